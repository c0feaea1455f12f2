"""Ruin and recreate on tours, after SISR (Christiaens and Vanden Berghe, 2020).

Each iteration removes strings of customers around a random one and inserts them again, with the
unplanned customers nearby, each where it costs least.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from orbench.core.problem import DEPOT, Problem
from orbench.solvers.routes.draws import draw, draw_below, one_in, tolerated_loss
from orbench.solvers.routes.forecast import Forecast
from orbench.solvers.routes.plan import UNPLANNED, Records
from orbench.solvers.routes.tours import (
    Orders,
    Stack,
    Tours,
    copy_tours,
    insert,
    join_trips,
    push,
    refresh,
    tours_value,
)
from orbench.support.arrays import Floats, Ints
from orbench.support.jit import inline, kernel, separate

_LONGEST_STRING = 10
_MEAN_REMOVED = 10
_RECONNECT = 8  # one in so many iterations begins by reconnecting tours

# Work is counted in places looked at, so that a budget means about the same time on any day.
_WORK_FOR_A_VISIT = 5
_WORK_FOR_A_VEHICLE = 6
_WORK_FOR_A_CUSTOMER = 60


class Order(IntEnum):
    """Which customers are inserted first."""

    RANDOM = 0
    LARGEST = 1
    FARTHEST = 2
    NEAREST = 3
    FIRST_TO_CLOSE = 4


_WEIGHTS = {
    Order.RANDOM: 4,
    Order.LARGEST: 4,
    Order.FARTHEST: 2,
    Order.NEAREST: 1,
    Order.FIRST_TO_CLOSE: 1,
}
_ORDER_TABLE = np.repeat(list(_WEIGHTS), list(_WEIGHTS.values()))


class RuinSpace(NamedTuple):
    trial: Tours  # equal to `current` between iterations
    current: Tours
    best: Tours
    waiting: Stack  # customers to insert
    changed: Stack  # vehicles whose trial differs from their current tour
    vehicles: Ints  # (vehicles,) all their numbers
    spared: Ints  # (nodes,) the last iteration that removed a string beside a customer
    ranks: Floats  # of the waiting customers


class Stage(NamedTuple):
    work: int
    temperature: float
    driving_price: float
    final_price: float  # of driving, by which the best tours are chosen


@inline
def _note_change(changed: Stack, vehicle: int) -> None:
    for other in changed.items[: changed.size[0]]:
        if other == vehicle:
            return
    push(changed, vehicle)


@inline
def _index_of(tour: Records, customer: int) -> int:
    index = 1
    while tour[index]["node"] != customer:
        index += 1
    return index


@inline
def _reconnect(space: RuinSpace, customer: int, neighbour: int, random_state: Ints) -> None:
    """Makes two customers adjacent by 2-opt, or by exchanging the ends of their tours.

    Removing short strings cannot turn a long one round or give it to another vehicle.
    """
    tours = space.trial
    one = tours.owner[customer]
    other = tours.owner[neighbour]
    if one == UNPLANNED or other == UNPLANNED:
        return
    tour = tours.visits[one]
    other_tour = tours.visits[other]
    cut = _index_of(tour, customer)
    other_cut = _index_of(other_tour, neighbour)
    _note_change(space.changed, one)
    _note_change(space.changed, other)
    old_tour = space.current.visits[one]
    old_other = space.current.visits[other]
    if one == other:
        shift = draw_below(random_state, 2)
        begin = min(cut, other_cut) + shift
        end = max(cut, other_cut) + shift
        for index in range(begin, end):
            tour[index]["node"] = old_tour[begin + end - 1 - index]["node"]
        return
    cut += 1
    tail = tours.length[one] - cut
    other_tail = tours.length[other] - other_cut
    if max(cut + other_tail, other_cut + tail) > len(tour):
        return
    for index in range(other_tail):
        tour[cut + index]["node"] = old_other[other_cut + index]["node"]
        tours.owner[tour[cut + index]["node"]] = one
    for index in range(tail):
        other_tour[other_cut + index]["node"] = old_tour[cut + index]["node"]
        tours.owner[other_tour[other_cut + index]["node"]] = other
    tours.length[one] = cut + other_tail
    tours.length[other] = other_cut + tail


@inline
def _remove_string(space: RuinSpace, customer: int, iteration: int, random_state: Ints) -> int:
    """Removes a string of the customer's trip, which may skip a few stops. Returns its size."""
    tours = space.trial
    vehicle = tours.owner[customer]
    tour = tours.visits[vehicle]
    index = _index_of(tour, customer)
    begin = index
    while begin > max(index - _LONGEST_STRING, 1) and tour[begin - 1]["node"] != DEPOT:
        begin -= 1
    end = index + 1
    while end <= index + _LONGEST_STRING and tour[end]["node"] != DEPOT:
        end += 1
    for at in range(begin, end):
        space.spared[tour[at]["node"]] = iteration

    size = 1 + draw_below(random_state, min(end - begin, _LONGEST_STRING))
    skipped = draw_below(random_state, end - begin - size + 1) if one_in(random_state, 2) else 0
    earliest = max(begin, index - size - skipped + 1)
    latest = min(index, end - size - skipped)
    first = earliest + draw_below(random_state, latest - earliest + 1)
    skip_at = 1 + draw_below(random_state, size - 1)
    for count in range(size):
        node = tour[first + count + (skipped if count >= skip_at else 0)]["node"]
        if tours.owner[node] != UNPLANNED:
            tours.owner[node] = UNPLANNED
            push(space.waiting, node)
    _note_change(space.changed, vehicle)
    return size


