"""Local search on a plan. Moves race through blocks of scenarios, and most fall at the first."""

from typing import NamedTuple

import numpy as np

from orbench.solvers.routes.draws import draw, draw_below, one_in, tolerated_loss
from orbench.solvers.routes.forecast import BLOCKS, Forecast
from orbench.solvers.routes.lanes import RoutePrices, route_value
from orbench.solvers.routes.moves import propose
from orbench.solvers.routes.plan import DRAFTS, UNPLANNED, Plan, adopt_drafts, draft_row
from orbench.support.arrays import Floats, Ints
from orbench.support.jit import inline, kernel, separate

EVERYONE = -1
_NEIGHBOURS_TRIED = 12


class Pass(NamedTuple):
    """One run of the local search. Gains and temperatures are in units of volume."""

    moves: int
    blocks: int  # of scenarios that a move must pass to be kept
    prices: RoutePrices
    noise: float = 0.0  # the error of a gain that is measured on one block
    temperature: float = 0.0
    hurdle: float = 0.0  # the least gain that counts
    handover_hurdle: float = 0.0  # added for a move between two vehicles
    focus: int = EVERYONE  # or the vehicle around whose route moves are made


@inline
def _early_stop_of(plan: Plan, vehicle: int, random_state: Ints) -> int:
    """The next stops matter most, since later ones can still be changed."""
    return plan.stops[vehicle, int(draw(random_state) ** 2 * plan.length[vehicle])]["customer"]


@separate
def draft_move(forecast: Forecast, plan: Plan, random_state: Ints, focus: int) -> bool:
    """Drafts a move anywhere, or around the route of the vehicle in `focus`."""
    if len(forecast.open_customers) == 0:
        return False
    customer = forecast.open_customers[draw_below(random_state, len(forecast.open_customers))]
    vehicle = draw_below(random_state, len(forecast.fleet))
    if focus != EVERYONE:
        if plan.length[focus] == 0 or one_in(random_state, 4):
            vehicle = focus
        else:
            customer = _early_stop_of(plan, focus, random_state)
    if forecast.fleet[vehicle]["end"] == -np.inf:
        vehicle = plan.owner[customer]
        if vehicle == UNPLANNED:
            return False
    neighbour = customer
    to_pass = int(draw(random_state) ** 2 * _NEIGHBOURS_TRIED)
    for other in forecast.neighbours[customer]:
        if forecast.customers[other]["open"]:
            neighbour = other
            to_pass -= 1
            if to_pass < 0:
                break
    if focus != EVERYONE and vehicle != focus and one_in(random_state, 2):
        customer, neighbour = neighbour, customer
    return propose(forecast, plan, customer, neighbour, vehicle, random_state)


@inline
def drafts_win(
    forecast: Forecast, plan: Plan, values: Floats, run: Pass, first_block: int, needed: float
) -> bool:
    """Whether the drafts gain more than `needed`.

    `values` (vehicles + DRAFTS, BLOCKS) remembers the value of each row, and is NaN until needed.
    """
    gain = 0.0
    for done in range(1, run.blocks + 1):
        block = (first_block + done) % BLOCKS
        for draft in range(DRAFTS):
            vehicle = plan.drafted[draft]
            if vehicle == UNPLANNED:
                continue
            if np.isnan(values[vehicle, block]):
                route = plan.stops[vehicle, : plan.length[vehicle]]
                values[vehicle, block] = route_value(forecast, vehicle, route, block, run.prices)
            row = draft_row(plan, draft)
            route = plan.stops[row, : plan.length[row]]
            values[row, block] = route_value(forecast, vehicle, route, block, run.prices)
            gain += values[row, block] - values[vehicle, block]
        doubt = run.noise * np.sqrt(1 / done - 1 / run.blocks)
        changes_nothing = abs(gain) < run.hurdle / BLOCKS
        if changes_nothing or gain / done + doubt <= needed:
            return False
    return True


@inline
def adopt(plan: Plan, values: Floats, first_block: int, blocks: int) -> None:
    adopt_drafts(plan)
    for draft in range(DRAFTS):
        if plan.drafted[draft] != UNPLANNED:
            for done in range(1, blocks + 1):
                block = (first_block + done) % BLOCKS
                values[plan.drafted[draft], block] = values[draft_row(plan, draft), block]


@kernel
def improve(forecast: Forecast, plan: Plan, values: Floats, run: Pass, random_state: Ints) -> int:
    """Tries moves on a fresh choice of blocks, and returns how many it kept."""
    values[:] = np.nan
    first_block = draw_below(random_state, BLOCKS)
    kept = 0
    for _ in range(run.moves):
        if draft_move(forecast, plan, random_state, run.focus):
            needed = run.hurdle - tolerated_loss(random_state, run.temperature)
            if plan.drafted[1] != UNPLANNED:
                needed += run.handover_hurdle
            if drafts_win(forecast, plan, values, run, first_block, needed):
                adopt(plan, values, first_block, run.blocks)
                kept += 1
    return kept


@kernel
def value_routes(
    forecast: Forecast, plan: Plan, prices: RoutePrices, blocks: int, values: Floats
) -> None:
    """Fills `values` (vehicles,) with each route's mean over the first blocks."""
    for vehicle in range(len(values)):
        total = 0.0
        for block in range(blocks):
            total += route_value(
                forecast, vehicle, plan.stops[vehicle, : plan.length[vehicle]], block, prices
            )
        values[vehicle] = total / blocks
