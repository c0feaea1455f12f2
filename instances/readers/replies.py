"""Travel times in JSON: a saved table reply of OSRM, openrouteservice or Valhalla, or bare rows."""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from orbench.support.arrays import Floats
from orbench.support.errors import InputError
from orbench.support.limits import MAX_MAGNITUDE
from orbench.support.parsing import quoted


class Reply(NamedTuple):
    times: Floats  # (places, places), infinite where there is no way
    in_seconds: bool  # bare rows state no unit
    # (places, 2) longitudes and latitudes of the rows and of the columns, if the reply has them
    sources: Floats | None
    destinations: Floats | None


def read_reply(text: str, path: Path, size: int) -> Reply:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is cut short or is not valid JSON ({error}). Save it again."
        ) from None
    rows = _rows(content, path) if isinstance(content, dict) else content
    if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
        raise InputError(f"{path} does not hold rows of travel times. Save the reply again.")
    if len(rows) != size or any(len(row) != size for row in rows):
        width = next((len(row) for row in rows if len(row) != size), size)
        raise InputError(
            f"{path} has {len(rows):,} by {width:,} times, and the table has {size:,} places. "
            "Ask for the times between all of them, with the depot, in the order of the rows."
        )
    for number, row in enumerate(rows, 1):
        for time in row:
            if time is not None and not (type(time) in (int, float) and 0 <= time <= MAX_MAGNITUDE):
                raise InputError(
                    f"{path}: row {number} of the times has {quoted(json.dumps(time))}, "
                    "which is neither null nor a number of 0 or more. Correct it."
                )
    times = np.nan_to_num(np.array(rows, float), nan=math.inf)
    return Reply(
        times,
        in_seconds=isinstance(content, dict),
        sources=_points(content, ["sources"], size),
        destinations=_points(content, ["destinations", "targets"], size),
    )


def _rows(reply: dict[str, Any], path: Path) -> Any:
    found = reply.get("sources_to_targets", reply)
    if isinstance(found, list):
        return _valhalla_rows(found)
    if isinstance(found, dict) and found.get("durations") is not None:
        return found["durations"]
    if failure := reply.get("error") or reply.get("message"):
        raise InputError(
            f"{path} holds no times but the error {quoted(str(failure))}. Ask the service again."
        )
    raise InputError(
        f"{path} has no 'durations' and no 'sources_to_targets'. Save a table reply of OSRM, "
        "openrouteservice or Valhalla that has travel times, not only distances."
    )


def _valhalla_rows(rows: list[Any]) -> list[list[Any]] | None:
    """From an object for each pair, in rows or in one list."""
    try:
        pairs = [pair for row in rows for pair in (row if isinstance(row, list) else [row])]
        by_source: dict[int, list[Any]] = {}
        for pair in sorted(pairs, key=lambda pair: (pair["from_index"], pair["to_index"])):
            by_source.setdefault(pair["from_index"], []).append(pair.get("time"))
        return list(by_source.values())
    except (KeyError, TypeError):
        return None


def _points(content: Any, keys: list[str], size: int) -> Floats | None:
    try:
        places, *_ = (content[key] for key in keys if key in content)
        places = places[0] if isinstance(places[0], list) else places
        points = np.array([at.get("location") or (at["lon"], at["lat"]) for at in places], float)
    except (LookupError, TypeError, ValueError, AttributeError):
        return None
    return points if points.shape == (size, 2) and np.isfinite(points).all() else None
