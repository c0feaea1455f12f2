"""What the rest of a trip can gain at most, from q-routes (Christofides, Mingozzi and Toth 1981).

These are paths that may return to a customer, though not straight away, and that ignore the duration limit.
"""

from typing import NamedTuple

import numpy as np

from orbench.arrays import Floats, Ints
from orbench.jit import inline, kernel
from orbench.problem import DEPOT


class Market(NamedTuple):
    """A day in loads and shifts, with a price for each customer's volume."""

    times: Floats  # (nodes, nodes) with the triangle inequality
    demands: Floats  # (nodes,)
    weights: Floats  # (nodes,) above zero
    levels: int  # steps of room in an empty vehicle
    least_load: int  # in levels: 1 if all demands are whole levels, else 0


class _Best(NamedTuple):
    """The best gains by room and node, (levels + 1, nodes), and the best with another next stop."""

    first: Floats
    second: Floats
    successor: Ints


def completion_gains(market: Market, time_price: float) -> Floats:
    """For each room in levels and each customer, the most to gain from there, its own load included."""
    shape = market.levels + 1, len(market.demands)
    arriving, leaving = (
        _Best(np.full(shape, -np.inf), np.full(shape, -np.inf), np.zeros(shape, np.int64))
        for _ in range(2)
    )
    _fill(market, time_price, arriving, leaving)
    # Rounding demands up to levels can crowd a customer out of a trip, which must still be covered.
    return arriving.first if market.least_load else np.maximum(arriving.first, leaving.first)


@inline
def whole_levels(market: Market, volume: float) -> int:
    return max(int(np.ceil(min(volume, 1.0) * market.levels - 1e-9)), 1)


@inline
def _offer(best: _Best, room: int, node: int, gain: float, successor: int) -> None:
    if gain > best.first[room, node]:
        if successor != best.successor[room, node]:
            best.second[room, node] = best.first[room, node]
        best.first[room, node], best.successor[room, node] = gain, successor
    elif successor != best.successor[room, node]:
        best.second[room, node] = max(best.second[room, node], gain)


@kernel
def _fill(market: Market, time_price: float, arriving: _Best, leaving: _Best) -> None:
    nodes = len(market.demands)
    for room in range(market.levels + 1):
        for node in range(1, nodes):
            for load in range(1, min(whole_levels(market, market.demands[node]), room) + 1):
                gain, left = market.weights[node] * load / market.levels, room - load
                if gain + leaving.first[left, node] > arriving.second[room, node]:
                    _offer(
                        arriving,
                        room,
                        node,
                        gain + leaving.first[left, node],
                        leaving.successor[left, node],
                    )
                    _offer(arriving, room, node, gain + leaving.second[left, node], -1)
        for node in range(1, nodes):
            leaving.first[room, node] = -time_price * market.times[node, DEPOT]
            for after in range(1, nodes):
                turns_back = arriving.successor[room, after] == node
                gain = arriving.second[room, after] if turns_back else arriving.first[room, after]
                gain -= time_price * market.times[node, after]
                if after != node and gain > leaving.second[room, node]:
                    _offer(leaving, room, node, gain, after)
