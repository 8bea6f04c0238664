"""Breadth-first search: shortest paths in which every edge counts 1.

Any in-neighbour that is one hop nearer can replace a lost predecessor, so a removal invalidates only the
vertices whose distance rises. forest.py has the method.
"""

import math

from lollipy_algorithms.forest import Paths, Place
from lollipy_algorithms.references import verify_shortest_paths

from lollipy import Graph, Result, Vertex


class Bfs(Paths):
    """Hops from one source, whatever the weights."""

    name = "bfs"
    results = ("distance", "predecessor")
    weighted = False
    best = 0.0

    class VertexState(Place):
        distance: float = math.inf

    def value(self, vertex: Vertex) -> float:
        return vertex.state.distance

    def set_value(self, vertex: Vertex, value: float) -> None:
        vertex.state.distance = value

    def alone(self, vertex: Vertex) -> float:
        return math.inf

    def over(self, value: float, weight: float) -> float:
        return value + 1

    def rank(self, value: float) -> float:
        return value

    def verify(self, graph: Graph, result: Result) -> None:
        verify_shortest_paths(Graph(graph.vertices, dict.fromkeys(graph.edges, 1.0)), result, [self.source])
