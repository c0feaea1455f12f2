"""The paper's Tables 2, 3 and 5: served demand on each instance, ours beside the published figures."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from orbench.instances.families import BENCHMARKS, Benchmark
from orbench.report import published
from orbench.report import table as cells
from orbench.report.findings import Contest, Findings
from orbench.report.gaps import average
from orbench.report.table import EMPTY, SATURATED, Block, Cell, Column, Table, numbers, words


class Shape(NamedTuple):
    """What one of the paper's tables covers."""

    number: int
    subject: str
    levels: tuple[str, ...]
    printed: tuple[str, ...]  # the methods whose served demand it prints
    rivals: tuple[str, ...]  # those over which it gives DecQN's gain
    headline: tuple[str, ...]  # those with which solvers from outside the paper are compared
    caveat: str

    @property
    def benchmarks(self) -> list[Benchmark]:
        return [benchmark for benchmark in BENCHMARKS.values() if benchmark.level in self.levels]

    def contests(self, findings: Findings) -> list[Contest]:
        """In the paper's order, whatever the instances are called."""
        return [
            each
            for benchmark in self.benchmarks
            for each in findings.contests
            if each.benchmark == benchmark
        ]


TABLE_2 = Shape(
    number=2,
    subject="small VRP-VCSD days, by density and capacity Q",
    levels=("very-low", "low"),
    printed=("DecQN",),
    rivals=("DAPP", "RP", "GP"),
    headline=("DecQN",),
    caveat="The published figures cover only the days that CPLEX solved to optimality, counted over both "
    "capacities. Ours cover all days played. Means over so few days depend more on the days than on the method, so "
    "only the paired gains compare.",
)
TABLE_3 = Shape(
    number=3,
    subject="VRP-VCSD, by density and capacity Q",
    levels=("moderate", "high", "very-high"),
    printed=("DecQN", "RP", "GP"),
    rivals=("RP", "GP"),
    headline=("DecQN",),
    caveat="Published RP and GP do not follow from the paper's description of them. Ours follow the description.",
)
TABLE_5 = Shape(
    number=5,
    subject="R101, by duration limit L, capacity Q and variability U",
    levels=("short", "medium", "long"),
    printed=("DecQN", "GLQ", "GHQ"),
    rivals=(),
    headline=("DecQN", "GHQ"),
    caveat="",
)


class _Row(NamedTuple):
    contests: Sequence[Contest]
    average: str = ""  # the name of a row that averages several instances


def served_tables(findings: Findings, shape: Shape) -> list[Table]:
    """The paper's own methods in its table, and the other solvers in a second one. A lone kind gets the first."""
    contests = shape.contests(findings)

    def taking_part(method: str | None) -> list[str]:
        return [
            label
            for label in findings.counterparts(method)
            if any(label in each.solvers or _failed(each, label) for each in contests)
        ]

    methods = dict.fromkeys([*shape.printed, *shape.rivals])
    own = {label: method for method in methods for label in taking_part(method)}
    elsewhere = [
        None,
        *(method for method in ("RP", "GP", "DAPP", "GLQ", "GHQ") if method not in methods),
    ]
    others = sorted(
        (label for method in elsewhere for label in taking_part(method)), key=findings.ranking.index
    )
    sheet = _Sheet(findings, shape, contests)
    tables = []
    if own:
        blocks = [sheet.reproduction(label, method) for label, method in own.items()]
        absent = [method for method in shape.printed if method not in own.values()]
        tables.append(
            sheet.table([*blocks, sheet.published_block(absent), *sheet.gains()], list(own))
        )
    if others:
        against = shape.printed if len(others) == 1 and not own else shape.headline
        blocks = [
            sheet.published_block(against),
            *(sheet.challenger(label, against) for label in others),
        ]
        tables.append(sheet.table(blocks, others, sequel=bool(own)))
    return tables


def _failed(contest: Contest, label: str) -> bool:
    return label in contest.entries and contest.entries[label].status == "failed"


