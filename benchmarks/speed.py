"""The speed of the simulator and of the commands. Wall times need an otherwise idle machine."""

import argparse
import math
import os
import random
import tempfile
import time
from pathlib import Path

import numpy as np
from common import TABLE_3, print_machine, run_benchmark, run_orbench, verdict

from orbench import Problem, Workspace


def python_episode(problem: Problem, travel, demands) -> tuple[float, int]:
    """The paper's rules and greedy policy as one plain loop, on a matrix or on nested lists."""
    pending = problem.expected_demand.tolist()
    revealed = [False] * problem.nodes
    available = [False] + [True] * (problem.nodes - 1)
    position = [0] * problem.vehicles
    arrival = [0.0] * problem.vehicles
    room = [problem.capacity] * problem.vehicles
    served = 0.0
    decisions = 0
    while min(arrival) < math.inf:
        vehicle = arrival.index(min(arrival))
        here = position[vehicle]
        now = arrival[vehicle]
        if here:
            left = pending[here] if revealed[here] else demands[here]
            load = min(left, room[vehicle])
            served += load
            room[vehicle] -= load
            pending[here] = left - load
            revealed[here] = True
            available[here] = left > load
        else:
            room[vehicle] = problem.capacity
        options = [
            (-pending[customer], travel[here][customer], customer)
            for customer in range(problem.nodes)
            if available[customer]
            and now + travel[here][customer] + travel[customer][0] <= problem.duration_limit
        ]
        node = min(options)[2] if options and room[vehicle] > 0 else 0
        arrival[vehicle] = now + travel[here][node] if here or node else math.inf
        position[vehicle] = node
        available[node] = False
        decisions += 1
    return served, decisions


def simulator(folder: Path) -> None:
    workspace = Workspace(folder)
    (instance,) = workspace.generate("vcsd", "vcsd-very-high-q50", days=100)
    (summary,) = workspace.solve("gp", jobs=1)
    problems = [instance.problem(day) for day in range(len(instance.days))]
    first = [
        instance.case(day).demands(problem, range(1))[0] for day, problem in enumerate(problems)
    ]
    served, decisions = np.mean(
        [python_episode(p, p.travel_time, d) for p, d in zip(problems, first, strict=True)], 0
    )
    same = math.isclose(served, workspace.solve("gp", scenarios=1)[0].served)
    verdict(
        "the Python loop serves what gp serves", f"{served:.2f} on {len(problems)} episodes", same
    )
    compiled = summary.episodes / summary.seconds
    print(
        f"gp: {compiled * decisions:,.0f} decisions a second on one core "
        f"({summary.episodes:,} episodes)"
    )
    for name, convert in (
        ("the same NumPy matrix", np.asarray),
        ("nested lists", np.ndarray.tolist),
    ):
        inputs = [(problem, convert(problem.travel_time)) for problem in problems]
        started = time.process_time()
        for problem, travel in inputs:
            rows = zip(problem.outcomes.tolist(), problem.probabilities.tolist(), strict=True)
            python_episode(problem, travel, [random.choices(*row)[0] for row in rows])
        plain = len(inputs) / (time.process_time() - started)
        measured = f"{compiled / plain:.0f} times its {plain * decisions:,.0f} decisions a second"
        verdict(f"250 times a Python loop on {name}", measured, compiled / plain >= 250)


def table_3(folder: Path) -> None:
    instances = [word for name in TABLE_3 for word in ("--instance", name)]
    run_orbench("generate", "--family", "vcsd", *instances, "--workspace", folder)
    cost = run_orbench("solve", "--solver", "gp", "--workspace", folder)
    # The command and a worker for each core, each at most as large as the largest.
    memory = cost.mebibytes * (1 + (os.cpu_count() or 1))
    measured = f"{cost.seconds:.0f} s, at most {memory:.0f} MiB"
    verdict(
        "the GP column of Table 3 in 90 s and 1 GB", measured, cost.seconds < 90 and memory < 953
    )


def start_up(folder: Path) -> None:
    seconds = np.median([run_orbench("--help").seconds for _ in range(9)])
    verdict("--help in 0.3 s", f"median of 9: {seconds:.2f} s", seconds < 0.3)


def main() -> None:
    parts = {part.__name__: part for part in (simulator, table_3, start_up)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", nargs="+", choices=list(parts), default=list(parts))
    print_machine()
    for name in parser.parse_args().part:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))


if __name__ == "__main__":
    run_benchmark(main)
