"""Tests that share one job. `test_engine.py` starts this file under mpiexec, and rank 0 runs pytest on it."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import networkx as nx
import numpy as np
import psutil
import pytest
from histories import WEIGHTS, Shadow, check_history, check_tree
from mpi.launching import PLUGIN
from mpi.plugins import Inflow
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from views.test_view_histories import play as play_with_views
from witnesses import Notes

import lollipy
from lollipy.testing._history import READS, random_history
from lollipy.thresholds import draw_tiny, overridden
from lollipy.transport.mpi.launch import launch
from lollipy.transport.mpi.link import PIECE_BYTES, MpiLink

on_mpi = partial(lollipy.Engine, transport="mpi")
on_pipes = partial(lollipy.Engine, workers=2)
RANKS = launch().size


@pytest.fixture
def received(monkeypatch):
    """The size of each frame that rank 0 takes."""
    sizes, receive = [], MpiLink.receive

    def measured(link, timeout):
        for frame in receive(link, timeout):
            sizes.append(len(repr(frame[1])) + len(frame[2]))
            yield frame

    monkeypatch.setattr(MpiLink, "receive", measured)
    return sizes


@pytest.mark.parametrize("epochs", ["batched", "per_deletion"])
@pytest.mark.parametrize("weights", WEIGHTS)
def test_histories(epochs, weights):
    for seed in range(10 * RANKS, 10 * RANKS + 2):
        check_history(on_mpi, seed, weights, epochs=epochs)


@pytest.mark.parametrize("epochs", ["batched", "per_deletion"])
def test_histories_of_interpreted_algorithms(epochs):
    for seed, weights in enumerate(["tied", "zero"], RANKS):
        check_history(on_mpi, seed, weights, epochs=epochs, compile=False)
        check_history(on_mpi, seed, weights, "routes", epochs=epochs, plugin=PLUGIN)


def test_views():
    play_with_views(on_mpi, RANKS, "sssp_del", ["sssp_del", "widest_path", Notes])


def test_containers_edge_results_whole_tables_trials_and_a_failing_view_together():
    rng = np.random.default_rng(RANKS)
    roads = nx.gnm_random_graph(30, 70, seed=RANKS)
    nx.set_edge_attributes(roads, dict(zip(roads.edges, rng.permutation(70) + 100.0, strict=True)), "weight")

    def check(network):
        lengths = [nx.single_source_dijkstra_path_length(network, source) for source in (0, 1)]
        expected = {v: {at: one[v] for at, one in enumerate(lengths) if v in one} for v in lengths[0]}
        assert len(expected) > 20 and {v: dict(graph.get(v).nearest) for v in expected} == expected
        chosen = [edge for edge in forest.query_edges().to_pylist() if edge["in_forest"]]
        tree = nx.minimum_spanning_edges(network, data=False)
        assert {frozenset((edge["src"], edge["dst"])) for edge in chosen} == set(map(frozenset, tree))

    with overridden(draw_tiny(RANKS)), on_mpi("k_nearest", sources=[0, 1], undirected=True) as graph:
        forest, picky = graph.add_view("forest", "spanning_forest"), graph.add_view("picky", Inflow)
        for turn in range(3):
            roads.remove_edges_from(list(roads.edges)[turn::12])
            roads.add_edge(2 + turn, 20, weight=12.0 + turn)  # the second is unlucky
            graph.sync(
                [{"src": a, "dst": b, "weight": weight} for a, b, weight in roads.edges(data="weight")]
            )
            check(roads)
            with graph.what_if():
                graph.remove_edge(2, 20)
                check(nx.restricted_view(roads, [], [(2, 20)]))
            check(roads)
        with pytest.raises(lollipy.PluginError, match="unlucky weight"):
            picky.query()


@pytest.mark.parametrize("how", ["state", "save"])
def test_state_moves_between_transports(how, tmp_path):
    calls = [call for call in random_history(5, WEIGHTS["tied"], 240) if call.method not in READS]
    shadow, rows = Shadow(), {}
    for turn, make in enumerate([on_mpi, on_pipes, on_mpi]):
        if how == "save" and turn:
            graph = lollipy.Engine.load(tmp_path, **make.keywords)
        else:
            graph = make(source=0, state=tmp_path if how == "state" else None)
        with graph:
            assert {row.vertex: row for row in graph.query()} == rows
            for method, arguments in [("add_edge", (0, 1, 1.0)), *calls[80 * turn : 80 * turn + 80]]:
                getattr(graph, method)(*arguments)
                getattr(shadow, method)(*arguments)
            check_tree(shadow, rows := {row.vertex: row for row in graph.query()})
            assert sum(row.predecessor is not None for row in rows.values()) > 3
            if how == "save":
                graph.save(tmp_path)


def test_a_large_graph_and_then_only_its_changes(received):
    vertices, rng = 60_000, np.random.default_rng(0)
    src, dst = np.divmod(rng.choice(vertices**2, 4 * vertices, replace=False), vertices)
    weights = rng.integers(1, 50, len(src))
    source = int(np.bincount(src).argmax())
    with on_mpi(source=source) as graph:
        graph.add_edges(src, dst, weights)
        result = graph.changes()
        expected = dijkstra(csr_matrix((weights, (src, dst)), (vertices,) * 2), indices=source)
        assert np.array_equal(result.column("distance"), expected[result.ids])
        assert np.isfinite(expected).mean() > 0.9 and max(received) > PIECE_BYTES

        received.clear()
        graph.add_edge(source, -1, 2.0)
        assert list(graph.changes()) == [(-1, 2.0, source)]
        assert graph.get(-1).distance == 2.0
        assert 0 < sum(received) < 300
        assert graph.stats().workers == RANKS - 1


def test_idle_ranks_sleep():
    with on_mpi(source=0) as graph:
        graph.add_edge(0, 1)
        graph.flush()
        ranks = psutil.Process().parent().children()
        before = [sum(rank.cpu_times()[:2]) for rank in ranks]
        time.sleep(1)
        used = [sum(rank.cpu_times()[:2]) - earlier for rank, earlier in zip(ranks, before, strict=True)]
    assert len(used) == RANKS and max(used) < 0.3  # of processor time, which a busy machine only lowers


@pytest.mark.parametrize(
    ("algorithm", "keys", "message"),
    [
        ("inflow", {}, "unlucky weight"),
        ("trouble", {"kind": "raise"}, "a mistake in a handler"),
        ("trouble", {"kind": "exit"}, "exit"),
    ],
)
def test_the_ranks_outlive_an_engine_that_fails(algorithm, keys, message):
    with pytest.raises(lollipy.PluginError, match=message), on_mpi(algorithm, plugin=PLUGIN, **keys) as graph:
        graph.add_edges(range(100), range(1, 101), [13] * 100)
        graph.flush()
    check_history(on_mpi, 0, "tied")


def test_an_engine_that_is_closed_while_busy_leaves_nothing_for_the_next():
    with on_mpi(source=0) as graph:
        graph.add_edges(np.arange(100_000), np.arange(100_000) + 1)
    check_history(on_mpi, 1, "tied")


def test_one_engine_at_a_time():
    with on_mpi(source=0) as graph:
        with pytest.raises(lollipy.UsageError, match="one engine at a time"):
            on_mpi()
        graph.add_edge(0, 1, 2.0)
        assert graph.get(1).distance == 2.0
    del graph
    on_mpi()  # abandoned, which frees the ranks too
    on_mpi().close()


def test_workers_must_match_the_ranks():
    with pytest.raises(lollipy.UsageError, match=f"workers=7 needs 8 ranks.* there are {RANKS}"):
        on_mpi(workers=7)
    on_mpi(workers=RANKS - 1).close()


def test_calls_from_several_threads():
    with on_mpi(source=0) as graph, ThreadPoolExecutor(4) as threads:

        def add_and_get(vertex):
            graph.add_edge(0, vertex, vertex)
            return graph.get(vertex).distance

        assert list(threads.map(add_and_get, range(1, 100))) == list(range(1, 100))


if __name__ == "__main__":
    on_mpi().close()  # the other ranks stay here
    sys.exit(pytest.main([__file__, "-q", "-p", "no:cacheprovider", "-p", "no:benchmark", *sys.argv[1:]]))
