import numpy as np
import pytest

from orbench.report.gaps import Pairing, average
from tests.harness.test_statistics import TRIALS, about_95_percent, covers, served


@pytest.mark.parametrize("days", [1, 10])
def test_the_interval_of_a_large_gap_covers_the_truth(days):
    random, hits = np.random.default_rng(1), []
    for _ in range(TRIALS):
        weak = served(random, days, 10)
        strong = weak + 120 + random.normal(0, 3, weak.shape)
        hits.append(covers(Pairing.of(strong, weak).gap().estimate, 60))
    assert about_95_percent(hits)


@pytest.mark.parametrize("shared", [0, 1], ids=["independent", "shared-luck"])
def test_the_mean_over_instances_covers_the_truth(shared):
    random, hits = np.random.default_rng(2), []
    for _ in range(TRIALS):
        luck = shared * random.normal(0, 10, (1, 20))
        samples = [level + luck + random.normal(0, 3, (1, 20)) for level in (100, 110, 120)]
        hits.append(
            covers(
                average(
                    Pairing.of(each, np.full((1, 20), 100.0)).gap() for each in samples
                ).estimate,
                10,
            )
        )
    assert about_95_percent(hits)


def test_rounding_is_not_a_significant_difference():
    pairing = Pairing.of(np.full((1, 50), 0.1 + 0.2), np.full((1, 50), 0.3))
    assert (pairing.gap().percent, pairing.difference().p_value) == (0, 1)


def test_there_is_no_gap_over_nothing():
    assert Pairing.of(np.ones((1, 3)), np.zeros((1, 3))).gap() is None
    assert average([None]) is None
