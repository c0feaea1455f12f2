import numpy as np
import pytest

from orbench.policy import play
from orbench.solvers.routes.annealing import route_values
from orbench.solvers.routes.evaluation import Prices
from orbench.solvers.routes.outlook import survey
from orbench.solvers.routes.packing import RoutePool
from orbench.solvers.routes.plan import UNPLANNED, customer_of, empty_plan, set_routes
from orbench.solvers.routes.replan import ReplanPolicy
from orbench.solvers.routes.search import EVERYONE, Effort, improve, make_scratch
from tests.small import on_a_line
from tests.solvers.routes.days import random_day, random_plan


@pytest.mark.parametrize("seed", range(12))
def test_a_plan_is_valued_at_what_the_simulator_serves(seed):
    problem = random_day(seed, customers=12, vehicles=2)
    plan, (outlook, terrain) = random_plan(problem, seed), survey(problem, seed)
    outlook.samples[1:] = outlook.samples[0]
    value, demands = route_values(outlook, plan).sum(), outlook.samples[0].T
    driven = play(
        problem,
        ReplanPolicy(problem, outlook, terrain, plan, effort=0),
        demands,
        np.arange(len(demands)),
    )
    assert value == pytest.approx(driven.served.mean(), rel=1e-5)


def test_samples_follow_the_demand_model():
    problem = on_a_line([(1, 10), (2, 10)], variability="moderate").problem()
    first, second = survey(problem, 4)[0].samples[:, 1:].transpose(1, 0, 2).reshape(2, -1)
    assert [np.mean(first == value) for value in (0, 5, 10, 15, 20)] == pytest.approx(
        [0.05, 0.15, 0.6, 0.15, 0.05], abs=0.003
    )
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.1


@pytest.mark.parametrize("seed", range(5))
def test_moves_keep_each_customer_once_and_claimed_stops_first(seed):
    problem = random_day(seed, customers=15, vehicles=3)
    plan, (outlook, terrain), scratch = (
        random_plan(problem, seed),
        survey(problem, seed),
        make_scratch(3, seed),
    )
    claimed = int(plan.stops[1, 0])
    plan.locked[1], terrain.is_open[customer_of(claimed)] = 1, 0
    terrain.open_customers[:15] = 14, *np.flatnonzero(terrain.is_open)
    anything_goes, kept = Effort(20, 1, 1e6, 0.0, Prices(0.0, 0.0, 0.0)), 0
    for turn in range(400):
        kept += improve(outlook, terrain, plan, scratch, anything_goes, [EVERYONE, 0][turn % 2])
        places = [
            (customer_of(stop), (vehicle, at))
            for vehicle, stops in enumerate(plan.routes())
            for at, stop in enumerate(stops)
        ]
        index = {
            c: (plan.owner[c], plan.place[c])
            for c in range(problem.nodes)
            if plan.owner[c] != UNPLANNED
        }
        assert sorted(places) == sorted(index.items())
        assert plan.routes()[1][0] == claimed
    assert kept > 2000


def test_packing_takes_the_best_disjoint_routes_of_different_plans():
    problem, pool = random_day(0, customers=5, vehicles=2), RoutePool()
    for routes, values in (
        ([[1, 2], [3]], [9, 1]),
        ([[1], [4, 3]], [2, 8]),
        ([[2, 3], [5]], [12, 3]),
    ):
        plan = empty_plan(problem)
        set_routes(plan, list(map(np.array, routes)))
        pool.add(plan, np.array(values, float))
    assert sorted(stops.tolist() for stops in pool.recombine(plan).routes()) == [[1, 2], [4, 3]]
