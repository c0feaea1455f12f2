"""The vehicles of an import: from flags, from what the file says, or from a table of their own."""

import datetime
import math
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from orbench.core.instance import Vehicle
from orbench.instances.readers.columns import FLEET_COLUMNS, Header, find_header
from orbench.instances.readers.contents import Contents
from orbench.instances.readers.dates import is_date, read_dates
from orbench.instances.readers.hours import TimeColumns, choose_date, depot_closes
from orbench.instances.readers.notes import Notes
from orbench.instances.readers.options import ImportOptions
from orbench.instances.readers.sheet import Row
from orbench.instances.readers.workbook import as_sheets, open_file
from orbench.support.errors import InputError, unknown_name
from orbench.support.hours import Hours, Range, Time, is_time, sets_no_limit, slot_ends, split_hours
from orbench.support.limits import MAX_VEHICLES, positive_number, whole_number
from orbench.support.parsing import (
    HALF_DAY,
    MINUTES_PER,
    MINUTES_PER_DAY,
    clock_text,
    is_number,
    quoted,
    some,
    spelled_duration,
    time_of_day,
)
from orbench.support.workday import Window, Workday

_USUAL_START = 8 * 60
_MINUTES = re.compile(r"[1-9]\d\d ?- ?[1-9]\d\d")
_LONGEST_BREAK = 6 * 60  # beyond it, the two ends are most likely swapped


class _Vehicle(NamedTuple):
    id: str
    capacity: float
    start: float
    end: float | None
    pause: Window | None = None

    def settled(self, start: float, end: float, notes: Notes) -> Vehicle:
        vehicle = Vehicle(self.id, self.capacity, start, end)
        if self.pause is None:
            return vehicle
        if self.pause.closes <= start or end <= self.pause.opens:
            notes.warn(
                f"The break of vehicle {quoted(self.id)} lies outside its shift, so it has none. "
                "Correct one of them."
            )
            return vehicle
        begins = max(self.pause.opens, start)
        return replace(vehicle, break_start=begins, break_length=self.pause.closes - begins)


class Fleet(NamedTuple):
    """The vehicles as the user gave them, before the file's limit and the depot's hours apply."""

    vehicles: Sequence[_Vehicle]
    unit: str = ""  # of the capacities, if their header names one

    @property
    def shifts(self) -> list[Window]:
        """Half a day stands for a shift that the depot's hours will end."""
        return [Window(each.start, each.end or each.start + HALF_DAY) for each in self.vehicles]


class FleetList(NamedTuple):
    start: str | None  # of the first shift, as HH:MM, if the shifts are clock times
    vehicles: list[Vehicle]  # with times since that start, and no end where the file has none


def list_fleet(path: str | os.PathLike[str], options: ImportOptions | None = None) -> FleetList:
    """All the vehicles of a table, without any customers."""
    options = replace(options or ImportOptions(), fleet=path, vehicles=None, use=())
    notes = Notes()
    contents = Contents(format="table", days=[], on_globe=True)
    try:
        fleet = read_fleet(contents, None, options, notes)
    except _NoStart as error:
        return list_fleet(path, replace(options, start=error.earliest))
    vehicles = [each.settled(each.start, each.end or math.inf, notes) for each in fleet.vehicles]
    return FleetList(options.start, vehicles)


class _NoStart(InputError):
    def __init__(self, file: str, earliest: str) -> None:
        super().__init__(
            f"{file}: the shifts are clock times, which are counted from the start of the day. "
            f"Give it, as in --start {earliest}."
        )
        self.earliest = earliest


def read_fleet(
    contents: Contents, date: datetime.date | None, options: ImportOptions, notes: Notes
) -> Fleet:
    """Equal vehicles, or those of a table. `date` is that of the customers, if they have one."""
    if options.fleet is None:
        count = options.vehicles or contents.vehicles
        numbers = range(1, 1 + whole_number("number of vehicles", count, 1, MAX_VEHICLES))
        capacity = positive_number("capacity", options.capacity or contents.capacity)
        return Fleet([_Vehicle(str(number), capacity, 0.0, options.duration) for number in numbers])
    path = Path(options.fleet)
    header = _find_header(path, options, notes)
    rows = [row for row in header.body(most=MAX_VEHICLES) if not _is_total(header, row)]
    if not rows:
        raise InputError(f"{path} has no vehicles below its header. Add a row for each.")
    header.check_layout(rows, ["capacity"], notes)
    vehicles = _FleetTable(header, rows, contents, date, options=options, notes=notes).vehicles()
    if options.use:
        vehicles = _used(vehicles, options.use, notes)
    if header.ignored():
        notes.add(f"Ignored columns of {path.name}: {some(header.ignored())}.")
    return Fleet(vehicles, header.load_unit("capacity") if "capacity" in header.columns else "")