class _Sheet:
    """Makes the columns of one table."""

    def __init__(self, findings: Findings, shape: Shape, contests: Sequence[Contest]) -> None:
        self.findings, self.shape, self.contests = findings, shape, contests
        self.rows = [_Row([contest]) for contest in contests]
        with_figures = [contest for contest in contests if contest.published]
        unsaturated = [contest for contest in with_figures if not benchmark(contest).saturated]
        if 1 < len(unsaturated) < len(with_figures):
            self.rows.append(_Row(unsaturated, "open"))
        if len(with_figures) > 1:
            self.rows.append(_Row(with_figures, "mean"))

    def table(self, blocks: list[Block], labels: list[str], sequel: bool = False) -> Table:
        number = self.shape.number
        name = f"table-{number}-others" if sequel else f"table-{number}"
        title = f"Table {number}{', other solvers' if sequel else ''}. Served demand on {self.shape.subject}"
        notes = [
            "± is the 95% interval. A gap, or %X, is how far ours lies above the published figure of X.",
            "" if sequel else self.shape.caveat,
            self._sample_note(labels),
            "The row open is the mean without the saturated instances."
            if any(row.average == "open" for row in self.rows)
            else "",
        ]
        styles = {at: "average" for at, row in enumerate(self.rows) if row.average}
        return Table(name, title, self._keys(), blocks, notes, grouped=True, styles=styles)

    def reproduction(self, label: str, method: str) -> Block:
        columns = [self._served(label)]
        if method in self.shape.printed:
            columns += [
                self._figures(f"published {method}", method),
                self._gaps("gap", label, method, own=True),
            ]
        if method == "DecQN" and not self.shape.rivals:
            columns += [self._gaps(f"%{other}", label, other) for other in self.shape.printed[1:]]
        if method == "DAPP":
            columns += self._proved(label)
        return Block(label, columns)

    def challenger(self, label: str, methods: Sequence[str]) -> Block:
        return Block(
            label,
            [self._served(label), *(self._gaps(f"%{method}", label, method) for method in methods)],
        )

    def published_block(self, methods: Sequence[str]) -> Block:
        return Block(
            "published", [self._figures(method, method) for method in methods], is_published=True
        )

    def gains(self) -> list[Block]:
        """Our DecQN over our rivals on the same episodes, beside the gain that the paper found."""
        subject = self.findings.counterpart("DecQN", self.contests)
        rivals = {
            method: self.findings.counterpart(method, self.contests) for method in self.shape.rivals
        }
        return [
            self._gain(subject, rival, method)
            for method, rival in rivals.items()
            if subject and rival
        ]

    def _gain(self, subject: str, rival: str, method: str) -> Block:
        whole = {each.name for each in self.shape.benchmarks if published.served(each.name)}

        def ours(row: _Row) -> Cell:
            return cells.gap(
                average(contest.gap(subject, rival) for contest in row.contests), interval=True
            )

        def theirs(row: _Row) -> Cell:
            names = [
                benchmark(contest).name for contest in row.contests if contest.gap(subject, rival)
            ]
            if not names or (row.average and set(names) != whole):
                return EMPTY
            where = published.ALL if row.average else names[0]
            return cells.percent(
                published.figure(self.shape.number, "DecQN", f"%{method}", where), signed=True
            )

        columns = [
            numbers("paired", self.rows, ours),
            numbers(f"published %{method}", self.rows, theirs),
        ]
        return Block(f"{subject} over {rival}", columns)

    def _keys(self) -> list[Column]:
        def key(title: str, text: Callable[[Contest], str]) -> Column:
            return words(title, ("" if row.average else text(row.contests[0]) for row in self.rows))

        def variability(contest: Contest) -> Cell:
            return Cell(
                contest.instance.demand.name, mark=SATURATED if benchmark(contest).saturated else ""
            )

        levels = (row.average or benchmark(row.contests[0]).level for row in self.rows)
        fixed_customers = self.shape is TABLE_5
        keys = [
            words("L" if fixed_customers else "density", levels),
            key("Q", lambda c: f"{c.instance.capacity:g}"),
        ]
        if fixed_customers:
            keys.append(Column("U", self._each("", variability).cells, is_text=True))
        if any(contest.instance.name != benchmark(contest).name for contest in self.contests):
            keys.append(key("instance", lambda contest: contest.instance.name))
        return keys

    def _each(self, title: str, cell: Callable[[Contest], Cell]) -> Column:
        """A column with nothing in the rows of averages."""
        return numbers(
            title, self.rows, lambda row: EMPTY if row.average else cell(row.contests[0])
        )

    def _served(self, label: str) -> Column:
        return self._each("served", lambda contest: cells.served(contest.entries.get(label)))

    def _figures(self, title: str, method: str) -> Column:
        return self._each(title, lambda contest: cells.amount(contest.published.get(method)))

    def _gaps(self, title: str, label: str, method: str, own: bool = False) -> Column:
        def cell(row: _Row) -> Cell:
            gap = average(contest.gap_to_published(label, method) for contest in row.contests)
            return cells.gap(gap, mark=cells.miss_mark(gap) if own else "")

        return numbers(title, self.rows, cell)

    def _proved(self, label: str) -> list[Column]:
        def ours(contest: Contest) -> Cell:
            facts = contest.entries[label].totals.facts if label in contest.entries else []
            return cells.fraction(sum(bool(day.get("optimal")) for day in facts), len(facts))

        def theirs(contest: Contest) -> Cell:
            proved = published.figure(2, "DAPP", "optimal of 20", benchmark(contest).level)
            return cells.fraction(int(proved), 20) if proved and contest.published else EMPTY

        return [self._each("days optimal", ours), self._each("published optimal", theirs)]

    def _sample_note(self, labels: Sequence[str]) -> str:
        paper = self.shape.benchmarks[0].days * self.shape.benchmarks[0].scenarios
        smaller = []
        for label in labels:
            sizes = [
                each.entries[label].episodes for each in self.contests if label in each.solvers
            ]
            if min(sizes, default=paper) < paper:
                smaller.append(f"{label} {min(sizes):,}")
        if not smaller:
            return ""
        return (
            f"The paper's test set has {paper:,} episodes an instance. Ours has fewer ({', '.join(smaller)}), "
            "so those gaps are loose: mind the intervals."
        )


def benchmark(contest: Contest) -> Benchmark:
    """Of a contest that is known to have the paper's settings."""
    assert contest.benchmark is not None
    return contest.benchmark
