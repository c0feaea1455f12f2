"""Reads opening hours and shifts, alike in a table, a fleet file and an entry of a live day.

`split_hours` and `split_ends` cut cells into the texts of their ranges, and a `Notation` reads
those as times.
"""

import datetime
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from orbench.support.errors import InputError
from orbench.support.parsing import (
    HALF_DAY,
    MINUTES_PER_DAY,
    Exact,
    is_number,
    quoted,
    read_number,
    time_of_day,
)

_NO_LIMIT = ("", "-", "\u2013", "na", "n/a", "none", "null", "nan", "any", "anytime", "inf")
_ALL_DAY = re.compile(
    r"(open )?(all[ -]day|always( open)?|any time|24/7|24 ?(h|hrs|hours))"
    r"|either|flexible|am ?(/|or|and|&) ?pm",
    re.I,
)
_MORNING = re.compile(r"(a\.? ?m\.?|mornings?)( only)?", re.I)
_AFTERNOON = re.compile(r"(p\.? ?m\.?|afternoons?)( only)?", re.I)
_AFTER_AND_BEFORE = re.compile(
    r"(?:(?:after|from|not before|between) (?P<opens>.+?))?"
    r"(?:(?:^|,? |,? (?:and|but) )(?:before|by|until|till|to|and|not after) (?P<closes>.+))?",
    re.I,
)
_CLOSED = re.compile(r"(closed|shut|off|day off|geschlossen|fermé|cerrado)( today| all day)?", re.I)
_DATED = re.compile(
    r"(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|(?:\d\d? [a-z]{3,9}|[a-z]{3,9} \d\d?,?) \d{4})"
    r"(?:(?:T|,? +)(?P<time>.+)|(?<=\d{4})|(?<=\d{4}[-/.]\d\d[-/.]\d\d))",
    re.I,
)
_DOTTED = re.compile(r"\d\d?[.,]\d\d")
TWELVE_HOUR = re.compile(r"(?:[1-9]|1[01])(?:[:.,h]\d\d)?h?")
_TO = re.compile(r" *(?:[-\u2010-\u2014\u2212]|\b(?:to|until|till|bis)\b) *", re.I)
_AND = re.compile(r" *(?:[;,&/|+]|\band\b|\bund\b) *| +", re.I)
_LONGEST_CELL = 200
DAWN = 4 * 60

Ends = tuple[str, str]
"""The texts of an opening and a closing time."""


class _Spoken(str):
    """A time such as the 2 of "after 2", which the shifts put in the morning or the afternoon."""


class Time(NamedTuple):
    text: str
    minutes: float  # after midnight if on the clock, and otherwise since the start
    on_clock: bool = False
    date: datetime.date | None = None
    may_be_pm: bool = False  # as 5:00 may where nothing shows a 24-hour clock
    is_spoken: bool = False


class Range(NamedTuple):
    """A missing end sets no limit."""

    opens: Time | None
    closes: Time | None

    @property
    def dates(self) -> list[datetime.date]:
        return [time.date for time in self if time and time.date]


Hours = tuple[Range, ...]
"""A place is open in each of the ranges, and closed if there is none."""


def sets_no_limit(text: str) -> bool:
    return text.lower() in _NO_LIMIT


def is_closed(text: str) -> bool:
    return bool(_CLOSED.fullmatch(text))


def is_time(text: str) -> bool:
    return sets_no_limit(text) or is_number(text) or _spelled_clock(text) is not None


def date_in(text: str) -> str | None:
    """The text of the date with which a time begins."""
    dated = None if is_number(text) else _DATED.fullmatch(text)
    return dated["date"] if dated else None


@lru_cache(maxsize=1024)
def _spelled_clock(text: str) -> float | None:
    """The minutes after midnight of a text that is a time of day and cannot be a number."""
    if is_number(text):
        return None
    if dated := _DATED.fullmatch(text):
        text = dated["time"] or ""
    # Timetables and spreadsheets count on past midnight, as in 25:30.
    if late := re.fullmatch(r"(2[4-9]|3\d|4[0-7])(:.*)", text):
        minutes = time_of_day(f"{int(late[1]) - 24}{late[2]}")
        return None if minutes is None else minutes + MINUTES_PER_DAY
    return time_of_day(text)


