"""Runs jobs, stores each chunk as it ends, and sums up."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from loky import cpu_count

from orbench.errors import InputError
from orbench.harness.chunks import Chunk, Outcome
from orbench.harness.cluster import connect, run_on_cluster
from orbench.harness.jobs import Job
from orbench.harness.pool import run_locally
from orbench.harness.results import Setback
from orbench.harness.traces import TraceWriter
from orbench.limits import whole_number
from orbench.progress import notify, progress_bar

_FAILURES_BEFORE_GIVING_UP = 3


@dataclass(frozen=True)
class Summary:
    """How one solver did on one instance. The fields are the keys of `orbench solve --json`."""

    instance: str
    solver: str
    label: str  # the solver with its changed parameters and seed
    episodes: int
    served: float | None  # mean; None if no episode was played
    ci: tuple[float, float] | None  # 95%; None with fewer than two episodes
    demand: float | None  # mean realised total
    seconds: float  # CPU for all episodes, preparation and play
    prepare_seconds: float
    play_seconds: float
    days: list[dict[str, Any]] = field(default_factory=list)
    model: str | None = None
    skipped: str | None = None  # why episodes are missing, if the solver declined them
    failed: str | None = None  # the same, if it failed


class _Patience:
    """Drops chunks that would only repeat a setback."""

    def __init__(self, owners: dict[Chunk, Job]) -> None:
        self._owners = owners
        self._failures: Counter[Job] = Counter()
        self._skipped: set[tuple[Job, range]] = set()
        self._proven: set[Job] = set()

    def note(self, chunk: Chunk, outcome: Outcome) -> None:
        job = self._owners[chunk]
        if outcome.blocks:
            self._proven.add(job)
        elif all(setback.skipped for setback in outcome.setbacks):
            self._skipped.add((job, chunk.days))
        else:
            self._failures[job] += 1
            if (
                self._failures[job] == _FAILURES_BEFORE_GIVING_UP
                and job.result.played(job.size).any()
            ):
                self._proven.add(job)

    def wanted(self, chunk: Chunk) -> bool:
        """A job is given up only if it has never worked, so that a few bad days do not block the others."""
        job = self._owners[chunk]
        hopeless = self._failures[job] >= _FAILURES_BEFORE_GIVING_UP and job not in self._proven
        return not hopeless and (job, chunk.days) not in self._skipped


def worker_count(asked: int | None) -> int:
    return cpu_count() if asked is None else whole_number("number of jobs", asked, 1, 1024)


def distinct(jobs: Sequence[Job]) -> list[Job]:
    """Of jobs that differ only in size, the last. Results are told apart by label, so a clash is refused."""
    chosen: dict[tuple[str, str], Job] = {}
    for job in jobs:
        run = job.result.run
        if chosen.get((run.instance, run.label), job).result.run.key != run.key:
            raise InputError(
                f"Two different solvers are called {run.label}. Give one of them another `name`."
            )
        chosen[run.instance, run.label] = job
    return list(chosen.values())


def run_jobs(
    jobs: Sequence[Job],
    workers: int | None = None,
    scheduler: str | None = None,
    trace: Path | None = None,
) -> list[Summary]:
    """Plays whatever is not stored yet, on `workers` processes (by default all cores) or on a cluster."""
    workers, jobs = worker_count(workers), distinct(jobs)
    owners = {chunk: job for job in jobs for chunk in job.chunks(traced=trace is not None)}
    chunks, patience, done = list(owners), _Patience(owners), 0
    with ExitStack() as stack:
        if scheduler:
            finished = run_on_cluster(
                chunks, patience.wanted, stack.enter_context(connect(scheduler))
            )
        else:
            finished = run_locally(chunks, patience.wanted, workers)
        writer = stack.enter_context(TraceWriter(trace, chunks)) if trace else None
        _begin(jobs)
        show = stack.enter_context(progress_bar(sum(chunk.episodes for chunk in chunks)))
        for chunk, outcome in stack.enter_context(closing(finished)):
            for block in outcome.blocks:
                owners[chunk].result.write(block)
            for setback in outcome.setbacks:
                _record(owners[chunk], setback)
            patience.note(chunk, outcome)
            if writer:
                writer.add(chunk, outcome.trace)
            done += chunk.episodes
            show(done, f"{chunk.label} on {chunk.instance}")
    return [_summarise(job) for job in jobs]


def _begin(jobs: Sequence[Job]) -> None:
    for notice in dict.fromkeys(job.notice for job in jobs if job.notice):
        notify(notice)
    for job in jobs:
        job.result.begin()
        if job.setback:
            job.result.write_setback(job.setback)


def _record(job: Job, setback: Setback) -> None:
    """Keeps the first reason, unless a failure follows a skip."""
    if job.setback is None or (job.setback.skipped and not setback.skipped):
        job.setback = setback
        job.result.write_setback(setback)


def _summarise(job: Job) -> Summary:
    totals, run, setback = job.result.totals(job.size), job.result.run, job.setback
    return Summary(
        instance=run.instance,
        solver=run.solver,
        label=run.label,
        episodes=totals.served.episodes if totals.served else 0,
        served=totals.served.mean if totals.served else None,
        ci=totals.served.interval if totals.served else None,
        demand=totals.demand.mean if totals.demand else None,
        seconds=totals.prepare_seconds + totals.play_seconds,
        prepare_seconds=totals.prepare_seconds,
        play_seconds=totals.play_seconds,
        days=totals.facts,
        model=run.identity.get("model"),
        skipped=setback.reason if setback and setback.skipped else None,
        failed=setback.reason if setback and not setback.skipped else None,
    )
