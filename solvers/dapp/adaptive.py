"""Drives planned trips with a recourse that keeps small vehicles full.

Classical recourse pays a round trip for every remainder, however small, and then still makes the
planned return with a vehicle half empty. Here a full vehicle gives up the rest of its trip, and a
vehicle with room or time to spare takes up what others gave up.
"""

from typing import NamedTuple

import numpy as np

from orbench.core.policy import Policy
from orbench.core.problem import DEPOT, Problem
from orbench.core.simulator import NOBODY, State, allowed, leaves_at
from orbench.solvers.dapp.plan import Plan
from orbench.solvers.dapp.recourse import route_table
from orbench.solvers.myopic import rho, time_until_service
from orbench.support.arrays import Ints
from orbench.support.jit import inline, kernel


class ExtraStops(NamedTuple):
    """Which customers a vehicle may add at the end of a trip."""

    least_rate: float  # volume for each unit of added time, while the vehicle has trips ahead
    planned_too: bool  # whether it may take a customer whom a route still has ahead


class _Progress(NamedTuple):
    places: Ints  # (episodes, vehicles) how many entries of its route each vehicle has passed
    visits_ahead: Ints  # (episodes, nodes) on all routes


@inline
def _planned_stop(
    problem: Problem, state: State, episode: int, route: Ints, progress: _Progress
) -> int:
    """The next allowed stop of this trip (at the depot: of any later trip), else the depot."""
    vehicle = state.vehicle[episode]
    while progress.places[episode, vehicle] < len(route):
        stop = route[progress.places[episode, vehicle]]
        if stop == DEPOT and state.position[episode, vehicle] != DEPOT:
            break
        progress.places[episode, vehicle] += 1
        progress.visits_ahead[episode, stop] -= 1
        if stop != DEPOT and allowed(problem, state, episode, stop):
            return stop
    return DEPOT


@inline
def _extra_stop(
    problem: Problem, state: State, episode: int, extra: ExtraStops, visits_ahead: Ints
) -> int:
    """Of the customers who are worth their detour, the one with the most volume for the time."""
    vehicle = state.vehicle[episode]
    here = state.position[episode, vehicle]
    room = state.room[episode, vehicle]
    leaves = leaves_at(problem, state, episode, vehicle)
    best = DEPOT
    best_rate = 0.0
    for customer in range(1, len(visits_ahead)):
        free = extra.planned_too or visits_ahead[customer] == 0
        if free and allowed(problem, state, episode, customer):
            time = time_until_service(problem, here, leaves, customer)
            detour = time + problem.return_time[customer] - problem.return_time[here]
            pending = state.pending[episode, customer]
            rate = rho(pending, room, time)
            if rate > best_rate and min(pending, room) > extra.least_rate * detour:
                best = customer
                best_rate = rate
    return best


@inline
def _has_stops(route: Ints, place: int) -> bool:
    """Trips are never empty, so two depots in a row are the padding after the last."""
    return place + 1 < len(route) and route[place + 1] != DEPOT


@kernel
def _follow(
    problem: Problem,
    state: State,
    routes: Ints,
    extra: ExtraStops,
    progress: _Progress,
    nodes: Ints,
) -> None:
    for episode in range(len(nodes)):
        vehicle = state.vehicle[episode]
        if vehicle == NOBODY:
            continue
        nodes[episode] = _planned_stop(problem, state, episode, routes[vehicle], progress)
        if nodes[episode] == DEPOT and state.room[episode, vehicle] > 0:
            busy = _has_stops(routes[vehicle], progress.places[episode, vehicle])
            wanted = ExtraStops(extra.least_rate if busy else 0.0, extra.planned_too)
            nodes[episode] = _extra_stop(
                problem, state, episode, wanted, progress.visits_ahead[episode]
            )


class AdaptivePolicy(Policy):
    """Makes the planned trips in order, each as far as its room lasts, and adds extra stops."""

    def __init__(self, problem: Problem, plan: Plan, extra: ExtraStops) -> None:
        self.problem = problem
        self.plan = plan
        self.extra = extra
        self._routes = route_table(problem, plan)

    def start(self, state: State) -> None:
        visits = np.bincount(self._routes.ravel(), minlength=self.problem.nodes)
        self._progress = _Progress(
            np.zeros_like(state.position), np.tile(visits, (len(state.vehicle), 1))
        )

    def decide(self, state: State) -> Ints:
        nodes = np.full(len(state.vehicle), DEPOT, np.int64)
        _follow(self.problem, state, self._routes, self.extra, self._progress, nodes)
        return nodes
