"""One round of DecQN: play episodes, remember them, replay some decisions."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from orbench.core.randomness import derive, derive_keys, uniforms
from orbench.solvers.decqn.design import Design, Weights
from orbench.solvers.decqn.network import load_weights, make_network
from orbench.solvers.decqn.training.compiled_update import CompiledLearner, empty_batch, update
from orbench.solvers.decqn.training.optimiser import Optimiser, make_ties, start_tied
from orbench.solvers.decqn.training.q_network import (
    Matrices,
    as_arrays,
    from_weights,
    q_values,
    random_matrix,
    to_weights,
)
from orbench.solvers.decqn.training.replay import (
    Behaviour,
    TrainingDay,
    collect,
    common_errors,
    empty_replay_buffer,
    fill_returns,
)
from orbench.solvers.decqn.training.settings import TrainingSettings, linear
from orbench.support.arrays import Ints

_SLICE = 512  # decisions evaluated at once; more fall out of the processor's cache
_WARM_UP_UPDATES = 50


def _slices(rows: Ints) -> list[Ints]:
    return [rows[at : at + _SLICE] for at in range(0, len(rows), _SLICE)]


def has_compiled_update(settings: TrainingSettings) -> bool:
    """Whether the settings use nothing that the paper's learning lacks."""
    extras = settings.value_stream or settings.tied_targets or settings.trace_decay
    return settings.network == "paper" and settings.optimiser == "adam" and not extras


