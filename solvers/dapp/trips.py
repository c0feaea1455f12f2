"""Every set of customers that one trip can visit, in its quickest order (Held and Karp 1962)."""

from typing import NamedTuple

import numpy as np

from orbench.core.problem import DEPOT, Problem
from orbench.solvers.dapp.plan import Trip, largest_load
from orbench.solvers.rule_tables import each_in_time
from orbench.support.arrays import Bools, Floats, Ints

MOST_CUSTOMERS = 62  # a set of customers is the bits of one integer
_PATHS_FOR_EACH_TRIP = 12


class TooManyTrips(Exception):
    """The day is too large to list its trips."""


class _Paths(NamedTuple):
    """The quickest paths from the depot with equally many stops, one for each set and last stop."""

    members: Ints  # bit c is set for customer c
    last: Ints
    time: Floats
    parent: Ints  # index among the paths with one stop less


class Trips:
    """The trips of a day, without those that are dominated. Raises `TooManyTrips` beyond `limit`.

    Where leaving a customer out does not make a trip longer, some optimal plan loads at least one
    `unit` there. A trip is dominated if that cannot be done. Nothing assumes the triangle
    inequality.
    """

    def __init__(self, problem: Problem, unit: float, limit: int) -> None:
        self._demands = problem.expected_demand
        self._load = largest_load(problem)
        self._unit = unit
        self._paths, members, durations, ends = _enumerate(problem, limit)
        visits = (members >> np.arange(problem.nodes)[:, None]) & 1 == 1
        optional = _can_be_left_out(members, durations, visits)
        useless = optional[self._demands == 0].any(axis=0) | (
            optional.sum(axis=0) * unit > self._load + unit / 2
        )
        self.durations: Floats = durations[~useless]  # (trips,)
        self.visits: Bools = visits[:, ~useless].copy()  # (nodes, trips)
        self._must_load = optional[:, ~useless].copy()
        self._ends = ends[~useless]

    def __len__(self) -> int:
        return len(self.durations)

    def stops(self, trip: int) -> Trip:
        stops = []
        path = self._ends[trip]
        for layer in reversed(self._paths[: self.visits[:, trip].sum()]):
            stops.append(int(layer.last[path]))
            path = layer.parent[path]
        return tuple(reversed(stops))

    def best_loads(self, weights: Floats) -> Floats:
        """The volumes (nodes, trips) that gain the most, if a unit gains `weights` (nodes,)."""
        loads = np.where(self._must_load, self._unit, 0.0)
        room = np.maximum(self._load - loads.sum(axis=0), 0)
        for customer in np.argsort(-weights, kind="stable")[: np.count_nonzero(weights > 0)]:
            more = (
                np.minimum(room, self._demands[customer] - loads[customer]) * self.visits[customer]
            )
            loads[customer] += more
            room -= more
        return loads


def _enumerate(problem: Problem, limit: int) -> tuple[list[_Paths], Ints, Floats, Ints]:
    """The paths, and for each trip its set of customers (rising), duration and last path."""
    if problem.nodes - 1 > MOST_CUSTOMERS:
        raise TooManyTrips
    paths = _Paths(np.zeros(1, np.int64), np.full(1, DEPOT), np.zeros(1), np.zeros(1, np.int64))
    layers: list[_Paths] = []
    found = []
    while not layers or len(paths.last):
        paths = _extend(
            problem, paths, limit * _PATHS_FOR_EACH_TRIP - sum(len(layer.last) for layer in layers)
        )
        layers.append(paths)
        durations = paths.time + problem.return_time[paths.last]
        ends = _quickest(paths.members, durations)
        found.append((paths.members[ends], durations[ends], ends))
        limit_left = limit - sum(len(ends) for *_, ends in found)
        if limit_left < 0:
            raise TooManyTrips
    members, durations, ends = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(members)
    return layers, members[order], durations[order], ends[order]


def _extend(problem: Problem, paths: _Paths, limit: int) -> _Paths:
    """Adds one stop, under the simulator's rule that the direct way home must fit the shift."""
    longer = [_Paths._make(field[:0] for field in paths)]
    for customer in range(1, problem.nodes):
        time = paths.time + problem.travel_time[paths.last, customer]
        reachable = each_in_time(time + problem.return_time[customer], problem.duration_limit)
        parents = np.flatnonzero(reachable & (paths.members >> customer & 1 == 0))
        parents = parents[_quickest(paths.members[parents], time[parents])]
        longer.append(
            _Paths(
                paths.members[parents] | 1 << customer,
                np.full(len(parents), customer),
                time[parents],
                parents,
            )
        )
        limit -= len(parents)
        if limit < 0:
            raise TooManyTrips
    return _Paths._make(map(np.concatenate, zip(*longer, strict=True)))


def _quickest(members: Ints, times: Floats) -> Ints:
    """The index of the least time for each set."""
    order = np.lexsort((times, members))
    return order[np.diff(members[order], prepend=-1) != 0]


def _can_be_left_out(members: Ints, durations: Floats, visits: Bools) -> Bools:
    """Whether a trip has a customer and is no quicker than without them, (nodes, trips)."""
    optional = np.zeros_like(visits)
    for customer, visiting in enumerate(visits):
        rest = members[visiting] ^ 1 << customer
        other = np.searchsorted(members, rest)
        optional[customer, visiting] = (rest == 0) | (members[other] == rest) & (
            durations[other] <= durations[visiting]
        )
    return optional
