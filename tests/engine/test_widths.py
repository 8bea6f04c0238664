"""Edges start with 4-byte ids and weights, and widen in the middle of whichever batch needs more."""

import random

import numpy as np
import pytest

import lollipy

ODD_IDS = [2**31, -1, 2**63 - 1, -(2**62), 2**32 + 1]
ODD_WEIGHTS = [0.1, 2.0**24 + 1, 1e300, 5e-324]


class Stamps(lollipy.Algorithm):
    """Each edge keeps a copy of its weight, and each vertex reports what its edges hold."""

    class VertexState:
        ids: int = 0
        heaviest: float = 0.0
        wrong: int = 0

    class OutEdgeState:
        weight: float = 0.0
        mark: int = 7

    def on_edge_changed(self, vertex, edge, change):
        edge.state.weight = edge.weight
        vertex.call_when_quiet()

    def on_quiet(self, vertex):
        state = vertex.state
        state.ids, state.heaviest = 0, 0.0
        for edge in vertex.out_edges:
            state.ids ^= edge.target
            state.heaviest = max(state.heaviest, edge.weight)
            found = vertex.out_edge(edge.target)
            state.wrong += found is None or found.state.weight != edge.weight or edge.state.mark != 7


def expected_rows(copies):
    rows = {}
    for (src, dst), weights in copies.items():
        ids, heaviest = rows.get(src, (0, 0.0))
        rows[src] = (ids ^ dst, max(heaviest, min(weights))) if weights else (ids, heaviest)
    return rows


@pytest.mark.parametrize("keys", [{}, {"window": 10**6}, {"compile": False}], ids=str)
@pytest.mark.parametrize("causes", ["id weight", "weight id", "copy id", "id copy"])
def test_nothing_is_lost_in_widening(causes, keys):
    rng, copies = random.Random(causes), {}
    with lollipy.Engine(Stamps, workers=1, **keys) as graph:

        def add(src, dst, weight):
            graph.add_edge(src, dst, weight)
            copies.setdefault((src, dst), []).append(weight)

        def stir():
            for _ in range(300):
                src, dst = rng.choice([0, 0, rng.randrange(40)]), rng.randrange(200)
                if copies.get((src, dst)):
                    graph.remove_edge(src, dst)
                    del copies[src, dst][0]
                else:
                    add(src, dst, float(rng.randrange(1, 99)))

        for cause in ["none", *causes.split(), "none"]:
            stir()
            for place in range(4):
                if cause == "id":
                    add(place, ODD_IDS[place], 1.0)
                    add(ODD_IDS[place + 1], place, 1.0)
                elif cause == "weight":
                    add(place + 50, 1, ODD_WEIGHTS[place])
                elif cause == "copy":
                    add(place + 60, 1, 9.0)
                    add(place + 60, 1, 3.0)
            stir()
            rows = {row.vertex: row for row in graph.query()}
            expected = expected_rows(copies)
            assert {src: (rows[src].ids, rows[src].heaviest) for src in expected} == expected
            assert not any(row.wrong for row in rows.values())
        assert graph.stats().missing_removals == 0


def test_an_id_with_the_tag_of_another_is_not_taken_for_it():
    twin = next(
        middle << 31 | mixed ^ 5
        for middle in range(1, 99)
        if (mixed := middle * 0x2545F4914F6CDD1D % 2**64 >> 32) < 2**31
    )
    with lollipy.Engine(source=0, workers=1) as graph:
        graph.add_edge(0, 5, 2.0)
        graph.remove_edge(0, twin)
        assert (graph.get(5).distance, graph.stats().missing_removals) == (2, 1)
        graph.add_edge(0, twin, 3.0)
        assert [row.distance for row in graph.query()] == [0, 2, 3]


def test_small_ids_and_weights_take_less_memory():
    src, dst = np.divmod(np.arange(1_200_000), 800)
    used = []
    for offset, fraction in [(0, 0.5), (2**40, 0.1)]:
        with lollipy.Engine(source=offset, workers=1) as graph:
            graph.add_edges(src + offset, dst + offset, 1 + fraction)
            used.append(graph.stats().memory_bytes)
    assert used[0] < 0.8 * used[1]
