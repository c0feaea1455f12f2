"""Poisson distributions as short tables of outcomes."""

import math

import numpy as np

from orbench.support.arrays import Floats

# Standard deviations to either side of the mean. The rest is folded into the outermost outcomes.
_SPREAD = 5.0


def poisson_table(means: Floats, most_outcomes: int) -> tuple[Floats, Floats]:
    """Rising outcomes and their probabilities, both (nodes, outcomes), with exactly these means."""
    distinct, row_of_node = np.unique(means, return_inverse=True)
    rows = [_grouped(float(mean), most_outcomes) for mean in distinct]
    width = max(len(values) for values, _ in rows)
    outcomes = np.array([np.pad(values, (0, width - len(values)), "edge") for values, _ in rows])
    probabilities = np.array([np.pad(chances, (0, width - len(chances))) for _, chances in rows])
    return outcomes[row_of_node], probabilities[row_of_node]


def _grouped(mean: float, most_outcomes: int) -> tuple[Floats, Floats]:
    """Runs of whole numbers, each standing at its own mean, which keeps the overall mean exact."""
    # SciPy is slow to import, and only this demand model needs it.
    from scipy.special import pdtr

    if mean == 0:
        return np.zeros(1), np.ones(1)
    reach = _SPREAD * math.sqrt(mean) + 1
    lowest = max(math.floor(mean - reach), 0)
    highest = math.ceil(mean + reach)
    step = math.ceil((highest - lowest + 1) / most_outcomes)
    run_ends = np.arange(lowest, highest, step, dtype=np.float64)[: most_outcomes - 1]
    chances = np.diff(pdtr(run_ends, mean), prepend=0.0, append=1.0)
    # k P(k) = mean P(k - 1), so the volume up to a number follows from the distribution function.
    volume_shares = np.where(run_ends > 0, pdtr(np.maximum(run_ends - 1, 0), mean), 0.0)
    volumes = mean * np.diff(volume_shares, prepend=0.0, append=1.0)
    possible = chances > 0
    # Rounding must not move a value out of its run, least of all a run of one number.
    firsts = np.append(0.0, run_ends + 1)[possible]
    lasts = np.append(run_ends, np.inf)[possible]
    return np.clip(volumes[possible] / chances[possible], firsts, lasts), chances[possible]
