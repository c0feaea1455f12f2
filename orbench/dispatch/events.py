"""What can happen in a day, with a class for each kind of entry.

`read` makes the event from what a dispatcher typed, and refuses what cannot have happened. `apply`
changes the day, also in every replay. `sentence` says what was understood. Vehicles and nodes
count from 0.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar, dataclass_transform

import numpy as np

from orbench.core import fleet, rules
from orbench.core.problem import DEPOT
from orbench.dispatch import amendments, parsing
from orbench.dispatch.live_day import Event, LiveDay, Pickup, Vehicle, Visit
from orbench.dispatch.morning_table import USUAL_DETAILS, Details
from orbench.dispatch.parsing import Location, RawValue
from orbench.dispatch.wording import amount, exactly, vehicle_name
from orbench.support.errors import InputError, unknown_name
from orbench.support.limits import positive_number
from orbench.support.parsing import read_duration, read_number

Facts = dict[str, Any]
"""What a caller says about a pickup, as it was typed."""

Kind = TypeVar("Kind", bound=type[Event])

KINDS: dict[str, type[Event]] = {}
"""By the names under which they are stored."""

_FACTS = ("estimate", "service", "opens", "closes", "must", *USUAL_DETAILS)


@dataclass_transform(kw_only_default=True, frozen_default=True)
def _stored_as(name: str) -> Callable[[Kind], Kind]:
    """Makes a kind of event a dataclass, and lets the day's file hold it."""

    def register(kind: Kind) -> Kind:
        KINDS[name] = dataclass(frozen=True, kw_only=True)(kind)
        return kind

    return register


@_stored_as("started")
class Started(Event):
    """The morning's plan is handed out."""

    untimed_note = ""

    def apply(self, day: LiveDay) -> None:
        pass

    def sentence(self, day: LiveDay) -> str:
        return "the day began."


@dataclass(frozen=True, kw_only=True)
class _AtPlace(Event):
    """A vehicle reports from a pickup or the depot."""

    vehicle: int
    node: int  # not always where it was sent

    untimed_note = " (as expected)"
    frees_waiting_vehicles = False

    def _end_leg(self, day: LiveDay) -> Vehicle:
        vehicle = day.vehicles[self.vehicle]
        leg = vehicle.leg
        duration = day.driving_time(leg.origin if leg else vehicle.node, self.node)
        since = max(self.time - duration, 0.0)
        vehicle.drive(duration, min(leg.leaves, since) if leg else since)
        vehicle.skipped = vehicle.node if leg and vehicle.node != self.node else None
        vehicle.node = self.node
        vehicle.leg = None
        vehicle.last_seen = self.time
        if self.timed:
            vehicle.last_timed = self.time
        return vehicle


@_stored_as("arrived")
class Arrived(_AtPlace):
    found: float | None

    @classmethod
    def read(
        cls,
        day: LiveDay,
        which: int | str,
        found: RawValue,
        time: RawValue,
        at: str | None,
        instead: str | None,
    ) -> Self:
        if instead is not None and at is None:
            vehicle = parsing.vehicle_in_service(day, which)
        else:
            vehicle = parsing.vehicle_under_way(day, which, at)
        node = vehicle.node if instead is None else parsing.known_node(day, instead)
        if node == DEPOT and vehicle.leg is None:
            raise InputError(f"{vehicle.title} is at the depot already. Check the vehicle.")
        volume = None if found is None else read_number(found, "--found")
        if node == DEPOT and volume:
            raise InputError(
                f"{vehicle.title} is due at the depot, where nothing is picked up. Leave out "
                "--found, or say with --instead ID where it is."
            )
        if volume is None and day.pickups[node].left is None:
            raise InputError(
                f"Say with --found what {vehicle.name} found at {day.ids[node]!r}, even if it is 0."
            )
        when = parsing.arrival_time(day, time, vehicle, node)
        return cls(*when, vehicle=vehicle.index, node=node, found=volume)

    def apply(self, day: LiveDay) -> None:
        vehicle = self._end_leg(day)
        day.just_arrived = vehicle
        if self.node == DEPOT:
            vehicle.room = day.capacity(vehicle)
            vehicle.clock = rules.departure(day.problem, DEPOT, self.time, trips=1)
            return
        day.divert_from(self.node)
        pickup = day.pickups[self.node]
        found = (pickup.left or 0.0) if self.found is None else self.found
        loaded, vehicle.room = rules.load(found, vehicle.room, day.capacity(vehicle))
        vehicle.clock = self._service_start(day)
        pickup.left = found - loaded
        pickup.collected += loaded
        pickup.called_off = ""
        day.collected += loaded
        visit = Visit(
            id=day.ids[self.node],
            vehicle=vehicle.id,
            time=self.time,
            timed=self.timed,
            estimate=day.estimate(self.node),
            found=found,
            collected=loaded,
        )
        day.visits.append(visit)

    def sentence(self, day: LiveDay) -> str:
        vehicle = day.vehicles[self.vehicle]
        text = f"{vehicle.name} reached {_place(day, self.node)}"
        if vehicle.skipped is not None:
            text += f" instead of {day.ids[vehicle.skipped]}"
        if self.node == DEPOT:
            if not rules.in_time(self.time, day.shift_end(vehicle)):
                text += ", after the end of its shift"
            return f"{text}."
        if (start := self._service_start(day)) > self.time:
            text += f" (open from {day.clock.show(start)})"
        elif not rules.in_time(self.time, closes := day.hours(self.node).closes):
            text += f" (after closing time, {day.clock.show(closes)})"
        visit = day.visits[-1]
        text += f" and found {exactly(visit.found)}"
        if rest := visit.found - visit.collected:
            text += f", loaded {amount(visit.collected)} and left {amount(rest)}"
        return f"{text}."

    def _service_start(self, day: LiveDay) -> float:
        """An early vehicle waits for opening hours, but not for the time of a second try."""
        if day.pickups[self.node].tried_in_vain:
            return self.time
        return max(self.time, day.hours(self.node).opens)


