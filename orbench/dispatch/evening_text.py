"""The summary of a day as a sentence and three tables."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from orbench.dispatch.clock import Clock, amount
from orbench.dispatch.evening import DaySummary, Shift, Uncollected, Visit
from orbench.dispatch.live_day import LiveDay


class Listing(NamedTuple):
    title: str
    header: Sequence[str]
    rows: list[list[str]]


def headline(day: LiveDay, summary: DaySummary) -> str:
    volume = f"{amount(summary.collected)} {day.morning.unit}".rstrip()
    visited = len({visit.id for visit in summary.visits})
    driving = day.clock.length(sum(shift.driving for shift in summary.vehicles))
    is_over = not any(van.errand for van in day.vans)
    return f"Collected {volume} at {visited} of {len(day.ids) - 1} pickups. Driving: {driving}." + (
        "" if is_over else " The day is not over: some vehicles are still under way."
    )


def tables(day: LiveDay, summary: DaySummary) -> Iterator[Listing]:
    yield Listing(
        "Vehicles",
        ("vehicle", "visits", "collected", "from", "to", "hours", "driving", "note"),
        [_shift_row(day.clock, shift) for shift in summary.vehicles],
    )
    if summary.missed:
        header = ("id", "volume", "why")
        yield Listing("Not collected", header, list(map(_missed_row, summary.missed)))
    if summary.visits:
        guessed = not all(visit.timed for visit in summary.visits)
        yield Listing(
            "Collected" + (" (~ marks a time that was expected, not entered)" if guessed else ""),
            ("time", "vehicle", "id", "estimate", "found", "collected"),
            [_visit_row(day.clock, visit) for visit in summary.visits],
        )


def _shift_row(clock: Clock, shift: Shift) -> list[str]:
    notes = [{"sent": "under way", "out of service": shift.status}.get(shift.status, "")]
    notes.append(f"{amount(shift.on_board)} on board" if shift.on_board else "")
    return [
        shift.vehicle,
        str(shift.visits),
        amount(shift.collected),
        *("" if time is None else clock.show(time) for time in (shift.left, shift.last_seen)),
        clock.length(shift.hours),
        clock.length(shift.driving),
        ", ".join(filter(None, notes)),
    ]


def _missed_row(missed: Uncollected) -> list[str]:
    return [missed.id, amount(missed.volume), "PROMISED. " * missed.promised + missed.reason]


def _visit_row(clock: Clock, visit: Visit) -> list[str]:
    volumes = map(amount, (visit.estimate, visit.found, visit.collected))
    return [clock.show(visit.time) + "~" * (not visit.timed), visit.vehicle, visit.id, *volumes]
