"""Each vertex's k nearest facilities, by the length of the path from the facility.

A facility among a vertex's k nearest is also among the k nearest of the vertex before it on the path. So a
vertex offers its whole list along its out-edges, keeps the best k that it hears, and remembers whom it heard
each from. When an edge goes or gets longer, what came over it is withdrawn, all the way down. Once that is
over, each vertex that lost something asks its in-neighbours again.

The state and the messages hold lists, dicts and sets, so the handlers run as plain Python.
"""

import math

from lollipy import (
    Algorithm,
    Change,
    Edge,
    Graph,
    Message,
    Result,
    VerificationError,
    Vertex,
    VertexId,
    VertexSet,
    parameter,
)


class Offer(Message):
    distances: dict[VertexId, float]


class Withdraw(Message):
    facilities: set[VertexId]


class Ask(Message):
    pass


class NearestFacilities(Algorithm):
    """The k nearest of several facilities, as (facility, distance) pairs with the nearest first."""

    name = "nearest_facilities"
    facilities: VertexSet = parameter(help="the vertices that paths start from")
    k: int = parameter(3, "how many to keep for each vertex")
    results = ("nearest",)
    nonnegative_weights = True
    compiled = False

    class VertexState:
        nearest: list[tuple[VertexId, float]]
        heard_from: dict[VertexId, VertexId | None]

    def on_vertex_changed(self, vertex: Vertex, change: Change) -> None:
        if change == Change.ADDED:
            self.merge(vertex, {}, None)

    def on_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        if change in (Change.ADDED, Change.IMPROVED):
            self.offer(vertex, edge)
        elif vertex.state.nearest:
            vertex.send(edge.target, Withdraw(set(vertex.state.heard_from)))

    def on_message_received(self, vertex: Vertex, message: Message) -> None:
        match message:
            case Offer(distances):
                self.merge(vertex, distances, message.sender)
            case Withdraw(facilities):
                self.withdraw(vertex, facilities, message.sender)
            case Ask():
                self.offer(vertex, vertex.out_edge(message.sender))

    def on_quiet(self, vertex: Vertex) -> None:
        self.merge(vertex, {}, None)
        for edge in vertex.in_edges:
            vertex.send(edge.source, Ask())

    def offer(self, vertex: Vertex, edge: Edge) -> None:
        if vertex.state.nearest and edge.target != vertex.id:
            distances = {facility: distance + edge.weight for facility, distance in vertex.state.nearest}
            vertex.send(edge.target, Offer(distances))

    def merge(self, vertex: Vertex, offered: dict[VertexId, float], sender: VertexId | None) -> None:
        """An offer replaces the sender's last one."""
        state = vertex.state
        known = {
            facility: (distance, state.heard_from[facility])
            for facility, distance in state.nearest
            if sender is None or state.heard_from[facility] != sender
        }
        if vertex.id in self.facilities:
            known[vertex.id] = 0.0, None
        for facility, distance in offered.items():
            if distance < known.get(facility, (math.inf,))[0]:
                known[facility] = distance, sender
        best = sorted(known, key=lambda facility: (known[facility][0], facility))[: self.k]
        state.heard_from = {facility: known[facility][1] for facility in best}
        nearest = [(facility, known[facility][0]) for facility in best]
        if nearest != state.nearest:
            state.nearest = nearest
            for edge in vertex.out_edges:
                self.offer(vertex, edge)

    def withdraw(self, vertex: Vertex, facilities: set[VertexId], sender: VertexId) -> None:
        state = vertex.state
        if lost := {facility for facility in facilities if state.heard_from.get(facility) == sender}:
            state.nearest = [pair for pair in state.nearest if pair[0] not in lost]
            state.heard_from = {facility: state.heard_from[facility] for facility, _ in state.nearest}
            for edge in vertex.out_edges:
                vertex.send(edge.target, Withdraw(lost))
            vertex.call_when_quiet()

    def verify(self, graph: Graph, result: Result) -> None:
        """Facilities can tie, so this checks each pair, and that no distance could be lower."""
        from scipy.sparse.csgraph import dijkstra

        matrix = graph.to_scipy()
        present = [facility for facility in self.facilities if facility in graph.index]
        table = {facility: dijkstra(matrix, indices=graph.index[facility]) for facility in present}
        for vertex, nearest in result:
            true = {facility: float(row[graph.index[vertex]]) for facility, row in table.items()}
            lowest = sorted(distance for distance in true.values() if distance < math.inf)[: self.k]
            if list(dict(nearest).values()) != lowest or not dict(nearest).items() <= true.items():
                raise VerificationError(f"vertex {vertex!r} has {nearest}, but the distances are {true}")
