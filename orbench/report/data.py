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
from orbench.report.findings import Findings, InstanceResults
from orbench.report.standings import Standings
from orbench.report.table import Table

FORMAT = "orbench-report"
VERSION = 1
_PUBLISHED_METHODS = ("DecQN", "RP", "GP", "GLQ", "GHQ")

Record = dict[str, Any]


def csv_files(findings: Findings, document: Document) -> dict[str, str]:
    """By file name: every result, every pair of solvers, and each of the paper's tables."""
    paper = document.section("paper")
    records = {"report": _results(findings, nested=False), "pairs": _pairs(findings)}
    records |= {table.name: _rows(table) for table in (paper.tables if paper else ())}
    return {f"{name}.csv": _csv(rows) for name, rows in records.items() if rows}


def json_text(findings: Findings, document: Document) -> str:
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
        "verdict": document.verdict,
    }
    content = {
        "results": _results(findings, nested=True),
        "pairs": _pairs(findings),
        "tables": tables,
    }
    return json.dumps(header | content, indent=1, allow_nan=False) + "\n"


def _results(findings: Findings, nested: bool) -> list[Record]:
    records = []
    for each in findings.instances:
        ranks = {label: rank for rank, label in enumerate(Standings([each]).ranking, start=1)}
        for label in filter(each.entries.__contains__, findings.labels):
            entry = each.entries[label]
            run, totals = entry.run, entry.totals
            record = _measured(each, label) | _compared(findings, each, label)
            record |= _with_interval("estimate", each.served.get(label)) | {
                "control": entry.performance.control if entry.performance else None,
                "driving": totals.driving.mean if totals.driving else None,
                **_with_interval("driving_estimate", each.driving.get(label)),
                "rank": ranks.get(label),
                "revision": run.revision,
            }
            details = {
                "parameters": run.parameters,
                "seed": run.seed,
                "identity": run.identity,
                "fingerprint": run.fingerprint,
                "days": totals.facts,
                "machines": totals.machines,
            }
            records.append(record | details if nested else record)
    return records


def _measured(each: InstanceResults, label: str) -> Record:
    """On the episodes that were played."""
    entry = each.entries[label]
    run, served, demand = entry.run, entry.totals.served, entry.totals.demand
    return {
        "instance": each.instance.name,
        "solver": run.solver,
        "label": run.label,
        "model": run.identity.get("model"),
        "is_bound": run.is_bound,
        "status": entry.status,
        "episodes": entry.episodes,
        **_with_interval("served", served),
        "demand": demand.mean if demand else None,
        "share_percent": 100 * served.mean / demand.mean
        if served and demand and demand.mean
        else None,
        "seconds": entry.seconds if entry.episodes else None,
        "seconds_per_day": entry.seconds_per_day,
        "reason": entry.setback.reason if entry.setback else None,
    }


def _compared(findings: Findings, each: InstanceResults, label: str) -> Record:
    is_paired = label != findings.baseline and {label, findings.baseline} <= set(each.solvers)
    baseline = findings.baseline if is_paired else None
    method = published.method_of(findings.runs[label])
    to_published = each.gap_to_published(label, method)
    return {
        "baseline": baseline,
        "paired_episodes": each.shared_episodes(label, baseline) if baseline else None,
        **_with_interval(
            "difference", each.served[label].minus(each.served[baseline]) if baseline else None
        ),
        **_with_interval("gap_percent", each.gap(label, baseline)),
        "holm_p": findings.standings.p_values(label, baseline)[each] if baseline else None,
        "gap_to_best_percent": each.gap_to_best(label),
        "gap_to_bound_percent": each.gap_to_bound(label),
        "benchmark": each.benchmark.name if each.benchmark else None,
        **{f"published_{name.lower()}": each.published.get(name) for name in _PUBLISHED_METHODS},
        "reproduces": method if to_published else None,
        "gap_to_published_percent": to_published.mean if to_published else None,
    }


def _pairs(findings: Findings) -> list[Record]:
    standings = findings.standings
    return [
        {"label": pair.solver, "over": pair.other}
        | {"instances": pair.instances, "episodes": pair.episodes}
        | _with_interval("gap_percent", pair.gap)
        | {"holm_p": pair.p_value, "won": pair.wins, "lost": pair.losses}
        | _with_interval("driving_gap_percent", standings.gap(pair.solver, pair.other, True))
        for pair in standings.pairs
    ]


def _with_interval(name: str, value: Estimate | Quantity | None) -> Record:
    estimate = value.estimate if isinstance(value, Quantity) else value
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
