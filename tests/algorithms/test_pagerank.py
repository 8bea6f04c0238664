"""PageRank's parameters, beside NetworkX's."""

import random

import networkx as nx
import numpy as np
import pytest
from library import churn, engine, first_column

import lollipy
from lollipy.coordinator.views.answers import Answers
from lollipy.testing import check

SETTINGS = [
    {"damping": 0.5},
    {"use_weights": True},
    {"sources": [0, 3], "damping": 0.9},
    {"sources": [1], "use_weights": True},
]


def error(view, copies, damping=0.85, use_weights=False, sources=()):
    exact = nx.pagerank(
        copies if use_weights else nx.DiGraph(copies),
        alpha=damping,
        weight="weight" if use_weights else None,
        personalization=dict.fromkeys(sources, 1) or None,
        tol=1e-13,
        max_iter=1000,
    )
    return sum(abs(rank - exact[vertex]) for vertex, rank in view.query())


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_under_churn_in_a_view_and_after_saving(settings, tmp_path):
    rng, copies = random.Random(4), nx.MultiDiGraph()
    with engine("cc") as graph:
        churn(graph, copies, rng, 900, range(80))
        view = graph.add_view("ranks", "pagerank", tolerance=1e-6, **settings)
        for events in (0, 3, 400):
            churn(graph, copies, rng, events, range(80))
            assert error(view, copies, **settings) <= 1e-6
        graph.save(tmp_path / "saved")
    with lollipy.Engine.load(tmp_path / "saved", workers=2) as graph:
        churn(graph, copies, rng, 200, range(80))
        assert error(view := graph.views["ranks"], copies, **settings) <= 1e-6
        assert all(view.get(row.vertex) == row for row in view.query())


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_random_histories(settings):
    check("pagerank", tolerance=0.05, histories=4, length=45, workers=(1, 3), **settings)


def test_extreme_weights():
    check("pagerank", tolerance=0.05, use_weights=True, histories=8, length=30, workers=1)


def test_parameters_can_change():
    copies = nx.MultiDiGraph()
    with engine("pagerank") as graph:
        churn(graph, copies, random.Random(5), 500, range(40))
        for settings in [*SETTINGS, {}]:
            graph.set_parameters(**{"damping": 0.85, "use_weights": False, "sources": []} | settings)
            assert error(graph, copies, **settings) <= 1e-3


def test_all_ranks_are_zero_while_no_source_is_in_the_graph():
    with lollipy.Engine("pagerank", sources=["s"], workers=1) as graph:
        graph.add_edges(["s", "x", "y"], ["x", "y", "x"])
        assert sum(first_column(graph.query()).values()) == pytest.approx(1)
        graph.remove_vertex("s")
        assert first_column(graph.query()) == {"x": 0, "y": 0}


def test_get_reads_no_other_row(monkeypatch):
    with engine("pagerank") as graph:
        graph.add_edges(np.arange(1000), (np.arange(1000) + 1) % 1000)
        monkeypatch.delattr(Answers, "everything")
        assert graph.get(5).rank == pytest.approx(1 / 1000, rel=1e-3)
        graph.add_vertex(-1)
        assert graph.get(-1).rank == pytest.approx(0.15 / 1000.15, rel=1e-3)


@pytest.mark.parametrize("damping", [-0.1, 1, float("nan")])
def test_a_damping_that_would_not_converge_is_refused(damping):
    with pytest.raises(lollipy.UsageError, match="damping must be from"):
        engine("pagerank", damping=damping)
