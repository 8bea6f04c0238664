"""Weakly connected components, which split when edges go.

The lowest id in a component spreads to all of it, in either direction, and leaves a spanning tree. Removing
an edge outside the tree changes nothing. A vertex that loses its tree edge nearly always finds another beside
it, as forest.py describes, so a giant component stays untouched. Those that find none fall back on their own
ids and spread them. A neighbour that hears a worse label answers with its own, so either the old label
returns or the component has split.
"""

import numpy as np
from lollipy_algorithms.forest import Forest, Place, Query
from lollipy_algorithms.neighbours import scrambled, tell_neighbours
from lollipy_algorithms.references import by_row, by_vertex
from lollipy_algorithms.sssp_del import AddToSuccessor

from lollipy import (
    NO_VERTEX,
    Change,
    Edge,
    Graph,
    Message,
    Result,
    VerificationError,
    Vertex,
    VertexId,
    parameter,
)

_STRING_IDS_END = -(2**62)


class Components(Forest):
    """Weakly connected components, each named after one of its vertices."""

    name = "cc"
    results = ("component",)
    lowest_id: bool = parameter(
        True, "name each after its lowest id; false is faster where low ids expire first"
    )
    weighted = False
    orders_ids = True

    class VertexState(Place):
        component: VertexId = NO_VERTEX

    InEdgeState = Forest.OutEdgeState

    class Offer(Message):
        value: VertexId
        level: np.uint32

    def on_vertex_changed(self, vertex: Vertex, change: Change) -> None:
        if change == Change.ADDED:
            vertex.state.component = vertex.id

    def on_in_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        if change == Change.REMOVED:
            self.cut_off(vertex, edge)

    def on_successor_changed(self, vertex: Vertex, message: Message) -> None:
        """Of two opposite edges, the out-edge is the one in the tree."""
        Forest.on_successor_changed(self, vertex, message)
        if (edge := vertex.in_edge(message.sender)) is not None:
            edge.state.successor = (
                isinstance(message, AddToSuccessor) and vertex.out_edge(edge.source) is None
            )

    def invalidate(self, vertex: Vertex) -> None:
        Forest.invalidate(self, vertex)
        for edge in vertex.in_edges:
            self.cut_off(vertex, edge)

    def spread(self, vertex: Vertex) -> None:
        tell_neighbours(vertex, self.Offer(vertex.state.component, vertex.state.level + 1))

    def search(self, vertex: Vertex) -> int:
        return tell_neighbours(vertex, Query(1.0, True))

    def recompute(self, vertex: Vertex) -> None:
        self.spread_soon(vertex)

    def on_no_better(self, vertex: Vertex, offer: Message) -> None:
        if offer.value != vertex.state.component and vertex.state.is_spread:
            self.offer(vertex, offer.sender, 1.0, True)

    def value(self, vertex: Vertex) -> VertexId:
        return vertex.state.component

    def set_value(self, vertex: Vertex, value: VertexId) -> None:
        vertex.state.component = value

    def alone(self, vertex: Vertex) -> VertexId:
        return vertex.id

    def over(self, value: VertexId, weight: float) -> VertexId:
        return value

    def is_better(self, value: VertexId, other: VertexId) -> bool:
        if self.lowest_id:
            return self.is_lower_id(value, other)
        return (scrambled(value), value) < (scrambled(other), other)

    def rank(self, value: VertexId) -> float:
        """String ids lie just above NO_VERTEX, where a float cannot tell one from the next."""
        if not self.lowest_id:
            return float(scrambled(value))
        return float(value - NO_VERTEX if value < _STRING_IDS_END else value)

    def verify(self, graph: Graph, result: Result) -> None:
        from scipy.sparse.csgraph import connected_components

        group = by_vertex(graph, connected_components(graph.to_scipy(), connection="weak")[1])
        component = by_row(result, "component")
        for vertex, label in component.items():
            if group.get(label) != group[vertex]:
                raise VerificationError(f"vertex {vertex!r} is not connected to its component {label!r}")
        names: dict[int, object] = {}
        for vertex, label in component.items():
            if names.setdefault(group[vertex], label) != label:
                raise VerificationError(
                    f"the components {label!r} and {names[group[vertex]]!r} are connected"
                )
            is_plain = isinstance(vertex, int) and isinstance(label, int) and label < 2**63
            if self.lowest_id and is_plain and vertex < label:
                raise VerificationError(f"the component {label!r} holds the lower id {vertex!r}")
