"""When the customers of a table call and cancel."""

import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbench.core.day import Day, with_nodes
from orbench.instances.readers.columns import CALL_COLUMNS, Header
from orbench.instances.readers.contents import Contents
from orbench.instances.readers.dates import label_date
from orbench.instances.readers.hours import ALWAYS, TimeColumns
from orbench.instances.readers.notes import Faults, Notes
from orbench.instances.readers.options import ImportOptions
from orbench.instances.readers.sheet import Row
from orbench.support.errors import InputError
from orbench.support.hours import Ends, Range, Time
from orbench.support.parsing import HALF_DAY, MINUTES_PER_DAY, clock_text, quoted, some
from orbench.support.progress import counted, listed
from orbench.support.workday import Window, Workday

_NEVER = ("no", "never")
_EARLIEST_MORNING = 7 * 60

WrittenCalls = Sequence[Sequence[Range]]
"""For each day and node, from the call to the cancellation. Empty if the calls do not count."""


class Call(NamedTuple):
    time: float  # 0 if the customer is known in the morning
    cancels: float


class _CallColumns(TimeColumns):
    """Each cell holds one time, and never a range."""

    def _split(self, row: Row) -> Sequence[Ends]:
        calls, cancels = (self._end(row, role) for role in self._roles)
        return [(calls, "" if cancels.lower() in _NEVER else cancels)]


def read_calls(contents: Contents, options: ImportOptions, notes: Notes) -> WrittenCalls:
    header = contents.header
    rows = [row for day in contents.rows for row in day[1:]]
    roles = [
        role for role in CALL_COLUMNS if header and any(header.cell(row, role) for row in rows)
    ]
    if header is None or not roles:
        if options.calls:
            notes.warn(
                "--calls is given, and nobody in the file calls or cancels. Name the columns of "
                "those times 'calls' and 'cancels', or point to them with --column calls=HEADER."
            )
        return ()
    if not options.calls:
        notes.add(
            f"Left out the times in {some(map(header.title, roles))}: everyone is known in the "
            "morning and nobody cancels. Import with --calls to use them."
        )
        return ()
    columns = _columns(header, rows, contents.on_globe, options)
    faults = Faults()
    days = [list(ALWAYS) for _ in contents.rows]
    for day, day_rows in zip(days, contents.rows, strict=True):
        for row in day_rows[1:]:
            with faults.of_row(row.number):
                day += columns.hours(row)
    faults.raise_if_any()
    last_times = ([Range(None, each.closes or each.opens)] for day in days for each in day)
    columns.warn_of_whole_hours(map(tuple, last_times), "come", notes)
    return days


def _columns(
    header: Header, rows: Sequence[Row], on_globe: bool, options: ImportOptions
) -> TimeColumns:
    columns = _CallColumns(header.without("hours"), rows, ("calls", "cancels"), on_globe, options)
    if columns.notation.has_clock_times and options.start is None:
        raise InputError(
            f"{header.sheet.name}: the times in {columns.titles} are clock times, which need the "
            "start of the shift. Give it, as in --start 08:00."
        )
    return columns


def settle_calls(
    contents: Contents, written: WrittenCalls, end: float, options: ImportOptions, notes: Notes
) -> list[dict[str, Call]]:
    """For each day, the times since the start by id. `end` is that of the last shift."""
    days: list[dict[str, Call]] = []
    for number, (day, ranges) in enumerate(zip(contents.days, written, strict=True)):
        workday = Workday.of(options.start, [Window(0.0, end)], _date(day, ranges, options))
        days.append({})
        for node, (calls, cancels) in enumerate(ranges):
            who = contents.where(number, node)
            call = Call(
                time=max(_since(calls, workday, who, notes), 0.0) if calls else 0.0,
                cancels=_since(cancels, workday, who, notes) if cancels else math.inf,
            )
            if calls and cancels and call.time and call.cancels <= call.time:
                raise InputError(
                    f"{who} cancels at {cancels.text}, which is not after its call at "
                    f"{calls.text}. Correct one of the two, or delete the row."
                )
            days[-1][day.ids[node]] = call
    if gone := [name for day in days for name, call in day.items() if call.cancels <= 0]:
        notes.add(f"Left out as cancelled before the start: {some(gone)}.")
    if late := [name for day in days for name, call in day.items() if call.time >= end]:
        notes.warn(
            f"Nobody can serve {counted(len(late), 'call')} after the end of the shifts: "
            f"{listed(list(map(quoted, late)))}. For a call of the day before, empty its cell."
        )
    return days


def _date(day: Day, ranges: Sequence[Range], options: ImportOptions) -> datetime.date | None:
    dates = sorted({date for each in ranges for date in each.dates})
    known = label_date(day.label) or label_date(options.date or "")
    if known or len(dates) <= 1:
        return known or next(iter(dates), None)
    raise InputError(
        f"The calls have dates from {dates[0]} to {dates[-1]}. Give each row's date of service in "
        f"a column 'day', or one for all, as in --date {dates[-1]}."
    )


def _since(time: Time, workday: Workday, who: str, notes: Notes) -> float:
    if not time.on_clock:
        return time.minutes
    if time.date:
        return workday.since(time)
    since = time.minutes - workday.start
    if since + MINUTES_PER_DAY <= workday.horizon:  # a shift that runs past midnight
        return since + MINUTES_PER_DAY
    if since - MINUTES_PER_DAY > -HALF_DAY and workday.starts_at_night and since > workday.horizon:
        return since - MINUTES_PER_DAY
    is_afternoon = time.may_be_pm and time.minutes < _EARLIEST_MORNING
    if is_afternoon and since < 0 <= since + HALF_DAY <= workday.horizon:
        notes.warn(
            f"{who} has the time {quoted(time.text)}, which counts as "
            f"{clock_text(time.minutes + HALF_DAY)}. For {clock_text(time.minutes)}, add am."
        )
        return since + HALF_DAY
    return since


def with_calls(day: Day, calls: Mapping[str, Call]) -> Day:
    """The day without those who cancel before it starts."""
    day = with_nodes(day, np.flatnonzero([calls[name].cancels > 0 for name in day.ids]))
    times, cancels = np.array([calls[name] for name in day.ids]).T
    return replace(day, calls=times, cancels=cancels)
