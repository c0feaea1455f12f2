"""Tables that compare the solvers with each other."""

from itertools import combinations
from statistics import median
from typing import NamedTuple

from orbench.harness.statistics import holm
from orbench.report import table as cells
from orbench.report.findings import SIGNIFICANCE, Contest, Findings, mean
from orbench.report.gaps import Gap
from orbench.report.table import EMPTY, SIGNIFICANT, Block, Cell, Table, loose, numbers, words

_CPU_NOTE = "CPU per day is the time to prepare a day and play it once."
_BOUND_NOTE = (
    "The row of a bound gives the most that any policy could serve on the bound's own episodes, so it can lie below "
    "a mean of other episodes. The gap to it is the part left unserved on those that both cover."
)


class Duel(NamedTuple):
    """A solver against one ranked below it, over the instances on which they share episodes."""

    solver: str
    other: str
    gap: Gap
    p_value: float  # adjusted by Holm's method over all duels
    instances: int
    wins: int  # instances with a significant difference
    losses: int

    @property
    def mark(self) -> str:
        return SIGNIFICANT if self.p_value < SIGNIFICANCE else ""


def duels(findings: Findings) -> list[Duel]:
    gaps = {
        pair: gap
        for pair in combinations(findings.ranking, 2)
        if (gap := findings.average_gap(*pair))
    }
    found = []
    for (pair, gap), p_value in zip(
        gaps.items(), holm([gap.estimate.p_value for gap in gaps.values()]), strict=True
    ):
        on_each = findings.p_values(*pair)
        clear = [contest for contest in on_each if on_each[contest] < SIGNIFICANCE]
        wins = sum(contest.pairings[pair].difference().mean > 0 for contest in clear)
        found.append(Duel(*pair, gap, p_value, len(on_each), wins, len(clear) - wins))
    return found


def leaderboard(findings: Findings) -> Table:
    labels, baseline = findings.ranking, findings.baseline
    compared = any(met for _, met in findings.records.values())

    def instances(label: str) -> Cell:
        played = sum(label in contest.solvers for contest in findings.contests)
        return cells.count(played) if played else Cell(findings.entries(label)[0].status)

    def failures(label: str) -> Cell:
        return cells.count(
            sum(entry.status == "failed" for entry in findings.entries(label)) or None
        )

    def share(label: str) -> Cell:
        # Among solvers with different instances and samples, this would invite an unpaired comparison.
        return (
            EMPTY
            if compared
            else cells.percent(mean(entry.share for entry in findings.entries(label)))
        )

    def to_bound(label: str) -> Cell:
        return cells.percent(mean(contest.gap_to_bound(label) for contest in findings.contests))

    def time(label: str) -> Cell:
        times = [
            seconds
            for entry in findings.entries(label)
            if (seconds := entry.seconds_per_day) is not None
        ]
        return cells.duration(median(times) if times else None)

    ranks = words(
        "#",
        (rank if findings.records[label][1] else "" for rank, label in enumerate(labels, start=1)),
    )
    blocks = loose(
        numbers("instances", labels, instances),
        numbers("failed on", labels, failures),
        numbers("of demand", labels, share),
        numbers("leads", labels, lambda label: cells.fraction(*findings.records[label])),
        numbers(
            "gap to best", labels, lambda label: cells.percent(findings.mean_gap_to_best(label))
        ),
        numbers(
            f"over {baseline}",
            labels,
            lambda each: cells.gap(findings.average_gap(each, baseline), interval=True),
        ),
        numbers("gap to bound", labels, to_bound),
        numbers("CPU per day", labels, time),
    )
    order = (
        "Solvers are ranked by how many of the others they lead, each pair being compared on the episodes that both "
        "played. Gaps are means over a solver's own instances, so they compare only where those are the same."
    )
    notes = [order if compared else "", f"{_CPU_NOTE} It is the median over the instances."]
    return Table("leaderboard", "Leaderboard", [ranks, words("solver", labels)], blocks, notes)


def duel_table(rows: list[Duel]) -> Table:
    def p_value(duel: Duel) -> Cell:
        return Cell(f"{duel.p_value:.3f}" if duel.p_value >= 0.001 else "< 0.001", duel.p_value)

    outcomes = [
        numbers("won", rows, lambda duel: cells.count(duel.wins)),
        numbers(
            "unclear", rows, lambda duel: cells.count(duel.instances - duel.wins - duel.losses)
        ),
        numbers("lost", rows, lambda duel: cells.count(duel.losses)),
    ]
    overall = loose(
        numbers("mean gap", rows, lambda duel: cells.gap(duel.gap, interval=True, mark=duel.mark)),
        numbers("Holm p", rows, p_value),
    )
    keys = [
        words("solver", (duel.solver for duel in rows)),
        words("over", (duel.other for duel in rows)),
    ]
    note = (
        "The mean gap, with its 95% interval, is over the instances on which both played the same episodes. Its "
        "p-value is corrected over all pairs. An instance is won or lost if its paired difference is significant "
        "at 5%, corrected over the instances of the pair."
    )
    return Table(
        "pairs",
        "Paired differences",
        keys,
        [*overall, Block("instances", outcomes)],
        [note],
        grouped=True,
    )


def results(findings: Findings) -> Table:
    """A row for each instance and solver."""
    rows = [
        (contest, label)
        for contest in findings.contests
        for label in findings.labels
        if label in contest.entries
    ]
    entries, baseline = [contest.entries[label] for contest, label in rows], findings.baseline

    def over_baseline(row: tuple[Contest, str]) -> Cell:
        contest, label = row
        if (
            baseline is None
            or label not in contest.solvers
            or not (gap := contest.gap(label, baseline))
        ):
            return EMPTY
        significant = findings.p_values(label, baseline)[contest] < SIGNIFICANCE
        return cells.gap(gap, interval=True, mark=SIGNIFICANT if significant else "")

    blocks = loose(
        numbers("served", entries, cells.served),
        numbers("episodes", entries, lambda entry: cells.count(entry.episodes or None)),
        numbers("of demand", entries, lambda entry: cells.percent(entry.share)),
        numbers(f"over {baseline}", rows, over_baseline),
        numbers("gap to bound", rows, lambda row: cells.percent(row[0].gap_to_bound(row[1]))),
        numbers("CPU per day", entries, lambda entry: cells.duration(entry.seconds_per_day)),
    )
    keys = [
        words("instance", (row[0].instance.name for row in rows)),
        words("solver", (row[1] for row in rows)),
    ]
    notes = [
        f"Mean served demand ± its 95% interval, and its share of the realised demand. {_CPU_NOTE}",
        f"Solvers may have played different episodes. The gap over {baseline} is on those that both played."
        if baseline and len(findings.ranking) > 1
        else "",
        _BOUND_NOTE if any(run.is_bound for run in findings.runs.values()) else "",
    ]
    if len(findings.labels) == 1:
        return Table("results", f"Results of {findings.labels[0]}", keys[:1], blocks, notes)
    return Table("results", "Results by instance", keys, blocks, notes, grouped=True)
