"""Decides what each column of a table of customers is for."""

import re
from collections.abc import Sequence
from dataclasses import replace

from orbench.instances.readers.columns import (
    CUSTOMER_COLUMNS,
    DETAIL_COLUMNS,
    LIKELY_WINDOW_COLUMNS,
    LOAD_UNITS,
    PAIRED_WINDOW_COLUMNS,
    WINDOW_COLUMNS,
    Chosen,
    Header,
    Synonyms,
    check_chosen,
    check_single,
    find_header,
    matching_columns,
    words_of,
)
from orbench.instances.readers.notes import Notes
from orbench.instances.readers.options import ImportOptions
from orbench.instances.readers.sheet import Sheet
from orbench.support.errors import InputError, unknown_name
from orbench.support.hours import is_closed, is_time
from orbench.support.parsing import is_number, quoted, some, spelled_duration

PLANE = ("x", "y")
GLOBE = ("longitude", "latitude")
_AROUND_A_UNIT = {"in", "no", "number", "of", "total", "est", "approx"} | {
    name for group in CUSTOMER_COLUMNS["demand"] for name in group.split()
}
_BARE_DATE = re.compile(r"\d[ T]00:00(:00)?$")  # as programs write a date without a time


def customer_header(sheets: Sequence[Sheet], options: ImportOptions, notes: Notes) -> Header:
    """The header with the roles that have a use."""
    roles = [*CUSTOMER_COLUMNS, *WINDOW_COLUMNS, *DETAIL_COLUMNS]
    for role, titles in options.columns.items():
        if role not in roles:
            raise unknown_name("column role", role, roles)
        given = {titles} if isinstance(titles, str) else {title.casefold() for title in titles}
        if len(given) > 1 and (role not in DETAIL_COLUMNS or "" in given):
            raise InputError(f"--column names the {role} more than once: {some(titles)}. Keep one.")
    header = find_header(sheets, CUSTOMER_COLUMNS, _chosen(options, CUSTOMER_COLUMNS))
    header = header or _unknown_header(sheets)
    if "demand" not in header.columns and "demand" not in options.columns:
        header = replace(header, columns={**header.columns, **_demand_by_unit(header)})
    unused = {*PLANE, *GLOBE} - set(_choose_axes(header, options))
    if options.roads is None:
        unused.add("node")
    if options.service is not None:
        unused.add("service")
    if options.variability is not None or options.spread is not None:
        unused.add("sd")
    header = header.without(*unused)
    columns = {**header.columns, **_window_columns(header, options)}
    header = replace(header, columns=columns, details=_detail_columns(header, options))
    _describe(header, options, notes)
    return header


def used_columns(header: Header, options: ImportOptions) -> dict[str, str]:
    """The title of each role that shapes the instance."""
    used = header if options.windows else header.without(*WINDOW_COLUMNS)
    return {role: header.title(role) for role in used.columns}


def _chosen(options: ImportOptions, synonyms: Synonyms) -> Chosen:
    return {
        role: list(filter(None, [titles] if isinstance(titles, str) else titles))
        for role, titles in options.columns.items()
        if role in synonyms
    }


def _unknown_header(sheets: Sequence[Sheet]) -> Header:
    """The widest row of words that stands above numbers, though none of them is known."""
    headers = [
        Header(sheet, row, {})
        for sheet in sheets
        for top in [sheet.top()]
        for at, row in enumerate(top)
        if len(list(filter(None, row.cells))) > 1
        and not any(map(is_number, row.cells))
        and any(is_number(cell) for below in top[at + 1 : at + 3] for cell in below.cells)
    ]
    if not headers:
        raise InputError(
            f"{sheets[0].name} is not a Solomon, VRPLIB or day file, and has no header that names "
            "its columns. For a table, start with a row such as id,x,y,demand."
        )
    return max(headers, key=lambda found: (found.sheet.delimiter != " ", len(found.row.cells)))


def _demand_by_unit(header: Header) -> dict[str, int]:
    columns = [
        column
        for column, title in enumerate(header.row.cells)
        if (words := words_of(title))
        and words[-1] in LOAD_UNITS
        and set(words[:-1]) <= _AROUND_A_UNIT
        and column not in header.columns.values()
    ]
    check_single(header.sheet, header.row, "demand", columns, has_flag=True)
    return {"demand": columns[0]} if columns else {}


