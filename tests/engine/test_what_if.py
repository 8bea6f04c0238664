"""Trials. An engine that runs them must stay the exact twin of one that does not."""

import copy
import dataclasses
import random
import shutil
import threading
from contextlib import nullcontext

import numpy as np
import pytest
from histories import Shadow, check_tree, simulated_engine
from witnesses import Notes, ResumeHooks

import lollipy
from lollipy.coordinator.graph.pipeline import Pipeline
from lollipy.testing._history import READS, WEIGHTS, random_history
from lollipy.thresholds import draw_tiny, overridden

pytestmark = pytest.mark.filterwarnings("ignore:.*never appeared", "ignore:.*out of order")
IDS = (*range(1, 30), "a", "b", "c", 2**62, 2**63 + 5, -5, *range(10**6, 10**8, 10**7))
PARAMETERS = {name: {"source": 0} for name in ("bfs", "widest_path", "remo_sssp")} | {
    "k_nearest": {"sources": [0]}
}


@pytest.fixture(autouse=True)
def no_timer(monkeypatch):
    """It would cut the twins' batches in different places."""
    monkeypatch.setattr(Pipeline, "_send_stale", lambda _self: None)


def counters(graph):
    return dataclasses.replace(graph.stats(), memory_bytes=0)


def rows(result):
    return {row.vertex: row for row in result}


def everything(graph):
    """All that can be seen without asking a query. Times may be NaN, so the copies are compared as text."""
    copies = graph.edges(copies=True).to_pylist()
    vertices = [vertex for vertex in (0, *IDS, "never sent") if vertex in graph]
    views = [(rows(view.get_many(vertices)), view.totals()) for view in graph.views.values()]
    return repr(copies), views, counters(graph)


def ask(view, method, arguments):
    if method == "get":
        return arguments[0] in view and view.get(*arguments)
    if getattr(view.algorithm, "edge_results", ()):
        return (view.edge_changes() if method == "changes" else view.query_edges()).to_pylist()
    result = view.changes(previous=True) if method == "changes" else view.query()
    return rows(result), set(result.removed.tolist()), rows(result.previous or ())


