"""Relative features, free of coordinates and units, for the universal network and for the value stream.

Both read a summary of the state followed by rows: one for each candidate, or one for each vehicle.
"""

from orbench.arrays import Singles
from orbench.jit import compiled, inline
from orbench.problem import DEPOT, Problem
from orbench.rules import reachable
from orbench.simulator import State
from orbench.solvers.decqn.design import CANDIDATE_FEATURES, SUMMARY_FEATURES, VEHICLE_FEATURES
from orbench.solvers.decqn.view import EMPTY, View, expected_load, fleet_time_left, time_left

_RINGS = 6


@inline
def _squash(value: float) -> float:
    """Nearly the identity up to 1, and never above 6, so that unusual instances stay in range."""
    return 6 * value / (6 + abs(value))


@compiled
def summarise(problem: Problem, view: View, state: State, episode: int, out: Singles) -> None:
    """Fills the first SUMMARY_FEATURES of `out`, pooled over customers and vehicles, and `view.workload`."""
    units, deciding = view.units, state.vehicle[episode]
    now, fleet_time = state.arrival[episode, deciding], fleet_time_left(problem, state, episode)
    out[:SUMMARY_FEATURES] = 0.0
    per_fleet_time = 1 / (fleet_time + units.time)
    per_ring, per_capacity = 2.5 / units.time, 2 / problem.capacity
    work = demand = stops = servable = 0.0
    for customer in view.outward:
        back = problem.return_time[customer]
        is_open = state.available[episode, customer] & (now + back <= problem.duration_limit)
        volume = is_open * state.pending[episode, customer]
        work += (volume * back * per_capacity + is_open * units.spacing) * per_fleet_time
        view.workload[customer] = work
        demand += volume
        stops += is_open
        servable += volume * min(max(2.5 - 2 * work, 0.0), 1.0)
        ring = min(back * per_ring, _RINGS - 1.001)
        out[int(ring)] += volume * (1 - (ring - int(ring)))
        out[int(ring) + 1] += volume * (ring - int(ring))
    per_vehicle = 1 / (problem.vehicles * units.demand)
    for index in range(_RINGS):
        out[index] = _squash(out[index] * per_vehicle)
    room = away = 0.0
    for vehicle in range(problem.vehicles):
        room += state.room[episode, vehicle] * (time_left(problem, state, episode, vehicle) > 0)
        away += problem.return_time[state.position[episode, vehicle]]
    out[6] = _squash(2 * work)
    out[7] = _squash(0.5 * demand * per_vehicle)
    out[8] = _squash(0.5 * stops / problem.vehicles)
    out[9] = _squash((servable - units.rate * fleet_time) * per_vehicle)
    out[10] = _squash(0.5 * fleet_time / (problem.vehicles * units.time))
    out[11] = 2 * room / (problem.vehicles * problem.capacity)
    out[12] = _squash(away / (problem.vehicles * units.time))
    out[13] = _squash(0.5 * problem.capacity / units.demand)
    out[14] = 3 * units.demand / problem.capacity
    out[15] = _squash(3 * units.spacing / units.time)
    out[16] = _squash(2 * units.variability)
    out[17] = _squash(units.rate * units.time / units.demand)
    out[18] = 2 / problem.vehicles
    out[19] = _squash(0.5 * (problem.duration_limit - now) / units.time)
    out[20] = 2 * state.room[episode, deciding] / problem.capacity
    out[21] = _squash(state.room[episode, deciding] / units.demand)
    out[22] = _squash(problem.return_time[state.position[episode, deciding]] / units.time)
    out[23] = state.position[episode, deciding] == DEPOT


@inline
def _surroundings(
    problem: Problem, view: View, state: State, episode: int, node: int, time: float, room: float
) -> tuple[float, float, float, float]:
    """What a vehicle with `room` at `node` finds among the neighbours that it can still reach.

    Returns their demand weighted by closeness, the closeness of the nearest, the best load net of the
    time to get there, and the best load net of the detour on the way home.
    """
    units = view.units
    demand = closest = onward = homeward = 0.0
    for neighbour in view.neighbours[node]:
        gap = problem.travel_time[node, neighbour]
        is_open = state.available[episode, neighbour] & reachable(problem, 0, node, time, neighbour)
        closeness = is_open * units.spacing**2 / (units.spacing**2 + gap**2)
        load = is_open * min(state.pending[episode, neighbour], room)
        detour = max(gap + problem.return_time[neighbour] - problem.return_time[node], 0.0)
        demand += closeness * state.pending[episode, neighbour]
        closest = max(closest, closeness)
        onward = max(onward, load - 0.5 * units.rate * gap)
        homeward = max(homeward, load - units.rate * detour)
    return (
        _squash(demand / units.demand),
        2 * closest,
        onward / units.demand,
        homeward / units.demand,
    )


