"""A publication's tables of means over the instances of each level of a factor."""

from collections.abc import Sequence
from typing import NamedTuple

from orbench.core.family import Family, benchmarks_of
from orbench.core.publication import ALL, MeansTable
from orbench.report import table as cells
from orbench.report.findings import Findings, publications
from orbench.report.instance_results import InstanceResults
from orbench.report.standings import Standings, mean
from orbench.report.table import EMPTY, PUBLISHED, STYLE, Cell, Row, Table


class _Means(NamedTuple):
    solver: str
    over: str  # what it is compared with, if anything
    cells: dict[str, Cell]  # by the key of each place
    instances: int
    style: str = ""


def means_table(findings: Findings, family: Family, paper: MeansTable) -> Table:
    """Each solver that reproduces one of the paper's methods is followed by the paper's row."""
    instances = findings.instances_of(family, paper.where)
    whole = sum(each.is_in(paper.where) for each in benchmarks_of(family))
    figures = publications()[family].figures
    labels = [label for method in paper.methods for label in findings.counterparts(method)]
    if paper.takes_others:
        placed = (*paper.methods, *paper.rivals, *publications()[family].set_apart)
        labels += [label for label in findings.solvers if findings.method_of(label) not in placed]
    rows: dict[tuple[str, str], _Means] = {}
    for label in labels:
        if not (played := Standings(instances).played_by(label)):
            continue
        places = _by_place(paper, played)
        found = (
            _gains(findings, paper, label, places)
            if paper.rivals
            else [_shares(paper, label, places)]
        )
        method = findings.method_of(label) or ""
        for rival in (paper.rivals or [""]) if method in paper.methods else ():
            measure, cell = (f"%{rival}", cells.signed) if rival else ("share", cells.percent)
            quoted = {
                key: cell(figures.get((paper.number, method, measure, key))) for key in places
            }
            found.append(_Means(f"published {method}", rival, quoted, whole, PUBLISHED))
        rows |= {(each.solver, each.over): each for each in found}
    return _table(paper, list(rows.values()))


def _by_place(paper: MeansTable, instances: Sequence[InstanceResults]) -> dict[str, Standings]:
    members = {
        place.key: [
            each for each in instances if each.benchmark and each.benchmark.is_in(place.where)
        ]
        for place in paper.places
    }
    return {key: Standings(own) for key, own in (members | {ALL: list(instances)}).items() if own}


def _shares(paper: MeansTable, label: str, places: dict[str, Standings]) -> _Means:
    def share(each: InstanceResults) -> float:
        assert paper.nominal is not None and each.benchmark is not None
        demand = each.published[paper.methods[0]].demand
        served = each.evaluations[label].served_at(demand).mean
        return 100 * served / paper.nominal(**each.benchmark.levels)

    shares = {key: cells.percent(mean(map(share, own.instances))) for key, own in places.items()}
    return _Means(label, "", shares, len(places[ALL].instances))


def _gains(
    findings: Findings, paper: MeansTable, label: str, places: dict[str, Standings]
) -> list[_Means]:
    """Over our run of each rival, and over its published figure."""
    played = places[ALL].instances
    rows = []
    for rival in paper.rivals:
        if ours := findings.counterpart(rival, played):
            gaps = {key: cells.gap(own.gap(label, ours)) for key, own in places.items()}
            both = places[ALL].played_by(label, ours)
            rows.append(_Means(label, f"our {rival}, paired", gaps, len(both)))
        gaps = {key: cells.gap(own.gap_to_published(label, rival)) for key, own in places.items()}
        rows.append(_Means(label, f"published {rival}", gaps, len(played)))
    return rows


def _table(paper: MeansTable, rows: Sequence[_Means]) -> Table:
    counts_differ = len({means.instances for means in rows}) > 1

    def row(means: _Means) -> Row:
        found: Row = {"solver": means.solver, "over": means.over, STYLE: means.style}
        for place in paper.places:
            found[place.heading, place.title] = means.cells.get(place.key, EMPTY)._replace(
                interval=""
            )
        found["all"] = means.cells[ALL]
        found["instances"] = cells.count(means.instances if counts_differ else None)
        return found

    notes = [paper.note]
    if paper.rivals:
        notes.append("Our gains over a published figure are at equal demand.")
    if counts_differ:
        notes.append("Means over different instances do not compare.")
    title = f"Table {paper.number}. {paper.title}"
    name = f"table-{paper.number}"
    return Table(name, title, map(row, rows), *notes, keys=2, grouped=bool(paper.rivals))
