"""What the rest of a trip can gain at most, from q-routes (Christofides, Mingozzi and Toth 1981).

These paths may return to a customer, though not straight away, and ignore the duration limit.
"""

from typing import NamedTuple

import numpy as np

from orbench.core.problem import DEPOT
from orbench.support.arrays import Floats, Ints
from orbench.support.jit import inline, kernel

_NO_NODE = -1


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


def completion_gains(day: WeightedDay, time_price: float) -> Floats:
    """The most to gain from each customer on, its own load included, by room in levels."""
    arriving = _no_gains(day)
    leaving = _no_gains(day)
    _fill(day, time_price, arriving, leaving)
    # Rounding demands up to levels can crowd a customer out of a trip, which must still be covered.
    return arriving.first if day.least_load else np.maximum(arriving.first, leaving.first)


def _no_gains(day: WeightedDay) -> _BestGains:
    shape = day.levels + 1, len(day.demands)
    return _BestGains(np.full(shape, -np.inf), np.full(shape, -np.inf), np.zeros(shape, np.int64))


@inline
def whole_levels(day: WeightedDay, volume: float) -> int:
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
def _fill(day: WeightedDay, time_price: float, arriving: _BestGains, leaving: _BestGains) -> None:
    nodes = len(day.demands)
    for room in range(day.levels + 1):
        for node in range(1, nodes):
            for load in range(1, min(whole_levels(day, day.demands[node]), room) + 1):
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
