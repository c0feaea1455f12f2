"""Rows of cells, from delimited text or an .xlsx workbook."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from orbench.errors import InputError, unknown_name
from orbench.instances.readers.text import decode_text, numbered_lines
from orbench.limits import MAX_FILE_BYTES

MAX_ROWS = 1_000_000
ROWS_ABOVE_HEADER = 50
ZIP = b"PK\x03\x04"
_DELIMITERS = ("\t", ";", ",", "|", " ")
# Terminal colours, control characters and zero-width marks.
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\u200e\u200f\u2060]")


class Exact(str):
    """A number that a workbook stored as a number, so that its point is a decimal point for certain."""


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet shows it
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """One way to see a file as rows. They are streamed, since a matrix can have 25 million cells."""

    name: str  # for messages
    delimiter: str  # empty in a workbook
    source: Callable[[], Iterator[Row]]

    def rows(self, after: int = 0) -> Iterator[Row]:
        """The rows that are not empty, below row `after`."""
        return (row for row in self.source() if row.number > after and any(row.cells))

    def top(self) -> list[Row]:
        """The rows among which a header is looked for, as far as they can be read this way."""
        rows: list[Row] = []
        try:
            for row in islice(self.rows(), ROWS_ABOVE_HEADER + 1):
                rows.append(row)
        except _BadQuotes:
            pass
        return rows

    def at(self, row: Row) -> str:
        return f"{self.name}, row {row.number}"


class _BadQuotes(InputError):
    pass


def tidy(text: str) -> str:
    """Text without what cannot be seen, so that ids that look the same are the same."""
    if text.isascii() and text.isprintable():
        return text.strip()
    return re.sub(r"[^\S ]+", " ", _INVISIBLE.sub("", unicodedata.normalize("NFC", text))).strip()


def open_sheets(content: bytes, path: Path, encoding: str | None, notes: list[str]) -> list[Sheet]:
    """The sheets of a workbook, or a text file split at each delimiter that it might use."""
    if content.startswith(ZIP):
        return workbook_sheets(content, path, None)
    return text_sheets(decode_text(content, path, encoding, notes), path)


def text_sheets(text: str, path: Path) -> list[Sheet]:
    declared = re.match(r'\s*"?sep=(.)"?[^\w\n]*\n', text, re.IGNORECASE)
    if declared:
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    start = text[:1_000_000]
    delimiters = (
        [declared[1]]
        if declared and declared[1] != '"'
        else [each for each in _DELIMITERS if each in start]
    )
    return [
        Sheet(str(path), each, partial(_text_rows, text, each, path))
        for each in delimiters or [","]
    ]


def _text_rows(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    lines = (line for _, line in numbered_lines(text))
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    # Spaces after a closing quote are harmless, but the strict mode that finds unclosed quotes refuses them.
    padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    lines = (
        padding.sub('"', line) if '" ' in line and delimiter != " " else line for line in lines
    )
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = 1
    try:
        for cells in reader:
            joined = "".join(cells)
            clean = str.strip if joined.isascii() and joined.isprintable() else tidy
            yield Row(number, list(map(clean, cells)))
            number = reader.line_num + 1
    except csv.Error:
        raise _BadQuotes(
            f"{path}, row {number}: a quotation mark is not closed where its cell ends, or a cell is far too long. "
            "Correct that row."
        ) from None


def workbook_sheets(content: bytes, path: Path, title: str | None) -> list[Sheet]:
    """The sheet with that title, or all that are visible."""
    import openpyxl

    with _reading_workbook(path):
        size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if size > MAX_FILE_BYTES:
            raise InputError(
                f"{path} unpacks to {size / 2**20:,.0f} MiB and the limit is {MAX_FILE_BYTES // 2**20} MiB. "
                "Save the one sheet as CSV."
            )
        pages = openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=True
        ).worksheets
    if title is None:
        chosen = [page for page in pages if page.sheet_state == "visible"] or pages
    elif not (chosen := [page for page in pages if page.title.casefold() == title.casefold()]):
        raise unknown_name("sheet", title, (page.title for page in pages))
    names = [f"{path}, sheet {page.title!r}" if pages[1:] else str(path) for page in chosen]
    return [
        Sheet(name, "", partial(_workbook_rows, page, path))
        for name, page in zip(names, chosen, strict=True)
    ]


def _workbook_rows(page: Any, path: Path) -> Iterator[Row]:
    page.reset_dimensions()  # Some programs state a wrong size, at which the rows would be cut off.
    rows = enumerate(page.iter_rows(), 1)
    while True:
        with _reading_workbook(path):
            batch = [
                Row(number, [_cell_text(cell) for cell in cells])
                for number, cells in islice(rows, 64)
            ]
        if not batch:
            return
        yield from batch


def _cell_text(cell: Any) -> str:
    value = cell.value
    if type(value) not in (int, float):
        return "" if value is None else tidy(str(value))
    if not float(value).is_integer():
        return Exact(value)
    # A format such as 0000 shows the leading zeros of an id.
    return Exact(
        str(int(value)).zfill(len(cell.number_format) if set(cell.number_format) == {"0"} else 0)
    )


@contextmanager
def _reading_workbook(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(
            action="ignore"
        ):  # about styles and extensions, which hold no data
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever zipfile, zlib and the XML parser raise
        raise InputError(
            f"{path} is damaged or is not an .xlsx workbook. Save it again as .xlsx or CSV."
        ) from error