@separate
def _ruin(
    space: RuinSpace, seed: int, neighbours: Ints, iteration: int, random_state: Ints
) -> None:
    """Removes strings from different trips, or distant parts of one, outwards from a customer."""
    if len(neighbours) and one_in(random_state, _RECONNECT):
        near = draw_below(random_state, min(len(neighbours), _LONGEST_STRING))
        _reconnect(space, seed, neighbours[near], random_state)
    to_remove = 1 + draw_below(random_state, 2 * _MEAN_REMOVED - _LONGEST_STRING // 2)
    for rank in range(-1, len(neighbours)):
        customer = seed if rank < 0 else neighbours[rank]
        if space.trial.owner[customer] != UNPLANNED and space.spared[customer] != iteration:
            to_remove -= _remove_string(space, customer, iteration, random_state)
            if to_remove <= 0:
                return


@separate
def _sort_waiting(forecast: Forecast, orders: Orders, space: RuinSpace, random_state: Ints) -> None:
    order = _ORDER_TABLE[draw_below(random_state, len(_ORDER_TABLE))]
    waiting = space.waiting.items[: space.waiting.size[0]]
    for count in range(len(waiting)):
        customer = waiting[count]
        rank = draw(random_state)
        if order == Order.LARGEST:
            rank = -orders.prizes[customer] * (1 + rank)
        elif order == Order.FARTHEST:
            rank = -forecast.time_to[DEPOT, customer]
        elif order == Order.NEAREST:
            rank = forecast.time_to[DEPOT, customer]
        elif order == Order.FIRST_TO_CLOSE:
            rank = min(forecast.customers[customer]["closes"], 1e30 * (1 + rank))
        at = count
        while at and space.ranks[at - 1] > rank:
            space.ranks[at] = space.ranks[at - 1]
            waiting[at] = waiting[at - 1]
            at -= 1
        space.ranks[at] = rank
        waiting[at] = customer


@inline
def _queue_unplanned(forecast: Forecast, space: RuinSpace, customers: Ints) -> None:
    for customer in customers:
        if space.trial.owner[customer] == UNPLANNED and forecast.customers[customer]["open"]:
            push(space.waiting, customer)


@inline
def _recreate(
    problem: Problem, forecast: Forecast, orders: Orders, space: RuinSpace, random_state: Ints
) -> int:
    """Inserts as many of the waiting customers as fit, and returns the work that it took."""
    tours = space.trial
    for vehicle in space.changed.items[: space.changed.size[0]]:
        refresh(problem, forecast, orders, tours, vehicle, 1, tours.length[vehicle], space.waiting)
    _sort_waiting(forecast, orders, space, random_state)
    work_to_look = _WORK_FOR_A_CUSTOMER
    for length in tours.length:
        work_to_look += length + _WORK_FOR_A_VEHICLE
    work = work_to_look
    for customer in space.waiting.items[: space.waiting.size[0]]:
        if tours.owner[customer] == UNPLANNED:
            work += work_to_look
            vehicle = insert(
                problem, forecast, orders, tours, customer, space.waiting, random_state
            )
            if vehicle != UNPLANNED:
                _note_change(space.changed, vehicle)
                work += _WORK_FOR_A_VISIT * tours.length[vehicle]
    for vehicle in space.changed.items[: space.changed.size[0]]:
        join_trips(problem, forecast, orders, tours, vehicle, space.waiting)
        work += 2 * _WORK_FOR_A_VISIT * tours.length[vehicle]
    return work


@kernel
def ruin_and_recreate(
    problem: Problem,
    forecast: Forecast,
    orders: Orders,
    space: RuinSpace,
    stage: Stage,
    best_value: float,
    random_state: Ints,
) -> float:
    """Searches from the trial tours, and returns the value of the best tours so far.

    The first iteration removes nothing. It checks every tour and offers every unplanned customer.
    """
    space.spared[:] = 0
    space.waiting.size[0] = space.changed.size[0] = 0
    for vehicle in space.vehicles:
        push(space.changed, vehicle)
    _queue_unplanned(forecast, space, forecast.open_customers)
    value = -np.inf
    work = iteration = 0
    while True:
        work += _recreate(problem, forecast, orders, space, random_state)
        final_value = tours_value(space.trial, stage.final_price)
        if final_value > best_value:
            best_value = final_value
            copy_tours(space.trial, space.best, space.vehicles)
        trial_value = tours_value(space.trial, stage.driving_price)
        if trial_value >= value - tolerated_loss(random_state, stage.temperature):
            value = trial_value
            copy_tours(space.trial, space.current, space.changed.items[: space.changed.size[0]])
        else:
            copy_tours(space.current, space.trial, space.changed.items[: space.changed.size[0]])
        if work >= stage.work or not len(forecast.open_customers):
            return best_value

        iteration += 1
        space.waiting.size[0] = space.changed.size[0] = 0
        pick = draw_below(random_state, len(forecast.open_customers))
        seed = forecast.open_customers[pick]
        _queue_unplanned(forecast, space, forecast.open_customers[pick : pick + 1])
        _queue_unplanned(forecast, space, forecast.neighbours[seed])
        _ruin(space, seed, forecast.neighbours[seed], iteration, random_state)
