"""Finds the header of a table, and which column plays which role."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from orbench.errors import InputError, unknown_name
from orbench.instances.readers.draft import quoted, some
from orbench.instances.readers.sheet import MAX_ROWS, Row, Sheet, tidy

# For each role, groups of headers without case and punctuation. An earlier group wins over a later one.
Synonyms = Mapping[str, Sequence[str]]

CUSTOMER_COLUMNS: Synonyms = {
    "id": (
        "id",
        "customerid customerno customernumber custid custno clientid stopid pickupid locationid siteid donorid",
        "customer client stop pickup donor site orderid",
        "name customername",
        "no nr number code ref reference",
        "location address node nodeid",
    ),
    "x": ("x xcoord xcoordinate coordx xpos posx xposition easting",),
    "y": ("y ycoord ycoordinate coordy ypos posy yposition northing",),
    "latitude": ("latitude lat gpslat gpslatitude",),
    "longitude": ("longitude lon lng long gpslon gpslng gpslongitude",),
    "demand": (
        "expecteddemand expected expdemand demandexpected estimate estimated estimateddemand estdemand meandemand "
        "forecast forecastdemand planneddemand expectedvolume estimatedvolume expectedload estimatedload "
        "expectedquantity estimatedquantity expectedweight estimatedweight expectedamount",
        "demand",
        "volume load quantity qty amount weight",
    ),
    "actual": (
        "actualdemand actual actuals demandactual realiseddemand realizeddemand realised realized realdemand "
        "observed observeddemand truedemand actualvolume actualload actualquantity actualweight actualamount",
        "collected",
    ),
    "service": ("servicetime service serviceduration stoptime dwelltime handlingtime loadingtime",),
    "day": (
        "date pickupdate servicedate collectiondate deliverydate visitdate",
        "day dayid dayno daynumber",
    ),
    "node": ("node nodeid roadnode osmid osmnode",),
}

LINK_COLUMNS: Synonyms = {
    "from": ("from fromid fromnode source origin originid u", "start startnode tail"),
    "to": ("to toid tonode target destination destinationid dest v", "end endnode head"),
    "time": ("traveltime time drivetime drivingtime duration minutes seconds",),
    "length": ("length distance dist metres meters km kilometres kilometers miles", "weight cost"),
    "oneway": ("oneway isoneway directed",),
    "speed": ("speedkph speedkmh",),
    "osmid": ("osmid",),
}

MINUTES_PER = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), 1 / 60),
    **dict.fromkeys(("min", "mins", "minutes"), 1.0),
    **dict.fromkeys(("h", "hr", "hrs", "hours"), 60.0),
}
KILOMETRES_PER = {
    **dict.fromkeys(("m", "metres", "meters"), 0.001),
    **dict.fromkeys(("km", "kilometres", "kilometers"), 1.0),
    **dict.fromkeys(("mi", "miles"), 1.609344),
}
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


def _words(header: str) -> list[str]:
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", header).casefold())


def _keys(header: str) -> list[str]:
    """The header as it stands, then without its unit or remark."""
    words = _words(re.sub(r"[(\[].*[)\]]", "", header))
    bare = words[:-1] if words[1:] and words[-1] in _UNITS else words
    return ["".join(_words(header)), "".join(bare)]


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    row: Row
    columns: dict[str, int]  # by role

    def title(self, role: str) -> str:
        return self.row.cells[self.columns[role]]

    def cell(self, row: Row, role: str) -> str:
        return row.cell(self.columns[role]) if role in self.columns else ""

    def unit(self, role: str, units: Mapping[str, float]) -> float | None:
        """The size of the unit with which a header ends, if it names one."""
        return units.get(next(reversed(_words(self.title(role))), ""))

    def ignored(self) -> list[str]:
        return [
            cell
            for column, cell in enumerate(self.row.cells)
            if cell and column not in self.columns.values()
        ]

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
                    f"{self.sheet.at(row)}: a row of units. Delete it, and write '{self.title(role)} ({unit})' above."
                )


def find_header(
    sheets: Sequence[Sheet], synonyms: Synonyms, chosen: Mapping[str, str]
) -> Header | None:
    """The row that names the most roles, under the delimiter or on the sheet that shows the most."""
    for role in chosen:
        if role not in synonyms:
            raise unknown_name("column role", role, synonyms)
    best = []
    for sheet in sheets:
        scored = [(len(_candidates(row, synonyms, chosen)), row) for row in sheet.top()]
        if scored:
            best.append((*max(scored, key=lambda pair: pair[0]), sheet))
    if not best:
        return None
    # Spaces count as delimiters only as a last resort, since they also part the words of one header.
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
    candidates = _candidates(row, synonyms, chosen)
    for role, title in chosen.items():
        if title and role not in candidates:
            raise InputError(
                f"{sheet.at(row)}: no column {quoted(title)}. Choose from: {some(row.cells, 30)}."
            )
    for role, columns in candidates.items():
        if columns[1:]:
            choice = (
                f", or choose with --column {role}=HEADER" if synonyms is CUSTOMER_COLUMNS else ""
            )
            raise InputError(
                f"{sheet.at(row)}: each of the columns {some(row.cells[at] for at in columns)} could be the {role}. "
                f"Rename all but one{choice}."
            )
    return Header(sheet, row, {role: columns[0] for role, columns in candidates.items()})


def _candidates(row: Row, synonyms: Synonyms, chosen: Mapping[str, str]) -> dict[str, list[int]]:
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
