"""The opening hours of an import: from a file's cells to one window for each customer."""

import datetime
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from orbench.core.day import with_nodes
from orbench.core.instance import Day, Vehicle
from orbench.instances.readers.columns import WINDOW_COLUMNS, Header
from orbench.instances.readers.contents import Contents
from orbench.instances.readers.dates import from_serial, is_date, label_date, read_dates
from orbench.instances.readers.notes import Faults, Notes
from orbench.instances.readers.numerals import Numerals, marks_in
from orbench.instances.readers.options import ImportOptions
from orbench.instances.readers.sheet import Row, check_calculated
from orbench.instances.readers.travel import Travel, service_times
from orbench.support.errors import InputError
from orbench.support.hours import (
    Ends,
    Hours,
    Notation,
    Range,
    Time,
    date_in,
    split_ends,
    split_hours,
)
from orbench.support.parsing import MINUTES_PER, clock_text, quoted, some
from orbench.support.progress import counted, listed
from orbench.support.workday import Window, Workday

ALWAYS: Hours = (Range(None, None),)
_HOURS_PER_DAY = 24
_MOST_NAMED = 50
# Spreadsheets give a time without a date one of their first days.
_FIRST_REAL_YEAR = 1905


class OpeningHours(NamedTuple):
    """As the file writes them. There are no days if they do not count."""

    days: Sequence[Sequence[Hours]] = ()  # by node
    dates: Sequence[datetime.date | None] = ()


class TimeColumns:
    """Reads the columns of a table that hold ranges of time: opening hours, or shifts."""

    def __init__(
        self,
        header: Header,
        rows: Sequence[Row],
        roles: Ends,
        on_globe: bool,
        options: ImportOptions,
    ) -> None:
        """`roles` are those of the two ends, for which a column of `hours` can stand."""
        self._header = header
        self._options = options
        self._roles = ("hours", "hours") if "hours" in header.columns else roles
        self.ends = {row.number: self._split(row) for row in rows}
        cells = [text for found in self.ends.values() for ends in found or () for text in ends]
        self._numerals = Numerals(marks_in(cells), header.sheet.delimiter, options.decimal)
        counts_minutes = on_globe or options.start is not None
        self.notation = Notation(cells, counts_minutes, self._dates(rows))
        self.titles = some(
            header.title(role) for role in dict.fromkeys(self._roles) if role in header.columns
        )
        self._counts_minutes = counts_minutes

    def _split(self, row: Row) -> Sequence[Ends] | None:
        if "hours" in self._roles:
            return split_hours(self._header.cell(row, "hours"))
        return split_ends(*(self._end(row, role) for role in self._roles))

    def _end(self, row: Row, role: str) -> str:
        """On a clock, 46095.375 is a spreadsheet's date and time, and no number of minutes."""
        text = self._header.cell(row, role)
        moment = from_serial(text) if self._options.start else None
        if moment and not self._header.unit(role, MINUTES_PER):
            return moment.isoformat()
        return text

    def _dates(self, rows: Sequence[Row]) -> dict[str, datetime.date | None]:
        places = {
            date: self._header.at(row)
            for row in rows
            for ends in self.ends[row.number] or ()
            for date in map(date_in, ends)
            if date
        }
        if not places:
            return {}
        # The dates of a day column can settle the order of day and month.
        days = {self._header.cell(row, "day"): self._header.at(row) for row in rows}
        places |= {text: where for text, where in days.items() if is_date(text)}
        dates = read_dates(places, self._options.date_order, lone=self._options.date is None)
        return {
            text: date if date.year >= _FIRST_REAL_YEAR else None for text, date in dates.items()
        }

    def hours(self, row: Row) -> Hours:
        header = self._header
        for role in self._roles:
            check_calculated(header.cell(row, role), header.at(row))
        if (ends := self.ends[row.number]) is None:
            raise InputError(
                f"{header.at(row)}: the hours {quoted(header.cell(row, 'hours'))} cannot be read. "
                "Write them as in 08:00-12:00, add a second range after a comma, or write 'closed'."
            )
        roles = [role if role in header.columns else self._roles[0] for role in self._roles]
        titles = [quoted(header.title(role)) if role in header.columns else "" for role in roles]
        opens, closes = (f"{header.at(row)}: the time in column {title}" for title in titles)
        numbers = [partial(self._number, role) for role in roles]
        return self.notation.hours(ends, (opens, closes), numbers)

    def _number(self, role: str, text: str, what: str) -> float:
        unit = None if role == "hours" else self._header.unit(role, MINUTES_PER)
        value = self._numerals.read(text, what)
        among_clock_times = self.notation.has_clock_times or unit == MINUTES_PER["h"]
        if among_clock_times and self._options.start is not None and 0 < value <= _HOURS_PER_DAY:
            raise InputError(
                f"{what} is {quoted(text)}, which can be a time of day or a time since the start. "
                "Write it as in 08:30."
            )
        return value * (unit or 1.0)

    def warn_of_whole_hours(self, every: Iterable[Hours], verb: str, notes: Notes) -> None:
        """Numbers such as 8 and 16 are minutes since the start, and look like hours of the day."""
        latest = max(
            (each.closes.minutes for hours in every for each in hours if each.closes), default=0
        )
        if (
            self._counts_minutes
            and not self.notation.has_clock_times
            and 0 < latest <= _HOURS_PER_DAY
        ):
            notes.warn(
                f"The numbers in {self.titles} count as minutes since the start, so all {verb} "
                f"within {latest:g} minutes. If they are times of day, write them as in 08:30."
            )


