"""Changes that miss their aim, and ids that are not what they seem."""

import math

import networkx as nx
import pandas as pd
import pytest

import lollipy

pytestmark = pytest.mark.filterwarnings("error::lollipy.LollipyWarning")

RING = nx.Graph([(1, 2, {"weight": 1}), (2, 3, {"weight": 1}), (1, 3, {"weight": 9})])
STREETS = pd.DataFrame({"from": [1, 2], "to": [2, 3], "oneway": [False, True]})
ROADS = nx.MultiDiGraph([(1, 2, {"length": 40.0}), (2, 3, {"length": 50.0})])


@pytest.fixture
def graph():
    with lollipy.Engine(source=1, workers=1) as engine:
        yield engine


@pytest.mark.parametrize("data", [RING, STREETS])
@pytest.mark.parametrize(
    "change",
    [
        lambda graph: graph.remove_edge(2, 1),
        lambda graph: graph.set_weight(2, 1, 50),
        lambda graph: graph.add_edge(2, 1, 0.5),
        lambda graph: graph.remove_edges([2], [1]),
        lambda graph: graph.ingest([("d", 2, 3), ("u", 2, 1, 5), ("d", 3, 2)]),
    ],
)
def test_a_change_of_one_direction_is_warned_of_once(graph, data, change):
    graph.ingest(data)
    change(graph)
    with pytest.warns(lollipy.LollipyWarning, match="2 -> 1 has changed and 1 -> 2 has not"):
        graph.query()
    graph.remove_edge(1, 3)
    graph.query()


def test_changes_that_are_whole_or_meant_pass(graph):
    graph.ingest(STREETS)
    graph.set_weight(2, 3, 4)
    graph.add_edge(3, 4)
    graph.ingest([("u", 2, 1, 7)], symmetric=False)
    assert graph.get(4).distance == 6
    graph.remove_edge(1, 2)
    graph.remove_edges([2], [1])
    assert graph.get(4).distance == math.inf


def test_a_directed_graph_may_change_one_direction(graph):
    graph.ingest(RING.to_directed())
    graph.remove_edge(1, 2)
    assert graph.get(2).distance == 10


def test_a_state_remembers_that_edges_were_mirrored(tmp_path):
    with lollipy.Engine(source=1, workers=1, state=tmp_path) as graph:
        graph.ingest(RING)
    with lollipy.Engine(source=1, workers=1, state=tmp_path) as graph:
        graph.remove_edge(2, 1)
        with pytest.warns(lollipy.LollipyWarning, match="undirected=true"):
            graph.get(2)


@pytest.mark.parametrize("data", [ROADS, nx.to_pandas_edgelist(ROADS, edge_key="key")])
@pytest.mark.parametrize("remove", [lambda g: g.remove_edge(1, 2, 0), lambda g: g.ingest([("d", 1, 2, 0)])])
def test_a_key_that_is_given_as_the_weight_is_warned_of(graph, data, remove):
    graph.ingest(data)
    graph.remove_edge(2, 3, 50)
    assert graph.get(3).distance == math.inf
    remove(graph)
    with pytest.warns(lollipy.LollipyWarning, match="1 -> 2 is still there.*not NetworkX's key"):
        graph.query()


def test_an_integer_beside_its_digits_is_warned_of(graph):
    with pytest.warns(lollipy.LollipyWarning, match="the integer 2 and the string '2' are different"):
        graph.ingest(pd.DataFrame({"source": [1, 2], "target": ["2", "x"]}))


def test_ingest_takes_the_attributes_of_a_network():
    with lollipy.Engine(workers=1, edge_attributes="length:float,kind:str=road") as graph:
        graph.ingest(ROADS)
        with pytest.raises(lollipy.InputError, match="row 2: the attribute length is missing"):
            graph.ingest([{"src": 5, "dst": 6, "weight": 1, "length": 1}, {"src": 6, "dst": 7, "weight": 1}])
        assert graph.edges().select(["length", "kind"]).to_pydict() == {
            "length": [40, 50],
            "kind": ["road"] * 2,
        }
