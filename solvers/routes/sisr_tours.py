"""The routes that `sisr` works on: demands are taken as known, so an insertion is quick to check.

A tour lists a vehicle's visits, from where it is to the depot, with the depot between two trips.
`refresh` asks the rules about every visit and drops what they forbid, so the bounds that
`insert` reads only serve to find good places quickly.

Where time has no limit, the trips do not depend on each other. Each is then a tour of its own, so
that a change touches few visits, and a full one is passed over at once.
"""

from typing import NamedTuple

import numpy as np

from orbench.core.problem import DEPOT, Problem
from orbench.core.rules import (
    VOLUME_TOLERANCE,
    capacity_of,
    departure,
    driving_time,
    fits,
    reachable,
    service_start,
)
from orbench.solvers.routes.breaks import break_at
from orbench.solvers.routes.draws import draw_below, one_in
from orbench.solvers.routes.plan import UNPLANNED, Records, longest_route
from orbench.solvers.routes.scenarios import ROUNDING, ScenarioSet
from orbench.support.arrays import Floats, Ints
from orbench.support.jit import inline, separate
from orbench.support.references import by_reference

VISIT = np.dtype(
    [
        ("node", "i8"),
        ("leaves", "f8"),  # the time from which the travel time to the next visit counts
        ("hop", "f8"),  # that travel time
        ("latest", "f8"),  # the latest arrival that keeps the rest of the tour on time
        ("loaded", "f8"),  # on this trip, up to and with this visit
        ("to_load", "f8"),  # on this trip, from this visit on
        ("driven", "f8"),  # since the tour began
        ("earned", "f8"),  # prizes since the tour began
    ],
    align=True,
)
_BLINK = 100  # one in so many of the best places is overlooked, for variety
_EMPTY_TOUR_DISCOUNT = 1e-6  # of a round trip: on a tie, a trip goes where it has most time to grow

# Rows for trips, beyond those that a plain packing of the loads needs.
_SPARE_TRIPS = 5
_SPARE_SHARE = 0.05
_SPARE_VISITS = 4  # in a row: its two ends, and the room that `insert` asks for


@by_reference
class Tours(NamedTuple):
    """A row for each vehicle's tour, and then one for each further trip, if trips are apart."""

    visits: Records  # (rows, longest tour) of VISIT
    length: Ints  # (rows,) at least 2
    load: Floats  # (rows,) of the first trip
    owner: Ints  # (nodes,) the row that visits a customer, or UNPLANNED
    vehicle: Ints  # (rows,) that drives it
    trips_apart: bool


class Stack(NamedTuple):
    items: Ints
    size: Ints  # (1,)


class Estimates(NamedTuple):
    """What the tours assume about each customer."""

    loads: Floats  # (nodes,)
    prizes: Floats  # (nodes,)


def empty_stack(size: int) -> Stack:
    return Stack(np.zeros(size, np.int64), np.zeros(1, np.int64))


def empty_tours(problem: Problem, scenarios: ScenarioSet, estimates: Estimates) -> Tours:
    """Each vehicle goes from where it is to the depot."""
    further = _further_trips(scenarios, estimates)
    trips_apart = len(further) > 0
    vehicles = np.concatenate([np.arange(problem.vehicles), further])
    if trips_apart:
        longest = _longest_trip(problem, scenarios, estimates) + _SPARE_VISITS
    else:
        longest = 2 * longest_route(problem) + 2
    visits = np.zeros((len(vehicles), longest), VISIT)
    for first, start in zip(visits[:, 0], scenarios.fleet, strict=False):
        loaded = start["capacity"] - start["room"]
        first["node"] = start["node"]
        first["leaves"] = start["time"]
        if start["claimed"]:
            loaded += estimates.loads[start["node"]]
            returns = returns_for(loaded, start["capacity"])
            loaded -= returns * start["capacity"]
            first["leaves"] += returns * round_trip(problem, start["node"])
        first["loaded"] = loaded
    return Tours(
        visits=visits,
        length=np.full(len(vehicles), 2),
        load=np.zeros(len(vehicles)),
        owner=np.full(problem.nodes, UNPLANNED, np.int64),
        vehicle=vehicles,
        trips_apart=trips_apart,
    )


