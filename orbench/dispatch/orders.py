"""Asks the route planner what the vehicles should do, in the morning and after each event."""

import numpy as np

from orbench.core.problem import DEPOT
from orbench.core.simulator import NOBODY, State, blank_state
from orbench.dispatch.events import Event, LogEntry, Started
from orbench.dispatch.live_day import LiveDay
from orbench.dispatch.morning import Morning
from orbench.solvers.routes.planning import Routes, next_node, plan_routes
from orbench.support.errors import InputError
from orbench.support.limits import positive_number

_EFFORT_OF_AN_ENTRY = 0.01  # about a tenth of a second for 100 customers
_MOST_EFFORT = 1_000


def begin(morning: Morning, effort: float) -> LiveDay:
    """Plans the day and sends every vehicle off."""
    day = LiveDay(morning)
    if positive_number("effort", effort) > _MOST_EFFORT:
        raise InputError(f"The effort must be at most {_MOST_EFFORT:,}, not {effort:g}.")
    routes = plan_routes(day.problem, seed=morning.seed, effort=effort, promised=morning.promised)
    if not morning.instance.setting.fleet:  # of equal vehicles, the last are those that stay in
        routes = tuple(sorted(routes, key=lambda route: not route))
    _hand_out(day, Started(time=0.0, timed=False), routes)
    return day


def enter(day: LiveDay, event: Event) -> None:
    """Takes an event in, revises the routes, and sends on whoever stands."""
    day.happen(event)
    _hand_out(day, event, revised_routes(day))


def revised_routes(day: LiveDay) -> Routes:
    return plan_routes(
        day.problem,
        planning_state(day),
        seed=day.morning.seed,
        effort=_EFFORT_OF_AN_ENTRY,
        promised=[node for node, each in enumerate(day.pickups) if each.promised and each.is_open],
        previous=tuple(van.route for van in day.vans),
    )


def planning_state(day: LiveDay) -> State:
    """The day as one episode. The deciding vehicle is one that stands, at a door if any does."""
    state = blank_state(day.problem, 1)
    for node, pickup in enumerate(day.pickups):
        if pickup.left is not None or pickup.called_off:
            state.revealed[0, node] = True
            state.pending[0, node] = pickup.left if pickup.is_open else 0.0
    state.available[0] = False
    state.available[0, day.available()] = True
    for vehicle, van in enumerate(day.vans):
        state.position[0, vehicle] = van.node if van.in_service else DEPOT
        state.room[0, vehicle] = van.room
        clock = van.clock if van.errand else day.ready(van)
        state.arrival[0, vehicle] = clock if van.in_service else np.inf
        # The clock of a vehicle that stands at the depot already allows for its unloading.
        state.trips[0, vehicle] = van.errand is not None or van.node != DEPOT
    state.vehicle[0] = next(iter(_standing(day)), NOBODY)
    return state


def _standing(day: LiveDay) -> list[int]:
    standing = [index for index, van in enumerate(day.vans) if van.in_service and not van.errand]
    return sorted(standing, key=lambda vehicle: day.vans[vehicle].node == DEPOT)


def _hand_out(day: LiveDay, event: Event, routes: Routes) -> None:
    state = planning_state(day)
    orders = {}
    for vehicle in _standing(day):
        state.vehicle[0] = vehicle
        node = int(next_node(day.problem, state, routes))
        state.available[0, node] = False
        if node != DEPOT or day.vans[vehicle].node != DEPOT:
            orders[vehicle] = node
    changed = {
        vehicle: route for vehicle, route in enumerate(routes) if route != day.vans[vehicle].route
    }
    day.answer(LogEntry(event, changed, orders))
