"""Two workers against one on a slow solver, and peak memory as scenarios grow tenfold.

Times are wall times of whole commands, start-up included, so run this on an otherwise idle machine.
"""

import argparse
import tempfile

from common import Cost, print_machine, run_benchmark, run_orbench, verdict

INSTANCE = "vrpsd-short-q50-moderate"
LEAST_SPEED_UP = 1.7
MOST_MEMORY_GROWTH = 1.1


def solve_afresh(solver: str, scenarios: int, jobs: int) -> Cost:
    with tempfile.TemporaryDirectory() as workspace:
        common = "--instance", INSTANCE, "--scenarios", scenarios, "--workspace", workspace
        run_orbench("generate", "--family", "vrpsd", *common)
        return run_orbench("solve", "--solver", solver, "--jobs", jobs, *common)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solver", default="rollout-decqn", help="the slow solver")
    parser.add_argument("--scenarios", type=int, default=200, help="for the slow solver")
    parser.add_argument(
        "--memory-scenarios", type=int, default=100_000, help="the smaller of the two runs of gp"
    )
    options = parser.parse_args()
    print_machine()

    for solver in (options.solver, "gp"):
        solve_afresh(solver, 1, jobs=1)  # compiles
    one, two = (solve_afresh(options.solver, options.scenarios, jobs).seconds for jobs in (1, 2))
    times = f"{one:.1f} s and {two:.1f} s, {one / two:.2f} times"
    measured = f"{options.solver}, {options.scenarios:,} scenarios: {times}"
    verdict(
        f"two workers {LEAST_SPEED_UP} times as fast as one", measured, one / two >= LEAST_SPEED_UP
    )

    sizes = options.memory_scenarios, 10 * options.memory_scenarios
    small, large = (solve_afresh("gp", size, jobs=1).mebibytes for size in sizes)
    measured = f"gp: {small:.0f} MiB for {sizes[0]:,} scenarios, {large:.0f} MiB for {sizes[1]:,}"
    verdict("memory stays flat", measured, large / small <= MOST_MEMORY_GROWTH)


if __name__ == "__main__":
    run_benchmark(main)
