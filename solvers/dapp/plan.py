"""Plans for the deterministic problem, and the volume that they can collect."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np
from ortools.graph.python.max_flow import SimpleMaxFlow

from orbench.core.problem import DEPOT, Problem
from orbench.core.rules import capacity_of, driving_time, latest
from orbench.solvers.rule_tables import capacities

Trip = tuple[int, ...]
"""The customers between two stops at the depot, in order."""

TripPlan = list[list[Trip]]
"""The trips of each vehicle, in order."""

_MOST_UNITS_IN_A_LOAD = 10_000
_WORK_TO_START = 50


def trip_duration(problem: Problem, trip: Trip) -> float:
    return sum(float(problem.travel_time[leg]) for leg in pairwise((DEPOT, *trip, DEPOT)))


def plan_duration(problem: Problem, plan: TripPlan) -> float:
    return sum(trip_duration(problem, trip) for route in plan for trip in route)


def plan_driving(problem: Problem, plan: TripPlan) -> float:
    legs = (leg for route in plan for trip in route for leg in pairwise((DEPOT, *trip, DEPOT)))
    return float(sum(driving_time(problem, here, there) for here, there in legs))


def work_to_play(plan: TripPlan) -> int:
    """What an episode of the plan costs, counted in stops."""
    return _WORK_TO_START + sum(len(trip) + 1 for route in plan for trip in route)


def latest_return(problem: Problem) -> float:
    """The most that the trips of a shift may add up to: the unit of time in the programs."""
    return latest(problem.duration_limit)


def largest_load(problem: Problem) -> float:
    """The capacity, or the whole demand if that is less."""
    return min(problem.capacity, float(problem.expected_demand.sum()))


def volume_unit(problem: Problem) -> float:
    """The largest volume that divides every capacity and demand, or 0 if only a tiny one does.

    Some optimal plan loads whole units at every stop, so bounds can be rounded down to it.
    """
    load = largest_load(problem)
    volumes = np.append(problem.expected_demand, np.minimum(capacities(problem), load))
    units = 1
    for volume in np.unique(volumes[volumes > 0]).tolist():
        share = Fraction(volume / load).limit_denominator(_MOST_UNITS_IN_A_LOAD)
        units = math.lcm(units, share.denominator)
        if units > _MOST_UNITS_IN_A_LOAD or not math.isclose(share, volume / load, rel_tol=1e-13):
            return 0.0
    return load / units


def round_down(bound: float, unit: float) -> float:
    """The last multiple of `unit` that a bound admits, with room for a solver's rounding errors."""
    return float(np.floor(bound / unit * (1 + 1e-7) + 1e-3)) * unit if unit else bound


def plan_volume(problem: Problem, plan: TripPlan) -> float:
    """The most that the trips can collect: a maximum flow from customers through trips."""
    demands = problem.expected_demand
    # A power of two, so that scaling loses nothing that a float holds.
    exponent = 60 - math.frexp(demands.sum())[1]
    source = problem.nodes
    flow = SimpleMaxFlow()
    for customer in range(1, problem.nodes):
        flow.add_arc_with_capacity(
            source, customer, math.ceil(math.ldexp(demands[customer], exponent))
        )
    trips = ((vehicle, trip) for vehicle, route in enumerate(plan) for trip in route)
    for node, (vehicle, trip) in enumerate(trips, start=source + 1):
        load = math.ceil(math.ldexp(min(capacity_of(problem, vehicle), demands.sum()), exponent))
        flow.add_arc_with_capacity(node, DEPOT, load)
        for customer in trip:
            flow.add_arc_with_capacity(customer, node, load)
    flow.solve(source, DEPOT)
    return math.ldexp(flow.optimal_flow(), -exponent)


def split_at_depot(nodes: list[int]) -> list[Trip]:
    """The trips in a sequence of nodes."""
    trips: list[list[int]] = [[]]
    for node in nodes:
        if node == DEPOT:
            trips.append([])
        else:
            trips[-1].append(node)
    return [tuple(trip) for trip in trips if trip]
