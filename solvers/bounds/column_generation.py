"""The bound of the linear program over trips, by column generation, valid wherever that stops.

The program's own value is no bound until the last trip is in. But any prices give one, once time is
made so much dearer that no trip has a profit (Farley 1990). Only a complete search can show that.
"""

import numpy as np

from orbench.core.problem import DEPOT
from orbench.solvers.bounds.pricing import BestTrips, Pricer, WeightedDay
from orbench.solvers.dapp.relaxation import DualPrices, Relaxation
from orbench.support.arrays import Bools, Floats

_LEVELS = 100  # steps of room, where the demands have no coarse common unit
_MOST_LEVELS = 160
_FIRST_PATHS = 30  # for each first customer
_PATHS_GROWTH = 4  # once the best profit is close enough to nothing
_LEAST_PROFIT = 1e-7  # of a trip that enters the program
_CLOSE_ENOUGH = 1e-3
_SURCHARGES = (0.3, 0.1, 0.03, 0.01, 0.003)  # on time, as shares of its price


class TripBound:
    """In loads and shifts. `times` obey the triangle inequality, and no round trip is free."""

    def __init__(self, times: Floats, demands: Floats, vehicles: int, unit: float) -> None:
        on_grid = unit * (_MOST_LEVELS + 0.5) > 1
        levels = round(1 / unit) if on_grid else _LEVELS
        self._day = WeightedDay(
            times, demands, weights=demands, levels=levels, least_load=int(on_grid)
        )
        self._vehicles = vehicles
        self._round_trips = times[DEPOT] + times[:, DEPOT]
        self.bound = float(demands.sum())

    def lower(self, rounds: int, paths: int) -> None:
        """Half of the `paths` find trips, and the rest prove a bound at the last prices."""
        relaxation = Relaxation(self._day.demands, self._vehicles)
        relaxation.add(np.diag(np.minimum(self._day.demands, 1))[1:], self._round_trips[1:])
        prices = relaxation.solve()
        paths_each = _FIRST_PATHS
        reserve = paths // 2
        for _ in range(rounds):
            if paths <= reserve or self._reached(relaxation.value):
                break
            found, kept = self._price(prices, 0.0, paths_each, paths - reserve)
            paths -= int(found.paths.sum())
            new = found.profits > _LEAST_PROFIT
            if found.profits.max() < _CLOSE_ENOUGH * relaxation.value / self._vehicles:
                paths_each = min(_PATHS_GROWTH * paths_each, paths)
            if new.any():
                loads = np.zeros((new.sum(), len(kept)))
                loads[:, kept] = found.loads[new]
                relaxation.add(loads, found.durations[new])
                prices = relaxation.solve()
            elif found.complete.all():
                break
        for share in _SURCHARGES:
            surcharge = share * (prices.slope + prices.steps[-1])
            provable = max(relaxation.value, prices.constant + self._vehicles * surcharge)
            if paths > 0 and not self._reached(provable):
                found, _ = self._price(prices, surcharge, paths, paths)
                paths -= int(found.paths.sum())

    def _reached(self, value: float) -> bool:
        """Whether the bound is about as low as `value` already."""
        return self.bound * (1 - _CLOSE_ENOUGH) <= value

    def _price(
        self, prices: DualPrices, surcharge: float, paths_each: int, paths: int
    ) -> tuple[BestTrips, Bools]:
        """Searches among the customers with a weight. A complete search lowers the bound."""
        kept = prices.weights > 0
        kept[DEPOT] = True
        day = self._day._replace(
            times=self._day.times[np.ix_(kept, kept)],
            demands=self._day.demands[kept],
            weights=prices.weights[kept],
        )
        found = Pricer(day, prices.slope + surcharge, prices.steps).search(paths_each, paths)
        if found.complete.all():
            surcharge += (found.profits[1:] / self._round_trips[kept][1:]).max(initial=0)
            self.bound = min(self.bound, float(prices.constant + self._vehicles * surcharge))
        return found, kept
