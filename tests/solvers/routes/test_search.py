import numpy as np
import pytest

from orbench.core.simulator import Simulator
from orbench.solvers.routes.annealing import Pass, improve
from orbench.solvers.routes.lanes import RoutePrices
from orbench.solvers.routes.moves import EVERYONE
from orbench.solvers.routes.plan import UNPLANNED, automatic_stops
from orbench.solvers.routes.search import RouteSearch
from orbench.solvers.routes.set_packing import RoutePool
from tests.solvers.routes.days import random_day, random_plan


@pytest.mark.parametrize("seed", range(5))
def test_moves_keep_each_customer_once_and_claimed_stops_first(seed):
    problem = random_day(seed, customers=15, vehicles=3)._replace(duration_limit=200.0)
    simulator = Simulator(problem, problem.expected_demand)
    simulator.step([7])
    search = RouteSearch(problem, seed)
    search.observe(simulator.state, 0)
    plan = random_plan(search, seed)
    kept = 0
    for turn in range(400):
        anything_goes = Pass(20, 1, RoutePrices(), temperature=1e6, focus=[EVERYONE, 1][turn % 2])
        kept += improve(search, plan, anything_goes)
        places = [
            (customer, (vehicle, at))
            for vehicle, stops in enumerate(plan.routes())
            for at, customer in enumerate(stops["customer"])
        ]
        planned = np.flatnonzero(plan.owner != UNPLANNED)
        assert sorted(places) == [(node, (plan.owner[node], plan.place[node])) for node in planned]
        assert plan.routes()[0][0]["customer"] == 7
    assert kept > 2000


@pytest.mark.parametrize(
    ("capacities", "best"),
    [([16, 16], [[1, 2], [4, 3]]), ([16, 9], [[2, 3], [5]])],
    ids=["equal vehicles", "a route stays with its kind of vehicle"],
)
def test_packing_takes_the_best_disjoint_routes_of_different_plans(capacities, best):
    problem = random_day(0, customers=5, vehicles=2)
    search = RouteSearch(problem._replace(capacities=np.array(capacities, float)), 0)
    pool = RoutePool(search)
    seen = [([[1, 2], [3]], [9, 1]), ([[4, 3], [1]], [8, 2]), ([[2, 3], [5]], [12, 3])]
    for routes, values in seen:
        plan = search.plan_of(list(map(automatic_stops, routes)))
        pool.add(plan, np.array(values, float))
    assert sorted(stops["customer"].tolist() for stops in pool.recombine(plan).routes()) == best
