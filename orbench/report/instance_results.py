"""The results on one instance, and the gaps between them."""

from collections.abc import Iterable, Mapping
from functools import cache

from orbench.core.instance import Instance
from orbench.core.measures import MEASURES, SERVED
from orbench.harness.evaluation import Evaluation
from orbench.harness.statistics import Estimate
from orbench.instances.families import benchmark_of


class InstanceResults:
    """Solvers and bounds go by their labels, and are compared on `measure`."""

    def __init__(
        self, instance: Instance, evaluations: Mapping[str, Evaluation], measure: str = SERVED
    ) -> None:
        self.instance = instance
        self.measure = measure
        self.evaluations = evaluations
        self.benchmark = benchmark_of(instance)
        self.content = self.benchmark.name if self.benchmark else instance.fingerprint
        """Twins, which are one instance under two names, have the same."""
        self.published = self.benchmark.published if self.benchmark and measure == SERVED else {}
        self.saturated = bool(self.benchmark and self.benchmark.saturated)
        self.estimates: dict[str, dict[str, Estimate]] = {
            name: {
                label: each.estimates[name]
                for label, each in evaluations.items()
                if name in each.estimates
            }
            for name in MEASURES
        }
        """By measure and label."""
        self.served = self.estimates[SERVED]
        self.compared = self.estimates[measure]
        self.solvers = [label for label in self.compared if not evaluations[label].run.is_bound]
        self.bounds = [label for label in self.compared if label not in self.solvers]
        if any(each.unplayed_variance for each in evaluations.values()):
            self._keep_bounds_above_solvers()
        self.gap = cache(self._gap)
        self.gap_to_published = cache(self._gap_to_published)

    def _keep_bounds_above_solvers(self) -> None:
        """A bound holds in every episode, so only sampling error can put its estimate lower."""
        best = max((self.served[label].mean for label in self.solvers), default=0.0)
        for label in self.bounds:
            self.served[label] = self.served[label].clipped(best, float("inf"))

    def _gap(self, label: str, other: str | None, measure: str = "") -> Estimate | None:
        """By how many percent a solver has more of a measure than another."""
        values = self.estimates[measure or self.measure]
        if label != other and label in values and other in values:
            return values[label].percent_over(values[other])
        return None

    def _gap_to_published(self, label: str, method: str) -> Estimate | None:
        """At the total demand of the published sample, with the errors of both figures."""
        if label not in self.solvers or method not in self.published:
            return None
        ours = self.evaluations[label]
        theirs = self.published[method]
        return ours.served_at(theirs.demand).percent_over(ours.with_its_error(theirs))

    def gap_to_bound(self, label: str) -> float | None:
        """The percentage of the tightest upper bound that the solver leaves unserved."""
        return min(self._shortfalls(label, self.bounds), default=None)

    def gap_to_best(self, label: str) -> float | None:
        """The largest percentage by which the solver trails another. None if there is no other."""
        is_compared = label in self.solvers and len(self.solvers) > 1
        return max([0.0, *self._shortfalls(label, self.solvers)]) if is_compared else None

    def _shortfalls(self, label: str, others: Iterable[str]) -> list[float]:
        gaps = [self.gap(label, other) for other in others] if label in self.solvers else []
        return [
            0.0 - gap.mean if MEASURES[self.measure].more_is_better else gap.mean
            for gap in gaps
            if gap
        ]

    def shared_episodes(self, label: str, other: str) -> int:
        first = self.evaluations[label].episodes.played
        second = self.evaluations[other].episodes.played
        corner = tuple(map(slice, map(min, first.shape, second.shape)))
        return int((first[corner] & second[corner]).sum())
