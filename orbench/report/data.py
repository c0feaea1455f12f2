"""The report as CSV and JSON, with unrounded numbers."""

import csv
import io
import json
from collections.abc import Sequence
from typing import Any

from orbench.harness.quantity import Quantity
from orbench.harness.statistics import Estimate
from orbench.report import published
from orbench.report.document import Document
from orbench.report.escape import csv_cell
from orbench.report.findings import Entry, Findings, InstanceResults
from orbench.report.table import ReportTable

FORMAT = "orbench-report"
VERSION = 1
_PUBLISHED_METHODS = ("DecQN", "RP", "GP", "GLQ", "GHQ")

Record = dict[str, Any]


def csv_files(findings: Findings, document: Document) -> dict[str, str]:
    """By file name: every result, every pair of solvers, and each of the paper's tables."""
    records = {"report": _results(findings, nested=False), "pairs": _pairs(findings)}
    records |= {table.name: _rows(table) for table in document.tables("paper")}
    return {f"{name}.csv": _csv(rows) for name, rows in records.items() if rows}


def json_text(findings: Findings, document: Document) -> str:
    tables = [
        {"name": table.name, "title": table.title, "notes": table.footnotes, "rows": _rows(table)}
        for table in document.tables("summary", "paper")
    ]
    content = {
        "format": FORMAT,
        "version": VERSION,
        "published": published.CITATION,
        "baseline": findings.baseline,
        "verdict": document.verdict,
        "results": _results(findings, nested=True),
        "pairs": _pairs(findings),
        "tables": tables,
    }
    return json.dumps(content, indent=1, allow_nan=False) + "\n"


def _results(findings: Findings, nested: bool) -> list[Record]:
    return [
        _result(findings, each, label) | (_details(each.entries[label]) if nested else {})
        for each in findings.instances
        for label in findings.labels
        if label in each.entries
    ]


def _result(findings: Findings, each: InstanceResults, label: str) -> Record:
    """In the order of the columns. `served`, `demand` and `driving` are of the played episodes."""
    entry = each.entries[label]
    run = entry.run
    served = entry.totals.served
    demand = entry.totals.demand.mean if entry.totals.demand else None
    is_paired = label != findings.baseline and {label, findings.baseline} <= set(each.solvers)
    baseline = findings.baseline if is_paired else None
    difference = each.served[label].minus(each.served[baseline]) if baseline else None
    method = published.method_of(findings.runs[label])
    to_published = each.gap_to_published(label, method)
    return {
        "instance": each.instance.name,
        "solver": run.solver,
        "label": run.label,
        "model": run.identity.get("model"),
        "is_bound": run.is_bound,
        "status": entry.status,
        "episodes": entry.episodes,
        **_with_interval("served", served),
        "demand": demand,
        "share_percent": 100 * served.mean / demand if served and demand else None,
        "seconds": entry.seconds if entry.episodes else None,
        "seconds_per_day": entry.seconds_per_day,
        "reason": entry.setback.reason if entry.setback else None,
        "baseline": baseline,
        "paired_episodes": each.shared_episodes(label, baseline) if baseline else None,
        **_with_interval("difference", difference),
        **_with_interval("gap_percent", each.gap(label, baseline)),
        "holm_p": findings.standings.p_values(label, baseline)[each] if baseline else None,
        "gap_to_best_percent": each.gap_to_best(label),
        "gap_to_bound_percent": each.gap_to_bound(label),
        "benchmark": each.benchmark.name if each.benchmark else None,
        **{f"published_{name.lower()}": each.published.get(name) for name in _PUBLISHED_METHODS},
        "reproduces": method if to_published else None,
        "gap_to_published_percent": to_published.mean if to_published else None,
        **_with_interval("estimate", each.served.get(label)),
        "control": entry.performance.control if entry.performance else None,
        "driving": entry.totals.driving.mean if entry.totals.driving else None,
        **_with_interval("driving_estimate", each.driving.get(label)),
        "rank": each.ranking.index(label) + 1 if label in each.solvers else None,
        "revision": run.revision,
    }


def _details(entry: Entry) -> Record:
    return {
        "parameters": entry.run.parameters,
        "seed": entry.run.seed,
        "identity": entry.run.identity,
        "fingerprint": entry.run.fingerprint,
        "days": entry.totals.facts,
        "machines": entry.totals.machines,
    }


def _pairs(findings: Findings) -> list[Record]:
    return [
        {"label": pair.solver, "over": pair.other}
        | {"instances": pair.instances, "episodes": pair.episodes}
        | _with_interval("gap_percent", pair.gap)
        | {"holm_p": pair.p_value, "won": pair.wins, "lost": pair.losses}
        | _with_interval("driving_gap_percent", pair.driving)
        for pair in findings.standings.pairs
    ]


def _with_interval(name: str, value: Estimate | Quantity | None) -> Record:
    estimate = value.estimate if isinstance(value, Quantity) else value
    low, high = (estimate and estimate.interval) or (None, None)
    return {name: estimate.mean if estimate else None, f"{name}_low": low, f"{name}_high": high}


def _rows(table: ReportTable) -> list[Record]:
    rows: list[Record] = [{} for _ in range(table.length)]
    for at, column in enumerate(table.columns):
        title = f"{column.heading} {column.title}".strip()
        has_intervals = any(cell.half_width is not None for cell in column.cells)
        blank = "" if at < len(table.keys) else None
        for row, cell in zip(rows, column.cells, strict=True):
            row[title] = cell.text or blank if cell.value is None else cell.value
            if has_intervals:
                row[f"{title} ci95"] = cell.half_width
    return rows


def _csv(records: Sequence[Record]) -> str:
    text = io.StringIO()
    rows = [list(records[0]), *(list(record.values()) for record in records)]
    csv.writer(text, lineterminator="\n").writerows(map(csv_cell, row) for row in rows)
    return text.getvalue()
