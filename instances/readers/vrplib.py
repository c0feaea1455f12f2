"""The VRPLIB format: `KEY : value` specifications and `NAME_SECTION` data, in any order."""

import math
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from orbench.core.instance import Day
from orbench.instances.readers.draft import (
    Draft,
    check_customers,
    check_window,
    depot_service_note,
    quoted,
    some,
)
from orbench.instances.readers.edge_weights import EUCLIDEAN, FORMATS, FORMULAS, explicit_matrix
from orbench.instances.readers.numerals import Numerals
from orbench.instances.readers.options import ImportOptions
from orbench.instances.readers.text import numbered_lines
from orbench.support.arrays import Floats
from orbench.support.errors import InputError

_SIGNS = re.compile(
    r"^[^\S\n]*((NODE_COORD|EDGE_WEIGHT|DEMAND|DEPOT)_SECTION\b"
    r"|(DIMENSION|EDGE_WEIGHT_TYPE)[ \t]*:)",
    re.IGNORECASE | re.MULTILINE,
)
_KEYWORD = re.compile(r"\n[^\S\n]*([A-Za-z]\w*)[^\S\n]*:?")
_DESCRIPTIONS = (
    "NAME",
    "COMMENT",
    "TYPE",
    "NODE_COORD_TYPE",
    "DISPLAY_DATA_TYPE",
    "EDGE_WEIGHT_FORMAT",
)
_INCOMPLETE = "Correct it, or check that the file is complete."


def is_vrplib(start: str) -> bool:
    return bool(_SIGNS.search(start))


def read_vrplib(text: str, path: Path, options: ImportOptions) -> Draft:
    file = _File(text, path, options)
    listed = file.nodes
    depot = file.depot()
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
            file.notes.append(depot_service_note(service[0]))
    service[0] = 0
    day = Day(
        demand,
        None if points is None else points[order],
        None if weights is None else weights[np.ix_(order, order)],
        service if service.any() else None,
        ids=[str(listed[at]) for at in order],
    )
    draft = Draft(
        "VRPLIB",
        [day],
        capacity=file.number("CAPACITY"),
        listed=list(map(str, listed)),
        notes=file.notes,
    )
    draft.located = points is not None
    draft.source["edge_weight_type"] = kind
    if kind in EUCLIDEAN and options.rounding == "nearest":
        draft.scale = file.scale()
    if "TIME_WINDOW_SECTION" in file.parts:
        draft.windows = [file.table("TIME_WINDOW_SECTION", 2)[order]]
    _find_fleet(file, draft)
    _find_duration(file, draft)
    if ignored := [name for name in file.parts if name not in (*file.used, *_DESCRIPTIONS)]:
        draft.notes.append(f"Ignored: {', '.join(ignored)}.")
    return draft


def _find_fleet(file: "_File", draft: Draft) -> None:
    if (vehicles := file.count("VEHICLES")) is not None:
        draft.vehicles = vehicles
    elif named := re.search(r"-k([1-9]\d{0,8})\b", file.value("NAME")):
        draft.vehicles = int(named[1])
        draft.origins["vehicles"] = "the k in the file's NAME"
    elif draft.capacity:
        draft.vehicles = max(1, math.ceil(draft.days[0].expected_demand.sum() / draft.capacity))
        draft.origins["vehicles"] = "a default: enough to hold the expected demand"


def _find_duration(file: "_File", draft: Draft) -> None:
    for name in ("VEHICLES_MAX_DURATION", "DISTANCE"):
        if draft.duration is None and (limit := file.number(name)):
            draft.duration = limit
            draft.origins["duration"] = f"the file's {name}"
    if draft.windows and draft.duration is None:
        opens, closes = draft.windows[0][0]
        if closes > opens:
            draft.duration = closes - opens
            draft.origins["duration"] = "the depot's time window"


class _File:
    """The parts of a file by keyword. Each is parsed on demand, once its size is accepted."""

    def __init__(self, text: str, path: Path, options: ImportOptions) -> None:
        self.path = path
        self.numerals = Numerals(set(), " ", options.decimal)
        self._check_windows = options.windows is True
        self.parts: dict[str, tuple[int, str]] = {}  # the first line, and what follows the keyword
        self.used: set[str] = set()
        self.notes: list[str] = []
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
        what = (
            name.removesuffix("_SECTION")
            .replace("_", " ")
            .lower()
            .replace("node coord", "coordinate")
        )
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
        return (
            self.parts.get(name, (0, ""))[1]
            .strip()
            .partition("\n")[0]
            .partition("#")[0]
            .strip(' \t"')
        )

    def number(self, name: str) -> float | None:
        if name not in self.parts:
            return None
        return self.numerals.read(
            self.value(name), f"{self.path}, line {self.parts[name][0]}: {name}"
        )

    def count(self, name: str) -> int | None:
        number = self.number(name)
        if number is not None and not number.is_integer():
            raise InputError(
                f"{self.path}, line {self.parts[name][0]}: {name} must be a whole number, "
                f"not {number:g}."
            )
        return None if number is None else int(number)

    def scale(self) -> float:
        """LKH's SCALE: distances are rounded after they are multiplied by it."""
        return self.number("SCALE") or 1.0

    def depot(self) -> int:
        if "DEPOT_SECTION" not in self.parts:
            self.notes.append(f"There is no DEPOT_SECTION, so node {self.nodes[0]} is the depot.")
            return self.nodes[0]
        named = [
            word for _, words in self._lines("DEPOT_SECTION") for word in words if word != "-1"
        ]
        where = f"{self.path}, line {self.parts['DEPOT_SECTION'][0]}"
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
        if kind not in (*EUCLIDEAN, *FORMULAS):
            raise InputError(
                f"{self.path}: EDGE_WEIGHT_TYPE {quoted(kind)} is not supported. "
                f"Use EXPLICIT, {', '.join((*EUCLIDEAN, *FORMULAS))}."
            )
        points = self.table("NODE_COORD_SECTION", 2)
        if kind in EUCLIDEAN:
            return points, None, kind
        scale = 1.0 if kind == "GEO" else self.scale()
        return points, FORMULAS[kind](points * scale) / scale, kind

    def _matrix(self) -> Floats:
        layout = self.value("EDGE_WEIGHT_FORMAT").upper()
        if layout not in FORMATS:
            raise InputError(
                f"{self.path}: EDGE_WEIGHT_FORMAT is {quoted(layout)}. "
                f"Use one of {', '.join(FORMATS)}."
            )
        lines = [np.empty(0)]
        for where, words in self._lines("EDGE_WEIGHT_SECTION"):
            plain = self.numerals.read_plain(words)
            if plain is None:
                plain = np.array([self.numerals.read(word, f"{where}: a weight") for word in words])
            lines.append(plain)
        where = f"{self.path}, line {self.parts['EDGE_WEIGHT_SECTION'][0]}"
        return explicit_matrix(np.concatenate(lines), layout, len(self.nodes), where)
