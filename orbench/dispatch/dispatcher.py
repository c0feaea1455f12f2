"""Follows the real day. All that it knows is in one file: the day, the plan, and a log of arrivals."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from orbench.dispatch.clock import Clock, quantity
from orbench.dispatch.morning import plan_day
from orbench.errors import InputError
from orbench.files import read_sealed, write_sealed
from orbench.instance import Instance
from orbench.instances.storage import decode_instance, encode_instance
from orbench.limits import whole_number
from orbench.problem import DEPOT
from orbench.randomness import Stream, derive, stream_key
from orbench.simulator import depart, initial_state, serve
from orbench.solvers.routes.outlook import survey
from orbench.solvers.routes.plan import customer_of, empty_plan, set_routes
from orbench.solvers.routes.replan import ReplanPolicy

FORMAT, VERSION = "orbench-dispatch", 1
_EFFORT_AT_A_STOP = 10.0


@dataclass(frozen=True)
class Instruction:
    """Where a vehicle goes now."""

    vehicle: int  # from 1
    stop: str | None  # an id; None once its shift has ended
    to_depot: bool
    arrival: float | None  # expected, from the start of the shift
    load: float  # on board as it leaves
    then: list[str]  # the customers planned after that, which may still change


class Dispatcher:
    """The day stored in the file `path`. `Dispatcher.start` begins one. Vehicles count from 1."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._load()

    @classmethod
    def start(
        cls,
        instance: Instance,
        path: str | os.PathLike[str],
        *,
        start: str | None = None,
        effort: float = 1.0,
        seed: int = 0,
        force: bool = False,
    ) -> "Dispatcher":
        """Plans a day and sends every vehicle off. `start` is the time of day, such as "08:00"."""
        Clock(start)
        if Path(path).exists() and not force:
            raise InputError(
                f"{path} already holds a day. Replace it with --force, or name another --state."
            )
        routes = [stops.tolist() for stops in plan_day(instance, effort, seed).plan.routes()]
        dispatcher = cls.__new__(cls)
        dispatcher.path = Path(path)
        dispatcher._replay(
            {
                "instance": encode_instance(instance),
                "start": start,
                "seed": seed,
                "routes": routes,
                "log": [],
            }
        )
        for vehicle in range(instance.vehicles):
            dispatcher._enter({"vehicle": vehicle, "time": 0.0, "found": None}, effort=1.0)
        dispatcher._save()
        return dispatcher

    @property
    def collected(self) -> float:
        return float(self._state.served[0])

    @property
    def waiting(self) -> list[str]:
        """The customers who are neither served nor being driven to."""
        return [self._ids[node] for node in np.flatnonzero(self._state.available[0]).tolist()]

    def instructions(self) -> list[Instruction]:
        """What every vehicle was last told."""
        self._load()
        return [self._instruction(vehicle) for vehicle in range(self.instance.vehicles)]

    def arrive(
        self,
        vehicle: int,
        found: float | str | None = None,
        time: float | str | None = None,
        *,
        at: str | None = None,
    ) -> Instruction:
        """Records that a vehicle reached its stop, and returns its next.

        `found` is all that the customer has, not what fits; it is needed on a first visit. `time` is
        by default the expected one. `at`, an id, guards against entering the wrong vehicle.
        """
        self._load()
        index = whole_number("vehicle", vehicle, 1, self.instance.vehicles) - 1
        node, expected = self._state.position[0, index], float(self._state.arrival[0, index])
        stop = self._ids[node]
        if expected == np.inf:
            raise InputError(
                f"Vehicle {vehicle} has ended its shift. If that entry was wrong, undo it."
            )
        if at is not None and at != stop:
            raise InputError(
                f"Vehicle {vehicle} was sent to {stop!r}, not to {at!r}. Check the vehicle, or undo."
            )
        volume = None if found is None else quantity("volume found", found)
        if node == DEPOT and volume:
            raise InputError(
                f"Vehicle {vehicle} was sent to the depot, where nothing is picked up. Leave out --found."
            )
        if node != DEPOT and volume is None and not self._state.revealed[0, node]:
            raise InputError(
                f"Say with --found what vehicle {vehicle} found at {stop!r}, even if it is 0."
            )
        when = expected if time is None else self.clock.read(time)
        last = next(entry for entry in reversed(self._day["log"]) if entry["vehicle"] == index)
        # A vehicle may well be ahead of a time that was only expected.
        if when < last["time"] and last.get("timed"):
            left = self.clock.show(last["time"])
            raise InputError(
                f"Vehicle {vehicle} was at its last stop at {left}. Give a later time, or undo."
            )
        if time is not None and when > 2 * self.instance.duration_limit:
            end = self.clock.show(self.instance.duration_limit)
            raise InputError(
                f"The time {time} is far outside the shift, which ends at {end}. Check it."
            )
        self._enter(
            {"vehicle": index, "time": when, "timed": time is not None, "found": volume},
            _EFFORT_AT_A_STOP,
        )
        self._save()
        return self._instruction(index)

    def undo(self) -> Instruction:
        """Takes the latest arrival back, and returns where that vehicle is again heading."""
        self._load()
        if len(self._day["log"]) <= self.instance.vehicles:
            raise InputError("No arrival has been entered, so there is nothing to undo.")
        entry = self._day["log"].pop()
        for vehicle, stops in entry["routes_before"].items():
            self._day["routes"][int(vehicle)] = stops
        self._replay(self._day)
        self._save()
        return self._instruction(entry["vehicle"])

    def _load(self) -> None:
        if not self.path.exists():
            raise InputError(
                f"There is no day at {self.path}. Begin one with `orbench dispatch start FILE`."
            )
        self._replay(
            read_sealed(
                self.path, FORMAT, VERSION, "Restore it from a copy, or start again with --force."
            )
        )

    def _save(self) -> None:
        write_sealed(self.path, FORMAT, VERSION, self._day)

    def _replay(self, day: dict[str, Any]) -> None:
        """The log holds the answers given, so no search is repeated and none can come out differently."""
        self._day, self.instance, self.clock = (
            day,
            decode_instance(day["instance"]),
            Clock(day["start"]),
        )
        self._problem, self._ids = self.instance.problem(), self.instance.days[0].ids
        self._state = initial_state(self._problem, np.array([day["seed"]]))
        for entry in day["log"]:
            self._arrive(entry)
            depart(self._problem, self._state, 0, entry["next"])

    def _arrive(self, entry: dict[str, Any]) -> None:
        state, vehicle = self._state, entry["vehicle"]
        state.arrival[0, vehicle] = entry["time"]
        if entry["found"] is not None:
            state.revealed[0, state.position[0, vehicle]] = (
                False  # a second look overrules the first
            )
        serve(self._problem, state, 0, vehicle, entry["found"] or 0.0)

    def _enter(self, entry: dict[str, Any], effort: float) -> None:
        plan, before = empty_plan(self._problem), self._day["routes"]
        set_routes(plan, [np.array(stops, np.int64) for stops in before])
        plan.locked[: self.instance.vehicles] = self._state.position[0] != DEPOT
        self._arrive(entry)
        key = stream_key(self._day["seed"], Stream.PLAY, 0)
        policy = ReplanPolicy(self._problem, *survey(self._problem, derive(key, 0)), plan, effort)
        policy.plans = [plan]
        node = int(policy.decide(self._state)[0])
        depart(self._problem, self._state, 0, node)
        self._day["routes"] = after = [stops.tolist() for stops in plan.routes()]
        changed = {
            str(vehicle): stops for vehicle, stops in enumerate(before) if stops != after[vehicle]
        }
        self._day["log"].append(entry | {"next": node, "routes_before": changed})

    def _instruction(self, vehicle: int) -> Instruction:
        node, arrival = (
            int(self._state.position[0, vehicle]),
            float(self._state.arrival[0, vehicle]),
        )
        if arrival == np.inf:
            return Instruction(vehicle + 1, None, False, None, 0.0, [])
        later = [
            self._ids[customer_of(stop)] for stop in self._day["routes"][vehicle][node != DEPOT :]
        ]
        load = self.instance.capacity - float(self._state.room[0, vehicle])
        return Instruction(vehicle + 1, self._ids[node], node == DEPOT, arrival, load, later)
