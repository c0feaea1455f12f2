"""Plays a batch of episodes of one day by the rules in `orbench.core.rules`.

Evaluation, training, rollouts and the Gymnasium environment all go through `advance`. Most days
need only `depart` and `serve`; `orbench.core.legs` plays the others.
"""

import math
import zlib

import numpy as np
from numpy.typing import ArrayLike

from orbench.core.legs import begin_leg, end_next_leg
from orbench.core.news import News
from orbench.core.problem import DEPOT, Problem
from orbench.core.rules import (
    capacity_of,
    closing_time,
    departure,
    driving_time,
    has_uncertain_times,
    in_time,
    load,
    service_start,
)
from orbench.core.scenario import Scenario, with_times
from orbench.core.state import (
    NOBODY,
    WAIT,
    State,
    allowed,
    allowed_nodes,
    blank_state,
    completed,
    is_known_not_to_fit,
    keeps_legs,
    leaves_at,
    may_wait,
)
from orbench.support.arrays import Bools, Floats, Ints
from orbench.support.errors import InputError, RunError
from orbench.support.jit import address_of, inline, kernel


class IllegalAction(RunError):
    """A policy picked a node that the rules forbid."""


@inline
def depart(problem: Problem, state: State, episode: int, node: int) -> None:
    """Sends the deciding vehicle to `node`. The depot, picked at the depot, ends its shift."""
    vehicle = state.vehicle[episode]
    here = state.position[episode, vehicle]
    state.decisions[episode] += 1
    if node == DEPOT and here == DEPOT:
        state.arrival[episode, vehicle] = np.inf
    else:
        now = state.arrival[episode, vehicle]
        leaves = departure(problem, here, now, state.trips[episode, vehicle])
        state.arrival[episode, vehicle] = service_start(problem, here, leaves, node)
        state.position[episode, vehicle] = node
        state.available[episode, node] = False
        state.trips[episode, vehicle] += here == DEPOT
        state.driving[episode] += driving_time(problem, here, node)


@inline
def serve(problem: Problem, state: State, episode: int, vehicle: int, demand: float) -> None:
    """Lets a vehicle load or unload, and decide next. `demand` counts on a first visit only."""
    node = state.position[episode, vehicle]
    capacity = capacity_of(problem, vehicle)
    taken = 0.0
    room = capacity
    if node != DEPOT:
        left = state.pending[episode, node] if state.revealed[episode, node] else demand
        taken, room = load(left, state.room[episode, vehicle], capacity)
        state.pending[episode, node] = left - taken
        state.revealed[episode, node] = True
        state.available[episode, node] = left > taken
    state.room[episode, vehicle] = room
    state.vehicle[episode] = vehicle
    state.taken[episode] = taken
    state.served[episode] += taken


@inline
def next_vehicle(state: State, episode: int) -> int:
    """The vehicle that arrives first, the lowest on a tie, or NOBODY if all shifts have ended."""
    first = NOBODY
    earliest = np.inf
    for vehicle in range(state.arrival.shape[1]):
        arrival = state.arrival[episode, vehicle]
        first = vehicle if arrival < earliest else first
        earliest = min(earliest, arrival)
    return first


@inline
def _serve_next(problem: Problem, state: State, episode: int, scenario: Scenario) -> None:
    vehicle = next_vehicle(state, episode)
    if vehicle == NOBODY:
        state.vehicle[episode] = NOBODY
        state.taken[episode] = 0.0
    else:
        demand = scenario.demands[episode, state.position[episode, vehicle]]
        serve(problem, state, episode, vehicle, demand)


@inline
def _play_move(problem: Problem, state: State, episode: int, node: int, scenario: Scenario) -> None:
    depart(problem, state, episode, node)
    _serve_next(problem, state, episode, scenario)


@inline
def _play_leg(
    problem: Problem, state: State, episode: int, node: int, scenario: Scenario, until: float
) -> None:
    now = state.arrival[episode, state.vehicle[episode]]
    begin_leg(problem, state, episode, node)
    end_next_leg(problem, state, episode, scenario, now, until)


@inline
def advance(problem: Problem, state: State, episode: int, node: int, scenario: Scenario) -> None:
    """Plays an allowed decision, and moves on to the next."""
    if keeps_legs(problem):
        _play_leg(problem, state, episode, node, scenario, np.inf)
    else:
        _play_move(problem, state, episode, node, scenario)


@kernel
def _advance_without_legs(
    problem: Problem, state: State, episode: int, node: int, scenario: Scenario
) -> float:
    _play_move(problem, state, episode, node, scenario)
    return state.served[episode]


@kernel
def _advance_with_legs(
    problem: Problem, state: State, episode: int, node: int, scenario: Scenario
) -> float:
    _play_leg(problem, state, episode, node, scenario, np.inf)
    return state.served[episode]


