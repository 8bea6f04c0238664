"""Paths on a map heed its turn restrictions and barriers, as an independent reader has them."""

import json
import logging
import math
import random

import networkx
import pytest
from maps.towns import Law, grid, junction, node, osm, restriction, way, weights_of

import lollipy
from lollipy import thresholds
from lollipy.durability import map_data
from lollipy.durability.records import encode
from lollipy.errors import UsageError

DIRECT, ROUND_THE_BLOCK = [1, 2, 3], [1, 2, 4, 5, 2, 3]


def check_view(view, law, weights, distance_of):
    result = view.query()
    for row in result:
        assert row.distance == pytest.approx(distance_of(row.vertex))
        path = view.path(row.vertex)
        assert path == result.path(row.vertex) and view.get(row.vertex) == row
        assert (law.cost(path, weights) if path else math.inf) == pytest.approx(row.distance)
        if row.predecessor is not None:
            assert row.predecessor == (path[1] if view.parameters["reverse"] else path[-2])
    return {row.vertex: row for row in result}


@pytest.mark.parametrize("seed", range(6))
def test_paths_are_the_shortest_legal_ones_under_traffic_and_restarts(seed, mapped, tmp_path):
    text, draw = grid(seed), random.Random(seed)
    law, source, state = Law(text), draw.randint(1, 16), tmp_path / "state"
    with thresholds.overridden({"share_read_again": [0.02, -1.0, 10.0][seed % 3]}):
        graph = mapped(text, source=source, state=state, verify=True, workers=1 + (seed == 0))
        graph.add_view("back", "sssp_del", source=source, reverse=True)
        roads, nodes, copy = list(weights_of(graph)), graph.query().ids.tolist(), {}
        assert len(nodes) == text.count("<node")
        for turn in range(5):
            weights = weights_of(graph)
            distances = {one: law.distances(one, weights) for one in nodes}
            copy |= {row.vertex: row for row in graph.changes()}
            assert copy == check_view(graph, law, weights, distances[source])
            check_view(graph.views["back"], law, weights, lambda one: distances[one](source))  # noqa: B023
            expected = [[distances[start](end) for end in nodes] for start in nodes]
            assert graph.matrix(nodes, nodes).tolist() == [pytest.approx(row) for row in expected]
            route = graph.route(*draw.sample(nodes, 2))
            assert (law.cost(route.path, weights) if route.path else math.inf) == pytest.approx(
                route.distance
            )
            if turn == 2:
                graph.close()
                graph = lollipy.Engine.load(state, workers=1, verify=True)
                assert not len(graph.changes())
            if turn == 3:
                graph.set_parameters(source=(source := draw.choice(nodes)))
                graph.views["back"].set_parameters(source=source)
            graph.ingest(
                [(*road, draw.choice([0, 5, 50])) for road in draw.sample(roads, 8)], format="traffic"
            )
            graph.close_edge(*draw.choice(roads))
        graph.close()


@pytest.mark.parametrize(
    ("text", "profile", "path"),
    [
        ("restriction=no_left_turn", "car", ROUND_THE_BLOCK),
        ("restriction=no_left_turn", "bike", ROUND_THE_BLOCK),
        ("restriction=no_left_turn", "foot", DIRECT),
        ("restriction=no_left_turn & except=psv; bicycle", "bike", DIRECT),
        ("restriction=no_left_turn & except=psv;bicycle", "car", ROUND_THE_BLOCK),
        ("restriction:motorcar=no_left_turn", "car", ROUND_THE_BLOCK),
        ("restriction:motorcar=no_left_turn", "bike", DIRECT),
        ("restriction:hgv=no_left_turn", "car", DIRECT),
        ("restriction:foot=no_left_turn", "foot", ROUND_THE_BLOCK),
        ("restriction=no_left_turn & type=restriction:hgv", "car", DIRECT),
        ("restriction=no_left_turn & type=restriction:motorcar", "car", ROUND_THE_BLOCK),
        ("restriction=no_right_turn_on_red", "car", DIRECT),
    ],
)
def test_whom_a_restriction_binds(text, profile, path, mapped):
    graph = mapped(junction(text), reading={"profile": profile}, source=1)
    assert graph.path(3) == graph.route(1, 3).path == path


