"""What observations need about one day, worked out once, and the choice of target customers."""

from typing import NamedTuple

import numpy as np

from orbench.arrays import Floats, Ints
from orbench.jit import compiled, inline
from orbench.problem import DEPOT, Problem
from orbench.rules import reachable
from orbench.simulator import State, leaves_at
from orbench.solvers.decqn.design import Design
from orbench.solvers.myopic import rho
from orbench.solvers.scales import Units, nearest_customers, units_of

EMPTY = -1
NEIGHBOURS = 8
_TINY = 1e-9


class View(NamedTuple):
    universal: bool
    units: Units
    by_arrival: bool  # list vehicles by arrival, the deciding one first, instead of by number
    marked: bool  # flag the deciding vehicle
    cells: int
    customers_per_cell: float
    context: Floats  # (0 to 2,) appended for generalised models
    location: Floats  # (nodes, 2) centred and scaled
    cell: Ints  # (nodes,) in the heatmap
    neighbours: Ints  # (nodes, at most NEIGHBOURS) the nearest other customers, nearest first
    outward: Ints  # (customers,) by rising return time
    # Working space, overwritten at each decision.
    actions: Ints  # (targets + 1,) the node behind each output, or EMPTY; the depot is last
    scores: Floats  # (targets,)
    fleet_order: Ints  # (vehicles,)
    workload: (
        Floats  # (nodes,) share of the fleet's time needed for all that is nearer to the depot
    )


def make_view(problem: Problem, design: Design) -> View:
    universal = design.network == "universal"
    neighbours = nearest_customers(problem, NEIGHBOURS)
    units = units_of(problem, neighbours)
    if not universal:
        units = units._replace(time=design.time_unit, demand=design.demand_unit)
    share = (problem.coordinates - (design.left, design.bottom)) / design.side
    column, row = (
        np.clip(np.floor(share * design.heatmap + _TINY), 0, design.heatmap - 1).astype(np.int64).T
    )
    context = {
        "limit": problem.duration_limit / (4 * units.time),
        "variability": 2 * units.variability,
    }
    return View(
        universal=universal,
        units=units,
        by_arrival=design.vehicle_order == "arrival",
        marked=design.vehicle_order == "marked",
        cells=design.heatmap**2,
        customers_per_cell=design.customers / design.heatmap**2,
        context=np.array([context[name] for name in design.context], np.float64),
        location=4 * share - 2,
        cell=row * design.heatmap + column,
        neighbours=neighbours,
        outward=np.argsort(problem.return_time[1:], kind="stable") + 1,
        actions=np.full(design.actions, EMPTY, np.int64),
        scores=np.zeros(design.targets),
        fleet_order=np.zeros(problem.vehicles, np.int64),
        workload=np.zeros(problem.nodes),
    )


@inline
def _insert(view: View, first: int, last: int, filled: int, customer: int, score: float) -> int:
    """Keeps slots `first` to `last` sorted by falling score. Returns the new end of the filled ones."""
    slot = min(filled, last)
    while slot > first and view.scores[slot - 1] < score:
        view.scores[slot], view.actions[slot] = view.scores[slot - 1], view.actions[slot - 1]
        slot -= 1
    view.scores[slot], view.actions[slot] = score, customer
    return min(filled + 1, last + 1)


@compiled
def choose_targets(problem: Problem, view: View, state: State, episode: int) -> int:
    """Fills `view.actions` and returns how many of them are allowed.

    The paper's targets have the largest rho. The universal network gives a third of its slots to large
    loads far from the depot, which rho overlooks at the start of a trip.
    """
    vehicle = state.vehicle[episode]
    here, now = state.position[episode, vehicle], leaves_at(problem, state, episode, vehicle)
    room, targets = state.room[episode, vehicle], len(view.scores)
    by_rho = targets - targets // 3 if view.universal else targets
    filled = 0
    if room > 0:
        for customer in range(1, len(view.cell)):
            if state.available[episode, customer] & reachable(
                problem, vehicle, here, now, customer
            ):
                score = rho(
                    state.pending[episode, customer], room, problem.travel_time[here, customer]
                )
                if filled < by_rho or score > view.scores[by_rho - 1]:
                    filled = _insert(view, 0, by_rho - 1, filled, customer, score)
    if filled == by_rho < targets:
        for customer in range(1, len(view.cell)):
            if state.available[episode, customer] & reachable(
                problem, vehicle, here, now, customer
            ):
                time = problem.travel_time[here, customer] + view.units.spacing
                score = (
                    rho(state.pending[episode, customer], room, time)
                    * problem.return_time[customer]
                )
                if (filled < targets or score > view.scores[targets - 1]) and not _listed(
                    view, by_rho, customer
                ):
                    filled = _insert(view, by_rho, targets - 1, filled, customer, score)
    view.actions[filled:] = EMPTY
    # Equation 24: a vehicle does not end its shift while it can reach someone.
    if here != DEPOT or filled == 0:
        view.actions[targets] = DEPOT
        filled += 1
    return filled


@inline
def _listed(view: View, slots: int, customer: int) -> bool:
    found = False
    for slot in range(slots):
        found |= view.actions[slot] == customer
    return found


@inline
def time_left(problem: Problem, state: State, episode: int, vehicle: int) -> float:
    """From the vehicle's next arrival to the limit; zero once its shift has ended."""
    return max(problem.duration_limit - state.arrival[episode, vehicle], 0.0)


@inline
def fleet_time_left(problem: Problem, state: State, episode: int) -> float:
    total = 0.0
    for vehicle in range(problem.vehicles):
        total += time_left(problem, state, episode, vehicle)
    return total


@inline
def expected_load(
    problem: Problem, state: State, episode: int, node: int, room: float
) -> tuple[float, float]:
    """The mean volume that a vehicle with `room` takes at a node, and the chance that it fills up."""
    if state.revealed[episode, node]:
        return min(state.pending[episode, node], room), 1.0 * (state.pending[episode, node] >= room)
    load = full = 0.0
    for outcome in range(problem.outcomes.shape[1]):
        load += problem.probabilities[node, outcome] * min(problem.outcomes[node, outcome], room)
        full += problem.probabilities[node, outcome] * (problem.outcomes[node, outcome] >= room)
    return load, full
