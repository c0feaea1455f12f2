"""Instances small enough to work by hand, and solvers written to files."""

from pathlib import Path
from textwrap import dedent

import numpy as np

from orbench import Day, DemandModel, Instance

EXAMPLES = Path(__file__).parent.parent / "examples"


def on_a_line(
    customers,
    *,
    vehicles=1,
    capacity=10,
    limit=100,
    variability="none",
    days=1,
    name="line",
    **more,
):
    """Each customer is a position and an expected demand. The depot is at 0."""
    positions, demands = np.array([(0, 0), *customers], float).T
    day = Day(demands, np.column_stack([positions, np.zeros_like(positions)]))
    return Instance(
        name, [day] * days, vehicles, capacity, limit, DemandModel.named(variability), **more
    )


def growing_days(days, scenarios=4):
    """Day d has d + 1 customers, so that a solver can tell which one it is given."""
    each = [on_a_line([(k + 1, 4) for k in range(day + 1)]).days[0] for day in range(days)]
    return Instance("growing", each, 2, 10, 30, DemandModel.named("high"), scenarios)


def write_solver(on_prepare="pass", attributes="", file="mine.py"):
    """Writes a solver that picks customers at random, and returns its name for `--solver`."""
    source = f"""
        import os, signal, time
        from pathlib import Path
        from orbench import FunctionPolicy, Skip, Solver

        class Mine(Solver):
            {attributes}
            def prepare(self, problem, seed):
                day = problem.nodes - 2
                {on_prepare}
                return FunctionPolicy(problem, lambda now: now.rng.choice(now.customers or [0]))
    """
    Path(file).write_text(dedent(source))
    return f"{file}:Mine"


def contents(folder):
    """Every file below a folder, to show that a command left it alone."""
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
