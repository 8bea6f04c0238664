"""Algorithms that read times and attributes, on one worker, beside recomputing. Every run is checked."""

from pathlib import Path

import numpy as np
import pytest
import recomputing
from streams import GRID_SIDE, MEDIUM_SCALE, QUERIES_BY_SHARE, grid, median_seconds, rmat, seconds

import lollipy

TAINT = Path(__file__).parents[1] / "plugins" / "taint" / "lollipy_taint.py"
FLAGGED, HOPS, LEAST = 8, 3, 1000.0


class Trips:
    """They leave at random times of one day."""

    def __init__(self, stream):
        self.stream, self.keys = stream, {"algorithm": "earliest_arrival", "source": stream.source}
        self.times = np.random.default_rng(0).integers(0, 86_400, len(stream.src)) * 1.0

    def details(self, rows):
        return {"times": self.times[rows]}

    def solve(self, rows):
        stream = self.stream
        return recomputing.earliest_arrival(
            *stream.rows(rows), self.times[rows], stream.vertices, stream.source
        )


class Transfers:
    """Half are wires, and half of those are large enough."""

    def __init__(self, stream):
        self.stream, self.flagged = stream, [stream.source, *stream.src[: FLAGGED - 1].tolist()]
        self.keys = {"algorithm": "taint", "plugin": TAINT, "flagged": self.flagged, "k": HOPS}
        rng = np.random.default_rng(0)
        self.amounts, self.is_wire = (
            2 * LEAST * rng.random(len(stream.src)),
            rng.random(len(stream.src)) < 0.5,
        )

    def details(self, rows):
        return {"amount": self.amounts[rows], "kind": np.where(self.is_wire[rows], "wire", "cash")}

    def solve(self, rows):
        src, dst, _ = self.stream.rows(rows)
        counts = self.is_wire[rows] & (self.amounts[rows] >= LEAST)
        return recomputing.hops_within(src[counts], dst[counts], self.stream.vertices, self.flagged, HOPS)


@pytest.mark.parametrize("shape", ["rmat", "grid"])
@pytest.mark.parametrize("kind", [Trips, Transfers], ids=["earliest_arrival", "taint"])
def test_against_recomputing(kind, shape, once, figure):
    stream = rmat(MEDIUM_SCALE) if shape == "rmat" else grid(GRID_SIDE)
    problem, window, ratios, costs, row = kind(stream), stream.window, [], [], 0
    scratch = median_seconds(problem.solve, slice(window))

    def add(rows):
        graph.add_edges(*stream.rows(rows), **problem.details(rows))

    def slide(row, step, queries):
        for start in range(row, row + step * queries, step):
            add(slice(start + window, start + window + step))
            graph.remove_edges(*stream.rows(slice(start, start + step))[:2])
            graph.changes()

    with lollipy.Engine(**problem.keys, workers=1) as graph:
        loading = once(lambda: (add(slice(window)), graph.changes()))
        for share, queries in QUERIES_BY_SHARE.items():
            step, before = max(1, int(share * window / 2)), sum(graph.stats().messages.values())
            ratios.append(f"{share:.2%}: {queries * scratch / seconds(slide, row, step, queries):.1f}x")
            costs.append(f"{(sum(graph.stats().messages.values()) - before) / (2 * step * queries):,.1f}")
            row += step * queries
        result, memory = graph.query(), graph.stats().memory_bytes / window
    got = np.full(stream.vertices, np.inf)
    got[result.ids] = [np.inf if one is None else one for one in result.column(result.columns[0]).tolist()]
    assert np.array_equal(got, problem.solve(slice(row, row + window)))
    figure(f"{', '.join(ratios)}; messages an event: {', '.join(costs)}")
    figure(
        f"{window:,} copies: {1e3 * scratch:.0f} ms to recompute, {loading / scratch:.0f}x that to load, "
        f"{memory:.0f} bytes a copy"
    )
