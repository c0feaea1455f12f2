"""Means with 95% intervals, which can be added, divided and averaged along with their errors.

Scenarios of one day share its customers, so with several days the unit of an interval is the day,
and with one it is the scenario. What was not played is NaN.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtridf, stdtrit

from orbench.support.arrays import Floats

SIGNIFICANCE = 0.05
_UPPER = 1 - SIGNIFICANCE / 2
_TEST = "test"
ROUNDING = 1e-9
"""The same loads added up in another order differ by less than this share."""


class Source(NamedTuple):
    """A part of an error. Parts from different samples are independent."""

    units: int
    sample: str = _TEST


@dataclass(frozen=True, eq=False)
class Estimate:
    """A figure, with what each unit adds to its error.

    Solvers and instances share their days and random numbers, so errors are added up for each
    unit before they are squared. That is right whether or not they are correlated, and it makes
    every difference a paired one.
    """

    mean: float
    errors: dict[Source, Floats]  # (units,) each
    extra_variance: float = 0.0  # that no unit shows, as of rare events that a small sample missed

    @classmethod
    def of(cls, values: Floats) -> "Estimate":
        """The mean of `values` (units,)."""
        played = np.isfinite(values)
        count = int(played.sum())
        mean = float(values[played].mean())
        errors = np.where(played, values - mean, 0.0) / np.sqrt(count * max(count - 1, 1))
        return cls(mean, {Source(count): errors})

    @classmethod
    def unpaired(cls, mean: float, error: float, units: float) -> "Estimate":
        """From a standard error alone. In a sum, all such errors count as fully correlated."""
        return cls(mean, {Source(round(units)): np.array([error])})

    @property
    def fewest_units(self) -> int:
        return min(source.units for source in self.errors)

    @cached_property
    def _variances(self) -> dict[str, float]:
        """By sample."""
        parts: dict[str, list[Floats]] = {}
        for source, errors in self.errors.items():
            parts.setdefault(source.sample, []).append(errors)
        variances = {sample: float(np.square(_total(own)).sum()) for sample, own in parts.items()}
        return variances | {_TEST: variances.get(_TEST, 0.0) + self.extra_variance}

    @property
    def error(self) -> float:
        """The standard error; NaN if a part rests on a single unit."""
        return sum(self._variances.values()) ** 0.5 if self.fewest_units > 1 else np.nan

    @cached_property
    def units(self) -> float:
        """How many the error effectively rests on.

        Each sample brings its own quantile of Student's t (Banerjee 1961). Pooling their degrees
        of freedom instead would leave the interval of three seeds too narrow.
        """
        if not self.error > 0:
            return self.fewest_units
        samples = {sample: part for sample, part in self._variances.items() if part}
        units = {sample: self._units_of(sample) for sample in samples}
        if len(set(units.values())) == 1:
            return max(units.values())
        squares = sum(stdtrit(units[each] - 1, _UPPER) ** 2 * samples[each] for each in samples)
        return 1 + float(stdtridf(_UPPER, squares**0.5 / self.error))

    def _units_of(self, sample: str) -> int:
        """Satterthwaite's rule, for parts whose units are the first of those of larger parts."""
        parts = [
            (source.units, float(errors @ errors))
            for source, errors in self.errors.items()
            if source.sample == sample
        ]
        fewest = min((units for units, _ in parts), default=self.fewest_units)
        if sample == _TEST:
            parts.append((fewest, self.extra_variance))
        squares = sum(
            variance * other_variance / max(units, other_units)
            for units, variance in parts
            for other_units, other_variance in parts
        )
        return round(sum(variance for _, variance in parts) ** 2 / squares) if squares else fewest

    @property
    def half_width(self) -> float | None:
        """Of the 95% interval by Student's t, or None with a single unit."""
        if self.fewest_units < 2:
            return None
        return float(stdtrit(self.units - 1, _UPPER) * self.error)

    @property
    def interval(self) -> tuple[float, float] | None:
        half = self.half_width
        return None if half is None else (self.mean - half, self.mean + half)

    @property
    def is_clear(self) -> bool:
        """Whether zero lies outside its interval."""
        return self.half_width is not None and abs(self.mean) > self.half_width

    @property
    def p_value(self) -> float:
        """Two-sided, for a true mean of zero."""
        if self.fewest_units < 2 or self.mean == 0:
            return 1.0
        return float(2 * stdtr(self.units - 1, -abs(self.mean) / self.error)) if self.error else 0.0

    def plus(self, other: "Estimate") -> "Estimate":
        return _weighted_sum(self.mean + other.mean, [(1.0, self), (1.0, other)])

    def minus(self, other: "Estimate") -> "Estimate":
        return _weighted_sum(self._lead_over(other), [(1.0, self), (-1.0, other)])

    def percent_over(self, other: "Estimate") -> "Estimate | None":
        """By the delta method. None if the other is zero."""
        if other.mean <= 0:
            return None
        scale = 100 / other.mean
        terms = [(scale, self), (-scale * self.mean / other.mean, other)]
        return _weighted_sum(scale * self._lead_over(other), terms)

    def clipped(self, lowest: float, highest: float) -> "Estimate":
        return replace(self, mean=min(max(self.mean, lowest), highest))

    def _lead_over(self, other: "Estimate") -> float:
        lead = self.mean - other.mean
        return lead if abs(lead) > ROUNDING * other.mean else 0.0


