"""The updates of the `paper` preset in compiled code, with their gradients written out.

That preset makes millions of small updates, in which torch's overhead is most of the time. This is
the same arithmetic without the units that are off, and a test holds the two together.
"""

from typing import NamedTuple

import numpy as np

from orbench.solvers.decqn.layers import (
    BLOCK,
    Layer,
    LayerMemory,
    apply_layer,
    fill_layer,
    lay_out,
    refill_layer,
)
from orbench.solvers.decqn.network import Perceptron, forward
from orbench.solvers.decqn.training.optimiser import ADAM_MEMORY, MOMENTUM, SMALLEST_SPREAD
from orbench.solvers.decqn.training.replay import ReplayBuffer
from orbench.support.arrays import Bools, Ints, Singles
from orbench.support.jit import compiled, inline, kernel, vectorised

Layers = tuple[Singles, ...]
"""A matrix (outputs, inputs + 1) for each layer, in order. The last column is the bias."""

# A remembered decision, and the one that followed it.
_NOW = 0
_NEXT = 1


class Batch(NamedTuple):
    """Working space for one update.

    A unit's gradient is its slopes times the inputs, summed over the samples. That is the work of a
    layer which has those inputs as its weights, so they are stored as such layers.
    """

    observations: Singles  # (batch, 2, observation size) at `_NOW` and at `_NEXT`
    taken: Ints  # (batch,) the action's slot
    reward: Singles  # (batch,)
    choices: Ints  # (batch,) actions allowed at the next decision, and 0 where there is none
    inputs: tuple[Layer, ...]  # for each layer, with a last input of 1 for its bias
    memory: LayerMemory  # holds `inputs`
    slopes: Singles  # (layers, most outputs, batch) of the loss, at each unit
    sample_slopes: Singles  # (most outputs,) the same for one sample and layer


def empty_batch(layers: Layers, size: int) -> Batch:
    widths = [layer.shape[1] for layer in layers]
    inputs, memory = lay_out([(size, width) for width in widths])
    for stored, width in zip(inputs, widths, strict=True):
        fill_layer(memory, stored, np.ones((width, size), np.float32), np.zeros(width, np.float32))
    most_outputs = max(map(len, layers))
    return Batch(
        observations=np.zeros((size, 2, widths[0] - 1), np.float32),
        taken=np.zeros(size, np.int64),
        reward=np.zeros(size, np.float32),
        choices=np.zeros(size, np.int64),
        inputs=tuple(inputs),
        memory=memory,
        slopes=np.zeros((len(layers), most_outputs, size), np.float32),
        sample_slopes=np.zeros(most_outputs, np.float32),
    )


class CompiledLearner(NamedTuple):
    """Double Q-learning with one-step targets, the Huber loss and Adam."""

    stream: Perceptron
    online: LayerMemory  # must hold the same weights as `layers`
    target: LayerMemory
    layers: Layers
    mean: Layers
    square: Layers
    discount: float
    delta: float
    batch: Batch
    # The target network seldom changes, so its values for remembered decisions are kept.
    target_values: Singles  # (replay size, actions)
    is_valued: Bools  # (replay size,)


@kernel
def update(
    learner: CompiledLearner, memory: ReplayBuffer, batches: Ints, rate: float, done: int
) -> None:
    """Makes an update for each of `batches` (updates, batch), after `done` earlier ones."""
    placed = (learner.stream.first, learner.stream.second, learner.stream.last)
    for number, rows in enumerate(batches):
        _fetch(learner.batch, memory, rows)
        for sample, row in enumerate(rows):
            wanted = float(learner.batch.reward[sample])
            if learner.batch.choices[sample]:
                following = (row + 1) % len(memory.action)
                wanted += learner.discount * _next_value(learner, memory, sample, following)
            _find_slopes(learner, sample, wanted)
        for depth in range(len(placed)):
            _adam_step(learner, depth, rate, done + number + 1)
            refill_layer(learner.online, placed[depth], learner.layers[depth])


@vectorised
def _copy(target: Singles, source: Singles) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@vectorised
def _clear(values: Singles) -> None:
    for index in range(len(values)):
        values[index] = 0.0


@vectorised
def _add_multiple(total: Singles, factor: np.float32, values: Singles) -> None:
    for index in range(len(total)):
        total[index] += factor * values[index]


