"""Breadth-first search: shortest paths in which every edge counts 1.

Any in-neighbour that is one hop nearer can replace a lost predecessor, so a removal invalidates only the
vertices whose distance rises. forest.py has the method.
"""

import math
from collections.abc import Mapping
from typing import Any

from lollipy_algorithms.forest import Paths, Place
from lollipy_algorithms.references import verify_shortest_paths
from lollipy_algorithms.sssp_del import CUTOFF, check_cutoff

from lollipy import Algorithm, Graph, Result, Vertex


class Bfs(Paths):
    """Hops from one source, whatever the weights."""

    name = "bfs"
    results = ("distance", "predecessor")
    cutoff: float = CUTOFF
    weighted = False
    best = 0.0

    class VertexState(Place):
        distance: float = math.inf

    @classmethod
    def variant(cls, parameters: Mapping[str, Any]) -> type[Algorithm]:
        check_cutoff(parameters)
        return super().variant(parameters)

    @classmethod
    def batch_variant(cls) -> type[Algorithm]:
        from lollipy_algorithms.bfs_repair import FOR_BATCHES

        return FOR_BATCHES.get(cls, cls)

    def value(self, vertex: Vertex) -> float:
        return vertex.state.distance

    def set_value(self, vertex: Vertex, value: float) -> None:
        vertex.state.distance = value

    def alone(self, vertex: Vertex) -> float:
        return math.inf

    def over(self, value: float, weight: float) -> float:
        return value + 1 if value + 1 <= self.cutoff else math.inf

    def rank(self, value: float) -> float:
        return value

    def verify(self, graph: Graph, result: Result) -> None:
        hops = Graph(graph.vertices, dict.fromkeys(graph.edges, 1.0))
        verify_shortest_paths(hops, result, [self.source], self.cutoff)
