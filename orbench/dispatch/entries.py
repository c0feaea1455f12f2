"""Turns what a dispatcher types into events, and refuses what cannot have happened."""

import math
import re
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np

from orbench import rules
from orbench.dispatch import events
from orbench.dispatch.amendments import fleet_of
from orbench.dispatch.live_day import LiveDay
from orbench.dispatch.morning import USUAL_DETAILS
from orbench.dispatch.wording import vehicle_name
from orbench.errors import InputError, unknown_name
from orbench.limits import positive_number, whole_number
from orbench.problem import DEPOT
from orbench.typed import read_duration, read_number

Typed = float | str
"""A number, or a number or time as people type it."""

Location = str | tuple[float, float]
"""The id of a place, or its two coordinates with the latitude first."""


def arrival(
    day: LiveDay,
    which: int | str,
    found: Typed | None,
    time: Typed | None,
    at: str | None,
    instead: str | None,
) -> events.Arrived:
    if instead is None:
        vehicle = _on_its_way(day, which, at)
        node = day.vans[vehicle].node
    else:
        vehicle = _in_service(day, which) if at is None else _on_its_way(day, which, at)
        node = _node(day, instead)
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
    vehicle = _on_its_way(day, which, at)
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


def addition(day: LiveDay, name: str, at: Location | None, typed: dict[str, Any]) -> events.Facts:
    name = _new_id(name, "pickup")
    if (node := _lookup(day, name)) is not None:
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
        raise InputError(f"A new pickup needs --estimate, and --at with {_places(day)}.")
    service_times = day.instance.days[0].service_time
    if typed.get("service") is None and service_times is not None and len(service_times) > 1:
        typed["service"] = float(np.median(service_times[1:]))
    beside = _lookup(day, at) if isinstance(at, str) else None
    point = _point(day, at) if beside is None else None
    return events.Added(point=point, beside=beside, **_facts(day, name, None, typed))


def correction(day: LiveDay, name: str, typed: dict[str, Any]) -> events.Corrected:
    node = _open_pickup(day, name)
    if all(value is None for fact, value in typed.items() if fact != "time"):
        raise InputError("Say what to correct, such as --estimate 12.")
    return events.Corrected(**_facts(day, day.ids[node], node, typed))


def cancellation(day: LiveDay, name: str, time: Typed | None) -> events.Cancelled:
    return events.Cancelled(node=_open_pickup(day, name), **_when(day, time))


def withdrawal(day: LiveDay, which: int | str, time: Typed | None) -> events.Withdrawn:
    vehicle = _in_service(day, which)
    return events.Withdrawn(vehicle=vehicle, **_when(day, time, vehicle))


def restoration(
    day: LiveDay, which: int | str, at: str | None, time: Typed | None
) -> events.Restored:
    vehicle = _vehicle(day, which)
    if day.vans[vehicle].in_service:
        raise InputError(
            f"{vehicle_name(day.vans[vehicle].id)} is in service. Check the vehicle, or bring "
            "another in with `orbench dispatch spare`."
        )
    node = DEPOT if at is None else _node(day, at)
    return events.Restored(vehicle=vehicle, node=node, **_when(day, time, vehicle))


def spare(
    day: LiveDay, name: str | None, capacity: Typed | None, until: Typed | None, time: Typed | None
) -> events.SpareAdded:
    fleet = fleet_of(day.instance)
    name = str(len(fleet) + 1) if name is None else _new_id(name, "vehicle")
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


def _vehicle(day: LiveDay, which: int | str) -> int:
    """Text is an id. It may be a number from 1 too, unless the ids are other numbers."""
    ids = [van.id for van in day.vans]
    if isinstance(which, str):
        text = which.strip()
        alike = [each for each in ids if each.casefold() == text.casefold()]
        if text in ids or len(alike) == 1:
            return ids.index(text if text in ids else alike[0])
        renumbered = any(each.isdecimal() and each != str(n) for n, each in enumerate(ids, 1))
        if renumbered or not re.fullmatch(r"-?\d{1,9}", text):
            raise unknown_name("vehicle", text, ids)
        which = int(text)
    return whole_number("vehicle", which, 1, len(ids)) - 1


def _in_service(day: LiveDay, which: int | str) -> int:
    vehicle = _vehicle(day, which)
    if not day.vans[vehicle].in_service:
        raise InputError(
            f"{vehicle_name(day.vans[vehicle].id)} is out of service. Check the vehicle, or bring "
            "it back with `orbench dispatch restore`."
        )
    return vehicle


def _on_its_way(day: LiveDay, which: int | str, at: str | None) -> int:
    vehicle = _in_service(day, which)
    van = day.vans[vehicle]
    if van.errand is None:
        raise InputError(
            f"{vehicle_name(van.id)} is at the depot and was sent nowhere. If it drove somewhere, "
            "enter that with `arrive --instead ID`. If its last entry was wrong, undo it."
        )
    if at is not None and _lookup(day, at) != van.node:
        raise InputError(
            f"{vehicle_name(van.id)} was sent to {day.ids[van.node]!r}, not to {at!r}. Check the "
            "vehicle and `status`. If it did go there, enter that with `arrive --instead ID`."
        )
    return vehicle


def _lookup(day: LiveDay, name: str) -> int | None:
    """The node with an id, whatever its case if that leaves no doubt."""
    name = str(name).strip()
    if name in day.ids:
        return day.ids.index(name)
    alike = [node for node, each in enumerate(day.ids) if each.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None


def _node(day: LiveDay, name: str) -> int:
    if (node := _lookup(day, name)) is None:
        close = get_close_matches(str(name), day.ids, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else "Use an id from the sheets."
        raise InputError(f"There is no place {name!r} in this day. {hint}")
    return node


def _open_pickup(day: LiveDay, name: str) -> int:
    node = _node(day, name)
    pickup = day.pickups[node]
    if node == DEPOT:
        raise InputError(f"{name!r} is the depot. Name a pickup.")
    if pickup.called_off:
        raise InputError(
            f"{name!r} was {pickup.called_off}. `orbench dispatch add` takes it up again."
        )
    if not pickup.is_open:
        raise InputError(f"{name!r} has been collected. Check the id, or undo that arrival.")
    return node


def _new_id(name: str, kind: str) -> str:
    name = str(name).strip()
    if not name or not name.isprintable():
        raise InputError(f"A {kind} needs an id of printable characters, not {name!r}.")
    return name


def _places(day: LiveDay) -> str:
    known = "the id of a place at the same address"
    if day.instance.days[0].coordinates is None:
        return f"{known} or nearby, since this day has no coordinates"
    return f"{'LATITUDE,LONGITUDE' if day.instance.metric == 'haversine' else 'X,Y'} or {known}"


def _point(day: LiveDay, at: Location) -> list[float]:
    parts: list[Any] = list(at)
    if isinstance(at, str):
        text = at.strip(" ()")
        parts = re.split(r"\s*;\s*|,?\s+", text) if re.search(r"[;\s]", text) else text.split(",")
    try:
        # Coordinates have no thousands, so a comma within one is a decimal comma.
        point = [read_number(str(part).replace(",", "."), "--at", signed=True) for part in parts]
    except InputError:
        point = []
    if len(point) != 2 or day.instance.days[0].coordinates is None:
        raise InputError(f"--at is {at!r}. Give {_places(day)}.")
    if day.instance.metric != "haversine":
        return point
    latitude, longitude = point
    if abs(latitude) > 90 or abs(longitude) > 180:
        raise InputError(f"--at is {at!r}, which is not on the globe. Give the latitude first.")
    return [longitude, latitude]
