"""Gymnasium environments with the paper's observation, and an adapter from an agent to a policy.

A step is one decision of whichever vehicle arrives next. Action k below `targets` picks the target customer
of rank k, and the last action picks the depot. The reward is the volume that the fleet loads before the next
decision, so an episode's rewards add up to its served demand. A masked action counts as the first allowed one.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from orbench.arrays import Bools, Floats, Ints, Singles
from orbench.errors import InputError, Skip, require_extra, unknown_name
from orbench.instance import Instance
from orbench.instances import families
from orbench.instances.vcsd import density_of
from orbench.jit import kernel
from orbench.limits import MAX_SEED, whole_number
from orbench.parameters import fill
from orbench.policy import Policy
from orbench.problem import DEPOT, Problem, sample_scenario
from orbench.randomness import Stream, derive, stream_key
from orbench.simulator import NOBODY, State, advance, blank_state, copy_episode
from orbench.solvers.decqn.design import Design
from orbench.solvers.decqn.observation import observe
from orbench.solvers.decqn.training.days import days_like, design_for
from orbench.solvers.decqn.training.settings import TrainingSettings
from orbench.solvers.decqn.view import EMPTY, View, choose_targets, make_view

require_extra("gymnasium", "gym")

import gymnasium  # noqa: E402
from gymnasium.utils.seeding import np_random  # noqa: E402
from gymnasium.vector.utils import batch_space  # noqa: E402

__all__ = ["AgentPolicy", "Design", "RoutingEnv", "RoutingVectorEnv"]

Source = str | Instance | Sequence[Instance]
"""The name of one of the paper's instances, an instance, or several with one fleet size."""
Agent = Callable[[Singles, Bools], ArrayLike]
"""From observations (episodes, observation size) and masks (episodes, actions) to actions (episodes,)."""

_DAYS_FOR_SCALES = 32
_GOES_ON = -1  # in place of the key of a new episode


@kernel
def _look(problem: Problem, view: View, state: State, observations: Singles, nodes: Ints) -> None:
    """Fills each episode's observation and the node behind each action. A finished one has only the depot."""
    for episode in range(len(nodes)):
        if state.vehicle[episode] == NOBODY:
            observations[episode, :] = 0.0
            nodes[episode, :] = EMPTY
            nodes[episode, -1] = DEPOT
        else:
            choose_targets(problem, view, state, episode)
            observe(problem, view, state, episode, observations[episode])
            for action in range(len(view.actions)):
                nodes[episode, action] = view.actions[action]


@kernel
def _move(
    problem: Problem, state: State, morning: State, demands: Floats, nodes: Ints, keys: Ints
) -> None:
    """Starts anew the episodes that have a key, and advances the others."""
    for episode in range(len(nodes)):
        if keys[episode] != _GOES_ON:
            copy_episode(morning, 0, state, episode)
            sample_scenario(problem, derive(keys[episode], 1), demands[episode])
        elif state.vehicle[episode] != NOBODY:
            advance(problem, state, episode, nodes[episode], demands[episode])


def _pick(nodes: Ints, actions: ArrayLike) -> Ints:
    """The node behind each action, given those (episodes, actions) behind all."""
    chosen, (episodes, count) = np.asarray(actions), nodes.shape
    if (
        chosen.shape != (episodes,)
        or chosen.dtype.kind not in "iu"
        or chosen.min() < 0
        or chosen.max() >= count
    ):
        raise InputError(
            f"Give a whole number from 0 to {count - 1} as the action of each of {episodes} episodes."
        )
    rows = np.arange(episodes)
    return nodes[
        rows, np.where(nodes[rows, chosen] == EMPTY, (nodes != EMPTY).argmax(axis=1), chosen)
    ]


class _Day:
    """Episodes that share their customers."""

    def __init__(self, problem: Problem, design: Design, episodes: int) -> None:
        self.problem, self.view = problem, make_view(problem, design)
        self.state, self.morning = blank_state(problem, episodes), blank_state(problem, 1)
        self.demands = np.zeros((episodes, problem.nodes))


