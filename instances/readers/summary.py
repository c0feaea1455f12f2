"""Says in a few lines what an import made of a file."""

import math
from pathlib import Path

import numpy as np

from orbench.core.instance import Instance, Vehicle
from orbench.instances.readers.draft import Draft, quoted
from orbench.instances.readers.options import ImportOptions
from orbench.support.parsing import clock_text, read_time_of_day
from orbench.support.progress import counted

_VEHICLES_SHOWN = 8


def contents_note(draft: Draft, path: Path) -> str:
    days = draft.days
    sizes = [day.customers for day in days]
    volume = np.mean([day.expected_demand.sum() for day in days])
    customers = (
        counted(sizes[0], "customer")
        if min(sizes) == max(sizes)
        else f"{min(sizes):,} to {max(sizes):,} customers"
    )
    if len(days) == 1:
        label = f" on {quoted(days[0].label)}" if days[0].label else ""
        extent = f"{customers}{label}, expected demand {volume:,.10g}"
    else:
        span = f" ({quoted(days[0].label)} to {quoted(days[-1].label)})" if days[0].label else ""
        extent = f"{len(days):,} days{span} of {customers}, mean expected demand {volume:,.1f}"
    return f"Read {path.name} ({draft.format}): {extent}, depot {quoted(days[0].ids[0])}."


def setting_notes(instance: Instance, draft: Draft, options: ImportOptions) -> list[str]:
    if options.fleet is None:
        notes = [f"Fleet: {_equal_vehicles(instance, draft, options)}."]
    else:
        notes = [f"Fleet: {_listed_vehicles(instance, options)}."]
    if instance.unload_time:
        notes.append(f"Unloading: {instance.unload_time:g} at the depot between two trips.")
    if options.replay:
        notes.append("Scenarios: each day's recorded demands.")
    else:
        notes.append(f"Scenarios: {instance.scenarios:,} a day, drawn with seed {instance.seed}.")
    if instance.layout:
        notes.append(f"The days are of the paper's kind {instance.layout}.")
    return notes


def _equal_vehicles(instance: Instance, draft: Draft, options: ImportOptions) -> str:
    limit = instance.duration_limit
    unit = " minutes" if instance.metric == "haversine" else ""
    shift = f"duration limit {limit:.10g}{unit}" if math.isfinite(limit) else "no duration limit"
    if instance.fleet:
        shift = f"shift {_shift(instance.fleet[0], options)}"
    elif options.start:
        shift += f", {_shift(Vehicle('', instance.capacity, 0.0, limit), options)}"
    stated = {
        "vehicles": counted(instance.vehicles, "vehicle"),
        "capacity": f"capacity {instance.capacity:.10g}",
        "duration": shift,
    }
    return ", ".join(
        text + (f" ({draft.origins[name]})" if name in draft.origins else "")
        for name, text in stated.items()
    )


def _listed_vehicles(instance: Instance, options: ImportOptions) -> str:
    shown = [
        f"{quoted(vehicle.id)} holds {vehicle.capacity:.10g}, {_shift(vehicle, options)}"
        for vehicle in instance.fleet[:_VEHICLES_SHOWN]
    ]
    rest = instance.vehicles - len(shown)
    return f"{counted(instance.vehicles, 'vehicle')}. {'; '.join(shown)}" + (
        f"; and {rest:,} more" if rest else ""
    )


def _shift(vehicle: Vehicle, options: ImportOptions) -> str:
    def shown(time: float) -> str:
        if options.start is None:
            return f"{time:.10g}"
        return clock_text(read_time_of_day(options.start, "--start") + time)

    end = f"to {shown(vehicle.end)}" if math.isfinite(vehicle.end) else "on"
    return f"from {shown(vehicle.start)} {end}"
