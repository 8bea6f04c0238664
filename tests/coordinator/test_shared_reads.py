"""Reads from shared memory give what the workers would have said."""

import os
import signal

import numpy as np
import psutil
import pytest

from lollipy import Engine, EngineError, UnknownVertexError
from lollipy.engine import coordinator_of


def chain(graph, length):
    graph.add_edges(np.arange(length), np.arange(1, length + 1))
    for _ in range(100):  # enough to be worth an index
        graph.get(1)


def frames_for(graph, action):
    cluster = coordinator_of(graph).pipeline.cluster
    before = cluster._sent
    action()
    return cluster._sent - before


@pytest.mark.parametrize("algorithm", ["sssp_del", "remo_sssp"])
def test_quiet_reads_need_no_worker_and_never_miss_a_change(algorithm):
    with Engine(algorithm, source=0, workers=2) as graph:
        chain(graph, 50)
        assert frames_for(graph, lambda: (graph.get(30), graph.path(50))) == 0
        assert (graph.get(30), graph.path(50)) == ((30, 30, 29), list(range(51)))
        graph.add_edge(0, 29, 2)
        assert graph.get(30).distance == 3
        graph.remove_edge(0, 29)
        graph.flush()  # after which remo_sssp still owes its restart
        assert graph.get(30).distance == graph.get(30).distance == 30
        graph.remove_vertex(40)
        assert graph.path(45) is None
        with pytest.raises(UnknownVertexError):
            graph.get(40)
        graph.changes()
        graph.add_edges([0] * 20, range(100, 120))  # one of them takes its slot
        assert [graph.get(vertex).distance for vertex in range(100, 120)] == [1] * 20
        with pytest.raises(UnknownVertexError):
            graph.get(40)


def test_records_that_have_moved_are_not_read_where_they_were():
    size = 90_000
    with Engine(source=0, workers=2) as graph:
        chain(graph, size)
        for vertex in range(1, 3000):
            graph.remove_vertex(vertex)
        graph.changes()
        tails = np.arange(3000, size - 10)
        for step in range(2, 6):  # so many new edges that the workers sort their vertices again
            graph.add_edges(tails, tails + step)
        graph.add_edge(0, size - 1, 7)
        assert [graph.get(vertex).distance for vertex in (size - 1, size - 1, size)] == [7, 7, 8]


def test_a_quiet_read_still_notices_a_lost_worker():
    with Engine(source=0, workers=2) as graph:
        chain(graph, 5)
        pid = coordinator_of(graph).pipeline.cluster._transport.pids[1]
        os.kill(pid, signal.SIGKILL)
        while psutil.Process(pid).status() != psutil.STATUS_ZOMBIE or psutil.Process(pid).num_threads() > 1:
            pass
        with pytest.raises(EngineError, match="worker 1"):
            graph.get(1)
