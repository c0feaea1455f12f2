"""Runs jobs, stores each chunk as it ends, and sums up."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from loky import cpu_count

from orbench.errors import InputError
from orbench.harness.chunks import Chunk, Outcome
from orbench.harness.cluster import connect, run_on_cluster
from orbench.harness.estimates import Estimator
from orbench.harness.jobs import Job, control_jobs
from orbench.harness.pool import run_locally
from orbench.harness.results import Setback, stored_results
from orbench.harness.traces import TraceWriter
from orbench.limits import whole_number
from orbench.progress import notify, progress_bar
from orbench.solvers.registry import BASES

_FAILURES_BEFORE_GIVING_UP = 3


@dataclass(frozen=True)
class Summary:
    """How one solver did on one instance. The fields are the keys of `orbench solve --json`.

    Volumes are in the unit of the demands, and driving is in the instance's unit of time. A mean
    is None if no episode was played.

    Attributes:
        instance: The instance's name.
        solver: The solver's name.
        label: That name with the changed parameters and seed.
        episodes: How many were played.
        served: Their mean volume. For a bound, the mean bound.
        ci: The 95% interval of `served`; None with fewer than two episodes.
        demand: Their mean total demand.
        seconds: CPU time for all of them, the sum of the next two.
        prepare_seconds: CPU time before each day starts.
        play_seconds: CPU time during the episodes.
        days: What the solver found out about each day.
        model: The name of the model that played, if any.
        skipped: Why episodes are missing, if the solver declined them.
        failed: Why episodes are missing, if it failed.
        driving: Their mean time on the road. None for a bound, or if stored without it.
        estimate: The mean volume over all the instance's test episodes, played or not.
        estimate_ci: Its 95% interval, which has no width once all are played. None if only one
            day, or one scenario of the only day, was played.
        control: The label of the solver whose further episodes corrected the estimate, if any.
    """

    instance: str
    solver: str
    label: str
    episodes: int
    served: float | None
    ci: tuple[float, float] | None
    demand: float | None
    seconds: float
    prepare_seconds: float
    play_seconds: float
    days: list[dict[str, Any]] = field(default_factory=list)
    model: str | None = None
    skipped: str | None = None
    failed: str | None = None
    driving: float | None = None
    estimate: float | None = None
    estimate_ci: tuple[float, float] | None = None
    control: str | None = None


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
        """Only a job that has never worked is given up, so that a few bad days block no other."""
        job = self._owners[chunk]
        hopeless = self._failures[job] >= _FAILURES_BEFORE_GIVING_UP and job not in self._proven
        return not hopeless and (job, chunk.days) not in self._skipped


def worker_count(asked: int | None) -> int:
    return cpu_count() if asked is None else whole_number("number of jobs", asked, 1, 1024)


def distinct(jobs: Sequence[Job]) -> list[Job]:
    """Of jobs that differ only in size, the last. Two solvers with one label are refused."""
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
    """Plays what is not stored yet, on `workers` processes (by default all cores) or a cluster.

    The controls of slow solvers are played too, but have no summary.
    """
    workers = worker_count(workers)
    jobs = distinct(jobs)
    # A base is played while its solver compiles. The other controls wait until there is
    # something to correct, since a slow solver may well skip an instance.
    bases = control_jobs(
        [job for job in jobs if job.method.name in BASES and not job.setback], jobs
    )
    _play([*bases, *jobs], workers, scheduler, trace)
    others = [job for job in jobs if job.method.name not in BASES and all(job.result.extent())]
    if controls := control_jobs(others, jobs):
        _play(controls, workers, scheduler, None)
    return [_summarise(job) for job in jobs]


def _play(jobs: Sequence[Job], workers: int, scheduler: str | None, trace: Path | None) -> None:
    owners = {chunk: job for job in jobs for chunk in job.chunks(traced=trace is not None)}
    chunks = list(owners)
    patience = _Patience(owners)
    done = 0.0
    with ExitStack() as stack:
        if scheduler:
            finished = run_on_cluster(
                chunks, patience.wanted, stack.enter_context(connect(scheduler))
            )
        else:
            finished = run_locally(chunks, patience.wanted, workers)
        traced = [chunk for chunk in chunks if chunk.traced]
        writer = stack.enter_context(TraceWriter(trace, traced)) if trace else None
        _begin(jobs)
        show = stack.enter_context(progress_bar(sum(map(_effort, chunks))))
        for chunk, outcome in stack.enter_context(closing(finished)):
            for block in outcome.blocks:
                owners[chunk].result.write(block)
            for setback in outcome.setbacks:
                _record(owners[chunk], setback)
            patience.note(chunk, outcome)
            if writer and chunk.traced:
                writer.add(chunk, outcome.trace)
            done += _effort(chunk)
            show(done, f"{chunk.label} on {chunk.instance}")


def _effort(chunk: Chunk) -> float:
    """For the progress bar. A full chunk of any solver is a few seconds of work."""
    return chunk.episodes / chunk.method.chunk_episodes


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
    totals = job.result.totals(job.size)
    run = job.result.run
    setback = job.setback
    summary = Summary(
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
        driving=totals.driving.mean if totals.driving else None,
    )
    if summary.served is None:
        return summary
    if summary.episodes == len(job.instance.days) * job.instance.scenarios:
        # Nothing is left to estimate, so the episodes need not be in memory together.
        return replace(summary, estimate=summary.served, estimate_ci=(summary.served,) * 2)
    others = []
    with suppress(InputError):  # the report names another solver's damaged result
        others = stored_results(job.store, job.instance)
    performance = Estimator(job.instance, others).performance(job.result, job.size)
    assert performance is not None
    return replace(
        summary,
        estimate=performance.served.mean,
        estimate_ci=performance.test_set_interval,
        control=performance.control,
    )
