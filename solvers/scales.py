"""The typical sizes of a day, which let methods work in any units."""

from typing import NamedTuple

import numpy as np

from orbench.arrays import Ints
from orbench.problem import DEPOT, Problem


class Units(NamedTuple):
    time: float  # a typical time to the depot
    spacing: float  # a typical time between neighbours
    demand: float  # a typical demand
    rate: float  # roughly what a vehicle serves in a unit of time
    variability: float  # standard deviation of demand over its mean


def nearest_customers(problem: Problem, most: int) -> Ints:
    """For each node the nearest other customers, nearest first: (nodes, at most `most`)."""
    times = problem.travel_time[:, 1:].copy()
    np.fill_diagonal(times[1:], np.inf)
    return (
        np.argsort(times, axis=1, kind="stable")[:, : min(most, max(problem.nodes - 2, 0))].astype(
            np.int64
        )
        + 1
    )


def units_of(problem: Problem, neighbours: Ints) -> Units:
    """Taken from the customers in range, so that outliers do not set them."""
    outward = np.argsort(problem.return_time[1:], kind="stable") + 1
    trip = problem.travel_time[DEPOT, outward] + problem.return_time[outward]
    in_range = trip <= problem.duration_limit
    customers, trip = outward[in_range], trip[in_range]
    demands = problem.expected_demand[customers]
    if not demands.any():
        return Units(problem.duration_limit, problem.duration_limit, problem.capacity, 0.0, 0.0)
    time = max(float(trip.mean()) / 2, 1e-3 * problem.duration_limit)
    gaps = problem.travel_time[customers[:, None], neighbours[customers, :3]]
    spacing = float(np.clip(gaps.mean(), 0.02 * time, 2 * time)) if gaps.size else time
    deviations = problem.outcomes[customers] - demands[:, None]
    spread = (
        np.sqrt((problem.probabilities[customers] * deviations**2).sum(axis=1)).sum()
        / demands.sum()
    )
    # Serve outwards from the depot, paying each unit's share of a full trip and a hop for each stop.
    fleet_time = problem.vehicles * problem.duration_limit
    served = np.interp(
        fleet_time, np.cumsum(demands * trip / problem.capacity + spacing), np.cumsum(demands)
    )
    typical = min(float(demands.mean()), problem.capacity)
    return Units(time, spacing, typical, 0.85 * float(served) / fleet_time, float(spread))
