"""Travel times from a file: a square of numbers, with or without ids, or a list of pairs."""

from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from orbench.arrays import Floats
from orbench.errors import InputError
from orbench.files import read_bytes
from orbench.instances.readers.columns import LINK_COLUMNS, MINUTES_PER, Header, find_header
from orbench.instances.readers.draft import Draft, quoted
from orbench.instances.readers.numerals import Numerals, is_number, marks_in
from orbench.instances.readers.options import ImportOptions
from orbench.instances.readers.sheet import Row, Sheet, open_sheets
from orbench.limits import MAX_CUSTOMERS

_GAPS = ("", "-")


def matrix_times(path: Path, draft: Draft, options: ImportOptions) -> list[Floats]:
    """For each day, the (nodes, nodes) times from row to column."""
    ids = dict.fromkeys(_key(name) for day in draft.days for name in day.ids)
    if len(ids) > MAX_CUSTOMERS + 1:
        raise InputError(
            f"The days name {len(ids):,} places, and a matrix can cover {MAX_CUSTOMERS + 1:,}. Split the history."
        )
    index = {name: at for at, name in enumerate(ids)}
    sheets = open_sheets(read_bytes(path), path, options.encoding, draft.notes)
    header = find_header(sheets, LINK_COLUMNS, {})
    if header is not None and {"from", "to"} <= set(header.columns):
        times, shape = _pairs(header, index, options), "a list of pairs"
    else:
        times, shape = _square(sheets, index, [_key(name) for name in draft.listed], options)
    np.fill_diagonal(times, np.nan)
    given = ~np.isnan(times)
    if not (given & given.T).any():
        times, shape = np.fmax(times, times.T), f"{shape}, the same in both directions"
    np.fill_diagonal(times, 0.0)
    draft.notes.append(f"Travel times: {path.name}, {shape}, in the unit of the duration limit.")
    days = []
    for day in draft.days:
        places = [index[_key(name)] for name in day.ids]
        days.append(times[np.ix_(places, places)])
        if np.isnan(days[-1]).any():
            start, end = (quoted(day.ids[at]) for at in divmod(int(np.isnan(days[-1]).argmax()), len(places)))
            raise InputError(f"{path} has no travel time from {start} to {end}. Add it.")
    return days


def _key(name: str) -> str:
    return "depot" if name.lower() == "depot" else name


def _pairs(header: Header, index: dict[str, int], options: ImportOptions) -> Floats:
    sheet = header.sheet
    if "time" not in header.columns:
        raise InputError(f"{sheet.at(header.row)}: no column of times. Name it 'time', or give distances as --roads.")
    marks = marks_in(header.cell(row, "time") for row in header.body())
    numerals, unit = Numerals(marks, sheet.delimiter, options.decimal), header.unit("time", MINUTES_PER) or 1.0
    times = np.full((len(index), len(index)), np.nan)
    for row in header.body():
        start, end = (index.get(_key(header.cell(row, role))) for role in ("from", "to"))
        if start is not None and end is not None and start != end:
            time = numerals.read(header.cell(row, "time"), f"{sheet.at(row)}: the time") * unit
            if times[start, end] != time and not np.isnan(times[start, end]):
                raise InputError(f"{sheet.at(row)}: this pair has another time further up. Keep one.")
            times[start, end] = time
    return times


def _square(
    sheets: Sequence[Sheet], index: dict[str, int], listed: list[str], options: ImportOptions
) -> tuple[Floats, str]:
    sheet, first, second, indent = _find_square(sheets, index)
    head = [_key(cell) for cell in _trimmed(first.cells[indent:])]
    numeric = all(map(is_number, head))
    # Ids can be numbers too, and then only the count of rows tells a header from a row of times.
    if numeric and len(head) == len(listed) == sum(1 for _ in sheet.rows(after=first.number - 1)):
        names, labelled, after, shape = listed, False, first.number - 1, "without ids, so in the order of the rows"
    elif missing := [name for name in index if name not in head]:
        remedy = "Add it" if not numeric else "Without ids, a matrix needs one row and column for each row of one day"
        raise InputError(f"{sheet.at(first)}: no column for the id {quoted(missing[0])}. {remedy}.")
    else:
        has_corner = head[0] not in index and len(_trimmed(second.cells[indent:])) <= len(head)
        labelled = has_corner or len(_trimmed(second.cells[indent:])) > len(head)
        names, after, shape = head[has_corner:], first.number, "matched by id"
    columns = [at for at, name in enumerate(names) if name in index]
    if len(columns) > len(index):
        twice = next(name for name in index if names.count(name) > 1)
        raise InputError(f"{sheet.at(first)}: the id {quoted(twice)} heads two columns. Keep one.")

    def rows() -> Iterator[tuple[Row, str, list[str]]]:
        for count, row in enumerate(sheet.rows(after)):
            cells = _trimmed(row.cells[indent + labelled :])
            if len(cells) > len(names) or (not labelled and count >= len(names)):
                raise InputError(f"{sheet.at(row)}: this is beyond a square of {len(names)} places. Correct the row.")
            yield row, _key(row.cell(indent)) if labelled else names[count], cells + [""] * (len(names) - len(cells))

    numerals = Numerals(marks_in(chain.from_iterable(cells for *_, cells in rows())), sheet.delimiter, options.decimal)
    times, seen = np.full((len(index), len(index)), np.nan), set()
    targets = np.array([index[names[at]] for at in columns])
    for row, name, cells in rows():
        if name in seen:
            raise InputError(f"{sheet.at(row)}: a second row for the id {quoted(name)}. Keep one.")
        if name in index:
            seen.add(name)
            cells[names.index(name)] = "0"
            values = numerals.read_plain([cells[at] for at in columns])
            times[index[name], targets] = (
                values
                if values is not None
                else [
                    np.nan
                    if cells[at] in _GAPS
                    else numerals.read(cells[at], f"{sheet.at(row)}: the time to {quoted(names[at])}")
                    for at in columns
                ]
            )
    return times, shape


def _find_square(sheets: Sequence[Sheet], index: dict[str, int]) -> tuple[Sheet, Row, Row, int]:
    """The sheet or delimiter with the most ids and numbers, its first two rows below any title, and its margin."""

    def count(row: Row) -> int:
        return sum(_key(cell) in index or is_number(cell) for cell in row.cells[:20])

    tops = [(sheet, sheet.top()) for sheet in sheets]
    sheet, top = max(tops, key=lambda pair: sum(map(count, pair[1])))
    if rivals := [
        other for other, rows in tops if other.name != sheet.name and sum(map(count, rows)) == sum(map(count, top))
    ]:
        raise InputError(f"Both {sheet.name} and {rivals[0].name} hold a matrix. Save the right one on its own.")
    start = next((at for at, row in enumerate(top) if count(row) >= 2), len(top))
    if len(top) < start + 2:
        raise InputError(
            f"{sheet.name} is not a matrix. Give a square with the ids along both edges, or the columns from,to,time."
        )
    first, second = top[start : start + 2]
    return sheet, first, second, min(next(at for at, cell in enumerate(row.cells) if cell) for row in (first, second))


def _trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]
