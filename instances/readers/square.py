"""Finds a square of travel times in a sheet, with its ids along the top, the side, both or none."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from orbench.core.instance import Day
from orbench.instances.readers.draft import quoted, some
from orbench.instances.readers.numerals import is_number
from orbench.instances.readers.sheet import Row, Sheet, Uncalculated
from orbench.support.arrays import Floats
from orbench.support.errors import InputError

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
    labels_at: int | None  # the column with the id of each row, after the indent
    corner: str = ""
    titles: Sequence[str] = ()  # the cells above the square

    def rows(self) -> Iterator[tuple[Row, str, list[str]]]:
        """Each row with its id, and a cell for each column."""
        size = len(self.names)
        for count, row in enumerate(_body(self.sheet, self.after, self.names)):
            cells = row.cells[self.indent :]
            if self.labels_at is None:
                name = self.names[count] if count < size else None
            else:
                name = row.cell(self.indent + self.labels_at)
                del cells[self.labels_at : self.labels_at + 1]
            cells = _trimmed(cells)
            if len(cells) > size or name is None:
                raise InputError(
                    f"{self.sheet.at(row)}: this is beyond a square of {size} places. "
                    "Correct the row."
                )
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
        sides = [
            (row.cell(indent), len(_trimmed(row.cells))) for row in _body(sheet, above, places.ids)
        ]
        labels = [label for label, _ in sides]
        widest = max(width for _, width in sides) - indent
        if all_times and len(head) == len(listed) == len(labels):
            return Square(sheet, listed, above, indent, labels_at=None, titles=titles)
        if widest == len(labels) + 1 and (places.find(head[0]) is not None or not all_times):
            places.check_labels(labels, sheet.name, "row")
            return Square(sheet, labels, above, indent, labels_at=0, titles=titles)
    if all_times and not set(range(len(places.ids))) <= set(map(places.find, head)):
        if not head[0] or sum(places.find(cell) is not None for cell in head) > len(head) / 2:
            places.check_labels(head, sheet.at(first), "column")
        raise InputError(
            f"{sheet.at(first)}: these are not the table's ids. Without ids, a matrix needs a row "
            "and a column for each row of one day."
        )
    if (labels_at := _later_column_of_ids(sheet, first, indent, places)) is None:
        width = len(_trimmed(second.cells[indent:]))
        has_corner = places.find(head[0]) is None and width <= len(head)
        labels_at = 0 if has_corner or width > len(head) else None
        corner = head.pop(0) if has_corner else ""
    else:
        corner = head.pop(labels_at) if labels_at < len(head) else ""
    places.check_labels(head, sheet.at(first), "column")
    return Square(sheet, head, first.number, indent, labels_at, corner, titles)


def _later_column_of_ids(
    sheet: Sheet, header: Row, indent: int, places: PlaceNumbers
) -> int | None:
    """The column that names the rows, if it is not the first."""
    rows = [row for row in sheet.top() if row.number > header.number]
    enough = min(len(rows), len(places.ids))
    for column in range(indent, max(len(row.cells) for row in rows)):
        if places.find(header.cell(column)) is None:
            cells = [row.cell(column) for row in rows]
            # Times can look like ids that are numbers, but hardly like a whole list of them.
            if len(set(map(places.find, cells)) - {None}) >= enough and not any(
                places.find(cell) is None and is_number(cell) for cell in cells
            ):
                return column - indent or None
    return None


def _body(sheet: Sheet, after: int, ids: Sequence[str]) -> Iterator[Row]:
    return (
        row
        for row in sheet.rows(after)
        if not row.is_named_total() or next(filter(None, row.cells)) in ids
    )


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
