"""Bounds that take no search, and the shortest travel times on which all bounds rest."""

import numpy as np

from orbench.arrays import Floats
from orbench.problem import DEPOT, Problem


def shortest_times(travel_time: Floats) -> Floats:
    """Between all nodes, by way of any others (Floyd and Warshall). They obey the triangle inequality."""
    times = travel_time.copy()
    for node in range(len(times)):
        np.minimum(times, times[:, node, None] + times[node], out=times)
    return times


def round_trips(travel_time: Floats) -> Floats:
    """The least duration of a trip through each node, (nodes,)."""
    return _from_depot(travel_time) + _from_depot(travel_time.T)


def radial_bound(problem: Problem, demands: Floats, round_trip: Floats) -> float:
    """A trip lasts at least the round trip of each customer on it, so a unit costs that over the capacity."""
    return _fill_shifts(problem, demands, round_trip / problem.capacity)


def approach_bound(problem: Problem, demands: Floats) -> float:
    """Each visit takes at least the quickest leg to the customer, and loads at most a full vehicle."""
    quickest = np.min(
        problem.travel_time, axis=0, where=~np.eye(problem.nodes, dtype=np.bool_), initial=1e300
    )
    visit = np.minimum(demands, problem.capacity)
    return _fill_shifts(
        problem, demands, np.divide(quickest, visit, out=np.zeros_like(visit), where=visit > 0)
    )


def _fill_shifts(problem: Problem, demands: Floats, unit_times: Floats) -> float:
    """The fractional knapsack: the quickest units first, until the fleet's time is spent."""
    order = np.argsort(unit_times)
    spent = np.cumsum((demands * unit_times)[order])
    whole = int(np.searchsorted(spent, time := problem.vehicles * problem.duration_limit, "right"))
    if whole == len(order):
        return float(demands.sum())
    return float(
        demands[order[:whole]].sum()
        + (time - (spent[whole - 1] if whole else 0)) / unit_times[order[whole]]
    )


def _from_depot(travel_time: Floats) -> Floats:
    """Dijkstra's algorithm. SciPy's would read a travel time of zero as a missing road."""
    times, settled = travel_time[DEPOT].copy(), np.zeros(len(travel_time), np.bool_)
    for _ in range(len(times)):
        node = int(np.where(settled, np.inf, times).argmin())
        settled[node] = True
        np.minimum(times, times[node] + travel_time[node], out=times)
    return times
