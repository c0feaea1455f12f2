import random

import networkx as nx
import pytest

from orbench import InputError

STOPS = "id,demand\ndepot,\na,1\nb,2\n"
ON_MAP = "id,lat,lon,demand\ndepot,60.0001,10,\na,60.01,10.0001,1\nb,60.01,10.02,2\n"


def graphml(graph):
    return "<?xml version='1.0' encoding='utf-8'?>\n" + "\n".join(nx.generate_graphml(graph))


def town(kind=nx.MultiDiGraph, timed=True):
    """A one-way ring, 1 to 2 to 3 to 1, with every attribute a string as OSMnx writes it."""
    graph = kind(crs="epsg:4326")
    for node, x, y in ((3, 10.02, 60.01), (2, 10, 60.01), (1, 10, 60)):
        graph.add_node(node, x=str(x), y=str(y))
    for start, end, metres in ((1, 2, 1000.0), (1, 2, 5000.0), (2, 3, 1500.0), (3, 1, 2000.0)):
        extra = {"travel_time": str(metres * 0.06)} if timed else {}
        extra |= {} if graph.is_directed() else {"from": str(start), "to": str(end)}
        graph.add_edge(start, end, osmid="[1, 2]", oneway="True", length=str(metres), **extra)
    return graph


@pytest.fixture
def times(table, write):
    def call(stops, network, **options):
        return table(stops, roads=write(network, "roads"), **options).instance.days[0].travel_time

    return call


@pytest.mark.parametrize("kind", [nx.MultiDiGraph, nx.MultiGraph])
@pytest.mark.parametrize(("speed", "slower"), [(None, 1), (30, 2)])
def test_osmnx_streets_give_minutes_and_keep_their_direction(times, kind, speed, slower):
    found = times(ON_MAP, graphml(town(kind)), speed=speed) / slower
    assert found.round(9).tolist() == [[0, 1, 2.5], [3.5, 0, 1.5], [2, 3, 0]]


def test_the_nearest_node_is_measured_on_the_globe(times):
    # So far north, node 4 is nearer in degrees and node 2 in metres.
    graph = town()
    graph.add_node(4, x="10.003", y="60.012")
    nx.add_cycle(graph, [3, 4], travel_time="600", length="1")
    assert times(ON_MAP.replace("10.0001", "10.003"), graphml(graph))[0, 1] == pytest.approx(1)


@pytest.mark.parametrize("stub", [(2, 4), (4, 2)], ids=["no way out", "no way in"])
@pytest.mark.parametrize("point", [("10.0001", "60.01"), ("10", "60.0001")], ids=["a", "depot"])
def test_places_snap_to_nodes_that_can_be_reached_and_left(times, stub, point):
    graph = town()
    graph.add_node(4, x=point[0], y=point[1])
    graph.add_edge(*stub, travel_time="600", length="1")
    found = times(ON_MAP, graphml(graph))
    assert found.round(9).tolist() == [[0, 1, 2.5], [3.5, 0, 1.5], [2, 3, 0]]


def test_a_node_column_overrides_the_nearest_node(times):
    stops = "id,lat,lon,demand,node\ndepot,60,10,,\na,60,10,1,3\n"
    assert times(stops, graphml(town())).round(9).tolist() == [[0, 2.5], [2, 0]]


@pytest.mark.parametrize(
    ("edges", "options", "expected"),
    [
        ("from,to,time\ndepot,a,1\na,b,2\nTotal,,3", {}, [[0, 1, 3], [1, 0, 2], [3, 2, 0]]),
        (
            "from,to,time\ndepot,a,1\na,depot,4\na,b,2\nb,depot,0",
            {},
            [[0, 1, 3], [2, 0, 2], [0, 1, 0]],
        ),
        (
            "u;v;Minutes;One-way\ndepot;a;1,5;yes\na;b;2;no\ndepot;b;4;-1",
            {},
            [[0, 1.5, 3.5], [6, 0, 2], [4, 2, 0]],
        ),
        (
            "source,target,length_km\ndepot,a,1\na,b,2",
            {"speed": 30},
            [[0, 2, 6], [2, 0, 4], [6, 4, 0]],
        ),
        (
            "u,v,osmid,oneway,travel_time\ndepot,a,1,False,60\na,depot,1,False,120\na,b,2,False,60",
            {},
            [[0, 1, 2], [2, 0, 1], [3, 1, 0]],
        ),
        (
            "u,v,key,length,Travel Time,oneway\ndepot,a,0,500,60,False\na,b,0,900,120,False",
            {},
            [[0, 1, 3], [1, 0, 2], [3, 2, 0]],
        ),
        ("u,v,key,travel_time\ndepot,a,0,60\na,b,0,120", {}, [[0, 1, 3], [1, 0, 2], [3, 2, 0]]),
        ("from,to,time\ndepot,a,0:01:00\na,b,0:02", {}, [[0, 1, 3], [1, 0, 2], [3, 2, 0]]),
    ],
    ids=range(8),
)
def test_edge_lists(times, edges, options, expected):
    assert times(STOPS, edges, **options).round(9).tolist() == expected


def test_times_agree_with_floyd_warshall(times):
    generator = random.Random(0)
    graph = nx.gnm_random_graph(60, 150, seed=0, directed=True)
    nx.add_cycle(graph, range(60))
    nx.set_edge_attributes(graph, {edge: generator.randint(0, 20) for edge in graph.edges}, "time")
    nodes = generator.choices(range(60), k=70)
    stops = "id,demand,node\n" + "".join(f"s{at},0,{node}\n" for at, node in enumerate(nodes))
    shortest = nx.floyd_warshall(graph, weight="time")
    assert times(stops, graphml(graph), depot="s0").tolist() == [
        [shortest[a][b] for b in nodes] for a in nodes
    ]


@pytest.mark.parametrize(
    ("stops", "network", "message"),
    [
        (
            STOPS,
            "from,to,time,oneway\ndepot,a,1,no\na,b,1,yes",
            r"'b' \(row 4\) .* from it to the depot",
        ),
        (STOPS, "from,to,time\ndepot,a,1\nb,c,1", r"'b' \(row 4\) .* from the depot to it"),
        (STOPS, "from,to,time\ndepot,a,1", r"'b' \(row 4\) is at node 'b', which is not in"),
        (STOPS, "from,to,time\ndepot,a,-1", "row 2: 'time' is negative"),
        (STOPS, "from,to,time,oneway\ndepot,a,1,often", "row 2: oneway is 'often'"),
        (
            ON_MAP + "far,61,10,1",
            graphml(town()),
            r"'far' \(row 5\) is 110.1 km from the nearest node",
        ),
        (ON_MAP, graphml(town(timed=False)), "Give --speed in km/h"),
        (ON_MAP, graphml(town()).replace(">60.01<", ">6653000<"), "is projected"),
        (
            ON_MAP,
            graphml(town()).replace(">90.0<", ">-90<"),
            "edge '2' to '3': 'travel_time' is negative",
        ),
        (ON_MAP, graphml(town())[:-40], "cut short"),
    ],
    ids=range(10),
)
def test_faults_are_named(times, stops, network, message):
    with pytest.raises(InputError, match=message):
        times(stops, network)
