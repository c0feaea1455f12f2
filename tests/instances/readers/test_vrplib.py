import pytest

from orbench import InputError

HEAD = "NAME : tiny\nDIMENSION : 3\nEDGE_WEIGHT_TYPE : EUC_2D\nCAPACITY : 10\n"
DATA = "NODE_COORD_SECTION\n1 0 0\n2 3 4\n3 -1.5 2\n"
DATA += "DEMAND_SECTION\n1 0\n2 7\n3 5.5\nDEPOT_SECTION\n1\n-1\n"
TINY = HEAD + DATA + "EOF\n"
WRITTEN = {
    "plain": TINY,
    "colons after sections": TINY.replace("_SECTION", "_SECTION :"),
    "specifications last": DATA + HEAD,
    "no -1": TINY.replace("\n-1\n", "\n"),
    "no EOF": HEAD + DATA,
    "no depot section": TINY.replace("DEPOT_SECTION\n1\n-1\n", ""),
    "depot on the same line": TINY.replace("DEPOT_SECTION\n", "DEPOT_SECTION: "),
    "rows out of order": TINY.replace("2 7\n3 5.5", "3 5.5\n2 7"),
    "tabs and lower case": TINY.replace(" ", "\t").replace("\n", "\t\r\n").lower(),
    "comments": "# made up\nCOMMENT : a: b\nCOMMENT : c\n" + TINY,
}


@pytest.mark.parametrize("form", WRITTEN)
def test_a_file_is_the_same_however_it_is_written(read, form):
    instance = read(WRITTEN[form]).instance
    (day,) = instance.days
    assert (day.ids, day.expected_demand.tolist(), instance.capacity) == (
        ("1", "2", "3"),
        [0, 7, 5.5],
        10,
    )
    assert instance.problem().travel_time[0].tolist() == [0, 5, 2.5]


def test_rounding_is_an_explicit_recorded_option(read):
    exact, rounded = read(TINY).instance, read(TINY, rounding="nearest").instance
    assert rounded.problem().travel_time[0].tolist() == [0, 5, 3]
    assert (exact.source["rounding"], rounded.source["rounding"]) == ("none", "nearest")


def explicit(layout, weights, depot=1):
    demands = "".join(f"{node} {0 if node == depot else node}\n" for node in range(1, 5))
    return (
        f"DIMENSION: 4\nCAPACITY: 9\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\n"
        f"EDGE_WEIGHT_SECTION\n{weights}\nDEMAND_SECTION\n{demands}DEPOT_SECTION\n{depot}\n-1\n"
    )


@pytest.mark.parametrize(
    ("layout", "weights"),
    [
        ("LOWER_ROW", "12 13 23 14\n24 34"),
        ("UPPER_COL", "12\n13 23\n14 24 34"),
        ("UPPER_ROW", "12 13\n14 23 24 34"),
        ("LOWER_COL", "12 13 14 23 24 34"),
        ("LOWER_DIAG_ROW", "0 12 0 13 23\n0 14 24 34 0"),
        ("UPPER_DIAG_COL", "0 12 0 13 23 0 14 24 34 0"),
        ("UPPER_DIAG_ROW", "0 12 13 14 0 23 24 0 34 0"),
        ("LOWER_DIAG_COL", "0 12 13 14 0 23 24 0 34 0"),
    ],
)
def test_triangles_wrapped_across_lines(read, layout, weights):
    times = read(explicit(layout, weights)).instance.problem().travel_time
    assert times.tolist() == [[0, 12, 13, 14], [12, 0, 23, 24], [13, 23, 0, 34], [14, 24, 34, 0]]


def test_a_depot_that_is_not_first_moves_with_its_row_and_column(read):
    weights = "9999 12 13 14 21 9999\n23 24 31 32 9999 34 41 42 43 9999"
    (day,) = read(explicit("FULL_MATRIX", weights, depot=3)).instance.days
    assert (day.ids, day.expected_demand.tolist()) == (("3", "1", "2", "4"), [0, 1, 2, 4])
    assert day.travel_time.tolist() == [
        [0, 31, 32, 34],
        [13, 0, 12, 14],
        [23, 21, 0, 24],
        [43, 41, 42, 0],
    ]


