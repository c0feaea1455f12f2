"""Compares solvers two by two on some instances, and ranks them."""

from collections.abc import Iterable, Sequence
from functools import cache, cached_property
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

from orbench.harness.quantity import Quantity, average
from orbench.harness.statistics import holm

if TYPE_CHECKING:
    from orbench.report.findings import InstanceResults

SIGNIFICANCE = 0.05
# Gaps in percent within which two solvers can count as serving the same.
_NO_GAP = 0.01
_SMALL_GAP = 0.5


class Pair(NamedTuple):
    """A solver against one ranked below it, over the instances that both played."""

    solver: str
    other: str
    gap: Quantity
    driving: Quantity | None  # the gap in driving
    p_value: float  # adjusted by Holm's method over all pairs
    instances: int
    episodes: int  # that both played
    wins: int  # instances with a significant difference
    losses: int
    unclear: int


class Standings:
    """Every gap is a mean over those of the instances that both solvers played, in percent."""

    def __init__(self, instances: Sequence["InstanceResults"]) -> None:
        self.instances = instances
        self.solvers = sorted({label for each in instances for label in each.solvers})
        self.gap = cache(self._gap)
        self.p_values = cache(self._p_values)

    def played_by(self, *labels: str) -> list["InstanceResults"]:
        return [each for each in self.instances if set(labels) <= set(each.solvers)]

    def _gap(self, label: str, other: str | None, driving: bool = False) -> Quantity | None:
        return average(each.gap(label, other, driving) for each in self.instances)

    def gap_to_published(self, label: str, method: str) -> Quantity | None:
        return average(each.gap_to_published(label, method) for each in self.instances)

    def gap_to_best(self, label: str) -> float | None:
        return mean(each.gap_to_best(label) for each in self.instances)

    def gap_to_bound(self, label: str) -> float | None:
        return mean(each.gap_to_bound(label) for each in self.instances)

    def serve_the_same(self, label: str, other: str) -> bool:
        gap = self.gap(label, other)
        if gap is None or abs(gap.mean) > _SMALL_GAP:
            return False
        if abs(gap.mean) <= _NO_GAP or all(each.saturated for each in self.played_by(label, other)):
            return True
        return abs(gap.mean) <= (gap.estimate.half_width or 0.0) <= _SMALL_GAP

    def leads(self, label: str, other: str) -> bool:
        """Whether it serves more, or serves the same and drives less, beyond the interval."""
        by_driving = self._goes_by_driving(label, other)
        gap = self.gap(other, label, True) if by_driving else self.gap(label, other)
        return bool(gap and gap.mean > 0 and gap.is_clear)

    def rivals(self, label: str) -> list[str]:
        return [other for other in self.solvers if other != label and self.played_by(label, other)]

    @cached_property
    def ranking(self) -> list[str]:
        """By the share of its rivals that each is ahead of, however slightly."""

        def place(label: str) -> tuple[object, ...]:
            ahead = [self._is_ahead(label, other) for other in self.rivals(label)]
            return not ahead, -(mean(ahead) or 0.0), self.gap_to_best(label) or 0.0, label

        return sorted(self.solvers, key=place)

    def _goes_by_driving(self, label: str, other: str) -> bool:
        same = self.serve_the_same(*sorted((label, other)))
        return same and self.gap(label, other, True) is not None

    def _is_ahead(self, label: str, other: str) -> bool:
        by_driving = self._goes_by_driving(label, other)
        # Taken both ways round, since a mean of ratios could put each ahead of the other.
        there = self.gap(label, other, by_driving)
        back = self.gap(other, label, by_driving)
        margin = (there.mean if there else 0.0) - (back.mean if back else 0.0)
        return margin < 0 if by_driving else margin > 0

    def _p_values(self, label: str, other: str) -> dict["InstanceResults", float]:
        """Of the difference on each instance, adjusted by Holm's method over those instances."""
        both = self.played_by(label, other)
        raw = [each.served[label].minus(each.served[other]).estimate.p_value for each in both]
        return dict(zip(both, holm(raw), strict=True))

    @cached_property
    def pairs(self) -> list[Pair]:
        gaps = {pair: gap for pair in combinations(self.ranking, 2) if (gap := self.gap(*pair))}
        adjusted = holm([gap.estimate.p_value for gap in gaps.values()])
        pairs = []
        for ((label, other), gap), p_value in zip(gaps.items(), adjusted, strict=True):
            on_each = self.p_values(label, other)
            clear = [each for each in on_each if on_each[each] < SIGNIFICANCE]
            wins = sum(each.served[label].mean > each.served[other].mean for each in clear)
            episodes = sum(each.shared_episodes(label, other) for each in on_each)
            driving = self.gap(label, other, driving=True)
            counts = (len(on_each), episodes, wins, len(clear) - wins, len(on_each) - len(clear))
            pairs.append(Pair(label, other, gap, driving, p_value, *counts))
        return pairs


def mean(values: Iterable[float | None]) -> float | None:
    """Of the values that exist."""
    present = [value for value in values if value is not None]
    return sum(present) / len(present) if present else None
