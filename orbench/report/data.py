"""The report as CSV and JSON, with unrounded numbers."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from typing import Any

from orbench.harness.statistics import Estimate
from orbench.report import published
from orbench.report.document import Document
from orbench.report.escape import csv_cell
from orbench.report.findings import Contest, Findings
from orbench.report.standings import Duel
from orbench.report.table import Table

FORMAT, VERSION = "orbench-report", 1
_PUBLISHED_METHODS = ("DecQN", "RP", "GP", "GLQ", "GHQ")

Record = dict[str, Any]


def csv_files(findings: Findings, duels: Sequence[Duel], document: Document) -> dict[str, str]:
    """By file name: every result, every pair of solvers, and each of the paper's tables."""
    paper = document.section("paper")
    records = {"report": _results(findings, nested=False), "pairs": _pairs(duels)}
    records |= {table.name: _rows(table) for table in (paper.tables if paper else ())}
    return {f"{name}.csv": _csv(rows) for name, rows in records.items() if rows}


def json_text(findings: Findings, duels: Sequence[Duel], document: Document) -> str:
    tables = [
        {"name": table.name, "title": table.title, "notes": table.footnotes, "rows": _rows(table)}
        for section in document.sections
        if section.name in ("summary", "paper")
        for table in section.tables
    ]
    header = {
        "format": FORMAT,
        "version": VERSION,
        "published": published.CITATION,
        "baseline": findings.baseline,
    }
    content = {"results": _results(findings, nested=True), "pairs": _pairs(duels), "tables": tables}
    return json.dumps(header | content, indent=1, allow_nan=False) + "\n"


def _results(findings: Findings, nested: bool) -> list[Record]:
    records = []
    for contest in findings.contests:
        for label in filter(contest.entries.__contains__, findings.labels):
            run, totals = contest.entries[label].run, contest.entries[label].totals
            details = {
                "parameters": run.parameters,
                "seed": run.seed,
                "revision": run.revision,
                "identity": run.identity,
                "fingerprint": run.fingerprint,
                "days": totals.facts,
                "machines": totals.machines,
            }
            record = _measured(contest, label) | _compared(findings, contest, label)
            records.append(record | details if nested else record)
    return records


def _measured(contest: Contest, label: str) -> Record:
    entry = contest.entries[label]
    run, totals = entry.run, entry.totals
    return {
        "instance": contest.instance.name,
        "solver": run.solver,
        "label": label,
        "model": run.identity.get("model"),
        "is_bound": run.is_bound,
        "status": entry.status,
        "episodes": entry.episodes,
        **_with_interval("served", totals.served),
        "demand": totals.demand.mean if totals.demand else None,
        "share_percent": entry.share,
        "seconds": entry.seconds if entry.episodes else None,
        "seconds_per_day": entry.seconds_per_day,
        "reason": entry.setback.reason if entry.setback else None,
    }


def _compared(findings: Findings, contest: Contest, label: str) -> Record:
    baseline = findings.baseline if label in contest.solvers else None
    pairing = contest.pairings.get((label, baseline)) if baseline else None
    gap, method = contest.gap(label, baseline), published.method_of(findings.runs[label])
    to_published = contest.gap_to_published(label, method) if method else None
    return {
        "baseline": baseline if pairing else None,
        "paired_episodes": pairing.episodes if pairing else None,
        **_with_interval("difference", pairing.difference() if pairing else None),
        **_with_interval("gap_percent", gap.estimate if gap else None),
        "holm_p": findings.p_values(label, baseline)[contest] if baseline and pairing else None,
        "gap_to_best_percent": contest.gap_to_best(label),
        "gap_to_bound_percent": contest.gap_to_bound(label),
        "benchmark": contest.benchmark.name if contest.benchmark else None,
        **{f"published_{name.lower()}": contest.published.get(name) for name in _PUBLISHED_METHODS},
        "reproduces": method if to_published else None,
        "gap_to_published_percent": to_published.percent if to_published else None,
    }


def _pairs(duels: Iterable[Duel]) -> list[Record]:
    return [
        {
            "label": duel.solver,
            "over": duel.other,
            "instances": duel.instances,
            "episodes": duel.gap.episodes,
        }
        | _with_interval("gap_percent", duel.gap.estimate)
        | {"holm_p": duel.p_value, "won": duel.wins, "lost": duel.losses}
        for duel in duels
    ]


def _with_interval(name: str, estimate: Estimate | None) -> Record:
    low, high = (estimate and estimate.interval) or (None, None)
    return {name: estimate.mean if estimate else None, f"{name}_low": low, f"{name}_high": high}


def _rows(table: Table) -> list[Record]:
    columns: dict[str, list[Any]] = {
        key.title: [cell.text for cell in key.cells] for key in table.keys
    }
    for block in table.blocks:
        for column in block.columns:
            title = block.full_title(column)
            columns[title] = [
                cell.text or None if cell.value is None else cell.value for cell in column.cells
            ]
            if any(cell.half_width is not None for cell in column.cells):
                columns[f"{title} ci95"] = [cell.half_width for cell in column.cells]
    return [
        dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)
    ]


def _csv(records: Sequence[Record]) -> str:
    text = io.StringIO()
    rows = [list(records[0]), *(list(record.values()) for record in records)]
    csv.writer(text, lineterminator="\n").writerows(map(csv_cell, row) for row in rows)
    return text.getvalue()
