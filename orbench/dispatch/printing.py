"""A plan as text, for the terminal, the CSV file and the pages: its overview, then its sheets."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbench.core import rules
from orbench.core.problem import DEPOT
from orbench.dispatch.live_day import LiveDay, Vehicle
from orbench.dispatch.morning_table import USUAL_DETAILS, Details
from orbench.dispatch.route_sheets import LIKELY, DayPlan, RouteSheet, SheetLine
from orbench.dispatch.wording import amount, csv_text

FLEET_COLUMNS = ("vehicle", "stops", "expected volume", "driving", "leaves", "back")
RULES = (
    "Whenever the vehicle is full, unload at the depot. "
    "Skip a stop that you would reach after its 'skip after' time."
)
_MAP_LINK = "https://www.google.com/maps/search/?api=1&query={latitude:.6f}%2C{longitude:.6f}"
_DIALLABLE = re.compile(r"\+?\(?\d[\d ()./-]{3,}\d")
_SAFE_PROMISE = 0.95
_MOST_BIG_PICKUPS = 5


class FleetRow(NamedTuple):
    """A vehicle's cells under `FLEET_COLUMNS`."""

    vehicle: str
    stops: str = "0"
    volume: str = ""
    driving: str = ""
    leaves: str = ""
    back: str = ""


def headline(plan: DayPlan) -> list[str]:
    day = plan.day
    used = [sheet for sheet in plan.sheets if sheet.lines]
    driving = day.clock.length(sum(sheet.driving for sheet in used))
    volume, demand = expected_volume(plan)
    unit = f" {day.morning.unit}".rstrip()
    sentences = [
        f"Vehicles used: {len(used)} of {len(plan.sheets)}. Pickups planned: {len(plan.planned)} "
        f"of {len(plan.chances)}. Expected driving: {driving}.",
        f"Expected volume {amount(volume)} of {amount(demand)}{unit}; {volume_range(plan)} on "
        "nine days in ten.",
    ]
    if day.has_begun:
        so_far = f"Collected so far: {amount(day.collected)}{unit}."
        sentences.insert(0, f"The rest of the day, as of {day.clock.show(day.now)}. {so_far}")
    return sentences


def expected_volume(plan: DayPlan) -> tuple[float, float]:
    """What will be collected, and what there is."""
    return float(plan.simulation.volume.sum()), float(plan.simulation.demand.sum())


def volume_range(plan: DayPlan) -> str:
    return " to ".join(map(amount, np.quantile(plan.simulation.totals, [0.05, 0.95]).tolist()))


def fleet_row(plan: DayPlan, sheet: RouteSheet) -> FleetRow:
    clock = plan.day.clock
    vehicle = sheet.vehicle
    if vehicle.leg is None:
        return FleetRow(vehicle.id)
    leaves = vehicle.leg.leaves if vehicle.first_left is None else vehicle.first_left
    return FleetRow(
        vehicle=vehicle.id,
        stops=str(len(sheet.pickups)),
        volume=amount(sheet.volume),
        driving=clock.length(sheet.driving),
        leaves=clock.show(leaves),
        back=clock.show(sheet.lines[-1].time),
    )


def _why_missed(plan: DayPlan, node: int) -> str:
    if node in plan.planned:
        return "On a sheet, but time usually runs out first."
    return plan.day.why_unplanned(node)


def remarks(plan: DayPlan) -> list[str]:
    """What the dispatcher should know before the vehicles leave, the gravest first."""
    promised = [node for node in plan.chances if plan.day.pickups[node].promised]
    broken = [node for node in promised if plan.chances[node] < LIKELY]
    at_risk = [node for node in promised if LIKELY <= plan.chances[node] < _SAFE_PROMISE]
    missed = [node for node in plan.unlikely if node not in broken]
    sentences = _by_reason(plan, "Promise cannot be kept", broken)
    if at_risk:
        sentences.append(f"Promise at risk: {_names(plan, at_risk)}. Time may run out first.")
    if promised and not sentences:
        sentences.append(f"Every promise is planned: {_names(plan, promised)}.")
    sentences += _by_reason(plan, "Unlikely to be reached", missed)
    if not plan.unlikely:
        sentences.append("Unlikely to be reached: nobody.")
    return sentences + _big_pickups(plan)


