"""`rollout-restocking`: a reconstruction of Goodson, Thomas and Ohlmann (2016), Transportation Science 50(2)."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from orbench.arrays import Floats, Ints
from orbench.jit import inline, kernel
from orbench.parameters import parameter
from orbench.policy import Policy
from orbench.problem import DEPOT, Problem
from orbench.randomness import derive, uniforms
from orbench.simulator import State
from orbench.solvers.routes.annealing import PlanningSolver, Schedule, anneal
from orbench.solvers.routes.driving import PlanPolicy
from orbench.solvers.routes.evaluation import Prices
from orbench.solvers.routes.moves import roll
from orbench.solvers.routes.outlook import BLOCKS, LANES, Outlook, Terrain, survey
from orbench.solvers.routes.plan import (
    ALWAYS,
    UNPLANNED,
    WHEN_FULL,
    Plan,
    draft_row,
    empty_plan,
    set_routes,
    with_unload_rule,
)
from orbench.solvers.routes.restocking_value import (
    FREE,
    GO_ON,
    RESTOCK,
    label_space,
    mean_restocking,
)
from orbench.solvers.routes.search import (
    EVERYONE,
    Effort,
    Scratch,
    adopt,
    draft_move,
    drafts_win,
    make_scratch,
)

DECOMPOSE_ABOVE = 25
_MOVES_PER_DECISION = 400


@dataclass(frozen=True)
class RestockingParameters:
    start: Literal["annealed", "random"] = parameter(
        "annealed", "the first routes: annealed (GHQ) or random (GLQ)"
    )
    effort: float = parameter(
        1.0, "scales the annealing and the local search", minimum=0.001, maximum=1000
    )
    samples: int = parameter(32, "scenarios that value a route", minimum=1, maximum=BLOCKS * LANES)


class Valuation(NamedTuple):
    samples: int
    block: int
    labels: Floats  # working space of the dynamic program
    values: Floats  # (vehicles + 2,) of the routes and drafts; NaN until needed


@inline
def _value(
    outlook: Outlook, plan: Plan, valuation: Valuation, vehicle: int, row: int, first: int
) -> float:
    stops = plan.stops[row, : plan.length[row]]
    return mean_restocking(
        outlook, vehicle, stops, valuation.block, valuation.samples, first, valuation.labels
    )


@kernel
def _descend(
    outlook: Outlook,
    terrain: Terrain,
    plan: Plan,
    scratch: Scratch,
    valuation: Valuation,
    screen: Effort,
    focus: int,
    alone: bool,
) -> None:
    """Local search on the dynamic program's values. With `alone`, other vehicles keep their customers."""
    scratch.values[:] = np.nan
    valuation.values[:] = np.nan
    for _ in range(screen.moves):
        if not draft_move(outlook, terrain, plan, scratch.dice, focus):
            continue
        if alone and (plan.drafted[0] != focus or plan.drafted[1] != UNPLANNED):
            continue
        # The quick value with fixed restocking rules spares the dynamic program nearly all bad moves.
        if not drafts_win(
            outlook, plan, scratch.values, screen, valuation.block, screen.hurdle, 0.0
        ):
            continue
        gain = 0.0
        for draft in range(2):
            vehicle, row = plan.drafted[draft], draft_row(plan, draft)
            if vehicle != UNPLANNED:
                first = GO_ON if plan.locked[vehicle] else FREE
                if np.isnan(valuation.values[vehicle]):
                    valuation.values[vehicle] = _value(
                        outlook, plan, valuation, vehicle, vehicle, first
                    )
                valuation.values[row] = _value(outlook, plan, valuation, vehicle, row, first)
                gain += valuation.values[row] - valuation.values[vehicle]
        if gain >= 0:
            adopt(plan, scratch.values, valuation.block, screen.blocks)
            for draft in range(2):
                if plan.drafted[draft] != UNPLANNED:
                    valuation.values[plan.drafted[draft]] = valuation.values[draft_row(plan, draft)]


class RestockingPolicy(PlanPolicy):
    def __init__(
        self,
        problem: Problem,
        outlook: Outlook,
        terrain: Terrain,
        plan: Plan,
        parameters: RestockingParameters,
    ) -> None:
        super().__init__(problem, outlook, terrain, plan)
        self.effort = parameters.effort
        self.valuation = Valuation(
            parameters.samples, 0, label_space(), np.zeros(problem.vehicles + 2)
        )

    def revise(self, plan: Plan, state: State, episode: int) -> None:
        vehicle, units = int(state.vehicle[episode]), self.terrain.units
        here, valuation = (
            state.position[episode, vehicle],
            self.valuation._replace(block=roll(self.scratch.dice, BLOCKS)),
        )
        moves = 1 + int(
            self.effort * _MOVES_PER_DECISION * min(self.terrain.open_customers[0] / 15, 1.0)
        )
        screen = Effort(
            moves, 2, 0.0, 1e-3 * units.demand, Prices(0.03 * units.rate, 1e-3 * units.demand, 0.0)
        )
        search = self.outlook, self.terrain, plan, self.scratch, valuation, screen

        # Dynamic decomposition: customers change hands only when a vehicle is at the depot.
        shares_anew = here == DEPOT or self.problem.nodes - 1 <= DECOMPOSE_ABOVE
        if shares_anew:
            _descend(*search, EVERYONE, False)
        _descend(*search, vehicle, not shares_anew)

        if here != DEPOT and plan.length[vehicle]:
            stops = plan.routes()[vehicle]
            go_on, restock = (
                mean_restocking(
                    self.outlook,
                    vehicle,
                    stops,
                    valuation.block,
                    valuation.samples,
                    first,
                    valuation.labels,
                )
                for first in (GO_ON, RESTOCK)
            )
            if go_on != restock:
                stops[0] = with_unload_rule(stops[0], ALWAYS if restock > go_on else WHEN_FULL)


def _random_routes(problem: Problem, key: int, longest: int) -> list[Ints]:
    customers = np.argsort(uniforms(key, problem.nodes - 1)) + 1
    return [route[:longest] for route in np.array_split(customers, problem.vehicles)]


class RestockingSolver(PlanningSolver):
    name = "rollout-restocking"
    summary = "Fixed routes valued by optimal restocking (Goodson, Thomas and Ohlmann)."
    Parameters = RestockingParameters

    def prepare(self, problem: Problem, seed: int) -> Policy:
        plan = empty_plan(problem)
        if self.parameters.start == "random":
            set_routes(plan, _random_routes(problem, derive(seed, 0), plan.stops.shape[1]))
        else:
            scratch, moves = (
                make_scratch(problem.vehicles, derive(seed, 1)),
                self.planning_moves(problem) // 2,
            )
            for _ in anneal(*survey(problem, derive(seed, 0)), plan, scratch, moves, Schedule()):
                pass
        return RestockingPolicy(problem, *survey(problem, derive(seed, 2)), plan, self.parameters)
