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


def open_document(rows, edits=()):
    def cell(value):
        kind = "string" if isinstance(value, str) else "float"
        stored = f' office:value="{value}"' if kind == "float" else ""
        start = f'<table:table-cell office:value-type="{kind}"{stored}>'
        return f"{start}<text:p>{value}</text:p></table:table-cell>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    for old, new in edits:
        body = body.replace(old, new)
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml", f'<table:table {spaces} table:name="a">{body}</table:table>'
        )
    return file.getvalue()


def test_open_document(table):
    assert numbers(table(open_document([HEADER, DEPOT, ["a", 3, 4, 1.125, 5]]))) == (1.125, 5)


def test_merged_cells_and_hidden_rows_of_an_open_document(table):
    second = '><table:table-cell office:value-type="string"><text:p>b'
    edits = [
        ('office:value="7"', 'office:value="7" table:number-rows-spanned="2"'),
        (second, f' table:visibility="collapse"{second}'),
    ]
    imported = table(open_document([HEADER, DEPOT, ["a", 3, 4, 7], ["b", 1, 1]], edits))
    assert imported.instance.days[0].expected_demand.tolist() == [0, 7, 7]
    hidden, merged = imported.warnings
    assert "row 4" in hidden and "'demand' are merged" in merged


def test_merged_cells_make_no_rows_and_no_headers(table):
    rows = [["Demand"], HEADER, [None, None, None, "kg"], DEPOT, ["a", 3, 4, 7, 5], []]
    merges = "".join(f'<mergeCell ref="{cells}"/>' for cells in ("A1:D1", "A2:A3", "A5:A6"))
    edit = {"</sheetData>": f"</sheetData><mergeCells>{merges}</mergeCells>"}
    imported = table(rewritten(workbook(a=rows), edit))
    assert (numbers(imported), imported.instance.days[0].ids) == ((7, 5), ("depot", "a"))
