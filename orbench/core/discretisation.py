"""Turns a distribution into a short table of outcomes with the same mean."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from orbench.support.arrays import Floats
from orbench.support.errors import InputError

Table = tuple[Floats, Floats]
"""Rising outcomes and their probabilities: (outcomes,) each, or (nodes, outcomes) for a day."""

MAX_OUTCOMES = 101
_CLASSES = 31  # for a continuous distribution; planners and `exact` slow down with more
_POINTS_IN_A_CLASS = 64
# Standard deviations to either side of a Poisson mean. The outermost outcomes take in the rest.
_SPREAD = 5.0


def table_of(distribution: Any) -> Table:
    """Of a SciPy distribution, in its frozen or its newer form, or of a certain number.

    One with few values stays as it is. Any other is cut into classes, narrower in the tails, each
    standing at its own mean. Chances below zero move to zero, and the rest shrink to keep the mean.
    """
    if isinstance(distribution, int | float | np.number):
        mean = float(distribution)
        quantile = lambda levels: np.full(np.shape(levels), mean)  # noqa: E731
    else:
        try:
            quantile = getattr(distribution, "ppf", None) or distribution.icdf
            mean = float(distribution.mean())
        except (AttributeError, TypeError):
            raise InputError(
                f"{distribution!r} is not one SciPy distribution. Give one with its parameters, "
                "such as scipy.stats.gamma(4, scale=2.5)."
            ) from None
    if not 0 <= mean < math.inf:
        raise InputError(f"A demand needs a finite mean of 0 or more, not {mean}.")
    edges = (1 - np.cos(np.linspace(0, np.pi, _CLASSES + 1))) / 2
    steps = (np.arange(_POINTS_IN_A_CLASS) + 0.5) / _POINTS_IN_A_CLASS
    points = np.asarray(quantile(edges[:-1, None] + np.diff(edges)[:, None] * steps), np.float64)
    outcomes = np.unique(points)
    if len(outcomes) == 1:
        return np.array([mean]), np.ones(1)
    if len(outcomes) <= MAX_OUTCOMES:
        chances = np.diff(distribution.cdf(outcomes[:-1]), prepend=0.0, append=1.0)
    else:
        outcomes = points.mean(axis=1)
        chances = np.diff(edges)
    # What the points miss of the mean lies far out in a tail.
    missing = mean - outcomes @ chances
    if abs(missing) > 1e-12 * mean:
        tail = -1 if missing > 0 else 0
        outcomes[tail] += missing / chances[tail]
    if outcomes[0] < 0:
        outcomes = np.maximum(outcomes, 0)
        outcomes *= mean / (outcomes @ chances)
    return outcomes, chances


def stacked(tables: Sequence[Table]) -> Table:
    """A row for each table. The shorter ones repeat their last outcome, with no chance."""
    width = max(len(values) for values, _ in tables)
    outcomes = [np.pad(values, (0, width - len(values)), "edge") for values, _ in tables]
    probabilities = [np.pad(chances, (0, width - len(chances))) for _, chances in tables]
    return np.array(outcomes), np.array(probabilities)


def poisson_table(means: Floats) -> Table:
    distinct, row_of_node = np.unique(means, return_inverse=True)
    outcomes, probabilities = stacked([_grouped_poisson(float(mean)) for mean in distinct])
    return outcomes[row_of_node], probabilities[row_of_node]


def _grouped_poisson(mean: float) -> Table:
    """Runs of whole numbers, each standing at its own mean, which keeps the overall mean exact."""
    # SciPy is slow to import, and only this demand model needs it.
    from scipy.special import pdtr

    if mean == 0:
        return np.zeros(1), np.ones(1)
    reach = _SPREAD * math.sqrt(mean) + 1
    lowest = max(math.floor(mean - reach), 0)
    highest = math.ceil(mean + reach)
    step = math.ceil((highest - lowest + 1) / MAX_OUTCOMES)
    run_ends = np.arange(lowest, highest, step, dtype=np.float64)[: MAX_OUTCOMES - 1]
    chances = np.diff(pdtr(run_ends, mean), prepend=0.0, append=1.0)
    # k P(k) = mean P(k - 1), so the volume up to a number follows from the distribution function.
    volume_shares = np.where(run_ends > 0, pdtr(np.maximum(run_ends - 1, 0), mean), 0.0)
    volumes = mean * np.diff(volume_shares, prepend=0.0, append=1.0)
    possible = chances > 0
    # Rounding must not move a value out of its run, least of all a run of one number.
    firsts = np.append(0.0, run_ends + 1)[possible]
    lasts = np.append(run_ends, np.inf)[possible]
    return np.clip(volumes[possible] / chances[possible], firsts, lasts), chances[possible]
