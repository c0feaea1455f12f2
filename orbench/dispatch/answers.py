"""What the dispatcher is told: each vehicle's instruction, and what an entry changes for whom."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from orbench.core.problem import DEPOT
from orbench.dispatch.events import SpareAdded
from orbench.dispatch.live_day import Event, LiveDay, Vehicle
from orbench.dispatch.wording import amount, vehicle_name
from orbench.support.progress import listed

Status = Literal["sent", "waiting", "shift ended", "out of service"]

_SHOWN_AHEAD = 4


@dataclass(frozen=True)
class Instruction:
    """Where a vehicle goes now. Times count from the start of the day's work.

    Attributes:
        vehicle: Its number, from 1.
        stop: The id of the place. None if the vehicle is sent nowhere; `status` says why.
        to_depot: Whether that place is the depot.
        arrival: When it is due there, which is not before the place opens.
        load: What it has on board as it leaves.
        then: The pickups planned after that, which may still change.
        name: Its id in the fleet table, or else its number as text.
        status: "sent", "waiting" (at the depot), "shift ended" or "out of service".
        leaves: When it drives off, after any loading, unloading or waiting at the depot.
    """

    vehicle: int
    stop: str | None
    to_depot: bool
    arrival: float | None
    load: float
    then: list[str]
    name: str = ""
    status: Status = "sent"
    leaves: float | None = None


@dataclass(frozen=True)
class Answer:
    """What an entry, or taking one back, has changed.

    Attributes:
        entry: The entry as it was understood, in a sentence that starts with its time.
        time: That time, from the start of the day's work.
        instructions: For the vehicle that the entry is about, then for any other that must be
            told of a new next stop.
        changes: A sentence for each vehicle whose later stops change, and for the pickups that
            enter or leave the plan.
        warnings: Where what was typed has a second likely meaning.
    """

    entry: str
    time: float
    instructions: list[Instruction]
    changes: list[str]
    warnings: list[str] = field(default_factory=list)


def instructions(day: LiveDay) -> list[Instruction]:
    return [_instruction(day, vehicle) for vehicle in day.vehicles]


def _instruction(day: LiveDay, vehicle: Vehicle) -> Instruction:
    leg = vehicle.leg
    return Instruction(
        vehicle=vehicle.index + 1,
        stop=day.ids[vehicle.node] if leg else None,
        to_depot=leg is not None and vehicle.node == DEPOT,
        arrival=vehicle.clock if leg else None,
        load=day.load(vehicle),
        then=[day.ids[node] for node in day.planned(vehicle) if node != vehicle.node],
        name=vehicle.id,
        status=status(day, vehicle),
        leaves=leg.leaves if leg else None,
    )


def status(day: LiveDay, vehicle: Vehicle) -> Status:
    if vehicle.leg:
        return "sent"
    if not vehicle.in_service:
        return "out of service"
    if max(day.now, vehicle.clock) >= day.shift_end(vehicle):
        return "shift ended"
    return "waiting"


def describe(day: LiveDay, told: Instruction) -> str:
    vehicle = day.vehicles[told.vehicle - 1]
    load = f"load {amount(told.load)}"
    if (leg := vehicle.leg) is None:
        if told.status == "waiting":
            return f"{vehicle.title}: nothing to do; wait at the depot."
        if told.load:
            return f"{vehicle.title}: {told.status}, {load}."
        return f"{vehicle.title}: {told.status}."
    details = day.pickups[vehicle.node].details
    order = f"go to {told.stop}"
    if about := [details[key] for key in ("address", "phone", "notes") if details.get(key)]:
        order += f" ({'; '.join(about)})"
    if told.to_depot:
        order = "go back to the depot to unload" if told.load else "go back to the depot"
    elif leg.origin == vehicle.node:
        order = f"wait at {told.stop}"
    elif leg.origin == DEPOT and leg.leaves > max(day.now, vehicle.last_seen):
        order = f"leave the depot at {day.clock.show(leg.leaves)} and {order}"
    due = day.clock.show(vehicle.clock)
    if 0 < day.hours(vehicle.node).opens == vehicle.clock:
        due += " when it opens"
    text = f"{vehicle.title}: {order}, due at {due}, {load}."
    if told.then:
        text += f" Probably next: {', '.join(told.then[:_SHOWN_AHEAD])}"
    if len(told.then) > _SHOWN_AHEAD:
        text += ", ..."
    return text


def compare(day: LiveDay, before: Sequence[Instruction], event: Event, entry: str) -> Answer:
    """`before` is what the vehicles had been told until `event` was entered or taken back.

    An event is about the vehicle in its field `vehicle` and the pickup in its field `id`, if any.
    """
    after = instructions(day)
    subject = getattr(event, "vehicle", None)
    news: list[Instruction] = []
    for index, told in enumerate(after):
        has_just_joined = index >= len(before)
        if index == subject or has_just_joined:
            news.insert(0, told)
        elif (told.stop, told.arrival) != (before[index].stop, before[index].arrival):
            news.append(told)
    pickup = None if isinstance(event, SpareAdded) else getattr(event, "id", None)
    changes = _changes(day, before, after, about=pickup)
    return Answer(entry=entry, time=event.time, instructions=news, changes=changes)


def unplanned(day: LiveDay, nodes: Sequence[int]) -> list[str]:
    """Names pickups that are on no route, grouped by the reason."""
    left_out: dict[str, list[str]] = {}
    for node in nodes:
        mark = " (PROMISED)" if day.pickups[node].promised else ""
        left_out.setdefault(day.why_unplanned(node), []).append(day.ids[node] + mark)
    return [f"Not planned: {', '.join(ids)}. {why}" for why, ids in left_out.items()]


def _pickups(told: Instruction) -> list[str]:
    return told.then if told.stop is None or told.to_depot else [told.stop, *told.then]


def _changes(
    day: LiveDay, before: Sequence[Instruction], after: Sequence[Instruction], about: str | None
) -> list[str]:
    still_open = {name for name, each in zip(day.ids, day.pickups, strict=True) if each.is_open}
    had = {told.name: _pickups(told) for told in before}
    former_owner = {pickup: name for name, pickups in had.items() for pickup in pickups}
    sentences = []
    for told in after:
        old = [pickup for pickup in had.get(told.name, []) if pickup in still_open]
        new = _pickups(told)
        parts = []
        if gained := [pickup for pickup in new if pickup not in old]:
            parts.append(f"takes {_with_sources(gained, former_owner)}")
        if (lost := [pickup for pickup in old if pickup not in new]) and told.stop:
            parts.append(f"gives up {listed(lost, most=len(lost))}")
        if [each for each in old if each in new] != [each for each in new if each in old]:
            parts.append(_new_order(old, new))
        if parts:
            sentences.append(f"{vehicle_name(told.name, 'Vehicle')} {'; '.join(parts)}.")

    concerned = {*former_owner, about}
    return sentences + unplanned(day, [n for n in day.unplanned() if day.ids[n] in concerned])


def _new_order(old: Sequence[str], new: Sequence[str]) -> str:
    """Leaves out the stops that stay at the beginning and at the end."""
    first = _count_alike(old, new)
    last = len(new) - _count_alike(old[::-1], new[::-1])
    after = f" after {new[first - 1]}" if first else ""
    rest = ", then as before" if last < len(new) else ""
    return f"has a new order{after}: {', '.join(new[first:last])}{rest}"


def _count_alike(old: Sequence[str], new: Sequence[str]) -> int:
    return next(at for at, (one, other) in enumerate(zip(old, new, strict=False)) if one != other)


def _with_sources(pickups: Sequence[str], former_owner: dict[str, str]) -> str:
    by_source: dict[str, list[str]] = {}
    for pickup in pickups:
        owner = former_owner.get(pickup)
        source = "" if owner is None else f" from {vehicle_name(owner)}"
        by_source.setdefault(source, []).append(pickup)
    return ", and ".join(
        listed(names, most=len(names)) + source for source, names in by_source.items()
    )
