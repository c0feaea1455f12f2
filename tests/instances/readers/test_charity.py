"""A collection service's spreadsheet as it is: sizes in words, postcodes, slots, missed pickups."""

import json
import zipfile
from math import inf
from pathlib import Path

import pytest

from orbench import InputError
from orbench.instances.readers import gazetteer
from orbench.instances.readers.gazetteer import Gazetteer, read_gazetteer
from orbench.instances.readers.importer import ImportOptions, read_file
from orbench.instances.readers.preview import list_fleet, preview_table
from orbench.instances.readers.sizes import read_load, read_sizes
from orbench.support.workday import read_entry_hours

CASES = Path(__file__).parents[2] / "fixtures" / "cases"
SIZES = "small=0.5/8,medium=1.2/12,large=2.5/18,clearance=8/45"
CHARITY = {
    "fleet": CASES / "charity-vans.csv",
    "places": CASES / "postcodes.csv",
    "depot": "ZZ1 1AA",
    "speed": 22,
    "start": "08:00",
    "windows": "auto",
    "sizes": SIZES,
}
TODAY = (
    "Ref,Donor,Postcode,Size,Slot\n"
    "101,Ann,ZZ1 2AA,large,AM\n102,Bob,ZZ1 3AA,small,\n103,Cy,ZZ1 4AA,small,PM\n"
)


def by_id(imported, *fields):
    (day,) = imported.instance.days
    return {
        name: tuple(getattr(day, field)[node].tolist() for field in fields)
        for node, name in enumerate(day.ids)
    }


def detail(imported, name, role):
    (place,) = (place for place in imported.places if place.id == name)
    return ", ".join(filter(None, map(place.cells.get, imported.headers[role])))


def test_the_spreadsheet_as_it_is():
    imported = read_file(CASES / "charity-day.csv", ImportOptions(**CHARITY))
    rows = by_id(imported, "coordinates", "expected_demand", "service_time", "opens", "closes")
    assert len(rows) == 53
    assert rows["depot"] == ([-1.535, 53.785], 0, 0, 0, inf)
    assert rows["101"] == ([-1.59197, 53.73363], 2.5, 18, 240, inf)
    assert rows["107"] == ([-1.53928, 53.7614], 1.2, 12, 0, 240)
    assert [rows[name][-2:] for name in ("108", "122", "138")] == [(0, inf), (120, 360), (360, inf)]
    assert detail(imported, "101", "name") == "Donor 101"
    assert detail(imported, "101", "items") == "Wardrobe + drawers"
    assert sum(place.must for place in imported.places) == 9
    assert not imported.warnings


@pytest.mark.parametrize(
    ("slot", "start", "window"),
    [
        ("a.m.", "08:00", (0, 240)),
        ("Afternoon", "08:00", (240, inf)),
        ("PM only", "08:00", (240, inf)),
        ("AM/PM", "08:00", (0, inf)),
        ("after 2", "08:00", (360, inf)),
        ("After 2.30", "08:00", (390, inf)),
        ("after 10", "08:00", (120, inf)),
        ("from 14:15", "08:00", (375, inf)),
        ("before 11", "08:00", (0, 180)),
        ("before 3", "08:00", (0, 420)),
        ("before 6", "08:00", (0, 600)),
        ("by noon", "08:00", (0, 240)),
        ("not before 9am", "08:00", (60, inf)),
        ("between 10 and 2", "08:00", (120, 360)),
        ("after 10, before 2", "08:00", (120, 360)),
        ("from 9-12", "08:00", (60, 240)),
        ("2-4", "08:00", (360, 480)),
        ("1.30-3", "08:00", (330, 420)),
        ("2pm onwards", "08:00", (360, inf)),
        ("2-4", "22:00", (240, 360)),
        ("before 3", "22:00", (0, 300)),
        ("after 8", "17:00", (180, inf)),
    ],
)
def test_a_slot_reads_alike_in_a_table_and_an_entry(table, slot, start, window):
    text = f'id,x,y,demand,slot\ndepot,0,0,,\na,0,1,1,"{slot}"\nb,0,1,1,0:00-23:00\n'
    imported = table(text, windows=True, start=start, duration=480)
    assert by_id(imported, "opens", "closes")["a"] == window
    assert read_entry_hours(slot, None, start, 480) == (window, [])


