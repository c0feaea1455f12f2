"""Bounds that take no search, and the shortest travel times on which all bounds rest."""

import numpy as np

from orbench.core.problem import DEPOT
from orbench.support.arrays import Floats


def shortest_times(travel_time: Floats) -> Floats:
    """Between all nodes by way of any others (Floyd-Warshall), so with the triangle inequality."""
    times = travel_time.copy()
    for node in range(len(times)):
        np.minimum(times, times[:, node, None] + times[node], out=times)
    return times


def round_trips(travel_time: Floats) -> Floats:
    """The least duration of a trip through each node, (nodes,)."""
    return times_from_depot(travel_time) + times_from_depot(travel_time.T)


def radial_bound(demands: Floats, round_trip: Floats, capacities: Floats, shifts: Floats) -> float:
    """A trip lasts at least the round trip of each customer on it, and carries at most one load.

    So volume times round trip, summed over all that is served, is at most capacity times shift,
    summed over the vehicles.
    """
    return _cheapest_first(demands, round_trip, float(capacities @ shifts))


def approach_bound(
    demands: Floats, travel_time: Floats, capacities: Floats, shifts: Floats
) -> float:
    """Each visit takes at least the quickest leg to the customer, and loads at most a vehicle."""
    elsewhere = ~np.eye(len(demands), dtype=np.bool_)
    quickest = np.min(travel_time, axis=0, where=elsewhere, initial=1e300)
    visit = np.minimum(demands, capacities.max())
    unit_times = np.divide(quickest, visit, out=np.zeros_like(visit), where=visit > 0)
    return _cheapest_first(demands, unit_times, float(shifts.sum()))


def _cheapest_first(demands: Floats, unit_costs: Floats, budget: float) -> float:
    """The fractional knapsack: the most volume that a budget pays for."""
    order = np.argsort(unit_costs)
    spent = np.cumsum((demands * unit_costs)[order])
    whole = int(np.searchsorted(spent, budget, "right"))
    if whole == len(order):
        return float(demands.sum())
    left = budget - (spent[whole - 1] if whole else 0)
    return float(demands[order[:whole]].sum() + left / unit_costs[order[whole]])


def times_from_depot(travel_time: Floats) -> Floats:
    """Dijkstra's algorithm. SciPy's would read a travel time of zero as a missing road."""
    times = travel_time[DEPOT].copy()
    settled = np.zeros(len(travel_time), np.bool_)
    for _ in range(len(times)):
        node = int(np.where(settled, np.inf, times).argmin())
        settled[node] = True
        np.minimum(times, times[node] + travel_time[node], out=times)
    return times
