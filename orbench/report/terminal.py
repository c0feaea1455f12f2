"""The report as plain text for a terminal."""

import textwrap
from collections.abc import Sequence
from itertools import zip_longest

from rich.cells import cell_len

from orbench.report.document import Document
from orbench.report.escape import printable
from orbench.report.layout import Line, Panel, fit, gap_before, span, wrap
from orbench.report.table import Table

# The end of the output is what stays on the screen, so the summary and verdict come last.
_ORDER = ("results", "pairs", "paper", "summary", "setbacks", "revisions")
_MOST_ROWS = 300


def full_text(document: Document, width: int) -> str:
    parts = [paragraph(document.overview, width)]
    for section in filter(None, map(document.section, _ORDER)):
        if section.introduction:
            parts.append(paragraph(section.introduction, width))
        parts += [table_text(table, width) for table in section.tables]
        if section.remarks:
            remarks = (paragraph(remark, width, "  ") for remark in section.remarks)
            parts.append("\n".join([section.title, *remarks]))
    return "\n\n".join([*parts, *(paragraph(text, width) for text in document.verdict)])


def paragraph(text: str, width: int, indent: str = "") -> str:
    # A figure stays on one line with its interval.
    joined = printable(text).replace(" ± ", "\0±\0")
    lines = textwrap.fill(joined, width, subsequent_indent=indent, break_on_hyphens=False)
    return lines.replace("\0", " ")


def table_text(table: Table, width: int) -> str:
    if (rows := len(table.keys[0].cells)) > _MOST_ROWS:
        return paragraph(
            f"{table.title}: {rows:,} rows are in the written report. Pick some with --instance.",
            width,
        )
    panels = "\n\n".join("\n".join(_panel(panel)) for panel in fit(table, width, gaps=(2, 1)))
    notes = [paragraph(note, width, "  ") for note in table.footnotes]
    return "\n".join([paragraph(table.title, width), "", panels, *notes])


def _panel(panel: Panel) -> list[str]:
    columns, widths = panel.columns, [width for block in panel.widths for width in block]
    gaps = [
        " " * (gap_before(block, panel.gap) if not at else panel.gap)
        for block in panel.blocks
        for at in range(len(block.columns))
    ]
    gaps[0] = ""
    total = sum(widths) + len("".join(gaps))

    def join(stacks: Sequence[list[str]]) -> list[str]:
        return [
            "".join(
                gap + _pad(text, width, left=column.is_text)
                for gap, text, width, column in zip(gaps, texts, widths, columns, strict=True)
            ).rstrip()
            for texts in zip_longest(*stacks, fillvalue="")
        ]

    def body(line: Line) -> list[str]:
        if line.style == "heading":
            return wrap(f"{line.cells[0].text}:", total)
        return join(
            [
                wrap(cell.text + cell.tail, width)
                if column.is_text
                else [cell.text + cell.tail.ljust(column.tail_width)]
                for cell, column, width in zip(line.cells, columns, widths, strict=True)
            ]
        )

    titles = _bottom_aligned(
        [wrap(column.title, width) for column, width in zip(columns, widths, strict=True)]
    )
    lines = [*_headings(panel), *join(titles), "-" * total]
    for previous, line in zip([None, *panel.lines], panel.lines, strict=False):
        if previous and line.starts_group and not previous.style == line.style == "average":
            lines.append("")
        lines += body(line)
    return [*lines, "-" * total]


def _headings(panel: Panel) -> list[str]:
    if not panel.has_headings:
        return []
    spans = [span(widths, panel.gap) for widths in panel.widths]
    stacks = [
        [*wrap(block.heading, width), "-" * width] if block.heading else []
        for block, width in zip(panel.blocks, spans, strict=True)
    ]
    gaps = ["", *(" " * gap_before(block, panel.gap) for block in panel.blocks[1:])]
    return [
        "".join(
            gap + _pad(text, width, left=True)
            for gap, text, width in zip(gaps, texts, spans, strict=True)
        ).rstrip()
        for texts in zip(*_bottom_aligned(stacks), strict=True)
    ]


def _bottom_aligned(stacks: list[list[str]]) -> list[list[str]]:
    height = max(map(len, stacks))
    return [[""] * (height - len(stack)) + stack for stack in stacks]


def _pad(text: str, width: int, left: bool) -> str:
    space = " " * (width - cell_len(text))
    return text + space if left else space + text
