"""Drives the routes, unchanged, through sampled versions of the rest of the day."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbench.core.randomness import Stream, derive_keys, stream_key
from orbench.core.simulator import NOBODY, Simulator, State, next_vehicle, serve
from orbench.dispatch.live_day import LiveDay
from orbench.dispatch.orders import planning_state
from orbench.solvers.routes.planning import RoutesPolicy
from orbench.support.arrays import Floats

SCENARIOS = 200


class Halt(NamedTuple):
    node: int
    time: float  # when service starts
    leaves_some: bool


@dataclass(frozen=True)
class SampledOutcome:
    halts: list[list[list[Halt]]]  # for each vehicle and scenario
    totals: Floats  # (scenarios,) volume collected
    demand: Floats  # (nodes,) the exact expectation of what is still there
    volume: Floats  # (nodes,) what is expected to be collected of it


def forecast(day: LiveDay) -> SampledOutcome:
    problem = day.problem
    keys = derive_keys(stream_key(day.morning.seed, Stream.VALIDATION), range(SCENARIOS))
    now = planning_state(day)
    demands = np.where(now.revealed, now.pending, problem.sample_demands(keys))
    state = now.select(np.zeros(SCENARIOS, np.int64))
    for scenario in range(SCENARIOS):
        state.vehicle[scenario] = first = next_vehicle(state, scenario)
        if first != NOBODY:
            serve(problem, state, scenario, first, demands[scenario, state.position[0, first]])

    simulator = Simulator(problem, demands, state)
    policy = RoutesPolicy(problem, tuple(van.route if van.errand else () for van in day.vans))
    policy.start(state)
    halts: list[list[list[Halt]]] = [[[] for _ in keys] for _ in day.vans]
    while not simulator.finished:
        _record(state, halts)
        simulator.step(policy.decide(state))
    collected = np.where(state.revealed, demands - state.pending, 0.0)
    expected = now.pending[0]
    return SampledOutcome(
        halts, state.served, expected, _corrected_mean(collected, demands, expected)
    )


def _record(state: State, halts: list[list[list[Halt]]]) -> None:
    scenarios = np.flatnonzero(state.vehicle != NOBODY)
    vehicles = state.vehicle[scenarios]
    nodes = state.position[scenarios, vehicles]
    columns = (nodes, state.arrival[scenarios, vehicles], state.pending[scenarios, nodes] > 0)
    arrivals = map(Halt, *(column.tolist() for column in columns))
    for scenario, vehicle, halt in zip(
        scenarios.tolist(), vehicles.tolist(), arrivals, strict=True
    ):
        halts[vehicle][scenario].append(halt)


def _corrected_mean(collected: Floats, demands: Floats, expected: Floats) -> Floats:
    """The mean of each column of `collected`, less what is due to the luck of the sample.

    The demand, whose expectation is known, is a control variate. A pickup that is always
    collected whole thus counts with exactly its expected demand.
    """
    deviations = demands - demands.mean(axis=0)
    variance = (deviations**2).mean(axis=0)
    covariance = (deviations * collected).mean(axis=0)
    varies = np.ptp(demands, axis=0) > 0
    slope = np.divide(covariance, variance, out=np.zeros_like(variance), where=varies)
    luck = slope * (demands.mean(axis=0) - expected)
    return np.clip(collected.mean(axis=0) - luck, 0.0, expected)
