"""Plays a batch of episodes of one day by the rules in `orbench.core.rules`.

Evaluation, training, rollouts and the Gymnasium environment all go through `depart` and `serve`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from orbench.core.problem import DEPOT, NOT_SET, Problem
from orbench.core.rules import (
    capacity_of,
    closing_time,
    departure,
    driving_time,
    in_time,
    load,
    reachable,
    service_start,
    shift_start,
)
from orbench.core.scenario import Scenario
from orbench.support.arrays import Bools, Floats, Ints
from orbench.support.errors import InputError, RunError
from orbench.support.jit import inline, kernel

NOBODY = -1

_NO_TRIPS = np.empty((0, 0), np.int64)


class State(NamedTuple):
    """All that is public about a batch of episodes. It holds no unrevealed demand.

    Attributes:
        vehicle: (episodes,) who has just arrived and must decide; -1 once the episode is over.
        position: (episodes, vehicles) the node that each vehicle is at or heading for.
        arrival: (episodes, vehicles) when its service there starts, after any waiting; infinite
            once its shift has ended.
        room: (episodes, vehicles) free capacity.
        pending: (episodes, nodes) what is left if revealed, else the expected demand.
        revealed: (episodes, nodes) whether the actual demand has shown.
        available: (episodes, nodes) not finished and not claimed; never the depot.
        taken: (episodes,) volume loaded at the latest arrival.
        served: (episodes,) volume loaded so far.
        decisions: (episodes,) decisions made so far.
        key: (episodes,) the solver's random key, unrelated to the demands.
        trips: (episodes, vehicles) how often each vehicle has left the depot.
        driving: (episodes,) time on the road so far, legs under way included.
    """

    vehicle: Ints
    position: Ints
    arrival: Floats
    room: Floats
    pending: Floats
    revealed: Bools
    available: Bools
    taken: Floats
    served: Floats
    decisions: Ints
    key: Ints
    trips: Ints = _NO_TRIPS
    driving: Floats = NOT_SET

    def select(self, episodes: ArrayLike) -> "State":
        """Copies some of the episodes.

        Args:
            episodes: Their numbers, which may repeat.

        Returns:
            A state that shares no array with this one.
        """
        return State._make(field[np.asarray(episodes)] for field in _with_tallies(self))


def _with_tallies(state: State) -> State:
    """Fills in `trips` and `driving` for a state that was put together without them."""
    if state.trips.shape != state.position.shape:
        state = state._replace(trips=(state.position != DEPOT).astype(np.int64))
    if state.driving.shape != state.served.shape:
        state = state._replace(driving=np.zeros(state.served.shape))
    return state


class IllegalAction(RunError):
    """A policy picked a node that the rules forbid."""


def initial_state(problem: Problem, keys: Ints) -> State:
    """Every vehicle empty at the depot as its shift starts, in one episode for each key."""
    episodes = len(keys)
    vehicles = range(problem.vehicles)
    starts = np.array([shift_start(problem, vehicle) for vehicle in vehicles], np.float64)
    rooms = np.array([capacity_of(problem, vehicle) for vehicle in vehicles], np.float64)
    available = np.ones((episodes, problem.nodes), np.bool_)
    available[:, DEPOT] = False
    return State(
        vehicle=np.full(episodes, starts.argmin(), np.int64),
        position=np.zeros((episodes, problem.vehicles), np.int64),
        arrival=np.tile(starts, (episodes, 1)),
        room=np.tile(rooms, (episodes, 1)),
        pending=np.tile(problem.expected_demand, (episodes, 1)),
        revealed=np.zeros_like(available),
        available=available,
        taken=np.zeros(episodes),
        served=np.zeros(episodes),
        decisions=np.zeros(episodes, np.int64),
        key=np.array(keys, np.int64),
        trips=np.zeros((episodes, problem.vehicles), np.int64),
        driving=np.zeros(episodes),
    )


def blank_state(problem: Problem, episodes: int) -> State:
    """Episodes for a planner to copy others into."""
    return initial_state(problem, np.zeros(episodes, np.int64))


@inline
def leaves_at(problem: Problem, state: State, episode: int, vehicle: int) -> float:
    """When a vehicle can set out for a customer from the node that it is at or heading for."""
    here = state.position[episode, vehicle]
    now = state.arrival[episode, vehicle]
    return departure(problem, here, now, state.trips[episode, vehicle])


@inline
def allowed(problem: Problem, state: State, episode: int, node: int) -> bool:
    """Whether the deciding vehicle may pick `node`. The depot is always allowed."""
    if node == DEPOT:
        return True
    vehicle = state.vehicle[episode]
    here = state.position[episode, vehicle]
    leaves = leaves_at(problem, state, episode, vehicle)
    return (
        state.available[episode, node]
        and state.room[episode, vehicle] > 0
        and reachable(problem, vehicle, here, leaves, node)
    )


@inline
def depart(problem: Problem, state: State, episode: int, node: int) -> None:
    """Sends the deciding vehicle to `node`. The depot, picked at the depot, ends its shift."""
    vehicle = state.vehicle[episode]
    here = state.position[episode, vehicle]
    state.decisions[episode] += 1
    if node == DEPOT and here == DEPOT:
        state.arrival[episode, vehicle] = np.inf
    else:
        leaves = leaves_at(problem, state, episode, vehicle)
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
def advance(problem: Problem, state: State, episode: int, node: int, scenario: Scenario) -> None:
    """Plays an allowed decision, and moves on to the next."""
    depart(problem, state, episode, node)
    vehicle = next_vehicle(state, episode)
    if vehicle == NOBODY:
        state.vehicle[episode] = NOBODY
        state.taken[episode] = 0.0
    else:
        demand = scenario.demands[episode, state.position[episode, vehicle]]
        serve(problem, state, episode, vehicle, demand)


@inline
def copy_episode(source: State, episode: int, target: State, slot: int) -> None:
    """Forks an episode into a slot of another batch."""
    for vehicle in range(source.position.shape[1]):
        target.position[slot, vehicle] = source.position[episode, vehicle]
        target.arrival[slot, vehicle] = source.arrival[episode, vehicle]
        target.room[slot, vehicle] = source.room[episode, vehicle]
        target.trips[slot, vehicle] = source.trips[episode, vehicle]
    for node in range(source.pending.shape[1]):
        target.pending[slot, node] = source.pending[episode, node]
        target.revealed[slot, node] = source.revealed[episode, node]
        target.available[slot, node] = source.available[episode, node]
    target.vehicle[slot] = source.vehicle[episode]
    target.taken[slot] = source.taken[episode]
    target.served[slot] = source.served[episode]
    target.decisions[slot] = source.decisions[episode]
    target.key[slot] = source.key[episode]
    target.driving[slot] = source.driving[episode]


@kernel
def _step(problem: Problem, state: State, nodes: Ints, scenario: Scenario) -> int:
    """Advances all running episodes, or none and returns the first with an illegal decision."""
    for episode in range(len(nodes)):
        node = nodes[episode]
        if state.vehicle[episode] != NOBODY and not (
            0 <= node < state.pending.shape[1] and allowed(problem, state, episode, node)
        ):
            return episode
    for episode in range(len(nodes)):
        if state.vehicle[episode] != NOBODY:
            advance(problem, state, episode, nodes[episode], scenario)
    return NOBODY


@kernel
def _fill_allowed(problem: Problem, state: State, mask: Bools) -> None:
    for episode in range(len(mask)):
        if state.vehicle[episode] != NOBODY:
            for node in range(mask.shape[1]):
                mask[episode, node] = allowed(problem, state, episode, node)


def allowed_nodes(problem: Problem, state: State) -> Bools:
    """Which nodes each deciding vehicle may pick. A policy that obeys this keeps every rule.

    Args:
        problem: The day.
        state: The episodes.

    Returns:
        A mask, (episodes, nodes). It is all false for a finished episode.
    """
    mask = np.zeros(state.available.shape, np.bool_)
    _fill_allowed(problem, _with_tallies(state), mask)
    return mask


class Simulator:
    """Steps a batch of episodes in lockstep, and keeps their scenario to itself.

    Args:
        problem: The day.
        demands: (episodes, nodes) the actual demands, the depot's first; or a `Scenario`.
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
        self.problem = problem
        given = demands.demands if isinstance(demands, Scenario) else demands
        actual = np.array(given, np.float64, order="C", ndmin=2)
        self._scenario = Scenario(actual)
        episodes = len(actual)
        self.state = blank_state(problem, episodes) if state is None else _with_tallies(state)
        if not actual.shape == self.state.pending.shape == (episodes, problem.nodes):
            raise InputError(
                f"Demands need a row for each episode and {problem.nodes} columns, depot first."
            )
        if {len(problem.opens), len(problem.closes)} not in ({0}, {problem.nodes}):
            raise InputError("A problem's `opens` and `closes` both need an entry for each node.")
        if not (np.isfinite(actual).all() and (actual >= 0).all()):
            raise InputError("Demands must be finite and not negative.")
        if (problem.return_time < problem.travel_time[:, DEPOT]).any():
            raise InputError(
                "The problem's `return_time` is below column 0 of its `travel_time`, so vehicles "
                "would come home late. Change times with `problem._replace(travel_time=...)`."
            )

    @property
    def finished(self) -> bool:
        """Whether every shift has ended in every episode."""
        return bool(self.state.vehicle.max(initial=NOBODY) == NOBODY)

    def allowed(self) -> Bools:
        """Which nodes may be picked now, as a mask of shape (episodes, nodes)."""
        return allowed_nodes(self.problem, self.state)

    def step(self, nodes: ArrayLike) -> None:
        """Plays one decision in every running episode.

        Args:
            nodes: (episodes,) where each deciding vehicle goes. Finished episodes ignore theirs.

        Raises:
            RunError: If a node is not allowed. No episode moves then.
        """
        chosen = np.asarray(nodes)
        if chosen.shape != self.state.vehicle.shape or chosen.dtype.kind not in "iu":
            raise IllegalAction(
                f"it returned {chosen.dtype} of shape {chosen.shape}; "
                f"return a whole node number for each of the {len(self.state.vehicle)} episodes"
            )
        episode = _step(self.problem, self.state, chosen.astype(np.int64), self._scenario)
        if episode != NOBODY:
            raise IllegalAction(self._objection(episode, int(chosen[episode])))

    def _objection(self, episode: int, node: int) -> str:
        vehicle = self.state.vehicle[episode]
        if not 0 <= node < self.problem.nodes:
            reason = "which does not exist"
        elif not self.state.available[episode, node]:
            reason = "which is served or claimed"
        elif self.state.room[episode, vehicle] <= 0:
            reason = "although it is full"
        elif self._closes_too_soon(episode, node):
            reason = "which closes before it gets there"
        else:
            reason = "from where it cannot be back in time"
        time = self.state.arrival[episode, vehicle]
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
