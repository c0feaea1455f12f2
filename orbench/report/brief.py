"""What `orbench report` prints by default: the verdict and one table, on about one screen."""

import os
import shlex
from collections.abc import Sequence
from pathlib import Path

from orbench.harness.store import Store
from orbench.report import provenance
from orbench.report.advice import Advice
from orbench.report.document import Document
from orbench.report.escape import printable, shorten
from orbench.report.findings import Findings
from orbench.report.instance_tables import by_instance, published_columns, solver_columns
from orbench.report.layout import fit
from orbench.report.table import Table
from orbench.report.terminal import paragraph, table_text
from orbench.report.verdict import Group, groups
from orbench.support.progress import counted, span

_MOST_LINES = 60
_MOST_COLUMNS = 100
_MOST_WARNINGS = 3


def brief_text(findings: Findings, document: Document, last_lines: str, width: int) -> str:
    """Rows of single instances give way, if the text would be too long with all of them."""
    width = min(width, _MOST_COLUMNS)
    warnings = provenance.checks(findings) + provenance.revisions(findings)
    warnings += provenance.failures(findings)
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS - 1 :] = ["More such notes are in `orbench report --full`."]
    opening = [*document.verdict, *(shorten(warning, 2 * width - 20) for warning in warnings)]
    head = "\n".join(paragraph(text, width, "  ") for text in opening)
    if study := document.tables("study"):  # what was asked for, however long
        return f"{head}\n\n{table_text(study[0], width)}\n\n{last_lines}"
    for group in groups(findings)[:1]:
        for most_rows in range(min(len(findings.instances), _MOST_LINES), 0, -1):
            table = _table(findings, group, most_rows, width)
            text = f"{head}\n\n{table_text(table, width)}\n\n{last_lines}"
            if len(text.splitlines()) <= _MOST_LINES:
                return text
    return f"{head}\n\n{last_lines}"


def _table(findings: Findings, group: Group, most_rows: int, width: int) -> Table:
    """The leader beside the published figures, then as many of the others as fit."""
    paper = group.table
    instances = group.standings.instances
    if group.family and paper:
        instances = findings.instances_of(group.family, paper.where)
    caption = f"Table {paper.number}" if paper else ""
    leader, *others = group.standings.order
    others += sorted({label for each in instances for label in each.bounds})
    quoted = published_columns(paper.printed if paper else ())

    def table(labels: Sequence[str], note: str = "") -> Table:
        columns = solver_columns(leader, group.against, secondary=not group.against)
        for label in labels:
            columns |= solver_columns(label, secondary=not group.against)
        return by_instance("brief", caption, instances, paper, columns | quoted, note, most_rows)

    shown = 0
    while shown < len(others) and len(fit(table(others[: shown + 1]), width, gaps=(1,))) == 1:
        shown += 1
    left_out = {
        "instance": len(findings.instances) - len(instances[:most_rows]),
        "solver": len(findings.labels) - 1 - shown,
    }
    more = " and ".join(counted(count, f"more {noun}") for noun, count in left_out.items() if count)
    played = span(
        [each.evaluations[leader].totals.episodes for each in instances if leader in each.solvers]
    )
    note = f"{provenance.method(findings)} {shorten(leader)} played {played} episodes of each."
    if more:
        note += f" `orbench report --full` shows {more}."
    return table(others[:shown], note)


def ending(files: Sequence[Path], advice: Advice, store: Store, width: int) -> str:
    """Where the page is, and the command to run next."""
    main = next(path for path in files if path.stem == "report")
    words = ["orbench", *advice.words, *store.flags()]
    lines = [""]
    for word in (shlex.quote(printable(word)) for word in words):
        if len(f" {lines[-1]} {word} \\") > min(width, _MOST_COLUMNS):
            lines[-1] += " \\"
            lines.append("  ")
        lines[-1] += f" {word}"
    place = min(str(main), os.path.relpath(main), key=len) if not main.drive else main
    command = "\n".join(f" {line}" for line in lines)
    return f"Whole report: {printable(str(place))}\n{paragraph(advice.purpose, width)}:\n{command}"
