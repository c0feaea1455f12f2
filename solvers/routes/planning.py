"""Makes a plan: which methods a day needs, and in what order."""

from collections.abc import Collection
from itertools import cycle, islice

import numpy as np

from orbench.core.problem import Problem
from orbench.core.state import State
from orbench.solvers.routes.annealing import (
    FRESH,
    REFINE,
    REHEAT,
    SHAPE,
    anneal_for_driving,
    anneal_for_volume,
    descent,
    improve,
)
from orbench.solvers.routes.driving import Routes, routes_of
from orbench.solvers.routes.effort import (
    LARGE_SIZE,
    LEAST_DESCENT,
    daily_moves,
    moves_for_a_plan,
    sisr_work,
)
from orbench.solvers.routes.plan import Plan
from orbench.solvers.routes.precision import within_the_rules
from orbench.solvers.routes.scenarios import BLOCKS
from orbench.solvers.routes.search import LATE_RISK, RouteSearch
from orbench.solvers.routes.sisr import Sisr

_SMALL_SIZE = 15  # smaller days need fewer rounds for driving

_SISR_ROUNDS = 5
_MOST_ROUNDS = 16
_MOVES_FOR_SHAPES = 2_400_000  # over the length of an annealing, gives the rounds for driving
_VOLUME_SHARE = 0.9  # of the work, if not everybody fits
_PROBE_SHARE = 0.01  # of the work, to learn whether everybody can be served
_UNCERTAIN_SHARE = 0.1  # of the work, where tours are only the start of an annealing
_LARGE_UNCERTAIN_SHARE = 0.3  # an annealing cannot mend poor tours on a large day
_POLISH_SHARE = 0.03  # of the moves
_VEHICLE_PRICE = 1e-3  # in typical round trips
_LOAD_MARGINS = (0.3, 0.0, 0.6, 0.15)  # in standard deviations, added to each stop's load
_LEAST_TO_RECOMBINE = 3  # annealings
_ANNEALINGS_IN_A_ROUND = 5  # which costs about as much


def plan_routes(
    problem: Problem,
    state: State | None = None,
    *,
    seed: int = 0,
    effort: float = 1.0,
    promised: Collection[int] = (),
    late_risk: float = LATE_RISK,
    waiting_price: float = 0.0,
) -> Routes:
    """Plans for the most expected volume, and then for the least expected driving.

    Args:
        problem: The day.
        state: One episode at any moment; by default the morning.
        seed: The same arguments give the same routes.
        effort: Scales the search.
        promised: Customers who come before all volume, besides those whom the state names.
        late_risk: The largest chance that a vehicle which follows its route is back late.
        waiting_price: The driving time that a unit of waiting for a customer to open counts as.
            Waiting that a later start from the depot would remove is free.

    Returns:
        A route for each vehicle. One that is heading for a customer has that stop first.
    """
    search = RouteSearch(
        problem, seed, promised=promised, late_risk=late_risk, waiting_price=waiting_price
    )
    if state is not None:
        search.observe(state, 0)
    return routes_of(search, make_plan(search, effort))


def guiding_routes(problem: Problem, seed: int, effort: float, standing: bool = False) -> Routes:
    """A morning's plan for a policy that may leave it, so that vehicles help each other."""
    search = RouteSearch(problem, seed, handovers=True)
    return routes_of(search, make_plan(search, effort, standing))


def make_plan(search: RouteSearch, effort: float, standing: bool = False) -> Plan:
    """The most volume and then the least driving. Tells the search whether time is short."""
    return within_the_rules(search, lambda: _fresh_plan(search, effort, standing))


