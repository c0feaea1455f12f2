"""Finds where opening hours fall among the shifts of a day."""

import datetime
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from orbench.support.errors import InputError
from orbench.support.hours import DAWN, TWELVE_HOUR, Hours, Notation, Range, Time, split_ends
from orbench.support.parsing import (
    HALF_DAY,
    MINUTES_PER_DAY,
    Exact,
    clock_text,
    quoted,
    read_number,
    read_time_of_day,
    time_of_day,
)

_EARLIEST_CLOSING = 7 * 60  # of a place that is open by day
_EVENING = 18 * 60
_LONGEST_NIGHT = 16 * 60
_LAST_MINUTE = 1.0  # 23:59 is a way to write midnight

Warn = Callable[[str], None]


class Window(NamedTuple):
    """Times since the start."""

    opens: float = 0.0
    closes: float = math.inf


class EntryHours(NamedTuple):
    window: Window | None  # None for "closed"
    warnings: list[str]


def read_entry_hours(
    opens: float | str | None, closes: float | str | None, start: str | None, shift_end: float
) -> EntryHours:
    """What --opens and --closes of an entry mean: the same as those two cells of a table.

    `start` is the time of day at which the day began, and `shift_end` its length in minutes.
    An end that is None sets no limit.
    """
    texts = _as_cell(opens, "--opens"), _as_cell(closes, "--closes")
    ends = split_ends(*texts)
    notation = Notation([text for pair in ends for text in pair], counts_minutes=start is not None)
    if notation.has_clock_times and start is None:
        raise InputError(
            "The opening hours are times of day, and this day was started without --start. "
            "Give the times since the shift began."
        )
    hours = notation.hours(ends, ("--opens", "--closes"))
    typed = {"--opens": opens, "--closes": closes}
    doubts = (hour_warning(value, flag, start, shift_end) for flag, value in typed.items())
    warnings = list(filter(None, doubts))
    workday = Workday.of(start, [Window(0.0, shift_end)])
    if not (windows := workday.windows(hours, "This place", warnings.append)):
        return EntryHours(None, warnings)
    best = windows[0]
    if _is_all_day(best, hours):
        best = Window()
    return EntryHours(Window(max(best.opens, 0.0), max(best.closes, 0.0)), warnings)


def hour_warning(value: object, what: str, start: str | None, shift_end: float) -> str | None:
    """Both readings of a typed number of minutes that would fall on the shift as an hour too."""
    text = value.strip() if isinstance(value, str) else ""
    hour = time_of_day(text)
    if start is None or hour is None or not re.fullmatch(r"(?!0\d{3}$)\d+", text):
        return None
    workday = Workday.of(start, [Window(0.0, shift_end)])
    clocks = (hour, hour + HALF_DAY) if TWELVE_HOUR.fullmatch(text) else (hour,)
    for clock in clocks:
        since = (clock - workday.start) % MINUTES_PER_DAY
        if since <= workday.horizon and since != int(text):
            return (
                f"{what} {text} counts as {int(text)} minutes after the start, so as "
                f"{clock_text(workday.start + int(text))}. "
                f"For the time of day, write {what} {clock_text(clock)}."
            )
    return None


def _as_cell(value: float | str | None, what: str) -> str:
    if value is None:
        return ""
    return " ".join(value.split()) if isinstance(value, str) else Exact(read_number(value, what))


