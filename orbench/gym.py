"""Gymnasium environments with the paper's observation, and an adapter from an agent to a policy.

A step is one decision of whichever vehicle arrives next. Action k below `targets` picks the target
customer of rank k, and the last action picks the depot. A masked action counts as the first allowed
one. The reward is the volume that the fleet loads before the next decision, so an episode's rewards
add up to its served demand, less any cost of driving.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from enum import IntEnum
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from orbench.core.instance import Case, Instance
from orbench.core.parameters import fill
from orbench.core.policy import Policy
from orbench.core.problem import DEPOT, Problem
from orbench.core.randomness import Stream, derive, stream_key
from orbench.core.rules import capacity_of, closing_time, service_start
from orbench.core.scenario import Scenario, blank_scenario, redraw
from orbench.core.simulator import NOBODY, State, advance, blank_state, copy_episode, leaves_at
from orbench.harness.store import Store
from orbench.instances.families import benchmarks
from orbench.solvers.decqn.design import Design as NetworkDesign
from orbench.solvers.decqn.observation import (
    EMPTY,
    Observer,
    choose_targets,
    make_observer,
    observe,
)
from orbench.solvers.decqn.training.days import (
    design_for,
    draw_case,
    draw_day,
    has_one_day,
    seen_days,
)
from orbench.solvers.decqn.training.settings import TrainingSettings
from orbench.support.arrays import Bools, Floats, Ints, Singles
from orbench.support.errors import InputError, Skip, require_extra, unknown_name
from orbench.support.jit import inline, kernel
from orbench.support.limits import MAX_SEED, whole_number, zero_or_more

require_extra("gymnasium", "gym")

import gymnasium  # noqa: E402
from gymnasium.spaces import Box, Discrete  # noqa: E402
from gymnasium.utils.seeding import np_random  # noqa: E402
from gymnasium.vector import AutoresetMode  # noqa: E402
from gymnasium.vector.utils import batch_space  # noqa: E402

__all__ = ["AgentPolicy", "Design", "RoutingEnv", "RoutingVectorEnv"]

Source = str | Instance | Sequence[Instance]
"""The name of a built-in or stored instance, an instance, or several with one fleet size."""
Agent = Callable[[Singles, Bools], ArrayLike]
"""From observations (episodes, size) and masks (episodes, actions) to actions (episodes,)."""

_MOST_ENVIRONMENTS = 100_000
_METADATA = {"render_modes": ["rgb_array"], "render_fps": 4}
_FRAME_INCHES = (6.4, 6.4)
_FRAME_DPI = 100
_FRAME_KEY = (
    "Dots grow with the expected demand; pale ones are not visited yet.\n"
    "Bold lines are trips under way, and a ring is where a vehicle is or is heading."
)
_DAYS_FOR_SCALES = 32
_RULE_FEATURES_OF_VEHICLE = 2
_RULE_FEATURES_OF_TARGET = 2
# In place of the key of a new episode.
_GOES_ON = -1
_STAYS = -2


class _RuleFeature(IntEnum):
    """After the paper's observation: two of the deciding vehicle, then two of each target."""

    CAPACITY = 0
    UNLOADING = 1
    WAITING = 2
    SLACK = 3


@dataclass(frozen=True)
class Design(NetworkDesign):
    """What an environment's observations hold, and their scales.

    To keep it with an agent, store `dataclasses.asdict(env.design)`, and pass those keys here.

    Attributes:
        rule_features: Whether opening hours, capacity and unloading follow the paper's observation.
        seen_days: The `digest` of each of the instances' own days that the environment draws. An
            agent's results on those days are marked as seen in training.
    """

    rule_features: bool = False
    seen_days: tuple[str, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "seen_days", tuple(self.seen_days))  # JSON makes it a list

    @property
    def observation_size(self) -> int:
        """How many numbers an observation has."""
        return super().observation_size + _rule_feature_count(self)


def _rule_feature_count(design: NetworkDesign) -> int:
    if isinstance(design, Design) and design.rule_features:
        return _RULE_FEATURES_OF_VEHICLE + _RULE_FEATURES_OF_TARGET * design.targets
    return 0