@_stored_as("nobody there")
class NobodyThere(_AtPlace):
    retry: float | None  # None drops the pickup
    closes: float | None

    @classmethod
    def read(
        cls,
        day: LiveDay,
        which: int | str,
        retry: RawValue,
        drop: bool,
        until: RawValue,
        time: RawValue,
        at: str | None,
    ) -> Self:
        vehicle = parsing.vehicle_under_way(day, which, at)
        node = vehicle.node
        if node == DEPOT:
            raise InputError(f"{vehicle.title} was sent to the depot. Check the vehicle.")
        if drop == (retry is not None) or (drop and until is not None):
            raise InputError("Give either --retry TIME, to try again after it, or --drop.")
        when = parsing.arrival_time(day, time, vehicle, node)
        again = parsing.moment(day, retry, "--retry")
        closes = parsing.moment(day, until, "--until")
        if again is not None:
            if again <= when.time:
                raise InputError(
                    f"--retry is {day.clock.show(again)}, and the vehicle was there at "
                    f"{day.clock.show(when.time)}. Give a later time of day."
                )
            parsing.check_hours(day, day.ids[node], opens=again, closes=closes, flag="--until")
        return cls(*when, vehicle=vehicle.index, node=node, retry=again, closes=closes)

    def apply(self, day: LiveDay) -> None:
        day.stand(self._end_leg(day), self.node, ready=self.time)
        pickup = day.pickups[self.node]
        pickup.tried_in_vain.append(self.time)
        if self.retry is None:
            pickup.called_off = "dropped"
        else:
            day.amend(self.node, opens=self.retry, closes=self.closes)

    def sentence(self, day: LiveDay) -> str:
        text = f"{day.vehicles[self.vehicle].name} found nobody at {day.ids[self.node]}"
        if self.retry is None:
            return f"{text}, which is dropped."
        return f"{text}; try again {_hours(day, self.node)}."


@dataclass(frozen=True, kw_only=True)
class _AboutPickup(Event):
    """A caller gives facts about a pickup. None leaves a fact as it is."""

    id: str
    estimate: float | None = None
    service: float | None = None
    opens: float | None = None
    closes: float | None = None
    must: bool | None = None
    details: Details = field(default_factory=dict)

    @classmethod
    def _read_facts(
        cls, day: LiveDay, name: str, facts: Facts, time: RawValue, **fields: Any
    ) -> Self:
        given = {fact: value for fact, value in facts.items() if value is not None}
        if unknown := given.keys() - _FACTS:
            raise unknown_name("fact", min(unknown), _FACTS)
        if "estimate" in given:
            fields["estimate"] = read_number(given["estimate"], "--estimate")
        if "service" in given:
            fields["service"] = read_duration(given["service"], "--service")
        if "must" in given:
            fields["must"] = bool(given["must"])
        opens, closes = parsing.opening_hours(day, given.get("opens"), given.get("closes"))
        is_seen = name in day.ids and day.pickups[day.ids.index(name)].left is not None
        if "estimate" in given and is_seen:
            raise InputError(
                f"A driver has seen what {name!r} has, so its estimate no longer counts. "
                "Correct what is left with --found on the next visit."
            )
        parsing.check_hours(day, name, opens=opens, closes=closes, flag="--closes")
        when = parsing.entry_time(day, time)
        details = {label: str(given[label]) for label in USUAL_DETAILS if label in given}
        return cls(*when, id=name, opens=opens, closes=closes, details=details, **fields)

    def apply(self, day: LiveDay) -> None:
        node = day.ids.index(self.id)
        pickup = day.pickups[node]
        pickup.details = pickup.details | self.details
        pickup.called_off = ""
        if self.must is not None:
            pickup.promised = self.must
        day.amend(
            node,
            expected_demand=self.estimate,
            service_time=self.service,
            opens=self.opens,
            closes=self.closes,
        )
        if self.opens is not None or self.closes is not None:
            self._follow_new_hours(day, node)

    def _follow_new_hours(self, day: LiveDay, node: int) -> None:
        """Whoever is on the way drives on, unless that now means a longer wait or a closed door."""
        opens, closes = day.hours(node)
        for vehicle in day.vehicles:
            if vehicle.leg and vehicle.node == node:
                start = max(vehicle.leg.leaves + day.driving_time(vehicle.leg.origin, node), opens)
                if rules.in_time(start, closes) and opens <= vehicle.clock:
                    vehicle.clock = start
                else:
                    day.divert_from(node)

    def _with_facts(self, day: LiveDay, text: str) -> str:
        facts = []
        if self.estimate is not None:
            facts.append(f"estimate {exactly(self.estimate)}")
        if self.service is not None:
            facts.append(f"service time {day.clock.length(self.service)}")
        if self.opens is not None or self.closes is not None:
            facts.append(f"open {_hours(day, day.ids.index(self.id))}")
        if self.must is not None:
            facts.append("promised" if self.must else "not promised")
        facts += [f"{label} {detail}" for label, detail in self.details.items()]
        return f"{text}: {', '.join(facts)}." if facts else f"{text}."


