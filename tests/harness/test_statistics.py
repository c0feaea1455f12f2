import numpy as np
import pytest
from scipy import stats

from orbench.harness.statistics import Estimate, Regression, average, common, holm

TRIALS = 1000


def covers(found, truth):
    low, high = found.interval
    return low <= truth <= high


def about_95_percent(hits):
    """Within three standard errors of 0.95, for 1,000 trials."""
    return 0.929 <= np.mean(hits) <= 0.971


def estimate(values):
    """Of (days, scenarios), by day if there are several."""
    return Estimate.of(values[0] if len(values) == 1 else values.mean(axis=1))


def paired_difference(first, second):
    return estimate(np.subtract(*common(first, second)))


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


def test_a_difference_is_the_paired_one_of_scipy():
    first, second = np.random.default_rng(0).normal(50, 5, (2, 12))
    found = Estimate.of(first).minus(Estimate.of(second))
    assert found.interval == pytest.approx(
        tuple(stats.ttest_rel(first, second).confidence_interval())
    )


def test_the_interval_of_a_large_gap_covers_the_truth():
    random = np.random.default_rng(1)
    hits = []
    for _ in range(TRIALS):
        weak = served(random, 1, 10)[0]
        strong = weak + 120 + random.normal(0, 3, weak.shape)
        hits.append(covers(Estimate.of(strong).percent_over(Estimate.of(weak)), 60))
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
        gaps = (Estimate.of(each).percent_over(Estimate(100.0, {})) for each in samples)
        hits.append(covers(average(gaps), 10))
    assert about_95_percent(hits)


def test_rounding_is_not_a_clear_difference():
    first = Estimate.of(np.full(50, 0.1 + 0.2))
    second = Estimate.of(np.full(50, 0.3))
    assert first.percent_over(second).mean == 0
    assert not first.minus(second).is_clear


def test_there_is_no_gap_over_nothing():
    assert Estimate.of(np.ones(3)).percent_over(Estimate.of(np.zeros(3))) is None
    assert average([None]) is None


def test_one_unit_gives_no_interval():
    single = Estimate.of(np.array([7.0, np.nan]))
    assert (single.mean, single.interval, single.p_value) == (7, None, 1)


def test_a_regression_has_the_interval_of_scipy():
    random = np.random.default_rng(6)
    demand = random.normal(1000, 60, 12)
    volume = 0.6 * demand + random.normal(0, 9, 12)
    # The intercept of a line that is centred there is its value there.
    expected = stats.linregress(demand - 1100, volume)
    found = Regression(volume, demand).at(1100)
    assert (found.mean, found.error) == pytest.approx(
        (expected.intercept, expected.intercept_stderr)
    )
    assert found.units - 1 == 12 - 2


def test_holm_on_a_case_worked_by_hand():
    assert holm([0.04, 0.01, 0.03, 0.6, 0.7]) == pytest.approx([0.12, 0.05, 0.12, 1, 1])
    assert holm([]) == []


def test_holm_keeps_false_findings_to_5_percent_of_families():
    random = np.random.default_rng(5)
    assert about_95_percent([min(holm(random.uniform(size=20))) >= 0.05 for _ in range(TRIALS)])