def address_of_advance(problem: Problem, state: State, scenario: Scenario) -> int:
    """For `value_at`: `advance` with this day's rules alone, which returns the volume so far."""
    function = _advance_with_legs if keeps_legs(problem) else _advance_without_legs
    episode = 0
    return address_of(function, problem, state, episode, DEPOT, scenario)


@inline
def _is_allowed(problem: Problem, state: State, episode: int, node: int) -> bool:
    return 0 <= node < state.pending.shape[1] and allowed(problem, state, episode, node)


# Two kernels, so that a day without legs does not wait for their code to compile.
@kernel
def _step(problem: Problem, state: State, nodes: Ints, scenario: Scenario) -> int:
    """Advances all running episodes, or none and returns the first with an illegal decision."""
    if keeps_legs(problem):  # never so, but the compiler then drops those rules from the loops
        return NOBODY
    for episode, node in enumerate(nodes):
        if state.vehicle[episode] != NOBODY and not _is_allowed(problem, state, episode, node):
            return episode
    for episode, node in enumerate(nodes):
        if state.vehicle[episode] != NOBODY:
            _play_move(problem, state, episode, node, scenario)
    return NOBODY


@kernel
def _step_with_legs(
    problem: Problem, state: State, nodes: Ints, scenario: Scenario, until: float
) -> int:
    for episode, node in enumerate(nodes):
        if state.vehicle[episode] != NOBODY and not (
            _is_allowed(problem, state, episode, node)
            or (node == WAIT and may_wait(problem, state, episode))
        ):
            return episode
    for episode, node in enumerate(nodes):
        if state.vehicle[episode] != NOBODY:
            _play_leg(problem, state, episode, node, scenario, until)
    return NOBODY


@kernel
def _resume_with_legs(
    problem: Problem, state: State, scenario: Scenario, now: float, until: float
) -> None:
    for episode in range(len(state.vehicle)):
        if state.vehicle[episode] == NOBODY:
            end_next_leg(problem, state, episode, scenario, now, until)


def _keys_for_times(demands: Floats, state: State | None) -> Ints:
    """A future's times follow from its demands, so that they do not depend on its batch."""
    if state is None:
        return np.arange(len(demands))
    return state.key ^ np.array([zlib.crc32(row.tobytes()) for row in demands], np.int64)