def move_sources(graph, rng, ids):
    for view in list(graph.views.values())[1:]:
        if view.parameters.get("source") is not None:
            view.set_parameters(source=rng.choice(ids))
        elif "factor" in view.parameters:
            view.set_parameters(factor=rng.random() // 0.25)


def try_out(graph, shadow, rng, ids, depth=0):
    """A trial of random events and questions, and at times another inside it."""
    before, shadow = everything(graph), copy.deepcopy(shadow)
    fails = rng.random() < 0.2
    weights = rng.choice([WEIGHTS["tied"], [1.0, 1 + 2**-30]])  # the last takes 8 bytes
    with pytest.raises(ZeroDivisionError) if fails else nullcontext(), graph.what_if():
        for method, arguments in random_history(rng.random(), weights, rng.choice([1, 4, 40]), ids):
            if method in READS:
                ask(rng.choice([*graph.views.values()]), method, arguments)
            else:
                getattr(graph, method)(*arguments)
                shadow.apply(method, arguments)
            if rng.random() < 0.05:
                move_sources(graph, rng, ids)
            if depth < 2 and rng.random() < 0.03:
                try_out(graph, shadow, rng, ids, depth + 1)
        check_tree(shadow, rows(graph.query()))
        graph.add_edge(0, "never sent")
        assert not fails or 1 / 0
    assert everything(graph) == before


def play(make, seed, others, is_exact, **keys):
    """With `is_exact`, no messages race, so ties and counts must be the twin's too."""
    rng, shadow = random.Random(seed), Shadow(**keys)
    ids = rng.sample(IDS, rng.choice([4, 12, 24]))
    with make("sssp_del", source=0, verify=True, **keys) as graph, make("sssp_del", source=0, **keys) as twin:
        for number, algorithm in enumerate(others):
            for engine in (graph, twin):
                engine.add_view(f"v{number}", algorithm, **PARAMETERS.get(algorithm, {}))
        history = [("add_edge", (0, one, 2.0)) for one in ids[1:]]
        for method, arguments in [*history, *random_history(seed, WEIGHTS["tied"], 100, ids)]:
            if method in READS:
                name = rng.choice([*graph.views])
                answer = ask(graph.views[name], method, arguments)
                assert not is_exact or answer == ask(twin.views[name], method, arguments)
            else:
                for engine in (graph, twin):
                    getattr(engine, method)(*arguments)
                shadow.apply(method, arguments)
            if rng.random() < 0.07:
                everything(twin)
                try_out(graph, shadow, rng, [*ids, *rng.sample(IDS, 4)])
        assert not is_exact or everything(graph) == everything(twin)
        check_tree(shadow, rows(graph.query()))


SETTINGS = [
    {},
    {"window": 14},
    {"undirected": True, "duplicates": "replace"},
    {"isolated": "drop", "window": 20, "keep_copies": True},
    {"epochs": "per_deletion", "isolated": "drop"},
]
LIBRARY = ["bfs", "widest_path", "remo_sssp", "cc", "pagerank", "triangles", "kcore", "colouring"]


@pytest.mark.parametrize("seed", range(10))
def test_random_histories(seed):
    others, workers = random.Random(seed).sample(LIBRARY, 2), 1 if seed < 7 else 3

    def make(algorithm, **keys):
        if workers == 1:
            return lollipy.Engine(algorithm, workers=1, **keys)
        return simulated_engine(algorithm, seed, workers=workers, **keys)

    with overridden(draw_tiny(seed) if seed % 2 else {}):
        play(make, seed, others, workers == 1, **SETTINGS[seed % len(SETTINGS)])


@pytest.mark.parametrize("seed", range(2))
def test_interpreted_plugins(seed):
    play(lollipy.Engine, seed, [Notes, ResumeHooks], True, workers=1, compile=False, **SETTINGS[seed])


def test_results_on_edges_and_containers():
    for seed in (0, 3):
        play(lollipy.Engine, seed, ["spanning_forest", "k_nearest"], True, workers=1, **SETTINGS[seed])


def test_worker_processes():
    play(lollipy.Engine, 3, ["cc"], False, workers=2)


def grid(side):
    cell = np.arange(side * side).reshape(side, side)
    near, far = np.r_[cell[:, :-1].ravel(), cell[:-1].ravel()], np.r_[cell[:, 1:].ravel(), cell[1:].ravel()]
    return np.r_[near, far], np.r_[far, near]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_repair_that_starts_over(workers):
    with lollipy.Engine("sssp_del", source=-1, workers=workers) as graph:
        graph.add_edges(*grid(70))
        graph.add_edges([-1, -1], [0, 4899], [1.0, 500.0])
        before = rows(graph.changes())
        for _ in range(2):
            with graph.what_if():
                graph.remove_edge(-1, 0)
                assert graph.get(0).distance == 500 + 2 * 69
                assert len(graph.changes()) == 4900
            assert not len(graph.changes())
            assert rows(graph.query()) == before


def test_other_sources():
    with lollipy.Engine("sssp_del", sources=["a"], verify=True) as graph:
        graph.add_edges(["a", "b"], ["b", "c"])
        graph.changes()
        with graph.what_if():
            graph.set_parameters(sources=["a", "c"])
            assert list(graph.changes().ids) == ["c"]
            with pytest.raises(lollipy.UsageError, match="cannot be taken back"):
                graph.set_parameters(reverse=True)
        graph.add_edge("c", "d")
        assert [(row.vertex, row.distance) for row in graph.changes()] == [("d", 3)]
        assert list(graph.parameters["sources"]) == ["a"]


def test_pending_changes_are_in_the_trial_and_stay_pending():
    with lollipy.Engine("bfs", source="a") as graph:
        graph.add_edge("a", "b")
        graph.changes()
        graph.add_edge("b", "c")
        with graph.what_if():
            graph.add_edge("c", "d")
            inside = graph.changes()
        assert list(graph.changes().ids) == ["c"]
        graph.add_edge("c", "e")
        assert list(graph.changes().ids) == ["e"]
    assert list(inside.ids) == ["c", "d"]
    assert inside["d"].predecessor == "c"


def test_names_from_a_trial_take_no_place_in_the_order():
    def component(tries):
        with lollipy.Engine("cc") as graph:
            with graph.what_if():
                graph.add_edges(tries, tries)
            graph.add_edge("y", "x")
            return graph.get("x").component

    assert component(["x", "y"]) == component(["other"])


def test_the_first_vertex_of_a_trial_is_not_the_source():
    with lollipy.Engine("sssp_del") as graph:
        with graph.what_if():
            graph.add_edge("a", "b")
            assert graph.path("b") == ["a", "b"]
        graph.add_edge("b", "a")
        assert graph.path("a") == ["b", "a"]


def test_a_window_of_time_gets_its_clock_back():
    with lollipy.Engine("bfs", source=0, window="100s") as graph:
        graph.add_edges([0, 0, 0], [1, 2, 3], times=[1000, 1060, 1030])
        with graph.what_if():
            graph.add_edges(np.zeros(9000, int), np.arange(10, 9010), times=1150)
            assert graph.stats().edges == 9001
        for time, left in ((1100, [1, 2, 3]), (1110, [2, 3]), (1140, [2]), (1170, [])):
            graph.advance(time)
            assert graph.edges()["dst"].to_pylist() == left


def test_attributes():
    keys = {"edge_attributes": "kind:str", "vertex_attributes": "risk:int"}
    with lollipy.Engine("bfs", source="a", verify=True, **keys) as graph:
        graph.add_edges(["a", "a"], ["b", "b"], kind=["wire", "cash"])
        before = everything(graph)
        with graph.what_if():
            graph.set_weight("a", "b", 3.0, kind="card")
            graph.add_vertex("a", risk=4)
            assert graph.edges(copies=True)["kind"].to_pylist() == ["card"]
        assert everything(graph) == before


def test_a_crash_inside_resumes_to_the_real_graph(tmp_path):
    def files():
        return {path.name: path.read_bytes() for path in (tmp_path / "state").iterdir()}

    with lollipy.Engine("sssp_del", source="a", state=tmp_path / "state") as graph:
        graph.add_edges(["a", "b"], ["b", "c"])
        with graph.what_if():
            saved = files()
            graph.remove_edge("a", "b")
            graph.add_edge("a", "ghost")
            graph.changes(), graph.query(), graph.flush()
            assert files() == saved
            shutil.copytree(tmp_path / "state", tmp_path / "crashed")
        graph.add_edge("c", "d")
        with graph.what_if():
            graph.remove_edge("a", "b")
            graph.close()
    assert not any(b"ghost" in data for data in files().values())
    for folder, vertices in (("crashed", "abc"), ("state", "abcd")):
        with lollipy.Engine.load(tmp_path / folder, state=tmp_path / folder) as graph:
            assert [row.distance for row in graph.changes()] == list(range(len(vertices)))


def test_other_threads_wait():
    with lollipy.Engine("bfs", source="a") as graph:
        graph.add_edge("a", "b")
        seen = []
        other = threading.Thread(target=lambda: (graph.add_edge("b", "c"), seen.append(graph.path("c"))))
        with graph.what_if():
            graph.remove_edge("a", "b")
            other.start()
            other.join(0.1)
        other.join()
        assert seen == [["a", "b", "c"]]


def test_what_cannot_be_taken_back_is_refused(tmp_path):
    with lollipy.Engine("bfs", source="a") as graph:
        graph.add_view("other", "bfs")
        calls = {"add_view": ("new", "bfs"), "remove_view": ("other",), "save": (tmp_path,)}
        with graph.what_if():
            for name, arguments in calls.items():
                with pytest.raises(lollipy.UsageError, match=f"{name} cannot be taken back"):
                    getattr(graph, name)(*arguments)
