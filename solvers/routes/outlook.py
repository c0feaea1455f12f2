"""What routes are valued against: the map, sampled demands, and how far the day has come."""

from typing import NamedTuple

import numpy as np

from orbench.arrays import Floats, Ints, Singles
from orbench.jit import kernel
from orbench.problem import DEPOT, Problem, demand_quantile
from orbench.randomness import derive, uniform
from orbench.solvers.scales import Units, nearest_customers, units_of

LANES = 32  # scenarios in a block, driven side by side
BLOCKS = 32
UNKNOWN = -1.0
_NEIGHBOURS = 24
_ROUNDING = 1 + 1e-6  # lets a route that ends exactly at the limit survive single precision


class Outlook(NamedTuple):
    """Single precision doubles the scenarios in a vector instruction. Driving checks times exactly."""

    time_to: Singles  # (nodes, nodes) to the row from the column
    samples: Singles  # (BLOCKS, nodes, LANES) demands from the model
    known: Singles  # (nodes,) what is left where revealed, else UNKNOWN
    expected: Singles  # (nodes,) what is left where revealed, else the expected demand
    starts: Floats  # (vehicles, 3) the node, time and room from which each route goes on
    lanes: Singles  # (6 * LANES,) working space
    capacity: float
    duration_limit: float
    rate: float  # roughly the volume that a unit of time is worth


class Terrain(NamedTuple):
    """What the search knows about a day besides its outlook."""

    units: Units
    neighbours: Ints  # (nodes, at most 24) nearest first
    open_customers: (
        Ints  # (nodes,) a list of those that can be planned; its length is kept at index 0
    )
    is_open: Ints  # (nodes,)


def survey(problem: Problem, key: int) -> tuple[Outlook, Terrain]:
    """As they stand in the morning."""
    neighbours = nearest_customers(problem, _NEIGHBOURS)
    units = units_of(problem, neighbours)
    samples = np.zeros((BLOCKS, problem.nodes, LANES), np.float32)
    _sample_evenly(problem, key, samples)
    outlook = Outlook(
        time_to=np.ascontiguousarray(problem.travel_time.T, np.float32),
        samples=samples,
        known=np.full(problem.nodes, UNKNOWN, np.float32),
        expected=problem.expected_demand.astype(np.float32),
        starts=np.tile([DEPOT, 0.0, problem.capacity], (problem.vehicles, 1)),
        lanes=np.zeros(6 * LANES, np.float32),
        capacity=problem.capacity,
        duration_limit=problem.duration_limit * _ROUNDING,
        rate=units.rate,
    )
    listed = np.arange(problem.nodes, dtype=np.int64)
    is_open = np.minimum(listed, 1)
    listed[0] = problem.nodes - 1
    return outlook, Terrain(units, neighbours, listed, is_open)


@kernel
def _sample_evenly(problem: Problem, key: int, samples: Singles) -> None:
    """Each block is a Latin hypercube: a customer's demands follow its distribution as well as 32 can."""
    for node in range(samples.shape[1]):
        shift = uniform(key, node)
        for block in range(len(samples)):
            own_key, offset = derive(derive(key, node), block), (shift + 0.6180339887 * block) % 1
            for lane in range(LANES):
                other = int(uniform(own_key, lane) * (lane + 1))
                samples[block, node, lane] = samples[block, node, other]
                samples[block, node, other] = demand_quantile(
                    problem, node, (lane + offset) / LANES
                )
