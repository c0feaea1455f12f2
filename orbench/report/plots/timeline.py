"""Each vehicle's load over the time of one episode."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from orbench.core import rules
from orbench.core.instance import Instance
from orbench.core.problem import DEPOT, Problem
from orbench.report.drawing import GREY, INK, PALE, colour
from orbench.report.escape import shorten
from orbench.report.table import amount

Route = Sequence[Mapping[str, Any]]
"""The stops of one vehicle, as in a trace."""
Periods = list[tuple[float, float]]
"""The start and the length of each."""

_LANE = 0.82  # the part of a lane that the largest capacity fills
_MOST_LANE_LABELS = 20
_WAITING: dict[str, Any] = {
    "facecolor": "none",
    "edgecolor": GREY,
    "hatch": "/////",
    "linewidth": 0,
}
_UNLOADING: dict[str, Any] = {"facecolor": INK, "alpha": 0.45, "linewidth": 0}


def load_steps(route: Route, start: float = 0.0) -> tuple[list[float], list[float]]:
    """The times from which a vehicle's load changes, and the load from each on."""
    times = [start]
    loads = [0.0]
    for stop in route:
        times.append(stop["time"])
        loads.append(0.0 if stop["node"] == DEPOT else loads[-1] + stop["served"])
    return times, loads


def idle_times(problem: Problem, vehicle: int, route: Route) -> tuple[Periods, Periods]:
    """When a vehicle waits for a customer to open, and when it unloads."""
    waiting: Periods = []
    unloading: Periods = []
    here = DEPOT
    now = rules.shift_start(problem, vehicle)
    for stops_made, stop in enumerate(route):
        leaves = rules.departure(problem, here, now, trips=stops_made)
        if leaves > now:
            unloading.append((now, leaves - now))
        arrival = leaves + problem.travel_time[here, stop["node"]]
        if not rules.in_time(stop["time"], arrival):
            waiting.append((arrival, stop["time"] - arrival))
        here = stop["node"]
        now = stop["time"]
    return waiting, unloading


def draw_timeline(axes: Axes, instance: Instance, day: int, routes: Sequence[Route]) -> None:
    """A lane for each vehicle, the first on top."""
    problem = instance.problem(day)
    shift_ends = [rules.shift_end(problem, vehicle) for vehicle in range(len(routes))]
    returns = [route[-1]["time"] for route in routes if route]
    end = max(filter(np.isfinite, [*shift_ends, *returns]), default=0.0) or 1.0
    legend = {}
    for vehicle, route in enumerate(routes):
        floor = -vehicle
        start = rules.shift_start(problem, vehicle)
        lane = floor, _LANE * rules.capacity_of(problem, vehicle) / problem.capacity
        shift = start, max(min(shift_ends[vehicle], end) - start, 0.0)
        axes.broken_barh([shift], lane, color=PALE, alpha=0.3, linewidth=0)
        times, loads = load_steps(route, start)
        heights = floor + _LANE * np.array(loads) / problem.capacity
        ink = colour(vehicle)
        axes.fill_between(times, floor, heights, step="post", color=ink, alpha=0.55, linewidth=0)
        axes.step(times, heights, where="post", color=ink, linewidth=0.8)
        waiting, unloading = idle_times(problem, vehicle, route)
        if waiting:
            legend["waiting"] = axes.broken_barh(waiting, lane, **_WAITING)
        if unloading:
            legend["unloading"] = axes.broken_barh(unloading, lane, **_UNLOADING)
    _label_lanes(axes, instance, routes)
    axes.set(xlim=(0, end * 1.002), ylim=(0.85 - len(routes), 1), xlabel="time", ylabel="vehicle")
    axes.set_title("Load of each vehicle, within its capacity and shift (pale)")
    if legend:
        axes.legend(
            legend.values(),
            legend,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=2,
            borderaxespad=0,
        )


def _label_lanes(axes: Axes, instance: Instance, routes: Sequence[Route]) -> None:
    ids = [vehicle.id for vehicle in instance.fleet] or list(map(str, range(1, len(routes) + 1)))
    labelled = range(0, len(routes), -(-len(routes) // _MOST_LANE_LABELS))
    middles = [_LANE / 2 - vehicle for vehicle in labelled]
    axes.set_yticks(middles, [shorten(ids[vehicle], 20) for vehicle in labelled])
    served = [sum(stop["served"] for stop in routes[vehicle]) for vehicle in labelled]
    totals = axes.secondary_yaxis("right")
    totals.set_yticks(middles, [amount(volume).text for volume in served])
    totals.set_ylabel("served")
    for side, spine in ((axes, "left"), (totals, "right")):
        side.tick_params(axis="y", length=0)
        side.spines[spine].set_visible(False)
