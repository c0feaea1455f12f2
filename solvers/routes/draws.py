"""Random numbers for the searches. A `random_state` (2,) holds a key and a position."""

import numpy as np

from orbench.core.randomness import uniform
from orbench.support.arrays import Ints
from orbench.support.jit import inline

_KEY, _POSITION = range(2)
GOLDEN_RATIO = 0.6180339887  # its multiples, modulo 1, lie evenly however many are taken


def make_random_state(key: int) -> Ints:
    return np.array([key, 0], np.int64)


@inline
def draw(random_state: Ints) -> float:
    """The next number in [0, 1)."""
    random_state[_POSITION] += 1
    return uniform(random_state[_KEY], random_state[_POSITION])


@inline
def draw_below(random_state: Ints, limit: int) -> int:
    return int(draw(random_state) * limit)


@inline
def one_in(random_state: Ints, times: int) -> bool:
    return draw(random_state) * times < 1


@inline
def tolerated_loss(random_state: Ints, temperature: float) -> float:
    """How much worse a move may be and still be kept, as in simulated annealing."""
    return -temperature * np.log(1 - draw(random_state))
