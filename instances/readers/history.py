"""Estimates and actual demands from the tables of earlier days, to fit a demand model to."""

from collections.abc import Iterator
from pathlib import Path

from orbench.instances.readers.columns import find_header
from orbench.instances.readers.numerals import NOT_RECORDED, Numerals, marks_in
from orbench.instances.readers.options import ImportOptions
from orbench.instances.readers.synonyms import CUSTOMER_COLUMNS
from orbench.instances.readers.workbook import open_sheets
from orbench.support.errors import InputError
from orbench.support.files import read_bytes

_ROLES = ("demand", "actual")
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")


def read_history(options: ImportOptions, notes: list[str]) -> list[tuple[float, float]]:
    """The pairs of expected and actual demand in all files and folders of `options.history`."""
    paths = {file.resolve(): file for given in options.history for file in _files(Path(given))}
    return [record for path in paths.values() for record in _records(path, options, notes)]


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = [
        file
        for file in sorted(path.iterdir())
        # An open spreadsheet keeps a lock file beside its workbook.
        if file.suffix.lower() in _TABLES and not file.name.startswith((".", "~$"))
    ]
    if not files:
        raise InputError(f"{path} holds no tables. Name another folder with --history.")
    return files


def _records(path: Path, options: ImportOptions, notes: list[str]) -> Iterator[tuple[float, float]]:
    sheets = open_sheets(read_bytes(path), path, options.encoding, notes)
    header = find_header(sheets, {role: CUSTOMER_COLUMNS[role] for role in _ROLES}, {})
    if header is None or len(header.columns) < len(_ROLES):
        raise InputError(
            f"{path} is not a history. It needs the columns 'estimate' and 'actual'; "
            "name them so, or leave the file out."
        )
    rows = [
        row
        for row in header.body()
        if header.cell(row, "actual").lower() not in NOT_RECORDED
        and header.cell(row, "demand")
        and not row.is_named_total()
    ]
    marks = marks_in(header.cell(row, role) for row in rows for role in _ROLES)
    numerals = Numerals(marks, header.sheet.delimiter, options.decimal)
    for row in rows:
        expected, actual = (
            numerals.read(header.cell(row, role), f"{header.sheet.at(row)}: the {role}")
            for role in _ROLES
        )
        yield expected, actual
