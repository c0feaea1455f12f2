"""Made-up files, each with a kind of fault that users of routing tools have reported."""

from math import inf
from pathlib import Path

import pytest

from orbench import InputError
from orbench.instances.readers.importer import ImportOptions, read_file

CASES = Path(__file__).parents[2] / "fixtures" / "cases"


def case(name, **given):
    options = {"vehicles": 1, "capacity": 60, "speed": 25, "start": "08:00", "duration": "8:00"}
    if "fleet" in given:
        options |= {"vehicles": None, "duration": None, "fleet": CASES / given.pop("fleet")}
    if "matrix" in given:
        options |= {"speed": None, "matrix": CASES / given.pop("matrix")}
    return read_file(CASES / name, ImportOptions(windows="auto", **options | given))


def windows(imported):
    (day,) = imported.instance.days
    return {day.ids[node]: (day.opens[node], day.closes[node]) for node in range(1, len(day.ids))}


EVENING = {"start": "18:00"}
IN_XLS = {"a": (0, 360), "b": (240, 450), "c": (0, inf), "d": (0, inf)}


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("hours-header.csv", {}, {"A": (120, 210)}),
        ("all-day-at-night.csv", {"start": "22:00"}, {"Kiosk": (0, inf), "Hotel": (0, 90)}),
        ("closes-after-midnight.csv", {}, {"Pub": (180, 1020), "School": (60, 420)}),
        (
            "closes-after-midnight.csv",
            {"start": "14:00", "duration": "12:00"},
            {"Pub": (0, 660), "School": (0, 60)},
        ),
        ("closed-and-two-windows.csv", {}, {"Open": (60, 540), "Lunch": (120, 240)}),
        ("dated-windows.csv", {"date": "2026-03-02"}, {"Today": (60, 180), "AllWeek": (0, 5770)}),
        ("dated-windows.csv", {"date": "2026-03-06"}, {"AllWeek": (0, 10)}),
        ("midnight.ods", EVENING, {"a": (0, 360), "b": (240, 450), "c": (0, 300)}),
        (
            "midnight-1904.xlsx",
            EVENING,
            {"c0": (0, 360), "c1": (240, 420), "c2": (0, 360), "c3": (0, 300)},
        ),
        ("midnight.xls", EVENING, IN_XLS),
        ("midnight-1904.xls", EVENING, IN_XLS),
    ],
)
def test_opening_hours(name, options, expected):
    assert windows(case(name, **options)) == expected


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("dated-windows.csv", {}, "Say which day to plan, as in --date"),
        ("dated-windows.csv", {"date": "2026-04-01"}, "Every customer is closed"),
        ("comma-in-address.csv", {}, "row 3: 7 cells under a header of 6"),
    ],
)
def test_refusals(name, options, message):
    with pytest.raises(InputError, match=message):
        case(name, **options)


def test_a_fleets_duration_holds_beside_its_end():
    assert case("stops.csv", fleet="end-and-duration.csv").instance.duration_limit == 30


def test_shifts_in_whole_numbers_stay_minutes_with_a_warning():
    imported = case("stops.csv", fleet="whole-hours-fleet.csv")
    assert [(each.start, each.end) for each in imported.instance.fleet] == [(8, 16), (9, 17)]
    assert "count as minutes since the start" in imported.warnings[0]


def test_a_row_with_its_own_place_is_a_customer():
    assert case("named-total.csv").instance.days[0].ids == ("depot", "North", "South", "Total")


def test_merged_cells_hold_for_all_their_rows_and_a_hidden_row_is_named():
    imported = case("merged-cells.xlsx")
    assert list(windows(imported).values()) == [(60, 120)] * 3 + [(0, inf)]
    assert imported.instance.days[0].service_time.tolist() == [0, 10, 10, 10, 0]
    assert [place.must for place in imported.places] == [False, True, True, True, False]
    (warning,) = imported.warnings
    assert "1 hidden row" in warning and "row 6" in warning


@pytest.mark.parametrize("unit", [None, "seconds"])
def test_time_cells_in_a_matrix_are_minutes(unit):
    imported = case("merged-cells.xlsx", matrix="time-cell-matrix.xlsx", matrix_unit=unit)
    assert imported.instance.days[0].travel_time[0].tolist() == [0, 7.5, 15, 22.5, 30]


def test_a_reply_of_zeros_gets_a_warning():
    (warning,) = case("stops.csv", matrix="zero-reply.json").warnings
    assert "no time between 'C' (row 5) and 'B' (row 4), which are 5.9 km apart" in warning


def test_a_replys_order_of_destinations_counts():
    (day,) = case("stops.csv", matrix="destination-order.json").instance.days
    assert (60 * day.travel_time[:2]).round().tolist() == [[0, 300, 400, 800], [320, 0, 650, 700]]