class Simulator:
    """Steps a batch of episodes in lockstep, and keeps their scenario to itself.

    Args:
        problem: The day.
        demands: (episodes, nodes) the actual demands, the depot's first; or a `Scenario`. Where
            times are uncertain and only demands are given, the simulator draws the times.
        state: Where the episodes start; by default in the morning. A planner passes
            `state.select(...)` with demands that it sampled itself, of which only the unrevealed
            ones are read. The simulator changes these arrays in place.

    Raises:
        InputError: If the demands have another shape, or are negative or not finite, or if
            the problem contradicts itself.
    """

    def __init__(
        self, problem: Problem, demands: ArrayLike | Scenario, state: State | None = None
    ) -> None:
        given = demands.demands if isinstance(demands, Scenario) else demands
        actual = np.array(given, np.float64, order="C", ndmin=2)
        self.problem = problem
        self.state = blank_state(problem, len(actual)) if state is None else completed(state)
        self._until = math.inf
        self._check(actual)
        if not has_uncertain_times(problem):
            self._scenario = Scenario(actual)
        elif isinstance(demands, Scenario) and demands.time_keys.shape == actual.shape:
            self._scenario = demands._replace(demands=actual)
        else:
            keys = _keys_for_times(actual, state and self.state)
            self._scenario = with_times(problem, actual, keys, self.state)

    def _check(self, demands: Floats) -> None:
        problem = self.problem
        # Further columns are for those who have yet to call.
        known = demands[:, : problem.nodes] if problem.has_calls else demands
        if not known.shape == self.state.pending.shape == (len(demands), problem.nodes):
            raise InputError(
                f"Demands need a row for each episode and {problem.nodes} columns, depot first."
            )
        if {len(problem.opens), len(problem.closes)} not in ({0}, {problem.nodes}):
            raise InputError("A problem's `opens` and `closes` both need an entry for each node.")
        if {len(problem.break_starts), len(problem.break_lengths)} not in ({0}, {problem.vehicles}):
            raise InputError(
                "A problem's `break_starts` and `break_lengths` need an entry for each vehicle."
            )
        if not (np.isfinite(demands).all() and (demands >= 0).all()):
            raise InputError("Demands must be finite and not negative.")
        if (problem.return_time < problem.travel_time[:, DEPOT]).any():
            raise InputError(
                "The problem's `return_time` is below column 0 of its `travel_time`, so vehicles "
                "would come home late. Change times with `problem._replace(travel_time=...)`."
            )

    @property
    def finished(self) -> bool:
        """Whether every shift has ended in every episode, or all are held for the next news."""
        return bool(self.state.vehicle.max(initial=NOBODY) == NOBODY)

    def resume(self, now: float = 0.0, until: float = math.inf) -> None:
        """Moves the episodes in which nobody decides on to their next decision.

        Args:
            now: The present time. No leg under way ends earlier.
            until: The time of the next news, at which every episode is held.
        """
        self._until = float(until)
        state = self.state
        if keeps_legs(self.problem):
            _resume_with_legs(self.problem, state, self._scenario, float(now), self._until)
        else:
            for episode in np.flatnonzero(state.vehicle == NOBODY).tolist():
                _serve_next(self.problem, state, episode, self._scenario)

    def learn(self, news: News) -> None:
        """Takes in a call or a cancellation while all episodes are held, and ends every wait.

        A call gives `problem` and `state` new arrays, in which the caller is not yet available.

        Args:
            news: What has come.

        Raises:
            InputError: If the demands have no column for the caller.
        """
        if news.problem.nodes > self._scenario.demands.shape[1]:
            raise InputError("Demands need a column for each customer who calls.")
        state = self.state
        self.problem = news.problem
        np.maximum(state.arrival, news.time, out=state.arrival)
        state.legs["until"] = np.minimum(state.legs["until"], news.time)
        if news.caller is not None:
            expected = news.problem.expected_demand[news.caller]
            no = np.zeros(len(state.vehicle), np.bool_)
            self.state = state._replace(
                pending=np.column_stack([state.pending, np.full(len(no), expected)]),
                revealed=np.column_stack([state.revealed, no]),
                available=np.column_stack([state.available, no]),
                promised=np.column_stack([state.promised, no]),
            )
        if news.cancelled is not None:
            state.pending[:, news.cancelled] = 0.0
            state.revealed[:, news.cancelled] = True
            state.available[:, news.cancelled] = False
            state.promised[:, news.cancelled] = False

    def answer(self, accepted: ArrayLike) -> None:
        """Accepts or declines the latest call. One that the day marks as a must is accepted.

        Args:
            accepted: (episodes,) whether the caller is promised a visit.

        Raises:
            RunError: If that is not true or false for each episode.
        """
        answers = np.asarray(accepted)
        if answers.shape != self.state.vehicle.shape or answers.dtype != np.bool_:
            raise IllegalAction(
                f"it answered a call with {answers.dtype} of shape {answers.shape}; "
                f"return True or False for each of the {len(self.state.vehicle)} episodes"
            )
        caller = self.problem.nodes - 1
        answers = answers | self.problem.promised[caller:].any()
        self.state.available[:, caller] = answers
        self.state.promised[:, caller] = answers
        self.state.pending[~answers, caller] = 0.0

    def allowed(self) -> Bools:
        """Which nodes may be picked now, as a mask of shape (episodes, nodes)."""
        return allowed_nodes(self.problem, self.state)

    def step(self, nodes: ArrayLike) -> None:
        """Plays one decision in every running episode.

        Args:
            nodes: (episodes,) where each deciding vehicle goes, or `WAIT`. Finished episodes
                ignore theirs.

        Raises:
            RunError: If a node is not allowed. No episode moves then.
        """
        chosen = np.asarray(nodes)
        if chosen.shape != self.state.vehicle.shape or chosen.dtype.kind not in "iu":
            raise IllegalAction(
                f"it returned {chosen.dtype} of shape {chosen.shape}; "
                f"return a whole node number for each of the {len(self.state.vehicle)} episodes"
            )
        arguments = self.problem, self.state, chosen.astype(np.int64), self._scenario
        if keeps_legs(self.problem):
            episode = _step_with_legs(*arguments, self._until)
        else:
            episode = _step(*arguments)
        if episode != NOBODY:
            raise IllegalAction(self._objection(episode, int(chosen[episode])))

    def _objection(self, episode: int, node: int) -> str:
        vehicle = self.state.vehicle[episode]
        time = self.state.arrival[episode, vehicle]
        if node == WAIT:
            reason = (
                "it must leave to be back in time" if self.problem.has_calls else "nobody calls"
            )
            return f"at time {time:.2f} it had vehicle {vehicle} wait, but {reason}; pick a node"
        if not 0 <= node < self.problem.nodes:
            reason = "which does not exist"
        elif not self.state.available[episode, node]:
            reason = "which is served or claimed"
        elif self.state.room[episode, vehicle] <= 0:
            reason = "although it is full"
        elif is_known_not_to_fit(self.problem, self.state, episode, node):
            reason = "whose load does not fit whole"
        elif self._closes_too_soon(episode, node):
            reason = "which closes before it gets there"
        else:
            reason = "from where it cannot be back in time"
        return (
            f"at time {time:.2f} it sent vehicle {vehicle} to node {node}, {reason}; "
            "pick an allowed node"
        )

    def _closes_too_soon(self, episode: int, node: int) -> bool:
        vehicle = self.state.vehicle[episode]
        here = self.state.position[episode, vehicle]
        leaves = leaves_at(self.problem, self.state, episode, vehicle)
        start = service_start(self.problem, here, leaves, node)
        return not in_time(start, closing_time(self.problem, node))
