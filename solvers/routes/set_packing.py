"""Recombines the routes that annealing passed through. Routes without a common customer add up."""

from typing import NamedTuple

import numpy as np
from ortools.sat.python import cp_model
from scipy.optimize import linprog
from scipy.sparse import csc_array

from orbench.solvers.routes.plan import STOP, Plan, Records
from orbench.solvers.routes.search import RouteSearch
from orbench.support.arrays import Floats

_MOST_COLUMNS = 700
_DETERMINISTIC_SECONDS = 0.4
_WHOLE_VALUE = 1e5  # of the best route, since the solver counts in whole numbers


class RouteKey(NamedTuple):
    kind: int  # of vehicle; those of one kind can drive each other's routes
    customers: tuple[int, ...]  # in rising order


class PooledRoute(NamedTuple):
    value: float
    stops: Records


class RoutePool:
    """The best route seen for each kind of vehicle and set of customers."""

    def __init__(self, search: RouteSearch) -> None:
        self._search = search
        _, kinds, self._fleet_sizes = np.unique(
            search.scenarios.fleet, return_inverse=True, return_counts=True
        )
        self._kinds: list[int] = kinds.tolist()
        self._routes: dict[RouteKey, PooledRoute] = {}

    def add(self, plan: Plan, values: Floats) -> None:
        for column, stops, value in zip(self._columns(plan), plan.routes(), values, strict=True):
            if value > (self._routes[column].value if column in self._routes else 0.0):
                self._routes[column] = PooledRoute(float(value), stops.copy())

    def recombine(self, plan: Plan) -> Plan:
        """The best routes that fit together, by set packing that starts from `plan`."""
        if not self._routes:
            return plan
        incumbent = [column for column in self._columns(plan) if column in self._routes]
        columns = list(dict.fromkeys(self._promising() + incumbent))
        routes = [np.zeros(0, STOP)] * len(self._kinds)
        free = list(range(len(routes)))
        for column in self._pack(columns, incumbent):
            vehicle = next(vehicle for vehicle in free if self._kinds[vehicle] == column.kind)
            free.remove(vehicle)
            routes[vehicle] = self._routes[column].stops
        return self._search.plan_of(routes)

    def _columns(self, plan: Plan) -> list[RouteKey]:
        return [
            RouteKey(kind, tuple(sorted(stops["customer"].tolist())))
            for kind, stops in zip(self._kinds, plan.routes(), strict=True)
        ]

    def _resources(self, column: RouteKey) -> list[int]:
        """What a column uses up: its customers, and a vehicle, numbered after the nodes."""
        return [*column.customers, self._search.problem.nodes + column.kind]

    def _supply(self) -> list[int]:
        return [1] * self._search.problem.nodes + self._fleet_sizes.tolist()

    def _promising(self) -> list[RouteKey]:
        """The columns with the least reduced cost in the linear relaxation."""
        columns = list(self._routes)
        values = np.array([route.value for route in self._routes.values()])
        rows = [self._resources(column) for column in columns]
        starts = np.cumsum([0, *map(len, rows)])
        supply = self._supply()
        shape = len(supply), len(columns)
        uses = csc_array((np.ones(starts[-1]), np.concatenate(rows), starts), shape=shape)
        reduced_costs = linprog(-values / values.max(), A_ub=uses, b_ub=supply).lower.marginals
        return [columns[at] for at in np.argsort(reduced_costs, kind="stable")[:_MOST_COLUMNS]]

    def _pack(self, columns: list[RouteKey], incumbent: list[RouteKey]) -> list[RouteKey]:
        model = cp_model.CpModel()
        chosen = {column: model.new_bool_var("") for column in columns}
        supply = self._supply()
        users: list[list[cp_model.IntVar]] = [[] for _ in supply]
        for column, variable in chosen.items():
            model.add_hint(variable, column in incumbent)
            for resource in self._resources(column):
                users[resource].append(variable)
        for variables, most in zip(users, supply, strict=True):
            if most == 1:
                model.add_at_most_one(variables)
            else:
                model.add(sum(variables) <= most)
        values = np.array([self._routes[column].value for column in columns])
        whole_values = np.rint(values * _WHOLE_VALUE / values.max()).astype(int).tolist()
        model.maximize(cp_model.LinearExpr.weighted_sum(list(chosen.values()), whole_values))

        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        solver.parameters.max_deterministic_time = _DETERMINISTIC_SECONDS
        solver.parameters.linearization_level = 2
        solver.parameters.cp_model_presolve = False
        solver.parameters.cp_model_probing_level = 0
        solver.parameters.catch_sigint_signal = False
        if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return incumbent
        return [column for column, variable in chosen.items() if solver.value(variable)]
