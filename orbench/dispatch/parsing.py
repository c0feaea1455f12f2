"""Reads the parts of an entry: the vehicle, the place and the times that a dispatcher names."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

from orbench.core.problem import DEPOT
from orbench.dispatch.event import Event
from orbench.dispatch.live_day import Hours, LiveDay, Vehicle
from orbench.instances.readers.sizes import Size, read_load
from orbench.support.errors import InputError, unknown_name
from orbench.support.hours import is_time
from orbench.support.limits import whole_number
from orbench.support.parsing import read_moment, read_number
from orbench.support.workday import hour_warning, read_entry_hours

RawValue = float | str | None
"""A number, or a number or time as people type it. None if it was left out."""

Location = str | tuple[float, float]
"""The id of a place, or its two coordinates with the latitude first."""


class EntryTime(NamedTuple):
    time: float
    timed: bool  # whether it was given, rather than assumed


def any_vehicle(day: LiveDay, which: int | str) -> Vehicle:
    """Text is an id. It may be a number from 1 too, unless the ids are other numbers."""
    ids = [vehicle.id for vehicle in day.vehicles]
    if isinstance(which, str):
        text = which.strip()
        if (index := _find(text, ids)) is not None:
            return day.vehicles[index]
        renumbered = any(each.isdecimal() and each != str(n) for n, each in enumerate(ids, 1))
        if renumbered or not re.fullmatch(r"-?\d{1,9}", text):
            raise unknown_name("vehicle", text, ids)
        which = int(text)
    return day.vehicles[whole_number("vehicle", which, 1, len(ids)) - 1]


def vehicle_in_service(day: LiveDay, which: int | str) -> Vehicle:
    vehicle = any_vehicle(day, which)
    if not vehicle.in_service:
        raise InputError(
            f"{vehicle.title} is out of service. Check the vehicle, or bring it back with "
            "`orbench dispatch restore`."
        )
    return vehicle


def vehicle_under_way(day: LiveDay, which: int | str, at: str | None) -> Vehicle:
    vehicle = vehicle_in_service(day, which)
    if vehicle.leg is None:
        raise InputError(
            f"{vehicle.title} is at the depot and was sent nowhere. If it drove somewhere, enter "
            "that with `--instead ID`. If its last entry was wrong, undo it."
        )
    if at is not None and node_if_any(day, at) != vehicle.node:
        raise InputError(
            f"{vehicle.title} was sent to {day.ids[vehicle.node]!r}, not to {at!r}. Check the "
            "vehicle and `status`. If it did go there, enter that with `--instead ID`."
        )
    return vehicle


def node_if_any(day: LiveDay, name: str) -> int | None:
    return _find(str(name).strip(), day.ids)


def _find(name: str, ids: Sequence[str]) -> int | None:
    """The index of an id, whatever its case if that leaves no doubt."""
    if name in ids:
        return ids.index(name)
    alike = [index for index, each in enumerate(ids) if each.casefold() == name.casefold()]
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
        raise InputError(f"{name!r} has been collected. Check the id, or amend that arrival.")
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
    listed = "a postcode or address of --places, " if day.morning.gazetteer else ""
    return f"{listed}{'LATITUDE,LONGITUDE' if day.is_geographic else 'X,Y'} or {known}"


def load(day: LiveDay, volume: float | str, flag: str) -> Size:
    """From a number, or from one of the day's words for a size."""
    return read_load(volume, day.morning.sizes, flag)


def _numbers(at: Location) -> list[float]:
    parts: list[Any] = list(at)
    if isinstance(at, str):
        text = at.strip(" ()")
        parts = re.split(r"\s*;\s*|,?\s+", text) if re.search(r"[;\s]", text) else text.split(",")
    try:
        # Coordinates have no thousands, so a comma within one is a decimal comma.
        return [read_number(str(part).replace(",", "."), "--at", signed=True) for part in parts]
    except InputError:
        return []


def is_looked_up(day: LiveDay, at: Location) -> bool:
    """Whether it is a postcode or an address, and so must be in the day's table of places."""
    if not day.morning.gazetteer or not isinstance(at, str):
        return False
    # A postcode such as 114 55 is two numbers as well, so only a comma or a point makes a pair.
    return not (len(_numbers(at)) == 2 and re.search("[.,;]", at))


