"""Makes a plan from nothing: which searches a day needs, and how long each may take."""

import numpy as np

from orbench.solvers.routes.annealing import (
    COOL,
    FRESH,
    REHEAT,
    anneal_for_driving,
    anneal_for_volume,
)
from orbench.solvers.routes.lanes import Prices
from orbench.solvers.routes.plan import STOP, Plan
from orbench.solvers.routes.search import RouteSearch
from orbench.solvers.routes.touring import TourSearch

_MOVES_PER_CUSTOMER = 11_000
_MOVES_FOR_A_STANDING_PLAN = 12_000_000
_WORK_PER_CUSTOMER = 15_000_000
_FULL_SIZE = 60  # smaller days have so few plans that they need less for each customer
_LARGE_SIZE = 150  # larger days get less for each customer, to keep the wait short

_TOUR_ROUNDS = 5
_PROBE_SHARE = 0.01  # of the work, to learn whether everybody can be served
_UNCERTAIN_SHARE = 0.15  # of the work, where tours are only the start of an annealing
_POLISH_SHARE = 0.03  # of the moves
_LOAD_MARGIN = 0.3  # standard deviations for each stop, so that trips leave room for surprises
_POOL_FROM = 0.4  # the progress from which an annealing's routes are worth recombining
_POOL_TIME_PRICE = 0.03  # as a share of what time is worth


def _weighted_size(customers: int) -> float:
    small = min(customers / _FULL_SIZE, 1.0) ** 0.3
    large = max(customers / _LARGE_SIZE, 1.0) ** -0.5
    return float(customers * small * large)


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
    moves = effort * (standing_moves if standing else daily_moves)(customers)

    tours = TourSearch(search, unplanned(search))
    tours.seek_volume(_PROBE_SHARE * work)
    if search.certain or not tours.may_fill():
        _finish_tours(tours, work)
    plan = tours.plan()
    if tours.may_fill() and not (search.certain and tours.complete):
        plan = _plan_on_samples(search, tours, work, moves)
    search.set_short_of_time(search.falls_short(plan))
    _polish(search, plan, _POLISH_SHARE * effort * daily_moves(customers))
    return plan


def _finish_tours(tours: TourSearch, work: float) -> None:
    """Where not everybody fits, most of the work goes into choosing who does."""
    for_volume = 0.9 * work
    rounds = _TOUR_ROUNDS if len(tours.search.forecast.open_customers) <= 2 * _LARGE_SIZE else 1
    unused = tours.seek_volume(for_volume, rounds)
    tours.seek_less_driving(work - for_volume + unused, rounds)


def _plan_on_samples(search: RouteSearch, tours: TourSearch, work: float, moves: float) -> Plan:
    """For days on which it matters when a vehicle fills up."""
    best = tours.plan()
    if tours.complete and not search.certain:
        padded = TourSearch(search, best, _LOAD_MARGIN)
        padded.seek_volume(_PROBE_SHARE * work)
        if padded.complete:
            padded.seek_less_driving(_UNCERTAIN_SHARE * work)
            best = max(best, padded.plan(), key=search.objective)
            best = _anneal_for_driving(search, best, moves)
            if not search.falls_short(best):
                return best
    search.set_short_of_time(True)
    plan = _anneal_for_volume(search, best, moves)
    return max(best, plan, key=search.objective)


def _rounds(search: RouteSearch, moves: float) -> int:
    """How many annealings share the moves."""
    rounds = int(moves / daily_moves(len(search.forecast.open_customers)))
    return rounds if rounds >= 3 else 1


def _anneal_for_driving(search: RouteSearch, start: Plan, moves: float) -> Plan:
    rounds = _rounds(search, moves)
    best = start
    for _ in range(rounds):
        plan = best.copy()
        anneal_for_driving(search, plan, moves / rounds)
        best = max(best, plan, key=search.objective)
    return best


def _anneal_for_volume(search: RouteSearch, start: Plan, moves: float) -> Plan:
    """One annealing, or with moves to spare several, whose routes are then recombined."""
    rounds = _rounds(search, moves)
    if rounds == 1:
        plan = start.copy()
        for _ in anneal_for_volume(search, plan, moves, REHEAT if search.certain else FRESH):
            pass
        return plan

    from orbench.solvers.routes.packing import RoutePool  # its solvers are slow to import

    prices = Prices(time=_POOL_TIME_PRICE * search.units.rate)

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
    run = search.descent(moves + 200, blocks=32)
    vehicle_price = 1e-3 * search.round_trip * search.driving_price
    search.improve(plan, run._replace(prices=run.prices._replace(vehicle=vehicle_price)))
    search.drop_idle_stops(plan)
