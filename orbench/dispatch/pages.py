"""Writes the sheets: a table, a page with all of them, and a page for each driver."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from orbench.core.problem import DEPOT
from orbench.dispatch import printing
from orbench.dispatch.live_day import LiveDay
from orbench.dispatch.morning_table import USUAL_DETAILS
from orbench.dispatch.route_map import LABEL_RADIUS, draw_map, flat_points
from orbench.dispatch.route_sheets import DayPlan, RouteSheet
from orbench.dispatch.wording import amount
from orbench.support.arrays import Floats
from orbench.support.files import file_stem, write_atomically

# Dark enough to carry white digits.
_COLOURS = ("#0072b2", "#c24e00", "#007a5a", "#a2427d", "#6a3d9a", "#8c564b", "#6b7a00", "#264653")


def write_sheets(plan: DayPlan, folder: Path, for_drivers: bool = True) -> list[Path]:
    """Returns the table, the page with all sheets, and with `for_drivers` each vehicle's page."""
    day = plan.day
    points = flat_points(day.instance.days[0], day.is_geographic)
    template = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    ).get_template("routes.html.jinja")
    common = {
        "title": day.morning.title,
        "as_of": day.clock.show(day.now) if day.has_begun else "",
        "rules": printing.RULES,
        "unit": day.morning.unit,
        "usual_details": USUAL_DETAILS,
        "label_radius": LABEL_RADIUS,
        "colours": _COLOURS,
    }
    sheets = [_sheet(plan, sheet, points) for sheet in plan.sheets]
    stem = f"routes-{day.morning.instance.vehicles}-vehicles"
    files = {
        f"{stem}.csv": printing.plan_table(plan),
        f"{stem}.html": template.render(common, overview=_overview(plan, points), sheets=sheets),
    }
    if for_drivers:
        names = _page_names([vehicle.id for vehicle in day.vehicles])
        for name, sheet in zip(names, sheets, strict=True):
            files[name] = template.render(common, overview=None, sheets=[sheet])
    for name, text in files.items():
        write_atomically(folder / name, text)
    return [folder / name for name in files]


def _page_names(ids: list[str]) -> list[str]:
    """Case and spaces are given up, which spares the names a hash, unless two would then clash."""
    plain = [name.lower().replace(" ", "-") for name in ids]
    names = plain if len(set(plain)) == len(ids) else ids
    return [f"vehicle-{file_stem(name)}.html" for name in names]


def _path(sheet: RouteSheet) -> list[int]:
    leg = sheet.vehicle.leg
    return [leg.origin, *(line.node for line in sheet.lines)] if leg else []


def _overview(plan: DayPlan, points: Floats) -> dict[str, Any]:
    picture = draw_map(
        points,
        {sheet.vehicle.index: _path(sheet) for sheet in plan.sheets},
        labels={},
        missed=plan.unlikely,
        in_kilometres=_has_degrees(plan.day),
    )
    return {
        "headline": printing.headline(plan),
        "columns": printing.FLEET_COLUMNS,
        "fleet": [printing.fleet_row(plan, sheet) for sheet in plan.sheets],
        "remarks": printing.remarks(plan),
        "warnings": plan.day.morning.warnings,
        "map": picture,
        "off_the_map": [plan.day.ids[node] for node in picture.off_the_map],
    }


def _sheet(plan: DayPlan, sheet: RouteSheet, points: Floats) -> dict[str, Any]:
    day = plan.day
    vehicle = sheet.vehicle
    heading = {"vehicle": vehicle.index, "name": vehicle.title}
    if not sheet.lines:
        return heading | {"idle": printing.idle_sentence(day, vehicle)}
    rows = printing.sheet_rows(day, sheet)
    labels: dict[int, str] = {}
    for row in rows:
        if row.node != DEPOT:
            labels.setdefault(row.node, row.number)
    figures = dict(zip(printing.FLEET_COLUMNS, printing.fleet_row(plan, sheet), strict=True))
    return heading | {
        "idle": "",
        "figures": figures,
        "load": amount(day.load(vehicle)) if day.load(vehicle) else "",
        "capacity": amount(day.capacity(vehicle)),
        "shift_end": day.clock.show(day.shift_end(vehicle)),
        "rows": rows,
        "map": draw_map(
            points,
            {vehicle.index: _path(sheet)},
            labels=labels,
            in_kilometres=_has_degrees(plan.day),
        ),
    }


def _has_degrees(day: LiveDay) -> bool:
    return day.is_geographic and day.instance.days[0].coordinates is not None
