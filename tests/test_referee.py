import pytest

from orbench.core.referee import Foul, check_episode
from tests.small import on_a_line

FIRST = [(1, 3, 10), (0, 6, 0)]
SECOND = [(2, 5, 2.5), (1, 13, 3), (0, 16, 0)]


def judge(routes=(FIRST, SECOND), served=15.5, limit=16):
    stops = [
        [dict(zip(("node", "time", "served"), stop, strict=True)) for stop in route]
        for route in routes
    ]
    problem = on_a_line([(3, 13), (-5, 2.5)], vehicles=2, limit=limit).problem()
    return check_episode({"demands": [13, 2.5], "routes": stops, "served": served}, problem)


def test_a_split_service_that_ends_exactly_at_the_limit_is_legal():
    assert judge() is None


def test_staying_at_home_is_legal():
    assert judge([[], []], served=0) is None


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"limit": 15.999}, "cannot be back from node 1"),
        ({"served": 16}, "claims 16"),
        ({"served": float("nan")}, "claims nan"),
        ({"routes": [FIRST]}, "1 routes for 2 vehicles"),
        ({"routes": [[(1, 3, 13), (0, 6, 0)], []]}, "rules give 10"),
        ({"routes": [[(1, 3, 9), (0, 6, 0)], []]}, "rules give 10"),
        ({"routes": [[(1, 2, 10), (0, 5, 0)], []]}, "at 3.0, not at 2"),
        ({"routes": [[(1, 3, 10)], []]}, "ends its shift at customer 1"),
        ({"routes": [FIRST, FIRST]}, "served or claimed"),
        (
            {"routes": [[(2, 5, 2.5), (0, 10, 0), (2, 15, 0), (0, 20, 0)], []], "limit": 99},
            "served or claimed",
        ),
        ({"routes": [[(1, 3, 10), (2, 11, 0), (0, 16, 0)], []]}, "is full"),
        ({"routes": [[(0, 0, 0), *FIRST], []]}, "waits at the depot"),
        ({"routes": [[(3, 3, 0)], []]}, "does not exist"),
        ({"routes": [[(-1, 5, 0)], []]}, "does not exist"),
    ],
)
def test_each_broken_rule_is_named(change, reason):
    with pytest.raises(Foul, match=reason):
        judge(**change)
