"""The updates of the `paper` preset in compiled code, with their gradients written out.

That preset makes millions of small updates, in which torch's overhead is most of the time. This is
the same arithmetic without the units that are off, and a test holds the two together.
"""

from typing import NamedTuple

import numpy as np

from orbench.arrays import Ints, Singles
from orbench.jit import compiled, inline, kernel, vectorised
from orbench.solvers.decqn.layers import LayerMemory, refill_layer
from orbench.solvers.decqn.network import Perceptron, forward
from orbench.solvers.decqn.training.experience import Experience
from orbench.solvers.decqn.training.moments import ADAM_MEMORY, MOMENTUM, SMALLEST_SPREAD
from orbench.solvers.decqn.training.settings import TrainingSettings

Layers = tuple[Singles, ...]
"""A matrix (outputs, inputs + 1) for each layer, in order. The last column is the bias."""


class PlainLearner(NamedTuple):
    """Double Q-learning with one-step targets, the Huber loss and Adam."""

    stream: Perceptron
    online: LayerMemory  # must hold the same weights as `layers`
    target: LayerMemory
    layers: Layers
    mean: Layers
    square: Layers
    discount: float
    delta: float
    # Working space.
    gradients: Layers
    slopes: Singles  # (layers, most outputs) of the loss, at each unit
    seen: Singles  # (batch, 2, observation size) at a decision and at the next


def is_plain(settings: TrainingSettings) -> bool:
    """Whether the settings use nothing that the paper's learning lacks."""
    extras = settings.value_stream or settings.tied_targets or settings.trace_decay
    return settings.network == "paper" and settings.optimiser == "adam" and not extras


@kernel
def update(
    learner: PlainLearner, memory: Experience, batches: Ints, rate: float, done: int
) -> None:
    """Makes an update for each of `batches` (updates, batch), after `done` earlier ones."""
    placed = (learner.stream.first, learner.stream.second, learner.stream.last)
    for number, rows in enumerate(batches):
        # Fetched together, the scattered rows cost far less time than one by one.
        for sample, row in enumerate(rows):
            _copy(learner.seen[sample, 0], memory.observation[row])
            _copy(learner.seen[sample, 1], memory.observation[(row + 1) % len(memory.action)])
        for sample, row in enumerate(rows):
            wanted = _wanted(learner, memory, row, learner.seen[sample, 1])
            _add_gradient(learner, learner.seen[sample, 0], memory.action[row], wanted)
        for depth in range(len(placed)):
            _adam_step(learner, depth, rate, done + number + 1)
            refill_layer(learner.online, placed[depth], learner.layers[depth])


@vectorised
def _copy(target: Singles, source: Singles) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@vectorised
def _add_multiple(total: Singles, factor: np.float32, values: Singles, count: int) -> None:
    for index in range(count):
        total[index] += factor * values[index]


@inline
def _wanted(learner: PlainLearner, memory: Experience, row: int, seen_next: Singles) -> float:
    if memory.last[row]:
        return memory.reward[row]
    stream = learner.stream
    forward(learner.online, stream, seen_next, stream.first.bias)
    forward(learner.target, stream, seen_next, stream.first.bias)
    best = 0
    most = -np.inf
    for slot, allowed in enumerate(memory.allowed[(row + 1) % len(memory.action)]):
        value = learner.online.numbers[stream.last.output + slot] if allowed else -np.inf
        best = slot if value > most else best
        most = max(most, value)
    return memory.reward[row] + learner.discount * learner.target.numbers[stream.last.output + best]


@compiled
def _add_gradient(learner: PlainLearner, seen: Singles, taken: int, wanted: float) -> None:
    stream = learner.stream
    numbers, active = learner.online
    slopes = learner.slopes
    forward(learner.online, stream, seen, stream.first.bias)
    error = numbers[stream.last.output + taken] - wanted
    slopes[:] = 0.0
    slopes[-1, taken] = min(max(error, -learner.delta), learner.delta) / len(learner.seen)
    hidden = (stream.first, stream.second)
    for depth in range(len(hidden), -1, -1):
        layer = learner.layers[depth]
        gradient = learner.gradients[depth]
        width = layer.shape[1] - 1
        inputs = numbers[hidden[depth - 1].output :] if depth else seen
        slopes_here = slopes[depth]
        count = 0
        for unit in range(len(layer)):
            active[count] = unit
            count += slopes_here[unit] != 0
        for unit in active[:count]:
            _add_multiple(gradient[unit], slopes_here[unit], inputs, width)
            gradient[unit, width] += slopes_here[unit]
        if depth:
            slopes_before = slopes[depth - 1]
            for unit in active[:count]:
                _add_multiple(slopes_before, slopes_here[unit], layer[unit], width)
            for unit in range(width):
                slopes_before[unit] *= np.float32(inputs[unit] > 0)


@compiled
def _adam_step(learner: PlainLearner, depth: int, rate: float, step: int) -> None:
    """Moves a layer as `Moments.direction` would, and clears its gradient."""
    size = np.float32(rate * (1 - ADAM_MEMORY**step) ** 0.5 / (1 - MOMENTUM**step))
    for unit in range(len(learner.layers[depth])):
        weights = learner.layers[depth][unit]
        gradient = learner.gradients[depth][unit]
        mean = learner.mean[depth][unit]
        square = learner.square[depth][unit]
        for index in range(len(weights)):
            slope = gradient[index]
            gradient[index] = 0.0
            mean[index] += np.float32(1 - MOMENTUM) * (slope - mean[index])
            square[index] += np.float32(1 - ADAM_MEMORY) * (slope * slope - square[index])
            spread = np.sqrt(square[index]) + np.float32(SMALLEST_SPREAD)
            weights[index] -= size * mean[index] / spread
