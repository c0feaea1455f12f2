"""Finds the families, generates their instances, and tells by content where an instance is from.

A module in this folder that has a `FAMILY` is a built-in family.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from orbench.core.family import Benchmark, Family, benchmarks_of, is_layout_of, origin_in
from orbench.core.instance import Instance, Setting
from orbench.support.arrays import Floats
from orbench.support.errors import InputError, unknown_name
from orbench.support.limits import (
    MAX_SEED,
    MAX_VEHICLES,
    positive_number,
    time_limit,
    whole_number,
)
from orbench.support.patterns import select

_PLAUSIBLE = 5  # standard errors
_origins: WeakKeyDictionary[Instance, Benchmark | None] = WeakKeyDictionary()


@cache
def built_in() -> dict[str, Family]:
    modules = [import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__)]
    return {module.FAMILY.name: module.FAMILY for module in modules if hasattr(module, "FAMILY")}


@cache
def benchmarks() -> dict[str, Benchmark]:
    """Those of the built-in families, by name."""
    return {each.name: each for family in built_in().values() for each in benchmarks_of(family)}


def find_family(name: str) -> Family:
    if name not in built_in():
        raise unknown_name("family", name, built_in())
    return built_in()[name]


def origin_of(instance: Instance) -> Benchmark | None:
    if instance not in _origins:
        origins = (origin_in(family, instance) for family in built_in().values())
        _origins[instance] = next(filter(None, origins), None)
    return _origins[instance]


def fresh_days_for(instance: Instance) -> Benchmark | None:
    """Where training can draw days that are like the instance's, and are not its test days."""
    origin = origin_of(instance)
    return None if origin is None or origin.family.fixed_customers else origin


def layout_of(instance: Instance) -> str:
    """The name of the family's distribution that the days come from, or nothing."""
    origin = origin_of(instance)
    return origin.layout if origin else ""


def setting_of(instance: Instance) -> Setting:
    """Its setting, without a family's label that the days do not bear out."""
    is_claimed = any(is_layout_of(family, instance.layout) for family in built_in().values())
    if is_claimed and instance.layout != layout_of(instance):
        return replace(instance, layout="").setting
    return instance.setting


def benchmark_with(setting: Setting) -> Benchmark | None:
    alike = (each for each in benchmarks().values() if each.layout == setting.layout)
    return next((each for each in alike if each.setting == setting), None)


def benchmark_of(instance: Instance) -> Benchmark | None:
    """The built-in instance with the same content, whose published figures therefore apply."""
    if not scenarios_follow_model(instance):
        return None
    return benchmark_with(replace(instance.setting, layout=layout_of(instance)))


def scenarios_follow_model(instance: Instance) -> bool:
    """False if given scenarios have clearly another mean or spread than the demand model."""
    for day in instance.days:
        if day.scenarios is None:
            continue
        outcomes, probabilities = instance.demand.table(day.expected_demand)
        possible = outcomes - day.expected_demand[:, None]
        given = day.scenarios - day.expected_demand
        for statistic in (np.positive, np.absolute):
            means = (statistic(possible) * probabilities).sum(axis=1)
            variance = ((statistic(possible) - means[:, None]) ** 2 * probabilities).sum()
            gap = statistic(given).mean(axis=0).sum() - means.sum()
            if abs(gap) > _PLAUSIBLE * np.sqrt(variance / len(given)) + 1e-9:
                return False
    return True


@dataclass(frozen=True)
class Variation:
    """Departures from a family's settings. Each shows in the name of the instance."""

    customers: int | None = None
    vehicles: int | None = None
    capacity: float | None = None
    duration: float | None = None
    cut_off: bool = True

    def applied_to(self, benchmark: Benchmark) -> Benchmark:
        """A value goes to the family's factor or option of its name, or else overrides a rule."""
        family = benchmark.family
        rules: dict[str, Any] = {}
        if self.vehicles is not None:
            rules["vehicles"] = whole_number("number of vehicles", self.vehicles, 1, MAX_VEHICLES)
        if self.capacity is not None:
            rules["capacity"] = positive_number("capacity", self.capacity)
        if self.duration is not None:
            rules["duration_limit"] = time_limit("duration limit", self.duration)
        levels = dict(benchmark.levels)
        for name, value in {**rules, "customers": self.customers, "cut_off": self.cut_off}.items():
            is_changed_option = name in family.options and value != family.options[name]
            if value is not None and (name in family.factors or is_changed_option):
                levels[name] = value
        if self.customers is not None and "customers" not in {*family.factors, *family.options}:
            raise InputError(f"The {family.name} family has no `customers`. Leave out --customers.")
        changes = {name: value for name, value in rules.items() if name not in levels}
        return Benchmark(family, levels, changes)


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
    found = find_family(family)
    if found.fixed_customers and days not in (None, 1):
        raise InputError(
            f"The {found.name} family has a single day. Leave out --days, or raise --scenarios."
        )
    if not found.fixed_customers and given_scenarios is not None:
        raise InputError(
            f"--scenarios-from needs fixed customers, and {found.name} has new ones daily."
        )
    whole_number("seed", seed, 0, MAX_SEED)
    by_name = {each.name: each for each in benchmarks_of(found)}
    varied = [
        (variation or Variation()).applied_to(by_name[name]) for name in select(by_name, patterns)
    ]
    distinct = {each.name: each for each in varied}
    instances = [each.instance(seed, days, scenarios) for each in distinct.values()]
    if given_scenarios is None:
        return instances
    return [_with_scenarios(each, given_scenarios, scenarios) for each in instances]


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
