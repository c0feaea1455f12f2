"""Fits a table to a width in characters: tightens it, wraps its names, or splits it in panels."""

import re
from bisect import bisect_left
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from rich.cells import cell_len, chop_cells

from orbench.report.table import EMPTY, Block, Cell, Column, Table

_WIDEST_TEXT = 44
_NARROW_TEXT = 18
_TEXT_WIDTHS = (_WIDEST_TEXT, 26, _NARROW_TEXT)
_SHORT_TEXT = 10
_BREAKS = re.compile(r"(?<=[ ,=])|(?=\[)")


class Line(NamedTuple):
    cells: Sequence[Cell]
    style: str = ""  # `average`, `published`, or `heading` for one cell that spans the table
    starts_group: bool = False


class Panel(NamedTuple):
    """The keys of a table with as many of its blocks as fit."""

    blocks: Sequence[Block]  # the keys first
    lines: Sequence[Line]

    @property
    def columns(self) -> list[Column]:
        return [column for block in self.blocks for column in block]

    @property
    def has_headings(self) -> bool:
        return any(column.heading for column in self.columns)


def fit(table: Table, width: int, gaps: Sequence[int]) -> list[Panel]:
    """The roomiest layout with the fewest panels, with one of `gaps` (widest first) in between."""
    # To save room, the first key can become a heading above each group of rows.
    can_stack = table.grouped and len(table.keys) > 1 and table.keys[0].text_width > _SHORT_TEXT
    few_keys = table.keys[can_stack:]
    choices = [(table.keys, _WIDEST_TEXT), *((few_keys, widest) for widest in _TEXT_WIDTHS)]
    layouts = [
        [_sized(block, gap, widest) for block in (keys, *table.blocks)]
        for keys, widest in choices
        for gap in gaps
    ]

    def overflow_and_panels(blocks: Sequence[Block]) -> tuple[int, int]:
        panels = _split(blocks, width)
        return max(width, *(span(panel.columns) for panel in panels)), len(panels)

    best = min(layouts, key=overflow_and_panels)
    needed = len(_split(best, width))
    # The least width that needs no further panel makes the panels alike.
    even = bisect_left(range(width), True, key=lambda less: len(_split(best, less)) <= needed)
    return [panel._replace(lines=_lines(table, panel)) for panel in _split(best, even)]


def _sized(block: Block, gap: int, widest_text: int) -> Block:
    """With widths and gaps. The first column also makes room for the heading."""

    def sized(column: Column) -> Column:
        content = column.text_width + column.tail_width
        content = min(content, widest_text) if column.is_text else content
        return column._replace(width=max(content, _title_width(column.title)), gap=gap)

    first, *others = map(sized, block)
    if first.heading:
        lacking = max(0, _title_width(first.heading) - span([first, *others]))
        first = first._replace(width=first.width + lacking, gap=max(gap, 2))
    return [first, *others]


def _split(blocks: Sequence[Block], width: int) -> list[Panel]:
    """Into panels that have no lines yet."""
    keys, *others = blocks
    panels = [Panel([keys], [])]
    for block in others:
        last = panels[-1]
        if len(last.blocks) > 1 and span([*last.columns, *block]) > width:
            panels.append(Panel([keys, block], []))
        else:
            panels[-1] = Panel([*last.blocks, block], [])
    return panels


def _lines(table: Table, panel: Panel) -> list[Line]:
    """Leaves out the rows that have nothing in this panel."""
    lines = []
    group = None
    keys = len(panel.blocks[0])
    rows = zip(*(column.cells for column in panel.columns), strict=True)
    for cells, first_key, style in zip(rows, table.keys[0].cells, table.styles, strict=True):
        if all(cell == EMPTY for cell in cells[keys:]):
            continue
        starts_group = table.grouped and first_key != group
        group = first_key
        if starts_group and keys < len(table.keys):
            lines.append(Line([first_key], "heading", starts_group=True))
            starts_group = False
        lines.append(Line(cells, style, starts_group))
    return lines


def paginate(panel: Panel, height: int) -> list[Panel]:
    """Cuts between groups of rows where it can. A group that is cut has its heading repeated."""
    widths = [column.width for column in panel.columns]
    pages: list[list[Line]] = [[]]
    used = 0
    heading = []
    for line in panel.lines:
        if line.style == "heading":
            heading = [line]
        room = [sum(widths)] if line.style == "heading" else widths
        needed = max(map(len, map(wrap, (cell.text for cell in line.cells), room)))
        if pages[-1] and used + needed > (height * 3 // 4 if line.starts_group else height):
            pages.append([] if line.starts_group else [*heading])
            used = len(pages[-1])
        pages[-1].append(line)
        used += needed
    return [Panel(panel.blocks, lines) for lines in pages]


def span(columns: Block) -> int:
    """The width of neighbouring columns, with the gaps between them."""
    return sum(column.gap + column.width for column in columns) - columns[0].gap


def wrap(text: str, width: int) -> list[str]:
    """Breaks at spaces and within a label's parameters, and inside a word only if it must."""
    if cell_len(text) <= width:
        return [text]
    lines = [""]
    for piece in _BREAKS.split(text):
        for part in chop_cells(piece, width) if cell_len(piece.rstrip()) > width else [piece]:
            if cell_len((lines[-1] + part).rstrip()) > width:
                lines.append("")
            lines[-1] += part
    return [line.strip() for line in lines if line.strip()]


@cache
def _title_width(title: str) -> int:
    """The least that holds the title in two lines with its words whole, within reason."""
    longest_word = max(cell_len(piece.rstrip()) for piece in _BREAKS.split(title))
    widths = range(longest_word, _NARROW_TEXT)
    return next((width for width in widths if len(wrap(title, width)) <= 2), _NARROW_TEXT)
