"""A new whole table, and the trial closure of a road, beside SciPy. Every run is checked."""

import numpy as np
import pyarrow as pa
import pytest
from roads import roads
from scipy.sparse.csgraph import dijkstra
from streams import MEDIUM_SCALE, check, loaded, median_seconds, recompute_seconds, rmat

import lollipy

DAYS, CLOSURES = 7, 300


@pytest.mark.parametrize("workers", [1, 2])
def test_sync(workers, benchmark, figure):
    """Each table lists the graph in a new order. Of its rows, 0.5% have gone and as many are new."""
    stream, rng, days = rmat(MEDIUM_SCALE), np.random.default_rng(0), []

    def next_table():
        days.append(rng.permutation(stream.window) + (len(days) + 1) * stream.window // 200)
        return [pa.table(stream.rows(days[-1]), ["src", "dst", "weight"])], {}

    with loaded(stream, workers=workers) as graph:
        benchmark.pedantic(lambda table: (graph.sync(table), graph.changes()), setup=next_table, rounds=DAYS)
        check(graph, stream, days[-1])
    took = benchmark.stats["median"]
    figure(f"{stream.window:,} rows in {1e3 * took:.0f} ms, {recompute_seconds(stream) / took:.1f}x SciPy")


def test_trials(once, figure):
    """Close random roads of the tree in turn, and read what changes. SciPy is given its matrix."""
    network = roads()
    with lollipy.Engine("sssp_del", source=network.source, workers=1) as graph:
        graph.add_edges(network.src, network.dst, network.free)
        before = graph.changes()
        rows = map(before.__getitem__, np.random.default_rng(0).choice(before.ids, CLOSURES).tolist())
        closed = [(row.predecessor, row.vertex) for row in rows if row.predecessor is not None]

        def close(road):
            with graph.what_if():
                graph.remove_edge(*road)
                return graph.changes()

        deltas = []
        took = once(lambda: deltas.extend(map(close, closed))) / len(closed)
        assert not len(graph.changes())
    largest = int(np.argmax([len(delta) for delta in deltas]))
    is_closed = (network.src == closed[largest][0]) & (network.dst == closed[largest][1])
    matrix, distances = (
        network.matrix(np.where(is_closed, np.inf, network.free)),
        np.full(network.vertices, np.inf),
    )
    for result in (before, deltas[largest]):
        distances[result.ids] = result.column("distance")
    assert np.array_equal(distances, dijkstra(matrix, indices=network.source))
    scratch = median_seconds(dijkstra, matrix, True, network.source)
    figure(f"{1e6 * took:.0f} us a trial, {scratch / took:.0f}x SciPy")
