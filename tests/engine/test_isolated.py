"""isolated=drop, and what a partition holds on to over an endless stream."""

import random

import networkx as nx
import numpy as np
import pytest
from histories import Shadow, simulated_engine
from library import assert_agrees, keys_of

import lollipy
from lollipy.engine import coordinator_of


def sparse_history(seed):
    """Few edges and many removals of vertices, so that these often meet within one batch."""
    rng, pairs = random.Random(seed), [(1, 2)]
    for _ in range(300):
        draw, pair = rng.random(), (rng.randrange(9), rng.randrange(9))
        if draw < 0.45:
            pairs.append(pair)
            yield "add_edge", (*pair, 1.0)
        elif draw < 0.65:
            yield "remove_edge", rng.choice(pairs[-6:])
        else:
            yield "add_vertex" if draw < 0.68 else "remove_vertex", pair[:1]


@pytest.mark.parametrize("name", ["cc", "triangles"])
@pytest.mark.parametrize(("workers", "window"), [(1, None), (1, 4), (3, None), (3, 4)])
def test_the_same_vertices_leave_wherever_batches_end(name, workers, window):
    for seed, batch in enumerate([1, 7, 40]):
        keys = {"isolated": "drop", "window": window, "undirected": seed == 1}
        shadow = Shadow(**keys, source=None)
        with simulated_engine(name, seed, workers=workers, **keys) as graph:
            for number, (method, arguments) in enumerate(sparse_history(seed), 1):
                getattr(graph, method)(*arguments)
                shadow.apply(method, arguments)
                if number % batch == 0:
                    result = graph.query()
                    assert set(result.ids.tolist()) == set(shadow.graph)
                    assert graph.stats().missing_removals == shadow.missing
                    if len(result):
                        assert_agrees(name, result, nx.MultiDiGraph(shadow.graph))


def test_a_parameter_or_a_name_keeps_a_vertex_even_across_a_save(tmp_path):
    with lollipy.Engine(**keys_of("sources", "north", "south"), isolated="drop", workers=1) as graph:
        graph.add_edges(["north", "south", "a"], ["a", "b", "c"])
        graph.add_vertex("b")
        graph.changes()
        graph.save(tmp_path / "state")
    with lollipy.Engine.load(tmp_path / "state", isolated="drop", workers=2) as graph:
        graph.remove_edges(["north", "south", "a"], ["a", "b", "c"])
        assert sorted(graph.changes().removed.tolist()) == ["a", "c"]
        assert sorted(graph.query().ids.tolist()) == ["b", "north", "south"]


@pytest.mark.parametrize("spell", [int, str])
def test_memory_is_flat_over_rising_ids(spell):
    used, rng = [], np.random.default_rng(0)
    with lollipy.Engine("cc", window=2000, isolated="drop", lowest_id=False, workers=1) as graph:
        for start in range(100, 200_000, 2000):
            new = np.arange(start, start + 2000)
            graph.add_edges(*([*map(spell, ids.tolist())] for ids in (new - rng.integers(1, 99, 2000), new)))
            graph.changes()
            used.append(ask(graph, "counters")[0][0]["memory_bytes"])
    assert used[-1] <= 1.1 * used[len(used) // 4]


def ask(graph, request):
    return coordinator_of(graph).pipeline.ask(request)


class Remembers(lollipy.Algorithm):
    """Holds the ends of edges that are long gone, in each kind of place."""

    results = ("shown",)

    class VertexState:
        shown: lollipy.VertexId = lollipy.NO_VERTEX
        odd: np.int8 = 0
        hidden: int = 0

    class OutEdgeState:
        odd: np.int8 = 0
        held: int = 0

    def on_edge_changed(self, vertex, edge, change):
        if edge.weight == 1:
            vertex.state.shown = edge.target
        elif edge.weight == 2:
            vertex.state.hidden = edge.target
        elif edge.weight == 3:
            for other in vertex.out_edges:
                other.state.held = edge.target


class RemembersInObjects(lollipy.Algorithm):
    results = ("shown",)

    def on_edge_changed(self, vertex, edge, change):
        if edge.weight == 1:
            vertex.state.shown = {(edge.target,)}
        elif edge.weight == 2:
            self.hidden = {edge.target: None}
        elif edge.weight == 3:
            for other in vertex.out_edges:
                other.state.held = [np.array([edge.target])]


@pytest.mark.parametrize("algorithm", [Remembers, RemembersInObjects])
def test_the_names_in_use_are_those_that_can_still_be_mentioned(algorithm):
    with lollipy.Engine(algorithm, isolated="drop", compile=False, workers=1) as graph:

        def in_use():
            found = np.frombuffer(ask(graph, "names_in_use")[0][1], np.int64)
            return {name for name, key in keys.items() if key in found}

        graph.add_edge("hub", "stays", 9)
        graph.flush()
        gone = ["shown", "hidden", "held", "forgotten"]
        graph.add_edges(["hub"] * 4, gone, [1, 2, 3, 4])
        graph.changes()
        keys = {name: coordinator_of(graph).labels.find(name) for name in ["hub", "stays", *gone]}
        graph.remove_edges(["hub"] * 4, gone)
        assert in_use() == set(keys)
        graph.changes()
        assert in_use() == set(keys) - {"forgotten"}
