"""Route sheets: the plan in a driver's terms, with what to expect when it is driven."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sized
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from orbench.core import rules
from orbench.core.problem import DEPOT
from orbench.dispatch.live_day import LiveDay, Vehicle
from orbench.dispatch.simulation import SCENARIOS, SampledArrival, Simulation, simulate
from orbench.dispatch.wording import amount
from orbench.solvers.routes.driving import Stop

LIKELY = 0.5
_WORTH_A_NOTE = 0.05  # rarer events would only clutter a sheet
_SOMEWHERE_HERE = "Expect to have unloaded by about here, once full or as the notes say."


class SheetLine(NamedTuple):
    """A stop at a pickup or at the depot."""

    node: int
    time: float  # the median start of service; infinite where that would mislead
    chance: float  # that the stop is made
    note: str
    latest: float = np.inf  # later than this, a pickup must be passed over
    is_repeat: bool = False


@dataclass(frozen=True)
class RouteSheet:
    vehicle: Vehicle
    lines: list[SheetLine]  # empty if the vehicle is sent nowhere
    volume: float = 0.0
    driving: float = 0.0

    @property
    def pickups(self) -> list[SheetLine]:
        return [line for line in self.lines if line.node != DEPOT and not line.is_repeat]


@dataclass(frozen=True)
class DayPlan:
    day: LiveDay
    sheets: list[RouteSheet]  # for each vehicle
    simulation: Simulation
    chances: dict[int, float]  # of a visit, for each pickup that is still to be made

    @property
    def unlikely(self) -> list[int]:
        return [node for node, chance in self.chances.items() if chance < LIKELY]

    @property
    def planned(self) -> set[int]:
        return {line.node for sheet in self.sheets for line in sheet.pickups}


class _RouteSamples:
    """What one vehicle met over the scenarios. A visit is keyed by node and earlier visits."""

    def __init__(self, day: LiveDay, origin: int, scenarios: list[list[SampledArrival]]) -> None:
        self.starts: dict[tuple[int, int], list[float]] = defaultdict(list)
        # The time of an unloading just before the visit, by scenario.
        self.unloadings: dict[tuple[int, int], dict[int, float]] = defaultdict(dict)
        self.waits: dict[int, list[float]] = defaultdict(list)
        self.overflows = Counter[int]()
        self.legs = Counter[tuple[int, int]]()
        self.ends = [arrivals[-1].time for arrivals in scenarios]
        for scenario, arrivals in enumerate(scenarios):
            self.legs.update(pairwise([origin, *(arrival.node for arrival in arrivals)]))
            visits = Counter[int]()
            for before, (node, time, leaves_some) in zip([None, *arrivals], arrivals, strict=False):
                if node == DEPOT:
                    continue
                self.starts[node, visits[node]].append(time)
                if before and before.node == DEPOT:
                    self.unloadings[node, visits[node]][scenario] = before.time
                if before and time == rules.opening_time(day.problem, node):
                    leaves = rules.departure(day.problem, before.node, before.time, trips=1)
                    arrives = leaves + day.problem.travel_time[before.node, node]
                    self.waits[node].append(time - arrives)
                if not visits[node]:
                    self.overflows[node] += leaves_some
                visits[node] += 1


def make_day_plan(day: LiveDay) -> DayPlan:
    """The sheets for what is left of a day."""
    simulation = simulate(day)
    sheets = [_sheet(day, vehicle, simulation) for vehicle in day.vehicles]
    chances = {node: 0.0 for node, pickup in enumerate(day.pickups) if pickup.is_open}
    chances |= {
        line.node: line.chance for sheet in sheets for line in sheet.pickups if line.node in chances
    }
    return DayPlan(day, sheets, simulation, chances)


def _sheet(day: LiveDay, vehicle: Vehicle, simulation: Simulation) -> RouteSheet:
    if vehicle.leg is None:
        return RouteSheet(vehicle, [])
    samples = _RouteSamples(day, vehicle.leg.origin, simulation.arrivals[vehicle.index])
    stops = {stop.customer: stop for stop in vehicle.route}
    customers = [node for node in day.planned(vehicle) if samples.starts[node, 0]]
    lines: list[SheetLine] = []
    unlisted: dict[int, float] = {}  # by scenario, an unloading since the last that has a line
    for customer in customers:
        stop = stops.get(customer, Stop(customer, unload_below=0.0, return_above=0.0))
        unloadings = samples.unloadings[customer, 0]
        unlisted = unloadings | unlisted
        condition = _unload_condition(day, vehicle, stop) if lines else ""
        has_line = _chance(unloadings) >= LIKELY
        notes = []
        if has_line:
            lines.append(_depot_line(unloadings.values(), f"Unload{condition}."))
            unlisted = {}
        elif _chance(unlisted) >= LIKELY:
            lines.append(_depot_line(unlisted.values(), _SOMEWHERE_HERE))
            unlisted = {}
        if not has_line and stop.unload_below > 0 and _chance(unloadings) >= _WORTH_A_NOTE:
            notes.append(f"Unload first{condition}.")
        visits = _visits(day, vehicle, stop, samples, notes)
        lines += visits
        listed = sum(line.node == customer for line in visits)
        unlisted = samples.unloadings[customer, listed] | (unlisted if listed == 1 else {})
    lines.append(_depot_line(samples.ends, "End of shift."))
    driving = sum(day.driving_time(*leg) * n for leg, n in samples.legs.items())
    volume = simulation.volume[customers].sum()
    return RouteSheet(vehicle, _in_order(lines), volume=float(volume), driving=driving / SCENARIOS)


def _visits(
    day: LiveDay, vehicle: Vehicle, stop: Stop, samples: _RouteSamples, notes: list[str]
) -> list[SheetLine]:
    """The first visit to a pickup, and each further trip to it that is more likely than not."""
    problem = day.problem
    node = stop.customer
    back_in_time = day.shift_end(vehicle) - problem.return_time[node]
    latest = float(min(back_in_time, day.hours(node).closes))
    starts = samples.starts[node, 0]
    if _chance(starts) < LIKELY:
        notes.append("Only if time allows.")
    elif _chance(samples.waits[node]) >= LIKELY and (wait := _median(samples.waits[node])) >= 1:
        notes.append(f"Expect to wait {day.clock.length(wait)} until it opens.")
    if samples.overflows[node] >= _WORTH_A_NOTE * SCENARIOS:
        notes.append(_return_note(stop.return_above, largest_demand=problem.outcomes[node, -1]))
    lines = [SheetLine(node, _median(starts), _chance(starts), " ".join(notes), latest)]
    earlier = 1
    while _chance(again := samples.starts[node, earlier]) >= LIKELY:
        lines.append(_depot_line(samples.unloadings[node, earlier].values(), "Unload."))
        note = f"Visit {earlier + 1}, for what did not fit."
        lines.append(SheetLine(node, _median(again), _chance(again), note, latest, is_repeat=True))
        earlier += 1
    return lines


def _in_order(lines: list[SheetLine]) -> list[SheetLine]:
    """Each median is over the days on which its stop is made, so a later one can be smaller."""
    ordered = []
    reached = 0.0
    for line in lines:
        if line.chance >= LIKELY:
            reached = max(reached, line.time)
            ordered.append(line._replace(time=reached))
        else:
            ordered.append(line._replace(time=line.time if line.time >= reached else np.inf))
    return ordered


def _chance(times: Sized) -> float:
    return len(times) / SCENARIOS


def _median(times: Collection[float]) -> float:
    return float(np.median(list(times))) if times else np.inf


def _depot_line(times: Collection[float], note: str) -> SheetLine:
    return SheetLine(DEPOT, _median(times), _chance(times), note)


def _unload_condition(day: LiveDay, vehicle: Vehicle, stop: Stop) -> str:
    if stop.unload_below >= day.capacity(vehicle):
        return ""
    return f" if less than {amount(stop.unload_below)} is free" if stop.unload_below else " if full"


def _return_note(enough: float, largest_demand: float) -> str:
    if enough >= largest_demand:
        return "Leave what does not fit."
    if enough > 0:
        return f"Come back if more than {amount(enough)} is left."
    return "Come back for what does not fit."
