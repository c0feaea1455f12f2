"""Travel times from a file: a square of numbers, with or without ids, or a list of pairs."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from orbench.arrays import Floats
from orbench.errors import InputError
from orbench.files import read_bytes
from orbench.instance import Day
from orbench.instances.readers.columns import LINK_COLUMNS, MINUTES_PER, Header, find_header
from orbench.instances.readers.draft import Draft, quoted
from orbench.instances.readers.numerals import Numerals, is_number, marks_in
from orbench.instances.readers.options import ImportOptions
from orbench.instances.readers.sheet import Row, Sheet, open_sheets
from orbench.limits import MAX_CUSTOMERS

_GAPS = ("", "-")


class _Places:
    """Numbers the places of all days. Case does not matter, unless it is all that tells two ids apart."""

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


def matrix_times(path: Path, draft: Draft, options: ImportOptions) -> list[Floats]:
    """For each day, the (nodes, nodes) times from row to column."""
    places = _Places(draft.days)
    if len(places.ids) > MAX_CUSTOMERS + 1:
        raise InputError(
            f"The days name {len(places.ids):,} places, and a matrix can cover {MAX_CUSTOMERS + 1:,}. Import fewer."
        )
    sheets = open_sheets(read_bytes(path), path, options.encoding, draft.notes)
    header = find_header(sheets, LINK_COLUMNS, {})
    if header is not None and {"from", "to"} <= set(header.columns):
        times, shape = _pairs(header, places, options), "a list of pairs"
    else:
        square = _lay_out(sheets, places, draft.listed)
        times = _square_times(square, places, options)
        shape = (
            "without ids, so in the order of the rows"
            if square.names is draft.listed
            else "matched by id"
        )
    np.fill_diagonal(times, np.nan)
    given = times > 0  # The unused half of a triangle is left empty or filled with zeros.
    if not (given & given.T).any():
        times, shape = np.fmax(times, times.T), f"{shape}, the same in both directions"
    np.fill_diagonal(times, 0.0)
    draft.notes.append(f"Travel times: {path.name}, {shape}, in the unit of the duration limit.")
    days = []
    for day in draft.days:
        numbers = np.array([places.find(name) for name in day.ids])
        days.append(times[np.ix_(numbers, numbers)])
        if np.isnan(days[-1]).any():
            start, end = (
                quoted(day.ids[at]) for at in divmod(int(np.isnan(days[-1]).argmax()), len(numbers))
            )
            raise InputError(f"{path} has no travel time from {start} to {end}. Add it.")
    return days


def _pairs(header: Header, places: _Places, options: ImportOptions) -> Floats:
    sheet = header.sheet
    if "time" not in header.columns:
        raise InputError(
            f"{sheet.at(header.row)}: no column of times. Name it 'time', or give distances as --roads."
        )
    marks = marks_in(header.cell(row, "time") for row in header.body())
    numerals, unit = (
        Numerals(marks, sheet.delimiter, options.decimal),
        header.unit("time", MINUTES_PER) or 1.0,
    )
    times = places.no_times()
    for row in header.body():
        start, end = (places.find(header.cell(row, role)) for role in ("from", "to"))
        if start is not None and end is not None and start != end:
            time = numerals.read(header.cell(row, "time"), f"{sheet.at(row)}: the time") * unit
            if times[start, end] != time and not np.isnan(times[start, end]):
                raise InputError(
                    f"{sheet.at(row)}: this pair has another time further up. Keep one."
                )
            times[start, end] = time
    return times


@dataclass(frozen=True)
class _Square:
    """Where the times stand in a sheet."""

    sheet: Sheet
    names: list[str]  # of the columns
    after: int  # the row above the first times
    indent: int  # empty columns on the left
    labelled: bool  # whether each row starts with its id

    def rows(self) -> Iterator[tuple[Row, str, list[str]]]:
        """Each row with its id, and a cell for each column."""
        size = len(self.names)
        for count, row in enumerate(self.sheet.rows(self.after)):
            cells = _trimmed(row.cells[self.indent + self.labelled :])
            if len(cells) > size or (not self.labelled and count >= size):
                raise InputError(
                    f"{self.sheet.at(row)}: this is beyond a square of {size} places. Correct the row."
                )
            yield (
                row,
                row.cell(self.indent) if self.labelled else self.names[count],
                cells + [""] * (size - len(cells)),
            )


def _square_times(square: _Square, places: _Places, options: ImportOptions) -> Floats:
    sheet, names = square.sheet, square.names
    column_of = {
        place: at for at, name in enumerate(names) if (place := places.find(name)) is not None
    }
    columns = [column_of[place] for place in range(len(places.ids))]
    marks = marks_in(chain.from_iterable(cells for *_, cells in square.rows()))
    numerals = Numerals(marks, sheet.delimiter, options.decimal)
    times, seen = places.no_times(), set()
    for row, name, cells in square.rows():
        if (place := places.find(name)) is None:
            continue
        if place in seen:
            raise InputError(f"{sheet.at(row)}: a second row for the id {quoted(name)}. Keep one.")
        seen.add(place)
        cells[columns[place]] = "0"
        if (values := numerals.read_plain([cells[at] for at in columns])) is not None:
            times[place] = values
            continue
        for target, at in enumerate(columns):
            if cells[at] not in _GAPS:
                times[place, target] = numerals.read(
                    cells[at], f"{sheet.at(row)}: the time to {quoted(names[at])}"
                )
    return times


def _lay_out(sheets: Sequence[Sheet], places: _Places, listed: list[str]) -> _Square:
    sheet, first, second, indent = _find_square(sheets, places)
    head, width = _trimmed(first.cells[indent:]), len(_trimmed(second.cells[indent:]))
    numeric = all(map(is_number, head))
    # Ids can be numbers too, and then only the count of rows tells a header from a row of times.
    if numeric and len(head) == len(listed) == sum(1 for _ in sheet.rows(after=first.number - 1)):
        return _Square(sheet, listed, first.number - 1, indent, labelled=False)
    found = Counter(map(places.find, head))
    for place, name in enumerate(places.ids):
        if found[place] > 1:
            raise InputError(
                f"{sheet.at(first)}: the id {quoted(name)} heads two columns. Keep one."
            )
        if not found[place]:
            remedy = (
                "Without ids, a matrix needs a row and a column for each row of one day"
                if numeric
                else "Add it"
            )
            raise InputError(f"{sheet.at(first)}: no column for the id {quoted(name)}. {remedy}.")
    has_corner = places.find(head[0]) is None and width <= len(head)
    return _Square(
        sheet, head[has_corner:], first.number, indent, labelled=has_corner or width > len(head)
    )


def _find_square(sheets: Sequence[Sheet], places: _Places) -> tuple[Sheet, Row, Row, int]:
    """The sheet or delimiter with the most ids and numbers, its first two rows below any title, and its margin."""

    def count(row: Row) -> int:
        return sum(places.find(cell) is not None or is_number(cell) for cell in row.cells[:20])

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
            f"{sheet.name} is not a matrix. Give a square with the ids along both edges, or the columns from,to,time."
        )
    first, second = top[start : start + 2]
    return (
        sheet,
        first,
        second,
        min(next(at for at, cell in enumerate(row.cells) if cell) for row in (first, second)),
    )


def _trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]
