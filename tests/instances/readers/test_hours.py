from datetime import datetime, time, timedelta
from math import inf

import pytest

from orbench import InputError, Vehicle
from tests.instances.readers.workbooks import workbook

SOLOMON = """T
VEHICLE
NUMBER CAPACITY
2 50
CUSTOMER
CUST NO. XCOORD. YCOORD. DEMAND READY DUE SERVICE
0 0 0 0 20 200 7
1 1 1 5 30 90 10
2 3 4 5 0 150 10
"""
VRPLIB = """DIMENSION: 3
CAPACITY: 50
VEHICLES: 2
NODE_COORD_SECTION
1 1 1
2 0 0
3 3 4
DEMAND_SECTION
1 5
2 0
3 5
TIME_WINDOW_SECTION
1 30 90
2 20 200
3 0 150
SERVICE_TIME_SECTION
1 10
2 7
3 10
DEPOT_SECTION
2
"""


def stops(opens, closes, headers="opens;closes", depot=";"):
    return f"id;x;y;demand;{headers}\ndepot;0;0;;{depot}\na;3;4;1;{opens};{closes}\nb;1;1;1;;\n"


def hours(imported):
    (day,) = imported.instance.days
    if not day.has_hours:
        return 0, inf
    assert (day.opens[2], day.closes[2]) == (0, inf)
    return day.opens[1], day.closes[1]


@pytest.mark.parametrize(
    ("opens", "closes"),
    [
        ("90", "305"),
        ("09:30", "13:05"),
        ("9:30:00", "13:05:00"),
        ("9.30", "13.05"),
        ("9h30", "13.05"),
        ("9:30 AM", "1:05 pm"),
        ("0930", "1305"),
        ("90", "13:05"),
        ("45730.39583333", "45730,54513889"),
        ("2025-03-14 09:30", "2025-03-14T13:05:00"),
    ],
)
def test_hours_in_any_spelling(table, opens, closes):
    assert hours(table(stops(opens, closes), windows=True, start="8:00")) == (90, 305)


@pytest.mark.parametrize(
    "headers",
    ["Ready time;Due date", "tw_start;tw_end", "Open;Close", "from;to", "Earliest;Latest (min)"],
)
def test_usual_headers(table, headers):
    assert hours(table(stops(10, "20,5", headers), windows=True)) == (10, 20.5)


@pytest.mark.parametrize(
    "text", ["09:00-17:00", "9-17", "9-5", "9am to 5pm", "9.00 \u2013 17.00", "9-5 pm"]
)
def test_hours_as_a_range(table, text):
    content = stops(text, "", "Opening hours;other")
    assert hours(table(content, windows=True, start="08:00")) == (60, 540)


@pytest.mark.parametrize(
    ("closes", "minutes"),
    [(time(13, 5), 305), (timedelta(hours=24), 960), (datetime(2025, 3, 14, 13, 5), 305)],
)
def test_time_cells_of_a_workbook(table, closes, minutes):
    rows = [line.split(";") for line in stops("", "").splitlines()]
    rows[2][4:] = time(9, 30), closes
    assert hours(table(workbook(a=rows), windows=True, start="08:00")) == (90, minutes)


