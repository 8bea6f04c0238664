"""Totals over all vertices, and the fields that are more than one number, from the engine's side."""

import math
import random
import subprocess
import sys
from enum import IntEnum

import networkx as nx
import pytest

import lollipy
from lollipy import Algorithm, Change, Engine, PluginError, UsageError, VertexId, total
from lollipy.cli import main
from lollipy.testing import check


class Role(IntEnum):
    SINK = 0
    SENDER = 5


class Flows(Algorithm):
    name = "flows"
    results = ("heaviest", "role", "degrees", "ends")
    vertices: int = total("sum", "one")
    weight: float = total("sum", "heaviest")
    lightest: float | None = total("min", "heaviest")
    widest: int = total("max", "edges")

    class VertexState:
        heaviest: float | None = None
        role: Role
        degrees: list[int] = [0, 0]  # noqa: RUF012
        ends: tuple[VertexId, VertexId]
        one: int = 1
        edges: int = 0

    def on_edge_changed(self, vertex, edge, change):
        state = vertex.state
        state.edges = state.degrees[0] = vertex.out_degree
        state.role = Role.SENDER if vertex.out_edges else Role.SINK
        state.heaviest = max(one.weight for one in vertex.out_edges) if vertex.out_edges else None
        state.ends = (vertex.id, lollipy.NO_VERTEX)

    def on_in_edge_changed(self, vertex, edge, change):
        vertex.state.degrees[1] = vertex.in_degree

    def reference(self, graph):
        out = {v: [weight for (tail, _), weight in graph.edges.items() if tail == v] for v in graph.vertices}
        heaviest = {vertex: max(weights, default=None) for vertex, weights in out.items()}
        assert (self.vertices, self.widest) == (len(out), max(map(len, out.values()), default=None))
        return {
            "heaviest": heaviest,
            "role": {vertex: Role.SENDER if out[vertex] else Role.SINK for vertex in out},
            "degrees": {v: (len(out[v]), sum(head == v for _, head in graph.edges)) for v in out},
        }


class FlowsAsObjects(Flows):
    compiled = False

    class VertexState(Flows.VertexState):
        role: Role = Role.SINK


class Rounds(Algorithm):
    """Each vertex counts up in rounds, and checks each round's totals against the others'."""

    results = ("faults", "count")
    everyone: int = total("sum", "one")
    counted: int = total("sum", "count")
    lowest: int = total("min", "count")
    too_early: bool = lollipy.parameter(False)

    class VertexState:
        faults: int = 0
        count: int = 0
        one: int = 1

    def on_vertex_changed(self, vertex, change):
        vertex.call_when_quiet()
        if self.too_early:
            vertex.state.count = self.lowest

    def on_quiet(self, vertex):
        vertex.state.faults += self.counted != self.everyone * self.lowest
        if self.counted < 100:
            vertex.state.count += 1
            vertex.call_when_quiet()


@pytest.mark.parametrize(("algorithm", "compile"), [(Flows, True), (Flows, False), (FlowsAsObjects, False)])
def test_totals_follow_random_histories(algorithm, compile):
    check(algorithm, histories=4, length=60, compile=compile)


@pytest.mark.parametrize(("workers", "compile"), [(1, True), (3, True), (1, False), (2, False)])
def test_on_quiet_reads_the_totals_of_all_workers(workers, compile):
    with Engine(Rounds, workers=workers, compile=compile) as graph:
        graph.add_vertices(range(30))
        assert {row[1:] for row in graph.query()} == {(0, 4)}
        assert graph.totals() == {"everyone": 30, "counted": 120, "lowest": 4}
        assert graph.add_view("again", Rounds).totals() == graph.totals()


@pytest.mark.parametrize("compile", [True, False])
def test_a_total_cannot_be_read_while_messages_run(compile):
    graph = Engine(Rounds, workers=1, compile=compile, too_early=True)
    with pytest.raises(PluginError, match="only when all is quiet"), graph:
        graph.add_vertex(1)
        graph.query()


@pytest.mark.parametrize("keys", [{"workers": 1}, {"workers": 2}, {"workers": 1, "compile": False}], ids=repr)
def test_totals_follow_messages_when_no_query_comes_between(keys):
    rng, expected = random.Random(3), nx.DiGraph()
    with Engine("pagerank", isolated="drop", tolerance=1e-4, **keys) as graph:
        for _ in range(25):
            if expected.has_edge(*(edge := rng.sample(range(6), 2))):
                graph.remove_edge(*edge)
                expected.remove_edge(*edge)
                expected.remove_nodes_from(list(nx.isolates(expected)))
            else:
                graph.add_edge(*edge)
                expected.add_edge(*edge)
            ranks = {vertex: graph.get(vertex).rank for vertex in expected}
            assert ranks == pytest.approx(nx.pagerank(expected), abs=2e-4)


