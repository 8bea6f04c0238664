"""A long run of additions is stored batch by batch, and its messages wait for the end."""

import numpy as np
import pytest
from histories import simulated_engine
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import lollipy
from lollipy.thresholds import THRESHOLDS

VERTICES, EDGES = 1_500, 12_000


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(THRESHOLDS, "batch_events", 500)


@pytest.fixture(scope="module")
def edges():
    random = np.random.default_rng(5)
    src, dst = np.divmod(random.choice(VERTICES**2, EDGES, replace=False), VERTICES)
    return src, dst, random.integers(1, 100, EDGES).astype(float)


def start(workers, algorithm="sssp_del", **keys):
    if workers == 3:
        return simulated_engine(algorithm, order=1, source=0, workers=3, **keys)
    return lollipy.Engine(algorithm, source=0, workers=workers, **keys)


def require_exact(engine, src, dst, weights):
    expected = dijkstra(csr_array((weights, (src, dst)), shape=(VERTICES, VERTICES)), indices=0)
    result = engine.query()
    assert np.isfinite(expected).sum() > VERTICES // 2
    assert np.array_equal(result.column("distance"), expected[result.ids])


@pytest.mark.parametrize("algorithm", ["sssp_del", "remo_sssp"])
@pytest.mark.parametrize("workers", [1, 2, 3])
def test_loads_between_removals(edges, workers, algorithm):
    with start(workers, algorithm) as engine:
        engine.add_edges(*edges)
        engine.remove_edges(*(column[:5_000] for column in edges[:2]))
        require_exact(engine, *(column[5_000:] for column in edges))
        engine.add_edges(*(column[:5_000] for column in edges))
        require_exact(engine, *edges)


@pytest.mark.parametrize("workers", [1, 3])
def test_a_window_that_starts_to_remove_in_the_middle(edges, workers):
    with start(workers, window=8_000) as engine:
        engine.add_edges(*edges)
        require_exact(engine, *(column[-8_001:] for column in edges))


@pytest.mark.parametrize("workers", [1, 3])
def test_waiting_saves_messages_until_the_outboxes_are_full(edges, workers, monkeypatch):
    def offers():
        with start(workers) as engine:
            engine.add_edges(*edges)
            require_exact(engine, *edges)
            return engine.stats().messages["DistanceUpdate"]

    patient = offers()
    monkeypatch.setattr(THRESHOLDS, "most_gathered_bytes", 0)
    assert patient < 0.7 * offers()


class OddOnes(lollipy.Algorithm):
    class VertexState:
        woken: int = 0

    def on_vertex_changed(self, vertex, change):
        if vertex.id % 2:
            vertex.call_when_quiet()

    def on_quiet(self, vertex):
        vertex.state.woken += 1


def test_vertices_that_await_quiet_are_found_after_slots_are_sorted():
    tails = np.random.default_rng(0).permutation(50_000)
    with lollipy.Engine(OddOnes, workers=1) as engine:
        engine.add_edges(tails, tails + 1)
        result = engine.query()
    assert np.array_equal(result.column("woken"), result.ids % 2)


@pytest.mark.parametrize("algorithm", ["sssp_del", "bfs"])
def test_the_room_for_a_loads_messages_is_given_back(algorithm):
    leaves = np.arange(1, 200_000)
    with lollipy.Engine(algorithm, source=0, workers=1) as engine:
        engine.add_vertex(0)
        engine.flush()
        engine.add_edges(0 * leaves, leaves)
        loaded = engine.stats().memory_bytes
        for leaf in range(1, 20):
            engine.remove_edge(0, leaf)
            assert engine.get(leaf).distance == np.inf
        assert engine.stats().memory_bytes < loaded - 20 * len(leaves)
        engine.add_edges(0 * leaves, leaves)
        assert engine.get(1).distance == 1
