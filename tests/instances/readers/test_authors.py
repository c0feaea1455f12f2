import json

import pytest

from orbench import InputError
from orbench.instances import families
from orbench.instances.readers.authors import read_scenarios


def day_entry(customers, **config):
    rows = [
        [number, x, y, 1.0, demand, -1.0, -1.0, 0.0, 99.0]
        for number, (x, y, demand) in enumerate(customers)
    ]
    settings = {
        "capacity": 25,
        "m": 2,
        "duration_limit": 201.38,
        "depot": [50, 50],
        "real_n": len(rows),
    }
    return {"Customers": rows + [[0.0] * 9] * 2, "Config": settings | config}


def generated_entries(days, shift=0, **config):
    (instance,) = families.generate("vcsd", ["vcsd-low-q25"], seed=7, days=days)
    return [
        day_entry(
            [
                (*xy, q)
                for xy, q in zip(day.coordinates[1:] + shift, day.expected_demand[1:], strict=True)
            ],
            **config,
        )
        for day in instance.days
    ]


def test_days_import_without_flags_and_without_their_padding(read):
    instance = read(
        json.dumps([day_entry([(3, 4, 5), (7, 8, 15)]), day_entry([])]), name="Low_25"
    ).instance
    assert (instance.name, instance.vehicles, instance.capacity, instance.duration_limit) == (
        "Low_25",
        2,
        25,
        201.38,
    )
    assert (instance.demand.name, instance.scenarios, instance.layout) == ("vcsd", 500, "")
    assert instance.days[0].coordinates.tolist() == [[50, 50], [3, 4], [7, 8]]
    assert [day.expected_demand.tolist() for day in instance.days] == [[0, 5, 15], [0]]


@pytest.mark.parametrize(("days", "shift"), [(1, 0), (20, 0), (20, 1)])
def test_days_with_the_papers_settings_match_its_benchmark(read, days, shift):
    instance = read(json.dumps(generated_entries(days, shift))).instance
    assert families.benchmark_of(instance).name == "vcsd-low-q25"


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({"shift": 20}, {}),
        ({"m": 3}, {}),
        ({}, {"vehicles": 3}),
        ({}, {"speed": 2}),
        ({}, {"service": 1}),
        ({}, {"rounding": "nearest"}),
    ],
)
def test_altered_days_match_no_benchmark(read, changes, options):
    assert (
        families.benchmark_of(read(json.dumps(generated_entries(5, **changes)), **options).instance)
        is None
    )


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (day_entry([(1, 1, -5)]), "day 1: the expected demand of customer 0 is -5"),
        (day_entry([(float("nan"), 1, 5)]), "day 1: the location of customer 0 is NaN"),
        (day_entry([], m=3), "day 1: .* one fleet"),
        (day_entry([], real_n=9), "day 1: .*real_n"),
        (day_entry([], depot=[1]), "day 1: .*wrong shape"),
        ({"Config": {}}, "day 1: 'm' is missing"),
    ],
)
def test_faulty_days_are_named(read, second, message):
    with pytest.raises(InputError, match=message):
        read(json.dumps([day_entry([]), second]))


def test_scenarios_and_customers_are_in_numeric_order(write):
    keys = sorted(map(str, range(12)))
    content = {
        scenario: {customer: 100 * int(scenario) + int(customer) for customer in keys}
        for scenario in keys
    }
    expected = [[100 * scenario + customer for customer in range(12)] for scenario in range(12)]
    assert read_scenarios(write(json.dumps(content))).tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"0": {"0": 1, "1": -2}}', "scenario 0: the demand of customer 1 is -2"),
        ('{"0": {"0": NaN}}', "customer 0 is NaN"),
        ('{"0": {"0": true}}', "customer 0 is true"),
        ('{"0": {"0": 1, "1": 2}, "1": {"0": 1}}', "scenario 1: 1 customers, but scenario 0 has 2"),
        ('{"0": {"0": 1, "2": 2}}', "customer 1 is missing"),
        ('{"0": {"0": 1, "0": 2}}', "'0' twice"),
        ('{"a": {"0": 1}}', "'a' is not a whole number"),
        ('{"0": {"0": 1, "1"', "cut short"),
        ("[1, 2]", "not a scenario file"),
    ],
)
def test_faulty_scenarios_are_named(write, text, message):
    with pytest.raises(InputError, match=message):
        read_scenarios(write(text))


def test_importing_scenarios_points_to_the_right_command(read):
    with pytest.raises(InputError, match="--scenarios-from"):
        read('{"0": {"0": 1}}')
