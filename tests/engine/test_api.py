import gc
import glob
import math
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest

import lollipy
from lollipy.engine import coordinator_of


@pytest.fixture
def graph():
    with lollipy.Engine("sssp_del", source="depot", workers=1) as engine:
        engine.add_edge("depot", "a", 2.0)
        yield engine


def workers_of_this_process():
    return [child for child in psutil.Process().children() if "lollipy-worker" in " ".join(child.cmdline())]


def test_results_outlive_the_engine():
    with lollipy.Engine(source=0, workers=2) as graph:
        graph.add_edges(np.zeros(100, int), np.arange(1, 101), np.arange(1, 101))
        result = graph.query()
        graph.set_weight(0, 1, 50)
        assert graph.query()[1].distance == 50
    assert result.ids.tolist() == result.column("distance").tolist() == list(range(101))
    for call in (graph.query, graph.changes, lambda: graph.get(1), lambda: graph.add_edge(1, 2)):
        with pytest.raises(lollipy.EngineError, match="closed"):
            call()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda graph: graph.add_edge("a", "b", -1), "negative"),
        (lambda graph: graph.add_edge("a", "b", math.nan), "(?i)nan"),
        (lambda graph: graph.add_edge("a", "b", 10**400), "finite"),
        (lambda graph: graph.add_edge("a", 1.5), "1.5"),
        (lambda graph: graph.add_vertex(None), "None"),
        (lambda graph: graph.set_weight("a", "b", None), "weight"),
        (lambda graph: graph.add_edges(["a", "b"], ["b", "c"], [1, -1]), "row 2"),
        (lambda graph: graph.add_edges(["a", "b"], ["b"]), "2 rows"),
        (lambda graph: graph.ingest([("a", "b", 1.0)] * 5000 + [("b", "c", math.inf)]), "5001"),
        (lambda graph: graph.ingest([], colums="src,dst"), "columns"),
        (lambda graph: graph.get("b"), "no vertex 'b'"),
        (lambda graph: graph.get(7), "no vertex 7"),
        (lambda graph: graph.path(7), "no vertex 7"),
    ],
)
def test_a_refused_call_changes_nothing(graph, call, cause):
    with pytest.raises(lollipy.LollipyError, match=cause):
        call(graph)
    assert list(graph.query()) == [("a", 2.0, "depot"), ("depot", 0.0, None)]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"algorithm": "sssp_dell"}, "sssp_del"),
        ({"sourc": 1}, "source"),
        ({"source": 1.5}, "vertex id"),
        ({"workers": 0}, "workers"),
        ({"epochs": "batch"}, "batched"),
        ({"undirected": "no"}, "true or false"),
        ({"delete_prob": 0.5}, "window"),
    ],
)
def test_bad_keys_are_named(keys, cause):
    with pytest.raises(lollipy.UsageError, match=cause):
        lollipy.Engine(**keys)


def test_the_source_defaults_to_the_first_vertex_added():
    with lollipy.Engine(workers=2) as graph:
        assert len(graph.query()) == 0
        graph.remove_edge(1, 2)
        graph.add_edge("x", 5)
        assert graph.get(5) == (5, 1, "x")
        assert graph.parameters == {"source": "x", "sources": [], "cutoff": float("inf"), "reverse": False}


def test_a_source_that_never_appeared_is_warned_of():
    with lollipy.Engine(source=9, workers=1) as graph:
        graph.add_edge(1, 2)
        with pytest.warns(lollipy.LollipyWarning, match="source 9 never appeared"):
            graph.query()


def test_events_are_worked_on_without_a_query(graph):
    graph.flush()
    epochs = coordinator_of(graph).pipeline.router.epochs
    graph.add_edge("a", "b")
    while coordinator_of(graph).pipeline.router.epochs == epochs:
        time.sleep(0.01)
    assert graph.get("b").distance == 3


def test_verify_rejects_a_wrong_algorithm():
    from lollipy_algorithms.sssp_del import SsspDel

    class Forgetful(SsspDel):
        def cut_off(self, vertex, edge):
            pass

    with lollipy.Engine(Forgetful, source=0, workers=1, verify=True, compile=False) as graph:
        graph.add_edge(0, 1)
        graph.query()
        graph.remove_edge(0, 1)
        with pytest.raises(lollipy.VerificationError, match=r"vertex 1 has distance 1\.0"):
            graph.changes()


