"""One day's search: its forecast, its scales, and the objective in those scales."""

from collections.abc import Collection

import numpy as np

from orbench.core.problem import DEPOT, Problem
from orbench.core.randomness import derive
from orbench.core.rules import reachable
from orbench.core.simulator import State, blank_state
from orbench.solvers.routes.draws import make_random_state
from orbench.solvers.routes.forecast import BLOCKS, make_forecast, observe, sample_demands
from orbench.solvers.routes.improving import Pass, improve, value_routes
from orbench.solvers.routes.lanes import RoutePrices
from orbench.solvers.routes.plan import (
    AUTOMATIC,
    DRAFTS,
    STOP,
    UNPLANNED,
    WHEN_FULL,
    Plan,
    Records,
    empty_plan,
    set_route,
)
from orbench.solvers.scales import units_of
from orbench.support.arrays import Floats, Ints

# Volume comes before driving: a typical demand is worth so many typical round trips. With
# uncertain demands a higher figure would only buy volume in one lucky sample.
_ROUND_TRIPS_FOR_A_DEMAND = 300
_ROUND_TRIPS_FOR_A_CERTAIN_DEMAND = 10_000
_NEGLIGIBLE_SHORTFALL = 2e-3
# Prices of time when it is short, as shares of what it is worth. The second is added while there is
# time for the remainders that other vehicles may leave.
_SLACK_PRICE = 0.03
_REMAINDER_PRICE = 1.2  # times a demand's standard deviation in loads
_MOST_REMAINDER_PRICE = 0.3
_HEAD_START_PRICE = 1.2  # for a unit of excess that shows a whole day before its deadline
_PREDICTABLE = 0.2  # up to this variability, a route foresees its own remainders well enough
_USUAL_ROUTE = 25  # stops; a move on a longer route counts as several
# Branches of a day's seed. A solver takes its own from FIRST_FREE_BRANCH on.
_DEMANDS, _MOVES, _FRESH_DEMANDS, FIRST_FREE_BRANCH = range(4)


