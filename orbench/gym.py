"""Gymnasium environments with the paper's observation, and an adapter from an agent to a policy.

A step is one decision of whichever vehicle arrives next. Action k below `targets` picks the target
customer of rank k, and the last action picks the depot. A masked action counts as the first allowed
one. The reward is the volume that the fleet loads before the next decision, so an episode's rewards
add up to its served demand, less any cost of driving.
"""

from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from orbench.core.instance import Instance
from orbench.core.policy import Policy
from orbench.core.problem import Problem
from orbench.core.simulator import NOBODY, State
from orbench.gym_episodes import AgentDesign as Design
from orbench.gym_episodes import Observer, TrainingEpisodes, allowed_actions, pick
from orbench.instances.families import benchmarks
from orbench.support.arrays import Bools, Floats, Ints, Singles
from orbench.support.errors import InputError, Skip, require_extra, unknown_name
from orbench.support.limits import MAX_SEED, whole_number, zero_or_more

require_extra("gymnasium", "gym")

import gymnasium  # noqa: E402
from gymnasium.spaces import Box, Discrete  # noqa: E402
from gymnasium.utils.seeding import np_random  # noqa: E402
from gymnasium.vector import AutoresetMode  # noqa: E402
from gymnasium.vector.utils import batch_space  # noqa: E402

__all__ = ["AgentPolicy", "Design", "RoutingEnv", "RoutingVectorEnv"]

Source = str | Instance | Sequence[Instance]
"""The name of one of the paper's instances, an instance, or several with one fleet size."""
Agent = Callable[[Singles, Bools], ArrayLike]
"""From observations (episodes, size) and masks (episodes, actions) to actions (episodes,)."""

_MOST_ENVIRONMENTS = 100_000


def _instances(source: Source) -> list[Instance]:
    if isinstance(source, str):
        if source not in benchmarks():
            raise unknown_name("instance", source, benchmarks())
        return [benchmarks()[source].instance(days=1)]
    instances = [source] if isinstance(source, Instance) else list(source)
    if not instances or not all(isinstance(instance, Instance) for instance in instances):
        raise InputError(
            "Give the environment the name of a benchmark instance, an Instance, or a list of them."
        )
    return instances


def _spaces(design: Design) -> tuple[Box, Discrete]:
    largest = float(np.finfo(np.float32).max)
    return Box(-largest, largest, (design.observation_size,), np.float32), Discrete(design.actions)


def _refuse_rendering(render_mode: str | None) -> None:
    if render_mode is not None:
        raise InputError(
            f"The environment cannot render as {render_mode!r}. Leave out render_mode; "
            "`orbench plot` draws episodes."
        )


def _step(
    episodes: TrainingEpisodes,
    actions: ArrayLike,
    restarting: Mapping[int, np.random.Generator],
    driving_cost: float,
) -> tuple[Singles, Floats]:
    """The observations and the rewards."""
    if not episodes.started.all():
        raise gymnasium.error.ResetNeeded("Call reset() before step().")
    before = episodes.driving.copy()
    before[list(restarting)] = 0.0
    observations = episodes.step(actions, restarting)
    return observations, episodes.loaded - driving_cost * (episodes.driving - before)


class RoutingEnv(gymnasium.Env):
    """One episode at a time. Demands are always fresh, and so are the days of a family.

    The days of any other instance are drawn from that instance itself. With several, the
    environment warns, and an `AgentPolicy`'s results on them are marked as seen in training.

    Args:
        instance: The name of one of the paper's instances, an instance, or several with one fleet
            size. With opening hours, unequal vehicles or unloading, observations show these too.
        targets: How many customers a vehicle chooses from.
        heatmap: Cells along each side of the map of waiting customers.
        driving_cost: The reward lost for each unit of time on the road. Without a duration limit
            every policy serves everything, and only this tells them apart.
        render_mode: Only None, as nothing is drawn.

    Raises:
        InputError: For an unknown name, differing fleet sizes, or a number out of range.
    """

    def __init__(
        self,
        instance: Source = "vcsd-moderate-q50",
        targets: int = 10,
        heatmap: int = 5,
        driving_cost: float = 0.0,
        render_mode: str | None = None,
    ) -> None:
        _refuse_rendering(render_mode)
        self._driving_cost = zero_or_more("cost of driving", driving_cost)
        self._episodes = TrainingEpisodes(_instances(instance), 1, targets, heatmap)
        self.design = self._episodes.design
        self.observation_space, self.action_space = _spaces(self.design)

    def reset(
        self, *, seed: int | None = None, options: Any = None
    ) -> tuple[Singles, dict[str, Any]]:
        """Starts a new episode.

        Args:
            seed: Of this and the following episodes.
            options: Not used.

        Returns:
            The observation, and the keys `action_mask`, `served`, `driving` and `vehicle`.
        """
        super().reset(seed=seed)
        return self._episodes.step(None, {0: self.np_random})[0], self._info()

    def step(self, action: Any) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        """Plays one decision.

        Args:
            action: The rank of a target, or `targets` for the depot.

        Returns:
            The observation, the reward, whether the day is over, False, and the keys of `reset`.

        Raises:
            InputError: If the action is not in the action space.
        """
        observations, rewards = _step(self._episodes, [action], {}, self._driving_cost)
        ended = bool(self._episodes.vehicle[0] == NOBODY)
        return observations[0], float(rewards[0]), ended, False, self._info()

    def action_masks(self) -> Bools:
        """Which actions are allowed, (actions,)."""
        return allowed_actions(self._episodes.nodes[0])

    def _info(self) -> dict[str, Any]:
        return {name: values[0] for name, values in self._episodes.info().items()}


