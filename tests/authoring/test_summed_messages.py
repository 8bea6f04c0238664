"""Messages that the engine adds up, and `vertex.broadcast`."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest
from lollipy_algorithms.pagerank import Gain, PageRank

from lollipy import NO_VERTEX, Algorithm, Change, Engine, Message, PluginError
from lollipy.testing import check


class Part(Message, summed=True):
    amount: float


class Fans(Algorithm):
    """The sum of the out-degrees of a vertex's in-neighbours. Small whole numbers add up exactly."""

    weighted = False
    results = ("heard",)

    class VertexState:
        heard: float = 0.0

    def on_edge_changed(self, vertex, edge, change):
        step = 1 if change == Change.ADDED else -1
        vertex.send(edge.target, Part(step * (vertex.out_degree - step)))
        vertex.broadcast(Part(step))

    def on_message_received(self, vertex, message):
        vertex.state.heard += message.amount

    def reference(self, graph):
        heard, degrees = dict.fromkeys(graph.vertices, 0.0), Counter(tail for tail, _ in graph.edges)
        for tail, head in graph.edges:
            heard[head] += degrees[tail]
        return {"heard": heard}


def error(view, edges, **keys):
    graph = nx.DiGraph()
    graph.add_nodes_from(view.query().ids.tolist())
    graph.add_weighted_edges_from((*pair, weight) for pair, weight in edges.items())
    exact = nx.pagerank(graph, tol=1e-13, max_iter=1000, **keys)
    return sum(abs(rank - exact[vertex]) for vertex, rank in view.query())


def add(graph, edges, ids, count, rng):
    pairs = {tuple(pair) for pair in rng.choice(ids, (count, 2)).tolist()} - edges.keys()
    new = {pair: float(rng.integers(1, 9)) for pair in sorted(pairs)}
    graph.add_edges(*zip(*new, strict=True), list(new.values()))
    return edges | new


def remove(graph, edges, count):
    graph.remove_edges(*zip(*list(edges)[:count], strict=True))
    return dict(list(edges.items())[count:])


@pytest.mark.parametrize("compiled", [True, False])
def test_random_histories(compiled):
    check(Fans, histories=4, length=50, workers=(1, 3), compile=compiled)


def test_a_vertex_gets_one_sum_and_the_parts_are_counted():
    calls = []

    class Listening(Fans):
        def on_message_received(self, vertex, message):
            calls.append((vertex.id, message.sender, message.amount))

    with Engine(Listening, workers=1, compile=False) as graph:
        graph.add_edges(range(1, 51), [0] * 50)
        assert graph.stats().messages == {"Part": 100}
    assert calls == [(0, NO_VERTEX, 50.0)]


@pytest.mark.parametrize("ids", [np.arange(150), np.arange(150) * 2**40 - 2**45], ids=["dense", "sparse"])
@pytest.mark.parametrize("workers", [1, 2])
def test_copies_of_the_edges_follow_churn_and_trials(ids, workers):
    """The weighted view has its own picture of the edges. Every broadcast after the first uses a copy."""
    rng = np.random.default_rng(0)
    with Engine("pagerank", tolerance=1e-7, workers=workers) as graph:
        weighted = graph.add_view("weighted", "pagerank", tolerance=1e-7, use_weights=True)

        def require_exact(edges):
            assert error(graph, edges, weight=None) < 1e-7 and error(weighted, edges) < 1e-7

        edges = add(graph, {}, ids[:100], 1500, rng)
        for count in (1, 30, 900):
            with graph.what_if():
                require_exact(remove(graph, add(graph, edges, ids, count, rng), count))
            edges = remove(graph, add(graph, edges, ids, count + 1, rng), count)
            require_exact(edges)


def test_a_view_fails_alone_with_sums_waiting():
    class Failing(Fans):
        compiled = False

        def on_message_received(self, vertex, message):
            raise ValueError("no sums here")

    with Engine("pagerank", workers=1) as graph:
        failing = graph.add_view("failing", Failing)
        edges = add(graph, {}, np.arange(300), 900, np.random.default_rng(1))
        assert error(graph, edges, weight=None) < 1e-3
        with pytest.raises(PluginError, match="no sums here"):
            failing.query()


def test_a_subclass_of_pagerank_still_hears_each_gain_and_its_sender():
    senders = set()

    class Listening(PageRank):
        def on_message_received(self, vertex, message):
            if isinstance(message, Gain):
                senders.add((message.sender, vertex.id))
            super().on_message_received(vertex, message)

    with Engine(Listening, workers=1, compile=False) as graph:
        edges = add(graph, {}, np.arange(8), 20, np.random.default_rng(2))
        assert error(graph, edges, weight=None) < 1e-3
    assert senders == edges.keys()


class Plain(Message):
    amount: float


class Pair(Message, summed=True):
    amount: float
    count: int


@pytest.mark.parametrize(
    ("handler", "complaint"),
    [
        (lambda self, vertex, edge, change: vertex.broadcast(Plain(1.0)), "takes a summed message"),
        (lambda self, vertex, edge, change: vertex.broadcast(Part(1.0), True), "cannot broadcast by weight"),
        (lambda self, vertex, edge, change: vertex.broadcast(Part("one")), "Part.amount takes float"),
        (lambda self, vertex, edge, change: vertex.broadcast(Pair(1.0, 1)), "one field, which is a float"),
        (lambda self, vertex, edge, change: (Part, Pair), "only one summed message class"),
    ],
)
def test_mistakes_are_named(handler, complaint):
    members = {"VertexState": Fans.VertexState, "weighted": False, "on_edge_changed": handler}
    with (
        pytest.raises(PluginError, match=complaint),
        Engine(type("Mistaken", (Algorithm,), members), workers=1, compile=False) as graph,
    ):
        graph.add_edge(0, 1)
        graph.query()
