"""Replays an episode against the rules, in plain Python that shares no code with the simulator."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from orbench.problem import Problem

_DEPOT = 0
_TOLERANCE = 1e-9  # as a share of the limit or the capacity


class Foul(Exception):
    """An episode breaks a rule."""


@dataclass
class _VehicleInReplay:
    name: str
    route: Sequence[Mapping[str, Any]]
    capacity: float
    shift_end: float
    clock: float
    room: float
    node: int = _DEPOT
    stops_made: int = 0


def check_episode(episode: Mapping[str, Any], problem: "Problem") -> None:
    """Raises `Foul` unless the `routes` of a trace line are legal and give the totals it states."""
    routes = episode["routes"]
    if len(routes) != problem.vehicles:
        raise Foul(f"it has {len(routes)} routes for {problem.vehicles} vehicles")
    replay = _Replay(problem, episode["demands"])
    on_shift = [_van(problem, number, route) for number, route in enumerate(routes)]
    while on_shift:
        # Of equal clocks `min` takes the first, which is the lowest vehicle number.
        van = min(on_shift, key=lambda van: van.clock)
        if van.stops_made:
            replay.serve(van)
        if van.stops_made < len(van.route):
            replay.drive(van)
        elif van.node == _DEPOT:
            on_shift.remove(van)
        else:
            raise Foul(f"{van.name} ends its shift at customer {van.node}")
    if not _same(episode["served"], replay.served):
        raise Foul(f"it claims {episode['served']} in total, but its routes serve {replay.served}")
    if episode.get("driving") is not None and not _same(episode["driving"], replay.driving):
        raise Foul(f"it claims {episode['driving']} of driving, but drives {replay.driving}")


def _van(problem: "Problem", number: int, route: Sequence[Mapping[str, Any]]) -> _VehicleInReplay:
    capacity = _entry(problem.capacities, number, problem.capacity)
    return _VehicleInReplay(
        name=f"vehicle {number}",
        route=route,
        capacity=capacity,
        shift_end=_entry(problem.shift_ends, number, problem.duration_limit),
        clock=_entry(problem.shift_starts, number, 0.0),
        room=capacity,
    )


class _Replay:
    def __init__(self, problem: "Problem", demands: Sequence[float]) -> None:
        self.problem = problem
        self.left = dict(enumerate(demands, start=1))
        self.claimed_or_closed: set[int] = set()
        self.served = 0.0
        self.driving = 0.0

    def serve(self, van: _VehicleInReplay) -> None:
        load = 0.0
        if van.node == _DEPOT:
            van.room = van.capacity
        else:
            speck = _TOLERANCE * van.capacity
            load = self.left[van.node]
            if load > van.room + speck:
                load = van.room
                self.claimed_or_closed.remove(van.node)
            self.left[van.node] -= load
            van.room = van.room - load if van.room > load + speck else 0.0
        stated = van.route[van.stops_made - 1]["served"]
        if not _same(stated, load):
            raise Foul(
                f"{van.name} serves {stated} at node {van.node}, where the rules give {load}"
            )
        self.served += load

    def drive(self, van: _VehicleInReplay) -> None:
        problem = self.problem
        stop = van.route[van.stops_made]
        there = stop["node"]
        self._check_choice(van, there)
        if van.node == _DEPOT and van.stops_made:
            van.clock += problem.unload_time
        leg = problem.travel_time[van.node][there]
        self.driving += leg - _entry(problem.service_time, van.node, 0.0)
        van.clock = max(van.clock + leg, _entry(problem.opens, there, 0.0))
        if not _same(stop["time"], van.clock):
            raise Foul(f"{van.name} starts at node {there} at {van.clock}, not at {stop['time']}")
        closes = _entry(problem.closes, there, math.inf)
        if _after(van.clock, closes):
            raise Foul(f"{van.name} reaches node {there} at {van.clock}; it closes at {closes}")
        back = van.clock + (0.0 if there == _DEPOT else problem.travel_time[there][_DEPOT])
        if _after(back, van.shift_end):
            raise Foul(
                f"{van.name} cannot be back from node {there} before {back}; "
                f"the limit is {van.shift_end}"
            )
        if there != _DEPOT:
            self.claimed_or_closed.add(there)
        van.node = there
        van.stops_made += 1

    def _check_choice(self, van: _VehicleInReplay, there: Any) -> None:
        if type(there) is not int or (there != _DEPOT and there not in self.left):
            raise Foul(f"{van.name} visits node {there!r}, which does not exist")
        if van.node == there == _DEPOT:
            raise Foul(f"{van.name} waits at the depot, which ends its shift")
        if there in self.claimed_or_closed:
            raise Foul(f"{van.name} picks customer {there}, who is served or claimed")
        if there != _DEPOT and van.room <= 0:
            raise Foul(f"{van.name} is full but goes on to customer {there}")


def _entry(values: Any, index: int, if_not_set: float) -> float:
    return float(values[index]) if len(values) else if_not_set


def _after(time: float, limit: float) -> bool:
    return time > limit * (1 + _TOLERANCE)


def _same(stated: float, replayed: float) -> bool:
    """Lenient enough for a trace that was written with six decimals."""
    return math.isclose(stated, replayed, rel_tol=1e-9, abs_tol=1e-6)
