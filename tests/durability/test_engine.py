"""Engine(state=), save and load."""

import logging
import math
import random

import numpy as np
import pytest
from durability.crashes import Crashing
from durability.examples import Reach, Strength, totals
from histories import Shadow, check_history, simulated_engine

from lollipy import Algorithm, Engine, EngineError, InputError, PluginError, UsageError
from lollipy.durability import checkpoint_schedule, saving
from lollipy.testing._history import READS, WEIGHTS, random_history
from lollipy.thresholds import THRESHOLDS

pytestmark = pytest.mark.filterwarnings("ignore:the source")


@pytest.mark.parametrize(
    ("seed", "weights", "keys"),
    [
        (0, "tied", {}),
        (1, "unit", {}),
        (2, "zero", {}),
        (3, "varied", {"undirected": True}),
        (4, "tied", {"duplicates": "replace"}),
        (5, "unit", {"epochs": "per_deletion"}),
        (6, "tied", {"compile": False}),
        (7, "unit", {"verify": True, "undirected": True}),
    ],
)
def test_crashes_change_neither_distances_nor_the_stable_tree_nor_changes(seed, weights, keys, tmp_path):
    check_history(
        lambda algorithm, **keys: Crashing(algorithm, seed, tmp_path, **keys), seed, weights, **keys
    )


def answers(engine, history):
    with engine:
        for method, arguments in history:
            if method not in READS:
                getattr(engine, method)(*arguments)
            elif method != "get":
                answer = getattr(engine, method)()
                yield list(answer), sorted(answer.removed.tolist())


@pytest.mark.parametrize("seed", range(2))
def test_an_algorithm_with_no_schema_gives_the_answers_of_an_unbroken_run(seed, tmp_path):
    history = list(random_history(seed, [1.0], ids=range(1, 30)))
    keys = {"epochs": "per_deletion"}  # or what Reach counts would depend on the batches
    unbroken = list(answers(Engine(Reach, workers=1, **keys), history))
    assert list(answers(Crashing(Reach, seed, tmp_path, **keys), history)) == unbroken


def test_state_on_in_edges_is_kept(tmp_path):
    shadow = Shadow()
    with Crashing(Strength, 1, tmp_path, compile=False) as engine:
        for method, arguments in random_history(1, WEIGHTS["tied"]):
            if method in READS:
                assert dict(list(engine.query())) == totals(shadow)
            else:
                getattr(engine, method)(*arguments)
                getattr(shadow, method)(*arguments)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("cc", {}),
        ("pagerank", {"tolerance": 0.1}),
        ("colouring", {}),
        ("sssp_generations", {"source": 0}),
        ("remo_sssp", {"source": 0}),
        ("sssp_del", {"sources": [0, "a"]}),
    ],
)
def test_other_algorithms_stay_right_and_their_changes_add_up(name, keys, tmp_path):
    rows = {}
    with Crashing(name, 3, tmp_path, compile=False, verify=True, **keys) as engine:
        for method, arguments in random_history(3, WEIGHTS["tied"], length=70, anchors=(0, "a")):
            if method not in READS:
                getattr(engine, method)(*arguments)
                continue
            delta = engine.changes()
            assert all(rows.get(row.vertex) != row for row in delta)
            for vertex in delta.removed.tolist():
                del rows[vertex]
            rows |= {row.vertex: row for row in delta}
        assert rows == {row.vertex: row for row in engine.query()}


@pytest.mark.parametrize("window", [40, "60s"])
def test_the_window_and_its_draws_carry_on(window, tmp_path):
    keys = {"window": window, "delete_prob": 0.6, "seed": 9, "source": 0}
    rng = random.Random(0)
    with Engine(workers=1, **keys) as unbroken, Crashing("sssp_del", 0, tmp_path, **keys) as broken:
        for step in range(300):
            edge = rng.randrange(12), rng.randrange(12), rng.random(), step + rng.randint(-3, 3)
            unbroken.add_edge(*edge)
            broken.add_edge(*edge)
            if step % 10 == 9:
                assert list(broken.query()) == list(unbroken.query())
                assert broken.stats().edges == unbroken.stats().edges


def test_two_processes_save_and_five_load(tmp_path, contents):
    rng = np.random.default_rng(0)
    src, dst, weights = *rng.integers(0, 300, (2, 3000)), rng.integers(1, 4, 3000)
    with Engine(workers=2, undirected=True) as first:
        first.add_edges(src, dst, weights)
        first.add_edge(src[0], "far", 0.5)
        first.remove_edge("no", "such")
        rows, stats = list(first.changes()), first.stats()
        first.save(tmp_path)
    saved = contents(tmp_path)
    with Engine.load(tmp_path, workers=5) as second:
        assert second.parameters["source"] == src[0]
        assert not len(second.changes()) and list(second.query()) == rows
        after = second.stats()
        assert (after.workers, after.events, after.edges) == (5, 3002, stats.edges)
        assert (after.missing_removals, after.messages) == (stats.missing_removals, stats.messages)
        second.remove_edge("far", src[0])
        assert list(second.changes()) == [("far", math.inf, None)]
    assert contents(tmp_path) == saved


