"""Recognises a file by its content, and makes an instance of it and the user's options."""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from orbench.arrays import Floats
from orbench.errors import InputError
from orbench.files import read_bytes
from orbench.instance import Instance
from orbench.instances import vcsd, vrpsd
from orbench.instances.readers.authors import read_days
from orbench.instances.readers.draft import Draft, quoted
from orbench.instances.readers.options import ImportOptions
from orbench.instances.readers.sheet import ZIP, text_sheets, workbook_sheets
from orbench.instances.readers.solomon import is_solomon, read_solomon
from orbench.instances.readers.table import read_table
from orbench.instances.readers.text import decode_text
from orbench.instances.readers.travel import round_trips, settle_service, settle_travel
from orbench.instances.readers.uncertainty import choose_demand
from orbench.instances.readers.vrplib import is_vrplib, read_vrplib
from orbench.progress import counted

__all__ = ["ImportOptions", "Imported", "read_file"]

DEFAULT_SCENARIOS = 500
_DEFAULT_SHIFT = (
    1.5  # times the longest round trip, so that everyone can be reached and the limit still binds
)
_FLEET = ("vehicles", "capacity", "duration")
_FOR_TABLES = ("depot", "day", "replay", "columns", "sheet", "date_order")
_TELLING_CHARACTERS = 20_000


@dataclass(frozen=True)
class Imported:
    instance: Instance
    notes: tuple[str, ...]  # what was understood and what was ignored, a line each


def read_file(path: str | os.PathLike[str], options: ImportOptions | None = None) -> Imported:
    """The instance in a table, a Solomon or VRPLIB file, or a day file. Nothing is stored."""
    path, options = Path(path), options or ImportOptions()
    draft = _read_draft(path, options)
    _check_options(draft, path, options)
    speed = settle_travel(draft, options)
    settle_service(draft, options)
    trips = [round_trips(day, draft.metric, speed) for day in draft.days]
    fleet = _choose_fleet(draft, options, trips)
    demand, demand_notes = choose_demand(draft, options)
    instance = Instance(
        path.stem if options.name is None else options.name,
        draft.days,
        fleet["vehicles"],
        fleet["capacity"],
        fleet["duration"],
        demand,
        scenarios=1 if options.replay else options.scenarios or DEFAULT_SCENARIOS,
        seed=options.seed,
        metric=draft.metric,
        speed=speed,
        layout=_layout(draft, speed),
        source={
            "file": path.name,
            "format": draft.format,
            **draft.source,
            "derived": draft.origins,
        },
    )
    notes = [
        _contents(draft, path),
        *draft.notes,
        *demand_notes,
        *_settings(instance, draft, options, trips),
    ]
    return Imported(instance, tuple(notes))


def _read_draft(path: Path, options: ImportOptions) -> Draft:
    content, notes = read_bytes(path), list[str]()
    if content.startswith(ZIP):
        return read_table(workbook_sheets(content, path, options.sheet), options)
    text = decode_text(content, path, options.encoding, notes)
    start = text[:_TELLING_CHARACTERS]
    if re.match(r'\s*(\{\s*("|\}|$)|\[\s*([][{]|$))', start):
        draft = read_days(text, path)
    elif re.match(r"\s*<(\?xml|graphml|html|!doctype)", start, re.IGNORECASE):
        raise InputError(
            f"{path} is XML or HTML. Save a table as CSV or .xlsx; give a road network with --roads."
        )
    elif is_vrplib(start):
        draft = read_vrplib(text, path, options.decimal)
    elif is_solomon(start):
        draft = read_solomon(text, path, options.decimal)
    else:
        draft = read_table(text_sheets(text, path), options)
    draft.notes[:0] = notes
    return draft


