"""How far is each solver from the optimal policy on tiny instances?

    python benchmarks/exact_gaps.py [--solver NAME]... [--instances N]

Each solver plays every scenario of an instance, so its value is exact and not a sample. A solver
that draws random numbers gets the same ones in all scenarios, which makes it one fixed policy.
"""

import argparse
import copy
import time
from itertools import product

import numpy as np
from common import print_machine, run_benchmark, verdict

from orbench import Day, DemandModel, Instance, Skip
from orbench.cli.output import print_table
from orbench.core.policy import play
from orbench.core.problem import Problem
from orbench.core.solver import Solver
from orbench.harness.chunks import prepare
from orbench.solvers.bounds.oracle import UpperBound
from orbench.solvers.exact import ExactSolver
from orbench.solvers.registry import make_solvers, solver_names
from orbench.support.arrays import Floats

DEMAND = DemandModel("three outcomes", (0.5, 1, 1.5), (1 / 3, 1 / 3, 1 / 3))
CUSTOMERS = 5
CAPACITY = 20
FLEETS = ((2, 130.0), (1, 220.0))  # vehicles and duration limit, in turn


def tiny_instance(seed: int) -> Instance:
    rng = np.random.default_rng(seed)
    points = np.vstack([(50, 50), rng.integers(10, 91, (CUSTOMERS, 2))])
    day = Day(np.append(0, rng.choice([5, 10, 15], CUSTOMERS)), points)
    vehicles, limit = FLEETS[seed % len(FLEETS)]
    return Instance(f"tiny-{seed}", [day], vehicles, CAPACITY, limit, DEMAND)


def all_scenarios(problem: Problem) -> Floats:
    """They are equally likely."""
    return np.array(list(product([0.0], *problem.outcomes[1:])))


def expected_value(solver: Solver, instance: Instance) -> float:
    problem = instance.problem()
    solver = copy.copy(solver)
    solver.set_up(instance.setting, None)
    demands = all_scenarios(problem)
    return play(
        problem, prepare(solver, problem, 0), demands, np.zeros(len(demands), np.int64)
    ).served.mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--solver", action="append", help="may repeat [all]")
    parser.add_argument("--instances", type=int, default=20)
    parser.add_argument("--no-bound", action="store_true", help="leave out the upper bound")
    arguments = parser.parse_args()
    instances = [tiny_instance(seed) for seed in range(arguments.instances)]
    problems = [instance.problem() for instance in instances]
    optima = np.array([ExactSolver().prepare(problem, 0).facts["expected"] for problem in problems])
    rows = []
    ordered = True

    def add_row(name: str, values: Floats, started: float) -> None:
        gaps = (values / optima - 1).round(9) + 0
        shares = f"{gaps.mean():+.1%}", f"{gaps[abs(gaps).argmax()]:+.1%}"
        rows.append(
            [
                name,
                f"{values.mean():.2f}",
                *shares,
                (gaps == 0).sum(),
                f"{time.process_time() - started:.1f}",
            ]
        )

    if not arguments.no_bound:
        started = time.process_time()
        bounds = np.array(
            [UpperBound().evaluate(problem, all_scenarios(problem)).mean() for problem in problems]
        )
        add_row("bound", bounds, started)
        ordered = (bounds >= optima - 1e-9).all()
    for solver in make_solvers(arguments.solver or solver_names(), {}):
        started = time.process_time()
        try:
            values = np.array([expected_value(solver, instance) for instance in instances])
        except Skip as reason:
            print(f"{solver.name} skipped: {reason}")
            continue
        add_row(solver.name, values, started)
        ordered &= (values <= optima + 1e-9).all()
    rows.sort(key=lambda row: -float(row[1]))
    print_table(["solver", "expected", "mean gap", "largest gap", "equal to exact", "CPU s"], rows)
    print_machine()
    scenarios = len(all_scenarios(problems[0]))
    sample = f"{len(instances)} instances of {CUSTOMERS} customers, all {scenarios} scenarios"
    verdict("every row on the right side of exact on every instance", sample, ordered)


if __name__ == "__main__":
    run_benchmark(main)