class Raises(lollipy.Algorithm):
    class VertexState:
        share: float = 0.0

    def onEdgeChanged(self, vertex, edge, change):
        if edge.weight == 13:
            raise ValueError("unlucky weight")
        if edge.weight == 14:
            raise KeyError(f"no {edge.target}")
        vertex.state.share = 1 / edge.weight


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("compile", [True, False])
@pytest.mark.parametrize(
    ("weight", "cause"), [(13, "ValueError: unlucky"), (14, "KeyError"), (0, "ZeroDivisionError")]
)
def test_a_plugins_exception_ends_the_run_with_its_cause(workers, compile, weight, cause):
    with lollipy.Engine(Raises, workers=workers, compile=compile) as graph:
        graph.add_edge(1, 2, 4)
        assert graph.get(1).share == 0.25
        graph.add_edge(1, 3, weight)
        for _ in range(2):
            with pytest.raises(lollipy.PluginError, match=cause):
                graph.query()
        assert not workers_of_this_process()


@pytest.mark.parametrize("victim", [0, 2])
def test_a_dead_worker_is_named(victim):
    with lollipy.Engine(source=0, workers=3) as graph:
        (worker,) = [
            child for child in workers_of_this_process() if f"lollipy-worker-{victim}" in child.cmdline()
        ]
        os.kill(worker.pid, signal.SIGKILL)
        with pytest.raises(lollipy.EngineError, match=f"worker {victim} .*SIGKILL"):
            graph.add_edges(range(50_000), range(1, 50_001))
            graph.query()


MPI_SEGMENTS = ("/dev/shm/mpich_", "/dev/shm/ucx_")


def named_segments():
    """Not those of tests that run beside this one: MPI's, and ours, which have a name for an instant."""
    names = [name for name in glob.glob("/dev/shm/*") if not name.startswith(MPI_SEGMENTS)]
    time.sleep(0.5 * bool(names))
    return set(filter(os.path.exists, names))


def test_nothing_is_left_behind_even_without_close():
    gc.collect()
    before, segments = (psutil.Process().num_fds(), psutil.Process().children()), named_segments()
    graph = lollipy.Engine(source=0, workers=3)
    graph.add_edge(0, 1)
    assert graph.get(1).distance == 1
    assert len(workers_of_this_process()) == 3
    del graph
    gc.collect()
    assert (psutil.Process().num_fds(), psutil.Process().children()) == before
    assert named_segments() <= segments


def test_workers_are_pinned_within_the_allowed_cores():
    allowed = psutil.Process().cpu_affinity()
    with lollipy.Engine(workers=2, pin=True):
        pinned = sorted(worker.cpu_affinity() for worker in workers_of_this_process())
    assert pinned == sorted([allowed[worker % len(allowed)]] for worker in range(2))


def test_threads_share_an_engine():
    seen = {}

    def grow(graph, base):
        graph.add_edge(0, base)
        for step in range(200):
            graph.add_edge(base + step, base + step + 1)
            seen[base] = graph.get(base + step + 1).distance

    with lollipy.Engine(source=0, workers=2) as graph:
        threads = [threading.Thread(target=grow, args=(graph, base)) for base in (1000, 2000, 3000)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
    assert seen == {1000: 201, 2000: 201, 3000: 201}


def test_an_unguarded_script_runs_without_importing_numba(tmp_path, graph):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys, lollipy\n"
        "graph = lollipy.Engine(source=0, workers=2)\n"
        "graph.add_edge(0, 1, 2.5)\n"
        "print(graph.get(1).distance, 'numba' in sys.modules)\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert (done.stdout, done.stderr, done.returncode) == ("2.5 False\n", "", 0)


def test_set_weights_replaces_all_copies_or_adds_the_edge():
    with lollipy.Engine(source=0, workers=1) as graph:
        graph.add_edges([0, 0, 1], [1, 1, 2], [1.0, 2.0, 1.0])
        graph.set_weights([0, 2], [1, 3], [5.0, 0.5])
        assert graph.query().column("distance").tolist() == [0, 5, 6, 6.5]
        graph.remove_edge(0, 1)
        assert graph.path(1) is None
