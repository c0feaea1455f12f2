"""Makes a plan from nothing: which searches a day needs, and how long each may take."""

from itertools import cycle, islice

import numpy as np

from orbench.solvers.routes.annealing import (
    COOL,
    FRESH,
    REFINE,
    REHEAT,
    SHAPE,
    anneal_for_driving,
    anneal_for_volume,
)
from orbench.solvers.routes.forecast import BLOCKS
from orbench.solvers.routes.plan import STOP, Plan
from orbench.solvers.routes.search import RouteSearch
from orbench.solvers.routes.touring import TourSearch

_MOVES_PER_CUSTOMER = 11_000
_MOVES_FOR_A_STANDING_PLAN = 12_000_000
_WORK_PER_CUSTOMER = 15_000_000
_FULL_SIZE = 60  # smaller days have so few plans that they need less for each customer
_LARGE_SIZE = 150  # larger days get less for each customer, to keep the wait short

_SMALL_SIZE = 15

_TOUR_ROUNDS = 5
_MOST_ROUNDS = 16
_MOVES_FOR_SHAPES = 2_400_000  # over the length of an annealing, gives the rounds for driving
_VOLUME_SHARE = 0.9  # of the work, if not everybody fits
_PROBE_SHARE = 0.01  # of the work, to learn whether everybody can be served
_UNCERTAIN_SHARE = 0.1  # of the work, where tours are only the start of an annealing
_LARGE_UNCERTAIN_SHARE = 0.3  # an annealing cannot mend poor tours on a large day
_POLISH_SHARE = 0.03  # of the moves
_LOAD_MARGINS = (0.3, 0.0, 0.6, 0.15)  # in standard deviations, added to each stop's load
_POOL_FROM = 0.4  # the progress from which an annealing's routes are worth recombining
_POOL_TIME_PRICE = 0.03  # as a share of what time is worth


def _weighted_size(customers: int) -> float:
    small = min(customers / _FULL_SIZE, 1.0) ** 0.3
    large = max(customers / _LARGE_SIZE, 1.0) ** -0.85
    # Each step takes longer once the travel times no longer fit in the processor's cache.
    slowdown = 1.5 if customers > 3 * _LARGE_SIZE else 1.0
    return float(customers * small * large / slowdown)


def daily_moves(customers: int) -> float:
    """The length of one annealing on sampled days."""
    return 1 + _MOVES_PER_CUSTOMER * _weighted_size(customers)


def standing_moves(customers: int) -> float:
    """For a plan that is driven day after day, and so deserves several annealings."""
    moves = _MOVES_FOR_A_STANDING_PLAN * min(customers / _FULL_SIZE, 1.0) ** 4
    return max(moves, daily_moves(customers))


def tour_work(customers: int) -> float:
    """The length of a full ruin and recreate."""
    return _WORK_PER_CUSTOMER * _weighted_size(customers) * min(customers / _FULL_SIZE, 1.0)


def unplanned(search: RouteSearch) -> Plan:
    return search.plan_of([np.zeros(0, STOP)] * search.problem.vehicles)


def make_plan(search: RouteSearch, effort: float, standing: bool = False) -> Plan:
    """The most volume and then the least driving. Tells the search whether time is short."""
    customers = len(search.forecast.open_customers)
    work = effort * tour_work(customers)
    tours = TourSearch(search, unplanned(search))
    tours.seek_volume(_PROBE_SHARE * work)
    if search.certain or not tours.may_fill():
        _finish_tours(tours, work)
    plan = tours.plan()
    if tours.may_fill() and not (search.certain and tours.complete):
        if tours.complete:
            plan = _plan_for_driving(search, plan, effort, standing)
        if not tours.complete or search.falls_short(plan):
            search.set_short_of_time(True)
            moves = effort * (standing_moves if standing else daily_moves)(customers)
            plan = max(plan, _plan_for_volume(search, plan, moves), key=search.objective)
    search.set_short_of_time(search.falls_short(plan))
    _polish(search, plan, _POLISH_SHARE * effort * daily_moves(customers))
    return plan


def _finish_tours(tours: TourSearch, work: float) -> None:
    """Where not everybody fits, most of the work goes into choosing who does."""
    rounds = _TOUR_ROUNDS if len(tours.search.forecast.open_customers) <= 2 * _LARGE_SIZE else 1
    for_volume = _VOLUME_SHARE * work
    unused = tours.seek_volume(for_volume, rounds)
    tours.seek_less_driving(work - for_volume + unused, rounds)


def _plan_for_driving(search: RouteSearch, start: Plan, effort: float, standing: bool) -> Plan:
    """Anneals tours that leave different margins, and refines the best.

    It gives up as soon as it turns out that time is short after all.
    """
    customers = len(search.forecast.open_customers)
    moves = effort * daily_moves(customers) / 2
    work = effort * tour_work(customers)
    share = _UNCERTAIN_SHARE if customers <= _LARGE_SIZE else _LARGE_UNCERTAIN_SHARE
    size = min(customers / _SMALL_SIZE, 1.0)
    rounds = int(size * _MOVES_FOR_SHAPES * (2 if standing else 1) / daily_moves(customers))
    best = start
    for margin in islice(cycle(_LOAD_MARGINS), int(np.clip(rounds, 1, _MOST_ROUNDS))):
        tours = TourSearch(search, unplanned(search), margin)
        tours.seek_volume(_PROBE_SHARE * work)
        if tours.complete:
            tours.seek_less_driving(share * work)
            plan = tours.plan()
            anneal_for_driving(search, plan, moves, SHAPE)
            best = max(best, plan, key=search.objective)
        if search.falls_short(best):
            return best
    plan = best.copy()
    anneal_for_driving(search, plan, moves, REFINE)
    return max(best, plan, key=search.objective)


def _plan_for_volume(search: RouteSearch, start: Plan, moves: float) -> Plan:
    """One annealing, or with moves to spare several, whose routes are then recombined."""
    rounds = int(moves / daily_moves(len(search.forecast.open_customers)))
    if rounds < 3:
        plan = start.copy()
        for _ in anneal_for_volume(search, plan, moves, REHEAT if search.certain else FRESH):
            pass
        return plan

    from orbench.solvers.routes.packing import RoutePool  # its solvers are slow to import

    prices = search.prices()._replace(time=_POOL_TIME_PRICE * search.units.rate)

    def worth(plan: Plan) -> float:
        return float(search.route_values(plan, prices).sum())

    pool = RoutePool(search)
    best = start
    fresh_rounds = (rounds + 1) // 2
    for number in range(1, rounds + 1):
        fresh = number <= fresh_rounds
        plan = (start if fresh else best).copy()
        for progress in anneal_for_volume(search, plan, moves / rounds, FRESH if fresh else REHEAT):
            if progress > _POOL_FROM:
                pool.add(plan, search.route_values(plan, prices))
        best = max(best, plan, key=worth)
        if number in (fresh_rounds, (fresh_rounds + rounds) // 2, rounds):
            best = max(best, pool.recombine(best), key=worth)
    plan = best.copy()
    for _ in anneal_for_volume(search, plan, moves / (4 * rounds), COOL):
        pass
    return max(best, plan, key=worth)


def _polish(search: RouteSearch, plan: Plan, moves: float) -> None:
    """A descent on the objective itself, which also empties the vehicles that are not needed."""
    run = search.descent(moves + 200, BLOCKS)
    vehicle_price = 1e-3 * search.round_trip * search.driving_price
    search.improve(plan, run._replace(prices=run.prices._replace(vehicle=vehicle_price)))
    search.drop_idle_stops(plan)
