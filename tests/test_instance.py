from dataclasses import replace

import numpy as np
import pytest

from orbench import Day, InputError
from orbench.core.instance import distances
from tests.small import on_a_line

LINE = on_a_line([(3, 8), (-5, 4)], variability="high", days=2, scenarios=50)


def with_day(**changes):
    return replace(LINE, days=[replace(LINE.days[0], **changes), LINE.days[1]])


def scenarios(instance, day, which):
    return instance.case(day).demands(instance.problem(day), which)


def test_distances_by_each_metric():
    points = np.array([(0.0, 0), (3, 4), (1.5, 2)])
    assert distances(points, "euclidean")[0].tolist() == [0, 5, 2.5]
    assert distances(points, "rounded")[0].tolist() == [0, 5, 3]
    equator_and_pole = np.array([(10.0, 0), (77, 90)])
    assert distances(equator_and_pole, "haversine")[0, 1] == pytest.approx(10_007.56, abs=0.01)


def test_service_time_is_charged_on_leaving_a_customer():
    problem = replace(with_day(service_time=[9, 1, 2]), speed=2).problem()
    assert problem.travel_time.tolist() == [[0, 1.5, 2.5], [2.5, 0, 5], [4.5, 6, 0]]
    assert problem.return_time.tolist() == [0, 2.5, 4.5]


def test_a_scenario_depends_on_seed_day_and_number_alone():
    whole = scenarios(LINE, 1, range(50))
    assert (
        scenarios(replace(LINE, scenarios=30, vehicles=4, name="other"), 1, range(20, 30))
        == whole[20:30]
    ).all()
    assert (scenarios(LINE, 0, range(50)) != whole).any()
    assert (scenarios(replace(LINE, seed=1), 1, range(50)) != whole).any()


def test_given_scenarios_are_played_but_are_no_part_of_the_problem():
    given = with_day(scenarios=np.outer(range(50), [0, 1, 2]))
    assert scenarios(given, 0, range(3, 5)).tolist() == [[0, 3, 6], [0, 4, 8]]
    assert all(map(np.array_equal, given.problem(), LINE.problem()))


def test_the_fingerprint_changes_with_all_that_can_change_a_result_and_nothing_else():
    settings = {
        "vehicles": 2,
        "capacity": 11,
        "duration_limit": 99,
        "seed": 1,
        "speed": 2,
        "metric": "rounded",
    }
    others = [replace(LINE, **{name: value}) for name, value in settings.items()]
    others += [with_day(expected_demand=[0, 8, 5]), with_day(service_time=[0, 0, 1])]
    others += [with_day(travel_time=np.ones((3, 3))), with_day(scenarios=np.zeros((50, 3)))]
    others += [replace(LINE, demand=LINE.demand.named("low"))]
    assert len({instance.fingerprint for instance in (LINE, *others)}) == len(others) + 1
    assert (
        replace(with_day(ids=["a", "b", "c"], label="Monday"), name="other").fingerprint
        == LINE.fingerprint
    )


@pytest.mark.parametrize(
    "field", ["vehicles", "capacity", "duration_limit", "scenarios", "seed", "speed"]
)
@pytest.mark.parametrize("value", [-1, np.nan, np.inf, "3", True])
def test_unusable_settings_are_refused(field, value):
    if (field, value) == ("duration_limit", np.inf):
        value = -np.inf  # infinity means no limit
    with pytest.raises(InputError, match=field.replace("_", " ")):
        replace(LINE, **{field: value})


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"expected_demand": [0, -1, 4]}, "expected_demand must lie between"),
        ({"expected_demand": [0, np.nan, 4]}, "expected_demand must lie between"),
        ({"expected_demand": [1, 8, 4]}, "depot comes first"),
        ({"expected_demand": [0, 1e7, 4]}, "vehicle loads"),
        ({"coordinates": np.full((3, 2), np.inf)}, "coordinates must lie between"),
        ({"coordinates": None}, "coordinates or travel times"),
        ({"travel_time": -np.ones((3, 3))}, "travel_time must lie between"),
        ({"travel_time": np.ones((2, 2))}, "must have shape"),
        ({"scenarios": np.zeros((49, 3))}, "49 scenarios, not 50"),
        ({"ids": ["a", "b", "b"]}, "different ids"),
    ],
)
def test_unusable_days_are_refused(changes, reason):
    with pytest.raises(InputError, match=reason):
        with_day(**changes)


def test_the_limit_on_customers_is_inclusive():
    assert Day(np.zeros(5001), np.zeros((5001, 2))).customers == 5000
    with pytest.raises(InputError, match="5,000"):
        Day(np.zeros(5002), np.zeros((5002, 2)))
