"""Against the published figures."""

from collections.abc import Sequence

from benchmarks.authors import AUTHORS, OPEN, SATURATED, TABLE_3, authors_workspace
from benchmarks.gaps import describe, gaps_to_published, gaps_to_rival
from benchmarks.suite import Context, Figures, Target, benchmark
from orbench import Summary, Workspace

_SEEDS = (0, 1, 2, 3)


def _cpu_seconds(summaries: Sequence[Summary], days: int = 1) -> dict[str, float]:
    """On the slowest instance."""
    return {
        "plan": max(each.prepare_seconds for each in summaries) / days,
        "scenario": max(each.play_seconds / each.episodes for each in summaries),
    }


def _cpu_targets(*, plan: float, scenario: float) -> dict[str, Target]:
    return {
        "plan": Target("CPU time for a plan", "at most", plan, " s"),
        "scenario": Target("CPU time for a scenario", "at most", scenario, " s"),
    }


@benchmark(
    cost="2 minutes",
    data=AUTHORS,
    table_3=Target("Mean gap to DecQN on Table 3", "at least", -1, "%"),
    r101=Target("Mean gap to DecQN on the open R101 instances", "at least", -2, "%"),
    over_gp=Target("Least lead over `gp`", "above", 0, "%"),
)
def published_decqn(context: Context) -> Figures:
    """The shipped models of `decqn`, the generalised ones included."""
    authors = authors_workspace(context)
    table_3 = context.solve(authors, "decqn", context.some(TABLE_3), scenarios=20)
    r101 = context.solve(authors, "decqn", context.some(OPEN))
    for over in ("limit", "variability", "both"):
        instances = context.size("vrpsd-*-q50-*", tiny="vrpsd-short-q50-low")
        generalised = context.solve(authors, "decqn", instances, generalised=over)
        gaps_to_published(authors, generalised, "DecQN")
    everywhere = context.size("*", tiny=OPEN[0])
    network = context.solve(authors, "decqn", everywhere, scenarios=20)
    greedy = context.solve(authors, "gp", everywhere, scenarios=20)
    return {
        "table_3": gaps_to_published(authors, table_3, "DecQN").mean,
        "r101": gaps_to_published(authors, r101, "DecQN").mean,
        "over_gp": gaps_to_rival(authors, network, greedy).least,
    }


@benchmark(
    cost="3 minutes",
    table_3=Target("Range of the mean gap to DecQN on Table 3", "at most", 0.3, " points"),
    r101=Target("Range of the mean gap to DecQN on R101", "at most", 0.3, " points"),
    ghq=Target("Range of the mean gap to GHQ on R101", "at most", 0.3, " points"),
)
def published_seeds(context: Context) -> Figures:
    """Whether the gaps of `decqn` depend on the sample. Each of the seeds 0 to 3 generates the 18
    open R101 instances with 500 scenarios, and the nine of Table 3 with 500 days of 4."""
    gaps: dict[str, list[float]] = {"table_3": [], "r101": [], "ghq": []}
    for seed in _SEEDS:
        print(f"Seed {seed}")
        workspace = Workspace(context.workspace.root / f"seed-{seed}")
        workspace.generate("vcsd", context.some(TABLE_3), seed=seed, days=context.size(500, tiny=2))
        workspace.generate("vrpsd", context.some(OPEN), seed=seed)
        table_3 = context.solve(workspace, "decqn", "vcsd-*", scenarios=4)
        r101 = context.solve(workspace, "decqn", "vrpsd-*")
        gaps["table_3"].append(gaps_to_published(workspace, table_3, "DecQN").mean)
        gaps["r101"].append(gaps_to_published(workspace, r101, "DecQN").mean)
        gaps["ghq"].append(gaps_to_published(workspace, r101, "GHQ").mean)
    return {key: max(by_seed) - min(by_seed) for key, by_seed in gaps.items()}


@benchmark(
    cost="15 minutes",
    data=AUTHORS,
    table_3=Target("Mean gap to DecQN on Table 3", "at least", 3, "%"),
    r101=Target("Mean gap to DecQN on the open R101 instances", "at least", -1, "%"),
    ghq=Target("Mean gap to GHQ on them", "at least", 1.5, "%"),
    least=Target("Least gap to GHQ", "at least", -3, "%"),
)
def published_universal(context: Context) -> Figures:
    """`decqn-universal` on all days of Table 3 and all scenarios of the open R101 instances."""
    authors = authors_workspace(context)
    table_3 = context.solve(authors, "decqn-universal", context.some(TABLE_3), scenarios=20)
    r101 = context.solve(authors, "decqn-universal", context.some(OPEN))
    ghq = gaps_to_published(authors, r101, "GHQ")
    return {
        "table_3": gaps_to_published(authors, table_3, "DecQN").mean,
        "r101": gaps_to_published(authors, r101, "DecQN").mean,
        "ghq": ghq.mean,
        "least": ghq.least,
    }


