"""Reads the stored results of a report, and names and orders its solvers."""

from collections.abc import Sequence

from orbench.core.family import Family, benchmarks_of
from orbench.core.publication import Publication, Where
from orbench.harness.evaluation import Evaluation
from orbench.harness.results import Run, all_results, newest_results
from orbench.harness.store import Store
from orbench.instances.families import benchmarks, built_in
from orbench.report.instance_results import InstanceResults
from orbench.report.standings import Standings
from orbench.support.errors import InputError, unknown_name

SEEN = " (seen in training)"
"""Ends the label of results on days that the solver was trained on, wherever that is shown."""


def publications() -> dict[Family, Publication]:
    return {family: family.publication for family in built_in().values() if family.publication}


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
            InstanceResults(
                instance,
                {self._label(each): each for each in Evaluation.of_each(newest_results(own))},
            )
            for instance, own in stored.items()
            if own
        ]
        self.unsolved = len(stored) - len(self.instances)
        self.runs = {
            label: evaluation.run
            for each in self.instances
            for label, evaluation in each.evaluations.items()
        }
        self.standings = Standings(self.instances)
        solvers = {label for label, run in self.runs.items() if not run.is_bound}
        self.solvers = self.standings.order + sorted(solvers.difference(self.standings.order))
        """The ranked ones first, and those without an episode last."""
        self.labels = sorted(set(self.runs).difference(solvers)) + self.solvers
        self.baseline = self._usual_baseline() if baseline is None else self._baseline(baseline)

    def _is_old(self, run: Run) -> bool:
        return run.revision != self.newest[run.label].revision

    def _label(self, evaluation: Evaluation) -> str:
        """Results that must share no mean with a solver's others count as a solver apart."""
        run = evaluation.run
        label = f"{run.label} (revision {run.revision[:10]})" if self._is_old(run) else run.label
        return label + SEEN if evaluation.totals.seen_in_training else label

    def evaluations(self, label: str | None = None) -> list[Evaluation]:
        """Of one label, or of all."""
        return [
            evaluation
            for each in self.instances
            for own, evaluation in each.evaluations.items()
            if label in (None, own)
        ]

    def episodes(self, label: str) -> int:
        return sum(evaluation.totals.episodes for evaluation in self.evaluations(label))

    def instances_of(self, family: Family, where: Where) -> list[InstanceResults]:
        """In the family's order, whatever the instances are called."""
        chosen = [benchmarks()[each.name] for each in benchmarks_of(family) if each.is_in(where)]
        return [each for one in chosen for each in self.instances if each.benchmark is one]

    def method_of(self, label: str) -> str | None:
        """The published method that it reproduces, on every published instance that it played."""
        methods = {
            each.evaluations[label].run.reproduces
            for each in self.instances
            if each.benchmark and label in each.solvers
        }
        return (methods.pop() or None) if len(methods) == 1 else None

    def counterparts(self, method: str | None) -> list[str]:
        """The labels that reproduce a published method, or none of them; the plainest first."""
        labels = [label for label in self.solvers if self.method_of(label) == method]
        return sorted(labels, key=len) if method else labels

    def counterpart(self, method: str, instances: Sequence[InstanceResults]) -> str | None:
        """The one that was played on the most of these instances."""
        played = [label for each in instances for label in each.solvers]
        return max(filter(played.count, self.counterparts(method)), key=played.count, default=None)

    def _usual_baseline(self) -> str | None:
        played = self.standings.order
        if len(played) < 2:
            return None
        return "gp" if "gp" in played else max(reversed(played), key=self.episodes)

    def _baseline(self, name: str) -> str:
        matches = (
            [label for label in self.solvers if label == name]
            or [label for label in self.solvers if label.removesuffix(SEEN) == name]
            or [label for label in self.solvers if self.runs[label].solver == name]
        )
        if len(matches) > 1:
            raise InputError(
                f"Several results are of {name!r}. Name one as the baseline: {', '.join(matches)}."
            )
        if not matches:
            raise unknown_name("baseline", name, self.solvers)
        if not self.episodes(matches[0]):
            raise InputError(
                f"The baseline {name!r} played no episode. Solve with it again, or name another."
            )
        return matches[0]
