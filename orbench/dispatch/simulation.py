"""Drives the routes, unchanged, through sampled versions of the rest of the day."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbench.core.randomness import Stream, derive_keys, stream_key
from orbench.core.scenario import sample_scenario
from orbench.core.simulator import NOBODY, Simulator, State, next_vehicle, serve
from orbench.dispatch.live_day import LiveDay
from orbench.dispatch.planning import planning_state
from orbench.solvers.routes.driving import RoutesPolicy
from orbench.support.arrays import Floats

SCENARIOS = 200


class SampledArrival(NamedTuple):
    node: int
    time: float  # when service starts
    leaves_some: bool


@dataclass(frozen=True)
class Simulation:
    arrivals: list[list[list[SampledArrival]]]  # for each vehicle and scenario
    totals: Floats  # (scenarios,) volume collected
    demand: Floats  # (nodes,) the exact expectation of what is still there
    volume: Floats  # (nodes,) what is expected to be collected of it


def simulate(day: LiveDay) -> Simulation:
    problem = day.problem
    keys = derive_keys(stream_key(day.morning.seed, Stream.VALIDATION), range(SCENARIOS))
    now = planning_state(day)
    scenario = sample_scenario(problem, keys)
    demands = np.where(now.revealed, now.pending, scenario.demands)
    state = now.select(np.zeros(SCENARIOS, np.int64))
    first = next_vehicle(now, 0)
    state.vehicle[:] = first
    if first != NOBODY:
        for episode, demand in enumerate(demands[:, now.position[0, first]]):
            serve(problem, state, episode, first, demand)

    simulator = Simulator(problem, scenario._replace(demands=demands), state)
    routes = tuple(vehicle.route if vehicle.leg else () for vehicle in day.vehicles)
    policy = RoutesPolicy(problem, routes)
    policy.start(state)
    arrivals: list[list[list[SampledArrival]]] = [[[] for _ in keys] for _ in day.vehicles]
    while not simulator.finished:
        _record(state, arrivals)
        simulator.step(policy.decide(state))
    collected = np.where(state.revealed, demands - state.pending, 0.0)
    expected = now.pending[0]
    volume = _corrected_mean(collected, demands, expected)
    return Simulation(arrivals=arrivals, totals=state.served, demand=expected, volume=volume)


def _record(state: State, arrivals: list[list[list[SampledArrival]]]) -> None:
    scenarios = np.flatnonzero(state.vehicle != NOBODY)
    vehicles = state.vehicle[scenarios]
    nodes = state.position[scenarios, vehicles]
    times = state.arrival[scenarios, vehicles]
    leaves_some = state.pending[scenarios, nodes] > 0
    columns = (each.tolist() for each in (scenarios, vehicles, nodes, times, leaves_some))
    for scenario, vehicle, *arrival in zip(*columns, strict=True):
        arrivals[vehicle][scenario].append(SampledArrival(*arrival))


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
