"""What a reader hands to the importer, and the checks and wording that the readers share."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from orbench.core.demand import DemandModel
from orbench.core.instance import Day, Metric
from orbench.instances.readers.sheet import Row
from orbench.support.arrays import Floats
from orbench.support.errors import InputError
from orbench.support.limits import MAX_CUSTOMERS, MAX_DAYS

if TYPE_CHECKING:
    from orbench.instances.readers.columns import Header


@dataclass
class Draft:
    """What a file says, before the options fill its gaps."""

    format: str
    days: list[Day]
    vehicles: int | None = None
    capacity: float | None = None
    duration: float | None = None
    # Where those three come from, if the file does not state them outright.
    origins: dict[str, str] = field(default_factory=dict)
    demand: DemandModel | None = None
    records: list[tuple[float, float]] = field(default_factory=list)  # (expected, actual) demands
    metric: Metric = "euclidean"
    located: bool = True  # if not, the coordinates are zeros that wait for travel times
    scale: float = 1.0  # distances are rounded to whole numbers of 1 / scale
    # A benchmark file's opening and closing times, (nodes, 2). Those of a table are in its rows.
    windows: list[Floats] | None = None
    depot_opens: float = 0.0
    depot_closes: float = math.inf
    capacity_unit: str = ""
    header: "Header | None" = None  # of a table
    rows: list[list[Row]] = field(default_factory=list)  # of a table: each day's, by place
    nodes: list[list[str]] | None = None  # for each day, the road node of each place or ""
    listed: list[str] = field(default_factory=list)  # the ids in the order of a one-day file
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    source: dict[str, Any] = field(default_factory=dict)

    def where(self, day: int, place: int) -> str:
        """Names a place in a message."""
        row = self.rows[day][place].number if self.rows else 0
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


def check_window(where: str, opens: float, closes: float, written: Sequence[str]) -> None:
    if closes < opens:
        raise InputError(
            f"{where}: this place closes at {written[1]}, before it opens at {written[0]}. "
            "Correct the row, or leave out the opening hours with --no-windows."
        )


def depot_service_note(time: float) -> str:
    return (
        f"Ignored the depot's service time of {time:g}. "
        f"To spend it between two trips, give --unload {time:g}."
    )


def quoted(text: str) -> str:
    """Text from a file, made safe and short enough for a one-line message."""
    return repr(str(text) if len(text) <= 60 else text[:57] + "...")


def some(texts: Iterable[str], most: int = 12) -> str:
    names = [quoted(text) for text in texts]
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if names[most:] else "")