def average(estimates: Iterable[Estimate | None]) -> Estimate | None:
    """Of those that exist."""
    present = [estimate for estimate in estimates if estimate]
    if not present:
        return None
    mean = sum(estimate.mean for estimate in present) / len(present)
    return _weighted_sum(mean, [(1 / len(present), estimate) for estimate in present])


def pooled(by_seed: Sequence[Estimate | None]) -> Estimate:
    """The mean over seeds, for a fresh seed on fresh episodes. At least one must be present.

    Noise that differs between seeds within an episode counts twice, which errs on the safe side.
    """
    mean = average(by_seed)
    assert mean is not None
    spread = Estimate.of(np.array([each.mean if each else np.nan for each in by_seed]))
    between = {source._replace(sample="seeds"): part for source, part in spread.errors.items()}
    return replace(mean, errors=mean.errors | between)


def _weighted_sum(mean: float, terms: Sequence[tuple[float, Estimate]]) -> Estimate:
    """An estimate of that `mean`, with the errors of a sum of weights times estimates."""
    parts: dict[Source, list[Floats]] = {}
    for weight, estimate in terms:
        for source, errors in estimate.errors.items():
            parts.setdefault(source, []).append(weight * errors)
    extra_variance = sum(weight**2 * estimate.extra_variance for weight, estimate in terms)
    return Estimate(mean, {source: _total(each) for source, each in parts.items()}, extra_variance)


def _total(vectors: Iterable[Floats]) -> Floats:
    """The sum, with the shorter ones filled up with zeros."""
    listed = list(vectors)
    total = np.zeros(max(map(len, listed)))
    for vector in listed:
        total[: len(vector)] += vector
    return total


class Regression:
    """A straight line through `values` against `covariate`, both (units,).

    With too few units to fit a slope, or none that differ, the line goes through the origin.
    """

    FEWEST_UNITS = 5

    def __init__(self, values: Floats, covariate: Floats) -> None:
        played = np.isfinite(values)
        self._count = int(played.sum())
        self._mean = float(values[played].mean())
        self._centre = float(covariate[played].mean())
        offsets = np.where(played, covariate - self._centre, 0.0)
        deviations = np.where(played, values - self._mean, 0.0)
        spread = float(offsets @ offsets)
        is_fitted = self._count >= self.FEWEST_UNITS and spread > (ROUNDING * self._centre) ** 2
        self._leverage = offsets / spread if is_fitted else np.zeros(len(values))
        if is_fitted:
            self.slope = float(self._leverage @ deviations)
        else:
            self.slope = self._mean / self._centre if self._centre else 0.0
        self._units = self._count - is_fitted  # a slope costs a degree of freedom
        # Scaled so that their squares add up to the variance around the line.
        self._residuals = (deviations - self.slope * offsets) / np.sqrt(max(self._units - 1, 1))

    def at(self, covariate: float) -> Estimate:
        """The mean value where the covariate has that mean. It is less sure farther out."""
        shift = covariate - self._centre
        scale = np.sqrt(1 / self._count + shift**2 * (self._leverage @ self._leverage))
        errors = {Source(self._units): scale * self._residuals}
        return Estimate(self._mean + self.slope * shift, errors)

    def errors_of(self, sample: str, units: int) -> dict[Source, Floats]:
        """Of the mean over another sample, with a known covariate and the same spread as this."""
        return {Source(self._units, sample): self._residuals / np.sqrt(units)}


def common(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Both arrays (days, scenarios), cut to the episodes that both played."""
    shared = tuple(map(slice, np.minimum(first.shape, second.shape)))
    both = np.isfinite(first[shared] + second[shared])
    return np.where(both, first[shared], np.nan), np.where(both, second[shared], np.nan)


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down adjustment, which bounds the chance of any false finding in the family."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.take(p_values, order) * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1).tolist()
