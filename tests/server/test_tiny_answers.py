"""With tiny thresholds, a small graph is served in parts, on threads and from a short history."""

import csv
import math
import random
from contextlib import closing

import networkx
import pytest
from server.running import Subscriber

import lollipy
from lollipy.thresholds import draw_tiny, overridden


@pytest.mark.parametrize("seed", range(2))
def test_every_way_of_reading_agrees_with_networkx(serve, tmp_path, seed):
    draw, graph = random.Random(seed), networkx.DiGraph()
    names = [f"v{number}" if seed % 2 else number for number in range(25)]
    (tmp_path / "places.csv").write_text(
        "id,x,y\n" + "".join(f"{one},{at},{at % 5}\n" for at, one in enumerate(names))
    )
    service = serve(f"workers=1 source={names[0]} state=kept positions=places.csv", draw_tiny(seed))
    with (
        overridden(draw_tiny(seed)),
        lollipy.connect(service.url) as client,
        closing(Subscriber(service)) as subscriber,
    ):
        for turn in range(12):
            gone = draw.sample(list(graph.edges), len(graph.edges) // 4)
            new = {tuple(draw.sample(names, 2)): draw.randrange(1, 99) for _ in range(12)}
            new[names[0], draw.choice(names[1:])] = 1 / (turn + 2)  # so that some row changes
            client.remove_edges([src for src, _ in gone], [dst for _, dst in gone])
            client.set_weights(*zip(*new, strict=True), list(new.values()))
            graph.remove_edges_from(gone)
            graph.add_weighted_edges_from((*ends, weight) for ends, weight in new.items())
            reached = networkx.single_source_dijkstra_path_length(graph, names[0])
            right = pytest.approx({vertex: reached.get(vertex, math.inf) for vertex in graph})
            assert {row.vertex: row.distance for row in client.query()} == right
            rows = service.rows()
            assert {
                one: math.inf if row["distance"] is None else row["distance"] for one, row in rows.items()
            } == right
            text = service.get("/v1/views/main/rows?format=csv").body.decode().splitlines()
            assert [row["vertex"] for row in csv.DictReader(text)] == list(map(str, rows))
            assert subscriber.reach(client.stats().events) == rows
        assert client.edges().num_rows == len(graph.edges)
    assert len(service.get("/v1/views/main/rows?format=geojson").json["features"]) == len(graph)
    drawn = service.get("/viewer/map").body
    head = int.from_bytes(drawn[:4], "little")
    assert len(drawn) == 4 + head + 8 * len(graph) + 8 * len(graph.to_undirected().edges)
