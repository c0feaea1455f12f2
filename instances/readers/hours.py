"""Opening hours and shifts: numbers as they stand, and clock times counted from a start."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from orbench.core.instance import Day
from orbench.instances.readers.columns import Header
from orbench.instances.readers.contents import Contents, check_window
from orbench.instances.readers.notes import Notes, quoted, some
from orbench.instances.readers.numerals import Numerals, is_number, marks_in
from orbench.instances.readers.options import ImportOptions
from orbench.instances.readers.sheet import Exact, Row, check_calculated
from orbench.support.arrays import Floats
from orbench.support.errors import InputError
from orbench.support.parsing import HALF_DAY, MINUTES_PER, MINUTES_PER_DAY, clock_text, time_of_day
from orbench.support.progress import counted

_ROLES = ("opens", "closes", "hours")
_NO_LIMIT = ("", "-", "\u2013", "na", "n/a", "none", "null", "nan", "any", "anytime", "inf")
_ALL_DAY = (*_NO_LIMIT, "all day", "24/7", "24h")
_DATE = re.compile(r"^\d{1,4}[-/.]\d\d?[-/.]\d{1,4}(?:T|,? +)(?!00:00(:00)?$)")
_DOTTED = re.compile(r"\d\d?[.,]\d\d")
_RANGE = re.compile(r" *(?:[-\u2013\u2014]|\bto\b|\buntil\b|\bbis\b) *", re.IGNORECASE)
_DAWN = 4 * 60
_EVENING = 18 * 60
_LONGEST_NIGHT = 16 * 60


def is_time(text: str) -> bool:
    return text.lower() in _NO_LIMIT or is_number(text) or _spelled_clock(text) is not None


def _spelled_clock(text: str) -> float | None:
    """The minutes after midnight of a text that is a time of day and cannot be a number."""
    return None if is_number(text) else time_of_day(_DATE.sub("", text))


class TimeCells:
    """Reads the time columns of a table, whose cells tell together what 8.30 or 0830 is."""

    def __init__(
        self, cells: Iterable[str], delimiter: str, options: ImportOptions, on_globe: bool
    ) -> None:
        filled = [cell for cell in cells if cell.lower() not in _NO_LIMIT]
        numbers = [cell for cell in filled if is_number(cell)]
        self._numerals = Numerals(marks_in(numbers), delimiter, options.decimal)
        self._start = None if options.start is None else time_of_day(options.start)
        spelled = any(_spelled_clock(cell) is not None for cell in filled)
        likely = spelled or on_globe or options.start is not None

        def all_match(pattern: str | re.Pattern[str]) -> bool:
            return all(
                re.fullmatch(pattern, cell) and time_of_day(cell) is not None for cell in numbers
            )

        self._dotted = spelled or (likely and all_match(_DOTTED))
        self._compact = any(re.fullmatch(r"0\d{3}", cell) for cell in numbers) and (
            likely and all_match(r"\d{3,4}")
        )
        self.has_clock_times = any(self.clock(cell) is not None for cell in filled)

    def clock(self, text: str) -> float | None:
        """The minutes after midnight, if the cell is a time of day."""
        dotted = self._dotted and _DOTTED.fullmatch(text) and not isinstance(text, Exact)
        return time_of_day(text) if dotted or self._compact else _spelled_clock(text)

    def number(self, text: str, what: str, unit: float | None) -> float | None:
        """The time in a cell that is no time of day, or None for no limit."""
        check_calculated(text, what)
        if text.lower() in _NO_LIMIT:
            return None
        if not is_number(text):
            raise InputError(
                f"{what} is {quoted(text)}, which is not a time. "
                "Write it as in 08:30, or as a number; leave it empty for no limit."
            )
        value = self._numerals.read(text, what)
        among_clock_times = self.has_clock_times or unit == MINUTES_PER["h"]
        if among_clock_times and self._start is not None and 0 < value <= 24:
            raise InputError(
                f"{what} is {quoted(text)}, which can be a time of day or a time since the start. "
                "Write it as in 08:30."
            )
        return value * (unit or 1.0)


def closes_next_day(first: float, last: float, at_night: bool) -> bool:
    """Whether two times of day, the last the smaller, are more likely a night than a mistake."""
    length = last + MINUTES_PER_DAY - first
    return last < first and (length <= _LONGEST_NIGHT if at_night else length < HALF_DAY)


def is_night(start: float, length: float) -> bool:
    return not _DAWN <= start < _EVENING or (
        math.isfinite(length) and start + length > MINUTES_PER_DAY
    )


def depot_closes(contents: Contents, options: ImportOptions) -> bool:
    """Whether a table's depot has hours that can stand for the shift."""
    if contents.header is None or not options.windows:
        return False
    return any(contents.header.cell(contents.rows[0][0], role) for role in ("closes", "hours"))