@pytest.mark.parametrize(
    ("start", "opens", "closes", "expected"),
    [
        ("08:00", "07:00", "09:00", (0, 60)),
        ("08:00", "", "00:00", (0, 960)),
        ("08:00", "09:00", "", (60, inf)),
        ("22:00", "23:00", "01:00", (60, 180)),
        ("22:00", "01:00", "03:00", (180, 300)),
        ("22:00", "01:00", "", (180, inf)),
        ("22:00", "18:00", "23:00", (0, 60)),
        ("01:00", "22:00", "02:00", (0, 60)),
        ("08:00", "11:00", "01:00", (180, 1020)),
        ("08:00", "06:00", "02:00", (0, 1080)),
        ("08:00", "", "01:00", (0, 1020)),
        ("18:00", "22:00", "25:30", (240, 450)),
        ("17:00", "07:00", "", (0, inf)),
        ("08:00", "00:00", "24:00", (0, 960)),
        ("22:00", "00:00", "24:00", (0, inf)),
        ("22:00", "00:00", "23:59", (0, inf)),
        ("22:00", "2025-03-14 23:00", "2025-03-15 00:00", (60, 120)),
        ("22:00", "2025-03-15 01:00", "2025-03-15 03:00", (180, 300)),
        ("22:00", "2025-03-15 01:00", "", (180, inf)),
        ("08:00", "14 Mar 2025", "14 Mar 2025", (0, 960)),
    ],
)
def test_clock_times_fall_on_the_day_of_the_shift(table, start, opens, closes, expected):
    assert hours(table(stops(opens, closes), windows=True, start=start, duration=480)) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (stops("2025-03-14 14:00", "2025-03-13 10:00"), "row 3.* closes at .*, before it opens"),
        (stops(50, 40), "row 3.* closes at 40, before it opens at 50"),
        (stops(-5, 40), "row 3: .* negative"),
        (stops("noonish", 40), "row 3: .* 'opens' is 'noonish', which is not a time"),
        (stops("09:00", "25:61"), "row 3: .* not a time"),
        (stops("09:00", 17), "row 3: .* can be a time of day or a time since the start"),
        (stops("8-12, or ring", "", "opening hours;other"), "row 3: .* cannot be read"),
        (
            stops(1, 2, depot="06:00;07:00").replace("1;2\n", ";\n"),
            "row 2\\) is closed when the shift starts",
        ),
    ],
    ids=range(8),
)
def test_nonsense_names_its_row_but_only_if_hours_count(table, content, message):
    with pytest.raises(InputError, match=message):
        table(content, windows=True, start="08:00", date="2025-03-14")
    assert not table(content).instance.days[0].has_hours


def test_hours_are_left_out_unless_asked_for(table):
    plain = table("id,x,y,demand\ndepot,0,0,\na,3,4,1\nb,1,1,1\n").instance
    content = stops("09:00", "10:00")
    left_out = table(content, start="08:00")
    assert left_out.instance.fingerprint == plain.fingerprint
    assert sum("--windows" in note for note in left_out.notes) == 1
    without_start = table(content, windows="auto")
    assert without_start.instance.fingerprint == plain.fingerprint
    assert "--start" in without_start.warnings[0]
    with pytest.raises(InputError, match="--start"):
        table(content, windows=True)


def test_columns_with_other_meanings_are_not_hours(table):
    assert not table(stops("yes", "2025-03-14", "open;due date"), windows="auto").warnings


def test_warnings_about_hours(table):
    assert "reach 'a'" in table(stops(0, 4.9), windows=True).warnings[0]
    assert not table(stops(0, 5), windows=True).warnings
    assert "reach 'a'" in table(stops("06:00", "07:00"), windows=True, start="08:00").warnings[0]
    assert "times of day" in table(stops(9, 17), windows=True, start="08:00").warnings[0]


def test_the_depots_hours_bound_a_tables_shift(table):
    content = stops("", "", depot="08:30;12:00")
    for duration, end in ((None, 240), (480, 240), (100, 100)):
        instance = table(content, windows=True, start="08:00", duration=duration).instance
        assert instance.fleet[1] == Vehicle("2", 50, 30, end)


@pytest.mark.parametrize("content", [SOLOMON, VRPLIB], ids=["Solomon", "VRPLIB"])
def test_windows_of_benchmark_files(read, content):
    imported = read(content, windows=True, rounding="dimacs", unload=7, variability="poisson")
    problem = imported.instance.problem()
    assert (problem.opens.tolist(), problem.closes.tolist()) == ([0, 30, 0], [inf, 90, 150])
    assert (problem.shift_starts.tolist(), problem.shift_ends.tolist()) == ([20, 20], [200, 200])
    assert (problem.travel_time[0, 1], problem.unload_time) == (1.4, 7)
    assert imported.instance.demand.poisson
    assert read(content, windows=True, duration="none").instance.duration_limit == inf
    plain = read(content)
    assert (plain.instance.duration_limit, plain.instance.fleet) == (180, ())
    assert any("depot's service time of 7" in note for note in plain.notes)
    with pytest.raises(InputError, match=r"line \d+: .* closes at 9, before it opens at 30"):
        read(content.replace("30 90", "30 9"), windows=True)


def test_the_pm_of_a_range_holds_for_both_ends(table):
    content = stops("1-5 pm", "", "Opening hours;other")
    assert hours(table(content, windows=True, start="08:00")) == (300, 540)


