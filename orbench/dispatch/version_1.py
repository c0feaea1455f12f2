"""Reads a day that was stored in format 1.

That format holds the latest routes and a log. A line of the log is one vehicle's decision, with
the routes as they were before it. The first line of each vehicle is its departure in the morning.
"""

from dataclasses import replace
from datetime import date
from typing import Any

from orbench.core.instance import Instance
from orbench.dispatch.events import Arrived, LogEntry, Started
from orbench.dispatch.morning import Morning, make_morning
from orbench.instances.storage import decode_instance
from orbench.solvers.routes.planning import Stop

# A stop was one number: 16 bits for the customer, then 8 for when to unload before it.
_IF_THE_ESTIMATE_DOES_NOT_FIT = 0
_WHEN_FULL = 1
_ALWAYS = 12  # the rules below it count twelfths of the capacity


def migrate(content: dict[str, Any], written: date) -> tuple[Morning, list[LogEntry]]:
    instance = decode_instance(content["instance"])
    morning = make_morning(instance, start=content["start"], seed=content["seed"])
    log = content["log"]

    routes_after: list[dict[int, tuple[Stop, ...]]] = []
    routes = dict(enumerate(content["routes"]))
    for line in reversed(log):
        routes_after.insert(0, _unpacked(instance, routes))
        routes |= {int(vehicle): stops for vehicle, stops in line["routes_before"].items()}

    vehicles = instance.vehicles
    heading = {line["vehicle"]: line["next"] for line in log[:vehicles]}
    entries = [LogEntry(Started(time=0.0, timed=False), routes_after[vehicles - 1], dict(heading))]
    for line, after in zip(log[vehicles:], routes_after[vehicles:], strict=True):
        vehicle = line["vehicle"]
        event = Arrived(
            time=line["time"],
            timed=line["timed"],
            vehicle=vehicle,
            node=heading[vehicle],
            found=line["found"],
        )
        heading[vehicle] = line["next"]
        entries.append(LogEntry(event, after, {vehicle: line["next"]}))
    return replace(morning, date=written.isoformat()), entries


def _unpacked(instance: Instance, routes: dict[int, list[int]]) -> dict[int, tuple[Stop, ...]]:
    """Every stop is returned to for what did not fit, until the next entry revises the plan."""
    estimates = instance.days[0].expected_demand

    def stop(packed: int) -> Stop:
        customer = packed & 0xFFFF
        rule = (packed >> 16) & 0xFF
        if rule == _IF_THE_ESTIMATE_DOES_NOT_FIT:
            return Stop(customer, float(estimates[customer]), 0.0)
        return Stop(
            customer, 0.0 if rule == _WHEN_FULL else instance.capacity * rule / _ALWAYS, 0.0
        )

    return {vehicle: tuple(map(stop, stops)) for vehicle, stops in routes.items()}
