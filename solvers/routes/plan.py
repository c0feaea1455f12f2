"""A route for each vehicle, and the one edit from which all moves are made.

A stop packs a customer with two rules: when to unload before it, and when to come back for what did not
fit. A move writes its routes to two draft rows, so that a rejected one costs no undoing.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbench.arrays import Ints
from orbench.jit import compiled, inline
from orbench.problem import Problem

UNPLANNED = -1

# Rules for unloading before a stop. Those in between unload when less than rule / ALWAYS of the capacity is free.
BY_DETOUR, WHEN_FULL, ALWAYS = 0, 1, 12
# Rules for coming back: how much must be left, as a multiple of what the extra travel is worth.
RETURN_FACTORS = (0.6, 0.0, 0.3, 1.2, 1e9)

# How a string of stops joins its new route.
JOIN_PREVIOUS, JOIN_NEXT, OWN_TRIP = 0, 1, 2


class Plan(NamedTuple):
    stops: Ints  # (vehicles + 3, longest route): the routes, two drafts, and a row for an unplanned customer
    length: Ints  # (vehicles + 3,)
    locked: Ints  # (vehicles + 3,) 1 where the first stop is already claimed
    drafted: Ints  # (2,) the vehicle that each draft is for, or UNPLANNED
    owner: Ints  # (nodes,) the vehicle that visits a customer, or UNPLANNED
    place: Ints  # (nodes,) the customer's index in that route

    def copy(self) -> "Plan":
        return Plan._make(field.copy() for field in self)

    def routes(self) -> list[Ints]:
        """A view of each vehicle's stops."""
        return [self.stops[vehicle, :length] for vehicle, length in enumerate(self.length[:-3])]


def empty_plan(problem: Problem) -> Plan:
    rows, longest = (
        problem.vehicles + 3,
        min(problem.nodes, 128 + 4 * problem.nodes // problem.vehicles),
    )
    stops, (length, locked) = np.zeros((rows, longest), np.int64), np.zeros((2, rows), np.int64)
    owner, drafted = np.full(problem.nodes, UNPLANNED, np.int64), np.full(2, UNPLANNED, np.int64)
    return Plan(stops, length, locked, drafted, owner, np.zeros(problem.nodes, np.int64))


@inline
def customer_of(stop: int) -> int:
    return stop & 0xFFFF


@inline
def unload_rule(stop: int) -> int:
    return (stop >> 16) & 0xFF


@inline
def return_rule(stop: int) -> int:
    return stop >> 24


@inline
def with_unload_rule(stop: int, rule: int) -> int:
    return (stop & ~0xFF0000) | (rule << 16)


@inline
def with_return_rule(stop: int, rule: int) -> int:
    return (stop & 0xFFFFFF) | (rule << 24)


@inline
def draft_row(plan: Plan, draft: int) -> int:
    return len(plan.length) - 3 + draft


class String(NamedTuple):
    """Consecutive stops of one row. An empty string is a place between stops."""

    row: int
    begin: int
    end: int


@compiled
def splice(
    stops: Ints, length: Ints, target: int, old: String, new: String, reverse: bool, joint: int
) -> bool:
    """Writes to row `target` the row of `old` with `new` in its place. False if that would be too long."""
    count, tail = new.end - new.begin, length[old.row] - old.end
    if old.begin + count + tail > stops.shape[1]:
        return False
    length[target] = old.begin + count + tail
    for index in range(old.begin):
        stops[target, index] = stops[old.row, index]
    for index in range(count):
        stop = stops[new.row, new.end - 1 - index if reverse else new.begin + index]
        if reverse and index:  # an unloading stays between the same two customers
            stop = with_unload_rule(stop, unload_rule(stops[new.row, new.end - index]))
        stops[target, old.begin + index] = stop
    for index in range(tail):
        stops[target, old.begin + count + index] = stops[old.row, old.end + index]

    first, after = old.begin, old.begin + count
    replaced = unload_rule(stops[old.row, first]) if first < length[old.row] else BY_DETOUR
    if count:
        rule = ALWAYS if joint == OWN_TRIP else replaced if joint == JOIN_NEXT else BY_DETOUR
        stops[target, first] = with_unload_rule(stops[target, first], rule)
    if tail and (joint == OWN_TRIP or (count == 0 and replaced == ALWAYS)):
        stops[target, after] = with_unload_rule(stops[target, after], ALWAYS)
    elif tail and joint == JOIN_NEXT and old.begin == old.end:
        stops[target, after] = with_unload_rule(stops[target, after], BY_DETOUR)
    return True


@inline
def remove_stop(plan: Plan, row: int, index: int) -> None:
    """Takes a stop out of a row. Where it began a trip, the next stop does."""
    began_trip = unload_rule(plan.stops[row, index]) == ALWAYS
    plan.length[row] -= 1
    for later in range(index, plan.length[row]):
        plan.stops[row, later] = plan.stops[row, later + 1]
    if began_trip and index < plan.length[row]:
        plan.stops[row, index] = with_unload_rule(plan.stops[row, index], ALWAYS)


@inline
def set_owner(plan: Plan, vehicle: int, owner: int) -> None:
    for index in range(plan.length[vehicle]):
        customer = customer_of(plan.stops[vehicle, index])
        plan.owner[customer], plan.place[customer] = owner, index


@compiled
def adopt_drafts(plan: Plan) -> None:
    for vehicle in plan.drafted:
        if vehicle != UNPLANNED:
            set_owner(plan, vehicle, UNPLANNED)
    for draft in range(2):
        vehicle, row = plan.drafted[draft], draft_row(plan, draft)
        if vehicle != UNPLANNED:
            plan.length[vehicle] = plan.length[row]
            for index in range(plan.length[row]):
                plan.stops[vehicle, index] = plan.stops[row, index]
            set_owner(plan, vehicle, vehicle)


def set_routes(plan: Plan, routes: Sequence[Ints]) -> None:
    """Gives the first vehicles these stops, and the others none."""
    plan.length[:], plan.owner[:] = 0, UNPLANNED
    for vehicle, stops in enumerate(routes):
        plan.stops[vehicle, : len(stops)], plan.length[vehicle] = stops, len(stops)
        set_owner(plan, vehicle, vehicle)
