"""How the commands of a live day print their answers."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import click

from orbench.cli import output
from orbench.dispatch.wording import amount, percent
from orbench.report.escape import printable

if TYPE_CHECKING:
    from orbench import Answer, DayView, Dispatcher, Instruction, Proposal


def tell_answer(day: "Dispatcher", answer: "Answer", as_json: bool, one_vehicle: bool) -> None:
    if not as_json:
        instructions = map(day.describe, answer.instructions)
        _say(day, [answer.entry, *answer.warnings, *instructions, *answer.changes, *answer.alerts])
        return
    told = answer.instructions
    if one_vehicle:
        told = (told or day.instructions())[:1]
    output.print_json(_as_json(day, told) | asdict(answer))


def tell_status(day: "Dispatcher", as_json: bool, time: str | None = None) -> None:
    view = day.view(time)
    if as_json:
        instructions = [
            replace(told, arrival=vehicle.due)
            for told, vehicle in zip(day.instructions(), view.vehicles, strict=True)
        ]
        ahead = {
            "entry": day.latest_entry,
            "alerts": view.alerts,
            "at_risk": view.at_risk,
            "overdue": [vehicle.id for vehicle in view.vehicles if vehicle.overdue],
            "dropped": view.dropped,
            "pickups": list(map(asdict, view.pickups.values())),
        }
        output.print_json(_as_json(day, instructions) | ahead)
        return
    orders = [vehicle.instruction for vehicle in view.vehicles]
    _say(day, [f"Latest entry. {day.latest_entry}", *orders, *day.unplanned(), *view.alerts])


def tell_proposal(proposal: "Proposal", as_json: bool, closing: str) -> None:
    if as_json:
        output.print_json(asdict(proposal))
    else:
        click.echo("\n".join(map(printable, [*proposal.sentences, closing])))


def print_stops(day: "Dispatcher", view: "DayView") -> None:
    rows = [
        [
            vehicle.id,
            pickup.label,
            pickup.details.get("phone", ""),
            day.clock.show(pickup.time),
            day.clock.window(pickup.window),
            percent(pickup.chance),
        ]
        for vehicle in view.vehicles
        for pickup in map(view.pickups.__getitem__, vehicle.stops)
    ]
    header = "vehicle", "pickup", "phone", "expected", "window", "chance"
    output.print_table(header, [list(map(printable, row)) for row in rows], len(header))


def _as_json(day: "Dispatcher", instructions: Sequence["Instruction"]) -> dict[str, Any]:
    vehicles = list(map(asdict, instructions))
    return {"collected": day.collected, "waiting": day.waiting, "vehicles": vehicles}


def _say(day: "Dispatcher", sentences: Sequence[str]) -> None:
    waiting = str(len(day.waiting))
    if sent_to := sum(told.stop is not None and not told.to_depot for told in day.instructions()):
        waiting += f", besides {sent_to} with a vehicle on the way"
    total = f"Collected so far: {amount(day.collected)}. Customers waiting: {waiting}."
    click.echo("\n".join(map(printable, [*sentences, total])))
