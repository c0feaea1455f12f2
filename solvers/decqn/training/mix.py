"""The wide mix of days on which the universal network learns."""

from dataclasses import replace

import numpy as np

from orbench.arrays import Floats
from orbench.demand import LEVELS
from orbench.instance import Case, Day, Setting, distances
from orbench.instances import vcsd, vrpsd
from orbench.instances.families import BENCHMARKS
from orbench.problem import Problem, make_problem

MOST_VEHICLES = 12
_VCSD = [entry.setting for entry in BENCHMARKS.values() if entry.family == "vcsd"]
_VRPSD = [
    entry.setting
    for entry in BENCHMARKS.values()
    if entry.family == "vrpsd" and not entry.saturated
]


def mixed_day(key: int) -> Problem:
    """A third each: the VRP-VCSD settings, the open VRPSD settings, and random maps and fleets."""
    rng = np.random.default_rng(key)
    kind = rng.integers(3)
    if kind == 0:
        setting = _VCSD[rng.integers(len(_VCSD))]
        density = vcsd.density_of(setting.layout)
        assert density is not None
        return _problem(density.day(key), setting, rng)
    if kind == 1:
        return _problem(vrpsd.day(), _VRPSD[rng.integers(len(_VRPSD))], rng)
    return _random_day(rng)


def _problem(day: Day, setting: Setting, rng: np.random.Generator) -> Problem:
    if rng.random() < 0.25:
        capacity, limit = rng.uniform(0.8, 1.2, 2) * (setting.capacity, setting.duration_limit)
        setting = replace(setting, capacity=capacity, duration_limit=limit)
    return Case(0, day, setting, "euclidean", 1.0, 0).problem()


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _random_points(rng: np.random.Generator, customers: int) -> Floats:
    points = rng.uniform(0, 100, (customers + 1, 2))
    centres = rng.uniform(5, 95, (rng.integers(2, 10), 2))
    clustered = rng.random(len(points)) < rng.choice([0.0, 0.5, 1.0])
    around = centres[rng.integers(len(centres), size=len(points))] + rng.normal(
        0, _between(rng, 2, 10), points.shape
    )
    points[clustered] = around[clustered]
    points[0] = np.array([(50, 50), rng.uniform(25, 75, 2), rng.uniform(0, 100, 2), (0, 0)])[
        rng.integers(4)
    ]
    return points


def _random_day(rng: np.random.Generator) -> Problem:
    customers = int(rng.integers(5, 130))
    vehicles = int(np.clip(round(customers / _between(rng, 4, 25)), 1, MOST_VEHICLES))
    points = _random_points(rng, customers)
    demands = rng.gamma(_between(rng, 1, 20), size=customers + 1)
    demands[0] = 0
    demands *= 10 / demands[1:].mean()
    capacity = 10 * _between(rng, 0.8, 30)

    times = distances(points, "euclidean")
    if rng.random() < 0.2:
        times *= rng.uniform(1, 1.4, times.shape)  # detours and one-way streets
    if rng.random() < 0.25:
        times[1:] += _between(rng, 1, 60)  # service
    hops = np.sort(times[1:], axis=1)[:, 1:3].mean(axis=1)
    np.fill_diagonal(times, 0)
    trips = times[0, 1:] + times[1:, 0]
    enough = (trips * demands[1:] / capacity + hops).sum() / vehicles
    limit = max(enough * _between(rng, 0.4, 1.5), np.quantile(trips, rng.uniform(0.2, 0.9)))
    model = list(LEVELS.values())[rng.integers(5)]
    return make_problem(times, points, demands, model, vehicles, capacity, limit)
