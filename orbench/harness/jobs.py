"""A job is one method on one instance at one size. This works out what is left of it to do."""

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, fields, replace
from itertools import groupby
from pathlib import Path
from typing import Literal

import numpy as np

from orbench.arrays import Bools
from orbench.errors import InputError, OrbenchError
from orbench.harness.chunks import Chunk, setback_from
from orbench.harness.estimates import QUICK_SOLVERS
from orbench.harness.results import Result, Run, Setback, Size
from orbench.harness.store import Store
from orbench.instance import Instance
from orbench.instances.families import benchmark_with
from orbench.limits import MAX_DAYS, MAX_SCENARIOS, MAX_SEED, whole_number
from orbench.progress import span
from orbench.solver import Method, Oracle, Setup
from orbench.solvers.registry import BASES, find_solver, is_built_in, revision_of

Count = int | Literal["all"] | None
"""How many days or scenarios to play. None leaves it to the solver."""

_MOST_DAYS_IN_A_CHUNK = 100
_MOST_TRACED_EPISODES = 1000
_FEWEST_CHUNKS = 16
# A control plays every day, and as many scenarios of each as take seconds.
_MOST_BASE_EPISODES = 10_000
_MOST_QUICK_EPISODES = 250_000
# Shares of a slow solver's default episodes.
_SATURATED_SHARE = 0.4
_LEAST_SHARE = 0.6
_MOST_SHARE = 1.1
_USUAL_SPREAD = 0.06  # of a day's total demand, as on R101 with moderate variability


