from math import inf

import numpy as np
import pyarrow as pa
import pytest

from lollipy.errors import UnknownVertexError, UsageError
from lollipy.ids.labels import Labels
from lollipy.labels import NO_VERTEX
from lollipy.results.result import Result, row_type

BIG = 2**62 + 1  # a float cannot hold it
ROWS = [(7, 3.5, BIG), (-2, inf, None), (BIG, 1.0, 0), (0, 0.0, None)]


def test_rows_are_plain_values_in_id_order(tree):
    result = tree(ROWS)
    assert list(result) == sorted(ROWS)
    assert [type(value) for value in result[7]] == [int, float, int]
    assert type(result[7]) is row_type(("distance", "predecessor"))
    assert result.columns == ("distance", "predecessor")
    assert result.ids.dtype == np.int64 and result.column("distance").flags.c_contiguous
    assert result.column("predecessor").tolist() == [None, None, BIG, 0]


def test_integers_of_every_range_come_before_strings(tree):
    ordered = [-(2**63), -(2**63) + 5, -1, 9, 10, 2**63, 2**64 - 1, "", "10", "9", "é"]
    shuffled = [ordered[index] for index in np.random.default_rng(0).permutation(len(ordered))]
    result = tree([(vertex, ordered.index(vertex), vertex) for vertex in shuffled], removed=shuffled)
    assert result.ids.tolist() == result.removed.tolist() == result.column("predecessor").tolist() == ordered
    assert [result[vertex].distance for vertex in ordered] == list(range(len(ordered)))


@pytest.mark.parametrize("vertex", [1, "7", 7.5, None, 2**70, 2**63 - 1])
def test_unknown_vertices(tree, vertex):
    assert vertex not in tree(ROWS) and np.int32(7) in tree(ROWS)
    with pytest.raises(UnknownVertexError):
        tree(ROWS)[vertex]


def test_an_unknown_column_names_the_nearest(tree):
    with pytest.raises(UsageError, match="'distance'"):
        tree(ROWS).column("distanse")


def test_paths(tree):
    result = tree(ROWS)
    assert [result.path(vertex) for vertex in (7, 0, -2)] == [[0, BIG, 7], [0], None]
    with pytest.raises(UsageError, match=r"use query\(\)"):
        tree(ROWS[:1]).path(7)
    with pytest.raises(UsageError, match="cycle"):
        tree([(1, 0, 2), (2, 0, 1)]).path(1)


def test_roots_tell_a_source_from_an_unreachable_vertex():
    columns = {"width": np.array([inf, 0]), "predecessor": np.full(2, NO_VERTEX)}
    result = Result(np.array([1, 2]), columns, Labels(), {"predecessor"}, roots={1})
    assert (result.path(1), result.path(2)) == ([1], None)


def test_an_empty_result(tree):
    result = tree([])
    assert len(result) == len(result.ids) == len(result.to_arrow()) == len(result.to_pandas()) == 0
    assert 0 not in result and "0 vertices" in repr(result)


@pytest.mark.parametrize(
    ("first", "second", "kind"),
    [(0, BIG, pa.int64()), (-(2**63), 0, pa.int64()), (0, 2**63, pa.uint64()), ("a", "b", pa.string())],
)
def test_arrow_keeps_ids_exact(tree, first, second, kind):
    table = tree([(first, 1.0, second), (second, 0.0, None)]).to_arrow()
    assert table.schema.types == [kind, pa.float64(), kind]
    assert table.to_pydict() == {"vertex": [first, second], "distance": [1, 0], "predecessor": [second, None]}


@pytest.mark.parametrize("ids", [(1, "a"), (-1, 2**63)])
def test_arrow_spells_ids_that_share_no_type(tree, ids):
    assert tree([(vertex, 0, None) for vertex in ids]).to_arrow()["vertex"].to_pylist() == list(map(str, ids))


def test_pandas_keeps_ids_exact(tree):
    frame = tree(ROWS).to_pandas().set_index("vertex")
    assert frame.predecessor.dtype == "Int64" and frame.predecessor[7] == BIG
    assert frame.predecessor.isna().tolist() == [True, True, False, False]
    assert tree([("a", 1, 5), (5, 0, None)]).to_pandas().vertex.tolist() == [5, "a"]


def test_networkx_gets_the_tree(tree):
    graph = tree(ROWS).to_networkx()
    assert set(graph.edges) == {(0, BIG), (BIG, 7)}
    assert dict(graph.nodes(data="distance")) == {vertex: distance for vertex, distance, _ in ROWS}


def test_object_columns():
    columns = {"near": np.array([[1, 2], []], object), "odd": np.array([{1: inf}, "x"], object)}
    result = Result(np.array([2, 1]), columns, Labels())
    assert result[2] == (2, [1, 2], {1: inf})
    assert result.to_arrow().to_pydict() == {
        "vertex": [1, 2],
        "near": [[], [1, 2]],
        "odd": ['"x"', '{"1": null}'],
    }
    with pytest.raises(UsageError, match="no predecessor"):
        result.path(1)


def test_previews_are_short_and_escaped(tree):
    result = tree([("<script>", 0, None), *((f"v{n}", 1, "<script>") for n in range(500))])
    assert "501 vertices" in repr(result) and len(repr(result).splitlines()) == 12
    assert "<script>" not in result._repr_html_() and "&lt;script&gt;" in result._repr_html_()
