"""The typical sizes of a day, which let methods work in any units."""

import math
from typing import NamedTuple

import numpy as np

from orbench.core.problem import DEPOT, Problem
from orbench.core.rules import latest, shift_end
from orbench.solvers.rule_tables import shift_starts
from orbench.support.arrays import Floats, Ints

_NEAR_NEIGHBOURS = 3  # whose distance sets the spacing
_LEAST_TIME = 1e-3  # of the day, so that customers at the depot still give a scale
_SPACING_RANGE = (0.02, 2.0)  # of the typical time to the depot
# The estimate of what a fleet serves has every trip leave full and every shift used to its end.
_ATTAINABLE_SHARE = 0.85


class Units(NamedTuple):
    time: float  # a typical time to the depot
    spacing: float  # a typical time between neighbours
    demand: float  # a typical demand
    rate: float  # roughly what a vehicle serves in a unit of time
    variability: float  # standard deviation of demand over its mean
    capacity: float  # the mean over the vehicles
    hours_tightness: float  # the mean share of the day in which a customer is closed


def nearest_customers(problem: Problem, most: int) -> Ints:
    """For each node the nearest other customers, nearest first: (nodes, at most `most`)."""
    times = problem.travel_time[:, 1:].copy()
    np.fill_diagonal(times[1:], np.inf)
    count = min(most, max(problem.nodes - 2, 0))
    return np.argsort(times, axis=1, kind="stable")[:, :count].astype(np.int64) + 1


def finite_shift_ends(problem: Problem, neighbours: Ints) -> Floats:
    """When each shift ends, (vehicles,). Where it has no limit, about when the work is done."""
    ends = np.array([shift_end(problem, vehicle) for vehicle in range(problem.vehicles)], float)
    if math.isfinite(problem.duration_limit):
        return ends
    trips = problem.travel_time[DEPOT] + problem.return_time + problem.unload_time
    loads = problem.expected_demand / _mean_capacity(problem)
    hops = np.take_along_axis(problem.travel_time, neighbours[:, :_NEAR_NEIGHBOURS], axis=1)
    work = (loads * trips).sum() + (hops.mean(axis=1).sum() if hops.size else 0.0)
    last_start = max(shift_starts(problem).max(), problem.opens.max(initial=0.0))
    done = last_start + work / problem.vehicles + trips.max()
    return np.where(np.isfinite(ends), ends, done or 1.0)


def units_of(problem: Problem, neighbours: Ints) -> Units:
    """Taken from the customers in range, so that outliers do not set them."""
    ends = finite_shift_ends(problem, neighbours)
    day_length = float(ends.max())
    capacity = _mean_capacity(problem)
    outward = np.argsort(problem.return_time[1:], kind="stable") + 1
    trip = problem.travel_time[DEPOT, outward] + problem.return_time[outward]
    in_range = trip <= latest(day_length)
    customers = outward[in_range]
    trip = trip[in_range]
    demands = problem.expected_demand[customers]
    if not demands.any():
        return Units(
            time=day_length,
            spacing=day_length,
            demand=capacity,
            rate=0.0,
            variability=0.0,
            capacity=capacity,
            hours_tightness=0.0,
        )
    time = max(float(trip.mean()) / 2, _LEAST_TIME * day_length)
    gaps = problem.travel_time[customers[:, None], neighbours[customers, :_NEAR_NEIGHBOURS]]
    least, most = _SPACING_RANGE
    spacing = float(np.clip(gaps.mean(), least * time, most * time)) if gaps.size else time
    deviations = problem.outcomes[customers] - demands[:, None]
    spreads = np.sqrt((problem.probabilities[customers] * deviations**2).sum(axis=1))
    # Serve outwards from the depot: each unit pays its share of a full trip, and each stop a hop.
    costs = demands * (trip + problem.unload_time) / capacity + spacing
    fleet_time = math.fsum(ends - shift_starts(problem))
    served = np.interp(fleet_time, np.cumsum(costs), np.cumsum(demands))
    return Units(
        time=time,
        spacing=spacing,
        demand=min(float(demands.mean()), capacity),
        rate=_ATTAINABLE_SHARE * float(served) / fleet_time,
        variability=float(spreads.sum() / demands.sum()),
        capacity=capacity,
        hours_tightness=_hours_tightness(problem, customers, day_length),
    )


def _mean_capacity(problem: Problem) -> float:
    return float(problem.capacities.mean() if len(problem.capacities) else problem.capacity)


def _hours_tightness(problem: Problem, customers: Ints, day_length: float) -> float:
    if not len(problem.opens):
        return 0.0
    hours = np.minimum(problem.closes[customers], day_length) - problem.opens[customers]
    return 1 - float(hours.clip(min=0).mean()) / day_length
