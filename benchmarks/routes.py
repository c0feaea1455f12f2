"""`replan` and `rollout-restocking` against the published figures, on the authors' test data."""

import argparse

import numpy as np
from common import OPEN, SATURATED, TABLE_3, against_published, describe, run_parts, verdict

from orbench import Workspace
from orbench.harness.runner import Summary


def _within_budget(summaries: list[Summary], days: int, to_plan: float, to_play: float) -> None:
    planning = max(summary.prepare_seconds for summary in summaries) / days
    playing = max(summary.play_seconds / summary.episodes for summary in summaries)
    verdict(f"at most {to_plan} CPU s for a plan", f"slowest {planning:.1f}", planning <= to_plan)
    verdict(f"at most {to_play} CPU s for a scenario", f"slowest {playing:.2f}", playing <= to_play)


def vcsd(workspace: Workspace, arguments: argparse.Namespace) -> None:
    summaries = workspace.solve(
        "replan", TABLE_3, days=arguments.days, scenarios=4, jobs=arguments.jobs
    )
    gaps = against_published(summaries, "DecQN")
    verdict("10% above published DecQN on average", f"{np.mean(gaps):+.1f}%", np.mean(gaps) >= 10)
    verdict("4% above on each", f"least {min(gaps):+.1f}%", min(gaps) >= 4)
    _within_budget(summaries, arguments.days, 3, 0.5)


def r101(workspace: Workspace, arguments: argparse.Namespace) -> None:
    summaries = workspace.solve("replan", OPEN, scenarios="all", jobs=arguments.jobs)
    gaps = against_published(summaries, "GHQ")
    verdict("at or above published GHQ on each", f"least {min(gaps):+.2f}%", min(gaps) >= 0)
    verdict("1.5% above on average", f"{np.mean(gaps):+.2f}%", np.mean(gaps) >= 1.5)
    _within_budget(summaries, 1, 120, 1)
    # A day's `planned` is what the morning's plan serves if driven as it is, on 1,024 fresh samples.
    for summary in summaries:
        print(
            f"{summary.instance:26} planned {summary.days[0]['planned']:7.1f}, served {summary.served:7.1f}"
        )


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
    _within_budget(summaries, 1, 120, 1)
    against_published(
        workspace.solve("rollout-restocking", OPEN, parameters={"start": "random"}, **size), "GLQ"
    )


if __name__ == "__main__":
    run_parts(
        __doc__,
        [vcsd, r101, saturated, restocking],
        days=100,
        saturated_scenarios=500,
        restocking_scenarios=500,
    )
