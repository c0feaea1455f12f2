"""Runs jobs, stores each chunk as it ends, and sums up."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from loky import cpu_count

from orbench.core.measures import COLUMNS, DEMAND, SERVED
from orbench.harness.cluster import connect, run_on_cluster
from orbench.harness.evaluation import Evaluation
from orbench.harness.jobs import Job, control_jobs
from orbench.harness.pool import Finished, Wanted, run_locally
from orbench.harness.results import Failure, Size, stored_results
from orbench.harness.tasks import Output, Task
from orbench.harness.traces import TraceWriter
from orbench.support.errors import InputError
from orbench.support.limits import whole_number
from orbench.support.progress import notify, progress_bar
from orbench.support.user_code import Code

_FAILURES_BEFORE_GIVING_UP = 3

Runner = Callable[[Sequence[Task], Wanted], Finished]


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
        seen_in_training: Whether the solver was trained on days that it played here, which
            flatters it. Fresh demands at one fixed set of customers do not count.
        measures: The mean of every measure, by name.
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
    seen_in_training: bool = False
    measures: dict[str, float] = field(default_factory=dict)


class _FailureFilter:
    """Drops tasks that would only fail again."""

    def __init__(self, owners: dict[Task, Job]) -> None:
        self._owners = owners
        self._failures: Counter[Job] = Counter()
        self._skipped: set[tuple[Job, range]] = set()
        self._proven: set[Job] = set()

    def note(self, task: Task, output: Output) -> None:
        job = self._owners[task]
        if output.chunks:
            self._proven.add(job)
        elif all(failure.skipped for failure in output.failures):
            self._skipped.add((job, task.days))
        else:
            self._failures[job] += 1
            if (
                self._failures[job] == _FAILURES_BEFORE_GIVING_UP
                and job.result.totals(job.size).episodes
            ):
                self._proven.add(job)

    def wanted(self, task: Task) -> bool:
        """Only a job that has never worked is given up, so that a few bad days stop no other."""
        job = self._owners[task]
        hopeless = self._failures[job] >= _FAILURES_BEFORE_GIVING_UP and job not in self._proven
        return not hopeless and (job, task.days) not in self._skipped


def worker_count(asked: int | None) -> int:
    return cpu_count() if asked is None else whole_number("number of jobs", asked, 1, 1024)


def distinct(jobs: Sequence[Job]) -> list[Job]:
    """Of jobs that differ only in size, the last. Two solvers with one label are refused."""
    chosen: dict[tuple[str, str], Job] = {}
    for job in jobs:
        run = job.result.run
        earlier = chosen.get((run.instance, run.label), job).result.run
        if earlier.key != run.key:
            raise InputError(
                f"Two different solvers are called {run.label}. Give one of them another `name`."
            )
        job.result.run = run.asked_as(earlier)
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
        [job for job in jobs if job.result.run.base_solver and not job.failure], jobs
    )
    _play([*bases, *jobs], workers, scheduler, trace)
    others = [job for job in jobs if not job.result.run.base_solver and all(job.result.extent())]
    if controls := control_jobs(others, jobs):
        _play(controls, workers, scheduler, None)
    return [_summarise(job) for job in jobs]


def _play(jobs: Sequence[Job], workers: int, scheduler: str | None, trace: Path | None) -> None:
    owners = {task: job for job in jobs for task in job.tasks(traced=trace is not None)}
    with ExitStack() as stack:
        run: Runner = partial(run_locally, jobs=workers)
        if scheduler:
            run = partial(run_on_cluster, client=stack.enter_context(connect(scheduler)))
        traced = [task for task in owners if task.traced]
        writer = stack.enter_context(TraceWriter(trace, traced)) if trace else None
        _begin(jobs)
        _make_plans(dict.fromkeys(owners.values()), run)
        for task, job in owners.items():
            task.plan = job.plan  # which may be newer than the task
        failures = _FailureFilter(owners)
        done = 0.0
        show = stack.enter_context(progress_bar(sum(map(_effort, owners))))
        for task, output in stack.enter_context(closing(run(list(owners), failures.wanted))):
            for chunk in output.chunks:
                owners[task].result.write(chunk, is_replay=task.traced)
            for failure in output.failures:
                _record(owners[task], failure)
            failures.note(task, output)
            if writer and task.traced:
                writer.add(task, output.trace)
            done += _effort(task)
            show(done, f"{task.label} on {task.instance}")


def _make_plans(jobs: Iterable[Job], run: Runner) -> None:
    """Those that are not stored yet. A failure comes again with the episodes, and counts there."""
    owners = {task: job for job in jobs if (task := job.planning_task())}
    if not owners:
        return
    with progress_bar(len(owners)) as show, closing(run(list(owners), lambda _: True)) as finished:
        for done, (task, output) in enumerate(finished, start=1):
            if output.plan:
                owners[task].keep(output.plan)
            show(done, f"Planning {task.label} on {task.instance}")


def _effort(task: Task) -> float:
    """For the progress bar. A full task of any solver is a few seconds of work."""
    return task.episodes / task.method.chunk_episodes


def _begin(jobs: Sequence[Job]) -> None:
    for notice in dict.fromkeys(job.notice for job in jobs if job.notice):
        notify(notice)
    for kind, store in {type(job.method): job.store for job in jobs}.items():
        if code := Code.of(kind):
            code.keep(store.root)
    for job in jobs:
        job.result.begin()
        if job.failure:
            job.result.write_failure(job.failure)


def _record(job: Job, failure: Failure) -> None:
    """Keeps the first reason, unless a failure follows a skip."""
    if job.failure is None or (job.failure.skipped and not failure.skipped):
        job.failure = failure
        job.result.write_failure(failure)


def _summarise(job: Job) -> Summary:
    totals = job.result.totals(job.size)
    run = job.result.run
    failure = job.failure
    summary = Summary(
        instance=run.instance,
        solver=run.solver,
        label=run.label,
        episodes=totals.episodes,
        served=totals.mean(SERVED),
        ci=totals.means[SERVED].interval if totals.episodes else None,
        demand=totals.mean(DEMAND),
        seconds=totals.seconds,
        prepare_seconds=totals.prepare_seconds,
        play_seconds=totals.play_seconds,
        days=totals.facts,
        model=run.identity.get("model"),
        skipped=failure.reason if failure and failure.skipped else None,
        failed=failure.reason if failure and not failure.skipped else None,
        driving=totals.mean("driving"),
        seen_in_training=totals.seen_in_training,
        measures={name: totals.means[name].mean for name in COLUMNS if name in totals.means},
    )
    if summary.served is None:
        return summary
    if summary.episodes == Size.of(job.instance).episodes:
        # Nothing is left to estimate, so the episodes need not be in memory together.
        return replace(summary, estimate=summary.served, estimate_ci=(summary.served,) * 2)
    others = []
    with suppress(InputError):  # the report names another solver's damaged result
        others = stored_results(job.store, job.instance)
    evaluation = Evaluation(job.result, Evaluation.of_each(others), job.size)
    return replace(
        summary,
        estimate=evaluation.estimates[SERVED].mean,
        estimate_ci=evaluation.test_set_interval,
        control=evaluation.control.run.label if evaluation.control else None,
    )
