"""bfs as it runs on batches: it spreads as repair.py does, and starts over where much of the tree is lost."""

import math

import numpy as np
from lollipy_algorithms.bfs import Bfs
from lollipy_algorithms.forest import SETTLED, Query
from lollipy_algorithms.reverse import with_reversed
from lollipy_algorithms.sssp_del import SetToInfinity

from lollipy import Change, Edge, Message, Vertex


class BatchedBfs(Bfs):
    """Hops from one source, whatever the weights."""

    start_over_beyond = 0.25  # a vertex's search for a new predecessor costs many times a fresh start

    def on_vertex_changed(self, vertex: Vertex, change: Change) -> None:
        super().on_vertex_changed(vertex, change)
        if vertex.state.distance == 0 and len(self.ahead(vertex)):  # the engine is starting over
            self.spread_soon(vertex)

    def on_message_received(self, vertex: Vertex, message: Message) -> None:
        """Starting over leaves successor flags on edges that are no longer in the tree."""
        if not isinstance(message, SetToInfinity) or message.sender == vertex.state.predecessor:
            super().on_message_received(vertex, message)

    def spread_soon(self, vertex: Vertex) -> None:
        vertex.spread(self.ahead(vertex), vertex.state.distance)

    def recompute(self, vertex: Vertex) -> None:
        vertex.spread(self.behind(vertex))

    def message_for_edge(self, vertex: Vertex, edge: Edge) -> Message | None:
        offer = self.Offer(self.over(vertex.state.distance, edge.weight), np.uint32(0))
        return offer if (edge.neighbour != vertex.state.predecessor) & (offer.value < math.inf) else None

    def message_for_in_edge(self, vertex: Vertex, edge: Edge) -> Message | None:
        return Query(edge.weight, False)

    def message_matters(self, vertex: Vertex, message: Message) -> bool:
        if isinstance(message, self.Offer):
            return (vertex.state.status != SETTLED) | (message.value <= vertex.state.distance)
        if isinstance(message, Query):
            return message.is_counted | (vertex.state.distance < math.inf)
        return True


FOR_BATCHES = with_reversed({Bfs: BatchedBfs})
"""A subclass may have its own way to spread, and so keeps it."""
