"""With no `workers=`, the graph moves to worker processes only when there is much to do."""

from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from lollipy import Engine
from lollipy.coordinator.workers import scale_out
from lollipy.options import EngineOptions
from lollipy.thresholds import THRESHOLDS


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(EngineOptions, "worker_count", property(lambda options: options.workers or 3))


def test_a_small_graph_starts_no_process():
    before = psutil.Process().children()
    with Engine() as graph:
        graph.add_edges([0, 1], [1, 2])
        stats = graph.stats()
        assert (stats.workers, stats.started_workers, len(stats.load)) == (3, 1, 3)
        assert psutil.Process().children() == before


@pytest.mark.parametrize("algorithm", ["sssp_del", "remo_sssp", "pagerank", "triangles"])
def test_answers_and_counts_carry_on_across_the_move(algorithm, monkeypatch, tmp_path):
    monkeypatch.setattr(THRESHOLDS, "events_for_workers", 300)
    rng, messages = np.random.default_rng(1), 0
    with Engine(algorithm, window=400, isolated="drop", verify=True, state=tmp_path) as graph:
        graph.add_vertex("kept")
        for step, size in enumerate([200, 200, 200, 300, 200]):
            src, dst = ([f"v{n}" for n in ends] for ends in rng.integers(0, 70, (2, size)) + 10 * step)
            graph.add_edges(src, dst, rng.integers(1, 4, size).astype(float))
            graph.remove_vertex(src[0])
            graph.add_edge("kept", src[-1])
            graph.query() if step == 2 else graph.changes()
            stats = graph.stats()
            assert stats.started_workers == (1 if step < 3 else 3) and sum(stats.messages.values()) > messages
            messages = sum(stats.messages.values())
        assert all(stats.load)
    with Engine.load(tmp_path, verify=True) as graph:
        assert "kept" in graph.query()


def test_long_jobs_start_the_workers(monkeypatch):
    monkeypatch.setattr(THRESHOLDS, "long_job_seconds", -1)
    monkeypatch.setattr(THRESHOLDS, "seconds_for_workers", 1e-12)
    with Engine(source=0) as graph:
        graph.add_edges(np.arange(5000), np.arange(5000) + 1)
        graph.remove_edges([7], [8])
        assert (graph.stats().started_workers, graph.get(7).distance, graph.path(8)) == (3, 7, None)


@pytest.mark.parametrize("cores, busy_cores, is_worth_it", [(2, 1.0, True), (2, 1.6, False), (8, 1.6, True)])
def test_workers_start_only_where_the_cores_have_room(cores, busy_cores, is_worth_it, monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: now, process_time=lambda: now * busy_cores)
    monkeypatch.setattr(scale_out, "time", clock)
    workload = scale_out.Workload(cores)
    for step in range(1, 9):
        now = step / 8
        workload.add(1 / 8)
    assert (workload.seconds >= THRESHOLDS.seconds_for_workers) == is_worth_it
