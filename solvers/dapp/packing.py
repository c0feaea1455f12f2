"""The MILP: how often each vehicle makes each of the given trips, and what they load where."""

import math
import operator
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Literal, NamedTuple

import numpy as np
from ortools.math_opt.python import mathopt

from orbench.core.problem import Problem
from orbench.solvers.dapp.plan import Plan, Trip, largest_load, latest_return, trip_duration
from orbench.solvers.dapp.relaxation import cells_of
from orbench.support.arrays import Floats

Backend = Literal["scip", "cp-sat"]

_NO_PLAN = (mathopt.TerminationReason.INFEASIBLE, mathopt.TerminationReason.INFEASIBLE_OR_UNBOUNDED)
_NODES_FOR_EACH_SECOND = 500  # turns the node limit into CP-SAT's deterministic time


@dataclass(frozen=True)
class MilpEffort:
    backend: Backend
    nodes: int
    seconds: float | None = None


class Packed(NamedTuple):
    plan: Plan | None
    bound: float  # on the objective, over plans of the given trips; -inf if there is none
    finished: bool  # False if the effort ran out


class Packing:
    """A model for one solution. Volumes are in whole units if there is a `unit`, else in loads."""

    def __init__(
        self, problem: Problem, trips: list[Trip], unit: float, effort: MilpEffort
    ) -> None:
        self._problem = problem
        self._model = mathopt.Model()
        # CP-SAT has only whole numbers.
        self._effort = effort if unit else replace(effort, backend="scip")
        self._unit = unit or largest_load(problem)
        self._durations = {
            trip: trip_duration(problem, trip) / latest_return(problem) for trip in trips
        }
        self._counts = [
            {trip: self._count(trip) for trip in trips} for _ in range(problem.vehicles)
        ]
        self._times = [
            mathopt.fast_sum(self._durations[trip] * made[trip] for trip in trips)
            for made in self._counts
        ]
        self._shifts = [self._model.add_linear_constraint(time <= 1) for time in self._times]
        self._served = self._model.add_variable(lb=0, is_integer=bool(unit))
        self._model.add_linear_constraint(self._served <= self._collected(trips))

    def tighten(self, steps: Floats) -> "Packing":
        """Adds a cut for each shift, from the relaxation's dual feasible function (CELLS,)."""
        if steps[-1] > 0:
            shares = (
                steps[cells_of(np.array(list(self._durations.values())))] / steps[-1]
            ).tolist()
            for made in self._counts:
                self._model.add_linear_constraint(
                    mathopt.fast_sum(map(operator.mul, shares, made.values())) <= 1
                )
        return self

    def most_volume(self, at_least: float) -> Packed:
        """The bound is on the volume."""
        self._model.maximize(self._served)
        packed = self._serve(at_least)
        return packed._replace(bound=packed.bound * self._unit)

    def least_time(self, volume: float, at_most: float) -> Packed:
        """The bound is on minus the time. Times are in shifts."""
        time = mathopt.fast_sum(self._times)
        self._model.add_linear_constraint(time <= at_most)
        self._model.maximize(-time)
        return self._serve(volume)

    def _serve(self, volume: float) -> Packed:
        self._served.lower_bound = (
            round(volume / self._unit) if self._served.integer else volume / self._unit
        )
        packed = self._solve()
        if self._overruns(packed.plan):
            # The solver's imprecision let a shift run over. Its bound holds, but not its plan.
            for shift in self._shifts:
                shift.upper_bound = 1 - 1e-5
            plan = self._solve().plan
            return packed._replace(plan=None if self._overruns(plan) else plan)
        return packed

    def _count(self, trip: Trip) -> mathopt.Variable:
        most = self._problem.expected_demand[list(trip)].sum() // self._problem.capacity + 1
        if self._durations[trip]:
            most = min(most, 1 // self._durations[trip])
        return self._model.add_integer_variable(lb=0, ub=most)

    def _collected(self, trips: list[Trip]) -> mathopt.LinearSum:
        """The volume in units. Only a trip that can overflow needs variables for its loads."""
        demands = self._problem.expected_demand / self._unit
        load = largest_load(self._problem) / self._unit
        if self._served.integer:
            demands = demands.round()
            load = round(load)
        offers: list[list[mathopt.LinearBase]] = [[] for _ in demands]
        for trip in trips:
            count = mathopt.fast_sum(made[trip] for made in self._counts)
            if len(trip) == 1 or demands[list(trip)].sum() <= load:
                amounts = [min(demands[customer], load) * count for customer in trip]
            else:
                amounts = [
                    self._model.add_variable(lb=0, ub=demands[customer]) for customer in trip
                ]
                self._model.add_linear_constraint(mathopt.fast_sum(amounts) <= load * count)
                for customer, amount in zip(trip, amounts, strict=True):
                    self._model.add_linear_constraint(
                        amount <= min(demands[customer], load) * count
                    )
            for customer, amount in zip(trip, amounts, strict=True):
                offers[customer].append(amount)
        served = [self._model.add_variable(lb=0, ub=demand) for demand in demands]
        for amount, offered in zip(served, offers, strict=True):
            self._model.add_linear_constraint(amount <= mathopt.fast_sum(offered))
        return mathopt.fast_sum(served)

    def _solve(self) -> Packed:
        kind = (
            mathopt.SolverType.GSCIP
            if self._effort.backend == "scip"
            else mathopt.SolverType.CP_SAT
        )
        result = mathopt.solve(self._model, kind, params=_settings(self._effort))
        if result.termination.reason in _NO_PLAN:
            return Packed(None, -math.inf, finished=True)
        plan = None
        if result.has_primal_feasible_solution():
            values = result.variable_values()
            plan = [
                [trip for trip in made for _ in range(round(values[made[trip]]))]
                for made in self._counts
            ]
        finished = result.termination.reason == mathopt.TerminationReason.OPTIMAL
        return Packed(plan, result.termination.objective_bounds.dual_bound, finished)

    def _overruns(self, plan: Plan | None) -> bool:
        return any(sum(self._durations[trip] for trip in route) > 1 for route in plan or [])


def _settings(effort: MilpEffort) -> mathopt.SolveParameters:
    settings = mathopt.SolveParameters(
        threads=1, relative_gap_tolerance=0, absolute_gap_tolerance=1e-7
    )
    if effort.seconds is not None:
        settings.time_limit = timedelta(seconds=effort.seconds)
    if effort.backend == "cp-sat":
        settings.cp_sat.max_deterministic_time = effort.nodes / _NODES_FOR_EACH_SECOND
        return settings
    settings.node_limit = effort.nodes
    # Here SCIP's cuts, heuristics, restarts and strong branching cost more than they save.
    settings.cuts = settings.heuristics = mathopt.Emphasis.OFF
    settings.presolve = mathopt.Emphasis.LOW
    settings.gscip.int_params["branching/pscost/priority"] = 100_000
    settings.gscip.int_params["presolving/maxrestarts"] = 0
    return settings
