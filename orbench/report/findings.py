"""Reads stored results into one estimate for each solver and instance."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache

from orbench.arrays import Bools
from orbench.errors import InputError, unknown_name
from orbench.harness.estimates import Estimator, Performance
from orbench.harness.quantity import Quantity
from orbench.harness.results import Result, Run, Setback, Totals, all_results, newest_results
from orbench.harness.store import Store
from orbench.instance import Instance
from orbench.instances.families import benchmark_of
from orbench.report import published
from orbench.report.standings import Standings


@dataclass(frozen=True, eq=False)
class Entry:
    """One solver, or one bound, on one instance."""

    run: Run
    totals: Totals  # of the episodes that it played
    played: Bools  # (days, scenarios)
    performance: Performance | None  # over all test episodes; None if it played none
    setback: Setback | None
    updated: str

    @property
    def episodes(self) -> int:
        return self.totals.served.episodes if self.totals.served else 0

    @property
    def status(self) -> str:
        """`ok`, or why episodes are missing: `failed`, `skipped` or `unfinished`."""
        if self.setback:
            return "skipped" if self.setback.skipped else "failed"
        return "ok" if self.episodes else "unfinished"

    @property
    def share(self) -> float | None:
        """The percentage of the demand that is served."""
        found = self.performance
        return 100 * found.served.mean / found.demand if found and found.demand else None

    @property
    def seconds(self) -> float:
        return self.totals.prepare_seconds + self.totals.play_seconds

    @property
    def seconds_per_day(self) -> float | None:
        """CPU time to prepare a day and play it once, whatever the size of the sample."""
        if not self.episodes:
            return None
        totals = self.totals
        return totals.prepare_seconds / totals.days + totals.play_seconds / self.episodes


class InstanceResults:
    """All results on one instance, by label."""

    def __init__(self, instance: Instance, results: dict[str, Result]) -> None:
        self.instance = instance
        self.benchmark = benchmark_of(instance)
        self.published = published.served(self.benchmark.name) if self.benchmark else {}
        self.saturated = bool(self.benchmark and self.benchmark.saturated)
        estimator = Estimator(instance, list(results.values()))
        self.entries = {
            label: Entry(
                result.run,
                result.totals(),
                estimator.sample(result).played,
                estimator.performance(result),
                result.setback(),
                result.updated,
            )
            for label, result in results.items()
        }
        performances = {label: entry.performance for label, entry in self.entries.items()}
        found = {label: each for label, each in performances.items() if each}
        self.served = {label: each.served for label, each in found.items()}
        self.driving = {label: each.driving for label, each in found.items() if each.driving}
        self.solvers = [label for label in found if not self.entries[label].run.is_bound]
        self.bounds = [label for label in found if label not in self.solvers]
        if any(each.unplayed_variance for each in found.values()):
            self._keep_bounds_above_solvers()
        self.gap = cache(self._gap)
        self.ranking = Standings([self]).ranking

    def _keep_bounds_above_solvers(self) -> None:
        """A bound holds in every episode, so only sampling error can put its estimate lower."""
        best = max((self.served[label].mean for label in self.solvers), default=0.0)
        for label in self.bounds:
            if self.served[label].mean < best:
                self.served[label] = replace(self.served[label], mean=best)

    def _gap(self, label: str, other: str | None, driving: bool = False) -> Quantity | None:
        """By how many percent a solver serves, or drives, more than another."""
        values = self.driving if driving else self.served
        if label != other and label in values and other in values:
            return values[label].percent_over(values[other])
        return None

    def gap_to_published(self, label: str, method: str | None) -> Quantity | None:
        """Its interval holds our sampling error alone."""
        if label in self.solvers and method in self.published:
            return self.served[label].percent_over(self.published[method])
        return None

    def gap_to_bound(self, label: str) -> float | None:
        """The percentage of the tightest upper bound that the solver leaves unserved."""
        return min(self._shortfalls(label, self.bounds), default=None)

    def gap_to_best(self, label: str) -> float | None:
        """The largest percentage by which the solver trails another. None if there is no other."""
        is_compared = label in self.solvers and len(self.solvers) > 1
        return max([0.0, *self._shortfalls(label, self.solvers)]) if is_compared else None

    def _shortfalls(self, label: str, others: Iterable[str]) -> list[float]:
        gaps = [self.gap(label, other) for other in others] if label in self.solvers else []
        return [0.0 - gap.mean for gap in gaps if gap]

    def shared_episodes(self, label: str, other: str) -> int:
        first = self.entries[label].played
        second = self.entries[other].played
        corner = tuple(map(slice, map(min, first.shape, second.shape)))
        return int((first[corner] & second[corner]).sum())


class Findings:
    """All results of a report. Solvers go by their labels."""

    def __init__(self, store: Store, patterns: Sequence[str], baseline: str | None) -> None:
        stored = {instance: all_results(store, instance) for instance in store.instances(patterns)}
        results = [result for each in stored.values() for result in each]
        if not results:
            scope = "these instances" if patterns else "its instances"
            raise InputError(
                f"{store.root} has no results on {scope}. Run `orbench solve --solver gp` first."
            )
        self.newest = {result.run.label: result.run for result in newest_results(results)}
        self.superseded = [result.run for result in results if self._is_old(result.run)]
        self.instances = [
            InstanceResults(instance, {self._label(each.run): each for each in newest_results(own)})
            for instance, own in stored.items()
            if own
        ]
        self.unsolved = len(stored) - len(self.instances)
        self.runs = {
            label: entry.run for each in self.instances for label, entry in each.entries.items()
        }
        self.standings = Standings(self.instances)
        idle = {label for label, run in self.runs.items() if not run.is_bound}
        self.ranking = self.standings.ranking + sorted(idle.difference(self.standings.ranking))
        self.labels = sorted(set(self.runs).difference(self.ranking)) + self.ranking
        self.baseline = self._usual_baseline() if baseline is None else self._baseline(baseline)

    def _is_old(self, run: Run) -> bool:
        return run.revision != self.newest[run.label].revision

    def _label(self, run: Run) -> str:
        """Where only an older revision played, it is a solver apart, so that no mean mixes two."""
        return f"{run.label} (revision {run.revision[:10]})" if self._is_old(run) else run.label

    def entries(self, label: str) -> list[Entry]:
        return [each.entries[label] for each in self.instances if label in each.entries]

    def episodes(self, label: str) -> int:
        return sum(entry.episodes for entry in self.entries(label))

    def counterparts(self, method: str | None) -> list[str]:
        """The labels that reproduce a method of the paper, or none of them; the plainest first."""
        labels = [each for each in self.ranking if published.method_of(self.runs[each]) == method]
        return sorted(labels, key=len) if method else labels

    def counterpart(self, method: str, instances: Sequence[InstanceResults]) -> str | None:
        """The one that was played on the most of these instances."""
        played = [label for each in instances for label in each.solvers]
        return max(filter(played.count, self.counterparts(method)), key=played.count, default=None)

    def _usual_baseline(self) -> str | None:
        played = self.standings.ranking
        if len(played) < 2:
            return None
        return "gp" if "gp" in played else max(reversed(played), key=self.episodes)

    def _baseline(self, name: str) -> str:
        of_that_solver = [label for label in self.ranking if self.runs[label].solver == name]
        matches = [name] if name in self.ranking else of_that_solver
        if len(matches) > 1:
            raise InputError(
                f"Several results are of {name!r}. Name one as the baseline: {', '.join(matches)}."
            )
        if not matches:
            raise unknown_name("baseline", name, self.ranking)
        if not self.episodes(matches[0]):
            raise InputError(
                f"The baseline {name!r} played no episode. Solve with it again, or name another."
            )
        return matches[0]
