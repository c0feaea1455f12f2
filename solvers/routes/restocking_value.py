"""The best restocking choices along a fixed route whose demands are known: a dynamic program.

Before each stop the vehicle restocks or not, and at a stop it comes back for the remainder as often
as it likes. It goes home from the first stop that it cannot reach, except that a stop which no
choices reach is passed over. A label is one way to leave a stop.
"""

import numpy as np

from orbench.core.problem import DEPOT, Problem
from orbench.core.rules import capacity_of, load, reachable, service_start
from orbench.solvers.routes.forecast import BLOCKS, LANES, UNKNOWN, Forecast
from orbench.solvers.routes.plan import Records
from orbench.support.jit import compiled, inline, kernel

LABEL = np.dtype([("time", "f8"), ("room", "f8"), ("served", "f8")], align=True)
MOST_LABELS = 32
FREE, GO_ON, RESTOCK = range(3)  # what the vehicle may do before its first stop


def label_space() -> Records:
    """(2, MOST_LABELS): the labels before a stop, and those after it."""
    return np.zeros((2, MOST_LABELS), LABEL)


@inline
def _add_label(labels: Records, count: int, time: float, room: float, served: float) -> int:
    """Adds a label unless another is no later, has no less room and has served no less.

    Labels that it beats in the same way go. With MOST_LABELS left, it replaces the last. Returns
    the new count.
    """
    kept = 0
    for index in range(count):
        old = labels[index]
        if old["time"] <= time and old["room"] >= room and old["served"] >= served:
            return count
        if not (time <= old["time"] and room >= old["room"] and served >= old["served"]):
            labels[kept] = old
            kept += 1
    kept = min(kept, MOST_LABELS - 1)
    labels[kept]["time"] = time
    labels[kept]["room"] = room
    labels[kept]["served"] = served
    return kept + 1


@compiled
def _best_restocking(
    problem: Problem,
    forecast: Forecast,
    vehicle: int,
    stops: Records,
    sample: int,
    first: int,
    space: Records,
) -> float:
    """The most that the route serves in one sampled scenario."""
    capacity = capacity_of(problem, vehicle)
    start = forecast.fleet[vehicle]
    here = start["node"]
    before = space[0]
    after = space[1]
    count = _add_label(before, 0, start["time"], start["room"], 0.0)
    best = 0.0
    for index in range(len(stops)):
        customer = stops[index]["customer"]
        choice = first if index == 0 else FREE
        demand = forecast.customers[customer]["known"]
        if demand == UNKNOWN:
            demand = forecast.demands[sample // LANES % BLOCKS, customer, sample % LANES]
        made = 0
        for at in range(count):
            label = before[at]
            for way in (GO_ON, RESTOCK):
                if choice not in (FREE, way) or (way == GO_ON and label["room"] <= 0):
                    continue
                origin = here if way == GO_ON else DEPOT
                leaves = label["time"] + (0.0 if way == GO_ON else problem.return_time[here])
                room = label["room"] if way == GO_ON else capacity
                left = np.float64(demand)
                while reachable(problem, vehicle, origin, leaves, customer):
                    time = service_start(problem, origin, leaves, customer)
                    taken, room = load(left, room, capacity)
                    left -= taken
                    served = label["served"] + demand - left
                    made = _add_label(after, made, time, room, served)
                    best = max(best, served)
                    if left <= 0:
                        break
                    origin = DEPOT
                    leaves = time + problem.return_time[customer]
                    room = capacity
        if made:
            before, after = after, before
            count = made
            here = customer
    return best


@kernel
def mean_restocking(
    problem: Problem,
    forecast: Forecast,
    vehicle: int,
    stops: Records,
    block: int,
    samples: int,
    first: int,
    space: Records,
) -> float:
    """The mean over `samples` scenarios from `block` on of the most that the route serves."""
    total = 0.0
    for sample in range(block * LANES, block * LANES + samples):
        total += _best_restocking(problem, forecast, vehicle, stops, sample, first, space)
    return total / samples
