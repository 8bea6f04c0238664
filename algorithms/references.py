"""From-scratch checks that several algorithms share. They use SciPy, and none of the engine."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from lollipy import Graph, Result, VerificationError


def verify_shortest_paths(graph: Graph, result: Result, sources: Iterable[Any]) -> None:
    from scipy.sparse.csgraph import dijkstra

    roots = [source for source in sources if source in graph.index]
    distances = np.full(len(graph.vertices), math.inf)
    if roots:
        distances = dijkstra(graph.to_scipy(), indices=[graph.index[root] for root in roots], min_only=True)
    distance = dict(zip(graph.vertices, distances.tolist(), strict=True))
    graph.compare(result, {"distance": distance})
    reached = {vertex for vertex in graph.vertices if distance[vertex] < math.inf}
    verify_tree(
        graph,
        result,
        roots,
        reached,
        lambda tail, head: math.isclose(
            distance[tail] + graph.edges[tail, head], distance[head], rel_tol=1e-9
        ),
    )


def verify_tree(
    graph: Graph, result: Result, roots: Iterable[Any], reached: set[Any], is_best: Callable[[Any, Any], bool]
) -> None:
    """Check that the predecessors of exactly the reached vertices lead to a root, over best edges."""
    predecessor = dict(zip(result.ids.tolist(), result.column("predecessor").tolist(), strict=True))
    rooted = set(roots)
    for vertex, tail in predecessor.items():
        if (tail is not None) != (vertex in reached and vertex not in rooted):
            raise VerificationError(f"vertex {vertex!r} should not have the predecessor {tail!r}")
        if tail is not None and ((tail, vertex) not in graph.edges or not is_best(tail, vertex)):
            raise VerificationError(f"the predecessor {tail!r} of vertex {vertex!r} is not on a best path")
    for vertex in reached:
        trail = set()
        while vertex not in rooted:
            if vertex in trail or vertex is None:
                raise VerificationError(
                    f"the predecessors around vertex {vertex!r} do not lead to the source"
                )
            trail.add(vertex)
            vertex = predecessor[vertex]
        rooted |= trail
