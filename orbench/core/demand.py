"""Demand models: how a customer's actual demand is spread around the estimate.

Every model is discrete, and customers are independent of each other.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbench.core.discretisation import MAX_OUTCOMES, poisson_table, table_of
from orbench.support.arrays import Floats
from orbench.support.errors import InputError, unknown_name
from orbench.support.limits import MAX_MAGNITUDE, whole_number


@dataclass(frozen=True)
class DemandModel:
    """How actual demands are spread around the estimates, in one of three ways.

    Attributes:
        name: What tables call it.
        factors: Actual demand is the estimate times one of these.
        probabilities: The chance of each factor.
        half_width: Instead, it is the estimate plus a uniform whole number of at most this size,
            narrowed for small estimates so that it stays above zero.
        poisson: Instead, it is Poisson with the estimate as its mean. A wide distribution is
            grouped, so that its mean stays exact and its variance within 1%.

    Raises:
        InputError: If the probabilities do not add up to 1, or two of the ways are mixed.
    """

    name: str
    factors: tuple[float, ...] = (1.0,)
    probabilities: tuple[float, ...] = (1.0,)
    half_width: int = 0
    poisson: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "factors", tuple(map(float, self.factors)))
        object.__setattr__(self, "probabilities", tuple(map(float, self.probabilities)))
        whole_number("half width of a demand model", self.half_width, 0, MAX_OUTCOMES // 2)
        if not 1 <= len(self.factors) == len(self.probabilities) <= MAX_OUTCOMES:
            raise InputError(
                f"A demand model needs 1 to {MAX_OUTCOMES} factors, each with a probability."
            )
        if not all(0 <= value <= MAX_MAGNITUDE for value in self.factors + self.probabilities):
            raise InputError(
                "The factors and probabilities of a demand model must be finite and not negative."
            )
        if not math.isclose(sum(self.probabilities), 1.0):
            raise InputError("The probabilities of a demand model must add up to 1.")
        if (self.factors != (1.0,)) + bool(self.half_width) + bool(self.poisson) > 1:
            raise InputError("A demand model takes only one of factors, a half width and Poisson.")

    @staticmethod
    def named(name: str) -> "DemandModel":
        """A built-in model.

        Args:
            name: One of `none`, `low`, `moderate`, `high`, `vcsd` and `poisson`.

        Returns:
            The model of that name.

        Raises:
            InputError: For any other name.
        """
        if name not in LEVELS:
            raise unknown_name("variability", name, LEVELS)
        return LEVELS[name]

    @staticmethod
    def from_distribution(distribution: Any, name: str = "own") -> "DemandModel":
        """A model in which actual demand is the estimate times a draw from a SciPy distribution.

        Args:
            distribution: Such as `scipy.stats.gamma(4, scale=0.25)`, with a mean of 1 if the
                estimates are unbiased. It is made discrete, with its mean kept. For a distribution
                of each customer's own, see `Day.from_distributions`.
            name: What tables call it.

        Returns:
            The model.

        Raises:
            InputError: If it is no distribution, or its mean is negative or not finite.
        """
        factors, probabilities = table_of(distribution)
        return DemandModel(name, tuple(factors), tuple(probabilities))

    def mean(self, estimates: Floats) -> Floats:
        """The expected demands, which differ from the estimates only if the factors are biased.

        Args:
            estimates: (nodes,) volumes.

        Returns:
            Volumes, (nodes,).
        """
        return estimates * round(float(np.dot(self.factors, self.probabilities)), 12)

    def table(self, estimates: Floats) -> tuple[Floats, Floats]:
        """Every demand that can occur.

        Args:
            estimates: (nodes,) volumes.

        Returns:
            The demands in rising order and their probabilities, both (nodes, outcomes).
        """
        if self.poisson:
            return poisson_table(estimates)
        if not self.half_width:
            order = np.argsort(self.factors)
            outcomes = np.outer(estimates, np.take(self.factors, order))
            return outcomes, np.tile(np.take(self.probabilities, order), (len(estimates), 1))
        offsets = np.arange(-self.half_width, self.half_width + 1)
        width = np.clip(np.ceil(estimates) - 1, 0, self.half_width)[:, None]
        return estimates[:, None] + np.clip(offsets, -width, width), (abs(offsets) <= width) / (
            2 * width + 1
        )


LEVELS = {
    model.name: model
    for model in (
        DemandModel("none"),
        DemandModel("low", (0.5, 1, 1.5), (0.05, 0.9, 0.05)),
        DemandModel("moderate", (0, 0.5, 1, 1.5, 2), (0.05, 0.15, 0.6, 0.15, 0.05)),
        DemandModel("high", (0, 0.5, 1, 1.5, 2), (0.2,) * 5),
        DemandModel("vcsd", half_width=5),
        DemandModel("poisson", poisson=True),
    )
}
