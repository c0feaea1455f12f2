"""Drives one route through a block of sampled days at once, without branches, so that it vectorises.

A vehicle passes over a stop that it cannot reach in time. Routes share no customer, so each has a value
of its own.
"""

from typing import Any, NamedTuple

import numpy as np

from orbench.arrays import Ints
from orbench.jit import compiled, inline, vectorised
from orbench.problem import DEPOT
from orbench.solvers.routes.outlook import LANES, Outlook
from orbench.solvers.routes.plan import (
    ALWAYS,
    BY_DETOUR,
    RETURN_FACTORS,
    WHEN_FULL,
    customer_of,
    return_rule,
    unload_rule,
)

# Offsets into the working space. Constant ones tell the compiler that its parts do not overlap.
_TIME, _ROOM, _NODE, _BACK, _HOP, _SERVED = range(0, 6 * LANES, LANES)
_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-12)

Real = Any  # single precision in the lanes, double when driving


class Prices(NamedTuple):
    """What the search counts besides volume, to find its way across plans that serve the same."""

    time: float  # for each unit of time used
    idle_stop: float  # for a stop that is reached in no scenario
    blur: float  # the duration limit varies by this much between scenarios, which softens its edge


@inline
def unload_threshold(outlook: Outlook, stop: int) -> tuple[float, float]:
    """The `threshold` and `slope` of `unloads_first`."""
    customer, rule = customer_of(stop), unload_rule(stop)
    if rule == BY_DETOUR:
        # Unload if the load will not fit, unless the room thrown away is worth more than the way saved.
        round_trip = outlook.time_to[customer, DEPOT] + outlook.time_to[DEPOT, customer]
        return outlook.expected[customer], outlook.capacity / (round_trip + 1e-9)
    return (0.0 if rule == WHEN_FULL else outlook.capacity * rule / ALWAYS), 0.0


@inline
def unloads_first(room: Real, capacity: Real, threshold: Real, slope: Real, detour: Real) -> bool:
    return room < min(threshold, capacity - slope * detour)


@inline
def return_threshold(outlook: Outlook, stops: Ints, index: int) -> float:
    """More than this must be left at a stop for the vehicle to come back to it."""
    if index == len(stops) - 1:
        return 0.0
    customer, following = customer_of(stops[index]), customer_of(stops[index + 1])
    extra = (
        outlook.time_to[customer, DEPOT]
        + outlook.time_to[following, customer]
        - outlook.time_to[following, DEPOT]
    )
    return RETURN_FACTORS[return_rule(stops[index])] * outlook.rate * max(extra, 0.0)


@vectorised
def _visit(
    outlook: Outlook, stop: int, worth_returning: float, block: int, blur: float
) -> np.int32:
    """Moves every lane past a stop, and returns how many got there."""
    lanes, customer = outlook.lanes, customer_of(stop)
    out, back = outlook.time_to[customer, DEPOT], outlook.time_to[DEPOT, customer]
    capacity, known, node = (
        np.float32(outlook.capacity),
        outlook.known[customer],
        np.float32(customer),
    )
    threshold, slope = unload_threshold(outlook, stop)
    below, steepness, enough = np.float32(threshold), np.float32(slope), np.float32(worth_returning)
    earliest_deadline, deadline_step = (
        np.float32(outlook.duration_limit - back - blur),
        np.float32(2 * blur / LANES),
    )
    per_trip, per_load = _ONE / (out + back + _TINY), _ONE / capacity
    demands = outlook.samples[block, customer]
    reached = np.int32(0)
    for lane in range(LANES):
        time, room = lanes[_TIME + lane], lanes[_ROOM + lane]
        deadline = earliest_deadline + deadline_step * np.float32(np.int32(lane))
        direct, via_depot = time + lanes[_HOP + lane], time + lanes[_BACK + lane] + out
        wanted = unloads_first(room, capacity, below, steepness, via_depot - direct)
        unloads = (room <= _ZERO) | (wanted & (via_depot <= deadline))
        arrival = via_depot if unloads else direct
        space = capacity if unloads else room
        sampled = demands[lane]
        demand = sampled if known < _ZERO else known
        load = min(demand, space)
        returns = min(
            np.ceil((demand - load - enough) * per_load), np.floor((deadline - arrival) * per_trip)
        )
        returns = max(returns, _ZERO)
        more = min(demand - load, returns * capacity)
        in_time = arrival <= deadline
        previous, previous_back = lanes[_NODE + lane], lanes[_BACK + lane]
        lanes[_TIME + lane] = arrival + returns * (out + back) if in_time else time
        lanes[_ROOM + lane] = space - load + returns * capacity - more if in_time else room
        lanes[_SERVED + lane] += load + more if in_time else _ZERO
        lanes[_NODE + lane] = node if in_time else previous
        lanes[_BACK + lane] = back if in_time else previous_back
        reached = np.int32(reached + np.int32(in_time))
    return reached


@vectorised
def _worth(outlook: Outlook, prices: Prices) -> Real:
    """Time costs more towards the limit, which spreads slack over the fleet."""
    lanes, price, per_limit = (
        outlook.lanes,
        np.float32(prices.time),
        np.float32(0.25 / outlook.duration_limit),
    )
    total = _ZERO
    for lane in range(LANES):
        end = lanes[_TIME + lane] + lanes[_BACK + lane]
        total += lanes[_SERVED + lane] - price * end * (np.float32(0.5) + end * per_limit)
    return total / LANES


@compiled
def route_value(outlook: Outlook, vehicle: int, stops: Ints, block: int, prices: Prices) -> float:
    """The mean volume that a vehicle serves along `stops` in a block of scenarios, less the prices."""
    lanes, previous = outlook.lanes, int(outlook.starts[vehicle, 0])
    time, room, back = (
        outlook.starts[vehicle, 1],
        outlook.starts[vehicle, 2],
        outlook.time_to[DEPOT, previous],
    )
    for lane in range(LANES):
        lanes[_TIME + lane], lanes[_ROOM + lane], lanes[_SERVED + lane] = time, room, 0.0
        lanes[_NODE + lane], lanes[_BACK + lane] = previous, back
    together, idle = True, 0
    for index in range(len(stops)):
        customer = customer_of(stops[index])
        if together:
            hop = outlook.time_to[customer, previous]
            for lane in range(LANES):
                lanes[_HOP + lane] = hop
        else:
            for lane in range(LANES):
                lanes[_HOP + lane] = outlook.time_to[customer, np.uint32(lanes[_NODE + lane])]
        reached = _visit(
            outlook, stops[index], return_threshold(outlook, stops, index), block, prices.blur
        )
        if reached:
            together, previous = bool(reached == LANES), customer
        else:
            idle += 1
    return _worth(outlook, prices) - idle * prices.idle_stop
