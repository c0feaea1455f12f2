"""The features that come from a plan. Without a guide, these functions compile to nothing."""

from orbench.core.problem import DEPOT, Problem
from orbench.core.rules import capacity_of, departure, service_start
from orbench.core.simulator import State
from orbench.solvers.decqn.design import SUMMARY_FEATURES
from orbench.solvers.decqn.feature_names import Candidate, FleetRow, squash
from orbench.solvers.decqn.guide import (
    Guide,
    ImaginedVisit,
    drive,
    planned_node,
    project,
    start_of,
    worth_returning_for,
)
from orbench.solvers.decqn.view import EMPTY, View, time_left
from orbench.solvers.routes.plan import UNPLANNED
from orbench.support.arrays import Singles
from orbench.support.jit import compiled, inline


@inline
def _slack(view: View, vehicle: int, back: float) -> float:
    return max(view.shift_ends[vehicle] - back, 0.0) / view.units.time


@compiled
def add_plan_to_candidates(
    problem: Problem, view: View, guide: Guide | None, state: State, episode: int, out: Singles
) -> None:
    if guide is None:
        return
    project(problem, guide, state, episode)
    planned = planned_node(problem, guide, state, episode)
    own_volume = guide.projections[state.vehicle[episode]]["volume"]
    fleet_slack = 0.0
    for vehicle in range(problem.vehicles):
        fleet_slack += _slack(view, vehicle, guide.projections[vehicle]["back"])
    for slot in range(len(view.actions)):
        node = view.actions[slot]
        if node != EMPTY:
            row = out[SUMMARY_FEATURES + slot * view.candidate_features :]
            row[Candidate.PLANNED_NEXT] = node == planned
            row[Candidate.OWN_PLANNED_VOLUME] = squash(0.3 * own_volume / view.units.demand)
            row[Candidate.FLEET_SLACK] = squash(3 * fleet_slack / problem.vehicles)
            _describe_detour(problem, view, guide, state, episode, node, row)


@inline
def _describe_detour(
    problem: Problem, view: View, guide: Guide, state: State, episode: int, node: int, row: Singles
) -> None:
    """What changes if the deciding vehicle goes to `node` and all then follow the plan."""
    units = view.units
    vehicle = state.vehicle[episode]
    own = guide.projections[vehicle]
    place = guide.places[node]
    starts = service_start(problem, own["node"], own["leaves"], node)
    load = min(state.pending[episode, node], own["room"])
    room = capacity_of(problem, vehicle) if node == DEPOT else own["room"] - load
    visit = ImaginedVisit(vehicle, node, departure(problem, node, starts, 1), room)

    wanted = place["wanted"]
    place["wanted"] = worth_returning_for(guide, node, state.pending[episode, node] - load)
    ahead = drive(problem, guide, visit, False)
    owner = place["owner"]
    if owner not in (UNPLANNED, vehicle) and place["fetched"] > 0:
        before = guide.projections[owner]
        after = drive(problem, guide, start_of(guide, owner), False)
        row[Candidate.OWNER_LOSS] = squash((before["volume"] - after.volume) / units.demand)
        row[Candidate.OWNER_TIME_GAINED] = squash(2 * (before["back"] - after.back) / units.time)
        row[Candidate.OWNER_SLACK] = min(2 * _slack(view, owner, after.back), 3.0)
        row[Candidate.SOONER_THAN_OWNER] = squash((place["due"] - starts) / units.time)
    place["wanted"] = wanted

    previous = guide.places[own["node"]]
    follows = owner == previous["owner"] and place["index"] == previous["index"] + 1
    unplanned = state.pending[episode, node] - place["fetched"]
    row[Candidate.OWN_STOP] = owner == vehicle
    row[Candidate.FOLLOWS_HERE] = owner != UNPLANNED and follows
    row[Candidate.UNPLANNED_VOLUME] = squash(unplanned / units.demand)
    row[Candidate.OWN_VOLUME_GAINED] = squash((load + ahead.volume - own["volume"]) / units.demand)
    row[Candidate.OWN_TIME_GAINED] = squash(2 * (own["back"] - ahead.back) / units.time)
    row[Candidate.PLAN_SLACK] = min(2 * _slack(view, vehicle, ahead.back), 3.0)
    row[Candidate.PLAN_ROOM_LEFT] = squash(ahead.room_left / units.demand)


@compiled
def add_plan_to_fleet(
    problem: Problem, view: View, guide: Guide | None, state: State, episode: int, out: Singles
) -> None:
    if guide is None:
        return
    project(problem, guide, state, episode)
    units = view.units
    unplanned = 0.0
    for customer in range(len(guide.places)):
        missed = state.pending[episode, customer] - guide.places[customer]["fetched"]
        unplanned += state.available[episode, customer] * missed
    for vehicle in range(problem.vehicles):
        left = time_left(view, state, episode, vehicle)
        if left > 0:
            row = out[SUMMARY_FEATURES + vehicle * view.vehicle_features :]
            projection = guide.projections[vehicle]
            surplus = projection["volume"] - units.rate * left
            row[FleetRow.PLAN_SURPLUS] = squash(0.5 * surplus / units.demand)
            row[FleetRow.PLAN_SLACK] = squash(2 * _slack(view, vehicle, projection["back"]))
            row[FleetRow.PLAN_ROOM_LEFT] = squash(projection["room_left"] / units.demand)
            row[FleetRow.UNPLANNED_VOLUME] = squash(unplanned / (problem.vehicles * units.demand))
