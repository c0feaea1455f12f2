"""The episodes behind the Gymnasium environments: what an agent sees, and what its actions do."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from orbench.core.instance import Instance
from orbench.core.parameters import fill
from orbench.core.problem import DEPOT, Problem
from orbench.core.randomness import Stream, derive, stream_key
from orbench.core.rules import capacity_of, closing_time, service_start
from orbench.core.scenario import Scenario, blank_scenario, redraw
from orbench.core.simulator import NOBODY, State, advance, blank_state, copy_episode, leaves_at
from orbench.instances.families import fresh_days_for
from orbench.solvers.decqn.design import Design
from orbench.solvers.decqn.observation import observe
from orbench.solvers.decqn.training.days import days_like, design_for, seen_days
from orbench.solvers.decqn.training.settings import TrainingSettings
from orbench.solvers.decqn.view import EMPTY, View, choose_targets, make_view
from orbench.support.arrays import Bools, Ints, Singles
from orbench.support.errors import InputError
from orbench.support.jit import inline, kernel
from orbench.support.limits import MAX_SEED

_DAYS_FOR_SCALES = 32
# In place of the key of a new episode.
_GOES_ON = -1
_STAYS = -2


class _RuleFeature(IntEnum):
    """After the paper's observation: two of the deciding vehicle, then two of each target."""

    CAPACITY = 0
    UNLOADING = 1
    WAITING = 2
    SLACK = 3


_RULE_FEATURES_OF_VEHICLE = 2
_RULE_FEATURES_OF_TARGET = 2


@dataclass(frozen=True)
class AgentDesign(Design):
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


def _rule_feature_count(design: Design) -> int:
    if isinstance(design, AgentDesign) and design.rule_features:
        return _RULE_FEATURES_OF_VEHICLE + _RULE_FEATURES_OF_TARGET * design.targets
    return 0


@inline
def _observe_rules(problem: Problem, view: View, state: State, episode: int, out: Singles) -> None:
    vehicle = state.vehicle[episode]
    here = state.position[episode, vehicle]
    leaves = leaves_at(problem, state, episode, vehicle)
    out[:] = 0.0
    out[_RuleFeature.CAPACITY] = capacity_of(problem, vehicle) / (2 * view.units.demand)
    out[_RuleFeature.UNLOADING] = problem.unload_time / view.units.time
    for slot in range(len(view.scores)):
        customer = view.actions[slot]
        if customer != EMPTY:
            row = out[slot * _RULE_FEATURES_OF_TARGET :]
            start = service_start(problem, here, leaves, customer)
            waiting = start - (leaves + problem.travel_time[here, customer])
            last_start = view.shift_ends[vehicle] - problem.return_time[customer]
            slack = min(closing_time(problem, customer), last_start) - start
            row[_RuleFeature.WAITING] = waiting / view.units.time
            row[_RuleFeature.SLACK] = max(slack, 0.0) / (2 * view.units.time)


@kernel
def _look(
    problem: Problem, view: View, state: State, rules_at: int, observations: Singles, nodes: Ints
) -> None:
    for episode in range(len(nodes)):
        if state.vehicle[episode] == NOBODY:
            observations[episode, :] = 0.0
            nodes[episode, :] = EMPTY
            nodes[episode, -1] = DEPOT
        else:
            choose_targets(problem, view, state, episode)
            observe(problem, view, state, episode, observations[episode, :rules_at])
            if rules_at < observations.shape[1]:
                _observe_rules(problem, view, state, episode, observations[episode, rules_at:])
            for action in range(len(view.actions)):
                nodes[episode, action] = view.actions[action]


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


class Observer:
    """Shows the states of one day as an agent of this design sees them."""

    def __init__(self, problem: Problem, design: Design) -> None:
        self._problem = problem
        self._view = make_view(problem, design)
        self._size = design.observation_size
        self._rules_at = self._size - _rule_feature_count(design)

    def look(self, state: State) -> tuple[Singles, Ints]:
        """The observations, and the node behind each action. A finished episode has the depot."""
        observations = np.empty((len(state.vehicle), self._size), np.float32)
        nodes = np.empty((len(state.vehicle), len(self._view.actions)), np.int64)
        _look(self._problem, self._view, state, self._rules_at, observations, nodes)
        return observations, nodes


