"""Tables with a row for each instance: the paper's Tables 2, 3 and 5, and the terminal's one."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from orbench.instances.families import BENCHMARKS, Benchmark
from orbench.report import published
from orbench.report import table as cells
from orbench.report.findings import Findings, InstanceResults
from orbench.report.standings import Standings
from orbench.report.table import EMPTY, SATURATED, Block, Cell, Column, Table, words


class PaperTable(NamedTuple):
    """What one of the paper's tables covers."""

    number: int
    subject: str
    levels: tuple[str, ...]
    printed: tuple[str, ...]  # the methods whose served demand it prints
    rivals: tuple[str, ...]  # those over which it gives DecQN's gain
    headline: tuple[str, ...]  # those with which solvers from outside the paper are compared
    caveat: str = ""

    @property
    def benchmarks(self) -> list[Benchmark]:
        return [benchmark for benchmark in BENCHMARKS.values() if benchmark.level in self.levels]

    def instances(self, findings: Findings) -> list[InstanceResults]:
        """In the paper's order, whatever the instances are called."""
        found = findings.instances
        return [each for entry in self.benchmarks for each in found if each.benchmark == entry]


TABLE_2 = PaperTable(
    number=2,
    subject="small VRP-VCSD days, by density and capacity Q",
    levels=("very-low", "low"),
    printed=("DecQN",),
    rivals=("DAPP", "RP", "GP"),
    headline=("DecQN",),
    caveat="The published figures cover only the days that CPLEX solved to optimality, counted "
    "over both capacities, and ours cover all. Means over so few days depend more on the days "
    "than on the method, so only the paired gains compare.",
)
TABLE_3 = PaperTable(
    number=3,
    subject="VRP-VCSD, by density and capacity Q",
    levels=("moderate", "high", "very-high"),
    printed=("DecQN", "RP", "GP"),
    rivals=("RP", "GP"),
    headline=("DecQN",),
    caveat="Published RP and GP do not follow from the paper's description of them. Ours do.",
)
TABLE_5 = PaperTable(
    number=5,
    subject="R101, by duration limit L, capacity Q and variability U",
    levels=("short", "medium", "long"),
    printed=("DecQN", "GLQ", "GHQ"),
    rivals=(),
    headline=("DecQN", "GHQ"),
)


def paper_tables(findings: Findings, paper: PaperTable) -> list[Table]:
    """The paper's own methods in its table, and the other solvers in a second one if need be."""
    instances = paper.instances(findings)
    rows = InstanceRows(instances, paper)
    methods = dict.fromkeys([*paper.printed, *paper.rivals])
    present = {
        label
        for each in instances
        for label, entry in each.entries.items()
        if entry.episodes or entry.status == "failed"
    }
    own = {
        label: method
        for method in methods
        for label in findings.counterparts(method)
        if label in present
    }
    # The generalised models have Tables 7 to 9.
    present = present.difference(*map(findings.counterparts, published.GENERALISED.values()))
    others = [label for label in findings.ranking if label in present and label not in own]
    name = f"table-{paper.number}"
    title = f"Table {paper.number}"
    tables = []
    if own:
        blocks = [rows.reproduction(label, method) for label, method in own.items()]
        blocks.append(rows.published([each for each in paper.printed if each not in own.values()]))
        subject = findings.counterpart("DecQN", instances)
        for method in paper.rivals:
            if subject and (rival := findings.counterpart(method, instances)):
                blocks.append(rows.gain(subject, rival, method))
        tables.append(rows.table(name, f"{title}. ", blocks, [paper.caveat]))
        name += "-others"
        title += ", other solvers"
    if others:
        against = paper.printed if len(others) == 1 and not own else paper.headline
        blocks = [rows.published(against), *(rows.solver(label, against) for label in others)]
        tables.append(rows.table(name, f"{title}. ", blocks, [] if own else [paper.caveat]))
    return tables


