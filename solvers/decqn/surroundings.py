"""What a vehicle would find around a node: open customers, other vehicles, and a way on."""

import math
from typing import NamedTuple

from orbench.core.problem import DEPOT, Problem
from orbench.core.rules import reachable
from orbench.core.simulator import State, leaves_at
from orbench.solvers.decqn.guide import ImaginedVisit
from orbench.solvers.decqn.view import View
from orbench.solvers.myopic import time_until_service
from orbench.support.jit import compiled, inline

_TRIP_STOPS = 6


class Nearby(NamedTuple):
    """Of the neighbours that the vehicle can still reach. Closeness falls from 1 with the gap."""

    demand: float  # weighted by closeness
    closeness: float  # of the nearest
    best_onward: float  # the best load, net of the time to get there
    best_homeward: float  # the best load, net of the detour on the way home


class OtherVehicles(NamedTuple):
    """Of those that can still reach the node."""

    room: float  # weighted by closeness
    nearest_room: float
    able: float  # how many


class TripAhead(NamedTuple):
    load: float
    back: float  # when it is at the depot


@inline
def look_around(
    problem: Problem, view: View, state: State, episode: int, visit: ImaginedVisit
) -> Nearby:
    units = view.units
    vehicle, node, leaves, room = visit
    demand = closest = onward = homeward = 0.0
    for neighbour in view.neighbours[node]:
        gap = time_until_service(problem, node, leaves, neighbour)
        in_reach = reachable(problem, vehicle, node, leaves, neighbour)
        is_open = state.available[episode, neighbour] & in_reach
        closeness = is_open * units.spacing**2 / (units.spacing**2 + gap**2)
        load = is_open * min(state.pending[episode, neighbour], room)
        detour = max(gap + problem.return_time[neighbour] - problem.return_time[node], 0.0)
        demand += closeness * state.pending[episode, neighbour]
        closest = max(closest, closeness)
        onward = max(onward, load - 0.5 * units.rate * gap)
        homeward = max(homeward, load - units.rate * detour)
    return Nearby(demand, closest, onward, homeward)


@inline
def other_vehicles(
    problem: Problem, view: View, state: State, episode: int, visit: ImaginedVisit
) -> OtherVehicles:
    reach = (1.5 * view.units.spacing) ** 2
    room = nearest_room = able = 0.0
    for other in range(problem.vehicles):
        there = state.position[episode, other]
        leaves = leaves_at(problem, state, episode, other)
        # With no limit, even the infinite time of an ended shift would be in time.
        at_work = (other != visit.vehicle) & (leaves < math.inf)
        can = at_work & reachable(problem, other, there, leaves, visit.node)
        spare = max(state.room[episode, other] - state.pending[episode, there], 0.0)
        closeness = can * reach / (reach + problem.travel_time[there, visit.node] ** 2)
        room += closeness**2 * spare
        nearest_room = max(nearest_room, closeness * min(spare, view.units.demand))
        able += can
    return OtherVehicles(room, nearest_room, able)


@inline
def targets_lost(
    problem: Problem, view: View, state: State, episode: int, visit: ImaginedVisit
) -> float:
    """The demand of the other targets that the vehicle can no longer reach after the visit."""
    lost = 0.0
    for target in view.actions:
        if target > DEPOT and target != visit.node:
            in_reach = reachable(problem, visit.vehicle, visit.node, visit.leaves, target)
            lost += (not in_reach) * state.pending[episode, target]
    return lost


@compiled
def quick_trip(
    problem: Problem, view: View, state: State, episode: int, visit: ImaginedVisit
) -> TripAhead:
    """Goes on from neighbour to neighbour, by most load for the time, and then home."""
    vehicle, node, leaves, room = visit
    view.on_trip[:] = False
    for _ in range(_TRIP_STOPS):
        view.on_trip[node] = True
        best = DEPOT
        best_score = 0.0
        for neighbour in view.neighbours[node]:
            is_open = state.available[episode, neighbour] & (not view.on_trip[neighbour])
            is_open &= reachable(problem, vehicle, node, leaves, neighbour)
            gap = time_until_service(problem, node, leaves, neighbour) + 0.5 * view.units.spacing
            score = is_open * min(state.pending[episode, neighbour], room) / gap
            best = neighbour if score > best_score else best
            best_score = max(score, best_score)
        if best == DEPOT:
            break
        leaves += time_until_service(problem, node, leaves, best)
        room -= min(state.pending[episode, best], room)
        node = best
    return TripAhead(visit.room - room, leaves + problem.return_time[node])
