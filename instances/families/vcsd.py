"""The VRP-VCSD family: new customers every day, drawn zone by zone."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean, pstdev
from typing import Any

import numpy as np

from orbench.core.day import Day
from orbench.core.demand import LEVELS
from orbench.core.family import Benchmark, Family, Levels
from orbench.core.instance import Instance
from orbench.core.publication import (
    Group,
    InstanceTable,
    MeansTable,
    Place,
    Publication,
    PublishedResult,
)
from orbench.core.randomness import derive, uniforms
from orbench.instances.families import dastpak
from orbench.support.limits import MAX_CUSTOMERS, MAX_SEED, whole_number

DEPOT_LOCATION = (50, 50)
ZONE_SIDE = 20
EXPECTED_DEMANDS = (5, 10, 15)
_ZONE_ROWS = ("11010", "11001", "10110", "01011", "01110")  # from y = 0 upwards
ACTIVE_ZONES = tuple(
    (x, y) for y, row in enumerate(_ZONE_ROWS) for x, flag in enumerate(row) if flag == "1"
)
_CUT_OFF = 1.2
_PLAUSIBLE = 4  # standard errors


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
        if not all(map(self._could_be_a_day, days)):
            return False
        in_a_zone = np.dot(self.zone_counts, self.weights)
        variance = np.dot((np.array(self.zone_counts) - in_a_zone) ** 2, self.weights)
        size_error = np.sqrt(variance * len(ACTIVE_ZONES) / len(days))
        size_gap = fmean(day.customers for day in days) - in_a_zone * len(ACTIVE_ZONES)
        demands = np.concatenate([day.expected_demand[1:] for day in days])
        volume_gap = (demands - fmean(EXPECTED_DEMANDS)).sum()
        volume_error = pstdev(EXPECTED_DEMANDS) * np.sqrt(len(demands))
        # The cut-off takes up to one customer off the mean size.
        size_fits = abs(size_gap) <= 1 + _PLAUSIBLE * size_error
        return bool(size_fits and abs(volume_gap) <= _PLAUSIBLE * volume_error)

    def _could_be_a_day(self, day: Day) -> bool:
        points = day.coordinates
        if points is None or not day.has_customers_of(Day(day.expected_demand, points)):
            return False
        if tuple(points[0]) != DEPOT_LOCATION or (points % 1).any():
            return False
        # In the authors' low-density days, a zone runs from 1 to 20 instead of from 0 to 19.
        countings = (
            Counter(map(tuple, ((points[1:] - shift) // ZONE_SIDE).tolist())) for shift in (0, 1)
        )
        return set(day.expected_demand[1:].tolist()) <= set(EXPECTED_DEMANDS) and any(
            zones.keys() <= set(ACTIVE_ZONES)
            and max(zones.values(), default=0) <= max(self.zone_counts)
            for zones in countings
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


_SMALL = ("very-low", "low")
_LARGE = ("moderate", "high", "very-high")

# The mean total demand behind Table 2 is printed there. Its figures cover only the days that were
# solved to optimality, of which an instance has about 8 and 2.
_SMALL_SAMPLES = {"very-low": (105.0, 8), "low": (147.5, 2)}
# Table 3 prints only nominal demands. These are the means over the first half of each of the
# authors' files of 500 days, for Q = 25, 50 and 75. The second half counts as ordinary days.
_DEMAND_OF_FIRST_HALF = {
    "moderate": (221.60, 227.20, 222.26),
    "high": (521.58, 525.22, 524.60),
    "very-high": (830.34, 822.30, 828.20),
}
# The mean and standard deviation of a day's total expected demand, from the densities above.
_ORDINARY_DEMAND = {"moderate": (224.0, 35.1), "high": (525.0, 43.0), "very-high": (825.0, 48.5)}
_DAYS = 500


def _with_sample(name: str, method: str, served: float) -> PublishedResult:
    density, _, capacity = name.removeprefix("vcsd-").rpartition("-q")
    if density in _SMALL:
        return PublishedResult(served, *_SMALL_SAMPLES[density])
    first_half = _DEMAND_OF_FIRST_HALF[density][dastpak.CAPACITIES.index(int(capacity))]
    ordinary, deviation = _ORDINARY_DEMAND[density]
    error_of_second_half = deviation / (_DAYS / 2) ** 0.5
    return PublishedResult(served, (first_half + ordinary) / 2, _DAYS, error_of_second_half / 2)


def _nominal_demand(density: str, **_: Any) -> float:
    return fmean(EXPECTED_DEMANDS) * DENSITIES[density].nominal_customers


_KEYS = {"density": "density", "Q": "capacity"}
_TABLE_2 = InstanceTable(
    number=2,
    subject="small VRP-VCSD days, by density and capacity Q",
    keys=_KEYS,
    printed=("DecQN",),
    rivals=("DAPP", "RP", "GP"),
    headline=("DecQN",),
    where={"density": _SMALL},
    caveat="The published figures cover only the days that CPLEX solved to optimality, counted "
    "over both capacities, and ours cover all. Means over so few days compare loosely even at "
    "equal demand, so go by the paired gains.",
    proving="DAPP",
)
_TABLE_3 = InstanceTable(
    number=3,
    subject="VRP-VCSD, by density and capacity Q",
    keys=_KEYS,
    printed=("DecQN", "RP", "GP"),
    rivals=("RP", "GP"),
    headline=("DecQN",),
    where={"density": _LARGE},
    caveat="Published RP and GP do not follow from the paper's description of them. Ours do.",
)
_TABLE_4 = MeansTable(
    number=4,
    title="Share of the nominal demand served, by density and capacity Q",
    places=[
        Place(
            heading=density,
            title=f"Q={capacity}",
            where={"density": [density], "capacity": [capacity]},
            key=f"vcsd-{density}-q{capacity}",
        )
        for density in _LARGE
        for capacity in dastpak.CAPACITIES
    ],
    methods=("DecQN", "GP"),
    nominal=_nominal_demand,
    takes_others=True,
    where=_TABLE_3.where,
    note="As in the paper, the nominal demand is 230, 530 and 830. The days hold a little less. "
    "Ours are at the total demand of the published days.",
)


def _density(levels: Levels) -> Density:
    return DENSITIES[levels["density"]].resized(
        levels.get("customers"), levels.get("cut_off", True)
    )


class Vcsd(Family):
    name = "vcsd"
    title = "VRP-VCSD"
    factors = {"density": tuple(DENSITIES), "capacity": dastpak.CAPACITIES}
    options = {"customers": None, "cut_off": True}
    publication = Publication(
        dastpak.CITATION,
        dastpak.FIGURES,
        dastpak.results((2, 3), _with_sample),
        groups=[
            Group("VRP-VCSD instance", _TABLE_3, against=_TABLE_3.headline),
            Group("small VRP-VCSD instance", _TABLE_2),
        ],
        tables=[_TABLE_2, _TABLE_3, _TABLE_4],
    )

    def rules(self, density: str, capacity: float, **_: Any) -> dict[str, Any]:
        return {
            "vehicles": DENSITIES[density].vehicles,
            "capacity": capacity,
            "duration_limit": DENSITIES[density].duration_limit,
            "demand": LEVELS["vcsd"],
        }

    def day(self, rng: np.random.Generator, **levels: Any) -> Day:
        return self._day_of_key(int(rng.integers(MAX_SEED)), levels)

    def size(self, **levels: Any) -> tuple[int, int]:
        return (10, 100) if levels["density"] in _SMALL else (_DAYS, 500)

    def _day_of_key(self, key: int, levels: Levels) -> Day:
        return _density(levels).day(key)

    def _layout(self, levels: Levels) -> str:
        return _density(levels).layout

    def _instance_name(self, levels: Levels, marks: Mapping[str, str]) -> str:
        usual_layout = DENSITIES[levels["density"]].layout
        parts = [
            usual_layout,
            f"q{levels['capacity']:g}",
            marks.get("duration_limit"),
            self._layout(levels).removeprefix(usual_layout).lstrip("-"),
            marks.get("vehicles"),
        ]
        return "-".join(filter(None, parts))

    def _levels_of(self, instance: Instance) -> Levels | None:
        if instance.metric != "euclidean" or instance.speed != 1:
            return None
        pattern = rf"vcsd-(?P<density>{'|'.join(DENSITIES)})(-n(?P<size>\d+))?(?P<uncut>-uncut)?"
        if label := re.fullmatch(pattern, instance.layout):
            levels = {
                "density": label["density"],
                "customers": label["size"] and int(label["size"]),
                "cut_off": not label["uncut"],
            }
            # The first check is the quicker, and also admits the authors' days.
            is_plausible = not label["size"] and _density(levels).could_have_drawn(instance.days)
            return levels if is_plausible or Benchmark(self, levels).drew(instance) else None
        for density in DENSITIES.values():
            fleet = density.vehicles, density.duration_limit
            same_fleet = fleet == (instance.vehicles, instance.duration_limit)
            if same_fleet and density.could_have_drawn(instance.days):
                return {"density": density.name}
        return None

    def _notice(self, levels: Levels) -> str:
        if not levels.get("cut_off", True):
            return ""
        return (
            f"Days are cut off at {_CUT_OFF} times the nominal size, as the authors' are; "
            "--no-cut-off keeps them whole."
        )


FAMILY = Vcsd()
