"""How good are the plans of dapp-routing, beside the optimum and PyVRP, on the authors' days?

    python benchmarks/dapp_routing.py --data DIR

DIR holds the authors' day files in a folder `vcsd`. PyVRP (pip install 'pyvrp>=0.14') gets the same
parts of customers and prizes, and as many CPU seconds as dapp-routing took to plan that day.
"""

import argparse
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyvrp
from common import print_machine, run_benchmark, verdict

from orbench.cli.output import print_table
from orbench.core.problem import Problem
from orbench.instances.readers.importer import read_file
from orbench.solvers.dapp.parts import Parts
from orbench.solvers.dapp.plan import plan_volume
from orbench.solvers.dapp.routing import DappRoutingSolver
from orbench.solvers.dapp.solver import DappSolver

SMALL = ("VeryLow_25", "VeryLow_50", "Low_25", "Low_50")
LARGE = ("Moderate_25", "Moderate_50", "High_25", "High_50", "VeryHigh_25", "VeryHigh_50")
MOST_GAP = 0.03
MOST_SECONDS = 10
STEPS_IN_A_SHIFT = 10_000  # PyVRP's penalties have a ceiling, which suits numbers of this size
LOAD_SCALE = 1_000


def pyvrp_volume(problem: Problem, seconds: float) -> float:
    parts = Parts(problem)
    model = pyvrp.Model()
    scale = STEPS_IN_A_SHIFT / problem.duration_limit
    places = [model.add_location(*point) for point in problem.coordinates.tolist()]
    for origin, times in zip(
        places, np.ceil(problem.travel_time * scale).astype(int).tolist(), strict=True
    ):
        for destination, steps in zip(places, times, strict=True):
            model.add_edge(origin, destination, distance=steps, duration=steps)
    depot = model.add_depot(places[0])
    capacity = int(parts.capacities.max()) * LOAD_SCALE
    model.add_vehicle_type(
        problem.vehicles, capacity, shift_duration=STEPS_IN_A_SHIFT, reload_depots=[depot]
    )
    for node, size in zip(parts.nodes[1:].tolist(), parts.sizes[1:].tolist(), strict=True):
        model.add_client(
            places[node],
            pickup=size * LOAD_SCALE,
            prize=2 * STEPS_IN_A_SHIFT * size,
            required=False,
        )
    deadline = time.process_time() + seconds
    best = model.solve(lambda _: time.process_time() > deadline, seed=0, display=False).best
    if not best.is_feasible():
        return 0.0
    routes = [
        [stop.idx + 1 if stop.is_client() else 0 for stop in route] for route in best.routes()
    ]
    return plan_volume(problem, parts.plan(dict(enumerate(routes))))


class Planned(NamedTuple):
    optimum: float  # NaN where it is not known
    routing: float
    pyvrp: float
    seconds: float  # that each of the two had


def compare(problem: Problem, small: bool) -> Planned:
    optimum = DappSolver(travel_columns=0).prepare(problem, 0).facts["bound"] if small else np.nan
    started = time.process_time()
    volume = DappRoutingSolver(recourse="classical").prepare(problem, 0).facts["objective"]
    seconds = time.process_time() - started
    return Planned(optimum, volume, pyvrp_volume(problem, seconds), seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--data", type=Path, required=True, help="folder with the authors' files in vcsd/"
    )
    parser.add_argument("--days", type=int, default=3, help="of each file from moderate up [3]")
    arguments = parser.parse_args()
    results = {}
    for name in (*SMALL, *LARGE):
        instance = read_file(arguments.data / "vcsd" / name).instance
        DappRoutingSolver(recourse="classical").prepare(
            instance.problem().first_customers(3), 0
        )  # compiles
        days = range(len(instance.days))[: None if name in SMALL else arguments.days]
        results[name] = [compare(instance.problem(day), name in SMALL) for day in days]
    rows = [
        [
            name,
            len(days),
            *(
                f"{value:.1f}".replace("nan", "")
                for value in (*np.mean(days, axis=0), max(day.seconds for day in days))
            ),
        ]
        for name, days in results.items()
    ]
    print_table(["file", "days", "optimum", "dapp-routing", "PyVRP", "mean s", "most s"], rows)
    small = [day for name in SMALL for day in results[name]]
    gap = np.mean([1 - day.routing / day.optimum for day in small])
    other_gap = np.mean([1 - day.pyvrp / day.optimum for day in small])
    slowest = max(day.seconds for name in LARGE if "VeryHigh" in name for day in results[name])
    print_machine()
    measured = f"{gap:.2%} on {len(small)} days; PyVRP {other_gap:.2%}"
    verdict(f"a mean gap to the optimum of at most {MOST_GAP:.0%}", measured, gap <= MOST_GAP)
    verdict(
        f"a very-high day in {MOST_SECONDS} s", f"slowest {slowest:.1f}", slowest <= MOST_SECONDS
    )


if __name__ == "__main__":
    run_benchmark(main)
