"""Several engines, several threads, forks, and calls that come too late."""

import gc
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from lollipy import Engine, EngineError
from lollipy.engine import coordinator_of

CALLS = {
    "add_edge": (0, 1),
    "remove_edge": (0, 1),
    "set_weight": (0, 1, 2.0),
    "add_vertex": ("a",),
    "remove_vertex": (0,),
    "add_edges": ([0], [1]),
    "remove_edges": ([], []),
    "set_weights": ([0], [1], [2.0]),
    "ingest": ([(0, 1)],),
    "advance": (1,),
    "get": ("a",),
    "path": (1,),
    "save": ("never",),
    "add_vertices": (["a"],),
    "add_view": ("hops", "bfs"),
    "remove_view": ("hops",),
    "get_many": ([0],),
    "add_selection": ("near", "main.distance < 2"),
    "sync": ([(0, 1)],),
    "isochrones": ([60],),
    "matrix": ([0], [1]),
    "nearest": (43.7, 7.4),
    **dict.fromkeys(["has_edge", "close_edge", "reopen_edge", "restore", "route"], (0, 1)),
    **dict.fromkeys(["edge_changes", "query_edges", "history", "restart", "roads", "what_if"], ()),
    **dict.fromkeys(
        ["flush", "query", "changes", "stats", "edges", "set_parameters", "paused", "totals"], ()
    ),
}


@pytest.mark.parametrize("workers", [1, 2])
def test_every_call_after_close_raises(workers, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Engine(workers=workers) as graph:
        graph.add_edge(0, 1)
        result = graph.query()
    graph.close()
    public = {name for name in dir(Engine) if not name.startswith("_") and callable(getattr(Engine, name))}
    assert public - {"close", "load"} == CALLS.keys()
    for method, arguments in CALLS.items():
        with pytest.raises(EngineError, match="closed"), getattr(graph, method)(*arguments):
            pass  # only `paused` and `what_if` get as far as being entered
    assert result[1].distance == 1 and not list(tmp_path.iterdir())


def test_engines_in_one_process_do_not_disturb_each_other(tmp_path):
    def work(weight):
        keys = {"workers": 1 + weight % 2, "state": tmp_path / str(weight) if weight > 2 else None}
        with Engine(source=f"{weight}:0", **keys) as graph:
            for step in range(20 * weight):  # so that each closes while others are at work
                graph.add_edge(f"{weight}:{step}", f"{weight}:{step + 1}", weight)
                assert graph.get(f"{weight}:{step + 1}").distance == weight * (step + 1)
            return len(graph.query())

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, [1, 2, 3, 4])) == [21, 41, 61, 81]


@pytest.mark.parametrize("workers", [1, 2])
def test_threads_share_an_engine(workers, tmp_path):
    def work(name):
        trail, delivered = ["root"], []
        for step in range(30):
            trail.append(f"{name}{step}")
            graph.add_edge(*trail[-2:])
            graph.add_edges(["root"], [trail[-1]], [0.5])
            graph.remove_edge("root", trail[-1], 0.5)
            assert graph.path(trail[-1]) == trail
            delivered += graph.changes().ids.tolist()
            if step % 25 == 0:
                graph.save(tmp_path)
        return delivered

    with Engine(source="root", workers=workers, state=tmp_path) as graph, ThreadPoolExecutor(4) as pool:
        delivered = {vertex for some in pool.map(work, "abcd") for vertex in some}
        rows = list(graph.query())
    assert len(delivered) == len(rows) == 121
    with Engine.load(tmp_path, workers=1) as graph:
        assert (list(graph.query()), graph.stats().events) == (rows, 360)


def test_closing_stops_the_other_threads_with_an_error():
    graph, started = Engine(source=0, workers=1), threading.Event()

    def work():
        while True:
            graph.add_edges(range(5000), range(1, 5001))
            graph.query()
            started.set()

    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(work)
        started.wait(60)
        graph.close()
        with pytest.raises(EngineError, match="closed"):
            future.result()


def test_an_engine_that_is_dropped_leaves_nothing_behind(tmp_path):
    def held():
        gc.collect()
        return psutil.Process().num_fds(), len(psutil.Process().children())

    Engine(workers=1).close()
    before = held()
    Engine(workers=2, state=tmp_path).add_edge(0, 1)
    assert held() <= before
    with Engine(workers=1, state=tmp_path) as graph:
        assert graph.get(1).distance == 1


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_fork_that_closes_its_copy_does_no_harm(tmp_path):
    with Engine(workers=2, state=tmp_path) as graph:
        graph.add_edge(0, 1)
        graph.flush()
        with coordinator_of(graph).lock:
            child = os.fork()
        if not child:
            try:
                graph.close()
            finally:
                os._exit(0)
        os.waitpid(child, 0)
        graph.add_edge(1, 2)
        assert graph.path(2) == [0, 1, 2]
        with pytest.raises(EngineError, match="in use"):
            Engine.load(tmp_path)
