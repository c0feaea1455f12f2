import numpy as np
import pytest

from orbench import Skip
from orbench.solvers.routes.plan import automatic_stops
from orbench.solvers.routes.restocking import (
    FREE,
    GO_ON,
    RESTOCK,
    RestockingSolver,
    make_valuation,
    mean_restocking,
)
from orbench.solvers.routes.search import RouteSearch
from tests.solvers.routes.days import day_with_every_rule, random_day


def by_enumeration(problem, route, demands, start, first):
    """Every combination of restocking and coming back, with nothing pruned."""
    travel, capacity = problem.travel_time, problem.capacity
    here, ways, best = start[0], [(*start[1:], 0)], 0
    for index, customer in enumerate(route):
        extended = []
        for time, room, served in ways:
            options = {
                GO_ON: (travel[here, customer], room),
                RESTOCK: (travel[here, 0] + travel[0, customer], capacity),
            }
            for choice, (hop, free) in options.items():
                if free == 0 or (index == 0 and first not in (FREE, choice)):
                    continue
                for returns in range(int(np.ceil(max(demands[customer] - free, 0) / capacity)) + 1):
                    leaves = time + hop + returns * (travel[customer, 0] + travel[0, customer])
                    load = min(demands[customer], free + returns * capacity)
                    if leaves + travel[customer, 0] <= problem.duration_limit:
                        extended.append((leaves, free + returns * capacity - load, served + load))
        if extended:
            here, ways, best = customer, extended, max(best, *(served for _, _, served in extended))
    return best


@pytest.mark.parametrize("first", [FREE, GO_ON, RESTOCK])
@pytest.mark.parametrize("seed", range(15))
def test_the_dynamic_program_equals_enumeration(seed, first):
    problem = random_day(seed, customers=7, vehicles=1)
    scenarios = RouteSearch(problem, seed).scenarios
    route = np.arange(1, 7)
    start = 7, 9.0, 5.0
    scenarios.fleet[["node", "time", "room"]][0] = start
    enumerated = [
        by_enumeration(problem, route, demands, start, first)
        for demands in scenarios.demands[3].T[:8]
    ]
    stops = automatic_stops(route)
    value = mean_restocking(problem, scenarios, 0, stops, first, make_valuation(block=3, samples=8))
    assert value == pytest.approx(np.mean(enumerated))


def test_it_names_the_rules_that_it_does_not_play():
    with pytest.raises(Skip, match="opening hours, unequal vehicles, unloading time"):
        RestockingSolver().prepare(day_with_every_rule(1, 5, 2), 0)


def test_annealed_routes_beat_random_ones_which_beat_rp(workspace):
    workspace.generate("vcsd", "vcsd-high-q50", days=2, scenarios=2)
    annealed, at_random = (
        workspace.solve("rollout-restocking", parameters={"start": start, "effort": 0.05}, jobs=1)[
            0
        ].served
        for start in ("annealed", "random")
    )
    assert annealed > at_random > workspace.solve("rp", jobs=1)[0].served
