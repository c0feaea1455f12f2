"""A job is one method on one instance at one size. This works out what is left of it to do."""

import copy
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from itertools import groupby, product
from pathlib import Path
from typing import Any, Literal

import numpy as np

from orbench.core.instance import Instance
from orbench.core.parameters import recorded
from orbench.core.solver import Method, Oracle, Planner, Setup, Solver
from orbench.harness.evaluation import QUICK_SOLVERS
from orbench.harness.results import Failure, Result, Run, Size, StandingPlan
from orbench.harness.store import Store
from orbench.harness.tasks import Task, asks_for_batches, failure_from
from orbench.instances.families import benchmark_with, origin_of, setting_of
from orbench.solvers.registry import (
    SolverSpec,
    base_of,
    find_solver,
    is_built_in,
    make_solvers,
    revision_of,
)
from orbench.support.arrays import Bools
from orbench.support.errors import InputError, OrbenchError
from orbench.support.limits import MAX_DAYS, MAX_SCENARIOS, MAX_SEED, whole_number
from orbench.support.progress import span
from orbench.support.user_code import Code

Count = int | Literal["all"] | None
"""How many days or scenarios to play. None leaves it to the solver."""

EPISODES_WITH_MOVES = 1000
"""So many of the first episodes of a result keep their moves, for the referee to replay."""

_MOST_DAYS_IN_A_CHUNK = 100
_MOST_TRACED_EPISODES = 1000
_FEWEST_CHUNKS = 16
_MOST_SWEPT = 1000
# A control plays every day, and as many scenarios of each as take seconds.
_MOST_BASE_EPISODES = 10_000
_MOST_QUICK_EPISODES = 250_000
# Shares of a slow solver's default episodes.
_SATURATED_SHARE = 0.55
_LEAST_SHARE = 0.7
_USUAL_SPREAD = 0.06  # of a day's total demand, as on R101 with moderate variability