class InstanceRows:
    """Makes the columns of one table. The paper's instances get rows of means at the end."""

    def __init__(
        self,
        instances: Sequence[InstanceResults],
        paper: PaperTable | None,
        most: int | None = None,
    ) -> None:
        self._instances = instances[:most]
        self._paper = paper
        quoted = [each for each in instances if paper and each.published]
        unsaturated = [each for each in quoted if not each.saturated]
        self._means = {}
        if 1 < len(unsaturated) < len(quoted):
            self._means["open"] = Standings(unsaturated)
        if len(quoted) > 1:
            self._means["mean"] = Standings(quoted)
        self._rows = [*(Standings([each]) for each in self._instances), *self._means.values()]

    def table(self, name: str, number: str, blocks: list[Block], notes: list[str]) -> Table:
        title = f"{number}Served demand{f' on {self._paper.subject}' if self._paper else ''}"
        legend = "A gap, or %X, is how far ours lies above the published X." if self._paper else ""
        if "open" in self._means:
            legend += " The row open leaves out those marked °."
        styles = dict.fromkeys(range(len(self._instances), len(self._rows)), "average")
        grouped = self._paper is not None
        return Table(name, title, self._keys(), blocks, [legend, *notes], grouped, styles)

    def solver(self, label: str, against: Sequence[str] = (), driving: bool = False) -> Block:
        columns = [self._each("served", lambda each: cells.served(each, label))]
        if driving:
            columns.append(
                self._each("driving", lambda each: cells.measured(each.driving.get(label)))
            )
        return Block(label, columns + [self._gaps(f"%{each}", label, each) for each in against])

    def published(self, methods: Sequence[str]) -> Block:
        return Block(
            "published", [self._figures(each, each) for each in methods], is_published=True
        )

    def reproduction(self, label: str, method: str) -> Block:
        assert self._paper is not None
        printed = self._paper.printed
        against = printed[1:] if method == "DecQN" and not self._paper.rivals else ()
        served, *columns = self.solver(label, against).columns
        if method in printed:
            figures = self._figures(f"published {method}", method)
            columns = [figures, self._gaps("gap", label, method, is_own=True), *columns]
        if method == "DAPP":
            columns.append(self._each("days optimal", lambda each: _days_optimal(each, label)))
            columns.append(self._each("published optimal", _published_days_optimal))
        return Block(label, [served, *columns])

    def gain(self, subject: str, rival: str, method: str) -> Block:
        """Our DecQN over our run of a method, beside the gain that the paper found."""
        paper = self._paper
        assert paper is not None
        whole = {each.name for each in paper.benchmarks if published.served(each.name)}

        def theirs(row: Standings) -> Cell:
            names = {benchmark(each).name for each in row.played_by(subject, rival)}
            if not names or (len(row.instances) > 1 and names != whole):
                return EMPTY
            where = published.ALL if len(names) > 1 else names.pop()
            return cells.signed(published.figure(paper.number, "DecQN", f"%{method}", where))

        ours = Column("paired", [cells.gap(row.gap(subject, rival)) for row in self._rows])
        quoted = Column(f"published %{method}", list(map(theirs, self._rows)))
        return Block(f"{subject} over {rival}", [ours, quoted])

    def _keys(self) -> list[Column]:
        def key(title: str, text: Callable[[InstanceResults], str]) -> Column:
            return words(title, [*map(text, self._instances), *[""] * len(self._means)])

        names = key("instance", lambda each: each.instance.name)
        if self._paper is None:
            return [names]
        levels = [*(benchmark(each).level for each in self._instances), *self._means]
        keys = [
            words("L" if self._paper is TABLE_5 else "density", levels),
            key("Q", lambda each: f"{each.instance.capacity:g}"),
        ]
        if self._paper is TABLE_5:
            variability = self._each("U", _variability)
            keys.append(Column("U", variability.cells, is_text=True))
        if any(each.instance.name != benchmark(each).name for each in self._instances):
            keys.append(names)
        return keys

    def _each(self, title: str, cell: Callable[[InstanceResults], Cell]) -> Column:
        """A column with nothing in the rows of means."""
        return Column(title, [*map(cell, self._instances), *[EMPTY] * len(self._means)])

    def _figures(self, title: str, method: str) -> Column:
        return self._each(title, lambda each: cells.amount(each.published.get(method)))

    def _gaps(self, title: str, label: str, method: str, is_own: bool = False) -> Column:
        gaps = [row.gap_to_published(label, method) for row in self._rows]
        return Column(title, [cells.gap(gap, cells.miss_mark(gap) * is_own) for gap in gaps])


def _variability(each: InstanceResults) -> Cell:
    return Cell(each.instance.demand.name, mark=SATURATED if each.saturated else "")


def _days_optimal(each: InstanceResults, label: str) -> Cell:
    facts = each.entries[label].totals.facts if label in each.entries else []
    return cells.fraction(sum(bool(day.get("optimal")) for day in facts), len(facts))


def _published_days_optimal(each: InstanceResults) -> Cell:
    proved = published.figure(2, "DAPP", "optimal of 20", benchmark(each).level)
    return cells.fraction(int(proved), 20) if proved and each.published else EMPTY


def benchmark(each: InstanceResults) -> Benchmark:
    """Of an instance that is known to have the paper's settings."""
    assert each.benchmark is not None
    return each.benchmark
