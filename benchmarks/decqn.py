"""The shipped models against the published figures, on the authors' test data."""

import argparse
import time

import numpy as np
from common import OPEN, TABLE_3, against_published, describe, paired_gain, run_parts, verdict

from orbench import Workspace
from orbench.policy import play
from orbench.report import published
from orbench.solvers.decqn.solver import DecqnSolver

SHORT = [name for name in OPEN if "short" in name]


def _mean_gaps(workspace: Workspace, solver: str, jobs: int | None) -> tuple[float, float]:
    table_3 = against_published(
        workspace.solve(solver, TABLE_3, days="all", scenarios=20, jobs=jobs), "DecQN"
    )
    r101 = against_published(workspace.solve(solver, OPEN, scenarios="all", jobs=jobs), "DecQN")
    return np.mean(table_3), np.mean(r101)


def paper(workspace: Workspace, arguments: argparse.Namespace) -> None:
    table_3, r101 = _mean_gaps(workspace, "decqn", arguments.jobs)
    verdict("decqn within 1% of published on Table 3", f"{table_3:+.2f}%", table_3 >= -1)
    verdict("decqn within 2% of published on open R101", f"{r101:+.2f}%", r101 >= -2)
    ours, greedy = (
        workspace.solve(name, scenarios=20, jobs=arguments.jobs) for name in ("decqn", "gp")
    )
    lead = min(
        100 * (one.served / other.served - 1) for one, other in zip(ours, greedy, strict=True)
    )
    verdict(f"decqn above gp on all {len(ours)} instances", f"least {lead:+.1f}%", lead > 0)
    for over in ("limit", "variability", "both"):
        options = {"parameters": {"generalised": over}, "jobs": arguments.jobs}
        against_published(workspace.solve("decqn", "vrpsd-*-q50-*", **options), "DecQN")


def decision_time(workspace: Workspace, arguments: argparse.Namespace) -> None:
    (instance,) = workspace.instances("vcsd-very-high-q50")
    problem = instance.problem()
    keys = np.arange(512)
    for model in (None, "universal"):
        solver = DecqnSolver(model=model)
        solver.set_up(instance.setting, None)
        policy = solver.prepare(problem, 0)
        demands = problem.sample_demands(keys)
        play(problem, policy, demands[:1], keys[:1])
        started = time.process_time()
        decisions = play(problem, policy, demands, keys).decisions
        each = 1e6 * (time.process_time() - started) / decisions
        verdict(
            f"a decision of {solver.model.name} in 10 microseconds",
            f"{each:.1f}, with simulation",
            each < 10,
        )


def universal(workspace: Workspace, arguments: argparse.Namespace) -> None:
    table_3, r101 = _mean_gaps(workspace, "decqn-universal", arguments.jobs)
    verdict("decqn-universal 3% above published on Table 3", f"{table_3:+.2f}%", table_3 >= 3)
    verdict("decqn-universal within 1% of published on open R101", f"{r101:+.2f}%", r101 >= -1)
    # Fleets too small to serve everything, with the files' service times and without.
    unseen = Workspace(workspace.root / "unseen")
    maps = arguments.data / "vrplib"
    unseen.import_file(maps / "C101.txt", vehicles=6)
    unseen.import_file(
        maps / "C101.txt", name="C101-no-service", vehicles=5, duration=200, service=0
    )
    unseen.import_file(maps / "X-n101-k25.vrp", vehicles=10)
    unseen.generate("vcsd", "vcsd-very-high-q50", days=10, scenarios=5, customers=830, vehicles=110)
    print(*map(describe, unseen.solve(["ratio", "decqn-universal"], jobs=arguments.jobs)), sep="\n")
    gains = [
        paired_gain(unseen, instance.name, "decqn-universal", "ratio")[0]
        for instance in unseen.instances()
    ]
    verdict(
        "decqn-universal above ratio on unseen maps", f"least {min(gains):+.1f}%", min(gains) > 0
    )


def rollout(workspace: Workspace, arguments: argparse.Namespace) -> None:
    summaries = workspace.solve(
        "rollout-decqn", OPEN, scenarios=arguments.rollout_scenarios, jobs=arguments.jobs
    )
    bases = workspace.solve("decqn", OPEN, scenarios="all", jobs=arguments.jobs)
    print(*map(describe, summaries), sep="\n")
    gains = {name: paired_gain(workspace, name, "rollout-decqn", "decqn")[0] for name in OPEN}
    for group, names in (("short", SHORT), ("open", OPEN)):
        gain = np.mean([gains[name] for name in names])
        verdict(
            f"rollout-decqn 2% above decqn on the {group} instances", f"{gain:+.2f}%", gain >= 2
        )
    slowest = max(
        summary.seconds / summary.episodes for summary in summaries if summary.instance in SHORT
    )
    verdict(
        "at most 1 CPU s a scenario on the short instances", f"slowest {slowest:.2f}", slowest <= 1
    )
    # The published figure is over all 500 scenarios, so the paired gain is applied to the base over all.
    gaps = {
        base.instance: base.served
        * (100 + gains[base.instance])
        / published.served(base.instance)["DecQN"]
        - 100
        for base in bases
    }
    print(*(f"{name:26} {gap:+.2f}% on published DecQN" for name, gap in gaps.items()), sep="\n")
    verdict(
        "rollout-decqn above published DecQN on each",
        f"least {min(gaps.values()):+.2f}%",
        min(gaps.values()) > 0,
    )


if __name__ == "__main__":
    run_parts(__doc__, [paper, decision_time, universal, rollout], rollout_scenarios=500)
