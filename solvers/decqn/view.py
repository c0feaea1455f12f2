"""What observations need about one day, worked out once, and the choice of target customers."""

from typing import NamedTuple

import numpy as np

from orbench.core.problem import DEPOT, Problem
from orbench.core.simulator import State, leaves_at
from orbench.solvers.decqn.design import Design
from orbench.solvers.decqn.guide import Guide, empty_guide, planned_node
from orbench.solvers.myopic import list_choices, rho, time_until_service
from orbench.solvers.scales import Units, finite_shift_ends, nearest_customers, units_of
from orbench.support.arrays import Bools, Floats, Indices, Ints
from orbench.support.jit import compiled, inline

EMPTY = -1
NEIGHBOURS = 8
_CELL_EDGE = 1e-9  # keeps a point on the edge of a cell from being rounded into the one before


class View(NamedTuple):
    universal: bool
    candidate_features: int
    vehicle_features: int
    guide: Guide | None  # for a network that reads a plan
    units: Units
    by_arrival: bool  # list vehicles by arrival, the deciding one first, instead of by number
    marked: bool  # flag the deciding vehicle
    cells: int
    customers_per_cell: float
    context: Floats  # (0 to 2,) appended for generalised models
    shift_ends: Floats  # (vehicles,) finite, even where there is no limit
    x: Floats  # (nodes,) centred and scaled
    y: Floats  # (nodes,)
    cell: Ints  # (nodes,) in the heatmap
    neighbours: Ints  # (nodes, at most NEIGHBOURS) the nearest other customers, nearest first
    outward: Ints  # (customers,) by rising return time
    # Working space, overwritten at each decision.
    actions: Ints  # (targets + 1,) the node behind each output, or EMPTY; the depot is last
    scores: Floats  # (targets,)
    fleet_order: Ints  # (vehicles,)
    workload: Floats  # (nodes,) share of the fleet's time needed for all that is nearer the depot
    in_reach: Indices  # (nodes,) starts with the customers that may be picked
    on_trip: Bools  # (nodes,)


def make_view(problem: Problem, design: Design) -> View:
    universal = design.network == "universal"
    neighbours = nearest_customers(problem, NEIGHBOURS)
    units = units_of(problem, neighbours)
    if not universal:
        units = units._replace(time=design.time_unit, demand=design.demand_unit)
    share = (problem.coordinates - (design.left, design.bottom)) / design.side
    cells = np.clip(np.floor(share * design.heatmap + _CELL_EDGE), 0, design.heatmap - 1)
    column, row = cells.astype(np.int64).T
    x, y = (4 * share - 2).T.copy()
    shift_ends = finite_shift_ends(problem, neighbours)
    context = {"limit": shift_ends.max() / (4 * units.time), "variability": 2 * units.variability}
    return View(
        universal=universal,
        candidate_features=design.candidate_features,
        vehicle_features=design.vehicle_features,
        guide=empty_guide(problem) if design.reads_plan else None,
        units=units,
        by_arrival=design.vehicle_order == "arrival",
        marked=design.vehicle_order == "marked",
        cells=design.heatmap**2,
        customers_per_cell=design.customers / design.heatmap**2,
        context=np.array([context[name] for name in design.context], np.float64),
        shift_ends=shift_ends,
        x=x,
        y=y,
        cell=row * design.heatmap + column,
        neighbours=neighbours,
        outward=np.argsort(problem.return_time[1:], kind="stable") + 1,
        actions=np.full(design.actions, EMPTY, np.int64),
        scores=np.zeros(design.targets),
        fleet_order=np.zeros(problem.vehicles, np.int64),
        workload=np.zeros(problem.nodes),
        in_reach=np.zeros(problem.nodes, np.uint32),
        on_trip=np.zeros(problem.nodes, np.bool_),
    )


@inline
def _insert(view: View, first: int, last: int, filled: int, customer: int, score: float) -> int:
    """Keeps slots `first` to `last` sorted by falling score. Returns the end of the filled ones."""
    slot = min(filled, last)
    while slot > first and view.scores[slot - 1] < score:
        view.scores[slot] = view.scores[slot - 1]
        view.actions[slot] = view.actions[slot - 1]
        slot -= 1
    view.scores[slot] = score
    view.actions[slot] = customer
    return min(filled + 1, last + 1)


@compiled
def choose_targets(problem: Problem, view: View, state: State, episode: int) -> int:
    """Fills `view.actions` and returns how many of them are allowed.

    The paper's targets have the largest rho. The universal network gives a third of its slots to
    large loads far from the depot, which rho overlooks at the start of a trip. The next stop of a
    plan always has a slot.
    """
    vehicle = state.vehicle[episode]
    here = state.position[episode, vehicle]
    leaves = leaves_at(problem, state, episode, vehicle)
    room = state.room[episode, vehicle]
    targets = len(view.scores)
    by_rho = targets - targets // 3 if view.universal else targets
    count = list_choices(problem, state, episode, view.in_reach)
    filled = 0
    for customer in view.in_reach[:count]:
        time = time_until_service(problem, here, leaves, customer)
        score = rho(state.pending[episode, customer], room, time)
        if filled < by_rho or score > view.scores[by_rho - 1]:
            filled = _insert(view, 0, by_rho - 1, filled, customer, score)
    if filled == by_rho < targets:
        for customer in view.in_reach[:count]:
            time = time_until_service(problem, here, leaves, customer) + view.units.spacing
            score = rho(state.pending[episode, customer], room, time)
            score *= problem.return_time[customer]
            is_better = filled < targets or score > view.scores[targets - 1]
            if is_better and not _listed(view, by_rho, customer):
                filled = _insert(view, by_rho, targets - 1, filled, customer, score)
    view.actions[filled:] = EMPTY
    if filled == targets:
        _list_planned_stop(problem, view, view.guide, state, episode)
    # Equation 24: a vehicle does not end its shift while it can reach someone.
    if here != DEPOT or filled == 0:
        view.actions[targets] = DEPOT
        filled += 1
    return filled


@inline
def _list_planned_stop(
    problem: Problem, view: View, guide: Guide | None, state: State, episode: int
) -> None:
    if guide is None:
        return
    targets = len(view.scores)
    node = planned_node(problem, guide, state, episode)
    if node != DEPOT and not _listed(view, targets, node):
        view.actions[targets - 1] = node


@inline
def _listed(view: View, slots: int, customer: int) -> bool:
    found = False
    for slot in range(slots):
        found |= view.actions[slot] == customer
    return found


@inline
def time_left(view: View, state: State, episode: int, vehicle: int) -> float:
    """From the vehicle's next arrival to the end of its shift; zero once that has ended."""
    return max(view.shift_ends[vehicle] - state.arrival[episode, vehicle], 0.0)


@inline
def fleet_time_left(view: View, state: State, episode: int) -> float:
    total = 0.0
    for vehicle in range(len(view.shift_ends)):
        total += time_left(view, state, episode, vehicle)
    return total


@inline
def expected_load(
    problem: Problem, state: State, episode: int, node: int, room: float
) -> tuple[float, float]:
    """The mean volume that a vehicle with `room` takes at a node, and its chance of filling up."""
    if state.revealed[episode, node]:
        return min(state.pending[episode, node], room), 1.0 * (state.pending[episode, node] >= room)
    load = full = 0.0
    for outcome in range(problem.outcomes.shape[1]):
        load += problem.probabilities[node, outcome] * min(problem.outcomes[node, outcome], room)
        full += problem.probabilities[node, outcome] * (problem.outcomes[node, outcome] >= room)
    return load, full
