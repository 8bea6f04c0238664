"""Each built-in algorithm on one worker, beside recomputing and beside interpreting. Every run is checked."""

import numpy as np
import pytest
import recomputing
from scipy.sparse import csr_matrix
from streams import (
    FULL,
    GRID_SIDE,
    MEDIUM_SCALE,
    QUERIES_BY_SHARE,
    grid,
    median_seconds,
    rmat,
    seconds,
    slide,
)

import lollipy

NAMES = [
    "sssp_del",
    "sources",
    "sssp_generations",
    "bfs",
    "widest_path",
    "cc",
    "scc",
    "spanning_forest",
    "pagerank",
    "weighted_pagerank",
    "personalised_pagerank",
    "triangles",
    "colouring",
    "kcore",
]
SOURCELESS = ("cc", "scc", "spanning_forest", "pagerank", "triangles", "colouring", "kcore")
SOURCES = 8
INTERPRETED_SCALE = 9 if FULL else 6


def parameters(name, stream):
    if name in ("sources", "personalised_pagerank"):
        return {"sources": [stream.source, *stream.src[: SOURCES - 1].tolist()]}
    if name == "weighted_pagerank":
        return {"use_weights": True}
    return {} if name in SOURCELESS else {"source": stream.source}


def start(name, stream, **keys):
    """An engine with every vertex and no edges, so that it solves what the matrix's solver does."""
    algorithm = "sssp_del" if name == "sources" else "pagerank" if name.endswith("pagerank") else name
    graph = lollipy.Engine(algorithm, **parameters(name, stream), **keys)
    graph.ingest(("av", vertex) for vertex in range(stream.vertices))
    graph.flush()
    return graph


def load(graph, stream):
    graph.add_edges(*stream.rows(slice(stream.window)))
    graph.changes()


def build(stream, live):
    src, dst, weight = stream.rows(live)
    return csr_matrix((weight, (src, dst)), (stream.vertices,) * 2)


def solve(name, stream, matrix, tolerance=1e-3):
    if name.endswith("pagerank"):
        return recomputing.pagerank(matrix, tolerance, **parameters(name, stream))
    return getattr(recomputing, name, recomputing.shortest_paths)(matrix, *parameters(name, stream).values())


def check(name, graph, stream, live):
    matrix, got = build(stream, live), graph.query().column(graph.columns[0])
    if name.endswith("pagerank"):
        assert np.abs(got - solve(name, stream, matrix, 1e-7)).sum() <= 1e-3
    elif name == "colouring":
        src, dst, _ = stream.rows(live)
        assert all((colours[src] != colours[dst]).all() for colours in (got, solve(name, stream, matrix)))
    elif name == "spanning_forest":
        assert graph.totals()["weight"] == solve(name, stream, matrix)
    elif name in ("cc", "scc"):
        groups = solve(name, stream, matrix)
        assert np.array_equal(got, np.unique(groups, return_index=True)[1][groups])
    else:
        assert np.array_equal(got, solve(name, stream, matrix))


def messages(graph):
    return sum(graph.stats().messages.values())


@pytest.mark.parametrize("shape", ["rmat", "grid"])
@pytest.mark.parametrize("name", NAMES)
def test_against_recomputing(name, shape, once, figure):
    """A window slides, and each query asks for the changes after a share of its edges has come or gone."""
    scale = MEDIUM_SCALE - 2 * (name == "triangles")  # whose load grows much faster than the edges
    stream = rmat(scale) if shape == "rmat" else grid(GRID_SIDE)
    first = slice(stream.window)
    building = median_seconds(build, stream, first)
    solving = median_seconds(solve, name, stream, build(stream, first))
    scratch, ratios, costs, start_row = building + solving, [], [], 0
    with start(name, stream, workers=1) as graph:
        loading = once(load, graph, stream)
        for share, queries in QUERIES_BY_SHARE.items():
            step, before = max(1, int(share * stream.window / 2)), messages(graph)
            src, dst, weight = stream.rows(slice(start_row, None))
            rest = stream._replace(src=src, dst=dst, weight=weight)
            took = seconds(slide, graph, rest, rest.slides(2 * step, queries))
            ratios.append(f"{share:.2%}: {queries * scratch / took:.1f}x")
            costs.append(f"{(messages(graph) - before) / (2 * step * queries):,.1f}")
            start_row += step * queries
        check(name, graph, stream, slice(start_row, start_row + stream.window))
    figure(f"{', '.join(ratios)}; messages an event: {', '.join(costs)}")
    figure(
        f"{stream.window:,} edges: {1e3 * building:.0f} ms to build, {1e3 * solving:.0f} ms to solve, "
        f"{loading / scratch:.0f}x both to load"
    )


@pytest.mark.parametrize("name", NAMES)
def test_against_interpreting(name, once, figure):
    """A load, and then ten queries, with a twentieth of the edges coming or going before each."""
    stream = rmat(INTERPRETED_SCALE)
    steps, took = list(stream.slides(stream.window // 20, 10)), {}

    def play(graph):
        load(graph, stream)
        slide(graph, stream, steps)

    for compiled, timer in ((False, seconds), (True, once)):
        with start(name, stream, workers=1, compile=compiled) as graph:
            took[compiled] = timer(play, graph)
            check(name, graph, stream, steps[-1][2])
    figure(f"compiled is {took[False] / took[True]:.0f}x as fast")