@pytest.mark.parametrize("slot", ["after lunch", "late AM", "between 10", "before 25", "not AM"])
def test_a_slot_that_cannot_be_read_is_named(read, slot):
    with pytest.raises(InputError, match=f"row 3: the hours '{slot}' cannot be read"):
        read(TODAY.replace("small,\n", f"small,{slot}\n"), **CHARITY)


def test_a_column_of_other_slots_is_ignored(table):
    imported = table("id,x,y,demand,slot\ndepot,0,0,,\na,0,1,1,B7\n", windows="auto")
    assert "Ignored columns: 'slot'." in imported.notes


def test_sizes():
    sizes = read_sizes("Small=0,5, large = 2.5/18,3-seat sofa=2/0:15")
    assert sizes == {"small": (0.5, None), "large": (2.5, 18), "3-seat sofa": (2, 15)}
    assert read_sizes(json.loads(json.dumps(sizes))) == sizes
    typed = ["LARGE", "1,5", 3, "2 x large + small", "2 3-seat sofa"]
    expected = [(2.5, 18), (1.5, None), (3, None), (5.5, 36), (4, 30)]
    assert [read_load(each, sizes, "--found") for each in typed] == expected
    with pytest.raises(InputError, match=r"--found is 'lage'.*'small', 'large'"):
        read_load("lage", sizes, "--found")


@pytest.mark.parametrize(
    "text", ["small", "small=1,large", "=1", "2=1", "a=-1", "a=1/x", "a=1,A=2"]
)
def test_faulty_sizes(text):
    with pytest.raises(InputError, match="--sizes"):
        read_sizes(text)


def test_a_row_s_own_time_comes_before_its_size_s_and_the_flag_fills_gaps(table):
    text = "id,x,y,size,service\ndepot,0,0,,\na,0,1,large,5\nb,0,2,large,\nc,0,3,small,\nd,0,4,1,\n"
    times = [
        table(text, sizes={"small": 1, "large": (2, 18)}, service=flag)
        .instance.days[0]
        .service_time
        for flag in (None, 7)
    ]
    assert [each.tolist() for each in times] == [[0, 5, 18, 0, 0], [0, 18, 18, 7, 7]]


def test_what_is_missing_is_named_with_its_flag(read):
    with pytest.raises(InputError, match="--places FILE"):
        read(TODAY, **CHARITY | {"places": None})
    with pytest.raises(InputError, match=r"has words: 'large', 'small'.*--sizes"):
        read(TODAY, **CHARITY | {"sizes": ""})
    with pytest.raises(InputError, match=r"--depot 'ZZ1 1AB' is not in postcodes\.csv"):
        read(TODAY, **CHARITY | {"depot": "ZZ1 1AB"})


def test_names_stay_the_ids_where_references_cannot_be(read, table):
    repeated = read(TODAY.replace("102", "101"), **CHARITY)
    assert repeated.instance.days[0].ids == ("depot", "Ann", "Bob", "Cy")
    assert "Row 3 repeats '101'" in repeated.warnings[0]
    with_depot = table("ref,customer,x,y,demand\n1,depot,0,0,\n2,Ann,0,1,1\n")
    assert with_depot.instance.days[0].ids == ("depot", "Ann")


GEONAMES = "".join(
    f"DE\t{code}\t{town}\tLand\tLA\t\t00\tKreis\t1\t{latitude}\t13.0\t4\n"
    for code, town, latitude in [
        ("01067", "Altstadt", 51.00),
        ("01067", "Neustadt", 51.01),
        ("02999", "Lohsa", 51.3),
        ("02999", "Uhyst", 51.5),
        ("1010", "Wien", 48.2),
    ]
)
ADDRESSES = (
    "Street;Postcode;Lat;Lon\n1 High St;AA1 1AA;50,5;1\n1 High St;BB1 1BB;51,5;1\n2 Low Rd;;52;1"
)
PLACE_NAMES = (
    "1\tOtley\tOtley\t\t53.9\t-1.7\tP\tPPL\tGB\t\tENG\t\t\t\t14000\t\t60\tEurope/London\t\n"
)


