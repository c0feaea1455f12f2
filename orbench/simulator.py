"""The rules of the problem, for a batch of episodes of one day.

`advance` is the only place where time passes. Evaluation, training, rollouts and the Gymnasium
environment all go through it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from orbench.arrays import Bools, Floats, Ints
from orbench.errors import InputError, RunError
from orbench.jit import inline, kernel
from orbench.problem import DEPOT, Problem

NOBODY = -1


class State(NamedTuple):
    """All that is public about a batch of episodes. It holds no unrevealed demand."""

    vehicle: Ints  # (episodes,) who has just arrived and must decide; -1 once the episode is over
    position: Ints  # (episodes, vehicles) the node that each vehicle is at or heading for
    arrival: Floats  # (episodes, vehicles) when it gets there; infinite once its shift has ended
    room: Floats  # (episodes, vehicles) free capacity
    pending: Floats  # (episodes, nodes) what is left if revealed, else the expected demand
    revealed: Bools  # (episodes, nodes)
    available: Bools  # (episodes, nodes) open and not claimed; never the depot
    taken: Floats  # (episodes,) volume loaded at the latest arrival
    served: Floats  # (episodes,) volume loaded so far
    decisions: Ints  # (episodes,) decisions made so far
    key: Ints  # (episodes,) the solver's random key, unrelated to the demands

    def select(self, episodes: ArrayLike) -> "State":
        """A copy with the given episodes, which may repeat."""
        return State._make(field[np.asarray(episodes)] for field in self)


class IllegalAction(RunError):
    """A policy picked a node that the rules forbid."""


def initial_state(problem: Problem, keys: Ints) -> State:
    """Every vehicle empty at the depot at time 0, in one episode for each key."""
    episodes = len(keys)
    fleet, nodes = (episodes, problem.vehicles), (episodes, problem.nodes)
    available = np.ones(nodes, np.bool_)
    available[:, DEPOT] = False
    return State(
        vehicle=np.zeros(episodes, np.int64),
        position=np.zeros(fleet, np.int64),
        arrival=np.zeros(fleet),
        room=np.full(fleet, problem.capacity),
        pending=np.tile(problem.expected_demand, (episodes, 1)),
        revealed=np.zeros(nodes, np.bool_),
        available=available,
        taken=np.zeros(episodes),
        served=np.zeros(episodes),
        decisions=np.zeros(episodes, np.int64),
        key=np.array(keys, np.int64),
    )


def blank_state(problem: Problem, episodes: int) -> State:
    """Episodes for a planner to copy others into."""
    return initial_state(problem, np.zeros(episodes, np.int64))


@inline
def reachable(problem: Problem, here: int, now: float, customer: int) -> bool:
    """Whether a vehicle can visit the customer and still be back within the limit."""
    return (
        now + problem.travel_time[here, customer] + problem.return_time[customer]
        <= problem.duration_limit
    )


@inline
def allowed(problem: Problem, state: State, episode: int, node: int) -> bool:
    """Whether the deciding vehicle may pick `node`. The depot is always allowed."""
    if node == DEPOT:
        return True
    vehicle = state.vehicle[episode]
    return (
        state.available[episode, node]
        and state.room[episode, vehicle] > 0
        and reachable(
            problem, state.position[episode, vehicle], state.arrival[episode, vehicle], node
        )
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
        state.arrival[episode, vehicle] += problem.travel_time[here, node]
        state.position[episode, vehicle] = node
        state.available[episode, node] = False


@inline
def serve(problem: Problem, state: State, episode: int, vehicle: int, demand: float) -> None:
    """Lets a vehicle arrive, load or unload, and decide next. `demand` counts on a first visit only."""
    node = state.position[episode, vehicle]
    taken = 0.0
    if node == DEPOT:
        state.room[episode, vehicle] = problem.capacity
    else:
        left = state.pending[episode, node] if state.revealed[episode, node] else demand
        taken = min(left, state.room[episode, vehicle])
        state.room[episode, vehicle] -= taken
        state.pending[episode, node] = left - taken
        state.revealed[episode, node] = True
        state.available[episode, node] = left > taken
    state.vehicle[episode] = vehicle
    state.taken[episode] = taken
    state.served[episode] += taken


@inline
def next_vehicle(state: State, episode: int) -> int:
    """The vehicle that arrives first, the lowest on a tie, or NOBODY if all shifts have ended."""
    first, earliest = NOBODY, np.inf
    for vehicle in range(state.arrival.shape[1]):
        arrival = state.arrival[episode, vehicle]
        first = vehicle if arrival < earliest else first
        earliest = min(earliest, arrival)
    return first


@inline
def advance(problem: Problem, state: State, episode: int, node: int, demands: Floats) -> None:
    """Plays an allowed decision and moves on to the next, under the scenario `demands` (nodes,)."""
    depart(problem, state, episode, node)
    vehicle = next_vehicle(state, episode)
    if vehicle == NOBODY:
        state.vehicle[episode] = NOBODY
        state.taken[episode] = 0.0
    else:
        serve(problem, state, episode, vehicle, demands[state.position[episode, vehicle]])


@inline
def copy_episode(source: State, episode: int, target: State, slot: int) -> None:
    """Forks an episode into a slot of another batch."""
    for vehicle in range(source.position.shape[1]):
        target.position[slot, vehicle] = source.position[episode, vehicle]
        target.arrival[slot, vehicle] = source.arrival[episode, vehicle]
        target.room[slot, vehicle] = source.room[episode, vehicle]
    for node in range(source.pending.shape[1]):
        target.pending[slot, node] = source.pending[episode, node]
        target.revealed[slot, node] = source.revealed[episode, node]
        target.available[slot, node] = source.available[episode, node]
    target.vehicle[slot] = source.vehicle[episode]
    target.taken[slot] = source.taken[episode]
    target.served[slot] = source.served[episode]
    target.decisions[slot] = source.decisions[episode]
    target.key[slot] = source.key[episode]


@kernel
def _step(problem: Problem, state: State, nodes: Ints, demands: Floats) -> int:
    """Advances all running episodes, or none and returns the first with an illegal decision."""
    for episode in range(len(nodes)):
        node = nodes[episode]
        if state.vehicle[episode] != NOBODY and not (
            0 <= node < demands.shape[1] and allowed(problem, state, episode, node)
        ):
            return episode
    for episode in range(len(nodes)):
        if state.vehicle[episode] != NOBODY:
            advance(problem, state, episode, nodes[episode], demands[episode])
    return NOBODY


@kernel
def _fill_allowed(problem: Problem, state: State, mask: Bools) -> None:
    for episode in range(len(mask)):
        if state.vehicle[episode] != NOBODY:
            for node in range(mask.shape[1]):
                mask[episode, node] = allowed(problem, state, episode, node)


def allowed_nodes(problem: Problem, state: State) -> Bools:
    """Which nodes each deciding vehicle may pick, (episodes, nodes). None in a finished episode."""
    mask = np.zeros(state.available.shape, np.bool_)
    _fill_allowed(problem, state, mask)
    return mask


class Simulator:
    """Steps a batch of episodes in lockstep, and keeps their demands (episodes, nodes) to itself.

    Episodes start in the morning, or from `state`: a planner passes `state.select(...)` with demands
    that it sampled itself, of which only the unrevealed ones are read.
    """

    def __init__(self, problem: Problem, demands: ArrayLike, state: State | None = None) -> None:
        self.problem = problem
        self._demands = np.array(demands, np.float64, order="C", ndmin=2)
        self.state = blank_state(problem, len(self._demands)) if state is None else state
        if (
            not self._demands.shape
            == self.state.pending.shape
            == (len(self._demands), problem.nodes)
        ):
            raise InputError(
                f"Demands need a row for each episode and {problem.nodes} columns, depot first."
            )
        if not (np.isfinite(self._demands).all() and (self._demands >= 0).all()):
            raise InputError("Demands must be finite and not negative.")

    @property
    def finished(self) -> bool:
        return bool(self.state.vehicle.max(initial=NOBODY) == NOBODY)

    def allowed(self) -> Bools:
        """Which nodes may be picked now, (episodes, nodes)."""
        return allowed_nodes(self.problem, self.state)

    def step(self, nodes: ArrayLike) -> None:
        """Plays one decision, (episodes,), in every running episode. Entries of finished ones are ignored."""
        chosen = np.asarray(nodes)
        if chosen.shape != self.state.vehicle.shape or chosen.dtype.kind not in "iu":
            raise IllegalAction(
                f"it returned {chosen.dtype} of shape {chosen.shape}; "
                f"return a whole node number for each of the {len(self._demands)} episodes"
            )
        episode = _step(self.problem, self.state, chosen.astype(np.int64), self._demands)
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
        else:
            reason = "from where it cannot be back in time"
        time = self.state.arrival[episode, vehicle]
        return f"at time {time:.2f} it sent vehicle {vehicle} to node {node}, {reason}; pick an allowed node"
