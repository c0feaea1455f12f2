import numpy as np
import pytest
from scipy import stats

from orbench.harness.quantity import Quantity, average
from tests.harness.test_statistics import TRIALS, about_95_percent, covers, served


def test_a_difference_is_the_paired_one_of_scipy():
    first, second = np.random.default_rng(0).normal(50, 5, (2, 12))
    found = Quantity.of(first).minus(Quantity.of(second)).estimate
    assert found.interval == pytest.approx(
        tuple(stats.ttest_rel(first, second).confidence_interval())
    )


def test_the_interval_of_a_large_gap_covers_the_truth():
    random = np.random.default_rng(1)
    hits = []
    for _ in range(TRIALS):
        weak = served(random, 1, 10)[0]
        strong = weak + 120 + random.normal(0, 3, weak.shape)
        hits.append(covers(Quantity.of(strong).percent_over(Quantity.of(weak)).estimate, 60))
    assert about_95_percent(hits)


@pytest.mark.parametrize("shared", [0, 1], ids=["independent", "shared-luck"])
def test_the_mean_over_instances_of_unequal_samples_covers_the_truth(shared):
    random = np.random.default_rng(2)
    hits = []
    for _ in range(TRIALS):
        luck = shared * random.normal(0, 10, 11)
        samples = [
            level + luck[:size] + random.normal(0, 3, size)
            for level, size in ((100, 6), (110, 10), (120, 11))
        ]
        gaps = (Quantity.of(each).percent_over(100.0) for each in samples)
        hits.append(covers(average(gaps).estimate, 10))
    assert about_95_percent(hits)


def test_rounding_is_not_a_clear_difference():
    first = Quantity.of(np.full(50, 0.1 + 0.2))
    second = Quantity.of(np.full(50, 0.3))
    assert first.percent_over(second).mean == 0
    assert not first.minus(second).is_clear


def test_there_is_no_gap_over_nothing():
    assert Quantity.of(np.ones(3)).percent_over(Quantity.of(np.zeros(3))) is None
    assert average([None]) is None
