"""A plan as a network reads it: where it leads from the present state if demands are as expected.

All that a guide tells follows from the routes and the state, so an episode may leave the plan at
any moment and a rollout may fork it.
"""

import math
from typing import NamedTuple

import numpy as np

from orbench.core.problem import DEPOT, Problem
from orbench.core.rules import capacity_of, departure, reachable, service_start
from orbench.core.simulator import NOBODY, State, leaves_at
from orbench.solvers.routes.driving import heading, is_done
from orbench.solvers.routes.plan import STOP, UNPLANNED, Records
from orbench.support.arrays import Ints
from orbench.support.jit import compiled, inline, separate

_MOST_RETURNS = 4  # to one stop; keeps a huge demand from slowing each decision

PLACE = np.dtype(
    [
        ("owner", "i8"),  # the vehicle whose route has the customer, or UNPLANNED
        ("index", "i8"),  # in `Guide.stops`
        ("return_above", "f8"),
        ("wanted", "f8"),  # the volume that its owner would still go there for
        ("fetched", "f8"),  # what its owner will take of that
        ("due", "f8"),  # when it will start to
    ],
    align=True,
)
PROJECTION = np.dtype(
    [
        ("node", "i8"),  # where the vehicle's route goes on from
        ("leaves", "f8"),
        ("room", "f8"),
        ("volume", "f8"),  # what the rest of the route serves
        ("back", "f8"),  # when it ends
        ("room_left", "f8"),
    ],
    align=True,
)


class Guide(NamedTuple):
    stops: Records  # (nodes,) of STOP, starting with the routes one after the other
    begins: Ints  # (vehicles + 1,) where each route begins
    places: Records  # (nodes,) of PLACE
    projections: Records  # (vehicles,) of PROJECTION


class ImaginedVisit(NamedTuple):
    """A vehicle that has just been served at a node, in thought."""

    vehicle: int
    node: int
    leaves: float
    room: float


class RouteAhead(NamedTuple):
    volume: float
    back: float  # when the vehicle is at the depot for the last time
    room_left: float


def empty_guide(problem: Problem) -> Guide:
    places = np.zeros(problem.nodes, PLACE)
    places["owner"] = UNPLANNED
    return Guide(
        stops=np.zeros(problem.nodes, STOP),
        begins=np.zeros(problem.vehicles + 1, np.int64),
        places=places,
        projections=np.zeros(problem.vehicles, PROJECTION),
    )


def set_routes(guide: Guide, routes: list[Records]) -> None:
    """Takes a route for each vehicle. Its thresholds must be volumes, as `settled` makes them."""
    lengths = [len(route) for route in routes]
    np.cumsum(lengths, out=guide.begins[1:])
    stops = guide.stops[: guide.begins[-1]]
    for route, begin in zip(routes, guide.begins, strict=False):
        stops[begin : begin + len(route)] = route
    places = guide.places
    places["owner"] = UNPLANNED
    places["return_above"] = 0.0
    places["owner"][stops["customer"]] = np.repeat(np.arange(len(routes)), lengths)
    places["index"][stops["customer"]] = np.arange(len(stops))
    places["return_above"][stops["customer"]] = stops["return_above"]


@compiled
def planned_node(problem: Problem, guide: Guide, state: State, episode: int) -> int:
    """Where the plan sends the deciding vehicle."""
    vehicle = state.vehicle[episode]
    for index in range(guide.begins[vehicle], guide.begins[vehicle + 1]):
        stop = guide.stops[index]
        if not is_done(state, episode, stop["customer"], stop["return_above"]):
            node = heading(problem, state, episode, stop["customer"], stop["unload_below"])
            if node != NOBODY:
                return node
    return DEPOT


@inline
def worth_returning_for(guide: Guide, customer: int, left: float) -> float:
    return left if left > guide.places[customer]["return_above"] else 0.0


@separate
def drive(problem: Problem, guide: Guide, start: ImaginedVisit, noting: bool) -> RouteAhead:
    """Follows a vehicle's route past the wanted stops, and with `noting` fills their places."""
    vehicle, node, leaves, room = start
    volume = 0.0
    for index in range(guide.begins[vehicle], guide.begins[vehicle + 1]):
        customer = guide.stops[index]["customer"]
        place = guide.places[customer]
        left = place["wanted"]
        for visit in range(_MOST_RETURNS):
            if left <= 0:
                break
            unloaded = departure(problem, DEPOT, leaves + problem.return_time[node], 1)
            is_low = node != DEPOT and (room <= 0 or room < guide.stops[index]["unload_below"])
            if is_low and reachable(problem, vehicle, DEPOT, unloaded, customer):
                leaves = service_start(problem, DEPOT, unloaded, customer)
                room = capacity_of(problem, vehicle)
            elif room > 0 and reachable(problem, vehicle, node, leaves, customer):
                leaves = service_start(problem, node, leaves, customer)
            else:
                break
            node = customer
            taken = min(left, room)
            room -= taken
            volume += taken
            left = worth_returning_for(guide, customer, left - taken)
            if noting:
                place["fetched"] += taken
                place["due"] = place["due"] if visit else leaves
    return RouteAhead(volume, leaves + problem.return_time[node], room)


@inline
def start_of(guide: Guide, vehicle: int) -> ImaginedVisit:
    projection = guide.projections[vehicle]
    return ImaginedVisit(vehicle, projection["node"], projection["leaves"], projection["room"])


@separate
def project(problem: Problem, guide: Guide, state: State, episode: int) -> None:
    """Fills the places and the projections for the present state."""
    for customer in range(len(guide.places)):
        place = guide.places[customer]
        done = is_done(state, episode, customer, place["return_above"])
        place["wanted"] = 0.0 if done else state.pending[episode, customer]
        place["fetched"] = 0.0
    for vehicle in range(problem.vehicles):
        projection = guide.projections[vehicle]
        node = state.position[episode, vehicle]
        room = state.room[episode, vehicle]
        if node == DEPOT:
            room = capacity_of(problem, vehicle)
        elif vehicle != state.vehicle[episode]:
            left = state.pending[episode, node] - room
            guide.places[node]["wanted"] = worth_returning_for(guide, node, left)
            room = max(-left, 0.0)
        projection["node"] = node
        projection["leaves"] = leaves_at(problem, state, episode, vehicle)
        projection["room"] = room
    for vehicle in range(problem.vehicles):
        projection = guide.projections[vehicle]
        ahead = RouteAhead(0.0, math.inf, 0.0)
        # With no limit, even the infinite time of an ended shift would be in time.
        if projection["leaves"] < math.inf:
            ahead = drive(problem, guide, start_of(guide, vehicle), True)
        projection["volume"] = ahead.volume
        projection["back"] = ahead.back
        projection["room_left"] = ahead.room_left
