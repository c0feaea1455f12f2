"""Recognises a file by its content, and makes an instance of it and the user's options."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from orbench.errors import InputError
from orbench.files import digest, read_bytes
from orbench.instance import Instance, check_size
from orbench.instances import vcsd
from orbench.instances.readers import authors
from orbench.instances.readers.draft import Draft, counted, quoted
from orbench.instances.readers.options import ImportOptions
from orbench.instances.readers.sheet import ZIP, text_sheets, workbook_sheets
from orbench.instances.readers.table import read_table
from orbench.instances.readers.text import decode_text
from orbench.instances.readers.uncertainty import choose_demand

__all__ = ["ImportOptions", "Imported", "read_file"]

DEFAULT_SCENARIOS = 500


@dataclass(frozen=True)
class Imported:
    instance: Instance
    notes: tuple[str, ...]  # what was understood and what was ignored, a line each


def read_file(path: Path, options: ImportOptions | None = None) -> Imported:
    path, options = Path(path), options or ImportOptions()
    content = read_bytes(path)
    if content.startswith(ZIP):
        draft = read_table(workbook_sheets(content, path, options.sheet), options)
    else:
        text = decode_text(content, path, options.encoding, [])
        draft = (
            authors.read_days(text, path) if text.lstrip()[0] in "[{" else read_table(text_sheets(text, path), options)
        )
    fleet = [getattr(options, name) or getattr(draft, name) for name in ("vehicles", "capacity", "duration")]
    if None in fleet:
        raise InputError("Give --vehicles, --capacity and --duration.")
    demand, notes = choose_demand(draft, options)
    layout = next(
        (
            d.layout
            for d in vcsd.DENSITIES.values()
            if (d.vehicles, d.duration_limit) == (fleet[0], fleet[2]) and d.could_have_drawn(draft.days)
        ),
        "",
    )
    speed = (options.speed or 1) / (60 if draft.metric == "haversine" else 1)
    instance = Instance(
        options.name or path.stem,
        draft.days,
        *fleet,
        demand,
        options.scenarios or 500,
        options.seed,
        draft.metric,
        speed,
        layout,
    )
    return Imported(instance, (*draft.notes, *notes))
