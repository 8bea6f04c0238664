"""How cost grows: with the length of the stream, and with the number of workers."""

import time

import numpy as np
import psutil
import pytest
from streams import GRID_SIDE, LARGE_SCALE, MEDIUM_SCALE, check, grid, loaded, rmat, slide

import lollipy


def test_cost_follows_the_work(once, figure):
    """The same edges go round and round through a window, from a producer that never waits."""
    stream, marks = rmat(MEDIUM_SCALE - 3), []
    family = psutil.Process()

    def circle(graph):
        for laps in (2, 2, 20):
            began = time.perf_counter()
            for _ in range(laps):
                graph.add_edges(*stream.rows(slice(None)))
            graph.flush()
            took = time.perf_counter() - began
            marks.append((took, sum(one.memory_info().rss for one in [family, *family.children()])))

    with lollipy.Engine(source=stream.source, workers=2, window=stream.window) as graph:
        once(circle, graph)
        check(graph, stream, slice(-stream.window - 1, None))
    _, (short, before), (long, after) = marks
    figure(f"ten times the events took {long / short:.1f}x the time, and {after / before:.2f}x the memory")


def _cpu_seconds():
    return time.process_time(), sum(sum(one.cpu_times()[:2]) for one in psutil.Process().children())


def test_spread(once, figure):
    """The processor time of the same churn on more workers, which bounds what more cores could give."""
    stream, costs = rmat(MEDIUM_SCALE), {}
    events = 1 << MEDIUM_SCALE - 2
    steps = list(stream.slides(events))
    total = events * len(steps)

    def on_each():
        for workers in (2, 8, 32):
            with loaded(stream, workers=workers) as graph:
                start, before = graph.stats(), _cpu_seconds()
                slide(graph, stream, steps)
                own, theirs = np.subtract(_cpu_seconds(), before) * 1e9 / total
                messages = sum(graph.stats().messages.values()) - sum(start.messages.values())
                check(graph, stream, steps[-1][2])
            costs[workers] = own + theirs
            figure(
                f"{workers} workers: coordinator {own:.0f} ns per event, workers {theirs:.0f} ns, "
                f"{messages / total:.1f} messages; {costs[workers] / costs[2]:.2f}x the time of 2"
            )

    once(on_each)


@pytest.mark.parametrize("workers", [2, 8, 32])
def test_coordinator(workers, once, figure):
    """Processor time, unlike elapsed time, means something even with more workers than cores."""
    stream = rmat(LARGE_SCALE)
    events = 1 << LARGE_SCALE - 2
    steps = list(stream.slides(events, most=10))
    with loaded(stream, workers=workers) as graph:
        start, before = graph.stats(), _cpu_seconds()
        once(slide, graph, stream, steps)
        own, theirs = (np.subtract(_cpu_seconds(), before) * 1e9 / (events * len(steps))).tolist()
        end = graph.stats()
        check(graph, stream, steps[-1][2])
    figure(
        f"coordinator {own:.0f} ns per event (a bound of {1e3 / own:.0f} M events/s), workers {theirs:.0f} ns"
    )
    figure(_spread(start, end))


@pytest.mark.parametrize("workers", [2, 8, 32])
def test_road_partitions(workers, once, figure):
    stream = grid(GRID_SIDE)
    steps = list(stream.slides(1024, most=5))
    with loaded(stream, workers=workers) as graph:
        start = graph.stats()
        once(slide, graph, stream, steps)
        figure(_spread(start, graph.stats()))
        check(graph, stream, steps[-1][2])


def _spread(start, end):
    load = np.subtract(end.load, start.load)
    crossing = (end.remote_messages - start.remote_messages) / (
        sum(end.messages.values()) - sum(start.messages.values())
    )
    return f"the busiest worker has {load.max() / load.mean():.2f}x the mean load; {crossing:.0%} cross over"
