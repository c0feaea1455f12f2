"""What became of a day, and the table from which later plans learn how far estimates are off."""

from dataclasses import dataclass
from pathlib import Path

from orbench.core.problem import DEPOT
from orbench.dispatch.answers import instructions
from orbench.dispatch.clock import exactly
from orbench.dispatch.events import Arrived
from orbench.dispatch.live_day import LiveDay
from orbench.dispatch.misses import why_unplanned
from orbench.dispatch.printing import csv_text
from orbench.dispatch.wording import vehicle_name
from orbench.support.errors import InputError
from orbench.support.files import read_bytes, write_atomically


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


@dataclass(frozen=True)
class Uncollected:
    """A pickup that was not made, or not in full.

    Attributes:
        id: Of the pickup.
        volume: What is left if a driver has seen it, else the estimate.
        promised: Whether it was promised.
        reason: A sentence.
    """

    id: str
    volume: float
    promised: bool
    reason: str


@dataclass(frozen=True)
class Shift:
    """One vehicle's work. Times count from the start of the day's work.

    Attributes:
        vehicle: Its id.
        visits: To pickups at which somebody was there.
        collected: The volume loaded.
        left: When it first drove off; None if it has not.
        last_seen: Its last arrival, or when it stopped on the road; None if it has not left.
        hours: The time between those two.
        driving: Time on the road, by the day's travel times.
        status: As in `Instruction`.
        on_board: What it has not unloaded.
    """

    vehicle: str
    visits: int
    collected: float
    left: float | None
    last_seen: float | None
    hours: float
    driving: float
    status: str
    on_board: float


@dataclass(frozen=True)
class DaySummary:
    """A day so far.

    Attributes:
        collected: The volume loaded.
        visits: In the order of their times.
        missed: In the order of the table, cancelled pickups included.
        vehicles: In the order of the fleet.
    """

    collected: float
    visits: list[Visit]
    missed: list[Uncollected]
    vehicles: list[Shift]


def summarise(day: LiveDay) -> DaySummary:
    visits = [
        Visit(
            id=day.ids[call.event.node],
            vehicle=day.vans[call.event.vehicle].id,
            time=call.event.time,
            timed=call.event.timed,
            estimate=day.estimate(call.event.node),
            found=call.found,
            collected=call.loaded,
        )
        for call in sorted(day.calls, key=lambda call: call.event.time)
        if isinstance(call.event, Arrived) and call.event.node != DEPOT
    ]
    shifts = []
    for van, told in zip(day.vans, instructions(day), strict=True):
        own = [visit.collected for visit in visits if visit.vehicle == van.id]
        shifts.append(
            Shift(
                vehicle=van.id,
                visits=len(own),
                collected=sum(own, 0.0),
                left=van.first_left,
                last_seen=None if van.first_left is None else van.last_seen,
                hours=0.0 if van.first_left is None else van.last_seen - van.first_left,
                driving=van.driving,
                status=told.status,
                on_board=told.load,
            )
        )
    return DaySummary(day.collected, visits, _missed(day), shifts)


def _missed(day: LiveDay) -> list[Uncollected]:
    owners = {node: van.id for index, van in enumerate(day.vans) for node in day.planned(index)}
    given_up = _why_given_up(day)
    missed = []
    for node, pickup in enumerate(day.pickups):
        if pickup.left == 0:
            continue
        reasons = [f"Nobody was there at {day.clock.show(time)}." for time in pickup.tried_in_vain]
        if pickup.collected:
            reasons.append("Not all of it fitted.")
        if pickup.called_off:
            reasons.append(f"{pickup.called_off.capitalize()}.")
        elif node in owners:
            reasons.append(f"Still planned for {vehicle_name(owners[node], capital=False)}.")
        else:
            reasons.append(given_up[node])
        volume = day.estimate(node) if pickup.left is None else pickup.left
        missed.append(Uncollected(day.ids[node], volume, pickup.promised, " ".join(reasons)))
    return missed


def _why_given_up(day: LiveDay) -> dict[int, str]:
    """For each pickup on no route, the reason as it was then. By evening, all are too late."""
    replay = LiveDay(day.morning)
    reasons: dict[int, str] = {}
    for entry in day.entries:
        replay.happen(entry.event)
        replay.answer(entry)
        when = f"Given up at {day.clock.show(replay.now)}. " if replay.has_begun else ""
        reasons = {
            node: reasons.get(node) or when + why_unplanned(replay, node)
            for node in replay.unplanned()
        }
    return reasons


def history_name(day: LiveDay) -> str:
    return f"{day.morning.file_name}-{day.morning.date}.csv"


def write_history(day: LiveDay, path: Path) -> None:
    """Writes CSV that `orbench import` reads. A volume that nobody has seen is left empty."""
    today = day.instance.days[0]
    is_geographic = day.instance.metric == "haversine"
    axes = {"latitude": 1, "longitude": 0} if is_geographic else {"x": 0, "y": 1}
    points = today.coordinates
    place = [] if points is None else list(axes)
    _check_replaceable(path)
    rows: list[list[object]] = [["date", "id", *place, "estimate", "actual", "service time"]]
    for node, pickup in enumerate(day.pickups):
        if pickup.called_off == "cancelled" and pickup.left is None:
            continue
        point = [] if points is None else points[node, list(axes.values())].tolist()
        actual = "" if pickup.left is None else exactly(pickup.collected + pickup.left)
        service = "" if today.service_time is None else exactly(today.service_time[node])
        volumes = ["", "", ""] if node == DEPOT else [exactly(day.estimate(node)), actual, service]
        # A matrix knows the depot by its id. Otherwise this name spares the import a flag.
        name = "depot" if node == DEPOT and today.travel_time is None else day.ids[node]
        rows.append([today.label or day.morning.date, name, *point, *volumes])
    write_atomically(path, csv_text(rows))


def _check_replaceable(path: Path) -> None:
    """A typing slip must not overwrite the table of pickups, the day or other days' records."""
    if not path.is_file() or not (content := read_bytes(path)):
        return
    header, *lines = content.decode("utf-8-sig", "replace").splitlines()
    dates = {line.partition(",")[0] for line in lines}
    if not (header.startswith("date,id,") and header.endswith(",service time")) or len(dates) > 1:
        raise InputError(f"{path} holds something other than one day's history. Name another file.")
