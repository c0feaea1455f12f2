"""Keeps a plan in step with an episode, and reads the next move off it."""

from abc import abstractmethod

import numpy as np

from orbench.arrays import Ints
from orbench.jit import inline, kernel
from orbench.policy import Policy
from orbench.problem import DEPOT, Problem
from orbench.randomness import derive
from orbench.rules import reachable
from orbench.simulator import NOBODY, State, allowed
from orbench.solvers.routes.evaluation import return_threshold, unload_threshold, unloads_first
from orbench.solvers.routes.outlook import UNKNOWN, Outlook, Terrain
from orbench.solvers.routes.plan import (
    UNPLANNED,
    WHEN_FULL,
    Plan,
    customer_of,
    remove_stop,
    set_owner,
    with_unload_rule,
)
from orbench.solvers.routes.search import make_scratch


@inline
def _drop_first(plan: Plan, vehicle: int) -> None:
    plan.owner[customer_of(plan.stops[vehicle, 0])] = UNPLANNED
    remove_stop(plan, vehicle, 0)
    set_owner(plan, vehicle, vehicle)


@kernel
def catch_up(outlook: Outlook, terrain: Terrain, plan: Plan, state: State, episode: int) -> None:
    """Takes in what the episode has revealed, and the arrival of the deciding vehicle."""
    count = 0
    for node in range(len(outlook.known)):
        outlook.expected[node] = state.pending[episode, node]
        outlook.known[node] = (
            state.pending[episode, node] if state.revealed[episode, node] else UNKNOWN
        )
        terrain.is_open[node] = state.available[episode, node]
        if terrain.is_open[node]:
            count += 1
            terrain.open_customers[count] = node
    terrain.open_customers[0] = count
    for vehicle in range(len(outlook.starts)):
        node = state.position[episode, vehicle]
        outlook.starts[vehicle, 0] = node
        outlook.starts[vehicle, 1] = min(
            state.arrival[episode, vehicle], 2 * outlook.duration_limit
        )
        outlook.starts[vehicle, 2] = (
            outlook.capacity if node == DEPOT else state.room[episode, vehicle]
        )
    vehicle = state.vehicle[episode]
    if plan.locked[vehicle]:
        plan.locked[vehicle] = 0
        left = state.pending[episode, state.position[episode, vehicle]]
        if left <= return_threshold(outlook, plan.stops[vehicle, : plan.length[vehicle]], 0):
            _drop_first(plan, vehicle)


@kernel
def follow(problem: Problem, outlook: Outlook, plan: Plan, state: State, episode: int) -> int:
    """The deciding vehicle's next node, by the rules that `route_value` assumes."""
    vehicle = state.vehicle[episode]
    here, now, room = (
        state.position[episode, vehicle],
        state.arrival[episode, vehicle],
        state.room[episode, vehicle],
    )
    while plan.length[vehicle]:
        stop = plan.stops[vehicle, 0]
        customer = customer_of(stop)
        if here != DEPOT and reachable(
            problem, vehicle, DEPOT, now + problem.return_time[here], customer
        ):
            threshold, slope = unload_threshold(outlook, stop)
            detour = (
                problem.return_time[here]
                + problem.travel_time[DEPOT, customer]
                - problem.travel_time[here, customer]
            )
            if room <= 0 or unloads_first(room, problem.capacity, threshold, slope, detour):
                return DEPOT
        if allowed(problem, state, episode, customer):
            plan.stops[vehicle, 0] = with_unload_rule(stop, WHEN_FULL)
            plan.locked[vehicle] = 1
            return customer
        _drop_first(plan, vehicle)
    return DEPOT


class PlanPolicy(Policy):
    """Drives a copy of the morning's plan in each episode, and lets a subclass revise it at each decision."""

    def __init__(self, problem: Problem, outlook: Outlook, terrain: Terrain, plan: Plan) -> None:
        self.problem, self.outlook, self.terrain, self.plan = problem, outlook, terrain, plan
        self.scratch = make_scratch(problem.vehicles, 0)
        self.plans: list[Plan] = []

    @abstractmethod
    def revise(self, plan: Plan, state: State, episode: int) -> None:
        """Changes the plan of an episode. The outlook and terrain are up to date."""

    def start(self, state: State) -> None:
        self.plans = [self.plan.copy() for _ in state.vehicle]

    def decide(self, state: State) -> Ints:
        nodes = np.zeros(len(state.vehicle), np.int64)
        for episode, plan in enumerate(self.plans):
            if state.vehicle[episode] != NOBODY:
                catch_up(self.outlook, self.terrain, plan, state, episode)
                self.scratch.dice[:] = derive(state.key[episode], state.decisions[episode]), 0
                self.revise(plan, state, episode)
                nodes[episode] = follow(self.problem, self.outlook, plan, state, episode)
        return nodes
