"""What a change costs, in messages. One worker makes the counts repeatable."""

import numpy as np
import pytest
from library import NAMES, cost, engine

SIZE = 4000


def mean_cost_of_a_flicker(graph, src, dst):
    """Remove each edge and put it back, converging after every event."""
    actions = (graph.remove_edge, graph.add_edge)
    return np.mean([cost(graph, action, *pair) for pair in zip(src, dst, strict=True) for action in actions])


@pytest.mark.parametrize("name", NAMES)
def test_one_change_costs_a_sliver_of_a_load(name):
    rng = np.random.default_rng(0)
    src, dst = rng.integers(0, 5 * SIZE, (2, 30 * SIZE))
    with engine(name) as graph:
        load = cost(graph, graph.add_edges, src, dst, rng.integers(1, 100, len(src)))
        share = 300 if name == "pagerank" else 3000
        assert 0 < mean_cost_of_a_flicker(graph, src[:100], dst[:100]) < load / share


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("ids", ["rising", "falling", "shuffled", "strings"])
def test_a_long_chain_is_built_cut_and_removed_in_linear_work(name, ids):
    chain = np.random.default_rng(1).permutation(SIZE) if ids == "shuffled" else np.arange(SIZE)
    chain = [f"v{vertex}" if ids == "strings" else vertex for vertex in chain.tolist()]
    chain = chain[::-1] if ids == "falling" else chain
    bound, middle = SIZE * (150 if name in ("cc", "pagerank") else 12), chain[SIZE // 2 :][:2]
    with engine(name, *chain[:2]) as graph:
        assert cost(graph, graph.add_edges, chain[-2::-1], chain[:0:-1]) < bound
        assert cost(graph, graph.remove_edge, *middle) < bound
        assert cost(graph, graph.add_edge, *middle) < bound
        assert cost(graph, graph.remove_edges, chain[:-1], chain[1:]) < bound


@pytest.mark.parametrize("name", NAMES)
def test_a_leaf_comes_and_goes_without_its_hub_telling_the_others(name):
    leaves = np.arange(2, SIZE)
    with engine(name, undirected=True) as graph:
        graph.add_edge(0, 1)
        assert cost(graph, graph.add_edges, np.ones_like(leaves), leaves) < SIZE * 300
        assert mean_cost_of_a_flicker(graph, [1] * 50, leaves[-50:]) < 30
        assert cost(graph, graph.remove_vertex, 1) < SIZE * 12


def test_triangles_are_searched_from_the_smaller_end():
    """The spokes come first, when the hub still looks small."""
    rim = np.arange(1, SIZE)
    with engine("triangles") as graph:
        edges = np.r_[0 * rim, rim, rim], np.r_[rim, np.roll(rim, 1), np.roll(rim, 2)]
        assert cost(graph, graph.add_edges, *edges) < 12 * len(edges[0])
        assert graph.get(0).triangles == 2 * len(rim)
        assert mean_cost_of_a_flicker(graph, [0] * 20, rim[:20]) < 20


@pytest.mark.parametrize("name", ["bfs", "widest_path", "cc"])
def test_a_subtree_does_not_hear_of_a_predecessor_that_can_be_replaced(name):
    tail = np.arange(3, SIZE)
    with engine(name) as graph:
        graph.add_edges([0, 0, 1, 2, *tail[:-1]], [1, 2, 3, 3, *tail[1:]])
        assert max(mean_cost_of_a_flicker(graph, [src], [3]) for src in (1, 2, 1)) < 12


@pytest.mark.parametrize("name", ["bfs", "sssp_del"])
def test_among_ties_the_tree_hangs_on_the_newest_edge_which_a_window_keeps_longest(name):
    middle = np.arange(1, 9)
    with engine(name) as graph:
        graph.add_edges(np.r_[0 * middle, middle], np.r_[middle, 0 * middle + 9])
        assert graph.get(9).predecessor == 8


def test_scrambled_names_spare_cc_from_renaming_at_every_new_lowest_id():
    with engine("cc", lowest_id=False) as graph:
        assert sum(cost(graph, graph.add_edge, new, new + 1) for new in range(500, 0, -1)) < 500 * 30


@pytest.mark.parametrize("name", ["bfs", "cc", "pagerank", "triangles", "colouring"])
def test_weights_and_further_copies_cost_nothing_where_they_mean_nothing(name):
    with engine(name) as graph:
        graph.add_edges([0, 1, 2], [1, 2, 0])
        assert cost(graph, graph.set_weight, 0, 1, -7) == cost(graph, graph.add_edge, 0, 1, -9) == 0
        assert cost(graph, graph.remove_edge, 0, 1) == 0
