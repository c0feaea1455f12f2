"""Drives one route through a block of scenarios at once, a scenario to a vector lane.

This is the one place where the route solvers restate the rules of `orbench.core.rules`, without
branches and in single precision. A property test holds it to the simulator.
"""

from typing import NamedTuple

import numpy as np

from orbench.core.problem import DEPOT
from orbench.solvers.routes.plan import AUTOMATIC, Plan, Records
from orbench.solvers.routes.scenarios import LANE_FIELDS, LANES, ROUNDING, UNKNOWN, ScenarioSet
from orbench.support.arrays import Floats
from orbench.support.jit import inline, kernel, separate, vectorised

# Offsets into the working space. Constant ones tell the compiler that its parts do not overlap.
_TIME, _ROOM, _NODE, _BACK, _HOP, _MISSED, _DRIVING = range(0, LANE_FIELDS * LANES, LANES)
_ZERO = np.float32(0)
_ONE = np.float32(1)
_HUGE = np.float32(1e30)
_TINY = np.float32(1e-12)
_AUTOMATIC_RETURN_FACTOR = 0.6  # times what the extra travel is worth


class RoutePrices(NamedTuple):
    """What the search counts against volume, in units of volume."""

    driving: float = 0.0  # for each unit of time on the road
    time: float = 0.0  # for each unit of a shift that is used
    idle_stop: float = 0.0  # for a stop that is reached in no scenario of a block
    vehicle: float = 0.0  # for using a vehicle
    head_start: float = 0.0  # a reward, for each unit of excess and of time before its deadline
    blur: float = 0.0  # deadlines vary by this much between scenarios, which softens their edge


@inline
def unload_threshold(scenarios: ScenarioSet, vehicle: int, stops: Records, index: int) -> float:
    """With less room than this, the vehicle unloads before a stop."""
    capacity = scenarios.fleet[vehicle]["capacity"]
    if stops[index]["unload_below"] != AUTOMATIC:
        return min(stops[index]["unload_below"], capacity)
    # Unload if the load will not fit, unless the room thrown away is worth more than the way saved.
    times = scenarios.time_to
    customer = stops[index]["customer"]
    previous = stops[index - 1]["customer"] if index else scenarios.fleet[vehicle]["node"]
    detour = times[DEPOT, previous] + times[customer, DEPOT] - times[customer, previous]
    round_trip = times[customer, DEPOT] + times[DEPOT, customer]
    worth_wasting = capacity * (1 - max(detour, 0.0) / (round_trip + _TINY))
    return max(min(scenarios.customers[customer]["expected"], worth_wasting), 0.0)


@inline
def return_cost(scenarios: ScenarioSet, stops: Records, index: int) -> float:
    """The volume that the time for coming back to a stop is worth."""
    if index == len(stops) - 1:
        return 0.0
    times = scenarios.time_to
    customer = stops[index]["customer"]
    following = stops[index + 1]["customer"]
    extra = times[customer, DEPOT] + times[following, customer] - times[following, DEPOT]
    return scenarios.rate * max(extra, 0.0)


@inline
def return_threshold(scenarios: ScenarioSet, stops: Records, index: int) -> float:
    """More than this must be left at a stop for the vehicle to come back to it."""
    if stops[index]["return_above"] == AUTOMATIC or index == len(stops) - 1:
        return _AUTOMATIC_RETURN_FACTOR * return_cost(scenarios, stops, index)
    return stops[index]["return_above"]


@inline
def _pick(condition: np.bool_ | bool, chosen: np.float32, otherwise: np.float32) -> np.float32:
    """Written out in a loop, this would become branches and then slow masked stores."""
    return chosen if condition else otherwise


