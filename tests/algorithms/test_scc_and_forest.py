"""scc and spanning_forest, on small random histories and against NetworkX on larger ones."""

import random

import networkx as nx
import pytest

import lollipy
from lollipy.testing import check, replay


@pytest.mark.parametrize("keys", [{}, {"window": 30, "isolated": "drop"}, {"undirected": True}])
@pytest.mark.parametrize("name", ["scc", "spanning_forest"])
def test_random_histories(name, keys):
    check(name, histories=2, length=80, workers=(1, 3), **keys)


def test_a_forest_may_have_negative_weights():
    check("spanning_forest", histories=3, workers=2, weights=[-2.5, -1, 0, 1], compile=False)


def test_a_walk_that_is_lost_at_a_removed_vertex_still_finds_the_heavy_edge():
    path = "".join(f"a {tail} {tail + 1} {9 if tail == 1 else 1}\n" for tail in range(6))
    hub = "".join(f"a 0 {leaf}\na {leaf} 0\n" for leaf in range(10, 14))
    replay("spanning_forest", f"{hub}{path}a 2 4 2\nq\ndv 3\na 6 0 3\nq")


def test_components_are_named_after_their_lowest_id_however_large():
    ring = [2**63 + 5, 2**63, 2**64 - 1, 2**63 + 1]
    with lollipy.Engine("scc", workers=2) as graph:
        graph.add_edges(ring, ring[1:] + ring[:1])
        assert graph.get(ring[2])[1:] == (2**63, 4)
        graph.remove_vertex(2**63)
        graph.add_edge(ring[0], ring[2])
        assert graph.get(ring[2])[1:] == (2**63 + 1, 3)


def churned(name, workers, reach):
    """An engine and the same graph in NetworkX, after each batch. Edges join ids within `reach`."""
    rng, model = random.Random(reach), nx.DiGraph()
    with lollipy.Engine(name, workers=workers) as graph:
        for size in (1500, *[1, 5, 40] * 8, 900):
            for pair in rng.sample(list(model.edges), min(size, len(model.edges))):
                model.remove_edge(*pair)
                graph.remove_edge(*pair)
            if model:
                model.remove_node(gone := rng.choice(list(model)))
                graph.remove_vertex(gone)
            for tail in rng.choices(range(600), k=size + 4):
                head, weight = (tail + rng.randint(-reach, reach)) % 600, rng.randrange(50)
                model.add_edge(tail, head, weight=weight)
                graph.set_weight(tail, head, weight)
            yield graph, model


@pytest.mark.parametrize(("workers", "reach"), [(1, 4), (2, 12), (1, 300)])
def test_scc_against_networkx(workers, reach):
    for graph, model in churned("scc", workers, reach):
        groups = nx.strongly_connected_components(model)
        expected = {vertex: (min(group), len(group)) for group in groups for vertex in group}
        assert {row.vertex: row[1:] for row in graph.query()} == expected


@pytest.mark.parametrize(("workers", "reach"), [(1, 4), (2, 12), (1, 300)])
def test_spanning_forest_against_networkx(workers, reach):
    for graph, model in churned("spanning_forest", workers, reach):
        forest = nx.MultiGraph([row[:2] for row in chosen(graph)])
        best = nx.minimum_spanning_tree(nx.MultiGraph(model.edges(data=True)))
        assert nx.is_forest(forest)
        assert len(forest.edges) == len(best.edges)
        assert sum(row[2] for row in chosen(graph)) == best.size("weight") == graph.totals()["weight"]
        retries = graph.stats().messages["Retry"]
    assert retries  # walks have met


def chosen(graph):
    edges = graph.query_edges()
    return [tuple(row.values()) for row in edges.filter(edges["in_forest"]).to_pylist()]


@pytest.mark.parametrize("name", ["scc", "spanning_forest"])
def test_a_long_path_in_order_takes_few_rounds(name):
    with lollipy.Engine(name, workers=1) as graph:
        graph.add_edges(range(5000), range(1, 5001), range(5000))
        graph.query()
        assert sum(graph.stats().messages.values()) < 100 * 5000