def _used(vehicles: list[_Vehicle], wanted: Sequence[str], notes: Notes) -> list[_Vehicle]:
    """A text that is no id can be a list of them, with commas."""
    ids = [vehicle.id for vehicle in vehicles]
    folded = {name.casefold(): name for name in ids}
    used = set()
    for text in wanted:
        for name in [text] if text.casefold() in folded else map(str.strip, text.split(",")):
            if name.casefold() not in folded:
                raise unknown_name("vehicle", name, ids)
            used.add(name if name in ids else folded[name.casefold()])
    if unused := [name for name in ids if name not in used]:
        notes.add(f"Vehicles that are not used: {some(unused)}.")
    return [vehicle for vehicle in vehicles if vehicle.id in used]


def _find_header(path: Path, options: ImportOptions, notes: Notes) -> Header:
    sheets = as_sheets(open_file(path, options.encoding, notes), path)
    header = find_header(sheets, FLEET_COLUMNS, {})
    if header is None:
        raise InputError(
            f"{path} has no header that names a fleet's columns. "
            "Start it with a row such as id,capacity,start,end."
        )
    # A column "shift" can hold names such as "early", and one called "day" those of weekdays.
    shifts = [cell for cell in header.sample("hours") if split_hours(cell) != (("", ""),)]
    are_names = all(split_hours(cell) is None or slot_ends(cell) for cell in shifts)
    if {"start", "end"} & set(header.columns) or are_names:
        header = header.without("hours")
    if not all(map(is_date, header.sample("day"))):
        header = header.without("day")
    return header


def _is_total(header: Header, row: Row) -> bool:
    """A row with a shift of its own is a vehicle."""
    return row.is_named_total() and not (header.cell(row, "start") or header.cell(row, "hours"))


