"""The optimal policy of a tiny day: the centralised MDP of the paper's section 3.2, solved."""

from dataclasses import dataclass

import numpy as np

from orbench.core.parameters import parameter
from orbench.core.policy import Policy
from orbench.core.problem import DEPOT, Problem
from orbench.core.simulator import NOBODY, State, blank_state
from orbench.core.solver import Solver
from orbench.solvers.bounds.simple import shortest_times
from orbench.solvers.dapp.plan import largest_load
from orbench.solvers.exact_search import TOO_LARGE, DayTables, SearchStack, ValueTable, best_action
from orbench.solvers.myopic import RatioSolver
from orbench.solvers.rule_tables import closing_times, driving_times, last_starts, opening_times
from orbench.support.arrays import Ints
from orbench.support.errors import Skip

_FIRST_STATES = 2**12
_GROWTH = 12
_MOST_DECISIONS = 2_000  # in an episode


@dataclass(frozen=True)
class ExactParameters:
    customers: int = parameter(8, "Skip a day with more customers.", minimum=0, maximum=100)
    states: int = parameter(
        2_000_000, "Skip a day with more states; 60 to 120 bytes each.", minimum=1, maximum=10**9
    )


class ExactSolver(Solver):
    name = "exact"
    summary = "The optimal policy, by dynamic programming over all demands. Tiny days only."
    Parameters = ExactParameters
    revision = 2
    default_days = 10
    chunk_episodes = 5_000
    needs_warm_up = True

    def prepare(self, problem: Problem, seed: int) -> Policy:
        if problem.nodes - 1 > self.parameters.customers:
            raise Skip(
                f"A day has more than {self.parameters.customers} customers, too many for dynamic "
                "programming. Use `orbench bound` to see how much can be served."
            )
        try:
            return OptimalPolicy(problem, self.parameters.states, with_driving=True)
        except Skip:
            # With time to spare the most volume is soon found, but the least driving is not.
            return OptimalPolicy(problem, self.parameters.states, with_driving=False)


class OptimalPolicy(Policy):
    """Looks decisions up, and works out those after a demand that the model does not foresee."""

    def __init__(self, problem: Problem, most_states: int, with_driving: bool) -> None:
        self.problem = problem
        self._most_states = most_states
        self._day = _day_tables(problem, with_driving)
        self._stack = _empty_stack(problem)
        self._states = min(_FIRST_STATES, most_states)
        self._table = _empty_table(self._states)
        action, volume, driving = self._best(blank_state(problem, 1), 0)
        if action == TOO_LARGE:
            raise Skip(
                f"A day has more than {most_states:,} states or {_MOST_DECISIONS:,} decisions in a "
                "row. Raise --param states, or use `orbench bound` to see how much can be served."
            )
        self.facts = {
            "expected": volume,
            "expected_driving": driving,
            "least_driving": with_driving,
            "states": self._states - int(self._table.vacancies[0]),
        }

    def start(self, state: State) -> None:
        self._too_large = np.zeros(len(state.vehicle), np.bool_)

    def decide(self, state: State) -> Ints:
        # The ratio rule stands in where unforeseen demands make the rest of an episode too large.
        nodes = RatioSolver().prepare(self.problem, 0).decide(state)
        for episode in np.flatnonzero((state.vehicle != NOBODY) & ~self._too_large).tolist():
            action, _, _ = self._best(state, episode)
            if action == TOO_LARGE:
                self._too_large[episode] = True
            else:
                nodes[episode] = action
        return nodes

    def _best(self, state: State, episode: int) -> tuple[int, float, float]:
        """Starts again with a larger, empty table until the search fits or is sure not to."""
        while True:
            last_try = self._table.vacancies[0] == self._most_states
            action, volume, driving = best_action(
                self.problem, self._day, self._table, self._stack, state, episode
            )
            if action != TOO_LARGE:
                return action, volume, driving
            too_deep = self._table.vacancies[0] >= 0
            if not too_deep:
                self._states = min(self._states * _GROWTH, self._most_states)
            self._table = _empty_table(self._states)
            if last_try or too_deep:
                return TOO_LARGE, 0.0, 0.0


def _day_tables(problem: Problem, with_driving: bool) -> DayTables:
    nearness = problem.travel_time.copy()
    nearness[:, DEPOT] = np.inf
    longest_visit = problem.travel_time.max() + problem.return_time.max() + problem.unload_time
    return DayTables(
        order=np.argsort(nearness, kind="stable"),
        shortest_time=shortest_times(problem.travel_time),
        last_start=last_starts(problem),
        least_driving_home=shortest_times(driving_times(problem))[:, DEPOT].copy(),
        longest_visit=float(longest_visit),
        last_opening=float(opening_times(problem).max()),
        first_closing=float(closing_times(problem).min()),
        load=float(largest_load(problem)),
        with_driving=with_driving,
    )


def _empty_stack(problem: Problem) -> SearchStack:
    depth = _MOST_DECISIONS + 1
    return SearchStack(
        states=blank_state(problem, depth),
        slot=np.zeros(depth, np.int64),
        tried=np.zeros(depth, np.int64),
        outcome=np.zeros(depth, np.int64),
        chance=np.zeros(depth),
        within_reach=np.zeros(depth),
        most_volume=np.zeros(depth),
        least_driving=np.zeros(depth),
        driving_home=np.zeros(depth),
    )


def _empty_table(states: int) -> ValueTable:
    slots = 1 << (states * 3 // 2 + 2).bit_length()
    return ValueTable(
        keys=np.zeros(slots, np.int64),
        checks=np.zeros(slots, np.int64),
        volumes=np.zeros(slots),
        drivings=np.zeros(slots),
        actions=np.zeros(slots, np.int64),
        vacancies=np.array([states]),
    )
