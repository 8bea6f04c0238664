"""SSSP-Del, by Javanrood and Ripeanu: shortest paths that survive deletions.

While edges are only added, distances only fall, so offers may arrive in any order. A deletion can make
them rise, but only in the subtree that hung on the deleted edge. Each vertex therefore knows its
successors, and a deletion is repaired in two phases with quiet between them:

1. Invalidation. SetToInfinity runs down the subtree. No offer is in flight, so none can outlive its path.
2. Recomputation. Each invalidated vertex asks its in-neighbours for offers, and distances fall again.

The engine announces removals and worse weights first, waits for quiet, and only then announces
additions and calls on_quiet. So the two phases repair any number of deletions at once.

A repair moves many distances, but hardly changes the tree. So outside the paper's own mode, a successor flag
outlives the invalidation, and is usually right again afterwards. An edge is then flagged if it is in the tree
or once was, and a vertex heeds only its predecessor's SetToInfinity.
"""

import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

from lollipy_algorithms.references import verify_shortest_paths
from lollipy_algorithms.reverse import REVERSE, for_direction
from lollipy_algorithms.subclasses import keep_every_message, queued_offer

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
SOURCES = parameter((), "several instead, or none; the column `source` then has the nearest")


class DistanceUpdate(Message):
    distance: float
    from_closer: bool  # the sender is strictly nearer the source than this offer
    to_successor: bool = False  # the edge has its flag already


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
    """The protocol of all the path algorithms: offer, invalidate and recompute.

    A subclass says what is offered, in `offer_along`, and how to ask for it, in `ask_along`.
    """

    is_customised = False
    """Whether this class comes from outside the package. See subclasses.py."""

    class OutEdgeState:
        successor: bool = False

    def __init_subclass__(cls, **keys: Any) -> None:
        super().__init_subclass__(**keys)
        keep_every_message(cls)

    @property
    def flags_last(self) -> bool:
        return self.lasting_edge_state and not self.per_deletion

    def ahead(self, vertex: Vertex) -> Collection[Edge]:
        """The edges that lead away from the source. reverse.py turns this and the next two round."""
        return vertex.out_edges

    def behind(self, vertex: Vertex) -> Collection[Edge]:
        return vertex.in_edges

    def edge_to(self, vertex: Vertex, neighbour: VertexId) -> Edge | None:
        return vertex.out_edge(neighbour)

    def follow(self, vertex: Vertex, predecessor: VertexId) -> None:
        if predecessor != vertex.state.predecessor:
            if not self.flags_last and vertex.state.predecessor != NO_VERTEX:
                vertex.send(vertex.state.predecessor, RemoveFromSuccessor())
            vertex.state.predecessor = predecessor
            vertex.send(predecessor, AddToSuccessor())

    def on_successor_changed(self, vertex: Vertex, message: Message) -> None:
        if (edge := self.edge_to(vertex, message.sender)) is not None:
            edge.state.successor = isinstance(message, AddToSuccessor)

    def cut_off(self, vertex: Vertex, edge: Edge) -> None:
        successor, is_flagged = edge.neighbour, edge.state.successor
        if not self.flags_last:
            edge.state.successor = False
        if is_flagged:
            vertex.send(successor, SetToInfinity())

    def is_cut_off_by(self, vertex: Vertex, message: Message) -> bool:
        return self.is_customised or message.sender == vertex.state.predecessor

    def invalidate(self, vertex: Vertex) -> None:
        vertex.state.predecessor = NO_VERTEX
        vertex.spread(self.ahead(vertex), AT_ONCE, self.cut_off)
        vertex.call_when_quiet()  # the paper's MarkedAsInfinity

    def recompute(self, vertex: Vertex) -> None:
        """Get offers for an invalidated vertex."""
        vertex.spread(self.behind(vertex), AT_ONCE, self.ask_along)

    def spread_offers(self, vertex: Vertex, priority: float) -> None:
        """Lowest first, so that most vertices pass on only their final value."""
        vertex.spread(self.ahead(vertex), priority, self.offer_along)

    def offer_along(self, vertex: Vertex, edge: Edge) -> None:
        raise NotImplementedError

    def ask_along(self, vertex: Vertex, edge: Edge) -> None:
        raise NotImplementedError