def _check_options(draft: Draft, path: Path, options: ImportOptions) -> None:
    if draft.format != "table":
        unfit = _FOR_TABLES if draft.listed else (*_FOR_TABLES, "matrix", "roads")
        if given := [name for name in unfit if getattr(options, name) not in (None, False, {})]:
            flag = given[0].replace("_", "-").replace("columns", "column")
            raise InputError(
                f"--{flag} is for tables, and {path} is in the {draft.format} format. Leave it out."
            )
    needed = _FLEET[:2] if draft.format == "VRPLIB" else _FLEET
    missing = [
        f"--{name}"
        for name in needed
        if getattr(options, name) is None and not getattr(draft, name)
    ]
    if draft.metric == "haversine" and options.speed is options.matrix is options.roads is None:
        missing.append("--speed in km/h")
    if missing:
        flags = " and ".join(filter(None, [", ".join(missing[:-1]), missing[-1]]))
        raise InputError(f"{path} does not describe the whole fleet and shift. Give {flags}.")


def _choose_fleet(draft: Draft, options: ImportOptions, trips: list[Floats]) -> dict[str, Any]:
    if draft.duration is None:
        draft.duration = max(1, math.ceil(_DEFAULT_SHIFT * trips[0].max()))
        draft.origins["duration"] = f"a default: {_DEFAULT_SHIFT} times the longest round trip"
    draft.origins = {
        name: origin for name, origin in draft.origins.items() if getattr(options, name) is None
    }
    return {name: getattr(options, name) or getattr(draft, name) for name in _FLEET}


def _layout(draft: Draft, speed: float) -> str:
    """The name of the paper's distribution that the days come from, or nothing."""
    days = draft.days
    points = [day.coordinates for day in days if day.coordinates is not None]
    altered = any(day.travel_time is not None or day.service_time is not None for day in days)
    if altered or draft.metric != "euclidean" or speed != 1:
        return ""
    if len(days) == 1 and days[0].customers == vrpsd.CUSTOMERS:
        r101 = vrpsd.day()
        if (points[0] == r101.coordinates).all() and (
            days[0].expected_demand == r101.expected_demand
        ).all():
            return vrpsd.layout()
    for density in vcsd.DENSITIES.values():
        same_fleet = (density.vehicles, density.duration_limit) == (draft.vehicles, draft.duration)
        if same_fleet and density.could_have_drawn(days):
            return density.layout
    return ""


def _contents(draft: Draft, path: Path) -> str:
    days, sizes = draft.days, [day.customers for day in draft.days]
    volume = np.mean([day.expected_demand.sum() for day in days])
    customers = (
        counted(sizes[0], "customer")
        if min(sizes) == max(sizes)
        else f"{min(sizes):,} to {max(sizes):,} customers"
    )
    if len(days) == 1:
        extent = f"{customers}{f' on {quoted(days[0].label)}' if days[0].label else ''}, expected demand {volume:,.10g}"
    else:
        span = f" ({quoted(days[0].label)} to {quoted(days[-1].label)})" if days[0].label else ""
        extent = f"{len(days):,} days{span} of {customers}, mean expected demand {volume:,.1f}"
    return f"Read {path.name} ({draft.format}): {extent}, depot {quoted(days[0].ids[0])}."


def _settings(
    instance: Instance, draft: Draft, options: ImportOptions, trips: list[Floats]
) -> list[str]:
    limit = instance.duration_limit
    stated = {
        "vehicles": counted(instance.vehicles, "vehicle"),
        "capacity": f"capacity {instance.capacity:.10g}",
        "duration": f"duration limit {limit:.10g}{' minutes' if instance.metric == 'haversine' else ''}",
    }
    parts = [
        text + (f" ({draft.origins[name]})" if name in draft.origins else "")
        for name, text in stated.items()
    ]
    notes = [f"Fleet: {', '.join(parts)}."]
    if options.replay:
        notes.append("Scenarios: each day's recorded demands.")
    else:
        notes.append(f"Scenarios: {instance.scenarios:,} a day, drawn with seed {instance.seed}.")
    if instance.layout:
        notes.append(f"The days are of the paper's kind {instance.layout}.")
    far = [
        day.ids[1 + at]
        for day, times in zip(instance.days, trips, strict=True)
        for at in np.flatnonzero(times > limit).tolist()
    ]
    if far:
        notes.append(
            f"Too far for a direct round trip within the shift: {counted(len(far), 'customer')}, such as "
            f"{quoted(far[0])}. If that is a surprise, check the units."
        )
    return notes
