"""Times, amounts and names as a dispatcher reads them."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from orbench.report.escape import csv_cell
from orbench.support.parsing import MINUTES_PER_DAY, clock_text, read_time_of_day


@dataclass(frozen=True)
class Clock:
    """Counts from the start of the day's work, or shows the time of day if `start` is known."""

    start: str | None = None
    counts_minutes: bool = False  # a day with a start always does

    def __post_init__(self) -> None:
        if self.start is not None:
            object.__setattr__(self, "start", clock_text(read_time_of_day(self.start, "--start")))

    def show(self, time: float | None) -> str:
        """A moment, or nothing for one that never comes."""
        if time is None or not math.isfinite(time):
            return ""
        if self.start is None:
            return amount(time)
        text = clock_text(read_time_of_day(self.start, "--start") + time)
        days = int(time // MINUTES_PER_DAY)
        return f"{text} +{days}d" if days > 0 else text

    def length(self, time: float) -> str:
        """A length of time."""
        if self.start is None and not self.counts_minutes:
            return amount(time)
        hours, minutes = divmod(round(time), 60)
        return f"{hours}h{minutes:02}" if hours else f"{minutes} min"

    def hours(self, opens: float, closes: float) -> str:
        """Opening hours, or nothing if they set no limit."""
        if math.isinf(closes):
            return f"from {self.show(opens)}" if opens > 0 else ""
        return f"{self.show(opens)}-{self.show(closes)}"


def amount(value: float) -> str:
    """To one decimal, or to three digits where the unit is so large that this would hide them."""
    value = round(value, 9) + 0.0
    return f"{value:.3g}" if abs(value) < 10 else f"{value:.1f}".removesuffix(".0")


def exactly(value: float) -> str:
    """A number that somebody typed, with all its digits."""
    return f"{value:.12g}"


def vehicle_name(name: str, word: str = "vehicle") -> str:
    """Puts `word` before an id, unless the id says itself what it is."""
    if re.search(r"(?i)(\b|_)(van|vehicle|truck|lorry)(\b|[_\d])", name):
        return name
    return f"{word} {name}"


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([csv_cell(cell) for cell in row] for row in rows)
    # Without the byte-order mark, Excel garbles names that are not ASCII.
    return "\N{BYTE ORDER MARK}" + text.getvalue()
