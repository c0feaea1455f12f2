"""Fits a table to a width in characters: tightens it, wraps its names, or splits it in panels."""

import re
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from rich.cells import cell_len, chop_cells

from orbench.report.table import EMPTY, Block, Cell, Column, Table

_WIDEST_TEXT = 44
_NARROW_TEXT = 18
_SHORT_TEXT = 10
_BREAKS = re.compile(r"(?<=[ ,=])|(?=\[)")


class Line(NamedTuple):
    cells: Sequence[Cell]
    style: str = ""  # `average`, `published`, or `heading` for one cell that spans the table
    starts_group: bool = False


@dataclass(frozen=True)
class Panel:
    """The keys of a table with as many of its blocks as fit."""

    blocks: Sequence[Block]  # the keys first, as a block without a heading
    widths: Sequence[Sequence[int]]  # of the columns of each block
    gap: int  # between columns
    lines: Sequence[Line]

    @property
    def columns(self) -> list[Column]:
        return [column for block in self.blocks for column in block.columns]

    @property
    def has_headings(self) -> bool:
        return any(block.heading for block in self.blocks)


class _Plan(NamedTuple):
    gap: int
    stacked: bool  # the first key becomes a heading above each group of rows
    widest_text: int

    def widths(self, block: Block) -> list[int]:
        widths = [self._width(column) for column in block.columns]
        widths[0] += max(0, _title_width(block.heading) - span(widths, self.gap))
        return widths

    def _width(self, column: Column) -> int:
        content = column.text_width + column.tail_width
        return max(
            min(content, self.widest_text) if column.is_text else content,
            _title_width(column.title),
        )

    def cost(self, block: Block) -> int:
        return gap_before(block, self.gap) + span(self.widths(block), self.gap)


def fit(table: Table, width: int, gaps: Sequence[int]) -> list[Panel]:
    """The roomiest layout with the fewest panels, with one of `gaps` (widest first) in between."""
    can_stack = table.grouped and len(table.keys) > 1 and table.keys[0].text_width > _SHORT_TEXT
    choices = (
        (False, _WIDEST_TEXT),
        (can_stack, _WIDEST_TEXT),
        (can_stack, 26),
        (can_stack, _NARROW_TEXT),
    )
    plans = [_Plan(gap, *choice) for choice in dict.fromkeys(choices) for gap in gaps]
    splits = {plan: _split(table, plan, width) for plan in plans}

    def overflow(plan: _Plan) -> int:
        return max(0, *(sum(map(plan.cost, blocks)) - plan.gap - width for blocks in splits[plan]))

    best = min(plans, key=lambda plan: (overflow(plan), len(splits[plan])))
    # The least width that needs no further panel makes the panels alike.
    even = bisect_left(
        range(width), True, key=lambda less: len(_split(table, best, less)) <= len(splits[best])
    )
    return [
        Panel(
            blocks,
            [best.widths(block) for block in blocks],
            best.gap,
            _lines(table, blocks, best.stacked),
        )
        for blocks in _split(table, best, even)
    ]


def _split(table: Table, plan: _Plan, width: int) -> list[list[Block]]:
    keys = Block("", table.keys[plan.stacked :])
    room = width - plan.cost(keys) + plan.gap
    panels = [[keys]]
    used = 0
    for block in table.blocks:
        if used and used + plan.cost(block) > room:
            panels.append([keys])
            used = 0
        panels[-1].append(block)
        used += plan.cost(block)
    return panels


def _lines(table: Table, blocks: Sequence[Block], stacked: bool) -> list[Line]:
    """Leaves out the rows that have nothing in this panel."""
    lines = []
    group = None
    keys = len(blocks[0].columns)
    for number, cells in enumerate(
        zip(*(column.cells for block in blocks for column in block.columns), strict=True)
    ):
        if all(cell == EMPTY for cell in cells[keys:]):
            continue
        first_key = table.keys[0].cells[number]
        starts_group = table.grouped and first_key != group
        group = first_key
        if starts_group and stacked:
            lines.append(Line([first_key], "heading", starts_group=True))
            starts_group = False
        lines.append(Line(cells, table.styles.get(number, ""), starts_group))
    return lines


def paginate(panel: Panel, height: int) -> list[list[Line]]:
    """Cuts between groups of rows where it can. A group that is cut has its heading repeated."""
    widths = [width for block in panel.widths for width in block]
    pages: list[list[Line]] = [[]]
    used = 0
    heading = []
    for line in panel.lines:
        if line.style == "heading":
            heading = [line]
            needed = len(wrap(line.cells[0].text, sum(widths)))
        else:
            needed = max(
                len(wrap(cell.text, width)) for cell, width in zip(line.cells, widths, strict=True)
            )
        if pages[-1] and used + needed > (height * 3 // 4 if line.starts_group else height):
            pages.append([] if line.starts_group else [*heading])
            used = len(pages[-1])
        pages[-1].append(line)
        used += needed
    return pages


def span(widths: Sequence[int], gap: int) -> int:
    return sum(widths) + gap * (len(widths) - 1)


def gap_before(block: Block, gap: int) -> int:
    return max(gap, 2) if block.heading else gap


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
