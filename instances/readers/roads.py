"""Travel times as quickest paths through a road network."""

from collections import defaultdict
from pathlib import Path

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from orbench.instances.readers.draft import Draft, quoted
from orbench.instances.readers.network import read_network
from orbench.instances.readers.options import ImportOptions
from orbench.instances.readers.plausibility import chord_kilometres, on_unit_sphere
from orbench.support.arrays import Floats
from orbench.support.errors import InputError
from orbench.support.progress import counted

FARTHEST_FROM_ROAD_KM = 2.0
_SOURCES_AT_ONCE = 32
_GLOBE_AXES = [("lon", "lat"), ("longitude", "latitude"), ("x", "y")]


def road_times(path: Path, draft: Draft, options: ImportOptions) -> list[Floats]:
    """For each day, the (nodes, nodes) times from row to column."""
    graph = read_network(path, options, draft.metric == "haversine", draft.notes)
    stops = _place_stops(graph, path, draft)
    connected: dict[str, tuple[set[str], set[str]]] = {}
    for number, (depot, *nodes) in enumerate(stops):
        if depot not in connected:
            connected[depot] = nx.descendants(graph, depot), nx.ancestors(graph, depot)
        for at, node in enumerate(nodes, 1):
            for reached, way in zip(
                connected[depot], ("from the depot to it", "from it to the depot"), strict=True
            ):
                if node != depot and node not in reached:
                    raise InputError(
                        f"{draft.where(number, at)} is at node {quoted(node)}, and no road in "
                        f"{path} leads {way}. Check the one-way streets, or give it another node."
                    )
    return _quickest_paths(graph, stops)


def _quickest_paths(graph: nx.DiGraph, stops: list[list[str]]) -> list[Floats]:
    index = {node: at for at, node in enumerate(graph)}
    streets = nx.to_scipy_sparse_array(graph, weight="time", dtype=float)
    # Before SciPy 1.15, dijkstra takes only 32-bit indices.
    streets.indices = streets.indices.astype(np.int32)
    streets.indptr = streets.indptr.astype(np.int32)
    days = [np.array([index[node] for node in nodes]) for nodes in stops]
    times = [np.empty((len(nodes), len(nodes))) for nodes in days]
    visits = defaultdict(list)
    for day, nodes in enumerate(days):
        for row, node in enumerate(nodes.tolist()):
            visits[node].append((day, row))
    sources = list(visits)
    for start in range(0, len(sources), _SOURCES_AT_ONCE):
        batch = sources[start : start + _SOURCES_AT_ONCE]
        for source, to_everywhere in zip(batch, dijkstra(streets, indices=batch), strict=True):
            for day, row in visits[source]:
                times[day][row] = to_everywhere[days[day]]
    return times


def _place_stops(graph: nx.DiGraph, path: Path, draft: Draft) -> list[list[str]]:
    """The node of each place on each day: the one its row names, else a near one, else its id."""
    stops = [list(nodes) for nodes in draft.nodes or ([""] * len(day.ids) for day in draft.days)]
    if draft.located and not all(map(all, stops)) and (locator := _Locator.of(graph, path, draft)):
        _snap(stops, locator, path, draft)
    for number, (day, nodes) in enumerate(zip(draft.days, stops, strict=True)):
        for at, name in enumerate(day.ids):
            nodes[at] = nodes[at] or name
            if nodes[at] not in graph:
                raise InputError(
                    f"{draft.where(number, at)} is at node {quoted(nodes[at])}, which is not in "
                    f"{path}. Name its road node in a 'node' column."
                )
    return stops


