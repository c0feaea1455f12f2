"""Instances: a fleet, a demand model, days, and the scenarios on which every solver is tested."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from orbench.core.day import EARTH_RADIUS_KM, METRICS, Day, Metric, distances
from orbench.core.demand import DemandModel
from orbench.core.discretisation import Table
from orbench.core.fleet import Vehicle, are_unequal, checked_fleet
from orbench.core.problem import DEPOT, Problem, make_problem
from orbench.core.randomness import Stream, derive_keys, stream_key
from orbench.core.scenario import Scenario
from orbench.support import limits
from orbench.support.arrays import Floats
from orbench.support.errors import InputError, unknown_name
from orbench.support.files import digest

__all__ = [
    "EARTH_RADIUS_KM",
    "METRICS",
    "Case",
    "Day",
    "Instance",
    "Metric",
    "Setting",
    "Vehicle",
    "check_size",
    "distances",
]

_LAYOUT_ARRAYS = ("expected_demand", "coordinates", "travel_time", "service_time")


@dataclass(frozen=True)
class Setting:
    """What an instance is, whatever its name, seed and size. Models and published figures match it.

    Attributes:
        layout: Names the distribution of the days, or is a hash of the days themselves.
        vehicles: How many there are.
        capacity: Of each vehicle, or of the largest.
        duration_limit: When each vehicle, or the last, must be back; infinite for no limit.
        demand: How actual demands are spread around the estimates.
        days: How many there are. Settings that differ in this alone are equal.
        fleet: The vehicles, only where they are unequal.
        unload_time: Spent at the depot between two trips.
        has_hours: Whether any customer has opening hours.
    """

    layout: str
    vehicles: int
    capacity: float
    duration_limit: float
    demand: DemandModel
    days: int = field(default=1, compare=False)
    fleet: tuple[Vehicle, ...] = ()
    unload_time: float = 0.0
    has_hours: bool = False


@dataclass(frozen=True, eq=False)
class Case:
    """One day with its test scenarios: all that a worker needs, and more than a solver sees."""

    number: int
    day: Day
    setting: Setting
    metric: Metric
    speed: float
    seed: int

    def demand_table(self) -> Table:
        """As in its problem, without working out the travel times."""
        day = self.day
        if day.outcomes is not None and day.probabilities is not None:
            return day.outcomes, day.probabilities
        return self.setting.demand.table(day.expected_demand)

    def problem(self) -> Problem:
        day = self.day
        setting = self.setting
        points = np.zeros((day.customers + 1, 2)) if day.coordinates is None else day.coordinates
        if day.travel_time is None:
            times = distances(points, self.metric) / self.speed
        else:
            times = day.travel_time.copy()
        rule_arrays: dict[str, Any] = {}
        if day.service_time is not None:
            service_time = day.service_time.copy()
            service_time[DEPOT] = 0.0
            # Charged on leaving, so that the times in a route are the starts of service.
            times += service_time[:, None]
            rule_arrays["service_time"] = service_time
        np.fill_diagonal(times, 0.0)
        if day.has_hours:
            rule_arrays["opens"] = day.opens
            rule_arrays["closes"] = day.closes
        if day.outcomes is not None:
            rule_arrays["expected_demand"] = day.expected_demand
            rule_arrays["outcomes"] = day.outcomes
            rule_arrays["probabilities"] = day.probabilities
        if setting.fleet:
            rule_arrays["capacities"] = [vehicle.capacity for vehicle in setting.fleet]
            rule_arrays["shift_starts"] = [vehicle.start for vehicle in setting.fleet]
            rule_arrays["shift_ends"] = [vehicle.end for vehicle in setting.fleet]
        return make_problem(
            times,
            points,
            day.expected_demand,
            setting.demand,
            setting.vehicles,
            setting.capacity,
            setting.duration_limit,
            setting.unload_time,
            **rule_arrays,
        )

    def demands(self, problem: Problem, scenarios: range) -> Floats:
        """The actual demands, (scenarios, nodes). A row depends on seed, day and scenario alone."""
        if self.day.scenarios is not None:
            return self.day.scenarios[scenarios.start : scenarios.stop].copy()
        key = stream_key(self.seed, Stream.TEST_DEMANDS, self.number)
        return problem.sample_demands(derive_keys(key, scenarios))

    def scenario(self, problem: Problem, scenarios: range) -> Scenario:
        """All that is hidden about these test episodes."""
        return Scenario(self.demands(problem, scenarios))


@dataclass(frozen=True, eq=False)
class Instance:
    """A benchmark instance. It is checked when made, so that compiled code can trust it.

    Attributes:
        name: What commands and tables call it.
        days: The customers of each day.
        vehicles: How many there are.
        capacity: The volume that each holds.
        duration_limit: When each must be back; `math.inf` for no limit.
        demand: How actual demands are spread around the estimates.
        scenarios: How many each day is tested on.
        seed: Of those scenarios.
        metric: How coordinates become distances: `euclidean`, `rounded` (to whole numbers),
            `dimacs` (cut to one decimal) or `haversine` (degrees to kilometres).
        speed: Distance for each unit of time.
        layout: Names the distribution of the days; by default they stand for themselves.
        source: Where it came from, for people to read.
        fleet: Vehicles with their own ids, capacities and shifts. If given, `vehicles`, `capacity`
            and `duration_limit` become their number, the largest and the latest.
        unload_time: Spent at the depot between two trips.
        training_days: What training and Gymnasium draw from, so that they leave the days alone.

    Raises:
        InputError: If a value is impossible or above the limits.
    """

    name: str
    days: Sequence[Day]
    vehicles: int
    capacity: float
    duration_limit: float
    demand: DemandModel
    scenarios: int = 500
    seed: int = 0
    metric: Metric = "euclidean"
    speed: float = 1.0
    layout: str = ""
    source: dict[str, Any] = field(default_factory=dict)
    fleet: Sequence[Vehicle] = ()
    unload_time: float = 0.0
    training_days: Sequence[Day] = ()

    def __post_init__(self) -> None:
        if not self.name.strip() or not self.name.isprintable() or len(self.name) > 200:
            raise InputError(
                f"An instance needs a name of 1 to 200 printable characters, not {self.name!r}."
            )
        if self.metric not in METRICS:
            raise unknown_name("metric", self.metric, METRICS)
        check_size(len(self.days), self.scenarios)
        if fleet := checked_fleet(self.fleet):
            self._set(
                vehicles=len(fleet),
                capacity=max(vehicle.capacity for vehicle in fleet),
                duration_limit=max(vehicle.end for vehicle in fleet),
            )
        vehicles = limits.whole_number("number of vehicles", self.vehicles, 1, limits.MAX_VEHICLES)
        self._set(
            days=tuple(self.days),
            training_days=tuple(self.training_days),
            vehicles=vehicles,
            capacity=limits.positive_number("capacity", self.capacity),
            duration_limit=limits.time_limit("duration limit", self.duration_limit),
            scenarios=int(self.scenarios),
            seed=limits.whole_number("seed", self.seed, 0, limits.MAX_SEED),
            speed=limits.positive_number("speed", self.speed),
            fleet=fleet,
            unload_time=limits.zero_or_more("unloading time", self.unload_time),
        )
        for number, day in enumerate([*self.days, *self.training_days]):
            self._check_day(number, day)

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _check_day(self, number: int, day: Day) -> None:
        volume = day.expected_demand.sum() * max(self.demand.factors)
        volume += day.customers * self.demand.half_width
        if day.outcomes is not None:
            volume = day.outcomes[:, -1].sum()
        if day.scenarios is not None:
            if len(day.scenarios) != self.scenarios:
                raise InputError(
                    f"Day {number} has {len(day.scenarios)} scenarios, not {self.scenarios}."
                )
            volume = max(volume, day.scenarios.sum(axis=1).max())
        smallest = min((vehicle.capacity for vehicle in self.fleet), default=self.capacity)
        if volume > limits.MAX_LOADS_PER_DAY * smallest:
            raise InputError(
                f"Day {number} can hold more than {limits.MAX_LOADS_PER_DAY:,} vehicle loads. "
                "Give the demands and the capacity in the same unit."
            )

    @cached_property
    def setting(self) -> Setting:
        """What the instance is, whatever its name, seed and size."""
        has_hours = any(day.has_hours for day in self.days)
        hours = ("opens", "closes") if has_hours else ()
        fleet = tuple(self.fleet)
        return Setting(
            layout=self.layout
            or self._digest_of_days(*_LAYOUT_ARRAYS, *hours, *self._distribution_fields),
            vehicles=self.vehicles,
            capacity=self.capacity,
            duration_limit=self.duration_limit,
            demand=self.demand,
            days=len(self.days),
            fleet=fleet if are_unequal(fleet) else (),
            unload_time=self.unload_time,
            has_hours=has_hours,
        )

    @cached_property
    def has_fixed_customers(self) -> bool:
        """Whether every day has the same customers, so that only the demands vary."""
        return all(day.has_customers_of(self.days[0]) for day in self.days[1:])

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that can change a result. Names, ids and labels cannot."""
        days = self._digest_of_days(*_LAYOUT_ARRAYS, "scenarios")
        demand = self.demand.factors, self.demand.probabilities, self.demand.half_width
        fleet = self.vehicles, self.capacity, self.duration_limit
        rules = {
            "hours": self.setting.has_hours and self._digest_of_days("opens", "closes"),
            "fleet": [
                (vehicle.capacity, vehicle.start, vehicle.end) for vehicle in self.setting.fleet
            ],
            "unload_time": self.unload_time,
            "poisson": self.demand.poisson,
            "distributions": self._distribution_fields
            and self._digest_of_days(*self._distribution_fields),
        }
        # A rule that is not set leaves no mark, so that adding a rule retires no stored result.
        marks = [[name, value] for name, value in rules.items() if value]
        return digest([days, demand, *fleet, self.scenarios, self.seed, *marks])

    @property
    def demand_name(self) -> str:
        """What tables call the way in which its demands vary."""
        return "by customer" if self._distribution_fields else self.demand.name

    @property
    def _distribution_fields(self) -> tuple[str, ...]:
        """The fields with the customers' own demand distributions, if any day has them."""
        has_any = any(day.outcomes is not None for day in self.days)
        return ("outcomes", "probabilities") if has_any else ()

    def _digest_of_days(self, *fields: str) -> str:
        arrays = [getattr(day, name) for day in self.days for name in fields]
        hashes = [
            None if array is None else digest(array.astype("<f8").tobytes()) for array in arrays
        ]
        return digest([hashes, self.metric, self.speed])

    def case(self, day: int) -> Case:
        """One day with its test scenarios. It is for the harness, and never for a solver.

        Args:
            day: Its number, from 0.

        Returns:
            The day, which can make its problem and its demands.
        """
        return Case(day, self.days[day], self.setting, self.metric, self.speed, self.seed)

    def problem(self, day: int = 0) -> Problem:
        """What a solver may know about a day.

        Args:
            day: Its number, from 0.

        Returns:
            The day's travel times, demand distributions and rules.
        """
        return self.case(day).problem()


def check_size(days: int, scenarios: int) -> None:
    limits.whole_number("number of days", days, 1, limits.MAX_DAYS)
    limits.whole_number("number of scenarios", scenarios, 1, limits.MAX_SCENARIOS)
    if days * scenarios > limits.MAX_EPISODES:
        raise InputError(
            f"Days times scenarios must not exceed {limits.MAX_EPISODES:,}. Ask for fewer."
        )
