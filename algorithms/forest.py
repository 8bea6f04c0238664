"""sssp_del's invalidation, for values that tie often: hops, widths and component labels.

With many ties, a vertex that loses its predecessor usually has another that is as good, and then its subtree
need not hear of it. The new one must not lie in that subtree. So each vertex has a level, the number of steps
since the value last changed along its path, and (value, level, id) rises strictly down every tree. A vertex
that is cut off asks its in-neighbours, and follows one that gives the same value and comes earlier in that
order. If there is none, or if it is cut off a second time, it is invalidated as in sssp_del, and its
successors search in their turn.

Offers only improve a vertex, which moves it earlier, so they keep the order too. A vertex takes an offer as
it arrives and waits in the queue to spread it: ties then take no room there.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from lollipy_algorithms.reverse import REVERSE, for_direction
from lollipy_algorithms.sssp_del import AddToSuccessor, SetToInfinity, Tree, at_once_if

from lollipy import (
    AT_ONCE,
    FIRST_VERTEX,
    NO_VERTEX,
    Algorithm,
    Change,
    Edge,
    Message,
    Vertex,
    VertexId,
    parameter,
)

SETTLED, SEARCHING, REATTACHED, INVALID = 0, 1, 2, 3
_LEVEL_STEP = 2.0**-44  # so small that levels only break ties, which keeps trees shallow


class Query(Message):
    weight: float
    is_counted: bool  # the sender waits for the answer, even if it offers nothing


class Spread(Message):
    """To oneself: offer your value to your neighbours."""


class Place:
    """The fields that a subclass's VertexState inherits."""

    predecessor: VertexId = NO_VERTEX
    level: np.uint32
    awaited: np.int32  # answers
    status: np.int8
    is_spread: bool = True


class Forest(Tree):
    """Subclasses say what a value is, by the methods from `value` on."""

    class Offer(Message):
        value: float
        level: np.uint32

    def on_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        value = self.value(vertex)
        if change == Change.ADDED or change == Change.IMPROVED:
            self.offer(vertex, edge.neighbour, edge.weight, False)
        elif change == Change.REMOVED or self.over(value, edge.weight) != self.over(value, edge.old_weight):
            self.cut_off(vertex, edge)

    def on_in_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        """Defining this hides an in-edge until it is announced. Before that, its tail might not answer."""

    def on_message_received(self, vertex: Vertex, message: Message) -> None:
        state = vertex.state
        if isinstance(message, self.Offer):
            if state.status == SETTLED:
                self.on_offer(vertex, message)
            elif state.status == SEARCHING:
                self.on_answer(vertex, message)
        elif isinstance(message, Query):
            self.offer(vertex, message.sender, message.weight, message.is_counted)
        elif isinstance(message, Spread):
            if not state.is_spread:
                state.is_spread = True
                self.spread(vertex)
        elif isinstance(message, SetToInfinity):
            if self.is_cut_off_by(vertex, message):
                self.on_cut_off(vertex)
        elif isinstance(message, AddToSuccessor) and state.status == INVALID:  # since it answered
            vertex.send(message.sender, SetToInfinity())
        else:
            self.on_successor_changed(vertex, message)

    def priority(self, vertex: Vertex, message: Message) -> float:
        """Earlier vertices go first, so few spread twice, and few follow one that is about to be cut off."""
        return self.turn(vertex) if isinstance(message, (Spread, SetToInfinity)) else AT_ONCE

    def turn(self, vertex: Vertex) -> float:
        """The vertex's place in the order, as a priority."""
        rank, level = self.rank(self.value(vertex)), vertex.state.level
        return rank + (abs(rank) + 1) * _LEVEL_STEP * level if level else rank

    def on_offer(self, vertex: Vertex, offer: Message) -> None:
        if self.is_better(offer.value, self.value(vertex)):
            self.set_value(vertex, offer.value)
            vertex.state.level = offer.level
            self.follow(vertex, offer.sender)
            self.spread_soon(vertex)
        else:
            self.on_no_better(vertex, offer)

    def on_cut_off(self, vertex: Vertex) -> None:
        state = vertex.state
        state.predecessor = NO_VERTEX
        state.awaited = self.search(vertex) if state.status == SETTLED else 0
        state.status = SEARCHING
        if state.awaited == 0:
            self.give_up(vertex)

    def on_answer(self, vertex: Vertex, offer: Message) -> None:
        vertex.state.awaited -= 1
        if self.can_support(vertex, offer):
            vertex.state.status = REATTACHED
            self.follow(vertex, offer.sender)
            vertex.call_when_quiet()
        elif vertex.state.awaited == 0:
            self.give_up(vertex)

    def give_up(self, vertex: Vertex) -> None:
        vertex.state.status = INVALID
        vertex.state.level = 0
        self.set_value(vertex, self.alone(vertex))
        self.invalidate(vertex)

    def on_quiet(self, vertex: Vertex) -> None:
        if vertex.state.status == INVALID:
            self.recompute(vertex)
        vertex.state.status = SETTLED

    def can_support(self, vertex: Vertex, offer: Message) -> bool:
        is_earlier = (int(offer.level) - 1, offer.sender) < (int(vertex.state.level), vertex.id)
        return offer.value == self.value(vertex) and is_earlier

    def offer(self, vertex: Vertex, target: VertexId, weight: float, even_nothing: bool) -> None:
        if even_nothing or self.rank(self.value(vertex)) < math.inf:
            value = self.over(self.value(vertex), weight)
            if even_nothing or self.rank(value) < math.inf:
                level = vertex.state.level + 1 if value == self.value(vertex) else 0
                vertex.send(target, self.Offer(value, np.uint32(level)))

    def offer_along(self, vertex: Vertex, edge: Edge) -> None:
        if edge.neighbour != vertex.state.predecessor:
            self.offer(vertex, edge.neighbour, edge.weight, False)

    def ask_along(self, vertex: Vertex, edge: Edge) -> None:
        vertex.send(edge.neighbour, Query(edge.weight, False))

    def spread_soon(self, vertex: Vertex) -> None:
        vertex.state.is_spread = False
        vertex.send(vertex.id, Spread())

    def is_better(self, value: Any, other: Any) -> bool:
        return self.rank(value) < self.rank(other)

    def value(self, vertex: Vertex) -> Any:
        raise NotImplementedError

    def set_value(self, vertex: Vertex, value: Any) -> None:
        raise NotImplementedError

    def alone(self, vertex: Vertex) -> Any:
        """The value of a vertex that has no predecessor."""
        raise NotImplementedError

    def over(self, value: Any, weight: float) -> Any:
        """What a value becomes along an edge. It must not get better."""
        raise NotImplementedError

    def rank(self, value: Any) -> float:
        """Lower is better, and infinity is worth nothing."""
        raise NotImplementedError

    def spread(self, vertex: Vertex) -> None:
        raise NotImplementedError

    def search(self, vertex: Vertex) -> int:
        """Send a counted Query to each vertex that might replace the predecessor, and return how many."""
        raise NotImplementedError

    def on_no_better(self, vertex: Vertex, offer: Message) -> None:
        raise NotImplementedError


