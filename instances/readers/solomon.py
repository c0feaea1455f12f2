"""Solomon's (1987) format for routing with time windows."""

import re
from pathlib import Path

import numpy as np

from orbench.core.instance import Day
from orbench.instances.readers.contents import (
    Contents,
    check_customers,
    check_window,
    depot_service_note,
)
from orbench.instances.readers.notes import Notes
from orbench.instances.readers.numerals import Numerals
from orbench.instances.readers.options import ImportOptions
from orbench.instances.readers.text import numbered_lines
from orbench.support.errors import InputError
from orbench.support.parsing import is_number, quoted

_COLUMNS = ("x", "y", "demand", "ready time", "due date", "service time")
_WINDOW = slice(_COLUMNS.index("ready time"), _COLUMNS.index("service time"))
_HEADING = re.compile(r"^ *CUST\w*\.? *NO\.? +X *COORD.*\n", re.IGNORECASE | re.MULTILINE)
_BLOCKS = re.compile(
    r"^\s*VEHICLE\b(?:.*\n){1,8}?[ \t]*CUSTOMER[ \t]*\n", re.IGNORECASE | re.MULTILINE
)


def is_solomon(start: str) -> bool:
    return bool(_BLOCKS.search(start) or _HEADING.search(start))


def read_solomon(text: str, path: Path, options: ImportOptions, notes: Notes) -> Contents:
    numerals = Numerals(set(), " ", options.decimal)
    heading = _BLOCKS.search(text) or _HEADING.search(text)
    assert heading is not None
    preamble = text[: heading.end()]
    rows = _rows(text, preamble.count("\n"), path, numerals, check_windows=options.windows is True)
    depot = "0" if "0" in rows else next(iter(rows))
    ids = [depot, *(name for name in rows if name != depot)]
    x, y, demand, ready, due, service = np.array([rows[name] for name in ids]).T
    if demand[0]:
        raise InputError(
            f"{path}: the depot, number {depot}, has a demand of {demand[0]:g}. "
            "Add the depot's row."
        )
    if service[0]:
        notes.add(depot_service_note(service[0]))
    service[0] = 0
    points = np.column_stack([x, y])
    vehicles, capacity = _fleet(preamble, path, numerals)
    has_duration = due[0] > ready[0]
    return Contents(
        format="Solomon",
        days=[Day(demand, points, service_time=service if service.any() else None, ids=ids)],
        listed=list(rows),
        vehicles=vehicles,
        capacity=capacity,
        duration=due[0] - ready[0] if has_duration else None,
        origins={"duration": "the depot's time window"} if has_duration else {},
        windows=np.column_stack([ready, due]),
    )


def _fleet(preamble: str, path: Path, numerals: Numerals) -> tuple[int | None, float | None]:
    """The number of vehicles and their capacity."""
    block = re.search(r"^\s*VEHICLE\b(.*)", preamble, re.IGNORECASE | re.MULTILINE | re.DOTALL)
    if block is None:
        return None, None
    match [word for word in block[1].split() if is_number(word)]:
        case [vehicles, capacity] if vehicles.isdecimal():
            return int(vehicles), numerals.read(capacity, f"{path}: the capacity")
    raise InputError(
        f"{path}: VEHICLE must be followed by a whole number and a capacity. Correct that line."
    )


def _rows(
    text: str, skipped: int, path: Path, numerals: Numerals, check_windows: bool
) -> dict[str, list[float]]:
    rows: dict[str, list[float]] = {}
    for number, line in numbered_lines(text):
        cells = line.split()
        where = f"{path}, line {number}"
        if number <= skipped or not cells or cells == ["EOF"] or cells[0].startswith("#"):
            continue
        if not rows and cells[0].upper().startswith("CUST"):
            continue
        if len(cells) != 1 + len(_COLUMNS):
            raise InputError(
                f"{where}: {len(cells)} values, but a row has 7 (number, {', '.join(_COLUMNS)}). "
                "Correct it, or check that the file is complete."
            )
        if cells[0] in rows:
            raise InputError(
                f"{where}: customer {quoted(cells[0])} is listed twice. Give each its own number."
            )
        check_customers(len(rows), where)
        rows[cells[0]] = [
            numerals.read(cell, f"{where}: the {column}", signed=column in ("x", "y"))
            for column, cell in zip(_COLUMNS, cells[1:], strict=True)
        ]
        if check_windows:
            opens, closes = rows[cells[0]][_WINDOW]
            check_window(where, opens, closes, cells[1:][_WINDOW])
    if len(rows) < 2:
        raise InputError(f"{path} lists no customers. Check that the file is complete.")
    return rows
