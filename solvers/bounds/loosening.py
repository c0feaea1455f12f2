"""Turns a day under any rules into an easier one under the paper's, where the bounds work.

Whatever a fleet can do on the real day, it can do on the easier one.
"""

import numpy as np

from orbench.core.problem import DEPOT, NOT_SET, Problem
from orbench.core.rules import latest
from orbench.solvers import rule_tables
from orbench.solvers.bounds.simple import round_trips, times_from_depot
from orbench.support.arrays import Floats


class LoosenedDay:
    """What the given `vehicles` can do at most, with the others staying at home.

    Attributes:
        capacities: (vehicles,)
        shifts: (vehicles,) how much time each has for its trips, which may be infinite.
        problem: Equal vehicles with the largest capacity and the longest of these shifts. It has
            no further rules, and is of use only if that shift is finite.
    """

    def __init__(self, problem: Problem, vehicles: list[int]) -> None:
        starts = rule_tables.shift_starts(problem)[vehicles]
        opens = rule_tables.opening_times(problem)
        closes = rule_tables.closing_times(problem)
        first_starts = np.maximum(starts[:, None] + times_from_depot(problem.travel_time), opens)
        self.capacities = rule_tables.capacities(problem)[vehicles]
        self._most_collected = self.capacities @ _most_visits(problem, vehicles, first_starts)

        # Nobody gains by leaving before a customer opens, or can stay out after all have closed.
        first_departure = (opens - problem.travel_time[DEPOT])[1:].min(initial=np.inf)
        last_return = (closes + problem.return_time)[1:].max(initial=0)
        ends = np.minimum(rule_tables.shift_ends(problem)[vehicles], last_return)
        # Unloading is charged to every trip, so the shift gets back the one before its first.
        self.shifts = np.maximum(ends - np.maximum(starts, first_departure), 0)
        self.shifts += problem.unload_time
        longest = float(self.shifts.max()) or 1.0

        # Even who leaves as one customer closes must wait for the next to open.
        times = np.maximum(problem.travel_time, opens - closes[:, None])
        times[DEPOT, 1:] += problem.unload_time
        soonest = first_starts.min(axis=0)[:, None] + problem.travel_time
        too_late = ~rule_tables.each_in_time(soonest, closes)
        np.fill_diagonal(too_late, False)
        times[too_late] = 2 * longest
        self.problem = problem._replace(
            travel_time=times,
            vehicles=len(vehicles),
            capacity=float(self.capacities.max()),
            duration_limit=longest,
            opens=NOT_SET,
            closes=NOT_SET,
            capacities=NOT_SET,
            shift_starts=NOT_SET,
            shift_ends=NOT_SET,
            unload_time=0.0,
        )

    def collectable(self, demands: Floats) -> Floats:
        """No more of each demand than the vehicles could fetch if they did nothing else."""
        most = self._most_collected
        return np.where(rule_tables.each_fits(demands, most, most), demands, most)


def _most_visits(problem: Problem, vehicles: list[int], first_starts: Floats) -> Floats:
    """How often each vehicle can serve each node. It unloads between two visits to one customer."""
    spare = latest(1.0) * rule_tables.last_starts(problem)[vehicles] - first_starts
    interval = round_trips(problem.travel_time) + problem.unload_time
    returns = np.divide(spare, interval, out=np.full_like(spare, np.inf), where=interval > 0)
    return np.where(spare >= 0, 1 + np.floor(returns), 0)
