"""Searches depth first for trips that gain more than they cost, and proves that none is better.

A trip gains most by loading its customers in full, except the one with the lowest weight, who fills
the vehicle up. With the triangle inequality, a customer who would get no room is better left out.

What the rest of a trip can gain at most comes from q-routes (Christofides, Mingozzi and Toth 1981).
These paths may return to a customer, though not straight away, and ignore the duration limit.
"""

from typing import NamedTuple

import numpy as np

from orbench.core.problem import DEPOT
from orbench.solvers.dapp.relaxation import CELLS, CELLS_IN_A_SHIFT
from orbench.support.arrays import Bools, Floats, Ints
from orbench.support.jit import compiled, inline, kernel

_NO_NODE = -1
_LEAST_SAVING = 1e-12  # in shifts; less is rounding, and two equal orders would exclude each other

# Of the steps' mean rise, for each line: no single line fits both short and long trips.
_SHARES = (1.0, 0.4)


class WeightedDay(NamedTuple):
    """A day in loads and shifts, with what a load from each customer gains."""

    times: Floats  # (nodes, nodes) with the triangle inequality
    demands: Floats  # (nodes,)
    weights: Floats  # (nodes,) above zero
    levels: int  # steps of room in an empty vehicle
    least_load: int  # in levels: 1 if all demands are whole levels, else 0


class _BestGains(NamedTuple):
    """By room and node, (levels + 1, nodes)."""

    first: Floats
    second: Floats  # the best with another next stop
    successor: Ints  # the next stop of the first


def _completion_gains(day: WeightedDay, time_price: float) -> Floats:
    """The most to gain from each customer on, its own load included, by room in levels."""
    arriving = _no_gains(day)
    leaving = _no_gains(day)
    _fill_gains(day, time_price, arriving, leaving)
    # Rounding demands up to levels can crowd a customer out of a trip, which must still be covered.
    return arriving.first if day.least_load else np.maximum(arriving.first, leaving.first)


def _no_gains(day: WeightedDay) -> _BestGains:
    shape = day.levels + 1, len(day.demands)
    return _BestGains(np.full(shape, -np.inf), np.full(shape, -np.inf), np.zeros(shape, np.int64))


@inline
def _whole_levels(day: WeightedDay, volume: float) -> int:
    return max(int(np.ceil(min(volume, 1.0) * day.levels - 1e-9)), 1)


@inline
def _offer(best: _BestGains, room: int, node: int, gain: float, successor: int) -> None:
    if gain > best.first[room, node]:
        if successor != best.successor[room, node]:
            best.second[room, node] = best.first[room, node]
        best.first[room, node] = gain
        best.successor[room, node] = successor
    elif successor != best.successor[room, node]:
        best.second[room, node] = max(best.second[room, node], gain)


@kernel
def _fill_gains(
    day: WeightedDay, time_price: float, arriving: _BestGains, leaving: _BestGains
) -> None:
    nodes = len(day.demands)
    for room in range(day.levels + 1):
        for node in range(1, nodes):
            for load in range(1, min(_whole_levels(day, day.demands[node]), room) + 1):
                gain = day.weights[node] * load / day.levels
                left = room - load
                total = gain + leaving.first[left, node]
                if total > arriving.second[room, node]:
                    _offer(arriving, room, node, total, leaving.successor[left, node])
                    _offer(arriving, room, node, gain + leaving.second[left, node], _NO_NODE)
        for node in range(1, nodes):
            leaving.first[room, node] = -time_price * day.times[node, DEPOT]
            for after in range(1, nodes):
                turns_back = arriving.successor[room, after] == node
                gain = arriving.second[room, after] if turns_back else arriving.first[room, after]
                gain -= time_price * day.times[node, after]
                if after != node and gain > leaving.second[room, node]:
                    _offer(leaving, room, node, gain, after)


