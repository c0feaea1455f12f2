"""Baselines that look one stop ahead and restock only when full (equation 31 of the paper)."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from orbench.arrays import Ints
from orbench.jit import inline, kernel
from orbench.policy import Policy
from orbench.problem import DEPOT, Problem
from orbench.randomness import uniform
from orbench.rules import opening_time, reachable
from orbench.simulator import NOBODY, State, leaves_at
from orbench.solver import Solver

Rule = Callable[[Problem, State, Ints], None]

_SHORTEST_TIME = 1e-9  # stands in for a travel time of zero in a division

# No allowed customer scores below zero.
_SCORE_OF_DEPOT = -0.5
_SCORE_IF_FORBIDDEN = -1.0


@inline
def rho(demand: float, room: float, travel_time: float) -> float:
    """Volume that fits for each unit of travel time (section 4.2 of the paper)."""
    return min(demand, room) / max(travel_time, _SHORTEST_TIME)


@inline
def time_until_service(problem: Problem, here: int, leaves: float, customer: int) -> float:
    """The travel time and any waiting. It is exactly the former on a day without opening hours."""
    return max(problem.travel_time[here, customer], opening_time(problem, customer) - leaves)


@inline
def _can_load(state: State, episode: int) -> bool:
    return state.vehicle[episode] != NOBODY and state.room[episode, state.vehicle[episode]] > 0


@inline
def _best_customer(problem: Problem, state: State, episode: int, by_ratio: bool) -> int:
    """The highest score, then the soonest served, then the lowest index."""
    vehicle = state.vehicle[episode]
    here = state.position[episode, vehicle]
    leaves = leaves_at(problem, state, episode, vehicle)
    room = state.room[episode, vehicle]
    best = DEPOT
    best_score = _SCORE_OF_DEPOT
    best_time = np.inf
    for customer in range(1, len(problem.return_time)):
        time = time_until_service(problem, here, leaves, customer)
        demand = state.pending[episode, customer]
        score = rho(demand, room, time) if by_ratio else demand
        in_reach = reachable(problem, vehicle, here, leaves, customer)
        # Selecting instead of branching: who is still available is too irregular to predict.
        score = score if state.available[episode, customer] & in_reach else _SCORE_IF_FORBIDDEN
        if (score > best_score) | ((score == best_score) & (time < best_time)):
            best = customer
            best_score = score
            best_time = time
    return best


@kernel
def _largest_demand(problem: Problem, state: State, nodes: Ints) -> None:
    for episode in range(len(nodes)):
        if _can_load(state, episode):
            nodes[episode] = _best_customer(problem, state, episode, False)


@kernel
def _largest_ratio(problem: Problem, state: State, nodes: Ints) -> None:
    for episode in range(len(nodes)):
        if _can_load(state, episode):
            nodes[episode] = _best_customer(problem, state, episode, True)


@kernel
def _any_customer(problem: Problem, state: State, nodes: Ints) -> None:
    for episode in range(len(nodes)):
        if not _can_load(state, episode):
            continue
        vehicle = state.vehicle[episode]
        here = state.position[episode, vehicle]
        leaves = leaves_at(problem, state, episode, vehicle)
        choices = 0
        for customer in range(len(problem.return_time)):
            in_reach = reachable(problem, vehicle, here, leaves, customer)
            choices += state.available[episode, customer] & in_reach
        if choices:
            to_pass = int(uniform(state.key[episode], state.decisions[episode]) * choices)
            customer = DEPOT
            while to_pass >= 0:
                customer += 1
                in_reach = reachable(problem, vehicle, here, leaves, customer)
                to_pass -= state.available[episode, customer] & in_reach
            nodes[episode] = customer


class RulePolicy(Policy):
    def __init__(self, problem: Problem, rule: Rule) -> None:
        self.problem = problem
        self.rule = rule

    def decide(self, state: State) -> Ints:
        nodes = np.full(len(state.vehicle), DEPOT, np.int64)
        self.rule(self.problem, state, nodes)
        return nodes


class MyopicSolver(Solver):
    rule: ClassVar[Rule]
    chunk_episodes = 25_000
    needs_warm_up = True

    def prepare(self, problem: Problem, seed: int) -> Policy:
        return RulePolicy(problem, type(self).rule)


class RandomSolver(MyopicSolver):
    name = "rp"
    summary = "Random policy: any reachable customer."
    rule = _any_customer


class GreedySolver(MyopicSolver):
    name = "gp"
    summary = "Greedy policy: the largest demand, then the nearest."
    rule = _largest_demand


class RatioSolver(MyopicSolver):
    name = "ratio"
    summary = "The most volume for each unit of travel time."
    rule = _largest_ratio
