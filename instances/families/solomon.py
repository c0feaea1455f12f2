"""The places and demands of Solomon's maps, without their time windows."""

from functools import cache
from importlib.resources import files

import numpy as np

from orbench.core.day import Day
from orbench.core.instance import Instance
from orbench.support.arrays import Floats
from orbench.support.limits import whole_number

CUSTOMERS = 100


@cache
def _rows(name: str) -> Floats:
    lines = files(__package__).joinpath(f"{name}.csv").read_text().splitlines()
    return np.loadtxt(lines, delimiter=",")


def first_customers(name: str, count: int) -> Day:
    """Of the map `r101` or `c101`."""
    whole_number(f"number of {name.upper()} customers", count, 1, CUSTOMERS)
    x, y, demand = _rows(name)[: count + 1].T
    return Day(expected_demand=demand.copy(), coordinates=np.column_stack([x, y]))


def is_on(name: str, instance: Instance) -> bool:
    """Whether the instance's only day is the first customers of that map."""
    day, *others = instance.days
    is_plain = not others and instance.metric == "euclidean" and instance.speed == 1
    return (
        is_plain
        and 0 < day.customers <= CUSTOMERS
        and day.has_customers_of(first_customers(name, day.customers))
    )