@inline
def _observe_rules(
    problem: Problem, observer: Observer, state: State, episode: int, out: Singles
) -> None:
    vehicle = state.vehicle[episode]
    here = state.position[episode, vehicle]
    leaves = leaves_at(problem, state, episode, vehicle)
    out[:] = 0.0
    out[_RuleFeature.CAPACITY] = capacity_of(problem, vehicle) / (2 * observer.units.demand)
    out[_RuleFeature.UNLOADING] = problem.unload_time / observer.units.time
    for slot in range(len(observer.scores)):
        customer = observer.actions[slot]
        if customer != EMPTY:
            row = out[slot * _RULE_FEATURES_OF_TARGET :]
            start = service_start(problem, here, leaves, customer)
            waiting = start - (leaves + problem.travel_time[here, customer])
            last_start = observer.shift_ends[vehicle] - problem.return_time[customer]
            slack = min(closing_time(problem, customer), last_start) - start
            row[_RuleFeature.WAITING] = waiting / observer.units.time
            row[_RuleFeature.SLACK] = max(slack, 0.0) / (2 * observer.units.time)


@kernel
def _observe_all(
    problem: Problem,
    observer: Observer,
    state: State,
    rules_at: int,
    observations: Singles,
    nodes: Ints,
) -> None:
    for episode in range(len(nodes)):
        if state.vehicle[episode] == NOBODY:
            observations[episode, :] = 0.0
            nodes[episode, :] = EMPTY
            nodes[episode, -1] = DEPOT
        else:
            choose_targets(problem, observer, state, episode)
            observe(problem, observer, state, episode, observations[episode, :rules_at])
            if rules_at < observations.shape[1]:
                _observe_rules(problem, observer, state, episode, observations[episode, rules_at:])
            for action in range(len(observer.actions)):
                nodes[episode, action] = observer.actions[action]


@kernel
def _move(
    problem: Problem, state: State, morning: State, scenario: Scenario, nodes: Ints, keys: Ints
) -> None:
    """Starts anew the episodes that have a key, and advances those that go on."""
    for episode in range(len(nodes)):
        if keys[episode] >= 0:
            copy_episode(morning, 0, state, episode)
            redraw(problem, scenario, episode, derive(keys[episode], 1))
        elif keys[episode] == _GOES_ON and state.vehicle[episode] != NOBODY:
            advance(problem, state, episode, nodes[episode], scenario)


def _observe(
    problem: Problem, observer: Observer, design: Design, state: State
) -> tuple[Singles, Ints]:
    """The observations, and the node behind each action. A finished episode has the depot."""
    size = design.observation_size
    observations = np.empty((len(state.vehicle), size), np.float32)
    nodes = np.empty((len(state.vehicle), design.actions), np.int64)
    rules_at = size - _rule_feature_count(design)
    _observe_all(problem, observer, state, rules_at, observations, nodes)
    return observations, nodes


def _pick(nodes: Ints, actions: ArrayLike) -> Ints:
    """The node behind each action, given those (episodes, actions) behind all."""
    chosen = np.asarray(actions)
    episodes, count = nodes.shape
    is_whole = chosen.shape == (episodes,) and chosen.dtype.kind in "iu"
    if not is_whole or chosen.min() < 0 or chosen.max() >= count:
        raise InputError(
            f"Give a whole number from 0 to {count - 1} as the action of each of "
            f"{episodes} episodes."
        )
    rows = np.arange(episodes)
    first_allowed = (nodes != EMPTY).argmax(axis=1)
    return nodes[rows, np.where(nodes[rows, chosen] == EMPTY, first_allowed, chosen)]


def _instances(source: Source) -> list[Instance]:
    if isinstance(source, str):
        if source in benchmarks():
            return [benchmarks()[source].instance(days=1)]
        store = Store()
        if source not in store.names():
            papers = [name for name, each in benchmarks().items() if each.family.publication]
            raise unknown_name("instance", source, [*store.names(), *papers])
        return store.instances([source])
    instances = [source] if isinstance(source, Instance) else list(source)
    if not instances or not all(isinstance(instance, Instance) for instance in instances):
        raise InputError(
            "Give the environment the name of a benchmark instance, an Instance, or a list of them."
        )
    return instances


