import json
from itertools import permutations

import pytest

from orbench import InputError

STOPS = "id,demand\na,1\ndepot,\nb,2\n"
SQUARE = ",b,depot,a\nb,0,5,6\ndepot,2,0,1.5\na,4,3,0\n"
SECONDS = [[0, 180, 240], [90, 0, 120], [360, 300, 0]]
PAIRS = [
    [{"from_index": start, "to_index": end, "time": time} for end, time in enumerate(row)]
    for start, row in enumerate(SECONDS)
]
IN_SECONDS = ",b,depot,a\nb,0,300,360\ndepot,120,0,90\na,240,180,0\n"
WRITTEN = {
    "ids down the side": SQUARE.partition("\n")[2],
    "ids on the right": "a,depot,b,\n6,5,0,b\n1.5,0,2,depot\n0,3,4,a\n",
    "names before the ids": "name,id,b,depot,a\nB St,b,0,5,6\nYard,depot,2,0,1.5\nA St,a,4,3,0\n",
    "a total": SQUARE.partition("\n")[2] + "Total,6,8,7.5\n",
    "a unit in the corner": "from/to (s)" + IN_SECONDS,
    "a unit in the title": "Travel times in seconds\n" + IN_SECONDS,
    "OSRM or openrouteservice": json.dumps({"code": "Ok", "durations": SECONDS}),
    "Valhalla": json.dumps({"sources_to_targets": PAIRS}),
    "Valhalla, concise": json.dumps({"sources_to_targets": {"durations": SECONDS}}),
    "spelled times": ",b,depot,a\nb,0,0:05,6 min\ndepot,0:02:00,0,0:01:30\na,240 s,0:03,0:00\n",
    "square": SQUARE,
    "named corner and title": "Minutes by van\n\nfrom/to" + SQUARE,
    "no corner": SQUARE[1:],
    "ids on top only": "b,depot,a\n0,5,6\n2,0,1.5\n4,3,0\n",
    "decimal commas": SQUARE.replace(",", ";").replace(".", ","),
    "upper case": SQUARE.upper(),
    "empty diagonal": SQUARE.replace(",0", ","),
    "more places": ",b,z,depot,a\nb,0,9,5,6\nz,9,0,9,9\ndepot,2,9,0,1.5\na,4,9,3,0\n",
    "no ids": " 0 3 4\n1.5e0 0 2\n 6 5 0\n",
    "pairs": "from,to,time (s)\ndepot,a,90\ndepot,b,120\na,depot,180\n"
    "a,b,240\nb,depot,300\nb,a,360\n",
}


@pytest.mark.parametrize("form", WRITTEN)
def test_times_run_from_row_to_column_in_any_layout(table, write, form):
    (day,) = table(STOPS, matrix=write(WRITTEN[form], "times")).instance.days
    assert day.travel_time.tolist() == [[0, 1.5, 2], [3, 0, 4], [5, 6, 0]]
    assert day.coordinates is None


@pytest.mark.parametrize(
    "text",
    [
        ",depot,a,b\ndepot,0\na,1,0\nb,2,3,0\n",
        ",depot,a,b\ndepot,0,1,2\na,0,0,3\nb,0,0,0\n",
        "from,to,time\ndepot,a,1\nb,depot,2\na,b,3\n",
    ],
)
def test_a_triangle_holds_for_both_directions(table, write, text):
    (day,) = table(STOPS, matrix=write(text, "times")).instance.days
    assert day.travel_time.tolist() == [[0, 1, 2], [1, 0, 3], [2, 3, 0]]


@pytest.mark.parametrize("text", ["0,1,2\n0,1,2\n3,0,4\n5,6,0\n", "0,1,2\n3,0,4\n5,6,0\n"])
def test_ids_that_look_like_times(table, write, text):
    (day,) = table(
        "id,demand\n0,0\n1,1\n2,1\n", depot="0", matrix=write(text, "times")
    ).instance.days
    assert day.travel_time.tolist() == [[0, 1, 2], [3, 0, 4], [5, 6, 0]]


def test_numeric_ids_down_the_side(table, write):
    matrix = write("1,0,2,3\n2,4,0,5\n3,6,7,0\n", "times")
    (day,) = table("id,demand\n3,1\n1,0\n2,1\n", depot="1", matrix=matrix).instance.days
    assert day.travel_time.tolist() == [[0, 3, 2], [6, 0, 7], [4, 5, 0]]


def test_the_flag_overrides_the_unit(table, write):
    (day,) = table(STOPS, matrix=write("s" + SQUARE, "times"), matrix_unit="hours").instance.days
    assert day.travel_time[0].tolist() == [0, 90, 120]


