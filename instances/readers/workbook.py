"""The sheets of a workbook.

openpyxl reads .xlsx, because it shows errors, formulas and number formats, which calamine drops.
calamine reads the formats that openpyxl cannot: .xls, .xlsb and .ods.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from orbench.instances.readers.notes import Notes
from orbench.instances.readers.sheet import Exact, Row, Sheet, Uncalculated, text_sheets, tidy
from orbench.instances.readers.text import decode_text
from orbench.support.errors import InputError, unknown_name
from orbench.support.files import read_bytes
from orbench.support.limits import MAX_FILE_BYTES

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_ROWS_AT_ONCE = 64
# Strict Open XML is the usual format under other namespaces.
_STRICT = b"http://purl.oclc.org/ooxml/"
_USUAL_NAMESPACE = re.compile(re.escape(_STRICT) + rb"(spreadsheetml|officeDocument|drawingml)/")
# How the libraries that write formulas without computing them leave the work to the spreadsheet.
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"|calcId="124519"[^>]*calcOnSave="0"')
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2})_")
_LAST_DAY_OF_TIMES = datetime(1900, 1, 2)  # a time of 24:00 or more comes as a date before this


class _Page(NamedTuple):
    title: str
    visible: bool
    rows: Callable[[], Iterator[Row]]


def open_file(
    path: Path, encoding: str | None, notes: Notes, title: str | None = None
) -> str | list[Sheet]:
    """The sheets of a workbook, or the text of any other file."""
    content = read_bytes(path)
    if content.startswith((_ZIP, _OLD_OFFICE)):
        return _workbook_sheets(content, path, title, notes)
    return decode_text(content, path, encoding, notes)


def as_sheets(opened: str | list[Sheet], path: Path) -> list[Sheet]:
    """A text becomes a sheet for each delimiter that it might use."""
    return text_sheets(opened, path) if isinstance(opened, str) else opened


def _workbook_sheets(content: bytes, path: Path, title: str | None, notes: Notes) -> list[Sheet]:
    """The sheet with that title, or all that are visible."""
    with _reading(path):
        parts = _parts(content, path) if content.startswith(_ZIP) else []
        if "[Content_Types].xml" in parts and "xl/workbook.bin" not in parts:
            pages = _xlsx_pages(content)
        else:
            pages = _other_pages(content)
            notes.add(
                f"In the format of {path.name}, an error such as #N/A or a formula that was never "
                "calculated can look like an empty cell. Save it as .xlsx to have such cells named."
            )
    if not pages:
        raise InputError(f"{path} has no sheet of cells. Name another file.")
    if title is None:
        chosen = [page for page in pages if page.visible] or pages
    elif not (chosen := [page for page in pages if page.title.casefold() == title.casefold()]):
        raise unknown_name("sheet", title, (page.title for page in pages))
    return [
        Sheet(
            f"{path}, sheet {page.title!r}" if pages[1:] else str(path),
            "",
            partial(_guarded_rows, page, path),
        )
        for page in chosen
    ]


def _parts(content: bytes, path: Path) -> list[str]:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if (size := sum(part.file_size for part in archive.infolist())) > MAX_FILE_BYTES:
        raise InputError(
            f"{path} unpacks to {size / 2**20:,.0f} MiB and the limit is "
            f"{MAX_FILE_BYTES // 2**20} MiB. Save the one sheet as CSV."
        )
    return archive.namelist()


def _xlsx_pages(content: bytes) -> list[_Page]:
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(content))
    names = archive.namelist()
    settings = b"".join(archive.read(name) for name in names if name.endswith("workbook.xml"))
    if _STRICT in settings:
        content = _without_strict_namespaces(archive)

    def load(data_only: bool) -> Any:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
        return book.worksheets

    # openpyxl gives either the stored values or the formulas, so formulas take a second reading.
    has_formulas = any(_FORMULA.search(archive.read(name)) for name in names if "sheets/" in name)
    values = load(data_only=True)
    formulas = load(data_only=False) if has_formulas else [None] * len(values)
    zero_is_placeholder = bool(_NEVER_CALCULATED.search(settings))
    return [
        _Page(
            page.title,
            page.sheet_state == "visible",
            partial(_xlsx_rows, page, formula_page, zero_is_placeholder),
        )
        for page, formula_page in zip(values, formulas, strict=True)
    ]


def _without_strict_namespaces(archive: zipfile.ZipFile) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as copy:
        for name in archive.namelist():
            usual = rb"http://schemas.openxmlformats.org/\1/2006/"
            copy.writestr(name, _USUAL_NAMESPACE.sub(usual, archive.read(name)))
    return file.getvalue()


def _xlsx_rows(page: Any, formula_page: Any, zero_is_placeholder: bool) -> Iterator[Row]:
    def rows_of(sheet: Any) -> Iterator[Any]:
        sheet.reset_dimensions()  # Some programs state a wrong size, which would cut the rows off.
        return sheet.iter_rows()

    formula_rows = iter(()) if formula_page is None else rows_of(formula_page)
    for number, cells in enumerate(rows_of(page), 1):
        texts = [_xlsx_text(cell) for cell in cells]
        for column, written in enumerate(next(formula_rows, ())):
            stored = cells[column]
            # A formula whose result is an empty text has no value either, but the type of a text.
            missing = stored.value is None and stored.data_type == "n"
            placeholder = zero_is_placeholder and _is_zero(stored.value)
            if written.data_type == "f" and (missing or placeholder):
                texts[column] = Uncalculated(f"={written.coordinate}")
        yield Row(number, texts)


def _is_zero(value: object) -> bool:
    return value is not False and value in (0, time(0), timedelta(0))


def _xlsx_text(cell: Any) -> str:
    if isinstance(cell.value, str):
        return tidy(_ESCAPE.sub(lambda code: chr(int(code[1], 16)), cell.value))
    text = _text(cell.value)
    if text.isdecimal() and set(cell.number_format) == {"0"}:
        return Exact(text.zfill(len(cell.number_format)))  # as the id 0007 is shown
    return text


def _other_pages(content: bytes) -> list[_Page]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def rows(title: str) -> Iterator[Row]:
        cells: Iterable[list[Any]] = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        for number, values in enumerate(cells, 1):
            yield Row(number, list(map(_text, values)))

    return [
        _Page(page.name, page.visible == SheetVisibleEnum.Visible, partial(rows, page.name))
        for page in book.sheets_metadata
        if page.typ == SheetTypeEnum.WorkSheet
    ]


def _text(value: Any) -> str:
    if type(value) in (int, float):
        return Exact(int(value) if float(value).is_integer() else value)
    if isinstance(value, datetime) and value < _LAST_DAY_OF_TIMES:
        value = max(value - datetime(1899, 12, 31), value - datetime.combine(value, time(0)))
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta) and value >= timedelta(0):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    return "" if value is None else tidy(str(value))


def _guarded_rows(page: _Page, path: Path) -> Iterator[Row]:
    rows = page.rows()
    while True:
        with _reading(path):
            batch = list(islice(rows, _ROWS_AT_ONCE))
        if not batch:
            return
        yield from batch


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        # The warnings are about styles and extensions, which hold no data.
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    # openpyxl passes on whatever zipfile and the XML parser raise, and a panic in calamine is no
    # Exception.
    except BaseException as error:
        raise InputError(
            f"{path} is damaged, has a password, or is not a workbook. "
            "Save it again as plain .xlsx or as CSV."
        ) from error
