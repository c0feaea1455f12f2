import numpy as np
import pytest
from scipy import stats

from orbench.harness.statistics import Tally, estimate, holm, paired_difference

TRIALS = 1000


def covers(found, truth):
    low, high = found.interval
    return low <= truth <= high


def about_95_percent(hits):
    """Within three standard errors of 0.95, for 1,000 trials."""
    return 0.929 <= np.mean(hits) <= 0.971


def served(random, days, scenarios):
    """With a mean of 200. Days differ more than the scenarios of a day do, and both are skewed."""
    level = random.gamma(25, 4, (days, 1)) if days > 1 else 100
    return level + random.gamma(100, 1, (days, scenarios))


@pytest.mark.parametrize(
    ("days", "scenarios"), [(1, 3), (1, 10), (1, 500), (3, 50), (10, 100), (100, 1)]
)
def test_intervals_cover_the_true_mean_95_percent_of_the_time(days, scenarios):
    random = np.random.default_rng(1)
    assert about_95_percent(
        [covers(estimate(served(random, days, scenarios)), 200) for _ in range(TRIALS)]
    )


@pytest.mark.parametrize("days", [1, 10])
def test_paired_intervals_cover_the_true_difference_on_unequal_samples(days):
    random = np.random.default_rng(2)
    hits = []
    for _ in range(TRIALS):
        slow = served(random, days, 40)
        fast = (
            slow
            - random.normal(3, 1 if days > 1 else 0, (days, 1))
            + random.normal(0, 2, slow.shape)
        )
        hits.append(covers(paired_difference(slow[:5, :10], fast), 3))
    assert about_95_percent(hits)


def test_one_day_agrees_with_scipy():
    first, second = np.random.default_rng(3).normal(50, 5, (2, 1, 12))
    found = paired_difference(first, second)
    expected = stats.ttest_rel(first[0], second[0])
    assert found.interval == pytest.approx(tuple(expected.confidence_interval()))
    assert found.p_value == pytest.approx(expected.pvalue)


def test_days_count_equally_and_missing_episodes_are_not_zeros():
    found = estimate(np.array([[10, 20, 30], [40, np.nan, np.nan], [np.nan] * 3]))
    assert found == pytest.approx((30, 10, 2, 4))


def test_too_few_episodes_give_no_interval():
    assert estimate(np.full((2, 2), np.nan)) is None
    assert paired_difference(np.array([[1, np.nan]]), np.array([[np.nan, 2]])) is None
    single = estimate(np.array([[7.0]]))
    assert (single.mean, single.interval, single.p_value) == (7, None, 1)


def test_a_tally_of_chunks_equals_the_whole_even_far_from_zero():
    values = np.random.default_rng(4).normal(1e9, 1, (1, 100))
    tally = Tally(1)
    for chunk in np.split(values, [1, 30], axis=1):
        tally.add(0, chunk)
    assert tally.estimate().error == pytest.approx(stats.sem(values[0]), rel=1e-5)


def test_holm_on_a_case_worked_by_hand():
    assert holm([0.04, 0.01, 0.03, 0.6, 0.7]) == pytest.approx([0.12, 0.05, 0.12, 1, 1])
    assert holm([]) == []


def test_holm_keeps_false_findings_to_5_percent_of_families():
    random = np.random.default_rng(5)
    assert about_95_percent([min(holm(random.uniform(size=20))) >= 0.05 for _ in range(TRIALS)])
