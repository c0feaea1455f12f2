"""Relative features, free of coordinates and units, for the universal network and the value stream.

Both read a summary of the state followed by rows: one for each candidate, or one for each vehicle.
The constant factors bring each feature to a size of about 1.
"""

from orbench.core.problem import DEPOT, Problem
from orbench.core.rules import capacity_of, closing_time, departure, in_time
from orbench.core.simulator import State, leaves_at
from orbench.solvers.decqn.design import SUMMARY_FEATURES
from orbench.solvers.decqn.feature_names import RINGS, Candidate, FleetRow, Pooled, squash
from orbench.solvers.decqn.guide import ImaginedVisit
from orbench.solvers.decqn.plan_features import add_plan_to_candidates, add_plan_to_fleet
from orbench.solvers.decqn.surroundings import (
    look_around,
    other_vehicles,
    quick_trip,
    targets_lost,
)
from orbench.solvers.decqn.view import EMPTY, View, expected_load, fleet_time_left, time_left
from orbench.solvers.myopic import time_until_service
from orbench.support.arrays import Singles
from orbench.support.jit import compiled, inline, separate


@compiled
def _summarise(problem: Problem, view: View, state: State, episode: int, out: Singles) -> None:
    """Fills the first SUMMARY_FEATURES of `out`, and `view.workload`."""
    out[:SUMMARY_FEATURES] = 0.0
    _pool_customers(problem, view, state, episode, out)
    units = view.units
    fleet_room = 0.0
    fleet_distance = 0.0
    for vehicle in range(problem.vehicles):
        fleet_room += state.room[episode, vehicle] * (time_left(view, state, episode, vehicle) > 0)
        fleet_distance += problem.return_time[state.position[episode, vehicle]]
    out[Pooled.FLEET_ROOM_SHARE] = 2 * fleet_room / (problem.vehicles * units.capacity)
    out[Pooled.FLEET_DISTANCE] = squash(fleet_distance / (problem.vehicles * units.time))
    out[Pooled.CAPACITY] = squash(0.5 * units.capacity / units.demand)
    out[Pooled.DEMAND_SHARE_OF_CAPACITY] = 3 * units.demand / units.capacity
    out[Pooled.SPACING] = squash(3 * units.spacing / units.time)
    out[Pooled.VARIABILITY] = squash(2 * units.variability)
    out[Pooled.RATE] = squash(units.rate * units.time / units.demand)
    out[Pooled.SHARE_OF_FLEET] = 2 / problem.vehicles

    own = state.vehicle[episode]
    here = state.position[episode, own]
    room = state.room[episode, own]
    out[Pooled.OWN_TIME_LEFT] = squash(0.5 * time_left(view, state, episode, own) / units.time)
    out[Pooled.OWN_ROOM_SHARE] = 2 * room / capacity_of(problem, own)
    out[Pooled.OWN_ROOM] = squash(room / units.demand)
    out[Pooled.OWN_RETURN] = squash(problem.return_time[here] / units.time)
    out[Pooled.AT_DEPOT] = here == DEPOT