def _design_for(instances: Sequence[Instance], days: int, targets: int, heatmap: int) -> Design:
    # The same days give the scales whatever the seed, so that observations keep their meaning.
    keys = [stream_key(0, Stream.TRAINING, day) for day in range(days)]
    sample = [draw_day(instances, key).problem for key in keys]
    sample += [each.problem() for each in instances if each.vehicles != sample[0].vehicles]
    sizes = fill(TrainingSettings, {"targets": targets, "heatmap": heatmap}, "the environment")
    settings = [instance.setting for instance in instances]
    return Design(
        **asdict(design_for(sizes, sample)),
        rule_features=any(each.has_hours or each.fleet or each.unload_time for each in settings),
        seen_days=tuple(seen_days(instances)),
    )


def _spaces(design: Design) -> tuple[Box, Discrete]:
    largest = float(np.finfo(np.float32).max)
    return Box(-largest, largest, (design.observation_size,), np.float32), Discrete(design.actions)


def _checked_render_mode(render_mode: str | None) -> str | None:
    if render_mode not in (None, "rgb_array"):
        raise InputError(
            f"The environment cannot render as {render_mode!r}. Use 'rgb_array', or None."
        )
    return render_mode


class _Batch:
    """Episodes of one day."""

    def __init__(self, case: Case, design: Design, episodes: int) -> None:
        self.case = case
        self.problem = case.problem()
        self.observer = make_observer(self.problem, design)
        self.state = blank_state(self.problem, episodes)
        self.morning = blank_state(self.problem, 1)
        self.scenario = blank_scenario(self.problem, episodes)


def _frame(batch: _Batch, episode: int, moves: Sequence[tuple[int, int]]) -> np.ndarray:
    """The episode so far, (height, width, 3), from the vehicle and the node of each decision."""
    # matplotlib is slow to import, and training seldom asks for a frame.
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    from orbench.report.drawing import GREY, colour, styled
    from orbench.report.plots.maps import draw_map, positions

    day, state = batch.case.day, batch.state
    finished: list[list[int]] = [[] for _ in range(batch.problem.vehicles)]
    under_way = [[DEPOT] for _ in finished]
    for vehicle, node in moves:
        under_way[vehicle].append(node)
        if node == DEPOT:
            finished[vehicle] += under_way[vehicle]
            under_way[vehicle] = [DEPOT]
    points = np.array(positions(day))
    geographic = batch.case.metric == "haversine" and day.coordinates is not None
    if geographic:  # the date line must not split the day
        points[:, 0] = np.unwrap(points[:, 0], period=360)
    deciding = state.vehicle[episode]
    title = f"{state.served[episode]:,.6g} served"
    if deciding == NOBODY:
        title += " at the end of the day"
    else:
        title += f" by time {state.arrival[episode, deciding]:,.1f}"

    with styled():
        canvas = FigureCanvasAgg(Figure(figsize=_FRAME_INCHES, dpi=_FRAME_DPI))
        axes = canvas.figure.add_subplot(title=title)
        unvisited = set(range(1, len(points))).difference(node for _, node in moves)
        demands = batch.problem.expected_demand
        draw_map(axes, points, day.ids, demands, finished, geographic=geographic, faded=unvisited)
        for vehicle, trip in enumerate(under_way):
            line = points[trip].T
            axes.plot(*line, color=colour(vehicle), linewidth=2.5)
            axes.plot(*line[:, -1], "o", color=colour(vehicle), markersize=14, fillstyle="none")
        axes.set_xlabel(_FRAME_KEY, color=GREY)
        canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()


