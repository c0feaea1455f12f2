from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from orbench.cli import import_options, options, output

if TYPE_CHECKING:
    from orbench.dispatch.dispatcher import Dispatcher, Instruction

_SHOWN_AHEAD = 4


def _on_a_day(function: import_options.Command) -> import_options.Command:
    state = click.option(
        "--state",
        type=options.PATH,
        metavar="FILE",
        help="Holds the day [dispatch.json in the workspace].",
    )
    return state(options.workspace(options.as_json(function)))


def _path(state: Path | None, workspace: Path | None) -> Path:
    from orbench.harness.store import Store

    return state or Store(workspace).root / "dispatch.json"


def _open(state: Path | None, workspace: Path | None) -> "Dispatcher":
    from orbench.dispatch.dispatcher import Dispatcher

    return Dispatcher(_path(state, workspace))


def _tell(day: "Dispatcher", instructions: Sequence["Instruction"], as_json: bool) -> None:
    from orbench.dispatch.clock import amount
    from orbench.report.escape import printable

    if as_json:
        output.print_json(
            {
                "collected": day.collected,
                "waiting": day.waiting,
                "vehicles": list(map(asdict, instructions)),
            }
        )
        return
    for told in instructions:
        if told.arrival is None:
            click.echo(f"Vehicle {told.vehicle}: shift ended.")
            continue
        place = "back to the depot to unload" if told.to_depot else f"to {told.stop}"
        ahead = ", ".join(told.then[:_SHOWN_AHEAD]) + ", ..." * (len(told.then) > _SHOWN_AHEAD)
        line = f"Vehicle {told.vehicle}: go {place}, due at {day.clock.show(told.arrival)}, load {amount(told.load)}."
        click.echo(printable(f"{line} Probably next: {ahead}" if ahead else line))
    click.echo(f"Collected so far: {amount(day.collected)}. Customers waiting: {len(day.waiting)}.")


@click.group("dispatch")
def command() -> None:
    """Follow the real day, and give each vehicle its next stop."""


@command.command("start")
@click.argument("file", type=options.PATH)
@import_options.vehicles
@import_options.table
@options.effort
@options.plan_seed
@click.option("--force", is_flag=True, help="Replace the day that the state file holds.")
@_on_a_day
def begin(
    file: Path,
    effort: float,
    seed: int,
    force: bool,
    state: Path | None,
    workspace: Path | None,
    as_json: bool,
    **table: Any,
) -> None:
    """Plan the day in FILE and send the vehicles off."""
    from orbench.dispatch.dispatcher import Dispatcher

    imported = import_options.read_day(file, **table)
    instance, start = imported.instance, imported.start
    day = Dispatcher.start(
        instance, _path(state, workspace), start=start, effort=effort, seed=seed, force=force
    )
    _tell(day, day.instructions(), as_json)


@command.command()
@click.argument("vehicle", type=int)
@click.option(
    "--found", metavar="VOLUME", help="All that the customer has, whether or not it fits."
)
@click.option(
    "--time",
    metavar="TIME",
    help="Of the arrival, since the shift began or as HH:MM [the expected one].",
)
@click.option(
    "--at", metavar="ID", help="Refuse the entry unless the vehicle was sent to this stop."
)
@_on_a_day
def arrive(state: Path | None, workspace: Path | None, as_json: bool, **arrival: Any) -> None:
    """Enter that VEHICLE reached its stop, and get its next."""
    from orbench.dispatch.quick_load import kernels_from_cache

    with kernels_from_cache():
        day = _open(state, workspace)
        _tell(day, [day.arrive(**arrival)], as_json)


@command.command()
@_on_a_day
def undo(state: Path | None, workspace: Path | None, as_json: bool) -> None:
    """Take the latest arrival back."""
    day = _open(state, workspace)
    _tell(day, [day.undo()], as_json)


@command.command()
@_on_a_day
def status(state: Path | None, workspace: Path | None, as_json: bool) -> None:
    """Show where every vehicle is heading."""
    day = _open(state, workspace)
    _tell(day, day.instructions(), as_json)
