"""`sources=`: the distance to the nearest of several sources, and which one that is.

Every source starts at distance 0, so the shortest-path tree becomes a forest. A vertex's nearest source is
the root of its tree: a predecessor tells it to each new successor, and tells them all when it changes.
A new source is an offer of 0 to itself, and one that is taken away is a lost predecessor.
"""

import math
from collections.abc import Mapping, Sized
from typing import Any

from lollipy_algorithms import sssp_del
from lollipy_algorithms.references import verify_nearest_sources
from lollipy_algorithms.sssp_del import AddToSuccessor, SsspDel, Tree

from lollipy import AT_ONCE, NO_VERTEX, Change, Edge, Graph, Message, Result, UsageError, Vertex, VertexId


class Nearest(Message):
    source: VertexId


class FromSources(Tree):
    """Goes before a path algorithm in a class's bases. The state needs a field `source`."""

    source = NO_VERTEX

    def on_vertex_changed(self, vertex: Vertex, change: Change) -> None:
        if change == Change.ADDED and vertex.id in self.sources:
            vertex.state.distance = 0.0
            vertex.state.source = vertex.id

    def on_member_changed(self, vertex: Vertex, change: Change) -> None:
        if change == Change.REMOVED:
            self.on_set_to_infinity(vertex)
            return
        if not self.flags_last and vertex.state.predecessor != NO_VERTEX:
            vertex.send(vertex.state.predecessor, sssp_del.RemoveFromSuccessor())
        vertex.state.distance, vertex.state.predecessor = 0.0, NO_VERTEX
        self.take_source(vertex, vertex.id)
        self.spread_offers(vertex, 0.0)

    def on_message_received(self, vertex: Vertex, message: Message) -> None:
        if not isinstance(message, Nearest):
            super().on_message_received(vertex, message)
            if not self.flags_last and isinstance(message, AddToSuccessor):
                vertex.send(message.sender, Nearest(vertex.state.source))
        elif message.sender == vertex.state.predecessor:
            self.take_source(vertex, message.source)

    def invalidate(self, vertex: Vertex) -> None:
        super().invalidate(vertex)
        vertex.state.source = NO_VERTEX

    def take_source(self, vertex: Vertex, source: VertexId) -> None:
        if source != vertex.state.source:
            vertex.state.source = source
            if self.flags_last:  # no AddToSuccessor need come, so the offers carry it
                self.spread_offers(vertex, vertex.state.distance)
            else:
                vertex.spread(self.ahead(vertex), AT_ONCE, self.tell_source)

    def tell_source(self, vertex: Vertex, edge: Edge) -> None:
        if edge.state.successor:
            vertex.send(edge.neighbour, Nearest(vertex.state.source))


class NearestSource(FromSources, SsspDel):
    """Shortest paths from the nearest of several sources, under additions and deletions."""

    class VertexState:
        distance: float = math.inf
        predecessor: VertexId = NO_VERTEX
        source: VertexId = NO_VERTEX

    class DistanceUpdate(sssp_del.DistanceUpdate):
        source: VertexId = NO_VERTEX

    def on_distance_update(self, vertex: Vertex, update: Message) -> None:
        """A vertex's source can change while its distance does not."""
        SsspDel.on_distance_update(self, vertex, update)
        is_current = (update.sender, update.distance) == (vertex.state.predecessor, vertex.state.distance)
        if self.flags_last and is_current:
            self.take_source(vertex, update.source)

    def update(self, vertex: Vertex, weight: float, to_successor: bool) -> Message:
        distance = vertex.state.distance + weight
        from_closer = vertex.state.distance < distance
        return self.DistanceUpdate(distance, from_closer, to_successor, vertex.state.source)

    def verify(self, graph: Graph, result: Result) -> None:
        verify_nearest_sources(graph, result, self.sources, self.cutoff)


def for_sources(
    algorithm: type[Tree],
    parameters: Mapping[str, Any],
    single: type[Tree] = SsspDel,
    several: type[Tree] = NearestSource,
) -> type[Tree]:
    """The class to run when `sources` is given."""
    if "source" in parameters:
        if isinstance(parameters["sources"], Sized) and len(parameters["sources"]) == 0:
            return algorithm
        raise UsageError("give source or sources, not both")
    if algorithm is single:
        return several
    if not issubclass(algorithm, several):
        raise UsageError(f"{algorithm.__name__} takes one source; for sources, subclass {several.__name__}")
    return algorithm
