"""Routes as plain data: how to make them, and how to drive them."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from orbench.core.policy import Policy
from orbench.core.problem import DEPOT, Problem
from orbench.core.simulator import NOBODY, State
from orbench.solvers.routes.driving import follow, heading, is_done, settled
from orbench.solvers.routes.forecast import BLOCKS
from orbench.solvers.routes.morning import daily_moves, make_plan, tour_work
from orbench.solvers.routes.plan import ALWAYS, STOP, Plan, Records
from orbench.solvers.routes.search import RouteSearch
from orbench.solvers.routes.touring import TourSearch
from orbench.support.arrays import Ints
from orbench.support.jit import kernel

# Drivers hold printed sheets, so a stop changes hands only for a gain of at least this much.
_HANDOVER_ROUND_TRIPS = 0.1
_HANDOVER_DEMANDS = 0.02  # where time is short
_REPAIR_SHARE = 0.3  # of the work of ruin and recreate, to make room for customers left out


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
    """Plans for the most expected volume, and then for the least expected driving.

    Args:
        problem: The day.
        state: One episode at any moment; by default the morning.
        seed: The same arguments give the same routes.
        effort: Scales the search.
        promised: Customers who come before all volume.
        previous: Routes to start from, which are changed only for a gain. They may lack
            customers or vehicles, and hold customers who are closed.

    Returns:
        A route for each vehicle. One that is heading for a customer has that stop first.
    """
    search = RouteSearch(problem, seed, promised)
    if state is not None:
        search.observe(state, 0)
    if previous is None:
        return routes_of(search, make_plan(search, effort))
    return routes_of(search, _revised(search, _resumed(search, previous), effort))


def guiding_routes(problem: Problem, seed: int, effort: float, standing: bool = False) -> Routes:
    """A morning's plan for a policy that may leave it, so that vehicles help each other."""
    search = RouteSearch(problem, seed, handovers=True)
    return routes_of(search, make_plan(search, effort, standing))


def routes_of(search: RouteSearch, plan: Plan) -> Routes:
    # By way of text, a threshold in single precision keeps its short decimal form.
    return tuple(
        tuple(
            Stop(int(customer), float(str(unload_below)), float(str(return_above)))
            for customer, unload_below, return_above in settled(search.forecast, vehicle, stops)
        )
        for vehicle, stops in enumerate(plan.routes())
    )


def _resumed(search: RouteSearch, previous: Routes) -> Plan:
    """What is left of earlier routes."""
    customers = search.forecast.customers
    unplaced = set(search.forecast.open_customers.tolist())
    routes = []
    for vehicle, start in enumerate(search.forecast.fleet):
        in_service = vehicle < len(previous) and start["end"] > -np.inf
        stops: list[Stop] = []
        for stop in previous[vehicle] if in_service else ():
            if start["claimed"] and stop.customer == start["node"]:
                stops.insert(0, stop)
            elif stop.customer in unplaced:
                given_up = 0 < customers[stop.customer]["known"] <= stop.return_above
                if not given_up:
                    always = stop.unload_below >= start["capacity"]
                    stops.append(stop._replace(unload_below=ALWAYS) if always else stop)
                    unplaced.remove(stop.customer)
        routes.append(stop_records(stops))
    return search.plan_of(routes)


def _revised(search: RouteSearch, plan: Plan, effort: float) -> Plan:
    """Finds places for customers who are left out, and then keeps whatever else gains."""
    customers = len(search.forecast.open_customers)
    if search.left_out(plan.owner) or search.falls_short(plan):
        tours = TourSearch(search, plan)
        tours.seek_volume(_REPAIR_SHARE * effort * tour_work(customers))
        # The tours know nothing of thresholds, so the routes that they kept stay as they were.
        routes = [
            old if np.array_equal(old["customer"], new["customer"]) else new
            for old, new in zip(plan.routes(), tours.plan().routes(), strict=True)
        ]
        repaired = search.plan_of(routes)
        least_gain = _HANDOVER_DEMANDS * search.units.demand
        if search.certain:
            least_gain = _HANDOVER_ROUND_TRIPS * search.round_trip * search.driving_price
        if search.volume(repaired) > search.volume(plan) + least_gain:
            plan = repaired
    search.set_short_of_time(search.falls_short(plan))
    handover = _HANDOVER_ROUND_TRIPS * search.round_trip * search.driving_price
    if search.short_of_time and not search.certain:
        handover = _HANDOVER_DEMANDS * search.units.demand
    run = search.descent(effort * daily_moves(customers) + 200, BLOCKS)
    search.improve(plan, run._replace(hurdle=handover / 10, handover_hurdle=handover))
    search.drop_idle_stops(plan)
    return plan


def stop_records(stops: Sequence[Stop]) -> Records:
    return np.array([tuple(stop) for stop in stops], STOP)


def next_node(problem: Problem, state: State, routes: Routes) -> int:
    """Where the routes send the deciding vehicle of a one-episode state."""
    for customer, unload_below, return_above in routes[state.vehicle[0]]:
        if not is_done(state, 0, customer, return_above):
            node = heading(problem, state, 0, customer, unload_below)
            if node != NOBODY:
                return int(node)
    return DEPOT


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
