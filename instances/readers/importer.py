"""Recognises a file by its content, and makes an instance of it and the user's options."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from orbench.core.concerns import concerns
from orbench.core.instance import Instance, Vehicle
from orbench.core.rules import latest
from orbench.instances.families import layout_of
from orbench.instances.readers.authors import read_days
from orbench.instances.readers.draft import Draft, quoted
from orbench.instances.readers.fleet import equal_fleet, read_fleet, settle_shifts
from orbench.instances.readers.history import read_history
from orbench.instances.readers.hours import depot_closes, settle_windows
from orbench.instances.readers.options import ImportOptions
from orbench.instances.readers.places import Place, headers_by_role, list_places
from orbench.instances.readers.plausibility import check_loads, check_places
from orbench.instances.readers.sheet import text_sheets
from orbench.instances.readers.solomon import is_solomon, read_solomon
from orbench.instances.readers.summary import contents_note, setting_notes
from orbench.instances.readers.table import read_table
from orbench.instances.readers.text import decode_text, is_json
from orbench.instances.readers.travel import round_trips, settle_service, settle_travel
from orbench.instances.readers.uncertainty import choose_demand
from orbench.instances.readers.vrplib import is_vrplib, read_vrplib
from orbench.instances.readers.workbook import is_workbook, workbook_sheets
from orbench.support.arrays import Floats
from orbench.support.errors import InputError
from orbench.support.files import read_bytes
from orbench.support.progress import counted

__all__ = ["ImportOptions", "Imported", "Place", "read_file"]

DEFAULT_SCENARIOS = 500
# Times the longest round trip, so that everyone can be reached and the limit still binds.
_DEFAULT_SHIFT = 1.5
_FOR_TABLES = ("depot", "day", "replay", "columns", "sheet", "date_order")
_MOST_WARNINGS = 12
_TELLING_CHARACTERS = 20_000


@dataclass(frozen=True)
class Imported:
    """An instance from an outside file, and what else the file says.

    Attributes:
        instance: What solvers get.
        notes: What was understood and what was ignored, a line each, and then the warnings.
        warnings: What looks like a mistake in the input.
        start: The time of day at which time 0 falls, as HH:MM, if it was given.
        places: The depot and the customers of the first day, in the order of its nodes.
        headers: For each role that a table has, such as "demand", "address", "phone" or "notes",
            the headers of its columns. They are keys of each place's `cells`.
        demand_unit: The unit that the header of the demands names, or "".
    """

    instance: Instance
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    start: str | None = None
    places: tuple[Place, ...] = ()
    headers: dict[str, tuple[str, ...]] = field(default_factory=dict)
    demand_unit: str = ""


def read_file(path: str | os.PathLike[str], options: ImportOptions | None = None) -> Imported:
    """The instance in a table, a Solomon or VRPLIB file, or a day file. Nothing is stored."""
    path = Path(path)
    options = options or ImportOptions()
    draft = _read_draft(path, options)
    _check_options(draft, path, options)
    speed = settle_travel(draft, options)
    settle_service(draft, options)
    trips = [round_trips(day, draft.metric, speed) for day in draft.days]
    fleet = _settle_fleet_and_hours(draft, options, trips[0])
    draft.records += (earlier := read_history(options, draft.notes))
    if options.history and not earlier:
        draft.warnings.append("The tables in --history record no actual demand.")
    demand, demand_notes = choose_demand(draft, options)
    source = {"file": path.name, "format": draft.format, **draft.source, "derived": draft.origins}
    instance = Instance(
        path.stem if options.name is None else options.name,
        draft.days,
        len(fleet),
        fleet[0].capacity,
        fleet[0].end,
        demand,
        scenarios=1 if options.replay else options.scenarios or DEFAULT_SCENARIOS,
        seed=options.seed,
        metric=draft.metric,
        speed=speed,
        source=source | ({"start": options.start} if options.start else {}),
        fleet=fleet if options.fleet is not None or fleet[0].start else (),
        unload_time=options.unload or 0.0,
    )
    instance = replace(instance, layout=layout_of(instance))
    check_loads(draft, instance.capacity)
    far_off = check_places(draft)
    places = list_places(draft, far_off[0])
    warnings = (*_first_few(draft.warnings), *concerns(instance))
    notes = (
        contents_note(draft, path),
        *draft.notes,
        *demand_notes,
        *setting_notes(instance, draft, options),
        *_too_far(draft, fleet, trips, far_off),
        *(f"Warning: {warning}" for warning in warnings),
    )
    unit = draft.header.load_unit("demand") if draft.header else ""
    headers = headers_by_role(draft.header)
    return Imported(instance, notes, warnings, options.start, places, headers, unit)


def _first_few(warnings: Sequence[str]) -> list[str]:
    distinct = list(dict.fromkeys(warnings))  # One depot row can serve every day.
    shown = distinct[:_MOST_WARNINGS]
    rest = len(distinct) - len(shown)
    return [*shown, f"And {counted(rest, 'more warning')}. Mend these first."] if rest else shown


def _read_draft(path: Path, options: ImportOptions) -> Draft:
    content = read_bytes(path)
    notes: list[str] = []
    if is_workbook(content):
        draft = read_table(workbook_sheets(content, path, options.sheet, notes), options)
    else:
        draft = _read_text(decode_text(content, path, options.encoding, notes), path, options)
    draft.notes[:0] = notes
    return draft


def _read_text(text: str, path: Path, options: ImportOptions) -> Draft:
    start = text[:_TELLING_CHARACTERS]
    if is_json(start):
        return read_days(text, path)
    if re.match(r"\s*<(\?xml|graphml|html|!doctype)", start, re.IGNORECASE):
        raise InputError(
            f"{path} is XML or HTML. Save a table as CSV or .xlsx; "
            "give a road network with --roads."
        )
    if is_vrplib(start):
        return read_vrplib(text, path, options)
    if is_solomon(start):
        return read_solomon(text, path, options)
    return read_table(text_sheets(text, path), options)


def _check_options(draft: Draft, path: Path, options: ImportOptions) -> None:
    if draft.format != "table":
        unfit = _FOR_TABLES if draft.listed else (*_FOR_TABLES, "matrix", "roads")
        if given := [name for name in unfit if getattr(options, name) not in (None, False, {})]:
            flag = given[0].replace("_", "-").replace("columns", "column")
            raise InputError(
                f"--{flag} is for tables, and {path} is in the {draft.format} format. Leave it out."
            )
    needed = [] if options.fleet is not None else ["vehicles", "capacity", "duration"]
    if needed and (draft.format == "VRPLIB" or depot_closes(draft, options)):
        needed.remove("duration")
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


def _settle_fleet_and_hours(draft: Draft, options: ImportOptions, trips: Floats) -> list[Vehicle]:
    """The shifts tell which day a clock time means, and then the depot's hours limit the shifts."""
    if options.fleet is None:
        fleet = equal_fleet(draft, options)
    else:
        fleet = read_fleet(Path(options.fleet), draft, options)
    stated_ends = [vehicle.end for vehicle in fleet if vehicle.end is not None]
    settle_windows(draft, options, max(stated_ends, default=math.inf))
    if draft.format == "VRPLIB" and draft.duration is None:
        draft.duration = max(1, math.ceil(_DEFAULT_SHIFT * trips.max()))
        draft.origins["duration"] = f"a default: {_DEFAULT_SHIFT} times the longest round trip"
    elif draft.duration is None:
        draft.origins["duration"] = "the depot's hours"
    draft.origins = {
        name: origin
        for name, origin in draft.origins.items()
        if getattr(options, name) is None and options.fleet is None
    }
    return settle_shifts(fleet, draft, options)


def _too_far(
    draft: Draft, fleet: Sequence[Vehicle], trips: list[Floats], far_off: list[set[int]]
) -> list[str]:
    """A note on customers beyond the longest shift, unless a warning names them for a reason."""
    longest = max(latest(vehicle.end) - vehicle.start for vehicle in fleet)
    names = [
        day.ids[node]
        for day, times, explained in zip(draft.days, trips, far_off, strict=True)
        for node in (1 + np.flatnonzero(times > longest)).tolist()
        if not {0, node} & explained
    ]
    if not names:
        return []
    hint = " (--matrix-unit gives that of the matrix)" if "matrix" in draft.source else ""
    return [
        f"Too far for a direct round trip within the shift: {counted(len(names), 'customer')}, "
        f"such as {quoted(names[0])}. If that is a surprise, check the units{hint}."
    ]
