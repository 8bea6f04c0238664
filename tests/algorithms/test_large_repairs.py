"""New weights on a grid of roads: from a few of them, to so many that the engine starts over."""

import numpy as np
import pytest
from histories import simulated_engine
from library import cost
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

import lollipy

SIDE = 72
SIZE = SIDE * SIDE
MIDDLE = SIZE // 2 + SIDE // 2


class Roads:
    """Weights are small whole numbers, so ties are everywhere. A closed road weighs infinity."""

    def __init__(self, lightest=1, heaviest=4):
        self.rng, self.lightest, self.heaviest = np.random.default_rng(0), lightest, heaviest
        grid = np.arange(SIZE).reshape(SIDE, SIDE)
        one = np.r_[grid[:, :-1].ravel(), grid[:-1].ravel()]
        other = np.r_[grid[:, 1:].ravel(), grid[1:].ravel()]
        self.src, self.dst = np.r_[one, other], np.r_[other, one]
        self.weight = self.draw(len(self.src))

    def draw(self, count):
        return self.rng.integers(self.lightest, self.heaviest + 1, count).astype(float)

    def change(self, graph, count):
        roads = self.rng.choice(len(self.src), count, replace=False)
        closed, others = np.split(roads, [count // 10])
        closed = closed[self.weight[closed] < np.inf]
        self.weight[closed], self.weight[others] = np.inf, self.draw(len(others))
        graph.remove_edges(self.src[closed], self.dst[closed])
        graph.set_weights(self.src[others], self.dst[others], self.weight[others])

    def check(self, result, sources, before=None, reverse=False):
        """Return the predecessors. One that is still on a shortest path must have stayed."""
        is_open = self.weight < np.inf
        tails, heads = (ends[is_open] for ends in (self.src, self.dst)[:: -1 if reverse else 1])
        weight = self.weight[is_open]
        distance = dijkstra(
            csr_matrix((weight, (tails, heads)), (SIZE, SIZE)), indices=sources, min_only=True
        )
        rows = sorted(result)
        assert [row.distance for row in rows] == distance.tolist()
        predecessor = np.array([-1 if row.predecessor is None else row.predecessor for row in rows])
        is_tight = (distance[tails] + weight == distance[heads]) & (distance[heads] < np.inf)
        in_tree = is_tight & (predecessor[heads] == tails)
        assert in_tree.sum() == (predecessor >= 0).sum() == np.isfinite(distance).sum() - len(sources)
        if before is not None and self.lightest:
            assert in_tree[is_tight & (before[heads] == tails)].all()
        root = np.where(predecessor < 0, np.arange(SIZE), predecessor)
        for _ in range(SIZE.bit_length()):
            root = root[root]
        assert set(root[np.isfinite(distance)]) == set(sources)
        if len(sources) > 1:
            assert all(row.source == root[row.vertex] for row in rows if row.distance < np.inf)
        return predecessor


def follow(graph, roads, sources, counts=(3, 40, 6000, 400, 3, 15000, 40), reverse=False):
    graph.add_edges(roads.src, roads.dst, roads.weight)
    tree = roads.check(graph.query(), sources, reverse=reverse)
    for count in counts:
        roads.change(graph, count)
        if count == 400:  # two epochs between queries
            graph.get(0)
            roads.change(graph, 10 * count)
        tree = roads.check(graph.query(), sources, tree, reverse)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("lightest", [0, 1])
@pytest.mark.parametrize(
    "keys", [{"source": MIDDLE}, {"source": MIDDLE, "reverse": True}, {"sources": [MIDDLE, 5, 900]}], ids=str
)
def test_the_tree_is_exact_and_stable(keys, lightest, workers):
    with lollipy.Engine("sssp_del", workers=workers, **keys) as graph:
        follow(graph, Roads(lightest), keys.get("sources", [MIDDLE]), reverse="reverse" in keys)


@pytest.mark.parametrize("order", range(3))
def test_frames_in_any_order(order):
    with simulated_engine("sssp_del", order, source=MIDDLE, workers=3) as graph:
        follow(graph, Roads(), [MIDDLE])


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("reverse", [False, True])
def test_hops(reverse, workers):
    with simulated_engine("bfs", 0, source=MIDDLE, reverse=reverse, workers=workers) as graph:
        follow(graph, Roads(heaviest=1), [MIDDLE], reverse=reverse)


@pytest.mark.parametrize("workers", [1, 2])
def test_views_start_over_in_epochs_that_also_remove_vertices(workers):
    """`verify` has SciPy check each view at each query."""
    roads = Roads()
    with lollipy.Engine("sssp_del", source=MIDDLE, workers=workers, verify=True) as graph:
        graph.add_edges(roads.src, roads.dst, roads.weight)
        views = [graph, graph.add_view("corner", "sssp_del", source=0)]
        views.append(graph.add_view("hops", "bfs", source=MIDDLE))
        for count in (6000, 30, 15000, 30):
            for vertex in roads.rng.choice(MIDDLE - 200, 20) + 100:
                graph.remove_vertex(int(vertex))
            roads.change(graph, count)
            for view in views:
                assert np.isfinite(view.query().column("distance")).sum() > SIZE // 2


def test_interpreted():
    with lollipy.Engine("sssp_del", source=MIDDLE, workers=1, compile=False) as graph:
        follow(graph, Roads(), [MIDDLE], counts=(6000, 40))


def test_changing_most_roads_costs_less_than_invalidating_every_vertex():
    roads = Roads()
    with lollipy.Engine("sssp_del", source=MIDDLE, workers=1) as graph:
        graph.add_edges(roads.src, roads.dst, roads.weight)
        graph.query()
        assert cost(graph, graph.set_weights, roads.src, roads.dst, roads.weight + 1) < 1.5 * len(roads.src)
        assert graph.stats().messages["DistanceQuery"] == 0


def test_a_hopeless_repair_is_given_up_early_and_a_small_one_is_not():
    """A source with long arms, each of which is cut in its own place."""
    arms, length = 2000, 50
    heads = np.arange(1, arms * length + 1).reshape(arms, length)
    tails = np.c_[np.zeros(arms, int), heads[:, :-1]]
    with lollipy.Engine("sssp_del", source=0, workers=1) as graph:
        graph.add_edges(tails.ravel(), heads.ravel())
        graph.query()
        graph.set_weights(tails[:, 5], heads[:, 5], np.full(arms, 2.0))
        counts = graph.stats().messages
        assert counts["SetToInfinity"] < heads.size / 6 and counts["DistanceQuery"] == 0
        graph.set_weights(tails[:, -10], heads[:, -10], np.full(arms, 2.0))
        assert graph.stats().messages["DistanceQuery"] == 10 * arms
        assert graph.get(heads.max()).distance == length + 2


@pytest.mark.parametrize(("name", "heaviest"), [("sssp_del", 4), ("bfs", 1)])
def test_per_deletion_carries_on_from_a_state_that_batches_left(name, heaviest, tmp_path):
    roads, keys = Roads(heaviest=heaviest), {"source": MIDDLE, "workers": 1}
    with lollipy.Engine(name, **keys) as graph:
        follow(graph, roads, [MIDDLE])
        graph.save(tmp_path)
    with lollipy.Engine(name, epochs="per_deletion", state=tmp_path, **keys) as graph:
        tree = roads.check(graph.query(), [MIDDLE])
        roads.change(graph, 3000)
        roads.check(graph.query(), [MIDDLE], tree)
