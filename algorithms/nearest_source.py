"""sssp_del with `sources=`: the distance to the nearest of several sources, and which one that is.

Every source starts at distance 0, so the shortest-path tree becomes a forest. A vertex's nearest source is
the root of its tree: a predecessor tells it to each new successor, and tells them all when it changes.
"""

import math
from collections.abc import Mapping, Sized
from typing import Any

from lollipy_algorithms.references import by_row, verify_shortest_paths
from lollipy_algorithms.sssp_del import AddToSuccessor, SsspDel

from lollipy import (
    NO_VERTEX,
    Algorithm,
    Change,
    Graph,
    Message,
    Result,
    UsageError,
    VerificationError,
    Vertex,
    VertexId,
)


class Nearest(Message):
    source: VertexId


class NearestSource(SsspDel):
    """Shortest paths from the nearest of several sources, under additions and deletions."""

    source = NO_VERTEX

    class VertexState:
        distance: float = math.inf
        predecessor: VertexId = NO_VERTEX
        source: VertexId = NO_VERTEX

    def on_vertex_changed(self, vertex: Vertex, change: Change) -> None:
        if change == Change.ADDED and vertex.id in self.sources:
            vertex.state.distance = 0.0
            vertex.state.source = vertex.id

    def on_message_received(self, vertex: Vertex, message: Message) -> None:
        if not isinstance(message, Nearest):
            SsspDel.on_message_received(self, vertex, message)
            if isinstance(message, AddToSuccessor):
                vertex.send(message.sender, Nearest(vertex.state.source))
        elif message.sender == vertex.state.predecessor and message.source != vertex.state.source:
            vertex.state.source = message.source
            for edge in self.ahead(vertex):
                if edge.state.successor:
                    vertex.send(edge.neighbour, message)

    def on_set_to_infinity(self, vertex: Vertex) -> None:
        SsspDel.on_set_to_infinity(self, vertex)
        vertex.state.source = NO_VERTEX

    def verify(self, graph: Graph, result: Result) -> None:
        verify_shortest_paths(graph, result, self.sources, self.cutoff)
        nearest, sources = by_row(result, "source"), set(self.sources)
        roots = {
            vertex: vertex if vertex in sources else nearest.get(predecessor)
            for vertex, predecessor in by_row(result, "predecessor").items()
        }
        for vertex, root in roots.items():
            if nearest[vertex] != root:
                raise VerificationError(
                    f"vertex {vertex!r} has the source {nearest[vertex]!r}, but its path starts at {root!r}"
                )


def for_sources(algorithm: type[SsspDel], parameters: Mapping[str, Any]) -> type[Algorithm]:
    """The class to run when `sources` is given."""
    if isinstance(parameters["sources"], Sized) and len(parameters["sources"]) == 0:
        if "source" not in parameters:
            raise UsageError("sources needs at least one vertex")
        return algorithm
    if "source" in parameters:
        raise UsageError("give source or sources, not both")
    if algorithm is SsspDel:
        return NearestSource
    if not issubclass(algorithm, NearestSource):
        raise UsageError(f"{algorithm.__name__} takes one source; for sources, subclass NearestSource")
    return algorithm
