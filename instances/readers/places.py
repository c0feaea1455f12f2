"""What a table says about each place beyond its numbers, for the route sheets."""

from collections.abc import Collection
from dataclasses import dataclass, field

from orbench.instances.readers.columns import Header
from orbench.instances.readers.draft import Draft, quoted
from orbench.instances.readers.sheet import Row, Uncalculated

_YES = {"yes", "y", "true", "t", "1", "1.0", "x", "must", "promised", "\u2713", "\u2714"}
_YES |= {"ja", "j", "wahr", "oui", "vrai", "si", "sí"}
_NO = {"", "no", "n", "false", "f", "0", "0.0", "-", "nein", "falsch", "non", "faux"}


@dataclass(frozen=True)
class Place:
    """A depot or customer as its file lists it.

    Attributes:
        id: Its name in the instance.
        row: Its row as a spreadsheet shows it, or 0 if it has none in a table.
        cells: All cells of that row by header, in the table's order.
        must: Whether the pickup is promised.
        far_off: Whether its coordinates look wrong, so that a map is better fitted without it.
    """

    id: str
    row: int = 0
    cells: dict[str, str] = field(default_factory=dict)
    must: bool = False
    far_off: bool = False


def list_places(draft: Draft, far_off: Collection[int]) -> tuple[Place, ...]:
    """The places of the first day, the depot first."""
    ids = draft.days[0].ids
    header = draft.header
    if header is None:
        return tuple(map(Place, ids))
    return tuple(
        Place(
            name,
            row.number,
            _cells(header, row),
            must=node > 0 and _is_promised(header, row, draft.warnings),
            far_off=node in far_off,
        )
        for node, (name, row) in enumerate(zip(ids, draft.rows[0], strict=True))
    )


def headers_by_role(header: Header | None) -> dict[str, tuple[str, ...]]:
    if header is None:
        return {}
    columns = {role: [column] for role, column in header.columns.items()} | header.for_sheets
    return {
        role: tuple(dict.fromkeys(str(header.row.cells[column]) for column in found))
        for role, found in columns.items()
    }


def _cells(header: Header, row: Row) -> dict[str, str]:
    texts: dict[str, list[str]] = {str(title): [] for title in header.row.cells if title}
    for title, text in zip(header.row.cells, row.cells, strict=False):
        if title and text and not isinstance(text, Uncalculated):
            texts[title].append(text)
    return {title: ", ".join(parts) for title, parts in texts.items()}


def _is_promised(header: Header, row: Row, warnings: list[str]) -> bool:
    promised = False
    for column in header.for_sheets.get("must", ()):
        text = row.cell(column)
        promised |= text.casefold() in _YES
        if text.casefold() not in _YES | _NO:
            shown = "a formula without a value" if isinstance(text, Uncalculated) else quoted(text)
            warnings.append(
                f"Row {row.number} has {shown} in column {quoted(header.row.cells[column])}, "
                "which counts as not promised. Write yes or no."
            )
    return promised
