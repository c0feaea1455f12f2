"""The largest inputs that orbench accepts, checked before anything large is allocated."""

import math
from numbers import Integral, Real

from orbench.support.errors import InputError

MAX_CUSTOMERS = 5_000
MAX_VEHICLES = 1_000
MAX_DAYS = 10_000
MAX_SCENARIOS = 1_000_000
MAX_EPISODES = 50_000_000
MAX_LOADS_PER_DAY = 100_000
MAX_FILE_BYTES = 512 * 2**20
MAX_SEED = 2**63 - 1
MAX_MAGNITUDE = 1e12


def whole_number(name: str, value: object, lowest: int, highest: int) -> int:
    """Returns `value` if it is a whole number in the closed range."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not lowest <= int(value) <= highest
    ):
        raise InputError(
            f"The {name} must be a whole number from {lowest:,} to {highest:,}, not {value!r}."
        )
    return int(value)


def positive_number(name: str, value: object) -> float:
    """Returns `value` as a float if it is finite and above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"The {name} must be a finite number above zero, not {value!r}.")
    if float(value) > MAX_MAGNITUDE:
        raise InputError(f"The {name} of {value!r} is above {MAX_MAGNITUDE:g}. Use a larger unit.")
    return float(value)


def zero_or_more(name: str, value: object) -> float:
    """Like `positive_number`, and takes zero too."""
    if isinstance(value, Real) and float(value) < 0:
        raise InputError(f"The {name} must not be negative, and is {value!r}.")
    return 0.0 if value == 0 else positive_number(name, value)


def time_limit(name: str, value: object) -> float:
    """Like `positive_number`, and takes infinity or None for no limit."""
    return math.inf if value is None or value == math.inf else positive_number(name, value)