@_stored_as("added")
class Added(_AboutPickup):
    point: list[float] | None  # in the order of a day's coordinates
    beside: int | None  # or else the node whose place it shares

    @classmethod
    def read(
        cls, day: LiveDay, name: str, at: Location | None, facts: Facts, time: RawValue
    ) -> "Self | Reinstated":
        name = parsing.new_id(name, "pickup")
        if (node := parsing.node_if_any(day, name)) is not None:
            return Reinstated.read(day, node, at=at, facts=facts, time=time)
        if at is None or facts["estimate"] is None:
            raise InputError(
                f"A new pickup needs --estimate, and --at with {parsing.ways_to_give_a_place(day)}."
            )
        service_times = day.instance.days[0].service_time
        if facts.get("service") is None and service_times is not None and len(service_times) > 1:
            facts = facts | {"service": float(np.median(np.delete(service_times, DEPOT)))}
        beside = parsing.node_if_any(day, at) if isinstance(at, str) else None
        point = parsing.coordinates(day, at) if beside is None else None
        return cls._read_facts(day, name, facts, time, point=point, beside=beside)

    def apply(self, day: LiveDay) -> None:
        day.use(amendments.with_place(day.instance, self.id, self.point, self.beside))
        day.pickups.append(Pickup(details={}))
        super().apply(day)

    def sentence(self, day: LiveDay) -> str:
        if self.point is None:
            place = f"the place of {day.ids[self.beside or DEPOT]}"
        else:
            x, y = map(exactly, self.point)
            place = f"latitude {y}, longitude {x}" if day.is_geographic else f"x {x}, y {y}"
            if day.instance.days[0].travel_time is not None:
                place += " (travel times guessed from the nearest place)"
        return self._with_facts(day, f"{self.id} is added at {place}")


@_stored_as("reinstated")
class Reinstated(_AboutPickup):
    """A pickup that was cancelled or dropped is added again."""

    @classmethod
    def read(
        cls, day: LiveDay, node: int, at: Location | None, facts: Facts, time: RawValue
    ) -> Self:
        name = day.ids[node]
        if not (called_off := day.pickups[node].called_off):
            raise InputError(
                f"There is a place called {name!r} already. Give the new pickup another id, or "
                "change the old one with `orbench dispatch correct`."
            )
        if at is not None:
            raise InputError(
                f"{name!r} was {called_off}. Leave out --at to take it up again at the same place, "
                "or give the new pickup another id."
            )
        return cls._read_facts(day, name, facts, time)

    def sentence(self, day: LiveDay) -> str:
        return self._with_facts(day, f"{self.id} is taken up again")


@_stored_as("corrected")
class Corrected(_AboutPickup):
    @classmethod
    def read(cls, day: LiveDay, name: str, facts: Facts, time: RawValue) -> Self:
        node = parsing.open_pickup(day, name)
        if all(value is None for value in facts.values()):
            raise InputError("Say what to correct, such as --estimate 12.")
        return cls._read_facts(day, day.ids[node], facts, time)

    def sentence(self, day: LiveDay) -> str:
        return self._with_facts(day, f"{self.id} is corrected")


