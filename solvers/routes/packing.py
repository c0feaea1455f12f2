"""Recombines the routes that annealing passed through. Routes without a common customer add up."""

import numpy as np
from ortools.sat.python import cp_model
from scipy.optimize import linprog
from scipy.sparse import csc_array

from orbench.arrays import Floats, Ints
from orbench.solvers.routes.plan import Plan, customer_of, set_routes

_MOST_COLUMNS = 700
_DETERMINISTIC_SECONDS = 0.4


def _customers(stops: Ints) -> frozenset[int]:
    return frozenset(map(customer_of, stops.tolist()))


class RoutePool:
    """The best route seen for each set of customers."""

    def __init__(self) -> None:
        self._routes: dict[frozenset[int], tuple[float, Ints]] = {}

    def add(self, plan: Plan, values: Floats) -> None:
        for stops, value in zip(plan.routes(), values.tolist(), strict=True):
            if value > self._routes.get(_customers(stops), (0.0,))[0]:
                self._routes[_customers(stops)] = value, stops.copy()

    def recombine(self, plan: Plan) -> Plan:
        """The best routes that fit together, by set packing. The search starts from `plan`, which was added."""
        if not self._routes:
            return plan
        incumbent = {_customers(stops) for stops in plan.routes()} & set(self._routes)
        columns = list(dict.fromkeys(self._promising(plan) + sorted(incumbent, key=min)))
        scale = 1e5 / max(self._routes[column][0] for column in columns)

        model = cp_model.CpModel()
        chosen = [model.new_bool_var("") for _ in columns]
        visits: list[list[cp_model.IntVar]] = [[] for _ in plan.owner]
        for column, variable in zip(columns, chosen, strict=True):
            model.add_hint(variable, column in incumbent)
            for customer in column:
                visits[customer].append(variable)
        for variables in visits:
            model.add_at_most_one(variables)
        model.add(sum(chosen) <= len(plan.routes()))
        model.maximize(
            sum(round(scale * self._routes[c][0]) * x for c, x in zip(columns, chosen, strict=True))
        )

        solver = cp_model.CpSolver()
        solver.parameters.num_workers, solver.parameters.max_deterministic_time = (
            1,
            _DETERMINISTIC_SECONDS,
        )
        solver.parameters.linearization_level, solver.parameters.cp_model_presolve = 2, False
        solver.parameters.cp_model_probing_level, solver.parameters.catch_sigint_signal = 0, False
        packed = plan.copy()
        if solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            set_routes(
                packed,
                [
                    self._routes[c][1]
                    for c, x in zip(columns, chosen, strict=True)
                    if solver.value(x)
                ],
            )
        return packed

    def _promising(self, plan: Plan) -> list[frozenset[int]]:
        """The columns with the least reduced cost in the linear relaxation."""
        columns, values = (
            list(self._routes),
            np.array([value for value, _ in self._routes.values()]),
        )
        rows = [[0, *sorted(column)] for column in columns]  # the depot's row counts the vehicles
        starts = np.cumsum([0, *map(len, rows)])
        uses = csc_array(
            (np.ones(starts[-1]), np.concatenate(rows), starts), shape=(len(plan.owner), len(rows))
        )
        supply = np.ones(len(plan.owner))
        supply[0] = len(plan.routes())
        reduced_costs = linprog(-values / values.max(), A_ub=uses, b_ub=supply).lower.marginals
        return [
            columns[index] for index in np.argsort(reduced_costs, kind="stable")[:_MOST_COLUMNS]
        ]