class _Episodes:
    """Episodes side by side: one batch if they have the same day, and otherwise one for each."""

    def __init__(
        self,
        source: Source,
        count: int,
        targets: int,
        heatmap: int,
        *,
        driving_cost: float,
        render_mode: str | None,
    ) -> None:
        self._driving_cost = zero_or_more("cost of driving", driving_cost)
        self._instances = _instances(source)
        self._same_day = len(self._instances) == 1 and has_one_day(self._instances[0])
        days = 1 if self._same_day else _DAYS_FOR_SCALES
        self.design = _design_for(self._instances, days, targets, heatmap)
        self._batch_size = count if self._same_day else 1
        # Until its first start, an episode waits in the morning of this day.
        _, case = draw_case(self._instances, stream_key(0, Stream.TRAINING, 0))
        batch = _Batch(case, self.design, self._batch_size)
        self._batches = [batch] * (count // self._batch_size)
        self._started = np.zeros(count, np.bool_)
        self._nodes = np.full((count, self.design.actions), DEPOT)
        self.ended = np.zeros(count, np.bool_)
        # By episode, the vehicle and the node of each decision. Only frames need them.
        self._moves: dict[int, list[tuple[int, int]]] = {}
        if _checked_render_mode(render_mode):
            self._moves = {episode: [] for episode in range(count)}

    def reset(self, restarting: Mapping[int, np.random.Generator]) -> Singles:
        """Restarts some episodes, each from its generator. Returns all observations."""
        count = len(self._nodes)
        return self._play(np.full(count, DEPOT), np.full(count, _STAYS), restarting)

    def step(
        self, actions: ArrayLike, restarting: Mapping[int, np.random.Generator]
    ) -> tuple[Singles, Floats]:
        """Restarts some episodes, and lets the others act. Returns observations and rewards."""
        self._require_reset("step")
        nodes = _pick(self._nodes, actions)
        if self._moves:
            vehicles = self._column("vehicle")
            for episode in np.flatnonzero(~self.ended).tolist():
                self._moves[episode].append((int(vehicles[episode]), int(nodes[episode])))
        before = self._column("driving")
        before[list(restarting)] = 0.0
        observations = self._play(nodes, np.full(len(nodes), _GOES_ON), restarting)
        driven = self._column("driving") - before
        return observations, self._column("taken") - self._driving_cost * driven

    def masks(self) -> Bools:
        return self._nodes != EMPTY

    def info(self) -> dict[str, np.ndarray]:
        columns = {name: self._column(name) for name in ("served", "driving", "vehicle")}
        return {"action_mask": self.masks().astype(np.int8)} | columns

    def frames(self) -> list[np.ndarray]:
        """A picture of each episode, or none without a render mode."""
        if not self._moves:
            gymnasium.logger.warn("Nothing is drawn unless render_mode is 'rgb_array'.")
            return []
        self._require_reset("render")
        frames = []
        for episode, moves in self._moves.items():
            number, row = divmod(episode, self._batch_size)
            frames.append(_frame(self._batches[number], row, moves))
        return frames

    def _require_reset(self, method: str) -> None:
        if not self._started.all():
            raise gymnasium.error.ResetNeeded(f"Call reset() before {method}().")

    def _column(self, name: str) -> np.ndarray:
        """A copy of a field of `State`, for all episodes."""
        return np.concatenate([getattr(batch.state, name) for batch in self._batches])

    def _play(
        self, nodes: Ints, keys: Ints, restarting: Mapping[int, np.random.Generator]
    ) -> Singles:
        for episode, generator in restarting.items():
            keys[episode] = key = stream_key(int(generator.integers(MAX_SEED)), Stream.TRAINING)
            self._started[episode] = True
            if self._moves:
                self._moves[episode].clear()
            if not self._same_day:
                _, case = draw_case(self._instances, key)
                self._batches[episode] = _Batch(case, self.design, episodes=1)
        observations = []
        for number, batch in enumerate(self._batches):
            rows = slice(number * self._batch_size, (number + 1) * self._batch_size)
            problem, state = batch.problem, batch.state
            _move(problem, state, batch.morning, batch.scenario, nodes[rows], keys[rows])
            seen, self._nodes[rows] = _observe(problem, batch.observer, self.design, state)
            observations.append(seen)
        self.ended = self._column("vehicle") == NOBODY
        return np.concatenate(observations)


class RoutingEnv(gymnasium.Env):
    """One episode at a time. Demands are always fresh, and so are the days of a family.

    The days of any other instance are drawn from that instance itself. With several, the
    environment warns, and an `AgentPolicy`'s results on them are marked as seen in training.

    Args:
        instance: The name of a built-in instance or of one in the default workspace, an instance,
            or several with one fleet size.
            With opening hours, unequal vehicles or unloading, observations show these too.
        targets: How many customers a vehicle chooses from.
        heatmap: Cells along each side of the map of waiting customers.
        driving_cost: The reward lost for each unit of time on the road. Without a duration limit
            every policy serves everything, and only this tells them apart.
        render_mode: With `rgb_array`, `render` draws the episode so far.

    Raises:
        InputError: For an unknown name, differing fleet sizes, or a number out of range.
    """

    metadata = dict(_METADATA)

    def __init__(
        self,
        instance: Source = "vcsd-moderate-q50",
        targets: int = 10,
        heatmap: int = 5,
        driving_cost: float = 0.0,
        render_mode: str | None = None,
    ) -> None:
        self.render_mode = render_mode
        self._episodes = _Episodes(
            instance, 1, targets, heatmap, driving_cost=driving_cost, render_mode=render_mode
        )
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
        (observation,) = self._episodes.reset({0: self.np_random})
        return observation, self._info()

    def step(self, action: Any) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        """Plays one decision.

        Args:
            action: The rank of a target, or `targets` for the depot.

        Returns:
            The observation, the reward, whether the day is over, False, and the keys of `reset`.

        Raises:
            InputError: If the action is not in the action space.
        """
        (observation,), (reward,) = self._episodes.step([action], restarting={})
        return observation, float(reward), self._episodes.ended.item(), False, self._info()

    def action_masks(self) -> Bools:
        """Which actions are allowed, (actions,)."""
        return self._episodes.masks()[0]

    def render(self) -> Any:
        """A map of the episode so far, as (height, width, 3) bytes; None without a render mode."""
        return next(iter(self._episodes.frames()), None)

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
        render_mode: With `rgb_array`, `render` draws the episode so far.

    Raises:
        InputError: For an unknown name, differing fleet sizes, or a number out of range.
    """

    metadata = _METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        instance: Source = "vcsd-moderate-q50",
        num_envs: int = 64,
        targets: int = 10,
        heatmap: int = 5,
        driving_cost: float = 0.0,
        render_mode: str | None = None,
    ) -> None:
        self.render_mode = render_mode
        self.num_envs = whole_number("number of environments", num_envs, 1, _MOST_ENVIRONMENTS)
        self._episodes = _Episodes(
            instance,
            self.num_envs,
            targets,
            heatmap,
            driving_cost=driving_cost,
            render_mode=render_mode,
        )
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
        return self._episodes.reset(generators), self._info(mask)

    def step(self, actions: ArrayLike) -> tuple[Singles, Floats, Bools, Bools, dict[str, Any]]:
        """Plays one decision in each running episode, and restarts the finished ones.

        Args:
            actions: (environments,) the rank of a target, or `targets` for the depot.

        Returns:
            What `RoutingEnv.step` returns, with a first axis for the environments.

        Raises:
            InputError: If an action is not in the action space.
        """
        finished = np.flatnonzero(self._episodes.ended).tolist()
        generators = {episode: self._generators[episode] for episode in finished}
        observations, rewards = self._episodes.step(actions, generators)
        ended = self._episodes.ended.copy()
        truncated = np.zeros(self.num_envs, np.bool_)
        return observations, rewards, ended, truncated, self._info(~truncated)

    def action_masks(self) -> Bools:
        """Which actions are allowed, (environments, actions)."""
        return self._episodes.masks()

    def render(self) -> tuple[Any, ...] | None:
        """What `RoutingEnv.render` gives, for each environment; None without a render mode."""
        return tuple(self._episodes.frames()) or None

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
        self._problem = problem
        self._design = design
        self._observer = make_observer(problem, design)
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
        observations, nodes = _observe(self._problem, self._observer, self._design, state)
        return _pick(nodes, self._agent(observations, nodes != EMPTY))


gymnasium.register(
    "orbench/Routing-v0",
    entry_point="orbench.gym:RoutingEnv",
    vector_entry_point="orbench.gym:RoutingVectorEnv",
)
