"""`rollout-restocking`: a reconstruction of Goodson, Thomas and Ohlmann (2016).

Their paper is in Transportation Science 50(2).
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from orbench.core.instance import Setting
from orbench.core.parameters import parameter
from orbench.core.policy import Policy
from orbench.core.problem import DEPOT, Problem
from orbench.core.randomness import derive, uniforms
from orbench.core.rules import rules_in
from orbench.core.solver import Setup
from orbench.solvers.routes.annealing import FRESH, anneal_for_volume
from orbench.solvers.routes.draws import draw_below
from orbench.solvers.routes.driving import RevisingPolicy
from orbench.solvers.routes.forecast import BLOCKS, LANES, Forecast
from orbench.solvers.routes.improving import EVERYONE, Pass, adopt, draft_move, drafts_win
from orbench.solvers.routes.morning import daily_moves, standing_moves, unplanned
from orbench.solvers.routes.plan import (
    ALWAYS,
    DRAFTS,
    UNPLANNED,
    WHEN_FULL,
    Plan,
    Records,
    automatic_stops,
    draft_row,
)
from orbench.solvers.routes.restocking_value import (
    FREE,
    GO_ON,
    RESTOCK,
    label_space,
    mean_restocking,
)
from orbench.solvers.routes.search import FIRST_FREE_BRANCH, RouteSearch
from orbench.solvers.routes.solver import PlanningSolver
from orbench.support.arrays import Floats, Ints
from orbench.support.errors import Skip
from orbench.support.jit import inline, kernel

DECOMPOSE_ABOVE = 25
_MOVES_PER_DECISION = 400
_FEW_CUSTOMERS = 15  # with fewer still open, a decision needs fewer moves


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
    block: int  # the first of the samples
    labels: Records  # working space of the dynamic program
    values: Floats  # (vehicles + DRAFTS,) of the routes and drafts; NaN until needed
    quick_values: Floats  # (vehicles + DRAFTS, BLOCKS) the same with fixed restocking rules


@inline
def _value(
    problem: Problem, forecast: Forecast, plan: Plan, valuation: Valuation, vehicle: int, row: int
) -> float:
    first = GO_ON if plan.locked[vehicle] else FREE
    samples, block, labels, _, _ = valuation
    stops = plan.stops[row, : plan.length[row]]
    return mean_restocking(problem, forecast, vehicle, stops, block, samples, first, labels)


@kernel
def _descend(
    problem: Problem,
    forecast: Forecast,
    plan: Plan,
    valuation: Valuation,
    screen: Pass,
    alone: bool,
    random_state: Ints,
) -> None:
    """Local search on the dynamic program. With `alone`, other vehicles keep their customers."""
    values = valuation.values
    values[:] = np.nan
    valuation.quick_values[:] = np.nan
    for _ in range(screen.moves):
        if not draft_move(forecast, plan, random_state, screen.focus):
            continue
        if alone and (plan.drafted[0] != screen.focus or plan.drafted[1] != UNPLANNED):
            continue
        # The quick value spares the dynamic program nearly all bad moves.
        quick_values = valuation.quick_values
        if not drafts_win(forecast, plan, quick_values, screen, valuation.block, screen.hurdle):
            continue
        gain = 0.0
        for draft in range(DRAFTS):
            vehicle = plan.drafted[draft]
            if vehicle != UNPLANNED:
                if np.isnan(values[vehicle]):
                    values[vehicle] = _value(problem, forecast, plan, valuation, vehicle, vehicle)
                row = draft_row(plan, draft)
                values[row] = _value(problem, forecast, plan, valuation, vehicle, row)
                gain += values[row] - values[vehicle]
        if gain >= 0:
            adopt(plan, quick_values, valuation.block, screen.blocks)
            for draft in range(DRAFTS):
                if plan.drafted[draft] != UNPLANNED:
                    values[plan.drafted[draft]] = values[draft_row(plan, draft)]


class RestockingPolicy(RevisingPolicy):
    def __init__(self, search: RouteSearch, plan: Plan, parameters: RestockingParameters) -> None:
        super().__init__(search, plan)
        self.effort = parameters.effort
        values = np.zeros(len(search.values))
        self.valuation = Valuation(parameters.samples, 0, label_space(), values, search.values)

    def revise(self, plan: Plan, vehicle: int) -> None:
        search = self.search
        problem = search.problem
        forecast = search.forecast
        random_state = search.random_state
        at_depot = forecast.fleet[vehicle]["node"] == DEPOT
        valuation = self.valuation._replace(block=draw_below(random_state, BLOCKS))
        share = min(len(forecast.open_customers) / _FEW_CUSTOMERS, 1.0)
        screen = search.descent(self.effort * _MOVES_PER_DECISION * share, 2, keep_slack=True)
        screen = screen._replace(noise=0.0, hurdle=1e-3 * search.units.demand)

        # Dynamic decomposition: customers change hands only when a vehicle is at the depot.
        shares_anew = bool(at_depot) or problem.nodes - 1 <= DECOMPOSE_ABOVE
        for focus in (EVERYONE, vehicle) if shares_anew else (vehicle,):
            run = screen._replace(focus=focus)
            _descend(problem, forecast, plan, valuation, run, not shares_anew, random_state)
        if not at_depot and plan.length[vehicle]:
            self._choose_restocking(plan.routes()[vehicle], vehicle, valuation)

    def _choose_restocking(self, stops: Records, vehicle: int, valuation: Valuation) -> None:
        problem = self.search.problem
        forecast = self.search.forecast
        samples, block, labels, _, _ = valuation
        go_on, restock = (
            mean_restocking(problem, forecast, vehicle, stops, block, samples, first, labels)
            for first in (GO_ON, RESTOCK)
        )
        if go_on != restock:
            stops[0]["unload_below"] = ALWAYS if restock > go_on else WHEN_FULL


class RestockingSolver(PlanningSolver):
    name = "rollout-restocking"
    summary = "Fixed routes valued by optimal restocking (Goodson, Thomas and Ohlmann)."
    Parameters = RestockingParameters
    revision = 2

    def set_up(self, setting: Setting, models: Path | None) -> Setup:
        self.reproduces = "GLQ" if self.parameters.start == "random" else "GHQ"
        return super().set_up(setting, models)

    def prepare(self, problem: Problem, seed: int) -> Policy:
        if rules := rules_in(problem):
            raise Skip(f"its published method has no rule for: {', '.join(rules)}; use replan")
        search = RouteSearch(problem, seed)
        search.set_short_of_time(True)
        customers = problem.nodes - 1
        if self.parameters.start == "random":
            shuffled = np.argsort(uniforms(derive(seed, FIRST_FREE_BRANCH), customers)) + 1
            shares = np.array_split(shuffled, problem.vehicles)
            plan = search.plan_of([automatic_stops(share) for share in shares])
        else:
            plan = unplanned(search)
            moves = (standing_moves if self.standing else daily_moves)(customers)
            for _ in anneal_for_volume(search, plan, self.parameters.effort * moves / 2, FRESH):
                pass
        search.resample()
        return RestockingPolicy(search, plan, self.parameters)
