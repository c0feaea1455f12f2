"""Asks the route planner what the vehicles should do, in the morning and after each event."""

import numpy as np

from orbench.core.problem import DEPOT
from orbench.core.simulator import NOBODY, State, blank_state
from orbench.dispatch.events import Started
from orbench.dispatch.live_day import Entry, Event, LiveDay, Vehicle
from orbench.dispatch.morning_table import MorningTable
from orbench.solvers.routes.driving import Routes, next_node
from orbench.solvers.routes.planning import plan_routes
from orbench.support.errors import InputError
from orbench.support.limits import positive_number

_EFFORT_OF_AN_ENTRY = 0.01  # about a tenth of a second for 100 customers
_MOST_EFFORT = 1_000


def begin(morning: MorningTable, effort: float) -> LiveDay:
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
    day.apply(event)
    _hand_out(day, event, revised_routes(day))


def revised_routes(day: LiveDay) -> Routes:
    return plan_routes(
        day.problem,
        planning_state(day),
        seed=day.morning.seed,
        effort=_EFFORT_OF_AN_ENTRY,
        promised=[node for node, each in enumerate(day.pickups) if each.promised and each.is_open],
        previous=tuple(vehicle.route for vehicle in day.vehicles),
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
    for index, vehicle in enumerate(day.vehicles):
        state.position[0, index] = vehicle.node if vehicle.in_service else DEPOT
        state.arrival[0, index] = day.ready(vehicle) if vehicle.in_service else np.inf
        state.room[0, index] = vehicle.room
        # The clock of a vehicle that stands at the depot already allows for its unloading.
        state.trips[0, index] = vehicle.leg is not None or vehicle.node != DEPOT
    state.vehicle[0] = next((vehicle.index for vehicle in _standing(day)), NOBODY)
    return state


def _standing(day: LiveDay) -> list[Vehicle]:
    standing = [vehicle for vehicle in day.vehicles if vehicle.in_service and not vehicle.leg]
    return sorted(standing, key=lambda vehicle: vehicle.node == DEPOT)


def _hand_out(day: LiveDay, event: Event, routes: Routes) -> None:
    state = planning_state(day)
    orders = {}
    for vehicle in _standing(day):
        state.vehicle[0] = vehicle.index
        node = int(next_node(day.problem, state, routes))
        state.available[0, node] = False
        if node != DEPOT or vehicle.node != DEPOT:
            orders[vehicle.index] = node
    changed = {
        index: route for index, route in enumerate(routes) if route != day.vehicles[index].route
    }
    day.record(Entry(event, changed, orders))
