"""Frames between real worker processes, and the events that reach them."""

import numpy as np
import psutil
import pytest
from histories import simulated_engine
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from lollipy import Engine
from lollipy.engine import coordinator_of
from lollipy.thresholds import THRESHOLDS
from lollipy.transport import processes

VERTICES = 3000
STRAIN = """
import lollipy.transport.pipes
from lollipy.thresholds import THRESHOLDS
lollipy.transport.pipes._LARGEST_PIPE = 4096
"""


def random_edges(count):
    rng = np.random.default_rng(count)
    src, dst = np.divmod(rng.permutation(np.unique(rng.integers(VERTICES**2, size=count))), VERTICES)
    return src, dst, rng.integers(1, 100, len(src)).astype(float)


def solve(src, dst, weight):
    return dijkstra(csr_matrix((weight, (src, dst)), (VERTICES, VERTICES)), indices=0).tolist()


@pytest.mark.parametrize("workers", [2, 3])
def test_tiny_pipes_and_scarce_credit_lose_nothing(monkeypatch, workers):
    boot = processes._BOOT.replace("from lollipy", f"exec({STRAIN!r}); from lollipy")
    monkeypatch.setattr(processes, "_BOOT", boot)
    monkeypatch.setattr(THRESHOLDS, "most_backlog", 4096)
    monkeypatch.setattr(THRESHOLDS, "share_of_credit", 3)
    src, dst, weight = random_edges(90_000)
    with Engine(source=0, workers=workers) as graph:
        graph.add_edges(src, dst, weight)
        assert graph.query().column("distance").tolist() == solve(src, dst, weight)
        graph.remove_edges(src[::2], dst[::2])
        assert graph.query().column("distance").tolist() == solve(src[1::2], dst[1::2], weight[1::2])


@pytest.mark.skipif(not hasattr(psutil.Process, "io_counters"), reason="needs counts of system calls")
def test_a_small_update_and_its_changes_leave_the_other_workers_asleep():
    with Engine(source=0, workers=6) as graph:
        graph.add_edges([0] * 100, range(1, 101), [5] * 100)
        graph.changes()
        pipeline = coordinator_of(graph).pipeline
        others = set(range(6)) - {0, pipeline.router.owner(0), pipeline.router.owner(7)}
        sleepers = [psutil.Process(pipeline.cluster._transport.pids[worker]) for worker in others]
        before = [one.io_counters().read_count for one in sleepers]
        for weight in (4, 3, 9):
            graph.set_weight(0, 7, weight)
            assert list(graph.changes()) == [(7, weight, 0)]
        assert not len(graph.changes())
        assert [one.io_counters().read_count for one in sleepers] == before


@pytest.mark.parametrize("window", [None, 6000])
@pytest.mark.parametrize("fraction", [0, 0.1])
@pytest.mark.parametrize("name", [int, str, (2**31 - 3000).__add__, (2**31 - 9).__add__, (-9).__add__])
def test_large_batches_arrive_exactly_however_wide_their_ids_and_weights(name, fraction, window):
    src, dst, weight = random_edges(9000)
    weight, names = weight + fraction, np.array([name(vertex) for vertex in range(VERTICES)])
    with simulated_engine("sssp_del", 1, source=name(0), workers=3, window=window) as graph:
        graph.add_edges(names[src], names[dst], weight)
        graph.remove_edges(names[src[-4500::3]], names[dst[-4500::3]])
        graph.remove_edges(names[src[-4500::3]], names[dst[-4500::3]])
        live = np.ones(len(src), bool)
        live[-4500::3] = live[: -1 - (window or len(src))] = False
        expected = dict(zip(names.tolist(), solve(src[live], dst[live], weight[live]), strict=True))
        assert all(row.distance == expected[row.vertex] for row in graph.query())
        assert (graph.stats().edges, graph.stats().missing_removals) == (live.sum(), 1500)
