"""Sets of sources that change, and what a subclass of a path algorithm can rely on."""

import math
import shutil

import networkx as nx
import pytest
from library import cost
from lollipy_algorithms.nearest_source import NearestSource
from lollipy_algorithms.sssp_del import DistanceUpdate, SsspDel

import lollipy
from lollipy import AT_ONCE, DROP, Algorithm, Message
from lollipy.testing import check


@pytest.mark.parametrize("name", ["bfs", "sssp_del"])
@pytest.mark.parametrize("workers", [1, 2])
def test_a_source_comes_and_goes_at_the_cost_of_what_it_changes(name, workers):
    line = nx.path_graph(5000)
    with lollipy.Engine(name, sources=[], cutoff=2, undirected=True, workers=workers) as graph:
        graph.add_edges(*zip(*line.edges, strict=True))
        assert {row.distance for row in graph.changes()} == {math.inf}
        everywhere = list(range(100, 5000, 5))
        graph.set_parameters(sources=everywhere)
        graph.changes()
        assert cost(graph, lambda: graph.set_parameters(sources=[*everywhere, 50])) < 100
        assert [(row.vertex, row.distance, row.source) for row in graph.changes()] == [
            (vertex, abs(vertex - 50), 50) for vertex in range(48, 53)
        ]
        assert cost(graph, lambda: graph.set_parameters(sources=everywhere)) < 100
        assert [(row.vertex, row.distance, row.source) for row in graph.changes()] == [
            (vertex, math.inf, None) for vertex in range(48, 53)
        ]
        assert graph.path(102) == [100, 101, 102] and graph.path(50) is None


def test_a_source_that_is_not_yet_in_the_graph():
    with lollipy.Engine("bfs", sources=["ann"], workers=1) as graph:
        graph.add_edge("ann", "bob")
        graph.set_parameters(sources=["cy"])
        assert graph.get("bob").distance == math.inf
        graph.add_edge("cy", "bob")
        assert graph.get("bob") == ("bob", 1.0, "cy", "cy")


def test_hops_over_negative_ratings():
    with lollipy.Engine("cc", workers=1) as graph:
        graph.add_edges([1, 2], [2, 3], [-10, 4])
        near = graph.add_view("near", "bfs", sources=[1])
        graph.add_edge(3, 4, -1)
        assert near.query().column("distance").tolist() == [0, 1, 2, 3]


def test_hops_from_several_sources_in_random_histories():
    check("bfs", sources=[0, "a"], histories=8, length=60, workers=(1, 3))


class Tolls(NearestSource):
    """Each step costs 1 more, by an `offer` of its own. `children` rests on exact successor flags."""

    compiled = False

    class VertexState(NearestSource.VertexState):
        children: int = 0

    def offer(self, vertex, target, weight):
        if vertex.state.distance < math.inf:
            vertex.send(target, DistanceUpdate(vertex.state.distance + weight + 1, True))

    def on_successor_changed(self, vertex, message):
        SsspDel.on_successor_changed(self, vertex, message)
        vertex.state.children = sum(edge.state.successor for edge in vertex.out_edges)


def test_a_subclass_keeps_its_own_offer_and_exact_flags():
    with lollipy.Engine(Tolls, sources=[0, 9], workers=1) as graph:
        graph.add_edges([0, 1, 2, 9], [1, 2, 3, 2], [1, 1, 1, 5])
        assert (graph.get(3).distance, graph.get(3).source, graph.get(1).children) == (6, 0, 1)
        graph.set_weight(9, 2, 1)
        assert (graph.get(3).distance, graph.get(3).source, graph.get(1).children) == (4, 9, 0)


class Step(Message):
    number: int


class InOrder(Algorithm):
    """A step is dropped unless the one before it has been handled."""

    class VertexState:
        last: int = 0

    def on_edge_changed(self, vertex, edge, change):
        for number in (2, 1, 2, 3, 5):
            vertex.send(edge.target, Step(number))

    def priority(self, vertex, message):
        return AT_ONCE if message.number == vertex.state.last + 1 else DROP

    def on_message_received(self, vertex, message):
        vertex.state.last = message.number


def test_priority_sees_what_the_messages_before_have_done():
    with lollipy.Engine(InOrder, workers=1) as graph:
        graph.add_edges(range(100), range(1, 101))
        assert graph.query().column("last").tolist() == [0] + [3] * 100


@pytest.mark.filterwarnings("ignore:.*never appeared")
def test_a_change_of_sources_is_logged_without_a_checkpoint(tmp_path):
    with lollipy.Engine("cc", workers=1, state=tmp_path / "live") as graph:
        near = graph.add_view("near", "bfs", sources=["ann"])
        graph.add_edges(["ann", "bob"], ["bob", "cy"])
        near.changes()
        logs = sorted((tmp_path / "live").glob("log*"))
        near.set_parameters(sources=["bob", "dee"])
        assert sorted((tmp_path / "live").glob("log*")) == logs != []
        shutil.copytree(tmp_path / "live", tmp_path / "crashed")
    with lollipy.Engine.load(tmp_path / "crashed", workers=1) as graph:
        graph.add_edge("dee", "ann")
        assert {row.vertex: row.source for row in graph.views["near"].changes()} == {
            **dict.fromkeys(["ann", "dee"], "dee"),
            **dict.fromkeys(["bob", "cy"], "bob"),
        }
