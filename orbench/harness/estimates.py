"""Estimates of what a solver serves over all the test episodes of an instance, from a few.

The luck of a few episodes swamps a solver's merit. A quick solver that played many more, the
control, measures that luck: the estimate is the control's, plus the mean paired difference.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from orbench.arrays import Floats
from orbench.harness.quantity import ROUNDING, Quantity, weighted_sum
from orbench.harness.results import Result, Run, Sample, Size
from orbench.harness.statistics import common
from orbench.instance import Instance
from orbench.solvers.registry import BASES

QUICK_SOLVERS = ("ratio", "gp", "decqn", "decqn-universal")
"""The controls of a solver without a base, the preferred one first."""


@dataclass(frozen=True, eq=False)
class Performance:
    """One solver, or one bound, over all the test episodes of an instance."""

    served: Quantity  # its error includes the luck of the test episodes themselves
    driving: Quantity | None
    demand: float
    control: str | None  # its label
    unplayed_variance: float  # the part of the error that playing every episode would remove
    units: int  # days or scenarios played

    @property
    def test_set_interval(self) -> tuple[float, float] | None:
        """95%, for the mean that playing every test episode would give."""
        if not self.unplayed_variance:
            return self.served.mean, self.served.mean
        error = self.unplayed_variance**0.5
        return self.served.estimate._replace(error=error, units=self.units).interval


class Estimator:
    """Estimates on one instance, with controls from among the given results."""

    def __init__(self, instance: Instance, results: Sequence[Result]) -> None:
        self._instance = instance
        self._candidates = [
            result for result in results if not result.run.is_bound and not result.setback()
        ]
        self._samples: dict[Result, Sample] = {}

    def sample(self, result: Result) -> Sample:
        if result not in self._samples:
            self._samples[result] = result.sample()
        return self._samples[result]

    def performance(self, result: Result, size: Size | None = None) -> Performance | None:
        """From the stored episodes within `size`. None if there are none."""
        own = result.sample(size) if size else self.sample(result)
        if not own.episodes:
            return None
        driving = self._mean(own.driving) if own.has_driving else None
        control = self._control(result.run, own)
        if control is None:
            served = self._mean(own.served)
            unplayed = self._unplayed_variance(served, own.served)
            demand = self._mean(own.demand).mean
            return Performance(served, driving, demand, None, unplayed, served.estimate.units)

        theirs = self.sample(control)
        known = self.performance(control)
        assert known is not None
        differences = np.subtract(*common(own.served, theirs.served))
        lead = self._mean(differences)
        lead = replace(lead, unseen=self._unseen_variance(lead, differences, own, theirs))
        served = _sum(known.served, lead)
        if own.has_driving and known.driving:
            driving = _sum(
                known.driving, self._mean(np.subtract(*common(own.driving, theirs.driving)))
            )
        return Performance(
            replace(served, mean=min(served.mean, known.demand)),
            driving,
            known.demand,
            control.run.label,
            known.unplayed_variance + self._unplayed_variance(lead, differences),
            lead.estimate.units,
        )

    def _control(self, run: Run, own: Sample) -> Result | None:
        """The first that played more: the base, a quick solver, or else whichever played most.

        The order looks at no outcome, so it cannot pick the control that flatters a solver.
        """
        if own.episodes == len(self._instance.days) * self._instance.scenarios:
            return None

        def preference(other: Result) -> tuple[object, ...]:
            label = other.run.label
            place = QUICK_SOLVERS.index(label) if label in QUICK_SOLVERS else len(QUICK_SOLVERS)
            return not _is_base(other.run, run), place, -np.prod(other.extent()), label

        others = [other for other in self._candidates if other.run.label != run.label]
        for other in sorted(others, key=preference):
            theirs = self.sample(other)
            is_larger = (len(theirs.days), theirs.episodes) > (len(own.days), own.episodes)
            if is_larger and own.days <= theirs.days:
                paired = np.isfinite(common(own.served, theirs.served)[0])
                if paired.any(axis=1).sum() == len(own.days):
                    return other
        return None

    def _mean(self, values: Floats) -> Quantity:
        """Of `values` (days, scenarios), with NaN for what was not played."""
        if len(self._instance.days) == 1:
            return Quantity.of(values[0])
        counts = np.isfinite(values).sum(axis=1)
        return Quantity.of(np.nansum(values, axis=1) / np.where(counts, counts, np.nan))

    def _unplayed_variance(self, mean: Quantity, values: Floats) -> float:
        share = np.isfinite(values).sum() / (len(self._instance.days) * self._instance.scenarios)
        return 0.0 if share == 1 else float((1 - share) * mean.estimate.error**2)

    def _unseen_variance(
        self, lead: Quantity, differences: Floats, own: Sample, control: Sample
    ) -> float:
        """What a few episodes miss where two solvers mostly serve the same.

        On a saturated instance, a sample of ties would otherwise claim an exact result.
        """
        units = lead.estimate.units
        if units < 2:
            return 0.0
        paired = differences[np.isfinite(differences)]
        # Each difference is the control's shortfall less the solver's. The first is well known,
        # so where the second is small, the differences cannot vary much less than it does.
        shortfall = self._mean(control.demand - control.served).estimate
        own_shortfall = np.sqrt(np.nanmean(np.square(own.demand - own.served)))
        least_spread = max(shortfall.error * shortfall.units**0.5 - own_shortfall, 0.0)
        missing = max(least_spread**2 / units - lead.estimate.error**2, 0.0)
        # The more ties, the more likely that a difference is a rare event: allow for one
        # episode in which a customer is won or lost, unless all episodes are alike.
        ties = np.mean(abs(paired) <= ROUNDING * np.nanmax(control.demand))
        can_vary = np.nanmax(control.demand) > np.nanmin(control.demand)
        customers = fmean(day.customers for day in self._instance.days)
        load = np.nanmean(control.demand) / max(customers, 1)
        return float(missing + can_vary * ties * (load / len(paired)) ** 2)


def _sum(first: Quantity, second: Quantity) -> Quantity:
    return weighted_sum(max(first.mean + second.mean, 0.0), [(1.0, first), (1.0, second)])


def _is_base(other: Run, run: Run) -> bool:
    return (
        other.solver == BASES.get(run.solver)
        and other.parameters.items() <= run.parameters.items()
        and other.seed == 0
    )
