import random

import networkx as nx
import pytest

from lollipy import Engine, UsageError, testing


@pytest.mark.parametrize("weights", [(0, 1, 2, 3), (0.1, 0.2, 0.3, 1e17)], ids=["ties", "rounding"])
def test_random_histories(weights):
    testing.check("k_nearest", sources=range(6), k=2, weights=weights, histories=4)


def test_it_agrees_with_networkx_while_edges_and_sources_change():
    rng, model, sources = random.Random(0), nx.DiGraph(), [1, 2, 3, 4, 5]
    model.add_nodes_from(range(30))
    with Engine("k_nearest", sources=sources, workers=1) as graph:
        graph.add_vertices(range(30))
        for step in range(60):
            for _ in range(4):
                model.add_edge(*(edge := rng.choices(range(30), k=2)), weight=(weight := rng.randrange(4)))
                graph.set_weight(*edge, weight)
            for edge in rng.sample(list(model.edges), model.number_of_edges() // 25):
                model.remove_edge(*edge), graph.remove_edge(*edge)
            if step % 5 == 4:
                graph.set_parameters(sources=(sources := rng.sample(range(10), 5)))
            reach = {source: nx.single_source_dijkstra_path_length(model, source) for source in sources}
            for vertex, nearest in graph.query():
                best = sorted((found[vertex], source) for source, found in reach.items() if vertex in found)
                assert list(nearest.items()) == [(source, distance) for distance, source in best[:3]]


def test_an_entry_that_rounding_keeps_still_hears_of_a_deletion():
    """At vertex 3 the source 2 displaces 1. At vertex 4 they tie, so 1 stays there."""
    with Engine("k_nearest", sources=[1, 2], k=1, workers=1) as graph:
        graph.add_edges([1, 3], [3, 4], [2.0, 1e17])
        assert graph.get(4).nearest == {1: 1e17}
        graph.add_edge(2, 3, 1.0)
        graph.flush()
        graph.remove_edge(1, 3)
        assert graph.get(4).nearest == {2: 1e17}


def test_k_must_be_positive():
    with pytest.raises(UsageError, match="k must be 1 or more"):
        Engine("k_nearest", sources=[1], k=0)