def _by_reason(plan: DayPlan, heading: str, nodes: Iterable[int]) -> list[str]:
    groups: dict[str, list[int]] = {}
    for node in nodes:
        groups.setdefault(_why_missed(plan, node), []).append(node)
    return [f"{heading}: {_names(plan, group)}. {why}" for why, group in groups.items()]


def _names(plan: DayPlan, nodes: Iterable[int]) -> str:
    def name(node: int) -> str:
        chance = plan.chances[node]
        return plan.day.ids[node] + (f" ({chance:.0%})" if 0 < chance < _SAFE_PROMISE else "")

    return ", ".join(map(name, nodes))


def _big_pickups(plan: DayPlan) -> list[str]:
    """Those that do not fit into the vehicle that goes there, or else into the largest."""
    day = plan.day
    capacities = dict.fromkeys(plan.chances, day.instance.capacity) | {
        line.node: day.capacity(sheet.vehicle) for sheet in plan.sheets for line in sheet.pickups
    }
    demand = plan.simulation.demand
    big = [node for node, size in capacities.items() if not rules.fits(demand[node], size, size)]
    big.sort(key=lambda node: -demand[node])
    sentences = [
        f"{day.ids[node]} alone is {amount(round(demand[node] / capacities[node], 2))} loads. "
        f"Expect to collect {amount(plan.simulation.volume[node])} of its {amount(demand[node])}."
        for node in big[:_MOST_BIG_PICKUPS]
    ]
    if rest := big[_MOST_BIG_PICKUPS:]:
        sentences.append(f"Also more than one load: {', '.join(day.ids[node] for node in rest)}.")
    return sentences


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
    return SheetRow(
        node=node,
        number=number,
        id=day.ids[node],
        time=day.clock.show(line.time),
        latest=day.clock.show(line.latest),
        estimate="" if node == DEPOT or line.is_repeat else amount(day.remaining(node)),
        chance=f"{line.chance:.0%}",
        note=line.note,
        hours=day.clock.hours(*day.hours(node)),
        promised=pickup.promised,
        details=pickup.details,
        map_link=_map_link(day, node),
    )


def _map_link(day: LiveDay, node: int) -> str:
    points = day.instance.days[0].coordinates
    if points is None or not day.is_geographic:
        return ""
    longitude, latitude = points[node]
    return _MAP_LINK.format(latitude=latitude, longitude=longitude)


def idle_sentence(day: LiveDay, vehicle: Vehicle) -> str:
    if not vehicle.in_service:
        return f"{vehicle.title} is out of service."
    if day.has_begun:
        return f"{vehicle.title} has nothing to do."
    return f"{vehicle.title} is not needed."


class Column(NamedTuple):
    header: str
    cells: list[str]


def columns(rows: Sequence[SheetRow]) -> list[Column]:
    """What no row says about its place has no column."""
    given = dict.fromkeys(label for row in rows for label in row.details)
    labels = [label for label in dict.fromkeys([*USUAL_DETAILS, *given]) if label in given]
    optional = [
        Column("hours", [row.hours for row in rows]),
        Column("promised", ["yes" if row.promised else "" for row in rows]),
        *(Column(label, [row.details.get(label, "") for row in rows]) for label in labels),
    ]
    return [
        Column("stop", [row.number for row in rows]),
        Column("id", [row.id for row in rows]),
        Column("expected arrival", [row.time for row in rows]),
        Column("skip after", [row.latest for row in rows]),
        Column("estimate", [row.estimate for row in rows]),
        Column("chance", [row.chance for row in rows]),
        Column("note", [row.note for row in rows]),
        *(column for column in optional if any(column.cells)),
    ]


def plan_table(plan: DayPlan) -> str:
    """All sheets as CSV, then the pickups that are on none."""
    day = plan.day
    owned = [(sheet.vehicle.id, row) for sheet in plan.sheets for row in sheet_rows(day, sheet)]
    planned = plan.planned
    for node in plan.unlikely:
        if node not in planned:
            note = f"Not planned. {_why_missed(plan, node)}"
            line = SheetLine(node, time=math.inf, chance=0.0, note=note)
            owned.append(("", _row(day, "", line)))
    rows = [row for _, row in owned]
    table = [Column("vehicle", [vehicle for vehicle, _ in owned]), *columns(rows)]
    if any(row.map_link for row in rows):
        table.append(Column("map", [row.map_link for row in rows]))
    return csv_text(zip(*([header, *cells] for header, cells in table), strict=True))
