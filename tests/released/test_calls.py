"""What the released calls return and raise."""

import math

import networkx
import numpy as np
import pandas
import pyarrow
import pytest
import scipy.sparse

import lollipy
from lollipy import Engine

ALGORITHMS = {
    "sssp_del": ({"distance": "float64", "predecessor": None}, {"source": 1, "sources": []}),
    "sssp_generations": ({"distance": "float64", "predecessor": None}, {"source": 1}),
    "remo_sssp": ({"distance": "float64", "predecessor": None}, {"source": 1}),
    "bfs": ({"distance": "float64", "predecessor": None}, {"source": 1}),
    "widest_path": ({"width": "float64", "predecessor": None}, {"source": 1}),
    "cc": ({"component": "int64"}, {"lowest_id": True}),
    "pagerank": ({"rank": "float64"}, {"tolerance": 0.001}),
    "triangles": ({"triangles": "int64"}, {}),
    "colouring": ({"colour": "int64"}, {}),
}


@pytest.fixture
def graph():
    with Engine(workers=1) as engine:
        yield engine


def typed(values):
    return [(value, type(value)) for value in values]


@pytest.mark.parametrize("name", ALGORITHMS)
def test_an_algorithms_columns_and_defaults(name):
    columns, parameters = ALGORITHMS[name]
    with Engine(name, workers=1, compile=False) as graph:
        graph.add_edge(1, 2)
        result = graph.query()
        assert graph.algorithm.name == name
        assert graph.columns == result.columns == tuple(columns)
        assert {key: graph.parameters[key] for key in parameters} == parameters
    for column, dtype in columns.items():
        assert result.column(column).dtype == (dtype or object)


@pytest.mark.parametrize(("a", "b", "c"), [(1, 2, 3), ("a", "b", "c"), (7, "7", "z")])
def test_answers(graph, a, b, c):
    assert graph.add_edge(a, b, 2) is graph.add_vertex(c) is graph.flush() is None
    row, result = graph.get(b), graph.query()
    assert isinstance(row, tuple) and row._fields == ("vertex", "distance", "predecessor")
    assert typed(row) == typed(result[b]) == typed([b, 2.0, a])
    assert list(result) == [(a, 0.0, None), (b, 2.0, a), (c, math.inf, None)]
    assert typed(graph.path(b)) == typed(result.path(b)) == typed([a, b])
    assert type(graph.path(b)) is list and graph.path(c) is result.path(c) is None
    assert isinstance(result, lollipy.Result) and len(result) == 3 and b in result and "other" not in result

    graph.changes()
    graph.remove_vertex(b)
    delta = graph.changes()
    graph.close()
    for array, values in [
        (result.ids, [a, b, c]),
        (result.column("vertex"), [a, b, c]),
        (result.column("predecessor"), [None, a, None]),
        (delta.removed, [b]),
        (result.removed, []),
    ]:
        assert type(array) is np.ndarray and typed(array.tolist()) == typed(values)
    assert result.ids.dtype == delta.removed.dtype == (np.int64 if a == 1 else object)


@pytest.mark.parametrize(("a", "b", "kind"), [(1, 2, pyarrow.int64()), ("a", "b", pyarrow.string())])
def test_conversions(graph, a, b, kind):
    graph.add_edges([a], [b], [0.5])
    result = graph.query()
    table, frame, tree = result.to_arrow(), result.to_pandas(), result.to_networkx()
    assert type(table) is pyarrow.Table and table.schema.types == [kind, pyarrow.float64(), kind]
    assert table.to_pydict() == {"vertex": [a, b], "distance": [0, 0.5], "predecessor": [None, a]}
    ids = pandas.array([None, a], "Int64") if a == 1 else np.array([None, a])
    expected = pandas.DataFrame({"vertex": [a, b], "distance": [0, 0.5], "predecessor": ids})
    pandas.testing.assert_frame_equal(frame, expected)
    assert type(tree) is networkx.DiGraph and list(tree.edges) == [(a, b)]
    assert tree.nodes[b] == {"distance": 0.5, "predecessor": a}


def test_stats(graph):
    graph.add_edges([1, 1], [2, 2])
    graph.remove_edge(2, 1)
    stats = graph.stats()
    counts = {"workers": 1, "events": 3, "vertices": 2, "edges": 1, "missing_removals": 1}
    assert typed(getattr(stats, name) for name in counts) == typed(counts.values())
    assert {type(stats.epochs), type(stats.remote_messages), type(stats.memory_bytes)} == {int}
    assert type(stats.messages) is dict and stats.messages["DistanceUpdate"] > 0
    assert type(stats.load) is list and len(stats.load) == 1


@pytest.mark.parametrize(
    "data",
    [
        [(0, 1, 2.0)],
        [(0, 1, {"weight": 2.0})],
        [("a", 0, 1, 2.0), ("q",)],
        [{"src": 0, "dst": 1, "weight": 2.0}],
        {"source": [0], "target": [1], "cost": [2.0]},
        pandas.DataFrame({"from": [0], "to": [1], "length": [2.0]}),
        pyarrow.table({"src": [0], "dst": [1], "weight": [2.0]}),
        np.array([[0, 1, 2]]),
        (np.array([0]), np.array([1]), np.array([2.0])),
        scipy.sparse.csr_matrix([[0, 2.0], [0, 0]]),
        networkx.DiGraph([(0, 1, {"weight": 2.0})]),
    ],
    ids=lambda data: type(data).__name__,
)
def test_what_ingest_takes(graph, data):
    count = graph.ingest(data)
    assert type(count) is int and count == graph.stats().events
    assert list(graph.query()) == [(0, 0, None), (1, 2, 0)]


def test_a_time_is_in_seconds():
    with Engine(workers=1, window="10s") as graph:
        graph.add_edge(1, 2, time=0)
        graph.add_edges([1], [3], times=[10])
        assert graph.get(2).distance == 1
        graph.set_weight(1, 3, 1.0, time=10.5)
        assert graph.get(2).distance == math.inf


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda graph: Engine("no_such"), lollipy.UsageError),
        (lambda graph: Engine(no_such=1), lollipy.UsageError),
        (lambda graph: Engine(workers=0), lollipy.UsageError),
        (lambda graph: graph.ingest([(1, 2)], no_such=1), lollipy.UsageError),
        (lambda graph: graph.query().column("no_such"), lollipy.UsageError),
        (lambda graph: graph.add_edge(1, 3, -1), lollipy.InputError),
        (lambda graph: graph.add_edges([1, 1], [3, 4], [1, math.nan]), lollipy.InputError),
        (lambda graph: graph.ingest([(1, 3), (1, None)]), lollipy.InputError),
        (lambda graph: graph.get(3), lollipy.UnknownVertexError),
        (lambda graph: graph.path("3"), lollipy.UnknownVertexError),
        (lambda graph: graph.query()[3], lollipy.UnknownVertexError),
    ],
)
def test_a_refusal_leaves_the_engine_as_it_was(graph, call, error):
    graph.add_edge(1, 2)
    with pytest.raises(error):
        call(graph)
    assert list(graph.query()) == [(1, 0, None), (2, 1, 1)]


def test_a_closed_engine(graph):
    graph.close()
    graph.close()
    with pytest.raises(lollipy.EngineError):
        graph.query()


def test_an_absent_source_is_a_warning():
    with pytest.warns(lollipy.LollipyWarning), Engine(workers=1, source="nowhere") as graph:
        graph.add_edge(1, 2)
        graph.query()
