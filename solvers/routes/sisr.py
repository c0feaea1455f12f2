"""Ruin and recreate on the estimates, after SISR (Christiaens and Vanden Berghe, 2020).

Each iteration removes strings of customers around a random one and inserts them again, with the
unplanned customers nearby, each where it costs least.
"""

from copy import deepcopy
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from orbench.core.problem import DEPOT, Problem
from orbench.solvers.routes.annealing import Span, geometric
from orbench.solvers.routes.draws import draw, draw_below, one_in, tolerated_loss
from orbench.solvers.routes.plan import (
    ALWAYS,
    AUTOMATIC,
    STOP,
    UNPLANNED,
    WHEN_FULL,
    Plan,
    Records,
)
from orbench.solvers.routes.scenarios import ROUNDING, ScenarioSet
from orbench.solvers.routes.search import RouteSearch
from orbench.solvers.routes.sisr_tours import (
    Estimates,
    Stack,
    Tours,
    copy_tours,
    empty_stack,
    empty_tours,
    insert,
    join_trips,
    push,
    refresh,
    tours_value,
)
from orbench.support.arrays import Bools, Floats, Ints
from orbench.support.jit import inline, kernel, separate
from orbench.support.references import by_reference

_LONGEST_STRING = 10
_MEAN_REMOVED = 10
_RECONNECT = 8  # one in so many iterations begins by reconnecting tours

# Work is counted in places looked at, so that a budget means about the same time on any day.
_WORK_FOR_A_VISIT = 5
_WORK_FOR_A_TOUR = 6
_WORK_FOR_A_CUSTOMER = 60

# On a day with more customers, an insertion tries only the tours nearby.
_MOST_FOR_ALL_TOURS = 300
_NEAR_CUSTOMERS = 24
_USUAL_NEAR_TOURS = 6

_NEVER = 1e30  # a closing time by which customers who never close can be shuffled

_STEPS = 20
_VOLUME_TEMPERATURE = (0.45, 0.08)  # in typical prizes
_VOLUME_DRIVING_PRICE = (0.5, 0.15)  # in typical prizes for a mean leg
_SHAPING_TEMPERATURE = (5.0, 0.1)  # in mean legs
_REFINING_TEMPERATURE = (0.5, 0.02)
_LARGE_DAY_TEMPERATURE = (1.0, 0.015)
_REFINING_SHARE = 0.25  # of the work
_SAFE_DEVIATIONS = 4  # with room for so many standard deviations, a vehicle never fills up


class _Order(IntEnum):
    """Which customers are inserted first."""

    RANDOM = 0
    LARGEST = 1
    FARTHEST = 2
    NEAREST = 3
    FIRST_TO_CLOSE = 4


_WEIGHTS = {
    _Order.RANDOM: 4,
    _Order.LARGEST: 4,
    _Order.FARTHEST: 2,
    _Order.NEAREST: 1,
    _Order.FIRST_TO_CLOSE: 1,
}
_ORDER_TABLE = np.repeat(list(_WEIGHTS), list(_WEIGHTS.values()))


@by_reference
class _Space(NamedTuple):
    trial: Tours  # equal to `current` between iterations
    current: Tours
    best: Tours
    waiting: Stack  # customers to insert
    changed: Stack  # rows whose trial differs from their current tour
    rows: Ints  # (rows,) all their numbers
    is_large: bool  # so that a customer is offered only to the tours nearby
    near: Stack  # the rows that a customer is offered to
    is_near: Bools  # (rows,) working space
    spared: Ints  # (nodes,) the last iteration that removed a string beside a customer
    ranks: Floats  # of the waiting customers


class _Stage(NamedTuple):
    work: int
    temperature: float
    driving_price: float
    final_price: float  # of driving, by which the best tours are chosen


@inline
def _note_change(changed: Stack, row: int) -> None:
    for other in changed.items[: changed.size[0]]:
        if other == row:
            return
    push(changed, row)


@inline
def _index_of(tour: Records, customer: int) -> int:
    index = 1
    while tour[index]["node"] != customer:
        index += 1
    return index


