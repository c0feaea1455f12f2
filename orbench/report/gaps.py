"""Relative gaps with 95% intervals: between two solvers, to a fixed figure, and averaged over instances."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbench.arrays import Floats
from orbench.harness.statistics import Estimate, common, estimate

_ROUNDING = 1e-9  # the same loads added up in another order differ by less than this share


@dataclass(frozen=True, eq=False)
class Gap:
    """By how many percent one mean lies above another."""

    percent: float
    errors: Floats  # (units,) what each day or scenario adds to the standard error; zero if it was not played
    units: int
    episodes: int

    @property
    def estimate(self) -> Estimate:
        error = float(np.linalg.norm(self.errors)) if self.units > 1 else np.nan
        return Estimate(self.percent, error, self.units, self.episodes)


class Pairing(NamedTuple):
    """Two solvers on the episodes that both played."""

    first: Floats  # (units,) the mean of each day, or with a single day each scenario; NaN if not played
    second: Floats
    episodes: int

    @staticmethod
    def of(first: Floats, second: Floats) -> "Pairing | None":
        """From the served volumes, (days, scenarios) each. None if they share no episode."""
        first, second = common(first, second)
        episodes = int(np.isfinite(first).sum())
        if not episodes:
            return None
        first, second = unit_means(first), unit_means(second)
        return Pairing(
            np.where(abs(first - second) <= _ROUNDING * second, second, first), second, episodes
        )

    def swapped(self) -> "Pairing":
        return Pairing(self.second, self.first, self.episodes)

    def difference(self) -> Estimate:
        """Of the first minus the second, in units of demand."""
        found = estimate((self.first - self.second)[None])
        assert found is not None
        return found._replace(episodes=self.episodes)

    def gap(self) -> Gap | None:
        """The ratio of the means, with its error by the delta method. None if the second served nothing."""
        played = np.isfinite(self.first)
        units, total = int(played.sum()), self.second[played].sum()
        if total <= 0:
            return None
        ratio = self.first[played].sum() / total
        residuals = np.where(played, self.first - ratio * self.second, 0.0)
        errors = 100 * residuals / total * np.sqrt(units / max(units - 1, 1))
        return Gap(float(100 * (ratio - 1)), errors, units, self.episodes)


def unit_means(values: Floats) -> Floats:
    """`values` (days, scenarios) by the unit of an interval: the day, or the scenario if one day was played."""
    counts = np.isfinite(values).sum(axis=1)
    if np.count_nonzero(counts) == 1:
        return values[counts.argmax()].copy()
    return np.nansum(values, axis=1) / np.where(counts, counts, np.nan)


def average(gaps: Iterable[Gap | None]) -> Gap | None:
    """The mean over instances, leaving out those without a gap.

    Instances share their days and random numbers, so their errors are not independent. They are added
    up for each unit before they are squared, which is right whether or not they are correlated.
    """
    present = [gap for gap in gaps if gap]
    if not present:
        return None
    errors = np.zeros(max(len(gap.errors) for gap in present))
    for gap in present:
        errors[: len(gap.errors)] += gap.errors / len(present)
    percent = sum(gap.percent for gap in present) / len(present)
    return Gap(
        percent, errors, min(gap.units for gap in present), sum(gap.episodes for gap in present)
    )
