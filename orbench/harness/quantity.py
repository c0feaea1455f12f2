"""Sampled means that can be added, divided and averaged without losing track of their errors."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orbench.arrays import Floats
from orbench.harness.statistics import Estimate

ROUNDING = 1e-9
"""The same loads added up in another order differ by less than this share."""


@dataclass(frozen=True, eq=False)
class Quantity:
    """A figure, with what each unit (a day, or a scenario of the only day) adds to its error.

    Solvers and instances share their days and random numbers, so errors are added up for each
    unit before they are squared. That is right whether or not they are correlated, and it makes
    every difference a paired one.
    """

    mean: float
    errors: dict[int, Floats]  # (units,) each, kept apart by the number of units behind them
    unseen: float = 0.0  # further variance, for rare events that a small sample may have missed

    @classmethod
    def of(cls, values: Floats, unseen: float = 0.0) -> "Quantity":
        """The mean of `values` (units,), which are NaN where nothing was played."""
        played = np.isfinite(values)
        count = int(played.sum())
        mean = float(values[played].mean())
        errors = np.where(played, values - mean, 0.0) / np.sqrt(count * max(count - 1, 1))
        return cls(mean, {count: errors}, unseen)

    @cached_property
    def estimate(self) -> Estimate:
        """With its standard error, and as many units as that error effectively rests on."""
        fewest = min(self.errors)
        if fewest < 2:
            return Estimate(self.mean, np.nan, 1, fewest)
        variance = float(np.square(_total(self.errors.values())).sum()) + self.unseen
        # Satterthwaite's rule, for parts whose units are the first of those of the larger parts.
        parts = {count: float(errors @ errors) for count, errors in self.errors.items()}
        parts[fewest] += self.unseen
        weights = _total(np.full(count, part / count) for count, part in parts.items())
        squares = weights @ weights
        units = round(weights.sum() ** 2 / squares) if squares else fewest
        return Estimate(self.mean, variance**0.5, units, fewest)

    @property
    def is_clear(self) -> bool:
        """Whether zero lies outside its 95% interval."""
        half_width = self.estimate.half_width
        return half_width is not None and abs(self.mean) > half_width

    def minus(self, other: "Quantity") -> "Quantity":
        return weighted_sum(self._lead_over(other), [(1.0, self), (-1.0, other)])

    def percent_over(self, other: "Quantity | float") -> "Quantity | None":
        """By the delta method. None if the other is zero."""
        if not isinstance(other, Quantity):
            other = Quantity(other, {})
        if other.mean <= 0:
            return None
        scale = 100 / other.mean
        terms = [(scale, self), (-scale * self.mean / other.mean, other)]
        return weighted_sum(scale * self._lead_over(other), terms)

    def _lead_over(self, other: "Quantity") -> float:
        lead = self.mean - other.mean
        return lead if abs(lead) > ROUNDING * other.mean else 0.0


def weighted_sum(mean: float, terms: Sequence[tuple[float, Quantity]]) -> Quantity:
    """A quantity of that `mean`, with the errors of a sum of weights times quantities."""
    parts: dict[int, list[Floats]] = {}
    for weight, quantity in terms:
        for count, errors in quantity.errors.items():
            parts.setdefault(count, []).append(weight * errors)
    unseen = sum(weight**2 * quantity.unseen for weight, quantity in terms)
    return Quantity(mean, {count: _total(each) for count, each in parts.items()}, unseen)


def average(quantities: Iterable[Quantity | None]) -> Quantity | None:
    """Of those that exist."""
    present = [quantity for quantity in quantities if quantity]
    if not present:
        return None
    mean = sum(quantity.mean for quantity in present) / len(present)
    return weighted_sum(mean, [(1 / len(present), quantity) for quantity in present])


def _total(vectors: Iterable[Floats]) -> Floats:
    """The sum, with the shorter ones filled up with zeros."""
    listed = list(vectors)
    total = np.zeros(max(map(len, listed)))
    for vector in listed:
        total[: len(vector)] += vector
    return total
