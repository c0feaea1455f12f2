"""DAPP with routes from OR-Tools' routing library, for days of any density.

The library's own metaheuristics stall on this model, whose parts and reloads give it many copies of each
solution. So its local search is restarted instead, each time on two routes that were partly rebuilt.
"""

import time
from dataclasses import dataclass

import numpy as np

from orbench.errors import Skip
from orbench.parameters import parameter
from orbench.policy import Policy
from orbench.problem import DEPOT, Problem
from orbench.solver import Solver
from orbench.solvers.dapp.descent import descend
from orbench.solvers.dapp.packing import Effort, Packing
from orbench.solvers.dapp.parts import Parts, Routes
from orbench.solvers.dapp.plan import (
    Plan,
    Trip,
    plan_duration,
    plan_volume,
    split_at_depot,
    trip_duration,
    volume_unit,
)
from orbench.solvers.dapp.recourse import RecoursePolicy, arrange

_MOST_PARTS, _MOST_STOPS_IN_A_ROUTE = 20_000, 500
_FREE_STOPS = 24  # offered to each local search besides those of its routes
_NOISE = 0.7  # standard deviation of the logarithm of a stop's appeal
_MOST_COLUMNS, _PACKING = 600, Effort("scip", nodes=300)


@dataclass(frozen=True)
class RoutingParameters:
    restarts: int = parameter(20, "Local searches for each vehicle.", minimum=0)
    effort: int = parameter(
        100_000, "The most work for a day: moves times the stops of their search.", minimum=0
    )
    time_limit: float | None = parameter(
        None, "Seconds for a day's searches; results then vary.", minimum=0
    )


class DappRoutingSolver(Solver):
    name = "dapp-routing"
    summary = "Heuristic routes for the expected demands, driven with classical recourse."
    Parameters = RoutingParameters
    default_days = 5
    chunk_episodes = 25_000
    needs_warm_up = True

    def prepare(self, problem: Problem, seed: int) -> Policy:
        search = _Search(problem, np.random.default_rng(seed))
        search.run(self.parameters)
        policy = RecoursePolicy(problem, plan := arrange(problem, search.best_plan()))
        policy.facts = {
            "objective": plan_volume(problem, plan),
            "travel": plan_duration(problem, plan),
            "trips": plan,
        }
        return policy


class _Search:
    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem, self._rng, self._parts = problem, rng, Parts(problem)
        sizes = self._parts.sizes
        if len(sizes) > _MOST_PARTS:
            raise Skip(
                f"A day has more than {_MOST_PARTS:,} parts of loads to route. Use --solver ratio."
            )
        self._free = sizes > 0
        self._routes: Routes = [[] for _ in range(min(problem.vehicles, len(sizes)))]
        for route in self._routes:
            self._parts.fill(route, self._free, sizes.astype(np.float64))
            if len(route) > _MOST_STOPS_IN_A_ROUTE:
                raise Skip(
                    f"A route has more than {_MOST_STOPS_IN_A_ROUTE} stops. Use --solver ratio."
                )
        self._prize = 2 * self._parts.duration_limit  # more than two routes can save in travel
        self._seen: dict[frozenset[int], Trip] = {}

    def run(self, settings: RoutingParameters) -> None:
        started, work = time.monotonic(), settings.effort
        # A day of very few stops has very few plans.
        for restart in range(
            min(settings.restarts * len(self._routes), (len(self._free) - 1) ** 2)
        ):
            if work <= 0 or (
                settings.time_limit is not None
                and time.monotonic() - started >= settings.time_limit
            ):
                break
            work -= self._restart(work, rebuild=restart >= len(self._routes) // 2)

    def best_plan(self) -> Plan:
        """On a small day, the MILP may combine the trips of all restarts into a better plan."""
        plan, problem = (
            self._parts.plan(self._routes),
            self._problem._replace(vehicles=len(self._routes)),
        )
        if not 0 < len(self._seen) * problem.vehicles <= _MOST_COLUMNS:
            return plan
        unit, volume = volume_unit(problem), plan_volume(problem, plan)
        packed = (
            Packing(problem, list(self._seen.values()), unit, _PACKING)
            .most_volume(volume + unit)
            .plan
        )
        return packed if packed and plan_volume(problem, packed) > volume * (1 + 1e-9) else plan

    def _restart(self, work: int, rebuild: bool) -> int:
        """Keeps the outcome if it is no worse, and returns the work done."""
        parts, free = self._parts, self._free.copy()
        vehicles = self._pair()
        before = [self._routes[vehicle] for vehicle in vehicles]
        routes = [self._without_some_trips(route) if rebuild else list(route) for route in before]
        free[_stops(before)], free[_stops(routes)] = True, False
        for route in routes:
            parts.fill(
                route,
                free,
                parts.sizes * self._rng.lognormal(0, _NOISE, parts.nodes.max() + 1)[parts.nodes],
            )
        others = np.flatnonzero(free)
        detours = parts.times(np.array([DEPOT, *_stops(routes)])[:, None], others).min(axis=0)
        others = others[np.argsort(detours, kind="stable")[:_FREE_STOPS]]
        size = 1 + len(others) + sum(map(len, routes))
        routes, moves = descend(parts, routes, others, self._prize, max(work // size, 1))
        self._remember(routes)
        if self._value(routes) >= self._value(before):
            self._free[_stops(before)], self._free[_stops(routes)] = True, False
            for vehicle, route in zip(vehicles, routes, strict=True):
                self._routes[vehicle] = route
        return size * (moves + 1)

    def _pair(self) -> list[int]:
        """A random vehicle, and one that comes close to a random stop of its route."""
        first = int(self._rng.integers(len(self._routes)))
        stop = int(self._rng.choice(_stops([self._routes[first]]) or [DEPOT]))
        gaps = [self._parts.times(stop, np.array([DEPOT, *route])).min() for route in self._routes]
        closest = np.argsort(
            (np.array(gaps) + 1) * self._rng.lognormal(0, _NOISE, len(gaps)), kind="stable"
        )
        return [first, *closest[closest != first][:1].tolist()]

    def _without_some_trips(self, route: list[int]) -> list[int]:
        return [
            stop
            for trip in split_at_depot(route)
            if self._rng.random() < 1 / 3
            for stop in (*trip, DEPOT)
        ]

    def _value(self, routes: Routes) -> int:
        return self._prize * int(self._parts.sizes[_stops(routes)].sum()) - sum(
            map(self._parts.duration, routes)
        )

    def _remember(self, routes: Routes) -> None:
        for route in self._parts.plan(routes):
            for trip in route:
                once = tuple(dict.fromkeys(trip))
                known = self._seen.setdefault(frozenset(once), once)
                if trip_duration(self._problem, once) < trip_duration(self._problem, known):
                    self._seen[frozenset(once)] = once


def _stops(routes: Routes) -> list[int]:
    return [stop for route in routes for stop in route if stop != DEPOT]
