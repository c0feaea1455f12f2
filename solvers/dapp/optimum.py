"""Solves the deterministic problem: the most volume, then the least travel.

The linear relaxation gives each trip a ceiling: no plan with that trip does better. The MILP is
solved over the trips with the highest ceilings, and over more of them until those left out cannot
beat the best plan.
"""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from orbench.core.policy import play
from orbench.core.problem import Problem
from orbench.core.rules import fits
from orbench.solvers.dapp.packing import MilpEffort, Packing
from orbench.solvers.dapp.plan import (
    Plan,
    Trip,
    largest_load,
    latest_return,
    plan_duration,
    plan_volume,
    round_down,
    split_at_depot,
    volume_unit,
)
from orbench.solvers.dapp.relaxation import Relaxation
from orbench.solvers.dapp.trips import Trips
from orbench.solvers.myopic import RatioSolver
from orbench.support.arrays import Bools, Floats

SOLVER_PRECISION = 1e-6  # of the LP and MILP solvers, in loads or shifts
_NEW_COLUMNS = 30
_FIRST_TRIPS = 50
_GROWTH = 3


class Optimiser:
    """Holds the best `plan` so far, its `volume` and a `bound` on it. May raise `TooManyTrips`."""

    def __init__(self, problem: Problem, most_trips: int, effort: MilpEffort) -> None:
        self._effort = effort
        self._started = time.monotonic()
        self._unit = volume_unit(problem)
        self._load = largest_load(problem)
        self._trips = Trips(problem, self._unit, most_trips)
        self.bound = float(problem.expected_demand[self._trips.visits.any(axis=1)].sum())
        # Some optimal plan has only full trips, and one other for each customer.
        self._most_made = int(self.bound // problem.capacity) + problem.nodes
        self._problem = problem._replace(vehicles=min(problem.vehicles, self._most_made))
        self.plan = _greedy_plan(self._problem)
        self.volume = plan_volume(problem, self.plan)
        if self.bound:
            self._relaxation = Relaxation(
                problem.expected_demand / self._load, self._problem.vehicles
            )
            self._ceilings = self._load * self._volume_ceilings()
            self._lower_bound_to(self._ceilings.max())

    @property
    def optimal(self) -> bool:
        return self.bound <= self.volume + SOLVER_PRECISION * self._load

    def maximise_volume(self, most_columns: int) -> None:
        """Stops at the optimum, when effort runs out, or at `most_columns` trips times vehicles."""
        for size, effort in self._rounds(most_columns):
            if self.optimal:
                return
            chosen, ceiling = self._choose(
                self._ceilings, self._ceilings > self.volume + 0.99 * self._unit, size
            )
            packed = self._packing(chosen, effort).most_volume(self.volume + self._unit)
            if packed.plan and (volume := plan_volume(self._problem, packed.plan)) > self.volume:
                self.plan = packed.plan
                self.volume = volume
            self._lower_bound_to(max(packed.bound, ceiling))
            if ceiling == -np.inf or not packed.finished:
                return

    def minimise_travel(self, most_columns: int) -> bool:
        """Keeps the volume. Returns whether no plan with that volume travels less."""
        if not self.volume:
            self.plan = [[] for _ in self.plan]
            return True
        slack = SOLVER_PRECISION * self._load
        self._relaxation.minimise_time((self.volume - slack) / self._load)
        ceilings = self._trip_ceilings()
        for size, effort in self._rounds(most_columns):
            quicker = self._shifts(self.plan) - 10 * SOLVER_PRECISION
            promising = (self._ceilings >= self.volume - slack) & (ceilings >= -quicker)
            chosen, ceiling = self._choose(ceilings, promising, size)
            packed = self._packing(chosen, effort).least_time(self.volume, quicker)
            if packed.plan and self._shifts(packed.plan) < self._shifts(self.plan):
                volume = plan_volume(self._problem, packed.plan)
                if fits(self.volume, volume, self._load):
                    self.plan = packed.plan
                    self.volume = volume
                    self._lower_bound_to(self.bound)
            if max(packed.bound, ceiling) <= 10 * SOLVER_PRECISION - self._shifts(self.plan):
                return True
            if ceiling == -np.inf or not packed.finished:
                break
        return False

    def _packing(self, trips: list[Trip], effort: MilpEffort) -> Packing:
        return Packing(self._problem, trips, self._unit, effort).tighten(self._prices.steps)

    def _shifts(self, plan: Plan) -> float:
        return plan_duration(self._problem, plan) / latest_return(self._problem)

    def _lower_bound_to(self, bound: float) -> None:
        self.bound = max(self.volume, float(min(self.bound, round_down(bound, self._unit))))

    def _rounds(self, most_columns: int) -> Iterator[tuple[int, MilpEffort]]:
        """Growing numbers of trips with their efforts. A smaller MILP gets more nodes."""
        most = max(most_columns // self._problem.vehicles, 1)
        size = 0
        while size < most:
            size = min(size * _GROWTH or _FIRST_TRIPS, most)
            effort = replace(self._effort, nodes=self._effort.nodes * most // size)
            if effort.seconds is not None:
                if (left := effort.seconds - (time.monotonic() - self._started)) <= 0:
                    return
                effort = replace(effort, seconds=left)
            yield size, effort

    def _choose(self, ceilings: Floats, promising: Bools, size: int) -> tuple[list[Trip], float]:
        """The best promising trips and those of the plan, and the highest ceiling of the others."""
        order = np.lexsort((self._trips.durations, -ceilings.round(9)))
        order = order[promising[order]]
        chosen = [
            *map(self._trips.stops, order[:size]),
            *(trip for route in self.plan for trip in route),
        ]
        return list(dict.fromkeys(chosen)), float(ceilings[order[size:]].max(initial=-np.inf))

    def _volume_ceilings(self) -> Floats:
        """In loads."""
        ceilings = self._trip_ceilings()
        everything = self.bound / self._load - SOLVER_PRECISION
        if self._relaxation.value < everything:
            return ceilings
        # With time to spare all trips look alike. The time that each leaves over tells them apart.
        self._relaxation.minimise_time(everything)
        minus_time = self._trip_ceilings()
        reward = self._prices.reward
        return everything + (self._problem.vehicles + minus_time) / reward if reward else ceilings

    def _trip_ceilings(self) -> Floats:
        """For each trip, a bound on the relaxation's objective over the plans that have it."""
        durations = self._trips.durations / latest_return(self._problem)
        added: set[tuple[int, bytes]] = set()
        while True:
            prices = self._prices = self._relaxation.solve()
            loads = self._trips.best_loads(prices.weights) / self._load
            gains = prices.weights @ loads - prices.cost(durations)
            best = np.argsort(-gains, kind="stable")[:_NEW_COLUMNS]
            new = [
                trip
                for trip in best
                if gains[trip] > 1e-8 and (trip, loads[:, trip].tobytes()) not in added
            ]
            if not new:
                return (
                    prices.constant + self._most_made * max(gains.max(), 0) + np.minimum(gains, 0)
                )
            added.update((trip, loads[:, trip].tobytes()) for trip in new)
            self._relaxation.add(loads[:, new].T, durations[new])


def _greedy_plan(problem: Problem) -> Plan:
    policy = RatioSolver().prepare(problem, seed=0)
    (routes,) = play(
        problem, policy, problem.expected_demand[None], np.zeros(1, np.int64), record=True
    ).routes
    return [split_at_depot([arrival["node"] for arrival in route]) for route in routes]