def coordinates(day: LiveDay, at: Location) -> list[float]:
    if day.morning.gazetteer and is_looked_up(day, at):
        from orbench.instances.readers.gazetteer import Gazetteer  # few entries need the readers

        return list(Gazetteer.restored(day.morning.gazetteer).find(str(at)))
    point = _numbers(at)
    if len(point) != 2 or day.instance.days[0].coordinates is None:
        raise InputError(f"--at is {at!r}. Give {ways_to_give_a_place(day)}.")
    if not day.is_geographic:
        return point
    latitude, longitude = point
    if abs(latitude) > 90 or abs(longitude) > 180:
        raise InputError(f"--at is {at!r}, which is not on the globe. Give the latitude first.")
    return [longitude, latitude]


def moment(day: LiveDay, time: RawValue, flag: str) -> float | None:
    """The time since the start, from that number or from a time of day."""
    if time is None:
        return None
    shift = day.clock.start, day.instance.duration_limit
    day.doubts += filter(None, [hour_warning(time, flag, *shift)])
    return read_moment(time, flag, *shift)


def day_at(day: LiveDay, now: RawValue) -> LiveDay:
    """A copy of the day, moved on to the present time if that is given and later."""
    day = day.copy()
    if isinstance(now, str):
        now = moment(day, now, "--time")
    if now is not None:
        day.advance(max(read_number(now, "--time", signed=True), 0.0))
    return day


def entry_time(day: LiveDay, time: RawValue) -> EntryTime:
    """An event without a time happens at that of the latest entry."""
    if (when := moment(day, time, "--time")) is None:
        return EntryTime(day.now, timed=False)
    limit = day.instance.duration_limit
    if when > 2 * limit:
        raise InputError(
            f"The time {time} is far outside the shift, which ends at {day.clock.show(limit)}. "
            "Check it."
        )
    return EntryTime(when, timed=True)


def check_order(day: LiveDay, event: Event, vehicle: Vehicle) -> None:
    """A vehicle may well be ahead of a time that was only expected, but not of one given."""
    if event.timed and event.time < vehicle.last_timed:
        raise InputError(
            f"--time is {day.clock.show(event.time)}, and {vehicle.name} last reported at "
            f"{day.clock.show(vehicle.last_timed)}. Give a later time. For a stop that it made "
            "before, name that stop with --instead ID."
        )


def arrival_time(day: LiveDay, time: RawValue, vehicle: Vehicle, node: int) -> EntryTime:
    """An arrival without a time happens when it was to be expected."""
    if time is not None:
        return entry_time(day, time)
    if vehicle.leg is None:
        due = max(day.free_at(vehicle) + day.leg_time(vehicle, node), day.hours(node).opens)
    elif node == vehicle.node:
        due = vehicle.clock
    else:
        due = vehicle.leg.leaves + day.leg_time(vehicle, node)
    return EntryTime(max(due, day.known_time), timed=False)


def opening_hours(
    day: LiveDay, opens: RawValue, closes: RawValue
) -> tuple[float | None, float | None]:
    """The opening and the closing time of an entry, each None if it was not given."""
    if opens is None and closes is None:
        return None, None
    window, doubts = read_entry_hours(opens, closes, day.clock.start, day.instance.duration_limit)
    if window is None:
        raise InputError(
            "A place that is closed cannot be visited today. Leave it out, or cancel its pickup."
        )
    day.doubts += doubts
    # --opens can hold a whole range, such as 9-17 or "all day".
    has_closing = closes is not None or not is_time(str(opens))
    return None if opens is None else window.opens, window.closes if has_closing else None


def check_hours(
    day: LiveDay, name: str, *, opens: float | None, closes: float | None, flag: str
) -> None:
    """Refuses a closing before the opening. None stands for the time that the pickup has now."""
    old = day.hours(day.ids.index(name)) if name in day.ids else Hours()
    if opens is None:
        opens = old.opens
    if closes is None:
        closes = old.closes
    if closes < opens:
        raise InputError(
            f"{name!r} would close at {day.clock.show(closes)} and not be open before "
            f"{day.clock.show(opens)}. Check the times, or give a later closing time with {flag}."
        )
