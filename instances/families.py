"""The paper's 42 instances: their names and settings, and how to generate and vary them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from itertools import product

import numpy as np

from orbench.arrays import Floats
from orbench.demand import LEVELS
from orbench.errors import InputError, unknown_name
from orbench.instance import Instance, Setting, check_size
from orbench.instances import vcsd, vrpsd
from orbench.limits import MAX_SEED, positive_number, time_limit, whole_number
from orbench.randomness import Stream, stream_key

FAMILIES = ("vrpsd", "vcsd")
CAPACITIES = (25, 50, 75)


@dataclass(frozen=True)
class Benchmark:
    """One of the paper's instances."""

    name: str
    family: str
    level: str  # of the density (vcsd) or of the duration limit (vrpsd)
    setting: Setting
    days: int
    scenarios: int

    @property
    def saturated(self) -> bool:
        """Whether any good method serves nearly everything. The other VRPSD ones are open."""
        roomy = (("medium", 75), ("long", 50), ("long", 75))
        return self.family == "vrpsd" and (self.level, self.setting.capacity) in roomy


def _benchmarks() -> Iterable[Benchmark]:
    for density, capacity in product(vcsd.DENSITIES.values(), CAPACITIES):
        setting = Setting(
            density.layout,
            density.vehicles,
            float(capacity),
            density.duration_limit,
            LEVELS["vcsd"],
        )
        days, scenarios = (10, 100) if density.name in ("very-low", "low") else (500, 500)
        yield Benchmark(
            f"vcsd-{density.name}-q{capacity}", "vcsd", density.name, setting, days, scenarios
        )
    for (level, limit), capacity, spread in product(
        vrpsd.DURATION_LIMITS.items(), CAPACITIES, vrpsd.VARIABILITIES
    ):
        setting = Setting(vrpsd.layout(), vrpsd.VEHICLES, float(capacity), limit, LEVELS[spread])
        yield Benchmark(f"vrpsd-{level}-q{capacity}-{spread}", "vrpsd", level, setting, 1, 500)


BENCHMARKS = {benchmark.name: benchmark for benchmark in _benchmarks()}


def benchmark_with(setting: Setting) -> Benchmark | None:
    return next(
        (benchmark for benchmark in BENCHMARKS.values() if benchmark.setting == setting), None
    )


def benchmark_of(instance: Instance) -> Benchmark | None:
    """The paper's instance with the same settings, whose published figures therefore apply."""
    return benchmark_with(instance.setting) if scenarios_follow_model(instance) else None


def scenarios_follow_model(instance: Instance) -> bool:
    """False if given scenarios spread clearly more or less than the demand model says."""
    for day in instance.days:
        if day.scenarios is not None and day.customers:
            outcomes, probabilities = instance.demand.table(day.expected_demand)
            deviation = abs(outcomes - day.expected_demand[:, None])
            mean = (deviation * probabilities).sum(1)
            square = (deviation**2 * probabilities).sum(1)
            error = np.sqrt(max((square - mean**2).sum(), 0.0) / len(day.scenarios))
            if (
                abs(abs(day.scenarios - day.expected_demand).mean(0).sum() - mean.sum())
                > 5 * error + 1e-9
            ):
                return False
    return True


def matches(name: str, pattern: str) -> bool:
    """A user's name may itself hold * or [, so it also matches as it stands."""
    return name == pattern or fnmatchcase(name, pattern)


def select(names: Iterable[str], patterns: Sequence[str]) -> list[str]:
    """The names that match any glob, or all if there is none. An exact name matches only itself."""
    names = list(names)
    chosen = set() if patterns else set(names)
    for pattern in patterns:
        found = (
            [pattern] if pattern in names else [name for name in names if matches(name, pattern)]
        )
        if not found:
            raise InputError(f"No instance matches {pattern!r}. Choose from: {', '.join(names)}.")
        chosen.update(found)
    return [name for name in names if name in chosen]


