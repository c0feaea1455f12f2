from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chisquare

from orbench import InputError
from orbench.instances.families import (
    Variation,
    benchmark_of,
    benchmarks,
    fresh_days_for,
    generate,
    setting_of,
)
from orbench.support.patterns import select

ACTIVE = {
    (x, y)
    for y, row in enumerate(["11010", "11001", "10110", "01011", "01110"])
    for x in range(5)
    if row[x] == "1"
}


def test_the_papers_instances_and_test_sizes():
    assert Counter(
        (entry.family.name, *entry.family.size(**entry.levels)) for entry in benchmarks().values()
    ) == {
        ("vcsd", 10, 100): 6,
        ("vcsd", 500, 500): 9,
        ("vrpsd", 1, 500): 27,
        ("goodson", 1, 500): 216,
    }
    assert sum(entry.saturated for entry in benchmarks().values()) == 9


def test_vrpsd_is_the_first_75_customers_of_r101():
    (instance,) = generate("vrpsd", ["vrpsd-medium-q25-high"])
    (day,) = instance.days
    assert (day.customers, day.expected_demand.sum()) == (75, 1079)
    assert day.coordinates[[0, 1, 75]].tolist() == [[35, 35], [41, 49], [49, 11]]
    assert (instance.vehicles, instance.capacity, instance.duration_limit) == (11, 25, 171.75)