class RoutingVectorEnv(gymnasium.vector.VectorEnv):
    """Equals several of `RoutingEnv` side by side. A finished episode restarts on the next step.

    Args:
        instance: As for `RoutingEnv`, like the last four.
        num_envs: How many episodes run at once.
        targets: How many customers a vehicle chooses from.
        heatmap: Cells along each side of the map of waiting customers.
        driving_cost: The reward lost for each unit of time on the road.
        render_mode: Only None, as nothing is drawn.

    Raises:
        InputError: For an unknown name, differing fleet sizes, or a number out of range.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}

    def __init__(
        self,
        instance: Source = "vcsd-moderate-q50",
        num_envs: int = 64,
        targets: int = 10,
        heatmap: int = 5,
        driving_cost: float = 0.0,
        render_mode: str | None = None,
    ) -> None:
        _refuse_rendering(render_mode)
        self.num_envs = whole_number("number of environments", num_envs, 1, _MOST_ENVIRONMENTS)
        self._driving_cost = zero_or_more("cost of driving", driving_cost)
        self._episodes = TrainingEpisodes(_instances(instance), self.num_envs, targets, heatmap)
        self._generators: dict[int, np.random.Generator] = {}
        self.design = self._episodes.design
        self.single_observation_space, self.single_action_space = _spaces(self.design)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Any = None
    ) -> tuple[Singles, dict[str, Any]]:
        """Starts new episodes.

        Args:
            seed: The first of consecutive seeds, or one for each environment. Those with equal
                seeds meet the same days and demands; one with None goes on in its own stream.
            options: With the key `reset_mask`, (environments,) booleans, only those restart.

        Returns:
            All observations, and the keys of `RoutingEnv.reset` for the environments that restart.

        Raises:
            InputError: If the seeds or the mask have another length.
        """
        seeds = self._seeds(seed)
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, np.bool_)))
        if mask.shape != (self.num_envs,) or mask.dtype != np.bool_ or not mask.any():
            raise InputError(f"Give reset_mask as {self.num_envs} booleans, not all false.")
        restarting = np.flatnonzero(mask).tolist()
        for episode in restarting:
            if (own := seeds[episode]) is not None:
                self._generators[episode] = np_random(int(own))[0]
            elif episode not in self._generators:
                self._generators[episode] = np_random(int(self.np_random.integers(MAX_SEED)))[0]
        generators = {episode: self._generators[episode] for episode in restarting}
        return self._episodes.step(None, generators), self._info(mask)

    def step(self, actions: ArrayLike) -> tuple[Singles, Floats, Bools, Bools, dict[str, Any]]:
        """Plays one decision in each running episode, and restarts the finished ones.

        Args:
            actions: (environments,) the rank of a target, or `targets` for the depot.

        Returns:
            What `RoutingEnv.step` returns, with a first axis for the environments.

        Raises:
            InputError: If an action is not in the action space.
        """
        finished = np.flatnonzero(self._episodes.vehicle == NOBODY).tolist()
        generators = {episode: self._generators[episode] for episode in finished}
        observations, rewards = _step(self._episodes, actions, generators, self._driving_cost)
        ended = self._episodes.vehicle == NOBODY
        truncated = np.zeros(self.num_envs, np.bool_)
        return observations, rewards, ended, truncated, self._info(~truncated)

    def action_masks(self) -> Bools:
        """Which actions are allowed, (environments, actions)."""
        return allowed_actions(self._episodes.nodes)

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if isinstance(seed, Integral):
            return [int(seed) + episode for episode in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise InputError(f"Give one seed, or one for each of the {self.num_envs} environments.")
        return list(seed)

    def _info(self, given: Bools) -> dict[str, Any]:
        """As Gymnasium's own vector environments do, zeros stand where nothing is given."""
        info = self._episodes.info()
        for values in info.values():
            values[~given] = 0
        return info | {f"_{name}": given.copy() for name in info}


class AgentPolicy(Policy):
    """Plays an agent that was trained in an environment.

    Args:
        problem: The day.
        design: The environment's `design`, so that the agent sees what it saw in training.
        agent: From observations (episodes, size) and masks (episodes, actions) to actions.

    Raises:
        InputError: If the design is not an environment's.
        Skip: If the day has another number of vehicles than the agent observes.
    """

    def __init__(self, problem: Problem, design: Design, agent: Agent) -> None:
        if design.network != "paper":
            raise InputError("AgentPolicy needs the design of an environment. Pass its `design`.")
        if problem.vehicles != design.vehicles:
            raise Skip(f"the agent observes {design.vehicles} vehicles, not {problem.vehicles}")
        self._observer = Observer(problem, design)
        self._agent = agent
        seen_days = getattr(design, "seen_days", ())
        self.seen_in_training = bool(seen_days) and problem.digest in seen_days

    def decide(self, state: State) -> Ints:
        """Asks the agent.

        Args:
            state: The episodes.

        Returns:
            The next node of each deciding vehicle, (episodes,).
        """
        observations, nodes = self._observer.look(state)
        return pick(nodes, self._agent(observations, allowed_actions(nodes)))


gymnasium.register(
    "orbench/Routing-v0",
    entry_point="orbench.gym:RoutingEnv",
    vector_entry_point="orbench.gym:RoutingVectorEnv",
)
