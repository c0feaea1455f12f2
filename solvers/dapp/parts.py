"""The deterministic problem in the terms of the routing library: whole numbers, and stops served whole."""

import math

import numpy as np

from orbench.arrays import Bools, Floats, Ints
from orbench.problem import DEPOT, Problem
from orbench.solvers.dapp.plan import Plan, largest_load, split_at_depot, volume_unit

Routes = list[list[int]]
"""The stops of each vehicle, with 0 after each trip."""

_STEPS_IN_A_SHIFT = 10**8  # at most
_STEPS_IN_A_LOAD = 10_000  # where the demands have no common unit
_SMALL = 1 / 5  # of a load: such a demand is not worth a second visit


class Parts:
    """Stop 0 is the depot, and the others are parts of customers. Sizes and times are rounded up.

    A demand is cut into full loads and a rest, and the last two of these into a third and two thirds.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        # A power of two, so that whole travel times lose nothing and a route may end exactly at the limit.
        self._exponent = math.floor(
            math.log2(_STEPS_IN_A_SHIFT) - math.log2(problem.duration_limit)
        )
        self.duration_limit = math.floor(math.ldexp(problem.duration_limit, self._exponent))
        step = volume_unit(problem) or largest_load(problem) / _STEPS_IN_A_LOAD or 1.0
        self.capacity = round(largest_load(problem) / step)
        nodes, sizes = [DEPOT], [0]
        way_home = np.ceil(np.ldexp(problem.return_time, self._exponent))
        for customer in np.flatnonzero(
            (problem.expected_demand > 0) & (way_home <= self.duration_limit)
        ).tolist():
            sizes += self._cut(max(math.ceil(problem.expected_demand[customer] / step - 1e-9), 1))
            nodes += [customer] * (len(sizes) - len(nodes))
        self.nodes: Ints = np.array(nodes)  # (stops,)
        self.sizes: Ints = np.array(sizes)  # (stops,)

    def times(self, origins: Ints | int, destinations: Ints | int) -> Ints:
        """Travel times between stops, which broadcast."""
        times = self._problem.travel_time[self.nodes[origins], self.nodes[destinations]]
        return np.ceil(
            np.ldexp(np.minimum(times, 2 * self._problem.duration_limit), self._exponent)
        ).astype(np.int64)

    def duration(self, route: list[int]) -> int:
        stops = np.array([DEPOT, *route])
        return int(self.times(stops[:-1], stops[1:]).sum())

    def plan(self, routes: Routes) -> Plan:
        """Parts of one customer become one visit where they follow each other."""

        def visits(route: list[int]) -> list[int]:
            nodes = self.nodes[route]
            return nodes[np.diff(nodes, prepend=DEPOT) != 0].tolist()

        return [split_at_depot(visits(route)) for route in routes]

    def fill(self, route: list[int], free: Bools, appeal: Floats) -> None:
        """Adds trips to a route, each time taking the `free` stop with the most `appeal` for its time."""
        stops = np.arange(len(self.nodes))
        home = self.times(stops, DEPOT)
        here, now, room = DEPOT, self.duration(route), self.capacity
        while True:
            times = self.times(here, stops)
            fits = free & (self.sizes <= room) & (now + times + home <= self.duration_limit)
            if here == DEPOT and not fits.any():
                return
            here = int(np.argmax(fits * appeal / (times + 1)))
            now, room = now + times[here], room - self.sizes[here] if here else self.capacity
            free[here] = False
            route.append(here)

    def _cut(self, size: int) -> list[int]:
        loads, rest = divmod(size, self.capacity)
        *whole, last_load, rest = [0] + [self.capacity] * loads + [rest]
        thirds = [
            round(piece / 3) if piece > _SMALL * self.capacity else 0 for piece in (last_load, rest)
        ]
        return [part for part in (*whole, last_load - thirds[0], rest - thirds[1], *thirds) if part]
