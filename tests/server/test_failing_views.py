"""One view that raises or never converges fails alone, and the service says so."""

from contextlib import closing

import pytest
from server.running import Subscriber, eventually

import lollipy

PLUGIN = """
from lollipy import Algorithm, Message

class Ping(Message):
    pass

class Picky(Algorithm):
    name, compiled = "picky", False

    class VertexState:
        degree: int = 0

    def on_edge_changed(self, vertex, edge, change):
        weights = [edge.weight for edge in vertex.out_edges]
        vertex.state.degree = len(weights)
        if 13 in weights:
            raise ValueError("unlucky")
        if 99 in weights:
            vertex.send(vertex.id, Ping())

    def on_message_received(self, vertex, message):
        vertex.send(vertex.id, Ping())
"""


@pytest.mark.parametrize(
    ("name", "weight", "cause"), [("odd", 13, "unlucky"), ("odd", 99, "converge"), ("main", 13, "unlucky")]
)
def test_a_view_fails_alone_and_starts_again(serve, tmp_path, name, weight, cause):
    (tmp_path / "picky.py").write_text(PLUGIN)
    keys = "workers=1 plugin=picky.py state=kept timeout=2 changes=changes.csv"
    keys += " algorithm=picky" if name == "main" else " algorithm=sssp_del source=0"
    service, sound = serve(keys), "other" if name == "main" else "main"
    assert (service.put(sound, "sssp_del", source=0) if name == "main" else service.put(name, "picky")).json
    with closing(Subscriber(service, view=name)) as subscriber, lollipy.connect(service.url) as client:
        client.add_edge(0, 1, weight)
        while (event := subscriber.event())[0] != "error":
            pass
        assert event[1]["error"]["code"] == "view_failed" and cause in event[1]["error"]["message"]
        client.add_edge(1, 2, 1)
        assert client.views[sound].get(2).distance == weight + 1 and client.views[sound].error is None
        assert cause in client.views[name].error
        for read in (client.views[name].query, lambda: next(client.views[name].subscribe())):
            with pytest.raises(lollipy.PluginError, match=cause):
                read()
    assert service.get("/readyz").json["failed_views"] == [name] and service.figure("failed_views") == 1

    service.close()
    service = serve(keys)
    eventually(lambda: service.get("/readyz").status == 200)
    assert service.get(f"/v1/views/{name}/row?vertex=0").refusal == (503, "view_failed")
    with lollipy.connect(service.url) as client:
        with pytest.raises(lollipy.PluginError, match=cause):
            client.views[name].restart()
        client.set_weight(0, 1, 5)
        client.views[name].restart()
        client.add_edge(0, 2, 7)
        assert [row.degree for row in client.views[name].query()] == [2, 1, 0]
        assert service.get("/readyz").json["status"] == "ready"
        if name != "main":
            client.add_edge(2, 0, weight)
            assert client.views[name].error
            client.remove_view(name)
            assert service.get("/readyz").json["status"] == "ready"


def test_an_engine_that_never_converges_is_not_ready(serve, tmp_path):
    (tmp_path / "picky.py").write_text(PLUGIN)
    service = serve("workers=1 plugin=picky.py algorithm=picky", {"BUSY_SECONDS": 1}).await_ready()
    service.post("a 0 1 99")
    assert (
        eventually(lambda: (answer := service.get("/readyz")).status == 503 and answer).refusal[1] == "busy"
    )


def test_removing_a_view_does_not_wait_for_it_to_converge(serve, tmp_path):
    (tmp_path / "picky.py").write_text(PLUGIN)
    service = serve("workers=2 plugin=picky.py algorithm=sssp_del source=0 timeout=600")
    assert service.put("odd", "picky").json
    position = service.post("a 0 1 99").json["position"]
    assert service.get(f"/v1/views?after={position}&wait=0.3").refusal == (503, "not_yet")
    assert service.ask("DELETE", "/v1/views/odd").json
    assert service.rows()[1]["distance"] == 99
