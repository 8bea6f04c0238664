"""Routes, places and closures mean the same over HTTP and in the client as on an engine."""

import math

import pytest
from maps.towns import junction

import lollipy
from lollipy.errors import LollipyWarning, UnknownVertexError, UsageError


def test_a_served_map(serve, tmp_path):
    (tmp_path / "map.osm").write_text(junction())
    keys = "workers=1 input=map.osm source=1 state=state"
    (service := serve(keys)).await_ready()
    with lollipy.connect(service.url) as client, lollipy.Engine(source=1, workers=1) as graph:
        graph.ingest(tmp_path / "map.osm")
        for call in (
            lambda one: one.route((50.0, 8.0), 3),
            lambda one: one.nearest(50.001, 7.9991),
            lambda one: (one.path(3), one.query().path(3), one.query().to_geojson()),
            lambda one: one.isochrones([20, 40]),
            lambda one: one.add_view("near", sources={"west": (50.001, 7.999)}).get(2),
            lambda one: (one.close_edge([2, 4], [4, 2]), one.close_edge(2, 4), one.path(3), one.route(1, 3)),
            lambda one: (one.matrix([1, 2], [3, (50.0, 8.0)]).tolist(), one.roads("loop", closed=True)),
        ):
            assert call(client) == call(graph)
        with pytest.warns(LollipyWarning, match="off the map"):
            client.add_view("swapped", source=(8.0, 50.0))
        with pytest.raises(UsageError, match="off the map"):
            client.route((8.0, 50.0), 3)
        with pytest.raises(UnknownVertexError):
            client.route("1", 3)
    assert service.get("/v1/streets?text=mill").json["streets"][0]["name"] == "Mill Lane"
    assert service.get("/v1/streets?vertex=3").json["streets"] == [{"name": "West Street", "vertex": 3}]
    assert service.get("/v1/route?from=50.0,8.0&to=2&format=geojson").json["geometry"]["type"] == "LineString"
    for path in ("route?from=1", "nearest?at=north", "nearest?at=nan,8", "views/main/isochrones?within=-1"):
        assert service.get(f"/v1/{path}").status == 400
    service.close()

    (service := serve(keys)).await_ready()
    with lollipy.connect(service.url) as client:
        assert client.roads(closed=True)["dst"].to_pylist() == [4] and client.get(3).distance == math.inf
        assert [client.reopen_edge(2, 4), client.reopen_edge(2, 4)] == [1, 0]
        assert client.path(3) == [1, 2, 4, 5, 2, 3]
