"""Solvers and checks that start from scratch. They use SciPy, and none of the engine."""

import heapq
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from lollipy import Graph, Result, VerificationError


def by_vertex(graph: Graph, values: np.ndarray) -> dict[Any, Any]:
    return dict(zip(graph.vertices, values.tolist(), strict=True))


def by_row(result: Result, column: str) -> dict[Any, Any]:
    return dict(zip(result.ids.tolist(), result.column(column).tolist(), strict=True))


def unweighted(matrix: Any) -> Any:
    """A CSR matrix with 1 for each edge, those of weight 0 too."""
    return type(matrix)((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)


def count_triangles(matrix: Any) -> np.ndarray:
    """With each link pointing to its end of higher degree, a triangle has a first, middle and last corner."""
    from scipy.sparse import triu

    links = unweighted(unweighted(matrix) + unweighted(matrix).T)
    order = np.argsort(np.diff(links.indptr))
    upward = triu(links[order][:, order], 1, "csr")
    first_to_last = (upward @ upward).multiply(upward)
    middle_to_last = (upward.T @ upward).multiply(upward)
    counts = np.empty(len(order), np.int64)
    counts[order] = np.ravel(first_to_last.sum(1) + first_to_last.sum(0).T + middle_to_last.sum(1))
    return counts


def core_numbers(matrix: Any) -> np.ndarray:
    """Peel the vertices of lowest degree, a layer at a time."""
    from scipy.sparse import triu

    upper = triu(unweighted(matrix) + unweighted(matrix).T, 1, "csr")
    links = (upper + upper.T).tocsr()
    degrees, cores, core = np.diff(links.indptr), np.full(matrix.shape[0], -1), 0
    while (cores < 0).any():
        core = max(core, degrees[cores < 0].min())
        layer = np.flatnonzero((cores < 0) & (degrees <= core))
        while len(layer):
            cores[layer] = core
            touched, losses = np.unique(links[layer].indices, return_counts=True)
            degrees[touched] -= losses
            layer = touched[(cores[touched] < 0) & (degrees[touched] <= core)]
    return cores


def power_iteration(matrix: Any, damping: float, tolerance: float) -> np.ndarray:
    """PageRank within `tolerance` in L1. A vertex with no out-edges passes its rank to everyone."""
    size = matrix.shape[0]
    return random_walk(unweighted(matrix), np.full(size, 1 / max(size, 1)), damping, tolerance)


def random_walk(matrix: Any, jumps: np.ndarray, damping: float, tolerance: float) -> np.ndarray:
    """The same by the matrix's weights. `jumps` has each vertex's chance of being jumped to."""
    inward, sums = matrix.T, matrix @ np.ones(len(jumps))
    share, rank = damping / np.where(sums > 0, sums, 1), jumps
    while True:
        before, rank = rank, inward @ (rank * share)
        rank += (1 - rank.sum()) * jumps
        if np.abs(rank - before).sum() * damping <= tolerance * (1 - damping):
            return rank


def widest_paths(matrix: Any, root: int) -> np.ndarray:
    """Dijkstra's algorithm, widest first."""
    starts, heads, weights = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    widths, heap = [0.0] * matrix.shape[0], [(-math.inf, root)]
    widths[root] = math.inf
    while heap:
        negated, tail = heapq.heappop(heap)
        for edge in range(starts[tail], starts[tail + 1]) if -negated == widths[tail] else ():
            if (width := min(-negated, weights[edge])) > widths[heads[edge]]:
                widths[heads[edge]] = width
                heapq.heappush(heap, (-width, heads[edge]))
    return np.array(widths)


def verify_shortest_paths(
    graph: Graph, result: Result, sources: Iterable[Any], cutoff: float = math.inf
) -> None:
    from scipy.sparse.csgraph import dijkstra

    roots = [source for source in sources if source in graph.index]
    distances = np.full(len(graph.vertices), math.inf)
    if roots:
        distances = dijkstra(graph.to_scipy(), indices=[graph.index[root] for root in roots], min_only=True)
    distance = by_vertex(graph, np.where(distances <= cutoff, distances, math.inf))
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
    predecessor = by_row(result, "predecessor")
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


def verify_nearest_sources(graph: Graph, result: Result, sources: Iterable[Any], cutoff: float) -> None:
    """The column `source` must name the vertex at which each path starts."""
    verify_shortest_paths(graph, result, sources := set(sources), cutoff)
    nearest = by_row(result, "source")
    for vertex, predecessor in by_row(result, "predecessor").items():
        if nearest[vertex] != (root := vertex if vertex in sources else nearest.get(predecessor)):
            raise VerificationError(
                f"vertex {vertex!r} has the source {nearest[vertex]!r}, but its path starts at {root!r}"
            )
