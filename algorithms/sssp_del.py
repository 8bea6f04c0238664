"""SSSP-Del, by Javanrood and Ripeanu: shortest paths that survive deletions.

While edges are only added, distances only fall, so offers may arrive in any order. A deletion can make
them rise, but only in the subtree that hung on the deleted edge. Each vertex therefore knows its
successors, and a deletion is repaired in two phases with quiet between them:

1. Invalidation. SetToInfinity runs down the subtree. No offer is in flight, so none can outlive its path.
2. Recomputation. Each invalidated vertex asks its in-neighbours for offers, and distances fall again.

The engine announces removals and worse weights first, waits for quiet, and only then announces
additions and calls on_quiet. So the two phases repair any number of deletions at once.
"""

import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

from lollipy_algorithms.references import verify_shortest_paths
from lollipy_algorithms.reverse import REVERSE, for_direction

from lollipy import (
    AT_ONCE,
    DROP,
    FIRST_VERTEX,
    NO_VERTEX,
    Algorithm,
    Change,
    Edge,
    Graph,
    Message,
    Result,
    UsageError,
    Vertex,
    VertexId,
    VertexSet,
    parameter,
)

HUB_DEGREE = 16
CUTOFF = parameter(math.inf, "anything farther than this is unreachable, and costs no work")


class DistanceUpdate(Message):
    distance: float
    from_closer: bool  # the sender is strictly nearer the source than this offer


class DistanceQuery(Message):
    weight: float  # of the edge that is asked about, which saves its tail from looking it up


class SetToInfinity(Message):
    pass


class AddToSuccessor(Message):
    pass


class RemoveFromSuccessor(Message):
    pass


class Reminder(Message):
    """To oneself, and not in the paper: the in-edges above this weight have yet to be asked."""

    weight: float


class Tree(Algorithm):
    """Predecessors, successors and invalidation, which the other path-like algorithms share."""

    class OutEdgeState:
        successor: bool = False

    def ahead(self, vertex: Vertex) -> Collection[Edge]:
        """The edges that lead away from the source. reverse.py turns this and the next two round."""
        return vertex.out_edges

    def behind(self, vertex: Vertex) -> Collection[Edge]:
        return vertex.in_edges

    def edge_to(self, vertex: Vertex, neighbour: VertexId) -> Edge | None:
        return vertex.out_edge(neighbour)

    def follow(self, vertex: Vertex, predecessor: VertexId) -> None:
        if predecessor != vertex.state.predecessor:
            if vertex.state.predecessor != NO_VERTEX:
                vertex.send(vertex.state.predecessor, RemoveFromSuccessor())
            vertex.state.predecessor = predecessor
            vertex.send(predecessor, AddToSuccessor())

    def on_successor_changed(self, vertex: Vertex, message: Message) -> None:
        if (edge := self.edge_to(vertex, message.sender)) is not None:
            edge.state.successor = isinstance(message, AddToSuccessor)

    def cut_off(self, vertex: Vertex, edge: Edge) -> None:
        if edge.state.successor:
            edge.state.successor = False
            vertex.send(edge.neighbour, SetToInfinity())

    def invalidate(self, vertex: Vertex) -> None:
        vertex.state.predecessor = NO_VERTEX
        for edge in self.ahead(vertex):
            self.cut_off(vertex, edge)
        vertex.call_when_quiet()  # the paper's MarkedAsInfinity


