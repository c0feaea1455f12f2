"""Tables, apart from any output format, and the ways in which numbers are written in them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from rich.cells import cell_len

from orbench.harness.quantity import Quantity
from orbench.report.escape import printable
from orbench.report.findings import InstanceResults
from orbench.report.standings import SIGNIFICANCE

MISS = "▼"
NEAR_MISS = "▽"
SIGNIFICANT = "*"
PARTIAL = "†"
SATURATED = "°"
_MARKS = {
    MISS: "Below the published figure of the same method, by more than our 95% interval.",
    NEAR_MISS: "Below the published figure of the same method, but within our 95% interval.",
    SIGNIFICANT: "Significant at 5% after Holm's correction.",
    PARTIAL: "Some episodes failed or were skipped; the estimate rests on the others.",
    SATURATED: "Saturated: any good method serves nearly everything. Published GLQ and GHQ come "
    "from draws with up to 0.7% less demand, so a lead over them here is no lead.",
}


class Cell(NamedTuple):
    """Numbers line up at the end of `text`; the interval and the mark hang to its right."""

    text: str = ""
    value: float | None = None
    half_width: float | None = None
    interval: str = ""
    mark: str = ""

    @property
    def tail(self) -> str:
        return self.interval + self.mark


EMPTY = Cell()


@dataclass(frozen=True)
class Column:
    title: str
    cells: Sequence[Cell]
    is_text: bool = False

    @cached_property
    def text_width(self) -> int:
        return max(cell_len(cell.text) for cell in self.cells)

    @cached_property
    def tail_width(self) -> int:
        return max(len(cell.tail) for cell in self.cells)

    @property
    def is_published(self) -> bool:
        return self.title.startswith("published")


@dataclass(frozen=True)
class Block:
    """Columns that stay together under one heading."""

    heading: str
    columns: Sequence[Column]
    is_published: bool = False

    def full_title(self, column: Column) -> str:
        return f"{self.heading} {column.title}".strip()


@dataclass
class Table:
    """Empty columns are dropped, so that builders need not ask what has been solved."""

    name: str
    title: str
    keys: Sequence[Column]  # name the rows, and repeat when the table is split
    blocks: Sequence[Block]
    notes: Sequence[str] = ()
    grouped: bool = False  # whether the first key is shared by runs of rows
    styles: dict[int, str] = field(default_factory=dict)  # `average` or `published`, by row

    def __post_init__(self) -> None:
        self.keys = filled(self.keys)
        blocks = (
            Block(printable(each.heading), filled(each.columns), each.is_published)
            for each in self.blocks
        )
        self.blocks = [block for block in blocks if block.columns]

    @property
    def columns(self) -> list[Column]:
        return [*self.keys, *(column for block in self.blocks for column in block.columns)]

    @property
    def footnotes(self) -> list[str]:
        """The notes, and the meaning of each mark that is used."""
        used = {cell.mark for column in self.columns for cell in column.cells}
        return [
            *filter(None, self.notes),
            *(f"{mark} {text}" for mark, text in _MARKS.items() if mark in used),
        ]


def filled(columns: Iterable[Column]) -> list[Column]:
    return [column for column in columns if any(cell.text for cell in column.cells)]


Row = Mapping[str, Cell | str]
"""By column title, a number's cell or a text."""


def columns(rows: Iterable[Row]) -> list[Column]:
    listed = list(rows)

    def column(title: str) -> Column:
        values = [row[title] for row in listed]
        cells = [Cell(printable(each)) if isinstance(each, str) else each for each in values]
        return Column(printable(title), cells, is_text=isinstance(values[0], str))

    return [column(title) for title in listed[0]] if listed else []


def words(title: str, texts: Iterable[str]) -> Column:
    return Column(title, [Cell(printable(text)) for text in texts], is_text=True)


def listing(name: str, title: str, rows: Iterable[Row], *notes: str, keys: int = 1) -> Table:
    """A table without headings, which may be split anywhere. Its first columns name the rows."""
    found = columns(rows)
    blocks = [Block("", [column]) for column in found[keys:]]
    return Table(name, title, found[:keys], blocks, notes, grouped=keys > 1)


def count(value: int | None) -> Cell:
    return EMPTY if value is None else Cell(f"{value:,}", value)


def fraction(part: int, whole: int) -> Cell:
    return Cell(f"{part} of {whole}") if whole else EMPTY


def amount(value: float | None, half_width: float | None = None) -> Cell:
    """One decimal, or more where the unit of demand is so large that three digits need them."""
    if value is None:
        return EMPTY
    places = min(max(1, 2 - math.floor(math.log10(abs(value)))), 6) if value else 1
    return Cell(
        f"{value:.{places}f}",
        value,
        half_width,
        "" if half_width is None else f" ± {half_width:.{places}f}",
    )


def measured(quantity: Quantity | None) -> Cell:
    return amount(quantity.mean, quantity.estimate.half_width) if quantity else EMPTY


def served(results: InstanceResults, label: str) -> Cell:
    """The estimate with its interval, or why there is none."""
    entry = results.entries.get(label)
    if entry is None or not entry.episodes:
        return Cell(entry.status) if entry else EMPTY
    return measured(results.served[label])._replace(mark=PARTIAL if entry.setback else "")


def percent(value: float | None) -> Cell:
    return EMPTY if value is None else Cell(f"{value:.1f}%", value)


def signed(value: float | None) -> Cell:
    return Cell(f"{value:+.1f}%", value) if value else percent(value)


def gap(found: Quantity | None, mark: str = "") -> Cell:
    if found is None:
        return EMPTY
    half_width = found.estimate.half_width
    interval = "" if half_width is None else f" ± {half_width:.1f}"
    return signed(found.mean)._replace(half_width=half_width, interval=interval, mark=mark)


def miss_mark(found: Quantity | None) -> str:
    """For the gap between a reproduction and its published figure."""
    if found is None or found.mean >= 0:
        return ""
    return MISS if found.is_clear else NEAR_MISS


def significance_mark(p_value: float) -> str:
    return SIGNIFICANT if p_value < SIGNIFICANCE else ""


def duration(seconds: float | None) -> Cell:
    if seconds is None:
        return EMPTY
    units = (
        (7200, 3600, "h"),
        (300, 60, "min"),
        (0.995, 1, "s"),
        (0.995e-3, 1e-3, "ms"),
        (0, 1e-6, "µs"),
    )
    size, unit = next((size, unit) for least, size, unit in units if max(seconds, 0) >= least)
    return Cell(f"{seconds / size:.{1 if seconds / size < 9.95 else 0}f} {unit}", seconds)