@inline
def _reconnect(space: _Space, customer: int, neighbour: int, random_state: Ints) -> None:
    """Makes two customers adjacent by 2-opt, or by exchanging the ends of their tours.

    Removing short strings cannot turn a long one round or give it to another tour.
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
def _remove_string(space: _Space, customer: int, iteration: int, random_state: Ints) -> int:
    """Removes a string of the customer's trip, which may skip a few stops. Returns its size."""
    tours = space.trial
    row = tours.owner[customer]
    tour = tours.visits[row]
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
    _note_change(space.changed, row)
    return size


@separate
def _ruin(space: _Space, seed: int, neighbours: Ints, iteration: int, random_state: Ints) -> None:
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
def _sort_waiting(
    scenarios: ScenarioSet, estimates: Estimates, space: _Space, random_state: Ints
) -> None:
    order = _ORDER_TABLE[draw_below(random_state, len(_ORDER_TABLE))]
    waiting = space.waiting.items[: space.waiting.size[0]]
    for count in range(len(waiting)):
        customer = waiting[count]
        rank = draw(random_state)
        if order == _Order.LARGEST:
            rank = -estimates.prizes[customer] * (1 + rank)
        elif order == _Order.FARTHEST:
            rank = -scenarios.time_to[DEPOT, customer]
        elif order == _Order.NEAREST:
            rank = scenarios.time_to[DEPOT, customer]
        elif order == _Order.FIRST_TO_CLOSE:
            rank = min(scenarios.customers[customer]["closes"], _NEVER * (1 + rank))
        at = count
        while at and space.ranks[at - 1] > rank:
            space.ranks[at] = space.ranks[at - 1]
            waiting[at] = waiting[at - 1]
            at -= 1
        space.ranks[at] = rank
        waiting[at] = customer


@inline
def _queue_unplanned(scenarios: ScenarioSet, space: _Space, customers: Ints) -> None:
    for customer in customers:
        if space.trial.owner[customer] == UNPLANNED and scenarios.customers[customer]["open"]:
            push(space.waiting, customer)


@inline
def _offer(space: _Space, row: int) -> None:
    if not space.is_near[row]:
        space.is_near[row] = True
        push(space.near, row)


@inline
def _choose_near(space: _Space, neighbours: Ints, random_state: Ints) -> None:
    """The tours of the neighbours, those that have changed, any one, and an empty one."""
    tours = space.trial
    space.is_near[:] = False
    space.near.size[0] = 0
    for neighbour in neighbours[:_NEAR_CUSTOMERS]:
        if tours.owner[neighbour] != UNPLANNED:
            _offer(space, tours.owner[neighbour])
    for row in space.changed.items[: space.changed.size[0]]:
        _offer(space, row)
    row = draw_below(random_state, len(space.rows))
    _offer(space, row)
    for _ in range(len(space.rows)):
        row = row + 1 if row + 1 < len(space.rows) else 0
        if tours.length[row] == 2:
            _offer(space, row)
            break