class Learner:
    """The online and target networks, their optimisers and the replay buffer."""

    def __init__(
        self,
        design: Design,
        settings: TrainingSettings,
        vehicles: int,
        device: str,
        start: Weights | None,
    ) -> None:
        self.design = design
        self.settings = settings
        self.device = device
        self.ties = make_ties(design, device) if settings.tied_targets else []
        self.online = self._first_layers(start)
        self.target = {name: layer.detach().clone() for name, layer in self.online.items()}
        shapes = {name: layer.shape for name, layer in self.online.items()}
        shapes |= {f"tied.{tie.layer}": tie.places.shape[1:] for tie in self.ties}
        self.optimisers = {
            name: Optimiser(shape, rotate=settings.optimiser == "soap", device=device)
            for name, shape in shapes.items()
        }
        self.memory = empty_replay_buffer(settings.replay_size, design, vehicles)
        self.episodes = self.decisions = self.updates = 0
        self.temperature = settings.temperature_start
        self._actor = make_network(design, self.weights(), vehicles)
        self._target_actor = make_network(design, self.weights(), vehicles)
        self._is_compiled = device == "cpu" and has_compiled_update(settings)

    @cached_property
    def _compiled(self) -> CompiledLearner:
        """It shares the tensors' memory. Made in the first round, after any restoring."""
        layers = tuple(as_arrays(self.online).values())
        mean, square = (
            tuple(self.optimisers[name].state[kind].numpy() for name in self.online)
            for kind in ("mean", "square")
        )
        load_weights(self._target_actor, to_weights(as_arrays(self.target)))
        return CompiledLearner(
            stream=self._actor.action,
            online=self._actor.memory,
            target=self._target_actor.memory,
            layers=layers,
            mean=mean,
            square=square,
            discount=float(self.settings.discount),
            delta=self._delta,
            batch=empty_batch(layers, self.settings.batch_size),
            target_values=np.zeros(self.memory.allowed.shape, np.float32),
            is_valued=np.zeros(self.settings.replay_size, np.bool_),
        )

    def _first_layers(self, start: Weights | None) -> Matrices:
        torch.manual_seed(self.settings.seed)
        layers = {name: random_matrix(*shape) for name, shape in self.design.layer_shapes().items()}
        for stream in ("action", "value"):
            if f"{stream}.summary" in layers:
                layers[f"{stream}.first"][:, -1] = 0
        if start:
            layers = from_weights(self.design, start)
        layers = {name: layer.to(self.device) for name, layer in layers.items()}
        if not start:
            start_tied(layers, self.ties)
        return {name: layer.requires_grad_() for name, layer in layers.items()}

    def weights(self) -> Weights:
        """They may change with the next update."""
        return to_weights(as_arrays(self.online))

    def warm_up(self, day: TrainingDay) -> None:
        """Compiles the kernels on no episodes, so that this does not use up a run's minutes."""
        nothing = np.zeros(0, np.int64)
        self._play([day], nothing, 0.0)
        fill_returns(self.memory, nothing, np.zeros((0, 1), np.float32), 1.0, 1.0)

    def learn(self, days: Sequence[TrainingDay], episodes: int, key: int, progress: float) -> None:
        """Plays `episodes` spread over `days`, then updates. `progress` runs from 0 to 1."""
        settings = self.settings
        before = self.decisions
        day_ends = self._play(days, derive_keys(derive(key, 0), range(episodes)), progress)
        if settings.trace_decay and self.decisions > before:
            oldest = max(before, self.decisions - settings.replay_size)
            self._store_returns(np.arange(oldest, self.decisions), day_ends)
        rate = linear(
            settings.learning_rate_start,
            settings.learning_rate_end,
            settings.learning_rate_decay,
            progress,
        )
        done = self.updates
        due = int(self.decisions * settings.replay_ratio // settings.batch_size)
        draws = [uniforms(derive(key, step + 1), settings.batch_size) for step in range(done, due)]
        batches = (np.array(draws) * min(self.decisions, settings.replay_size)).astype(np.int64)
        if self._is_compiled:
            self._compiled.is_valued[np.arange(before, self.decisions) % settings.replay_size] = (
                False
            )
            batches = batches.reshape(-1, settings.batch_size)
            update(self._compiled, self.memory, batches, rate * settings.action_step, done)
            self.updates = due
        else:
            for rows in batches:
                self.updates += 1
                self._update(rows, rate)
        copies_before = self.episodes // settings.target_episodes
        self.episodes += episodes
        if self.episodes // settings.target_episodes > copies_before:
            for name, layer in self.online.items():
                self.target[name].copy_(layer.detach())
            if self._is_compiled:
                load_weights(self._target_actor, to_weights(as_arrays(self.target)))
                self._compiled.is_valued[:] = False

    def _play(self, days: Sequence[TrainingDay], keys: Ints, progress: float) -> list[int]:
        """Returns the count of decisions after each day."""
        settings = self.settings
        decay = settings.exploration_decay
        self.temperature = linear(
            settings.temperature_start, settings.temperature_end, decay, progress
        )
        behaviour = Behaviour(
            epsilon=linear(settings.epsilon_start, settings.epsilon_end, decay, progress),
            temperature=self.temperature,
            skip_forced=settings.skip_forced,
            realised=settings.reward == "realised",
            surprise=0.5 if settings.reward == "mixed" else 0.0,
            same_demands=settings.shared_luck > 0,
        )
        load_weights(self._actor, self.weights())
        day_ends = []
        for day, share in zip(days, np.array_split(keys, len(days)), strict=True):
            self.decisions = collect(
                day, self._actor, behaviour, share, memory=self.memory, written=self.decisions
            )
            day_ends.append(self.decisions)
        return day_ends

    @property
    def _delta(self) -> float:
        """Where the Huber loss turns linear, in the network's unit."""
        return self.settings.huber_delta / self.design.demand_unit

    @torch.no_grad()
    def _store_returns(self, decisions: Ints, day_ends: Sequence[int]) -> None:
        settings = self.settings
        memory = self.memory
        rows = decisions % settings.replay_size
        slices = _slices(rows)
        values = torch.cat([self.values(self.target, part) for part in slices]).cpu().numpy()
        fill_returns(memory, rows, values, settings.discount, settings.trace_decay)
        if settings.shared_luck:
            errors = memory.target[rows] - values[np.arange(len(rows)), memory.action[rows]]
            for day in np.split(np.arange(len(rows)), np.searchsorted(decisions, day_ends)):
                luck = common_errors(errors[day], memory.last[rows[day]])
                memory.target[rows[day]] -= settings.shared_luck * luck

    @torch.no_grad()
    def targets(self, rows: Ints) -> Tensor:
        """Stored lambda-returns, or one step: the online network picks, the target one values."""
        if self.settings.trace_decay:
            return self._tensor(self.memory.target, rows)
        following = (rows + 1) % self.settings.replay_size
        best = self.values(self.online, following).argmax(1, keepdim=True)
        ahead = self.values(self.target, following).gather(1, best)[:, 0]
        ahead[self._tensor(self.memory.last, rows)] = 0
        return self._tensor(self.memory.reward, rows) + self.settings.discount * ahead

    def _update(self, rows: Ints, rate: float) -> None:
        for part in _slices(rows):
            actions = self._tensor(self.memory.action, part)[:, None]
            taken = self.values(self.online, part).gather(1, actions)[:, 0]
            loss = functional.huber_loss(taken, self.targets(part), delta=self._delta)
            (loss * (len(part) / len(rows))).backward()
        if self.settings.optimiser == "soap":
            rate *= min(self.updates / _WARM_UP_UPDATES, 1.0)  # its bases are poor at first
        action_rate = rate * self.settings.action_step
        with torch.no_grad():
            for tie in self.ties:
                gradient = tie.gradient(self.online)
                direction = self.optimisers[f"tied.{tie.layer}"].direction(gradient, self.updates)
                tie.move(self.online, -action_rate * self.settings.tied_step * direction)
            for name, layer in self.online.items():
                direction = self.optimisers[name].direction(layer.grad, self.updates)
                layer.sub_(direction, alpha=action_rate if name.startswith("action") else rate)
                layer.grad = None

    def values(self, layers: Matrices, rows: Ints) -> Tensor:
        """Q-values (rows, actions) of remembered decisions."""
        observation = self._tensor(self.memory.observation, rows)
        fleet = self._tensor(self.memory.fleet, rows)
        allowed = self._tensor(self.memory.allowed, rows)
        return q_values(layers, observation, fleet, allowed, self.temperature)

    def _tensor(self, field: np.ndarray, rows: Ints) -> Tensor:
        return torch.from_numpy(field.take(rows, axis=0)).to(self.device)
