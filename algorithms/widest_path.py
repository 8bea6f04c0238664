"""Widest paths: the best bottleneck from a source.

A path never gets wider as it grows, which is all that sssp_del needs of distances. But everything behind one
bottleneck has the same width, so ties are the rule, and cycles of them are common. forest.py uses the ties
to replace a lost predecessor, and its levels keep the predecessors from closing such a cycle.
"""

import math

import numpy as np
from lollipy_algorithms.forest import Paths, Place
from lollipy_algorithms.references import by_vertex, verify_tree, widest_paths

from lollipy import Graph, Result, Vertex


class WidestPath(Paths):
    """The best bottleneck from one source; 0 where there is no path."""

    name = "widest_path"
    results = ("width", "predecessor")
    combine = "max"
    nonnegative_weights = True
    best = math.inf
    start_over_beyond = 0.25

    class VertexState(Place):
        width: float = 0.0

    def value(self, vertex: Vertex) -> float:
        return vertex.state.width

    def set_value(self, vertex: Vertex, value: float) -> None:
        vertex.state.width = value

    def alone(self, vertex: Vertex) -> float:
        return 0.0

    def over(self, value: float, weight: float) -> float:
        return min(value, weight)

    def rank(self, value: float) -> float:
        return -value if value > 0 else math.inf

    def verify(self, graph: Graph, result: Result) -> None:
        roots = [self.source] if self.source in graph.index else []
        widths = np.zeros(len(graph.vertices))
        if roots:
            widths = widest_paths(graph.to_scipy(), graph.index[self.source])
        width = by_vertex(graph, widths)
        graph.compare(result, {"width": width}, tolerance=0)
        reached = {vertex for vertex in graph.vertices if width[vertex] > 0}
        verify_tree(
            graph,
            result,
            roots,
            reached,
            lambda tail, head: min(width[tail], graph.edges[tail, head]) == width[head],
        )