def _further_trips(scenarios: ScenarioSet, estimates: Estimates) -> Ints:
    """The vehicle of each. There are none if time has a limit, or one trip holds everything."""
    fleet = scenarios.fleet
    working = np.flatnonzero(fleet["end"] > -np.inf)
    closes = scenarios.customers["closes"][scenarios.open_customers]
    if not len(working) or np.isfinite([*fleet["end"][working], *closes]).any():
        return np.zeros(0, np.int64)
    capacity = fleet["capacity"][working].max()
    unloadings = 0
    room = fleet["room"][working].max()
    for load in estimates.loads[scenarios.open_customers].tolist():
        if load > room:
            unloadings += 1
            room = capacity
        room -= load
    count = int((1 + _SPARE_SHARE) * unloadings) + _SPARE_TRIPS if unloadings else 0
    return np.resize(working[fleet["capacity"][working] == capacity], count)


def _longest_trip(problem: Problem, scenarios: ScenarioSet, estimates: Estimates) -> int:
    """How many customers fit into one."""
    loads = estimates.loads[scenarios.open_customers]
    # A load above the capacity may leave next to nothing on board.
    lightest = np.sort(np.where(loads > scenarios.fleet["capacity"].min(), 0.0, loads))
    return int((np.cumsum(lightest) <= (1 + ROUNDING) * problem.capacity).sum())


@inline
def push(stack: Stack, item: int) -> None:
    stack.items[stack.size[0]] = item
    stack.size[0] += 1


@inline
def returns_for(load: float, capacity: float) -> float:
    """How often a vehicle that comes empty must come back for a load."""
    if fits(load, capacity, capacity):
        return 0.0
    returns = np.floor(load / capacity)
    return returns - 1 if fits(load, returns * capacity, capacity) else returns


@inline
def round_trip(problem: Problem, customer: int) -> float:
    """The time from one visit of a customer to the next, by way of the depot."""
    leaves = departure(problem, DEPOT, problem.return_time[customer], 1)
    return leaves + problem.travel_time[DEPOT, customer]


@inline
def _round_trip_driving(problem: Problem, customer: int) -> float:
    out = driving_time(problem, DEPOT, customer)
    return out + driving_time(problem, customer, DEPOT)


@inline
def _may_split(problem: Problem, capacity: float) -> bool:
    """With whole loads, a vehicle that is not of the largest would have to leave the last parts."""
    return not problem.whole_loads or fits(problem.capacity, capacity, capacity)


@inline
def _append(problem: Problem, estimates: Estimates, vehicle: int, tour: Records, at: int) -> bool:
    """Works out the visit at an index from the one before it. False if the rules forbid it."""
    visit = tour[at]
    previous = tour[at - 1]
    node = visit["node"]
    here = previous["node"]
    previous["hop"] = problem.travel_time[here, node]
    visit["driven"] = previous["driven"] + driving_time(problem, here, node)
    visit["earned"] = previous["earned"] + estimates.prizes[node]
    if node == DEPOT:
        ready = departure(problem, DEPOT, previous["leaves"] + previous["hop"], 1)
        visit["leaves"] = ready + break_at(problem, vehicle, here, previous["leaves"], DEPOT, ready)
        visit["loaded"] = 0.0
        return True
    capacity = capacity_of(problem, vehicle)
    returns = returns_for(estimates.loads[node], capacity)
    leaves = previous["leaves"]
    if returns:  # the last of the visits is the one that can be late
        if not _may_split(problem, capacity):
            return False
        first_start = service_start(problem, here, leaves, node)
        leaves = first_start + returns * round_trip(problem, node)
        leaves -= problem.travel_time[DEPOT, node]
        leaves += break_at(problem, vehicle, here, previous["leaves"], DEPOT, leaves)
        here = DEPOT
        visit["driven"] += returns * _round_trip_driving(problem, node)
    start = service_start(problem, here, leaves, node)
    visit["leaves"] = start + break_at(problem, vehicle, here, leaves, node, start)
    visit["loaded"] = previous["loaded"] + estimates.loads[node] - returns * capacity
    in_time = reachable(problem, vehicle, here, leaves, node)
    return in_time and fits(visit["loaded"], capacity, capacity)


