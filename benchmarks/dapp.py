"""How many of the authors' very-low and low days does dapp prove optimal, and how fast?

    python benchmarks/dapp.py --data DIR [--backend scip --backend cp-sat]

DIR holds the authors' day files in a folder `vcsd`. Times are CPU seconds to prepare a day.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from common import print_machine, run_benchmark, verdict

from orbench.cli.output import print_table
from orbench.core.instance import Instance
from orbench.core.policy import play
from orbench.instances.readers.importer import read_file
from orbench.solvers.dapp.solver import DappSolver

FILES = ("VeryLow_25", "VeryLow_50", "Low_25", "Low_50")
KNOWN_OPTIMA = [75, 85, 65, 80, 65, 55, 90, 60, 75, 70]  # of VeryLow_25
TARGETS = {"VeryLow": (20, 10), "Low": (16, 120)}  # days to prove, and seconds for each
SCENARIOS = 100


def solve_days(instance: Instance, solver: DappSolver) -> list[dict]:
    days = []
    for day in range(len(instance.days)):
        problem = instance.problem(day)
        started = time.process_time()
        policy = solver.prepare(problem, 0)
        seconds = time.process_time() - started
        demands = instance.case(day).demands(problem, range(SCENARIOS))
        served = play(problem, policy, demands, np.arange(SCENARIOS)).served.mean()
        days.append({**policy.facts, "seconds": seconds, "served": served})
    return days


def row(name: str, days: list[dict]) -> list[object]:
    seconds = [day["seconds"] for day in days]
    return [
        name,
        " ".join(f"{day['objective']:g}" for day in days),
        *(
            f"{sum(day[proof] for day in days)}/{len(days)}"
            for proof in ("optimal", "least_travel")
        ),
        *(
            f"{value:.1f}"
            for value in (np.mean(seconds), max(seconds), np.mean([day["served"] for day in days]))
        ),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--data", type=Path, required=True, help="folder with the authors' files in vcsd/"
    )
    parser.add_argument(
        "--backend", action="append", choices=["scip", "cp-sat"], help="may repeat [scip]"
    )
    arguments = parser.parse_args()
    instances = {name: read_file(arguments.data / "vcsd" / name).instance for name in FILES}
    for backend in arguments.backend or ["scip"]:
        solver = DappSolver(backend=backend)
        solve_days(instances[FILES[0]], DappSolver(backend=backend, time_limit=0))  # compiles
        results = {name: solve_days(instance, solver) for name, instance in instances.items()}
        header = [backend, "objectives", "proved", "least travel", "mean s", "most s", "served"]
        print_table(header, [row(name, days) for name, days in results.items()], text_columns=2)
        optima = [day["objective"] for day in results[FILES[0]]]
        verdict(
            f"the known optima of {FILES[0]}",
            " ".join(f"{each:g}" for each in optima),
            optima == KNOWN_OPTIMA,
        )
        for density, (needed, seconds) in TARGETS.items():
            days = results[f"{density}_25"] + results[f"{density}_50"]
            proved = sum(day["optimal"] and day["seconds"] <= seconds for day in days)
            verdict(
                f"{needed} {density} days proved within {seconds} s", str(proved), proved >= needed
            )
    print(f"Served is over {SCENARIOS} scenarios a day.")
    print_machine()


if __name__ == "__main__":
    run_benchmark(main)
