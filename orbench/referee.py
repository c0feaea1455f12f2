"""Replays an episode against the rules, in plain Python that shares no code with the simulator."""

import math
from collections.abc import Mapping, Sequence
from typing import Any


class Foul(Exception):
    """An episode breaks a rule."""


def _same(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=1e-9, abs_tol=1e-6)


def check_episode(
    episode: Mapping[str, Any],
    travel_time: Sequence[Sequence[float]] | Any,
    vehicles: int,
    capacity: float,
    duration_limit: float,
) -> None:
    """Raises `Foul` unless the `routes` of a trace line are legal and serve what it says."""
    routes = episode["routes"]
    if len(routes) != vehicles:
        raise Foul(f"it has {len(routes)} routes for {vehicles} vehicles")
    left = dict(enumerate(episode["demands"], start=1))
    taken_by_others: set[int] = set()  # customers that are claimed or closed
    node, clock, room, stops = (
        [0] * vehicles,
        [0.0] * vehicles,
        [capacity] * vehicles,
        [0] * vehicles,
    )
    on_shift, total = set(range(vehicles)), 0.0

    while on_shift:
        vehicle = min(on_shift, key=lambda index: (clock[index], index))
        here, route, who = node[vehicle], routes[vehicle], f"vehicle {vehicle}"

        if stops[vehicle]:
            load = min(room[vehicle], left[here]) if here else 0.0
            stated = route[stops[vehicle] - 1]["served"]
            if not _same(stated, load):
                raise Foul(f"{who} serves {stated} at node {here}, where the rules give {load}")
            total += load
            room[vehicle] = room[vehicle] - load if here else capacity
            if here:
                left[here] -= load
                if left[here] > 0:
                    taken_by_others.remove(here)

        if stops[vehicle] == len(route):
            if here:
                raise Foul(f"{who} ends its shift at customer {here}")
            on_shift.remove(vehicle)
            continue

        stop = route[stops[vehicle]]
        there = stop["node"]
        if type(there) is not int or (there and there not in left):
            raise Foul(f"{who} visits node {there!r}, which does not exist")
        if not here and not there:
            raise Foul(f"{who} waits at the depot, which ends its shift")
        if there in taken_by_others:
            raise Foul(f"{who} picks customer {there}, who is served or claimed")
        if there and room[vehicle] <= 0:
            raise Foul(f"{who} is full but goes on to customer {there}")
        clock[vehicle] += travel_time[here][there]
        if not _same(stop["time"], clock[vehicle]):
            raise Foul(f"{who} reaches node {there} at {clock[vehicle]}, not at {stop['time']}")
        back = clock[vehicle] + (travel_time[there][0] if there else 0.0)
        if back > duration_limit:
            raise Foul(
                f"{who} cannot be back from node {there} before {back}; the limit is {duration_limit}"
            )
        if there:
            taken_by_others.add(there)
        node[vehicle] = there
        stops[vehicle] += 1

    if not _same(episode["served"], total):
        raise Foul(f"it claims {episode['served']} in total, but its routes serve {total}")
