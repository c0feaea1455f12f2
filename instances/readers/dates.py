"""Dates in any common spelling, and the labels of the days of a history."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime, timedelta

from orbench.support.errors import InputError
from orbench.support.parsing import quoted

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = re.compile(r"(?:t|,? +)\d{1,2}:\d\d.*$")
_WEEKDAY = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/. ]) ?(\d{1,2}) ?\2 ?(\d{1,4})\.?")
_SERIALS = range(36_526, 73_051)  # how spreadsheets count the days of the years 2000 to 2099
_SERIAL_ZERO = datetime(1899, 12, 30)
_ORDERS = ("dmy", "mdy", "ymd")


def day_labels(places: Mapping[str, str], order: str | None) -> dict[str, str]:
    """The label of each spelling, in the order of the days. `places` says where each first stands.

    Dates become YYYY-MM-DD. Dates and numbers are sorted; other labels keep the file's order.
    """
    if not any(_readings(text, order) or _NUMERIC.fullmatch(text) for text in places):
        if all(re.fullmatch(r"\d{1,18}(?:[.,]0+)?", text) for text in places):
            numbers = {text: int(re.split("[.,]", text)[0]) for text in places}
            return {text: str(numbers[text]) for text in sorted(places, key=numbers.__getitem__)}
        first: dict[str, str] = {}
        return {text: first.setdefault(text.casefold(), text) for text in places}
    dates = read_dates(places, order, lone=True)
    if len(places) == 1 and len(set(_readings(next(iter(places)), order).values())) > 1:
        return {text: text for text in places}
    return {text: dates[text].isoformat() for text in sorted(places, key=dates.__getitem__)}


def label_date(label: str) -> date | None:
    """The date of a day whose label is one."""
    parts = re.fullmatch(r"(\d{4})-(\d\d)-(\d\d)", label)
    return _date(*parts.groups()) if parts else None


def from_serial(text: str) -> datetime | None:
    """The moment that a spreadsheet means with a count of days, to the second."""
    if (serial := re.fullmatch(r"(\d{5})(?:[.,](\d+))?", text)) and int(serial[1]) in _SERIALS:
        fraction = timedelta(days=float(f"0.{serial[2] or 0}"))
        return _SERIAL_ZERO + timedelta(
            days=int(serial[1]), seconds=round(fraction.total_seconds())
        )
    return None


def is_date(text: str) -> bool:
    return bool(_readings(text, None))


def read_dates(places: Mapping[str, str], order: str | None, lone: bool) -> dict[str, date]:
    """The date of each text, all in one order of day and month. `places` says where each stands.

    With `lone`, nothing depends on a date that has no others beside it, so any reading will do.
    """
    readings = {text: _readings(text, order) for text in places}
    orders = set(_ORDERS)
    for text, dates in readings.items():
        if not dates:
            raise InputError(
                f"{places[text]}: {quoted(text)} is not a valid date. Write it as YYYY-MM-DD."
            )
        if not orders & set(dates):
            raise InputError(
                f"{places[text]}: {quoted(text)} has day and month in another order than the "
                "dates above. Write all as YYYY-MM-DD."
            )
        orders &= set(dates)
    for text, dates in readings.items():
        meanings = sorted({dates[each].isoformat() for each in orders})
        if meanings[1:] and not (lone and len(places) == 1):
            raise InputError(
                f"{places[text]}: {quoted(text)} can be {' or '.join(meanings)}. "
                "Give --date-order dmy or mdy."
            )
    return {text: dates[min(orders)] for text, dates in readings.items()}


def _readings(text: str, order: str | None) -> dict[str, date]:
    """The date under each order of day, month and year with which the text is one."""
    text = _WEEKDAY.sub("", _TIME.sub("", text.casefold())).strip(" ,.'")
    if moment := from_serial(text):
        return dict.fromkeys(_ORDERS, moment.date())
    if compact := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", text):
        return _whatever_the_order(*compact.groups())
    if numeric := _NUMERIC.fullmatch(text):
        first, separator, second, third = numeric.groups()
        if len(first) == 4:
            return _whatever_the_order(first, second, third)
        parts = {
            "dmy": (third, second, first),
            "mdy": (third, first, second),
            "ymd": (first, second, third),
        }
        # Nobody writes the month first between dots.
        orders = [order] if order else ["dmy"] if separator == "." else ["dmy", "mdy"]
        return {each: found for each in orders if (found := _date(*parts[each]))}
    words = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|\bof\b", "", text))
    numbers = [word for word in words if word.isdecimal()]
    names = [word for word in words if word.isalpha()]
    if len(numbers) == 2 and len(names) == 1 and names[0][:3] in _MONTHS:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return _whatever_the_order(year, str(_MONTHS.index(names[0][:3]) + 1), day)
    return {}


def _whatever_the_order(year: str, month: str, day: str) -> dict[str, date]:
    found = _date(year, month, day)
    return dict.fromkeys(_ORDERS, found) if found else {}


def _date(year: str, month: str, day: str) -> date | None:
    with suppress(ValueError, OverflowError):
        if len(year) in (2, 4):
            return date(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))
    return None
