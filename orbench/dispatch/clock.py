"""Times as a dispatcher reads and types them."""

import math
import re
from dataclasses import dataclass

from orbench.errors import InputError

_MINUTES_PER_DAY = 24 * 60


def _minutes(text: str) -> int:
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", text.strip())
    if not match:
        raise InputError(f"{text!r} is not a time of day. Write it as in 08:30.")
    return 60 * int(match[1]) + int(match[2])


@dataclass(frozen=True)
class Clock:
    """Counts from the start of the shift, or shows the time of day if the `start` is known."""

    start: str | None = None

    def __post_init__(self) -> None:
        if self.start is not None:
            _minutes(self.start)

    def show(self, time: float) -> str:
        if self.start is None:
            return amount(time)
        hours, minutes = divmod((_minutes(self.start) + int(time)) % _MINUTES_PER_DAY, 60)
        return f"{hours:02}:{minutes:02}"

    def read(self, time: float | str) -> float:
        """The time since the start of the shift, from that or from a time of day."""
        if ":" not in str(time):
            return quantity("time", time)
        if self.start is None:
            raise InputError(
                "This day was started without --start, so give the time since the shift began."
            )
        return float((_minutes(str(time)) - _minutes(self.start)) % _MINUTES_PER_DAY)


def quantity(name: str, value: float | str) -> float:
    try:
        if 0 <= float(value) < math.inf:
            return float(value)
    except ValueError:
        pass
    raise InputError(f"The {name} must be a number of 0 or more, such as 12.5, not {value!r}.")


def amount(value: float) -> str:
    """To one decimal, or to two digits where the unit is so large that this would hide it."""
    return f"{value:.2g}" if abs(value) < 1 else f"{value:.1f}".removesuffix(".0")
