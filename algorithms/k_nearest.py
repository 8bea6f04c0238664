"""The k nearest sources of each vertex.

If a source is among a vertex's k nearest, it is among those of every vertex on the way there: whatever beat
it on the way would beat it at the end too. So each vertex keeps only k entries, and passes on only those.
Ties go to the lower id.

An entry knows the neighbour that it came from, so a deletion is repaired as in sssp_del. The entries that
hung on the deleted edge are dropped. When all is quiet, their vertices ask their in-neighbours again.

Rounding can turn a near tie into a true one further on. An entry may then outlive the one that it came from,
and would not hear of a deletion. Such an orphan is dropped in a round of its own, as if its edge had gone.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from lollipy import (
    AT_ONCE,
    DROP,
    NO_VERTEX,
    Algorithm,
    Change,
    Edge,
    Graph,
    Message,
    Result,
    UsageError,
    VerificationError,
    Vertex,
    VertexId,
    VertexSet,
    parameter,
)

ANY_SOURCE = NO_VERTEX
_ROUNDING = 2.0**-51


class Entry(NamedTuple):
    distance: float
    source: VertexId
    predecessor: VertexId  # NO_VERTEX at the source, and the vertex itself for an orphan


class Offer(Message):
    source: VertexId
    distance: float


class Turn(Message):
    """To oneself: pass this entry on, if it still stands. The nearest go first."""

    source: VertexId
    distance: float


class Lost(Message):
    source: VertexId


class Displaced(Message):
    source: VertexId


class Query(Message):
    weight: float


class KNearest(Algorithm):
    """The distances from the k nearest sources, under additions and deletions."""

    name = "k_nearest"
    sources: VertexSet = parameter(help="the vertices that paths start from")
    k: int = parameter(3, "how many sources each vertex keeps")
    results = ("nearest",)
    nonnegative_weights = True
    start_over_beyond = 1 / 3

    class VertexState:
        nearest: dict[VertexId, float]
        entries: list[Entry]  # in order
        limit: float = math.inf  # the distance of the kth
        heaviest: float = 0.0  # of the out-edges that it has had
        must_ask: bool = False

    @classmethod
    def variant(cls, parameters: Mapping[str, Any]) -> type[Algorithm]:
        if isinstance(k := parameters.get("k"), int) and k < 1:
            raise UsageError(f"k must be 1 or more, not {k}")
        return cls

    def on_vertex_changed(self, vertex: Vertex, change: Change) -> None:
        if change == Change.ADDED and vertex.id in self.sources:
            self.consider(vertex, Entry(0.0, vertex.id, NO_VERTEX))

    def on_member_changed(self, vertex: Vertex, change: Change) -> None:
        if change == Change.ADDED:
            self.consider(vertex, Entry(0.0, vertex.id, NO_VERTEX))
        else:
            self.drop(vertex, NO_VERTEX, ANY_SOURCE)

    def on_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        if edge.weight < math.inf:
            vertex.state.heaviest = max(vertex.state.heaviest, edge.weight)
        if change == Change.ADDED or change == Change.IMPROVED:
            self.offer_all(vertex, edge.target, edge.weight)
        else:
            vertex.send(edge.target, Lost(ANY_SOURCE))

    def priority(self, vertex: Vertex, message: Message) -> float:
        if isinstance(message, Offer):
            return AT_ONCE if message.distance <= vertex.state.limit else DROP
        return message.distance if isinstance(message, Turn) else AT_ONCE

    def on_message_received(self, vertex: Vertex, message: Message) -> None:
        if isinstance(message, Offer):
            self.consider(vertex, Entry(message.distance, message.source, message.sender))
        elif isinstance(message, Turn):
            self.pass_on(vertex, message.source, message.distance)
        elif isinstance(message, Lost):
            self.drop(vertex, message.sender, message.source)
        elif isinstance(message, Query):
            self.offer_all(vertex, message.sender, message.weight)
        else:
            self.mark_orphan(vertex, message.sender, message.source)

    def on_quiet(self, vertex: Vertex) -> None:
        """Only offers make orphans, and only drops make vertices ask. So a round has just one of the two."""
        if vertex.state.must_ask:
            vertex.state.must_ask = False
            for edge in vertex.in_edges:
                vertex.send(edge.source, Query(edge.weight))
            self.on_vertex_changed(
                vertex, Change.ADDED
            )  # others at distance 0 may have displaced its own entry
        else:
            self.drop(vertex, vertex.id, ANY_SOURCE)

    def consider(self, vertex: Vertex, new: Entry) -> None:
        entries, place = vertex.state.entries, 0
        for old in entries:
            if old.source == new.source and old.distance <= new.distance:
                return
            place += (old.distance, old.source) < (new.distance, new.source)
        if place == self.k or new.distance == math.inf:
            return
        entries.insert(place, new)
        for later in range(place + 1, len(entries)):
            if entries[later].source == new.source:
                del entries[later]
                break
        if len(entries) > self.k:
            self.warn_of_near_ties(vertex, entries.pop())
        if len(entries) == self.k:
            vertex.state.limit = entries[-1].distance
        vertex.send(vertex.id, Turn(new.source, new.distance))

    def pass_on(self, vertex: Vertex, source: VertexId, distance: float) -> None:
        if any(entry.source == source and entry.distance == distance for entry in vertex.state.entries):
            self.publish(vertex)
            for edge in vertex.out_edges:
                vertex.send(edge.target, Offer(source, distance + edge.weight))

    def offer_all(self, vertex: Vertex, target: VertexId, weight: float) -> None:
        for entry in vertex.state.entries:
            vertex.send(target, Offer(entry.source, entry.distance + weight))

    def drop(self, vertex: Vertex, predecessor: VertexId, source: VertexId) -> None:
        state = vertex.state
        for place in range(len(state.entries) - 1, -1, -1):
            entry = state.entries[place]
            if entry.predecessor == predecessor and source in (ANY_SOURCE, entry.source):
                del state.entries[place]
                state.limit, state.must_ask = math.inf, True
                self.publish(vertex)
                vertex.call_when_quiet()
                for edge in vertex.out_edges:
                    vertex.send(edge.target, Lost(entry.source))

    def warn_of_near_ties(self, vertex: Vertex, displaced: Entry) -> None:
        margin = (displaced.distance + vertex.state.heaviest) * _ROUNDING
        if any(0 < displaced.distance - entry.distance <= margin for entry in vertex.state.entries):
            for edge in vertex.out_edges:
                vertex.send(edge.target, Displaced(displaced.source))

    def mark_orphan(self, vertex: Vertex, predecessor: VertexId, source: VertexId) -> None:
        for place, entry in enumerate(vertex.state.entries):
            if entry.predecessor == predecessor and entry.source == source:
                vertex.state.entries[place] = Entry(entry.distance, source, vertex.id)
                vertex.call_when_quiet()

    def publish(self, vertex: Vertex) -> None:
        vertex.state.nearest.clear()
        for entry in vertex.state.entries:
            vertex.state.nearest[entry.source] = entry.distance

    def verify(self, graph: Graph, result: Result) -> None:
        """A tie may go to either source."""
        from scipy.sparse.csgraph import dijkstra

        sources = [source for source in self.sources if source in graph.index]
        table = dijkstra(graph.to_scipy(), indices=[graph.index[one] for one in sources]) if sources else None
        for vertex, found in result:
            column = () if table is None else table[:, graph.index[vertex]].tolist()
            true = {
                one: distance for one, distance in zip(sources, column, strict=True) if distance < math.inf
            }
            best = sorted(true.values())[: self.k]
            pairs = [(distance, true.get(source, math.nan)) for source, distance in found.items()]
            pairs += zip(sorted(found.values()), best, strict=False)
            if len(found) != len(best) or not all(math.isclose(*pair) for pair in pairs):
                raise VerificationError(
                    f"vertex {vertex!r} has {found}, but the sources' distances are {true}"
                )
