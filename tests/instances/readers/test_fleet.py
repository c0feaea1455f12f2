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
    "one cell": "id,capacity,shift\nBlue,60,08:00-12:30\nRed,9,off\n007,40.5,9-4\n",
    "named shifts": "id,capacity,shift,start,end\nBlue,60,early,0,270\n007,40.5,late,60,480\n",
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
        ("A,1,08:00,08:00", {"start": "08:00"}, "row 2: .* ends at 08:00"),
        ("A,1,off,", {}, "no vehicle works"),
        ("A,1,07:00,12:00", {"start": "08:00"}, "row 2: .* Give --start 07:00"),
        ("A,1,07:00,12:00", {}, "--start 07:00"),
        ("A,0,0,9", {}, "row 2: 'A' has no capacity"),
        ("A,,0,9", {}, "row 2: .* --capacity"),
        ("A,-1,0,9", {}, "row 2: the capacity is negative"),
        ("A,1,0,", {}, "row 2: .* --duration"),
        ("A,1,soon,9", {}, "row 2: the time in column 'start' is 'soon'"),
        (",1,0,9", {}, "row 2: the id is empty"),
        ("", {}, "no vehicles"),
        ("A,1,0,9", {"vehicles": 1}, "exclude each other"),
    ],
)
def test_faults_are_named(fleet, rows, options, message):
    with pytest.raises(InputError, match=message):
        fleet(HEADER + rows, **options)


@pytest.mark.parametrize("end", ["02:00", "26:00", "2 am"])
def test_an_afternoon_shift_can_end_at_night(fleet, end):
    assert fleet(HEADER + f"A,1,14:00,{end}", start="08:00") == (Vehicle("A", 1, 360, 1080),)


@pytest.mark.parametrize(
    ("duration", "end", "is_warned"),
    [("0:30", 30, True), ("45", 45, True), ("4", 240, True), ("8", 480, False), ("9h", 480, False)],
)
def test_a_duration_beside_an_end_holds(read, write, duration, end, is_warned):
    vans = write(f"id,capacity,start,end,duration\nA,1,08:00,16:00,{duration}", "vans")
    imported = read(STOPS, fleet=vans, start="08:00")
    assert (imported.instance.duration_limit, bool(imported.warnings)) == (end, is_warned)


def test_a_duration_flag_that_limits_nobody_is_named(read, write):
    imported = read(STOPS, fleet=write(HEADER + "A,1,0,90", "vans"), duration=30)
    assert imported.instance.duration_limit == 90
    assert "--duration holds only" in imported.warnings[0]


@pytest.mark.parametrize(
    "content",
    [
        HEADER + "A,1,2026-03-02 08:00,2026-03-02 12:00\nA,2,2026-03-03 09:00,2026-03-03 13:00\n"
        "B,3,2026-03-02 08:00,2026-03-02 12:00",
        "id,capacity,date,start,end\nA,1,2.3.2026,08:00,12:00\nA,2,3.3.2026,09:00,13:00\n"
        "B,3,2.3.2026,08:00,12:00",
    ],
)
def test_dated_shifts_count_on_their_day(fleet, content):
    with pytest.raises(InputError, match="--date 2026-03-02"):
        fleet(content, start="08:00")
    assert [each.capacity for each in fleet(content, start="08:00", date="2026-03-02")] == [1, 3]
    assert fleet(content, start="08:00", date="2026-03-03") == (Vehicle("A", 2, 60, 300),)
