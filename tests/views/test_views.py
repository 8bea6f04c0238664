import gc
import math
import threading

import numpy as np
import pytest
from witnesses import Notes

import lollipy
from lollipy.kernel.records import MOST_VIEWS
from lollipy.thresholds import THRESHOLDS

INF = math.inf


def town(**keys):
    graph = lollipy.Engine("sssp_del", **{"source": "depot", "workers": 1} | keys)
    graph.add_edges(["depot", "depot", "a", "north", "a"], ["a", "b", "b", "a", "b"], [2, 9, 3, 1, 5])
    return graph


def distances(result):
    return {row.vertex: row.distance for row in result}


class Fragile(lollipy.Algorithm):
    class VertexState:
        share: float = 0.0

    def on_edge_changed(self, vertex, edge, change):
        vertex.state.share = 1 / edge.weight


class Uncompilable(lollipy.Algorithm):
    class VertexState:
        count: int = 0

    def on_vertex_changed(self, vertex, change):
        vertex.state.count = vertex.no_such_thing


@pytest.mark.parametrize("workers", [1, 2])
def test_each_view_has_its_own_answers(workers):
    with town(workers=workers) as graph:
        north = graph.add_view("north", "sssp_del", source="north")
        widest = graph.add_view("widest", "widest_path", source="a")
        assert (graph.get("b").distance, north.get("b").distance, widest.get("b")[1]) == (5, 4, 5)
        assert north.path("b") == ["north", "a", "b"] and len(north.changes()) == 4
        graph.remove_edge("a", "b")
        assert distances(north.changes()) == {"b": 6} and len(graph.changes()) == 4
        assert dict(graph.views) == {"main": graph, "north": north, "widest": widest}
        assert (north.name, north.parameters["source"], north.columns) == ("north", "north", graph.columns)


def test_a_source_moves():
    with town() as graph:
        graph.changes()
        graph.set_parameters(source="north")
        delta = graph.changes(previous=True)
        assert distances(delta) == {"a": 1, "b": 4, "depot": INF, "north": 0}
        assert distances(delta.previous) == {"a": 2, "b": 5, "depot": 0, "north": INF}
        graph.set_parameters(cutoff=2)
        assert distances(graph.changes()) == {"b": INF} and graph.path("a") == ["north", "a"]
        graph.set_parameters(cutoff=None)
        assert distances(graph.changes()) == {"b": 4}


@pytest.mark.parametrize("workers", [1, 2])
def test_parameters_that_change_the_columns(workers):
    with town(workers=workers) as graph:
        hops = graph.add_view("hops", "bfs")
        graph.changes()
        graph.remove_vertex("b")
        graph.set_parameters(sources=["depot", "north"])
        delta = graph.changes(previous=True)
        assert {row.vertex: row.source for row in delta} == {"a": "north", "depot": "depot", "north": "north"}
        assert delta.removed.tolist() == ["b"] and not len(delta.previous)
        graph.add_edge("a", "c")
        assert graph.query()["c"].distance == 2 and hops.path("c") == ["depot", "a", "c"]


@pytest.mark.parametrize(
    ("arguments", "parameters", "error", "words"),
    [
        (("main", "bfs"), {}, lollipy.UsageError, "already"),
        (("a/b", "bfs"), {}, lollipy.UsageError, "name"),
        ((7, "bfs"), {}, lollipy.UsageError, "name"),
        (("new", "bsf"), {}, lollipy.UsageError, "bfs"),
        (("new", "bfs"), {"sorce": 1}, lollipy.UsageError, "source"),
        (("new", "bfs"), {"source": 1.5}, lollipy.UsageError, "vertex id"),
        (("new", "bfs"), {"window": 5}, lollipy.UsageError, "whole engine"),
        (("new", Uncompilable), {}, lollipy.PluginError, "no_such_thing"),
    ],
)
def test_a_refusal_changes_nothing(arguments, parameters, error, words):
    with town() as graph:
        with pytest.raises(error, match=words):
            graph.add_view(*arguments, **parameters)
        with pytest.raises(lollipy.UsageError, match="cutoff"):
            graph.set_parameters(source="north", cutoff="far")
        graph.add_edge("b", "c")
        assert list(graph.views) == ["main"] and graph.get("c").distance == 6


def test_the_limit_and_removal():
    with town() as graph:
        views = [graph.add_view(f"v{number}", "sssp_del", source="north") for number in range(MOST_VIEWS - 1)]
        with pytest.raises(lollipy.UsageError, match=f"at most {MOST_VIEWS}"):
            graph.add_view("more", "cc")
        kept = views[3].query()
        graph.remove_view("v3")
        graph.add_view("more", "bfs", source="a")
        graph.remove_edge("a", "b")
        assert kept["b"].distance == 4 and {view.get("b").distance for view in views[4:]} == {6}
        for refused in (views[3].query, lambda: graph.remove_view("v3"), lambda: graph.remove_view("main")):
            with pytest.raises(lollipy.UsageError):
                refused()


def test_negative_weights_and_a_view_that_refuses_them():
    with lollipy.Engine("cc", workers=1) as graph:
        graph.add_edges([1, 1], [2, 2], [3.0, -1.0])
        with pytest.raises(lollipy.UsageError, match="1 -> 2"):
            graph.add_view("paths", source=1)
        graph.remove_edge(1, 2, -1.0)
        paths = graph.add_view("paths", source=1)
        for add in (lambda: graph.add_edge(2, 3, -1.0), lambda: graph.ingest([(2, 3, -1.0)])):
            with pytest.raises(lollipy.InputError, match="negative"):
                add()
        assert paths.get(2).distance == 3
        graph.remove_view("paths")
        graph.add_edge(2, 3, -1.0)


