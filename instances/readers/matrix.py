"""Travel times from a file: a square of numbers, a list of pairs, or a routing service's reply."""

import math
import re
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbench.instances.readers.columns import Header, find_header, words_of
from orbench.instances.readers.draft import Draft, quoted
from orbench.instances.readers.numerals import Numerals, marks_in
from orbench.instances.readers.options import ImportOptions
from orbench.instances.readers.plausibility import chord_kilometres, on_unit_sphere
from orbench.instances.readers.replies import read_reply
from orbench.instances.readers.sheet import text_sheets
from orbench.instances.readers.square import LEFT_OUT, NO_WAY, PlaceNumbers, Square, find_square
from orbench.instances.readers.synonyms import KILOMETRES_PER, LINK_COLUMNS
from orbench.instances.readers.text import decode_text, is_json
from orbench.instances.readers.workbook import is_workbook, workbook_sheets
from orbench.support.arrays import Floats
from orbench.support.errors import InputError
from orbench.support.files import read_bytes
from orbench.support.limits import MAX_CUSTOMERS
from orbench.support.parsing import MINUTES_PER
from orbench.support.progress import counted

_UNIT_NAMES = {MINUTES_PER[name]: name for name in ("seconds", "minutes", "hours")}
_UNIT_IN_TITLE = re.compile(r"(?:^|\bin |\bunits?:? |[(\[])([a-z]+)\b(?!')")
_FARTHEST_FROM_REPLY_KM = 1.0


class _Matrix(NamedTuple):
    times: Floats  # by place number; NaN where left out, infinite where there is no direct way
    shape: str
    minutes_per_unit: float | None  # if the file names its unit


def matrix_times(path: Path, draft: Draft, options: ImportOptions) -> list[Floats]:
    """For each day, the (nodes, nodes) times from row to column."""
    places = PlaceNumbers(draft.days)
    if len(places.ids) > MAX_CUSTOMERS + 1:
        raise InputError(
            f"The days name {len(places.ids):,} places, and a matrix can cover "
            f"{MAX_CUSTOMERS + 1:,}. Import fewer."
        )
    times, shape, unit = _read(path, places, draft, options)
    np.fill_diagonal(times, np.nan)
    given = times > 0  # The unused half of a triangle is left empty or filled with zeros.
    if not (given & given.T).any():
        times = np.fmax(times, times.T)
        shape += ", the same in both directions"
    np.fill_diagonal(times, 0.0)
    unit = MINUTES_PER[options.matrix_unit] if options.matrix_unit else unit
    if unit is None:
        measure = "in the unit of the duration limit"
    else:
        times *= unit
        measure = f"read as {_UNIT_NAMES[unit]}. The shift and all other times are in minutes"
    draft.notes.append(f"Travel times: {path.name}, {shape}, {measure}.")
    numbers = [np.array([places.find(name) for name in day.ids]) for day in draft.days]
    if np.isinf(times).any():
        _go_round(times, numbers, path, draft)
    days = [times[np.ix_(nodes, nodes)] for nodes in numbers]
    for day, matrix in zip(draft.days, days, strict=True):
        if np.isnan(matrix).any():
            start, end = (quoted(day.ids[at]) for at in np.argwhere(np.isnan(matrix))[0])
            raise InputError(
                f"{path} has no travel time from {start} to {end}. "
                "Add it, or write null if there is no direct way."
            )
    return days


def _read(path: Path, places: PlaceNumbers, draft: Draft, options: ImportOptions) -> _Matrix:
    content = read_bytes(path)
    if is_workbook(content):
        sheets = workbook_sheets(content, path, None, draft.notes)
    elif is_json(text := decode_text(content, path, options.encoding, draft.notes)):
        return _from_reply(text, path, places, draft)
    else:
        sheets = text_sheets(text, path)
    header = find_header(sheets, LINK_COLUMNS, {})
    if header is not None and {"from", "to"} <= set(header.columns):
        return _from_pairs(header, places, options)
    square = find_square(sheets, places, draft.listed)
    by_order = square.names is draft.listed
    shape = "without ids, so in the order of the rows" if by_order else "matched by id"
    if not options.matrix_unit and (lengths := {*words_of(square.corner)} & {*KILOMETRES_PER}):
        draft.warnings.append(
            f"The corner of {path.name} says {quoted(min(lengths))}, but its numbers count as "
            "times. Divide them by the speed."
        )
    return _Matrix(_square_times(square, places, options), shape, _stated_unit(square))


def _stated_unit(square: Square) -> float | None:
    words = words_of(square.corner)
    # A lone letter can be part of something else, as in "driver's".
    named = [word for word in words if len(word) > 1 or word == words[-1]]
    if not set(named) & set(MINUTES_PER):
        named = _UNIT_IN_TITLE.findall(" ".join(square.titles).lower())
    units = {MINUTES_PER[word] for word in named if word in MINUTES_PER}
    return units.pop() if len(units) == 1 else None