class RouteSearch:
    """Values and improves plans from the moment that it last observed, at first the morning.

    A route's value counts only what its own vehicle serves. With `handovers`, the plan will be
    revised all day, so that other vehicles can fetch what one leaves behind. It then pays to visit
    early the customers who may have more than a load.
    """

    def __init__(
        self, problem: Problem, seed: int, promised: Collection[int] = (), handovers: bool = False
    ) -> None:
        self.problem = problem
        self.handovers = handovers and problem.vehicles > 1
        self.promised = promised
        self.seed = seed
        self.forecast = make_forecast(problem, derive(seed, _DEMANDS))
        self.random_state = make_random_state(derive(seed, _MOVES))
        self.values = np.zeros((problem.vehicles + DRAFTS, BLOCKS))
        self.units = units_of(problem, self.forecast.neighbours)
        self.certain = self.units.variability == 0
        self.round_trip = self._typical_round_trip()
        trips = _ROUND_TRIPS_FOR_A_CERTAIN_DEMAND if self.certain else _ROUND_TRIPS_FOR_A_DEMAND
        self.driving_price = self.units.demand / (trips * self.round_trip)
        self.short_of_time = False
        self.observe(blank_state(problem, 1), 0)

    def _typical_round_trip(self) -> float:
        """In driving time, and above zero."""
        trips = self.problem.travel_time[DEPOT] + self.problem.return_time
        trips = trips - self.forecast.customers["service"]
        trips = trips[trips > 1e-6 * trips.max()]
        return float(np.median(trips)) if trips.size and trips.max() > 0 else 1.0

    def set_short_of_time(self, short: bool) -> None:
        """Where time is short it is worth volume, so a small remainder may be left behind."""
        self.short_of_time = short
        self.forecast = self.forecast._replace(rate=float(self.units.rate) if short else 0.0)

    def observe(self, state: State, episode: int) -> None:
        self.pending = state.pending[episode].copy()
        self.forecast = observe(
            self.problem, self.forecast, state, episode, self.promised, self.driving_price
        )

    def resample(self) -> None:
        """Swaps in demands that no plan has been fitted to."""
        sample_demands(self.problem, self.forecast, derive(self.seed, _FRESH_DEMANDS))

    def plan_of(self, routes: list[Records]) -> Plan:
        """A plan with these routes, each led by the stop that its vehicle has claimed, if any."""
        plan = empty_plan(self.problem)
        for vehicle, stops in enumerate(routes):
            start = self.forecast.fleet[vehicle]
            if start["claimed"]:
                plan.locked[vehicle] = 1
                if not len(stops) or stops[0]["customer"] != start["node"]:
                    claimed = np.array([(start["node"], WHEN_FULL, AUTOMATIC)], STOP)
                    stops = np.concatenate([claimed, stops])
            set_route(plan, vehicle, stops)
            if start["claimed"]:
                plan.stops[vehicle, 0]["unload_below"] = WHEN_FULL
        return plan

    def route_values(self, plan: Plan, prices: RoutePrices) -> Floats:
        """Each vehicle's mean volume less the prices if the plan is driven as it is."""
        values = np.zeros(self.problem.vehicles)
        value_routes(self.forecast, plan, prices, 1 if self.certain else BLOCKS, values)
        return values

    def volume(self, plan: Plan) -> float:
        """The expected volume, in which promised customers count for more than all others."""
        return float(self.route_values(plan, RoutePrices()).sum())

    def expectation(self, plan: Plan) -> tuple[float, float]:
        """The plain expected volume and driving."""
        weighted = self.forecast
        self.forecast = weighted._replace(customers=weighted.customers.copy())
        self.forecast.customers["worth"] = 1.0
        self.forecast.customers["bonus"] = 0.0
        volume = self.volume(plan)
        driving = volume - float(self.route_values(plan, RoutePrices(driving=1.0)).sum())
        self.forecast = weighted
        return volume, driving

    def objective(self, plan: Plan) -> float:
        return float(self.route_values(plan, self.prices()).sum())

    def prices(self) -> RoutePrices:
        """Those of the objective, to which a search adds its own."""
        head_start = 0.0
        if self.handovers and self.short_of_time and self.units.variability > _PREDICTABLE:
            head_start = _HEAD_START_PRICE / self.problem.duration_limit
        return RoutePrices(driving=self.driving_price, head_start=head_start)

    def drop_idle_stops(self, plan: Plan) -> None:
        """Takes out the stops that are reached in no scenario, unless they are claimed."""
        reached = self.forecast.customers["reached"]
        reached[:] = 0
        self.volume(plan)
        for vehicle, stops in enumerate(plan.routes()):
            kept = reached[stops["customer"]] > 0
            kept[: plan.locked[vehicle]] = True
            set_route(plan, vehicle, stops[kept])

    def left_out(self, owner: Ints) -> list[int]:
        """The open customers without an `owner` (nodes,) whom some vehicle could still reach."""
        starts = [
            (vehicle, int(start["node"]), float(start["time"]))
            for vehicle, start in enumerate(self.forecast.fleet)
            if start["end"] >= start["time"]
        ]
        customers = self.forecast.open_customers
        return [
            customer
            for customer in customers[owner[customers] == UNPLANNED].tolist()
            if any(reachable(self.problem, *start, customer) for start in starts)
        ]

    def falls_short(self, plan: Plan) -> bool:
        """Whether the plan misses more than a negligible share of what is within reach."""
        customers = self.forecast.customers
        means = self.forecast.mean_demands.mean(axis=0)
        demands = np.where(customers["known"] >= 0, customers["known"], means)
        prizes = demands * customers["worth"] + customers["bonus"]
        wanted = [*np.flatnonzero(plan.owner != UNPLANNED), *self.left_out(plan.owner)]
        missed = prizes[wanted].sum() - self.volume(plan)
        return bool(missed > _NEGLIGIBLE_SHORTFALL * demands[wanted].sum())

    def volume_noise(self) -> float:
        return 0.25 * self.units.demand * self.units.variability

    def driving_noise(self) -> float:
        """In driving time."""
        return 0.1 * self.round_trip * self.units.variability

    def descent(self, moves: float, blocks: int, keep_slack: bool = False) -> Pass:
        """A pass that keeps only gains. `keep_slack` saves time that is short for surprises."""
        demand = self.units.demand
        least_gain = 1e-5 * self.round_trip * self.driving_price
        prices = self.prices()._replace(idle_stop=1e-3 * demand)
        noise = self.driving_noise() * self.driving_price
        if self.short_of_time and not self.certain:
            noise = self.volume_noise()
            if keep_slack:
                least_gain = 1e-4 * demand
                prices = prices._replace(time=self._slack_price() * self.forecast.rate)
        return Pass(1 + int(moves), blocks, prices, noise, hurdle=least_gain)

    def _slack_price(self) -> float:
        if not self.handovers:
            return _SLACK_PRICE
        fleet = self.forecast.fleet
        trips_left = np.maximum(fleet["end"] - fleet["time"], 0.0).mean() / self.round_trip
        spread_in_loads = self.units.variability * self.units.demand / self.units.capacity
        price = min(_REMAINDER_PRICE * spread_in_loads, _MOST_REMAINDER_PRICE)
        return _SLACK_PRICE + price * float(np.clip(trips_left - 0.5, 0.0, 1.0))

    def improve(self, plan: Plan, run: Pass) -> int:
        lengths = plan.length[: self.problem.vehicles]
        route_length = int(lengths @ lengths) / max(int(lengths.sum()), 1)
        moves = 1 + int(run.moves * _USUAL_ROUTE / max(route_length, _USUAL_ROUTE))
        run = run._replace(moves=moves, blocks=1 if self.certain else run.blocks)
        return improve(self.forecast, plan, self.values, run, self.random_state)
