"""Means and paired differences with 95% intervals.

Scenarios of one day share its customers, so with several days the unit of an interval is the day,
and with one it is the scenario. Episodes that were not played are NaN.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from orbench.arrays import Floats


class Estimate(NamedTuple):
    mean: float
    error: float  # standard error; NaN with a single unit
    units: int
    episodes: int

    @property
    def half_width(self) -> float | None:
        """Of the 95% interval by Student's t, or None with a single unit."""
        return float(stdtrit(self.units - 1, 0.975) * self.error) if self.units > 1 else None

    @property
    def interval(self) -> tuple[float, float] | None:
        half = self.half_width
        return None if half is None else (self.mean - half, self.mean + half)

    @property
    def p_value(self) -> float:
        """Two-sided, for a true mean of zero."""
        if self.units < 2 or self.mean == 0:
            return 1.0
        return float(2 * stdtr(self.units - 1, -abs(self.mean) / self.error)) if self.error else 0.0


class Tally:
    """Running moments for each day, so that episodes need not be held in memory together."""

    def __init__(self, days: int) -> None:
        self._count, self._mean, self._squares = np.zeros((3, days))

    def add(self, first_day: int, values: Floats) -> None:
        """Adds `values` (days, scenarios)."""
        days = slice(first_day, first_day + len(values))
        count = np.isfinite(values).sum(axis=1)
        mean = np.nansum(values, axis=1) / np.maximum(count, 1)
        shift = mean - self._mean[days]
        weight = count / np.maximum(self._count[days] + count, 1)
        self._squares[days] += (
            np.nansum((values - mean[:, None]) ** 2, axis=1) + shift**2 * weight * self._count[days]
        )
        self._mean[days] += shift * weight
        self._count[days] += count

    def estimate(self) -> Estimate | None:
        means = self._mean[self._count > 0]
        episodes = int(self._count.sum())
        if not episodes:
            return None
        if len(means) > 1:
            units = len(means)
            variance = means.var(ddof=1)
        else:
            units = episodes
            variance = self._squares.sum() / (episodes - 1) if episodes > 1 else np.nan
        return Estimate(float(means.mean()), float(np.sqrt(variance / units)), units, episodes)


def estimate(values: Floats) -> Estimate | None:
    """Of the mean of `values` (days, scenarios), or None if nothing was played."""
    tally = Tally(len(values))
    tally.add(0, values)
    return tally.estimate()


def common(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Both arrays (days, scenarios), cut to the episodes that both played."""
    shared = tuple(map(slice, np.minimum(first.shape, second.shape)))
    both = np.isfinite(first[shared] + second[shared])
    return np.where(both, first[shared], np.nan), np.where(both, second[shared], np.nan)


def paired_difference(first: Floats, second: Floats) -> Estimate | None:
    """Of `first` minus `second`, on the episodes that both played."""
    return estimate(np.subtract(*common(first, second)))


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down adjustment, which bounds the chance of any false finding in the family."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.take(p_values, order) * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1).tolist()
