"""Breadth-first search: shortest paths in which every edge counts 1.

Any in-neighbour that is one hop nearer can replace a lost predecessor, so a removal invalidates only the
vertices whose distance rises. forest.py has the method.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from lollipy_algorithms.forest import Paths, Place
from lollipy_algorithms.nearest_source import FromSources, for_sources
from lollipy_algorithms.references import verify_nearest_sources, verify_shortest_paths
from lollipy_algorithms.reverse import for_direction
from lollipy_algorithms.sssp_del import CUTOFF, SOURCES, check_cutoff

from lollipy import NO_VERTEX, Algorithm, Graph, Result, Vertex, VertexId, VertexSet


class Bfs(Paths):
    """Hops from one source, whatever the weights."""

    name = "bfs"
    results: ClassVar[tuple[str, ...]] = ("distance", "predecessor")
    sources: VertexSet = SOURCES
    cutoff: float = CUTOFF
    weighted = False
    best = 0.0
    start_over_beyond = 0.25  # a vertex's search for a new predecessor costs many times a fresh start

    class VertexState(Place):
        distance: float = math.inf

    @classmethod
    def variant(cls, parameters: Mapping[str, Any]) -> type[Algorithm]:
        check_cutoff(parameters)
        if "sources" in parameters and cls.sources is SOURCES:  # a subclass may have its own
            return for_direction(for_sources(cls, parameters, Bfs, BfsFromSources), parameters)
        return super().variant(parameters)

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
        verify_shortest_paths(_hops(graph), result, [self.source], self.cutoff)


class BfsFromSources(FromSources, Bfs):
    """Hops from the nearest of several sources, whatever the weights."""

    results = ("distance", "predecessor", "source")

    class VertexState(Bfs.VertexState):
        source: VertexId = NO_VERTEX

    def on_set_to_infinity(self, vertex: Vertex) -> None:
        self.give_up(vertex)

    def verify(self, graph: Graph, result: Result) -> None:
        verify_nearest_sources(_hops(graph), result, self.sources, self.cutoff)


def _hops(graph: Graph) -> Graph:
    return Graph(graph.vertices, dict.fromkeys(graph.edges, 1.0))