def read_windows(
    contents: Contents, options: ImportOptions, shift_end: float, notes: Notes
) -> list[Floats]:
    """Each day's opening and closing times, (nodes, 2). The list is empty if they do not count."""
    windows = None
    if contents.header is not None:
        windows = _table_windows(contents, contents.header, options, shift_end, notes)
    elif contents.windows is not None and options.windows is True:
        windows = [contents.windows]
    elif contents.windows is not None:
        notes.add("Ignored the customers' time windows. Give --windows to use them.")
    if not windows:
        if options.windows is True:
            notes.warn(
                "--windows is given, and the file has no opening hours. In a table, name their "
                "columns 'opens' and 'closes', or point to them with --column opens=HEADER and "
                "--column closes=HEADER."
            )
        return []
    if len({tuple(hours[0].tolist()) for hours in windows}) > 1:
        raise InputError(
            "The depot's hours differ from day to day, and an instance has one shift for all days. "
            "Make them equal, or keep one day with --day."
        )
    limited = sum(int((hours[1:] != (0, math.inf)).any(axis=1).sum()) for hours in windows)
    origin = f", with times counted from {options.start}" if options.start else ""
    notes.add(f"Opening hours: kept for {counted(limited, 'customer')}{origin}.")
    return windows


def with_windows(day: Day, windows: Floats) -> Day:
    """The depot's hours are left out, since they limit the shifts instead."""
    opens, closes = windows[1:].T
    return replace(day, opens=np.r_[0, opens], closes=np.r_[math.inf, closes])


def _table_windows(
    contents: Contents, header: Header, options: ImportOptions, shift_end: float, notes: Notes
) -> list[Floats] | None:
    roles = [role for role in _ROLES if role in header.columns]
    if not any(header.cell(row, role) for day in contents.rows for row in day for role in roles):
        return None
    columns = some(header.title(role) for role in roles)
    if not options.windows:
        notes.add(f"Left out the opening hours in {columns}. Give --windows to use them.")
        return None
    texts = [[_texts(header, row, options, notes) for row in day] for day in contents.rows]
    every_text = (text for day in texts for pair in day for text in pair)
    cells = TimeCells(every_text, header.sheet.delimiter, options, contents.on_globe)
    if cells.has_clock_times and options.start is None:
        problem = f"opening hours in {columns} are clock times, which need the start of the shift"
        if options.windows is True:
            raise InputError(f"{header.sheet.name}: the {problem}. Give it, as in --start 08:00.")
        notes.warn(
            f"Going on without opening hours: the {problem}. To keep them, give it, as in "
            "--start 08:00."
        )
        return None
    reader = _WindowReader(header, cells, time_of_day(options.start or "") or 0.0, shift_end)
    windows = [
        np.array([reader.window(row, pair) for row, pair in zip(rows, pairs, strict=True)])
        for rows, pairs in zip(contents.rows, texts, strict=True)
    ]
    closing_times = np.concatenate([hours[:, 1] for hours in windows])
    latest = closing_times[np.isfinite(closing_times)].max(initial=0)
    in_minutes = options.start is not None or contents.on_globe
    if in_minutes and not cells.has_clock_times and 0 < latest <= 24:
        notes.warn(
            f"The numbers in {columns} count as minutes since the start, so all close within "
            f"{latest:g} minutes. If they are times of day, write them as in 08:30."
        )
    return windows


