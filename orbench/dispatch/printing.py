"""A day's plan as rows of text, as CSV and as a printable page."""

import csv
import io
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from orbench.dispatch.clock import Clock, amount
from orbench.dispatch.sheet import DayPlan, Line
from orbench.files import write_atomically
from orbench.report.drawing import inline_svg
from orbench.report.escape import csv_cell
from orbench.report.maps import positions, route_map

COLUMNS = ("stop", "id", "expected arrival", "skip after", "estimate", "chance", "note")
RULES = "Whenever the vehicle is full, unload at the depot. Skip a stop that you would reach after its 'skip after' time."


def sheet_rows(lines: list[Line], clock: Clock) -> list[list[str]]:
    rows = []
    for number, line in enumerate(lines, start=1):
        details = [clock.show(line.latest), amount(line.estimate)] if line.node else ["", ""]
        rows.append(
            [str(number), line.id, clock.show(line.time), *details, f"{line.chance:.0%}", line.note]
        )
    return rows


def volume_sentence(plan: DayPlan) -> str:
    low, high = map(amount, plan.volume_range)
    return f"Expected volume {amount(plan.volume)} of {amount(plan.demand)}; {low} to {high} on nine days in ten."


def unlikely_names(plan: DayPlan) -> list[str]:
    ids = plan.instance.days[0].ids
    return [
        f"{ids[customer]} ({chance:.0%})" if chance else ids[customer]
        for customer, chance in plan.unlikely
    ]


def write_sheets(plan: DayPlan, clock: Clock, folder: Path) -> list[Path]:
    stem = f"routes-{plan.instance.vehicles}-vehicles"
    files = {
        folder / f"{stem}.csv": _csv_text(plan, clock),
        folder / f"{stem}.html": _html_text(plan, clock),
    }
    for path, text in files.items():
        write_atomically(path, text)
    return list(files)


def _csv_text(plan: DayPlan, clock: Clock) -> str:
    day, text = plan.instance.days[0], io.StringIO()
    rows = [
        [vehicle, *row]
        for vehicle, lines in enumerate(plan.sheets, start=1)
        for row in sheet_rows(lines, clock)
    ]
    on_a_sheet = {line.node for lines in plan.sheets for line in lines}
    for customer, chance in plan.unlikely:
        if customer not in on_a_sheet:
            estimate = amount(day.expected_demand[customer])
            rows.append(
                ["", "", day.ids[customer], "", "", estimate, f"{chance:.0%}", "Not planned."]
            )
    csv.writer(text).writerows(
        [["vehicle", *COLUMNS], *([csv_cell(cell) for cell in row] for row in rows)]
    )
    # Without the byte-order mark, Excel garbles names that are not ASCII.
    return "\N{BYTE ORDER MARK}" + text.getvalue()


def _html_text(plan: DayPlan, clock: Clock) -> str:
    instance, day = plan.instance, plan.instance.days[0]
    routes, points = [[line.node for line in lines] for lines in plan.sheets], positions(day)

    def picture(shown: list[list[int]], faded: list[int]) -> Markup:
        return Markup(
            inline_svg(
                route_map(
                    points, day.ids, shown, geographic=instance.metric == "haversine", faded=faded
                )
            )
        )

    environment = Environment(
        loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined
    )
    return environment.get_template("routes.html.jinja").render(
        title=" ".join(filter(None, [instance.name, day.label])),
        fleet=f"{instance.vehicles} of capacity {amount(instance.capacity)}",
        end=clock.show(instance.duration_limit),
        volume=volume_sentence(plan),
        unlikely=unlikely_names(plan),
        map=picture(routes, [customer for customer, _ in plan.unlikely]),
        columns=COLUMNS,
        rules=RULES,
        sheets=[
            zip(lines, sheet_rows(lines, clock), strict=True) if lines else None
            for lines in plan.sheets
        ],
    )