class SsspDel(Tree):
    """Shortest paths from one source, under additions and deletions."""

    name = "sssp_del"
    source: VertexId = parameter(FIRST_VERTEX, "the vertex that paths start from")
    sources: VertexSet = parameter((), "several instead; the column `source` then has the nearest")
    cutoff: float = CUTOFF
    reverse: bool = REVERSE
    nonnegative_weights = True
    keep_lowest = (DistanceUpdate,)

    class VertexState:
        distance: float = math.inf
        predecessor: VertexId = NO_VERTEX

    @classmethod
    def variant(cls, parameters: Mapping[str, Any]) -> type[Algorithm]:
        from lollipy_algorithms.nearest_source import for_sources

        check_cutoff(parameters)
        return for_direction(for_sources(cls, parameters) if "sources" in parameters else cls, parameters)

    @classmethod
    def batch_variant(cls) -> type[Algorithm]:
        from lollipy_algorithms.repair import FOR_BATCHES

        return FOR_BATCHES.get(cls, cls)

    def on_vertex_changed(self, vertex: Vertex, change: Change) -> None:
        if change == Change.ADDED and vertex.id == self.source:
            vertex.state.distance = 0.0

    def on_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        if change == Change.ADDED or change == Change.IMPROVED:
            self.offer(vertex, edge.neighbour, edge.weight)
        else:
            self.cut_off(vertex, edge)

    def on_message_received(self, vertex: Vertex, message: Message) -> None:
        if isinstance(message, DistanceUpdate):
            self.on_distance_update(vertex, message)
        elif isinstance(message, DistanceQuery):
            self.offer(vertex, message.sender, message.weight)
        elif isinstance(message, SetToInfinity):
            self.on_set_to_infinity(vertex)
        elif isinstance(message, Reminder):
            self.ask(vertex, message.weight, vertex.state.distance)
        else:
            self.on_successor_changed(vertex, message)

    def on_distance_update(self, vertex: Vertex, update: Message) -> None:
        if update.distance < vertex.state.distance:
            vertex.state.distance = update.distance
            self.follow(vertex, update.sender)
            for edge in self.ahead(vertex):
                if edge.neighbour != update.sender:
                    self.offer(vertex, edge.neighbour, edge.weight)
        elif self.wins_tie(vertex, update):
            self.follow(vertex, update.sender)

    def on_set_to_infinity(self, vertex: Vertex) -> None:
        vertex.state.distance = math.inf
        self.invalidate(vertex)

    def on_quiet(self, vertex: Vertex) -> None:
        """An edge heavier than the new distance cannot matter, so a hub asks along its light edges first."""
        light = 2 * vertex.reported.distance if len(self.behind(vertex)) > HUB_DEGREE else math.inf
        self.ask(vertex, -math.inf, light)
        if light < math.inf:
            vertex.send(vertex.id, Reminder(light))

    def priority(self, vertex: Vertex, message: Message) -> float:
        """Lowest offer first, so that most vertices improve only once."""
        if isinstance(message, Reminder):
            return message.weight
        if not isinstance(message, DistanceUpdate):
            return AT_ONCE
        if message.distance < vertex.state.distance or self.wins_tie(vertex, message):
            return message.distance
        return DROP

    def offer(self, vertex: Vertex, target: VertexId, weight: float) -> None:
        distance = vertex.state.distance + weight
        if self.is_in_reach(distance):
            vertex.send(target, DistanceUpdate(distance, vertex.state.distance < distance))

    def is_in_reach(self, distance: float) -> bool:
        return (distance < math.inf) & (distance <= self.cutoff)

    def ask(self, vertex: Vertex, above: float, up_to: float) -> None:
        if above < up_to:
            for edge in self.behind(vertex):
                if above < edge.weight <= up_to:
                    vertex.send(edge.neighbour, DistanceQuery(edge.weight))

    def wins_tie(self, vertex: Vertex, update: Message) -> bool:
        """The predecessor of the last query wins, unless zero weights could then close a cycle."""
        tied = update.distance == vertex.state.distance
        return tied and update.from_closer and update.sender == vertex.reported.predecessor

    def verify(self, graph: Graph, result: Result) -> None:
        verify_shortest_paths(graph, result, [self.source], self.cutoff)


def check_cutoff(parameters: Mapping[str, Any]) -> None:
    cutoff = parameters.get("cutoff")
    if isinstance(cutoff, Real) and not float(cutoff) >= 0:
        raise UsageError(f"cutoff must be 0 or more, not {cutoff!r}")
