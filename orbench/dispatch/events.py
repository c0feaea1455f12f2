"""What can happen in a day. Vehicles and nodes count from 0, and times from the day's start."""

from dataclasses import dataclass, field
from typing import NamedTuple

from orbench.dispatch.morning import Details
from orbench.solvers.routes.planning import Stop


@dataclass(frozen=True, kw_only=True)
class Event:
    time: float
    timed: bool  # whether the time was given, rather than assumed


@dataclass(frozen=True, kw_only=True)
class Started(Event):
    """The morning's plan is handed out."""


@dataclass(frozen=True, kw_only=True)
class Arrived(Event):
    vehicle: int
    node: int  # not always where it was sent
    found: float | None


@dataclass(frozen=True, kw_only=True)
class NobodyThere(Event):
    vehicle: int
    node: int
    retry: float | None  # None drops the pickup
    closes: float | None


@dataclass(frozen=True, kw_only=True)
class Facts(Event):
    """What a caller says about a pickup. None leaves a fact as it is."""

    id: str
    estimate: float | None = None
    service: float | None = None
    opens: float | None = None
    closes: float | None = None
    must: bool | None = None
    details: Details = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Added(Facts):
    point: list[float] | None  # in the order of a day's coordinates
    beside: int | None  # or else the node whose place it shares


@dataclass(frozen=True, kw_only=True)
class Corrected(Facts):
    pass


@dataclass(frozen=True, kw_only=True)
class Reinstated(Facts):
    """A pickup that was cancelled or dropped is wanted after all."""


@dataclass(frozen=True, kw_only=True)
class Cancelled(Event):
    node: int


@dataclass(frozen=True, kw_only=True)
class Withdrawn(Event):
    vehicle: int


@dataclass(frozen=True, kw_only=True)
class Restored(Event):
    vehicle: int
    node: int


@dataclass(frozen=True, kw_only=True)
class SpareAdded(Event):
    id: str
    capacity: float
    end: float | None  # None for no limit


KINDS: dict[str, type[Event]] = {
    "started": Started,
    "arrived": Arrived,
    "nobody there": NobodyThere,
    "added": Added,
    "corrected": Corrected,
    "reinstated": Reinstated,
    "cancelled": Cancelled,
    "withdrawn": Withdrawn,
    "restored": Restored,
    "spare added": SpareAdded,
}
"""By the names under which they are stored."""


class LogEntry(NamedTuple):
    """An event with the planner's answer, so that a replay repeats no search."""

    event: Event
    routes: dict[int, tuple[Stop, ...]]  # by vehicle, those that changed
    orders: dict[int, int]  # by vehicle, the next node of each that had to decide