def _fresh_plan(search: RouteSearch, effort: float, standing: bool) -> Plan:
    customers = len(search.scenarios.open_customers)
    work = effort * sisr_work(customers)
    sisr = Sisr(search)
    sisr.seek_volume(_PROBE_SHARE * work)
    # The tours know nothing of uncertain times or of waiting, so they are then only a start.
    is_a_start = search.scenarios.uncertain_times or search.waiting_price > 0
    if search.certain or not sisr.may_fill():
        _finish_sisr(sisr, _LARGE_UNCERTAIN_SHARE * work if is_a_start else work)
    plan = sisr.plan()
    if is_a_start or (sisr.may_fill() and not (search.certain and sisr.complete)):
        if sisr.complete:
            plan = _plan_for_driving(search, plan, effort, standing)
        if not sisr.complete or search.falls_short(plan):
            search.set_short_of_time(True)
            moves = effort * moves_for_a_plan(customers, standing, search.scenarios.by_legs)
            plan = max(plan, _plan_for_volume(search, plan, moves), key=search.objective)
    search.set_short_of_time(search.falls_short(plan))
    _polish(search, plan, _POLISH_SHARE * effort * daily_moves(customers))
    return plan


def _finish_sisr(sisr: Sisr, work: float) -> None:
    """Where not everybody fits, most of the work goes into choosing who does."""
    rounds = 1 if sisr.is_large else _SISR_ROUNDS
    for_volume = _VOLUME_SHARE * work
    unused = sisr.seek_volume(for_volume, rounds)
    sisr.seek_less_driving(work - for_volume + unused, rounds)


def _plan_for_driving(search: RouteSearch, start: Plan, effort: float, standing: bool) -> Plan:
    """Anneals tours that leave different margins, and refines the best.

    It gives up as soon as it turns out that time is short after all.
    """
    customers = len(search.scenarios.open_customers)
    moves = effort * daily_moves(customers) / 2
    work = effort * sisr_work(customers)
    share = _UNCERTAIN_SHARE if customers <= LARGE_SIZE else _LARGE_UNCERTAIN_SHARE
    size = min(customers / _SMALL_SIZE, 1.0)
    rounds = int(size * _MOVES_FOR_SHAPES * (2 if standing else 1) / daily_moves(customers))
    best = start
    for margin in islice(cycle(_LOAD_MARGINS), int(np.clip(rounds, 1, _MOST_ROUNDS))):
        sisr = Sisr(search, margin=margin)
        sisr.seek_volume(_PROBE_SHARE * work)
        if sisr.complete:
            sisr.seek_less_driving(share * work)
            plan = sisr.plan()
            anneal_for_driving(search, plan, moves, SHAPE)
            best = max(best, plan, key=search.objective)
        if search.falls_short(best):
            return best
    plan = best.copy()
    anneal_for_driving(search, plan, moves, REFINE)
    return max(best, plan, key=search.objective)


def _plan_for_volume(search: RouteSearch, start: Plan, moves: float) -> Plan:
    """One annealing, or with moves to spare several, whose routes are then recombined."""
    customers = len(search.scenarios.open_customers)
    annealings = moves / daily_moves(customers)
    if annealings < _LEAST_TO_RECOMBINE or customers > LARGE_SIZE:
        plan = start.copy()
        anneal_for_volume(search, plan, moves, REHEAT if search.certain else FRESH)
        return plan

    from orbench.solvers.routes.recombination import recombined  # its solver is slow to import

    rounds = max(round(annealings / _ANNEALINGS_IN_A_ROUND), 1)
    # Tours for the estimates are a poor guide to uncertain loads, and they differ with the effort.
    return recombined(search, start if search.certain else search.empty_plan(), rounds)


def _polish(search: RouteSearch, plan: Plan, moves: float) -> None:
    """A descent on the objective itself, which also empties the vehicles that are not needed."""
    run = descent(search, moves + LEAST_DESCENT, BLOCKS)
    vehicle_price = _VEHICLE_PRICE * search.round_trip * search.driving_price
    improve(search, plan, run._replace(prices=run.prices._replace(vehicle=vehicle_price)))
    search.drop_idle_stops(plan)
