"""Several views on one graph, and journeys over trips with times. Every run is checked."""

import numba
import numpy as np
from streams import MEDIUM_SCALE, check, loaded, recompute_seconds, rmat, seconds

import lollipy

STEP = 1 << (MEDIUM_SCALE - 2)  # events between queries
QUERIES_BY_SHARE = {0.0001: 40, 0.001: 10, 0.01: 3}


def hubs(stream, count):
    return np.argsort(-np.bincount(stream.src), kind="stable")[:count].tolist()


def test_four_sources(once, figure):
    stream, took, memory = rmat(MEDIUM_SCALE), {}, {}
    steps = list(stream.slides(STEP, 30))

    def slide(graph):
        for incoming, outgoing, _ in steps:
            graph.add_edges(*stream.rows(incoming))
            graph.remove_edges(*stream.rows(outgoing)[:2])
            for view in graph.views.values():
                view.changes()

    for count, timer in ((1, seconds), (4, once)):
        with loaded(stream, workers=1) as graph:
            for hub in hubs(stream, count)[1:]:
                graph.add_view(f"from_{hub}", source=hub).changes()
            took[count], memory[count] = timer(slide, graph), graph.stats().memory_bytes
            for view in graph.views.values():
                check(view, stream._replace(source=view.parameters["source"]), steps[-1][2])
    figure(f"{took[4] / took[1]:.2f}x the time of one, and {memory[4] / memory[1]:.2f}x its memory")


def test_adding_a_view(once, figure):
    stream = rmat(MEDIUM_SCALE)
    first, second = hubs(stream, 3)[1:]
    with loaded(stream, workers=1) as graph:
        adding = once(lambda: graph.add_view("other", source=first))
        check(graph.views["other"], stream._replace(source=first), slice(stream.window))
        moving = seconds(lambda: graph.set_parameters(source=second))
        check(graph, stream._replace(source=second), slice(stream.window))
    scipy = recompute_seconds(stream)
    figure(
        f"{adding / scipy:.2f}x the time that SciPy takes to build and solve; "
        f"moving a source {moving / scipy:.2f}x"
    )


def test_a_small_cutoff(once, figure):
    stream, took = rmat(MEDIUM_SCALE), {}
    steps = list(stream.slides(STEP, 15))

    def slide(graph):
        for incoming, outgoing, _ in steps:
            graph.add_edges(*stream.rows(incoming))
            graph.remove_edges(*stream.rows(outgoing)[:2])
            graph.flush()

    for count, timer in ((0, seconds), (8, once)):
        with loaded(stream, workers=1) as graph:
            for number, source in enumerate(stream.dst[:count].tolist()):
                graph.add_view(f"near_{number}", source=source, cutoff=2)
            took[count] = timer(slide, graph)
            check(graph, stream, steps[-1][2])
    figure(f"each such view adds {(took[8] / took[0] - 1) / 8:.0%} to the time of one without a cutoff")


@numba.njit
def _scan(src, dst, leaves, takes, vertices, source):
    arrival = np.full(vertices, np.inf)
    arrival[source] = 0.0
    for trip in range(len(src)):
        if arrival[src[trip]] <= leaves[trip]:
            arrival[dst[trip]] = min(arrival[dst[trip]], leaves[trip] + takes[trip])
    return arrival


def in_order_of_time(stream, times, live):
    order = np.argsort(times[live])
    src, dst, takes = (column[order] for column in stream.rows(live))
    return src, dst, times[live][order], takes, stream.vertices, stream.source


def test_earliest_arrival(once, figure):
    """Trips leave at random times of one day. Recomputing sorts them, and scans them in compiled code."""
    stream = rmat(MEDIUM_SCALE)
    times, first = np.random.default_rng(0).integers(0, 86_400, len(stream.src)) * 1.0, slice(stream.window)
    _scan(*(trips := in_order_of_time(stream, times, first)))
    sorting = np.median([seconds(in_order_of_time, stream, times, first) for _ in range(3)])
    scanning = np.median([seconds(_scan, *trips) for _ in range(3)])
    ratios, row = [], 0

    def slide(graph, row, step, queries):
        for start in range(row, row + step * queries, step):
            incoming = slice(start + stream.window, start + stream.window + step)
            graph.add_edges(*stream.rows(incoming), times[incoming])
            graph.remove_edges(*stream.rows(slice(start, start + step))[:2])
            graph.changes()

    with lollipy.Engine("earliest_arrival", source=stream.source, workers=1) as graph:
        loading = once(lambda: (graph.add_edges(*stream.rows(first), times[first]), graph.changes()))
        for share, queries in QUERIES_BY_SHARE.items():
            step = max(1, int(share * stream.window / 2))
            each = seconds(slide, graph, row, step, queries) / queries
            ratios.append(
                f"{share:.2%}: {(sorting + scanning) / each:.1f}x ({scanning / each:.1f}x the scan)"
            )
            row += step * queries
        result, memory = graph.query(), graph.stats().memory_bytes / stream.window
    got = np.full(stream.vertices, np.inf)
    got[result.ids] = result.column("arrival")
    assert np.array_equal(got, _scan(*in_order_of_time(stream, times, slice(row, row + stream.window))))
    figure(", ".join(ratios))
    figure(
        f"{stream.window:,} trips: {1e3 * sorting:.0f} ms to sort, {1e3 * scanning:.0f} ms to scan, "
        f"{loading / (sorting + scanning):.0f}x both to load, {memory:.0f} bytes a trip"
    )
