"""All that is hidden about an episode. Only the simulator holds the one that is being played."""

from typing import NamedTuple

import numpy as np

from orbench.core.problem import Problem, draw_demands
from orbench.support.arrays import Floats, Ints
from orbench.support.jit import inline


class Scenario(NamedTuple):
    """The luck of a batch of episodes, with a row for each as in a `State`."""

    demands: Floats  # (episodes, nodes) the actual demands, the depot's first


def sample_scenario(problem: Problem, keys: Ints) -> Scenario:
    """An episode for each key. A planner draws its own futures with this, or with `redraw`."""
    return Scenario(problem.sample_demands(keys))


def blank_scenario(problem: Problem, episodes: int) -> Scenario:
    """Rows for `redraw` to fill."""
    return Scenario(np.zeros((episodes, problem.nodes)))


@inline
def redraw(problem: Problem, scenario: Scenario, episode: int, key: int) -> None:
    """Gives one episode the luck that `sample_scenario` draws from this key."""
    draw_demands(problem, key, scenario.demands[episode])
