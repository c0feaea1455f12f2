"""Shortens the wait for a first plan, by compiling part of the planner on a second core."""

from orbench.core.playing import play
from orbench.core.problem import Problem
from orbench.core.randomness import derive_keys
from orbench.core.scenario import sample_scenario
from orbench.solvers.routes.annealing import (
    descent,
    improve,
)
from orbench.solvers.routes.driving import RoutesPolicy, routes_of
from orbench.solvers.routes.search import RouteSearch
from orbench.solvers.routes.valuation import value_routes
from orbench.support.jit import awaits_compiling
from orbench.support.rehearsal import rehearse


def compile_on_two_cores(problem: Problem) -> None:
    """For a first plan outside the workers: this process begins with ruin and recreate."""
    if awaits_compiling(value_routes):
        rehearse(_drive_and_improve, problem.first_customers(1))


def _drive_and_improve(problem: Problem) -> None:
    keys = derive_keys(0, range(1))
    no_routes = RoutesPolicy(problem, ((),) * problem.vehicles)
    play(problem, no_routes, sample_scenario(problem, keys), keys)
    search = RouteSearch(problem, seed=0)
    plan = search.empty_plan()
    improve(search, plan, descent(search, moves=1, blocks=1))
    routes_of(search, plan)