@dataclass(frozen=True)
class Workday:
    """The shifts of one day, on the clock and in the calendar."""

    start: float  # the minutes after midnight at which time 0 falls
    shifts: Sequence[Window]
    date: datetime.date | None = None

    @staticmethod
    def of(
        start: str | None, shifts: Iterable[Window], date: datetime.date | None = None
    ) -> "Workday":
        origin = 0.0 if start is None else read_time_of_day(start, "--start")
        return Workday(origin, sorted(set(shifts)), date)

    @property
    def horizon(self) -> float:
        """When the last shift ends."""
        return max(_bounded(shift).closes for shift in self.shifts)

    @property
    def starts_at_night(self) -> bool:
        return not DAWN <= self.start < _EVENING

    @cached_property
    def _is_night(self) -> bool:
        end = max(shift.closes for shift in self.shifts)
        return self.starts_at_night or MINUTES_PER_DAY < self.start + end < math.inf

    def overlap(self, window: Window, lead: float = 0.0, tail: float = 0.0) -> float:
        """The most time that a window shares with a shift, or else minus the gap between them.

        `lead` and `tail` are cut from the shifts, for the ways to a place and back.
        """
        return max(
            min(window.closes, end - tail) - max(window.opens, start + lead)
            for start, end in map(_bounded, self.shifts)
        )

    def meets(self, window: Window) -> bool:
        shared = self.overlap(window)
        return shared > 0 or (shared == 0 and window.opens == window.closes)

    def windows(self, hours: Hours, who: str, warn: Warn) -> list[Window]:
        """The times at which a place is open during the shifts, the longest first.

        If there are none, the nearest stands in, and there is none if the place is closed all day.
        A window is not cut to the shifts, and can begin before 0.
        """
        found = [window for each in hours for window in self._occurrences(each, who, warn)]
        during = _joined(filter(self.meets, found))
        if not during:
            return [max(found, key=self.overlap)] if found else []
        end = max(shift.closes for shift in self.shifts)
        first = during[0]
        # A closing time that no shift reaches stays as written, like that of any other range.
        if _is_all_day(first, hours) and (
            first.closes < end or first.closes - first.opens > MINUTES_PER_DAY
        ):
            return [Window(-math.inf, math.inf)]
        return sorted(during, key=self.overlap, reverse=True)

    def _occurrences(self, hours: Range, who: str, warn: Warn) -> list[Window]:
        opens, closes = hours = self._as_meant(hours)
        window = self.span(hours, who, warn)
        if dates := hours.dates:
            assert self.date is not None
            return [window] if self.meets(window) or dates[0] <= self.date <= dates[-1] else []
        if not (opens and closes and opens.on_clock and closes.on_clock):
            return [window]
        days = {int((self.start + shift.opens) // MINUTES_PER_DAY) for shift in self.shifts}
        days = {day + step for day in days for step in (-1, 0, 1)}
        repeats = [
            Window(window.opens + day * MINUTES_PER_DAY, window.closes + day * MINUTES_PER_DAY)
            for day in sorted(days, key=abs)
        ]
        return repeats if self._is_night else [window, *filter(self.meets, repeats)]

    def _as_meant(self, hours: Range) -> Range:
        """Moves spoken times to the afternoon, unless the shifts make the morning likelier."""
        clocks = [time.minutes for time in hours if time and time.is_spoken]
        if not clocks or self._is_worked(clocks[0], clocks[-1]):
            return hours
        is_worked_later = self._is_worked(clocks[0] + HALF_DAY, clocks[-1] + HALF_DAY)
        if not is_worked_later and clocks[0] >= _EARLIEST_CLOSING:
            return hours
        opens, closes = (
            time and Time(time.text, time.minutes + HALF_DAY, on_clock=True) for time in hours
        )
        return Range(opens, closes)

    def _is_worked(self, first: float, last: float) -> bool:
        """Whether a range on the clock meets a shift, on the start's day or the next."""
        offsets = (-self.start, MINUTES_PER_DAY - self.start)
        return any(self.meets(Window(first + offset, last + offset)) for offset in offsets)

    def span(self, hours: Range, who: str, warn: Warn) -> Window:
        """A range as times since the start. One that repeats daily opens on the start's day."""
        opens, closes = hours
        if opens and closes and opens.on_clock and closes.on_clock:
            if opens.date and closes.date and opens.date != closes.date:
                window = Window(self.since(opens), self.since(closes))
            else:
                last = self.closing(opens, closes, who, warn)
                window = Window(opens.minutes - self.start, last - self.start)
                if date := opens.date or closes.date:
                    # The date of the closing time alone is that of the range's end.
                    days = 0 if opens.date else (last - closes.minutes) // MINUTES_PER_DAY
                    offset = self._offset(date) - days * MINUTES_PER_DAY
                    window = Window(window.opens + offset, window.closes + offset)
        else:
            first = self._lone(opens, who, warn, is_closing=False) if opens else -math.inf
            last = self._lone(closes, who, warn, is_closing=True) if closes else math.inf
            window = Window(first, last)
        if opens and closes and window.closes < window.opens and (opens.on_clock or opens.minutes):
            raise InputError(
                f"{who} closes at {closes.text}, before it opens at {opens.text}. Correct that."
            )
        return window

    def since(self, time: Time) -> float:
        """The minutes from the start to a time with a date."""
        assert time.date is not None
        return self._offset(time.date) + time.minutes - self.start

    def _offset(self, date: datetime.date) -> float:
        assert self.date is not None
        return (date - self.date).days * MINUTES_PER_DAY

    def closing(self, opens: Time, closes: Time, who: str, warn: Warn) -> float:
        """When a range of clock times ends, in minutes after the midnight before it opens."""
        first = opens.minutes
        last = closes.minutes or MINUTES_PER_DAY  # Nobody closes at the start of the day.
        if last >= first:
            return last
        overnight = last + MINUTES_PER_DAY * math.ceil((first - last) / MINUTES_PER_DAY)
        if self._is_night and overnight - first <= _LONGEST_NIGHT:
            return overnight
        if closes.may_be_pm and first < last + HALF_DAY:
            warn(_afternoon_warning(closes, who))
            return last + HALF_DAY
        if last > DAWN and overnight - first > HALF_DAY:
            warn(
                f"{who} has hours from {clock_text(first)} to {clock_text(last)} on the next day. "
                "If they end on the same day, correct them."
            )
        return overnight

    def _lone(self, time: Time, who: str, warn: Warn, is_closing: bool) -> float:
        """An end of a range whose other end is no time of day."""
        if not time.on_clock:
            return time.minutes
        if time.date:
            return self.since(time)
        clock = (time.minutes or MINUTES_PER_DAY) if is_closing else time.minutes
        today = clock - self.start
        days = [today, today + MINUTES_PER_DAY, today - MINUTES_PER_DAY]
        nearest = max(days, key=lambda since: self.overlap(Window(since, since)))
        in_shift = 0 <= nearest <= self.horizon
        if self.starts_at_night or (self._is_night and (is_closing or in_shift)):
            return nearest
        if today < 0 <= today + HALF_DAY and time.may_be_pm:
            if is_closing and clock < _EARLIEST_CLOSING:
                warn(_afternoon_warning(time, who))
                return today + HALF_DAY
            if clock <= DAWN:
                warn(
                    f"{who} opens at {quoted(time.text)}, which counts as {clock_text(clock)}. "
                    f"For the afternoon, write {clock_text(clock + HALF_DAY)}."
                )
        if is_closing and clock < DAWN:
            return today + MINUTES_PER_DAY
        return today


def _afternoon_warning(time: Time, who: str) -> str:
    return (
        f"{who} has hours until {quoted(time.text)}, which counts as "
        f"{clock_text(time.minutes + HALF_DAY)}. For {clock_text(time.minutes)}, add am."
    )


def _is_all_day(window: Window, hours: Hours) -> bool:
    is_daily = all(time and time.on_clock and not time.date for each in hours for time in each)
    return is_daily and window.closes - window.opens >= MINUTES_PER_DAY - _LAST_MINUTE


def _bounded(shift: Window) -> Window:
    """Half a day stands for a shift without an end, to tell which day a time means."""
    return shift if math.isfinite(shift.closes) else Window(shift.opens, shift.opens + HALF_DAY)


def _joined(windows: Iterable[Window]) -> list[Window]:
    joined: list[Window] = []
    for window in sorted(windows):
        if joined and window.opens <= joined[-1].closes + _LAST_MINUTE:
            joined[-1] = Window(joined[-1].opens, max(joined[-1].closes, window.closes))
        else:
            joined.append(window)
    return joined
