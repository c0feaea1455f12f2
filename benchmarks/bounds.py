"""How tight and quick is the upper bound on the paper's instances? Is it ever below a solver?

    python benchmarks/bounds.py [--instance GLOB]... [--episodes N] [--data DIR]

With DIR, which holds the authors' scenarios in a folder `vrpsd`, the two instances with a target
use those. Each instance is also tried with random one-way detours. `ratio`, and a short
dapp-routing that is told the demands in advance, must stay below the bound on every episode.
"""

import argparse
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import print_machine, run_benchmark, verdict

from orbench.cli.output import print_table
from orbench.core.instance import Instance
from orbench.core.policy import play
from orbench.core.problem import Problem
from orbench.instances import families
from orbench.instances.readers.authors import read_scenarios
from orbench.solvers.bounds.oracle import UpperBound
from orbench.solvers.bounds.simple import radial_bound, round_trips
from orbench.solvers.dapp.routing import DappRoutingSolver
from orbench.solvers.myopic import RatioSolver
from orbench.solvers.rule_tables import capacities, shift_ends
from orbench.support.arrays import Floats

TARGETS = {"vrpsd-short-q25-moderate": 689.8, "vrpsd-short-q50-moderate": 950}


class Measured(NamedTuple):
    demand: float
    radial: float
    bound: float
    informed: float  # the volume of a plan that knows the demands
    ratio: float
    seconds: float  # CPU time of the bound


def measure(problem: Problem, demands: Floats) -> Measured:
    started = time.process_time()
    bound = UpperBound().evaluate(problem, demands[None])[0]
    seconds = time.process_time() - started
    radial = radial_bound(
        demands, round_trips(problem.travel_time), capacities(problem), shift_ends(problem)
    )
    informed = DappRoutingSolver(restarts=1, effort=5_000, recourse="classical").prepare(
        problem._replace(expected_demand=demands), 0
    )
    ratio = play(
        problem, RatioSolver().prepare(problem, 0), demands[None], np.zeros(1, np.int64)
    ).served[0]
    return Measured(demands.sum(), radial, bound, informed.facts["objective"], ratio, seconds)


def episode(instance: Instance, number: int) -> tuple[Problem, Floats]:
    """One scenario of each day, or many of the only day."""
    scenario, day = divmod(number, len(instance.days))
    problem = instance.problem(day)
    return problem, instance.case(day).demands(problem, range(scenario, scenario + 1))[0]


def with_detours(problem: Problem, demands: Floats) -> tuple[Problem, Floats]:
    times = problem.travel_time * np.random.default_rng(0).uniform(
        0.7, 1.7, problem.travel_time.shape
    )
    return problem._replace(travel_time=times, return_time=times[:, 0].copy()), demands


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--instance", action="append", default=[], metavar="GLOB", help="may repeat [all 42]"
    )
    parser.add_argument("--episodes", type=int, default=3, help="for each instance [3]")
    parser.add_argument("--data", type=Path, help="folder with the authors' files in vrpsd/")
    arguments = parser.parse_args()
    given = arguments.data and read_scenarios(
        arguments.data / "vrpsd" / "realization_r101_1_100_1_500"
    )
    rows = []
    bounds = {}
    valid = True
    for name in families.select(families.BENCHMARKS, arguments.instance):
        family = families.BENCHMARKS[name].family
        scenarios = given if name in TARGETS else None
        days = arguments.episodes if family == "vcsd" else None
        (instance,) = families.generate(family, [name], days=days, given_scenarios=scenarios)
        # Measured first, so that it takes any compilation.
        one_way = measure(*with_detours(*episode(instance, 0)))
        results = [measure(*episode(instance, number)) for number in range(arguments.episodes)]
        valid &= all(
            each.bound >= max(each.informed - 1e-9, each.ratio) for each in (one_way, *results)
        )
        means = Measured(*np.mean(results, axis=0))
        *volumes, seconds = means
        slowest = max(each.seconds for each in results)
        rows.append(
            [name, *(f"{volume:.1f}" for volume in volumes), f"{seconds:.2f}", f"{slowest:.2f}"]
        )
        bounds[name] = means.bound
    print_table(
        ["instance", "demand", "radial", "bound", "informed plan", "ratio", "mean s", "most s"],
        rows,
    )
    print_machine()
    for name in filter(bounds.__contains__, TARGETS):
        verdict(
            f"{name} below {TARGETS[name]}", f"{bounds[name]:.1f}", bounds[name] < TARGETS[name]
        )
    verdict(
        "never below a solver", f"{arguments.episodes} episodes each, and one with detours", valid
    )


if __name__ == "__main__":
    run_benchmark(main)
