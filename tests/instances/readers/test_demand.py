import numpy as np
import pytest

from orbench import InputError
from orbench.instances.readers.demand import fitted_model

HISTORY = """day,id,x,y,Demand,Demand (actual)
,depot,0,0,,
1,a,1,1,10,5
1,b,2,2,4,8
2,a,1,1,20,10
2,b,2,2,6,0
"""


def test_the_default_is_moderate_and_says_so(table):
    imported = table("id,x,y,demand\ndepot,0,0\na,1,1,10")
    assert imported.instance.demand.name == "moderate"
    assert any("moderate (the default" in note for note in imported.notes)


def test_a_spread_is_uniform_around_the_estimate(table):
    problem = table(HISTORY, spread=0.5).instance.problem()
    assert problem.outcomes[1] == pytest.approx(range(5, 16))
    assert problem.probabilities[1] == pytest.approx([1 / 11] * 11)


def test_a_history_is_fitted_and_scenarios_are_still_drawn(table):
    instance = table(HISTORY + "3,a,1,1,10,\n3,b,2,2,0,3\n", day="1").instance
    assert (instance.demand.factors, instance.demand.probabilities) == (
        (0, 0.5, 2),
        (0.25, 0.5, 0.25),
    )
    assert (len(instance.days), instance.scenarios, instance.days[0].scenarios) == (1, 500, None)


def test_a_named_level_overrides_the_fit(table):
    imported = table(HISTORY, variability="low")
    assert imported.instance.demand.name == "low"
    assert "Ignored the recorded actual demands." in imported.notes


def test_recorded_demands_can_be_replayed(table):
    instance = table(HISTORY, replay=True).instance
    assert [day.scenarios.tolist() for day in instance.days] == [[[0, 5, 8]], [[0, 10, 0]]]
    with pytest.raises(InputError, match="row 7: the actual demand is empty"):
        table(HISTORY + "3,a,1,1,10,\n", replay=True)


def test_a_fit_to_many_values_keeps_mean_spread_and_zeros():
    ratios = np.r_[np.zeros(30), np.random.default_rng(0).gamma(9, 0.13, 970)]
    model = fitted_model(ratios)
    factors, chances = np.array(model.factors), np.array(model.probabilities)
    assert (len(factors), factors[0], chances[0]) == (20, 0, 0.03)
    assert factors @ chances == pytest.approx(ratios.mean())
    assert np.sqrt((factors - ratios.mean()) ** 2 @ chances) == pytest.approx(
        ratios.std(), rel=0.02
    )
