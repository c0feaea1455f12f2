"""Gets the one episode that a plot shows: from a trace file, or by playing it."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from orbench.core.instance import Instance
from orbench.core.referee import Foul
from orbench.core.solver import Solver
from orbench.harness.jobs import make_job
from orbench.harness.store import Store
from orbench.harness.tasks import Output, run_task
from orbench.harness.traces import TraceChecker, read_trace
from orbench.support.errors import InputError, RunError, Skip
from orbench.support.limits import whole_number
from orbench.support.patterns import matches
from orbench.support.progress import notify

Episode = dict[str, Any]
"""A line of a trace file."""


def play_episode(
    store: Store, instance: Instance, solver: Solver, day: int, scenario: int, seed: int
) -> Episode:
    """The episode as `orbench solve` plays it, but alone and without storing anything."""
    whole_number(f"scenario of {instance.name}", scenario, 0, instance.scenarios - 1)
    job = make_job(store, instance, solver, 1, 1, seed)
    if job.notice:
        notify(job.notice)
    run = job.result.run
    task = job.task([day], range(scenario, scenario + 1), traced=True, with_moves=0)
    output = Output.of(job.failure) if job.failure else run_task(task)
    for failure in output.failures:
        error, verb = (Skip, "skipped") if failure.skipped else (RunError, "failed on")
        raise error(
            f"{run.label} {verb} day {day} of {instance.name}: {failure.reason.rstrip('.')}."
        )
    return json.loads(output.trace)


def find_episode(
    store: Store,
    path: Path,
    patterns: Sequence[str],
    solver: str | None,
    day: int | None,
    scenario: int | None,
) -> tuple[Instance, Episode]:
    """The first in a trace file that matches what is given, if the referee accepts it."""
    for place, episode in read_trace(path):
        name = episode["instance"]
        if (
            (not patterns or any(matches(name, pattern) for pattern in patterns))
            and solver in (None, episode.get("solver"), episode.get("label"))
            and day in (None, episode["day"])
            and scenario in (None, episode["scenario"])
        ):
            checker = TraceChecker(store)
            try:
                checker.check(episode, place)
            except Foul as foul:
                raise InputError(
                    f"{place} does not fit {name}: {foul}. Name the trace's own --workspace."
                ) from None
            return checker.instance(name), episode
    raise InputError(
        f"{path} holds no such episode. "
        "Leave out or change --instance, --solver, --day or --scenario."
    )