@_stored_as("cancelled")
class Cancelled(Event):
    node: int

    @classmethod
    def read(cls, day: LiveDay, name: str, time: RawValue) -> Self:
        node = parsing.open_pickup(day, name)
        return cls(*parsing.entry_time(day, time), node=node)

    def apply(self, day: LiveDay) -> None:
        day.pickups[self.node].called_off = "cancelled"
        day.divert_from(self.node)

    def sentence(self, day: LiveDay) -> str:
        return f"{day.ids[self.node]} is cancelled."


@_stored_as("withdrawn")
class Withdrawn(Event):
    vehicle: int

    @classmethod
    def read(cls, day: LiveDay, which: int | str, time: RawValue) -> Self:
        vehicle = parsing.vehicle_in_service(day, which)
        return cls(*parsing.entry_time(day, time, vehicle), vehicle=vehicle.index)

    def apply(self, day: LiveDay) -> None:
        vehicle = day.vehicles[self.vehicle]
        leg = vehicle.leg
        if leg and self.time > leg.leaves:
            duration = day.driving_time(leg.origin, vehicle.node)
            vehicle.drive(min(duration, self.time - leg.leaves), since=leg.leaves)
            vehicle.last_seen = self.time
        elif leg:
            vehicle.node = leg.origin
        vehicle.leg = None
        vehicle.route = ()
        vehicle.in_service = False

    def sentence(self, day: LiveDay) -> str:
        return f"{day.vehicles[self.vehicle].name} is out of service."


@_stored_as("restored")
class Restored(Event):
    vehicle: int
    node: int

    @classmethod
    def read(cls, day: LiveDay, which: int | str, at: str | None, time: RawValue) -> Self:
        vehicle = parsing.any_vehicle(day, which)
        if vehicle.in_service:
            raise InputError(
                f"{vehicle.title} is in service. Check the vehicle, or bring another in with "
                "`orbench dispatch spare`."
            )
        node = DEPOT if at is None else parsing.known_node(day, at)
        return cls(*parsing.entry_time(day, time, vehicle), vehicle=vehicle.index, node=node)

    def apply(self, day: LiveDay) -> None:
        vehicle = day.vehicles[self.vehicle]
        vehicle.in_service = True
        ready = max(self.time, float(rules.shift_start(day.problem, self.vehicle)))
        if self.node == DEPOT:
            has_load = day.load(vehicle) > 0
            ready = rules.departure(day.problem, DEPOT, ready, trips=int(has_load))
            vehicle.room = day.capacity(vehicle)
        day.stand(vehicle, self.node, ready)
        if self.timed:
            vehicle.last_timed = self.time

    def sentence(self, day: LiveDay) -> str:
        return f"{day.vehicles[self.vehicle].name} is back in service, at {_place(day, self.node)}."


@_stored_as("spare added")
class SpareAdded(Event):
    id: str
    capacity: float
    end: float | None  # None for no limit

    @classmethod
    def read(
        cls, day: LiveDay, name: str | None, capacity: RawValue, until: RawValue, time: RawValue
    ) -> Self:
        others = amendments.fleet_of(day.instance)
        name = str(len(others) + 1) if name is None else parsing.new_id(name, "vehicle")
        if any(name.casefold() == other.id.casefold() for other in others):
            raise InputError(
                f"There is a vehicle {name!r} already. Give the spare another id, or bring that "
                "one back with `orbench dispatch restore`."
            )
        sizes = {other.capacity for other in others}
        if capacity is None and len(sizes) > 1:
            raise InputError("The vehicles differ in size, so give the spare's with --capacity.")
        size = sizes.pop() if capacity is None else read_number(capacity, "--capacity")
        when = parsing.entry_time(day, time)
        if (end := parsing.moment(day, until, "--until")) is None:
            end = day.instance.duration_limit
        if end <= when.time:
            raise InputError(
                f"The spare would start at {day.clock.show(when.time)} and have to be back by "
                f"{day.clock.show(end)}. Give a later end with --until."
            )
        size = positive_number("capacity", size)
        return cls(*when, id=name, capacity=size, end=end if math.isfinite(end) else None)

    def apply(self, day: LiveDay) -> None:
        end = math.inf if self.end is None else self.end
        spare = fleet.Vehicle(self.id, self.capacity, start=self.time, end=end)
        day.use(amendments.with_vehicle(day.instance, spare))
        index = len(day.vehicles)
        day.vehicles.append(Vehicle(index, self.id, room=self.capacity, clock=self.time))

    def sentence(self, day: LiveDay) -> str:
        text = f"{vehicle_name(self.id)} joins at the depot, with capacity {exactly(self.capacity)}"
        if self.end is not None:
            text += f", until {day.clock.show(self.end)}"
        return f"{text}."


def _place(day: LiveDay, node: int) -> str:
    return "the depot" if node == DEPOT else day.ids[node]


def _hours(day: LiveDay, node: int) -> str:
    return day.clock.hours(*day.hours(node)) or "all day"
