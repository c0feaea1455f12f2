"""The vehicles of an import: from flags, from what the file says, or from a table of their own."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from orbench.core.instance import Vehicle
from orbench.instances.readers.columns import FLEET_COLUMNS, Header, find_header
from orbench.instances.readers.contents import Contents
from orbench.instances.readers.hours import TimeCells, closes_next_day, depot_closes, is_night
from orbench.instances.readers.notes import Notes, quoted, some
from orbench.instances.readers.options import ImportOptions
from orbench.instances.readers.sheet import Row
from orbench.instances.readers.workbook import as_sheets, open_file
from orbench.support.errors import InputError
from orbench.support.limits import MAX_VEHICLES, positive_number, whole_number
from orbench.support.parsing import (
    HALF_DAY,
    MINUTES_PER,
    MINUTES_PER_DAY,
    clock_text,
    spelled_duration,
    time_of_day,
)


class Fleet(NamedTuple):
    """The vehicles as the user gave them, before the file's limit and the depot's hours apply."""

    vehicles: Sequence["_Vehicle"]
    unit: str = ""  # of the capacities, if their header names one


class _Vehicle(NamedTuple):
    id: str
    capacity: float
    start: float
    end: float | None


def read_fleet(contents: Contents, options: ImportOptions, notes: Notes) -> Fleet:
    """Equal vehicles, or a table with the columns id, capacity, start and end, each optional."""
    if options.fleet is None:
        count = options.vehicles or contents.vehicles
        numbers = range(1, 1 + whole_number("number of vehicles", count, 1, MAX_VEHICLES))
        capacity = positive_number("capacity", options.capacity or contents.capacity)
        return Fleet([_Vehicle(str(number), capacity, 0.0, options.duration) for number in numbers])
    path = Path(options.fleet)
    sheets = as_sheets(open_file(path, options.encoding, notes), path)
    header = find_header(sheets, FLEET_COLUMNS, {})
    if header is None:
        raise InputError(
            f"{path} has no header that names a fleet's columns. "
            "Start it with a row such as id,capacity,start,end."
        )
    rows = [row for row in header.body(most=MAX_VEHICLES) if not row.is_named_total()]
    if not rows:
        raise InputError(f"{path} has no vehicles below its header. Add a row for each.")
    table = _FleetTable(header, rows, contents, options)
    fleet: dict[str, _Vehicle] = {}
    first_rows: dict[str, int] = {}
    for count, row in enumerate(rows, 1):
        for vehicle in table.copies(row, table.vehicle(row, count), MAX_VEHICLES - len(fleet)):
            if vehicle.id in fleet:
                raise InputError(
                    f"{header.at(row)}: the id {quoted(vehicle.id)} is also on row "
                    f"{first_rows[vehicle.id]}. Give each vehicle its own."
                )
            fleet[vehicle.id] = vehicle
            first_rows[vehicle.id] = row.number
    if header.ignored():
        notes.add(f"Ignored columns of {path.name}: {some(header.ignored())}.")
    unit = header.load_unit("capacity") if "capacity" in header.columns else ""
    return Fleet(list(fleet.values()), unit)


class _FleetTable:
    def __init__(
        self, header: Header, rows: Sequence[Row], contents: Contents, options: ImportOptions
    ) -> None:
        self._header = header
        self._options = options
        self._capacity = options.capacity or contents.capacity
        self._has_default_end = contents.header is None or depot_closes(contents, options)
        delimiter = header.sheet.delimiter
        self._numerals = header.numerals(rows, ["capacity"], options.decimal)
        times = [header.cell(row, role) for row in rows for role in ("start", "end")]
        self._times = TimeCells(times, delimiter, options, contents.on_globe)
        if self._times.has_clock_times and options.start is None:
            starts = (self._times.clock(header.cell(row, "start")) for row in rows)
            earliest = min((start for start in starts if start is not None), default=8 * 60)
            raise InputError(
                f"{header.sheet.name}: the shifts are clock times, which are counted from the "
                f"start of the day. Give it, as in --start {clock_text(earliest)}."
            )
        self._origin = time_of_day(options.start or "") or 0.0

    def vehicle(self, row: Row, count: int) -> _Vehicle:
        header = self._header
        where = self._header.at(row)
        header.check_calculated(row)
        name = header.cell(row, "id") if "id" in header.columns else str(count)
        if not name:
            raise InputError(f"{where}: the id is empty. Fill it in or delete the row.")
        capacity = self._capacity
        if text := header.cell(row, "capacity"):
            capacity = self._numerals.read(text, f"{where}: the capacity")
        if not capacity:
            remedy = "Correct it or delete the row" if text else "Fill it in, or give --capacity"
            raise InputError(f"{where}: {quoted(name)} has no capacity. {remedy}.")
        start = self._start(row)
        end = self._end(row, start)
        if end is not None and end <= start:
            raise InputError(
                f"{where}: the shift of {quoted(name)} ends at {header.cell(row, 'end') or end}, "
                f"which is not after its start at {header.cell(row, 'start') or 'the beginning'}. "
                "Correct the row."
            )
        return _Vehicle(str(name), float(capacity), start, end)

    def copies(self, row: Row, vehicle: _Vehicle, most: int) -> list[_Vehicle]:
        """A row with a count stands for so many vehicles, which are numbered."""
        where = self._header.at(row)
        count = self._numerals.read(self._header.cell(row, "count") or "1", f"{where}: the count")
        if not (count.is_integer() and 1 <= count <= most):
            raise InputError(
                f"{where}: the count is {count:g}. It must be a whole number above 0, "
                f"and a fleet has at most {MAX_VEHICLES:,} vehicles."
            )
        numbered = [vehicle._replace(id=f"{vehicle.id}-{at + 1}") for at in range(int(count))]
        return numbered if count > 1 else [vehicle]

    def _number(self, row: Row, role: str) -> float | None:
        if not (text := self._header.cell(row, role)):
            return None
        what = f"{self._header.at(row)}: the {role}"
        return self._times.number(text, what, self._header.unit(role, MINUTES_PER))

    def _start(self, row: Row) -> float:
        if (clock := self._times.clock(self._header.cell(row, "start"))) is None:
            return self._number(row, "start") or 0.0
        since = (clock - self._origin) % MINUTES_PER_DAY
        if clock < self._origin and since >= HALF_DAY:
            raise InputError(
                f"{self._header.at(row)}: this shift starts at {clock_text(clock)}, before "
                f"the day does at {self._options.start}. Give --start {clock_text(clock)}."
            )
        return since

    def _end(self, row: Row, start: float) -> float | None:
        header = self._header
        where = self._header.at(row)
        if (clock := self._times.clock(text := header.cell(row, "end"))) is not None:
            first = (self._origin + start) % MINUTES_PER_DAY
            overnight = not clock or closes_next_day(first, clock, is_night(self._origin, 0))
            return start + clock - first + overnight * MINUTES_PER_DAY
        if (end := self._number(row, "end")) is not None:
            return end
        if length := header.cell(row, "duration"):
            if (minutes := spelled_duration(length)) is not None:
                return start + minutes
            unit = header.unit("duration", MINUTES_PER) or 1.0
            return start + unit * self._numerals.read(length, f"{where}: the duration")
        if text.lower() in ("none", "inf"):
            return math.inf
        if self._options.duration is not None:
            return start + float(self._options.duration)
        if not self._has_default_end:
            raise InputError(f"{where}: the shift has no end. Fill it in, or give --duration.")
        return None


def settle_shifts(
    fleet: Fleet,
    duration: float | None,
    depot_hours: Sequence[float],
    overruled: bool,
    notes: Notes,
) -> list[Vehicle]:
    """The vehicles with the file's limit where they have none, and within the depot's hours."""
    opens, closes = depot_hours
    settled = []
    narrowed = False
    for name, capacity, stated_start, stated_end in fleet.vehicles:
        start = max(stated_start, opens)
        if stated_end is None:
            end = min(start + (duration or math.inf), closes)
            if math.isinf(end):
                raise InputError(
                    f"The shift of vehicle {quoted(name)} has no end. Give --duration."
                )
        elif overruled:
            end = start + stated_end
        else:
            end = min(stated_end, closes)
            narrowed |= (start, end) != (stated_start, stated_end)
        if end <= start:
            raise InputError(
                f"The shift of vehicle {quoted(name)} lies outside the depot's hours. "
                "Correct one of them."
            )
        settled.append(Vehicle(name, capacity, start, end))
    if narrowed:
        notes.add("The shifts are cut to the depot's hours.")
    return settled