def test_a_sum_keeps_no_trace_of_a_value_that_has_gone():
    rng = random.Random(1)
    weights = [rng.random() for _ in range(10_000)]
    with Engine(Flows, workers=2) as graph:
        assert graph.totals() == {"vertices": 0, "weight": 0, "lightest": None, "widest": None}
        graph.add_edges(range(10_000), [0] * 10_000, weights)
        before = graph.totals()
        graph.add_edge(7, 8, 1e300)
        assert graph.totals()["weight"] == 1e300
        graph.remove_edge(7, 8)
        assert graph.totals() == before and before["weight"] == pytest.approx(math.fsum(weights), rel=1e-14)


def test_totals_and_fields_are_saved_and_work_in_views(tmp_path):
    with Engine("cc", workers=2, state=tmp_path) as graph:
        graph.add_edges(["a", "a", "b"], ["b", "c", "c"], [1.0, 4.0, 2.0])
        view = graph.add_view("flows", Flows)
        assert view.changes()["a"][1:] == (4.0, Role.SENDER, [2, 0], ["a", None])
        graph.remove_edge("b", "c")
    with Engine("cc", workers=1, state=tmp_path) as graph:
        view = graph.add_view("flows", Flows)
        assert view.totals() == {"vertices": 3, "weight": 4.0, "lightest": 4.0, "widest": 2}
        assert view.get("b")[1:] == (None, Role.SINK, [0, 1], ["b", None])
        assert set(view.changes().ids) == {"b", "c"}


KILLED = """
import os, sys, lollipy
keys = {"plugin": sys.argv[1], "state": sys.argv[2], "compile": False, "workers": 1}
with lollipy.Engine("flows", **keys) as graph:
    graph.add_edges(["x", "x", "y"], ["y", "z", "z"], [1.0, 4.0, 2.0])
graph = lollipy.Engine("flows", **keys)
graph.remove_edge("x", "z")
graph.flush()
os.kill(os.getpid(), 9)
"""


def test_totals_and_fields_survive_a_kill(tmp_path):
    assert subprocess.run([sys.executable, "-c", KILLED, __file__, tmp_path], timeout=300).returncode == -9
    with Engine("flows", plugin=__file__, state=tmp_path, compile=False, workers=2) as graph:
        assert graph.totals() == {"vertices": 3, "weight": 3.0, "lightest": 1.0, "widest": 1}
        assert graph.get("x")[1:] == (1.0, Role.SENDER, [1, 0], ["x", None])


@pytest.mark.parametrize(
    ("suffix", "row"),
    [
        ("csv", 'b,,SINK,"[0,1]","[null,null]"'),
        ("jsonl", '{"vertex":"b","heaviest":null,"role":"SINK","degrees":[0,1],"ends":[null,null]}'),
    ],
)
def test_files_show_the_fields(tmp_path, suffix, row):
    (edges := tmp_path / "edges.txt").write_text("x b 2\n")
    keys = f"plugin={__file__} algorithm=flows compile=false workers=1 input={edges}"
    assert main(f"run {keys} output={tmp_path}/out.{suffix}".split()) == 0
    assert (tmp_path / f"out.{suffix}").read_text().replace(" ", "").splitlines()[-2] == row


def test_tables_show_the_fields():
    with Engine(Flows, workers=1) as graph:
        graph.add_edge("a", "b", 2.0)
        result = graph.query()
    first = {"vertex": "a", "heaviest": 2.0, "role": "SENDER", "degrees": [1, 0], "ends": ["a", None]}
    assert result.to_arrow().to_pylist()[0] == first
    assert result.to_pandas().to_dict("records")[0] == first | {"role": Role.SENDER}


@pytest.mark.parametrize(
    ("declared", "advice"),
    [
        (total("mean", "edges"), '"min" or "max"'),
        (total("sum", "edge"), "Did you mean 'edges'"),
        (total("sum", "role"), "no number"),
    ],
)
def test_a_wrong_total_is_refused(declared, advice):
    with pytest.raises(PluginError, match=advice):
        Engine(type("Wrong", (Flows,), {"widest": declared}))


class Friends(Algorithm, undirected=True):
    class VertexState:
        friends: int = 0

    def on_edge_changed(self, vertex, edge, change):
        vertex.state.friends += 1 if change == Change.ADDED else -1


def test_an_undirected_algorithm_has_the_engine_mirror_events():
    with Engine(Friends, workers=1, compile=False) as graph:
        graph.add_edges([1, 3], [2, 2])
        graph.remove_edge(2, 1)
        assert [row.friends for row in graph.query()] == [0, 1, 1]
    with Engine("cc", workers=1) as graph, pytest.raises(UsageError, match="an engine with undirected=True"):
        graph.add_view("friends", Friends)
    with pytest.raises(UsageError, match="an engine with undirected=True"):
        Engine(Friends, undirected=False)
