"""The best restocking choices along a fixed route when its demands are known: a dynamic program over labels.

Before each stop the vehicle restocks or not, and at a stop it comes back for the remainder as often as it
likes. It goes home from the first stop that it cannot reach, except that a stop which no choices reach
is passed over. A label is the (time, room, served) of one way to leave a stop.
"""

import numpy as np

from orbench.arrays import Floats, Ints
from orbench.jit import compiled, inline, kernel
from orbench.problem import DEPOT
from orbench.solvers.routes.outlook import Outlook
from orbench.solvers.routes.plan import customer_of

MOST_LABELS = 32
FREE, GO_ON, RESTOCK = range(3)  # what the vehicle may do before its first stop
_TIME, _ROOM, _SERVED = range(3)


def label_space() -> Floats:
    """(2, labels, 3): the labels before a stop, and those after it."""
    return np.zeros((2, MOST_LABELS, 3))


@inline
def _add_label(labels: Floats, count: int, time: float, room: float, served: float) -> int:
    """Adds a label unless another is no later, has no less room and has served no less. Returns the count.

    Labels that it beats in the same way go. With MOST_LABELS left, it replaces the last.
    """
    kept = 0
    for old in range(count):
        if (
            labels[old, _TIME] <= time
            and labels[old, _ROOM] >= room
            and labels[old, _SERVED] >= served
        ):
            return count
        if not (
            time <= labels[old, _TIME]
            and room >= labels[old, _ROOM]
            and served >= labels[old, _SERVED]
        ):
            for field in range(3):
                labels[kept, field] = labels[old, field]
            kept += 1
    kept = min(kept, MOST_LABELS - 1)
    labels[kept, _TIME], labels[kept, _ROOM], labels[kept, _SERVED] = time, room, served
    return kept + 1


@compiled
def best_restocking(
    outlook: Outlook, vehicle: int, stops: Ints, block: int, lane: int, first: int, space: Floats
) -> float:
    """The most that the route serves in one sampled scenario."""
    capacity, here = outlook.capacity, int(outlook.starts[vehicle, 0])
    side, best = 0, 0.0
    count = _add_label(space[side], 0, outlook.starts[vehicle, 1], outlook.starts[vehicle, 2], 0.0)
    for index in range(len(stops)):
        customer, choice, made = customer_of(stops[index]), first if index == 0 else FREE, 0
        out, back = outlook.time_to[customer, DEPOT], outlook.time_to[DEPOT, customer]
        demand = (
            outlook.known[customer]
            if outlook.known[customer] >= 0
            else outlook.samples[block, customer, lane]
        )
        for label in range(count):
            time, room, served = (
                space[side, label, _TIME],
                space[side, label, _ROOM],
                space[side, label, _SERVED],
            )
            for way in (GO_ON, RESTOCK):
                if choice not in (FREE, way) or (way == GO_ON and room <= 0):
                    continue
                arrival = time + (
                    outlook.time_to[customer, here]
                    if way == GO_ON
                    else outlook.time_to[DEPOT, here] + out
                )
                free, left = room if way == GO_ON else capacity, np.float64(demand)
                while arrival + back <= outlook.duration_limit:
                    load = min(left, free)
                    left -= load
                    made = _add_label(
                        space[1 - side], made, arrival, free - load, served + demand - left
                    )
                    best = max(best, served + demand - left)
                    arrival, free = arrival + back + out if left > 0 else np.inf, capacity
        if made:
            side, count, here = 1 - side, made, customer
    return best


@kernel
def mean_restocking(
    outlook: Outlook, vehicle: int, stops: Ints, block: int, samples: int, first: int, space: Floats
) -> float:
    """The mean of `best_restocking` over the scenarios from `block` on."""
    blocks, _, lanes = outlook.samples.shape
    total = 0.0
    for sample in range(samples):
        total += best_restocking(
            outlook,
            vehicle,
            stops,
            (block + sample // lanes) % blocks,
            sample % lanes,
            first,
            space,
        )
    return total / samples