class _TripCosts(NamedTuple):
    """A trip's true cost, and straight lines below it for which the completion gains are known."""

    slope: float
    steps: Floats  # (CELLS,)
    line_slopes: Floats  # (lines,)
    line_offsets: Floats  # (lines, CELLS) the least cost above the line, from this duration on
    completions: Floats  # (lines, levels + 1, nodes)


class _PartialTrip(NamedTuple):
    """The trip under construction. Arrays are indexed by its number of stops."""

    node: Ints
    time: Floats
    filler: Ints  # the customer with the lowest weight
    load: Floats  # of the others
    gain: Floats  # from the others
    promise: Floats  # (nodes, nodes) the most to gain with each next stop; -inf once tried
    visited: Bools  # (nodes,) by node
    scratch: Floats  # (nodes,) by node


class BestTrips(NamedTuple):
    """The best trip that begins with each customer. Arrays are indexed by that customer."""

    profits: Floats  # gain less cost; 0 if no trip has more
    durations: Floats
    loads: Floats  # (nodes, nodes)
    complete: Bools  # whether no trip does better
    paths: Ints  # how many were extended


class Pricer:
    """A trip costs `slope` times its duration, plus `steps` (CELLS,) at that duration's cell."""

    def __init__(self, day: WeightedDay, slope: float, steps: Floats) -> None:
        extra = np.array(_SHARES if steps[-1] else (0.0,)) * steps[-1]
        above = steps - extra[:, None] * (np.arange(1, CELLS + 1) / CELLS_IN_A_SHIFT)
        offsets = np.minimum.accumulate(above[:, ::-1], axis=1)[:, ::-1].copy()
        completions = np.array([_completion_gains(day, slope + more) for more in extra])
        self._day = day
        self._costs = _TripCosts(slope, steps, slope + extra, offsets, completions)

    def search(self, paths_each: int, paths_in_all: int) -> BestTrips:
        nodes = len(self._day.demands)
        found = BestTrips(
            profits=np.zeros(nodes),
            durations=np.zeros(nodes),
            loads=np.zeros((nodes, nodes)),
            complete=np.zeros(nodes, np.bool_),
            paths=np.zeros(nodes, np.int64),
        )
        path = _PartialTrip(
            node=np.zeros(nodes, np.int64),
            time=np.zeros(nodes),
            filler=np.zeros(nodes, np.int64),
            load=np.zeros(nodes),
            gain=np.zeros(nodes),
            promise=np.zeros((nodes, nodes)),
            visited=np.zeros(nodes, np.bool_),
            scratch=np.zeros(nodes),
        )
        _search(self._day, self._costs, path, found, paths_each, paths_in_all)
        return found


@inline
def _cell(duration: float) -> int:
    return min(int(duration * CELLS_IN_A_SHIFT), CELLS - 1)


@inline
def _detour(day: WeightedDay, before: int, node: int, after: int) -> float:
    return day.times[before, node] + day.times[node, after] - day.times[before, after]


@compiled
def _has_quicker_order(day: WeightedDay, path: _PartialTrip, stops: int, node: int) -> bool:
    """Whether moving one stop shortens the way to `node`. The search meets that order elsewhere."""
    if stops == 0:
        return False
    last = path.node[stops]
    saving = _detour(day, path.node[stops - 1], last, node) - _LEAST_SAVING
    for place in range(1, stops):
        before = path.node[place - 1]
        other = path.node[place]
        after = path.node[place + 1]
        if _detour(day, before, last, other) < saving:
            return True
        if _detour(day, last, other, node) < _detour(day, before, other, after) - _LEAST_SAVING:
            return True
    return False


