"""Two workers against one on a slow solver, and peak memory as scenarios grow tenfold.

Times are wall times of whole commands, start-up included, so run this on an otherwise idle machine.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

from orbench.machine import describe_machine

INSTANCE = "vrpsd-short-q50-moderate"
LEAST_SPEED_UP = 1.7
MOST_MEMORY_GROWTH = 1.1


class Cost(NamedTuple):
    seconds: float
    mebibytes: float  # the peak of the largest process


def orbench(*arguments: object) -> Cost:
    started = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "orbench", *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"orbench {arguments[0]} failed.")
    return Cost(time.perf_counter() - started, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))


def solve_afresh(solver: str, scenarios: int, jobs: int) -> Cost:
    with tempfile.TemporaryDirectory() as workspace:
        common = "--instance", INSTANCE, "--scenarios", scenarios, "--workspace", workspace
        orbench("generate", "--family", "vrpsd", *common)
        return orbench("solve", "--solver", solver, "--jobs", jobs, *common)


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solver", default="rollout-decqn", help="the slow solver")
    parser.add_argument("--scenarios", type=int, default=200, help="for the slow solver")
    parser.add_argument("--memory-scenarios", type=int, default=100_000, help="the smaller of the two runs of gp")
    options = parser.parse_args()
    machine = describe_machine()
    print(f"{INSTANCE} on {machine['processor']}, {machine['cores']} cores")

    for solver in (options.solver, "gp"):
        solve_afresh(solver, 1, jobs=1)  # compiles
    one, two = (solve_afresh(options.solver, options.scenarios, jobs).seconds for jobs in (1, 2))
    print(
        f"{options.solver}, {options.scenarios:,} scenarios: {one:.1f} s with one worker, {two:.1f} s with two, "
        f"{one / two:.2f} times as fast. Target of {LEAST_SPEED_UP}: {verdict(one / two >= LEAST_SPEED_UP)}"
    )

    sizes = options.memory_scenarios, 10 * options.memory_scenarios
    small, large = (solve_afresh("gp", size, jobs=1).mebibytes for size in sizes)
    print(
        f"gp: {small:.0f} MiB for {sizes[0]:,} scenarios, {large:.0f} MiB for {sizes[1]:,}. "
        f"Target of at most {MOST_MEMORY_GROWTH} times: {verdict(large / small <= MOST_MEMORY_GROWTH)}"
    )


if __name__ == "__main__":
    main()
