"""Containers through the whole engine: workers, views, changes, saved state, trials, memory and output."""

import json
import random

import pyarrow as pa
import pyarrow.parquet
import pytest
from containers import plugins
from containers.plugins import Link, TwoHops

from lollipy import Engine, LollipyWarning, testing
from lollipy.cli import main
from lollipy.options import EngineOptions
from lollipy.thresholds import overridden

NAMES = [f"v{number}" for number in range(14)]
ROADS = ["a", "b", "c", "x"], ["b", "c", "d", "b"], [1.0, 2.0, 3.0, 0.5]


def churn(graphs, rng, count=25):
    for _ in range(count):
        tail, head, weight, choice = *rng.choices(NAMES, k=2), float(rng.randrange(4)), rng.random()
        for graph in graphs:
            if choice < 0.05:
                graph.remove_vertex(tail)
            elif choice < 0.3:
                graph.remove_edge(tail, head)
            else:
                graph.set_weight(tail, head, weight)


def changes(view):
    delta = view.changes(previous=True)
    return list(delta), delta.removed.tolist(), list(delta.previous)


def rows(view):
    return {row.vertex: row for row in view.query()}


def test_random_histories():
    testing.check(TwoHops, marked=[0, 2, 3], histories=4, length=80)


@pytest.mark.filterwarnings("ignore::lollipy.LollipyWarning")
@pytest.mark.parametrize("workers", [1, 2])
def test_changes_are_exactly_the_rows_that_differ(workers):
    rng, before = random.Random(1), {}
    with overridden({"least_heap_room": 0}), Engine("cc", workers=workers, verify=True) as graph:
        view = graph.add_view("hops", TwoHops, marked=NAMES[:4])
        for step in range(12):
            churn([graph], rng)
            graph.stats(), view.query()
            churn([graph], rng, 2)
            if step % 4 == 3:
                view.set_parameters(marked=rng.sample(NAMES, 4))
            (changed, removed, previous), now = changes(view), rows(view)
            assert changed == [row for vertex, row in now.items() if before.get(vertex) != row]
            assert removed == [vertex for vertex in before if vertex not in now]
            assert previous == [row for vertex, row in before.items() if now.get(vertex) != row]
            before = now


@pytest.mark.filterwarnings("ignore::lollipy.LollipyWarning")
def test_saved_state_resumes_with_other_workers(tmp_path):
    rng = random.Random(2)
    with Engine(TwoHops, marked=NAMES[:4], workers=1) as steady:
        for workers in (1, 2, 1):
            with Engine(TwoHops, marked=NAMES[:4], workers=workers, state=tmp_path, verify=True) as graph:
                churn([graph, steady], rng, 2)
                assert changes(graph) == changes(steady)
                churn([graph, steady], rng, 40)
                assert changes(graph) == changes(steady)
                assert graph.query_edges() == steady.query_edges()
                churn([graph, steady], rng, 2)
        with (
            pytest.warns(LollipyWarning, match="computed afresh"),
            Engine(TwoHops, marked=NAMES[:4], workers=1, state=tmp_path, compile=False) as graph,
        ):
            assert rows(graph) == rows(steady)


def test_they_move_to_the_workers_that_start_later(monkeypatch):
    monkeypatch.setattr(EngineOptions, "worker_count", property(lambda options: options.workers or 2))
    with overridden({"events_for_workers": 20}), Engine(TwoHops, verify=True) as graph:
        graph.add_edges(*ROADS)
        graph.changes()
        graph.add_edges(range(30), range(1, 31))
        graph.add_edge("d", "e")
        assert [row.vertex for row in graph.changes()] == [*range(31), "e"]
        assert graph.stats().started_workers == 2


def test_a_trial_leaves_nothing_behind():
    rng = random.Random(3)
    with (
        overridden({"least_heap_room": 0}),
        Engine(TwoHops, workers=1, verify=True) as graph,
        Engine(TwoHops, workers=1) as steady,
    ):
        for _ in range(5):
            churn([graph, steady], rng)
            with graph.what_if():
                churn([graph], rng)
                outer = rows(graph)
                with graph.what_if():
                    churn([graph], rng)
                    graph.changes()
                assert rows(graph) == outer
            assert changes(graph) == changes(steady)


def test_memory_is_counted_freed_and_flat_while_names_come_and_go():
    with (
        overridden({"least_heap_room": 1 << 16, "names_between_releases": 4}),
        Engine(TwoHops, workers=1, isolated="drop") as graph,
    ):
        sizes = []
        for turn in range(12):
            tails, heads = [f"{turn} in {n}" for n in range(150)], [f"{turn} out {n}" for n in range(150)]
            graph.add_edges([*tails, *["hub"] * 150], [*["hub"] * 150, *heads])
            assert graph.changes()[heads[0]].behind == set(tails)
            full = graph.stats().memory_bytes
            graph.remove_vertex("hub")
            assert len(graph.changes().removed) == 301
            sizes.append(graph.stats().memory_bytes)
            assert full - sizes[-1] > 150 * 150 * 8 * 3
        assert max(sizes[6:]) < 1.05 * max(sizes[:6])  # later names are longer


@pytest.mark.parametrize("compile", [True, False])
def test_results_have_their_types_and_users_ids(compile):
    with Engine(TwoHops, marked=["x"], workers=1, compile=compile) as graph:
        empty = graph.query().to_arrow()
        graph.add_edges(*ROADS)
        row, table = graph.get("c"), graph.query().to_arrow()
    assert row == ("c", {"a", "x"}, {"b": frozenset("ax")}, ("c", 0.5), ("x",), 2)
    assert [type(cell) for cell in row[1:5]] == [set, dict, Link, tuple]
    assert empty.schema.field("through").type == pa.map_(pa.int64(), pa.list_(pa.int64()))
    assert table.schema.field("through").type == pa.map_(pa.string(), pa.list_(pa.string()))
    assert table["through"].to_pylist() == [[], [], [("b", ["a", "x"])], [("c", ["b"])], []]
    assert table["lightest"].to_pylist()[1:3] == [None, {"source": "c", "weight": 0.5}]


def test_files_hold_each_rows_own_keys(tmp_path):
    (tmp_path / "in.txt").write_text("a b 1\nb c 2\nc d 3\n")
    for name in ("out.csv", "out.jsonl", "out.parquet"):
        keys = (
            f"plugin={plugins.__file__} algorithm=two_hops input={tmp_path}/in.txt output={tmp_path / name}"
        )
        assert main(["run", "workers=1", *keys.split()]) == 0
    assert '"{""c"": [""b""]}"' in (tmp_path / "out.csv").read_text().splitlines()[-1]
    assert json.loads((tmp_path / "out.jsonl").read_text().splitlines()[-1])["through"] == {"c": ["b"]}
    assert pyarrow.parquet.read_table(tmp_path / "out.parquet")["through"][-1].as_py() == [("c", ["b"])]
