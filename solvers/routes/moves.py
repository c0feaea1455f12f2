"""Random changes to a plan. Each writes the drafts and says whether it made a move."""

from orbench.arrays import Ints, Singles
from orbench.jit import compiled, inline
from orbench.randomness import uniform
from orbench.solvers.routes.plan import (
    ALWAYS,
    BY_DETOUR,
    JOIN_NEXT,
    JOIN_PREVIOUS,
    OWN_TRIP,
    RETURN_FACTORS,
    UNPLANNED,
    WHEN_FULL,
    Plan,
    String,
    customer_of,
    draft_row,
    remove_stop,
    splice,
    unload_rule,
    with_return_rule,
    with_unload_rule,
)


@inline
def chance(dice: Ints) -> float:
    """The next number in [0, 1) of `dice`, which holds a key and a position."""
    dice[1] += 1
    return uniform(dice[0], dice[1])


@inline
def roll(dice: Ints, sides: int) -> int:
    return int(chance(dice) * sides)


@inline
def _string_at(plan: Plan, customer: int) -> String:
    """The customer's stop. An unplanned customer gets a row of its own."""
    if plan.owner[customer] != UNPLANNED:
        return String(plan.owner[customer], plan.place[customer], plan.place[customer] + 1)
    row = draft_row(plan, 2)
    plan.stops[row, 0], plan.length[row] = customer, 1
    return String(row, 0, 1)


@inline
def _widened(plan: Plan, string: String, dice: Ints, forwards: bool) -> String:
    """Usually the string itself, and sometimes with up to three more stops."""
    more = max(roll(dice, 9) - 5, 0)
    if forwards:
        return String(string.row, string.begin, min(string.end + more, plan.length[string.row]))
    return String(string.row, max(string.begin - more, plan.locked[string.row]), string.end)