class SsspDel(Tree):
    """Shortest paths from one source, under additions and deletions."""

    name = "sssp_del"
    source: VertexId = parameter(FIRST_VERTEX, "the vertex that paths start from")
    sources: VertexSet = SOURCES
    cutoff: float = CUTOFF
    reverse: bool = REVERSE
    nonnegative_weights = True
    DistanceUpdate = DistanceUpdate  # which a variant extends
    keep_lowest = (DistanceUpdate,)
    lasting_edge_state = True
    start_over_beyond = 2 / 3  # finding more invalid vertices and their borders costs more than a new solve

    class VertexState:
        distance: float = math.inf
        predecessor: VertexId = NO_VERTEX

    @classmethod
    def variant(cls, parameters: Mapping[str, Any]) -> type[Algorithm]:
        from lollipy_algorithms.nearest_source import for_sources

        check_cutoff(parameters)
        return for_direction(for_sources(cls, parameters) if "sources" in parameters else cls, parameters)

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
        elif isinstance(message, SetToInfinity):
            self.on_set_to_infinity(vertex)
        elif isinstance(message, DistanceQuery):
            self.offer(vertex, message.sender, message.weight)
        elif isinstance(message, Reminder):
            self.ask(vertex, message.weight, vertex.state.distance)
        else:
            self.on_successor_changed(vertex, message)

    def on_distance_update(self, vertex: Vertex, update: Message) -> None:
        if update.distance < vertex.state.distance:
            vertex.state.distance = update.distance
            self.accept(vertex, update)
            self.spread_offers(vertex, update.distance)
        elif self.wins_tie(vertex, update):
            self.accept(vertex, update)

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
        if isinstance(message, DistanceUpdate):
            if self.is_customised:
                return queued_offer(self, vertex, message)
            return at_once_if(message.distance <= vertex.state.distance)
        if isinstance(message, DistanceQuery):
            return at_once_if(self.is_customised or vertex.state.distance < math.inf)
        if isinstance(message, SetToInfinity):
            return at_once_if(self.is_cut_off_by(vertex, message))
        return message.weight if isinstance(message, Reminder) else AT_ONCE

    def accept(self, vertex: Vertex, update: Message) -> None:
        if update.to_successor:
            vertex.state.predecessor = update.sender
        else:
            self.follow(vertex, update.sender)

    def offer(self, vertex: Vertex, target: VertexId, weight: float) -> None:
        if vertex.state.distance < math.inf and self.is_in_reach(vertex.state.distance + weight):
            vertex.send(target, self.update(vertex, weight, False))

    def offer_along(self, vertex: Vertex, edge: Edge) -> None:
        target, update = (
            edge.neighbour,
            self.update(vertex, edge.weight, self.flags_last & edge.state.successor),
        )
        if (target != vertex.state.predecessor) & self.is_in_reach(update.distance):
            vertex.send(target, update)

    def update(self, vertex: Vertex, weight: float, to_successor: bool) -> Message:
        distance = vertex.state.distance + weight
        return DistanceUpdate(distance, vertex.state.distance < distance, to_successor)

    def is_in_reach(self, distance: float) -> bool:
        return (distance < math.inf) & (distance <= self.cutoff)

    def ask(self, vertex: Vertex, above: float, up_to: float) -> None:
        if above == -math.inf and up_to == math.inf:
            self.recompute(vertex)
        elif above < up_to:
            for edge in self.behind(vertex):
                if above < edge.weight <= up_to:
                    self.ask_along(vertex, edge)

    def ask_along(self, vertex: Vertex, edge: Edge) -> None:
        vertex.send(edge.neighbour, DistanceQuery(edge.weight))

    def wins_tie(self, vertex: Vertex, update: Message) -> bool:
        """The predecessor of the last query wins, unless zero weights could then close a cycle."""
        tied = update.distance == vertex.state.distance
        return tied and update.from_closer and update.sender == vertex.reported.predecessor

    def verify(self, graph: Graph, result: Result) -> None:
        verify_shortest_paths(graph, result, [self.source], self.cutoff)


def at_once_if(matters: bool) -> float:
    """A priority. In a function of its own, the choice compiles without a branch."""
    return AT_ONCE if matters else DROP


def check_cutoff(parameters: Mapping[str, Any]) -> None:
    cutoff = parameters.get("cutoff")
    if isinstance(cutoff, Real) and not float(cutoff) >= 0:
        raise UsageError(f"cutoff must be 0 or more, not {cutoff!r}")