@vectorised
def _set_out(scenarios: ScenarioSet, vehicle: int) -> None:
    lanes = scenarios.lanes
    start = scenarios.fleet[vehicle]
    time = np.float32(start["time"])
    room = np.float32(start["room"])
    node = np.float32(start["node"])
    back = scenarios.time_to[DEPOT, start["node"]]
    not_driving = np.float32(start["service"])
    for lane in range(len(lanes) // LANE_FIELDS):  # a constant count would be unrolled instead
        lanes[_TIME + lane] = time
        lanes[_ROOM + lane] = room
        lanes[_NODE + lane] = node
        lanes[_BACK + lane] = back
        lanes[_MISSED + lane] = _ZERO
        lanes[_DRIVING + lane] = -not_driving


@vectorised
def _visit(
    scenarios: ScenarioSet,
    vehicle: int,
    stops: Records,
    index: int,
    block: int,
    prices: RoutePrices,
    together: bool,
) -> np.int32:
    """Moves every lane past a stop, and returns how many got there.

    Lanes that are `together` all come from the same node, which spares looking up each one's way.
    """
    lanes = scenarios.lanes
    node = stops[index]["customer"]
    customer = scenarios.customers[node]
    capacity = np.float32(scenarios.fleet[vehicle]["capacity"])
    crumb = np.float32(ROUNDING) * capacity
    unload_below = np.float32(unload_threshold(scenarios, vehicle, stops, index)) - crumb
    return_above = np.float32(return_threshold(scenarios, stops, index)) + crumb
    known = customer["known"]
    worth = customer["worth"]
    urgency = np.float32(prices.head_start) * customer["excess"]
    opens = customer["opens"]
    service = customer["service"]
    out = scenarios.time_to[node, DEPOT]
    back = scenarios.time_to[DEPOT, node]
    restart = np.float32(scenarios.unload_time) + out
    round_trip = back + restart
    trips_per_time = _ONE / (round_trip + _TINY)
    trips_per_volume = _ONE / capacity
    last_start = min(customer["closes"], scenarios.fleet[vehicle]["end"] - back)
    first_deadline = np.float32(last_start - prices.blur)
    deadline_step = np.float32(2 * prices.blur / LANES)
    demands = scenarios.demands[block, node]
    common_hop = scenarios.time_to[node, np.uint32(lanes[_NODE])]
    if not together:
        for lane in range(LANES):
            lanes[_HOP + lane] = scenarios.time_to[node, np.uint32(lanes[_NODE + lane])]
    reached = np.int32(0)
    for lane in range(LANES):
        time = lanes[_TIME + lane]
        room = lanes[_ROOM + lane]
        hop = _pick(together, common_hop, lanes[_HOP + lane])
        previous = lanes[_NODE + lane]
        previous_back = lanes[_BACK + lane]
        demand = _pick(known == np.float32(UNKNOWN), demands[lane], known)
        deadline = first_deadline + deadline_step * np.float32(np.int32(lane))

        via_depot = time + previous_back + restart
        unloads = (room <= crumb) | ((room < unload_below) & (via_depot <= deadline))
        start = max(_pick(unloads, via_depot, time + hop), opens)
        space = _pick(unloads, capacity, room)
        returns_wanted = np.ceil((demand - space - return_above) * trips_per_volume)
        returns = max(min(returns_wanted, np.floor((deadline - start) * trips_per_time)), _ZERO)
        spare = space + returns * capacity - demand
        left = _pick(spare < -crumb, -spare, _ZERO)
        way = _pick(unloads, previous_back + out, hop)
        driven = way - service + returns * (back + out - service)

        head_start = urgency * min(deadline - start, _HUGE)

        in_time = start <= deadline
        lanes[_TIME + lane] = _pick(in_time, start + returns * round_trip, time)
        lanes[_ROOM + lane] = _pick(in_time, max(spare, _ZERO), room)
        lanes[_MISSED + lane] += _pick(in_time, worth * left - head_start, worth * demand)
        lanes[_DRIVING + lane] += _pick(in_time, driven, _ZERO)
        lanes[_NODE + lane] = _pick(in_time, np.float32(node), previous)
        lanes[_BACK + lane] = _pick(in_time, back, previous_back)
        reached = np.int32(reached + np.int32(in_time))
    return reached


@vectorised
def _mean_cost(scenarios: ScenarioSet, vehicle: int, prices: RoutePrices) -> float:
    """Time costs more towards the end of a shift, which spreads slack over the fleet."""
    lanes = scenarios.lanes
    shift_start = np.float32(scenarios.fleet[vehicle]["shift_start"])
    shift = scenarios.fleet[vehicle]["end"] - shift_start
    steepness = np.float32(0.25 / shift if shift > 0 else 0.0)
    missed = driving = time = _ZERO
    for lane in range(LANES):
        used = lanes[_TIME + lane] + lanes[_BACK + lane] - shift_start
        missed += lanes[_MISSED + lane]
        driving += lanes[_DRIVING + lane] + lanes[_BACK + lane]
        time += used * (np.float32(0.5) + used * steepness)
    return float(missed + prices.driving * driving + prices.time * time) / LANES


@separate
def route_value(
    scenarios: ScenarioSet, vehicle: int, stops: Records, block: int, prices: RoutePrices
) -> float:
    """The mean volume that a vehicle serves along `stops` in a block, less the prices.

    It is counted as demand less what is missed, so that rounding cannot tell apart two routes
    that serve everything.
    """
    _set_out(scenarios, vehicle)
    value = 0.0
    together = True
    for index in range(len(stops)):
        node = stops[index]["customer"]
        reached = _visit(scenarios, vehicle, stops, index, block, prices, together)
        customer = scenarios.customers[node]
        known = customer["known"]
        demand = scenarios.mean_demands[block, node] if known == UNKNOWN else known
        value += customer["worth"] * demand + customer["bonus"] * (reached / LANES)
        customer["reached"] += reached
        if reached:
            together = bool(reached == LANES)
        else:
            value -= prices.idle_stop
    # The root makes it pay to move work from a short route to a long one, until it is empty.
    value -= prices.vehicle * np.sqrt(len(stops))
    return value - _mean_cost(scenarios, vehicle, prices)


@kernel
def value_routes(
    scenarios: ScenarioSet, plan: Plan, prices: RoutePrices, blocks: int, values: Floats
) -> None:
    """Fills `values` (vehicles,) with each route's mean over the first blocks."""
    for vehicle in range(len(values)):
        stops = plan.stops[vehicle, : plan.length[vehicle]]
        total = 0.0
        for block in range(blocks):
            total += route_value(scenarios, vehicle, stops, block, prices)
        values[vehicle] = total / blocks
