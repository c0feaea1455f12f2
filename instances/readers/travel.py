"""Settles the travel and service times of a draft."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from orbench.core.instance import Day, Metric, distances
from orbench.instances.readers.draft import Draft
from orbench.instances.readers.matrix import matrix_times
from orbench.instances.readers.options import ImportOptions
from orbench.support.arrays import Floats
from orbench.support.errors import InputError

# Over all days. They are stored, and must fit the limit on a file's size.
MAX_TRAVEL_TIMES = 30_000_000
_BLOCK = 64
_ROUNDINGS: dict[str, tuple[Metric, str]] = {
    "none": ("euclidean", "not rounded"),
    "nearest": ("rounded", "rounded to the nearest whole number"),
    "dimacs": ("dimacs", "cut to one decimal"),
}


def settle_travel(draft: Draft, options: ImportOptions) -> float:
    """Gives the days their travel times, or the draft its metric.

    Returns the distance that is covered in a unit of time.
    """
    speed = options.speed or 1.0
    if (outside := options.roads if options.matrix is None else options.matrix) is not None:
        _take_times(draft, Path(outside), options)
        speed = 1.0
    elif (weights := draft.days[0].travel_time) is not None:
        draft.days = [replace(draft.days[0], travel_time=weights / speed)]
        kind = draft.source["edge_weight_type"]
        draft.notes.append(f"Travel times: the file's {kind} weights at speed {speed:g}.")
        speed = 1.0
    elif draft.metric == "haversine":
        draft.notes.append(
            f"Travel times: straight lines on the globe at {speed:g} km/h. All times are minutes."
        )
        speed /= 60
    else:
        return _settle_euclidean(draft, options, speed)
    if options.rounding not in (None, "none"):
        draft.notes.append("Ignored --rounding, which applies to Euclidean distances only.")
    return speed


def _settle_euclidean(draft: Draft, options: ImportOptions, speed: float) -> float:
    draft.source["rounding"] = options.rounding or "none"
    metric, how = _ROUNDINGS[options.rounding or "none"]
    if draft.scale != 1:
        (day,) = draft.days
        assert day.coordinates is not None
        times = distances(day.coordinates * draft.scale, metric) / draft.scale / speed
        draft.days = [replace(day, travel_time=times)]
        draft.notes.append(
            f"Travel times: Euclidean distances, rounded to the nearest 1/{draft.scale:g} "
            f"(the file's SCALE), at speed {speed:g}."
        )
        return 1.0
    draft.metric = metric
    unasked = draft.format == "VRPLIB" and not options.rounding
    hint = " For TSPLIB's rounding, give --rounding nearest." if unasked else ""
    draft.notes.append(f"Travel times: Euclidean distances, {how}, at speed {speed:g}.{hint}")
    return speed


def _take_times(draft: Draft, path: Path, options: ImportOptions) -> None:
    if (count := sum(len(day.ids) ** 2 for day in draft.days)) > MAX_TRAVEL_TIMES:
        raise InputError(
            f"These days need {count:,} travel times, and the limit is {MAX_TRAVEL_TIMES:,}. "
            "Import fewer days."
        )
    if options.matrix is not None:
        times = matrix_times(path, draft, options)
        draft.source["matrix"] = path.name
    else:
        # networkx and SciPy are slow to import.
        from orbench.instances.readers.roads import road_times

        times = road_times(path, draft, options)
        draft.source["roads"] = path.name
    draft.days = [
        replace(day, travel_time=matrix, coordinates=day.coordinates if draft.located else None)
        for day, matrix in zip(draft.days, times, strict=True)
    ]


def settle_service(draft: Draft, options: ImportOptions) -> None:
    if options.service is not None:
        draft.days = [
            replace(
                day,
                service_time=np.r_[0, np.full(day.customers, options.service)]
                if options.service
                else None,
            )
            for day in draft.days
        ]
    if all(day.service_time is None for day in draft.days):
        draft.source["service"] = "none"
        draft.notes.append("Service times: none.")
        return
    times = np.concatenate(
        [
            np.zeros(d.customers) if d.service_time is None else d.service_time[1:]
            for d in draft.days
        ]
    )
    amount = (
        f"{times.min():g}" if times.min() == times.max() else f"{times.min():g} to {times.max():g}"
    )
    draft.source["service"] = "file" if options.service is None else options.service
    hint = " They come from the file; --service 0 drops them." if options.service is None else ""
    draft.notes.append(
        f"Service times: {amount} on each visit to a customer, counted in the shift.{hint}"
    )


def round_trips(day: Day, metric: Metric, speed: float) -> Floats:
    """How long it takes to serve each customer alone, (customers,)."""
    if day.travel_time is not None:
        travel = day.travel_time[0, 1:] + day.travel_time[1:, 0]
    else:
        assert day.coordinates is not None
        # In blocks, because a full matrix of the largest day takes 200 MB.
        blocks = np.array_split(day.coordinates[1:], 1 + day.customers // _BLOCK)
        outward = [
            distances(np.vstack([day.coordinates[:1], block]), metric)[0, 1:] for block in blocks
        ]
        travel = 2 * np.concatenate(outward) / speed
    return travel if day.service_time is None else travel + day.service_time[1:]