@pytest.mark.parametrize(
    ("barrier", "stopped"),
    [
        ("barrier=bollard", {"car"}),
        ("barrier=bollard & motor_vehicle=yes", set()),
        ("barrier=gate", set()),
        ("barrier=gate & access=private & foot=yes", {"car", "bike"}),
        ("barrier=gate & locked=yes", {"car", "bike", "foot"}),
        ("barrier=stile", {"car", "bike"}),
    ],
)
def test_whom_a_barrier_stops(barrier, stopped, mapped):
    for profile in ("car", "bike", "foot"):
        graph = mapped(junction("", barrier), reading={"profile": profile}, source=1)
        assert graph.path(2) == [1, 2] and graph.route(2, 3).path == [2, 3]
        assert graph.path(3) == (None if profile in stopped else DIRECT)


def test_a_run_counts_the_restrictions(mapped, caplog):
    lost = restriction(1, 2, 99, "restriction=no_left_turn", 2)
    timed = restriction(2, 2, 1, "restriction:conditional=no_right_turn @ (Mo-Fr)", 3)
    with caplog.at_level(logging.INFO, "lollipy"):
        mapped(junction().replace("</osm>", f"{lost}{timed}</osm>"))
    assert "turn restrictions: 1 used, 2 could not be used" in caplog.text


def test_without_restrictions_a_state_keeps_its_graph(mapped, tmp_path):
    mapped(junction(), reading={"restrictions": False}, source=1, state=tmp_path / "state").close()
    with lollipy.Engine.load(tmp_path / "state", workers=1) as graph:
        assert graph.path(3) == DIRECT


def test_roads_that_were_saved_without_names_or_speeds(mapped, tmp_path, monkeypatch):
    def as_in_version_2(kind, table, **_):
        return encode(kind, {name: table[name] for name in ("src", "dst", "metres", "timed")})

    with monkeypatch.context() as patch:
        patch.setattr(
            map_data,
            "encode",
            lambda kind, *rest, **head: (as_in_version_2 if kind == "roads" else encode)(kind, *rest, **head),
        )
        mapped(junction(""), source=1, state=tmp_path / "state").close()
    with lollipy.Engine.load(tmp_path / "state", workers=1) as graph:
        assert (graph.route(1, 3).path, graph.route(1, 3).streets) == (DIRECT, [])
        with pytest.raises(UsageError, match="without its map's own speeds"):
            graph.restore(1, 2)


def test_other_views_see_the_plain_map(mapped):
    graph = mapped(grid(1), source=1)
    plain = networkx.DiGraph(list(weights_of(graph)))
    ranks = graph.add_view("ranks", "pagerank", tolerance=1e-7).query()
    assert {row.vertex: row.rank for row in ranks} == pytest.approx(
        networkx.pagerank(plain, tol=1e-10, max_iter=500), abs=1e-6
    )
    assert (graph.stats().vertices, graph.stats().edges) == (len(plain), len(plain.edges))


def test_changes_go_on_from_before_the_map(tmp_path):
    (tmp_path / "map.osm").write_text(junction())
    with lollipy.Engine("sssp_del", source=1, workers=1) as graph:
        graph.add_edges([1, 1], ["depot", "yard"])
        graph.changes()
        graph.remove_vertex("yard")
        graph.ingest(tmp_path / "map.osm")
        delta = graph.changes()
        assert (delta.ids.tolist(), delta.removed.tolist()) == ([2, 3, 4, 5], ["yard"])


def test_a_trial_leaves_legal_paths_and_closures_as_they_were(mapped):
    graph = mapped(grid(2, side=6, rules=30), "bfs", source=8)
    roads = list(weights_of(graph))
    graph.close_edge(*roads[0])
    rows, matrix, _ = list(graph.query()), graph.matrix(range(1, 37)), graph.changes()
    for gone in (roads[20:24], roads[1::2]):
        with graph.what_if():
            graph.remove_edges(*zip(*gone, strict=True))
            graph.reopen_edge(*roads[0])
            graph.close_edge(*roads[2])
            assert len(graph.changes()) and (graph.matrix(range(1, 37)) != matrix).any()
        assert not len(graph.changes()) and list(graph.query()) == rows
        assert (graph.matrix(range(1, 37)) == matrix).all()
        assert [(one["src"], one["dst"]) for one in graph.roads(closed=True).to_pylist()] == roads[:1]


