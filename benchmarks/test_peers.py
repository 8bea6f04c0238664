"""Time per query beside other libraries. Each runs in a process of its own, with a limit on its time."""

import importlib.util
import multiprocessing
import time

import numpy as np
import peers
import pytest
from streams import GRID_SIDE, MEDIUM_SCALE, check, grid, loaded, rmat, slide

PEERS = ["scipy", "igraph", "rustworkx", "networkx", "networkit"]
LIMIT_SECONDS = 30
PEER_STEPS = 2


def _stream(name):
    return (rmat(MEDIUM_SCALE), 1 << MEDIUM_SCALE - 4) if name == "rmat" else (grid(GRID_SIDE), 1024)


def _run_peer(peer, stream, events, pipe):
    step, took, wrong = getattr(peers, peer)(stream), 0.0, 0
    for added, removed, live in stream.slides(events, most=PEER_STEPS):
        began = time.perf_counter()
        distances = step(added, removed)
        took += time.perf_counter() - began
        wrong = max(wrong, np.count_nonzero(distances != stream.solve(live)))
    pipe.send((took / PEER_STEPS, wrong))


def _outcome(peer, stream, events, ours):
    if importlib.util.find_spec(peer) is None:
        return "not installed; it is in the `peers` extra"
    context = multiprocessing.get_context("fork")
    reader, writer = context.Pipe(duplex=False)
    process = context.Process(target=_run_peer, args=(peer, stream, events, writer))
    process.start()
    writer.close()
    try:
        if not reader.poll(LIMIT_SECONDS):
            return f"not finished after {LIMIT_SECONDS} s, set-up included"
        took, wrong = reader.recv()
    except EOFError:
        return "crashed"
    finally:
        process.kill()
        process.join()
    return f"{1e3 * took:,.0f} ms, {took / ours:.1f}x lollipy's" + (
        f"; {wrong:,} WRONG distances" if wrong else ""
    )


@pytest.mark.parametrize("name", ["rmat", "grid"])
def test_peers(name, once, figure):
    stream, events = _stream(name)
    steps = list(stream.slides(events, most=40))
    with loaded(stream, workers=2) as graph:
        ours = once(slide, graph, stream, steps) / len(steps)
        check(graph, stream, steps[-1][2])
    figure(f"lollipy {1e3 * ours:.1f} ms")
    for peer in PEERS:
        figure(f"{peer} {_outcome(peer, stream, events, ours)}")
