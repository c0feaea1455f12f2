"""Turns what a dispatcher types into events, and refuses what cannot have happened."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from orbench.core import rules
from orbench.core.problem import DEPOT
from orbench.dispatch import events, naming
from orbench.dispatch.amendments import fleet_of
from orbench.dispatch.live_day import LiveDay
from orbench.dispatch.morning import USUAL_DETAILS
from orbench.dispatch.wording import vehicle_name
from orbench.support.errors import InputError, unknown_name
from orbench.support.limits import positive_number
from orbench.support.parsing import read_duration, read_number

Typed = float | str
"""A number, or a number or time as people type it."""


def arrival(
    day: LiveDay,
    which: int | str,
    found: Typed | None,
    time: Typed | None,
    at: str | None,
    instead: str | None,
) -> events.Arrived:
    if instead is None:
        vehicle = naming.vehicle_under_way(day, which, at)
        node = day.vans[vehicle].node
    else:
        vehicle = (
            naming.vehicle_in_service(day, which)
            if at is None
            else naming.vehicle_under_way(day, which, at)
        )
        node = naming.known_node(day, instead)
    van = day.vans[vehicle]
    name = vehicle_name(van.id)
    if node == DEPOT and van.errand is None:
        raise InputError(f"{name} is at the depot already. Check the vehicle.")
    volume = None if found is None else read_number(found, "--found")
    if node == DEPOT and volume:
        raise InputError(
            f"{name} is due at the depot, where nothing is picked up. Leave out --found, "
            "or say with --instead ID where it is."
        )
    if volume is None and day.pickups[node].left is None:
        raise InputError(
            f"Say with --found what {vehicle_name(van.id, capital=False)} found at "
            f"{day.ids[node]!r}, even if it is 0."
        )
    when = _arrival_time(day, vehicle, node, time)
    return events.Arrived(
        time=when, timed=time is not None, vehicle=vehicle, node=node, found=volume
    )


def absence(
    day: LiveDay,
    which: int | str,
    retry: Typed | None,
    drop: bool,
    until: Typed | None,
    time: Typed | None,
    at: str | None,
) -> events.NobodyThere:
    vehicle = naming.vehicle_under_way(day, which, at)
    node = day.vans[vehicle].node
    if node == DEPOT:
        raise InputError(
            f"{vehicle_name(day.vans[vehicle].id)} was sent to the depot. Check the vehicle."
        )
    if drop == (retry is not None) or (drop and until is not None):
        raise InputError("Give either --retry TIME, to try again after it, or --drop.")
    when = _arrival_time(day, vehicle, node, time)
    again = None if retry is None else _moment(day, retry, "--retry")
    closes = None if until is None else _moment(day, until, "--until")
    if again is not None:
        if again <= when:
            raise InputError(
                f"--retry is {day.clock.show(again)}, and the vehicle was there at "
                f"{day.clock.show(when)}. Give a later time of day."
            )
        _check_hours(day, day.ids[node], node, again, closes, "--until")
    return events.NobodyThere(
        time=when, timed=time is not None, vehicle=vehicle, node=node, retry=again, closes=closes
    )


def addition(
    day: LiveDay, name: str, at: naming.Location | None, typed: dict[str, Any]
) -> events.Facts:
    name = naming.new_id(name, "pickup")
    if (node := naming.node_if_any(day, name)) is not None:
        if not day.pickups[node].called_off:
            raise InputError(
                f"There is a place called {day.ids[node]!r} already. Give the new pickup another "
                "id, or change the old one with `orbench dispatch correct`."
            )
        if at is not None:
            raise InputError(
                f"{day.ids[node]!r} was {day.pickups[node].called_off}. Leave out --at to take it "
                "up again at the same place, or give the new pickup another id."
            )
        return events.Reinstated(**_facts(day, day.ids[node], node, typed))
    if at is None or typed["estimate"] is None:
        raise InputError(
            f"A new pickup needs --estimate, and --at with {naming.ways_to_give_a_place(day)}."
        )
    service_times = day.instance.days[0].service_time
    if typed.get("service") is None and service_times is not None and len(service_times) > 1:
        typed["service"] = float(np.median(service_times[1:]))
    beside = naming.node_if_any(day, at) if isinstance(at, str) else None
    point = naming.coordinates(day, at) if beside is None else None
    return events.Added(point=point, beside=beside, **_facts(day, name, None, typed))


def correction(day: LiveDay, name: str, typed: dict[str, Any]) -> events.Corrected:
    node = naming.open_pickup(day, name)
    if all(value is None for fact, value in typed.items() if fact != "time"):
        raise InputError("Say what to correct, such as --estimate 12.")
    return events.Corrected(**_facts(day, day.ids[node], node, typed))


def cancellation(day: LiveDay, name: str, time: Typed | None) -> events.Cancelled:
    return events.Cancelled(node=naming.open_pickup(day, name), **_when(day, time))


def withdrawal(day: LiveDay, which: int | str, time: Typed | None) -> events.Withdrawn:
    vehicle = naming.vehicle_in_service(day, which)
    return events.Withdrawn(vehicle=vehicle, **_when(day, time, vehicle))


def restoration(
    day: LiveDay, which: int | str, at: str | None, time: Typed | None
) -> events.Restored:
    vehicle = naming.any_vehicle(day, which)
    if day.vans[vehicle].in_service:
        raise InputError(
            f"{vehicle_name(day.vans[vehicle].id)} is in service. Check the vehicle, or bring "
            "another in with `orbench dispatch spare`."
        )
    node = DEPOT if at is None else naming.known_node(day, at)
    return events.Restored(vehicle=vehicle, node=node, **_when(day, time, vehicle))


def spare(
    day: LiveDay, name: str | None, capacity: Typed | None, until: Typed | None, time: Typed | None
) -> events.SpareAdded:
    fleet = fleet_of(day.instance)
    name = str(len(fleet) + 1) if name is None else naming.new_id(name, "vehicle")
    if any(name.casefold() == vehicle.id.casefold() for vehicle in fleet):
        raise InputError(
            f"There is a vehicle {name!r} already. Give the spare another id, or bring that one "
            "back with `orbench dispatch restore`."
        )
    if capacity is None and len({vehicle.capacity for vehicle in fleet}) > 1:
        raise InputError("The vehicles differ in size, so give the spare's with --capacity.")
    size = fleet[0].capacity if capacity is None else read_number(capacity, "--capacity")
    when = _when(day, time)
    end = day.instance.duration_limit if until is None else _moment(day, until, "--until")
    if end <= when["time"]:
        raise InputError(
            f"The spare would start at {day.clock.show(when['time'])} and have to be back by "
            f"{day.clock.show(end)}. Give a later end with --until."
        )
    return events.SpareAdded(
        id=name,
        capacity=positive_number("capacity", size),
        end=end if math.isfinite(end) else None,
        **when,
    )


def _facts(day: LiveDay, name: str, node: int | None, typed: Mapping[str, Any]) -> dict[str, Any]:
    readers: dict[str, Callable[[Any], object]] = {
        "estimate": lambda value: read_number(value, "--estimate"),
        "service": lambda value: read_duration(value, "--service"),
        "opens": lambda value: _moment(day, value, "--opens", may_be_early=True),
        "closes": lambda value: _moment(day, value, "--closes"),
        "must": bool,
    }
    given = {fact: value for fact, value in typed.items() if value is not None and fact != "time"}
    if wrong := given.keys() - readers.keys() - set(USUAL_DETAILS):
        raise unknown_name("fact", min(wrong), [*readers, *USUAL_DETAILS])
    facts: dict[str, Any] = {fact: readers[fact](given[fact]) for fact in readers if fact in given}
    if "estimate" in facts and node is not None and day.pickups[node].left is not None:
        raise InputError(
            f"A driver has seen what {name!r} has, so its estimate no longer counts. "
            "Correct what is left with --found on the next visit."
        )
    _check_hours(day, name, node, facts.get("opens"), facts.get("closes"), "--closes")
    details = {label: str(given[label]) for label in USUAL_DETAILS if label in given}
    return facts | _when(day, typed["time"]) | {"id": name, "details": details}


def _check_hours(
    day: LiveDay, name: str, node: int | None, opens: float | None, closes: float | None, flag: str
) -> None:
    if opens is None:
        opens = 0.0 if node is None else rules.opening_time(day.problem, node)
    if closes is None:
        closes = math.inf if node is None else rules.closing_time(day.problem, node)
    if closes < opens:
        raise InputError(
            f"{name!r} would close at {day.clock.show(closes)} and not be open before "
            f"{day.clock.show(opens)}. Check the times, or give a later closing time with {flag}."
        )


def _moment(day: LiveDay, time: Typed, what: str, may_be_early: bool = False) -> float:
    return day.clock.read(time, what, day.instance.duration_limit, may_be_early)


def _when(day: LiveDay, time: Typed | None, vehicle: int | None = None) -> dict[str, Any]:
    """An event without a time happens at that of the latest entry."""
    if time is None:
        return {"time": day.now, "timed": False}
    when = _moment(day, time, "--time")
    limit = day.instance.duration_limit
    if when > 2 * limit:
        raise InputError(
            f"The time {time} is far outside the shift, which ends at {day.clock.show(limit)}. "
            "Check it."
        )
    # A vehicle may well be ahead of a time that was only expected.
    if vehicle is not None and when < (van := day.vans[vehicle]).last_timed:
        raise InputError(
            f"--time is {day.clock.show(when)}, and {vehicle_name(van.id, capital=False)} last "
            f"reported at {day.clock.show(van.last_timed)}. Give a later time, or undo."
        )
    return {"time": when, "timed": True}


def _arrival_time(day: LiveDay, vehicle: int, node: int, time: Typed | None) -> float:
    van = day.vans[vehicle]
    if time is not None:
        return _when(day, time, vehicle)["time"]
    if van.errand is None:
        return float(rules.service_start(day.problem, van.node, day.ready(van), node))
    if node == van.node:
        return van.clock
    return van.errand.leaves + float(rules.driving_time(day.problem, van.errand.origin, node))