def test_delays_are_for_turning_and_for_lights(mapped):
    def delay(start, end, lights=""):
        graph = mapped(junction("", lights), reading={"delays": True}, source=start)
        assert graph.get(end).distance == pytest.approx(graph.route(start, end).distance)
        return graph.get(end).distance - weights_of(graph)[start, 2] - weights_of(graph)[2, end]

    assert delay(1, 4) == pytest.approx(0, abs=1e-6) and 2 < delay(1, 3) < 8
    assert delay(1, 4, "highway=traffic_signals") == pytest.approx(2)
    with pytest.raises(UsageError, match="delays=true adds seconds"):
        mapped(junction(), reading={"delays": True, "weight": "metres"})


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("duration=00:20 & motor_vehicle=yes", 1200),
        ("duration=20 & motorcar=yes", 1200),
        ("duration=1:02:03 & motorcar=yes", 3723),
        ("duration=PT1H5M & motorcar=yes", 3900),
        ("duration=00:20 & foot=yes", math.inf),
    ],
)
def test_a_ferry_takes_its_duration(text, seconds, mapped):
    nodes = (node(number, number**2, 0) for number in range(1, 6))
    ferry = osm(*nodes, way(1, [1, 2]), way(2, [2, 3, 4], f"route=ferry & {text}"), way(3, [4, 5]))
    assert mapped(ferry, source=2).get(4).distance == pytest.approx(seconds)


@pytest.mark.parametrize(
    ("text", "speed"),
    [
        ("highway=secondary & maxspeed=DE:rural", 100),
        ("highway=secondary & maxspeed=BE-VLG:rural", 70),
        ("highway=secondary & maxspeed=RU:urban", 60),
        ("highway=primary & maxspeed=GB:nsl_single", 96.56064),
        ("highway=motorway & maxspeed=none", 130),
        ("highway=living_street & maxspeed=none", 10),
        ("highway=residential & access=residents", 0),
        ("highway=residential & motor_vehicle=taxi", 0),
        ("highway=residential & smoothness=impassable", 0),
    ],
)
def test_speeds_from_tags(text, speed, mapped):
    graph = mapped(osm(node(1, 0, 0), node(2, 1, 0), node(3, 2, 0), way(1, [1, 2], text), way(2, [2, 3])))
    assert 6_371_009 * math.radians(0.001) * 3.6 / weights_of(graph).get((1, 2), math.inf) == pytest.approx(
        speed
    )


def test_walkers_cross_a_platform(mapped):
    text = osm(node(1, 0, 0), node(2, 1, 0), way(1, [1, 2], "highway=platform"))
    assert mapped(text, reading={"profile": "foot"}, source=1).path(2) == [1, 2]


@pytest.mark.parametrize("indent", [None, 1])
def test_an_answer_of_overpass(indent, tmp_path):
    ways = {1: [1, 2], 2: [2, 3], 3: [2, 4]}
    members = [("way", 1, "from"), ("node", 2, "via"), ("way", 2, "to")]
    elements = [
        *(
            {"type": "way", "id": n, "nodes": nodes, "tags": {"highway": "service"}}
            for n, nodes in ways.items()
        ),
        *({"type": "node", "id": n, "lat": 50 + n / 1000, "lon": 8} for n in range(1, 5)),
        {
            "type": "relation",
            "id": 1,
            "members": [dict(zip(("type", "ref", "role"), one, strict=True)) for one in members],
            "tags": {"type": "restriction", "restriction": "no_straight_on"},
        },
    ]
    (tmp_path / "export.json").write_text(json.dumps({"version": 0.6, "elements": elements}, indent=indent))
    with lollipy.Engine("sssp_del", source=1, workers=1) as graph:
        graph.ingest(tmp_path / "export.json")
        assert graph.path(3) == [1, 2, 4, 2, 3]
