"""`replan` and `rollout-restocking` against the published figures, on the authors' test data."""

import argparse

import numpy as np
from common import (
    OPEN,
    SATURATED,
    TABLE_3,
    against_published,
    describe,
    run_parts,
    verdict,
    within_budget,
)

from orbench import Workspace

# What revision 1 of `replan`, which did not price driving, served on all 500 scenarios.
FIRST_REVISION = {
    "vrpsd-short-q25-low": 603.2,
    "vrpsd-short-q25-moderate": 576.5,
    "vrpsd-short-q25-high": 542.4,
    "vrpsd-short-q50-low": 838.1,
    "vrpsd-short-q50-moderate": 815.4,
    "vrpsd-short-q50-high": 786.8,
    "vrpsd-short-q75-low": 1020.7,
    "vrpsd-short-q75-moderate": 982.0,
    "vrpsd-short-q75-high": 944.6,
    "vrpsd-medium-q25-low": 857.5,
    "vrpsd-medium-q25-moderate": 822.0,
    "vrpsd-medium-q25-high": 802.5,
    "vrpsd-medium-q50-low": 1079.3,
    "vrpsd-medium-q50-moderate": 1075.7,
    "vrpsd-medium-q50-high": 1064.6,
    "vrpsd-long-q25-low": 1044.2,
    "vrpsd-long-q25-moderate": 1015.7,
    "vrpsd-long-q25-high": 995.7,
}


def vcsd(workspace: Workspace, arguments: argparse.Namespace) -> None:
    summaries = workspace.solve(
        "replan", TABLE_3, days=arguments.days, scenarios=4, jobs=arguments.jobs
    )
    gaps = against_published(summaries, "DecQN")
    verdict("10% above published DecQN on average", f"{np.mean(gaps):+.1f}%", np.mean(gaps) >= 10)
    verdict("4% above on each", f"least {min(gaps):+.1f}%", min(gaps) >= 4)
    within_budget(summaries, arguments.days, 3, 0.5)


def r101(workspace: Workspace, arguments: argparse.Namespace) -> None:
    summaries = workspace.solve("replan", OPEN, scenarios="all", jobs=arguments.jobs)
    gaps = against_published(summaries, "GHQ")
    verdict("at or above published GHQ on each", f"least {min(gaps):+.2f}%", min(gaps) >= 0)
    verdict("1.5% above on average", f"{np.mean(gaps):+.2f}%", np.mean(gaps) >= 1.5)
    within_budget(summaries, 1, 120, 1)
    # `planned` is what the morning's plan serves if driven as it is, on 1,024 fresh samples.
    for summary in summaries:
        planned = summary.days[0]["planned"]
        print(f"{summary.instance:26} planned {planned:7.1f}, served {summary.served:7.1f}")


def volume_kept(workspace: Workspace, arguments: argparse.Namespace) -> None:
    """A few scenarios, corrected for their luck by a quick solver that plays all of them."""
    names = list(FIRST_REVISION)[:: arguments.every]
    size = {"scenarios": arguments.kept_scenarios, "jobs": arguments.jobs}
    gains = []
    for name in names:
        summary = workspace.solve("replan", name, **size)[0]
        before = FIRST_REVISION[name]
        gains.append(100 * (summary.estimate / before - 1))
        half = 100 * (summary.estimate_ci[1] - summary.estimate) / before
        print(
            f"{describe(summary)}  {gains[-1]:+.2f}% ± {half:.2f} by {summary.control}", flush=True
        )
    verdict("no less volume than revision 1", f"{np.mean(gains):+.2f}%", np.mean(gains) >= 0)


def saturated(workspace: Workspace, arguments: argparse.Namespace) -> None:
    summaries = workspace.solve(
        "replan", SATURATED, scenarios=arguments.saturated_scenarios, jobs=arguments.jobs
    )
    for summary in summaries:
        print(f"{describe(summary)}  {summary.served / summary.demand:.3%} of demand")
    least = min(summary.served / summary.demand for summary in summaries)
    verdict("99.9% of demand on the saturated instances", f"least {least:.3%}", least >= 0.999)


def restocking(workspace: Workspace, arguments: argparse.Namespace) -> None:
    size = {"scenarios": arguments.restocking_scenarios, "jobs": arguments.jobs}
    summaries = workspace.solve("rollout-restocking", OPEN, **size)
    gap = np.mean(against_published(summaries, "GHQ"))
    verdict("annealed start within 1% of published GHQ on average", f"{gap:+.2f}%", gap >= -1)
    within_budget(summaries, 1, 120, 1)
    against_published(
        workspace.solve("rollout-restocking", OPEN, parameters={"start": "random"}, **size), "GLQ"
    )


if __name__ == "__main__":
    run_parts(
        __doc__,
        [vcsd, r101, volume_kept, saturated, restocking],
        every=1,
        kept_scenarios=40,
        days=100,
        saturated_scenarios=500,
        restocking_scenarios=500,
    )
