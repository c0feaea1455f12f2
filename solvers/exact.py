"""The optimal policy of a tiny day: the centralised MDP of section 3.2 of the paper, solved exactly."""

from dataclasses import dataclass

import numpy as np

from orbench.arrays import Ints
from orbench.errors import Skip
from orbench.parameters import parameter
from orbench.policy import Policy
from orbench.problem import DEPOT, Problem
from orbench.simulator import NOBODY, State, blank_state
from orbench.solver import Solver
from orbench.solvers.bounds.simple import shortest_times
from orbench.solvers.exact_search import FULL, Guide, Memory, Stack, best_action
from orbench.solvers.myopic import RatioSolver

_FIRST_STATES, _GROWTH = 2**12, 12
_MOST_DECISIONS = 2_000  # in an episode


@dataclass(frozen=True)
class ExactParameters:
    customers: int = parameter(8, "Skip a day with more customers.", minimum=0, maximum=100)
    states: int = parameter(
        2_000_000, "Skip a day with more states; 50 to 100 bytes each.", minimum=1, maximum=10**9
    )


class ExactSolver(Solver):
    name = "exact"
    summary = "The optimal policy, by dynamic programming over all demands. Tiny days only."
    Parameters = ExactParameters
    default_days = 10
    chunk_episodes = 5_000
    needs_warm_up = True

    def prepare(self, problem: Problem, seed: int) -> Policy:
        if problem.nodes - 1 > self.parameters.customers:
            raise Skip(
                f"A day has more than {self.parameters.customers} customers, too many for dynamic programming. "
                "Use `orbench bound` to see how much can be served."
            )
        return OptimalPolicy(problem, self.parameters.states)


class OptimalPolicy(Policy):
    """Looks decisions up, and works out those that follow a demand which the model does not foresee."""

    def __init__(self, problem: Problem, most_states: int) -> None:
        self.problem, self._most_states = problem, most_states
        self._guide, self._stack = _guide(problem), _stack(problem)
        self._states = min(_FIRST_STATES, most_states)
        self._memory = _memory(self._states)
        action, value = self._best(blank_state(problem, 1), 0)
        if action == FULL:
            raise Skip(
                f"A day has more than {most_states:,} states or {_MOST_DECISIONS:,} decisions in a row. "
                "Raise --param states, or use `orbench bound` to see how much can be served."
            )
        self.facts = {"expected": value, "states": self._states - int(self._memory.vacancies[0])}

    def start(self, state: State) -> None:
        self._too_large = np.zeros(len(state.vehicle), np.bool_)

    def decide(self, state: State) -> Ints:
        # The ratio rule stands in where unforeseen demands make the rest of an episode too large.
        nodes = RatioSolver().prepare(self.problem, 0).decide(state)
        for episode in np.flatnonzero((state.vehicle != NOBODY) & ~self._too_large).tolist():
            action, _ = self._best(state, episode)
            if action == FULL:
                self._too_large[episode] = True
            else:
                nodes[episode] = action
        return nodes

    def _best(self, state: State, episode: int) -> tuple[int, float]:
        """Starts again with a fresh and larger memory until the search fits or the limit is certain."""
        while True:
            last_try = self._memory.vacancies[0] == self._most_states
            action, value = best_action(
                self.problem, self._guide, self._memory, self._stack, state, episode
            )
            if action != FULL:
                return action, value
            too_deep = self._memory.vacancies[0] >= 0
            if not too_deep:
                self._states = min(self._states * _GROWTH, self._most_states)
            self._memory = _memory(self._states)
            if last_try or too_deep:
                return FULL, 0.0


def _guide(problem: Problem) -> Guide:
    nearness = problem.travel_time.copy()
    nearness[:, DEPOT] = np.inf
    latest = (
        problem.duration_limit * (1 + 1e-9)
        - shortest_times(problem.travel_time)
        - problem.return_time
    )
    return Guide(
        np.argsort(nearness, kind="stable"), latest, 1e-13 * float(problem.expected_demand.sum())
    )


def _stack(problem: Problem) -> Stack:
    depth = _MOST_DECISIONS + 1
    return Stack(
        blank_state(problem, depth), *np.zeros((3, depth), np.int64), *np.zeros((3, depth))
    )


def _memory(states: int) -> Memory:
    slots = 1 << (states * 3 // 2 + 2).bit_length()
    return Memory(
        np.zeros((slots, 2), np.int64),
        np.zeros(slots),
        np.zeros(slots, np.int64),
        np.array([states]),
    )
