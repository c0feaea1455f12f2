"""The paper's observation (section 4.2): targets, heatmap, vehicles, time, each of size about 1."""

from orbench.core.problem import Problem
from orbench.core.simulator import State, leaves_at
from orbench.solvers.decqn.design import TARGET_FEATURES, VAN_FEATURES
from orbench.solvers.decqn.feature_names import PaperVehicle, Target
from orbench.solvers.decqn.view import EMPTY, View, time_left
from orbench.solvers.myopic import time_until_service
from orbench.support.arrays import Singles
from orbench.support.jit import inline


@inline
def observe(problem: Problem, view: View, state: State, episode: int, out: Singles) -> None:
    """Fills `out` (observation size,), after `choose_targets`."""
    out[:] = 0.0
    heatmap = len(view.scores) * TARGET_FEATURES
    fleet = heatmap + 2 * view.cells
    clock = len(out) - len(view.context) - 1
    _targets(problem, view, state, episode, out)
    _heatmap(view, state, episode, out[heatmap:fleet])
    _fleet(view, state, episode, out[fleet:clock])
    out[clock] = time_left(view, state, episode, state.vehicle[episode]) / (2 * view.units.time)
    for index in range(len(view.context)):
        out[clock + 1 + index] = view.context[index]


@inline
def _targets(problem: Problem, view: View, state: State, episode: int, out: Singles) -> None:
    vehicle = state.vehicle[episode]
    here = state.position[episode, vehicle]
    leaves = leaves_at(problem, state, episode, vehicle)
    room = state.room[episode, vehicle]
    per_time = 1 / view.units.time
    per_demand = 1 / view.units.demand
    for slot in range(len(view.scores)):
        customer = view.actions[slot]
        if customer != EMPTY:
            row = out[slot * TARGET_FEATURES :]
            row[Target.X] = view.x[customer]
            row[Target.Y] = view.y[customer]
            row[Target.TRAVEL] = 2 * time_until_service(problem, here, leaves, customer) * per_time
            row[Target.RETURN] = 2 * problem.return_time[customer] * per_time
            row[Target.DEMAND] = state.pending[episode, customer] * per_demand
            row[Target.LOAD] = min(state.pending[episode, customer], room) * per_demand
            row[Target.REVEALED] = state.revealed[episode, customer]


@inline
def _heatmap(view: View, state: State, episode: int, out: Singles) -> None:
    """For each cell, the number of available customers and then their demand."""
    per_customer = 0.25 / view.customers_per_cell
    per_demand = per_customer / view.units.demand
    for customer in range(1, len(view.cell)):
        available = state.available[episode, customer]
        count_at = 2 * view.cell[customer]
        out[count_at] += available * per_customer
        out[count_at + 1] += available * state.pending[episode, customer] * per_demand


@inline
def _fleet(view: View, state: State, episode: int, out: Singles) -> None:
    order = view.fleet_order
    arrival = state.arrival[episode]
    for vehicle in range(len(order)):
        rank = vehicle
        while view.by_arrival and rank and arrival[order[rank - 1]] > arrival[vehicle]:
            order[rank] = order[rank - 1]
            rank -= 1
        order[rank] = vehicle
    for rank in range(len(order)):
        vehicle = order[rank]
        row = out[rank * (VAN_FEATURES + view.marked) :]
        row[PaperVehicle.X] = view.x[state.position[episode, vehicle]]
        row[PaperVehicle.Y] = view.y[state.position[episode, vehicle]]
        row[PaperVehicle.TIME_LEFT] = time_left(view, state, episode, vehicle) / (
            2 * view.units.time
        )
        row[PaperVehicle.ROOM] = state.room[episode, vehicle] / (2 * view.units.demand)
        if view.marked:
            row[PaperVehicle.DECIDING] = vehicle == state.vehicle[episode]
