"""Tables, arrays and graphs, in memory and in typed files."""

import io
import subprocess
import sys
from collections import namedtuple
from datetime import datetime

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest
import scipy.sparse

from lollipy.errors import InputError, UsageError
from lollipy.events import Op
from lollipy.sources import edge_events

NAMED = {"Cost": [0.5, 2.0], "to": ["y", "7"], "from": [1, 2], "date": [datetime(1970, 1, 2)] * 2}
EXPECTED = [("a", 1, "y", 0.5, 86400), ("a", 2, "7", 2, 86400)]
Edge = namedtuple("Edge", "weight target source")


@pytest.mark.parametrize(
    "make",
    [
        dict,
        pd.DataFrame,
        pl.DataFrame,
        pl.LazyFrame,
        pa.table,
        pa.record_batch,
        lambda columns: pa.table(columns).to_reader(),
        lambda columns: pa.table(columns).to_pylist(),
        lambda columns: pd.DataFrame(columns).astype({"to": "category"}),
        lambda columns: pd.DataFrame(columns).to_records(index=False),
        lambda columns: pl.DataFrame(columns).cast({"to": pl.Categorical}),
    ],
)
def test_tables(read, make):
    assert read(make(NAMED)) == EXPECTED


@pytest.mark.parametrize("write", [pyarrow.parquet.write_table, pyarrow.feather.write_feather])
def test_table_files(read, write):
    file = io.BytesIO()
    write(pa.table(NAMED), file)
    assert read(file.getvalue()) == read(io.BytesIO(file.getvalue())) == EXPECTED
    with pytest.raises(InputError, match="truncated"):
        read(file.getvalue()[:-20])


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ([], []),
        (np.array([[1, 2], [2, 3]], np.int32), [("a", 1, 2), ("a", 2, 3)]),
        (np.array([[1, 2, 0.5]]), [("a", 1, 2, 0.5)]),
        (np.array([[2**64 - 1, 2]], np.uint64), [("a", 2**64 - 1, 2)]),
        ((np.array([1, 2]), np.array([3, 4])), [("a", 1, 3), ("a", 2, 4)]),
        (pd.DataFrame({"src": [1, "1"], "dst": ["x", 2]}), [("a", 1, "x"), ("a", "1", 2)]),
        (pa.table({"op": ["a", "q"], "src": [1, None], "dst": [2, None]}), [("a", 1, 2), ("q",)]),
        (
            [(1, 2), (1, "2", 3), ("a", 1, 2, 4), ("d", 1, 2), ("dv", 1), ("q",)],
            [("a", 1, 2), ("a", 1, "2", 3), ("a", 1, 2, 4), ("d", 1, 2), ("dv", 1), ("q",)],
        ),
        ([("a", "b", 1), ("b", "d", 2)], [("a", "a", "b", 1), ("a", "b", "d", 2)]),
        ([("a", "d", 1.0), ("d", "a")], [("a", "a", "d", 1), ("a", "d", "a")]),
        ([("a", "x", "y"), ("d", "x", 1)], [("a", "x", "y"), ("d", "x", 1)]),
        (iter([(1, 2, {"weight": 3}), (2, 3, {})]), [("a", 1, 2, 3), ("a", 2, 3)]),
        ([Edge(3, 2, 1)], [("a", 1, 2, 3)]),
        (io.StringIO("é 2\n"), [("a", "é", 2)]),
        (scipy.sparse.csr_array([[0, 4], [0, 0]]), [("av", 0), ("av", 1), ("a", 0, 1, 4)]),
    ],
)
def test_objects(read, data, expected):
    assert read(data) == expected


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([("a", "b", 1)], "format=edges"),
        ([(1, 2), (1,)], "row 2"),
        ([(1, 2), (1.5, 2)], "row 2: a vertex id"),
        ([(1, 2, float("nan"))], "row 1: the weight nan"),
        (np.array([[1, 2, 1], [2, 3, -1]]), "row 2: the weight -1 is negative"),
        (np.zeros((6, 6)), "adjacency matrix"),
        (pd.DataFrame({"src": [1, None], "dst": [2, 3]}), "row 2: the src is missing"),
        (pl.DataFrame({"src": [1], "dst": [2], "weight": [float("nan")]}), "row 1: the weight nan"),
        ({"src": [1], "dst": [1, 2]}, "differ in length"),
        (scipy.sparse.csr_array((2, 3)), "square"),
        (nx.grid_2d_graph(2, 2), "a vertex id"),
    ],
)
def test_bad_objects(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data, nonnegative=True)


def test_what_is_no_input_is_refused(read):
    with pytest.raises(UsageError, match="cannot read events from int"):
        read(7)


def test_undirected_graphs_are_mirrored_once(read):
    graph = nx.MultiGraph([(1, 2, {"weight": 3}), (1, 2, {})])
    graph.add_node("alone")
    vertices = [("av", 1), ("av", 2), ("av", "alone")]
    assert read(graph) == [*vertices, ("a", 1, 2, 3), ("a", 2, 1, 3), ("a", 1, 2), ("a", 2, 1)]
    assert read(graph, undirected=True) == [*vertices, ("a", 1, 2, 3), ("a", 1, 2)]
    assert read(scipy.sparse.csr_array([[0, 4], [4, 0]]), undirected=True)[2:] == [("a", 0, 1, 4)]


def test_edge_events_share_plain_arrays():
    src, dst, weights = np.arange(3), np.arange(3) + 1, np.ones(3)
    events = edge_events(Op.REMOVE_EDGE, src, dst, weights)
    assert events.src is src and events.dst is dst and events.weight is weights
    assert events.op.tolist() == [Op.REMOVE_EDGE] * 3


def test_edge_events_keep_ids_as_they_are(read):
    times = pd.to_datetime(["1970-01-02"] * 3)
    events = edge_events(Op.ADD_EDGE, [1, "1", 2**63], pl.Series(["x", "y", "z"]), 2, times)
    assert read.spell([events]) == [("a", u, v, 2, 86400) for u, v in ((1, "x"), ("1", "y"), (2**63, "z"))]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], [1]), "call: src has 2 rows, but dst has 1"),
        (("ab", "cd"), "array or a sequence"),
        (([1, True], [1, 2]), "call, row 2: a vertex id"),
        ((np.array([1.5]), [1]), "row 1: a vertex id"),
        ((pd.Series([1, None]), [1, 2]), "row 2: the vertex id is missing"),
        (([1, 2], [1, 2], np.array([1, np.nan])), "row 2: the weight nan"),
        (([1, 2], [1, 2], [1, -1]), "row 2: the weight -1 is negative"),
        (([1, 2], [1, 2], [1, "2"]), "row 2: the weight '2'"),
        (([1, 2], [1, 2], None, np.array([1, np.inf])), "row 2: the time"),
    ],
)
def test_edge_events_refuse(arguments, message):
    with pytest.raises(InputError, match=message):
        edge_events(Op.ADD_EDGE, *arguments, nonnegative=True, origin="call")


def test_small_input_imports_nothing_heavy(tmp_path):
    (tmp_path / "one.txt").write_text("1 2 3\n")
    code = (
        "import sys; from lollipy.sources import *; list(open_source('one.txt')); edge_events(0, [1], [2]);"
        "print(sorted({'pyarrow', 'scipy', 'pandas'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "[]\n"
