"""Tables with a row for each instance: the paper's Tables 2, 3 and 5, and the terminal's one."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from orbench.instances.families import BENCHMARKS, Benchmark
from orbench.report import published
from orbench.report import table as cells
from orbench.report.findings import Findings, InstanceResults
from orbench.report.standings import Standings
from orbench.report.table import EMPTY, PUBLISHED, SATURATED, STYLE, Cell, ReportTable, Row, Title

Columns = dict[Title, Callable[[Standings], Cell]]
"""How each column fills the row of one instance, or of the mean over several."""


class PaperTable(NamedTuple):
    """What one of the paper's tables covers."""

    number: int
    subject: str
    levels: tuple[str, ...]
    printed: tuple[str, ...]  # the methods whose served demand it prints
    rivals: tuple[str, ...]  # those over which it gives DecQN's gain
    headline: tuple[str, ...]  # those with which solvers from outside the paper are compared
    caveat: str = ""
    level_title: str = "density"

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
    level_title="L",
)


def paper_tables(findings: Findings, paper: PaperTable) -> list[ReportTable]:
    """The paper's own methods in its table, and the other solvers in a second one if need be."""
    instances = paper.instances(findings)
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
        columns: Columns = {}
        for label, method in own.items():
            columns |= _reproduction(paper, label, method)
        columns |= published_columns([each for each in paper.printed if each not in own.values()])
        subject = findings.counterpart("DecQN", instances)
        for method in paper.rivals:
            if subject and (rival := findings.counterpart(method, instances)):
                columns |= _gain(paper, subject, rival, method)
        tables.append(by_instance(name, title, instances, paper, columns, paper.caveat))
        name += "-others"
        title += ", other solvers"
    if others:
        against = paper.printed if len(others) == 1 and not own else paper.headline
        columns = published_columns(against)
        for label in others:
            columns |= solver_columns(label, against)
        note = "" if own else paper.caveat
        tables.append(by_instance(name, title, instances, paper, columns, note))
    return tables


def by_instance(
    name: str,
    caption: str,
    instances: Sequence[InstanceResults],
    paper: PaperTable | None,
    columns: Columns,
    note: str = "",
    most: int | None = None,
) -> ReportTable:
    """The paper's instances get rows of means at the end, over more than the `most` shown."""

    def row(keys: Row, members: Sequence[InstanceResults]) -> Row:
        standings = Standings(members)
        return keys | {title: cell(standings) for title, cell in columns.items()}

    shown = instances[:most]
    if paper is None:
        rows = [row({"instance": each.instance.name}, [each]) for each in shown]
        return ReportTable(name, "Served demand", rows, note)
    is_renamed = any(each.instance.name != benchmark(each).name for each in shown)
    keys = [_keys(paper, each, is_renamed) for each in shown]
    rows = [row(own, [each]) for own, each in zip(keys, shown, strict=True)]
    legend = "A gap, or %X, is how far ours lies above the published X."
    quoted = [each for each in instances if each.published]
    unsaturated = [each for each in quoted if not each.saturated]
    if 1 < len(unsaturated) < len(quoted):
        rows.append(row({paper.level_title: "open", STYLE: "average"}, unsaturated))
        legend += " The row open leaves out those marked °."
    if len(quoted) > 1:
        rows.append(row({paper.level_title: "mean", STYLE: "average"}, quoted))
    title = f"{caption}. Served demand on {paper.subject}"
    return ReportTable(name, title, rows, legend, note, keys=len(keys[0]), grouped=most is None)


def _keys(paper: PaperTable, each: InstanceResults, with_name: bool) -> Row:
    instance = each.instance
    return {
        paper.level_title: benchmark(each).level,
        "Q": f"{instance.capacity:g}",
        "U": Cell(instance.demand.name, mark=SATURATED * each.saturated)
        if paper is TABLE_5
        else "",
        "instance": instance.name if with_name else "",
    }


def solver_columns(label: str, against: Sequence[str] = (), driving: bool = False) -> Columns:
    columns: Columns = {(label, "served"): _single(lambda each: cells.served(each, label))}
    if driving:
        columns[label, "driving"] = _single(lambda each: cells.measured(each.driving.get(label)))
    for method in against:
        columns[label, f"%{method}"] = _gap(label, method)
    return columns


def published_columns(methods: Sequence[str]) -> Columns:
    return {(PUBLISHED, method): _figure(method) for method in methods}


def _reproduction(paper: PaperTable, label: str, method: str) -> Columns:
    columns = solver_columns(label)
    if method in paper.printed:
        columns[label, f"published {method}"] = _figure(method)
        columns[label, "gap"] = _gap(label, method, is_own=True)
    if method == "DecQN" and not paper.rivals:
        columns |= solver_columns(label, paper.printed[1:])
    if method == "DAPP":
        columns[label, "days optimal"] = _single(lambda each: _days_optimal(each, label))
        columns[label, "published optimal"] = _single(_published_days_optimal)
    return columns


def _gain(paper: PaperTable, subject: str, rival: str, method: str) -> Columns:
    """Our DecQN over our run of a method, beside the gain that the paper found."""
    whole = {each.name for each in paper.benchmarks if published.served(each.name)}

    def theirs(row: Standings) -> Cell:
        names = {benchmark(each).name for each in row.played_by(subject, rival)}
        if not names or (len(row.instances) > 1 and names != whole):
            return EMPTY
        where = published.ALL if len(names) > 1 else names.pop()
        return cells.signed(published.figure(paper.number, "DecQN", f"%{method}", where))

    heading = f"{subject} over {rival}"
    return {
        (heading, "paired"): lambda row: cells.gap(row.gap(subject, rival)),
        (heading, f"published %{method}"): theirs,
    }


def _single(cell: Callable[[InstanceResults], Cell]) -> Callable[[Standings], Cell]:
    """For a column with nothing in the rows of means."""
    return lambda row: cell(*row.instances) if len(row.instances) == 1 else EMPTY


def _figure(method: str) -> Callable[[Standings], Cell]:
    return _single(lambda each: cells.amount(each.published.get(method)))


def _gap(label: str, method: str, is_own: bool = False) -> Callable[[Standings], Cell]:
    def cell(row: Standings) -> Cell:
        gap = row.gap_to_published(label, method)
        return cells.gap(gap, cells.miss_mark(gap) if is_own else "")

    return cell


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
