"""Graphs of hundreds of vertices under churn, beside a NetworkX graph that gets the same events."""

import random

import networkx as nx
import numpy as np
import pytest
from histories import simulated_engine
from library import NAMES, assert_agrees, churn, engine, first_column, keys_of, rank_error

import lollipy
from lollipy.thresholds import THRESHOLDS


@pytest.mark.parametrize("name", NAMES)
def test_changes_get_and_path_under_churn(name):
    rng, copies, rows = random.Random(1), nx.MultiDiGraph(), {}
    with engine(name) as graph:
        for events in (2000, 3, 40, 1000):
            churn(graph, copies, rng, events, range(200))
            delta = graph.changes()
            rows = {vertex: row for vertex, row in rows.items() if vertex not in delta.removed.tolist()}
            rows |= {row.vertex: row for row in delta}
            assert_agrees(name, rows.values(), copies)
        for vertex, row in rows.items():
            assert graph.get(vertex) == row
            if "predecessor" in graph.columns and (path := graph.path(vertex)) is not None:
                assert path[0] in (0, 3) and path[-1] == vertex and nx.is_path(copies, path)
                assert getattr(row, "source", 0) == path[0]
            elif "predecessor" in graph.columns:
                assert row[1] == (0 if name == "widest_path" else float("inf"))


@pytest.mark.parametrize("name", NAMES)
def test_string_ids_carry_on_after_save_and_load(name, tmp_path):
    rng, copies, ids = random.Random(2), nx.MultiDiGraph(), [f"v{number}" for number in range(100)]
    with engine(name, "v0", "v3") as graph:
        churn(graph, copies, rng, 1500, ids)
        saved = first_column(graph.query())
        graph.save(tmp_path / "saved")
    with lollipy.Engine.load(tmp_path / "saved", workers=2) as graph:
        assert first_column(graph.query()) == (pytest.approx(saved) if name == "pagerank" else saved)
        for events in (10, 600):
            churn(graph, copies, rng, events, ids)
            assert_agrees(name, graph.query(), copies, "v0", "v3")


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("workers", [1, 3])
def test_bulk_loads_whose_messages_wait_through_several_batches(name, workers, monkeypatch):
    monkeypatch.setattr(THRESHOLDS, "batch_events", 100)
    monkeypatch.setattr(THRESHOLDS, "most_gathered_bytes", 8000)
    src, dst, weights = np.random.default_rng(4).integers(0, 100, (3, 1200))
    with simulated_engine(**keys_of(name), order=1, workers=workers) as graph:
        graph.add_edges(src, dst, weights)
        graph.remove_edges(src[:700], dst[:700])
        graph.add_edges(src[:400], dst[:400], weights[:400])
        live, copies = np.r_[:400, 700:1200], nx.MultiDiGraph()
        copies.add_weighted_edges_from(np.c_[src, dst, weights][live].tolist())
        assert_agrees(name, graph.query(), copies)


@pytest.mark.parametrize("tolerance", [0.1, 1e-3, 1e-8])
def test_pagerank_keeps_its_tolerance_through_long_churn(tolerance):
    rng, copies = random.Random(3), nx.MultiDiGraph()
    with engine("pagerank", tolerance=tolerance) as graph:
        for step in range(1, 301):
            churn(graph, copies, rng, 30, range(60))
            graph.flush()
            if step % 100 == 0:
                assert any(degree == 0 for _, degree in copies.out_degree)
                assert rank_error(graph.query(), copies) <= tolerance
        graph.remove_edges(*zip(*copies.edges(), strict=True))
        assert graph.query().column("rank") == pytest.approx(1 / len(copies), rel=1e-9)
