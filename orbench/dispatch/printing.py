"""The lines of the sheets as text, for the terminal, the CSV file and the pages."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from orbench.core import rules
from orbench.core.problem import DEPOT
from orbench.dispatch.clock import amount
from orbench.dispatch.live_day import LiveDay
from orbench.dispatch.morning import USUAL_DETAILS, Details
from orbench.dispatch.overview import why_missed
from orbench.dispatch.sheet import DayPlan, RouteSheet, SheetLine
from orbench.dispatch.wording import vehicle_name
from orbench.report.escape import csv_cell

RULES = (
    "Whenever the vehicle is full, unload at the depot. "
    "Skip a stop that you would reach after its 'skip after' time."
)
_MAP_LINK = "https://www.google.com/maps/search/?api=1&query={latitude:.6f}%2C{longitude:.6f}"
_DIALLABLE = re.compile(r"\+?\(?\d[\d ()./-]{3,}\d")


@dataclass(frozen=True)
class SheetRow:
    node: int
    number: str
    id: str
    time: str
    latest: str
    estimate: str
    chance: str
    note: str
    hours: str
    promised: bool
    details: Details
    map_link: str

    @property
    def dial(self) -> str:
        """The first phone number, as a phone dials it."""
        number = _DIALLABLE.search(self.details.get("phone", "").replace("(0)", ""))
        digits = re.sub(r"[^\d+/]", "", number[0]) if number else ""
        # A slash follows an area code, or else it parts two numbers.
        return re.sub(r"(?<=\d{7})/.*|/", "", digits)


def sheet_rows(day: LiveDay, sheet: RouteSheet) -> list[SheetRow]:
    return [_row(day, str(number), line) for number, line in enumerate(sheet.lines, start=1)]


def _row(day: LiveDay, number: str, line: SheetLine) -> SheetRow:
    node = line.node
    pickup = day.pickups[node]
    estimate = day.estimate(node) if pickup.left is None else pickup.left
    hours = rules.opening_time(day.problem, node), rules.closing_time(day.problem, node)
    return SheetRow(
        node=node,
        number=number,
        id=day.ids[node],
        time=day.clock.show(line.time),
        latest=day.clock.show(line.latest),
        estimate="" if node == DEPOT or line.is_repeat else amount(estimate),
        chance=f"{line.chance:.0%}",
        note=line.note,
        hours=day.clock.hours(*hours),
        promised=pickup.promised,
        details=pickup.details,
        map_link=_map_link(day, node),
    )


def _map_link(day: LiveDay, node: int) -> str:
    points = day.instance.days[0].coordinates
    if points is None or day.instance.metric != "haversine":
        return ""
    longitude, latitude = points[node]
    return _MAP_LINK.format(latitude=latitude, longitude=longitude)


def idle_sentence(day: LiveDay, vehicle: int) -> str:
    van = day.vans[vehicle]
    if not van.in_service:
        return f"{vehicle_name(van.id)} is out of service."
    return f"{vehicle_name(van.id)} {'has nothing to do' if day.has_begun else 'is not needed'}."


def columns(rows: Sequence[SheetRow]) -> list[tuple[str, list[str]]]:
    """Each header with its cells. What no row says about its place has no column."""
    given = dict.fromkeys(label for row in rows for label in row.details)
    labels = [label for label in dict.fromkeys([*USUAL_DETAILS, *given]) if label in given]
    optional = [
        ("hours", [row.hours for row in rows]),
        ("promised", ["yes" * row.promised for row in rows]),
        *((label, [row.details.get(label, "") for row in rows]) for label in labels),
    ]
    return [
        ("stop", [row.number for row in rows]),
        ("id", [row.id for row in rows]),
        ("expected arrival", [row.time for row in rows]),
        ("skip after", [row.latest for row in rows]),
        ("estimate", [row.estimate for row in rows]),
        ("chance", [row.chance for row in rows]),
        ("note", [row.note for row in rows]),
        *((header, cells) for header, cells in optional if any(cells)),
    ]


def plan_table(plan: DayPlan) -> str:
    """All sheets as CSV, then the pickups that are on none."""
    day = plan.day
    owned = [
        (day.vans[sheet.vehicle].id, row) for sheet in plan.sheets for row in sheet_rows(day, sheet)
    ]
    planned = plan.planned
    for node in plan.unlikely:
        if node not in planned:
            line = SheetLine(node, float("inf"), 0.0, f"Not planned. {why_missed(plan, node)}")
            owned.append(("", _row(day, "", line)))
    rows = [row for _, row in owned]
    table = [("vehicle", [vehicle for vehicle, _ in owned]), *columns(rows)]
    if any(row.map_link for row in rows):
        table.append(("map", [row.map_link for row in rows]))
    return csv_text(zip(*([header, *cells] for header, cells in table), strict=True))


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([csv_cell(cell) for cell in row] for row in rows)
    # Without the byte-order mark, Excel garbles names that are not ASCII.
    return "\N{BYTE ORDER MARK}" + text.getvalue()