@pytest.mark.parametrize("keys", [{}, {"workers": 2}, {"compile": False}], ids=str)
def test_a_failure_names_its_view(keys):
    with town(**keys) as graph:
        graph.add_view("shares", Fragile)
        graph.add_view("hops", "bfs")
        graph.add_edge("x", "y", 0.0)
        with pytest.raises(lollipy.PluginError, match="view 'shares'"):
            graph.views["shares"].query()


def test_removing_a_view_frees_its_memory():
    ends = np.random.default_rng(0).integers(0, 50_000, (2, 200_000))
    with lollipy.Engine("sssp_del", source=0, workers=1) as graph:
        graph.add_edges(*ends)
        alone = graph.stats().memory_bytes
        graph.add_view("second", source=1).changes()
        assert (both := graph.stats().memory_bytes) < 1.4 * alone
        graph.remove_view("second")
        assert graph.stats().memory_bytes <= min(alone, both - 50_000 * 64)


def test_views_move_to_the_workers_with_the_graph(monkeypatch):
    monkeypatch.setattr(lollipy.options, "core_budget", lambda: 2)
    with town(workers=None, verify=True) as graph:
        views = [graph.add_view("north", source="north"), graph.add_view("widest", "widest_path", source="a")]
        views[0].changes()
        graph.remove_vertex("depot")
        monkeypatch.setattr(THRESHOLDS, "events_for_workers", 2)
        graph.remove_edges(["a", "x"], ["b", "y"])
        assert graph.stats().started_workers == 2
        delta = views[0].changes()
        assert (
            distances(delta) == {"b": 6}
            and delta.removed.tolist() == ["depot"]
            and len(views[1].query()) == 3
        )


def test_a_view_keeps_its_engine_open():
    north = town().add_view("north", source="north")
    gc.collect()
    assert north.get("b").distance == 4


def test_the_same_script_opens_its_state_again(tmp_path):
    def script():
        with lollipy.Engine("sssp_del", source="depot", workers=1, state=tmp_path / "state") as graph:
            north, notes = graph.add_view("north", source="north"), graph.add_view("notes", Notes)
            seen = graph.parameters["source"], north.parameters["source"], len(north.changes())
            graph.add_edges(["depot", "north"], ["north", "a"])
            graph.set_parameters(source="a")
            north.set_parameters(source="depot")
            with pytest.raises(lollipy.UsageError, match="already"):
                graph.add_view("north", source="north")
            return *seen, notes.get("a").incoming

    assert [script(), script(), script()] == [
        ("depot", "north", 0, 1),
        ("a", "depot", 3, 1),
        ("a", "depot", 0, 1),
    ]
    with pytest.raises(lollipy.UsageError, match="source='a', not 'north'"):
        lollipy.Engine("sssp_del", source="north", workers=1, state=tmp_path / "state")


@pytest.mark.parametrize("workers", [1, 2])
def test_the_graph_is_read_back(workers):
    with town(workers=workers) as graph:
        widest = graph.add_view("widest", "widest_path", source="a")
        graph.remove_vertex("north")
        assert "a" in graph and not any(vertex in graph for vertex in ("north", "nowhere", 5, 1.5, None))
        assert (
            graph.has_edge("a", "b") and not graph.has_edge("b", "a") and not graph.has_edge("a", "nowhere")
        )
        assert graph.edges().to_pydict() == {
            "src": ["a", "depot", "depot"],
            "dst": ["b", "a", "b"],
            "weight": [3, 2, 9],
        }
        assert widest.edges("a")["weight"].to_pylist() == [5] and not graph.edges("b").num_rows
        assert graph.edges("a", copies=True)["weight"].to_pylist() == [3, 5]
        assert distances(graph.get_many(np.array(["b", "a", "b"]))) == {"a": 2, "b": 5}
        assert len(graph.add_view("rank", "pagerank").get_many(["a"])) == len(graph.get_many([])) + 1
        for ask in (lambda: graph.get_many(["a", "north"]), lambda: graph.edges("north")):
            with pytest.raises(lollipy.UnknownVertexError, match="north"):
                ask()


def test_paused_holds_other_threads_back():
    with town() as graph:
        writer = threading.Thread(target=graph.remove_vertex, args=["a"])
        with graph.paused():
            writer.start()
            writer.join(0.05)
            assert graph.get("b").distance == 5 and graph.path("b") == ["depot", "a", "b"]
        writer.join()
        assert graph.get("b").distance == 9


def test_earlier_values_and_removed_vertices_in_tables():
    with lollipy.Engine("sssp_del", source=1, workers=1) as graph:
        graph.add_edges([1, 2, 1], [2, 3, 3], [1, 1, 7])
        graph.changes()
        graph.remove_vertex(2)
        graph.add_edge(3, 4)
        graph.query()
        delta = graph.changes(previous=True)
    expected = {
        "vertex": [3, 4, 2],
        "distance": [7, 8, None],
        "predecessor": [1, 3, None],
        "previous_distance": [2, None, 1],
        "previous_predecessor": [2, None, 1],
        "removed": [False, False, True],
    }
    assert delta.to_arrow(removed=True).to_pydict() == expected
    frame = delta.to_pandas(removed=True)
    assert frame.astype(object).where(frame.notna(), None).to_dict("list") == expected
    assert list(delta.to_pandas()) == delta.to_arrow().column_names == list(expected)[:-1]
    assert delta.columns == ("distance", "predecessor") and len(delta) == 2
