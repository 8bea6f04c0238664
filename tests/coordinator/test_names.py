"""Names are released once nothing can mention them."""

import pickle

import networkx
import numpy as np
import pytest

import lollipy
from lollipy import Engine
from lollipy.engine import coordinator_of
from lollipy.thresholds import THRESHOLDS


@pytest.fixture(autouse=True)
def frequent_releases(monkeypatch):
    monkeypatch.setattr(THRESHOLDS, "names_between_releases", 16)


def rising(step, size=40):
    """Ever new names, with the hub and one that keeps returning among them."""
    rng = np.random.default_rng(step)
    new = np.arange(step * size, (step + 1) * size)
    src = [f"user {n}" if n % 5 else "hub" for n in new - rng.integers(1, 9, size)]
    return src, [f"user {n}" if n % 200 else "regular" for n in new], rng.random(size)


def known_names(graph):
    return coordinator_of(graph).labels.names()


@pytest.mark.parametrize("workers", [1, 2])
def test_an_endless_stream_holds_few_names_and_its_results_stay_right(workers):
    edges, answers = [], []
    with Engine(source="hub", window=60, isolated="drop", workers=workers, verify=True) as graph:
        for step in range(40):
            graph.add_edges(*(batch := rising(step)))
            edges += zip(*batch, strict=True)
            answers.append((graph.query() if step % 3 else graph.changes(), step % 3, edges[-61:]))
            assert len(known_names(graph)) < 600
    for result, _, live in (answer for answer in answers if answer[1]):
        expected = networkx.MultiDiGraph()
        expected.add_weighted_edges_from(live)
        distances = networkx.single_source_dijkstra_path_length(expected, "hub")
        for copy in (result, pickle.loads(pickle.dumps(result))):
            assert copy.ids.tolist() == sorted(expected) == copy.to_arrow()["vertex"].to_pylist()
            assert {vertex: copy[vertex].distance for vertex in distances} == pytest.approx(distances)


class LastCaller(lollipy.Algorithm):
    class VertexState:
        caller: lollipy.VertexId = lollipy.NO_VERTEX

    def on_in_edge_changed(self, vertex, edge, change):
        if change == lollipy.Change.ADDED:
            vertex.state.caller = edge.source


def test_a_name_that_only_a_plugin_remembers_stays():
    with Engine(LastCaller, compile=False, workers=1) as graph:
        graph.add_edge("ann", "cy")
        graph.flush()
        graph.remove_vertex("ann")
        for number in range(500):
            graph.add_vertex(f"visitor {number}")
            graph.remove_vertex(f"visitor {number}")
        assert graph.get("cy").caller == "ann" and len(known_names(graph)) < 40


def test_checkpoints_hold_only_the_names_in_use_and_memory_counts_them(tmp_path):
    names = [f"{number:0200}" for number in range(20_000)]
    with Engine("bfs", source="a", workers=1) as graph:
        graph.add_edge("a", "b")
        empty = graph.stats().memory_bytes
        graph.remove_edges(names, names)
        assert graph.stats().memory_bytes > empty + 4_000_000
        graph.save(tmp_path)
    assert (tmp_path / "checkpoint").stat().st_size < 6000
    with Engine.load(tmp_path, workers=1) as graph:
        # A few bytes of a record can look like a key, and so keep a name that has gone.
        assert known_names(graph)[:2] == ["a", "b"] and len(known_names(graph)) < 8
        assert graph.path("b") == ["a", "b"]


def test_the_log_is_replayed_across_releases(tmp_path, monkeypatch):
    monkeypatch.setattr("lollipy.durability.checkpoint_schedule.Pacing.is_due", lambda *_: False)
    keys = {"source": "hub", "window": 60, "isolated": "drop", "workers": 1, "verify": True}
    with Engine(**keys) as unbroken:
        for first in (0, 16, 32):
            with Engine(**keys, state=tmp_path) as graph:
                for step in range(first, first + 16):
                    for engine in (graph, unbroken):
                        engine.add_edges(*rising(step))
                    got, expected = graph.changes(), unbroken.changes()
                    assert (list(got), got.removed.tolist()) == (list(expected), expected.removed.tolist())


def test_a_run_resumes_over_a_file_whose_early_names_are_gone(tmp_path, monkeypatch):
    from lollipy.cli import main

    monkeypatch.chdir(tmp_path)
    lines = [f"{a},{b},{w}\n" for step in range(30) for a, b, w in zip(*rising(step), strict=True)]
    keys = "run input=in.csv source=hub window=60 isolated=drop query_every=40 workers=1"
    for end, more in (
        (700, "state=s changes=parts.csv"),
        (None, "state=s changes=parts.csv"),
        (None, "changes=whole.csv"),
    ):
        (tmp_path / "in.csv").write_text("src,dst,weight\n" + "".join(lines[:end]))
        assert main(f"{keys} {more}".split()) == 0
    assert (tmp_path / "parts.csv").read_text() == (tmp_path / "whole.csv").read_text()
