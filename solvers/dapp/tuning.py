"""Settles how a plan is driven, by trying it on demands drawn from the demand model."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from orbench.core.policy import Policy, play
from orbench.core.problem import Problem
from orbench.core.randomness import derive_keys
from orbench.core.rules import fits
from orbench.core.scenario import sample_scenario
from orbench.solvers.dapp.adaptive import AdaptivePolicy, ExtraStops
from orbench.solvers.dapp.plan import (
    Plan,
    Trip,
    count_stops,
    plan_duration,
    plan_volume,
    trip_duration,
)
from orbench.solvers.dapp.recourse import RecoursePolicy
from orbench.solvers.myopic import rho

_SAMPLES = 200
_STOPS_TO_DRIVE = 60_000  # over all variants tried, on each sample
_LEAST_RATES = (0.5, 1.0, 2.0)  # as multiples of the plan's volume for each unit of time


class _Selection:
    """Keeps the policy that serves the most on the samples, and then drives the least."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self._problem = problem
        certain = (problem.probabilities.max(axis=1) == 1).all()
        self._keys = derive_keys(seed, range(1 if certain else _SAMPLES))
        self._scenario = sample_scenario(problem, self._keys)
        self._served = -np.inf
        self._driving = np.inf

    def improves(self, policy: Policy) -> bool:
        """Whether the policy beats all that came before it."""
        played = play(self._problem, policy, self._scenario, self._keys)
        served = float(played.served.mean())
        driving = float(played.measures["driving"].mean())
        if not fits(self._served, served, served):
            return False
        if fits(served, self._served, served) and driving >= self._driving:
            return False
        self._served = served
        self._driving = driving
        return True


def tuned_policy(problem: Problem, plan: Plan, seed: int) -> AdaptivePolicy | RecoursePolicy:
    """The best adaptive recourse found, or the classical one where that does better still."""
    selection = _Selection(problem, seed)
    plan_rate = rho(plan_volume(problem, plan), np.inf, plan_duration(problem, plan))
    rules = [
        ExtraStops(share * plan_rate, planned_too)
        for planned_too in (False, True)
        for share in _LEAST_RATES
    ]
    # A shift that runs late loses its last trip, which had better be its poorest.
    best_first = [sorted(route, key=partial(_rate, problem), reverse=True) for route in plan]
    best = AdaptivePolicy(problem, plan, rules[0])
    for trips in (plan, best_first):
        for extra in rules:
            if selection.improves(policy := AdaptivePolicy(problem, trips, extra)):
                best = policy
    tries = _STOPS_TO_DRIVE // (50 + count_stops(plan))
    before = None
    while tries > 0 and best is not before:
        before = best
        for vehicle, index in _trips_from_the_last(best.plan):
            for trips in _variants(best.plan, vehicle, index):
                tries -= 1
                policy = AdaptivePolicy(problem, trips, best.extra)
                if tries >= 0 and selection.improves(policy):
                    best = policy
                    break
        for extra in rules:
            if selection.improves(policy := AdaptivePolicy(problem, best.plan, extra)):
                best = policy
    classical = RecoursePolicy(problem, plan)
    return classical if selection.improves(classical) else best


def _rate(problem: Problem, trip: Trip) -> float:
    demand = float(problem.expected_demand[list(trip)].sum())
    return rho(demand, problem.capacity, trip_duration(problem, trip))


def _trips_from_the_last(plan: Plan) -> list[tuple[int, int]]:
    """Each trip's vehicle and index, in an order that dropping trips does not upset."""
    trips = [(vehicle, index) for vehicle, route in enumerate(plan) for index in range(len(route))]
    return trips[::-1]


def _variants(plan: Plan, vehicle: int, index: int) -> Iterator[Plan]:
    """The plan with one trip turned round, dropped or shortened. Extra stops serve the rest."""
    route = plan[vehicle]
    trip = route[index]
    for instead in (trip[::-1], (), trip[1:], trip[:-1]) if len(trip) > 1 else ((),):
        changed = [other for other in (*route[:index], instead, *route[index + 1 :]) if other]
        yield [*plan[:vehicle], changed, *plan[vehicle + 1 :]]
