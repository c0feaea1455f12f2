"""The three commands of the main job, from an empty compilation cache: their time and intervals.

    python benchmarks/main_job.py --against PATH/TO/ANOTHER/bin/orbench

With `--against`, the two installations take turns. Wall times need an otherwise idle machine.
"""

import argparse
import json
import statistics
import tempfile
from pathlib import Path

from common import OPEN, print_machine, run_benchmark, run_orbench, verdict

SOLVER = "rollout-decqn"
STEPS = ("generate", "--family", "vrpsd"), ("solve", "--solver", SOLVER), ("report",)
MOST_SECONDS = 240
LEAST_SAVING = 0.10
# Half-widths of 95% intervals, in percent.
MOST_ON_AN_INSTANCE = 1.5
MOST_FOR_THE_MEAN = 0.5


def main_job(folder: Path, program: Path | None) -> float:
    """Returns the wall time in seconds."""
    cache = str(folder / "cache")
    seconds = [
        run_orbench(*step, "--workspace", folder, program=program, ORBENCH_CACHE=cache).seconds
        for step in STEPS
    ]
    print(f"{program or 'this installation'}: {' + '.join(f'{each:.1f}' for each in seconds)} s")
    return sum(seconds)


def check_intervals(report: Path) -> None:
    """As the report prints them, with the luck of the test set included."""
    content = json.loads(report.read_text())
    median = statistics.median(
        100 * (row["estimate_high"] / row["estimate"] - 1)
        for row in content["results"]
        if row["label"] == SOLVER and row["instance"] in OPEN
    )
    target = f"a median interval of ±{MOST_ON_AN_INSTANCE}% on the {len(OPEN)} open instances"
    verdict(target, f"±{median:.2f}%", median <= MOST_ON_AN_INSTANCE)
    (table,) = (table for table in content["tables"] if table["name"] == "published")
    (row,) = (row for row in table["rows"] if row["solver"] == SOLVER)
    gap = "R101 over published DecQN mean gap"
    of_mean = row[f"{gap} ci95"] / (1 + row[gap] / 100)
    target = f"±{MOST_FOR_THE_MEAN}% for their mean"
    verdict(target, f"±{of_mean:.2f}%", of_mean <= MOST_FOR_THE_MEAN)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--against", type=Path, help="the orbench executable to compare with")
    parser.add_argument("--rounds", type=int, default=1, help="runs of each; the median counts")
    options = parser.parse_args()
    print_machine()
    times: dict[Path | None, list[float]] = {None: [], options.against: []}
    for number in range(options.rounds):
        for program, own in times.items():
            with tempfile.TemporaryDirectory() as folder:
                own.append(main_job(Path(folder), program))
                if program is None and number == 0:
                    check_intervals(Path(folder, "report", "report.json"))
    ours = statistics.median(times[None])
    verdict(f"{MOST_SECONDS} s, compilation included", f"{ours:.0f} s", ours <= MOST_SECONDS)
    if options.against:
        theirs = statistics.median(times[options.against])
        saving = 1 - ours / theirs
        measured = f"{ours:.0f} s against {theirs:.0f} s, {saving:.0%} less"
        verdict(f"{LEAST_SAVING:.0%} quicker", measured, saving >= LEAST_SAVING)


if __name__ == "__main__":
    run_benchmark(main)
