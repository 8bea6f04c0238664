import math
from contextlib import closing

import numpy as np
import pytest

import lollipy


def story(graph):
    """The same calls go to an engine and to a client, and everything that they answer is kept."""
    told = []
    graph.add_edges(["s", "s", "a"], ["a", "b", "b"], [2.0, 9.0, 3.0])
    graph.add_edge("b", 2**64 - 1, 0.5)
    graph.add_edges(np.arange(100), np.arange(1, 101), np.arange(100.0) + 0.25)
    graph.add_edge("a", 0)
    graph.add_vertex("inf")
    wide = graph.add_view("wide", "widest_path", source="s")
    told += [list(graph.changes()), graph.get("inf"), wide.get("s"), graph.path(100), graph.path("inf")]
    graph.remove_edge("a", "b")
    graph.set_weights(np.arange(40), np.arange(1, 41), 1.5)
    graph.remove_edges(np.arange(60, 100), np.arange(61, 101))
    graph.remove_vertex(70)
    told.append(graph.ingest([("a", "x", 1.0)] * 40 + [("d", "a", "x"), ("av", "y"), ("dv", "inf")]))
    graph.set_weight("s", "b", 4)
    changes = graph.changes()
    told += [list(changes), changes.removed.tolist(), list(graph.changes()), list(wide.query())]
    wide.set_parameters(source="a")
    told += [wide.parameters["source"], wide.columns, list(graph.views), list(wide.get_many([3, "x"]))]
    told += [graph.query().path(2**64 - 1), graph.query().path("y"), graph.query().to_arrow()]
    told += ["y" in graph, 70 in graph, graph.has_edge("a", 0), graph.has_edge(0, "a"), graph.has_edge(70, 1)]
    told += [graph.edges(), graph.edges("a", copies=True), graph.stats().edges]
    graph.remove_view("wide")
    return told


def test_it_answers_as_an_engine_does(service):
    with lollipy.connect(service.url) as client, lollipy.Engine(source="s", workers=1) as engine:
        for number, (got, expected) in enumerate(zip(story(client), story(engine), strict=True)):
            assert got == expected, number


def test_a_string_of_digits_stays_a_string(service):
    with lollipy.connect(service.url) as client:
        client.add_edges(["s", "10001"], ["10001", "10002"])
        assert client.path("10002") == client.query().path("10002") == ["s", "10001", "10002"]
        assert 10001 not in client


def test_a_weight_or_a_small_time_may_be_left_to_the_call(serve):
    with lollipy.connect(serve("workers=1 source=1 window=10s").url) as client:
        client.add_edges([1, 2], [2, 3], times=[1, 8])
        client.advance(15)
        assert client.edges().to_pylist() == [{"src": 2, "dst": 3, "weight": 1}] and "t" not in client


def test_errors_are_lollipys(service):
    with lollipy.connect(service.url) as client:
        with pytest.raises(lollipy.UnknownVertexError, match="there is no vertex 'x'"):
            client.get("x")
        with pytest.raises(lollipy.InputError, match="row 2"):
            client.add_edges([1, 2], [2, 3], [1, -1])
        with pytest.raises(lollipy.UsageError, match="Did you mean 'bfs'"):
            client.add_view("hops", "bf")
        assert len(client.query()) == 0
    with pytest.raises(lollipy.UsageError, match="must look like"):
        lollipy.connect("ftp://127.0.0.1")


def test_a_subscription_outlasts_a_restart(serve):
    keys = "workers=1 source=s state=kept window=1h"
    service = serve(keys, LOLLIPY_TOKEN="secret")
    with pytest.raises(lollipy.UsageError, match="token"):
        lollipy.connect(service.url, token="guess")
    with lollipy.connect(service.url, token="secret") as client:
        client.add_edges(["s", "a"], ["a", "b"], times="2024-05-01 09:00")
        with closing(client.subscribe(["b"], paths=True)) as updates:
            assert next(updates) == (True, 2, [("b", 2.0, "a")], [], {"b": ["s", "a", "b"]})
            service.close()
            with pytest.raises(lollipy.EngineError, match="no answer"):
                client.get("b")
            serve(f"{keys} port={service.port}", LOLLIPY_TOKEN="secret")
            assert next(updates)[:2] == (True, 2)
            client.advance("2024-05-01 10:01")
            assert next(updates) == (False, 3, [("b", math.inf, None)], [], {"b": None})
        with pytest.warns(lollipy.LollipyWarning, match="leaps ahead"):
            client.add_edge("s", "b", time="2044-05-01")


def test_attributes_reach_the_service_in_bodies_and_through_the_client(serve):
    keys = {"edge_attributes": "amount:float,kind:str=cash", "vertex_attributes": "risk:float"}
    service = serve("workers=1 " + " ".join(f"{key}={value}" for key, value in keys.items()))

    def fill(graph):
        graph.add_edge(2, 3, amount=7)
        graph.add_edges(np.arange(4, 44), np.arange(5, 45), amount=np.arange(40), kind="wire")
        graph.add_vertex(9, risk=0.5)
        graph.ingest({"src": ["x"], "dst": ["y"], "amount": [1.5], "kind": ["card"]})
        return graph.edges().to_pylist()

    refused = service.post("src,dst,amount\n0,1,5\n1,2,much\n", "text/csv")
    assert "row 3: the attribute amount is a finite number" in refused.message
    assert service.post("src,dst,kind,amount\n1,2,wire,2.5\n", "text/csv").json["accepted"] == 1
    with lollipy.connect(service.url) as client, lollipy.Engine(workers=1, **keys) as engine:
        engine.add_edge(1, 2, amount=2.5, kind="wire")
        assert fill(client) == fill(engine)


def test_results_on_edges_are_an_engines(service):
    def forest_story(graph):
        graph.add_edges([1, 2, 3], [2, 3, 1], [1.0, 2.0, 3.0])
        view = graph.add_view("forest", "spanning_forest")
        told = [view.query_edges(), view.edge_changes(), view.edge_changes(), view.edges()]
        graph.remove_edge(1, 2)
        graph.add_edge("x", 3)
        told += [sorted(view.edge_changes().to_pylist(), key=str), view.query_edges()]
        graph.remove_view("forest")
        return told

    with lollipy.connect(service.url) as client, lollipy.Engine(workers=1) as engine:
        assert forest_story(client) == forest_story(engine)
