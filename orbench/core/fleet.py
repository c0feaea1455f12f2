"""Vehicles that differ in capacity or shift."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real

from orbench.support import limits
from orbench.support.errors import InputError


@dataclass(frozen=True)
class Vehicle:
    """One vehicle of an unequal fleet. Times are in the instance's unit, from the day's start.

    Attributes:
        id: The user's name for it.
        capacity: The volume that it holds.
        start: When it may first leave the depot.
        end: When it must be back; infinite for no limit.

    Raises:
        InputError: If the capacity is not above zero, or the shift ends before it starts.
    """

    id: str
    capacity: float
    start: float = 0.0
    end: float = math.inf

    def __post_init__(self) -> None:
        name = f"vehicle {str(self.id)!r}"
        capacity = limits.positive_number(f"capacity of {name}", self.capacity)
        end = limits.time_limit(f"end of the shift of {name}", self.end)
        if not isinstance(self.start, Real) or not 0 <= self.start < end:
            raise InputError(
                f"The shift of {name} must start at 0 or later and before it ends at {end:g}, "
                f"not at {self.start!r}."
            )
        object.__setattr__(self, "id", str(self.id))
        object.__setattr__(self, "capacity", capacity)
        object.__setattr__(self, "start", float(self.start))
        object.__setattr__(self, "end", end)


def checked_fleet(vehicles: Iterable[Vehicle]) -> tuple[Vehicle, ...]:
    fleet = tuple(vehicles)
    if not all(isinstance(vehicle, Vehicle) for vehicle in fleet):
        raise InputError("A fleet is a list of `orbench.Vehicle`.")
    for name, count in Counter(vehicle.id for vehicle in fleet).items():
        if count > 1:
            raise InputError(f"{count} vehicles have the id {name!r}. Give each its own.")
    return fleet


def are_unequal(fleet: tuple[Vehicle, ...]) -> bool:
    """False for the paper's fleet, whatever its ids: one capacity, and one shift from time 0."""
    kinds = {(vehicle.capacity, vehicle.start, vehicle.end) for vehicle in fleet}
    return len(kinds) > 1 or any(vehicle.start for vehicle in fleet)