def one_cell(text):
    return stops(f'"{text}"', "", "hours;other")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("07:00-09:00; 14:00-18:00", (360, 600)),
        ("9-12, 2-8", (60, 240)),
        ("8-9 and 1-5", (300, 540)),
        ("09:00-12:00\n12:00-13:00", (60, 300)),
        ("8-8", (0, 720)),
        ("2025-03-14 09:00 - 2025-03-14 11:00", (60, 180)),
        ("open 24 hours", (0, inf)),
    ],
)
def test_ranges_in_one_cell(table, text, expected):
    assert hours(table(one_cell(text), windows=True, start="08:00", duration=480)) == expected


def test_of_two_ranges_the_one_that_can_be_driven_is_kept(table):
    # The drive takes 50 minutes, so the longer range ends before a vehicle can come.
    content = one_cell("08:00-08:45, 12:00-12:20")
    imported = table(content, windows=True, start="08:00", duration=480, speed=0.1)
    assert hours(imported) == (240, 260)
    assert any("12:00-12:20 for 'a' (row 3)" in note for note in imported.notes)


@pytest.mark.parametrize(
    ("opens", "closes", "expected", "warning"),
    [
        ("9:00", "5:00", (60, 540), "counts as 17:00"),
        ("", "5:00", (0, 540), "counts as 17:00"),
        ("2:00", "", (0, inf), "write 14:00"),
        ("14:00", "10:00", (0, 120), "from 14:00 to 10:00 on the next day"),
    ],
)
def test_hours_with_a_second_meaning_get_a_warning(table, opens, closes, expected, warning):
    imported = table(stops(opens, closes), windows=True, start="08:00")
    assert hours(imported) == expected
    assert warning in imported.warnings[0]


@pytest.mark.parametrize("start", ["08:00", None])
@pytest.mark.parametrize("closed", [stops("closed", ""), stops("", "Shut"), one_cell("Closed")])
def test_a_closed_place_is_left_out_and_named(table, write, closed, start):
    matrix = write("0 1 2\n3 0 4\n5 6 0\n", "times")
    content = closed + "c;2;2;1;09:00-10:00;\n" if start is None else closed
    imported = table(content, windows="auto", start=start, matrix=matrix if start else None)
    (day,) = imported.instance.days
    assert day.ids[:2] == ("depot", "b")
    assert tuple(place.id for place in imported.places) == day.ids
    assert "closed on the day: 'a' (row 3)" in imported.warnings[-1]
    assert start is None or day.travel_time.tolist() == [[0, 2], [5, 0]]


def test_a_place_at_the_depot_that_has_closed_is_not_served_at_time_0(table):
    content = stops("06:00", "07:00").replace("a;3;4", "a;0;0")
    assert table(content, windows=True, start="08:00").instance.days[0].ids == ("depot", "b")


@pytest.mark.parametrize("windows", [True, "auto"])
@pytest.mark.parametrize("text", ["by appointment", "Mo-Fr 09:00-17:00", "9-12, 14"])
def test_hours_that_cannot_be_read_are_never_taken_as_open(table, text, windows):
    with pytest.raises(InputError, match=r"row 3: the hours .* cannot be read"):
        table(one_cell(text), windows=windows, start="08:00")


@pytest.mark.parametrize("cell", ["1.5", "1:30"])
def test_hours_of_work_are_no_opening_hours(table, cell):
    assert not table(one_cell(cell), windows="auto", start="08:00").instance.days[0].has_hours


def test_each_day_of_a_history_keeps_what_is_open_on_its_date(table):
    rows = [
        f"2025-03-{day},{name},1,1,1,2025-03-{opens} 09:00,2025-03-{closes} 10:00"
        for day in (14, 15)
        for name, opens, closes in (("a", 14, 14), ("b", 14, 15))
    ]
    content = "\n".join(["date,id,x,y,demand,opens,closes", ",depot,0,0", *rows])
    first, second = table(content, windows=True, start="08:00").instance.days
    assert (first.ids, first.closes.tolist()) == (("depot", "a", "b"), [inf, 120, 1560])
    assert (second.ids, second.opens.tolist()) == (("depot", "b"), [0, 0])
    (only,) = table(content, windows=True, start="08:00", date="15.03.2025").instance.days
    assert only.has_customers_of(second)


def test_times_keep_every_digit(table):
    imported = table(stops(0.1 + 0.2, 1 / 3), windows=True, unload=0.3)
    assert (*hours(imported), imported.instance.unload_time) == (0.1 + 0.2, 1 / 3, 0.3)
