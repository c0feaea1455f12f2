"""Prints tables, JSON and what went wrong."""

import json
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import click

from orbench.errors import RunError, Skip

if TYPE_CHECKING:
    from orbench.harness.runner import Summary


def for_console(text: str) -> str:
    """A legacy console lacks some of the report's marks, and perhaps the letters of a name."""
    encoding = sys.stdout.encoding or "utf-8"
    if "utf" not in encoding.lower():
        text = text.translate(str.maketrans("▼▽†", "!?+"))
    return text.encode(encoding, "replace").decode(encoding)


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1
) -> None:
    """Aligns the first `text_columns` left and the others right. No cell is cut, wrapped or read as markup."""
    from rich.cells import cell_len

    lines = [[for_console(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for number, line in enumerate(lines):
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = [
            cell + gaps[at] if at < text_columns else gaps[at] + cell
            for at, cell in enumerate(line)
        ]
        click.secho("  ".join(cells).rstrip(), bold=number == 0)


def print_json(content: Any) -> None:
    click.echo(json.dumps(content, indent=1, allow_nan=False))


def print_summaries(summaries: Sequence["Summary"], value: str = "served") -> None:
    def row(summary: "Summary") -> list[str]:
        names = [summary.instance, summary.label, summary.model or ""]
        if summary.served is None:
            return [*names, "failed" if summary.failed else "skipped", "", "", "0", ""]
        half = f"± {summary.ci[1] - summary.served:.1f}" if summary.ci else ""
        share = f"{summary.served / summary.demand:.1%}" if summary.demand else ""
        return [
            *names,
            f"{summary.served:.1f}",
            half,
            share,
            f"{summary.episodes:,}",
            f"{summary.seconds:.2f}",
        ]

    table = [
        ["instance", "solver", "model", value, "95%", "of demand", "episodes", "CPU s"],
        *map(row, summaries),
    ]
    with_models = any(summary.model for summary in summaries)
    if not with_models:
        table = [line[:2] + line[3:] for line in table]
    print_table(table[0], table[1:], text_columns=2 + with_models)


def report_setbacks(summaries: Sequence["Summary"]) -> None:
    """Says why episodes are missing, once for each reason. Raises if a run failed or nothing was played."""
    instances: dict[tuple[str, str, str], list[str]] = {}
    for summary in summaries:
        if reason := summary.failed or summary.skipped:
            verb = (
                "failed on"
                if summary.failed
                else "skipped days of"
                if summary.episodes
                else "skipped"
            )
            instances.setdefault((summary.label, verb, reason.rstrip(".")), []).append(
                summary.instance
            )
    messages = [
        f"{label} {verb} {names[0]}{f' and {len(names) - 1} more' if names[1:] else ''}: {reason}."
        for (label, verb, reason), names in sorted(
            instances.items(), key=lambda item: item[0][1] == "failed on"
        )
    ]
    failed = any(summary.failed for summary in summaries)
    last = (
        messages.pop()
        if messages and (failed or not any(summary.episodes for summary in summaries))
        else None
    )
    for message in messages:
        click.echo(message, err=True)
    if last:
        raise (
            RunError(f"{last} What finished is stored, and a rerun tries the rest again.")
            if failed
            else Skip(last)
        )
