"""The VRPSD family: the first customers of Solomon's R101, the same every day."""

from functools import cache
from importlib.resources import files

import numpy as np

from orbench.arrays import Floats
from orbench.instance import Day
from orbench.limits import whole_number

CUSTOMERS = 75
VEHICLES = 11
DURATION_LIMITS = {"short": 103.05, "medium": 171.75, "long": 240.45}
VARIABILITIES = ("low", "moderate", "high")


@cache
def _r101() -> Floats:
    return np.loadtxt(
        files(__package__).joinpath("r101.csv").read_text().splitlines(), delimiter=","
    )


def layout(customers: int = CUSTOMERS) -> str:
    return f"r101-{customers}"


def day(customers: int = CUSTOMERS) -> Day:
    whole_number("number of R101 customers", customers, 1, len(_r101()) - 1)
    rows = _r101()[: customers + 1].copy()
    return Day(expected_demand=rows[:, 2], coordinates=rows[:, :2])
