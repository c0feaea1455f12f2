"""Asks the route planner what the vehicles should do, in the morning and after each event."""

import math
from collections.abc import Collection
from dataclasses import replace

from orbench.core.problem import DEPOT
from orbench.dispatch.event import Event
from orbench.dispatch.events import Amended, Backdated, SpareAdded, Started
from orbench.dispatch.forecast import later_departures
from orbench.dispatch.live_day import Entry, LiveDay
from orbench.dispatch.morning_table import MorningTable
from orbench.dispatch.planning_state import planning_state, standing
from orbench.solvers.routes.driving import Routes, next_node, routes_of
from orbench.solvers.routes.revision import Commitments, revise_routes, worth_of
from orbench.solvers.routes.search import RouteSearch
from orbench.support.errors import InputError
from orbench.support.limits import positive_number

_EFFORT_OF_AN_ENTRY = 0.008
_EFFORT_OF_A_REPLANNING = 0.5
_EFFORT_OF_A_POLISH = 0.05
_MOST_EFFORT = 1_000
_LATE_RISK = 0.2  # at most. Most last stops are decided with more time to spare than that
_WAITING_PRICE = 0.5  # in driving time: a crew that waits is not free for other work


def begin(morning: MorningTable, effort: float) -> LiveDay:
    """Plans the day and sends every vehicle off."""
    day = LiveDay(morning)
    if positive_number("effort", effort) > _MOST_EFFORT:
        raise InputError(f"The effort must be at most {_MOST_EFFORT:,}, not {effort:g}.")
    routes = _fresh_routes(day, effort)
    if not morning.instance.setting.fleet:  # of equal vehicles, the last are those that stay in
        routes = tuple(sorted(routes, key=lambda route: not route))
    hand_out(day, Started(time=0.0, timed=False), routes)
    return day


def enter(day: LiveDay, event: Event, requested: Collection[int] = ()) -> Entry:
    """Takes an event in, revises the routes, and sends on whoever stands.

    Pickups that are `requested` get the best place there is, even if they were dropped.
    """
    day.apply(event)
    return hand_out(day, event, revised_routes(day, requested, _concerned(event)))


def _concerned(event: Event) -> list[int] | None:
    """The vehicles of which an event is news. An amendment or a spare can be news for any."""
    if isinstance(event, Amended | SpareAdded):
        return None
    vehicle = getattr(event.event if isinstance(event, Backdated) else event, "vehicle", None)
    return [] if vehicle is None else [vehicle]


def revised_routes(
    day: LiveDay, requested: Collection[int] = (), concerned: Collection[int] | None = None
) -> Routes:
    asked_for = {*day.reconsidered, *requested}
    commitments = Commitments(
        dropped={
            node: pickup.drops
            for node, pickup in enumerate(day.pickups)
            if pickup.is_dropped and node not in asked_for
        },
        reconsidered=asked_for,
        pinned=_pinned(day),
        frozen=[vehicle.index for vehicle in day.vehicles if day.overdue(vehicle)],
        concerned=concerned,
    )
    return revise_routes(_search(day), _routes(day), _EFFORT_OF_AN_ENTRY, commitments)


def free_routes(day: LiveDay) -> Routes:
    """The better of a fresh plan and the present one improved, when change costs nothing."""
    free = Commitments(pinned=_pinned(day), is_free=True)
    plans = [
        revise_routes(_search(day), routes, _EFFORT_OF_A_POLISH, free)
        for routes in (_routes(day), _fresh_routes(day, _EFFORT_OF_A_REPLANNING))
    ]
    judge = _search(day, also_promised=free.pinned)
    judge.resample()
    return max(plans, key=lambda routes: worth_of(judge, routes))


def hand_out(day: LiveDay, event: Event, routes: Routes) -> Entry:
    """Completes the entry of an event that has been applied."""
    state = planning_state(day)
    orders = {}
    changed = dict(enumerate(routes))
    for vehicle in standing(day):
        state.vehicle[0] = vehicle.index
        node = int(next_node(day.problem, state, routes))
        state.available[0, node] = False
        if node != DEPOT or vehicle.node != DEPOT:
            orders[vehicle.index] = node
        if node != DEPOT:  # the stops before it are passed over
            customers = [stop.customer for stop in routes[vehicle.index]]
            changed[vehicle.index] = routes[vehicle.index][customers.index(node) :]
    changed = {index: new for index, new in changed.items() if new != day.vehicles[index].route}
    # Once the day has begun, a departure that drivers were told is never put off any further.
    latest = {
        index: day.vehicles[index].put_off_until if day.entries else math.inf for index in orders
    }
    day.record(Entry(event, changed, orders))
    if day.problem.opens.any() and max(latest.values(), default=0.0) > day.now:
        _put_off_departures(day, latest)
    return day.entries[-1]


def _put_off_departures(day: LiveDay, latest: dict[int, float]) -> None:
    """Lets vehicles wait at the depot rather than at doors, each until its `latest` at most."""
    later = {
        index: min(time, latest[index])
        for index, time in later_departures(day).items()
        if latest.get(index, 0.0) > day.now
    }
    for index, time in later.items():
        day.put_off(day.vehicles[index], time)
    day.entries[-1] = replace(day.entries[-1], departures=later)


def _fresh_routes(day: LiveDay, effort: float) -> Routes:
    # No entry has to wait for these imports.
    from orbench.solvers.routes.planning import make_plan
    from orbench.solvers.routes.rehearsal import compile_on_two_cores

    compile_on_two_cores(day.problem)
    search = _search(day, also_promised=_pinned(day))
    return routes_of(search, make_plan(search, effort))


def _search(day: LiveDay, also_promised: Collection[int] = ()) -> RouteSearch:
    promised = [node for node, each in enumerate(day.pickups) if each.promised and each.is_open]
    search = RouteSearch(
        day.problem,
        day.morning.seed,
        promised=sorted({*promised, *also_promised}),
        late_risk=_LATE_RISK,
        waiting_price=_WAITING_PRICE,
    )
    if day.entries:
        search.observe(planning_state(day), 0)
    return search


def _routes(day: LiveDay) -> Routes:
    return tuple(vehicle.route for vehicle in day.vehicles)


def _pinned(day: LiveDay) -> dict[int, int]:
    pins = {node: day.pickups[node].pinned for node in day.available()}
    return {node: vehicle for node, vehicle in pins.items() if vehicle is not None}
