"""Algorithms that hold the engine to its word: what a handler sees is just what it has been told."""

import lollipy
from lollipy import Change


class Farewell(lollipy.Message):
    pass


class Witness(lollipy.Algorithm):
    """Its results are sums that it keeps from the calls alone."""

    name = "witness"
    results = ("outgoing", "incoming", "faults")
    factor: float = lollipy.parameter(1.0)

    class VertexState:
        outgoing: float = 0.0
        incoming: float = 0.0
        faults: int = 0
        edges: int = 0

    class OutEdgeState:
        told: float = -1.0
        is_leaving: bool = False

    InEdgeState = OutEdgeState

    def on_vertex_changed(self, vertex, change):
        vertex.state.faults += vertex.out_degree + vertex.in_degree + vertex.state.edges

    def on_edge_changed(self, vertex, edge, change):
        vertex.state.outgoing += self.hear(vertex, edge, change)
        vertex.state.faults += (vertex.out_edge(edge.neighbour) is None) != (change == Change.REMOVED)

    def on_in_edge_changed(self, vertex, edge, change):
        vertex.state.incoming += self.hear(vertex, edge, change)

    def hear(self, vertex, edge, change):
        told = edge.state.told
        if change == Change.ADDED:
            vertex.state.faults += told != -1.0
            vertex.state.edges += 1
            told = 0.0
        elif change == Change.REMOVED:
            vertex.state.faults += edge.weight != told
            vertex.state.edges -= 1
            self.on_removed(vertex, edge)
        else:
            is_worse = edge.weight > told if self.combine == "min" else edge.weight < told
            vertex.state.faults += (edge.old_weight != told) + (is_worse != (change == Change.WORSENED))
        edge.state.told = edge.weight
        if not edge.state.is_leaving:
            self.look_around(vertex)
        return self.factor * ((0.0 if change == Change.REMOVED else edge.weight) - told)

    def on_removed(self, vertex, edge):
        pass

    def look_around(self, vertex):
        seen = leaving = 0
        for edge in vertex.out_edges:
            seen, leaving = seen + 1, leaving + edge.state.is_leaving
            vertex.state.faults += edge.weight != edge.state.told
        for other in vertex.in_edges:
            seen, leaving = seen + 1, leaving + other.state.is_leaving
            vertex.state.faults += other.weight != other.state.told
        vertex.state.faults += seen - leaving != vertex.state.edges
        vertex.state.faults += seen != vertex.out_degree + vertex.in_degree
        return leaving

    def reference(self, graph):
        columns = {name: dict.fromkeys(graph.vertices, 0) for name in self.results}
        for (src, dst), weight in graph.edges.items():
            columns["outgoing"][src] += self.factor * weight
            columns["incoming"][dst] += self.factor * weight
        return columns


class Heaviest(Witness):
    name = "heaviest"
    combine = "max"


class ResumeHooks(Witness):
    """Adds copies up, and keeps removed edges until quiet."""

    name = "keeper"
    combine = "sum"

    def on_removed(self, vertex, edge):
        edge.keep_until_quiet()
        edge.state.is_leaving = True
        vertex.send(vertex.id, Farewell())
        vertex.call_when_quiet()

    def on_message_received(self, vertex, message):
        vertex.state.faults += self.look_around(vertex) == 0

    def on_quiet(self, vertex):
        vertex.state.faults += self.look_around(vertex)


class Notes(Witness):
    """The same in Python objects."""

    name = "notes"
    compiled = False
