"""Travel times as quickest paths through a road network."""

from collections import defaultdict
from pathlib import Path

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from orbench.arrays import Floats
from orbench.errors import InputError
from orbench.instance import EARTH_RADIUS_KM, Day
from orbench.instances.readers.draft import Draft, quoted
from orbench.instances.readers.network import read_network
from orbench.instances.readers.options import ImportOptions

FARTHEST_FROM_ROAD_KM = 2.0
_SOURCES_AT_ONCE = 32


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
                        f"{draft.where(number, at)} is at node {quoted(node)}, and no road in {path} leads {way}. "
                        "Check the one-way streets, or give it another node."
                    )
    return _quickest_paths(graph, stops)


def _quickest_paths(graph: nx.DiGraph, stops: list[list[str]]) -> list[Floats]:
    index = {node: at for at, node in enumerate(graph)}
    streets = nx.to_scipy_sparse_array(graph, weight="time", dtype=float)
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
    """The node of each place on each day: the one that its row names, else the nearest, else its id."""
    stops = [list(nodes) for nodes in draft.nodes or ([""] * len(day.ids) for day in draft.days)]
    locator = (
        _Locator.of(graph, path, draft) if draft.located and not all(map(all, stops)) else None
    )
    farthest = 0.0
    for number, (day, nodes) in enumerate(zip(draft.days, stops, strict=True)):
        nearest = locator.nearest(day) if locator else []
        for at, name in enumerate(day.ids):
            if locator and not nodes[at]:
                nodes[at], gap = nearest[at]
                farthest = max(farthest, gap)
                if locator.on_globe and gap > FARTHEST_FROM_ROAD_KM:
                    raise InputError(
                        f"{draft.where(number, at)} is {gap:,.1f} km from the nearest node of {path}. "
                        "Check its coordinates, use a larger network, or give it a node in a 'node' column."
                    )
            nodes[at] = nodes[at] or name
            if nodes[at] not in graph:
                raise InputError(
                    f"{draft.where(number, at)} is at node {quoted(nodes[at])}, which is not in {path}. "
                    "Name its road node in a 'node' column."
                )
    if locator:
        gap_text = f"{farthest * 1000:,.0f} m" if locator.on_globe else f"{farthest:.3g}"
        draft.notes.append(
            f"Places stand at their nearest road nodes, at most {gap_text} away; that way takes no time."
        )
    return stops


class _Locator:
    def __init__(self, nodes: list[str], points: Floats, on_globe: bool) -> None:
        self.on_globe = on_globe
        self._nodes, self._tree = nodes, KDTree(self._in_space(points))

    @staticmethod
    def of(graph: nx.DiGraph, path: Path, draft: Draft) -> "_Locator | None":
        """None if the network has no coordinates."""
        on_globe, crs = draft.metric == "haversine", graph.graph.get("crs", "").lower()
        in_degrees = crs.endswith(":4326") or "longlat" in crs
        on_roads = {node: data for node, data in graph.nodes(data=True) if graph.degree(node)}
        for axes in (
            (("lon", "lat"), ("longitude", "latitude"), ("x", "y")) if on_globe else (("x", "y"),)
        ):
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
                f"{path} is projected, and the table has degrees. Save the network unprojected, or add a 'node' column."
            )
        return _Locator(list(located), points, on_globe or in_degrees)

    def nearest(self, day: Day) -> list[tuple[str, float]]:
        """The nearest node of each place, and how far it is; on the globe in kilometres."""
        assert day.coordinates is not None
        gaps, found = self._tree.query(self._in_space(day.coordinates))
        if self.on_globe:
            gaps = 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(gaps / 2, 1))
        return [(self._nodes[at], gap) for at, gap in zip(found, gaps, strict=True)]

    def _in_space(self, points: Floats) -> Floats:
        if not self.on_globe:
            return points
        longitude, latitude = np.radians(points).T
        return np.column_stack(
            [
                np.cos(latitude) * np.cos(longitude),
                np.cos(latitude) * np.sin(longitude),
                np.sin(latitude),
            ]
        )
