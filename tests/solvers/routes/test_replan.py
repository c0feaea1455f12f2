import pytest

from tests.small import on_a_line


@pytest.mark.parametrize("solver", ["replan", "rollout-restocking"])
@pytest.mark.parametrize(
    ("customers", "fleet", "optimum"),
    [
        pytest.param(
            [(-5, 6), (5, 6)], {"limit": 20}, 12, id="restock early, back exactly at the limit"
        ),
        pytest.param([(5, 25)], {"limit": 29}, 20, id="come back while time allows"),
        pytest.param([(-1, 3), (10, 9)], {"limit": 21}, 9, id="pass the near one over"),
        pytest.param(
            [(5, 25)], {"limit": 10, "vehicles": 3}, 10, id="a claimed customer takes one vehicle"
        ),
    ],
)
def test_optima_worked_by_hand(workspace, solver, customers, fleet, optimum):
    workspace.add(on_a_line(customers, scenarios=1, **fleet))
    assert workspace.solve(solver)[0].served == optimum


def test_replanning_adds_to_the_plan_which_adds_to_ratio(workspace):
    workspace.generate("vrpsd", "vrpsd-short-q50-high", customers=30, vehicles=3, scenarios=60)
    options = {"scenarios": "all", "jobs": 1}
    replanned, driven = (
        workspace.solve("replan", parameters={"replanning": on}, **options)[0]
        for on in (True, False)
    )
    assert driven.ci[0] < driven.days[0]["planned"] < driven.ci[1]
    assert replanned.served > driven.served > workspace.solve("ratio", **options)[0].served
