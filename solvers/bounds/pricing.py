"""Searches for trips that gain more than they cost, depth first, and proves that there are no better ones.

A trip gains most by loading its customers in full, except the one with the lowest weight, who fills the
vehicle up. With the triangle inequality, a customer who would get no room is better left out.
"""

from typing import NamedTuple

import numpy as np

from orbench.arrays import Bools, Floats, Ints
from orbench.jit import compiled, inline, kernel
from orbench.problem import DEPOT
from orbench.solvers.bounds.completion import Market, completion_gains, whole_levels
from orbench.solvers.dapp.relaxation import CELLS, CELLS_IN_A_SHIFT

_SHARES = (
    1.0,
    0.4,
)  # of the steps' mean rise, for each line: no single line fits both short and long trips


class _Costs(NamedTuple):
    """A trip's true cost, and straight lines below it for which the completion gains are known."""

    slope: float
    steps: Floats  # (CELLS,)
    line_slopes: Floats  # (lines,)
    line_offsets: (
        Floats  # (lines, CELLS) the least cost above the line, for this duration or a longer one
    )
    completions: Floats  # (lines, levels + 1, nodes)


class _Path(NamedTuple):
    """The trip under construction. Arrays are indexed by its number of stops."""

    node: Ints
    time: Floats
    filler: Ints  # the customer with the lowest weight
    load: Floats  # of the others
    gain: Floats  # from the others
    promise: (
        Floats  # (nodes, nodes) the most that a trip with each next stop can gain; -inf once tried
    )
    visited: Bools  # (nodes,) by node
    scratch: Floats  # (nodes,) by node


class Found(NamedTuple):
    """The best trip that begins with each customer. Arrays are indexed by that customer."""

    profits: Floats  # gain less cost; 0 if no trip has more
    durations: Floats
    loads: Floats  # (nodes, nodes)
    complete: Bools  # whether no trip does better
    paths: Ints  # how many were extended


class Pricer:
    """A trip costs `slope` times its duration, plus `steps` (CELLS,) at the cell of its duration."""

    def __init__(self, market: Market, slope: float, steps: Floats) -> None:
        extra = np.array(_SHARES if steps[-1] else (0.0,)) * steps[-1]
        above = steps - extra[:, None] * (np.arange(1, CELLS + 1) / CELLS_IN_A_SHIFT)
        offsets = np.minimum.accumulate(above[:, ::-1], axis=1)[:, ::-1].copy()
        completions = np.array([completion_gains(market, slope + more) for more in extra])
        self._market, self._costs = (
            market,
            _Costs(slope, steps, slope + extra, offsets, completions),
        )

    def search(self, paths_each: int, paths_in_all: int) -> Found:
        nodes = len(self._market.demands)
        found = Found(
            np.zeros(nodes),
            np.zeros(nodes),
            np.zeros((nodes, nodes)),
            np.zeros(nodes, np.bool_),
            np.zeros(nodes, np.int64),
        )
        node, filler = np.zeros((2, nodes), np.int64)
        time, load, gain, scratch = np.zeros((4, nodes))
        path = _Path(
            node,
            time,
            filler,
            load,
            gain,
            np.zeros((nodes, nodes)),
            np.zeros(nodes, np.bool_),
            scratch,
        )
        _search(self._market, self._costs, path, found, paths_each, paths_in_all)
        return found


@inline
def _cell(duration: float) -> int:
    return min(int(duration * CELLS_IN_A_SHIFT), CELLS - 1)


@inline
def _detour(market: Market, before: int, node: int, after: int) -> float:
    return market.times[before, node] + market.times[node, after] - market.times[before, after]


@compiled
def _has_quicker_order(market: Market, path: _Path, stops: int, node: int) -> bool:
    """Whether moving one stop shortens the way to `node`, so that the search meets a better order elsewhere."""
    last = path.node[stops]
    saving = _detour(market, path.node[stops - 1], last, node) - 1e-12
    for place in range(1, stops):
        before, other, after = path.node[place - 1], path.node[place], path.node[place + 1]
        if _detour(market, before, last, other) < saving:
            return True
        if _detour(market, last, other, node) < _detour(market, before, other, after) - 1e-12:
            return True
    return False


@compiled
def _extend(market: Market, path: _Path, stops: int, node: int) -> bool:
    """Adds a stop, unless the vehicle would be full without its filler."""
    filler, full = path.filler[stops], node
    if stops == 0 or market.weights[node] < market.weights[filler]:
        filler, full = node, filler
    load = path.load[stops] + market.demands[full]
    if load >= 1 - 1e-10:
        return False
    path.node[stops + 1], path.filler[stops + 1], path.load[stops + 1] = node, filler, load
    path.gain[stops + 1] = path.gain[stops] + market.weights[full] * market.demands[full]
    path.time[stops + 1] = path.time[stops] + market.times[path.node[stops], node]
    path.visited[node] = True
    return True


@compiled
def _close(market: Market, costs: _Costs, path: _Path, stops: int, found: Found) -> None:
    """Keeps the trip that goes home from here, if it is the best with its first customer."""
    first, filler = path.node[1], path.filler[stops]
    duration = path.time[stops] + market.times[path.node[stops], DEPOT]
    filling = min(market.demands[filler], 1 - path.load[stops])
    profit = (
        path.gain[stops]
        + market.weights[filler] * filling
        - costs.slope * duration
        - costs.steps[_cell(duration)]
    )
    if profit > found.profits[first] and duration <= 1:
        found.profits[first], found.durations[first] = profit, duration
        for node in range(len(market.demands)):
            found.loads[first, node] = market.demands[node] * path.visited[node]
        found.loads[first, filler] = filling


@compiled
def _rate_next_stops(market: Market, costs: _Costs, path: _Path, stops: int) -> None:
    promise, best, legs = path.promise[stops], path.scratch, market.times[path.node[stops]]
    filler, room = path.filler[stops], whole_levels(market, 1 - path.load[stops])
    for line in range(len(costs.line_slopes)):
        for node in range(len(best)):
            best[node] = -np.inf
        for filling in range(
            market.least_load, min(whole_levels(market, market.demands[filler]), room) + 1
        ):
            gain, completion = (
                market.weights[filler] * filling / market.levels,
                costs.completions[line, room - filling],
            )
            for node in range(len(best)):
                total = gain + completion[node]
                best[node] = total if total > best[node] else best[node]
        for node in range(1, len(best)):
            time = path.time[stops] + legs[node]
            home = time + market.times[node, DEPOT]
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
            best, least = node, promise[node]
    promise[best] = -np.inf
    return best


@compiled
def _search_from(
    market: Market, costs: _Costs, path: _Path, found: Found, first: int, most_paths: int
) -> None:
    for node in range(len(path.visited)):
        path.visited[node] = False
    stops, node = 0, first
    while found.paths[first] < most_paths:
        if node == DEPOT:
            path.visited[path.node[stops]] = False
            stops -= 1
        elif not (stops and _has_quicker_order(market, path, stops, node)) and _extend(
            market, path, stops, node
        ):
            stops += 1
            found.paths[first] += 1
            _close(market, costs, path, stops, found)
            _rate_next_stops(market, costs, path, stops)
        if stops == 0:
            found.complete[first] = True
            return
        node = _most_promising(path.promise[stops], found.profits[first])


@kernel
def _search(
    market: Market, costs: _Costs, path: _Path, found: Found, paths_each: int, paths_in_all: int
) -> None:
    found.complete[DEPOT] = True
    for first in range(1, len(market.demands)):
        _search_from(market, costs, path, found, first, min(paths_each, paths_in_all))
        paths_in_all -= found.paths[first]
