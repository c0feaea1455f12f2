"""Demand models: how a customer's actual demand is spread around the estimate.

Every model is discrete, and customers are independent of each other.
"""

import math
from dataclasses import dataclass

import numpy as np

from orbench.arrays import Floats
from orbench.errors import InputError, unknown_name
from orbench.limits import MAX_MAGNITUDE, whole_number

MAX_OUTCOMES = 101


@dataclass(frozen=True)
class DemandModel:
    """Actual demand is the estimate times one of `factors`, drawn with `probabilities`.

    With `half_width`, it is instead the estimate plus a uniform whole number of at most that size,
    narrowed for small estimates so that it stays above zero.
    """

    name: str
    factors: tuple[float, ...] = (1.0,)
    probabilities: tuple[float, ...] = (1.0,)
    half_width: int = 0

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
        if self.half_width and self.factors != (1.0,):
            raise InputError("A demand model takes factors or a half width, not both.")

    @staticmethod
    def named(name: str) -> "DemandModel":
        """One of `none`, `low`, `moderate`, `high` and `vcsd`."""
        if name not in LEVELS:
            raise unknown_name("variability", name, LEVELS)
        return LEVELS[name]

    def mean(self, estimates: Floats) -> Floats:
        """The expected demands. They differ from the estimates only where the factors are biased."""
        return estimates * round(float(np.dot(self.factors, self.probabilities)), 12)

    def table(self, estimates: Floats) -> tuple[Floats, Floats]:
        """Possible demands in rising order and their probabilities, both (nodes, outcomes)."""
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
    )
}
