"""Where a day stands: what replaying its entries gives. Nothing here searches or refuses."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

from orbench.core import rules
from orbench.core.instance import Instance
from orbench.core.problem import DEPOT, Problem
from orbench.dispatch.amendments import fleet_of, with_values
from orbench.dispatch.morning_table import Details, MorningTable
from orbench.dispatch.wording import Clock, vehicle_name
from orbench.solvers.routes.driving import Stop


@dataclass(frozen=True)
class Event(ABC):
    """Something that happened. The kinds are in `events.py`, and their fields are stored."""

    time: float  # from the start of the day's work
    timed: bool  # whether the time was given, rather than assumed

    untimed_note: ClassVar[str] = " (the time of the latest entry)"
    frees_waiting_vehicles: ClassVar[bool] = True

    @abstractmethod
    def apply(self, day: "LiveDay") -> None:
        """Changes the day. A vehicle that must decide anew is left standing, without a leg."""

    @abstractmethod
    def sentence(self, day: "LiveDay") -> str:
        """What was understood. The event is the day's latest."""


class Entry(NamedTuple):
    """An event with the planner's reply, so that a replay repeats no search."""

    event: Event
    routes: dict[int, tuple[Stop, ...]]  # by vehicle, those that changed
    orders: dict[int, int]  # by vehicle, the next node of each that had to decide


class Leg(NamedTuple):
    """The drive that a vehicle was sent on."""

    origin: int
    clock: float  # the vehicle's, before it was sent
    leaves: float  # when it drives off


@dataclass
class Vehicle:
    index: int
    id: str
    room: float
    clock: float  # when its service at `node` starts; at the depot, when it is ready to leave
    node: int = DEPOT  # where it is or is heading
    leg: Leg | None = None  # None while it stands at `node`
    in_service: bool = True
    route: tuple[Stop, ...] = ()
    driving: float = 0.0
    first_left: float | None = None
    last_seen: float = 0.0
    last_timed: float = 0.0  # the latest time that was given for it, not just expected
    skipped: int | None = None  # where it had been sent, if its latest arrival was elsewhere

    @property
    def name(self) -> str:
        """Within a sentence."""
        return vehicle_name(self.id)

    @property
    def title(self) -> str:
        """At the start of a sentence."""
        return vehicle_name(self.id, "Vehicle")

    def drive(self, duration: float, since: float) -> None:
        self.driving += duration
        self.first_left = since if self.first_left is None else min(self.first_left, since)
        self.last_seen = since + duration

    def turn_back(self) -> None:
        """Takes back a leg that has not begun."""
        assert self.leg is not None
        self.node = self.leg.origin
        self.clock = self.leg.clock
        self.leg = None


class Hours(NamedTuple):
    """When the service at a place may start."""

    opens: float = 0.0
    closes: float = math.inf


@dataclass
class Pickup:
    details: Details
    promised: bool = False
    left: float | None = None  # None until somebody has looked
    collected: float = 0.0
    called_off: str = ""  # why
    tried_in_vain: list[float] = field(default_factory=list)

    @property
    def is_open(self) -> bool:
        return not self.called_off and self.left != 0


@dataclass(frozen=True)
class Visit:
    """A vehicle at a door.

    Attributes:
        id: Of the pickup.
        vehicle: The vehicle's id.
        time: Of the arrival, from the start of the day's work.
        timed: Whether that time was entered, rather than expected.
        estimate: The latest for the whole pickup.
        found: What was there on this visit.
        collected: What the vehicle took of it.
    """

    id: str
    vehicle: str
    time: float
    timed: bool
    estimate: float
    found: float
    collected: float