class _FleetTable:
    def __init__(
        self,
        header: Header,
        rows: Sequence[Row],
        contents: Contents,
        date: datetime.date | None,
        *,
        options: ImportOptions,
        notes: Notes,
    ) -> None:
        self._header = header
        self._rows = rows
        self._options = options
        self._notes = notes
        self._default_capacity = options.capacity or contents.capacity
        self._has_default_end = contents.header is None or depot_closes(contents, options)
        self._numerals = header.numerals(rows, ["capacity"], options.decimal)
        for row in rows:
            header.check_calculated(row)
        columns = TimeColumns(header, rows, ("start", "end"), contents.on_globe, options)
        self._hours = self._with_dates(list(map(columns.hours, rows)))
        self._has_clock_shifts = columns.notation.has_clock_times
        if self._has_clock_shifts and options.start is None:
            starts = [each.opens for hours in self._hours for each in hours if each.opens]
            earliest = min((time.minutes for time in starts if time.on_clock), default=_USUAL_START)
            raise _NoStart(header.sheet.name, clock_text(earliest))
        columns.warn_of_whole_hours(self._hours, "shifts end", notes)
        date = choose_date(self._hours, date, f"{header.sheet.name}: the shifts", options)
        self._workday = Workday.of(options.start, [Window()], date)

    def _with_dates(self, hours: list[Hours]) -> list[Hours]:
        """A column of dates gives each shift the date on which it starts."""
        header = self._header
        texts = [header.cell(row, "day") for row in self._rows]
        places = {text: header.at(row) for text, row in zip(texts, self._rows, strict=True) if text}
        if len(places) < 2 and self._options.date is None:
            return hours
        dates = read_dates(places, self._options.date_order, lone=False)

        def dated(shift: Range, text: str) -> Range:
            if text and shift.opens and shift.opens.on_clock and not shift.dates:
                return shift._replace(opens=shift.opens._replace(date=dates[text]))
            return shift

        return [
            tuple(dated(shift, text) for shift in shifts)
            for shifts, text in zip(hours, texts, strict=True)
        ]

    def vehicles(self) -> list[_Vehicle]:
        header = self._header
        fleet: list[_Vehicle] = []
        first_rows: dict[str, int] = {}
        absent = []
        for count, (row, hours) in enumerate(zip(self._rows, self._hours, strict=True), 1):
            name = str(header.cell(row, "id") if "id" in header.columns else count)
            if not name:
                raise InputError(
                    f"{header.at(row)}: the id is empty. Fill it in or delete the row."
                )
            shifts = [shift for each in hours if (shift := self._shift(row, name, each))]
            if not shifts:
                absent.append(name)
                continue
            start, end = max(shifts, key=lambda shift: (shift[1] or math.inf) - shift[0])
            if shifts[1:]:
                self._notes.warn(f"A vehicle has one shift, so {quoted(name)} keeps its longest.")
            capacity = self._capacity(row, name)
            pause = self._break(row, start, end)
            for each in self._names(row, name, most=MAX_VEHICLES - len(fleet)):
                if first_rows.setdefault(each, row.number) != row.number:
                    raise InputError(
                        f"{header.at(row)}: the id {quoted(each)} is also on row "
                        f"{first_rows[each]}. Give each vehicle its own."
                    )
                fleet.append(_Vehicle(each, capacity, start, end, pause))
        if not fleet:
            raise InputError(
                f"{header.sheet.name}: no vehicle works that day. Check the shifts and --date."
            )
        if absent := [name for name in dict.fromkeys(absent) if name not in first_rows]:
            self._notes.add(f"Left out the vehicles without a shift on the day: {some(absent)}.")
        return fleet

    def _capacity(self, row: Row, name: str) -> float:
        where = self._header.at(row)
        capacity = self._default_capacity
        if text := self._header.cell(row, "capacity"):
            capacity = self._numerals.read(text, f"{where}: the capacity")
        if not capacity:
            remedy = "Correct it or delete the row" if text else "Fill it in, or give --capacity"
            raise InputError(f"{where}: {quoted(name)} has no capacity. {remedy}.")
        return float(capacity)

    def _break(self, row: Row, start: float, end: float | None) -> Window | None:
        """Its times are on the clock, or else numbers since the start like those of the shifts."""
        text = self._header.cell(row, "break")
        if sets_no_limit(text) or text.lower() in ("no", "0"):
            return None
        what = f"{self._header.at(row)}: the break {quoted(text)}"
        if is_time(text) or spelled_duration(text) is not None or text.lower() in ("yes", "y"):
            self._notes.warn(f"{what} is left out, as it needs a start and an end: 12:30-13:00.")
            return None
        are_minutes = not self._has_clock_shifts and _MINUTES.fullmatch(text)
        if self._options.start is None or are_minutes:
            if len(ends := text.split("-")) != 2 or not all(map(is_number, ends)):
                raise InputError(
                    f"{what} needs --start if it is on the clock, as in --start 08:00. "
                    "Otherwise write it as in 240-270."
                )
            pause = Window(*(self._numerals.read(each.strip(), what) for each in ends))
        else:
            pause = self._clock_break(text, what, Window(start, end or start + HALF_DAY))
        longest = math.inf if self._options.start is None else _LONGEST_BREAK
        if not 0 < pause.closes - pause.opens <= longest:
            raise InputError(f"{what} does not end soon after it begins. Correct it.")
        return pause

    def _clock_break(self, text: str, what: str, shift: Window) -> Window:
        """People write 12:30-1 and 1-1:30, so a time is in the half of the day that fits."""
        ranges = split_hours(text) or ()
        clocks = [time_of_day(each) for ends in ranges for each in ends]
        if len(ranges) != 1 or clocks[0] is None or clocks[1] is None:
            raise InputError(f"{what} cannot be read. Write one range, as in 12:30-13:00.")
        first, last = clocks[0], clocks[1]
        since = (first - self._workday.start) % MINUTES_PER_DAY
        later = (since + HALF_DAY) % MINUTES_PER_DAY
        if first < HALF_DAY and since > shift.closes and shift.opens <= later < shift.closes:
            since = later
        return Window(since, since + (last - first) % HALF_DAY)

    def _names(self, row: Row, name: str, most: int) -> list[str]:
        """A row with a count stands for so many vehicles, which are numbered."""
        where = self._header.at(row)
        count = self._numerals.read(self._header.cell(row, "count") or "1", f"{where}: the count")
        if not (count.is_integer() and 1 <= count <= most):
            raise InputError(
                f"{where}: the count is {count:g}. It must be a whole number above 0, "
                f"and a fleet has at most {MAX_VEHICLES:,} vehicles."
            )
        return [f"{name}-{at + 1}" for at in range(int(count))] if count > 1 else [name]

    def _shift(self, row: Row, name: str, shift: Range) -> tuple[float, float | None] | None:
        """Its start, and its end unless that is left to the customers' file. None on other days."""
        where = self._header.at(row)
        who = f"Vehicle {quoted(name)} (row {row.number})"
        workday = self._workday
        opens, closes = shift
        end = None
        if shift.dates:
            start, last = workday.span(shift, who, self._notes.warn)
            starts_today = shift.dates[0] == workday.date
            if last <= 0 or not (starts_today or (start < HALF_DAY and (closes or start >= 0))):
                return None
            if opens and start < 0 and starts_today:
                raise self._too_early(row, opens)
            start = max(start, 0.0)
            end = last if closes else None
        else:
            start = self._start(row, opens)
            if closes and closes.on_clock:
                first = Time("", workday.start + start, on_clock=True)
                first = opens if opens and opens.on_clock else first
                end = start + workday.closing(first, closes, who, self._notes.warn) - first.minutes
            elif closes:
                end = closes.minutes
        end = self._limited(row, who, start, end)
        if end is not None and end <= start:
            raise InputError(
                f"{where}: the shift of {quoted(name)} ends at {closes.text if closes else end}, "
                f"which is not after its start at {opens.text if opens else 'the beginning'}. "
                "Correct the row."
            )
        return start, end

    def _start(self, row: Row, time: Time | None) -> float:
        if time is None or not time.on_clock:
            return time.minutes if time else 0.0
        since = (time.minutes - self._workday.start) % MINUTES_PER_DAY
        if time.minutes < self._workday.start and since >= HALF_DAY:
            raise self._too_early(row, time)
        return since

    def _too_early(self, row: Row, start: Time) -> InputError:
        clock = clock_text(start.minutes)
        return InputError(
            f"{self._header.at(row)}: this shift starts at {clock}, before the day does at "
            f"{self._options.start}. Give --start {clock}."
        )

    def _limited(self, row: Row, who: str, start: float, end: float | None) -> float | None:
        """The end of a shift, within the row's duration, and from --duration if it has neither."""
        header = self._header
        text = header.cell(row, "duration")
        given = self._options.duration
        if end is None and text:
            return start + self._duration(row)
        if end is None:
            if header.cell(row, "end").lower() in ("none", "inf"):
                return math.inf
            if given is None and not self._has_default_end:
                raise InputError(
                    f"{header.at(row)}: the shift has no end. Fill it in, or give --duration."
                )
            return None if given is None else start + float(given)
        if sets_no_limit(text):
            if given is not None and start + given < end:
                self._notes.warn(
                    "--duration holds only for vehicles without an end, and some shifts are "
                    "longer. To limit them, add a column 'duration' to the fleet."
                )
            return end
        length = self._duration(row)
        # Beside a shift from 08:00 to 16:00, a plain 8 or 7.5 is its hours.
        is_plain = is_number(text) and not header.unit("duration", MINUTES_PER)
        if is_plain and self._options.start and length <= MINUTES_PER_DAY / 60 < end - start:
            length *= 60
            if start + length != end:
                self._notes.warn(
                    f"The duration {quoted(text)} counts as hours. For minutes, add 'min'."
                )
        if start + length >= end or math.isclose(start + length, end):
            return end
        self._notes.warn(
            f"{who} has a duration of {length:g}, which is less than its shift. "
            "The shift is cut to that, from its start."
        )
        return start + length

    def _duration(self, row: Row) -> float:
        text = self._header.cell(row, "duration")
        if (minutes := spelled_duration(text)) is not None:
            return minutes
        unit = self._header.unit("duration", MINUTES_PER) or 1.0
        return unit * self._numerals.read(text, f"{self._header.at(row)}: the duration")


def settle_shifts(
    fleet: Fleet, duration: float | None, depot: Window, overruled: bool, notes: Notes
) -> list[Vehicle]:
    """The vehicles with the file's limit where they have none, and within the depot's hours."""
    settled = []
    narrowed = False
    for vehicle in fleet.vehicles:
        name = vehicle.id
        stated_start = vehicle.start
        stated_end = vehicle.end
        start = max(stated_start, depot.opens)
        if stated_end is None:
            end = min(start + (duration or math.inf), depot.closes)
            if math.isinf(end):
                raise InputError(
                    f"The shift of vehicle {quoted(name)} has no end. Give --duration."
                )
        elif overruled:
            end = start + stated_end
        else:
            end = min(stated_end, depot.closes)
            narrowed |= (start, end) != (stated_start, stated_end)
        if end <= start:
            raise InputError(
                f"The shift of vehicle {quoted(name)} lies outside the depot's hours. "
                "Correct one of them."
            )
        settled.append(vehicle.settled(start, end, notes))
    if narrowed:
        notes.add("The shifts are cut to the depot's hours.")
    return settled
