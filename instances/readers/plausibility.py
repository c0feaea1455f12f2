"""Warnings about input that can be read, but is probably not what the user meant."""

import numpy as np

from orbench.core.instance import EARTH_RADIUS_KM, Day, Instance
from orbench.core.rules import latest
from orbench.instances.readers.columns import Header
from orbench.instances.readers.contents import Contents
from orbench.instances.readers.notes import Notes
from orbench.support.arrays import Floats
from orbench.support.parsing import quoted
from orbench.support.progress import counted

_MANY_LOADS = 10  # for the usual customer
_VERY_MANY_LOADS = 50  # for a single one
_TINY_SHARE = 0.005  # of one vehicle, for a whole day
_SWAPPED_KM = 50
_SWAPPED_RATIO = 10
_FAR_KM = 300
_FAR_RATIO = 20
_CENTRE_CANDIDATES = 100
_REGION_DEGREES = 3.0


def on_unit_sphere(points: Floats) -> Floats:
    """Longitudes and latitudes, (places, 2), as points in space, (places, 3)."""
    longitude, latitude = np.radians(points).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def chord_kilometres(chords: Floats) -> Floats:
    """The way along the globe between points that are so far apart on the unit sphere."""
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / 2, 1))


def check_places(contents: Contents, notes: Notes) -> list[set[int]]:
    """Warns of degrees that look wrong, and returns the nodes of each day that have them."""
    faults = [_far_off(day) if contents.on_globe else {} for day in contents.days]
    for number, found in enumerate(faults):
        for node, fault in sorted(found.items()):
            notes.warn(f"{contents.where(number, node)} {fault}")
    return [set(found) for found in faults]


def _far_off(day: Day) -> dict[int, str]:
    assert day.coordinates is not None
    at_zero = ~day.coordinates.any(axis=1)
    faults = dict.fromkeys(
        np.flatnonzero(at_zero).tolist(),
        "is at 0, 0, which is what a failed address look-up gives. Correct its coordinates.",
    )
    if at_zero.all():
        return faults
    nodes = np.flatnonzero(~at_zero)
    points = on_unit_sphere(day.coordinates[nodes])
    candidates = points[:: 1 + len(points) // _CENTRE_CANDIDATES]
    spans = np.linalg.norm(candidates[:, None] - points, axis=2)
    centre = candidates[spans.sum(axis=1).round(9).argmin()]

    def from_centre(places: Floats) -> Floats:
        return chord_kilometres(np.linalg.norm(on_unit_sphere(places) - centre, axis=1))

    away = from_centre(day.coordinates[nodes])
    if_swapped = from_centre(day.coordinates[nodes, ::-1])
    usual = np.quantile(away, 0.5, method="lower")
    if from_centre(np.zeros((1, 2)))[0] < _FAR_KM:
        faults.clear()  # Made-up days lie around 0, 0 on purpose.
    swapped = away > np.maximum(_SWAPPED_KM, _SWAPPED_RATIO * np.maximum(if_swapped, usual))
    far = (away > max(_FAR_KM, _FAR_RATIO * usual)) & (len(nodes) > 2)
    for at in np.flatnonzero(swapped | far):
        remedy = "Its latitude and longitude look swapped." if swapped[at] else "Check its degrees."
        faults[int(nodes[at])] = f"is {away[at]:,.0f} km from the other places. {remedy}"
    return faults


def check_plane(header: Header | None, day: Day, notes: Notes) -> None:
    """Warns if the x and y of a table look like degrees."""
    if header is None or day.coordinates is None or day.travel_time is not None:
        return
    points = day.coordinates[day.coordinates.any(axis=1)]
    if len(points) < 2 or (points.round(1) == points).all():
        return
    centre = np.median(points, axis=0)
    extent = np.quantile(abs(points - centre).max(axis=1), 0.75, method="lower")
    near_each_other = extent < min(_REGION_DEGREES, abs(centre).max() / 10)
    if near_each_other and 1 < abs(centre).max() <= 180 and abs(centre).min() <= 90:
        x, y = (_as_argument(header.title(axis)) for axis in ("x", "y"))
        longitude, latitude = (y, x) if abs(centre[1]) > 90 else (x, y)
        notes.warn(
            f"The columns {x} and {y} look like degrees, and were read as a plane. If they are "
            f"degrees, give --column longitude={longitude} --column latitude={latitude} (or the "
            "other way round) and --speed in km/h."
        )


def _as_argument(title: str) -> str:
    return title if title.isidentifier() else quoted(title)


def check_loads(contents: Contents, capacity: float, capacity_unit: str, notes: Notes) -> None:
    """Warns where the demands of a table and the largest capacity seem to differ in their unit."""
    if (header := contents.header) is None:
        return
    demands = np.concatenate([day.expected_demand for day in contents.days])
    if not demands.any():
        return
    unit = header.load_unit("demand")
    column = f"column {quoted(header.title('demand'))}"
    remedy = f"The column is in {unit}: give the capacity in {unit} too."
    remedy = remedy if unit else "Give the capacity in the unit of that column."
    usual = np.quantile(demands[demands > 0], 0.5, method="lower") / capacity
    if usual >= _MANY_LOADS:
        notes.warn(
            f"The usual load in {column} is {usual:,.0f} times the capacity of {capacity:g}. "
            + remedy
        )
    elif unit and capacity_unit not in ("", unit):
        notes.warn(f"The fleet's capacities are in {capacity_unit}. {remedy}")
    elif unit in ("t", "m3") and demands.sum() / len(contents.days) < _TINY_SHARE * capacity:
        notes.warn(
            f"All loads in {column} together fill under 1% of the capacity of {capacity:g}. "
            + remedy
        )
    elif demands.max() >= _VERY_MANY_LOADS * capacity:
        number = int(np.argmax([day.expected_demand.max() for day in contents.days]))
        where = contents.where(number, int(contents.days[number].expected_demand.argmax()))
        notes.warn(
            f"The load of {where} is {demands.max() / capacity:,.0f} times the capacity of "
            f"{capacity:g}. Check its unit in {column}."
        )


def note_too_far(
    contents: Contents,
    instance: Instance,
    trips: list[Floats],
    far_off: list[set[int]],
    notes: Notes,
) -> None:
    """A note on customers beyond the longest shift, unless a warning names them for a reason."""
    shifts = [latest(vehicle.end) - vehicle.start for vehicle in instance.fleet]
    longest = max(shifts, default=latest(instance.duration_limit))
    names = [
        day.ids[node]
        for day, times, explained in zip(contents.days, trips, far_off, strict=True)
        for node in (1 + np.flatnonzero(times > longest)).tolist()
        if not {0, node} & explained
    ]
    if names:
        hint = " (--matrix-unit gives that of the matrix)" if "matrix" in instance.source else ""
        notes.add(
            f"Too far for a direct round trip within the shift: {counted(len(names), 'customer')}, "
            f"such as {quoted(names[0])}. If that is a surprise, check the units{hint}."
        )
