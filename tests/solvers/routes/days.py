import numpy as np

from orbench import DemandModel
from orbench.instance import distances
from orbench.problem import make_problem
from orbench.solvers.routes.plan import (
    ALWAYS,
    RETURN_FACTORS,
    empty_plan,
    set_routes,
    with_return_rule,
    with_unload_rule,
)


def random_day(seed, customers, vehicles):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 30, (customers + 1, 2))
    times = distances(points, "euclidean") * rng.uniform(1, 1.3, (customers + 1, customers + 1))
    demands = np.append(0, rng.integers(1, 14, customers))
    return make_problem(
        times, points, demands, DemandModel.named("high"), vehicles, 16, rng.uniform(60, 220)
    )


def random_plan(problem, seed):
    rng, plan = np.random.default_rng(seed), empty_plan(problem)
    stops = [
        with_return_rule(
            with_unload_rule(customer, rng.choice([0, rng.integers(ALWAYS + 1)])),
            rng.integers(len(RETURN_FACTORS)),
        )
        for customer in rng.permutation(problem.nodes - 1) + 1
    ]
    set_routes(plan, np.array_split(np.array(stops), problem.vehicles))
    return plan