@inline
def _look_back(
    problem: Problem,
    scenarios: ScenarioSet,
    estimates: Estimates,
    vehicle: int,
    tour: Records,
    at: int,
) -> None:
    """Works out the bounds of the visit at an index from the one after it."""
    visit = tour[at]
    following = tour[at + 1]
    node = visit["node"]
    previous = tour[at - 1]
    pause = break_at(problem, vehicle, previous["node"], previous["leaves"], node, visit["leaves"])
    latest = following["latest"] - visit["hop"] - pause
    if node == DEPOT:
        visit["latest"] = latest - scenarios.unload_time
        visit["to_load"] = 0.0
        return
    capacity = scenarios.fleet[vehicle]["capacity"]
    returns = returns_for(estimates.loads[node], capacity)
    visit["latest"] = min(latest, scenarios.customers[node]["closes"])
    if returns:
        visit["latest"] -= returns * round_trip(problem, node)
    visit["to_load"] = following["to_load"] + estimates.loads[node] - returns * capacity


@separate
def refresh(
    problem: Problem,
    scenarios: ScenarioSet,
    estimates: Estimates,
    tours: Tours,
    row: int,
    first: int,
    last: int,
    dropped: Stack,
) -> None:
    """Brings a tour up to date after a change from index `first` to `last`.

    Customers whom the row no longer owns leave it, and so do empty trips. Those whom the rules
    forbid go to `dropped`.
    """
    vehicle = tours.vehicle[row]
    tour = tours.visits[row]
    length = tours.length[row]
    kept = first
    for index in range(first, length):
        node = tour[index]["node"]
        if node == DEPOT and tour[kept - 1]["node"] == DEPOT:
            if index < length - 1:
                continue
            kept = max(kept - 1, 1)
        if node != DEPOT and tours.owner[node] != row:
            continue
        tour[kept]["node"] = node
        if _append(problem, estimates, vehicle, tour, kept):
            kept += 1
        else:
            tours.owner[node] = UNPLANNED
            push(dropped, node)
    tours.length[row] = kept
    tour[kept - 1]["latest"] = scenarios.fleet[vehicle]["end"]
    tour[kept - 1]["to_load"] = 0.0
    for index in range(min(last, kept - 2) if kept == length else kept - 2, 0, -1):
        _look_back(problem, scenarios, estimates, vehicle, tour, index)
    tours.load[row] = tour[0]["loaded"] + tour[1]["to_load"]


class Insertion(NamedTuple):
    """Where a customer could join a tour."""

    cost: float
    row: int
    after: int  # the index of the visit before it
    unloads_before: bool
    unloads_after: bool


@inline
def _best_place(
    problem: Problem,
    scenarios: ScenarioSet,
    estimates: Estimates,
    tours: Tours,
    row: int,
    customer: int,
    best: Insertion,
    random_state: Ints,
) -> Insertion:
    """The cheapest place in one tour, if it beats `best`."""
    capacity = scenarios.fleet[tours.vehicle[row]]["capacity"]
    returns = returns_for(estimates.loads[customer], capacity)
    room = (1 + returns + VOLUME_TOLERANCE) * capacity - estimates.loads[customer]
    if tours.trips_apart and tours.load[row] > room:
        return best
    if returns and not _may_split(problem, capacity):
        return best
    tour = tours.visits[row]
    time_to = scenarios.time_to[customer]
    time_from = problem.travel_time[customer]
    out = time_to[DEPOT]
    back = time_from[DEPOT]
    opens = scenarios.customers[customer]["opens"]
    closes = scenarios.customers[customer]["closes"]
    stay = returns * round_trip(problem, customer)
    fixed_cost = returns * _round_trip_driving(problem, customer)
    if tours.length[row] == 2:
        fixed_cost -= _EMPTY_TOUR_DISCOUNT * (out + back)
    for index in range(tours.length[row] - 1):
        before = tour[index]
        after = tour[index + 1]
        way_in = float(time_to[before["node"]])
        way_out = time_from[after["node"]]
        if way_in + way_out - before["hop"] + fixed_cost >= best.cost:
            continue
        if before["leaves"] > closes:
            break
        unloads_before = unloads_after = False
        if not tours.trips_apart and before["loaded"] + after["to_load"] > room:
            in_by_depot = problem.return_time[before["node"]] + out
            out_by_depot = back + problem.travel_time[DEPOT, after["node"]]
            unloads_before = after["to_load"] <= room
            unloads_after = before["loaded"] <= room
            if unloads_before and unloads_after:
                unloads_before = in_by_depot - way_in < out_by_depot - way_out
                unloads_after = not unloads_before
            elif not (unloads_before or unloads_after):
                continue
            way_in = in_by_depot if unloads_before else way_in
            way_out = out_by_depot if unloads_after else way_out
        cost = way_in + way_out - before["hop"] + fixed_cost
        arrival = before["leaves"] + way_in + unloads_before * scenarios.unload_time
        leaves = max(arrival, opens) + stay
        goes_on = leaves + way_out + unloads_after * scenarios.unload_time <= after["latest"]
        if cost < best.cost and leaves <= closes and goes_on and not one_in(random_state, _BLINK):
            best = Insertion(cost, row, index, unloads_before, unloads_after)
    return best


