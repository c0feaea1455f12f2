"""Reads a vehicle's next node off its route."""

from abc import abstractmethod

import numpy as np

from orbench.core.policy import Policy
from orbench.core.problem import DEPOT, Problem
from orbench.core.randomness import derive
from orbench.core.rules import capacity_of, departure, reachable
from orbench.core.simulator import NOBODY, State, allowed
from orbench.solvers.routes.draws import make_random_state
from orbench.solvers.routes.forecast import ROUNDING, Forecast
from orbench.solvers.routes.lanes import return_threshold, unload_threshold
from orbench.solvers.routes.plan import WHEN_FULL, Plan, Records, set_route
from orbench.solvers.routes.search import RouteSearch
from orbench.support.arrays import Ints
from orbench.support.jit import inline, kernel


@inline
def is_done(state: State, episode: int, customer: int, return_above: float) -> bool:
    """Whether a stop is closed, claimed, or has too little left to come back for."""
    too_little = state.pending[episode, customer] <= return_above * (1 + ROUNDING)
    return not state.available[episode, customer] or (
        state.revealed[episode, customer] and too_little
    )


@inline
def heading(
    problem: Problem, state: State, episode: int, customer: int, unload_below: float
) -> int:
    """Where the deciding vehicle goes to serve a stop, or NOBODY if it must pass the stop over."""
    vehicle = state.vehicle[episode]
    here = state.position[episode, vehicle]
    room = state.room[episode, vehicle]
    low_on_room = room <= 0 or room < unload_below - ROUNDING * capacity_of(problem, vehicle)
    if here != DEPOT and low_on_room:
        at_depot = state.arrival[episode, vehicle] + problem.return_time[here]
        if reachable(problem, vehicle, DEPOT, departure(problem, DEPOT, at_depot, 1), customer):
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
            node = heading(problem, state, episode, stop["customer"], stop["unload_below"])
            if node != NOBODY:
                return index, node
    return len(stops), DEPOT


def settled(forecast: Forecast, vehicle: int, stops: Records) -> Records:
    """A copy of a route in which every threshold is a volume, as `follow` needs it."""
    copy = stops.copy()
    _settle(forecast, vehicle, stops, copy)
    return copy


@kernel
def _settle(forecast: Forecast, vehicle: int, stops: Records, target: Records) -> None:
    for index in range(len(stops)):
        target[index]["unload_below"] = unload_threshold(forecast, vehicle, stops, index)
        target[index]["return_above"] = return_threshold(forecast, stops, index)
        known = forecast.customers[stops[index]["customer"]]["known"]
        if known > 0:  # a remainder that is planned must not look as if it had been given up
            target[index]["return_above"] = min(target[index]["return_above"], 0.999 * known)
    if len(stops) and forecast.fleet[vehicle]["node"] == DEPOT:
        target[0]["unload_below"] = WHEN_FULL


class RevisingPolicy(Policy):
    """Drives a copy of the morning's plan in each episode, and revises it at each decision."""

    def __init__(self, search: RouteSearch, plan: Plan) -> None:
        self.search = search
        self.plan = plan
        self._plans: list[Plan] = []

    @abstractmethod
    def revise(self, plan: Plan, vehicle: int) -> None:
        """Changes the plan as `vehicle` decides. The search has observed the episode."""

    def overrule(self, plan: Plan, state: State, episode: int, planned: int) -> int:
        """The node to go to in place of `planned`. A customer must then lead the route."""
        return planned

    def start(self, state: State) -> None:
        self._plans = [self.plan.copy() for _ in state.vehicle]

    def decide(self, state: State) -> Ints:
        nodes = np.zeros(len(state.vehicle), np.int64)
        for episode, vehicle in enumerate(state.vehicle.tolist()):
            if vehicle != NOBODY:
                nodes[episode] = self._decide(state, episode, vehicle)
        return nodes

    def _decide(self, state: State, episode: int, vehicle: int) -> int:
        search = self.search
        plan = self._plans[episode]
        search.observe(state, episode)
        search.random_state = make_random_state(
            derive(state.key[episode], state.decisions[episode])
        )
        if plan.locked[vehicle]:
            plan.locked[vehicle] = 0
            stops = plan.routes()[vehicle]
            return_above = return_threshold(search.forecast, stops, 0)
            if is_done(state, episode, stops[0]["customer"], return_above):
                set_route(plan, vehicle, stops[1:].copy())
        self.revise(plan, vehicle)

        stops = plan.routes()[vehicle]
        route = settled(search.forecast, vehicle, stops)
        index, node = follow(search.problem, state, episode, route, 0)
        set_route(plan, vehicle, stops[index:].copy())
        node = self.overrule(plan, state, episode, node)
        if node != DEPOT:
            plan.stops[vehicle, 0]["unload_below"] = WHEN_FULL
            plan.locked[vehicle] = 1
        return node
