from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from orbench.cli import import_options, options, output
from orbench.limits import MAX_VEHICLES

if TYPE_CHECKING:
    from orbench.dispatch.clock import Clock
    from orbench.dispatch.sheet import DayPlan


def _fleets(ctx: click.Context, param: click.Parameter, value: str | None) -> list[int]:
    parts = [] if value is None else [part.strip() for part in value.split(",")]
    if not all(part.isdecimal() and 1 <= int(part) <= MAX_VEHICLES for part in parts):
        raise click.BadParameter(
            f"{value!r} is not a number from 1 to {MAX_VEHICLES:,}, or a list such as 2,3,4."
        )
    return sorted(set(map(int, parts)))


@click.command("plan")
@click.argument("file", type=options.PATH)
@click.option(
    "--vehicles",
    metavar="M[,M...]",
    callback=_fleets,
    help="Number of vehicles; several are compared.",
)
@import_options.table
@options.effort
@options.plan_seed
@click.option(
    "--out",
    type=options.PATH,
    metavar="DIR",
    help="For the CSV and HTML [plans/NAME in the workspace].",
)
@options.workspace
def command(
    file: Path,
    vehicles: list[int],
    effort: float,
    seed: int,
    out: Path | None,
    workspace: Path | None,
    **table: Any,
) -> None:
    """Make today's route sheets from a table of pickups."""
    from orbench.dispatch.clock import Clock
    from orbench.dispatch.printing import write_sheets
    from orbench.dispatch.sheet import make_day_plan
    from orbench.files import file_stem
    from orbench.harness.store import Store

    imported = import_options.read_day(file, vehicles=max(vehicles, default=None), **table)
    instance = imported.instance
    clock, root = Clock(imported.start), Store(workspace).root
    plans = [
        make_day_plan(replace(instance, vehicles=size), effort, seed)
        for size in vehicles or [instance.vehicles]
    ]
    folder = out or root / "plans" / file_stem(
        "-".join(filter(None, [instance.name, instance.days[0].label]))
    )
    written = [path for plan in plans for path in write_sheets(plan, clock, folder)]
    if len(plans) == 1:
        _print_sheets(plans[0], clock)
    else:
        _print_comparison(plans)
    click.echo(f"\nWrote {', '.join(map(str, written))}.")


def _print_sheets(plan: "DayPlan", clock: "Clock") -> None:
    from orbench.dispatch.printing import (
        COLUMNS,
        RULES,
        sheet_rows,
        unlikely_names,
        volume_sentence,
    )
    from orbench.report.escape import printable

    for vehicle, lines in enumerate(plan.sheets, start=1):
        click.secho(f"\nVehicle {vehicle}" + ("" if lines else " is not needed."), bold=True)
        if lines:
            rows = [list(map(printable, row)) for row in sheet_rows(lines, clock)]
            output.print_table(COLUMNS, rows, text_columns=len(COLUMNS))
    click.echo(f"\n{RULES}\n{volume_sentence(plan)}")
    click.echo(f"Unlikely to be reached: {printable(', '.join(unlikely_names(plan))) or 'nobody'}.")


def _print_comparison(plans: list["DayPlan"]) -> None:
    from orbench.dispatch.clock import amount

    def row(plan: "DayPlan") -> list[object]:
        share = f"{plan.volume / plan.demand:.0%}" if plan.demand else ""
        spread = " to ".join(map(amount, plan.volume_range))
        return [plan.instance.vehicles, amount(plan.volume), spread, share, len(plan.unlikely)]

    click.echo()
    header = [
        "vehicles",
        "expected volume",
        "nine days in ten",
        "of demand",
        "unlikely to be reached",
    ]
    output.print_table(header, map(row, plans), text_columns=0)
