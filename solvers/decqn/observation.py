"""The paper's observation (section 4.2): targets, heatmap, vehicles, time. Values are scaled to about 1."""

from orbench.arrays import Singles
from orbench.jit import inline
from orbench.problem import Problem
from orbench.simulator import State
from orbench.solvers.decqn.design import TARGET_FEATURES
from orbench.solvers.decqn.view import EMPTY, View, time_left


@inline
def observe(problem: Problem, view: View, state: State, episode: int, out: Singles) -> None:
    """Fills `out` (observation size,), after `choose_targets`."""
    out[:] = 0.0
    heatmap = len(view.scores) * TARGET_FEATURES
    fleet = heatmap + 2 * view.cells
    clock = len(out) - len(view.context) - 1
    _targets(problem, view, state, episode, out)
    _heatmap(view, state, episode, out[heatmap:fleet])
    _fleet(problem, view, state, episode, out[fleet:clock])
    out[clock] = time_left(problem, state, episode, state.vehicle[episode]) / (2 * view.units.time)
    for index in range(len(view.context)):
        out[clock + 1 + index] = view.context[index]


@inline
def _targets(problem: Problem, view: View, state: State, episode: int, out: Singles) -> None:
    vehicle = state.vehicle[episode]
    here, room = state.position[episode, vehicle], state.room[episode, vehicle]
    per_time, per_demand = 1 / view.units.time, 1 / view.units.demand
    for slot in range(len(view.scores)):
        customer, at = view.actions[slot], slot * TARGET_FEATURES
        if customer != EMPTY:
            out[at] = view.location[customer, 0]
            out[at + 1] = view.location[customer, 1]
            out[at + 2] = 2 * problem.travel_time[here, customer] * per_time
            out[at + 3] = 2 * problem.return_time[customer] * per_time
            out[at + 4] = state.pending[episode, customer] * per_demand
            out[at + 5] = min(state.pending[episode, customer], room) * per_demand
            out[at + 6] = state.revealed[episode, customer]


@inline
def _heatmap(view: View, state: State, episode: int, out: Singles) -> None:
    """The number of available customers in each cell, and their demand."""
    per_customer = 0.25 / view.customers_per_cell
    per_demand = per_customer / view.units.demand
    for customer in range(1, len(view.cell)):
        available = state.available[episode, customer]
        out[2 * view.cell[customer]] += available * per_customer
        out[2 * view.cell[customer] + 1] += (
            available * state.pending[episode, customer] * per_demand
        )


@inline
def _fleet(problem: Problem, view: View, state: State, episode: int, out: Singles) -> None:
    order = view.fleet_order
    for vehicle in range(problem.vehicles):
        rank = vehicle
        while (
            view.by_arrival
            and rank
            and state.arrival[episode, order[rank - 1]] > state.arrival[episode, vehicle]
        ):
            order[rank] = order[rank - 1]
            rank -= 1
        order[rank] = vehicle
    for rank in range(problem.vehicles):
        vehicle, at = order[rank], rank * (4 + view.marked)
        out[at] = view.location[state.position[episode, vehicle], 0]
        out[at + 1] = view.location[state.position[episode, vehicle], 1]
        out[at + 2] = time_left(problem, state, episode, vehicle) / (2 * view.units.time)
        out[at + 3] = state.room[episode, vehicle] / (2 * view.units.demand)
        if view.marked:
            out[at + 4] = vehicle == state.vehicle[episode]