@pytest.mark.parametrize(
    ("density", "vehicles", "limit", "chances"),
    [
        ("very-low", 2, 143.71, {0: 1 / 2, 1: 1 / 3, 2: 1 / 6}),
        ("low", 2, 201.38, {0: 1 / 3, 1: 1 / 3, 2: 1 / 3}),
        ("moderate", 3, 221.47, {0: 0.1, 1: 0.4, 2: 0.4, 3: 0.1}),
        ("high", 7, 195.54, {2: 0.1, 3: 0.4, 4: 0.4, 5: 0.1}),
        ("very-high", 11, 187.29, {4: 0.1, 5: 0.4, 6: 0.4, 7: 0.1}),
    ],
)
def test_vcsd_days_follow_their_distribution(density, vehicles, limit, chances):
    (instance,) = generate(
        "vcsd", [f"vcsd-{density}-q50"], days=150, variation=Variation(cut_off=False)
    )
    assert (instance.vehicles, instance.duration_limit) == (vehicles, limit)
    counts, demands = Counter(), Counter()
    for day in instance.days:
        points = [tuple(point) for point in day.coordinates.tolist()]
        assert points[0] == (50, 50) and len(set(points)) == len(points)
        zones = Counter((x // 20, y // 20) for x, y in points[1:])
        assert zones.keys() <= ACTIVE
        counts.update(zones[zone] for zone in ACTIVE)
        demands.update(day.expected_demand[1:].tolist())
    assert (counts.keys(), demands.keys()) == (chances.keys(), {5, 10, 15})
    assert (
        chisquare(
            [counts[n] for n in chances], [150 * 15 * chance for chance in chances.values()]
        ).pvalue
        > 0.001
    )
    assert chisquare(list(demands.values())).pvalue > 0.001


def test_days_are_cut_off_at_the_authors_size_unless_told_otherwise():
    def sizes(cut_off):
        (instance,) = generate(
            "vcsd", ["vcsd-very-low-q25"], days=60, variation=Variation(cut_off=cut_off)
        )
        return np.array([day.customers for day in instance.days])

    assert sizes(False).max() > 12
    assert (sizes(True) == np.minimum(sizes(False), 12)).all()


def test_a_day_depends_on_the_seed_and_not_on_the_size_or_capacity():
    def second_day(name, **options):
        return generate("vcsd", [name], **options)[0].days[1].coordinates.tolist()

    assert (
        second_day("vcsd-low-q25", days=2)
        == second_day("vcsd-low-q75")
        != second_day("vcsd-low-q25", seed=1)
    )


@pytest.mark.parametrize(
    ("variation", "name"),
    [
        (Variation(customers=40), "vrpsd-short-q50-low-n40"),
        (Variation(vehicles=3), "vrpsd-short-q50-low-m3"),
        (Variation(capacity=30), "vrpsd-short-q30-low"),
        (Variation(duration=90), "vrpsd-l90-q50-low"),
    ],
)
def test_a_variation_has_its_own_name_and_no_published_figures(variation, name):
    (instance,) = generate("vrpsd", ["vrpsd-short-q50-low"], variation=variation)
    assert (instance.name, benchmark_of(instance)) == (name, None)


def test_given_scenarios_keep_the_published_figures_only_at_their_own_variability():
    (source,) = generate(
        "vrpsd", ["vrpsd-long-q25-high"], seed=3, variation=Variation(customers=100)
    )
    given = source.case(0).demands(source.problem(), range(200))[:, 1:]
    low, _, high = generate("vrpsd", ["vrpsd-short-q50-*"], given_scenarios=given)
    assert (high.days[0].scenarios[:, 1:] == given[:, :75]).all()
    assert (benchmark_of(low), benchmark_of(high).name) == (None, "vrpsd-short-q50-high")
    with pytest.raises(InputError, match="has 200 scenarios"):
        generate("vrpsd", given_scenarios=given, scenarios=201)


def test_globs_keep_the_order_and_an_exact_name_wins():
    names = ["b1", "a[1]", "a1"]
    assert select(names, ["a1", "b*", "?1"]) == ["b1", "a1"]
    assert select(names, ["a[1]"]) == ["a[1]"]


def with_days(instance, change):
    return replace(instance, days=[replace(day, **change(day)) for day in instance.days])


@pytest.mark.parametrize("name", ["vrpsd-short-q50-low", "vcsd-moderate-q50"])
@pytest.mark.parametrize(
    "alter",
    [
        lambda each: with_days(each, lambda day: {"expected_demand": 2 * day.expected_demand}),
        lambda each: with_days(
            each, lambda day: {"expected_demand": 15.0 * (day.expected_demand > 0)}
        ),
        lambda each: with_days(each, lambda day: {"coordinates": 50 + (day.coordinates - 50) // 2}),
        lambda each: with_days(each, lambda day: {"service_time": day.expected_demand / 5}),
        lambda each: with_days(each, lambda day: {"travel_time": np.ones((len(day.ids),) * 2)}),
        lambda each: replace(each, speed=2),
        lambda each: replace(each, metric="rounded"),
    ],
    ids=["doubled", "all large", "closer", "service", "matrix", "speed", "metric"],
)
def test_a_label_that_the_days_do_not_bear_out_counts_for_nothing(name, alter):
    paper = benchmarks()[name].instance(days=20 if name.startswith("vcsd") else 1)
    altered = alter(paper)
    assert (benchmark_of(paper).name, setting_of(paper)) == (name, paper.setting)
    assert altered.layout == paper.layout != setting_of(altered).layout
    assert (benchmark_of(altered), fresh_days_for(altered)) == (None, None)


@pytest.mark.parametrize("layout", ["", "my own label"])
def test_the_papers_content_is_recognised_under_any_label(layout):
    (paper,) = generate("vrpsd", ["vrpsd-short-q50-low"])
    assert benchmark_of(replace(paper, name="mine", layout=layout, source={})).name == paper.name


def test_scenarios_that_are_all_on_the_high_side_get_no_published_figures():
    (paper,) = generate("vrpsd", ["vrpsd-short-q50-high"])
    expected = paper.days[0].expected_demand
    fair = paper.case(0).demands(paper.problem(), range(500))
    for scenarios, is_papers in ((fair, True), (expected + abs(fair - expected), False)):
        given = replace(paper, days=[replace(paper.days[0], scenarios=scenarios)])
        assert bool(benchmark_of(given)) == is_papers
