"""Writes the sheets: a table, a page with all of them, and a page for each driver."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from orbench.core import rules
from orbench.core.problem import DEPOT
from orbench.dispatch import overview
from orbench.dispatch.clock import amount
from orbench.dispatch.morning import USUAL_DETAILS
from orbench.dispatch.printing import RULES, idle_sentence, plan_table, sheet_rows
from orbench.dispatch.sheet import DayPlan, RouteSheet
from orbench.dispatch.sketch import LABEL_RADIUS, flat_points, sketch
from orbench.dispatch.wording import vehicle_name
from orbench.support.arrays import Floats
from orbench.support.files import file_stem, write_atomically

# Dark enough to carry white digits.
_COLOURS = ("#0072b2", "#c24e00", "#007a5a", "#a2427d", "#6a3d9a", "#8c564b", "#6b7a00", "#264653")


def write_sheets(plan: DayPlan, folder: Path, for_drivers: bool = True) -> list[Path]:
    """Returns the table, the page with all sheets, and with `for_drivers` each vehicle's page."""
    day = plan.day
    is_geographic = day.instance.metric == "haversine"
    points = flat_points(day.instance.days[0], is_geographic)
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
        "rules": RULES,
        "unit": day.morning.unit,
        "usual_details": USUAL_DETAILS,
        "label_radius": LABEL_RADIUS,
        "colours": _COLOURS,
    }
    sheets = [_sheet(plan, sheet, points) for sheet in plan.sheets]
    stem = f"routes-{day.morning.instance.vehicles}-vehicles"
    files = {
        f"{stem}.csv": plan_table(plan),
        f"{stem}.html": template.render(common, summary=_summary(plan, points), sheets=sheets),
    }
    if for_drivers:
        for name, sheet in zip(_page_names([van.id for van in day.vans]), sheets, strict=True):
            files[name] = template.render(common, summary=None, sheets=[sheet])
    for name, text in files.items():
        write_atomically(folder / name, text)
    return [folder / name for name in files]


def _page_names(ids: list[str]) -> list[str]:
    """Case and spaces are given up, which spares the names a hash, unless two would then clash."""
    plain = [name.lower().replace(" ", "-") for name in ids]
    names = plain if len(set(plain)) == len(ids) else ids
    return [f"vehicle-{file_stem(name)}.html" for name in names]


def _path(plan: DayPlan, sheet: RouteSheet) -> list[int]:
    errand = plan.day.vans[sheet.vehicle].errand
    return [errand.origin, *(line.node for line in sheet.lines)] if errand else []


def _summary(plan: DayPlan, points: Floats) -> dict[str, Any]:
    picture = sketch(
        points,
        {sheet.vehicle: _path(plan, sheet) for sheet in plan.sheets},
        labels={},
        missed=plan.unlikely,
        in_kilometres=_has_degrees(plan),
    )
    return {
        "headline": overview.headline(plan),
        "columns": overview.FLEET_COLUMNS,
        "fleet": [overview.fleet_row(plan, sheet) for sheet in plan.sheets],
        "remarks": overview.remarks(plan),
        "warnings": plan.day.morning.warnings,
        "map": picture,
        "off_the_map": [plan.day.ids[node] for node in picture.off_the_map],
    }


def _sheet(plan: DayPlan, sheet: RouteSheet, points: Floats) -> dict[str, Any]:
    day = plan.day
    vehicle = sheet.vehicle
    heading = {"vehicle": vehicle, "name": vehicle_name(day.vans[vehicle].id)}
    if not sheet.lines:
        return heading | {"idle": idle_sentence(day, vehicle)}
    rows = sheet_rows(day, sheet)
    labels: dict[int, str] = {}
    for row in rows:
        if row.node != DEPOT:
            labels.setdefault(row.node, row.number)
    figures = dict(zip(overview.FLEET_COLUMNS, overview.fleet_row(plan, sheet), strict=True))
    return heading | {
        "idle": "",
        "figures": figures,
        "load": amount(day.load(vehicle)) if day.load(vehicle) else "",
        "capacity": amount(rules.capacity_of(day.problem, vehicle)),
        "shift_end": day.clock.show(rules.shift_end(day.problem, vehicle)),
        "rows": rows,
        "map": sketch(
            points, {vehicle: _path(plan, sheet)}, labels=labels, in_kilometres=_has_degrees(plan)
        ),
    }


def _has_degrees(plan: DayPlan) -> bool:
    instance = plan.day.instance
    return instance.metric == "haversine" and instance.days[0].coordinates is not None
