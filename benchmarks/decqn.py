"""The shipped models against the published figures, on the authors' test data."""

import argparse
import time

import numpy as np
from common import OPEN, TABLE_3, against_published, describe, paired_gain, run_parts, verdict

from orbench import Instance, Solver, Summary, Workspace
from orbench.core.policy import play
from orbench.core.randomness import derive_keys
from orbench.solvers.decqn.solver import DecqnSolver, UniversalSolver
from orbench.solvers.decqn.training.mix import random_instance, with_rules
from orbench.solvers.myopic import RatioSolver

SHORT = [name for name in OPEN if "short" in name]
SCENARIOS_WITH_RULES = 5


def _mean_gaps(workspace: Workspace, solver: str, jobs: int | None) -> tuple[float, float]:
    table_3 = against_published(
        workspace.solve(solver, TABLE_3, days="all", scenarios=20, jobs=jobs), "DecQN"
    )
    r101 = against_published(workspace.solve(solver, OPEN, scenarios="all", jobs=jobs), "DecQN")
    return np.mean(table_3), np.mean(r101)


def _against_ghq(summaries: list[Summary], least_mean: float) -> None:
    solver = summaries[0].solver
    gaps = against_published(summaries, "GHQ")
    mean = np.mean(gaps)
    verdict(f"{solver} {least_mean}% above published GHQ", f"{mean:+.2f}%", mean >= least_mean)
    verdict(f"{solver} nowhere 3% below it", f"least {min(gaps):+.2f}%", min(gaps) >= -3)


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
    _against_ghq(workspace.solve("decqn-universal", OPEN, scenarios="all"), least_mean=1.5)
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


def further_rules(workspace: Workspace, arguments: argparse.Namespace) -> None:
    """Random days with opening hours and unequal vehicles. Training and validation draw others."""
    rng = np.random.default_rng(2026)
    solvers = RatioSolver(), UniversalSolver()
    served = []
    while len(served) < arguments.rule_days:
        instance = with_rules(random_instance(rng), rng)
        if instance.setting.has_hours and instance.setting.fleet:
            served.append([_mean_served(solver, instance, len(served)) for solver in solvers])
    by_ratio, by_network = np.transpose(served)
    leads = 100 * (by_network - by_ratio) / by_ratio.mean()
    half_width = 1.96 * leads.std(ddof=1) / len(leads) ** 0.5
    measured = f"{leads.mean():+.1f}% ± {half_width:.1f}, {len(leads)} days"
    verdict(
        "decqn-universal 5% above ratio with hours and unequal vans", measured, leads.mean() >= 5
    )


def _mean_served(solver: Solver, instance: Instance, key: int) -> float:
    problem = instance.problem()
    keys = derive_keys(key, range(SCENARIOS_WITH_RULES))
    solver.set_up(instance.setting, None)
    return play(
        problem, solver.prepare(problem, 0), problem.sample_demands(keys), keys
    ).served.mean()


def rollout(workspace: Workspace, arguments: argparse.Namespace) -> None:
    summaries = workspace.solve(
        "rollout-decqn", OPEN, scenarios=arguments.rollout_scenarios, jobs=arguments.jobs
    )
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
    least = min(against_published(summaries, "DecQN"))
    verdict("rollout-decqn above published DecQN on each", f"least {least:+.2f}%", least > 0)
    _against_ghq(summaries, least_mean=1.2)


if __name__ == "__main__":
    run_parts(
        __doc__,
        [paper, decision_time, universal, further_rules, rollout],
        rollout_scenarios=500,
        rule_days=400,
    )
