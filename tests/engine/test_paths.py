"""Cases that shortest-path libraries have got wrong. The source is 0."""

import math
from functools import partial

import numpy as np
import pytest
from histories import simulated_engine

import lollipy


@pytest.fixture(params=["sssp_del", "sssp_del per_deletion", "sssp_del simulated", "remo_sssp"])
def graph(request):
    name, *how = request.param.split()
    if how == ["simulated"]:
        engine = simulated_engine(name, 1, source=0, workers=3)
    else:
        engine = lollipy.Engine(name, source=0, workers=1, epochs=how[0] if how else "batched")
    with engine:
        yield engine


@pytest.mark.parametrize("query_between", [False, True])
def test_a_zero_cycle_does_not_keep_itself_reachable(graph, query_between):
    graph.add_edges([0, 1, 2], [1, 2, 1], [1, 0, 0])
    if query_between:
        assert graph.query()[2].distance == 1
    graph.remove_edge(0, 1)
    result = graph.query()
    for vertex in (1, 2):
        assert result[vertex] == (vertex, math.inf, None)
        assert graph.path(vertex) is None and result.path(vertex) is None


def test_an_edge_that_comes_back_has_its_new_weight(graph):
    graph.add_edge(0, 2, 103)
    graph.remove_edge(0, 2)
    graph.add_edge(0, 2, 1010)
    assert graph.get(2).distance == 1010


def test_removing_before_adding_removes_nothing(graph):
    graph.remove_edge(0, 1)
    graph.add_edge(0, 1, 2)
    assert graph.get(1).distance == 2
    assert graph.stats().missing_removals == 1


def test_the_oldest_parallel_copy_goes_first(graph):
    graph.add_edge(0, 1, 100)
    graph.add_edge(0, 1, 110)
    assert graph.get(1).distance == 100
    graph.remove_edge(0, 1)
    assert graph.get(1).distance == 110


def test_the_path_follows_a_deletion(graph):
    graph.add_edges([0, 1, 0], [1, 2, 2], [1, 1, 5])
    assert graph.path(2) == [0, 1, 2]
    graph.remove_edge(1, 2)
    assert graph.path(2) == [0, 2]
    assert graph.path(0) == [0]


def test_ids_are_labels(graph):
    ids = [279360686, 2**62, -(2**63), 2**63 - 1, 2**64 - 1, "0", ""]
    graph.add_edges([0] * len(ids), ids, range(1, len(ids) + 1))
    assert len(graph.query()) == len(ids) + 1
    assert [graph.get(vertex) for vertex in ids] == [(vertex, n, 0) for n, vertex in enumerate(ids, 1)]


def test_a_source_that_comes_back_is_the_source_again(graph):
    graph.add_edge(0, 1, 4)
    graph.changes()
    graph.remove_vertex(0)
    delta = graph.changes()
    assert (delta.removed.tolist(), list(delta)) == ([0], [(1, math.inf, None)])
    graph.add_edge(0, 1, 3)
    assert list(graph.changes()) == [(0, 0, None), (1, 3, 0)]


def test_a_weight_too_small_to_count_makes_no_cycle(graph):
    graph.add_edges([0, 2], [2, 1], [1e20, 1])
    assert graph.query()[1].predecessor == 2
    graph.remove_edge(0, 2)
    graph.add_edges([0, 1], [1, 2], [1e20, 1])
    assert graph.path(2) == [0, 1, 2]


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("shape", ["star", "chain"])
@pytest.mark.parametrize("backwards", [False, True])
def test_large_shapes_take_near_linear_work(workers, shape, backwards):
    size = 200_000
    dst = np.arange(1, size + 1)
    src, distances = (dst * 0, dst * 0 + 1) if shape == "star" else (dst - 1, dst)
    order = slice(None, None, -1 if backwards else 1)
    with lollipy.Engine(source=0, workers=workers) as graph:
        graph.add_edges(src[order], dst[order])
        assert np.array_equal(graph.query().column("distance")[1:], distances)
        assert len(graph.path(size)) == distances[-1] + 1
        graph.remove_edges(src[order], dst[order])
        assert np.isinf(graph.query().column("distance")[1:]).all()
        stats = graph.stats()
    assert stats.edges == 0
    assert sum(stats.messages.values()) <= 5 * size


@pytest.mark.parametrize("workers", [1, 3])
def test_ordered_relaxation_improves_most_vertices_once(workers, monkeypatch):
    monkeypatch.setattr("lollipy.transport.simulated._SLICES", (5,))  # a worker may be one slice ahead
    side, rng = 120, np.random.default_rng(0)
    cell = np.arange(side * side).reshape(side, side)
    near, far = np.r_[cell[:, :-1].ravel(), cell[:-1].ravel()], np.r_[cell[:, 1:].ravel(), cell[1:].ravel()]
    make = partial(simulated_engine, order=3) if workers > 1 else lollipy.Engine
    with make("sssp_del", source=0, workers=workers, undirected=True) as graph:
        graph.add_edges(near, far, rng.uniform(1e-3, 1e3, len(near)))
        offers = graph.stats().messages["DistanceUpdate"]
    assert offers < 1.5 * 3 * side * side  # in order of arrival it is hundreds of times that