def test_load_into_a_durable_engine(tmp_path):
    with Engine(source="a", workers=1) as graph:
        graph.add_edge("a", "b")
        graph.save(tmp_path / "saved")
    with Engine.load(tmp_path / "saved", state=tmp_path / "live", workers=1) as graph:
        graph.add_edge("b", "c")
    with Engine.load(tmp_path / "live", state=tmp_path / "live", workers=1) as graph:
        assert graph.path("c") == ["a", "b", "c"]
    with pytest.raises(UsageError, match="already holds a state"):
        Engine.load(tmp_path / "saved", state=tmp_path / "live", workers=1)


def test_the_first_vertex_stays_the_source_after_it_has_gone(tmp_path):
    with Engine(workers=1) as graph:
        graph.add_edge("x", "y")
        graph.remove_vertex("x")
        graph.save(tmp_path)
    with Engine(state=tmp_path, workers=1) as graph:
        graph.add_edges(["y", "x"], ["z", "z"])
        assert graph.path("z") == ["x", "z"]


def test_a_refused_call_is_not_logged(tmp_path):
    with Engine(state=tmp_path, source=0, workers=1) as graph:
        graph.add_edge(0, 1)
        with pytest.raises(InputError):
            graph.add_edges([0, 0], [2, 3], [1.0, -1.0])
    with Engine.load(tmp_path, workers=1) as graph:
        assert graph.query().ids.tolist() == [0, 1]


def test_checkpoints_come_by_themselves_and_trim_the_log(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(THRESHOLDS, "checkpoint_seconds", 0)
    monkeypatch.setattr(THRESHOLDS, "work_per_checkpoint", 0)
    ends = np.arange(5000) % 3
    with Engine(state=tmp_path, source=0, workers=1, duplicates="replace") as graph:
        for _ in range(40):
            graph.add_edges(ends, ends + 1)
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 5 * 5000 * 9
    with caplog.at_level(logging.INFO), Engine.load(tmp_path, workers=1) as graph:
        assert (graph.stats().events, graph.get(3).distance) == (200_000, 3)
    assert "torn" not in caplog.text


def test_the_events_that_set_off_an_interrupted_checkpoint_are_kept(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with Engine(state=tmp_path, source=0, workers=1, compile=False) as graph:
        monkeypatch.setattr(checkpoint_schedule.Pacing, "is_due", lambda *_: True)
        monkeypatch.setattr(saving, "_chunks", interrupt)
        graph.add_edge(0, 1)
        with pytest.raises(KeyboardInterrupt):
            graph.flush()
    with Engine.load(tmp_path, workers=1) as graph:
        assert graph.path(1) == [0, 1]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"source": 1}, "source=0, not 1"),
        ({"algorithm": "remo_sssp", "compile": False}, "algorithm=sssp_del, not remo_sssp"),
        ({"undirected": True}, "undirected=False, not True"),
        ({"duplicates": "replace"}, "duplicates=keep, not replace"),
        ({"window": 6}, "window=5, not 6"),
        ({"delete_prob": 0.4}, "delete_prob=0.5, not 0.4"),
        ({"seed": 1}, "seed=0, not 1"),
    ],
)
def test_other_keys_are_refused_with_the_reason(change, reason, tmp_path, contents):
    keys = {"state": tmp_path, "workers": 1, "source": 0, "window": 5, "delete_prob": 0.5}
    with Engine(**keys) as graph:
        graph.add_edge(0, 1)
    saved = contents(tmp_path)
    with pytest.raises(UsageError, match=reason):
        Engine(**keys | change)
    assert contents(tmp_path) == saved
    Engine(**keys, epochs="per_deletion", partition="hash").close()


def test_a_folder_in_use_is_refused_until_it_is_closed(tmp_path):
    with Engine(state=tmp_path, workers=1), Engine(workers=1) as other:
        for attempt in (lambda path: Engine(state=path, workers=1), Engine.load, other.save):
            with pytest.raises(EngineError, match="in use"):
                attempt(tmp_path)
        other.add_edge(0, 1)
    Engine(state=tmp_path, workers=1).close()


def test_unusable_paths_are_named(tmp_path):
    (tmp_path / "log.1").write_text("mine")
    with Engine(workers=1) as graph:
        with pytest.raises(UsageError, match=r"log\.1 is not lollipy's"):
            graph.save(tmp_path)
        with pytest.raises(UsageError, match="Not a directory"):
            graph.save(tmp_path / "log.1")
    assert (tmp_path / "log.1").read_text() == "mine"
    (tmp_path / "empty").mkdir()
    with pytest.raises(UsageError, match="no saved state"):
        Engine.load(tmp_path / "empty")


class Hoarder(Algorithm):
    name = "hoarder"
    results = ("seen",)

    def on_vertex_changed(self, vertex, change):
        vertex.state.seen, vertex.state.hoard = True, (lambda: 0) if vertex.id == 2 else None


def test_state_that_cannot_be_saved_is_named_and_spoils_nothing(tmp_path, contents):
    with simulated_engine(Hoarder, 0, workers=2) as graph:
        graph.add_vertex(1)
        graph.save(tmp_path)
        saved = contents(tmp_path)
        graph.add_vertex(2)
        with pytest.raises(PluginError, match="holds a function"):
            graph.save(tmp_path)
        assert len(graph.query()) == 2
    assert contents(tmp_path) == saved