@inline
def _pool_customers(problem: Problem, view: View, state: State, episode: int, out: Singles) -> None:
    units = view.units
    now = state.arrival[episode, state.vehicle[episode]]
    fleet_time = fleet_time_left(view, state, episode)
    per_fleet_time = 1 / (fleet_time + units.time)
    per_ring = 2.5 / units.time
    per_capacity = 2 / units.capacity
    work = demand = stops = servable = 0.0
    for customer in view.outward:
        back = problem.return_time[customer]
        is_open = state.available[episode, customer] & in_time(now + back, problem.duration_limit)
        is_open &= in_time(now, closing_time(problem, customer))
        volume = is_open * state.pending[episode, customer]
        work += (volume * back * per_capacity + is_open * units.spacing) * per_fleet_time
        view.workload[customer] = work
        demand += volume
        stops += is_open
        servable += volume * min(max(2.5 - 2 * work, 0.0), 1.0)
        # A customer between two rings counts partly for each.
        place = min(back * per_ring, RINGS - 1.001)
        ring = int(place)
        out[ring] += volume * (1 - (place - ring))
        out[ring + 1] += volume * (place - ring)
    per_vehicle = 1 / (problem.vehicles * units.demand)
    for ring in range(RINGS):
        out[ring] = squash(out[ring] * per_vehicle)
    out[Pooled.WORK_PER_FLEET_TIME] = squash(2 * work)
    out[Pooled.OPEN_DEMAND] = squash(0.5 * demand * per_vehicle)
    out[Pooled.OPEN_STOPS] = squash(0.5 * stops / problem.vehicles)
    out[Pooled.SURPLUS] = squash((servable - units.rate * fleet_time) * per_vehicle)
    out[Pooled.FLEET_TIME] = squash(0.5 * fleet_time / (problem.vehicles * units.time))


@separate
def describe_candidates(
    problem: Problem, view: View, state: State, episode: int, out: Singles
) -> None:
    """The universal network's observation, after `choose_targets`."""
    _summarise(problem, view, state, episode, out)
    out[SUMMARY_FEATURES:] = 0.0
    for slot in range(len(view.actions)):
        if view.actions[slot] != EMPTY:
            row = out[SUMMARY_FEATURES + slot * view.candidate_features :]
            _describe_candidate(problem, view, state, episode, view.actions[slot], row)
    add_plan_to_candidates(problem, view, view.guide, state, episode, out)


@inline
def _describe_candidate(
    problem: Problem, view: View, state: State, episode: int, node: int, row: Singles
) -> None:
    units = view.units
    vehicle = state.vehicle[episode]
    capacity = capacity_of(problem, vehicle)
    here = state.position[episode, vehicle]
    now = state.arrival[episode, vehicle]
    leaves = leaves_at(problem, state, episode, vehicle)
    travel = leaves - now + time_until_service(problem, here, leaves, node)
    back = problem.return_time[node]
    slack = max(view.shift_ends[vehicle] - now - travel - back, 0.0)
    load, chance_of_filling = expected_load(
        problem, state, episode, node, state.room[episode, vehicle]
    )
    room = capacity if node == DEPOT else state.room[episode, vehicle] - load
    visit = ImaginedVisit(vehicle, node, departure(problem, node, now + travel, 1), room)
    nearby = look_around(problem, view, state, episode, visit)
    row[Candidate.IS_DEPOT] = node == DEPOT
    row[Candidate.TRAVEL] = squash(2 * travel / units.time)
    row[Candidate.TRAVEL_IN_SPACINGS] = squash(travel / units.spacing)
    row[Candidate.RETURN] = squash(2 * back / units.time)
    row[Candidate.DETOUR] = squash(2 * (travel + back - problem.return_time[here]) / units.time)
    row[Candidate.SLACK] = squash(0.5 * slack / units.time)
    row[Candidate.SHORT_SLACK] = min(2 * slack / units.time, 2.0)
    row[Candidate.ROOM_SHARE_AFTER] = 2 * room / capacity
    row[Candidate.ROOM_AFTER] = squash(room / units.demand)
    row[Candidate.DEMAND_NEARBY] = squash(nearby.demand / units.demand)
    row[Candidate.NEAREST_OPEN] = 2 * nearby.closeness
    row[Candidate.BEST_ONWARD] = nearby.best_onward / units.demand
    row[Candidate.BEST_HOMEWARD] = nearby.best_homeward / units.demand
    if node != DEPOT:
        others = other_vehicles(problem, view, state, episode, visit)
        row[Candidate.LOAD] = squash(load / units.demand)
        row[Candidate.LOAD_SHARE] = 3 * load / capacity
        row[Candidate.CHANCE_OF_FILLING] = chance_of_filling
        row[Candidate.LEFT_BEHIND] = squash((state.pending[episode, node] - load) / units.demand)
        row[Candidate.REVEALED] = state.revealed[episode, node]
        row[Candidate.WORK_NEARER_DEPOT] = squash(2 * view.workload[node])
        row[Candidate.OTHERS_ROOM_NEARBY] = squash(others.room / units.demand)
        row[Candidate.NEAREST_OTHER] = 2 * others.nearest_room / units.demand
        row[Candidate.OTHERS_ABLE] = others.able / problem.vehicles
    if view.candidate_features <= Candidate.WAIT:
        return

    wait = travel - (leaves - now) - problem.travel_time[here, node]
    until_closing = closing_time(problem, node) - now - travel
    trip = quick_trip(problem, view, state, episode, visit)
    trip_time = trip.back - now - problem.return_time[here]
    trip_slack = max(view.shift_ends[vehicle] - trip.back, 0.0)
    lost = targets_lost(problem, view, state, episode, visit)
    row[Candidate.WAIT] = squash(2 * wait / units.time)
    row[Candidate.CLOSES_SOON] = 2 * units.time / (units.time + until_closing)
    row[Candidate.TARGETS_LOST] = squash(0.25 * lost / units.demand)
    row[Candidate.TRIP_GAIN] = squash((load + trip.load - units.rate * trip_time) / units.demand)
    row[Candidate.TRIP_LOAD] = squash(0.5 * (load + trip.load) / units.demand)
    row[Candidate.TRIP_ROOM_LEFT] = squash((room - trip.load) / units.demand)
    row[Candidate.TRIP_SLACK] = min(trip_slack / units.time, 2.0)
    row[Candidate.HOURS_TIGHTNESS] = 2 * units.hours_tightness
    row[Candidate.UNLOAD_TIME] = squash(2 * problem.unload_time / units.time)
    row[Candidate.RELATIVE_CAPACITY] = squash(2 * (capacity / units.capacity - 1))