def _snap(stops: list[list[str]], locator: "_Locator", path: Path, draft: Draft) -> None:
    """Gives each place without a node the nearest one with a way from and to the depot."""
    farthest = 0.0
    moved = []
    for number, (day, nodes) in enumerate(zip(draft.days, stops, strict=True)):
        assert day.coordinates is not None
        nearest, _ = locator.nearest(day.coordinates)
        usable, gaps = locator.nearest_connected(day.coordinates, depot=nodes[0])
        for at in [at for at, node in enumerate(nodes) if not node]:
            nodes[at] = usable[at]
            farthest = max(farthest, gaps[at])
            if usable[at] != nearest[at]:
                moved.append(draft.where(number, at))
            if locator.on_globe and gaps[at] > FARTHEST_FROM_ROAD_KM:
                which = "" if usable[at] == nearest[at] else " with a way from and to the depot"
                raise InputError(
                    f"{draft.where(number, at)} is {gaps[at]:,.1f} km from the nearest node of "
                    f"{path}{which}. Check its coordinates, use a larger network, or give it a "
                    "node in a 'node' column."
                )
    gap = f"{farthest * 1000:,.0f} m" if locator.on_globe else f"{farthest:.3g}"
    draft.notes.append(
        f"Places stand at their nearest road nodes, at most {gap} away; that way takes no time."
    )
    if moved:
        draft.notes.append(
            f"For {counted(len(moved), 'place')}, such as {moved[0]}, the very nearest node "
            "cannot be both reached and left, so the nearest that can stands in."
        )


class _Locator:
    """Finds road nodes by their coordinates. A part is a set of nodes that all reach each other."""

    def __init__(self, graph: nx.DiGraph, nodes: list[str], points: Floats, on_globe: bool) -> None:
        self.on_globe = on_globe
        self._nodes = np.array(nodes, object)
        self._points = self._in_space(points)
        parts = nx.strongly_connected_components(graph)
        self._part_of = {node: number for number, part in enumerate(parts) for node in part}
        self._parts = np.array([self._part_of[node] for node in nodes])
        self._trees: dict[int | None, tuple[KDTree, np.ndarray]] = {}

    @staticmethod
    def of(graph: nx.DiGraph, path: Path, draft: Draft) -> "_Locator | None":
        """None if the network has no coordinates."""
        on_globe = draft.metric == "haversine"
        on_roads = {node: data for node, data in graph.nodes(data=True) if graph.degree(node)}
        for axes in _GLOBE_AXES if on_globe else [("x", "y")]:
            if located := {
                node: [data[axis] for axis in axes]
                for node, data in on_roads.items()
                if set(axes) <= set(data)
            }:
                break
        else:
            return None
        try:
            points = np.array(list(located.values()), float)
        except ValueError:
            points = np.array(np.nan)
        if not np.isfinite(points).all():
            raise InputError(
                f"{path}: some node's {' or '.join(axes)} is not a number. Save the network again."
            )
        if on_globe and (abs(points) > (180, 90)).any():
            raise InputError(
                f"{path} is projected, and the table has degrees. "
                "Save the network unprojected, or add a 'node' column."
            )
        crs = graph.graph.get("crs", "").lower()
        in_degrees = crs.endswith(":4326") or "longlat" in crs
        return _Locator(graph, list(located), points, on_globe or in_degrees)

    def nearest(self, points: Floats, part: int | None = None) -> tuple[list[str], Floats]:
        """The nearest node of each point, and how far it is; on the globe in kilometres."""
        if part not in self._trees:
            members = slice(None) if part is None else self._parts == part
            self._trees[part] = KDTree(self._points[members]), self._nodes[members]
        tree, nodes = self._trees[part]
        gaps, found = tree.query(self._in_space(points))
        return nodes[found].tolist(), chord_kilometres(gaps) if self.on_globe else gaps

    def nearest_connected(self, points: Floats, depot: str) -> tuple[list[str], Floats]:
        """The same within one part: that of the `depot` node if named, else the one nearest all."""
        nodes, gaps = self.nearest(points)
        parts = {self._part_of[node] for node in nodes}
        if self._part_of.get(depot) in self._parts:
            candidates = {self._part_of[depot]}
        elif len(parts) == 1:
            candidates = parts
        else:
            candidates = parts | {int(np.bincount(self._parts).argmax())}
        if candidates == parts and len(parts) == 1:
            return nodes, gaps
        choices = [self.nearest(points, part) for part in sorted(candidates)]
        return min(choices, key=lambda choice: choice[1].sum())

    def _in_space(self, points: Floats) -> Floats:
        return on_unit_sphere(points) if self.on_globe else points