@dataclass(frozen=True)
class Variation:
    """Departures from the paper's settings. Each shows in the name of the instance."""

    customers: int | None = None
    vehicles: int | None = None
    capacity: float | None = None
    duration: float | None = None
    cut_off: bool = True


def generate(
    family: str,
    patterns: Sequence[str] = (),
    *,
    seed: int = 0,
    days: int | None = None,
    scenarios: int | None = None,
    given_scenarios: Floats | None = None,
    variation: Variation | None = None,
) -> list[Instance]:
    """The instances of a family. `given_scenarios` (scenarios, customers) replace drawn ones."""
    if family not in FAMILIES:
        raise unknown_name("family", family, FAMILIES)
    if family == "vrpsd" and days not in (None, 1):
        raise InputError(
            "The vrpsd family has a single day. Leave out --days, or raise --scenarios."
        )
    if family == "vcsd" and given_scenarios is not None:
        raise InputError("--scenarios-from needs the fixed customers of --family vrpsd.")
    whole_number("seed", seed, 0, MAX_SEED)
    instances: dict[str, Instance] = {}
    for name in select(
        (name for name, entry in BENCHMARKS.items() if entry.family == family), patterns
    ):
        benchmark = BENCHMARKS[name]
        size = (
            benchmark.days if days is None else days,
            benchmark.scenarios if scenarios is None else scenarios,
        )
        instance = _build(benchmark, variation or Variation(), seed, *size)
        if given_scenarios is not None:
            instance = _with_scenarios(instance, given_scenarios, scenarios)
        instances[instance.name] = instance
    return list(instances.values())


def _build(
    benchmark: Benchmark, variation: Variation, seed: int, days: int, scenarios: int
) -> Instance:
    check_size(days, scenarios)
    paper = benchmark.setting
    vehicles = paper.vehicles if variation.vehicles is None else variation.vehicles
    capacity = (
        paper.capacity
        if variation.capacity is None
        else positive_number("capacity", variation.capacity)
    )
    limit = paper.duration_limit
    if variation.duration is not None:
        limit = time_limit("duration limit", variation.duration)
    other_limit = f"l{limit:g}" if limit != paper.duration_limit else ""

    if benchmark.family == "vcsd":
        density = vcsd.DENSITIES[benchmark.level].resized(variation.customers, variation.cut_off)
        layout = density.layout
        drawn = [density.day(stream_key(seed, Stream.TEST_DAYS, day)) for day in range(days)]
        parts = [
            benchmark.level,
            f"q{capacity:g}",
            other_limit,
            layout.removeprefix(paper.layout).lstrip("-"),
        ]
    else:
        customers = vrpsd.CUSTOMERS if variation.customers is None else variation.customers
        layout = vrpsd.layout(customers)
        drawn = [vrpsd.day(customers)]
        other_size = f"n{customers}" if layout != paper.layout else ""
        parts = [other_limit or benchmark.level, f"q{capacity:g}", paper.demand.name, other_size]

    other_fleet = f"m{vehicles}" if vehicles != paper.vehicles else ""
    name = "-".join(filter(None, [benchmark.family, *parts, other_fleet]))
    source = {"family": benchmark.family}
    return Instance(
        name,
        drawn,
        vehicles,
        capacity,
        limit,
        paper.demand,
        scenarios,
        seed,
        layout=layout,
        source=source,
    )


def _with_scenarios(instance: Instance, given: Floats, count: int | None) -> Instance:
    (day,) = instance.days
    count = len(given) if count is None else count
    if given.shape[1] < day.customers or len(given) < count:
        raise InputError(
            f"The scenario file has {len(given)} scenarios of {given.shape[1]} customers, but "
            f"{instance.name} needs {count} of {day.customers}. "
            "Lower --scenarios or --customers, or name another file."
        )
    with_depot = np.pad(given[:count, : day.customers], ((0, 0), (1, 0)))
    return replace(instance, days=[replace(day, scenarios=with_depot)], scenarios=count)
