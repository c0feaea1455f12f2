"""What a reader hands to the importer."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from orbench.demand import DemandModel
from orbench.errors import InputError
from orbench.instance import Day, Metric
from orbench.limits import MAX_CUSTOMERS, MAX_DAYS


@dataclass
class Draft:
    """What a file says, before the options fill its gaps."""

    format: str
    days: list[Day]
    vehicles: int | None = None
    capacity: float | None = None
    duration: float | None = None
    origins: dict[str, str] = field(
        default_factory=dict
    )  # where those three come from, if not stated outright
    demand: DemandModel | None = None
    records: list[tuple[float, float]] = field(
        default_factory=list
    )  # (expected, actual) demands of the past
    metric: Metric = "euclidean"
    located: bool = (
        True  # if not, the coordinates are zeros that stand in until there are travel times
    )
    nodes: list[list[str]] | None = None  # for each day, the road node of each place or ""
    rows: list[list[int]] | None = None  # for each day, the row of each place or 0
    listed: list[str] = field(
        default_factory=list
    )  # the ids in the order of the file, if it has one day
    notes: list[str] = field(default_factory=list)
    source: dict[str, Any] = field(default_factory=dict)

    def where(self, day: int, place: int) -> str:
        """Names a place at the start of a message."""
        row = self.rows[day][place] if self.rows else 0
        return f"{quoted(self.days[day].ids[place])}{f' (row {row})' if row else ''}"


def check_customers(count: int, where: object) -> None:
    if count > MAX_CUSTOMERS:
        raise InputError(
            f"{where}: a day has {count:,} customers or more, and the limit is {MAX_CUSTOMERS:,}. "
            "Split it by area or by day."
        )


def check_days(count: int, where: object) -> None:
    if count > MAX_DAYS:
        raise InputError(
            f"{where}: there are more than {MAX_DAYS:,} days, which is the limit. Split the file."
        )


def quoted(text: str) -> str:
    """Text from a file, made safe and short enough for a one-line message."""
    return repr(str(text) if len(text) <= 60 else text[:57] + "...")


def some(texts: Iterable[str], most: int = 12) -> str:
    names = [quoted(text) for text in texts]
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if names[most:] else "")
