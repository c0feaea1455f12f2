import pytest

from orbench import InputError

SOLOMON = """TINY

VEHICLE
NUMBER     CAPACITY
  3         50.5

CUSTOMER
CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE   TIME

    0      10         10          0         20       220          0
    1      11.5       12         7.25       12        67          9
    2      -2         15         30         25        70          4
"""


def test_solomon_text_with_decimals_in_a_vrp_file(read):
    imported = read(SOLOMON.replace("\n", "\r\n"), name="tiny.vrp")
    instance, (day,) = imported.instance, imported.instance.days
    assert (instance.name, instance.vehicles, instance.capacity, instance.duration_limit) == (
        "tiny",
        3,
        50.5,
        200,
    )
    assert day.ids == ("0", "1", "2")
    assert day.coordinates.tolist() == [[10, 10], [11.5, 12], [-2, 15]]
    assert day.expected_demand.tolist() == [0, 7.25, 30]
    assert "Ignored the customers' time windows. Give --windows to use them." in imported.notes


@pytest.mark.parametrize(
    ("service", "back"), [(None, [0, 11.5, 17]), (0, [0, 2.5, 13]), (1, [0, 3.5, 14])]
)
def test_service_times_count_unless_replaced(read, service, back):
    problem = read(SOLOMON, service=service).instance.problem()
    assert problem.travel_time[0].tolist() == [0, 2.5, 13]
    assert problem.return_time.tolist() == back


def test_without_a_vehicle_block_the_flags_are_asked_for(read):
    text = SOLOMON[SOLOMON.index("CUST NO.") :]
    with pytest.raises(InputError, match="Give --vehicles and --capacity"):
        read(text)
    assert read(text, vehicles=2, capacity=9, duration=70).instance.duration_limit == 70


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SOLOMON[:-20], "line 12: 5 values"),
        (SOLOMON.replace("7.25", "-7"), "line 11: the demand is negative"),
        (SOLOMON.replace("7.25", "7,250"), "line 11: .* Give --decimal"),
        (SOLOMON + "2 1 1 1 1 1 1", "line 13: customer '2' is listed twice"),
    ],
    ids=range(4),
)
def test_faults_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
