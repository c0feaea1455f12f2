"""Finds the vehicle, place or point that a dispatcher names."""

import re
from difflib import get_close_matches
from typing import Any

from orbench.core.problem import DEPOT
from orbench.dispatch.live_day import LiveDay
from orbench.dispatch.wording import vehicle_name
from orbench.support.errors import InputError, unknown_name
from orbench.support.limits import whole_number
from orbench.support.parsing import read_number

Location = str | tuple[float, float]
"""The id of a place, or its two coordinates with the latitude first."""


def any_vehicle(day: LiveDay, which: int | str) -> int:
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


def vehicle_in_service(day: LiveDay, which: int | str) -> int:
    vehicle = any_vehicle(day, which)
    if not day.vans[vehicle].in_service:
        raise InputError(
            f"{vehicle_name(day.vans[vehicle].id)} is out of service. Check the vehicle, or bring "
            "it back with `orbench dispatch restore`."
        )
    return vehicle


def vehicle_under_way(day: LiveDay, which: int | str, at: str | None) -> int:
    vehicle = vehicle_in_service(day, which)
    van = day.vans[vehicle]
    if van.errand is None:
        raise InputError(
            f"{vehicle_name(van.id)} is at the depot and was sent nowhere. If it drove somewhere, "
            "enter that with `arrive --instead ID`. If its last entry was wrong, undo it."
        )
    if at is not None and node_if_any(day, at) != van.node:
        raise InputError(
            f"{vehicle_name(van.id)} was sent to {day.ids[van.node]!r}, not to {at!r}. Check the "
            "vehicle and `status`. If it did go there, enter that with `arrive --instead ID`."
        )
    return vehicle


def node_if_any(day: LiveDay, name: str) -> int | None:
    """The node with an id, whatever its case if that leaves no doubt."""
    name = str(name).strip()
    if name in day.ids:
        return day.ids.index(name)
    alike = [node for node, each in enumerate(day.ids) if each.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None


def known_node(day: LiveDay, name: str) -> int:
    if (node := node_if_any(day, name)) is None:
        close = get_close_matches(str(name), day.ids, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else "Use an id from the sheets."
        raise InputError(f"There is no place {name!r} in this day. {hint}")
    return node


def open_pickup(day: LiveDay, name: str) -> int:
    node = known_node(day, name)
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


def new_id(name: str, kind: str) -> str:
    name = str(name).strip()
    if not name or not name.isprintable():
        raise InputError(f"A {kind} needs an id of printable characters, not {name!r}.")
    return name


def ways_to_give_a_place(day: LiveDay) -> str:
    known = "the id of a place at the same address"
    if day.instance.days[0].coordinates is None:
        return f"{known} or nearby, since this day has no coordinates"
    return f"{'LATITUDE,LONGITUDE' if day.instance.metric == 'haversine' else 'X,Y'} or {known}"


def coordinates(day: LiveDay, at: Location) -> list[float]:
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
        raise InputError(f"--at is {at!r}. Give {ways_to_give_a_place(day)}.")
    if day.instance.metric != "haversine":
        return point
    latitude, longitude = point
    if abs(latitude) > 90 or abs(longitude) > 180:
        raise InputError(f"--at is {at!r}, which is not on the globe. Give the latitude first.")
    return [longitude, latitude]