class LiveDay:
    def __init__(self, morning: MorningTable, entries: Iterable[Entry] = ()) -> None:
        self.morning = morning
        self.is_geographic = morning.instance.metric == "haversine"
        self.clock = Clock(morning.start, counts_minutes=self.is_geographic)
        self.use(morning.instance)
        self.vehicles = [
            Vehicle(index, each.id, room=each.capacity, clock=each.start)
            for index, each in enumerate(fleet_of(self.instance))
        ]
        self.pickups = [
            Pickup(details, promised=node in morning.promised)
            for node, details in enumerate(morning.details)
        ]
        self.pickups[DEPOT].left = 0.0
        self.entries: list[Entry] = []
        self.doubts: list[str] = []  # about the entry that is being read; they are not stored
        self.visits: list[Visit] = []
        self.collected = 0.0
        self.now = 0.0
        self.just_arrived: Vehicle | None = None
        self._last_timed = 0.0
        for entry in entries:
            self.replay(entry)

    def use(self, instance: Instance) -> None:
        self.instance = instance
        self.ids = instance.days[0].ids
        self._problem: Problem | None = None

    def amend(self, node: int, **values: float | None) -> None:
        self.use(with_values(self.instance, node, **values))

    @property
    def problem(self) -> Problem:
        if self._problem is None:
            self._problem = self.instance.problem()
        return self._problem

    @property
    def has_begun(self) -> bool:
        """Whether anything was entered after the morning's plan."""
        return len(self.entries) > 1

    @property
    def latest_entry(self) -> str:
        """As it was understood, in a sentence that starts with its time."""
        event = self.entries[-1].event
        note = "" if event.timed else event.untimed_note
        return f"At {self.clock.show(event.time)}{note}: {event.sentence(self)}"

    def estimate(self, node: int) -> float:
        return float(self.instance.days[0].expected_demand[node])

    def remaining(self, node: int) -> float:
        """What is left if a driver has seen it, else the estimate."""
        left = self.pickups[node].left
        return self.estimate(node) if left is None else left

    def hours(self, node: int) -> Hours:
        opens = rules.opening_time(self.problem, node)
        return Hours(float(opens), float(rules.closing_time(self.problem, node)))

    def driving_time(self, origin: int, node: int) -> float:
        return float(rules.driving_time(self.problem, origin, node))

    def capacity(self, vehicle: Vehicle) -> float:
        return float(rules.capacity_of(self.problem, vehicle.index))

    def shift_end(self, vehicle: Vehicle) -> float:
        return float(rules.shift_end(self.problem, vehicle.index))

    def load(self, vehicle: Vehicle) -> float:
        return float(self.capacity(vehicle) - vehicle.room)

    def ready(self, vehicle: Vehicle) -> float:
        """A vehicle's `clock`, which moves on while it waits at the depot."""
        if vehicle.leg is None and vehicle.node == DEPOT and vehicle is not self.just_arrived:
            return max(vehicle.clock, self.now)
        return vehicle.clock

    def available(self) -> list[int]:
        """The pickups that are still to be made, and to which nobody is on the way."""
        claimed = {vehicle.node for vehicle in self.vehicles if vehicle.leg}
        return [
            node for node, each in enumerate(self.pickups) if each.is_open and node not in claimed
        ]

    def planned(self, vehicle: Vehicle) -> list[int]:
        """The pickups that a vehicle has still to make, the one that it is heading for first."""
        if vehicle.leg is None:
            return []
        available = set(self.available())
        later = [
            stop.customer
            for stop in vehicle.route
            if stop.customer in available
            and (self.pickups[stop.customer].left or math.inf) > stop.return_above
        ]
        return later if vehicle.node == DEPOT else [vehicle.node, *later]

    def unplanned(self) -> list[int]:
        """The pickups that are still to be made, and on no route."""
        planned = {node for vehicle in self.vehicles for node in self.planned(vehicle)}
        return [node for node in self.available() if node not in planned]

    def why_unplanned(self, node: int) -> str:
        """A sentence that fits one pickup or several, so that pickups can be grouped by it."""
        problem = self.problem
        starts = {each: rules.shift_start(problem, each) for each in range(problem.vehicles)}
        round_trip = problem.travel_time[DEPOT, node] + problem.return_time[node]
        in_service = [vehicle for vehicle in self.vehicles if vehicle.in_service]
        if not any(
            rules.in_time(start + round_trip, rules.shift_end(problem, each))
            for each, start in starts.items()
        ):
            return "Too far from the depot to be back within a shift."
        if not any(rules.reachable(problem, each, DEPOT, starts[each], node) for each in starts):
            return "No vehicle can be there within the opening hours and be back in time."
        if not rules.in_time(self.now, self.hours(node).closes):
            return "The opening hours are over."
        if not in_service:
            return "No vehicle is in service."
        if not self.remaining(node):
            return "The estimate is 0."
        # In the morning, any stop could have been the first.
        if self.has_begun and not any(
            rules.reachable(problem, each.index, each.node, self.ready(each), node)
            for each in in_service
        ):
            return "No vehicle can still get there and be back in time."
        if self.pickups[node].promised:
            return "There is not enough time for all that is promised."
        if self.pickups[node].left:
            return "What did not fit is not worth another trip."
        return "The time is better spent on other pickups."

    def replay(self, entry: Entry) -> None:
        self.apply(entry.event)
        self.record(entry)

    def apply(self, event: Event) -> None:
        """The first half of an entry. The planner then finds orders for the vehicles that stand."""
        if event.timed:  # a time that was given overrules those that were only expected
            self._last_timed = max(self._last_timed, event.time)
            self.now = self._last_timed
        else:
            self.now = max(self.now, event.time)
        self.just_arrived = None
        if event.frees_waiting_vehicles:
            self._free_waiting_vehicles()
        event.apply(self)

    def record(self, entry: Entry) -> None:
        """The second half: hands out the routes and orders that followed the event."""
        self.entries.append(entry)
        for index, route in entry.routes.items():
            self.vehicles[index].route = route
        for index, node in entry.orders.items():
            self._send(self.vehicles[index], node)

    def stand(self, vehicle: Vehicle, node: int, ready: float) -> None:
        """Puts a vehicle at a node where it serves nobody."""
        vehicle.node = node
        vehicle.leg = None
        # The travel times from a node include its service time, which is not spent here.
        vehicle.clock = ready - float(rules.service_time_at(self.problem, node))

    def divert_from(self, node: int) -> None:
        """Stops whoever is heading for a node. It goes on from the nearer end of its leg."""
        for vehicle in self.vehicles:
            if (leg := vehicle.leg) is None or vehicle.node != node:
                continue
            duration = self.driving_time(leg.origin, node)
            driven = self.now - leg.leaves
            if driven <= 0:
                vehicle.turn_back()
            elif driven < duration / 2:
                vehicle.drive(2 * driven, since=leg.leaves)
                self.stand(vehicle, leg.origin, ready=self.now + driven)
            else:
                vehicle.drive(duration, since=leg.leaves)
                self.stand(vehicle, node, ready=max(self.now, leg.leaves + duration))

    def _free_waiting_vehicles(self) -> None:
        """A vehicle that is still at the depot, or waits at a door, can take other orders."""
        for vehicle in self.vehicles:
            if (leg := vehicle.leg) is None:
                continue
            duration = self.driving_time(leg.origin, vehicle.node)
            if leg.origin == DEPOT and self.now < leg.leaves:
                vehicle.turn_back()
            elif leg.leaves + duration <= self.now < self.hours(vehicle.node).opens:
                vehicle.drive(duration, since=leg.leaves)
                self.stand(vehicle, vehicle.node, ready=self.now)

    def _send(self, vehicle: Vehicle, node: int) -> None:
        here = vehicle.node
        if node == DEPOT and here == DEPOT:
            return
        clock = self.ready(vehicle)
        leaves = float(clock + rules.service_time_at(self.problem, here))
        start = max(float(rules.service_start(self.problem, here, clock, node)), leaves)
        if here == DEPOT and start > clock + self.problem.travel_time[DEPOT, node]:
            # Waiting at the depot, not at the door, keeps the vehicle free for a new pickup.
            leaves = start - float(self.problem.travel_time[DEPOT, node])
        vehicle.leg = Leg(origin=here, clock=vehicle.clock, leaves=leaves)
        vehicle.node = node
        vehicle.clock = start
