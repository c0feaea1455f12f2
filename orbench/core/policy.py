"""The policy protocol, an adapter for plain functions, and the loop that plays a policy."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple, TypedDict

import numpy as np

from orbench.core.measures import MEASURES, SERVED
from orbench.core.problem import Problem
from orbench.core.randomness import derive
from orbench.core.scenario import Scenario
from orbench.core.simulator import NOBODY, Simulator, State, allowed_nodes, initial_state
from orbench.support.arrays import Bools, Floats, Ints


class Policy(ABC):
    """Decides for a batch of episodes of one day. No episode's moves may depend on another."""

    facts: Mapping[str, Any] = MappingProxyType({})
    """What preparation found out about the day, as JSON values. Stored with the results."""

    seen_in_training: bool = False
    """Whether it was trained or tuned on this very day. Its results are then marked."""

    def start(self, state: State) -> None:  # noqa: B027 (most policies have no memory)
        """Called before each batch, for a policy that remembers something about each episode.

        Args:
            state: The episodes in the morning.
        """

    @abstractmethod
    def decide(self, state: State) -> Ints:
        """Picks the next node of each deciding vehicle.

        Args:
            state: The episodes.

        Returns:
            The nodes, (episodes,). Any value will do for a finished episode.
        """


@dataclass(frozen=True)
class Situation:
    """One decision of one episode, as a plain function sees it.

    Attributes:
        problem: The day.
        vehicle: The number of the vehicle that decides, from 0.
        here: The node that it is at.
        time: When its service there started.
        room: Its free capacity.
        customers: Those that it may pick. It may always pick the depot, 0.
        pending: (nodes,) what is left if revealed, else the expected demand.
        revealed: (nodes,) whether the actual demand has shown.
        key: A random key for this decision.
    """

    problem: Problem
    vehicle: int
    here: int
    time: float
    room: float
    customers: list[int]
    pending: Floats
    revealed: Bools
    key: int

    @cached_property
    def rng(self) -> np.random.Generator:
        """Random numbers that repeat with the seed."""
        return np.random.default_rng(self.key)


class FunctionPolicy(Policy):
    """Turns a function from a `Situation` to a node into a policy.

    Args:
        problem: The day.
        choose: Returns one of the situation's `customers`, or 0 for the depot.
    """

    def __init__(self, problem: Problem, choose: Callable[[Situation], int]) -> None:
        self.problem = problem
        self.choose = choose

    def decide(self, state: State) -> Ints:
        """Calls the function once for each running episode.

        Args:
            state: The episodes.

        Returns:
            The nodes, (episodes,).
        """
        allowed = allowed_nodes(self.problem, state)
        return np.array(
            [
                0
                if vehicle == NOBODY
                else self.choose(self._situation(state, episode, allowed[episode]))
                for episode, vehicle in enumerate(state.vehicle)
            ]
        )

    def _situation(self, state: State, episode: int, allowed: Bools) -> Situation:
        vehicle = int(state.vehicle[episode])
        return Situation(
            problem=self.problem,
            vehicle=vehicle,
            here=int(state.position[episode, vehicle]),
            time=float(state.arrival[episode, vehicle]),
            room=float(state.room[episode, vehicle]),
            customers=np.flatnonzero(allowed)[1:].tolist(),
            pending=state.pending[episode].copy(),
            revealed=state.revealed[episode].copy(),
            key=derive(state.key[episode], state.decisions[episode]),
        )


class Stop(TypedDict):
    node: int
    time: float
    served: float


Routes = list[list[Stop]]


class Played(NamedTuple):
    measures: dict[str, Floats]  # (episodes,) each
    decisions: int
    routes: list[Routes]  # for each episode and vehicle, if recorded
    moves: list[Ints]  # the nodes that were picked in each episode, in order, if asked for

    @property
    def served(self) -> Floats:
        return self.measures[SERVED]


def play(
    problem: Problem,
    policy: Policy,
    scenario: Scenario | Floats,
    keys: Ints,
    *,
    record: bool = False,
    with_moves: int = 0,
) -> Played:
    """Plays a scenario, or plain demands. `keys` (episodes,) are for the policy.

    The first `with_moves` episodes keep their moves, which costs far less than recording routes.
    """
    simulator = Simulator(problem, scenario, initial_state(problem, keys))
    state = simulator.state
    routes: list[Routes] = [[[] for _ in range(problem.vehicles)] for _ in keys] if record else []
    steps = []
    policy.start(state)
    while not simulator.finished:
        if record:
            _record_stops(state, routes)
        nodes = policy.decide(state)
        simulator.step(nodes)
        if with_moves:
            steps.append(np.array(nodes[:with_moves], np.int64))
    counts = state.decisions[:with_moves].tolist()
    moves = [row[:count] for row, count in zip(np.transpose(steps), counts, strict=True)]
    measures = {name: getattr(state, name) for name in MEASURES}
    return Played(measures, int(state.decisions.sum()), routes, moves)


def _record_stops(state: State, routes: list[Routes]) -> None:
    for episode, vehicle in enumerate(state.vehicle.tolist()):
        # A vehicle's first decision is the start of its shift, not an arrival.
        if vehicle != NOBODY and state.trips[episode, vehicle]:
            stop = Stop(
                node=int(state.position[episode, vehicle]),
                time=float(state.arrival[episode, vehicle]),
                served=float(state.taken[episode]),
            )
            routes[episode][vehicle].append(stop)
