"""The path algorithms' `cutoff` and `reverse`, beside NetworkX."""

import math
import random

import networkx as nx
import numpy as np
import pytest
from histories import simulated_engine
from library import churn, cost, engine, first_column, keys_of, widths
from lollipy_algorithms.sssp_del import SsspDel

import lollipy
from lollipy.testing import check

SETTINGS = [
    ("sssp_del", {"cutoff": 3}),
    ("sssp_del", {"reverse": True}),
    ("sources", {"cutoff": 2, "reverse": True}),
    ("bfs", {"cutoff": 2}),
    ("bfs", {"cutoff": 2.5, "reverse": True}),
    ("widest_path", {"reverse": True}),
]


def expected(name, copies, cutoff=None, reverse=False):
    graph = copies.reverse() if reverse else copies
    if name == "widest_path":
        return widths(graph, 0)
    sources, weight = {0, 3} if name == "sources" else {0}, "none" if name == "bfs" else "weight"
    return dict.fromkeys(graph, math.inf) | nx.multi_source_dijkstra_path_length(
        graph, sources, cutoff, weight
    )


@pytest.mark.parametrize(("name", "keys"), SETTINGS, ids=str)
@pytest.mark.parametrize("workers", [1, 3])
def test_values_and_paths_under_churn(name, keys, workers):
    rng, copies = random.Random(workers), nx.MultiDiGraph()
    with simulated_engine(**keys_of(name), **keys, order=1, workers=workers, verify=True) as graph:
        for events in (1200, 3, 40, 500):
            churn(graph, copies, rng, events, range(150))
            result = graph.query()
            assert first_column(result) == expected(name, copies, **keys)
        paths = {vertex: path for vertex in copies if (path := graph.path(vertex))}
    assert 5 < len(paths) < len(copies)
    for vertex, path in paths.items():
        assert nx.is_path(copies, path) and path == result.path(vertex)
        assert path[0 if keys.get("reverse") else -1] == vertex


@pytest.mark.parametrize(("name", "keys"), SETTINGS, ids=str)
def test_random_histories(name, keys):
    check(**keys_of(name), **keys, histories=4, length=60, weights=[0, 1, 1, 2], workers=(1, 3))
    check(**keys_of(name), **keys, histories=1, length=40, workers=2, compile=False)


def test_reversed_paths_carry_on_after_save_and_load(tmp_path):
    with engine("sssp_del", "depot", reverse=True, cutoff=5) as graph:
        graph.add_edges(["a", "b", "a", "depot"], ["b", "depot", "depot", "c"], [1, 2, 5, 1])
        graph.save(tmp_path)
    with lollipy.Engine.load(tmp_path, workers=2) as graph:
        assert (graph.path("a"), graph.get("a").predecessor) == (["a", "b", "depot"], "b")
        graph.remove_edge("b", "depot")
        assert [graph.path(vertex) for vertex in "abc"] == [["a", "depot"], None, None]
        graph.set_weight("a", "depot", 5.5)
        assert graph.get("a") == ("a", math.inf, None)


@pytest.mark.parametrize("name", ["sssp_del", "bfs"])
def test_nothing_is_sent_beyond_the_cutoff(name):
    chain = np.arange(2000)
    with engine(name, cutoff=10) as graph:
        assert cost(graph, graph.add_edges, chain[:-1], chain[1:]) < 50
        assert cost(graph, graph.remove_edges, chain[20:-1], chain[21:]) == 0
        assert cost(graph, graph.add_edges, chain[10:-5], chain[15:]) == 0


@pytest.mark.parametrize("name", ["sssp_del", "bfs"])
@pytest.mark.parametrize("cutoff", [-1, math.nan, "near"])
def test_a_bad_cutoff_is_refused(name, cutoff):
    with pytest.raises(lollipy.UsageError, match="cutoff must be"):
        engine(name, cutoff=cutoff)


def test_a_subclass_is_not_turned_round_unasked():
    with pytest.raises(lollipy.UsageError, match="Reversed first"):
        lollipy.Engine(type("Mine", (SsspDel,), {}), reverse=True, workers=1)
