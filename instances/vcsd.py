"""The VRP-VCSD family: new customers every day, drawn zone by zone."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbench.instance import Day
from orbench.limits import MAX_CUSTOMERS, whole_number
from orbench.randomness import derive, uniforms

DEPOT_LOCATION = (50, 50)
ZONE_SIDE = 20
EXPECTED_DEMANDS = (5, 10, 15)
_ZONE_ROWS = ("11010", "11001", "10110", "01011", "01110")  # from y = 0 upwards
ACTIVE_ZONES = tuple(
    (x, y) for y, row in enumerate(_ZONE_ROWS) for x, flag in enumerate(row) if flag == "1"
)
_CUT_OFF = 1.2


@dataclass(frozen=True)
class Density:
    """A distribution of days, and the fleet that the paper gives it."""

    name: str
    zone_counts: tuple[int, ...]
    weights: tuple[float, ...]
    nominal_customers: int
    vehicles: int
    duration_limit: float
    customers: int | None = None  # another nominal size, reached by scaling each zone's count
    cut_off: bool = True  # at 1.2 times the nominal size, as the authors do

    @property
    def layout(self) -> str:
        size = f"-n{self.customers}" if self.customers else ""
        return f"vcsd-{self.name}{size}{'' if self.cut_off else '-uncut'}"

    @property
    def most_customers(self) -> int:
        nominal = self.customers or self.nominal_customers
        return min(int(_CUT_OFF * nominal), MAX_CUSTOMERS) if self.cut_off else MAX_CUSTOMERS

    def resized(self, customers: int | None, cut_off: bool) -> "Density":
        if customers is not None:
            whole_number("number of customers", customers, 1, MAX_CUSTOMERS)
        return replace(
            self,
            customers=None if customers == self.nominal_customers else customers,
            cut_off=cut_off,
        )

    def day(self, key: int) -> Day:
        """The day that belongs to a random key."""
        count_draws, rounding = uniforms(derive(key, 0), 2 * len(ACTIVE_ZONES)).reshape(2, -1)
        counts = np.take(
            self.zone_counts, np.searchsorted(np.cumsum(self.weights)[:-1], count_draws, "right")
        )
        if self.customers:
            counts = (counts * self.customers / self.nominal_customers + rounding).astype(int)
        points = [DEPOT_LOCATION]
        for number, (zone, count) in enumerate(zip(ACTIVE_ZONES, counts, strict=True)):
            points += _distinct_points(zone, count, derive(key, 2 + number))
        del points[self.most_customers + 1 :]
        choices = (uniforms(derive(key, 1), len(points)) * len(EXPECTED_DEMANDS)).astype(int)
        demands = np.take(EXPECTED_DEMANDS, choices).astype(float)
        demands[0] = 0
        return Day(expected_demand=demands, coordinates=np.array(points, float))

    def could_have_drawn(self, days: Sequence[Day]) -> bool:
        """Whether days from elsewhere have the depot, zones, demands and size of this density."""
        for day in days:
            if day.coordinates is None or tuple(day.coordinates[0]) != DEPOT_LOCATION:
                return False
            # In the authors' low-density days, a zone runs from 1 to 20 instead of from 0 to 19.
            zones = (
                {(x, y) for x, y in ((day.coordinates[1:] - shift) // ZONE_SIDE).tolist()}
                for shift in (0, 1)
            )
            if not (
                any(used <= set(ACTIVE_ZONES) for used in zones)
                and set(day.expected_demand[1:]) <= set(EXPECTED_DEMANDS)
            ):
                return False
        mean = np.dot(self.zone_counts, self.weights)
        variance = np.dot((np.array(self.zone_counts) - mean) ** 2, self.weights) * len(
            ACTIVE_ZONES
        )
        tolerance = 1 + 4 * np.sqrt(variance / len(days))
        return bool(
            abs(np.mean([day.customers for day in days]) - mean * len(ACTIVE_ZONES)) <= tolerance
        )


def _distinct_points(zone: tuple[int, int], count: int, key: int) -> list[tuple[int, int]]:
    # One more than needed, in case the depot is among them.
    cells = np.argsort(uniforms(key, ZONE_SIDE**2))[: count + 1].tolist()
    points = [
        (zone[0] * ZONE_SIDE + cell % ZONE_SIDE, zone[1] * ZONE_SIDE + cell // ZONE_SIDE)
        for cell in cells
    ]
    return [point for point in points if point != DEPOT_LOCATION][:count]


_PEAKED = (0.1, 0.4, 0.4, 0.1)
DENSITIES = {
    density.name: density
    for density in (
        Density("very-low", (0, 1, 2), (1 / 2, 1 / 3, 1 / 6), 10, 2, 143.71),
        Density("low", (0, 1, 2), (1 / 3, 1 / 3, 1 / 3), 15, 2, 201.38),
        Density("moderate", (0, 1, 2, 3), _PEAKED, 23, 3, 221.47),
        Density("high", (2, 3, 4, 5), _PEAKED, 53, 7, 195.54),
        Density("very-high", (4, 5, 6, 7), _PEAKED, 83, 11, 187.29),
    )
}


def density_of(layout: str) -> Density | None:
    """The density that a layout names, if any."""
    match = re.fullmatch(rf"vcsd-({'|'.join(DENSITIES)})(?:-n(\d+))?(-uncut)?", layout)
    return (
        DENSITIES[match[1]].resized(int(match[2]) if match[2] else None, not match[3])
        if match
        else None
    )