def allowed_actions(nodes: Ints) -> Bools:
    return nodes != EMPTY


def pick(nodes: Ints, actions: ArrayLike) -> Ints:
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
    first_allowed = allowed_actions(nodes).argmax(axis=1)
    return nodes[rows, np.where(nodes[rows, chosen] == EMPTY, first_allowed, chosen)]


class _SharedDay:
    """Episodes that share their customers."""

    def __init__(self, problem: Problem, design: Design, episodes: int) -> None:
        self.problem = problem
        self.observer = Observer(problem, design)
        self.state = blank_state(problem, episodes)
        self.morning = blank_state(problem, 1)
        self.scenario = blank_scenario(problem, episodes)


class TrainingEpisodes:
    """Episodes side by side: one batch if the customers are fixed, and otherwise a day for each."""

    def __init__(
        self, instances: Sequence[Instance], count: int, targets: int, heatmap: int
    ) -> None:
        self._draw = days_like(instances)
        one_day = len(instances) == len(instances[0].days) == 1
        self._fixed = one_day and not fresh_days_for(instances[0])
        # The same days give the scales whatever the seed, so that observations keep their meaning.
        days = 1 if self._fixed else _DAYS_FOR_SCALES
        sample = [self._draw(stream_key(0, Stream.TRAINING, day)).problem for day in range(days)]
        sample += [each.problem() for each in instances if each.vehicles != sample[0].vehicles]
        sizes = fill(TrainingSettings, {"targets": targets, "heatmap": heatmap}, "the environment")
        settings = [instance.setting for instance in instances]
        self.design = AgentDesign(
            **asdict(design_for(sizes, sample)),
            rule_features=any(
                each.has_hours or each.fleet or each.unload_time for each in settings
            ),
            seen_days=tuple(seen_days(instances)),
        )
        self._width = count if self._fixed else 1
        self._days = [_SharedDay(sample[0], self.design, self._width)] * (count // self._width)
        self.started = np.zeros(count, np.bool_)
        self.nodes = np.full((count, self.design.actions), DEPOT)
        self.loaded = np.zeros(count)
        self.served = np.zeros(count)
        self.driving = np.zeros(count)
        self.vehicle = np.zeros(count, np.int64)

    def step(
        self, actions: ArrayLike | None, restarting: Mapping[int, np.random.Generator]
    ) -> Singles:
        """Restarts some episodes, each from its generator. The others act, if there are actions."""
        count = len(self.nodes)
        nodes = np.full(count, DEPOT) if actions is None else pick(self.nodes, actions)
        keys = np.full(count, _STAYS if actions is None else _GOES_ON)
        for episode, generator in restarting.items():
            keys[episode] = key = stream_key(int(generator.integers(MAX_SEED)), Stream.TRAINING)
            self.started[episode] = True
            if not self._fixed:
                self._days[episode] = _SharedDay(self._draw(key).problem, self.design, 1)
        observations = np.empty((count, self.design.observation_size), np.float32)
        for number, day in enumerate(self._days):
            rows = slice(number * self._width, (number + 1) * self._width)
            _move(day.problem, day.state, day.morning, day.scenario, nodes[rows], keys[rows])
            observations[rows], self.nodes[rows] = day.observer.look(day.state)
            self.loaded[rows] = day.state.taken
            self.served[rows] = day.state.served
            self.driving[rows] = day.state.driving
            self.vehicle[rows] = day.state.vehicle
        return observations

    def info(self) -> dict[str, np.ndarray]:
        return {
            "action_mask": allowed_actions(self.nodes).astype(np.int8),
            "served": self.served.copy(),
            "driving": self.driving.copy(),
            "vehicle": self.vehicle.copy(),
        }
