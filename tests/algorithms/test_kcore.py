"""Graphs whose core numbers move in large groups, which small random histories seldom make."""

import itertools

import networkx as nx
import numpy as np
import pytest
from histories import simulated_engine
from library import assert_agrees, cost, engine, first_column


@pytest.mark.parametrize(("workers", "step"), [(1, 2), (1, 150), (2, 20), (4, 7)])
def test_a_window_over_a_dense_skewed_graph(workers, step):
    src, dst = (150 * np.random.default_rng(step).random((2, 2000 + 40 * step)) ** 2).astype(int)
    with simulated_engine("kcore", step, workers=workers) as graph:
        graph.add_edges(src[:2000], dst[:2000])
        for end in range(2000 + step, len(src) + 1, step):
            graph.add_edges(src[end - step : end], dst[end - step : end])
            graph.remove_edges(src[end - 2000 - step : end - 2000], dst[end - 2000 - step : end - 2000])
            copies = nx.MultiDiGraph(np.c_[src, dst][end - 2000 : end].tolist())
            copies.add_nodes_from(np.r_[src[:end], dst[:end]].tolist())
            assert_agrees("kcore", graph.query(), copies)


@pytest.mark.parametrize("workers", [1, 3])
def test_one_edge_lifts_a_whole_ring_or_clique_and_lets_it_fall(workers):
    ring = [(vertex, (vertex + 1) % 300) for vertex in range(300)]
    for (last, *rest), core in ((ring, 2), (list(itertools.combinations(range(30), 2)), 29)):
        with simulated_engine("kcore", 1, workers=workers) as graph:
            graph.add_edges(*zip(*rest, strict=True))
            for _ in range(3):
                assert set(first_column(graph.query()).values()) == {core - 1}
                graph.add_edge(*last)
                assert set(first_column(graph.query()).values()) == {core}
                graph.remove_edge(*last)


def test_a_vertex_does_not_tell_distant_hubs_of_a_small_move():
    with engine("kcore") as graph:
        graph.add_edges(*zip(*itertools.combinations(range(100), 2), strict=True))
        graph.add_edges([100] * 40, range(40))
        costs = [cost(graph, graph.add_edge, 100, hub) for hub in range(40, 50)]
        assert graph.get(100).core == 50 and np.median(costs) < 10