def _texts(header: Header, row: Row, options: ImportOptions, notes: Notes) -> Sequence[str]:
    """The opening and the closing time of a row, from two columns or from a range in one."""
    if "hours" not in header.columns:
        return header.cell(row, "opens"), header.cell(row, "closes")
    text = header.cell(row, "hours")
    where = header.at(row)
    check_calculated(text, where)
    if text.lower() in _ALL_DAY:
        return "", ""
    parts = _RANGE.split(text)
    if len(parts) == 2 and all(map(is_time, parts)):
        return _ends_of_range(*parts)
    problem = f"{where}: the opening hours {quoted(text)} are not one range such as 08:00-12:00."
    if options.windows is True:
        raise InputError(f"{problem} Write them so, or leave the cell empty.")
    notes.warn(f"{problem} The plan takes this place as always open.")
    return "", ""


def _ends_of_range(opens: str, closes: str) -> tuple[str, str]:
    """In a range, 9-17 and 9-5 are hours of the day, and the pm of 1-5 pm holds for both."""
    first = time_of_day(opens)
    last = time_of_day(closes)
    if first is None or last is None:
        return opens, closes
    if opens.isdecimal() and closes.isdecimal() and last < first <= HALF_DAY:
        closes += " pm"
    elif "p" in closes.lower() and (afternoon := time_of_day(f"{opens} pm")) and afternoon < last:
        opens += " pm"
    return f"{opens}h" if is_number(opens) else opens, f"{closes}h" if is_number(closes) else closes


class _WindowReader:
    def __init__(self, header: Header, cells: TimeCells, start: float, shift_end: float) -> None:
        self._header = header
        self._cells = cells
        self._start = start
        self._at_night = is_night(start, shift_end)
        self._length = shift_end if math.isfinite(shift_end) else HALF_DAY

    def window(self, row: Row, texts: Sequence[str]) -> tuple[float, float]:
        """When a place opens and closes, since the start."""
        first, last = map(self._cells.clock, texts)
        opens, closes = self._since_start(first, last)
        if first is None:
            opens = self._number(row, "opens", texts[0]) or 0.0
        if last is None:
            given = self._number(row, "closes", texts[1])
            closes = math.inf if given is None else given
        if first is not None or opens:
            check_window(self._header.at(row), opens, closes, texts)
        if closes < 0 and self._header.cell(row, "id").lower() == "depot":
            raise InputError(
                f"{self._header.at(row)}: the depot closes before the shift starts at "
                f"{clock_text(self._start)}. Correct the row or --start."
            )
        return max(opens, 0.0), max(closes, 0.0)

    def _number(self, row: Row, role: str, text: str) -> float | None:
        header = self._header
        role = role if role in header.columns else "hours"
        if not text:
            return None
        what = f"{header.at(row)}: the time in column {quoted(header.title(role))}"
        unit = None if role == "hours" else header.unit(role, MINUTES_PER)
        return self._cells.number(text, what, unit)

    def _since_start(self, first: float | None, last: float | None) -> tuple[float, float]:
        """Of hours that repeat daily, those that cover the most of the shift."""
        if last == 0:
            last = MINUTES_PER_DAY  # Nobody closes at the start of the day.
        known = [time for time in (first, last) if time is not None] or [0.0]
        opens = known[0]
        closes = known[-1]
        if self._at_night and closes_next_day(opens, closes, at_night=True):
            closes += MINUTES_PER_DAY
        days = (0, 1, -1) if self._at_night and opens <= closes else (0,)
        offsets = [day * MINUTES_PER_DAY - self._start for day in days]

        def covered(offset: float) -> float:
            return min(closes + offset, self._length) - max(opens + offset, 0)

        offset = max(offsets, key=covered)
        return opens + offset, closes + offset
