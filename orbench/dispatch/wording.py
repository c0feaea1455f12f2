"""Entries and instructions as sentences."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from orbench.core import rules
from orbench.core.problem import DEPOT
from orbench.dispatch import events
from orbench.dispatch.clock import amount, exactly
from orbench.dispatch.live_day import Call, LiveDay

if TYPE_CHECKING:
    from orbench.dispatch.answers import Instruction

_SHOWN_AHEAD = 4


def vehicle_name(name: str, capital: bool = True) -> str:
    """Puts "Vehicle" before an id, unless the id says so itself."""
    if re.search(r"(?i)(\b|_)(van|vehicle|truck|lorry)(\b|[_\d])", name):
        return name
    return f"{'Vehicle' if capital else 'vehicle'} {name}"


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def instruction_sentence(day: LiveDay, told: "Instruction") -> str:
    name = vehicle_name(told.name)
    van = day.vans[told.vehicle - 1]
    if van.errand is None:
        if told.status == "waiting":
            return f"{name}: nothing to do; wait at the depot."
        return f"{name}: {told.status}{f', load {amount(told.load)}' if told.load else ''}."
    details = day.pickups[van.node].details
    about = "; ".join(details[key] for key in ("address", "phone", "notes") if details.get(key))
    order = f"go to {told.stop}{f' ({about})' if about else ''}"
    if told.to_depot:
        order = f"go back to the depot{' to unload' if told.load else ''}"
    elif van.errand.origin == van.node:
        order = f"wait at {told.stop}"
    elif van.errand.origin == DEPOT and van.errand.leaves > max(day.now, van.last_seen):
        order = f"leave the depot at {day.clock.show(van.errand.leaves)} and {order}"
    opens = rules.opening_time(day.problem, van.node)
    due = day.clock.show(van.clock) + (" when it opens" if 0 < opens == van.clock else "")
    ahead = ", ".join(told.then[:_SHOWN_AHEAD]) + ", ..." * (len(told.then) > _SHOWN_AHEAD)
    sentence = f"{name}: {order}, due at {due}, load {amount(told.load)}."
    return f"{sentence} Probably next: {ahead}" if ahead else sentence


def entry_sentence(day: LiveDay) -> str:
    """The latest entry as it was understood."""
    event = day.entries[-1].event
    is_call = isinstance(event, events.Arrived | events.NobodyThere)
    what = _call(day, day.calls[-1]) if is_call else _change(day, event)
    assumed = " (as expected)" if is_call else " (the time of the latest entry)"
    is_sure = event.timed or isinstance(event, events.Started)
    return f"At {day.clock.show(event.time)}{'' if is_sure else assumed}: {what}"


def _call(day: LiveDay, call: Call) -> str:
    event = call.event
    name = vehicle_name(day.vans[event.vehicle].id, capital=False)
    place = "the depot" if event.node == DEPOT else day.ids[event.node]
    if isinstance(event, events.NobodyThere):
        if event.retry is None:
            return f"{name} found nobody at {place}, which is dropped."
        return f"{name} found nobody at {place}; try again {_hours(day, event.node)}."
    if call.sent_to not in (None, event.node):
        place += f" instead of {day.ids[call.sent_to or DEPOT]}"
    if event.node == DEPOT:
        late = not rules.in_time(event.time, rules.shift_end(day.problem, event.vehicle))
        return f"{name} reached {place}{', after the end of its shift' if late else ''}."
    if call.start > event.time:
        place += f" (open from {day.clock.show(call.start)})"
    elif not rules.in_time(event.time, closes := rules.closing_time(day.problem, event.node)):
        place += f" (after closing time, {day.clock.show(closes)})"
    rest = call.found - call.loaded
    loaded = f", loaded {amount(call.loaded)} and left {amount(rest)}" if rest else ""
    return f"{name} reached {place} and found {exactly(call.found)}{loaded}."


def _change(day: LiveDay, event: events.Event) -> str:
    match event:
        case events.Facts():
            return _facts(day, event)
        case events.Cancelled():
            return f"{day.ids[event.node]} is cancelled."
        case events.Withdrawn():
            return f"{vehicle_name(day.vans[event.vehicle].id, capital=False)} is out of service."
        case events.Restored():
            place = "the depot" if event.node == DEPOT else day.ids[event.node]
            name = vehicle_name(day.vans[event.vehicle].id, capital=False)
            return f"{name} is back in service, at {place}."
        case events.SpareAdded():
            until = "" if event.end is None else f", until {day.clock.show(event.end)}"
            name = vehicle_name(event.id, capital=False)
            return f"{name} joins at the depot, with capacity {exactly(event.capacity)}{until}."
    return "the day began."


def _facts(day: LiveDay, event: events.Facts) -> str:
    verb = "is corrected" if isinstance(event, events.Corrected) else "is taken up again"
    if isinstance(event, events.Added):
        verb = f"is added {_location(day, event)}"
    facts = []
    if event.estimate is not None:
        facts.append(f"estimate {exactly(event.estimate)}")
    if event.service is not None:
        facts.append(f"service time {day.clock.length(event.service)}")
    if event.opens is not None or event.closes is not None:
        facts.append(f"open {_hours(day, day.ids.index(event.id))}")
    if event.must is not None:
        facts.append("promised" if event.must else "not promised")
    facts += [f"{label} {text}" for label, text in event.details.items()]
    return f"{event.id} {verb}{': ' if facts else ''}{', '.join(facts)}."


def _location(day: LiveDay, event: events.Added) -> str:
    if event.point is None:
        return f"at the place of {day.ids[event.beside or DEPOT]}"
    first, second = map(exactly, event.point)
    is_geographic = day.instance.metric == "haversine"
    place = f"latitude {second}, longitude {first}" if is_geographic else f"x {first}, y {second}"
    guessed = day.instance.days[0].travel_time is not None
    return f"at {place}{' (travel times guessed from the nearest place)' if guessed else ''}"


def _hours(day: LiveDay, node: int) -> str:
    opens = rules.opening_time(day.problem, node)
    return day.clock.hours(opens, rules.closing_time(day.problem, node)) or "all day"
