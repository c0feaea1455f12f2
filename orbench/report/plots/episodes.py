"""Gets the episodes that a plot shows: from a trace file, or by playing them."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from orbench.core.instance import Instance
from orbench.core.measures import DEMAND, SERVED
from orbench.core.referee import Foul
from orbench.core.solver import Solver
from orbench.harness.jobs import make_job
from orbench.harness.statistics import common
from orbench.harness.store import Store
from orbench.harness.tasks import Output, run_task
from orbench.harness.traces import TraceChecker, read_trace
from orbench.support.errors import InputError, RunError, Skip
from orbench.support.limits import whole_number
from orbench.support.patterns import matches
from orbench.support.progress import notify

Episode = dict[str, Any]
"""A line of a trace file."""
Choice = int | Literal["worst"] | None
"""Of a scenario. In the worst, the first solver lies farthest below the second, or the demand."""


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


def worst_stored(
    store: Store, instance: Instance, solvers: Sequence[Solver], day: int | None, seed: int
) -> tuple[int, int]:
    """The day and scenario that the first solver loses most, of those that are stored."""
    stored = [make_job(store, instance, each, 1, 1, seed).result.episodes() for each in solvers]
    first = stored[0]
    yardstick = stored[1][SERVED] if len(stored) > 1 else first.get(DEMAND, first[SERVED])
    losses = np.subtract(*common(yardstick, first[SERVED]))
    if day is not None:
        losses[np.arange(len(losses)) != day] = np.nan
    if np.isnan(losses).all():
        names = " and ".join(each.label for each in solvers)
        raise InputError(
            f"--scenario worst picks among stored episodes, and {names} have no such one in common "
            f"on {instance.name}. Run `orbench solve` with them first."
        )
    worst_day, scenario = np.unravel_index(np.nanargmax(losses), losses.shape)
    return int(worst_day), int(scenario)


def find_episodes(
    store: Store,
    path: Path,
    patterns: Sequence[str],
    solvers: Sequence[str],
    day: int | None,
    scenario: Choice,
) -> tuple[Instance, list[Episode]]:
    """One for each solver, on the first or worst scenario of a trace file that matches."""
    wanted: Sequence[str | None] = solvers or [None]
    waiting: dict[tuple[str, int, int], dict[int, tuple[str, Episode]]] = {}
    chosen: list[tuple[str, Episode]] = []
    for place, episode in read_trace(path):
        key = name, own_day, own_scenario = episode["instance"], episode["day"], episode["scenario"]
        is_named = not patterns or any(matches(name, pattern) for pattern in patterns)
        if (
            not is_named
            or day not in (None, own_day)
            or scenario not in (None, "worst", own_scenario)
        ):
            continue
        for number, solver in enumerate(wanted):
            if solver in (None, episode.get("solver"), episode.get("label")):
                waiting.setdefault(key, {}).setdefault(number, (place, episode))
        if len(waiting.get(key, ())) == len(wanted):
            found = [each for _, each in sorted(waiting.pop(key).items())]
            chosen = max(chosen, found, key=_loss) if chosen else found
            if scenario != "worst":
                break
    if not chosen:
        raise InputError(
            f"{path} holds no such episode. "
            "Leave out or change --instance, --solver, --day or --scenario."
        )
    checker = TraceChecker(store)
    for place, episode in chosen:
        try:
            checker.check(episode, place)
        except Foul as foul:
            raise InputError(
                f"{place} does not fit {episode['instance']}: {foul}. "
                "Name the trace's own --workspace."
            ) from None
    episodes = [episode for _, episode in chosen]
    return checker.instance(episodes[0]["instance"]), episodes


def _loss(found: Sequence[tuple[str, Episode]]) -> float:
    first, *others = (episode for _, episode in found)
    # The referee names a malformed demand afterwards.
    demand = sum(each for each in first["demands"] if isinstance(each, int | float))
    return float((others[0][SERVED] if others else demand) - first[SERVED])
