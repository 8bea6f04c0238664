"""What state= costs, and how a checkpoint compares with replaying the stream. Every timed run is checked.

Processor time is given beside the time on the clock, because it means more on a busy machine.
"""

import os
import subprocess
import sys
import time
from typing import NamedTuple

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.csv
from streams import LARGE_SCALE, check, loaded, require_exact, rmat, slide

import lollipy

ROUNDS = 3


class Cost(NamedTuple):
    clock: float
    processor: float


def now():
    workers = sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())
    return np.array([time.perf_counter(), sum(os.times()[:4]) + workers])


def churn():
    stream = rmat(LARGE_SCALE)
    return stream, list(stream.slides(1 << LARGE_SCALE - 4, most=100))


def megabytes(folder):
    return sum(path.stat().st_size for path in folder.iterdir()) / 1e6


def compared(measure, events, folder):
    """Take turns without state= and with it, and describe the medians."""
    pairs = [[measure(None), measure(folder / str(turn))] for turn in range(ROUNDS)]
    plain, durable = map(Cost._make, np.median(pairs, axis=0))
    loss = Cost(*1 - np.divide(plain, durable))
    return (
        f"{events / plain.clock:,.0f} events/s, and {events / durable.clock:,.0f} with state=: "
        f"a loss of {loss.clock:.0%} ({loss.processor:.0%} by processor time)"
    )


def test_logged_calls(tmp_path, once, figure):
    """Each step ends with changes(), so each is on disk before the next begins."""
    stream, steps = churn()

    def measure(state):
        with loaded(stream, workers=2, state=state) as graph:
            began = now()
            slide(graph, stream, steps)
            cost = now() - began
            check(graph, stream, steps[-1][2])
        return cost

    once(lambda: figure(compared(measure, len(steps) << LARGE_SCALE - 4, tmp_path)))
    with lollipy.Engine.load(tmp_path / "0", workers=1) as graph:
        check(graph, stream, steps[-1][2])


def test_command(tmp_path, once, figure):
    """A whole run over a text file, with its last checkpoint. A window makes the removals."""
    stream, text, out = rmat(LARGE_SCALE), tmp_path / "all.txt", tmp_path / "out.csv"
    table = pa.table([stream.src, stream.dst, stream.weight.astype(int)], names=list("sdw"))
    pa.csv.write_csv(table, text, pa.csv.WriteOptions(include_header=False, delimiter=" "))
    command = [sys.executable, "-m", "lollipy", "run", f"input={text}", f"output={out}", "workers=2"]
    command += [f"source={stream.source}", f"window={stream.window}", f"query_every={1 << LARGE_SCALE - 5}"]

    def measure(state):
        began = now()
        subprocess.run([*command, *([f"state={state}"] if state else [])], check=True, capture_output=True)
        cost, result = now() - began, pa.csv.read_csv(out)
        live = slice(-stream.window - 1, None)
        require_exact(result["vertex"].to_numpy(), result["distance"].to_numpy(), stream, live)
        return cost

    once(lambda: figure(compared(measure, len(table), tmp_path)))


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