def choose_date(
    every: Iterable[Hours], known: datetime.date | None, what: str, options: ImportOptions
) -> datetime.date | None:
    """The day of --date, or else `known` if it fits, or else the only one that the hours allow."""
    dated = {each for hours in every for each in hours if each.dates}
    if options.date is not None or not dated:
        return label_date(options.date or "") or known
    named = sorted({date for each in dated for date in each.dates})
    shift = Window(0.0, options.duration or math.inf)

    def meets(date: datetime.date) -> Iterator[bool]:
        workday = Workday.of(options.start, [shift], date)
        for each in dated:
            times = [workday.since(time) for time in each if time and time.date]
            yield workday.meets(Window(times[0], times[-1]))

    if known and (known in named or any(meets(known))):
        return known
    # A night's hours can all lie after its midnight.
    candidates = {*named, named[0] - datetime.timedelta(days=1)}
    fitting = [date for date in candidates if all(meets(date))]
    for dates in (fitting, named):
        if len(dates) == 1:
            return dates[0]
    raise InputError(
        f"{what} have dates from {named[0]} to {named[-1]}. "
        f"Say which day to plan, as in --date {named[0]}."
    )


def depot_closes(contents: Contents, options: ImportOptions) -> bool:
    """Whether a table's depot has hours that can stand for the shift."""
    if contents.header is None or not options.windows:
        return False
    return any(contents.header.cell(contents.rows[0][0], role) for role in ("closes", "hours"))


def read_hours(contents: Contents, options: ImportOptions, notes: Notes) -> OpeningHours:
    header = contents.header
    roles = [role for role in WINDOW_COLUMNS if header and role in header.columns]
    rows = [row for day in contents.rows for row in day]
    if header and any(header.cell(row, role) for row in rows for role in roles):
        if options.windows:
            return _table_hours(contents, header, options, notes)
        columns = some(header.title(role) for role in roles)
        notes.add(f"Left out the opening hours in {columns}. Give --windows to use them.")
    elif contents.windows is not None and options.windows is True:
        ranges = [[Time(f"{time:g}", time) for time in pair] for pair in contents.windows.tolist()]
        return OpeningHours([[(Range(*ends),) for ends in ranges]], [None])
    elif contents.windows is not None:
        notes.add("Ignored the customers' time windows. Give --windows to use them.")
    elif options.windows is True:
        notes.warn(
            "--windows is given, and the file has no opening hours. In a table, name their "
            "columns 'opens' and 'closes', or point to them with --column opens=HEADER and "
            "--column closes=HEADER."
        )
    return OpeningHours()


def _table_hours(
    contents: Contents, header: Header, options: ImportOptions, notes: Notes
) -> OpeningHours:
    days: list[list[Hours]]
    rows = [row for day in contents.rows for row in day]
    columns = TimeColumns(header, rows, ("opens", "closes"), contents.on_globe, options)
    if columns.notation.has_clock_times and options.start is None:
        problem = (
            f"opening hours in {columns.titles} are clock times, which need the start of the shift"
        )
        if options.windows is True:
            raise InputError(f"{header.sheet.name}: the {problem}. Give it, as in --start 08:00.")
        notes.warn(
            f"Going on without opening hours: the {problem}. To keep them, give it, as in "
            "--start 08:00."
        )
        closed = {number for number, ends in columns.ends.items() if ends == ()}
        days = [[() if row.number in closed else ALWAYS for row in day] for day in contents.rows]
        return OpeningHours(days, [None] * len(days)) if closed else OpeningHours()
    faults = Faults()
    days = [[] for _ in contents.rows]
    for hours, day_rows in zip(days, contents.rows, strict=True):
        for row in day_rows:
            with faults.of_row(row.number):
                hours.append(columns.hours(row))
    faults.raise_if_any()
    columns.warn_of_whole_hours((hours for day in days for hours in day), "close", notes)
    what = f"{header.sheet.name}: the opening hours"
    dates = [
        choose_date(hours, label_date(day.label), what, options)
        for day, hours in zip(contents.days, days, strict=True)
    ]
    return OpeningHours(days, dates)


