import numpy as np

from orbench import DemandModel
from orbench.core.instance import distances
from orbench.core.problem import make_problem
from orbench.solvers.routes.plan import ALWAYS, AUTOMATIC, STOP, WHEN_FULL


def _roads(rng, customers):
    """One-way roads that break the triangle inequality."""
    points = rng.uniform(0, 30, (customers + 1, 2))
    return points, distances(points, "euclidean") * rng.uniform(1, 1.3, (customers + 1,) * 2)


def random_day(seed, customers, vehicles):
    """A day with the paper's rules alone."""
    rng = np.random.default_rng(seed)
    points, times = _roads(rng, customers)
    demands = np.append(0, rng.integers(1, 14, customers))
    limit = rng.uniform(60, 220)
    return make_problem(times, points, demands, DemandModel.named("high"), vehicles, 16, limit)


def day_with_every_rule(seed, customers, vehicles, variability="high"):
    """Volumes are in tenths, whose sums are equal on paper and not in binary."""
    rng = np.random.default_rng(seed)
    points, times = _roads(rng, customers)
    service = np.append(0, rng.uniform(0, 4, customers))
    times += service[:, None]
    np.fill_diagonal(times, 0)
    opens = np.append(0, rng.uniform(0, 120, customers) * (rng.random(customers) < 0.6))
    closes = np.where(opens > 0, opens + rng.uniform(10, 150, customers + 1), np.inf)
    capacities = rng.integers(8, 25, vehicles) / 10
    starts = rng.uniform(0, 40, vehicles)
    ends = starts + rng.uniform(70, 250, vehicles)
    if seed % 3 == 0:
        ends[0] = np.inf
    return make_problem(
        times,
        points,
        np.append(0, rng.integers(1, 14, customers)) / 10,
        DemandModel.named(variability),
        vehicles,
        capacities.max(),
        ends.max(),
        unload_time=rng.uniform(1, 8),
        service_time=service,
        opens=opens,
        closes=closes,
        capacities=capacities,
        shift_starts=starts,
        shift_ends=ends,
    )


def random_plan(search, seed):
    """Every open customer in a random place, with random thresholds."""
    rng = np.random.default_rng(seed)
    capacity = search.problem.capacity
    stops = [
        (
            customer,
            rng.choice([AUTOMATIC, WHEN_FULL, ALWAYS, rng.uniform(0, capacity)]),
            rng.choice([AUTOMATIC, 0, rng.uniform(0, capacity)]),
        )
        for customer in rng.permutation(search.scenarios.open_customers)
    ]
    working = np.flatnonzero(search.scenarios.fleet["end"] > -np.inf).tolist()
    shares = dict(zip(working, np.array_split(np.array(stops, STOP), len(working)), strict=True))
    vehicles = range(search.problem.vehicles)
    return search.plan_of([shares.get(vehicle, np.zeros(0, STOP)) for vehicle in vehicles])
