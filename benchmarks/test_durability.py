"""What state= costs, and how a checkpoint compares with replaying the stream. Every timed run is checked.

Processor time is given beside the time on the clock, because it means more on a busy machine.
"""

import time
from typing import NamedTuple

import numpy as np
import psutil
from streams import LARGE_SCALE, check, loaded, rmat, slide

import lollipy

ROUNDS = 3


class Cost(NamedTuple):
    clock: float
    processor: float


def now():
    workers = sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())
    return np.array([time.perf_counter(), time.process_time() + workers])


def churn():
    stream = rmat(LARGE_SCALE)
    return stream, list(stream.slides(1 << LARGE_SCALE - 4, most=100))


def megabytes(folder):
    return sum(path.stat().st_size for path in folder.iterdir()) / 1e6


def test_overhead(tmp_path, once, figure):
    """Each step ends with changes(), so each is on disk before the next begins."""
    stream, steps = churn()

    def measure(state):
        with loaded(stream, workers=2, state=state) as graph:
            began = now()
            slide(graph, stream, steps)
            cost = now() - began
            check(graph, stream, steps[-1][2])
        return cost

    pairs = []
    once(lambda: pairs.extend([measure(None), measure(tmp_path / str(turn))] for turn in range(ROUNDS)))
    plain, durable = map(Cost._make, np.median(pairs, axis=0))
    with lollipy.Engine.load(tmp_path / "0", workers=1) as graph:
        check(graph, stream, steps[-1][2])
    events = len(steps) << LARGE_SCALE - 4
    figure(
        f"{events / plain.clock:,.0f} events/s, and {events / durable.clock:,.0f} with state=: a loss of "
        f"{1 - plain.clock / durable.clock:.0%} ({1 - plain.processor / durable.processor:.0%} by processor time)"
    )


def test_checkpoint(tmp_path, once, figure):
    """The replay is the quickest there is: from arrays, with no query on the way."""
    stream, steps = churn()
    began = now()
    with lollipy.Engine(source=stream.source, workers=2) as graph:
        graph.add_edges(*stream.rows(slice(stream.window)))
        graph.flush()
        live_only = Cost(*now() - began)
        for incoming, outgoing, _ in steps:
            graph.add_edges(*stream.rows(incoming))
            graph.remove_edges(*stream.rows(outgoing)[:2])
        graph.flush()
        replayed = now()
        graph.save(tmp_path)
        replay, save = Cost(*replayed - began), Cost(*now() - replayed)

    def load():
        with lollipy.Engine.load(tmp_path, workers=2) as graph:
            costs.append(Cost(*now() - began))
            check(graph, stream, steps[-1][2])

    costs, began = [], now()
    once(load)
    named = {"save": save, "load": costs[0], "replay": replay, "adding only the live edges": live_only}
    figure(", ".join(f"{name} {cost.clock:.2f} s ({cost.processor:.2f})" for name, cost in named.items()))
    figure(f"{megabytes(tmp_path):.1f} MB, {1e6 * megabytes(tmp_path) / stream.window:.1f} bytes per edge")