@inline
def _recreate(
    problem: Problem,
    scenarios: ScenarioSet,
    estimates: Estimates,
    space: _Space,
    random_state: Ints,
) -> int:
    """Inserts as many of the waiting customers as fit, and returns the work that it took."""
    tours = space.trial
    for row in space.changed.items[: space.changed.size[0]]:
        refresh(problem, scenarios, estimates, tours, row, 1, tours.length[row], space.waiting)
    _sort_waiting(scenarios, estimates, space, random_state)
    places = 0
    for length in tours.length:
        places += length + _WORK_FOR_A_TOUR
    if space.is_large:
        places = min(places, _USUAL_NEAR_TOURS * places // len(tours.length))
    work_to_look = _WORK_FOR_A_CUSTOMER + places
    work = work_to_look
    for customer in space.waiting.items[: space.waiting.size[0]]:
        if tours.owner[customer] == UNPLANNED:
            work += work_to_look
            rows = space.rows
            if space.is_large:
                _choose_near(space, scenarios.neighbours[customer], random_state)
                rows = space.near.items[: space.near.size[0]]
            row = insert(
                problem, scenarios, estimates, tours, customer, rows, space.waiting, random_state
            )
            if row != UNPLANNED:
                _note_change(space.changed, row)
                work += _WORK_FOR_A_VISIT * tours.length[row]
    for row in space.changed.items[: space.changed.size[0]]:
        if not tours.trips_apart:
            join_trips(problem, scenarios, estimates, tours, row, space.waiting)
        work += 2 * _WORK_FOR_A_VISIT * tours.length[row]
    return work


@kernel
def _ruin_and_recreate(
    problem: Problem,
    scenarios: ScenarioSet,
    estimates: Estimates,
    space: _Space,
    stage: _Stage,
    best_value: float,
    random_state: Ints,
) -> float:
    """Searches from the trial tours, and returns the value of the best tours so far.

    The first iteration removes nothing. It checks every tour and offers every unplanned customer.
    """
    space.spared[:] = 0
    space.waiting.size[0] = space.changed.size[0] = 0
    for row in space.rows:
        push(space.changed, row)
    _queue_unplanned(scenarios, space, scenarios.open_customers)
    value = -np.inf
    work = iteration = 0
    while True:
        work += _recreate(problem, scenarios, estimates, space, random_state)
        final_value = tours_value(space.trial, stage.final_price)
        if final_value > best_value:
            best_value = final_value
            copy_tours(space.trial, space.best, space.rows)
        trial_value = tours_value(space.trial, stage.driving_price)
        changed = space.changed.items[: space.changed.size[0]]
        if trial_value >= value - tolerated_loss(random_state, stage.temperature):
            value = trial_value
            copy_tours(space.trial, space.current, changed)
        else:
            copy_tours(space.current, space.trial, changed)
        if work >= stage.work or not len(scenarios.open_customers):
            return best_value

        iteration += 1
        space.waiting.size[0] = space.changed.size[0] = 0
        pick = draw_below(random_state, len(scenarios.open_customers))
        seed = scenarios.open_customers[pick]
        _queue_unplanned(scenarios, space, scenarios.open_customers[pick : pick + 1])
        _queue_unplanned(scenarios, space, scenarios.neighbours[seed])
        _ruin(space, seed, scenarios.neighbours[seed], iteration, random_state)


class Sisr:
    """Searches with each load taken as its estimate, plus a `margin` of standard deviations."""

    def __init__(self, search: RouteSearch, *, margin: float = 0.0) -> None:
        problem = search.problem
        customers = search.scenarios.customers
        self.search = search
        self.is_large = len(search.scenarios.open_customers) > _MOST_FOR_ALL_TOURS
        expected = search.state.pending[search.episode]
        squares = (problem.outcomes - problem.expected_demand[:, None]) ** 2
        unrevealed = customers["known"] < 0
        self._variances = (problem.probabilities * squares).sum(axis=1) * unrevealed
        padded = np.minimum(expected + margin * np.sqrt(self._variances), problem.capacity)
        # A full vehicle may not even visit a customer who has nothing.
        loads = np.where(expected > 0, np.maximum(expected, padded), ROUNDING * problem.capacity)
        prizes = expected * customers["worth"] + customers["bonus"]
        prizes[DEPOT] = 0.0
        self._estimates = Estimates(loads, prizes)
        # A customer can wait as unplanned, as removed, and as dropped by later insertions.
        most_waiting = 5 * problem.nodes
        tours = empty_tours(problem, search.scenarios, self._estimates)
        rows = len(tours.length)
        self._space = _Space(
            trial=tours,
            current=deepcopy(tours),
            best=deepcopy(tours),
            waiting=empty_stack(most_waiting),
            changed=empty_stack(rows),
            rows=np.arange(rows),
            is_large=self.is_large,
            near=empty_stack(rows),
            is_near=np.zeros(rows, np.bool_),
            spared=np.zeros(problem.nodes, np.int64),
            ranks=np.zeros(most_waiting),
        )
        self._best_value = -np.inf
        self._run(work=0, temperature=0.0, driving_price=search.driving_price)

    @property
    def complete(self) -> bool:
        """Whether the best tours serve everybody within reach."""
        return not self.search.left_out(self._space.best.owner)

    def totals(self) -> tuple[float, float]:
        """The prizes and the driving of the best tours."""
        best = self._space.best
        ends = best.visits[self._space.rows, best.length - 1]
        return float(ends["earned"].sum()), float(ends["driven"].sum())

    def may_fill(self) -> bool:
        """Whether a vehicle could fill up on its tour, or on taking one more customer."""
        loads = self._estimates.loads
        one_more = loads[self.search.left_out(self._space.best.owner)].max(initial=0.0)
        for vehicle, start in enumerate(self.search.scenarios.fleet):
            nodes = self._nodes_of(vehicle)[1 - start["claimed"] :]
            nodes = nodes[nodes != DEPOT]
            spread = _SAFE_DEVIATIONS * np.sqrt(self._variances[nodes].sum())
            if len(nodes) and loads[nodes].sum() + spread + one_more > start["room"]:
                return True
        return False

    def seek_volume(self, work: float, rounds: int = 1) -> float:
        """Anneals until everybody is served, and returns the work that is left."""
        prizes = self._estimates.prizes[self.search.scenarios.open_customers]
        steps = rounds * _STEPS
        for step in range(steps):
            if self.complete:
                return work * (1 - step / steps)
            progress = step % _STEPS / (_STEPS - 1)
            prize = float(np.median(prizes))
            price = prize / self._mean_leg() * geometric(_VOLUME_DRIVING_PRICE, progress)
            self._run(work / steps, prize * geometric(_VOLUME_TEMPERATURE, progress), price)
        return 0.0

    def seek_less_driving(self, work: float, rounds: int = 1) -> None:
        """Anneals at temperatures far too low to give up a customer.

        Each of the hot `rounds` can settle on another overall shape. The best is then refined.
        """
        self._return_to_best()
        if self.is_large:  # it has no time to find another shape
            self._anneal_driving(work, _LARGE_DAY_TEMPERATURE)
            return
        for _ in range(rounds):
            self._anneal_driving((1 - _REFINING_SHARE) * work / rounds, _SHAPING_TEMPERATURE)
        self._return_to_best()
        self._anneal_driving(_REFINING_SHARE * work, _REFINING_TEMPERATURE)

    def _anneal_driving(self, work: float, temperature: Span) -> None:
        price = self.search.driving_price
        for step in range(_STEPS):
            legs = geometric(temperature, step / (_STEPS - 1))
            self._run(work / _STEPS, price * legs * self._mean_leg(), price)

    def _return_to_best(self) -> None:
        best = self._space.best
        trial = self._space.trial
        trial.visits[:, : best.length.max()] = best.visits[:, : best.length.max()]
        trial.length[:] = best.length
        trial.owner[:] = best.owner

    def plan(self) -> Plan:
        """The best tours as a plan that unloads where they do."""
        routes = []
        for vehicle, start in enumerate(self.search.scenarios.fleet):
            nodes = self._nodes_of(vehicle).tolist()
            stops = []
            for index in range(1, len(nodes)):
                customer = nodes[index]
                if customer != DEPOT:
                    oversized = self._estimates.loads[customer] > start["capacity"]
                    unloading = WHEN_FULL if oversized else AUTOMATIC
                    if index > 1 and nodes[index - 1] == DEPOT:
                        unloading = ALWAYS
                    returning = 0.0 if oversized else AUTOMATIC
                    stops.append((customer, unloading, returning, AUTOMATIC))
            routes.append(np.array(stops, STOP))
        return self.search.plan_of(routes)

    def _nodes_of(self, vehicle: int) -> Ints:
        """Its best tour, with its further trips joined on."""
        best = self._space.best
        own, *further = np.flatnonzero(best.vehicle == vehicle)
        nodes = best.visits["node"]
        trips = [nodes[row, 1 : best.length[row]] for row in further if best.length[row] > 2]
        return np.concatenate([nodes[own, : best.length[own]], *trips])

    def _run(self, work: float, temperature: float, driving_price: float) -> None:
        search = self.search
        stage = _Stage(int(work), float(temperature), float(driving_price), search.driving_price)
        self._best_value = _ruin_and_recreate(
            search.problem,
            search.scenarios,
            self._estimates,
            self._space,
            stage,
            self._best_value,
            search.random_state,
        )

    def _mean_leg(self) -> float:
        best = self._space.best
        _, driven = self.totals()
        legs = (best.length - 1)[best.length > 2].sum()
        return float(driven / legs) if driven and legs else self.search.round_trip
