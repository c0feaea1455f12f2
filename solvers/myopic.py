"""Baselines that look one stop ahead and never restock before they are full (equation 31 of the paper)."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from orbench.arrays import Ints
from orbench.jit import inline, kernel
from orbench.policy import Policy
from orbench.problem import DEPOT, Problem
from orbench.randomness import uniform
from orbench.simulator import NOBODY, State, reachable
from orbench.solver import Solver

Rule = Callable[[Problem, State, Ints], None]

_SHORTEST_TIME = 1e-9


@inline
def rho(demand: float, room: float, travel_time: float) -> float:
    """Volume that fits for each unit of travel time (section 4.2 of the paper)."""
    return min(demand, room) / max(travel_time, _SHORTEST_TIME)


@inline
def _can_load(state: State, episode: int) -> bool:
    return state.vehicle[episode] != NOBODY and state.room[episode, state.vehicle[episode]] > 0


@inline
def _best_customer(problem: Problem, state: State, episode: int, by_ratio: bool) -> int:
    """The highest score, then the nearest, then the lowest index."""
    vehicle = state.vehicle[episode]
    here, now = state.position[episode, vehicle], state.arrival[episode, vehicle]
    room = state.room[episode, vehicle]
    best, best_score, best_time = DEPOT, -0.5, np.inf
    for customer in range(1, len(problem.return_time)):
        time, demand = problem.travel_time[here, customer], state.pending[episode, customer]
        score = rho(demand, room, time) if by_ratio else demand
        # Selecting instead of branching: who is still available is too irregular to predict.
        score = (
            score
            if state.available[episode, customer] & reachable(problem, here, now, customer)
            else -1.0
        )
        if (score > best_score) | ((score == best_score) & (time < best_time)):
            best, best_score, best_time = customer, score, time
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
        here, now = state.position[episode, vehicle], state.arrival[episode, vehicle]
        choices = 0
        for customer in range(len(problem.return_time)):
            choices += state.available[episode, customer] & reachable(problem, here, now, customer)
        if choices:
            to_pass, customer = (
                int(uniform(state.key[episode], state.decisions[episode]) * choices),
                DEPOT,
            )
            while to_pass >= 0:
                customer += 1
                to_pass -= state.available[episode, customer] & reachable(
                    problem, here, now, customer
                )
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
