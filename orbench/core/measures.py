"""What is measured of each episode. Workers, the store and reports take their columns from here."""

from typing import NamedTuple

SERVED = "served"
DEMAND = "demand"
"""The episode's total. It is its luck, and no solver's merit."""
TIE_BREAKER = "driving"
"""Decides between solvers that serve the same."""


class Measure(NamedTuple):
    verb: str  # what a solver does, as in "gp drives 3% less"
    more_is_better: bool


MEASURES = {
    SERVED: Measure("serves", more_is_better=True),
    "driving": Measure("drives", more_is_better=False),
}
"""The simulator counts each in the field of `State` of that name, and the referee counts again."""

SECONDARY = [name for name in MEASURES if name != SERVED]
COLUMNS = [*MEASURES, DEMAND]