@dataclass(eq=False)
class Job:
    store: Store
    instance: Instance
    method: Method
    size: Size
    result: Result
    notice: str = ""
    failure: Failure | None = None
    is_control: bool = False  # nobody asked for it, so it is in no trace and no summary

    def tasks(self, traced: bool = False) -> list[Task]:
        """The episodes that are not stored yet. A trace needs all of them played."""
        if self.failure:
            return []
        traced = traced and not self.is_control
        played, with_moves = self.result.played(self.size)
        missing = np.ones(self.size, np.bool_) if traced else ~played
        moves_left = EPISODES_WITH_MOVES - (0 if traced else with_moves)
        most = self._chunk_episodes(traced)
        tasks = []
        for gaps, group in groupby(
            range(self.size.days), key=lambda day: list(_gaps(missing[day], most))
        ):
            days = list(group)
            # Days share a task only where they are quick to prepare and are played whole.
            together = len(gaps) == 1 and self.method.default_days is None
            step = min(most // len(gaps[0]), _MOST_DAYS_IN_A_CHUNK) if together else 1
            for first, gap in product(range(0, len(days), step), gaps):
                tasks.append(self.task(days[first : first + step], gap, traced, max(moves_left, 0)))
                moves_left -= tasks[-1].episodes
        return tasks

    def task(self, days: Sequence[int], scenarios: range, traced: bool, with_moves: int) -> Task:
        run = self.result.run
        return Task(
            run_key=run.key,
            instance=run.instance,
            label=run.label,
            method=self.method,
            seed=run.seed,
            cases=tuple(map(self.instance.case, days)),
            scenarios=scenarios,
            traced=traced,
            with_moves=with_moves,
            plan=self.plan,
        )

    @cached_property
    def plan(self) -> StandingPlan | None:
        return self.result.plan() if self._keeps_a_plan else None

    def planning_task(self) -> Task | None:
        """A task without episodes, if there is a plan to make for all the others."""
        if not self._keeps_a_plan or self.plan:
            return None
        return self.task([0], range(0), traced=False, with_moves=0)

    def keep(self, plan: StandingPlan) -> None:
        self.plan = plan
        self.result.write_plan(plan)

    @property
    def _keeps_a_plan(self) -> bool:
        return (
            is_built_in(self.method) and isinstance(self.method, Planner) and self.method.standing
        )

    def _chunk_episodes(self, traced: bool) -> int:
        most = self.method.chunk_episodes
        if not is_built_in(self.method) and not asks_for_batches(self.method):
            # Its speed is unknown, so even a few episodes are shared out and stored as they end.
            most = min(most, math.ceil(self.size.episodes / _FEWEST_CHUNKS))
        return min(most, _MOST_TRACED_EPISODES) if traced else most


def _gaps(missing: Bools, longest: int) -> Iterator[range]:
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
    for start, stop in edges.tolist():
        yield from (
            range(first, min(first + longest, stop)) for first in range(start, stop, longest)
        )


@dataclass(frozen=True)
class Request:
    """What one `solve` asks of each instance."""

    solvers: Sequence[SolverSpec]
    parameters: Mapping[str, Any]
    sweep: Mapping[str, Sequence[Any]]
    seeds: Sequence[int]
    days: Count = None
    scenarios: Count = None

    def jobs(self, store: Store, instances: Sequence[Instance]) -> list[Job]:
        """For each instance, solver, point of the sweep's grid, and seed."""
        if not self.seeds or len(set(self.seeds)) < len(self.seeds):
            raise InputError(f"Give one seed or several different ones, not {list(self.seeds)}.")
        jobs = []
        for instance, (method, swept), seed in product(instances, self._methods(), self.seeds):
            job = make_job(store, instance, method, self.days, self.scenarios, seed)
            job.result.run = replace(
                job.result.run,
                is_pooled=len(self.seeds) > 1,
                sweeps=[swept] if swept else [],
                is_alone=not swept,
            )
            jobs.append(job)
        return jobs

    def _methods(self) -> list[tuple[Method, list[str]]]:
        """Each with those of the swept parameters that it has."""
        for key, values in self.sweep.items():
            if key in self.parameters:
                raise InputError(f"{key} is both set and swept. Leave out one of the two.")
            if isinstance(values, str) or not isinstance(values, Iterable) or not len(values):
                raise InputError(f"A sweep needs a list of values for {key}, not {values!r}.")
        if math.prod(map(len, self.sweep.values())) > _MOST_SWEPT:
            raise InputError(f"A sweep has at most {_MOST_SWEPT:,} points. Give fewer values.")
        kinds = [each if isinstance(each, Solver) else find_solver(each) for each in self.solvers]
        methods: dict[tuple[int, str], tuple[Method, list[str]]] = {}
        for values in product(*self.sweep.values()):
            point = {**self.parameters, **dict(zip(self.sweep, values, strict=True))}
            for number, solver in enumerate(make_solvers(kinds, point)):
                swept = sorted(self.sweep.keys() & asdict(solver.parameters).keys())
                methods[number, solver.label] = solver, swept
        return list(methods.values())


def make_job(
    store: Store, instance: Instance, method: Method, days: Count, scenarios: Count, seed: int
) -> Job:
    """Sets a copy of the method up for the instance. Nothing is written yet."""
    whole_number("seed", seed, 0, MAX_SEED)
    size = evaluation_size(instance, method, days, scenarios)
    revision = revision_of(method)
    code = Code.of(type(method))
    method = copy.copy(method)
    method.run_seed = seed
    setup = Setup()
    failure = None
    try:
        setup = set_up(method, instance, store.models)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        failure = failure_from(error)
    run = Run(
        instance=instance.name,
        fingerprint=instance.fingerprint,
        solver=method.name,
        label=f"{method.label} seed {seed}" if seed else method.label,
        revision=revision,
        parameters=recorded(method.parameters),
        identity=setup.identity,
        seed=seed,
        is_bound=isinstance(method, Oracle),
        base_solver=base_of(method),
        reproduces=str(method.reproduces),
        seen_days=_seen_days(instance, setup),
        code=code.spec if code else "",
    )
    return Job(
        store, instance, method, size, Result.of(store, instance, run), setup.notice, failure
    )


def _seen_days(instance: Instance, setup: Setup) -> list[int]:
    if not setup.seen_days or instance.has_fixed_customers:
        return []
    days = range(len(instance.days))
    # The models of earlier releases know only the names and layouts of their instances.
    if {instance.name, instance.setting.layout} & set(setup.seen_days):
        return [] if origin_of(instance) else list(days)
    return [day for day in days if instance.problem(day).digest in setup.seen_days]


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
        kind = find_solver(base_of(method) or QUICK_SOLVERS[0])
        own = asdict(method.parameters) if base_of(method) else {}
        shared = {each.name: own[each.name] for each in fields(kind.Parameters) if each.name in own}
        most = _MOST_BASE_EPISODES if base_of(method) else _MOST_QUICK_EPISODES
        control = make_job(job.store, job.instance, kind(**shared), "all", max(most // days, 1), 0)
        key = job.instance.name, control.result.run.key
        if sizes.get(key, job.size) <= job.size < control.size:
            controls[key] = replace(control, notice="", is_control=True)
    return list(controls.values())


def set_up(method: Method, instance: Instance, models: Path | None) -> Setup:
    setup = method.set_up(setting_of(instance), models) or Setup()
    if not (
        isinstance(setup, Setup)
        and all(isinstance(value, str) for value in setup.identity.values())
    ):
        raise OrbenchError(
            "set_up must return an orbench.Setup, with text for the values of its identity"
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
        if base_of(method) and len(instance.days) == 1:
            episodes = max(round(episodes * _scenario_share(instance)), 1)
        usual = episodes // min(day_count, usual_days)
    return Size(day_count, _count("scenarios", scenarios, usual, instance.scenarios, MAX_SCENARIOS))


def _scenario_share(instance: Instance) -> float:
    """Fewer scenarios where a solver's differences from its base vary little.

    It depends on the instance alone. Stopping once the differences look steady would favour
    the samples that understate their spread, and the intervals would be too narrow.
    """
    benchmark = benchmark_with(setting_of(instance))
    if benchmark and benchmark.saturated:
        return _SATURATED_SHARE
    outcomes, probabilities = instance.case(0).demand_table()
    means = (outcomes * probabilities).sum(axis=1)
    variance = ((outcomes - means[:, None]) ** 2 * probabilities).sum()
    spread = math.sqrt(variance) / means.sum() if variance else 0.0
    return min(max(math.sqrt(spread / _USUAL_SPREAD), _LEAST_SHARE), 1.0)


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
        whole = Size.of(job.instance)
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
