"""What the benchmarks share: the authors' test data as a workspace, and printing outcomes."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbench import Workspace
from orbench.harness.results import stored_results
from orbench.harness.runner import Summary
from orbench.harness.statistics import common, paired_difference
from orbench.harness.store import Store
from orbench.instances.families import BENCHMARKS, CAPACITIES
from orbench.instances.vcsd import DENSITIES
from orbench.instances.vrpsd import VARIABILITIES
from orbench.report import published
from orbench.support.machine import describe_machine

TABLE_3 = [
    name
    for name, entry in BENCHMARKS.items()
    if entry.family == "vcsd" and "low" not in entry.level
]
OPEN = [
    name for name, entry in BENCHMARKS.items() if entry.family == "vrpsd" and not entry.saturated
]
SATURATED = [name for name, entry in BENCHMARKS.items() if entry.saturated]

_missed: list[str] = []


class Cost(NamedTuple):
    seconds: float
    mebibytes: float  # the peak of the largest process


def run_orbench(*arguments: object, program: Path | None = None, **environment: str) -> Cost:
    """Runs this installation's command, or another's executable `program`."""
    started = time.perf_counter()
    command = [str(program)] if program else [sys.executable, "-m", "orbench"]
    command += map(str, arguments)
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=os.environ | environment)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"orbench {arguments[0]} failed.")
    return Cost(
        time.perf_counter() - started,
        usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10),
    )


def print_machine() -> None:
    print("Machine:", ", ".join(f"{name} {value}" for name, value in describe_machine().items()))


def paired_gain(workspace: Workspace, name: str, label: str, baseline: str) -> tuple[float, float]:
    """Prints and returns the lead in percent on the shared episodes, and its 95% half-width."""
    results = stored_results(Store(workspace.root), workspace.instances(name)[0])
    served = {
        result.run.label: result.episodes()[0]
        for result in results
        if result.run.label in (label, baseline)
    }
    difference = paired_difference(served[label], served[baseline])
    scale = np.nanmean(common(served[label], served[baseline])[1]) / 100
    gain = difference.mean / scale
    half = difference.half_width / scale
    lead = f"{gain:+.2f}% ± {half:.2f} ({difference.episodes} episodes)"
    print(f"{name:26} {label} over {baseline}: {lead}")
    return gain, half


def parser_with_data(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--data", type=Path, required=True, help="the authors' files, in vcsd/ and vrpsd/"
    )
    parser.add_argument(
        "--workspace", default="runs/authors", help="keeps results, so that a rerun resumes"
    )
    return parser


def parser_with_parts(description: str | None, parts: Sequence[str]) -> argparse.ArgumentParser:
    parser = parser_with_data(description)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--part", nargs="+", choices=parts, default=parts)
    return parser


def run_parts(
    description: str | None,
    parts: Sequence[Callable[[Workspace, argparse.Namespace], None]],
    **sizes: int,
) -> None:
    """Runs the chosen parts on the authors' data. Each of `sizes` is an option's default."""
    by_name = {part.__name__: part for part in parts}
    parser = parser_with_parts(description, list(by_name))
    for name, default in sizes.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=int, default=default)
    arguments = parser.parse_args()
    workspace = authors_workspace(arguments.data, arguments.workspace)
    run_benchmark(lambda: [by_name[name](workspace, arguments) for name in arguments.part])


def authors_workspace(data: Path, root: str) -> Workspace:
    """The authors' days and scenarios under the names of the paper's instances."""
    print_machine()
    workspace = Workspace(root)
    if not (workspace.root / "instances" / "vrpsd-long-q75-high.json").exists():
        for density in DENSITIES:
            for capacity in CAPACITIES:
                path = data / "vcsd" / f"{density.title().replace('-', '')}_{capacity}"
                if path.exists():
                    workspace.import_file(path, name=f"vcsd-{density}-q{capacity}")
        for number, level in enumerate(VARIABILITIES):
            scenarios = data / "vrpsd" / f"realization_r101_1_100_{number}_500"
            workspace.generate("vrpsd", f"*-{level}", scenarios_from=scenarios)
    return workspace


def against_published(summaries: Sequence[Summary], method: str) -> list[float]:
    """Prints each result beside a published one, and returns the estimates' gaps in percent."""
    gaps = []
    for summary in summaries:
        theirs = published.served(summary.instance)[method]
        gaps.append(100 * (summary.estimate / theirs - 1))
        print(f"{describe(summary)}  published {method} {theirs:6.1f} {gaps[-1]:+6.2f}%")
    print(f"mean gap to published {method}: {np.mean(gaps):+.2f}%")
    return gaps


def describe(summary: Summary) -> str:
    half = summary.ci[1] - summary.served if summary.ci else np.nan
    each = summary.play_seconds / summary.episodes
    times = f"prepare {summary.prepare_seconds:6.1f} s, play {each:.4f} s each"
    result = f"{summary.served:7.1f} ± {half:4.1f} ({summary.episodes} episodes, {times})"
    return f"{summary.instance:26} {summary.label} {result}"


def verdict(target: str, measured: str, met: bool) -> None:
    """Prints how a target fared. A miss makes `run_benchmark` exit with status 1."""
    print(f"{'met' if met else 'MISSED'}: {target} ({measured})", flush=True)
    if not met:
        _missed.append(target)


def within_budget(summaries: list[Summary], days: int, to_plan: float, to_play: float) -> None:
    planning = max(summary.prepare_seconds for summary in summaries) / days
    playing = max(summary.play_seconds / summary.episodes for summary in summaries)
    verdict(f"at most {to_plan} CPU s for a plan", f"slowest {planning:.1f}", planning <= to_plan)
    verdict(f"at most {to_play} CPU s for a scenario", f"slowest {playing:.2f}", playing <= to_play)


def run_benchmark(main: Callable[[], object]) -> None:
    """Runs a script to its end, then exits with status 1 if any `verdict` was a miss."""
    main()
    if _missed:
        sys.exit(f"Missed {len(_missed)} of the targets: {'; '.join(_missed)}.")
