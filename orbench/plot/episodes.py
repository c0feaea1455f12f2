"""Gets the one episode that a plot shows: from a trace file, or by playing it."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from orbench.errors import InputError, RunError, Skip
from orbench.harness.chunks import Chunk, Outcome, run_chunk
from orbench.harness.jobs import make_job
from orbench.harness.store import Store
from orbench.harness.traces import TraceChecker, read_trace
from orbench.instance import Instance
from orbench.instances.families import matches
from orbench.limits import whole_number
from orbench.progress import notify
from orbench.referee import Foul
from orbench.solver import Solver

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
    scenarios = range(scenario, scenario + 1)
    chunk = Chunk(
        run.key,
        run.instance,
        run.label,
        job.method,
        seed,
        (instance.case(day),),
        scenarios,
        traced=True,
    )
    outcome = Outcome.of(job.setback) if job.setback else run_chunk(chunk)
    for setback in outcome.setbacks:
        error, verb = (Skip, "skipped") if setback.skipped else (RunError, "failed on")
        raise error(
            f"{run.label} {verb} day {day} of {instance.name}: {setback.reason.rstrip('.')}."
        )
    return json.loads(outcome.trace)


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
