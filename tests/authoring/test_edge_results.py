"""Results on edges: the tables, their changes, and every way of asking for them."""

import random

import pyarrow.parquet as pq
import pytest

import lollipy
from lollipy import Algorithm, Change, Engine, Message, PluginError, VertexId
from lollipy.cli import main
from lollipy.results import edge_tracker
from lollipy.testing import Failure, check


class Heard(Message):
    is_there: bool


class Mutual(Algorithm):
    """It has no state at its vertices."""

    name = "mutual"
    edge_results = ("mutual", "heavy", "head")
    limit: float = lollipy.parameter(2.0)

    class OutEdgeState:
        unseen: int = 0
        mutual: bool = False
        heavy: float | None = None
        head: VertexId

    def on_edge_changed(self, vertex, edge, change):
        state = edge.state
        state.mutual = vertex.in_edge(edge.target) is not None
        state.heavy = edge.weight if edge.weight > self.limit else None
        state.head = edge.target
        vertex.send(edge.target, Heard(change != Change.REMOVED))

    def on_message_received(self, vertex, message):
        if edge := vertex.out_edge(message.sender):
            edge.state.mutual = message.is_there

    def reference(self, graph):
        return {
            "mutual": {(src, dst): (dst, src) in graph.edges for src, dst in graph.edges},
            "heavy": {pair: weight if weight > self.limit else None for pair, weight in graph.edges.items()},
            "head": {pair: pair[1] for pair in graph.edges},
        }


class MutualObjects(Mutual):
    compiled = False


class Deaf(Mutual):
    def on_message_received(self, vertex, message):
        pass


class Weights(Algorithm):
    """Each edge has the weights that it has had."""

    edge_results = ("weights",)

    class VertexState:
        degree: int = 0

    class OutEdgeState:
        weights: list[float]

    def on_edge_changed(self, vertex, edge, change):
        edge.state.weights.append(edge.weight)


def rows(table):
    return [tuple(row.values()) for row in table.to_pylist()]


@pytest.mark.parametrize(
    ("algorithm", "keys"), [(Mutual, {}), (Mutual, {"compile": False}), (MutualObjects, {"window": 20})]
)
def test_random_histories(algorithm, keys):
    check(algorithm, histories=3, length=60, workers=(1, 2), **keys)


def test_check_finds_a_wrong_edge():
    with pytest.raises(Failure, match=r"edge \(.*\) has mutual"):
        check(Deaf, compile=False, workers=1)


def test_changes_list_what_differs_and_views_are_apart():
    with Engine("bfs", source="a", workers=2) as graph:
        graph.add_edges(["a", "b", "b"], ["b", "a", "c"], [1.0, 3.0, 1.0])
        view = graph.add_view("mutual", Mutual)
        first = [("a", "b", 1, True, None, "b"), ("b", "a", 3, True, 3, "a"), ("b", "c", 1, False, None, "c")]
        assert rows(view.query_edges()) == rows(view.edge_changes()) == first
        assert view.edge_changes().column_names == ["src", "dst", "weight", "mutual", "heavy", "head"]
        assert view.edges().column_names == graph.query_edges().column_names == ["src", "dst", "weight"]
        assert view.query().ids.tolist() == ["a", "b", "c"]
        graph.remove_edge("a", "b")
        pending = [("a", "b", None, None, None, None), ("b", "a", 3, False, 3, "a")]
        with graph.what_if():
            graph.add_edge("c", "new", 9.0)
            assert rows(view.edge_changes()) == [*pending, ("c", "new", 9, False, 9, "new")]
            assert not view.edge_changes()
        assert rows(view.edge_changes()) == pending
        view.set_parameters(limit=5.0)
        assert rows(view.edge_changes()) == [("b", "a", 3, False, None, "a")]


def test_changes_read_only_the_edges_that_were_touched(monkeypatch):
    sizes, changes = [], edge_tracker.EdgeTracker.changes
    monkeypatch.setattr(
        edge_tracker.EdgeTracker,
        "changes",
        lambda self, rows, is_whole: sizes.append(len(rows.present)) or changes(self, rows, is_whole),
    )
    with Engine(Mutual, workers=1) as graph:
        graph.add_edges([0] * 500, range(1, 501))
        graph.edge_changes()
        graph.add_edge(7, 0)
        assert [row[:4] for row in rows(graph.edge_changes())] == [(0, 7, 1, True), (7, 0, 1, True)]
    assert sizes[0] == 500
    assert sizes[1] < 8


@pytest.mark.parametrize("compile", [True, False])
def test_a_container_is_a_list(compile):
    with Engine(Weights, workers=2, compile=compile) as graph:
        graph.add_edge(1, 2, 5.0)
        assert rows(graph.edge_changes()) == [(1, 2, 5, [5])]
        graph.set_weight(1, 2, 6.0)
        assert rows(graph.edge_changes()) == [(1, 2, 6, [5, 6])]


@pytest.mark.parametrize("checkpoints", [False, True])
def test_pending_changes_and_their_names_outlive_a_restart(tmp_path, checkpoints):
    rng, replayed = random.Random(1), {}
    for workers in (1, 2, 1):
        with Engine(Mutual, state=tmp_path, workers=workers, isolated="drop") as graph:
            for _ in range(3):
                for src, dst, *cells in rows(graph.edge_changes()):
                    assert replayed.pop((src, dst), [None] * 4) != cells
                    replayed |= {} if cells[0] is None else {(src, dst): cells}
                assert replayed == {(src, dst): cells for src, dst, *cells in rows(graph.query_edges())}
                for _ in range(6):
                    graph.add_edge(f"v{rng.randrange(9)}", f"v{rng.randrange(9)}", rng.randrange(5))
                graph.remove_vertex(f"v{rng.randrange(9)}")
                graph.changes()
                lollipy.engine.coordinator_of(graph).release_names()
            if checkpoints:
                lollipy.engine.journal_of(graph).checkpoint()


@pytest.mark.parametrize(
    ("names", "message"),
    [("mutual", "is a tuple of names"), (("mutal",), "Did you mean 'mutual'"), (("weight",), "another name")],
)
def test_wrong_declarations(names, message):
    with pytest.raises(PluginError, match=message):
        Engine(type("Wrong", (Mutual,), {"edge_results": names}))


def test_edge_output(tmp_path, capfd):
    (edges := tmp_path / "in.txt").write_text("a b 1\nb c 2\nc a 3\n")
    run = ["run", f"input={edges}", "algorithm=spanning_forest", "workers=1"]
    assert not main([*run, "edge_output=-"])
    assert capfd.readouterr().out == "src,dst,weight,in_forest\na,b,1,true\nb,c,2,true\nc,a,3,false\n"
    assert not main([*run, f"edge_output={tmp_path}/out.parquet"])
    assert pq.read_table(tmp_path / "out.parquet")["in_forest"].to_pylist() == [True, True, False]
    assert main([*run, f"edge_output={edges}"])
    assert "give edge_output a file of its own" in capfd.readouterr().err
