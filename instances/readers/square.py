"""Finds a square of travel times in a sheet, with its ids along the top, the side, both or none."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from orbench.arrays import Floats
from orbench.errors import InputError
from orbench.instance import Day
from orbench.instances.readers.draft import quoted, some
from orbench.instances.readers.numerals import is_number
from orbench.instances.readers.sheet import Row, Sheet, Uncalculated

LEFT_OUT = ("", "-")
NO_WAY = ("null", "none", "na", "n/a", "#n/a", "nan", "inf", "infinity", "\u221e")


class PlaceNumbers:
    """Numbers the places of all days. Case matters only if it is all that tells two ids apart."""

    def __init__(self, days: Sequence[Day]) -> None:
        self.ids = list(
            dict.fromkeys(
                "depot" if name.lower() == "depot" else name for day in days for name in day.ids
            )
        )
        folded = Counter(name.casefold() for name in self.ids)
        self._exact = {name: at for at, name in enumerate(self.ids)}
        self._folded = {
            name.casefold(): at for name, at in self._exact.items() if folded[name.casefold()] == 1
        }

    def find(self, name: str) -> int | None:
        return self._exact.get(name, self._folded.get(name.casefold()))

    def no_times(self) -> Floats:
        return np.full((len(self.ids), len(self.ids)), np.nan)

    def check_labels(self, labels: Sequence[str], where: str, kind: str) -> None:
        """Refuses the labels of the columns or rows unless they have each place once."""
        found = Counter(map(self.find, labels))
        for place, name in enumerate(self.ids):
            if found[place] > 1:
                raise InputError(f"{where}: the id {quoted(name)} heads two {kind}s. Keep one.")
            if not found[place]:
                strays = [label for label in labels if label and self.find(label) is None]
                remedy = "Add it."
                if strays:
                    remedy = (
                        f"No row of the table matches the label{'s' * bool(strays[1:])} "
                        f"{some(strays, 5)}. Correct a label, or add the {kind}."
                    )
                raise InputError(f"{where}: no {kind} for the id {quoted(name)}. {remedy}")


@dataclass(frozen=True)
class Square:
    """Where the times stand in a sheet."""

    sheet: Sheet
    names: list[str]  # of the columns
    after: int  # the row above the first times
    indent: int  # empty columns on the left
    labelled: bool  # whether each row starts with its id
    corner: str = ""
    titles: Sequence[str] = ()  # the cells above the square

    def rows(self) -> Iterator[tuple[Row, str, list[str]]]:
        """Each row with its id, and a cell for each column."""
        size = len(self.names)
        for count, row in enumerate(self.sheet.rows(self.after)):
            cells = _trimmed(row.cells[self.indent + self.labelled :])
            if len(cells) > size or (not self.labelled and count >= size):
                raise InputError(
                    f"{self.sheet.at(row)}: this is beyond a square of {size} places. "
                    "Correct the row."
                )
            name = row.cell(self.indent) if self.labelled else self.names[count]
            yield row, name, cells + [""] * (size - len(cells))


def find_square(sheets: Sequence[Sheet], places: PlaceNumbers, listed: list[str]) -> Square:
    """`listed` has the ids in the order of the table's rows, for a square without any."""
    sheet, titles, first, second = _find_top(sheets, places)
    indent = min(next(at for at, cell in enumerate(row.cells) if cell) for row in (first, second))
    head = _trimmed(first.cells[indent:])
    above = first.number - 1
    all_times = all(map(_is_time, head))
    # Ids can be numbers too, and then only the count of rows tells a header from a row of times.
    if all(map(_is_time, head[1:])):
        sides = [(row.cell(indent), len(_trimmed(row.cells))) for row in sheet.rows(above)]
        labels = [label for label, _ in sides]
        widest = max(width for _, width in sides) - indent
        if all_times and len(head) == len(listed) == len(labels):
            return Square(sheet, listed, above, indent, labelled=False, titles=titles)
        if widest == len(labels) + 1 and (places.find(head[0]) is not None or not all_times):
            places.check_labels(labels, sheet.name, "row")
            return Square(sheet, labels, above, indent, labelled=True, titles=titles)
    if all_times and not set(range(len(places.ids))) <= set(map(places.find, head)):
        if not head[0] or sum(places.find(cell) is not None for cell in head) > len(head) / 2:
            places.check_labels(head, sheet.at(first), "column")
        raise InputError(
            f"{sheet.at(first)}: these are not the table's ids. Without ids, a matrix needs a row "
            "and a column for each row of one day."
        )
    width = len(_trimmed(second.cells[indent:]))
    has_corner = places.find(head[0]) is None and width <= len(head)
    places.check_labels(head[has_corner:], sheet.at(first), "column")
    labelled = has_corner or width > len(head)
    corner = head[0] if has_corner else ""
    return Square(sheet, head[has_corner:], first.number, indent, labelled, corner, titles)


def _is_time(cell: str) -> bool:
    return is_number(cell) or cell.lower() in LEFT_OUT + NO_WAY or isinstance(cell, Uncalculated)


def _find_top(sheets: Sequence[Sheet], places: PlaceNumbers) -> tuple[Sheet, list[str], Row, Row]:
    """The sheet or delimiter with the most ids and numbers, its titles, and the two rows below."""

    def count(row: Row) -> int:
        return sum(
            places.find(cell) is not None or (cell not in LEFT_OUT and _is_time(cell))
            for cell in row.cells[:20]
        )

    tops = [(sheet, sheet.top()) for sheet in sheets]
    sheet, top = max(tops, key=lambda pair: sum(map(count, pair[1])))
    if rivals := [
        other
        for other, rows in tops
        if other.name != sheet.name and sum(map(count, rows)) == sum(map(count, top))
    ]:
        raise InputError(
            f"Both {sheet.name} and {rivals[0].name} hold a matrix. Save the right one on its own."
        )
    start = next((at for at, row in enumerate(top) if count(row) >= 2), len(top))
    if len(top) < start + 2:
        raise InputError(
            f"{sheet.name} is not a matrix. Give a square with the ids along both edges, "
            "or the columns from,to,time."
        )
    titles = [" ".join(filter(None, row.cells)) for row in top[:start]]
    return sheet, titles, top[start], top[start + 1]


def _trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]
