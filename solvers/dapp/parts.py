"""The deterministic problem as the routing library needs it: whole numbers, stops served whole."""

import math
from itertools import pairwise

import numpy as np

from orbench.core.problem import DEPOT, Problem
from orbench.solvers import rule_tables
from orbench.solvers.dapp.plan import TripPlan, split_at_depot, volume_unit
from orbench.support.arrays import Bools, Floats, Ints

StopLists = dict[int, list[int]]
"""The stops of some of the vehicles, with 0 after each trip."""

# Powers of two, so that whole times lose nothing. Rounding the times of a whole route up stays
# below the rules' tolerance. Driving is coarser, since the prizes are large multiples of it.
_TIME_BITS = 42
_DRIVING_BITS = 27
_STEPS_IN_A_LOAD = 10_000  # where the demands have no common unit
_SMALL = 1 / 5  # of a load: such a demand is not worth a second visit
_MOST_PARTS_IN_A_LOAD = 8  # of the largest vehicle, however small the smallest is


class Parts:
    """Stop 0 is the depot, and the others are parts of customers.

    A demand is cut into loads of the smallest vehicle and a rest, and the last two of these into a
    third and two thirds. What a route uses is rounded up and what it may use down, so that a route
    which fits here keeps the rules.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        capacities, demands = _whole_volumes(problem)
        self.capacities: Ints = capacities  # (vehicles,)
        load = int(max(capacities.min(), capacities.max() // _MOST_PARTS_IN_A_LOAD, 1))
        last_starts = rule_tables.last_starts(problem).max(axis=0)
        in_reach = rule_tables.opening_times(problem) <= last_starts
        nodes = [DEPOT]
        sizes = [0]
        for customer in np.flatnonzero((demands > 0) & in_reach).tolist():
            sizes += _cut(int(demands[customer]), load)
            nodes += [customer] * (len(sizes) - len(nodes))
        self.nodes: Ints = np.array(nodes)  # (stops,)
        self.sizes: Ints = np.array(sizes)  # (stops,)

        self._horizon = _horizon(problem, self.nodes)
        _, bits = math.frexp(self._horizon)
        self._exponent = _TIME_BITS - bits
        self._service = rule_tables.service_times(problem)
        self.shift_starts = self._rounded_up(rule_tables.shift_starts(problem))  # (vehicles,)
        self.shift_ends = self._rounded_down(rule_tables.shift_ends(problem))  # (vehicles,)
        self.opens = self._rounded_up(rule_tables.opening_times(problem)[nodes])  # (stops,)
        self.closes = self._rounded_down(rule_tables.closing_times(problem)[nodes])  # (stops,)
        self.ways_home = self.times(np.arange(len(nodes)), DEPOT)  # (stops,)
        self.unload_time = int(self._rounded_up(np.array(problem.unload_time)))
        self.driving_step = math.ldexp(1, bits - _DRIVING_BITS)  # in the day's unit of time
        self.prize = 2 << _DRIVING_BITS  # for a step of volume: more than two routes can drive

    def times(self, origins: Ints | int, destinations: Ints | int) -> Ints:
        """Travel times between stops, which broadcast."""
        return self._rounded_up(
            self._problem.travel_time[self.nodes[origins], self.nodes[destinations]]
        )

    def drivings(self, origins: Ints, destinations: Ints) -> Ints:
        """The same without service times, in `driving_step`s."""
        times = self._problem.travel_time[self.nodes[origins], self.nodes[destinations]]
        driving = np.clip(times - self._service[self.nodes[origins]], 0, 2 * self._horizon)
        return np.rint(driving / self.driving_step).astype(np.int64)

    def driving(self, route: list[int]) -> int:
        stops = np.array([DEPOT, *route])
        return int(self.drivings(stops[:-1], stops[1:]).sum())

    def last_starts(self, vehicle: int) -> Ints:
        """When service must start at each stop, for its hours and the direct way home."""
        return np.minimum(self.closes, self.shift_ends[vehicle] - self.ways_home)

    def finish(self, vehicle: int, route: list[int]) -> int | None:
        """When the vehicle ends the route, or None if it comes too late to a stop."""
        last_starts = self.last_starts(vehicle)
        now = int(self.shift_starts[vehicle])
        for place, (here, stop) in enumerate(pairwise([DEPOT, *route])):
            unloading = self.unload_time if place and here == DEPOT else 0
            now = int(max(now + unloading + self.times(here, stop), self.opens[stop]))
            if now > last_starts[stop]:
                return None
        return now

    def plan(self, routes: StopLists) -> TripPlan:
        """Parts of one customer become one visit where they follow each other."""

        def visits(route: list[int]) -> list[int]:
            nodes = self.nodes[route]
            return nodes[np.diff(nodes, prepend=DEPOT) != 0].tolist()

        vehicles = range(max(routes, default=-1) + 1)
        return [split_at_depot(visits(routes.get(vehicle, []))) for vehicle in vehicles]

    def fill(
        self, vehicle: int, route: list[int], free: Bools, appeal: Floats, enough: float = math.inf
    ) -> None:
        """Adds trips to a route until it has `enough` stops or no more fit.

        Each time it takes the `free` stop with the most `appeal` for its time, waiting included.
        """
        stops = np.arange(len(self.nodes))
        last_starts = self.last_starts(vehicle)
        now = self.finish(vehicle, route)
        assert now is not None
        here = DEPOT
        room = self.capacities[vehicle]
        while here != DEPOT or len(route) < enough:
            leaves = now + self.unload_time if route and here == DEPOT else now
            starts = np.maximum(leaves + self.times(here, stops), self.opens)
            fits = free & (self.sizes <= room) & (starts <= last_starts)
            if here == DEPOT and not fits.any():
                return
            here = int(np.argmax(fits * appeal / (starts - leaves + 1)))
            now = int(starts[here])
            room = room - self.sizes[here] if here else self.capacities[vehicle]
            free[here] = False
            route.append(here)

    def _rounded_up(self, times: Floats) -> Ints:
        steps = np.ldexp(np.minimum(times, 2 * self._horizon), self._exponent)
        return np.ceil(steps).astype(np.int64)

    def _rounded_down(self, limits: Floats) -> Ints:
        steps = np.ldexp(np.minimum(limits, self._horizon), self._exponent)
        return np.floor(steps).astype(np.int64)


def _whole_volumes(problem: Problem) -> tuple[Ints, Ints]:
    """The capacities and the expected demands, in their common unit or else in small steps."""
    demands = problem.expected_demand
    if unit := volume_unit(problem):
        capacities = np.rint(np.minimum(rule_tables.capacities(problem), demands.sum()) / unit)
        return capacities.astype(np.int64), np.rint(demands / unit).astype(np.int64)
    # Twice the whole demand still holds it once every customer is rounded up.
    largest = min(problem.capacity, 2 * demands.sum()) or 1.0
    shares = np.minimum(rule_tables.capacities(problem), largest) / largest
    sizes = np.ceil(demands / largest * _STEPS_IN_A_LOAD)
    return np.floor(shares * _STEPS_IN_A_LOAD).astype(np.int64), sizes.astype(np.int64)


def _horizon(problem: Problem, nodes: Ints) -> float:
    """A time by which every route has ended, even where shifts have no limit."""
    last_wait = max(rule_tables.shift_starts(problem).max(), problem.opens.max(initial=0))
    longest_visits = problem.travel_time.max(axis=0) + problem.return_time + problem.unload_time
    generous = 2 * (last_wait + longest_visits[nodes].sum())
    return float(min(rule_tables.shift_ends(problem).max(), generous)) or 1.0


def _cut(size: int, load: int) -> list[int]:
    loads, rest = divmod(size, load)
    *whole, last_load, rest = [0] + [load] * loads + [rest]
    of_load, of_rest = (
        round(piece / 3) if piece > _SMALL * load else 0 for piece in (last_load, rest)
    )
    parts = (*whole, last_load - of_load, rest - of_rest, of_load, of_rest)
    return [part for part in parts if part]
