import io
import zipfile

import pytest

from orbench import InputError
from tests.instances.readers.workbooks import rewritten, workbook

HEADER = ["id", "x", "y", "demand", "service time", "margin"]
DEPOT = ["depot", 0, 0]
SAVED_BY_A_SPREADSHEET = {' fullCalcOnLoad="1"': ""}


def stops(demand=7, service=5, margin=1):
    return workbook(a=[HEADER, DEPOT, ["a", 3, 4, demand, service, margin]])


def numbers(imported):
    (day,) = imported.instance.days
    return day.expected_demand[1], 0 if day.service_time is None else day.service_time[1]


@pytest.mark.parametrize("stored", ["<v/>", "<v>0</v>"], ids=["no value", "a placeholder"])
@pytest.mark.parametrize(("role", "cell"), [("demand", "D3"), ("service", "E3")])
def test_a_formula_that_was_never_calculated_is_named(table, stored, role, cell):
    content = rewritten(stops(**{role: "=2+3"}), {"<v/>": stored})
    with pytest.raises(InputError, match=f"cell {cell} holds a formula .* Open the file .* save"):
        table(content)


def test_such_a_formula_does_not_matter_where_it_is_not_read(table):
    rows = [HEADER, DEPOT, ["a", 3, 4, 7, 5, "=2+3"], ["Total", None, None, "=SUM(D2:D3)"]]
    assert numbers(table(workbook(a=rows))) == (7, 5)


def test_such_a_formula_in_a_matrix_or_a_fleet_is_named(read, table, write):
    matrix = workbook(a=[[None, "depot", "a"], ["depot", 0, "=2+3"], ["a", 5, 0]])
    with pytest.raises(InputError, match="cell C2 holds a formula"):
        table(stops(), matrix=write(matrix, "times"))
    fleet = workbook(a=[["id", "capacity", "end"], ["van", 9, "=2+3"]])
    with pytest.raises(InputError, match="cell C2 holds a formula"):
        read(stops(), fleet=write(fleet, "vans"), duration=9)


@pytest.mark.parametrize(
    ("replacements", "service"),
    [
        ({"<v/>": "<v>5</v>"}, 5),
        ({"<v/>": "<v>0</v>"} | SAVED_BY_A_SPREADSHEET, 0),
        ({'<c r="E3">': '<c r="E3" t="str">'} | SAVED_BY_A_SPREADSHEET, 0),
    ],
    ids=["a number", "a true zero", "an empty text"],
)
def test_a_calculated_formula_counts_with_its_value(table, replacements, service):
    assert numbers(table(rewritten(stops(service="=2+3"), replacements))) == (7, service)


def test_an_error_in_a_cell_is_not_an_empty_cell(table):
    with pytest.raises(InputError, match=r"row 3: the service .* '#DIV/0!'"):
        table(stops(service="#DIV/0!"))


def test_strict_open_xml(table):
    strict = {
        f"http://schemas.openxmlformats.org/{part}/2006/": f"http://purl.oclc.org/ooxml/{part}/"
        for part in ("spreadsheetml", "officeDocument", "drawingml")
    }
    assert numbers(table(rewritten(stops(), strict))) == (7, 5)


def test_escaped_line_breaks_are_spaces(table):
    breaks = {"service time": "service_x000D_\ntime", ">a<": ">a_x000D_\nb_x000D_<"}
    imported = table(rewritten(stops(), breaks))
    assert (numbers(imported), imported.instance.days[0].ids[1]) == ((7, 5), "a b")


def test_open_document(table):
    def cell(value):
        kind = "string" if isinstance(value, str) else "float"
        stored = f' office:value="{value}"' * (kind == "float")
        start = f'<table:table-cell office:value-type="{kind}"{stored}>'
        return f"{start}<text:p>{value}</text:p></table:table-cell>"

    rows = [HEADER, DEPOT, ["a", 3, 4, 1.125, 5]]
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="a">{body}</table:table>')
    assert numbers(table(file.getvalue())) == (1.125, 5)
