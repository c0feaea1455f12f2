"""Reads a road network, GraphML or an edge list, into a directed graph with times on its edges."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import ParseError

import networkx as nx

from orbench.instances.readers.columns import Header, find_header
from orbench.instances.readers.draft import quoted
from orbench.instances.readers.numerals import Numerals, marks_in
from orbench.instances.readers.options import ImportOptions
from orbench.instances.readers.sheet import Row, Sheet, text_sheets
from orbench.instances.readers.synonyms import KILOMETRES_PER, LINK_COLUMNS
from orbench.instances.readers.text import decode_text
from orbench.instances.readers.workbook import is_workbook, workbook_sheets
from orbench.support.errors import InputError
from orbench.support.files import read_bytes
from orbench.support.parsing import MINUTES_PER
from orbench.support.progress import counted

_ONE_WAY = ("yes", "y", "true", "t", "1", "1.0", "x")
_TWO_WAY = ("no", "n", "false", "f", "0", "0.0", "")
_AGAINST = ("-1", "reverse")


class _Street(NamedTuple):
    start: str
    end: str
    time: float
    two_way: bool | None  # None where the file does not say


def read_network(
    path: Path, options: ImportOptions, on_globe: bool, notes: list[str]
) -> nx.DiGraph:
    """Edges have a `time`. Nodes keep their attributes, and the graph its `crs`."""
    content = read_bytes(path)
    graph = nx.DiGraph()
    if is_workbook(content):
        header = _edge_header(workbook_sheets(content, path, None, notes), path)
    elif re.match(r"\s*<", text := decode_text(content, path, options.encoding, notes)):
        header = _graphml_edges(text, path, graph)
    else:
        header = _edge_header(text_sheets(text, path), path)
    from_osm = "osmid" in header.columns or "crs" in graph.graph
    streets, origin = _streets(header, options, from_osm, on_globe)
    _connect(graph, list(streets), not isinstance(header.sheet, _Edges))
    if not graph.number_of_edges():
        raise InputError(f"{path} has no streets. Name another file.")
    one_way = sum(not graph.has_edge(end, start) for start, end in graph.edges)
    two_way = (graph.number_of_edges() - one_way) // 2
    notes.append(
        f"Travel times: quickest paths in {path.name} ({counted(len(graph), 'node')}, "
        f"{two_way:,} two-way and {one_way:,} one-way streets), by {origin}."
    )
    return graph


def _edge_header(sheets: list[Sheet], path: Path) -> Header:
    header = find_header(sheets, LINK_COLUMNS, {})
    if header is None or not {"from", "to"} <= set(header.columns):
        raise InputError(
            f"{path} is neither GraphML nor an edge list. "
            "Start it with a row such as from,to,time,oneway."
        )
    return header


class _Edges(Sheet):
    """The edges of a graph as the rows of an edge list."""

    def at(self, row: Row) -> str:
        return (
            f"{self.name}, edge {quoted(row.cells[0])} to {quoted(row.cells[1])}"
            if row.number
            else self.name
        )


def _graphml_edges(text: str, path: Path, graph: nx.DiGraph) -> Header:
    """Puts the nodes into `graph`, and returns the edges as a table."""
    # Read as directed in any case: networkx forgets which end of an undirected edge came first.
    text, undirected = re.subn(
        r"""edgedefault\s*=\s*["']undirected["']""", 'edgedefault="directed"', text.lstrip()
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            read = nx.parse_graphml(text, force_multigraph=True)
    except (ParseError, nx.NetworkXError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is cut short or is not GraphML ({error}). Save the network again."
        ) from None
    graph.add_nodes_from(
        (node, read.graph["node_default"] | data) for node, data in read.nodes(data=True)
    )
    graph.graph.update({"crs": str(read.graph["crs"])} if "crs" in read.graph else {})
    defaults = read.graph["edge_default"]
    attributes = {*defaults, *(name for *_, data in read.edges(data=True) for name in data)}
    names = sorted(attributes - {"from", "to", "oneway", "u", "v", "source", "target"})

    def rows() -> Iterator[Row]:
        yield Row(0, ["from", "to", "oneway", *names])
        for number, (start, end, own) in enumerate(read.edges(data=True), 1):
            data = defaults | own
            if undirected and (str(data.get("from")), str(data.get("to"))) == (end, start):
                # OSMnx keeps the direction of an undirected street in these attributes.
                start, end = end, start
            one_way = (
                str(data.get("oneway", "no")) if undirected or not read.is_directed() else "yes"
            )
            yield Row(number, [start, end, one_way, *(str(data.get(name, "")) for name in names)])

    title = next(rows())
    found = find_header(
        [Sheet(str(path), " ", lambda: iter([title._replace(number=1)]))], LINK_COLUMNS, {}
    )
    assert found is not None
    return Header(_Edges(str(path), " ", rows), title, found.columns)


def _streets(
    header: Header, options: ImportOptions, from_osm: bool, on_globe: bool
) -> tuple[Iterator[_Street], str]:
    role, scale, origin = _measure(header, options.speed, from_osm, on_globe)
    own_speeds = role == "length" and options.speed is None and "speed" in header.columns
    marks = marks_in(header.cell(row, role) for row in header.body())
    numerals = Numerals(marks, header.sheet.delimiter, options.decimal)

    def street(row: Row) -> _Street:
        where = header.sheet.at(row)
        start = header.cell(row, "from")
        end = header.cell(row, "to")
        flag = header.cell(row, "oneway").lower()
        if not start or not end:
            raise InputError(
                f"{where}: one end of the street is empty. Fill it in or delete the row."
            )
        if flag not in (*_ONE_WAY, *_TWO_WAY, *_AGAINST):
            raise InputError(
                f"{where}: oneway is {quoted(flag)}. Write yes, no, or -1 for the other direction."
            )
        time = scale * numerals.read(
            header.cell(row, role), f"{where}: {quoted(header.title(role))}"
        )
        if own_speeds:
            if not (speed := numerals.read(header.cell(row, "speed"), f"{where}: the speed")):
                raise InputError(f"{where}: the speed is 0. Correct it, or give --speed.")
            time /= speed
        ends = (end, start) if flag in _AGAINST else (start, end)
        return _Street(*ends, time, flag in _TWO_WAY if "oneway" in header.columns else None)

    rows = (row for row in header.body() if header.cell(row, "to") or not row.is_named_total())
    return map(street, rows), origin


def _measure(
    header: Header, speed: float | None, from_osm: bool, on_globe: bool
) -> tuple[str, float, str]:
    """The column that gives times, the factor to apply to it, and how to say so."""
    where = header.sheet.at(header.row)
    if speed is None and "time" in header.columns:
        title = header.title("time")
        unit = header.unit("time", MINUTES_PER) or (
            1 / 60 if from_osm and title == "travel_time" else None
        )
        return (
            "time",
            unit or 1.0,
            quoted(title) + (", as minutes" if unit else ", in the unit of the duration limit"),
        )
    if "length" not in header.columns:
        remedy = "Leave out --speed" if "time" in header.columns else "Add 'time' or 'length'"
        raise InputError(f"{where}: the streets have no length. {remedy}.")
    title = quoted(header.title("length"))
    unit = header.unit("length", KILOMETRES_PER)
    if unit is None and not (from_osm or on_globe or "speed" in header.columns):
        return "length", 1 / (speed or 1), f"{title} at speed {speed or 1:g}"
    if speed is None and "speed" not in header.columns:
        raise InputError(f"{where}: the streets have lengths but no times. Give --speed in km/h.")
    pace = f"{speed:g} km/h" if speed else quoted(header.title("speed"))
    return (
        "length",
        60 * (unit or 0.001) / (speed or 1),
        f"{title}{'' if unit else ' in metres'} at {pace}, in minutes",
    )


def _connect(graph: nx.DiGraph, streets: list[_Street], rows_are_directions: bool) -> None:
    listed = {(street.start, street.end) for street in streets if street.start != street.end}
    # If some street is listed in both directions, each row is one direction.
    directed = any((end, start) in listed for start, end in listed)
    halves = (
        {(street.start, street.end) for street in streets if street.two_way}
        if rows_are_directions
        else set()
    )
    for start, end, time, two_way in streets:
        # Where both directions of a two-way street have a row, each keeps its own time.
        mirrored = not directed if two_way is None else two_way and (end, start) not in halves
        for ends in ((start, end), (end, start))[: 1 + mirrored]:
            if start != end and (not graph.has_edge(*ends) or time < graph.edges[ends]["time"]):
                graph.add_edge(*ends, time=time)