@pytest.mark.parametrize(
    ("kind", "point", "distance"),
    [
        ("CEIL_2D", "1 1", 2),
        ("FLOOR_2D", "2 2", 2),
        ("MAN_2D", "3 -4", 7),
        ("MAX_2D", "3 -4", 4),
        ("ATT", "30 40", 16),  # 50 / sqrt(10), rounded up
        ("GEO", "1.30 0", 167),  # a degree and a half of 111.3 km each, plus 1, cut off
    ],
)
def test_other_kinds_of_distance(read, kind, point, distance):
    text = TINY.replace("EUC_2D", kind).replace("2 3 4", f"2 {point}")
    assert read(text).instance.problem().travel_time[0, 1] == distance


@pytest.mark.parametrize(
    ("text", "vehicles", "duration"),
    [
        (TINY, 2, 15),
        (TINY.replace("tiny", "T-n3-k4"), 4, 15),
        ("VEHICLES : 7\nDISTANCE : 80.5\n" + TINY, 7, 80.5),
        ("SERVICE_TIME : 10\n" + TINY, 2, 30),
        ("SERVICE_TIME_SECTION\n1 0\n2 0\n3 15\n" + TINY, 2, 30),
        ("TIME_WINDOW_SECTION\n1 10 70\n2 0 5\n3 0 5\n" + TINY, 2, 60),
    ],
    ids=range(6),
)
def test_fleet_and_shift_come_from_the_file_or_a_default(read, text, vehicles, duration):
    instance = read(text).instance
    assert (instance.vehicles, instance.duration_limit) == (vehicles, duration)


def test_defaults_and_ignored_parts_are_stated_and_flags_win(read):
    notes = "\n".join(read("PRIZE_SECTION\n1 0\n" + TINY).notes)
    assert "Ignored: PRIZE_SECTION." in notes
    assert notes.count("(a default") == 2
    instance = read(
        TINY.replace("CAPACITY : 10\n", ""), vehicles=3, capacity=4, duration=5
    ).instance
    assert (instance.vehicles, instance.capacity, instance.duration_limit) == (3, 4, 5)
    assert instance.source["derived"] == {}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TINY.replace("1\n-1", "1\n2\n-1"), r"line 13: several depots \('1', '2'\)"),
        (TINY.replace("1\n-1", "9\n-1"), "names none of the nodes"),
        (TINY.replace("1\n-1", "2\n-1"), "node 2, has a demand of 7"),
        (TINY.replace("2 7", "2 -7"), "line 11: the demand is negative"),
        (TINY.replace("2 7", "1 7"), "line 11: node 1 is in DEMAND_SECTION twice"),
        (TINY.replace("2 3 4\n", ""), "node 2 is in only one"),
        (TINY[: TINY.index("3 5.5")], "DIMENSION is 3, but DEMAND_SECTION has 2"),
        (TINY[: TINY.index("DEMAND")], "no DEMAND_SECTION"),
        (TINY.replace("EUC_2D", "XRAY1"), "not supported"),
        (TINY.replace(": 3", ": 2000000000"), "the limit is 5,000"),
        (TINY + TINY, "more data follows EOF"),
        (explicit("LOWER_ROW", "1 2 3 4 5"), "5 weights, but LOWER_ROW for 4 nodes has 6"),
        (explicit("LOWER_ROW", "1 2 3\n4 -5 6"), "line 7: a weight is negative"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_faults_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_an_option_for_tables_is_refused(read):
    with pytest.raises(InputError, match="--depot is for tables"):
        read(TINY, depot="2")


@pytest.mark.parametrize(
    ("kind", "rounding", "time"),
    [("FLOOR_2D", None, 1.4), ("CEIL_2D", None, 1.5), ("EUC_2D", "nearest", 1.4)],
)
def test_scale_keeps_decimals_in_rounded_distances(read, kind, rounding, time):
    text = f"CAPACITY: 9\nSCALE: 10\nEDGE_WEIGHT_TYPE: {kind}\n" + DATA.replace("2 3 4", "2 1 1")
    assert read(text, rounding=rounding).instance.problem().travel_time[0, 1] == time
