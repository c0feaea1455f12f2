"""`replan`: a plan for uncertain demands before the shift, improved at each decision."""

from dataclasses import dataclass

from orbench.parameters import parameter
from orbench.problem import Problem
from orbench.randomness import derive
from orbench.simulator import State
from orbench.solvers.routes.annealing import (
    POLISH,
    REHEAT,
    PlanningSolver,
    Schedule,
    anneal,
    daily_moves,
    route_values,
)
from orbench.solvers.routes.driving import PlanPolicy
from orbench.solvers.routes.evaluation import Prices
from orbench.solvers.routes.outlook import Outlook, Terrain, survey
from orbench.solvers.routes.plan import Plan, empty_plan
from orbench.solvers.routes.search import EVERYONE, Effort, Scratch, improve, make_scratch

_MOVES_PER_DECISION = 1_000
_TIME_PRICE = 0.03  # as a share of what time is worth


@dataclass(frozen=True)
class ReplanParameters:
    effort: float = parameter(
        1.0, "scales the search, before the shift and during it", minimum=0.001, maximum=1000
    )
    replanning: bool = parameter(True, "false drives the morning's plan as it is")


def morning_plan(
    problem: Problem, outlook: Outlook, terrain: Terrain, scratch: Scratch, moves: int
) -> Plan:
    """One annealing, or with moves to spare several, whose routes are then recombined."""
    rounds = moves // daily_moves(problem.nodes - 1)
    if rounds < 3:
        plan = empty_plan(problem)
        for _ in anneal(outlook, terrain, plan, scratch, moves, Schedule()):
            pass
        return plan

    from orbench.solvers.routes.packing import RoutePool

    def worth(plan: Plan) -> float:
        return float(route_values(outlook, plan, _TIME_PRICE * outlook.rate).sum())

    pool, best, fresh = RoutePool(), empty_plan(problem), (rounds + 1) // 2
    for number in range(1, rounds + 1):
        plan = empty_plan(problem) if number <= fresh else best.copy()
        schedule = Schedule() if number <= fresh else REHEAT
        for progress in anneal(outlook, terrain, plan, scratch, moves // rounds, schedule):
            if progress > 0.4:
                pool.add(plan, route_values(outlook, plan, _TIME_PRICE * outlook.rate))
        best = max(best, plan, key=worth)
        if number in (fresh, (fresh + rounds) // 2, rounds):
            best = max(best, pool.recombine(best), key=worth)
    plan = best.copy()
    for _ in anneal(outlook, terrain, plan, scratch, moves // (4 * rounds), POLISH):
        pass
    return max(best, plan, key=worth)


class ReplanPolicy(PlanPolicy):
    def __init__(
        self, problem: Problem, outlook: Outlook, terrain: Terrain, plan: Plan, effort: float
    ) -> None:
        super().__init__(problem, outlook, terrain, plan)
        self.effort = effort

    def revise(self, plan: Plan, state: State, episode: int) -> None:
        """A descent. Each call meets other scenarios, and a move must gain on 256 of them, not on a lucky few."""
        units = self.terrain.units
        moves = self.effort * _MOVES_PER_DECISION * min(self.terrain.open_customers[0] / 15, 1.0)
        prices = Prices(_TIME_PRICE * units.rate, 1e-3 * units.demand, 0.0)
        for focus, share in ((EVERYONE, 0.3), (int(state.vehicle[episode]), 0.7)) if moves else ():
            effort = Effort(
                int(share * moves) + 1,
                8 if units.variability else 1,
                0.0,
                1e-4 * units.demand,
                prices,
            )
            improve(self.outlook, self.terrain, plan, self.scratch, effort, focus)


class ReplanSolver(PlanningSolver):
    name = "replan"
    summary = "Annealed routes for uncertain demands, improved at each decision."
    Parameters = ReplanParameters

    def prepare(self, problem: Problem, seed: int) -> ReplanPolicy:
        effort = self.parameters.effort
        outlook, terrain = survey(problem, derive(seed, 0))
        moves = self.planning_moves(problem)
        plan = morning_plan(
            problem, outlook, terrain, make_scratch(problem.vehicles, derive(seed, 1)), moves
        )
        # The day gets scenarios that the plan was not fitted to.
        policy = ReplanPolicy(
            problem, *survey(problem, derive(seed, 2)), plan, effort * self.parameters.replanning
        )
        policy.facts = {"planned": float(route_values(policy.outlook, plan).sum())}
        return policy