class _Episodes:
    """Training episodes side by side: one batch if the customers are fixed, and otherwise a day for each."""

    def __init__(self, source: Source, count: int, targets: int, heatmap: int) -> None:
        instances = _instances(source)
        self._draw = days_like(instances)
        self._fixed = len(instances) == len(instances[0].days) == 1 and not density_of(
            instances[0].layout
        )
        # Scales come from the same days whatever the seed, so that an agent's observations keep their meaning.
        days = 1 if self._fixed else _DAYS_FOR_SCALES
        sample = [self._draw(stream_key(0, Stream.TRAINING, day)) for day in range(days)]
        sample += [
            instance.problem() for instance in instances if instance.vehicles != sample[0].vehicles
        ]
        self.design = design_for(
            fill(TrainingSettings, {"targets": targets, "heatmap": heatmap}, "the environment"), sample
        )
        self._width = count if self._fixed else 1
        self._days = [_Day(sample[0], self.design, self._width)] * (count // self._width)
        self._started = False
        self.nodes = np.full((count, self.design.actions), DEPOT)
        self.loaded, self.served = np.zeros((2, count))
        self.vehicle = np.zeros(count, np.int64)

    def spaces(self) -> tuple[gymnasium.spaces.Box, gymnasium.spaces.Discrete]:
        largest = float(np.finfo(np.float32).max)
        observations = gymnasium.spaces.Box(
            -largest, largest, (self.design.observation_size,), np.float32
        )
        return observations, gymnasium.spaces.Discrete(self.design.actions)

    def step(self, actions: ArrayLike, restarting: dict[int, np.random.Generator]) -> Singles:
        """Restarts some episodes, each from its generator, and plays the actions of the others."""
        if not self._started and len(restarting) < len(self.nodes):
            raise gymnasium.error.ResetNeeded("Call reset() before step().")
        self._started = True
        nodes, keys = _pick(self.nodes, actions), np.full(len(self.nodes), _GOES_ON)
        for episode, generator in restarting.items():
            keys[episode] = key = stream_key(int(generator.integers(MAX_SEED)), Stream.TRAINING)
            if not self._fixed:
                self._days[episode] = _Day(self._draw(key), self.design, 1)
        observations = np.empty((len(nodes), self.design.observation_size), np.float32)
        for number, day in enumerate(self._days):
            rows, state = slice(number * self._width, (number + 1) * self._width), day.state
            _move(day.problem, state, day.morning, day.demands, nodes[rows], keys[rows])
            _look(day.problem, day.view, state, observations[rows], self.nodes[rows])
            self.loaded[rows], self.served[rows], self.vehicle[rows] = (
                state.taken,
                state.served,
                state.vehicle,
            )
        return observations

    def info(self) -> dict[str, Any]:
        mask = (self.nodes != EMPTY).astype(np.int8)
        return {"action_mask": mask, "served": self.served.copy(), "vehicle": self.vehicle.copy()}


def _instances(source: Source) -> list[Instance]:
    if isinstance(source, str):
        if source not in families.BENCHMARKS:
            raise unknown_name("instance", source, families.BENCHMARKS)
        return families.generate(families.BENCHMARKS[source].family, [source], days=1)
    instances = [source] if isinstance(source, Instance) else list(source)
    if not instances or not all(isinstance(instance, Instance) for instance in instances):
        raise InputError(
            "Give the environment the name of a benchmark instance, an Instance, or a list of them."
        )
    return instances


class RoutingEnv(gymnasium.Env):
    """One episode at a time, with days and demands from the training stream and never a test scenario."""

    def __init__(
        self, instance: Source = "vcsd-moderate-q50", targets: int = 10, heatmap: int = 5
    ) -> None:
        self._episodes = _Episodes(instance, 1, targets, heatmap)
        self.design = self._episodes.design
        self.observation_space, self.action_space = self._episodes.spaces()

    def reset(
        self, *, seed: int | None = None, options: Any = None
    ) -> tuple[Singles, dict[str, Any]]:
        super().reset(seed=seed)
        return self._episodes.step([0], {0: self.np_random})[0], self._info()

    def step(self, action: Any) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        observation = self._episodes.step([action], {})[0]
        return (
            observation,
            float(self._episodes.loaded[0]),
            bool(self._episodes.vehicle[0] == NOBODY),
            False,
            self._info(),
        )

    def action_masks(self) -> Bools:
        """Which actions are allowed, (actions,)."""
        return self._episodes.nodes[0] != EMPTY

    def _info(self) -> dict[str, Any]:
        return {name: values[0] for name, values in self._episodes.info().items()}


class RoutingVectorEnv(gymnasium.vector.VectorEnv):
    """Equals `num_envs` of `RoutingEnv` with consecutive seeds. A finished episode restarts on the next step."""

    metadata = {"autoreset_mode": gymnasium.vector.AutoresetMode.NEXT_STEP}  # noqa: RUF012 (as the base declares it)

    def __init__(
        self,
        instance: Source = "vcsd-moderate-q50",
        num_envs: int = 64,
        targets: int = 10,
        heatmap: int = 5,
    ) -> None:
        self.num_envs = whole_number("number of environments", num_envs, 1, 100_000)
        self._episodes = _Episodes(instance, self.num_envs, targets, heatmap)
        self._generators: list[np.random.Generator] = []
        self.design = self._episodes.design
        self.single_observation_space, self.single_action_space = self._episodes.spaces()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self, *, seed: int | Sequence[int] | None = None, options: Any = None
    ) -> tuple[Singles, dict[str, Any]]:
        """Environments with equal seeds in a list meet the same days and demands."""
        if seed is not None or not self._generators:
            first = int(self.np_random.integers(MAX_SEED)) if seed is None else seed
            seeds = (
                [first + index for index in range(self.num_envs)]
                if isinstance(first, int)
                else list(first)
            )
            if len(seeds) != self.num_envs:
                raise InputError(
                    f"Give one seed, or one for each of the {self.num_envs} environments."
                )
            self._generators = [np_random(int(each))[0] for each in seeds]
        return self._episodes.step(
            [0] * self.num_envs, dict(enumerate(self._generators))
        ), self._info()

    def step(self, actions: ArrayLike) -> tuple[Singles, Floats, Bools, Bools, dict[str, Any]]:
        episodes = self._episodes
        finished = np.flatnonzero(episodes.vehicle == NOBODY).tolist()
        observations = episodes.step(
            actions, {episode: self._generators[episode] for episode in finished}
        )
        truncated = np.zeros(self.num_envs, np.bool_)
        return (
            observations,
            episodes.loaded.copy(),
            episodes.vehicle == NOBODY,
            truncated,
            self._info(),
        )

    def action_masks(self) -> Bools:
        """Which actions are allowed, (environments, actions)."""
        return self._episodes.nodes != EMPTY

    def _info(self) -> dict[str, Any]:
        info = self._episodes.info()
        return info | {f"_{name}": np.ones(self.num_envs, np.bool_) for name in info}


class AgentPolicy(Policy):
    """Plays an agent that was trained in an environment with this `design`."""

    def __init__(self, problem: Problem, design: Design, agent: Agent) -> None:
        if design.network != "paper":
            raise InputError("AgentPolicy needs the design of an environment. Pass its `design`.")
        if problem.vehicles != design.vehicles:
            raise Skip(f"the agent observes {design.vehicles} vehicles, not {problem.vehicles}")
        self._problem, self._design, self._agent = problem, design, agent
        self._view = make_view(problem, design)

    def decide(self, state: State) -> Ints:
        observations = np.empty((len(state.vehicle), self._design.observation_size), np.float32)
        nodes = np.empty((len(state.vehicle), self._design.actions), np.int64)
        _look(self._problem, self._view, state, observations, nodes)
        return _pick(nodes, self._agent(observations, nodes != EMPTY))


gymnasium.register(
    "orbench/Routing-v0",
    entry_point="orbench.gym:RoutingEnv",
    vector_entry_point="orbench.gym:RoutingVectorEnv",
)