@pytest.mark.parametrize(
    ("content", "text", "latitude"),
    [
        (GEONAMES, "1067", 51.005),
        (GEONAMES, "Markt 1, 01067 Neustadt", 51.01),
        (GEONAMES, "02999 Uhyst", 51.5),
        (GEONAMES, "02999", "several places"),
        (GEONAMES, "1010 Long Road", "not in"),
        (GEONAMES, "Langer Weg 1010", "not in"),
        (GEONAMES, "Langer Weg, 1067", "not in"),
        (GEONAMES, "Markt 1, 02998 Lohsa", "not in"),
        (ADDRESSES, "bb11bb", 51.5),
        (ADDRESSES, "7 Other St, Town AA1 1AA", 50.5),
        (ADDRESSES, "2 low rd.", 52),
        (ADDRESSES, "1 High St", "several places"),
        (ADDRESSES, "AA1", "not in"),
        (ADDRESSES, "2 Low Road", "not in"),
        (PLACE_NAMES, "otley", 53.9),
    ],
)
@pytest.mark.parametrize("kept", [0, 9])
def test_only_an_exact_match_is_a_place(write, monkeypatch, content, text, latitude, kept):
    monkeypatch.setattr(gazetteer, "_MOST_KEPT", kept)
    places = Gazetteer.restored(json.loads(json.dumps(read_gazetteer(write(content)).stored())))
    if isinstance(latitude, str):
        with pytest.raises(InputError, match=f"'{text}' is .*{latitude}"):
            places.find(text)
    else:
        assert places.find(text)[1] == pytest.approx(latitude)


def test_geonames_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "DE.zip", "w") as archive:
        archive.writestr("readme.txt", "About")
        archive.writestr("DE.txt", GEONAMES)
    assert read_gazetteer(tmp_path / "DE.zip").find("1010") == (13, 48.2)


def test_a_street_in_another_postcode_is_no_match_and_own_coordinates_come_first(table, write):
    options = {"places": write(ADDRESSES, "places.csv"), "depot": "2 Low Rd", "speed": 30}
    text = "id,address,postcode,lat,lon,demand\na,1 High St,AA1 1AA,,,1\nb,1 High St,CC1 1CC,{},1\n"
    found = by_id(table(text.format("50.6,1.1"), **options), "coordinates")
    assert found == {"depot": ([1, 52],), "a": ([1, 50.5],), "b": ([1.1, 50.6],)}
    with pytest.raises(InputError, match="row 3, id 'b': '1 High St, CC1 1CC' is not in"):
        table(text.format(","), **options)


def test_a_preview_has_every_faulty_row(write):
    text = TODAY.replace("large,AM", "large,soon").replace("3AA", "3AB") + "104,Di,ZZ1 5AA,huge,\n"
    path = write(text)
    preview = preview_table(path, ImportOptions(**CHARITY))
    faults = zip(preview.faults, ("'soon'", "'ZZ1 3AB'", "'huge'"), strict=True)
    assert [fault.row for fault, word in faults if word in fault.text] == [2, 3, 5]
    assert (preview.imported, preview.roles["demand"], len(preview.rows)) == (None, ("Size",), 4)
    rest = preview_table(path, ImportOptions(**CHARITY, skip_rows=[2, 3, 5])).imported
    assert rest.instance.days[0].ids == ("depot", "103")
    assert "row 2, 3 and 5" in rest.warnings[0]
    misnamed = preview_table(path, ImportOptions(**CHARITY, columns={"demand": "Boxes"}))
    assert (misnamed.faults[0].row, misnamed.titles[:2]) == (0, ["Ref", "Donor"])


def test_some_of_a_fleet(read):
    start, vehicles = list_fleet(CHARITY["fleet"])
    assert start == "08:30"
    shifts = [(each.id, each.capacity, each.start, each.end) for each in vehicles]
    assert shifts == [("Box", 18, 0, 480), ("Panel", 12, 0, 480), ("Small", 8, 60, 360)]
    used = read(TODAY, **CHARITY, use=["small, Box"]).instance.fleet
    assert [each.id for each in used] == ["Box", "Small"]
    with pytest.raises(InputError, match="Did you mean 'Panel'"):
        read(TODAY, **CHARITY, use="Panl")