@separate
def insert(
    problem: Problem,
    scenarios: ScenarioSet,
    estimates: Estimates,
    tours: Tours,
    customer: int,
    rows: Ints,
    dropped: Stack,
    random_state: Ints,
) -> int:
    """Puts a customer where it adds the least driving in `rows`. Returns that row, or UNPLANNED."""
    _, longest = tours.visits.shape
    best = Insertion(np.inf, UNPLANNED, after=0, unloads_before=False, unloads_after=False)
    at = draw_below(random_state, len(rows))
    for _ in range(len(rows)):
        at = at + 1 if at + 1 < len(rows) else 0
        row = rows[at]
        if tours.length[row] + 2 <= longest:
            best = _best_place(
                problem, scenarios, estimates, tours, row, customer, best, random_state
            )
    if best.row == UNPLANNED:
        return UNPLANNED
    tour = tours.visits[best.row]
    first = best.after + 1
    added = 1 + best.unloads_before + best.unloads_after
    for index in range(tours.length[best.row] - 1, best.after, -1):
        tour[index + added] = tour[index]
    for index in range(first, first + added):
        tour[index]["node"] = DEPOT
    tour[first + best.unloads_before]["node"] = customer
    tours.length[best.row] += added
    tours.owner[customer] = best.row
    refresh(problem, scenarios, estimates, tours, best.row, first, first + added, dropped)
    return best.row


@inline
def join_trips(
    problem: Problem,
    scenarios: ScenarioSet,
    estimates: Estimates,
    tours: Tours,
    row: int,
    dropped: Stack,
) -> None:
    """Leaves out each unloading that the row can do without."""
    capacity = capacity_of(problem, tours.vehicle[row])
    tour = tours.visits[row]
    for index in range(tours.length[row] - 2, 0, -1):
        if index > tours.length[row] - 2 or tour[index]["node"] != DEPOT:
            continue
        before = tour[index - 1]
        after = tour[index + 1]
        direct = problem.travel_time[before["node"], after["node"]]
        load = before["loaded"] + after["to_load"]
        if fits(load, capacity, capacity) and direct <= before["hop"] + tour[index]["hop"]:
            tours.length[row] -= 1
            for later in range(index, tours.length[row]):
                tour[later] = tour[later + 1]
            refresh(problem, scenarios, estimates, tours, row, index, index, dropped)


@separate
def copy_tours(source: Tours, target: Tours, rows: Ints) -> None:
    for row in rows:
        for index in range(1, target.length[row]):
            target.owner[target.visits[row, index]["node"]] = UNPLANNED
    for row in rows:
        target.length[row] = source.length[row]
        target.load[row] = source.load[row]
        target.visits[row, 0] = source.visits[row, 0]
        for index in range(1, source.length[row]):
            target.visits[row, index] = source.visits[row, index]
            target.owner[source.visits[row, index]["node"]] = row


@inline
def tours_value(tours: Tours, driving_price: float) -> float:
    value = 0.0
    for row in range(len(tours.length)):
        end = tours.visits[row, tours.length[row] - 1]
        value += end["earned"] - driving_price * end["driven"]
    return value
