"""ReMo SSSP, the paper's baseline: shortest paths that can only get shorter.

Additions are handled as they come. A deletion could make a distance rise, which this algorithm cannot
express. From the first one on, the engine only keeps the topology, and each query solves from scratch.
Offers are ordered and thinned exactly as in sssp_del, and there are no successors to keep.
"""

import math

from lollipy_algorithms.references import verify_shortest_paths

from lollipy import (
    DROP,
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


class DistanceUpdate(Message):
    distance: float


class RemoSssp(Algorithm):
    """Shortest paths from one source; after a deletion, solved from scratch at each query."""

    name = "remo_sssp"
    source: VertexId = parameter(FIRST_VERTEX, "the vertex that paths start from")
    nonnegative_weights = True
    keep_lowest = (DistanceUpdate,)

    class VertexState:
        distance: float = math.inf
        predecessor: VertexId = NO_VERTEX

    def on_vertex_changed(self, vertex: Vertex, change: Change) -> None:
        if change == Change.ADDED and vertex.id == self.source:
            self.relax(vertex, 0.0, NO_VERTEX)

    def on_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        if change == Change.REMOVED or change == Change.WORSENED:
            vertex.start_over()
        elif vertex.state.distance < math.inf:
            vertex.send(edge.target, DistanceUpdate(vertex.state.distance + edge.weight))

    def on_message_received(self, vertex: Vertex, message: Message) -> None:
        if message.distance < vertex.state.distance:
            self.relax(vertex, message.distance, message.sender)

    def priority(self, vertex: Vertex, message: Message) -> float:
        return message.distance if message.distance < vertex.state.distance else DROP

    def relax(self, vertex: Vertex, distance: float, predecessor: VertexId) -> None:
        vertex.state.distance = distance
        vertex.state.predecessor = predecessor
        for edge in vertex.out_edges:
            if edge.target != predecessor:
                vertex.send(edge.target, DistanceUpdate(distance + edge.weight))

    def verify(self, graph: Graph, result: Result) -> None:
        verify_shortest_paths(graph, result, [self.source])