def split_ends(opens: str, closes: str) -> Sequence[Ends]:
    """The ranges in a cell for the opening and one for the closing time."""
    if is_closed(opens) or is_closed(closes):
        return ()
    # Both ends can stand in the first cell, as they do when the two are merged.
    if closes in ("", opens) and not is_time(opens) and (ends := split_hours(opens)) is not None:
        return ends
    return [(opens, closes)]


@lru_cache(maxsize=1024)
def split_hours(text: str) -> Sequence[Ends] | None:
    """The ranges in one cell, such as "9-12, 14-18". None if it cannot be read."""
    if sets_no_limit(text) or _ALL_DAY.fullmatch(text):
        return (("", ""),)
    if is_closed(text):
        return ()
    if len(text) > _LONGEST_CELL:
        return None
    if only := _one_range(text) or slot_ends(text):
        return (only,)
    ranges = []
    while text:
        cuts = [(len(text), len(text)), *reversed([cut.span() for cut in _AND.finditer(text)])]
        for end, rest in cuts:
            if (ends := _one_range(text[:end])) and not any(map(sets_no_limit, ends)):
                ranges.append(ends)
                text = text[rest:]
                break
        else:
            return None
    return tuple(ranges)


def slot_ends(text: str) -> Ends | None:
    """The range of a slot in words, such as AM, "after 2pm" or "between 10 and 2"."""
    text = " ".join(text.split())
    if _MORNING.fullmatch(text):
        return "", "12:00"
    if _AFTERNOON.fullmatch(text):
        return "12:00", ""
    text = re.sub(r"(?i)^(?:from )?(.+) onwards?$", r"from \1", text)
    if not text or not (slot := _AFTER_AND_BEFORE.fullmatch(text)):
        return None
    opens, closes = slot.groups("")
    if opens and closes:
        return _one_range(f"{opens}-{closes}")
    if text.lower().startswith(("between", "and")) or time_of_day(opens or closes) is None:
        return _one_range(opens)  # as in "from 9-12"
    return _lone_clock_time(opens), _lone_clock_time(closes)


def _lone_clock_time(text: str) -> str:
    clock = f"{text}h" if is_number(text) else text
    return _Spoken(clock) if TWELVE_HOUR.fullmatch(text) else clock


def _one_range(text: str) -> Ends | None:
    for cut in _TO.finditer(text):
        opens, closes = text[: cut.start()], text[cut.end() :]
        if is_time(opens) and is_time(closes):
            return _as_clock_times(opens, closes)
    return None


def _as_clock_times(opens: str, closes: str) -> Ends:
    """In a range, 9-17 and 9-5 are hours of the day, and the pm of 1-5 pm holds for both."""
    first = time_of_day(opens)
    last = time_of_day(closes)
    if first is None or last is None:
        return opens, closes
    at_night = closes.startswith("0") and (last <= DAWN or len(closes) == len("0800"))
    is_spoken = all(TWELVE_HOUR.fullmatch(end) and "h" not in end for end in (opens, closes))
    if is_spoken and (opens.isdecimal() or closes.isdecimal()) and first <= DAWN and first < last:
        return _lone_clock_time(opens), _lone_clock_time(closes)
    if opens.isdecimal() and closes.isdecimal() and not at_night:
        if last <= first <= HALF_DAY and last < HALF_DAY:
            closes += " pm"
    elif "p" in closes.lower() and (afternoon := time_of_day(f"{opens} pm")) and afternoon < last:
        opens += " pm"
    return f"{opens}h" if is_number(opens) else opens, f"{closes}h" if is_number(closes) else closes


