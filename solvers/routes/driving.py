"""Routes as plain data, and the one rule by which a vehicle follows its route."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbench.core.policy import Policy
from orbench.core.problem import DEPOT, Problem
from orbench.core.rules import capacity_of, departure, reachable
from orbench.core.simulator import NOBODY, State, allowed
from orbench.solvers.routes.lanes import return_threshold, unload_threshold
from orbench.solvers.routes.plan import STOP, WHEN_FULL, Plan, Records
from orbench.solvers.routes.scenarios import ROUNDING, ScenarioSet
from orbench.solvers.routes.search import RouteSearch
from orbench.support.arrays import Ints
from orbench.support.jit import inline, kernel

_BELOW_A_REMAINDER = 0.999  # of a planned remainder, which must not look as if it had been given up


class Stop(NamedTuple):
    """A customer on a route, with two rules in units of volume."""

    customer: int
    unload_below: float  # unload first if less room than this is free
    return_above: float  # come back if more than this is left


Routes = tuple[tuple[Stop, ...], ...]


@inline
def is_done(state: State, episode: int, customer: int, return_above: float) -> bool:
    """Whether a stop is closed, claimed, or has too little left to come back for."""
    too_little = state.pending[episode, customer] <= return_above * (1 + ROUNDING)
    return not state.available[episode, customer] or (
        state.revealed[episode, customer] and too_little
    )


@inline
def _heading(
    problem: Problem, state: State, episode: int, customer: int, unload_below: float
) -> int:
    """Where the deciding vehicle goes to serve a stop, or NOBODY if it must pass the stop over."""
    vehicle = state.vehicle[episode]
    here = state.position[episode, vehicle]
    room = state.room[episode, vehicle]
    low_on_room = room <= 0 or room < unload_below - ROUNDING * capacity_of(problem, vehicle)
    if here != DEPOT and low_on_room:
        at_depot = state.arrival[episode, vehicle] + problem.return_time[here]
        leaves = departure(problem, DEPOT, at_depot, trips=1)
        if reachable(problem, vehicle, DEPOT, leaves, customer):
            return DEPOT
    return customer if allowed(problem, state, episode, customer) else NOBODY


@kernel
def follow(
    problem: Problem, state: State, episode: int, stops: Records, first: int
) -> tuple[int, int]:
    """The index of the deciding vehicle's next stop from `first` on, and its next node."""
    for index in range(first, len(stops)):
        stop = stops[index]
        if not is_done(state, episode, stop["customer"], stop["return_above"]):
            node = _heading(problem, state, episode, stop["customer"], stop["unload_below"])
            if node != NOBODY:
                return index, node
    return len(stops), DEPOT


def settled(scenarios: ScenarioSet, vehicle: int, stops: Records) -> Records:
    """A copy of a route in which every threshold is a volume, as `follow` needs it."""
    copy = stops.copy()
    _settle(scenarios, vehicle, stops, copy)
    return copy


@kernel
def _settle(scenarios: ScenarioSet, vehicle: int, stops: Records, target: Records) -> None:
    for index in range(len(stops)):
        target[index]["unload_below"] = unload_threshold(scenarios, vehicle, stops, index)
        target[index]["return_above"] = return_threshold(scenarios, stops, index)
        known = scenarios.customers[stops[index]["customer"]]["known"]
        if known > 0:
            most = _BELOW_A_REMAINDER * known
            target[index]["return_above"] = min(target[index]["return_above"], most)
    if len(stops) and scenarios.fleet[vehicle]["node"] == DEPOT:
        target[0]["unload_below"] = WHEN_FULL


def routes_of(search: RouteSearch, plan: Plan) -> Routes:
    routes = []
    for vehicle, stops in enumerate(plan.routes()):
        capacity = float(capacity_of(search.problem, vehicle))
        route = settled(search.scenarios, vehicle, stops)
        always = np.float32(search.scenarios.fleet[vehicle]["capacity"])
        routes.append(tuple(_plain_stop(stop, always, capacity) for stop in route))
    return tuple(routes)


def _plain_stop(stop: Records, always: np.float32, capacity: float) -> Stop:
    """By way of text, a threshold in single precision keeps its short decimal form."""
    unload_below = capacity if stop["unload_below"] >= always else float(str(stop["unload_below"]))
    return Stop(int(stop["customer"]), unload_below, float(str(stop["return_above"])))


def stop_records(stops: Sequence[Stop]) -> Records:
    return np.array([tuple(stop) for stop in stops], STOP)


def next_node(problem: Problem, state: State, routes: Routes) -> int:
    """Where the routes send the deciding vehicle of a one-episode state."""
    stops = stop_records(routes[state.vehicle[0]])
    _, node = follow(problem, state, episode=0, stops=stops, first=0)
    return node


class RoutesPolicy(Policy):
    """Drives fixed routes, from any moment. A stop that is passed over is not taken up again."""

    def __init__(self, problem: Problem, routes: Routes) -> None:
        if len(routes) != problem.vehicles or not all(
            0 < stop.customer < problem.nodes for route in routes for stop in route
        ):
            raise ValueError("The routes are for a day with other vehicles or customers.")
        self.problem = problem
        self.routes = routes
        self._stops = stop_records([stop for route in routes for stop in route])
        lengths = np.array([len(route) for route in routes], np.int64)
        self._ends = np.cumsum(lengths)
        self._begins = self._ends - lengths

    def start(self, state: State) -> None:
        self._next_stops = np.tile(self._begins, (len(state.vehicle), 1))

    def decide(self, state: State) -> Ints:
        nodes = np.zeros(len(state.vehicle), np.int64)
        _follow_all(self.problem, state, self._stops, self._ends, self._next_stops, nodes)
        return nodes


@kernel
def _follow_all(
    problem: Problem, state: State, stops: Records, ends: Ints, next_stops: Ints, nodes: Ints
) -> None:
    for episode in range(len(nodes)):
        vehicle = state.vehicle[episode]
        if vehicle != NOBODY:
            next_stops[episode, vehicle], nodes[episode] = follow(
                problem, state, episode, stops[: ends[vehicle]], next_stops[episode, vehicle]
            )
