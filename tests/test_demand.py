import numpy as np
import pytest
from scipy.stats import chisquare

from orbench import DemandModel, InputError
from orbench.core.randomness import derive_keys
from tests.small import on_a_line


@pytest.mark.parametrize(
    ("variability", "estimate", "chances"),
    [
        ("low", 10, {5: 0.05, 10: 0.9, 15: 0.05}),
        ("moderate", 7, {0: 0.05, 3.5: 0.15, 7: 0.6, 10.5: 0.15, 14: 0.05}),
        ("high", 10, dict.fromkeys((0, 5, 10, 15, 20), 0.2)),
        ("vcsd", 5, dict.fromkeys(range(1, 10), 1 / 9)),
        ("vcsd", 15, dict.fromkeys(range(10, 21), 1 / 11)),
    ],
)
def test_samples_follow_the_papers_distributions_independently(variability, estimate, chances):
    problem = on_a_line([(1, estimate), (2, estimate)], variability=variability).problem()
    depot, first, second = problem.sample_demands(derive_keys(1, range(20_000))).T
    values, counts = np.unique(first, return_counts=True)
    assert values.tolist() == list(chances)
    assert chisquare(counts, 20_000 * np.array(list(chances.values()))).pvalue > 0.001
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.03
    assert not depot.any()


@pytest.mark.parametrize("estimate", [0, 0.4, 1, 2.5])
def test_small_estimates_keep_their_mean_and_never_go_negative(estimate):
    outcomes, probabilities = DemandModel.named("vcsd").table(np.array([estimate]))
    assert (outcomes * probabilities).sum() == pytest.approx(estimate)
    assert outcomes.min() >= 0


def test_biased_factors_move_the_expected_demand():
    model = DemandModel("fitted", (2, 1), (0.25, 0.75))
    assert model.mean(np.array([8.0])).tolist() == [10]
    assert [part.tolist() for part in model.table(np.array([8.0]))] == [[[8, 16]], [[0.75, 0.25]]]


@pytest.mark.parametrize(
    "fields",
    [
        {"factors": (1, 2), "probabilities": (0.5, 0.6)},
        {"factors": (1, 2), "probabilities": (1,)},
        {"factors": (1, 2), "probabilities": (1.5, -0.5)},
        {"factors": (-1,)},
        {"factors": (np.nan,)},
        {"factors": (2,), "half_width": 1},
        {"half_width": -1},
    ],
)
def test_impossible_models_are_refused(fields):
    with pytest.raises(InputError):
        DemandModel("mine", **fields)
