"""Weights that are absent or null, and ids that are spelt in more than one way."""

import json

import networkx as nx
import pandas as pd
import pytest

import lollipy
from lollipy.errors import InputError, LollipyWarning

pytestmark = pytest.mark.filterwarnings("error")

WEIGHED = {"source": "x", "target": "y", "weight": 3}
BARE = {"source": "y", "target": "z"}


def shapes(*links):
    graph = nx.MultiDiGraph([(one["source"], one["target"], dict(list(one.items())[2:])) for one in links])
    nodes = [{"id": vertex} for vertex in graph]
    yield list(links)
    yield "".join(json.dumps({"op": "add"} | one) + "\n" for one in links)
    yield json.dumps({"directed": True, "nodes": nodes, "links": links})
    yield graph


def test_edges_without_a_weight_among_others_are_counted(read):
    graphml = "\n".join(nx.generate_graphml(list(shapes(WEIGHED, BARE, BARE))[-1]))
    for data in (*shapes(WEIGHED, BARE, BARE), graphml, "op,from,to,cost\na,x,y,3\na,y,z,\na,y,z,\n"):
        with pytest.warns(LollipyWarning, match="2 of 3 edges have no weight"):
            assert read(data)[-3:] == [("a", "x", "y", 3), ("a", "y", "z"), ("a", "y", "z")]
        assert read(data, weights=False)[-3] == ("a", "x", "y")
    assert read("a 1 2 3\na 2 3\n") == [("a", 1, 2, 3), ("a", 2, 3)]


@pytest.mark.parametrize("copies", [1, 5000])
def test_whole_numbers_that_pandas_wrote_as_floats_are_integers(read, copies):
    table = pd.DataFrame({"source": [1, 20, 3] * copies, "target": [20, -3, None] * copies})
    assert read(table.to_csv(index=False), on_error="skip") == [("a", 1, 20), ("a", 20, -3)] * copies


def test_floats_with_a_decimal_comma(read):
    assert read("from;to;cost\n1,0;2,0;0,5\n") == [("a", 1, 2, 0.5)]
    assert read("from;to;cost\n1,0;2,0;5\n") == [("a", "1,0", "2,0", 5)]


def test_other_floats_stay_names(read):
    assert read("from,to\n1.0,1.5\n2.0,1.0\n") == [("a", "1.0", "1.5"), ("a", "2.0", "1.0")]
    assert read([("1.0", "2.0")]) == [("a", "1.0", "2.0")]


def test_a_stored_graph_keeps_its_floats_as_names(tmp_path):
    (path := tmp_path / "more.csv").write_text("from,to\n2.0,3.0\n")
    with pytest.warns(match="are strings"), lollipy.Engine("bfs", state=tmp_path / "s", workers=1) as graph:
        graph.add_edges(["1.0"], ["2.0"])
    with pytest.warns(match="are strings"), lollipy.Engine("bfs", state=tmp_path / "s", workers=1) as graph:
        graph.ingest(path)
        assert graph.path("3.0") == ["1.0", "2.0", "3.0"]


@pytest.mark.parametrize(
    ("one", "other"), [("Long Acre 12", "long acre 12"), ("école 1", "École 1"), ("AB", "Ab")]
)
@pytest.mark.parametrize("together", [True, False])
def test_names_that_differ_only_in_case_get_a_warning(one, other, together):
    others = [(f"Stop {number}", "x") for number in range(3000)]
    with lollipy.Engine("bfs", workers=1) as graph:
        if not together:
            graph.ingest([*others, ("x", one)])
        with pytest.warns(LollipyWarning, match="look alike"):
            graph.ingest([*others, ("x", one), (other, "x")])
        assert graph.get(one) and graph.get(other)


@pytest.mark.parametrize("copies", [1, 700])
def test_a_null_weight_is_a_bad_row(read, copies):
    for data in shapes(*[WEIGHED] * copies, *[BARE | {"weight": None}] * copies):
        with pytest.raises(InputError, match=f"row {copies + 1}: the weight is missing"):
            read(data)
        assert read(data, on_error="skip")[-1] == ("a", "x", "y", 3)
    assert read([BARE | {"op": "delete", "weight": None}] * copies) == [("d", "y", "z")] * copies


def test_a_python_string_is_an_id_whatever_it_spells(read):
    assert read([(1, "None", 1.0), (2, 3, 1.0)]) == [("a", 1, "None", 1), ("a", 2, 3, 1)]
    assert (
        read([{"src": 1, "dst": "NULL"}])
        == read(pd.DataFrame({"src": [1], "dst": ["NULL"]}))
        == [("a", 1, "NULL")]
    )