class Notation:
    """Reads cells that tell together what 8.30, 0830 and 5:00 are."""

    def __init__(
        self,
        cells: Iterable[str],
        counts_minutes: bool,
        dates: Mapping[str, datetime.date | None] | None = None,
    ) -> None:
        """`dates` has the meaning of each text that `date_in` finds in the cells."""
        filled = [cell for cell in cells if not sets_no_limit(cell)]
        numbers = {cell for cell in filled if is_number(cell)}
        spelled = any(_spelled_clock(cell) is not None for cell in set(filled))
        likely = (spelled or counts_minutes) and None not in map(time_of_day, numbers)
        self._dates = dates or {}
        self._dotted = spelled or (likely and all(map(_DOTTED.fullmatch, numbers)))
        self._compact = (
            likely
            and all(re.fullmatch(r"\d{3,4}", cell) for cell in numbers)
            and any(re.fullmatch(r"0\d{3}", cell) for cell in numbers)
        )
        clocks = {cell: time for cell in filled if (time := self.clock(cell)) is not None}
        self.has_clock_times = bool(clocks) or any(map(date_in, set(filled)))
        self._twelve_hour = all(
            time < HALF_DAY + 60 or "p" in cell.lower() for cell, time in clocks.items()
        )

    def clock(self, text: str) -> float | None:
        """The minutes after midnight, if the cell is a time of day."""
        dotted = self._dotted and _DOTTED.fullmatch(text) and not isinstance(text, Exact)
        if dotted or (self._compact and text.isdecimal()):
            return time_of_day(text)
        return _spelled_clock(text)

    def hours(
        self,
        ranges: Sequence[Ends],
        names: Ends,
        numbers: Sequence[Callable[[str, str], float]] = (read_number, read_number),
    ) -> Hours:
        """`names` start the messages about the two ends, and `numbers` read plain numbers there."""
        hours: list[Range] = []
        for texts in ranges:
            opens, closes = map(self._time, texts, names, numbers)
            if closes and closes.date and self.clock(closes.text) is None:
                closes = _end_of_day(closes, opens, names[1])
            hours.append(_following(hours[-1], opens, closes) if hours else Range(opens, closes))
        return tuple(hours)

    def _time(self, text: str, what: str, number: Callable[[str, str], float]) -> Time | None:
        if sets_no_limit(text):
            return None
        clock = self.clock(text)
        date = date_in(text)
        if clock is None and is_number(text):
            return Time(text, number(text, what))
        if (clock is None and text != date) or (date and date not in self._dates):
            raise InputError(
                f"{what} is {quoted(text)}, which is not a time. "
                "Write it as in 08:30, or as a number; leave it empty for no limit."
            )
        may_be_pm = self._twelve_hour and bool(TWELVE_HOUR.fullmatch(text))
        day = self._dates[date] if date else None
        return Time(
            text,
            clock or 0.0,
            on_clock=True,
            date=day,
            may_be_pm=may_be_pm,
            is_spoken=isinstance(text, _Spoken),
        )


def _end_of_day(closes: Time, opens: Time | None, what: str) -> Time:
    """A closing date without a time includes that day."""
    if opens and opens.minutes:
        raise InputError(
            f"{what} is {quoted(closes.text)}, which can be the start or the end of that day. "
            "Add a time, such as 00:00 or 24:00."
        )
    return closes._replace(minutes=MINUTES_PER_DAY)


def _following(before: Range, opens: Time | None, closes: Time | None) -> Range:
    """A later range of a cell shares the date of the one before, and 9-12, 2-5 ends at 17:00."""
    assert opens and closes and before.closes
    opens = opens._replace(is_spoken=False)
    closes = closes._replace(is_spoken=False)
    if opens.may_be_pm and opens.minutes < before.closes.minutes <= opens.minutes + HALF_DAY:
        opens = opens._replace(minutes=opens.minutes + HALF_DAY)
        if closes.may_be_pm:
            closes = closes._replace(minutes=closes.minutes + HALF_DAY)
    if before.dates and opens.on_clock and not opens.date:
        opens = opens._replace(date=before.dates[0])
    return Range(opens, closes)
