"""Made-up days of a town's collection service, in minutes, with time to serve everybody."""

import math

import numpy as np

from orbench import Day, DemandModel, Instance

SHIFT = 480
_SEED = 1
_TOWN = 40  # minutes across
_SERVICE = 4
_UNLOADING = 10
_LARGEST_ESTIMATE = 20
_CUSTOMERS_FOR_A_VEHICLE = 18
_WINDOW_WIDTHS = (60, 120, 240)
_SHARE_WITH_WINDOW = 0.7


def made_day(
    customers: int, *, windows: bool, variability: str, fills: bool, scenarios: int = 10
) -> Instance:
    """A day on which vehicles make several trips if they `fill`, and else never fill up.

    Chance decides whether the customers are clustered, and how large the vehicles are.
    """
    rng = np.random.default_rng([_SEED, customers, windows])
    points = rng.uniform(0, _TOWN, (customers + 1, 2))
    if rng.random() < 0.5:
        centres = rng.uniform(0, _TOWN, (2 + customers // 25, 2))
        points[1:] = rng.normal(rng.choice(centres, customers), _TOWN / 15)
    estimates = np.append(0, rng.integers(1, _LARGEST_ESTIMATE + 1, customers))
    service = np.append(0, np.full(customers, _SERVICE))
    capacity = rng.choice([60, 100, 150]) if customers > 10 else 50
    opens = closes = None
    if windows:
        widths = rng.choice(_WINDOW_WIDTHS, customers + 1)
        limited = np.append(False, rng.random(customers) < _SHARE_WITH_WINDOW)
        opens = np.where(limited, np.floor(rng.uniform(0, SHIFT - 60 - widths)), 0)
        closes = np.where(limited, opens + widths, np.inf)
    name = f"{customers}-{'windows' if windows else 'open'}-{variability}"
    return Instance(
        f"{name}-{'filling' if fills else 'roomy'}",
        [Day(estimates, points, service_time=service, opens=opens, closes=closes)],
        vehicles=1 + math.ceil(customers / _CUSTOMERS_FOR_A_VEHICLE),
        capacity=float(capacity if fills else 2 * estimates.sum()),
        duration_limit=SHIFT,
        demand=DemandModel.named(variability),
        scenarios=scenarios,
        seed=_SEED,
        unload_time=_UNLOADING,
    )