@compiled
def _extend(day: WeightedDay, path: _PartialTrip, stops: int, node: int) -> bool:
    """Adds a stop, unless the vehicle would be full without its filler."""
    filler = path.filler[stops]
    full = node
    if stops == 0 or day.weights[node] < day.weights[filler]:
        filler, full = full, filler
    load = path.load[stops] + day.demands[full]
    if load >= 1 - 1e-10:
        return False
    path.node[stops + 1] = node
    path.filler[stops + 1] = filler
    path.load[stops + 1] = load
    path.gain[stops + 1] = path.gain[stops] + day.weights[full] * day.demands[full]
    path.time[stops + 1] = path.time[stops] + day.times[path.node[stops], node]
    path.visited[node] = True
    return True


@compiled
def _close(
    day: WeightedDay, costs: _TripCosts, path: _PartialTrip, stops: int, found: BestTrips
) -> None:
    """Keeps the trip that goes home from here, if it is the best with its first customer."""
    first = path.node[1]
    filler = path.filler[stops]
    duration = path.time[stops] + day.times[path.node[stops], DEPOT]
    filling = min(day.demands[filler], 1 - path.load[stops])
    profit = (
        path.gain[stops]
        + day.weights[filler] * filling
        - costs.slope * duration
        - costs.steps[_cell(duration)]
    )
    if profit > found.profits[first] and duration <= 1:
        found.profits[first] = profit
        found.durations[first] = duration
        for node in range(len(day.demands)):
            found.loads[first, node] = day.demands[node] * path.visited[node]
        found.loads[first, filler] = filling


@compiled
def _rate_next_stops(day: WeightedDay, costs: _TripCosts, path: _PartialTrip, stops: int) -> None:
    promise = path.promise[stops]
    best = path.scratch
    legs = day.times[path.node[stops]]
    filler = path.filler[stops]
    room = _whole_levels(day, 1 - path.load[stops])
    most_filling = min(_whole_levels(day, day.demands[filler]), room)
    for line in range(len(costs.line_slopes)):
        for node in range(len(best)):
            best[node] = -np.inf
        for filling in range(day.least_load, most_filling + 1):
            gain = day.weights[filler] * filling / day.levels
            completion = costs.completions[line, room - filling]
            for node in range(len(best)):
                total = gain + completion[node]
                best[node] = total if total > best[node] else best[node]
        for node in range(1, len(best)):
            time = path.time[stops] + legs[node]
            home = time + day.times[node, DEPOT]
            most = (
                path.gain[stops]
                + best[node]
                - costs.line_slopes[line] * time
                - costs.line_offsets[line, _cell(home)]
            )
            most = -np.inf if path.visited[node] | (home > 1) else most
            promise[node] = min(promise[node], most) if line else most


@inline
def _most_promising(promise: Floats, least: float) -> int:
    best = DEPOT
    for node in range(1, len(promise)):
        if promise[node] > least:
            best = node
            least = promise[node]
    promise[best] = -np.inf
    return best


@compiled
def _search_from(
    day: WeightedDay,
    costs: _TripCosts,
    path: _PartialTrip,
    found: BestTrips,
    first: int,
    most_paths: int,
) -> None:
    for node in range(len(path.visited)):
        path.visited[node] = False
    stops = 0
    node = first
    while found.paths[first] < most_paths:
        if node == DEPOT:
            path.visited[path.node[stops]] = False
            stops -= 1
        elif not _has_quicker_order(day, path, stops, node) and _extend(day, path, stops, node):
            stops += 1
            found.paths[first] += 1
            _close(day, costs, path, stops, found)
            _rate_next_stops(day, costs, path, stops)
        if stops == 0:
            found.complete[first] = True
            return
        node = _most_promising(path.promise[stops], found.profits[first])


@kernel
def _search(
    day: WeightedDay,
    costs: _TripCosts,
    path: _PartialTrip,
    found: BestTrips,
    paths_each: int,
    paths_in_all: int,
) -> None:
    found.complete[DEPOT] = True
    for first in range(1, len(day.demands)):
        _search_from(day, costs, path, found, first, min(paths_each, paths_in_all))
        paths_in_all -= found.paths[first]
