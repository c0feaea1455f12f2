"""Where a day stands: what replaying its entries gives. Nothing here searches or refuses."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from orbench.core import rules
from orbench.core.instance import Instance, Vehicle
from orbench.core.problem import DEPOT, Problem
from orbench.dispatch import events
from orbench.dispatch.amendments import fleet_of, with_place, with_values, with_vehicle
from orbench.dispatch.clock import Clock
from orbench.dispatch.morning import Details, Morning
from orbench.solvers.routes.planning import Stop


class Errand(NamedTuple):
    """The leg that a vehicle was sent on."""

    origin: int
    clock: float  # the vehicle's, before it was sent
    leaves: float  # when it drives off


@dataclass
class Van:
    id: str
    room: float
    clock: float  # when its service at `node` starts; at the depot, when it is ready to leave
    node: int = DEPOT  # where it is or is heading
    errand: Errand | None = None  # None while it stands at `node`
    in_service: bool = True
    route: tuple[Stop, ...] = ()
    driving: float = 0.0
    first_left: float | None = None
    last_seen: float = 0.0
    last_timed: float = 0.0  # the latest time that was given for it, not just expected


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


class Call(NamedTuple):
    """A vehicle at a door or at the depot."""

    event: events.Arrived | events.NobodyThere
    sent_to: int | None
    start: float  # of the service
    found: float = 0.0
    loaded: float = 0.0


class LiveDay:
    def __init__(self, morning: Morning, entries: Iterable[events.LogEntry] = ()) -> None:
        self.morning = morning
        self.clock = Clock(morning.start, counts_minutes=morning.instance.metric == "haversine")
        self._use(morning.instance)
        self.vans = [Van(each.id, each.capacity, each.start) for each in fleet_of(self.instance)]
        self.pickups = [
            Pickup(details, node in morning.promised)
            for node, details in enumerate(morning.details)
        ]
        self.pickups[DEPOT].left = 0.0
        self.entries: list[events.LogEntry] = []
        self.calls: list[Call] = []
        self.collected = 0.0
        self.now = 0.0
        self._last_timed = 0.0
        self._just_arrived: Van | None = None
        for entry in entries:
            self.happen(entry.event)
            self.answer(entry)

    def _use(self, instance: Instance) -> None:
        self.instance = instance
        self.ids = instance.days[0].ids
        self._problem: Problem | None = None

    @property
    def problem(self) -> Problem:
        if self._problem is None:
            self._problem = self.instance.problem()
        return self._problem

    @property
    def has_begun(self) -> bool:
        """Whether anything was entered after the morning's plan."""
        return len(self.entries) > 1

    def estimate(self, node: int) -> float:
        return float(self.instance.days[0].expected_demand[node])

    def load(self, vehicle: int) -> float:
        return float(rules.capacity_of(self.problem, vehicle) - self.vans[vehicle].room)

    def available(self) -> list[int]:
        """The pickups that are still to be made, and to which nobody is on the way."""
        claimed = {van.node for van in self.vans if van.errand}
        return [
            node for node, each in enumerate(self.pickups) if each.is_open and node not in claimed
        ]

    def planned(self, vehicle: int) -> list[int]:
        """The pickups that a vehicle has still to make, the one that it is heading for first."""
        van = self.vans[vehicle]
        if van.errand is None:
            return []
        available = set(self.available())
        later = [
            stop.customer
            for stop in van.route
            if stop.customer in available
            and (self.pickups[stop.customer].left or math.inf) > stop.return_above
        ]
        return later if van.node == DEPOT else [van.node, *later]

    def unplanned(self) -> list[int]:
        """The pickups that are still to be made, and on no route."""
        planned = {node for vehicle in range(len(self.vans)) for node in self.planned(vehicle)}
        return [node for node in self.available() if node not in planned]

    def happen(self, event: events.Event) -> None:
        """Takes an event in. The vehicles that must decide then stand, without an errand."""
        if event.timed:
            self._last_timed = max(self._last_timed, event.time)
        # A time that was given overrules those that were only expected.
        self.now = self._last_timed if event.timed else max(self.now, event.time)
        self._just_arrived = None
        match event:
            case events.Arrived():
                self._just_arrived = self.vans[event.vehicle]
                self._arrive(event)
            case events.NobodyThere():
                self._find_nobody(event)
            case _:
                self._free_those_who_wait()
                self._change_the_day(event)

    def answer(self, entry: events.LogEntry) -> None:
        """Hands out the routes and orders with which the latest event was answered."""
        self.entries.append(entry)
        for vehicle, route in entry.routes.items():
            self.vans[vehicle].route = route
        for vehicle, node in entry.orders.items():
            self.send(vehicle, node)

    def ready(self, van: Van) -> float:
        """The `clock` of a vehicle that stands, which moves on while it waits at the depot."""
        is_waiting = van.node == DEPOT and van is not self._just_arrived
        return max(van.clock, self.now) if is_waiting else van.clock

    def send(self, vehicle: int, node: int) -> None:
        van = self.vans[vehicle]
        here = van.node
        if node == DEPOT and here == DEPOT:
            return
        clock = self.ready(van)
        leaves = float(clock + rules.service_time_at(self.problem, here))
        start = max(float(rules.service_start(self.problem, here, clock, node)), leaves)
        if here == DEPOT and start > clock + self.problem.travel_time[DEPOT, node]:
            # Waiting at the depot, not at the door, keeps the vehicle free for a new pickup.
            leaves = start - float(self.problem.travel_time[DEPOT, node])
        van.errand = Errand(here, van.clock, leaves)
        van.node = node
        van.clock = start

    def _arrive(self, event: events.Arrived) -> None:
        van = self.vans[event.vehicle]
        sent_to = van.node if van.errand else None
        self._reach(event)
        capacity = float(rules.capacity_of(self.problem, event.vehicle))
        if event.node == DEPOT:
            self.calls.append(Call(event, sent_to, event.time))
            van.room = capacity
            van.clock = rules.departure(self.problem, DEPOT, event.time, trips=1)
            return
        self._divert_from(event.node)
        pickup = self.pickups[event.node]
        found = (pickup.left or 0.0) if event.found is None else event.found
        loaded, van.room = rules.load(found, van.room, capacity)
        pickup.left = found - loaded
        pickup.collected += loaded
        pickup.called_off = ""
        self.collected += loaded
        # An early vehicle waits for opening hours, but not for the time of a second try.
        opens = 0.0 if pickup.tried_in_vain else rules.opening_time(self.problem, event.node)
        van.clock = max(event.time, float(opens))
        self.calls.append(Call(event, sent_to, van.clock, found, loaded))

    def _find_nobody(self, event: events.NobodyThere) -> None:
        self._reach(event)
        self._stand(self.vans[event.vehicle], event.node, event.time)
        self.calls.append(Call(event, event.node, event.time))
        self.pickups[event.node].tried_in_vain.append(event.time)
        if event.retry is None:
            self.pickups[event.node].called_off = "dropped"
        else:
            self._use(
                with_values(self.instance, event.node, opens=event.retry, closes=event.closes)
            )

    def _reach(self, event: events.Arrived | events.NobodyThere) -> None:
        van = self.vans[event.vehicle]
        origin = van.errand.origin if van.errand else van.node
        road = float(rules.driving_time(self.problem, origin, event.node))
        latest_start = max(event.time - road, 0.0)
        self._drive(van, road, min(van.errand.leaves, latest_start) if van.errand else latest_start)
        van.node = event.node
        van.errand = None
        van.last_seen = event.time
        if event.timed:
            van.last_timed = event.time

    def _change_the_day(self, event: events.Event) -> None:
        match event:
            case events.Facts():
                self._learn(event)
            case events.Cancelled():
                self.pickups[event.node].called_off = "cancelled"
                self._divert_from(event.node)
            case events.Withdrawn():
                self._withdraw(self.vans[event.vehicle], event.time)
            case events.Restored():
                self._restore(event)
            case events.SpareAdded():
                end = math.inf if event.end is None else event.end
                spare = Vehicle(event.id, event.capacity, event.time, end)
                self._use(with_vehicle(self.instance, spare))
                self.vans.append(Van(event.id, event.capacity, event.time))

    def _learn(self, facts: events.Facts) -> None:
        if isinstance(facts, events.Added):
            self._use(with_place(self.instance, facts.id, facts.point, facts.beside))
            self.pickups.append(Pickup({}))
        node = self.ids.index(facts.id)
        pickup = self.pickups[node]
        pickup.details = pickup.details | facts.details
        pickup.promised = pickup.promised if facts.must is None else facts.must
        pickup.called_off = ""
        changed = with_values(
            self.instance,
            node,
            expected_demand=facts.estimate,
            service_time=facts.service,
            opens=facts.opens,
            closes=facts.closes,
        )
        self._use(changed)
        if facts.opens is not None or facts.closes is not None:
            self._follow_new_hours(node)

    def _follow_new_hours(self, node: int) -> None:
        """Whoever is on the way drives on, unless that now means a longer wait or a closed door."""
        opens = float(rules.opening_time(self.problem, node))
        for van in self.vans:
            if van.errand and van.node == node:
                road = float(rules.driving_time(self.problem, van.errand.origin, node))
                start = max(van.errand.leaves + road, opens)
                is_open = rules.in_time(start, rules.closing_time(self.problem, node))
                if is_open and opens <= van.clock:
                    van.clock = start
                else:
                    self._divert_from(node)

    def _withdraw(self, van: Van, time: float) -> None:
        if van.errand and time > van.errand.leaves:
            road = float(rules.driving_time(self.problem, van.errand.origin, van.node))
            self._drive(van, min(road, time - van.errand.leaves), van.errand.leaves)
            van.last_seen = time
        elif van.errand:
            van.node = van.errand.origin
        van.errand = None
        van.route = ()
        van.in_service = False

    def _restore(self, event: events.Restored) -> None:
        van = self.vans[event.vehicle]
        van.in_service = True
        time = max(event.time, float(rules.shift_start(self.problem, event.vehicle)))
        if event.node == DEPOT:
            has_load = self.load(event.vehicle) > 0
            time = rules.departure(self.problem, DEPOT, time, trips=int(has_load))
            van.room = float(rules.capacity_of(self.problem, event.vehicle))
        self._stand(van, event.node, time)
        if event.timed:
            van.last_timed = event.time

    def _free_those_who_wait(self) -> None:
        """A vehicle that is still at the depot, or waits at a door, can take other orders."""
        for van in self.vans:
            if (errand := van.errand) is None:
                continue
            road = float(rules.driving_time(self.problem, errand.origin, van.node))
            if errand.origin == DEPOT and self.now < errand.leaves:
                self._turn_back(van, errand)
            elif errand.leaves + road <= self.now < rules.opening_time(self.problem, van.node):
                self._drive(van, road, errand.leaves)
                self._stand(van, van.node, self.now)

    def _divert_from(self, node: int) -> None:
        """Stops whoever is heading for a node. It goes on from the nearer end of its leg."""
        for van in self.vans:
            if van.errand is None or van.node != node:
                continue
            errand = van.errand
            road = float(rules.driving_time(self.problem, errand.origin, node))
            driven = self.now - errand.leaves
            if driven <= 0:
                self._turn_back(van, errand)
            elif driven < road / 2:
                self._drive(van, 2 * driven, errand.leaves)
                self._stand(van, errand.origin, self.now + driven)
            else:
                self._drive(van, road, errand.leaves)
                self._stand(van, node, max(self.now, errand.leaves + road))

    def _turn_back(self, van: Van, errand: Errand) -> None:
        van.node = errand.origin
        van.clock = errand.clock
        van.errand = None

    def _stand(self, van: Van, node: int, ready: float) -> None:
        """Puts a vehicle at a node where it serves nobody."""
        van.node = node
        van.errand = None
        # The travel times from a node include its service time, which is not spent here.
        van.clock = ready - float(rules.service_time_at(self.problem, node))

    def _drive(self, van: Van, road: float, since: float) -> None:
        van.driving += road
        van.first_left = since if van.first_left is None else min(van.first_left, since)
        van.last_seen = since + road
