import math
import random

import numpy as np
import pytest
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

import lollipy


class Weights(lollipy.Algorithm):
    """Reports what the store shows, and what the handlers were told, at both ends of the edges."""

    class VertexState:
        out_weight: float = 0.0
        in_weight: float = 0.0
        scanned: float = 0.0
        degree: int = 0

    def on_edge_changed(self, vertex, edge, change):
        vertex.state.out_weight += gain(edge, change)
        vertex.call_when_quiet()

    def on_in_edge_changed(self, vertex, edge, change):
        vertex.state.in_weight += gain(edge, change)

    def on_quiet(self, vertex):
        vertex.state.degree = vertex.out_degree
        vertex.state.scanned = 0.0
        for edge in vertex.out_edges:
            vertex.state.scanned += vertex.out_edge(edge.target).weight


def gain(edge, change):
    if change == lollipy.Change.ADDED:
        return edge.weight
    return -edge.weight if change == lollipy.Change.REMOVED else edge.weight - edge.old_weight


@pytest.mark.parametrize(("combine", "function"), [("min", min), ("max", max), ("sum", sum)])
@pytest.mark.parametrize(("vertices", "compile"), [(2, True), (60, True), (5, False)])
def test_copies_combine_as_declared(combine, function, vertices, compile):
    rng, copies = random.Random(vertices), {}
    with lollipy.Engine(type("W", (Weights,), {"combine": combine}), workers=1, compile=compile) as graph:
        for step in range(60):
            for _ in range(rng.choice([1, 10, 400])):
                pair, weight = (
                    (rng.randrange(3) % vertices, rng.randrange(vertices)),
                    float(rng.randrange(-3, 9)),
                )
                live = copies.setdefault(pair, [])
                if rng.random() < (0.7 if step % 20 < 10 else 0.2):
                    graph.add_edge(*pair, weight)
                    live.append(weight)
                elif rng.random() < 0.5:
                    graph.remove_edge(*pair)
                    del live[:1]
                else:
                    graph.remove_edge(*pair, weight)
                    if weight in live:
                        live.remove(weight)
            weights = {pair: function(live) for pair, live in copies.items() if live}
            for row in graph.query():
                outgoing = [weight for (src, _), weight in weights.items() if src == row.vertex]
                incoming = [weight for (_, dst), weight in weights.items() if dst == row.vertex]
                assert row[1:] == (sum(outgoing), sum(incoming), sum(outgoing), len(outgoing))


def test_more_equal_copies_than_a_count_holds():
    with lollipy.Engine(source=0, workers=1) as graph:
        graph.add_edges([0] * 1000, [1] * 1000, [2.0] * 999 + [5.0])
        graph.remove_edges([0] * 998, [1] * 998)
        for expected in (2.0, 5.0, math.inf):
            assert graph.get(1).distance == expected
            graph.remove_edge(0, 1)


@pytest.mark.parametrize("combine", ["min", "sum"])
def test_equal_copies_take_no_memory(combine):
    ends, used = np.zeros(200_000, np.int64), []
    with lollipy.Engine(type("W", (Weights,), {"combine": combine}), workers=1) as graph:
        for _ in range(5):
            graph.add_edges(ends, ends + 1, 2.0)
            used.append(graph.stats().memory_bytes)
        assert graph.get(0).out_weight == (2 if combine == "min" else 2_000_000)
    assert used[-1] <= used[1] + 10_000


@pytest.mark.parametrize(("combine", "function"), [("min", min), ("max", max), ("sum", sum)])
@pytest.mark.filterwarnings("ignore:.*out of order")
def test_runs_of_copies_expire_in_any_order_and_survive_a_save(combine, function, tmp_path):
    rng, live, now, weight = random.Random(1), [], 0, 1.0
    algorithm = type("W", (Weights,), {"combine": combine})
    graph = lollipy.Engine(algorithm, workers=1, window="60s")
    for step in range(1500):
        weight = weight if rng.random() < 0.9 else float(rng.randrange(1, 4))
        if step and rng.random() < 0.15:
            chosen = rng.choice([None, 1.0, 2.0, 3.0])
            graph.remove_edge(0, 1, chosen)
            if matches := [copy for copy in live if chosen in (None, copy[1])]:
                live.remove(matches[0])
        else:
            time = 100 + step - rng.choice([0, 0, rng.randrange(50)])
            graph.add_edge(0, 1, weight, time=time)
            now = max(now, time)
            live = [copy for copy in [*live, (time, weight)] if copy[0] >= now - 60]
        assert graph.get(1).in_weight == function([weight for _, weight in live] or [0])
        if step % 500 == 250:
            graph.save(tmp_path / "state")
            graph.close()
            graph = lollipy.Engine.load(tmp_path / "state", algorithm, workers=1)
    graph.close()


