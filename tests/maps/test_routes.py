"""Routes, places, areas and closures, on maps and on other graphs."""

import json
import math
import random
from collections import Counter

import networkx
import numpy as np
import pytest
from maps.towns import grid, junction, node, way

import lollipy
from lollipy import thresholds
from lollipy.errors import UnknownVertexError, UsageError

KEYS = [
    {},
    {"workers": 2},
    {"undirected": True, "window": 25},
    {"isolated": "drop", "duplicates": "replace"},
    {"window": 20, "edge_attributes": "toll:float", "epochs": "per_deletion"},
]


def random_event(draw, graphs, ids, tolls):
    src, dst, weight, kind = draw.choice(ids), draw.choice(ids), draw.randint(0, 9), draw.random()
    for graph in graphs:
        if kind < 0.02:
            graph.remove_vertex(src)
        elif kind < 0.3:
            graph.remove_edge(src, dst)
        else:
            (graph.set_weight if kind < 0.45 else graph.add_edge)(
                src, dst, weight, **{"toll": kind} if tolls else {}
            )


def copies(graph):
    return [one | {"time": None} for one in graph.edges(copies=True).to_pylist()]


@pytest.mark.parametrize("keys", KEYS, ids=str)
def test_routes_are_exact_after_every_event(keys):
    draw, ids = random.Random(str(keys)), list("abcdefghijkl")
    with (
        thresholds.overridden(thresholds.draw_tiny(len(keys))),
        lollipy.Engine(**{"workers": 1} | keys) as graph,
    ):
        for _ in range(150):
            random_event(draw, [graph], ids, "edge_attributes" in keys)
            if not (present := [one for one in ids if one in graph]):
                continue
            start, end = draw.choices(present, k=2)
            route, matrix = graph.route(start, end), graph.matrix([start, end, start], present)
            plain = networkx.MultiDiGraph([(one["src"], one["dst"], one) for one in copies(graph)])
            plain.add_nodes_from(present)
            found = [networkx.single_source_dijkstra_path_length(plain, one) for one in (start, end, start)]
            assert matrix.tolist() == [[row.get(one, math.inf) for one in present] for row in found]
            assert route.distance == found[0].get(end, math.inf)
            assert (
                networkx.path_weight(plain, route.path, "weight") if route.path else math.inf
            ) == route.distance
            assert route.path is None or (route.path[0], route.path[-1]) == (start, end)


@pytest.mark.parametrize("keys", KEYS, ids=str)
def test_a_reopened_edge_is_as_if_it_had_stayed_open(keys, tmp_path):
    draw, ids, closed, keys = random.Random(str(keys)), list("abcde"), set(), {"workers": 1} | keys
    graph = lollipy.Engine(source="a", state=tmp_path, verify=True, **keys)
    with lollipy.Engine(source="a", **keys | {"workers": 1}) as twin:
        graph.add_vertex("a"), twin.add_vertex("a")
        for turn in range(120):
            random_event(draw, [graph, twin], ids, "edge_attributes" in keys)
            if turn % 9 == 0 and (edges := copies(graph)):
                src, dst = list(draw.choice(edges).values())[:2]
                assert [graph.close_edge(src, dst), graph.close_edge(src, dst)] == [1, 0]
            if turn % 14 == 0 and closed & (now := listed(graph)):
                pair = draw.choice(sorted(now))
                assert graph.reopen_edge(*pair) == 1 and pair not in listed(graph)
            if turn == 70:
                graph.close()
                graph = lollipy.Engine(source="a", state=tmp_path, verify=True, **keys)
            closed = listed(graph)
            assert copies(graph) == [one for one in copies(twin) if (one["src"], one["dst"]) not in closed]
            graph.query()
    graph.close()


def listed(graph):
    return {(one["src"], one["dst"]) for one in graph.roads(closed=True).to_pylist()}


def test_what_is_refused():
    with lollipy.Engine("bfs", workers=1) as graph:
        graph.add_edges([1, 2], [2, 3])
        with pytest.raises(UnknownVertexError):
            graph.route(1, 9)
        with pytest.raises(UsageError, match="need a map"):
            graph.route(1, (50.0, 8.0))
        with pytest.raises(UsageError, match="no edge from 1 to 3"):
            graph.close_edge(1, 3)
        assert graph.matrix([], [1]).shape == (0, 1) and graph.route(1, 3).distance == 2
        graph.set_weight(1, 2, -1)
        for _ in range(2):
            with pytest.raises(UsageError, match="no negative weight"):
                graph.route(1, 3)
        graph.set_weight(1, 2, 5)
        assert graph.route(1, 3).distance == 6


