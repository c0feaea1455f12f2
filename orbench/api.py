"""The Python counterpart of the commands."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from orbench.errors import InputError, require_extra
from orbench.harness.campaign import CampaignRun, run_campaign
from orbench.harness.jobs import Count, Job, make_job
from orbench.harness.runner import Summary, run_jobs
from orbench.harness.store import Store
from orbench.harness.traces import verify_trace
from orbench.instance import Instance
from orbench.instances import families
from orbench.progress import notify
from orbench.solver import Method
from orbench.solvers.registry import SolverSpec, make_solvers

if TYPE_CHECKING:
    from orbench.instances.readers.importer import Imported
    from orbench.report.build import Report
    from orbench.solvers.decqn.model import Model

Globs = str | Sequence[str]
PathLike = str | os.PathLike[str]


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


class Workspace:
    """A folder of instances, results, models and reports: `root`, or `ORBENCH_WORKSPACE`, or `./runs`.

    Methods take the options of the commands of the same names. `instance` is a glob or several.
    """

    def __init__(self, root: PathLike | None = None) -> None:
        self._store = Store(root)
        self.root = self._store.root

    def generate(
        self,
        family: str,
        instance: Globs = (),
        *,
        seed: int = 0,
        days: int | None = None,
        scenarios: int | None = None,
        scenarios_from: PathLike | None = None,
        customers: int | None = None,
        vehicles: int | None = None,
        capacity: float | None = None,
        duration: float | None = None,
        cut_off: bool = True,
        force: bool = False,
    ) -> list[Instance]:
        """Stores the instances of the family `vrpsd` or `vcsd`, by default with the paper's settings."""
        given = None
        if scenarios_from is not None:
            from orbench.instances.readers.authors import read_scenarios

            given = read_scenarios(Path(scenarios_from))
        variation = families.Variation(customers, vehicles, capacity, duration, cut_off)
        made = families.generate(
            family,
            _listed(instance),
            seed=seed,
            days=days,
            scenarios=scenarios,
            given_scenarios=given,
            variation=variation,
        )
        self._store.add(made, force)
        if misfits := [each.name for each in made if not families.scenarios_follow_model(each)]:
            notify(
                f"The scenarios do not have the variability of {len(misfits)} of these instances, such as "
                f"{misfits[0]}, which therefore get no published figures. Pick the others with --instance."
            )
        return made

    def import_file(self, path: PathLike, *, force: bool = False, **options: Any) -> "Imported":
        """Stores the instance in an outside file. Returns it with notes on what was understood and ignored."""
        from orbench.instances.readers.importer import ImportOptions, read_file

        imported = read_file(Path(path), ImportOptions(**options))
        self._store.add([imported.instance], force)
        return imported

    def add(self, instance: Instance, *, force: bool = False) -> None:
        """Stores an instance that was built in Python."""
        self._store.add([instance], force)

    def instances(self, instance: Globs = ()) -> list[Instance]:
        return self._store.instances(_listed(instance))

    def solve(
        self,
        solver: SolverSpec | Sequence[SolverSpec],
        instance: Globs = (),
        *,
        days: Count = None,
        scenarios: Count = None,
        parameters: Mapping[str, Any] | None = None,
        seed: int = 0,
        jobs: int | None = None,
        scheduler: str | None = None,
        trace: PathLike | None = None,
    ) -> list[Summary]:
        """Plays what is not stored yet. A solver's failure shows in its summary and stops no other."""
        if not _listed(solver):
            raise InputError("Name at least one solver. `orbench list` shows them.")
        solvers = make_solvers(_listed(solver), parameters or {})
        planned = self._jobs(solvers, instance, days, scenarios, seed)
        return run_jobs(planned, jobs, scheduler, None if trace is None else Path(trace))

    def bound(
        self,
        instance: Globs = (),
        *,
        days: Count = None,
        scenarios: Count = None,
        parameters: Mapping[str, Any] | None = None,
        jobs: int | None = None,
        scheduler: str | None = None,
    ) -> list[Summary]:
        """Bounds what any policy can serve on each scenario. A summary's `served` is the mean bound."""
        from orbench.solvers.bounds.oracle import UpperBound

        return run_jobs(
            self._jobs([UpperBound(**parameters or {})], instance, days, scenarios, 0),
            jobs,
            scheduler,
        )

    def train(
        self,
        instance: Globs = (),
        *,
        network: str | None = None,
        episodes: int | None = None,
        minutes: float | None = None,
        seed: int | None = None,
        preset: str = "fast",
        config: PathLike | None = None,
        parameters: Mapping[str, Any] | None = None,
        together: bool = False,
        name: str | None = None,
        warm_start: PathLike | None = None,
        resume: bool = False,
        device: str = "cpu",
    ) -> list["Model"]:
        """Trains DecQN models into the workspace. The paper's instances need not be generated first."""
        require_extra("torch", "train")
        from orbench.solvers.decqn.training.assignments import Request, assignments
        from orbench.solvers.decqn.training.loop import train

        flags = {"network": network, "episodes": episodes, "minutes": minutes, "seed": seed}
        overrides = dict(parameters or {}) | {
            key: value for key, value in flags.items() if value is not None
        }
        start = None if warm_start is None else str(warm_start)
        request = Request(
            preset, None if config is None else Path(config), overrides, together, name, start
        )
        if patterns := _listed(instance):
            instances = self._stored_or_paper_instances(patterns)
        else:
            instances = [] if request.settings().network == "universal" else self.instances()
        tasks = assignments(request, instances, self._store.models)
        return [train(task, resume=resume, device=device) for task in tasks]

    def report(
        self,
        instance: Globs = (),
        *,
        formats: str | Sequence[str] = (),
        baseline: str | None = None,
        out: PathLike | None = None,
    ) -> "Report":
        """Writes the tables of whatever has been solved. Print the outcome to see them."""
        from orbench.report.build import write_report

        return write_report(
            self._store,
            _listed(instance),
            _listed(formats),
            baseline,
            None if out is None else Path(out),
        )

    def reproduce(
        self,
        campaign: PathLike = "quick",
        *,
        dry_run: bool = False,
        jobs: int | None = None,
        scheduler: str | None = None,
        out: PathLike | None = None,
    ) -> CampaignRun:
        """Runs `quick`, `paper` or a TOML file, and writes the report. A dry run only lists the work left."""
        run = run_campaign(self._store, campaign, dry_run=dry_run, jobs=jobs, scheduler=scheduler)
        if not (played := {summary.label for summary in run.summaries if summary.episodes}):
            return run
        baseline = run.baseline if run.baseline in played else None
        return replace(
            run, report=self.report(run.instances, formats=run.formats, baseline=baseline, out=out)
        )

    def verify(self, trace: PathLike) -> int:
        """Has the referee replay a trace file. Returns the number of episodes, or raises at the first foul."""
        return verify_trace(self._store, Path(trace))

    def _stored_or_paper_instances(self, patterns: Sequence[str]) -> list[Instance]:
        stored = self._store.names()
        if stored and all(
            any(families.matches(name, glob) for name in stored) for glob in patterns
        ):
            return self.instances(patterns)
        names = families.select(dict.fromkeys([*stored, *families.BENCHMARKS]), patterns)
        return [
            self.instances(name)[0]
            if name in stored
            else families.generate(families.BENCHMARKS[name].family, [name], days=1)[0]
            for name in names
        ]

    def _jobs(
        self, methods: Sequence[Method], instance: Globs, days: Count, scenarios: Count, seed: int
    ) -> list[Job]:
        instances = self.instances(instance)
        jobs = [
            make_job(self._store, each, method, days, scenarios, seed)
            for each in instances
            for method in methods
        ]
        notices = {}
        for job in jobs:
            present = {"days": len(job.instance.days), "scenarios": job.instance.scenarios}
            asked, size = {"days": days, "scenarios": scenarios}, job.size._asdict()
            if short := [
                name for name in size if asked[name] is None and size[name] < present[name]
            ]:
                part = " and ".join(f"{size[name]} of {present[name]} {name}" for name in short)
                flags = " ".join(f"--{name} all" for name in short)
                notices[job.method.name] = (
                    f"{job.method.name} is slow, so it plays {part}. For the full evaluation, add {flags}."
                )
            for name, count in asked.items():
                if isinstance(count, int) and count > present[name]:
                    notices[name] = (
                        f"Where an instance has fewer than {count} {name}, all of them are played."
                    )
        for notice in notices.values():
            notify(notice)
        return jobs
