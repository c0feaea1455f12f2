"""The VRPLIB format: `KEY : value` specifications and `NAME_SECTION` data, in any order."""

import math
import re
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from orbench.core.instance import Day, distances
from orbench.instances.readers.contents import (
    Contents,
    check_customers,
    check_window,
    depot_service_note,
)
from orbench.instances.readers.notes import Notes
from orbench.instances.readers.numerals import Numerals
from orbench.instances.readers.options import ImportOptions
from orbench.instances.readers.text import numbered_lines
from orbench.support.arrays import Floats
from orbench.support.errors import InputError
from orbench.support.parsing import quoted, some

_SIGNS = re.compile(
    r"^[^\S\n]*((NODE_COORD|EDGE_WEIGHT|DEMAND|DEPOT)_SECTION\b"
    r"|(DIMENSION|EDGE_WEIGHT_TYPE)[ \t]*:)",
    re.IGNORECASE | re.MULTILINE,
)
_KEYWORD = re.compile(r"\n[^\S\n]*([A-Za-z]\w*)[^\S\n]*:?")
_DESCRIPTIONS = {"NAME", "COMMENT", "TYPE", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE"}
_INCOMPLETE = "Correct it, or check that the file is complete."
# Whether a format fills the lower triangle row by row, and whether it has the diagonal. The matrix
# is symmetric, so one triangle by columns is the other by rows.
_TRIANGLES = {
    "LOWER_ROW": (True, False),
    "UPPER_COL": (True, False),
    "LOWER_DIAG_ROW": (True, True),
    "UPPER_DIAG_COL": (True, True),
    "UPPER_ROW": (False, False),
    "LOWER_COL": (False, False),
    "UPPER_DIAG_ROW": (False, True),
    "LOWER_DIAG_COL": (False, True),
}
_FORMATS = ("FULL_MATRIX", *_TRIANGLES)


def is_vrplib(start: str) -> bool:
    return bool(_SIGNS.search(start))


def read_vrplib(text: str, path: Path, options: ImportOptions, notes: Notes) -> Contents:
    file = _File(text, path, options)
    listed = file.nodes
    depot = file.depot(notes)
    order = [listed.index(depot), *(at for at, node in enumerate(listed) if node != depot)]
    demand = file.table("DEMAND_SECTION", 1)[order, 0]
    if demand[0]:
        raise InputError(
            f"{path}: the depot, node {depot}, has a demand of {demand[0]:g}. Check DEPOT_SECTION."
        )
    points, weights, kind = file.geometry()
    service = np.full(len(order), file.number("SERVICE_TIME") or 0.0)
    if "SERVICE_TIME_SECTION" in file.parts:
        service = file.table("SERVICE_TIME_SECTION", 1)[order, 0]
        if service[0]:
            notes.add(depot_service_note(service[0]))
    service[0] = 0
    day = Day(
        expected_demand=demand,
        coordinates=None if points is None else points[order],
        travel_time=None if weights is None else weights[np.ix_(order, order)],
        service_time=service if service.any() else None,
        ids=[str(listed[at]) for at in order],
    )
    capacity = file.number("CAPACITY")
    scale = file.scale() if kind in _EUCLIDEAN and options.rounding == "nearest" else 1.0
    windows = None
    if "TIME_WINDOW_SECTION" in file.parts:
        windows = file.table("TIME_WINDOW_SECTION", 2)[order]
    vehicles, vehicles_origin = _vehicles(file, demand.sum(), capacity)
    duration, duration_origin = _duration(file, windows)
    origins = {"vehicles": vehicles_origin, "duration": duration_origin}
    if ignored := [name for name in file.parts if name not in file.used]:
        notes.add(f"Ignored: {', '.join(ignored)}.")
    return Contents(
        format="VRPLIB",
        days=[day],
        listed=list(map(str, listed)),
        located=points is not None,
        source={"edge_weight_type": kind},
        vehicles=vehicles,
        capacity=capacity,
        duration=duration,
        origins={name: origin for name, origin in origins.items() if origin},
        scale=scale,
        windows=windows,
    )


def _vehicles(file: "_File", demand: float, capacity: float | None) -> tuple[int | None, str]:
    """Their number, and its origin unless the file states it."""
    vehicles = file.count("VEHICLES")
    if vehicles is None and (named := re.search(r"-k([1-9]\d{0,8})\b", file.value("NAME"))):
        return int(named[1]), "the k in the file's NAME"
    if vehicles is None and capacity:
        return max(1, math.ceil(demand / capacity)), "a default: enough to hold the expected demand"
    return vehicles, ""


def _duration(file: "_File", windows: Floats | None) -> tuple[float | None, str]:
    """The limit and its origin."""
    for name in ("VEHICLES_MAX_DURATION", "DISTANCE"):
        if limit := file.number(name):
            return limit, f"the file's {name}"
    opens, closes = (0, 0) if windows is None else windows[0]
    if closes > opens:
        return closes - opens, "the depot's time window"
    return None, ""


class _File:
    """The parts of a file by keyword. Each is parsed on demand, once its size is accepted."""

    def __init__(self, text: str, path: Path, options: ImportOptions) -> None:
        self.path = path
        self.numerals = Numerals(set(), " ", options.decimal)
        self._check_windows = options.windows is True
        self.parts: dict[str, tuple[int, str]] = {}  # the first line, and what follows the keyword
        self.used = {*_DESCRIPTIONS, "EDGE_WEIGHT_FORMAT"}
        self._split("\n" + text)
        self.nodes = self._nodes()

    def _split(self, text: str) -> None:
        line = position = 0
        for match, following in pairwise([*_KEYWORD.finditer(text), None]):
            assert match is not None
            line += text.count("\n", position, match.end())
            position = match.end()
            name = match[1].upper()
            content = text[position : following.start() if following else None]
            if name == "EOF":
                if following and _SIGNS.search(text, position):
                    raise InputError(
                        f"{self.path}, line {line}: more data follows EOF. "
                        "Keep one instance in a file."
                    )
                return
            if name in self.parts and name != "COMMENT":
                raise InputError(
                    f"{self.path}, line {line}: {name} is also on line {self.parts[name][0]}. "
                    "Keep one."
                )
            self.parts[name] = line, content

    def _nodes(self) -> list[int]:
        """The node numbers in rising order, which is the order of a matrix."""
        dimension = self.count("DIMENSION")
        check_customers((dimension or 0) - 1, self.path)
        nodes = sorted(self._rows("DEMAND_SECTION", 1))
        if dimension is not None and dimension != len(nodes):
            raise InputError(
                f"{self.path}: DIMENSION is {dimension}, but DEMAND_SECTION has "
                f"{len(nodes)} nodes. {_INCOMPLETE}"
            )
        if len(nodes) < 2:
            raise InputError(f"{self.path} lists no customers. Check that the file is complete.")
        return nodes

    def _lines(self, name: str) -> Iterator[tuple[str, list[str]]]:
        """Where each line of a section stands, and its words."""
        if name not in self.parts:
            raise InputError(
                f"{self.path} has no {name}. Add it, or check that the file is complete."
            )
        self.used.add(name)
        first, content = self.parts[name]
        for number, line in numbered_lines(content):
            if words := line.partition("#")[0].split():
                yield f"{self.path}, line {first + number - 1}", words

    def _rows(self, name: str, width: int) -> dict[int, list[float]]:
        rows: dict[int, list[float]] = {}
        what = name.removesuffix("_SECTION").replace("NODE_COORD", "coordinate")
        what = what.replace("_", " ").lower()
        for where, (node, *cells) in self._lines(name):
            if len(cells) != width or not node.isdecimal() or len(node) > 18:
                raise InputError(
                    f"{where}: a row of {name} is a node number and {width} more. {_INCOMPLETE}"
                )
            if int(node) in rows:
                raise InputError(
                    f"{where}: node {node} is in {name} twice. Give each its own number."
                )
            check_customers(len(rows), where)
            is_window = name == "TIME_WINDOW_SECTION" and self._check_windows
            signed = width == 2 and not is_window
            rows[int(node)] = [
                self.numerals.read(cell, f"{where}: the {what}", signed=signed) for cell in cells
            ]
            if is_window:
                opens, closes = rows[int(node)]
                check_window(where, opens, closes, cells)
        return rows

    def table(self, name: str, width: int) -> Floats:
        """A section with a row for each node, (nodes, width)."""
        rows = self._rows(name, width)
        if odd := set(rows) ^ set(self.nodes):
            raise InputError(
                f"{self.path}: node {min(odd)} is in only one of {name} and DEMAND_SECTION. "
                f"{_INCOMPLETE}"
            )
        return np.array([rows[node] for node in self.nodes])

    def value(self, name: str) -> str:
        self.used.add(name)
        _, content = self.parts.get(name, (0, ""))
        return re.split("[\n#]", content.strip(), maxsplit=1)[0].strip(' \t"')

    def at(self, name: str) -> str:
        line, _ = self.parts[name]
        return f"{self.path}, line {line}"

    def number(self, name: str) -> float | None:
        if name not in self.parts:
            return None
        return self.numerals.read(self.value(name), f"{self.at(name)}: {name}")

    def count(self, name: str) -> int | None:
        number = self.number(name)
        if number is not None and not number.is_integer():
            raise InputError(f"{self.at(name)}: {name} must be a whole number, not {number:g}.")
        return None if number is None else int(number)

    def scale(self) -> float:
        """LKH's SCALE: distances are rounded after they are multiplied by it."""
        return self.number("SCALE") or 1.0

    def depot(self, notes: Notes) -> int:
        if "DEPOT_SECTION" not in self.parts:
            notes.add(f"There is no DEPOT_SECTION, so node {self.nodes[0]} is the depot.")
            return self.nodes[0]
        named = [
            word for _, words in self._lines("DEPOT_SECTION") for word in words if word != "-1"
        ]
        where = self.at("DEPOT_SECTION")
        if len(set(named)) > 1:
            raise InputError(
                f"{where}: several depots ({some(named)}), and an instance has one. "
                "Split the customers by depot."
            )
        if not named or named[0].lstrip("0") not in (str(node).lstrip("0") for node in self.nodes):
            raise InputError(f"{where}: DEPOT_SECTION names none of the nodes. {_INCOMPLETE}")
        return int(named[0])

    def geometry(self) -> tuple[Floats | None, Floats | None, str]:
        """The coordinates and the matrix, where there are any, and the type of the weights."""
        kind = self.value("EDGE_WEIGHT_TYPE").upper() or (
            "EXPLICIT" if "EDGE_WEIGHT_SECTION" in self.parts else "EUC_2D"
        )
        if kind == "EXPLICIT":
            drawn = [
                name
                for name in ("NODE_COORD_SECTION", "DISPLAY_DATA_SECTION")
                if name in self.parts
            ]
            return self.table(drawn[0], 2) if drawn else None, self._matrix(), kind
        if kind not in (*_EUCLIDEAN, *_FORMULAS):
            raise InputError(
                f"{self.path}: EDGE_WEIGHT_TYPE {quoted(kind)} is not supported. "
                f"Use EXPLICIT, {', '.join((*_EUCLIDEAN, *_FORMULAS))}."
            )
        points = self.table("NODE_COORD_SECTION", 2)
        if kind in _EUCLIDEAN:
            return points, None, kind
        scale = 1.0 if kind == "GEO" else self.scale()
        return points, _FORMULAS[kind](points * scale) / scale, kind

    def _matrix(self) -> Floats:
        layout = self.value("EDGE_WEIGHT_FORMAT").upper()
        if layout not in _FORMATS:
            raise InputError(
                f"{self.path}: EDGE_WEIGHT_FORMAT is {quoted(layout)}. "
                f"Use one of {', '.join(_FORMATS)}."
            )
        lines = [np.empty(0)]
        for where, words in self._lines("EDGE_WEIGHT_SECTION"):
            plain = self.numerals.read_plain(words)
            if plain is None:
                plain = np.array([self.numerals.read(word, f"{where}: a weight") for word in words])
            lines.append(plain)
        where = self.at("EDGE_WEIGHT_SECTION")
        return _explicit_matrix(np.concatenate(lines), layout, len(self.nodes), where)


def _explicit_matrix(values: Floats, layout: str, nodes: int, where: str) -> Floats:
    """The (nodes, nodes) matrix of a flat list of weights. Line breaks carry no meaning in it."""
    filled = np.ones((nodes, nodes), bool)
    if layout in _TRIANGLES:
        lower, diagonal = _TRIANGLES[layout]
        filled = (np.tril if lower else np.triu)(filled, 0 if diagonal else -1 if lower else 1)
    if len(values) != filled.sum():
        raise InputError(
            f"{where}: {len(values):,} weights, but {layout} for {nodes:,} nodes has "
            f"{filled.sum():,}. Check EDGE_WEIGHT_FORMAT, and that the file is complete."
        )
    matrix = np.zeros((nodes, nodes))
    matrix.T[filled] = values
    matrix[filled] = values
    np.fill_diagonal(matrix, 0)
    return matrix


def _offsets(points: Floats) -> tuple[Floats, Floats]:
    x, y = points.T
    return abs(x[:, None] - x), abs(y[:, None] - y)


def _geographic(points: Floats) -> Floats:
    """Latitude and longitude stand as DEGREES.MINUTES. The constants are part of the definition."""
    degrees = np.trunc(points)
    latitude, longitude = (3.141592 * (degrees + (points - degrees) * 5 / 3) / 180).T
    sines = np.sin(latitude)
    cosines = np.cos(latitude)
    cosine = np.outer(sines, sines) + np.outer(cosines, cosines) * np.cos(
        longitude[:, None] - longitude
    )
    return np.floor(6378.388 * np.arccos(np.clip(cosine, -1, 1)) + 1) * (1 - np.eye(len(points)))


_EUCLIDEAN = ("EUC_2D", "EXACT_2D")
# TSPLIB's definitions of distance (Reinelt 1991).
_FORMULAS: dict[str, Callable[[Floats], Floats]] = {
    "CEIL_2D": lambda points: np.ceil(distances(points, "euclidean")),
    "FLOOR_2D": lambda points: np.floor(distances(points, "euclidean")),
    "MAN_2D": lambda points: np.floor(np.add(*_offsets(points)) + 0.5),
    "MAX_2D": lambda points: np.floor(np.maximum(*_offsets(points)) + 0.5),
    "ATT": lambda points: np.ceil(np.sqrt(sum(offset**2 for offset in _offsets(points)) / 10)),
    "GEO": _geographic,
}
