"""Whole tables and trials, over HTTP and through the client."""

import json
import threading
from contextlib import closing

import pytest
from server.running import Subscriber

import lollipy

ROADS = "a s a 1\na a b 1\na s b 5\n"
JSON = {"Content-Type": "application/json"}


def what_if(service, **body):
    return service.ask("POST", "/v1/what-if", json.dumps(body), **JSON)


def test_put_edges(service):
    service.apply(ROADS)
    table, csv = "src,dst,weight\ns,a,1\ns,b,4\nb,c,1\n", {"Content-Type": "text/csv"}
    done = service.ask("PUT", "/v1/edges?at=2025-03-03", table, **csv).json
    assert [done[name] for name in ("added", "removed", "changed")] == [1, 1, 1]
    assert service.get(f"/v1/views/main/row?vertex=c&after={done['position']}").json["row"]["distance"] == 5
    assert "row 5" in service.ask("PUT", "/v1/edges", table + "c,d,-1\n", **csv).message
    assert service.get("/v1/status").json["position"] == done["position"]


def test_a_trial_reaches_no_subscriber(service):
    service.apply(ROADS)
    with closing(Subscriber(service)) as subscriber:
        position = subscriber.event()[1]["position"]
        found = what_if(service, events=[["dv", "a"], ["a", "b", "new", 1]], vertices=["new", "a"]).json
        assert found == {
            "position": position,
            "view": "main",
            "paths": [["s", "b", "new"], None],
            "rows": [
                {"vertex": "b", "distance": 5, "predecessor": "s"},
                {"vertex": "new", "distance": 6, "predecessor": "b"},
            ],
            "removed": ["a"],
            "previous": [
                {"vertex": "a", "distance": 1, "predecessor": "s"},
                {"vertex": "b", "distance": 2, "predecessor": "a"},
            ],
        }
        assert what_if(service, events="d s b\n").json["rows"] == []
        service.apply("a b c 1\n")
        assert [row["vertex"] for row in subscriber.event()[1]["rows"]] == ["c"]


def test_refusals(service):
    service.apply(ROADS)
    assert "negative" in what_if(service, events=[["a", "s", "x", -1]]).message
    assert "Did you mean 'vertices'" in what_if(service, events=[], vertexes=[]).message
    assert what_if(service, events=[], view="other").status == 404
    assert what_if(service, events=[], vertices=["x"]).status == 404
    assert what_if(service, view="main").status == 400
    assert (
        service.ask("POST", "/v1/what-if", b"\x01", **{"Content-Type": "application/msgpack"}).status == 400
    )


def story(graph):
    told = [graph.sync([("s", "a", 1), ("a", "b", 1), ("s", "b", 5)], at="2025-03-03"), list(graph.changes())]
    hops = graph.add_view("hops", "bfs", source="s")
    with graph.what_if():
        graph.remove_edge("a", "b")
        graph.add_edge("b", "new")
        with pytest.raises(lollipy.InputError):
            graph.add_edge("s", "b", -1)
        with pytest.raises(lollipy.UsageError, match="cannot be taken back"):
            graph.remove_view("hops")
        told += [
            list(graph.changes()),
            graph.path("new"),
            hops.get("new"),
            list(graph.get_many(["a", "new"])),
        ]
        with graph.what_if():
            told += [graph.sync([("s", "b", 2)]), graph.edges(), graph.stats().edges]
        told += [graph.edges(), graph.has_edge("a", "b")]
    return [*told, list(graph.changes()), list(graph.query()), "new" in graph, graph.sync([("s", "a", 1)])]


def test_the_client_answers_as_an_engine_does(service):
    with lollipy.connect(service.url) as client, lollipy.Engine(source="s", workers=1) as engine:
        for number, (got, expected) in enumerate(zip(story(client), story(engine), strict=True)):
            assert got == expected, number
        seen = []
        with client.what_if():
            client.remove_edge("s", "a")
            other = threading.Thread(target=lambda: seen.append(client.path("a")))
            other.start()
            other.join()
        assert seen == [["s", "a"]]


def test_a_clients_trial_leaves_the_pending_edge_changes(service):
    with lollipy.connect(service.url) as client:
        client.add_edge("s", "a")
        with client.what_if():
            client.add_edge("a", "b")
            assert len(client.edge_changes()) == 2
        assert client.edge_changes().to_pylist() == [{"src": "s", "dst": "a", "weight": 1}]
