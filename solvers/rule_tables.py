"""The rules of a day as whole arrays, set or not, for solvers that work on all nodes at once."""

from collections.abc import Callable
from typing import cast

import numpy as np

from orbench.core import rules
from orbench.core.problem import Problem
from orbench.support.arrays import Bools, Floats

# These rules are plain arithmetic, so they work on arrays as they are.
each_in_time = cast(Callable[[Floats, Floats | float], Bools], rules.in_time)
each_fits = cast(Callable[[Floats, Floats, Floats], Bools], rules.fits)


def capacities(problem: Problem) -> Floats:
    """(vehicles,)"""
    return np.array([rules.capacity_of(problem, vehicle) for vehicle in range(problem.vehicles)])


def shift_starts(problem: Problem) -> Floats:
    """(vehicles,)"""
    return np.array([rules.shift_start(problem, vehicle) for vehicle in range(problem.vehicles)])


def shift_ends(problem: Problem) -> Floats:
    """The last moment that counts as back in time, (vehicles,)."""
    ends = (rules.shift_end(problem, vehicle) for vehicle in range(problem.vehicles))
    return np.array([rules.latest(end) for end in ends])


def opening_times(problem: Problem) -> Floats:
    """(nodes,)"""
    return np.array([rules.opening_time(problem, node) for node in range(problem.nodes)])


def closing_times(problem: Problem) -> Floats:
    """The last moment that counts as open, (nodes,)."""
    closings = (rules.closing_time(problem, node) for node in range(problem.nodes))
    return np.array([rules.latest(closing) for closing in closings])


def last_starts(problem: Problem) -> Floats:
    """The last moment at which each vehicle may start serving each node, (vehicles, nodes)."""
    return np.minimum(shift_ends(problem)[:, None] - problem.return_time, closing_times(problem))


def service_times(problem: Problem) -> Floats:
    """(nodes,)"""
    return np.array([rules.service_time_at(problem, node) for node in range(problem.nodes)])


def driving_times(problem: Problem) -> Floats:
    """(nodes, nodes)"""
    return np.maximum(problem.travel_time - service_times(problem)[:, None], 0.0)
