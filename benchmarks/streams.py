"""Seeded streams for the benchmarks, and SciPy's answer for any stretch of one."""

import functools
import os
import time
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

import lollipy

FULL = os.environ.get("LOLLIPY_BENCHMARK") == "full"
LARGE_SCALE, MEDIUM_SCALE, GRID_SIDE = (20, 18, 500) if FULL else (15, 13, 100)
QUERIES_BY_SHARE = {0.0001: 40, 0.001: 10, 0.01: 3, 0.1: 1}  # of the edges that come or go before each


class Stream(NamedTuple):
    """Distinct edges in a random order. A window keeps the latest `window` of them."""

    src: np.ndarray
    dst: np.ndarray
    weight: np.ndarray
    vertices: int
    source: int
    window: int

    def rows(self, selection):
        return self.src[selection], self.dst[selection], self.weight[selection]

    def solve(self, selection):
        src, dst, weight = self.rows(selection)
        return dijkstra(csr_matrix((weight, (src, dst)), (self.vertices,) * 2), indices=self.source)

    def slides(self, events, most=None):
        """The rows that come in and go out at each step of `events` events, and the rows left live."""
        step = events // 2
        for start in range(0, len(self.src) - self.window - step + 1, step)[:most]:
            end = start + self.window
            yield slice(end, end + step), slice(start, start + step), slice(start + step, end + step)


def _stream(src, dst, vertices, source, live_share, rng):
    order = rng.permutation(len(src))
    weight = rng.integers(1, 129, len(src)).astype(float)
    return Stream(src[order], dst[order], weight, vertices, int(source), int(live_share * len(src)))


@functools.cache
def rmat(scale):
    """Graph500's R-MAT with scrambled ids and half of its edges live, from its largest hub."""
    rng, vertices = np.random.default_rng(scale), 1 << scale
    pairs = np.zeros(16 * vertices, np.int64)
    quadrants = np.repeat([0, 1, 1 << scale, 1 << scale | 1], [57, 19, 19, 5])
    for _ in range(scale):
        pairs = pairs << 1 | quadrants[rng.integers(0, 100, len(pairs), np.uint8)]
    pairs.sort()
    src, dst = np.divmod(pairs[np.r_[True, pairs[1:] != pairs[:-1]]], vertices)
    names, loops = rng.permutation(vertices), src == dst
    return _stream(names[src[~loops]], names[dst[~loops]], vertices, names[0], 0.5, rng)


@functools.cache
def grid(side):
    """Two-way streets with nine tenths open, from the centre."""
    cells = np.arange(side * side)
    across, down = cells[cells % side < side - 1], cells[:-side]
    one, other = np.r_[across, down], np.r_[across + 1, down + side]
    centre = (side + 1) * (side // 2)
    return _stream(
        np.r_[one, other], np.r_[other, one], side * side, centre, 0.9, np.random.default_rng(side)
    )


@functools.cache
def addresses(count):
    """Names of 42 characters, as accounts have on a blockchain."""
    rng = np.random.default_rng(count)
    return pa.array(["0x" + rng.bytes(20).hex() for _ in range(count)])


def json_lines(batch):
    """An object for each row. Its text needs no escapes."""
    parts = []
    for name, column in zip(batch.schema.names, batch.columns, strict=True):
        quote = '"' * pa.types.is_string(column.type)
        parts += [f'{", " if parts else "{"}"{name}": {quote}', column.cast(pa.string()), quote]
    return pc.binary_join_element_wise(*parts, "}", "").to_pylist()


def seconds(action, *args):
    began = time.perf_counter()
    action(*args)
    return time.perf_counter() - began


def median_seconds(action, *args):
    return float(np.median([seconds(action, *args) for _ in range(3)]))


def recompute_seconds(stream):
    return median_seconds(stream.solve, slice(stream.window))


def loaded(stream, algorithm="sssp_del", **keys):
    """An engine that holds the first window."""
    graph = lollipy.Engine(algorithm, source=stream.source, **keys)
    graph.add_edges(*stream.rows(slice(stream.window)))
    graph.changes()
    return graph


def slide(graph, stream, steps):
    for incoming, outgoing, _ in steps:
        graph.add_edges(*stream.rows(incoming))
        graph.remove_edges(*stream.rows(outgoing)[:2])
        graph.changes()


def require_exact(ids, distances, stream, live):
    got = np.full(stream.vertices, np.inf)
    got[ids] = distances
    assert np.array_equal(got, stream.solve(live))


def check(graph, stream, live):
    result = graph.query()
    require_exact(result.ids, result.column("distance"), stream, live)
