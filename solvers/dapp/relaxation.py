"""The linear program over trips, solved by column generation. Its prices give bounds.

Volumes are in full loads and times in shifts. The fleet shares its time. That trips must fit into
single shifts enters through dual feasible functions (Carlier, Clautiaux and Moukrim 2007): ways to
round durations so that the trips of a shift still add up to at most 1.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from ortools.linear_solver import pywraplp

from orbench.support.arrays import Floats, Ints

CELLS = 1024
# A little less, so that the cells of a shift's trips add up to less than CELLS.
CELLS_IN_A_SHIFT = CELLS * (1 - 1e-9)
_VIOLATION = 2e-3
# Presolving would discard the previous basis, and imprecise prices are still of use.
_GLOP_SETTINGS = "use_preprocessing: false use_scaling: false change_status_to_imprecise: false"


@cache
def roundings() -> Floats:
    """Rising dual feasible functions of a duration's cell, (functions, CELLS)."""
    shift = CELLS - 1
    cell = np.arange(CELLS)
    step = np.arange(32, CELLS // 2, 4)[:, None]
    steps = shift // step
    stairs = np.where(2 * cell < shift, cell // step / steps, 1 - (shift - cell) // step / steps)
    thresholds = np.where(cell < step, 0, np.where(cell > shift - step, 1, cell / shift))
    return np.vstack([stairs, thresholds])


def cells_of(durations: Floats) -> Ints:
    return (durations * CELLS_IN_A_SHIFT).astype(np.int64)


class DualPrices(NamedTuple):
    """No plan's objective exceeds `constant` plus its trips' weighted loads less their cost."""

    weights: Floats  # (nodes,) for each load from a customer
    slope: float  # cost of a shift's time
    steps: Floats  # (CELLS,) further cost of a trip, by the cell of its duration; rising
    constant: float
    reward: float  # for each load served; with the time as objective, what one more would take

    def cost(self, durations: Floats) -> Floats:
        return self.slope * durations + self.steps[cells_of(durations)]


class Relaxation:
    """Maximises the volume over the trips that were added, under `demands` (nodes,)."""

    def __init__(self, demands: Floats, vehicles: int) -> None:
        self._demands = demands
        self._vehicles = vehicles
        self._solver = pywraplp.Solver.CreateSolver("GLOP")
        self._solver.SetSolverSpecificParametersAsString(_GLOP_SETTINGS)
        self._solver.Objective().SetMaximization()
        self._customer_rows = [self._row(demand) for demand in demands.tolist()]
        self._time_row = self._row(vehicles)
        self._rounding_rows: dict[int, pywraplp.Constraint] = {}
        self._volume_row: pywraplp.Constraint | None = None
        self._columns: list[pywraplp.Variable] = []
        self._volumes: list[float] = []
        self._durations: list[float] = []
        self.value = 0.0
        """The objective of the latest solution. It is no bound while trips are missing."""

    def add(self, loads: Floats, durations: Floats) -> None:
        """Adds trips with `loads` (trips, nodes)."""
        rounded = roundings()[list(self._rounding_rows)][:, cells_of(durations)].T
        for load, duration, shares in zip(loads, durations.tolist(), rounded.tolist(), strict=True):
            column = self._solver.NumVar(0, np.inf, "")
            for customer in load.nonzero()[0].tolist():
                self._customer_rows[customer].SetCoefficient(column, load[customer])
            self._time_row.SetCoefficient(column, duration)
            for row, share in zip(self._rounding_rows.values(), shares, strict=True):
                row.SetCoefficient(column, share)
            self._columns.append(column)
            self._volumes.append(float(load.sum()))
            self._durations.append(duration)
            self._set_objective(-1)

    def minimise_time(self, volume: float) -> None:
        """From now on the objective is minus the time, and at least `volume` must be served."""
        self._volume_row = self._volume_row or self._row(0)
        self._volume_row.SetUb(-volume)
        for index in range(len(self._columns)):
            self._set_objective(index)

    def solve(self) -> DualPrices:
        """Adds rounded durations as rows until the solution keeps to all of them."""
        while self._solver.Solve() == pywraplp.Solver.OPTIMAL:
            self.value = self._solver.Objective().Value()
            if not self._add_violated_rounding():
                return self._prices()
        # Volumes of very different sizes can defeat the solver. Prices of zero give a weak bound.
        most = 0.0 if self._volume_row else float(self._demands.sum())
        return DualPrices(
            weights=np.zeros_like(self._demands),
            slope=0.0,
            steps=np.zeros(CELLS),
            constant=most,
            reward=0.0,
        )

    def _row(self, limit: float) -> pywraplp.Constraint:
        return self._solver.Constraint(-np.inf, limit)

    def _set_objective(self, index: int) -> None:
        column = self._columns[index]
        volume = self._volumes[index]
        self._solver.Objective().SetCoefficient(
            column, -self._durations[index] if self._volume_row else volume
        )
        if self._volume_row:
            self._volume_row.SetCoefficient(column, -volume)

    def _add_violated_rounding(self) -> bool:
        counts = [column.solution_value() for column in self._columns]
        cells = cells_of(np.array(self._durations))
        shifts = roundings() @ np.bincount(cells, counts, CELLS)
        worst = int(shifts.argmax())
        if shifts[worst] <= self._vehicles * (1 + _VIOLATION) or worst in self._rounding_rows:
            return False
        row = self._rounding_rows[worst] = self._row(self._vehicles)
        for column, share in zip(self._columns, roundings()[worst, cells].tolist(), strict=True):
            row.SetCoefficient(column, share)
        return True

    def _prices(self) -> DualPrices:
        """Any prices that are not negative give a valid bound, however inexact the solution is."""

        def price(row: pywraplp.Constraint) -> float:
            return max(row.dual_value(), 0.0)

        reward = price(self._volume_row) if self._volume_row else 1.0
        of_customers = np.minimum([price(row) for row in self._customer_rows], reward)
        of_roundings = np.array([price(row) for row in self._rounding_rows.values()])
        slope = price(self._time_row)
        constant = float(
            of_customers @ self._demands + self._vehicles * (slope + of_roundings.sum())
        )
        if self._volume_row:
            constant += reward * self._volume_row.ub()
            slope += 1
        return DualPrices(
            weights=reward - of_customers,
            slope=slope,
            steps=of_roundings @ roundings()[list(self._rounding_rows)],
            constant=constant,
            reward=reward,
        )
