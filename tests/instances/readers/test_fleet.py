from datetime import time
from math import inf

import pytest

from orbench import InputError, Vehicle
from tests.instances.readers.workbooks import workbook

STOPS = "id,x,y,demand\ndepot,0,0,\na,3,4,1\n"
HEADER = "id,capacity,start,end\n"
SAVED = {
    "numbers": HEADER + "Blue,60,0,270\n007,40.5,60,480\n",
    "clock times": HEADER + "Blue,60,08:00,12:30\n007,40.5,9:00 am,4 pm\n",
    "german": "Vans\n\nVan;Capacity (kg);From;To\nBlue;60;8.00;12.30\n007;40,5;9.00;16.00\n",
    "lengths": "vehicle,payload,shift start,duration\nBlue,60,,4:30\n007,40.5,60,420\nTotal,100.5",
    "workbook": workbook(
        a=[
            ["id", "capacity", "start", "end"],
            ["Blue", 60, time(8), time(12, 30)],
            ["007", 40.5, time(9), time(16)],
        ]
    ),
}


@pytest.fixture
def fleet(read, write):
    def call(content, **options):
        return read(STOPS, fleet=write(content, "vans"), **options).instance.fleet

    return call


@pytest.mark.parametrize("form", SAVED)
def test_a_fleet_is_the_same_however_it_was_saved(fleet, form):
    expected = Vehicle("Blue", 60, 0, 270), Vehicle("007", 40.5, 60, 480)
    assert fleet(SAVED[form], start="08:00") == expected


def test_flags_fill_in_what_is_missing(fleet):
    assert fleet("id\nA\nB\n", capacity="12,5", duration="4:00")[1] == Vehicle("B", 12.5, 0, 240)
    assert fleet("capacity\n7\n", duration="none") == (Vehicle("1", 7, 0, inf),)
    assert fleet(HEADER + "A,,30,\nB,9,,50", capacity=5, duration=100) == (
        Vehicle("A", 5, 30, 130),
        Vehicle("B", 9, 0, 50),
    )


def test_a_row_can_stand_for_several_vehicles(fleet):
    vehicles = fleet("name,count,capacity\nvan,2,5\nlorry,,9\n", duration=9)
    assert [(each.id, each.capacity) for each in vehicles] == [
        ("van-1", 5),
        ("van-2", 5),
        ("lorry", 9),
    ]


def test_shifts_can_pass_midnight(fleet):
    first, second = fleet(HEADER + "A,1,22:00,06:00\nB,1,01:00,03:00", start="22:00")
    assert (first.end, second.start, second.end) == (480, 180, 300)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("A,1,0,9\nA,2,0,9", {}, "row 3: the id 'A' is also on row 2"),
        ("A,1,50,40", {}, "row 2: .* ends at 40, which is not after its start at 50"),
        ("A,1,16:00,08:00", {"start": "08:00"}, "row 2: .* ends at 08:00"),
        ("A,1,07:00,12:00", {"start": "08:00"}, "row 2: .* Give --start 07:00"),
        ("A,1,07:00,12:00", {}, "--start 07:00"),
        ("A,0,0,9", {}, "row 2: 'A' has no capacity"),
        ("A,,0,9", {}, "row 2: .* --capacity"),
        ("A,-1,0,9", {}, "row 2: the capacity is negative"),
        ("A,1,0,", {}, "row 2: .* --duration"),
        ("A,1,soon,9", {}, "row 2: the start is 'soon'"),
        (",1,0,9", {}, "row 2: the id is empty"),
        ("", {}, "no vehicles"),
        ("A,1,0,9", {"vehicles": 1}, "exclude each other"),
    ],
)
def test_faults_are_named(fleet, rows, options, message):
    with pytest.raises(InputError, match=message):
        fleet(HEADER + rows, **options)