@compiled
def describe_fleet(problem: Problem, view: View, state: State, episode: int, out: Singles) -> None:
    """The value stream's input. The row of a vehicle whose shift has ended is all zero."""
    _summarise(problem, view, state, episode, out)
    out[SUMMARY_FEATURES:] = 0.0
    units = view.units
    for vehicle in range(problem.vehicles):
        left = time_left(view, state, episode, vehicle)
        if left <= 0:
            continue
        row = out[SUMMARY_FEATURES + vehicle * view.vehicle_features :]
        node = state.position[episode, vehicle]
        room = state.room[episode, vehicle]
        if node == DEPOT:
            room = capacity_of(problem, vehicle)
        elif vehicle != state.vehicle[episode]:
            left_behind = max(state.pending[episode, node] - room, 0.0)
            row[FleetRow.LEFT_BEHIND] = squash(left_behind / units.demand)
            load, _ = expected_load(problem, state, episode, node, room)
            room -= load
        slack = left - problem.return_time[node]
        visit = ImaginedVisit(vehicle, node, leaves_at(problem, state, episode, vehicle), room)
        nearby = look_around(problem, view, state, episode, visit)
        others = other_vehicles(problem, view, state, episode, visit)
        row[FleetRow.ON_SHIFT] = 1.0
        row[FleetRow.RETURN] = squash(2 * problem.return_time[node] / units.time)
        row[FleetRow.SLACK] = squash(0.5 * slack / units.time)
        row[FleetRow.SHORT_SLACK] = min(2 * slack / units.time, 2.0)
        row[FleetRow.ROOM] = squash(room / units.demand)
        row[FleetRow.DEMAND_NEARBY] = squash(nearby.demand / units.demand)
        row[FleetRow.BEST_ONWARD] = nearby.best_onward / units.demand
        row[FleetRow.BEST_HOMEWARD] = nearby.best_homeward / units.demand
        row[FleetRow.OTHERS_ROOM_NEARBY] = squash(others.room / units.demand)
    add_plan_to_fleet(problem, view, view.guide, state, episode, out)
