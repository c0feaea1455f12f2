"""The paper's Tables 4 and 6 to 9, and the summary against the published figures: means over instances."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from orbench.instances import vcsd, vrpsd
from orbench.instances.families import CAPACITIES
from orbench.report import published
from orbench.report import table as cells
from orbench.report.findings import Contest, Findings, mean
from orbench.report.gaps import Gap, average
from orbench.report.served_tables import TABLE_3, TABLE_5, benchmark
from orbench.report.table import EMPTY, Block, Cell, Table, loose, numbers, words

_MEAN_DEMAND = sum(vcsd.EXPECTED_DEMANDS) / len(vcsd.EXPECTED_DEMANDS)
_FACTORS = {
    "L": tuple(vrpsd.DURATION_LIMITS),
    "Q": tuple(map(str, CAPACITIES)),
    "U": vrpsd.VARIABILITIES,
}
_HEADINGS = {"L": "duration limit L", "Q": "capacity Q", "U": "variability U"}
_GENERALISED_TABLES = {
    7: ("DecQN-L", "the duration limit"),
    8: ("DecQN-U", "the variability"),
    9: ("DecQN-All", "the limit and the variability"),
}


class _Row(NamedTuple):
    solver: str
    against: str
    cell: Callable[
        [str], Cell
    ]  # from the name of a benchmark, a level such as `Q=50`, or `published.ALL`
    instances: int
    is_published: bool = False


def against_published(findings: Findings) -> Table:
    """The two comparisons that matter most: with DecQN on Table 3, and with DecQN and GHQ where R101 is open."""
    labels, changing = findings.ranking, TABLE_3.contests(findings)
    fixed = [contest for contest in TABLE_5.contests(findings) if not benchmark(contest).saturated]

    def block(heading: str, contests: Sequence[Contest], method: str) -> Block:
        def gaps(label: str) -> list[Gap]:
            return [gap for contest in contests if (gap := contest.gap_to_published(label, method))]

        def mean_gap(label: str) -> Cell:
            gap, own = average(gaps(label)), label in findings.counterparts(method)
            return cells.gap(gap, interval=True, mark=cells.miss_mark(gap) if own else "")

        def below(label: str) -> Cell:
            return cells.fraction(sum(gap.percent < 0 for gap in gaps(label)), len(gaps(label)))

        columns = [numbers("mean gap", labels, mean_gap), numbers("below on", labels, below)]
        return Block(f"{heading} over published {method}", columns)

    blocks = [
        block("VRP-VCSD", changing, "DecQN"),
        block("R101", fixed, "DecQN"),
        block("R101", fixed, "GHQ"),
    ]
    note = (
        "Over the instances of Table 3 and the open instances of Table 5. "
        "± is the 95% interval of our sample; the published figures have a sampling error of their own."
    )
    return Table(
        "published", "Against the published figures", [words("solver", labels)], blocks, [note]
    )


def table_4(findings: Findings) -> Table:
    contests, rows = TABLE_3.contests(findings), []

    def ours(label: str, where: str) -> Cell:
        chosen = [
            contest for contest in contests if where in (benchmark(contest).name, published.ALL)
        ]
        return cells.percent(mean(_share_of_nominal(contest, label) for contest in chosen))

    def theirs(method: str, where: str) -> Cell:
        shown = where == published.ALL or any(
            benchmark(contest).name == where for contest in contests
        )
        return cells.percent(published.figure(4, method, "share", where)) if shown else EMPTY

    for label in findings.ranking:
        if played := sum(label in contest.solvers for contest in contests):
            rows.append(_Row(label, "", partial(ours, label), played))
            if (method := published.method_of(findings.runs[label])) in ("DecQN", "GP"):
                rows.append(
                    _Row(f"published {method}", "", partial(theirs, method), 9, is_published=True)
                )
    columns = {
        level: {f"Q={q}": f"vcsd-{level}-q{q}" for q in CAPACITIES} for level in TABLE_3.levels
    }
    note = "As in the paper, the share is of the nominal demand: 230, 530 and 830. The days themselves hold a little less."
    return _table(
        4, "Share of the nominal demand served, by density and capacity Q", rows, columns, note
    )


def table_6(findings: Findings) -> Table:
    contests = TABLE_5.contests(findings)
    # DecQN comes first as in the paper. GLQ and GHQ are the yardsticks here, and Tables 7 to 9 have the rest.
    labels = [*findings.counterparts("DecQN"), *findings.counterparts(None)]
    rows = [
        row for label in labels for row in _gain_rows(findings, contests, label, 6, ("GLQ", "GHQ"))
    ]
    return _gain_table(6, "Mean gain over GLQ and GHQ on R101", rows, "LQU")


def generalised_tables(findings: Findings) -> list[Table]:
    contests = [
        contest for contest in TABLE_5.contests(findings) if contest.instance.capacity == 50
    ]
    tables = []
    for number, (method, what) in _GENERALISED_TABLES.items():
        labels, rivals = findings.counterparts(method), ("DecQN", "GLQ", "GHQ")
        rows = [
            row for label in labels for row in _gain_rows(findings, contests, label, number, rivals)
        ]
        tables.append(
            _gain_table(number, f"Mean gain at Q = 50 of DecQN generalised over {what}", rows, "LU")
        )
    return tables


def _share_of_nominal(contest: Contest, label: str) -> float | None:
    served = contest.entries[label].totals.served if label in contest.solvers else None
    nominal = _MEAN_DEMAND * vcsd.DENSITIES[benchmark(contest).level].nominal_customers
    return 100 * served.mean / nominal if served else None


def _places(contest: Contest) -> tuple[str, ...]:
    instance = contest.instance
    return (
        f"L={benchmark(contest).level}",
        f"Q={instance.capacity:g}",
        f"U={instance.demand.name}",
        published.ALL,
    )


def _gain_rows(
    findings: Findings, contests: Sequence[Contest], label: str, number: int, rivals: Sequence[str]
) -> list[_Row]:
    """For each rival: the gain over our run of it, over its published figure, and the gain that the paper found."""
    played = [contest for contest in contests if label in contest.solvers]
    method = published.method_of(findings.runs[label])

    def measured(against: str, gaps: list[Gap | None]) -> _Row:
        def cell(where: str) -> Cell:
            chosen = (
                gap for contest, gap in zip(played, gaps, strict=True) if where in _places(contest)
            )
            return cells.gap(average(chosen), interval=where == published.ALL)

        return _Row(label, against, cell, sum(gap is not None for gap in gaps))

    def printed(rival: str, where: str) -> Cell:
        shown = method is not None and any(where in _places(contest) for contest in played)
        return (
            cells.percent(published.figure(number, str(method), f"%{rival}", where), signed=True)
            if shown
            else EMPTY
        )

    rows = []
    for rival in rivals if played else ():
        ours = findings.counterpart(rival, played)
        rows.append(
            measured(f"our {rival}, paired", [contest.gap(label, ours) for contest in played])
        )
        rows.append(
            measured(
                f"published {rival}", [contest.gap_to_published(label, rival) for contest in played]
            )
        )
    for rival in rivals if played and method else ():
        whole = len(TABLE_5.benchmarks) // (1 if number == 6 else len(CAPACITIES))
        rows.append(
            _Row(f"published {method}", rival, partial(printed, rival), whole, is_published=True)
        )
    return [row for row in rows if row.instances]


def _gain_table(number: int, title: str, rows: list[_Row], factors: str) -> Table:
    columns = {
        _HEADINGS[factor]: {level: f"{factor}={level}" for level in _FACTORS[factor]}
        for factor in factors
    }
    note = (
        "Our GLQ and GHQ are rollout-restocking from a random and an annealed start. Paired gains are on the episodes "
        "that both played; gains over a published figure also carry the luck of our sample."
        if any(row.against.startswith("our G") for row in rows)
        else "Gains over a published figure carry the luck of our sample."
    )
    note += " ± is the 95% interval."
    return _table(number, title, sorted(rows, key=lambda row: _group(rows, row)), columns, note)


def _group(rows: list[_Row], row: _Row) -> int:
    return next(at for at, other in enumerate(rows) if other.solver == row.solver)


def _table(
    number: int, title: str, rows: list[_Row], columns: dict[str, dict[str, str]], note: str
) -> Table:
    """`columns` holds, under each heading, the title of each column and the place that it stands for."""
    rows = list(
        {(row.solver, row.against): row for row in rows}.values()
    )  # several labels can share published rows

    def at(where: str, row: _Row) -> Cell:
        return row.cell(where)

    blocks = [
        Block(heading, [numbers(name, rows, partial(at, where)) for name, where in places.items()])
        for heading, places in columns.items()
    ]
    blocks += loose(numbers("all", rows, partial(at, published.ALL)))
    if len({row.instances for row in rows}) > 1:
        blocks += loose(numbers("instances", rows, lambda row: cells.count(row.instances)))
        note += " Means over different instances do not compare."
    keys = [
        words("solver", (row.solver for row in rows)),
        words("over", (row.against for row in rows)),
    ]
    styles = {place: "published" for place, row in enumerate(rows) if row.is_published}
    grouped = any(row.against for row in rows)
    return Table(
        f"table-{number}", f"Table {number}. {title}", keys, blocks, [note], grouped, styles
    )
