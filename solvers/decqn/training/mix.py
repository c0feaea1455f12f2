"""The wide mix of days on which the universal network learns."""

from dataclasses import replace

import numpy as np

from orbench.core.demand import LEVELS
from orbench.core.family import benchmarks_of
from orbench.core.instance import Case, Day, Instance, Setting, Vehicle, distances
from orbench.core.problem import DEPOT, Problem
from orbench.instances.families import vcsd, vrpsd
from orbench.solvers.decqn.training.days import DrawnDay
from orbench.support.arrays import Floats

MOST_VEHICLES = 12
_BENCHMARKS = {
    "changing": benchmarks_of(vcsd.FAMILY),
    "fixed": [each for each in benchmarks_of(vrpsd.FAMILY) if not each.saturated],
}
_SHARES = {"changing": 0.25, "fixed": 0.35, "random": 0.2, "rules": 0.2}
_VARIED_SHARE = 0.25  # of the paper's settings, which get another capacity and limit


def mixed_day(key: int) -> DrawnDay:
    """A VRP-VCSD day, an open VRPSD one, a random day, or a random day with further rules."""
    rng = np.random.default_rng(key)
    kind = rng.choice(list(_SHARES), p=list(_SHARES.values()))
    if kind in _BENCHMARKS:
        benchmark = _BENCHMARKS[kind][rng.integers(len(_BENCHMARKS[kind]))]
        day = benchmark.day(key)
        if rng.random() < _VARIED_SHARE:
            return DrawnDay(_problem(day, _vary(benchmark.setting, rng)))
        recurs_as = benchmark.name if benchmark.family.fixed_customers else ""
        return DrawnDay(_problem(day, benchmark.setting), recurs_as)
    instance = random_instance(rng)
    return DrawnDay((with_rules(instance, rng) if kind == "rules" else instance).problem())


def _vary(setting: Setting, rng: np.random.Generator) -> Setting:
    return replace(
        setting,
        capacity=setting.capacity * rng.uniform(0.8, 1.2),
        duration_limit=setting.duration_limit * rng.uniform(0.8, 1.2),
    )


def _problem(day: Day, setting: Setting) -> Problem:
    return Case(0, day, setting, "euclidean", 1.0, 0).problem()


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _random_points(rng: np.random.Generator, customers: int) -> Floats:
    points = rng.uniform(0, 100, (customers + 1, 2))
    centres = rng.uniform(5, 95, (rng.integers(2, 10), 2))
    clustered = rng.random(len(points)) < rng.choice([0.0, 0.5, 1.0])
    scatter = rng.normal(0, _between(rng, 2, 10), points.shape)
    around = centres[rng.integers(len(centres), size=len(points))] + scatter
    points[clustered] = around[clustered]
    depots = [(50, 50), rng.uniform(25, 75, 2), rng.uniform(0, 100, 2), (0, 0)]
    points[DEPOT] = rng.choice(np.array(depots))
    return points


def random_instance(rng: np.random.Generator) -> Instance:
    """One day under the paper's rules, with a shift that is about as long as the work."""
    customers = int(rng.integers(5, 130))
    vehicles = int(np.clip(round(customers / _between(rng, 4, 25)), 1, MOST_VEHICLES))
    points = _random_points(rng, customers)
    demands = rng.gamma(_between(rng, 1, 20), size=customers + 1)
    demands[DEPOT] = 0
    demands *= 10 / demands[1:].mean()
    capacity = 10 * _between(rng, 0.8, 30)
    times = distances(points, "euclidean")
    if rng.random() < 0.2:
        times *= rng.uniform(1, 1.4, times.shape)  # detours and one-way streets
    service = _between(rng, 1, 60) if rng.random() < 0.3 else 0.0

    hops = np.sort(times[1:], axis=1)[:, 1:3].mean(axis=1) + service
    trips = times[DEPOT, 1:] + times[1:, DEPOT] + service
    enough = (trips * demands[1:] / capacity + hops).sum() / vehicles
    limit = max(enough * _between(rng, 0.4, 1.5), np.quantile(trips, rng.uniform(0.2, 0.9)))
    day = Day(demands, points, times, np.append(0.0, np.full(customers, service)))
    model = LEVELS[rng.choice(["none", "low", "moderate", "high", "vcsd"])]
    return Instance("random", [day], vehicles, capacity, float(limit), model)


def with_rules(instance: Instance, rng: np.random.Generator) -> Instance:
    """Mostly adds opening hours, and often unequal vehicles and an unloading time."""
    (day,) = instance.days
    limit = instance.duration_limit * rng.uniform(1, 1.6)
    if rng.random() < 0.85:
        lengths = limit * _between(rng, 0.08, 0.6) * rng.uniform(0.5, 1.5, day.customers + 1)
        middles = rng.uniform(0.1, 0.9, day.customers + 1) * limit
        has_hours = rng.random(day.customers + 1) < rng.choice([0.3, 0.6, 1.0, 1.0])
        has_hours[DEPOT] = False
        opens = np.where(has_hours, np.maximum(middles - lengths / 2, 0), 0)
        day = replace(day, opens=opens, closes=np.where(has_hours, middles + lengths / 2, np.inf))
    fleet = []
    if rng.random() < 0.6:
        for number in range(instance.vehicles):
            start = limit * rng.uniform(0, 0.35) if number and rng.random() < 0.4 else 0.0
            end = limit * rng.uniform(0.6, 1) if number and rng.random() < 0.4 else limit
            capacity = instance.capacity * _between(rng, 0.5, 1.8)
            fleet.append(Vehicle(str(number), capacity, start, end))
    unload_time = _between(rng, 2, 30) if rng.random() < 0.5 else 0.0
    return replace(instance, days=[day], duration_limit=limit, fleet=fleet, unload_time=unload_time)
