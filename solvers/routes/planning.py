"""Routes as plain data: how to make them, and how to drive them."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from orbench.arrays import Ints
from orbench.policy import Policy
from orbench.problem import DEPOT, Problem
from orbench.randomness import derive
from orbench.simulator import NOBODY, State, allowed, blank_state
from orbench.solvers.routes.annealing import Schedule, anneal, daily_moves
from orbench.solvers.routes.driving import catch_up
from orbench.solvers.routes.evaluation import Prices, return_threshold, unload_threshold
from orbench.solvers.routes.outlook import Outlook, survey
from orbench.solvers.routes.plan import (
    WHEN_FULL,
    customer_of,
    empty_plan,
    set_routes,
    with_unload_rule,
)
from orbench.solvers.routes.search import EVERYONE, Effort, improve, make_scratch


class Stop(NamedTuple):
    """A customer on a route, with two rules in units of volume."""

    customer: int
    unload_below: float  # unload first if less room than this is free
    return_above: float  # come back if more than this is left


Routes = tuple[tuple[Stop, ...], ...]


def plan_routes(
    problem: Problem,
    state: State | None = None,
    *,
    seed: int = 0,
    effort: float = 1.0,
    promised: Collection[int] = (),
    previous: Routes | None = None,
) -> Routes:
    """A route for each vehicle. One that is heading for a customer has that stop first."""
    state = blank_state(problem, 1) if state is None else state
    outlook, terrain = survey(problem, derive(seed, 0))
    plan = empty_plan(problem)
    catch_up(outlook, terrain, plan, state._replace(vehicle=np.zeros(1, np.int64)), 0)
    routes = []
    for vehicle, node in enumerate(state.position[0].tolist()):
        working = state.arrival[0, vehicle] < np.inf
        stops = previous[vehicle] if previous and working else ()
        route = [stop.customer for stop in stops if state.available[0, stop.customer]]
        emptied = state.revealed[0, node] and not state.pending[0, node]
        if working and node != DEPOT and not state.available[0, node] and not emptied:
            route.insert(0, with_unload_rule(node, WHEN_FULL))
            plan.locked[vehicle] = 1
        routes.append(np.array(route, np.int64))
    set_routes(plan, routes)
    scratch = make_scratch(problem.vehicles, derive(seed, 1))
    moves = 1 + int(effort * daily_moves(problem.nodes - 1))
    if previous is None:
        for _ in anneal(outlook, terrain, plan, scratch, moves, Schedule()):
            pass
    else:
        units = terrain.units
        prices = Prices(0.03 * units.rate, 1e-3 * units.demand, 0.0)
        descent = Effort(moves, 8, 0.0, 1e-4 * units.demand, prices)
        improve(outlook, terrain, plan, scratch, descent, EVERYONE)
    return tuple(_plain(outlook, stops) for stops in plan.routes())


def _plain(outlook: Outlook, stops: Ints) -> tuple[Stop, ...]:
    route = []
    before = DEPOT
    for index, stop in enumerate(stops.tolist()):
        customer = customer_of(stop)
        threshold, slope = unload_threshold(outlook, stop)
        times = outlook.time_to
        detour = times[DEPOT, before] + times[customer, DEPOT] - times[customer, before]
        below = max(min(threshold, outlook.capacity - slope * detour), 0.0)
        above = return_threshold(outlook, stops, index)
        if outlook.known[customer] > 0:
            above = min(above, 0.999 * outlook.known[customer])
        route.append(Stop(customer, float(below), float(above)))
        before = customer
    return tuple(route)


def next_node(problem: Problem, state: State, routes: Routes) -> int:
    """Where the routes send the deciding vehicle of a one-episode state."""
    return _heading(problem, state, 0, routes[state.vehicle[0]])


def _heading(problem: Problem, state: State, episode: int, route: Sequence[Stop]) -> int:
    vehicle = state.vehicle[episode]
    here = state.position[episode, vehicle]
    room = state.room[episode, vehicle]
    home = state.arrival[episode, vehicle] + problem.return_time[here]
    for customer, unload_below, return_above in route:
        left = state.pending[episode, customer]
        done = state.revealed[episode, customer] and left <= return_above
        if done or not state.available[episode, customer]:
            continue
        trip = problem.travel_time[DEPOT, customer] + problem.return_time[customer]
        if here != DEPOT and room < unload_below and home + trip <= problem.duration_limit:
            return DEPOT
        if allowed(problem, state, episode, customer):
            return customer
    return DEPOT


class RoutesPolicy(Policy):
    """Drives fixed routes."""

    def __init__(self, problem: Problem, routes: Routes) -> None:
        self.problem = problem
        self.routes = routes

    def decide(self, state: State) -> Ints:
        nodes = np.zeros(len(state.vehicle), np.int64)
        for episode, vehicle in enumerate(state.vehicle.tolist()):
            if vehicle != NOBODY:
                nodes[episode] = _heading(self.problem, state, episode, self.routes[vehicle])
        return nodes