def test_a_route_on_a_map(mapped):
    graph = mapped(junction())
    route = graph.route((50.0, 8.0), (50.001, 7.9991))
    assert route.streets == ["Mill Lane", "The Loop", "West Street"]
    assert route.metres == pytest.approx(route.distance * 30 / 3.6)
    line = route.to_geojson()["geometry"]["coordinates"]
    assert (len(line), line[0], line[-1]) == (6, [8, 50], [7.999, 50.001])
    assert graph.matrix(np.array([[50.0, 8.0]]), [3]).tolist() == [[route.distance]]
    for call in (lambda: graph.route((8.0, 50.0), 3), lambda: graph.nearest(51, 8)):
        with pytest.raises(UsageError, match="off the map"):
            call()


def test_a_place_passes_over_scraps(mapped):
    yard = node(901, 3.4, 3.4) + node(902, 3.45, 3.45) + node(903, 3.2, 3.2, "barrier=gate & access=private")
    text = grid(3, side=7, rules=0).replace("<way", yard + "<way", 1)
    graph = mapped(
        text.replace("</osm>", way(900, [25, 903, 901, 902]) + "</osm>"), source=(50.00345, 8.00345)
    )
    found = graph.nearest(50.00345, 8.00345)
    assert found.vertex == graph.parameters["source"] not in (901, 902) and 20 < found.metres < 100


def test_named_sources(mapped, tmp_path):
    sources = {"south": (50.0, 8.0), "west": 3}
    graph = mapped(junction(), sources=sources, verify=True, state=tmp_path / "state")
    assert [row.source for row in graph.changes()] == ["south", "west", "west", "west", "west"]
    assert graph.query().to_arrow()["vertex"].to_pylist() == [1, 2, 3, 4, 5]
    graph.close()
    with lollipy.Engine(sources=sources, state=tmp_path / "state", workers=1) as graph:
        assert graph.get(1).source == "south" and not len(graph.changes())
        graph.set_parameters(sources={"south": 1, "east": 3})
        assert graph.changes()[2].source == "east"


def test_roads_close_and_are_restored(mapped):
    graph = mapped(junction(), source=1)
    before, loop = graph.get(3).distance, graph.roads("the loop")
    assert loop["src"].to_pylist() == [2, 4, 5] and graph.roads("Lane").num_rows == 2
    graph.ingest([(2, 4, 0), (4, 5, 3)], format="traffic")
    graph.close_edge(5, 2)
    assert listed(graph) == {(2, 4), (5, 2)} and graph.path(3) is None
    assert graph.roads("The Loop", closed=False)["src"].to_pylist() == [4]
    assert graph.reopen_edge(loop["src"], loop["dst"]) == 2 and before < graph.get(3).distance < math.inf
    graph.restore(4, 5)
    assert graph.get(3).distance == before and not listed(graph)


def is_inside(point, polygons):
    """Count the sides that a ray to the east crosses."""
    (x, y), crossings = point, Counter()
    for number, rings in enumerate(polygons):
        for ring in rings:
            (x0, y0), (x1, y1) = np.array(ring[:-1]).T, np.array(ring[1:]).T
            spans = (y0 > y) != (y1 > y)
            crossings[number] += np.sum(x < x0[spans] + (y - y0[spans]) * (x1 - x0)[spans] / (y1 - y0)[spans])
    return any(count % 2 for count in crossings.values())


def test_isochrones_enclose_what_is_reached_and_nothing_else(mapped):
    graph = mapped(grid(4, side=9, rules=40), source=41)
    island = [road for road in graph.roads().to_pylist() if road["dst"] == 31]
    graph.close_edge([road["src"] for road in island], [31] * len(island))
    areas = json.loads(json.dumps(graph.isochrones([30, 200, 0])))["features"]
    assert [area["properties"]["within"] for area in areas] == [30, 200, 0]
    for area in areas:
        for point in graph.query().to_geojson()["features"]:
            distance = point["properties"]["distance"]
            is_reached = distance is not None and distance <= area["properties"]["within"]
            assert is_inside(point["geometry"]["coordinates"], area["geometry"]["coordinates"]) == is_reached
    assert any(len(rings) > 1 for rings in areas[1]["geometry"]["coordinates"])


def test_a_sync_changes_a_closed_edge_and_leaves_it_closed(tmp_path):
    with lollipy.Engine(source=1, workers=1, state=tmp_path) as graph:
        graph.sync(table := [(1, 2, 5.0), (1, 2, 7.0), (2, 3, 1.0)])
        graph.close_edge(1, 2)
        assert not any(graph.sync(table)) and not graph.has_edge(1, 2)
        graph.sync([(1, 2, 9.0), (2, 3, 1.0)])
    with lollipy.Engine(source=1, workers=1, state=tmp_path) as graph:
        assert graph.reopen_edge(1, 2) == 1 and graph.route(1, 3).distance == 10