def depot_window(
    contents: Contents, hours: OpeningHours, shifts: list[Window], start: str | None, notes: Notes
) -> Window:
    """The depot's hours, which limit the shifts."""
    windows = set()
    for number, (day, date) in enumerate(zip(hours.days, hours.dates, strict=True)):
        who = f"The depot {contents.where(number, 0)}"
        workday = Workday.of(start, shifts, date)
        found = workday.windows(day[0], who, notes.warn)
        if not found or found[0].closes < 0:
            raise InputError(
                f"{who} is closed when the shift starts, and does not open during it. "
                "Correct its hours, --start or --date."
            )
        windows.add(_from_zero(found[0]))
        if found[1:]:
            notes.add(f"{who} is open more than once. Kept {_shown(found[0], start, workday)}.")
    if len(windows) > 1:
        raise InputError(
            "The depot's hours differ from day to day, and an instance has one shift for all days. "
            "Make them equal, or keep one day with --day."
        )
    return windows.pop() if windows else Window()


def customer_windows(
    contents: Contents,
    hours: OpeningHours,
    travel: Travel,
    fleet: Sequence[Vehicle],
    *,
    start: str | None,
    notes: Notes,
) -> list[dict[int, Window]]:
    """For each day, the window of each customer who is not closed, by node."""
    shifts = {Window(vehicle.start, vehicle.end) for vehicle in fleet}
    days: list[dict[int, Window]] = []
    closed = []
    several = []
    for number, (day, written, date) in enumerate(zip(travel.days, *hours, strict=True)):
        workday = Workday.of(start, shifts, date)
        outward, back = travel.legs(day)
        ways = zip(outward.tolist(), (back + service_times(day)).tolist(), strict=True)
        days.append({})
        for node, (lead, tail) in enumerate(ways, 1):
            who = contents.where(number, node)
            found = workday.windows(written[node], who, notes.warn)
            best = max(found, key=partial(workday.overlap, lead=lead, tail=tail), default=None)
            # A window that is over becomes time 0, which a place at the depot could still meet.
            if best is None or (best.closes < 0 and not lead):
                closed.append(who)
                continue
            days[-1][node] = _from_zero(best)
            if found[1:] or written[node][1:]:
                several.append(f"{_shown(best, start, workday)} for {who}")
    _describe(days, hours, closed, several, start=start, notes=notes)
    return days


def _describe(
    days: Sequence[Mapping[int, Window]],
    hours: OpeningHours,
    closed: list[str],
    several: list[str],
    *,
    start: str | None,
    notes: Notes,
) -> None:
    if not any(days):
        raise InputError("Every customer is closed. Check the opening hours, --start and --date.")
    limited = sum(window != Window() for day in days for window in day.values())
    origin = f", with times counted from {start}" if start else ""
    date = hours.dates[0]
    if date and len(days) == 1 and any(each.dates for node in hours.days[0] for each in node):
        origin += f" on {date}"
    notes.add(f"Opening hours: kept for {counted(limited, 'customer')}{origin}.")
    if several:
        notes.add(f"Of several windows a place keeps the best: {listed(several, _MOST_NAMED)}.")
    if closed:
        notes.warn(f"Left out as closed on the day: {listed(closed, _MOST_NAMED)}.")


def _from_zero(window: Window) -> Window:
    return Window(max(window.opens, 0.0), max(window.closes, 0.0))


def _shown(window: Window, start: str | None, workday: Workday) -> str:
    if math.isinf(window.closes):
        return "all day"
    if start is None:
        return f"{window.opens:g}-{window.closes:g}"
    return "-".join(clock_text(workday.start + time) for time in window)


def with_windows(day: Day, windows: Mapping[int, Window]) -> Day:
    """The day of the depot and the customers that have a window."""
    nodes = [0, *windows]
    opens, closes = np.array([Window(), *windows.values()]).T
    kept = day if len(nodes) == len(day.ids) else with_nodes(day, np.array(nodes))
    return replace(kept, opens=opens, closes=closes)
