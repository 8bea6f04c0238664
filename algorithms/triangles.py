"""Triangles at each vertex, ignoring direction and self-loops.

Two vertices are linked if an edge joins them either way. A link that comes or goes changes the triangles
that it makes with the common neighbours of its ends. The end with fewer edges lists its neighbours and the
other looks them up, so a change beside a hub costs what it would anywhere else.

The engine announces all removals, waits for quiet, and then announces all additions. Removed edges are kept
until that quiet, so in either phase messages see every triangle that changes. One with several changing
sides is counted by the lowest of them: of two links that share an end, the one whose other end is lower.
"""

import numpy as np
from lollipy_algorithms.neighbours import degree, is_only_link
from lollipy_algorithms.references import by_vertex, count_triangles

from lollipy import AT_ONCE, Algorithm, Change, Edge, Graph, Message, Vertex, VertexId

ABSENT, STEADY, CHANGING = 0, 1, 2


class Changed(Message):
    """A notice from the tail of an edge that came or went, to its head."""

    step: np.int32  # 1 or -1


class Search(Message):
    """List your neighbours for the sender, at the other end of a changing link, unless it has fewer."""

    step: np.int32
    degree: np.int32


class Probe(Message):
    step: np.int32
    third: VertexId  # a neighbour of the sender


class Count(Message):
    step: np.int32


class Triangles(Algorithm):
    """The number of triangles at each vertex, ignoring direction and self-loops."""

    name = "triangles"
    results = ("triangles",)
    weighted = False

    class VertexState:
        triangles: int = 0
        round: int = 0

    class OutEdgeState:
        round: int = 0  # the edge is changing while this equals its vertex's, so no scan has to clear it

    InEdgeState = OutEdgeState

    def on_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        self.on_in_edge_changed(vertex, edge, change)
        if edge.target != vertex.id:
            vertex.send(edge.target, Changed(np.int32(1 if change == Change.ADDED else -1)))

    def on_in_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        edge.state.round = vertex.state.round
        if change == Change.ADDED:
            vertex.call_when_quiet()
        else:
            edge.keep_until_quiet()

    def on_quiet(self, vertex: Vertex) -> None:
        vertex.state.round += 1

    def on_message_received(self, vertex: Vertex, message: Message) -> None:
        if isinstance(message, Probe):
            if self.may_count(vertex, message.third, message.sender):
                vertex.state.triangles += int(message.step)
                vertex.send(message.sender, Count(message.step))
                vertex.send(message.third, Count(message.step))
        elif isinstance(message, Count):
            vertex.state.triangles += int(message.step)
        elif isinstance(message, Changed):
            self.on_changed(vertex, message.sender, message.step)
        elif message.degree < degree(vertex):
            vertex.send(message.sender, Search(message.step, np.int32(degree(vertex))))
        else:
            self.search(vertex, message.sender, message.step)

    def priority(self, vertex: Vertex, message: Message) -> float:
        """Searches take turns, so that a large batch never has all its probes in memory."""
        return 0.0 if isinstance(message, Search) else AT_ONCE

    def on_changed(self, vertex: Vertex, tail: VertexId, step: np.int32) -> None:
        is_repeat = tail > vertex.id and vertex.out_edge(tail) is not None  # each end has told the other
        if self.link(vertex, tail) == CHANGING and not is_repeat:
            vertex.send(tail, Search(step, np.int32(degree(vertex))))

    def search(self, vertex: Vertex, other: VertexId, step: np.int32) -> None:
        for edge in vertex.out_edges:
            self.probe(vertex, edge, other, step)
        for in_edge in vertex.in_edges:
            if is_only_link(vertex, in_edge):
                self.probe(vertex, in_edge, other, step)

    def probe(self, vertex: Vertex, edge: Edge, other: VertexId, step: np.int32) -> None:
        third, is_steady = edge.neighbour, edge.state.round != vertex.state.round
        if third != vertex.id and third != other and (is_steady or self.may_count(vertex, third, other)):
            vertex.send(other, Probe(step, third))

    def may_count(self, vertex: Vertex, third: VertexId, other: VertexId) -> bool:
        """Whether there is a link to `third`, and it leaves the counting to the link to `other`."""
        link = self.link(vertex, third)
        return link == STEADY or (link == CHANGING and other < third)

    def link(self, vertex: Vertex, neighbour: VertexId) -> int:
        """A link changes only if all of its edges do."""
        link = ABSENT
        if (edge := vertex.out_edge(neighbour)) is not None:
            if edge.state.round != vertex.state.round:
                return STEADY
            link = CHANGING
        if (in_edge := vertex.in_edge(neighbour)) is not None:
            return CHANGING if in_edge.state.round == vertex.state.round else STEADY
        return link

    def reference(self, graph: Graph) -> dict:
        return {"triangles": by_vertex(graph, count_triangles(graph.to_scipy()))}
