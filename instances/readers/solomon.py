"""Solomon's (1987) format for routing with time windows."""

import re
from pathlib import Path

import numpy as np

from orbench.core.instance import Day
from orbench.instances.readers.draft import (
    Draft,
    check_customers,
    check_window,
    depot_service_note,
    quoted,
)
from orbench.instances.readers.numerals import Numerals, is_number
from orbench.instances.readers.options import ImportOptions
from orbench.instances.readers.text import numbered_lines
from orbench.support.errors import InputError

_COLUMNS = ("x", "y", "demand", "ready time", "due date", "service time")
_WINDOW = slice(_COLUMNS.index("ready time"), _COLUMNS.index("service time"))
_HEADING = re.compile(r"^ *CUST\w*\.? *NO\.? +X *COORD.*\n", re.IGNORECASE | re.MULTILINE)
_BLOCKS = re.compile(
    r"^\s*VEHICLE\b(?:.*\n){1,8}?[ \t]*CUSTOMER[ \t]*\n", re.IGNORECASE | re.MULTILINE
)


def is_solomon(start: str) -> bool:
    return bool(_BLOCKS.search(start) or _HEADING.search(start))


def read_solomon(text: str, path: Path, options: ImportOptions) -> Draft:
    numerals = Numerals(set(), " ", options.decimal)
    heading = _BLOCKS.search(text) or _HEADING.search(text)
    assert heading is not None
    preamble = text[: heading.end()]
    rows = _rows(text, preamble.count("\n"), path, numerals, options.windows is True)
    depot = "0" if "0" in rows else next(iter(rows))
    ids = [depot, *(name for name in rows if name != depot)]
    x, y, demand, ready, due, service = np.array([rows[name] for name in ids]).T
    if demand[0]:
        raise InputError(
            f"{path}: the depot, number {depot}, has a demand of {demand[0]:g}. "
            "Add the depot's row."
        )
    notes = [depot_service_note(service[0])] if service[0] else []
    service[0] = 0
    day = Day(
        demand, np.column_stack([x, y]), service_time=service if service.any() else None, ids=ids
    )
    draft = Draft(
        "Solomon", [day], windows=[np.column_stack([ready, due])], listed=list(rows), notes=notes
    )
    if due[0] > ready[0]:
        draft.duration = due[0] - ready[0]
        draft.origins["duration"] = "the depot's time window"
    if block := re.search(r"^\s*VEHICLE\b(.*)", preamble, re.IGNORECASE | re.MULTILINE | re.DOTALL):
        fleet = [word for word in block[1].split() if is_number(word)]
        if len(fleet) != 2 or not fleet[0].isdecimal():
            raise InputError(
                f"{path}: VEHICLE must be followed by a whole number and a capacity. "
                "Correct that line."
            )
        draft.vehicles = int(fleet[0])
        draft.capacity = numerals.read(fleet[1], f"{path}: the capacity")
    return draft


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
