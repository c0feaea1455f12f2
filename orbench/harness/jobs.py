"""A job is one method on one instance at one size. This works out what is left of it to do."""

import copy
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import groupby
from pathlib import Path
from typing import Literal

import numpy as np

from orbench.arrays import Bools
from orbench.errors import InputError, OrbenchError
from orbench.harness.chunks import Chunk, setback_from
from orbench.harness.results import Result, Run, Setback, Size
from orbench.harness.store import Store
from orbench.instance import Instance
from orbench.limits import MAX_DAYS, MAX_SCENARIOS, MAX_SEED, whole_number
from orbench.solver import Method, Oracle, Setup
from orbench.solvers.registry import is_built_in, revision_of

Count = int | Literal["all"] | None
"""How many days or scenarios to play. None leaves it to the solver."""

_MOST_DAYS_IN_A_CHUNK = 100
_MOST_TRACED_EPISODES = 1000
_FEWEST_CHUNKS = 16


@dataclass(eq=False)
class Job:
    instance: Instance
    method: Method
    size: Size
    result: Result
    notice: str = ""
    setback: Setback | None = None

    def chunks(self, traced: bool = False) -> list[Chunk]:
        """The episodes that are not stored yet. A trace needs all of them played."""
        if self.setback:
            return []
        missing = np.ones(self.size, np.bool_) if traced else ~self.result.played(self.size)
        run, most = self.result.run, self._chunk_episodes(traced)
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
    revision, method, setup, setback = revision_of(method), copy.copy(method), Setup(), None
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
    return Job(instance, method, size, Result.of(store, instance, run), setup.notice, setback)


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
    usual = (
        method.default_episodes // min(day_count, usual_days)
        if method.default_episodes
        else instance.scenarios
    )
    return Size(day_count, _count("scenarios", scenarios, usual, instance.scenarios, MAX_SCENARIOS))


def _count(name: str, asked: Count, usual: int, present: int, most: int) -> int:
    if asked == "all":
        return present
    return min(
        usual if asked is None else whole_number(f"number of {name}", asked, 1, most), present
    )
