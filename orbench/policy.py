"""The policy protocol, an adapter for plain functions, and the loop that plays a policy."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple, TypedDict

import numpy as np

from orbench.arrays import Bools, Floats, Ints
from orbench.problem import Problem
from orbench.randomness import derive
from orbench.simulator import NOBODY, Simulator, State, allowed_nodes, initial_state


class Policy(ABC):
    """Decides for a batch of episodes of one day. An episode's moves must not depend on the others."""

    facts: Mapping[str, Any] = MappingProxyType({})
    """What preparation found out about the day, as JSON values. Stored with the results."""

    def start(self, state: State) -> None:  # noqa: B027 (most policies have no memory)
        """Called before each batch, for a policy that remembers something about each episode."""

    @abstractmethod
    def decide(self, state: State) -> Ints:
        """The next node of each deciding vehicle, (episodes,). Any value will do for a finished episode."""


@dataclass(frozen=True)
class Situation:
    """One decision of one episode, as a plain function sees it."""

    problem: Problem
    vehicle: int
    here: int
    time: float
    room: float
    customers: list[int]  # those that may be picked; the depot, 0, always may
    pending: Floats  # (nodes,) what is left if revealed, else the expected demand
    revealed: Bools  # (nodes,)
    key: int

    @cached_property
    def rng(self) -> np.random.Generator:
        """Random numbers that repeat with the seed."""
        return np.random.default_rng(self.key)


class FunctionPolicy(Policy):
    """Turns a function from a `Situation` to a node into a policy."""

    def __init__(self, problem: Problem, choose: Callable[[Situation], int]) -> None:
        self.problem = problem
        self.choose = choose

    def decide(self, state: State) -> Ints:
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


class Arrival(TypedDict):
    node: int
    time: float
    served: float


Routes = list[list[Arrival]]


class Played(NamedTuple):
    served: Floats  # (episodes,)
    decisions: int
    routes: list[Routes]  # for each episode and vehicle, if recorded


def play(
    problem: Problem, policy: Policy, demands: Floats, keys: Ints, *, record: bool = False
) -> Played:
    """Plays the scenarios `demands` (episodes, nodes), with a random key (episodes,) for the policy in each."""
    simulator = Simulator(problem, demands, initial_state(problem, keys))
    state = simulator.state
    routes: list[Routes] = [[[] for _ in range(problem.vehicles)] for _ in keys] if record else []
    has_left = np.zeros(state.position.shape, np.bool_)
    policy.start(state)
    while not simulator.finished:
        if record:
            _record_arrivals(state, has_left, routes)
        simulator.step(policy.decide(state))
    return Played(state.served, int(state.decisions.sum()), routes)


def _record_arrivals(state: State, has_left: Bools, routes: list[Routes]) -> None:
    for episode, vehicle in enumerate(state.vehicle.tolist()):
        if vehicle == NOBODY:
            continue
        # A vehicle's first decision is the start of its shift, not an arrival.
        if has_left[episode, vehicle]:
            node, time = state.position[episode, vehicle], state.arrival[episode, vehicle]
            arrival = Arrival(node=int(node), time=float(time), served=float(state.taken[episode]))
            routes[episode][vehicle].append(arrival)
        has_left[episode, vehicle] = True
