import pytest

from orbench import InputError
from orbench.instances.readers.importer import Place

BERLIN = "id,lat,lon,{}\ndepot,52.52,13.405,\nA,52.531,13.384,420\nB,{},610\nC,52.541,13.424,380\n"


def test_places_keep_their_rows_and_cells(table):
    imported = table(
        "Monday\nid,x,y,Load (boxes),Street,City,Tel.,Comment,Must,Floor\n"
        "a,1,1,2,Elm 1,Ulm,030 1,ring,Yes,3\ndepot,0,0\nb,2,2,2,,,,,maybe\n",
        start="8h",
    )
    _, first, second = imported.places
    cells = {"id": "a", "x": "1", "y": "1", "Load (boxes)": "2", "Street": "Elm 1", "City": "Ulm"}
    cells |= {"Tel.": "030 1", "Comment": "ring", "Must": "Yes", "Floor": "3"}
    assert first == Place("a", 3, cells, must=True)
    assert (second.row, second.must, second.cells["Floor"]) == (5, False, "")
    assert imported.warnings[0].startswith("Row 5 has 'maybe' in column 'Must'")
    assert imported.headers["address"] == ("Street", "City")
    assert (imported.headers["phone"], imported.headers["notes"]) == (("Tel.",), ("Comment",))
    assert (imported.demand_unit, imported.start) == ("boxes", "08:00")


@pytest.mark.parametrize(
    ("point", "cause"),
    [("0,0", "failed address look-up"), ("13.432,52.507", "swapped"), ("-52.5,13.4", "km from")],
)
def test_a_place_far_off_is_named(table, point, cause):
    imported = table(BERLIN.format("demand", point), capacity=900, speed=25)
    (warning,) = imported.warnings
    assert warning.startswith("'B' (row 4)") and cause in warning
    assert [place.far_off for place in imported.places] == [False, False, True, False]
    assert not any("check the units" in note for note in imported.notes)


def test_the_next_town_is_not_far_off(table):
    assert not table(BERLIN.format("demand", "51.34,12.37"), capacity=900, speed=25).warnings


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("weight (kg)", "kg"),
        ("kg", "kg"),
        ("LBS", "lbs"),
        ("m³", "m3"),
        ("No. of pallets", "pallets"),
    ],
)
def test_loads_in_another_unit_than_the_capacity(table, header, unit):
    (warning,) = table(BERLIN.format(header, "52.5,13.4"), capacity=1.5, speed=25).warnings
    assert "280 times the capacity" in warning and f"is in {unit}" in warning


def test_a_unit_is_the_demand_only_if_nothing_else_is(table):
    content = "id,x,y,kg,{}\ndepot,0,0\na,1,1,7,2\n"
    assert table(content.format("quantity")).instance.days[0].expected_demand[1] == 2
    with pytest.raises(InputError, match="'kg', 'pallets' could be the demand"):
        table(content.format("pallets"))


def test_degrees_read_as_a_plane_get_the_flags_that_mend_it(table):
    content = BERLIN.format("demand", "52.507,13.432").replace("lat,lon", "y,x")
    (warning,) = table(content, capacity=900).warnings
    assert "--column longitude=x --column latitude=y" in warning
    mended = table(content, capacity=900, columns={"longitude": "x", "latitude": "y"}, speed=25)
    assert (mended.instance.metric, mended.warnings) == ("haversine", ())
    assert not table("id,x,y,demand\ndepot,0.512,0.533,\na,0.127,0.961,1\nb,0.8,0.2,1").warnings


def test_unknown_headers_are_listed_with_the_flags_to_give(table):
    content = "Tour 7\nShop;Breite;Laenge;Kisten\ndepot;52,5;13,4;\nA;52,6;13,3;12\n"
    with pytest.raises(InputError, match=r"row 2: .*'Shop', 'Breite', .* --column latitude=HEADER"):
        table(content)
    columns = {"id": "Shop", "latitude": "Breite", "longitude": "Laenge", "demand": "Kisten"}
    assert table(content, columns=columns, speed=25).instance.days[0].ids == ("depot", "A")


def test_earlier_days_give_the_fit(table, write, tmp_path):
    (tmp_path / "past").mkdir()
    monday = write("estimate,actual\n10,5\n10,\n", "past/monday.csv")
    write("id;Estimate;Collected\ndepot;;\na;2;3,0\n", "past/tuesday.csv")
    today = "id,x,y,demand\ndepot,0,0,\na,1,1,4\n"
    model = table(today, history=[tmp_path / "past", monday]).instance.demand
    assert (model.factors, model.probabilities) == ((0.5, 1.5), (0.5, 0.5))
    with pytest.raises(InputError, match="is not a history"):
        table(today, history=write(today, "other"))
