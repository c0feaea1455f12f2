"""Times and amounts as a dispatcher reads and types them."""

import math
import re
from dataclasses import dataclass

from orbench.support.parsing import (
    MINUTES_PER_DAY,
    clock_text,
    read_moment,
    read_time_of_day,
    time_of_day,
)

_EARLY_OPENING = 3 * 60


@dataclass(frozen=True)
class Clock:
    """Counts from the start of the day's work, or shows the time of day if `start` is known."""

    start: str | None = None
    counts_minutes: bool = False  # a day with a start always does

    def __post_init__(self) -> None:
        if self.start is not None:
            object.__setattr__(self, "start", clock_text(read_time_of_day(self.start, "--start")))

    def show(self, time: float) -> str:
        """A moment, or nothing for one that never comes."""
        if not math.isfinite(time):
            return ""
        if self.start is None:
            return amount(time)
        days = int(time // MINUTES_PER_DAY)
        later = f" +{days}d" if days > 0 else ""
        return clock_text(read_time_of_day(self.start, "--start") + time) + later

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

    def read(
        self, time: float | str, what: str, shift_end: float, may_be_early: bool = False
    ) -> float:
        """The time since the start, from that number or from a time of day.

        With `may_be_early`, a time of day shortly before the start counts as the start.
        """
        if may_be_early and self.start and re.fullmatch(r"\d\d?[:.h]\d\d|.*am", str(time).lower()):
            before = read_time_of_day(self.start, "--start") - (time_of_day(str(time)) or 0.0)
            if isinstance(time, str) and 0 < before <= _EARLY_OPENING:
                return 0.0
        return read_moment(time, what, self.start, shift_end)


def amount(value: float) -> str:
    """To one decimal, or to three digits where the unit is so large that this would hide them."""
    value = round(value, 9) + 0.0
    return f"{value:.3g}" if abs(value) < 10 else f"{value:.1f}".removesuffix(".0")


def exactly(value: float) -> str:
    """A number that somebody typed, with all its digits."""
    return f"{value:.12g}"
