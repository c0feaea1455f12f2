"""The paper's Tables 4 and 6 to 9: means over the instances of each level of a setting."""

from collections.abc import Sequence
from typing import NamedTuple

from orbench.instances import vcsd, vrpsd
from orbench.instances.families import CAPACITIES
from orbench.report import published
from orbench.report import table as cells
from orbench.report.findings import Findings, InstanceResults
from orbench.report.instance_tables import TABLE_3, TABLE_5, benchmark
from orbench.report.published import ALL
from orbench.report.standings import Standings, mean
from orbench.report.table import EMPTY, PUBLISHED, STYLE, Cell, ReportTable, Row

Headings = dict[str, dict[str, str]]
"""Under each heading, the title of each column and its place as `published.figure` names it."""

_MEAN_DEMAND = sum(vcsd.EXPECTED_DEMANDS) / len(vcsd.EXPECTED_DEMANDS)
_LIMITS = {"duration limit L": {level: f"L={level}" for level in vrpsd.DURATION_LIMITS}}
_CAPACITIES = {"capacity Q": {str(level): f"Q={level}" for level in CAPACITIES}}
_VARIABILITIES = {"variability U": {level: f"U={level}" for level in vrpsd.VARIABILITIES}}
_GENERALISED_TABLES = {
    7: ("DecQN-L", "the duration limit"),
    8: ("DecQN-U", "the variability"),
    9: ("DecQN-All", "the limit and the variability"),
}


class _Means(NamedTuple):
    cells: dict[str, Cell]  # by place
    instances: int
    style: str = ""


Rows = dict[tuple[str, str], _Means]
"""By the solver and what it is compared with."""


def table_4(findings: Findings) -> ReportTable:
    places = _by_place(TABLE_3.instances(findings))
    rows: Rows = {}
    for label in filter(places[ALL].played_by, findings.ranking):
        shares = {
            place: cells.percent(mean(_share(each, label) for each in group.played_by(label)))
            for place, group in places.items()
        }
        rows[label, ""] = _Means(shares, len(places[ALL].played_by(label)))
        if (method := published.method_of(findings.runs[label])) in ("DecQN", "GP"):
            quoted = {at: cells.percent(published.figure(4, method, "share", at)) for at in places}
            rows[f"published {method}", ""] = _Means(quoted, len(TABLE_3.benchmarks), PUBLISHED)
    headings = {
        level: {f"Q={capacity}": f"vcsd-{level}-q{capacity}" for capacity in CAPACITIES}
        for level in TABLE_3.levels
    }
    title = "Share of the nominal demand served, by density and capacity Q"
    note = "As in the paper, the nominal demand is 230, 530 and 830. The days hold a little less."
    return _table(4, title, rows, headings, note)


def gain_tables(findings: Findings) -> list[ReportTable]:
    """Tables 6 to 9."""
    instances = TABLE_5.instances(findings)
    # DecQN comes first, as in the paper. Our GLQ and GHQ are the yardsticks.
    labels = [*findings.counterparts("DecQN"), *findings.counterparts(None)]
    rows = _gain_rows(findings, instances, labels, 6, ("GLQ", "GHQ"))
    headings = _LIMITS | _CAPACITIES | _VARIABILITIES
    tables = [_table(6, "Mean gain over GLQ and GHQ on R101", rows, headings)]
    at_50 = [each for each in instances if each.instance.capacity == 50]
    for number, (method, what) in _GENERALISED_TABLES.items():
        labels = findings.counterparts(method)
        rows = _gain_rows(findings, at_50, labels, number, ("DecQN", "GLQ", "GHQ"))
        title = f"Mean gain at Q = 50 of DecQN generalised over {what}"
        tables.append(_table(number, title, rows, _LIMITS | _VARIABILITIES))
    return tables


def _share(each: InstanceResults, label: str) -> float:
    nominal = _MEAN_DEMAND * vcsd.DENSITIES[benchmark(each).level].nominal_customers
    return 100 * each.served[label].mean / nominal


def _by_place(instances: Sequence[InstanceResults]) -> dict[str, Standings]:
    groups: dict[str, list[InstanceResults]] = {ALL: list(instances)}
    for each in instances:
        setting = (f"Q={each.instance.capacity:g}", f"U={each.instance.demand.name}")
        for place in (benchmark(each).name, f"L={benchmark(each).level}", *setting):
            groups.setdefault(place, []).append(each)
    return {place: Standings(group) for place, group in groups.items()}


def _gain_rows(
    findings: Findings,
    instances: Sequence[InstanceResults],
    labels: Sequence[str],
    number: int,
    rivals: Sequence[str],
) -> Rows:
    """The gains over our run of each rival and over its published figure, then the paper's."""
    rows: Rows = {}
    whole = len(TABLE_5.benchmarks) // (1 if number == 6 else len(CAPACITIES))
    for label in labels:
        if not (played := Standings(instances).played_by(label)):
            continue
        places = _by_place(played)
        for rival in rivals:
            if ours := findings.counterpart(rival, played):
                gaps = {at: cells.gap(group.gap(label, ours)) for at, group in places.items()}
                both = places[ALL].played_by(label, ours)
                rows[label, f"our {rival}, paired"] = _Means(gaps, len(both))
            gaps = {at: cells.gap(places[at].gap_to_published(label, rival)) for at in places}
            rows[label, f"published {rival}"] = _Means(gaps, len(played))
        if method := published.method_of(findings.runs[label]):
            for rival in rivals:
                figures = {at: published.figure(number, method, f"%{rival}", at) for at in places}
                quoted = {place: cells.signed(figure) for place, figure in figures.items()}
                rows[f"published {method}", rival] = _Means(quoted, whole, PUBLISHED)
    return rows


def _table(number: int, title: str, rows: Rows, headings: Headings, note: str = "") -> ReportTable:
    counts_differ = len({means.instances for means in rows.values()}) > 1

    def row(solver: str, over: str, means: _Means) -> Row:
        found: Row = {"solver": solver, "over": over, STYLE: means.style}
        for heading, places in headings.items():
            for name, place in places.items():
                # Only the total shows its interval, or the table would be twice as wide.
                found[heading, name] = means.cells.get(place, EMPTY)._replace(interval="")
        found["all"] = means.cells[ALL]
        found["instances"] = cells.count(means.instances if counts_differ else None)
        return found

    notes = [note]
    if any(over.startswith("our G") for _, over in rows):
        notes.append("Our GLQ and GHQ are rollout-restocking from a random and an annealed start.")
    if counts_differ:
        notes.append("Means over different instances do not compare.")
    listed = (row(*keys, means) for keys, means in rows.items())
    grouped = any(over for _, over in rows)
    title = f"Table {number}. {title}"
    return ReportTable(f"table-{number}", title, listed, *notes, keys=2, grouped=grouped)