@inline
def _fetch(batch: Batch, memory: ReplayBuffer, rows: Ints) -> None:
    """Fetched together, the scattered rows cost far less time than one by one."""
    for sample, row in enumerate(rows):
        following = (row + 1) % len(memory.action)
        _copy(batch.observations[sample, _NOW], memory.observation[row])
        _copy(batch.observations[sample, _NEXT], memory.observation[following])
        batch.taken[sample] = memory.action[row]
        batch.reward[sample] = memory.reward[row]
        choices = 0
        for slot in range(memory.allowed.shape[1]):
            choices += memory.allowed[following, slot]
        batch.choices[sample] = choices * (not memory.last[row])


@inline
def _next_value(learner: CompiledLearner, memory: ReplayBuffer, sample: int, row: int) -> float:
    """The target network's value of the action that the online one prefers."""
    stream = learner.stream
    observation = learner.batch.observations[sample, _NEXT]
    actions = memory.allowed.shape[1]
    if not learner.is_valued[row]:
        forward(learner.target, stream, observation, stream.first.bias)
        _copy(learner.target_values[row], learner.target.numbers[stream.last.output :][:actions])
        learner.is_valued[row] = True
    if learner.batch.choices[sample] > 1:  # a forced move wins whatever values are left over
        forward(learner.online, stream, observation, stream.first.bias)
    best = 0
    most = -np.inf
    for slot in range(actions):
        allowed = memory.allowed[row, slot]
        value = learner.online.numbers[stream.last.output + slot] if allowed else -np.inf
        best = slot if value > most else best
        most = max(most, value)
    return learner.target_values[row, best]


@inline
def _store_inputs(batch: Batch, depth: int, sample: int, inputs: Singles) -> None:
    stored = batch.inputs[depth]
    for block in range(stored.blocks):
        place = stored.weights + (block * stored.inputs + sample) * BLOCK
        _copy(batch.memory.numbers[place:], inputs[block * BLOCK : (block + 1) * BLOCK])


@inline
def _find_slopes(learner: CompiledLearner, sample: int, wanted: float) -> None:
    """Stores a sample's inputs and its slopes that are not zero, for every layer."""
    stream = learner.stream
    batch = learner.batch
    numbers, active = learner.online
    observation = batch.observations[sample, _NOW]
    taken = batch.taken[sample]
    forward(learner.online, stream, observation, stream.first.bias)
    _store_inputs(batch, 0, sample, observation)
    error = numbers[stream.last.output + taken] - wanted
    hidden = (stream.first, stream.second)
    last = len(hidden)
    huber_slope = min(max(error, -learner.delta), learner.delta)
    batch.slopes[last, taken, sample] = huber_slope / len(batch.observations)
    active[0] = taken
    count = 1
    for depth in range(last, 0, -1):
        layer = learner.layers[depth]
        width = layer.shape[1] - 1
        inputs = numbers[hidden[depth - 1].output :][:width]
        _store_inputs(batch, depth, sample, inputs)
        before = batch.sample_slopes[:width]
        _clear(before)
        for unit in active[:count]:
            _add_multiple(before, batch.slopes[depth, unit, sample], layer[unit])
        count = 0
        for unit in range(width):
            active[count] = unit
            count += inputs[unit] > 0
        for unit in active[:count]:
            batch.slopes[depth - 1, unit, sample] = before[unit]


@compiled
def _adam_step(learner: CompiledLearner, depth: int, rate: float, step: int) -> None:
    """Moves a layer as `Optimiser.direction` would, and clears its slopes."""
    batch = learner.batch
    inputs = batch.inputs[depth]
    gradient = batch.memory.numbers[inputs.output :]
    size = np.float32(rate * (1 - ADAM_MEMORY**step) ** 0.5 / (1 - MOMENTUM**step))
    for unit in range(len(learner.layers[depth])):
        apply_layer(batch.memory, inputs, batch.slopes[depth, unit], inputs.bias, rectify=False)
        _clear(batch.slopes[depth, unit])
        weights = learner.layers[depth][unit]
        mean = learner.mean[depth][unit]
        square = learner.square[depth][unit]
        for index in range(len(weights)):
            slope = gradient[index]
            mean[index] += np.float32(1 - MOMENTUM) * (slope - mean[index])
            square[index] += np.float32(1 - ADAM_MEMORY) * (slope * slope - square[index])
            spread = np.sqrt(square[index]) + np.float32(SMALLEST_SPREAD)
            weights[index] -= size * mean[index] / spread
