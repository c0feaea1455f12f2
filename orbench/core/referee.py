"""Replays an episode against the rules, in plain Python that shares no code with the simulator."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from orbench.core.problem import Problem

_DEPOT = 0
_TOLERANCE = 1e-9  # as a share of the limit or the capacity


class Foul(Exception):
    """An episode breaks a rule."""


@dataclass
class _Vehicle:
    number: int
    capacity: float
    shift_end: float
    clock: float
    room: float
    node: int = _DEPOT
    stops_made: int = 0

    @property
    def name(self) -> str:
        return f"vehicle {self.number}"


def check_episode(episode: Mapping[str, Any], problem: "Problem") -> None:
    """Raises `Foul` unless the `routes` of a trace line are legal and give the totals it states."""
    routes = episode["routes"]
    if len(routes) != problem.vehicles:
        raise Foul(f"it has {len(routes)} routes for {problem.vehicles} vehicles")
    replay = _Replay(problem, episode["demands"])
    for vehicle, load in replay.arrivals():
        route = routes[vehicle.number]
        if vehicle.stops_made and not _same(
            stated := route[vehicle.stops_made - 1]["served"], load
        ):
            raise Foul(
                f"{vehicle.name} serves {stated} at node {vehicle.node}, "
                f"where the rules give {load}"
            )
        if vehicle.stops_made == len(route):
            replay.end_shift(vehicle)
            continue
        stop = route[vehicle.stops_made]
        replay.drive(vehicle, stop["node"])
        if not _same(stop["time"], vehicle.clock):
            raise Foul(
                f"{vehicle.name} starts at node {vehicle.node} at {vehicle.clock}, "
                f"not at {stop['time']}"
            )
    for name, counted in replay.measures.items():
        if episode.get(name) is not None and not _same(episode[name], counted):
            what = "in total" if name == "served" else f"of {name}"
            raise Foul(f"it claims {episode[name]} {what}, but its routes give {counted}")


def replay_moves(
    moves: Sequence[int], demands: Sequence[float], problem: "Problem"
) -> dict[str, float]:
    """The measures of an episode, from the node that each deciding vehicle picked, in order."""
    replay = _Replay(problem, demands)
    left = list(reversed(moves))
    for vehicle, _ in replay.arrivals():
        if not left:
            raise Foul(f"its moves end while {vehicle.name} is still on its shift")
        there = left.pop()
        if vehicle.node == there == _DEPOT:
            replay.end_shift(vehicle)
        else:
            replay.drive(vehicle, there)
    if left:
        raise Foul("it has moves after the last shift has ended")
    return replay.measures | {"demand": math.fsum(demands)}


def _vehicle(problem: "Problem", number: int) -> _Vehicle:
    capacity = _entry(problem.capacities, number, problem.capacity)
    return _Vehicle(
        number=number,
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
        self.on_shift = [_vehicle(problem, number) for number in range(problem.vehicles)]
        self.measures = {"served": 0.0, "driving": 0.0}

    def arrivals(self) -> Iterator[tuple[_Vehicle, float]]:
        """Each vehicle when it has to decide, with what it has just loaded."""
        while self.on_shift:
            # Of equal clocks `min` takes the first, which is the lowest vehicle number.
            vehicle = min(self.on_shift, key=lambda vehicle: vehicle.clock)
            yield vehicle, self._serve(vehicle)

    def _serve(self, vehicle: _Vehicle) -> float:
        if vehicle.node == _DEPOT:
            vehicle.room = vehicle.capacity
            return 0.0
        speck = _TOLERANCE * vehicle.capacity
        load = self.left[vehicle.node]
        if load > vehicle.room + speck:
            load = vehicle.room
            self.claimed_or_closed.remove(vehicle.node)
        self.left[vehicle.node] -= load
        vehicle.room = vehicle.room - load if vehicle.room > load + speck else 0.0
        self.measures["served"] += load
        return load

    def end_shift(self, vehicle: _Vehicle) -> None:
        if vehicle.node != _DEPOT:
            raise Foul(f"{vehicle.name} ends its shift at customer {vehicle.node}")
        self.on_shift.remove(vehicle)

    def drive(self, vehicle: _Vehicle, there: Any) -> None:
        problem = self.problem
        self._check_choice(vehicle, there)
        if vehicle.node == _DEPOT and vehicle.stops_made:
            vehicle.clock += problem.unload_time
        leg = problem.travel_time[vehicle.node][there]
        self.measures["driving"] += leg - _entry(problem.service_time, vehicle.node, 0.0)
        vehicle.clock = max(vehicle.clock + leg, _entry(problem.opens, there, 0.0))
        closes = _entry(problem.closes, there, math.inf)
        if _after(vehicle.clock, closes):
            raise Foul(
                f"{vehicle.name} reaches node {there} at {vehicle.clock}; it closes at {closes}"
            )
        back = vehicle.clock + (0.0 if there == _DEPOT else problem.travel_time[there][_DEPOT])
        if _after(back, vehicle.shift_end):
            raise Foul(
                f"{vehicle.name} cannot be back from node {there} before {back}; "
                f"the limit is {vehicle.shift_end}"
            )
        if there != _DEPOT:
            self.claimed_or_closed.add(there)
        vehicle.node = there
        vehicle.stops_made += 1

    def _check_choice(self, vehicle: _Vehicle, there: Any) -> None:
        if type(there) is not int or (there != _DEPOT and there not in self.left):
            raise Foul(f"{vehicle.name} visits node {there!r}, which does not exist")
        if vehicle.node == there == _DEPOT:
            raise Foul(f"{vehicle.name} waits at the depot, which ends its shift")
        if there in self.claimed_or_closed:
            raise Foul(f"{vehicle.name} picks customer {there}, who is served or claimed")
        if there != _DEPOT and vehicle.room <= 0:
            raise Foul(f"{vehicle.name} is full but goes on to customer {there}")


def _entry(values: Any, index: int, if_not_set: float) -> float:
    return float(values[index]) if len(values) else if_not_set


def _after(time: float, limit: float) -> bool:
    return time > limit * (1 + _TOLERANCE)


def _same(stated: float, replayed: float) -> bool:
    """Lenient enough for a trace that was written with six decimals."""
    return math.isclose(stated, replayed, rel_tol=1e-9, abs_tol=1e-6)