def _choose_axes(header: Header, options: ImportOptions) -> tuple[str, ...]:
    """Also refuses a table that lacks a column."""
    columns = header.columns
    pairs = (PLANE, GLOBE) if _chosen(options, CUSTOMER_COLUMNS).get("x") else (GLOBE, PLANE)
    axes: tuple[str, ...] = next((pair for pair in pairs if set(pair) <= set(columns)), ())
    needed = ["demand"]
    alternative = ""
    if options.replay:
        needed.append("actual")
    if options.day is not None:
        needed.append("day")
    if not axes and options.matrix is None and options.roads is None:
        needed += PLANE if set(PLANE) & set(columns) else GLOBE[::-1]
        if not {*PLANE, *GLOBE} & set(columns):
            alternative = " On a plane, name x and y instead."
    if missing := [role for role in needed if role not in columns]:
        flags = ["id", *missing] if "id" not in columns and len(missing) > 1 else missing
        raise InputError(
            f"{header.at(header.row)}: no column for {' or '.join(missing)} among "
            f"{some(filter(None, header.row.cells), 30)}. Say which is which with "
            f"{' '.join(f'--column {role}=HEADER' for role in flags)}, or add what is missing."
            + alternative
        )
    return axes


def _window_columns(header: Header, options: ImportOptions) -> dict[str, int]:
    chosen = _chosen(options, WINDOW_COLUMNS)
    found = matching_columns(header.row, WINDOW_COLUMNS, chosen)
    check_chosen(header.sheet, header.row, chosen)
    taken = {*header.columns.values(), *(at for columns in found.values() for at in columns)}

    def holding_times(synonyms: Synonyms) -> dict[str, list[int]]:
        return {
            role: columns
            for role, columns in matching_columns(header.row, synonyms, {}).items()
            if role not in chosen
            and not taken & set(columns)
            and _holds_times(header, role, columns[0])
        }

    paired = holding_times(PAIRED_WINDOW_COLUMNS)
    found = holding_times(LIKELY_WINDOW_COLUMNS) | found
    if {"opens", "closes"} <= {*paired, *found}:
        found = paired | found
    if chosen.get("hours"):
        found = {"hours": found["hours"]}
    elif {"opens", "closes"} & set(found):
        found.pop("hours", None)
    if options.windows:
        for role, columns in found.items():
            check_single(header.sheet, header.row, role, columns, has_flag=True)
    return {role: columns[0] for role, columns in found.items()}


def _holds_times(header: Header, role: str, column: int) -> bool:
    """Most cells decide, so that a mistyped time is named and does not hide its column."""
    cells = replace(header, columns={role: column}).sample(role)
    if role == "hours":  # They can be hours of work.
        return not all(is_number(cell) or spelled_duration(cell) is not None for cell in cells)
    cells = [cell for cell in cells if not is_closed(cell)]
    times = [cell for cell in cells if is_time(cell) and not _BARE_DATE.search(cell)]
    return 2 * len(times) >= len(cells)


def _detail_columns(header: Header, options: ImportOptions) -> dict[str, list[int]]:
    chosen = _chosen(options, DETAIL_COLUMNS)
    found = matching_columns(header.row, DETAIL_COLUMNS, chosen)
    check_chosen(header.sheet, header.row, chosen)
    if names := [at for at in found.pop("name", ()) if at != header.columns.get("id")]:
        found["name"] = names
    return found


def _describe(header: Header, options: ImportOptions, notes: Notes) -> None:
    used = used_columns(header, options)
    unused = [role for role in WINDOW_COLUMNS if role in header.columns and role not in used]
    notes.add(f"Columns: {', '.join(f'{role} = {quoted(title)}' for role, title in used.items())}.")
    if "id" not in header.columns:
        notes.add("There is no id column, so the customers are numbered from 1.")
    if shown := sorted({at for columns in header.details.values() for at in columns}):
        notes.add(f"For route sheets only: {some(header.row.cells[at] for at in shown)}.")
    if ignored := [*header.ignored(), *map(header.title, unused)]:
        notes.add(f"Ignored columns: {some(ignored, 30)}.")