@benchmark(
    cost="2 hours",
    data=AUTHORS,
    lead=Target("Mean lead over `decqn`", "at least", 2, "%"),
    short_lead=Target("The same at the short limit", "at least", 2, "%"),
    scenario=Target("CPU time for a scenario there", "at most", 1, " s"),
    decqn=Target("Least gap to DecQN", "above", 0, "%"),
    ghq=Target("Mean gap to GHQ", "at least", 1.2, "%"),
    least=Target("Least gap to GHQ", "at least", -3, "%"),
)
def published_rollout(context: Context) -> Figures:
    """`rollout-decqn` on all scenarios of the open R101 instances."""
    authors = authors_workspace(context)
    rollout = context.solve(authors, "rollout-decqn", context.some(OPEN))
    network = context.solve(authors, "decqn", context.some(OPEN))
    short_rollout = [each for each in rollout if "short" in each.instance]
    short_network = [each for each in network if "short" in each.instance]
    ghq = gaps_to_published(authors, rollout, "GHQ")
    return {
        "lead": gaps_to_rival(authors, rollout, network).mean,
        "short_lead": gaps_to_rival(authors, short_rollout, short_network).mean,
        "scenario": max(each.seconds / each.episodes for each in short_rollout),
        "decqn": gaps_to_published(authors, rollout, "DecQN").least,
        "ghq": ghq.mean,
        "least": ghq.least,
    }


@benchmark(
    cost="2 hours",
    data=AUTHORS,
    ghq=Target("Mean gap to GHQ", "at least", 3.5, "%"),
    least=Target("Least gap to GHQ", "at least", 0, "%"),
    behind=Target("Results clearly behind one of those three", "at most", 0),
    **_cpu_targets(plan=60, scenario=2),
)
def published_hybrid(context: Context) -> Figures:
    """`hybrid` on 40 days of Table 3, and on 50 scenarios of the open R101 instances beside
    `replan`, `decqn-universal` and `rollout-decqn`."""
    authors = authors_workspace(context)
    table_3 = context.solve(authors, "hybrid", context.some(TABLE_3), days=40, scenarios=4)
    gaps_to_published(authors, table_3, "DecQN")
    r101 = context.solve(authors, "hybrid", context.some(OPEN), scenarios=50)
    behind = 0
    for solver in ("replan", "decqn-universal", "rollout-decqn"):
        rival = context.solve(authors, solver, context.some(OPEN), scenarios=50)
        behind += gaps_to_rival(authors, r101, rival).clearly_behind
    ghq = gaps_to_published(authors, r101, "GHQ")
    on_table_3 = _cpu_seconds(table_3, days=40)
    slowest = {key: max(own, on_table_3[key]) for key, own in _cpu_seconds(r101).items()}
    return {"ghq": ghq.mean, "least": ghq.least, "behind": behind} | slowest


@benchmark(
    cost="1 hour",
    data=AUTHORS,
    mean=Target("Mean gap to DecQN", "at least", 10, "%"),
    least=Target("Least gap to DecQN", "at least", 4, "%"),
    **_cpu_targets(plan=3, scenario=0.5),
)
def published_replan_vcsd(context: Context) -> Figures:
    """`replan` on 100 days of Table 3."""
    authors = authors_workspace(context)
    table_3 = context.solve(authors, "replan", context.some(TABLE_3), days=100, scenarios=4)
    gaps = gaps_to_published(authors, table_3, "DecQN")
    return {"mean": gaps.mean, "least": gaps.least} | _cpu_seconds(table_3, days=100)


@benchmark(
    cost="2 hours",
    data=AUTHORS,
    mean=Target("Mean gap to GHQ on the open instances", "at least", 1.5, "%"),
    least=Target("Least gap to GHQ", "at least", 0, "%"),
    share=Target("Least share of the demand served on the saturated ones", "at least", 99.9, "%"),
    **_cpu_targets(plan=120, scenario=1),
)
def published_replan_r101(context: Context) -> Figures:
    """`replan` on all scenarios of R101."""
    authors = authors_workspace(context)
    r101 = context.solve(authors, "replan", context.some(OPEN))
    gaps = gaps_to_published(authors, r101, "GHQ")
    saturated = context.solve(authors, "replan", context.some(SATURATED))
    print(*map(describe, saturated), sep="\n")
    share = min(100 * each.served / each.demand for each in saturated)
    return {"mean": gaps.mean, "least": gaps.least, "share": share} | _cpu_seconds(r101)


@benchmark(
    cost="10 minutes",
    data=AUTHORS,
    mean=Target("Mean gap of the annealed start to GHQ", "at least", -1, "%"),
    **_cpu_targets(plan=120, scenario=1),
)
def published_restocking(context: Context) -> Figures:
    """`rollout-restocking` from both starts, on 50 scenarios of the open R101 instances."""
    authors = authors_workspace(context)
    instances = context.some(OPEN)
    random = context.solve(authors, "rollout-restocking", instances, scenarios=50, start="random")
    gaps_to_published(authors, random, "GLQ")
    annealed = context.solve(authors, "rollout-restocking", instances, scenarios=50)
    return {"mean": gaps_to_published(authors, annealed, "GHQ").mean} | _cpu_seconds(annealed)
