"""sssp_del beside recomputing with SciPy. Every timed run is checked."""

import os
import subprocess
import time

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest
from commands import RUN, peak_memory
from streams import (
    FULL,
    GRID_SIDE,
    LARGE_SCALE,
    MEDIUM_SCALE,
    check,
    grid,
    loaded,
    recompute_seconds,
    require_exact,
    rmat,
    seconds,
    slide,
)

import lollipy


@pytest.mark.parametrize("name", ["churn", "road"])
def test_sliding(name, once, figure):
    stream, events = (rmat(LARGE_SCALE), 1 << LARGE_SCALE - 4) if name == "churn" else (grid(GRID_SIDE), 1024)
    steps = list(stream.slides(events, most=100))
    with loaded(stream, workers=1) as graph:
        one = seconds(slide, graph, stream, steps)
        check(graph, stream, steps[-1][2])
    with loaded(stream, workers=2) as graph:
        two = once(slide, graph, stream, steps)
        check(graph, stream, steps[-1][2])
    scratch = len(steps) * recompute_seconds(stream)
    for workers, took in ((1, one), (2, two)):
        figure(f"{workers} workers, {events * len(steps) / took:,.0f} events/s, {scratch / took:.1f}x SciPy")


def test_wide_edges(once, figure):
    """Churn again, where weights need 8 bytes, and where sparse ids do too."""
    narrow = rmat(LARGE_SCALE)
    stream = narrow._replace(weight=narrow.weight / 10)
    steps = list(stream.slides(1 << LARGE_SCALE - 4, most=100))

    def measure(plain, spread):
        keyed = plain._replace(src=plain.src * spread, dst=plain.dst * spread, source=plain.source * spread)
        with loaded(keyed, workers=2) as graph:
            took, result = seconds(slide, graph, keyed, steps), graph.query()
            require_exact(result.ids // spread, result.column("distance"), plain, steps[-1][2])
            return np.array([took, graph.stats().memory_bytes])

    def compare():
        cases = (narrow, 1), (stream, 1), (stream, 2**40 + 15)
        base, *others = np.median([[measure(*case) for case in cases] for _ in range(3)], axis=0)
        for name, costs in zip(("weights", "weights and ids"), others, strict=True):
            figure("wide {}: {:.2f}x the time, {:.2f}x the memory".format(name, *costs / base))

    once(compare)


@pytest.mark.parametrize("name", ["rmat", "grid"])
def test_break_even(name, once, figure):
    """The more events lie between two queries, the less there is to gain."""
    stream = rmat(MEDIUM_SCALE) if name == "rmat" else grid(GRID_SIDE)
    scratch, ratios = recompute_seconds(stream), []

    def sweep():
        for share in (0.0001, 0.001, 0.01, 0.1, 1.0):
            events = max(2, int(share * stream.window))
            if steps := list(stream.slides(events, most=max(1, int(0.02 / share)))):
                with loaded(stream, workers=2) as graph:
                    ratios.append(
                        f"{share:.2%}: {scratch * len(steps) / seconds(slide, graph, stream, steps):.2f}x"
                    )
                    check(graph, stream, steps[-1][2])

    once(sweep)
    figure(f"events per query as a share of the edges, and speed over recomputing: {', '.join(ratios)}")


def test_query_latency(once, figure):
    """The paper's set-up: W is 40% of the stream, delete_prob is 0.5, and a query comes every W / 10."""
    stream, medians = rmat(LARGE_SCALE), {}
    piece = 10_000 >> 20 - LARGE_SCALE
    total, window = 500 * piece, 200 * piece
    doomed = np.flatnonzero(np.random.default_rng(0).random(total - window) < 0.5)
    live = np.delete(np.arange(total), doomed)

    def measure(algorithm):
        waits = []
        with lollipy.Engine(algorithm, source=stream.source, workers=2) as graph:
            for end in range(piece, total + 1, piece):
                graph.add_edges(*stream.rows(slice(end - piece, end)))
                first, last = doomed.searchsorted([end - window - piece, end - window])
                graph.remove_edges(*stream.rows(doomed[first:last])[:2])
                if end % (window // 10) == 0:
                    waits.append(seconds(graph.query))
            check(graph, stream, live)
            medians[algorithm], medians["sorting"] = np.median(waits), seconds(getattr, graph.query(), "ids")

    measure("remo_sssp")
    once(measure, "sssp_del")
    medians["SciPy"] = seconds(stream.solve, live)
    figure(", ".join(f"{name} {1e3 * value:.1f} ms" for name, value in medians.items()))


@pytest.mark.parametrize("workers", [1, 2])
def test_point(workers, once, figure):
    """One addition, one removal and one get() at a time."""
    stream, waits = rmat(MEDIUM_SCALE), []
    steps = list(stream.slides(2, most=5000))
    calls = [[[column.item() for column in stream.rows(rows)] for rows in step[:2]] for step in steps]

    def play(graph):
        for added, (src, dst, _) in calls:
            began = time.perf_counter()
            graph.add_edge(*added)
            graph.remove_edge(src, dst)
            graph.get(dst)
            waits.append(time.perf_counter() - began)

    with loaded(stream, workers=workers) as graph:
        once(play, graph)
        check(graph, stream, steps[-1][2])
    median, tail = np.percentile(waits, [50, 99])
    figure(
        f"median {1e6 * median:.0f} us, p99 {1e6 * tail:.0f} us, {recompute_seconds(stream) / median:,.0f}x"
    )


@pytest.mark.parametrize("workers", [1, 2])
def test_per_deletion(workers, once, figure):
    """Additions and removals alternate, so every event is an epoch of its own."""
    stream = rmat(MEDIUM_SCALE)
    steps = list(stream.slides(2, most=20_000 if FULL else 2000))
    events = [
        (op, *(column.item() for column in stream.rows(rows)))
        for step in steps
        for op, rows in zip("ad", step, strict=False)
    ]
    with loaded(stream, workers=workers, epochs="per_deletion") as graph:
        took = once(lambda: (graph.ingest(events), graph.flush()))
        check(graph, stream, steps[-1][2])
    figure(f"{len(events) / took:,.0f} events/s")


def test_load(tmp_path, once, figure):
    """A whole command: a text file in, a CSV file out."""
    stream, text, tiny, out = (
        rmat(LARGE_SCALE),
        tmp_path / "all.txt",
        tmp_path / "one.txt",
        tmp_path / "out.csv",
    )
    table = pa.table([stream.src, stream.dst, stream.weight.astype(int)], names=list("sdw"))
    pa.csv.write_csv(table, text, pa.csv.WriteOptions(include_header=False, delimiter=" "))
    tiny.write_text(f"{stream.source} 1 1\n")
    small, large = (
        [*RUN, f"source={stream.source}", "workers=2", f"output={out}", f"input={path}"]
        for path in (tiny, text)
    )
    memory = peak_memory(large) - peak_memory(small)
    start_up = seconds(lambda: subprocess.run(small, check=True, capture_output=True))
    took = once(lambda: subprocess.run(large, check=True, capture_output=True))
    result = pa.csv.read_csv(out)
    require_exact(result["vertex"].to_numpy(), result["distance"].to_numpy(), stream, slice(None))
    reading = pa.csv.ReadOptions(column_names=list("sdw")), pa.csv.ParseOptions(delimiter=" ")
    static = seconds(pa.csv.read_csv, text, *reading) + seconds(stream.solve, slice(None))
    figure(f"{len(table):,} edges in {took:.1f} s, {took / static:.2f}x the time of pyarrow and SciPy")
    figure(f"{memory / len(table):.0f} bytes per edge; warm start-up {start_up:.1f} s")


def test_first_run(tmp_path, once, figure):
    environment = os.environ | {"LOLLIPY_CACHE": str(tmp_path)}
    took = once(lambda: subprocess.run(RUN, env=environment, check=True, capture_output=True))
    figure(f"{took:.1f} s with nothing compiled")
