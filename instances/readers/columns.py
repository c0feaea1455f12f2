"""Finds the header of a table, and which column plays which role."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from orbench.instances.readers.draft import quoted, some
from orbench.instances.readers.sheet import MAX_ROWS, Row, Sheet, check_calculated, tidy
from orbench.instances.readers.synonyms import (
    CUSTOMER_COLUMNS,
    KILOMETRES_PER,
    LOAD_UNITS,
    Synonyms,
)
from orbench.support.errors import InputError
from orbench.support.parsing import MINUTES_PER

_UNITS = {
    *MINUTES_PER,
    *KILOMETRES_PER,
    "kg",
    "t",
    "lb",
    "lbs",
    "l",
    "m3",
    "units",
    "deg",
    "degrees",
}
_REMARKS = ("expected", "estimate", "estimated", "est", "planned", "forecast", "mean", "approx")


def words_of(header: str) -> list[str]:
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", header).casefold())


def _keys(header: str) -> list[str]:
    """The header as it stands, then without its unit or remark."""
    words = words_of(re.sub(r"[(\[].*[)\]]", "", header))
    bare = words[:-1] if words[1:] and words[-1] in _UNITS else words
    return ["".join(words_of(header)), "".join(bare)]


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    row: Row
    columns: dict[str, int]  # by role
    for_sheets: dict[str, list[int]] = field(default_factory=dict)  # roles with several columns

    def title(self, role: str) -> str:
        return self.row.cells[self.columns[role]]

    def cell(self, row: Row, role: str) -> str:
        return row.cell(self.columns[role]) if role in self.columns else ""

    def unit(self, role: str, units: Mapping[str, float]) -> float | None:
        """The size of the unit with which a header ends, if it names one."""
        return units.get(next(reversed(words_of(self.title(role))), ""))

    def load_unit(self, role: str) -> str:
        """The unit that a header names: a known one at its end, or any one word in brackets."""
        title = self.title(role)
        bracketed = re.search(r"[(\[](?:in )?([^\W\d]\w*)[)\]]$", title)
        other = bracketed[1] if bracketed and bracketed[1].lower() not in _REMARKS else ""
        return LOAD_UNITS.get(next(reversed(words_of(title)), ""), other)

    def ignored(self) -> list[str]:
        used = {*self.columns.values(), *(at for found in self.for_sheets.values() for at in found)}
        return [cell for column, cell in enumerate(self.row.cells) if cell and column not in used]

    def check_calculated(self, row: Row, but: Collection[str] = ()) -> None:
        for role in self.columns:
            if role not in but:
                check_calculated(self.cell(row, role), self.sheet.at(row))

    def body(self, most: int = MAX_ROWS) -> Iterator[Row]:
        """The rows below the header, without comments and repeats of the header."""
        width = len(self.row.cells)
        for count, row in enumerate(self.sheet.rows(after=self.row.number)):
            if count >= most:
                raise InputError(
                    f"{self.sheet.name} has more than {most:,} rows, which is the limit. Split it."
                )
            if row.cells == self.row.cells or (
                row.cells[0].startswith("# ") and not any(row.cells[1:])
            ):
                continue
            if not count and all(
                cell.strip("()[]-").lower() in ("", *_UNITS) for cell in row.cells
            ):
                self._check_units(row)
                continue
            if self.sheet.delimiter and any(row.cells[width:]):
                raise InputError(
                    f"{self.sheet.at(row)}: {len(row.cells)} cells under a header of {width}. "
                    f"Put quotation marks around a cell that holds {self.sheet.delimiter!r}."
                )
            yield row

    def _check_units(self, row: Row) -> None:
        """A row of units below the header is skipped, unless it would change a time or a length."""
        for role in ("service", "time", "length"):
            unit = self.cell(row, role).strip("()[]-").lower()
            if unit and MINUTES_PER.get(unit) != 1:
                raise InputError(
                    f"{self.sheet.at(row)}: a row of units. "
                    f"Delete it, and write '{self.title(role)} ({unit})' above."
                )


def find_header(
    sheets: Sequence[Sheet], synonyms: Synonyms, chosen: Mapping[str, str]
) -> Header | None:
    """The row that names the most roles, under any delimiter and on any sheet."""
    best = []
    for sheet in sheets:
        scored = [(len(matching_columns(row, synonyms, chosen)), row) for row in sheet.top()]
        if scored:
            best.append((*max(scored, key=lambda pair: pair[0]), sheet))
    if not best:
        return None
    # Spaces are delimiters only as a last resort, since they also part the words of one header.
    score, row, sheet = max(
        best, key=lambda entry: (entry[0] > 1 and entry[2].delimiter != " ", entry[0])
    )
    if not score:
        return None
    if rivals := [
        other for count, _, other in best if count >= min(score, 3) and other.name != sheet.name
    ]:
        raise InputError(
            f"Both {sheet.name} and {rivals[0].name} hold such a table. "
            "Save the right one as a file of its own or, for customers, choose with --sheet."
        )
    candidates = matching_columns(row, synonyms, chosen)
    check_chosen(sheet, row, chosen, candidates)
    for role, columns in candidates.items():
        check_single(sheet, row, role, columns, has_flag=synonyms is CUSTOMER_COLUMNS)
    return Header(sheet, row, {role: columns[0] for role, columns in candidates.items()})


def check_chosen(sheet: Sheet, row: Row, chosen: Mapping[str, str], found: Collection[str]) -> None:
    for role, title in chosen.items():
        if title and role not in found:
            raise InputError(
                f"{sheet.at(row)}: no column {quoted(title)}. Choose from: {some(row.cells, 30)}."
            )


def check_single(sheet: Sheet, row: Row, role: str, columns: list[int], has_flag: bool) -> None:
    if columns[1:]:
        choice = f", or choose with --column {role}=HEADER" if has_flag else ""
        raise InputError(
            f"{sheet.at(row)}: each of the columns {some(row.cells[at] for at in columns)} "
            f"could be the {role}. Rename all but one{choice}."
        )


def matching_columns(
    row: Row, synonyms: Synonyms, chosen: Mapping[str, str]
) -> dict[str, list[int]]:
    """For each role that a row names, the columns that fit it best."""
    titles = {column: cell for column, cell in enumerate(row.cells) if any(map(str.isalpha, cell))}
    found = {
        role: [
            column
            for column, cell in enumerate(row.cells)
            if title and cell.casefold() == tidy(title).casefold()
        ]
        for role, title in chosen.items()
    }
    taken = {column for columns in found.values() for column in columns}
    known = {role: [set(group.split()) for group in groups] for role, groups in synonyms.items()}
    every_name = {name for groups in known.values() for group in groups for name in group}
    # "Demand (actual)" is known as it stands, and must not pass for "Demand".
    keys = {
        column: next((key for key in _keys(title) if key in every_name), "")
        for column, title in titles.items()
        if column not in taken
    }
    for role, groups in known.items():
        if role not in chosen:
            matches = ([column for column, key in keys.items() if key in group] for group in groups)
            found[role] = next(filter(None, matches), [])
    return {role: columns for role, columns in found.items() if columns}
