"""Handlers that use containers, beside the same handlers interpreted, and `k_nearest` beside SciPy."""

import numpy as np
import pytest
from containers.plugins import TwoHops
from scipy.sparse import csgraph, csr_matrix
from streams import FULL, MEDIUM_SCALE, median_seconds, rmat, seconds, slide

import lollipy

EDGES = 25_000 if FULL else 2_500
SOURCES = 8
QUERIES_BY_SHARE = {0.0001: 20, 0.001: 6, 0.01: 2, 0.1: 1}


@pytest.mark.parametrize("algorithm", [TwoHops, "k_nearest"], ids=["two_hops", "k_nearest"])
def test_against_interpreting(algorithm, once, figure):
    """Random edges, five for each vertex, in ten batches."""
    rng, took, rows = np.random.default_rng(0), {}, {}
    edges = *rng.integers(0, EDGES // 5, (2, EDGES)), rng.integers(1, 100, EDGES)
    chosen = {"marked" if algorithm is TwoHops else "sources": range(SOURCES)}

    def load(graph):
        for batch in zip(*(np.array_split(column, 10) for column in edges), strict=True):
            graph.add_edges(*batch)
            graph.flush()

    for compiled, timer in ((False, seconds), (True, once)):
        with lollipy.Engine(algorithm, workers=1, compile=compiled, **chosen) as graph:
            took[compiled], rows[compiled] = timer(load, graph), list(graph.query())
    assert rows[True] == rows[False]
    figure(f"compiled is {took[False] / took[True]:.0f}x as fast")


def test_k_nearest_against_recomputing(once, figure):
    """A window slides. SciPy builds the matrix, searches from each source and keeps the best three."""
    stream = rmat(MEDIUM_SCALE)
    sources, start, ratios = sorted({stream.source, *stream.src[: SOURCES - 1].tolist()}), 0, []

    def solve(first):
        src, dst, weight = stream.rows(slice(first, first + stream.window))
        matrix = csr_matrix((weight, (src, dst)), (stream.vertices,) * 2)
        return np.sort(csgraph.dijkstra(matrix, indices=sources), axis=0)[:3].T

    scratch = median_seconds(solve, 0)
    with lollipy.Engine("k_nearest", sources=sources, workers=1) as graph:
        loading = once(lambda: (graph.add_edges(*stream.rows(slice(stream.window))), graph.changes()))
        for share, queries in QUERIES_BY_SHARE.items():
            step = max(1, int(share * stream.window / 2))
            src, dst, weight = stream.rows(slice(start, None))
            rest = stream._replace(src=src, dst=dst, weight=weight)
            took = seconds(slide, graph, rest, rest.slides(2 * step, queries))
            ratios.append(f"{share:.2%}: {queries * scratch / took:.1f}x")
            start += step * queries
        best = solve(start).tolist()
        for vertex, nearest in graph.query():
            assert list(nearest.values()) == [distance for distance in best[vertex] if distance < np.inf]
    figure(f"{', '.join(ratios)}; {scratch:.2f} s to recompute, {loading / scratch:.1f}x that to load")
