"""The update of the `paper` preset in NumPy, with its gradients written out.

That preset makes millions of small updates, in which torch's overhead is most of the time. This is
the same arithmetic on the learner's own memory, and a test holds the two together.
"""

from collections.abc import Mapping

import numpy as np

from orbench.arrays import Ints, Singles
from orbench.jit import kernel
from orbench.solvers.decqn.training.experience import Experience
from orbench.solvers.decqn.training.moments import ADAM_MEMORY, MOMENTUM, SMALLEST_SPREAD
from orbench.solvers.decqn.training.settings import TrainingSettings

Arrays = Mapping[str, Singles]
"""A matrix (outputs, inputs + 1) for each layer, in order. The last column is the bias."""


def is_plain(settings: TrainingSettings) -> bool:
    """Whether the settings use nothing that the paper's learning lacks."""
    extras = settings.value_stream or settings.tied_targets or settings.trace_decay
    return settings.network == "paper" and settings.optimiser == "adam" and not extras


def gradients(
    online: Arrays, target: Arrays, memory: Experience, rows: Ints, discount: float, delta: float
) -> dict[str, Singles]:
    """Of the mean Huber loss of `rows` against one-step double Q-learning targets."""
    batch = np.arange(len(rows))
    following = (rows + 1) % len(memory.action)
    seen_next = memory.observation.take(following, axis=0)
    *_, preferences = _activations(online, seen_next)
    *_, values_next = _activations(target, seen_next)
    best = np.where(memory.allowed.take(following, axis=0), preferences, -np.inf).argmax(axis=1)
    wanted = memory.reward[rows] + discount * values_next[batch, best] * ~memory.last[rows]

    *layer_inputs, values = _activations(online, memory.observation.take(rows, axis=0))
    taken = memory.action[rows]
    slope = np.zeros_like(values)
    slope[batch, taken] = (values[batch, taken] - wanted).clip(-delta, delta) / len(rows)
    found = {}
    for depth, (name, layer) in reversed(list(enumerate(online.items()))):
        inputs = layer_inputs[depth]
        found[name] = np.column_stack([slope.T @ inputs, slope.sum(axis=0)])
        if depth:
            slope = slope @ layer[:, :-1]
            slope *= inputs > 0
    return found


def _activations(layers: Arrays, observations: Singles) -> list[Singles]:
    """The input of each layer, and then the Q-values."""
    found = [observations]
    for depth, layer in enumerate(layers.values(), start=1):
        found.append(found[-1] @ layer[:, :-1].T)
        _add_bias(found[-1], layer[:, -1].copy(), 0.0 if depth < len(layers) else -np.inf)
    return found


@kernel
def _add_bias(outputs: Singles, bias: Singles, floor: float) -> None:
    for row in range(len(outputs)):
        for unit in range(len(bias)):
            outputs[row, unit] = max(outputs[row, unit] + bias[unit], np.float32(floor))


@kernel
def adam_step(
    layer: Singles, gradient: Singles, mean: Singles, square: Singles, rate: float, step: int
) -> None:
    """Moves `layer` as `Moments.direction` would. All four arrays have the same shape."""
    size = np.float32(rate * (1 - ADAM_MEMORY**step) ** 0.5 / (1 - MOMENTUM**step))
    for row in range(layer.shape[0]):
        for column in range(layer.shape[1]):
            slope = gradient[row, column]
            mean[row, column] += np.float32(1 - MOMENTUM) * (slope - mean[row, column])
            square[row, column] += np.float32(1 - ADAM_MEMORY) * (slope**2 - square[row, column])
            spread = np.sqrt(square[row, column]) + np.float32(SMALLEST_SPREAD)
            layer[row, column] -= size * mean[row, column] / spread