MISSED = (
    "\ufeffid,name,address,phone,latitude,longitude,estimate,service time,opens,closes,missed on\n"
    "101,Ann,ZZ1 2AA,,53.73363,-1.59197,1,18,,12:00,2026-03-02\n"
    "102,Eve,ZZ1 3AA,'+44 7700,53.83333,-1.48193,0.7,8,14:00,,2026-03-02\n"
    "55,Cy,ZZ1 4AA,,53.79836,-1.69499,0.5,8,,,2026-03-02\n"
)


def test_carried_pickups(read, write):
    imported = read(TODAY, **CHARITY, carry=write(MISSED, "missed.csv"))
    assert by_id(imported, "expected_demand", "service_time", "opens", "closes") == {
        "depot": (0, 0, 0, inf),
        "101": (2.5, 18, 0, 240),
        "102": (0.5, 8, 0, inf),
        "103": (0.5, 8, 240, inf),
        "102-carried": (0.7, 8, 360, inf),
        "55": (0.5, 8, 0, inf),
    }
    assert [place.id for place in imported.places if place.must] == ["101", "102-carried", "55"]
    assert detail(imported, "102-carried", "phone") == "+44 7700"
    assert [detail(imported, name, "name") for name in ("102", "102-carried")] == ["Bob", "Eve"]
    assert any("with 2.5 and not the 1 left" in note for note in imported.notes)
    assert "'55' has the address of '103' (row 4)" in imported.warnings[1]


def test_nothing_to_carry_and_rows_of_yesterday_s_own_table(read, write):
    empty = read(TODAY, **CHARITY, carry=write("missed on,id,reason\n", "missed.csv"))
    assert empty.instance.fingerprint == read(TODAY, **CHARITY).instance.fingerprint
    rows = write("Ref,Donor,Postcode,Size,Slot\n9,Flo,ZZ1 5AA,medium,PM\n", "missed.csv")
    carried = by_id(read(TODAY, **CHARITY, carry=rows), "expected_demand", "opens")
    assert carried["9"] == (1.2, 240)


def test_what_is_left_counts_and_not_the_size_that_was_booked(read, write):
    text = "id,Size,latitude,longitude,estimate,missed on\n9,large,53.8,-1.5,0.4,2026-03-02\n"
    imported = read(TODAY, **CHARITY, carry=write(text, "missed.csv"), columns={"demand": "Size"})
    assert by_id(imported, "expected_demand")["9"] == (0.4,)


@pytest.mark.parametrize(
    ("cell", "start", "expected"),
    [
        ("12:30-13:00", "08:00", (270, 30)),
        ("12.30 - 1", "08:00", (270, 30)),
        ("1-1:45", "08:00", (300, 45)),
        ("12-1pm", "08:00", (240, 60)),
        ("01:00-01:30", "22:00", (180, 30)),
        ("240-270", None, (240, 30)),
        ("240-300", "08:00", (240, 60)),
        ("none", "08:00", (inf, 0)),
        ("30 min", "08:00", "needs a start and an end"),
        ("18:00-18:30", "08:00", "outside its shift"),
    ],
)
def test_a_break(table, write, cell, start, expected):
    fleet = write(f"van,capacity,duration,Lunch\nBox,9,480,{cell}\n", "fleet.csv")
    imported = table(
        "id,x,y,demand\ndepot,0,0,\na,0,1,1\n", fleet=fleet, vehicles=None, start=start
    )
    if isinstance(expected, str):
        assert expected in imported.warnings[0]
        expected = (inf, 0)
    (vehicle,) = imported.instance.fleet
    assert (vehicle.break_start, vehicle.break_length) == expected


@pytest.mark.parametrize("cell", ["13:00-12:30", "whenever", "10:00-10:15, 13:00-13:30"])
def test_a_break_that_cannot_be_read(read, write, cell):
    fleet = write(f'van,capacity,duration,break\nBox,9,480,"{cell}"\n', "fleet.csv")
    with pytest.raises(InputError, match=f"row 2: the break '{cell}'"):
        read(TODAY, **CHARITY | {"fleet": fleet})
