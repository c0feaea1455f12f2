"""What a reader finds in a file, and the checks that the formats share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from orbench.core.demand import DemandModel
from orbench.core.instance import Day
from orbench.instances.readers.columns import Header
from orbench.instances.readers.sheet import Row
from orbench.support.arrays import Floats
from orbench.support.errors import InputError
from orbench.support.limits import MAX_CUSTOMERS, MAX_DAYS
from orbench.support.parsing import quoted


@dataclass(frozen=True, kw_only=True)
class Contents:
    """What a file says, before the options fill its gaps."""

    format: str
    days: Sequence[Day]
    listed: Sequence[str] = ()  # the ids in the order of a one-day file
    on_globe: bool = False  # whether the coordinates are longitudes and latitudes
    located: bool = True  # if not, the coordinates are zeros that wait for travel times
    source: Mapping[str, object] = field(default_factory=dict)

    # Of a benchmark file.
    vehicles: int | None = None
    capacity: float | None = None
    duration: float | None = None
    origins: Mapping[str, str] = field(default_factory=dict)  # of those three, where derived
    demand: DemandModel | None = None
    scale: float = 1.0  # distances are rounded to whole numbers of 1 / scale
    windows: Floats | None = None  # (nodes, 2) opening and closing times

    # Of a table.
    header: Header | None = None
    rows: Sequence[Sequence[Row]] = ()  # of each day, by node
    records: Sequence[tuple[float, float]] = ()  # expected and actual demands

    def where(self, day: int, node: int) -> str:
        """Names a place in a message."""
        name = quoted(self.days[day].ids[node])
        if self.rows and (row := self.rows[day][node].number):
            return f"{name} (row {row})"
        return name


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