class Paths(Forest):
    """A forest of one tree, which grows from a source along out-edges."""

    source: VertexId = parameter(FIRST_VERTEX, "the vertex that paths start from")
    reverse: bool = REVERSE
    best: float
    """The source's value."""

    @classmethod
    def variant(cls, parameters: Mapping[str, Any]) -> type[Algorithm]:
        return for_direction(cls, parameters)

    def on_vertex_changed(self, vertex: Vertex, change: Change) -> None:
        if change == Change.ADDED and vertex.id == self.source:
            self.set_value(vertex, self.best)

    def priority(self, vertex: Vertex, message: Message) -> float:
        if isinstance(message, self.Offer) and not self.is_customised:
            is_worse = self.is_better(self.value(vertex), message.value)
            return at_once_if((not is_worse) | (vertex.state.status != SETTLED))
        if isinstance(message, Query) and not self.is_customised:
            return at_once_if(message.is_counted | (self.rank(self.value(vertex)) < math.inf))
        return Forest.priority(self, vertex, message)

    def spread_soon(self, vertex: Vertex) -> None:
        self.spread(vertex)  # which waits its turn by itself

    def spread(self, vertex: Vertex) -> None:
        self.spread_offers(vertex, self.turn(vertex))

    def search(self, vertex: Vertex) -> int:
        count = 0
        for edge in self.behind(vertex):
            if not self.is_better(self.value(vertex), self.over(self.best, edge.weight)):
                vertex.send(edge.neighbour, Query(edge.weight, True))
                count += 1
        return count

    def on_no_better(self, vertex: Vertex, offer: Message) -> None:
        """The predecessor of the last query wins a tie."""
        if self.can_support(vertex, offer) and offer.sender == vertex.reported.predecessor:
            self.follow(vertex, offer.sender)
