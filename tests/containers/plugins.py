"""Algorithms with containers, each with a reference that shares nothing with its handlers."""

import math
from typing import NamedTuple

import networkx as nx

from lollipy import Algorithm, Change, Message, VertexId, VertexSet, parameter, total


class Link(NamedTuple):
    source: VertexId
    weight: float


class Links(Message):
    """All that lead into the sender."""

    links: list[Link]
    marked: frozenset[VertexId] = frozenset()


class TwoHops(Algorithm):
    """What lies two edges behind each vertex. Every kind of container is in its state or its messages."""

    name = "two_hops"
    marked: VertexSet = parameter((), "vertices to look out for")
    results = ("behind", "through", "lightest", "seen", "count")
    edge_results = ("told",)
    all_behind: int = total("sum", "count")

    class VertexState:
        behind: set[VertexId]
        through: dict[VertexId, frozenset[VertexId]]
        lightest: Link | None
        seen: tuple[VertexId, ...] = ()
        count: int

    class OutEdgeState:
        told: list[float]

    class InEdgeState:
        heard: dict[VertexId, float]
        marked: set[VertexId]

    def on_edge_changed(self, vertex, edge, change):
        if change != Change.REMOVED:
            self.tell(vertex, edge)

    def on_in_edge_changed(self, vertex, edge, change):
        vertex.spread(vertex.out_edges, 0.0, self.tell)
        vertex.call_when_quiet()

    def tell(self, vertex, edge):
        links = [Link(one.source, one.weight) for one in vertex.in_edges]
        vertex.send(edge.target, Links(links, frozenset(link.source for link in links) & self.marked))
        edge.state.told = sorted(link.weight for link in links)
        links.clear()  # the message has its own copy

    def on_message_received(self, vertex, message):
        if edge := vertex.in_edge(message.sender):
            edge.state.heard, edge.state.marked = dict(message.links), set(message.marked)
            vertex.call_when_quiet()

    def on_quiet(self, vertex):
        state, edges = vertex.state, list(vertex.in_edges)
        state.through = {edge.source: frozenset(edge.state.heard) for edge in edges if edge.state.heard}
        state.behind.clear()
        for some in state.through.values():
            state.behind |= some
        state.count = len(state.behind)
        state.seen = tuple(one for one in sorted(self.marked) if any(one in e.state.marked for e in edges))
        weights = [weight for edge in edges for weight in edge.state.heard.values()]
        state.lightest = Link(vertex.id, min(weights)) if weights else None

    def expected(self, graph):
        """From a NetworkX graph. `seen` is a set here, as text ids have no order in handlers."""
        rows = {}
        for vertex in graph:
            through = {one: frozenset(graph.pred[one]) for one in graph.pred[vertex] if graph.pred[one]}
            behind = set().union(*through.values())
            weights = (graph[tail][one]["weight"] for one in through for tail in through[one])
            lightest = Link(vertex, min(weights, default=math.inf)) if through else None
            rows[vertex] = behind, through, lightest, behind & set(self.marked), len(behind)
        return rows

    def verify(self, graph, result):
        graph: nx.DiGraph = graph.to_networkx()
        found = {row.vertex: (*row[1:4], set(row.seen), row.count) for row in result}
        assert found == self.expected(graph)
