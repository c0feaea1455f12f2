"""Instances: a fleet, a demand model, days, and the scenarios on which every solver is tested."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from orbench import limits
from orbench.arrays import Floats
from orbench.demand import DemandModel
from orbench.errors import InputError, unknown_name
from orbench.files import digest
from orbench.problem import DEPOT, Problem, make_problem
from orbench.randomness import Stream, derive_keys, stream_key

Metric = Literal["euclidean", "rounded", "haversine"]
METRICS = ("euclidean", "rounded", "haversine")
EARTH_RADIUS_KM = 6371.0088


@dataclass(frozen=True, eq=False)
class Day:
    """The customers of one day. Every array starts with the depot."""

    expected_demand: Floats  # (nodes,)
    coordinates: Floats | None = None  # (nodes, 2): x and y, or longitude and latitude
    travel_time: Floats | None = (
        None  # (nodes, nodes) from row to column; by default from the coordinates
    )
    service_time: Floats | None = None  # (nodes,) spent on each visit
    scenarios: Floats | None = (
        None  # (scenarios, nodes) actual demands; by default drawn from the seed
    )
    ids: Sequence[str] = ()  # (nodes,) the user's names; by default "depot", "1", "2", ...
    label: str = ""

    def __post_init__(self) -> None:
        nodes = int(np.size(self.expected_demand))
        limits.whole_number("number of customers in a day", nodes - 1, 0, limits.MAX_CUSTOMERS)
        self._check_array("expected_demand", (nodes,))
        self._check_array("coordinates", (nodes, 2), lowest=-limits.MAX_MAGNITUDE)
        self._check_array("travel_time", (nodes, nodes))
        self._check_array("service_time", (nodes,))
        if self.scenarios is not None:
            self._check_array("scenarios", (len(self.scenarios), nodes))
        if self.coordinates is None and self.travel_time is None:
            raise InputError("A day needs coordinates or travel times.")
        if self.expected_demand[DEPOT] or (
            self.scenarios is not None and self.scenarios[:, DEPOT].any()
        ):
            raise InputError("The depot comes first in a day's arrays, and its demand must be 0.")
        object.__setattr__(
            self, "ids", tuple(map(str, self.ids)) or ("depot", *map(str, range(1, nodes)))
        )
        if not len(self.ids) == len(set(self.ids)) == nodes:
            raise InputError(
                f"A day with {nodes} nodes needs {nodes} different ids, the depot's first."
            )

    def _check_array(self, name: str, shape: tuple[int, ...], lowest: float = 0.0) -> None:
        if getattr(self, name) is None:
            return
        values = np.asarray(getattr(self, name), np.float64)
        if values.shape != shape:
            raise InputError(f"A day's {name} must have shape {shape}, not {values.shape}.")
        wrong = values[~((values >= lowest) & (values <= limits.MAX_MAGNITUDE))]
        if wrong.size:
            raise InputError(
                f"A day's {name} must lie between {lowest:g} and {limits.MAX_MAGNITUDE:g}, not at {wrong[0]}."
            )
        object.__setattr__(self, name, values)

    @property
    def customers(self) -> int:
        return len(self.expected_demand) - 1


@dataclass(frozen=True)
class Setting:
    """What an instance is, whatever its name, seed and size. Models and published figures match on this."""

    layout: str
    vehicles: int
    capacity: float
    duration_limit: float
    demand: DemandModel
    days: int = field(default=1, compare=False)


@dataclass(frozen=True, eq=False)
class Case:
    """One day of an instance with its test scenarios: all that a worker needs, and more than a solver sees."""

    number: int
    day: Day
    setting: Setting
    metric: Metric
    speed: float
    seed: int

    def problem(self) -> Problem:
        day, setting = self.day, self.setting
        points = np.zeros((day.customers + 1, 2)) if day.coordinates is None else day.coordinates
        times = (
            distances(points, self.metric) / self.speed
            if day.travel_time is None
            else day.travel_time.copy()
        )
        if day.service_time is not None:
            # Charged on leaving, so that the times in a route are arrivals. Unloading is free.
            times[1:] += day.service_time[1:, None]
        np.fill_diagonal(times, 0.0)
        fleet = setting.vehicles, setting.capacity, setting.duration_limit
        return make_problem(times, points, day.expected_demand, setting.demand, *fleet)

    def demands(self, problem: Problem, scenarios: range) -> Floats:
        """The actual demands, (scenarios, nodes). Each row depends on the seed, day and scenario alone."""
        if self.day.scenarios is not None:
            return self.day.scenarios[scenarios.start : scenarios.stop].copy()
        return problem.sample_demands(
            derive_keys(stream_key(self.seed, Stream.TEST_DEMANDS, self.number), scenarios)
        )


@dataclass(frozen=True, eq=False)
class Instance:
    """A benchmark instance. It is checked when made, so that compiled code can trust it."""

    name: str
    days: Sequence[Day]
    vehicles: int
    capacity: float
    duration_limit: float
    demand: DemandModel
    scenarios: int = 500  # for each day
    seed: int = 0
    metric: Metric = "euclidean"  # how coordinates become distances; haversine gives kilometres
    speed: float = 1.0  # distance for each unit of time
    layout: str = ""  # names the distribution of the days; by default they stand for themselves
    source: dict[str, Any] = field(default_factory=dict)  # where it came from, for people to read

    def __post_init__(self) -> None:
        if not self.name.strip() or not self.name.isprintable() or len(self.name) > 200:
            raise InputError(
                f"An instance needs a name of 1 to 200 printable characters, not {self.name!r}."
            )
        if self.metric not in METRICS:
            raise unknown_name("metric", self.metric, METRICS)
        check_size(len(self.days), self.scenarios)
        checked = {
            "days": tuple(self.days),
            "vehicles": limits.whole_number(
                "number of vehicles", self.vehicles, 1, limits.MAX_VEHICLES
            ),
            "capacity": limits.positive_number("capacity", self.capacity),
            "duration_limit": limits.positive_number("duration limit", self.duration_limit),
            "scenarios": int(self.scenarios),
            "seed": limits.whole_number("seed", self.seed, 0, limits.MAX_SEED),
            "speed": limits.positive_number("speed", self.speed),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        for number, day in enumerate(self.days):
            self._check_day(number, day)

    def _check_day(self, number: int, day: Day) -> None:
        volume = (
            day.expected_demand.sum() * max(self.demand.factors)
            + day.customers * self.demand.half_width
        )
        if day.scenarios is not None:
            if len(day.scenarios) != self.scenarios:
                raise InputError(
                    f"Day {number} has {len(day.scenarios)} scenarios, not {self.scenarios}."
                )
            volume = max(volume, day.scenarios.sum(axis=1).max())
        if volume > limits.MAX_LOADS_PER_DAY * self.capacity:
            raise InputError(
                f"Day {number} can hold more than {limits.MAX_LOADS_PER_DAY:,} vehicle loads. "
                "Give the demands and the capacity in the same unit."
            )

    @cached_property
    def setting(self) -> Setting:
        layout = self.layout or self._digest_of_days(
            "expected_demand", "coordinates", "travel_time", "service_time"
        )
        return Setting(
            layout, self.vehicles, self.capacity, self.duration_limit, self.demand, len(self.days)
        )

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that can change a result. Names, ids and labels cannot."""
        days = self._digest_of_days(
            "expected_demand", "coordinates", "travel_time", "service_time", "scenarios"
        )
        demand = self.demand.factors, self.demand.probabilities, self.demand.half_width
        return digest(
            [
                days,
                demand,
                self.vehicles,
                self.capacity,
                self.duration_limit,
                self.scenarios,
                self.seed,
            ]
        )

    def _digest_of_days(self, *fields: str) -> str:
        arrays = [getattr(day, name) for day in self.days for name in fields]
        hashes = [
            None if array is None else digest(array.astype("<f8").tobytes()) for array in arrays
        ]
        return digest([hashes, self.metric, self.speed])

    def case(self, day: int) -> Case:
        return Case(day, self.days[day], self.setting, self.metric, self.speed, self.seed)

    def problem(self, day: int = 0) -> Problem:
        """What a solver may know about a day."""
        return self.case(day).problem()


def check_size(days: int, scenarios: int) -> None:
    limits.whole_number("number of days", days, 1, limits.MAX_DAYS)
    limits.whole_number("number of scenarios", scenarios, 1, limits.MAX_SCENARIOS)
    if days * scenarios > limits.MAX_EPISODES:
        raise InputError(
            f"Days times scenarios must not exceed {limits.MAX_EPISODES:,}. Ask for fewer."
        )


def distances(points: Floats, metric: Metric) -> Floats:
    """Distances between all pairs of `points` (nodes, 2). `rounded` is TSPLIB's nearest integer."""
    x, y = np.radians(points).T if metric == "haversine" else points.T
    across, along = x[:, None] - x, y[:, None] - y
    if metric == "haversine":
        chord = np.sin(along / 2) ** 2 + np.outer(np.cos(y), np.cos(y)) * np.sin(across / 2) ** 2
        return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.clip(chord, 0, 1)))
    # Unlike hypot, these operations are rounded the same way on every platform.
    across *= across
    along *= along
    straight = np.sqrt(np.add(across, along, out=across), out=across)
    return np.floor(straight + 0.5) if metric == "rounded" else straight