@dataclass(eq=False)
class Job:
    store: Store
    instance: Instance
    method: Method
    size: Size
    result: Result
    notice: str = ""
    setback: Setback | None = None
    is_control: bool = False  # nobody asked for it, so it is in no trace and no summary

    def chunks(self, traced: bool = False) -> list[Chunk]:
        """The episodes that are not stored yet. A trace needs all of them played."""
        if self.setback:
            return []
        traced = traced and not self.is_control
        missing = np.ones(self.size, np.bool_) if traced else ~self.result.played(self.size)
        run = self.result.run
        most = self._chunk_episodes(traced)
        chunks = []
        for gaps, group in groupby(
            range(self.size.days), key=lambda day: list(_gaps(missing[day], most))
        ):
            days = list(group)
            # Days share a chunk only where they are quick to prepare and are played whole.
            together = len(gaps) == 1 and self.method.default_days is None
            step = min(most // len(gaps[0]), _MOST_DAYS_IN_A_CHUNK) if together else 1
            for first in range(0, len(days), step):
                cases = tuple(map(self.instance.case, days[first : first + step]))
                chunks += [
                    Chunk(
                        run.key, run.instance, run.label, self.method, run.seed, cases, gap, traced
                    )
                    for gap in gaps
                ]
        return chunks

    def _chunk_episodes(self, traced: bool) -> int:
        most = self.method.chunk_episodes
        if not is_built_in(self.method):
            # Its speed is unknown, so even a few episodes are shared out and stored as they end.
            most = min(most, math.ceil(self.size.days * self.size.scenarios / _FEWEST_CHUNKS))
        return min(most, _MOST_TRACED_EPISODES) if traced else most


def _gaps(missing: Bools, longest: int) -> Iterator[range]:
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
    for start, stop in edges.tolist():
        yield from (
            range(first, min(first + longest, stop)) for first in range(start, stop, longest)
        )


def make_job(
    store: Store, instance: Instance, method: Method, days: Count, scenarios: Count, seed: int
) -> Job:
    """Sets a copy of the method up for the instance. Nothing is written yet."""
    whole_number("seed", seed, 0, MAX_SEED)
    size = evaluation_size(instance, method, days, scenarios)
    revision = revision_of(method)
    method = copy.copy(method)
    setup = Setup()
    setback = None
    try:
        setup = set_up(method, instance, store.models)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        setback = setback_from(error)
    run = Run(
        instance=instance.name,
        fingerprint=instance.fingerprint,
        solver=method.name,
        label=f"{method.label} seed {seed}" if seed else method.label,
        revision=revision,
        parameters=asdict(method.parameters),
        identity=setup.identity,
        seed=seed,
        is_bound=isinstance(method, Oracle),
    )
    return Job(
        store, instance, method, size, Result.of(store, instance, run), setup.notice, setback
    )


def control_jobs(slow: Sequence[Job], planned: Sequence[Job]) -> list[Job]:
    """The quick runs that measure the luck of the `slow` jobs' episodes, unless `planned` do."""
    sizes = {(job.instance.name, job.result.run.key): job.size for job in planned}
    controls = {}
    for job in slow:
        method = job.method
        days = len(job.instance.days)
        is_slow = method.default_days or method.default_episodes
        if not is_slow or job.size == (days, job.instance.scenarios):
            continue
        kind = find_solver(BASES.get(method.name, QUICK_SOLVERS[0]))
        shared = {
            each.name: getattr(method.parameters, each.name) for each in fields(kind.Parameters)
        }
        most = _MOST_BASE_EPISODES if method.name in BASES else _MOST_QUICK_EPISODES
        control = make_job(job.store, job.instance, kind(**shared), "all", max(most // days, 1), 0)
        key = job.instance.name, control.result.run.key
        if sizes.get(key, job.size) <= job.size < control.size:
            controls[key] = replace(control, notice="", is_control=True)
    return list(controls.values())


def set_up(method: Method, instance: Instance, models: Path | None) -> Setup:
    setup = method.set_up(instance.setting, models) or Setup()
    if not (
        isinstance(setup, Setup)
        and all(isinstance(value, str) for value in setup.identity.values())
    ):
        raise OrbenchError(
            "set_up must return an orbench.solver.Setup, with text for the values of its identity"
        )
    return setup


def evaluation_size(instance: Instance, method: Method, days: Count, scenarios: Count) -> Size:
    """What was asked for, or the method's default, but no more than the instance has."""
    usual_days = min(
        len(instance.days), method.default_days or MAX_DAYS, method.default_episodes or MAX_DAYS
    )
    day_count = _count("days", days, usual_days, len(instance.days), MAX_DAYS)
    usual = instance.scenarios
    if method.default_episodes:
        episodes = method.default_episodes
        if method.name in BASES and len(instance.days) == 1:
            episodes = max(round(episodes * _scenario_share(instance)), 1)
        usual = episodes // min(day_count, usual_days)
    return Size(day_count, _count("scenarios", scenarios, usual, instance.scenarios, MAX_SCENARIOS))


def _scenario_share(instance: Instance) -> float:
    """More scenarios where a solver's differences from its base are noisy, fewer where not.

    It depends on the instance alone. Stopping once the differences look steady would favour
    the samples that understate their spread, and the intervals would be too narrow.
    """
    benchmark = benchmark_with(instance.setting)
    if benchmark and benchmark.saturated:
        return _SATURATED_SHARE
    outcomes, probabilities = instance.demand.table(instance.days[0].expected_demand)
    means = (outcomes * probabilities).sum(axis=1)
    variance = ((outcomes - means[:, None]) ** 2 * probabilities).sum()
    spread = math.sqrt(variance) / means.sum() if variance else 0.0
    return min(max(math.sqrt(spread / _USUAL_SPREAD), _LEAST_SHARE), _MOST_SHARE)


def _count(name: str, asked: Count, usual: int, present: int, most: int) -> int:
    if asked == "all":
        return present
    return min(
        usual if asked is None else whole_number(f"number of {name}", asked, 1, most), present
    )


def size_notices(jobs: Sequence[Job], days: Count, scenarios: Count) -> list[str]:
    """Says where a slow solver plays less than all, and where more was asked for than there is."""
    notices = []
    short: dict[str, dict[str, list[tuple[int, int]]]] = {}
    for job in jobs:
        whole = Size(len(job.instance.days), job.instance.scenarios)
        for name, asked, played, present in zip(
            Size._fields, (days, scenarios), job.size, whole, strict=True
        ):
            if asked is None and played < present:
                short.setdefault(job.method.name, {}).setdefault(name, []).append((played, present))
            elif isinstance(asked, int) and asked > present:
                notices.append(
                    f"Where an instance has fewer than {asked} {name}, all of them are played."
                )
    for solver, counts in short.items():
        parts = [
            " of ".join(map(span, zip(*pairs, strict=True))) + f" {name}"
            for name, pairs in counts.items()
        ]
        flags = " ".join(f"--{name} all" for name in counts)
        notices.append(
            f"{solver} is slow, so it plays {' and '.join(parts)}. To play all, add {flags}."
        )
    return list(dict.fromkeys(notices))
