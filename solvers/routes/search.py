"""Local search on a plan, at a temperature. Moves race through blocks of scenarios, and most fall at the first."""

from typing import NamedTuple

import numpy as np

from orbench.arrays import Floats, Ints
from orbench.jit import compiled, inline, kernel
from orbench.solvers.routes.evaluation import Prices, route_value
from orbench.solvers.routes.moves import chance, propose, roll
from orbench.solvers.routes.outlook import BLOCKS, Outlook, Terrain
from orbench.solvers.routes.plan import UNPLANNED, Plan, adopt_drafts, customer_of, draft_row

EVERYONE = -1


class Effort(NamedTuple):
    moves: int
    blocks: int  # of scenarios that an accepted move has passed
    temperature: float  # in volume
    hurdle: float  # the least gain that counts
    prices: Prices


class Scratch(NamedTuple):
    values: Floats  # (vehicles + 2, BLOCKS) of the routes and drafts; NaN until needed
    dice: Ints  # (2,) a key and a position


def make_scratch(vehicles: int, key: int) -> Scratch:
    return Scratch(np.zeros((vehicles + 2, BLOCKS)), np.array([key, 0], np.int64))


@compiled
def draft_move(outlook: Outlook, terrain: Terrain, plan: Plan, dice: Ints, focus: int) -> bool:
    """Drafts a move anywhere, or around the route of the vehicle in `focus`."""
    if terrain.open_customers[0] == 0:
        return False
    customer = terrain.open_customers[1 + roll(dice, terrain.open_customers[0])]
    vehicle, anchor = roll(dice, len(outlook.starts)), customer
    if focus != EVERYONE:
        if roll(dice, 4) == 0 or plan.length[focus] == 0:
            vehicle = focus
        else:
            # The next stops matter most, since later ones can still be changed.
            customer = anchor = customer_of(
                plan.stops[focus, int(chance(dice) ** 2 * plan.length[focus])]
            )
    if outlook.starts[vehicle, 1] > outlook.duration_limit:
        return False
    neighbour, to_pass = customer, int(chance(dice) ** 2 * 12)
    for other in terrain.neighbours[anchor]:
        if terrain.is_open[other]:
            neighbour, to_pass = other, to_pass - 1
            if to_pass < 0:
                break
    if focus != EVERYONE and vehicle != focus and roll(dice, 2):
        customer, neighbour = neighbour, customer
    return propose(plan, customer, neighbour, vehicle, outlook.expected, outlook.capacity, dice)


@inline
def drafts_win(
    outlook: Outlook,
    plan: Plan,
    values: Floats,
    effort: Effort,
    first_block: int,
    needed: float,
    noise: float,
) -> bool:
    """Whether the drafts gain more than `needed`. `noise` is the error of a gain measured on one block."""
    gain = 0.0
    for done in range(1, effort.blocks + 1):
        block = (first_block + done) % BLOCKS
        for draft in range(2):
            vehicle, row = plan.drafted[draft], draft_row(plan, draft)
            if vehicle == UNPLANNED:
                continue
            if np.isnan(values[vehicle, block]):
                route = plan.stops[vehicle, : plan.length[vehicle]]
                values[vehicle, block] = route_value(outlook, vehicle, route, block, effort.prices)
            values[row, block] = route_value(
                outlook, vehicle, plan.stops[row, : plan.length[row]], block, effort.prices
            )
            gain += values[row, block] - values[vehicle, block]
        if gain / done + noise * np.sqrt(1 / done - 1 / effort.blocks) <= needed or (
            gain == 0 and effort.hurdle > 0
        ):
            return False
    return True


@inline
def adopt(plan: Plan, values: Floats, first_block: int, blocks: int) -> None:
    adopt_drafts(plan)
    for draft in range(2):
        if plan.drafted[draft] != UNPLANNED:
            for done in range(1, blocks + 1):
                block = (first_block + done) % BLOCKS
                values[plan.drafted[draft], block] = values[draft_row(plan, draft), block]


@kernel
def improve(
    outlook: Outlook, terrain: Terrain, plan: Plan, scratch: Scratch, effort: Effort, focus: int
) -> int:
    """Tries moves on a fresh choice of scenarios, and returns how many it kept."""
    values, dice = scratch
    values[:] = np.nan
    first_block, kept = roll(dice, BLOCKS), 0
    noise = 0.25 * terrain.units.demand * terrain.units.variability
    for _ in range(effort.moves):
        if draft_move(outlook, terrain, plan, dice, focus):
            needed = effort.hurdle + effort.temperature * np.log(1 - chance(dice))
            if drafts_win(outlook, plan, values, effort, first_block, needed, noise):
                adopt(plan, values, first_block, effort.blocks)
                kept += 1
    return kept


@kernel
def value_routes(outlook: Outlook, plan: Plan, prices: Prices, values: Floats) -> None:
    """Fills `values` (vehicles,) with each route's mean over all the sampled scenarios."""
    for vehicle in range(len(values)):
        values[vehicle] = 0.0
        for block in range(BLOCKS):
            route = plan.stops[vehicle, : plan.length[vehicle]]
            values[vehicle] += route_value(outlook, vehicle, route, block, prices) / BLOCKS