@pytest.mark.parametrize(
    "text",
    [
        SQUARE.replace("1.5", "null").replace("4,3", "9,3"),
        SQUARE.replace("1.5", "N/A").replace("4,3", "9,3"),
        "[[0, 3, 9], [null, 0, 2], [6, 5, 0]]",
    ],
)
def test_only_a_missing_way_is_replaced_by_the_quickest_detour(table, write, text):
    imported = table(STOPS, matrix=write(text, "times"))
    assert imported.instance.days[0].travel_time.tolist() == [[0, 8, 2], [3, 0, 9], [5, 6, 0]]
    assert any("from 'depot' to 'a'" in note for note in imported.notes)


def test_a_reply_for_other_points_is_noticed(table, write):
    reply = {"durations": [[0, 9], [9, 0]], "sources": [{"location": [8, 50]}] * 2}
    stops = "id,lat,lon,demand\ndepot,50,8,\na,50.1,8,1\n"
    (warning,) = table(stops, matrix=write(json.dumps(reply), "times")).warnings
    assert warning.startswith("'a' (row 3) is 11.1 km from its point")


def test_each_day_of_a_history_gets_its_part(table, write):
    days = table(
        "day,id,demand\n1,b,1\n2,a,1\n", depot="depot", matrix=write(SQUARE, "times")
    ).instance.days
    assert [day.travel_time.tolist() for day in days] == [[[0, 2], [5, 0]], [[0, 1.5], [3, 0]]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SQUARE.replace("1.5", "-1"), "row 3: the time to 'a' is negative"),
        (SQUARE.replace("1.5", ""), "no travel time from 'depot' to 'a'"),
        (SQUARE.replace(",a\n", ",c\n"), "row 1: no column for the id 'a'"),
        (SQUARE + "a,1,1,0\n", "row 5: a second row for the id 'a'"),
        (SQUARE.replace("4,3,0", "4,3,5,0"), "row 4: this is beyond a square of 3"),
        ("0,1\n1,0\n", "a row and a column for each row"),
        (WRITTEN["pairs"] + "b,a,1\n", "row 8: this pair has another time"),
        (SQUARE.replace(",a\n", ",8\n"), "no column for the id 'a'.* the label '8'"),
        (SQUARE.replace("\na,", "\n8,"), "no row for the id 'a'.* the label '8'"),
        (SQUARE.replace("4,3", "null,null"), r"no way to the depot from 'a' \(row 2\)"),
        ('{"durations": [[0, 1], [1, 0]]}', "2 by 2 times, and the table has 3 places"),
        ('{"code": "TooBig", "message": "Too many"}', "the error 'Too many'"),
        ('{"distances": [[0]]}', "not only distances"),
        (SQUARE.replace("1.5", "0:01:30"), "among times such as 0:07:30"),
        (",b,depot,a\nb,0,7:30,0\ndepot,0,0,0\na,0,0,0\n", "can be hours or minutes"),
        (SQUARE.replace("a\n", "a" + ",z" * 4_999 + "\n", 1), "more than 5,001 places"),
        (WRITTEN["pairs"] + "".join(f"a,z{n},1\n" for n in range(4_999)), "more than 5,001 places"),
    ],
    ids=range(17),
)
def test_faults_are_named(table, write, text, message):
    with pytest.raises(InputError, match=message):
        table(STOPS, matrix=write(text, "times"))


def test_too_many_times_are_refused_before_the_file_is_opened(table):
    rows = "".join(f"{day},{number},1\n" for day in (1, 2) for number in range(3_900))
    with pytest.raises(InputError, match="the limit is 30,000,000"):
        table("day,id,demand\n" + rows, depot="depot", matrix="missing.csv")


@pytest.mark.parametrize("rows", list(permutations(range(3))))
@pytest.mark.parametrize("key", ["destinations", "targets"])
def test_a_reply_is_read_in_its_own_order(table, write, rows, key):
    points = [{"location": [8.0001, 50 + at / 200]} for at in range(3)]
    columns = [2, 0, 1]
    reply = {
        "durations": [[SECONDS[row][column] for column in columns] for row in rows],
        "sources": [points[row] for row in rows],
        key: [points[column] for column in columns],
    }
    stops = "id,lat,lon,demand\na,50,8,1\ndepot,50.005,8,\nb,50.01,8,1\n"
    imported = table(stops, matrix=write(json.dumps(reply), "times"))
    assert imported.instance.days[0].travel_time.tolist() == [[0, 1.5, 2], [3, 0, 4], [5, 6, 0]]
    assert not imported.warnings


@pytest.mark.parametrize(("latitude", "is_warned"), [(50.0001, False), (50.1, True)])
def test_no_time_between_distant_places_gets_a_warning(table, write, latitude, is_warned):
    stops = f"id,lat,lon,demand\ndepot,50.05,8,\na,50,8,1\nb,{latitude},8,1\n"
    imported = table(stops, matrix=write("[[0, 5, 5], [5, 0, 0], [5, 0, 0]]", "times"))
    assert any("'b' (row 4) and 'a' (row 3)" in each for each in imported.warnings) == is_warned
