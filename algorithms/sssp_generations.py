"""Shortest paths by "state generations": the paper's alternative to SSSP-Del, with no barrier.

A vertex that loses its path moves to a new generation, at infinity, and so does its subtree. Any state of a
newer generation counts as lower than all of an older one, so each vertex still only ever falls. It takes no
offer from an older generation, because that might rest on its own lost path. Offers, losses and changes to
the graph may therefore overlap freely, and nothing here waits for quiet.

Moving the whole graph to the new generation would solve it from scratch. Instead, a vertex that is asked for
a newer generation than its own asks its predecessor, and so on up to one that has it, or to the source, which
has them all. The answer renews just that path. A request that meets a lost vertex ends there: everything
below it is about to be lost too, and will make new offers when it has a path again.
"""

import math

from lollipy_algorithms.references import verify_shortest_paths

from lollipy import (
    AT_ONCE,
    FIRST_VERTEX,
    NO_VERTEX,
    Algorithm,
    Change,
    Edge,
    Graph,
    Message,
    Result,
    Vertex,
    VertexId,
    parameter,
)


class Offer(Message):
    generation: int
    distance: float


class Request(Message):
    """A request for an offer of at least this generation."""

    generation: int


class Lost(Message):
    """The sender's earlier offers no longer hold."""


class Spread(Message):
    """To oneself: offer your distance to your out-neighbours."""


class SsspGenerations(Algorithm):
    """Shortest paths from one source, by state generations in place of barriers."""

    name = "sssp_generations"
    results = ("distance", "predecessor")
    source: VertexId = parameter(FIRST_VERTEX, "the vertex that paths start from")
    nonnegative_weights = True

    class VertexState:
        distance: float = math.inf
        predecessor: VertexId = NO_VERTEX
        generation: int = 0
        requested: int = 0  # the generation that the predecessor has been asked for
        is_spread: bool = True

    class OutEdgeState:
        waits: bool = False  # for an answer to its request

    def on_vertex_changed(self, vertex: Vertex, change: Change) -> None:
        if change == Change.ADDED and vertex.id == self.source:
            vertex.state.distance = 0.0

    def on_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        if change == Change.ADDED or change == Change.IMPROVED:
            self.offer(vertex, edge)
        elif vertex.state.distance < math.inf:
            vertex.send(edge.target, Lost())

    def on_message_received(self, vertex: Vertex, message: Message) -> None:
        if isinstance(message, Offer):
            self.on_offer(vertex, message)
        elif isinstance(message, Request):
            edge = vertex.out_edge(message.sender)
            if edge is not None and vertex.state.distance < math.inf:
                self.on_request(vertex, edge, message.generation)
        elif isinstance(message, Lost):
            if message.sender == vertex.state.predecessor:
                self.on_lost(vertex)
        elif not vertex.state.is_spread:
            vertex.state.is_spread = True
            for out_edge in vertex.out_edges:
                self.offer(vertex, out_edge)

    def priority(self, vertex: Vertex, message: Message) -> float:
        return vertex.state.distance if isinstance(message, Spread) else AT_ONCE

    def on_offer(self, vertex: Vertex, offer: Message) -> None:
        state = vertex.state
        if offer.distance < state.distance and offer.generation < state.generation:
            vertex.send(offer.sender, Request(state.generation))
        elif offer.distance < state.distance:
            state.distance, state.predecessor = offer.distance, offer.sender
            state.generation, state.requested, state.is_spread = offer.generation, 0, False
            vertex.send(vertex.id, Spread())
        elif offer.sender == state.predecessor:
            state.generation, state.requested = offer.generation, 0
            for edge in vertex.out_edges:
                if edge.state.waits:
                    self.offer(vertex, edge)

    def on_request(self, vertex: Vertex, edge: Edge, generation: int) -> None:
        state = vertex.state
        if vertex.id == self.source:
            state.generation = max(state.generation, generation)
        if generation <= state.generation:
            self.offer(vertex, edge)
            return
        edge.state.waits = True
        if generation > state.requested:
            state.requested = generation
            vertex.send(state.predecessor, Request(generation))

    def on_lost(self, vertex: Vertex) -> None:
        state = vertex.state
        state.distance, state.predecessor = math.inf, NO_VERTEX
        state.generation += 1
        for edge in vertex.out_edges:
            vertex.send(edge.target, Lost())
        for in_edge in vertex.in_edges:
            vertex.send(in_edge.source, Request(state.generation))

    def offer(self, vertex: Vertex, edge: Edge) -> None:
        edge.state.waits = False
        if vertex.state.distance < math.inf:
            vertex.send(edge.target, Offer(vertex.state.generation, vertex.state.distance + edge.weight))

    def verify(self, graph: Graph, result: Result) -> None:
        verify_shortest_paths(graph, result, [self.source])