class Offer(lollipy.Message):
    value: float


class Highest(lollipy.Algorithm):
    keep_lowest = (Offer,)

    class VertexState:
        best: float = -math.inf

    def on_edge_changed(self, vertex, edge, change):
        vertex.send(edge.target, Offer(edge.weight))

    def priority(self, vertex, message):
        return -message.value

    def on_message_received(self, vertex, message):
        vertex.state.best = max(vertex.state.best, message.value)


@pytest.mark.parametrize("scale", [5e-324, 1e-50, 1e-40, 1.0, 1.1e38, 1e40, 5e307])
@pytest.mark.parametrize("factors", [(1, 2, 3), (-3, -2, -1), (1, 1 + 1e-12, 1 + 2e-12)])
def test_the_lowest_priority_is_kept_at_any_magnitude(scale, factors):
    with lollipy.Engine(Highest, workers=1, compile=False) as graph:
        graph.add_edges([1, 2, 3], [0, 0, 0], [scale * factor for factor in factors])
        assert graph.get(0).best == scale * factors[-1]


def test_a_batch_is_reduced_to_its_net_effect():
    with lollipy.Engine(source=0, workers=1) as graph:
        graph.add_edges([0, 1], [1, 2])
        before = graph.stats().messages
        events = [("d", 0, 1), ("a", 0, 1, 1.0), ("a", 0, 2, 0.5), ("d", 0, 2)]
        assert graph.ingest(events) == 4
        assert graph.stats().messages == before


@pytest.mark.parametrize("workers", [1, 2])
def test_freed_space_is_used_again(workers):
    rng, size, used = np.random.default_rng(0), 20_000, []
    with lollipy.Engine(source=0, workers=workers, window=size) as graph:
        graph.add_vertex(0)
        for _ in range(40):
            graph.add_edges(rng.integers(0, 300, size), rng.integers(0, 300, size), rng.integers(1, 9, size))
            used.append(graph.stats().memory_bytes)
    assert used[-1] <= 1.3 * used[5]


def test_the_slots_of_removed_vertices_are_used_again():
    used = []
    with lollipy.Engine(source=0, workers=1) as graph:
        for start in range(1, 100_000, 2000):
            graph.add_edges([0] * 2000, range(start, start + 2000))
            assert len(graph.changes()) >= 2000
            for vertex in range(start, start + 2000):
                graph.remove_vertex(vertex)
            used.append(graph.stats().memory_bytes)
        assert len(graph.query()) == 1
    assert used[-1] <= 1.1 * used[len(used) // 2]


def test_expiry_takes_its_own_copy_and_no_other():
    with lollipy.Engine(source=0, workers=1, window="10s") as graph:
        graph.add_edge(0, 1, 3.0, time=0)
        graph.remove_edge(0, 1)
        graph.add_edge(0, 1, 3.0, time=8)
        graph.add_edge(0, 2, 1.0, time=15)
        assert graph.get(1).distance == 3
        graph.add_edge(0, 2, 1.0, time=19)
        assert graph.get(1).distance == math.inf
        assert graph.stats().missing_removals == 0
        with pytest.raises(lollipy.InputError, match="time"):
            graph.add_edge(0, 3)
        assert len(graph.query()) == 3


@pytest.mark.parametrize("workers", [1, 2])
def test_a_large_grid_that_arrives_shuffled_keeps_its_results_when_slots_are_sorted(workers):
    side, rng = 280, np.random.default_rng(0)
    cell = np.arange(side * side).reshape(side, side)
    order = rng.permutation(2 * side * (side - 1))
    src = np.r_[cell[:, :-1].ravel(), cell[:-1].ravel()][order]
    dst = np.r_[cell[:, 1:].ravel(), cell[1:].ravel()][order]
    weight, replayed = rng.integers(1, 9, len(src)), {}
    with lollipy.Engine(source=0, workers=workers) as graph:
        for step, rows in enumerate(np.array_split(np.arange(len(src)), 8)):
            graph.add_edges(src[rows], dst[rows], weight[rows])
            graph.add_edges([f"name {step}", 2**50 + step], [1, 1])
            graph.remove_vertex(f"name {step - 1}")
            if step % 3 == 1:
                delta = graph.changes()
                replayed |= zip(delta.ids.tolist(), delta.column("distance").tolist(), strict=True)
                for vertex in delta.removed:
                    del replayed[vertex]
        result = graph.query()
    expected = dijkstra(csr_matrix((weight, (src, dst)), (side * side,) * 2), indices=0)
    others = dict.fromkeys(["name 7", *range(2**50, 2**50 + 8)], math.inf)
    assert replayed == dict(enumerate(expected.tolist())) | others
    assert replayed == dict(zip(result.ids.tolist(), result.column("distance").tolist(), strict=True))