@compiled
def _trip_around(plan: Plan, row: int, index: int, expected: Singles, capacity: float) -> String:
    """The stops between two unloadings, if every demand is as expected."""
    begin, load = plan.locked[row], 0.0
    for at in range(begin, plan.length[row]):
        stop = plan.stops[row, at]
        demand = expected[customer_of(stop)]
        if at > begin and (unload_rule(stop) > ALWAYS // 2 or load + 0.5 * demand > capacity):
            if at > index:
                return String(row, begin, at)
            begin, load = at, 0.0
        load += demand
    return String(row, begin, plan.length[row])


@compiled
def _exchange(
    plan: Plan, one: String, other: String, flip_one: bool, flip_other: bool, joint: int
) -> bool:
    """Each string takes the other's place. Stops that land in an unplanned customer's row are dropped."""
    stops, length, first, second = plan.stops, plan.length, draft_row(plan, 0), draft_row(plan, 1)
    if (
        other.row >= first
        or one.begin < plan.locked[one.row]
        or other.begin < plan.locked[other.row]
    ):
        return False
    plan.drafted[0], plan.drafted[1] = other.row, UNPLANNED
    if one.row == other.row:
        if other.end <= one.begin:
            one, other, flip_one, flip_other = other, one, flip_other, flip_one
        return (
            one.end <= other.begin
            and splice(stops, length, second, other, one, flip_one, joint)
            and splice(
                stops, length, first, String(second, one.begin, one.end), other, flip_other, joint
            )
        )
    if one.row < first:
        plan.drafted[1] = one.row
        if not splice(stops, length, second, one, other, flip_other, joint):
            return False
    return splice(stops, length, first, other, one, flip_one, joint)


@inline
def _edit(plan: Plan, old: String, new: String, reverse: bool) -> bool:
    """Replaces a string of one route."""
    plan.drafted[0], plan.drafted[1] = old.row, UNPLANNED
    planned = old.row < draft_row(plan, 0)
    return planned and splice(
        plan.stops, plan.length, draft_row(plan, 0), old, new, reverse, JOIN_NEXT
    )


@inline
def relocate(plan: Plan, stop: String, beside: String, dice: Ints) -> bool:
    """Moves a string next to a neighbour, which may push another stop out of that route."""
    after, forwards = roll(dice, 2) == 1, roll(dice, 2) == 1
    gap = String(beside.row, beside.begin + after, beside.begin + after)
    string = _widened(plan, stop, dice, forwards)
    if not _exchange(
        plan, string, gap, after != forwards, False, JOIN_PREVIOUS if after else JOIN_NEXT
    ):
        return False
    row, locked = draft_row(plan, 0), plan.locked[beside.row]
    if stop.row != beside.row and roll(dice, 3) == 0:
        remove_stop(plan, row, locked + roll(dice, plan.length[row] - locked))
    return True


@inline
def swap(plan: Plan, stop: String, beside: String, dice: Ints) -> bool:
    """Exchanges a string with one at a neighbour, or with the one that follows the neighbour."""
    shift = roll(dice, 3) - 1
    if not 0 <= beside.begin + shift < plan.length[beside.row]:
        shift = 0
    one = _widened(plan, stop, dice, roll(dice, 2) == 1)
    other = _widened(
        plan, String(beside.row, beside.begin + shift, beside.end + shift), dice, shift >= 0
    )
    return _exchange(plan, one, other, roll(dice, 2) == 1, roll(dice, 2) == 1, JOIN_NEXT)


@inline
def cross(
    plan: Plan, stop: String, beside: String, trip: String, other_trip: String, dice: Ints
) -> bool:
    """Makes a customer follow its neighbour: by 2-opt within a route, or by exchanging ends of routes or trips."""
    if stop.row == beside.row:
        shift = roll(dice, 2)
        between = String(
            stop.row, min(stop.begin, beside.begin) + shift, max(stop.begin, beside.begin) + shift
        )
        return between.end - between.begin > 1 and _edit(plan, between, between, True)
    kind, rest = roll(dice, 3), String(beside.row, beside.end, other_trip.end)
    if kind == 0:
        return _exchange(
            plan, String(stop.row, stop.begin, trip.end), rest, False, False, JOIN_PREVIOUS
        )
    if kind == 1:
        return _exchange(
            plan,
            String(stop.row, trip.begin, stop.end),
            rest,
            True,
            True,
            JOIN_NEXT if rest.begin < rest.end else JOIN_PREVIOUS,
        )
    ends = (
        String(stop.row, stop.begin, plan.length[stop.row]),
        String(beside.row, beside.end, plan.length[beside.row]),
    )
    return _exchange(plan, ends[0], ends[1], False, False, JOIN_PREVIOUS)


@inline
def move_trip(plan: Plan, stop: String, trip: String, other: String, dice: Ints) -> bool:
    """Gives a trip, the rest of its route or a lone stop to any vehicle, for nothing or in exchange."""
    kind = roll(dice, 6)
    if kind == 0:
        trip = stop
    if kind <= 2:
        edge = other.begin if roll(dice, 2) else other.end
        other = String(other.row, edge, edge)
    elif kind == 3:
        trip = String(trip.row, trip.begin, plan.length[trip.row])
        other = String(other.row, other.begin, plan.length[other.row])
    return _exchange(plan, trip, other, roll(dice, 5) == 0, False, OWN_TRIP)


@inline
def change_rule(plan: Plan, stop: String, dice: Ints) -> bool:
    """Changes when the vehicle unloads before a stop, or when it comes back to it."""
    if not _edit(plan, stop, stop, False):
        return False
    old, kind = plan.stops[stop.row, stop.begin], roll(dice, 6)
    rule = (BY_DETOUR, WHEN_FULL, ALWAYS, roll(dice, ALWAYS))[min(kind, 3)]
    new = (
        with_unload_rule(old, rule)
        if kind < 4
        else with_return_rule(old, roll(dice, len(RETURN_FACTORS)))
    )
    plan.stops[draft_row(plan, 0), stop.begin] = new
    return new != old


@compiled
def propose(
    plan: Plan,
    customer: int,
    neighbour: int,
    vehicle: int,
    expected: Singles,
    capacity: float,
    dice: Ints,
) -> bool:
    """Drafts a random move of a customer, towards a neighbour or into the route of `vehicle`."""
    kind = chance(dice)
    if kind >= 0.3 and plan.owner[neighbour] == UNPLANNED:
        customer, neighbour = neighbour, customer
    stop = _string_at(plan, customer)
    if kind < 0.08 and stop.row < draft_row(plan, 0):
        return change_rule(plan, stop, dice)
    if kind < 0.09:
        return _edit(plan, stop, String(stop.row, 0, 0), False)
    if kind < 0.3:
        trip = _trip_around(plan, stop.row, stop.begin, expected, capacity)
        if kind < 0.11:
            return trip.end - trip.begin > 1 and _edit(plan, trip, trip, True)
        other = _trip_around(plan, vehicle, roll(dice, plan.length[vehicle]), expected, capacity)
        return move_trip(plan, stop, trip, other, dice)
    if plan.owner[neighbour] == UNPLANNED or neighbour == customer:
        return False
    beside = _string_at(plan, neighbour)
    if kind < 0.6:
        return relocate(plan, stop, beside, dice)
    if kind < 0.85:
        return swap(plan, stop, beside, dice)
    trip = _trip_around(plan, stop.row, stop.begin, expected, capacity)
    return cross(
        plan,
        stop,
        beside,
        trip,
        _trip_around(plan, beside.row, beside.begin, expected, capacity),
        dice,
    )
