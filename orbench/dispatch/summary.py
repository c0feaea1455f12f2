"""What became of a day, and the table from which later plans learn how far estimates are off."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from orbench.core.problem import DEPOT
from orbench.dispatch.answers import status
from orbench.dispatch.live_day import LiveDay, Vehicle, Visit
from orbench.dispatch.wording import Clock, amount, csv_text, exactly
from orbench.support.errors import InputError
from orbench.support.files import read_bytes, write_atomically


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


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: list[list[str]]


def summarise(day: LiveDay) -> DaySummary:
    visits = sorted(day.visits, key=lambda visit: visit.time)
    shifts = [_shift(day, vehicle, visits) for vehicle in day.vehicles]
    return DaySummary(collected=day.collected, visits=visits, missed=_missed(day), vehicles=shifts)


def _shift(day: LiveDay, vehicle: Vehicle, visits: Sequence[Visit]) -> Shift:
    loads = [visit.collected for visit in visits if visit.vehicle == vehicle.id]
    left = vehicle.first_left
    return Shift(
        vehicle=vehicle.id,
        visits=len(loads),
        collected=sum(loads, 0.0),
        left=left,
        last_seen=None if left is None else vehicle.last_seen,
        hours=0.0 if left is None else vehicle.last_seen - left,
        driving=vehicle.driving,
        status=status(day, vehicle),
        on_board=day.load(vehicle),
    )


def _missed(day: LiveDay) -> list[Uncollected]:
    owners = {node: vehicle for vehicle in day.vehicles for node in day.planned(vehicle)}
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
            reasons.append(f"Still planned for {owners[node].name}.")
        else:
            reasons.append(given_up[node])
        reason = " ".join(reasons)
        missed.append(Uncollected(day.ids[node], day.remaining(node), pickup.promised, reason))
    return missed


def _why_given_up(day: LiveDay) -> dict[int, str]:
    """For each pickup on no route, the reason as it was then. By evening, all are too late."""
    earlier = LiveDay(day.morning)
    reasons: dict[int, str] = {}
    for entry in day.entries:
        earlier.replay(entry)
        when = f"Given up at {day.clock.show(earlier.now)}. " if earlier.has_begun else ""
        reasons = {
            node: reasons.get(node) or when + earlier.why_unplanned(node)
            for node in earlier.unplanned()
        }
    return reasons


def headline(day: LiveDay, summary: DaySummary) -> str:
    volume = f"{amount(summary.collected)} {day.morning.unit}".rstrip()
    visited = len({visit.id for visit in summary.visits})
    driving = day.clock.length(sum(shift.driving for shift in summary.vehicles))
    text = f"Collected {volume} at {visited} of {len(day.ids) - 1} pickups. Driving: {driving}."
    if any(vehicle.leg for vehicle in day.vehicles):
        text += " The day is not over: some vehicles are still under way."
    return text


def tables(day: LiveDay, summary: DaySummary) -> Iterator[Table]:
    yield Table(
        "Vehicles",
        ("vehicle", "visits", "collected", "from", "to", "hours", "driving", "note"),
        [_shift_row(day.clock, shift) for shift in summary.vehicles],
    )
    if summary.missed:
        header = ("id", "volume", "why")
        yield Table("Not collected", header, list(map(_missed_row, summary.missed)))
    if summary.visits:
        title = "Collected"
        if not all(visit.timed for visit in summary.visits):
            title += " (~ marks a time that was expected, not entered)"
        yield Table(
            title,
            ("time", "vehicle", "id", "estimate", "found", "collected"),
            [_visit_row(day.clock, visit) for visit in summary.visits],
        )


def _shift_row(clock: Clock, shift: Shift) -> list[str]:
    notes = []
    if shift.status == "sent":
        notes.append("under way")
    elif shift.status == "out of service":
        notes.append(shift.status)
    if shift.on_board:
        notes.append(f"{amount(shift.on_board)} on board")
    return [
        shift.vehicle,
        str(shift.visits),
        amount(shift.collected),
        clock.show(shift.left),
        clock.show(shift.last_seen),
        clock.length(shift.hours),
        clock.length(shift.driving),
        ", ".join(notes),
    ]


def _missed_row(missed: Uncollected) -> list[str]:
    why = f"PROMISED. {missed.reason}" if missed.promised else missed.reason
    return [missed.id, amount(missed.volume), why]


def _visit_row(clock: Clock, visit: Visit) -> list[str]:
    time = clock.show(visit.time)
    if not visit.timed:
        time += "~"
    volumes = map(amount, (visit.estimate, visit.found, visit.collected))
    return [time, visit.vehicle, visit.id, *volumes]


def history_name(day: LiveDay) -> str:
    return f"{day.morning.file_name}-{day.morning.date}.csv"


def write_history(day: LiveDay, path: Path) -> None:
    """Writes CSV that `orbench import` reads. A volume that nobody has seen is left empty."""
    _check_replaceable(path)
    today = day.instance.days[0]
    axes = {"latitude": 1, "longitude": 0} if day.is_geographic else {"x": 0, "y": 1}
    points = today.coordinates
    place = [] if points is None else list(axes)
    rows: list[list[object]] = [["date", "id", *place, "estimate", "actual", "service time"]]
    for node, pickup in enumerate(day.pickups):
        if pickup.called_off == "cancelled" and pickup.left is None:
            continue
        name = day.ids[node]
        point = [] if points is None else points[node, list(axes.values())].tolist()
        estimate = actual = service = ""
        if node != DEPOT:
            estimate = exactly(day.estimate(node))
            if pickup.left is not None:
                actual = exactly(pickup.collected + pickup.left)
            if today.service_time is not None:
                service = exactly(today.service_time[node])
        elif today.travel_time is None:  # a matrix knows the depot by its id
            name = "depot"  # which spares the import a flag
        rows.append([today.label or day.morning.date, name, *point, estimate, actual, service])
    write_atomically(path, csv_text(rows))


def _check_replaceable(path: Path) -> None:
    """A typing slip must not overwrite the table of pickups, the day or other days' records."""
    if not path.is_file() or not (content := read_bytes(path)):
        return
    header, *lines = content.decode("utf-8-sig", "replace").splitlines()
    dates = {line.partition(",")[0] for line in lines}
    if not (header.startswith("date,id,") and header.endswith(",service time")) or len(dates) > 1:
        raise InputError(f"{path} holds something other than one day's history. Name another file.")
