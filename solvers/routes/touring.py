"""Runs ruin and recreate, and carries routes between plans and tours."""

import numpy as np

from orbench.core.problem import DEPOT
from orbench.solvers.routes.annealing import Span, geometric
from orbench.solvers.routes.forecast import ROUNDING
from orbench.solvers.routes.plan import (
    ALWAYS,
    AUTOMATIC,
    STOP,
    UNPLANNED,
    WHEN_FULL,
    Plan,
    longest_route,
)
from orbench.solvers.routes.ruin import RuinSpace, Stage, ruin_and_recreate
from orbench.solvers.routes.search import RouteSearch
from orbench.solvers.routes.tours import VISIT, Orders, Stack, Tours, returns_for, round_trip

_STEPS = 20
_VOLUME_TEMPERATURE = (0.45, 0.08)  # in typical prizes
_VOLUME_DRIVING_PRICE = (0.5, 0.15)  # in typical prizes for a mean leg
_SHAPING_TEMPERATURE = (5.0, 0.1)  # in mean legs
_REFINING_TEMPERATURE = (0.5, 0.02)
_REFINING_SHARE = 0.25
_SAFE_DEVIATIONS = 4


class TourSearch:
    """Searches with each load taken as its estimate, plus a `margin` of standard deviations."""

    def __init__(self, search: RouteSearch, start: Plan, margin: float = 0.0) -> None:
        problem = search.problem
        customers = search.forecast.customers
        self.search = search
        expected = search.pending
        squares = (problem.outcomes - problem.expected_demand[:, None]) ** 2
        unrevealed = customers["known"] < 0
        self._variances = (problem.probabilities * squares).sum(axis=1) * unrevealed
        padded = np.minimum(expected + margin * np.sqrt(self._variances), problem.capacity)
        # A full vehicle may not even visit a customer who has nothing.
        loads = np.where(expected > 0, np.maximum(expected, padded), ROUNDING * problem.capacity)
        prizes = expected * customers["worth"] + customers["bonus"]
        prizes[DEPOT] = 0.0
        self._orders = Orders(loads, prizes)
        # A customer can wait as unplanned, as removed, and as dropped by later insertions.
        most_waiting = 5 * problem.nodes
        self._space = RuinSpace(
            trial=self._empty_tours(),
            current=self._empty_tours(),
            best=self._empty_tours(),
            waiting=_stack(most_waiting),
            changed=_stack(problem.vehicles),
            vehicles=np.arange(problem.vehicles),
            spared=np.zeros(problem.nodes, np.int64),
            ranks=np.zeros(most_waiting),
        )
        for vehicle in range(problem.vehicles):
            self._begin_tour(start, vehicle)
        self._best_value = -np.inf
        self._run(0, 0.0, search.driving_price)

    @property
    def complete(self) -> bool:
        """Whether the best tours serve everybody within reach."""
        return not self.search.left_out(self._space.best.owner)

    def totals(self) -> tuple[float, float]:
        """The prizes and the driving of the best tours."""
        best = self._space.best
        ends = best.visits[self._space.vehicles, best.length - 1]
        return float(ends["earned"].sum()), float(ends["driven"].sum())

    def may_fill(self) -> bool:
        """Whether a vehicle could fill up on its tour, or on taking one more customer."""
        best = self._space.best
        loads = self._orders.loads
        one_more = loads[self.search.left_out(best.owner)].max(initial=0.0)
        for vehicle, start in enumerate(self.search.forecast.fleet):
            nodes = best.visits[vehicle, 1 - start["claimed"] : best.length[vehicle]]["node"]
            nodes = nodes[nodes != DEPOT]
            spread = _SAFE_DEVIATIONS * np.sqrt(self._variances[nodes].sum())
            if len(nodes) and loads[nodes].sum() + spread + one_more > start["room"]:
                return True
        return False

    def seek_volume(self, work: float, rounds: int = 1) -> float:
        """Anneals until everybody is served, and returns the work that is left."""
        prizes = self._orders.prizes[self.search.forecast.open_customers]
        steps = rounds * _STEPS
        for step in range(steps):
            if self.complete:
                return work * (1 - step / steps)
            progress = step % _STEPS / (_STEPS - 1)
            prize = float(np.median(prizes))
            price = prize / self._mean_leg() * geometric(_VOLUME_DRIVING_PRICE, progress)
            self._run(work / steps, prize * geometric(_VOLUME_TEMPERATURE, progress), price)
        return 0.0

    def seek_less_driving(self, work: float, rounds: int = 1) -> None:
        """Anneals at temperatures far too low to give up a customer.

        Each of the hot `rounds` can settle on another overall shape. The best is then refined.
        """
        self._return_to_best()
        for _ in range(rounds):
            self._anneal_driving((1 - _REFINING_SHARE) * work / rounds, _SHAPING_TEMPERATURE)
        self._return_to_best()
        self._anneal_driving(_REFINING_SHARE * work, _REFINING_TEMPERATURE)

    def _anneal_driving(self, work: float, temperature: Span) -> None:
        price = self.search.driving_price
        for step in range(_STEPS):
            legs = geometric(temperature, step / (_STEPS - 1))
            self._run(work / _STEPS, price * legs * self._mean_leg(), price)

    def _return_to_best(self) -> None:
        best = self._space.best
        trial = self._space.trial
        trial.visits[:, : best.length.max()] = best.visits[:, : best.length.max()]
        trial.length[:] = best.length
        trial.owner[:] = best.owner

    def plan(self) -> Plan:
        """The best tours as a plan that unloads where they do."""
        best = self._space.best
        routes = []
        for vehicle, start in enumerate(self.search.forecast.fleet):
            nodes = best.visits[vehicle, : best.length[vehicle]]["node"].tolist()
            stops = []
            for index in range(1, len(nodes)):
                customer = nodes[index]
                if customer != DEPOT:
                    oversized = self._orders.loads[customer] > start["capacity"]
                    unloading = WHEN_FULL if oversized else AUTOMATIC
                    if index > 1 and nodes[index - 1] == DEPOT:
                        unloading = ALWAYS
                    stops.append((customer, unloading, 0.0 if oversized else AUTOMATIC))
            routes.append(np.array(stops, STOP))
        return self.search.plan_of(routes)

    def _run(self, work: float, temperature: float, driving_price: float) -> None:
        search = self.search
        stage = Stage(int(work), float(temperature), float(driving_price), search.driving_price)
        self._best_value = ruin_and_recreate(
            search.problem,
            search.forecast,
            self._orders,
            self._space,
            stage,
            self._best_value,
            search.random_state,
        )

    def _mean_leg(self) -> float:
        best = self._space.best
        _, driven = self.totals()
        legs = (best.length - 1)[best.length > 2].sum()
        return float(driven / legs) if driven and legs else self.search.round_trip

    def _empty_tours(self) -> Tours:
        problem = self.search.problem
        return Tours(
            visits=np.zeros((problem.vehicles, 2 * longest_route(problem) + 2), VISIT),
            length=np.zeros(problem.vehicles, np.int64),
            owner=np.full(problem.nodes, UNPLANNED, np.int64),
        )

    def _begin_tour(self, plan: Plan, vehicle: int) -> None:
        """Writes a route into the trial tours, with the unloadings that the loads call for."""
        trial = self._space.trial
        loads = self._orders.loads
        start = self.search.forecast.fleet[vehicle]
        capacity = start["capacity"]
        first = trial.visits[vehicle, 0]
        first["leaves"] = start["time"]
        loaded = capacity - start["room"]
        if start["claimed"]:
            loaded += loads[start["node"]]
            returns = returns_for(loaded, capacity)
            loaded -= returns * capacity
            first["leaves"] += returns * round_trip(self.search.problem, start["node"])
        first["loaded"] = loaded
        nodes = [start["node"]]
        for customer, unload_below, _ in plan.routes()[vehicle][start["claimed"] :].tolist():
            load = loads[customer] - returns_for(loads[customer], capacity) * capacity
            if loaded and capacity - loaded < max(unload_below, load) - ROUNDING * capacity:
                nodes.append(DEPOT)
                loaded = 0.0
            nodes.append(customer)
            loaded += load
            trial.owner[customer] = vehicle
        nodes.append(DEPOT)
        trial.length[vehicle] = len(nodes)
        trial.visits["node"][vehicle, : len(nodes)] = nodes


def _stack(size: int) -> Stack:
    return Stack(np.zeros(size, np.int64), np.zeros(1, np.int64))
