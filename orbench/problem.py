"""What is known on the morning of one day, in the form that compiled code reads."""

from typing import NamedTuple

import numpy as np

from orbench.arrays import Floats, Ints
from orbench.demand import DemandModel
from orbench.jit import inline, kernel
from orbench.randomness import uniform

DEPOT = 0


class Problem(NamedTuple):
    """One day's public data. Node 0 is the depot and nodes 1 to n are the customers."""

    travel_time: Floats  # (nodes, nodes) from row to column, with the service time at the row
    return_time: Floats  # (nodes,) column 0 of travel_time, contiguous for speed
    coordinates: Floats  # (nodes, 2), zero where only travel times are known
    expected_demand: Floats  # (nodes,)
    outcomes: Floats  # (nodes, outcomes) possible demands, rising
    probabilities: Floats  # (nodes, outcomes)
    vehicles: int
    capacity: float
    duration_limit: float

    @property
    def nodes(self) -> int:
        return len(self.expected_demand)

    def sample_demands(self, keys: Ints) -> Floats:
        """One scenario for each random key, (keys, nodes)."""
        demands = np.empty((len(keys), self.nodes))
        _sample_all(self, np.ascontiguousarray(keys, dtype=np.int64), demands)
        return demands

    def first_customers(self, count: int) -> "Problem":
        """The same day with all but the first customers left out."""
        kept = slice(count + 1)
        return self._replace(
            travel_time=self.travel_time[kept, kept].copy(),
            return_time=self.return_time[kept],
            coordinates=self.coordinates[kept],
            expected_demand=self.expected_demand[kept],
            outcomes=self.outcomes[kept],
            probabilities=self.probabilities[kept],
        )


def make_problem(
    travel_time: Floats,
    coordinates: Floats,
    estimates: Floats,
    demand: DemandModel,
    vehicles: int,
    capacity: float,
    duration_limit: float,
) -> Problem:
    """Fixes types and memory layout, so that every problem shares one compiled signature."""
    arrays = (
        travel_time,
        travel_time[:, DEPOT],
        coordinates,
        demand.mean(estimates),
        *demand.table(estimates),
    )
    times, returns, points, means, outcomes, chances = (
        np.array(a, np.float64, order="C") for a in arrays
    )
    return Problem(
        times,
        returns,
        points,
        means,
        outcomes,
        chances,
        int(vehicles),
        float(capacity),
        float(duration_limit),
    )


@inline
def demand_quantile(problem: Problem, node: int, level: float) -> float:
    """The inverse of a node's distribution function at `level` in [0, 1)."""
    outcome = 0
    below = 0.0
    for candidate in range(problem.outcomes.shape[1] - 1):
        below += problem.probabilities[node, candidate]
        outcome += below <= level
    return problem.outcomes[node, outcome]


@inline
def sample_scenario(problem: Problem, key: int, demands: Floats) -> None:
    """Fills `demands` (nodes,) from the demand model."""
    for node in range(len(demands)):
        demands[node] = demand_quantile(problem, node, uniform(key, node))


@kernel
def _sample_all(problem: Problem, keys: Ints, demands: Floats) -> None:
    for scenario in range(len(keys)):
        sample_scenario(problem, keys[scenario], demands[scenario])