@inline
def _rivals(
    problem: Problem, view: View, state: State, episode: int, node: int, own: int
) -> tuple[float, float, float]:
    """Of the other vehicles that can reach a node: their room nearby, the nearest with room, their share."""
    reach = (1.5 * view.units.spacing) ** 2
    room = closest = able = 0.0
    for vehicle in range(problem.vehicles):
        there = state.position[episode, vehicle]
        can = (vehicle != own) & reachable(
            problem, vehicle, there, state.arrival[episode, vehicle], node
        )
        spare = max(state.room[episode, vehicle] - state.pending[episode, there], 0.0)
        closeness = can * reach / (reach + problem.travel_time[there, node] ** 2)
        room += closeness**2 * spare
        closest = max(closest, closeness * min(spare, view.units.demand))
        able += can
    return (
        _squash(room / view.units.demand),
        2 * closest / view.units.demand,
        able / problem.vehicles,
    )


@compiled
def describe_candidates(
    problem: Problem, view: View, state: State, episode: int, out: Singles
) -> None:
    """The universal network's observation, after `choose_targets`."""
    summarise(problem, view, state, episode, out)
    units, vehicle = view.units, state.vehicle[episode]
    here, now = state.position[episode, vehicle], state.arrival[episode, vehicle]
    room = state.room[episode, vehicle]
    for slot in range(len(view.actions)):
        node, row = view.actions[slot], out[SUMMARY_FEATURES + slot * CANDIDATE_FEATURES :]
        row[:CANDIDATE_FEATURES] = 0.0
        if node == EMPTY:
            continue
        travel, back = problem.travel_time[here, node], problem.return_time[node]
        slack = problem.duration_limit - now - travel - back
        load, full = expected_load(problem, state, episode, node, room)
        room_after = problem.capacity if node == DEPOT else room - load
        row[0] = node == DEPOT
        row[1] = _squash(2 * travel / units.time)
        row[2] = _squash(travel / units.spacing)
        row[3] = _squash(2 * back / units.time)
        row[4] = _squash(2 * (travel + back - problem.return_time[here]) / units.time)
        row[5] = _squash(0.5 * slack / units.time)
        row[6] = min(2 * slack / units.time, 2.0)
        row[7] = 2 * room_after / problem.capacity
        row[8] = _squash(room_after / units.demand)
        row[9], row[10], row[11], row[12] = _surroundings(
            problem, view, state, episode, node, now + travel, room_after
        )
        if node != DEPOT:
            row[13] = _squash(load / units.demand)
            row[14] = 3 * load / problem.capacity
            row[15] = full
            row[16] = _squash((state.pending[episode, node] - load) / units.demand)
            row[17] = state.revealed[episode, node]
            row[18] = _squash(2 * view.workload[node])
            row[19], row[20], row[21] = _rivals(problem, view, state, episode, node, vehicle)


@compiled
def describe_fleet(problem: Problem, view: View, state: State, episode: int, out: Singles) -> None:
    """The value stream's input. A row starts with 1 for a vehicle on shift, and is all zero otherwise."""
    summarise(problem, view, state, episode, out)
    out[SUMMARY_FEATURES:] = 0.0
    units = view.units
    for vehicle in range(problem.vehicles):
        left = time_left(problem, state, episode, vehicle)
        if left <= 0:
            continue
        row = out[SUMMARY_FEATURES + vehicle * VEHICLE_FEATURES :]
        node, room = state.position[episode, vehicle], state.room[episode, vehicle]
        if node == DEPOT:
            room = problem.capacity
        elif vehicle != state.vehicle[episode]:
            room -= expected_load(problem, state, episode, node, room)[0]
            row[1] = _squash(
                max(state.pending[episode, node] - state.room[episode, vehicle], 0.0) / units.demand
            )
        slack = left - problem.return_time[node]
        row[0] = 1.0
        row[2] = _squash(2 * problem.return_time[node] / units.time)
        row[3] = _squash(0.5 * slack / units.time)
        row[4] = min(2 * slack / units.time, 2.0)
        row[5] = _squash(room / units.demand)
        arrival = state.arrival[episode, vehicle]
        row[6], _, row[7], row[8] = _surroundings(
            problem, view, state, episode, node, arrival, room
        )
        row[9] = _rivals(problem, view, state, episode, node, vehicle)[0]
