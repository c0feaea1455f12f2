"""`orbench bound`: the least of the bounds that a day's size allows, for each scenario."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from orbench.arrays import Floats
from orbench.parameters import parameter
from orbench.problem import DEPOT, Problem
from orbench.solver import Oracle
from orbench.solvers.bounds.lagrangian import TripBound
from orbench.solvers.bounds.simple import approach_bound, radial_bound, round_trips, shortest_times
from orbench.solvers.dapp.optimum import TOLERANCE, Optimiser
from orbench.solvers.dapp.packing import Effort
from orbench.solvers.dapp.plan import largest_load, round_down, volume_unit
from orbench.solvers.dapp.trips import TooManyTrips

_NEXT_DOOR = 1e-4  # of a shift: such a round trip counts as free


@dataclass(frozen=True)
class BoundParameters:
    customers: int = parameter(
        300, "Larger days get only the bounds that take no search.", minimum=0
    )
    rounds: int = parameter(60, "Rounds of column generation.", minimum=0)
    paths: int = parameter(
        300_000, "Partial trips to try for a scenario.", minimum=0, maximum=10**12
    )
    trips: int = parameter(
        20_000, "Use the MILP on days with at most so many trips.", minimum=0, maximum=2_000_000
    )
    columns: int = parameter(
        300, "Trips times vehicles in the largest MILP.", minimum=0, maximum=10**6
    )
    nodes: int = parameter(
        300, "Branch-and-bound nodes for the largest MILP.", minimum=1, maximum=10**9
    )


class UpperBound(Oracle):
    name = "bound"
    summary = "What no policy can exceed, even one that knows the demands in advance."
    Parameters = BoundParameters
    default_days = 10
    default_episodes = 20
    chunk_episodes = 5
    needs_warm_up = True

    def evaluate(self, problem: Problem, demands: Floats) -> Floats:
        # The simulator adds times up in another order, so a route that fits there may be a hair longer here.
        roomy = problem._replace(duration_limit=problem.duration_limit * (1 + 1e-12))
        round_trip = round_trips(problem.travel_time)
        within_reach = np.where(round_trip <= roomy.duration_limit, demands, 0.0)
        return np.array(
            [self._bound(roomy._replace(expected_demand=row), round_trip) for row in within_reach]
        )

    def _bound(self, known: Problem, round_trip: Floats) -> float:
        """The expected demands of `known` are those of the scenario."""
        settings: BoundParameters = self.parameters
        demands, unit = known.expected_demand, volume_unit(known)
        bounds = [radial_bound(known, demands, round_trip), approach_bound(known, demands)]
        if demands.any() and known.nodes - 1 <= settings.customers:
            bounds.append(self._trip_bound(known, round_trip, unit))
            with suppress(TooManyTrips):
                optimiser = Optimiser(known, settings.trips, Effort("scip", settings.nodes))
                optimiser.maximise_volume(settings.columns)
                bounds.append(optimiser.bound)
        bound = (
            round_down(min(bounds), unit)
            if unit
            else min(bounds) + TOLERANCE * (min(bounds) + largest_load(known))
        )
        bound = min(bound, float(demands.sum()))
        adds_up_exactly = not (np.append(demands, known.capacity) * 256 % 1).any()
        return bound if adds_up_exactly else bound * (1 + 1e-12)

    def _trip_bound(self, known: Problem, round_trip: Floats, unit: float) -> float:
        demands, load = known.expected_demand, largest_load(known)
        kept = (demands > 0) & (round_trip > _NEXT_DOOR * known.duration_limit)
        kept[DEPOT] = True
        times = shortest_times(known.travel_time)[np.ix_(kept, kept)] / (
            known.duration_limit * (1 + 1e-12)
        )
        search = TripBound(times, demands[kept] / load, known.vehicles, unit / load)
        search.lower(self.parameters.rounds, self.parameters.paths)
        return search.bound * load + float(demands[~kept].sum())