def _from_reply(text: str, path: Path, places: PlaceNumbers, draft: Draft) -> _Matrix:
    if not draft.listed:
        raise InputError(
            f"{path} has no ids, so it fits a table of one day only. "
            "For a history, give a matrix with the ids along its edges."
        )
    reply = read_reply(text, path, len(draft.listed))
    (day,) = draft.days
    order = np.argsort(np.array([places.find(name) for name in draft.listed]))
    if reply.points is not None and draft.metric == "haversine" and day.coordinates is not None:
        offsets = on_unit_sphere(reply.points[order]) - on_unit_sphere(day.coordinates)
        gaps = chord_kilometres(np.linalg.norm(offsets, axis=1))
        if gaps.max() > _FARTHEST_FROM_REPLY_KM:
            draft.warnings.append(
                f"{draft.where(0, int(gaps.argmax()))} is {gaps.max():,.1f} km from its point in "
                f"{path.name}. Check that the service got the places in the order of the rows."
            )
    unit = MINUTES_PER["seconds"] if reply.in_seconds else None
    return _Matrix(reply.times[np.ix_(order, order)], "in the order of the rows", unit)


def _from_pairs(header: Header, places: PlaceNumbers, options: ImportOptions) -> _Matrix:
    sheet = header.sheet
    if "time" not in header.columns:
        raise InputError(
            f"{sheet.at(header.row)}: no column of times. "
            "Name it 'time', or give distances as --roads."
        )
    marks = marks_in(header.cell(row, "time") for row in header.body())
    numerals = Numerals(marks, sheet.delimiter, options.decimal)
    times = places.no_times()
    labels: dict[str, None] = {}
    for row in header.body():
        ends = [header.cell(row, role) for role in ("from", "to")]
        labels |= dict.fromkeys(ends)
        start, end = map(places.find, ends)
        if start is not None and end is not None and start != end:
            time = _time(header.cell(row, "time"), f"{sheet.at(row)}: the time", numerals)
            if times[start, end] != time and not np.isnan(times[start, end]):
                raise InputError(
                    f"{sheet.at(row)}: this pair has another time further up. Keep one."
                )
            times[start, end] = time
    known = [places.ids[at] for at in set(map(places.find, labels)) if at is not None]
    strays = [label for label in labels if places.find(label) is None]
    places.check_labels(known + strays, sheet.name, "row")
    return _Matrix(times, "a list of pairs", header.unit("time", MINUTES_PER))


def _time(text: str, what: str, numerals: Numerals) -> float:
    return math.inf if text.lower() in NO_WAY else numerals.read(text, what)


def _square_times(square: Square, places: PlaceNumbers, options: ImportOptions) -> Floats:
    sheet = square.sheet
    names = square.names
    column_of = {
        place: at for at, name in enumerate(names) if (place := places.find(name)) is not None
    }
    columns = [column_of[place] for place in range(len(places.ids))]
    marks = marks_in(chain.from_iterable(cells for *_, cells in square.rows()))
    numerals = Numerals(marks, sheet.delimiter, options.decimal)
    times = places.no_times()
    seen = set()
    labels = []
    for row, name, cells in square.rows():
        labels.append(name)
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
            if cells[at] not in LEFT_OUT:
                what = f"{sheet.at(row)}: the time to {quoted(names[at])}"
                times[place, target] = _time(cells[at], what, numerals)
    if len(labels) == len(names):  # A triangle can do without one row.
        places.check_labels(labels, sheet.name, "row")
    return times


def _go_round(times: Floats, days: Sequence[np.ndarray], path: Path, draft: Draft) -> None:
    """Puts the quickest way through other places where there is no direct one."""
    from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

    ways = csgraph_from_dense(np.nan_to_num(times, nan=math.inf, posinf=math.inf), math.inf)
    depots = {int(nodes[0]) for nodes in days}
    for graph, direction in ((ways, "from the depot to"), (ways.T, "to the depot from")):
        reached = {depot: np.isfinite(dijkstra(graph, indices=depot)) for depot in depots}
        for number, nodes in enumerate(days):
            if cut_off := np.flatnonzero(~reached[nodes[0]][nodes]).tolist():
                raise InputError(
                    f"{path} has no way {direction} {draft.where(number, cut_off[0])}, not even "
                    "through other places. Add a time for it, or delete its row from the table."
                )
    gaps = np.isinf(times)
    sources = np.flatnonzero(gaps.any(axis=1))
    times[sources] = np.where(gaps[sources], dijkstra(ways, indices=sources), times[sources])
    ids = PlaceNumbers(draft.days).ids
    start, end = (quoted(ids[at]) for at in np.argwhere(gaps)[0])
    draft.notes.append(
        f"No direct way for {counted(int(gaps.sum()), 'pair')}, such as from {start} to {end}: "
        "the quickest way through other places stands in."
    )
