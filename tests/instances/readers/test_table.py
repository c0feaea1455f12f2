import math
from datetime import datetime

import numpy as np
import pytest

from orbench import InputError
from orbench.instances import families
from orbench.instances.families import solomon
from tests.instances.readers.workbooks import workbook

PLAIN = "id,x,y,demand\nCafé,3,-4.5,1200\ndepot,0,0,\n007,6,8,2.5\n"
GERMAN = "id;x;y;demand\nCafé;3;-4,5;1.200\ndepot;0;0;\n007;6;8;2,5\n"

CELLS = [["id", "x", "y", "demand"], ["Café", 3, -4.5, 1200], ["depot", 0, 0], ["007", 6, "8", 2.5]]
SAVED = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "windows-1252": PLAIN.encode("cp1252"),
    "decomposed accents": PLAIN.replace("é", "e\u0301"),
    "invisible marks": PLAIN.replace("007", "\x1b[1m007\x1b[0m\u200b"),
    "copied from Markdown": f"```csv\n{PLAIN}```\n",
    "old line ends": PLAIN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "sep line": "sep=|\n" + PLAIN.replace(",", "|"),
    "grouped thousands": PLAIN.replace("1200", '"1,200"'),
    "spaces": PLAIN.replace(",\n", ",0\n").replace(",", "   "),
    "padded": PLAIN.replace("demand", "demand,last service date").replace(",", " , "),
    "synonyms": PLAIN.replace("id,x,y,demand", "Customer ID,X-Coord,Y_COORD,Expected Demand (kg)"),
    "title and gaps": "Demand, by customer\n\n" + PLAIN.replace("\n", "\n,,,\n\n"),
    "extra columns": "".join(f'"a, b",{line},\n' for line in PLAIN.splitlines()),
    "units": PLAIN.replace("demand\n", "demand\n,km,km,kg\n"),
    "total": PLAIN + "Total,,,1202.5\n",
    "total of every column": PLAIN + "Total,9,3.5,1202.5\n",
    "total with mean coordinates": PLAIN + "Total,3,1.16666667,1202.5\n",
    "a delimiter after every row": PLAIN.replace("\n", ",\n").replace("demand,", "demand"),
    "a stray delimiter": PLAIN.replace("2.5", "2.5,"),
    "workbook": workbook(notes=[["Ask the driver"]], stops=[["Pickups"], [], *CELLS]),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_is_the_same_however_it_was_saved(table, form):
    (day,) = table(SAVED[form]).instance.days
    assert day.ids == ("depot", "Café", "007")
    assert day.coordinates.tolist() == [[0, 0], [3, -4.5], [6, 8]]
    assert day.expected_demand.tolist() == [0, 1200, 2.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN + "007,1,1,1", "row 5: the id '007' is also on row 4"),
        (PLAIN + "b,1,1,", "row 5: the demand .* is empty"),
        (PLAIN + "\n\nb,1,1,-3", "row 7: the demand .* is negative"),
        (PLAIN + "b,1,1,nan", "row 5: the demand .* not a number"),
        (PLAIN + "b,1,1,1e999", "row 5: the demand .* beyond the limit"),
        (PLAIN + ",1,1,1", "row 5: the id is empty"),
        (PLAIN + "b,1,5,2,7", "row 5: 5 cells under a header of 4"),
        (PLAIN + '"b,1,1,1\nc,2,2,2\n', "row 5: a quotation mark"),
        (PLAIN + "Depot,1,1,0", "row 5: a second depot"),
        (PLAIN + "depot 2,1,1,0", "row 5: 'depot 2' is a second depot"),
        (PLAIN.replace("depot", "hub"), "no row has the id 'depot'"),
        (PLAIN.replace("demand", "boxes"), "no column for demand .* --column demand=HEADER"),
        (PLAIN.replace("demand", "volume,weight"), "'volume', 'weight' could be the demand"),
        (
            PLAIN.replace("x,y", "lat,lon").replace("6,8", "96,8"),
            "row 4: the latitude .* beyond ±90",
        ),
        ("id;x;y;demand\ndepot;0;0;0\na;1;1;1.200", "row 3: .* can be 1.2 or 1200. Give --decimal"),
        ("id;lat;lon;demand\ndepot;52.5;13.4;0\na;52.6;13.5;1.200", "row 3: .* Give --decimal"),
        ("id,x,y,demand\n", "no customers"),
        ("1,2,3\n4,5,6\n", "no header"),
        (b" \n", "is empty"),
        (PLAIN.replace("007", "0\x007"), "line 4: .* NUL"),
        (PLAIN.encode() + b"\xe9,1,1,1", "line 2: .* --encoding"),
        (PLAIN.replace("Café", "Москва").encode("cp1251"), "line 2: .* --encoding"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\r", "neither text nor"),
        (workbook(a=CELLS)[:900], "damaged"),
        (workbook(a=CELLS, b=CELLS), "--sheet"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_faults_are_named(table, content, message):
    with pytest.raises(InputError, match=message):
        table(content)


def test_options_settle_what_is_ambiguous(table):
    def demand(content, **options):
        return table(content, **options).instance.days[0].expected_demand[1]

    unclear = "id;x;y;demand\ndepot;0;0;0\nŁódź;1;1;1.200"
    assert (demand(unclear, decimal="point"), demand(unclear, decimal="comma")) == (1.2, 1200)
    assert (
        table(unclear.encode("cp1250"), decimal="point", encoding="cp1250").instance.days[0].ids[1]
        == "Łódź"
    )
    assert demand("id,x,y,volume,weight\ndepot,0,0\na,1,1,2,3", columns={"demand": "Weight"}) == 3
    assert demand(workbook(a=CELLS, b=[CELLS[0], CELLS[2], ["z", 1, 1, 1.125]]), sheet="b") == 1.125


@pytest.mark.parametrize("demand", [7, 1202.5])
def test_a_customer_can_be_called_total(table, demand):
    assert table(PLAIN + f"Total,1,1,{demand}\n").instance.days[0].ids[-1] == "Total"


def test_the_depot_can_be_an_id_or_a_point(table):
    text = "id,lat,lon,demand\na,50,8,1\nhub,51,9,4\n"
    imported = table(text, depot="hub", speed=30)
    assert imported.instance.days[0].ids == ("hub", "a")
    assert "Ignored the depot's value in column 'demand'." in imported.notes
    assert table(text, depot="49.125,-7.5", speed=30).instance.days[0].coordinates.tolist() == [
        [-7.5, 49.125],
        [8, 50],
        [9, 51],
    ]
    with pytest.raises(InputError, match=r"neither an id .* LATITUDE,LONGITUDE"):
        table(text, depot="hob", speed=30)


def test_on_the_globe_times_are_minutes(table):
    text = "id,longitude,latitude,demand,service (s)\ndepot,10,50,0,0\na,10,51,1,300\n"
    imported = table(text, speed=30)
    minutes = 2 * math.pi * 6371 / 360 * 2  # one degree of a meridian, at two minutes a kilometre
    assert imported.instance.problem().travel_time == pytest.approx(
        np.array([[0, minutes], [minutes + 5, 0]]), 1e-5
    )
    assert any("30 km/h" in note and "minutes" in note for note in imported.notes)
    assert imported.notes[-1].startswith(
        "Too far for a direct round trip within the shift: 1 customer"
    )
    with pytest.raises(InputError, match="Give --speed in km/h"):
        table(text)


def history(*days):
    rows = [f'"{day}",a,1,1,{demand}' for demand, day in enumerate(days, 1)]
    return "\n".join(["date,id,x,y,demand", *rows, ",depot,0,0,"])


@pytest.mark.parametrize(
    "spellings",
    [
        ("2025-03-14", "2025-02-01"),
        ("14/03/2025", "1/2/2025"),
        ("3/14/25", "2/1/25 8:30 AM"),
        ("14.03.2025", "01.02.2025"),
        ("March 14th, 2025", "Sat, 1 Feb 2025"),
        ("14-Mar-25", "2025/2/1"),
        ("2025-03-14T09:00:00Z", "20250201"),
        ("45730", "45689"),
    ],
)
def test_days_are_sorted_by_date_in_any_spelling(table, spellings):
    days = table(history(*spellings)).instance.days
    assert [(day.label, day.expected_demand[1]) for day in days] == [
        ("2025-02-01", 2),
        ("2025-03-14", 1),
    ]


def test_dates_in_a_workbook(table):
    rows = [["day", *CELLS[0]], [None, "depot", 0, 0], [datetime(2025, 2, 1), 17, 1, 1, 1]]
    (day,) = table(workbook(a=rows)).instance.days
    assert (day.label, day.ids) == ("2025-02-01", ("depot", "17"))


@pytest.mark.parametrize(
    ("days", "options", "labels"),
    [
        (("10", "9"), {}, ["9", "10"]),
        (("Tue", "Mon"), {}, ["Tue", "Mon"]),
        (("01/02/2025",), {}, ["01/02/2025"]),
        (("01/02/2025", "02/01/2025"), {"date_order": "mdy"}, ["2025-01-02", "2025-02-01"]),
        (("14/03/2025", "15/03/2025"), {"day": "2025-03-15"}, ["2025-03-15"]),
    ],
)
def test_labels_of_days(table, days, options, labels):
    assert [day.label for day in table(history(*days), **options).instance.days] == labels


@pytest.mark.parametrize(
    ("days", "message"),
    [
        (("01/02/2025", "03/02/2025"), "row 2: .* 2025-01-02 or 2025-02-01. Give --date-order"),
        (("14/03/2025", "03/15/2025"), "row 3: .* another order"),
        (("2025-02-01", "2025-02-30"), "row 3: .* not a valid date"),
        (("2025-02-01", ""), "row 3: the day is empty"),
        (("2025-02-01", "1 Feb 2025"), "row 3: the id 'a' is also on row 2"),
    ],
)
def test_faulty_dates_are_named(table, days, message):
    with pytest.raises(InputError, match=message):
        table(history(*days))


def test_each_day_can_have_its_own_depot(table):
    text = "day,id,x,y,demand\n1,depot,0,0,\n1,a,1,1,1\n2,a,1,1,1\n2,depot,5,5,\n"
    assert [day.coordinates[0].tolist() for day in table(text).instance.days] == [[0, 0], [5, 5]]
    with pytest.raises(InputError, match="3 has none"):
        table(text + "3,a,1,1,1")


def test_r101_is_matched_by_its_settings(table):
    day = solomon.first_customers("r101", 75)
    rows = [
        f"{name},{x},{y},{q}"
        for name, (x, y), q in zip(day.ids, day.coordinates, day.expected_demand, strict=True)
    ]
    instance = table("\n".join(["id,x,y,demand", *rows]), vehicles=11, duration=103.05).instance
    assert families.benchmark_of(instance).name == "vrpsd-short-q50-moderate"


def test_the_limit_on_customers(table):
    text = "id,x,y,demand\ndepot,0,0,0\n" + "".join(f"{number},1,1,1\n" for number in range(5_000))
    assert table(text).instance.days[0].customers == 5_000
    with pytest.raises(InputError, match="the limit is 5,000"):
        table(text + 'one more,1,1,1\n"this faulty row is never read')


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vehicles": 1_001}, "vehicles must be .* 1 to 1,000"),
        ({"scenarios": 10**9}, "scenarios must be .* 1 to 1,000,000"),
        ({"capacity": math.nan}, "capacity must be a finite number"),
        ({"service": -1}, "service time must be"),
        ({"spread": 30}, "give 0.3"),
        ({"variability": "moderat"}, "Did you mean 'moderate'"),
        ({"variability": "low", "spread": 0.1}, "exclude each other"),
        ({"columns": {"volume": "x"}}, "Unknown column role"),
        ({"columns": {"demand": ["x", "y"]}}, "names the demand more than once"),
        ({"speed": 1e-300, "duration": "none"}, "speed of 1e-300 is below"),
        ({"speed": 1e-12, "duration": "none"}, "round trip takes 2e.13, beyond the limit"),
        ({"date": "tomorrow"}, "--date: 'tomorrow' is not a valid date"),
        ({"encoding": "klingon"}, "Unknown encoding"),
        ({"vehicles": None, "duration": None}, "Give --vehicles and --duration"),
    ],
)
def test_faulty_options_are_named(table, options, message):
    with pytest.raises(InputError, match=message):
        table(PLAIN, **options)


@pytest.mark.parametrize(
    "content",
    [
        "id,address,x,y,demand,notes,phone\ndepot,Yard,0,0,,,\na,Mill Road, 4,30,7,10,,\n",
        "id,address,x,y,demand,service\ndepot,Yard,0,0,,\na,Elm,4,30,7,10,\n",
        "id,x,y,demand,address,service,notes\ndepot,0,0,,,,\na,3,4,1,Mill Road, 4,10,\n",
    ],
)
def test_a_row_that_a_comma_may_have_shifted_is_refused(table, content):
    with pytest.raises(InputError, match=r"row 3: \d cells under a header"):
        table(content)


def test_too_many_rows_are_refused_before_any_is_parsed(table):
    content = 'day,id,x,y,demand\n"a"faulty row\n' + "1,a,1,1,1\n" * 1_000_000
    with pytest.raises(InputError, match="more than 1,000,000 rows"):
        table(content)
