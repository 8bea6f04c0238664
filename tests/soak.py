"""Seeded histories against SciPy, for as long as asked: `python tests/soak.py SECONDS [FIRST_SEED [LARGE]]`.

A large history has a deep graph of up to 70,000 vertices, large batches and the usual thresholds. A small one
has up to 36 vertices and tiny thresholds. LARGE is the share of the time for the large ones.
"""

import itertools
import sys
import tempfile
import time
import warnings
from collections import Counter

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra

import lollipy
from lollipy.testing._simulation import Simulation
from lollipy.thresholds import draw_tiny, overridden

KINDS = [
    (algorithm, key, reverse)
    for algorithm in ("sssp_del", "bfs")
    for key, reverse in (("source", False), ("source", True), ("sources", False))
] + [("cc", None, False)]


class Roads:
    """The graph as it should be: a grid with a few long roads, of which some are open."""

    def __init__(self, rng, side, has_names):
        self.rng, self.size = rng, side * side
        grid = np.arange(self.size).reshape(side, side)
        one, other = (
            np.r_[grid[:, :-1].ravel(), grid[:-1].ravel()],
            np.r_[grid[:, 1:].ravel(), grid[1:].ravel()],
        )
        far = rng.integers(0, self.size, (2, rng.integers(side)))
        pairs = rng.permutation(np.unique(np.r_[one, other, far[0]] * self.size + np.r_[other, one, far[1]]))
        self.src, self.dst = np.divmod(pairs, self.size)
        self.heaviest = rng.choice([1, 3, 1000])
        self.weight, self.is_open = self.draw(len(pairs)), np.zeros(len(pairs), bool)
        self.names = np.array([f"v{vertex}" for vertex in range(self.size)], object) if has_names else None
        self.numbers = {name: number for number, name in enumerate(self.names)} if has_names else None
        self.added = 0

    def draw(self, count):
        return self.rng.integers(1, self.heaviest + 1, count).astype(float)

    def ids(self, vertices):
        return (vertices if self.names is None else self.names[vertices]).tolist()

    def vertices(self, ids):
        """None becomes -1."""
        if self.numbers:
            return np.array([self.numbers.get(one, -1) for one in ids.tolist()], int)
        return np.array([-1 if one is None else one for one in ids.tolist()], int)

    def slide(self, graph, count, window=None):
        roads = np.arange(self.added, self.added + count) % len(self.src)
        graph.add_edges(self.ids(self.src[roads]), self.ids(self.dst[roads]), self.weight[roads])
        self.added += count
        self.is_open[:] = False
        self.is_open[
            np.arange(max(self.added - window - 1, 0) if window else 0, self.added) % len(self.src)
        ] = True

    def change(self, graph, count):
        roads = self.rng.choice(len(self.src), count, replace=False)
        is_closing = self.is_open[roads] & (self.rng.random(count) < self.rng.choice([0.1, 0.4]))
        closed, others = roads[is_closing], roads[~is_closing]
        self.is_open[roads], self.weight[others] = ~is_closing, self.draw(len(others))
        graph.remove_edges(self.ids(self.src[closed]), self.ids(self.dst[closed]))
        graph.set_weights(self.ids(self.src[others]), self.ids(self.dst[others]), self.weight[others])
        if self.rng.random() < 0.1:
            gone = self.rng.integers(self.size, size=1)
            self.is_open &= (self.src != gone) & (self.dst != gone)
            graph.remove_vertex(*self.ids(gone))
            graph.add_vertex(*self.ids(gone))

    def matrices(self):
        """By whether they count hops, and whether they are turned round."""
        ends, shape = (self.src[self.is_open], self.dst[self.is_open]), (self.size, self.size)
        weights = self.weight[self.is_open]
        return {
            (hops, reverse): csr_matrix(
                (np.ones_like(weights) if hops else weights, ends[:: 1 - 2 * reverse]), shape
            )
            for hops, reverse in itertools.product((False, True), repeat=2)
        }


class Question:
    """One view, with a copy of its rows that is kept from changes() alone."""

    def __init__(self, roads, kind):
        self.roads, (self.algorithm, self.key, self.reverse) = roads, kind
        self.sources, self.rows = np.empty(0, int), {}

    def draw_parameters(self):
        if self.key is None:
            return {}
        rng, size = self.roads.rng, self.roads.size
        if self.key == "source":
            self.sources = rng.integers(size, size=1)
            return {"source": self.roads.ids(self.sources)[0], "reverse": self.reverse}
        kept = self.sources[rng.random(len(self.sources)) < 0.6]
        self.sources = np.union1d(kept, rng.integers(size, size=rng.integers(3)))
        return {"sources": self.roads.ids(self.sources)}

    def check(self, view, matrices):
        roads = self.roads
        result, rows = (view.changes(), self.rows) if roads.rng.random() < 0.7 else (view.query(), {})
        listed = roads.vertices(result.ids)
        for name in result.columns:
            values = result.column(name) if name == "distance" else roads.vertices(result.column(name))
            rows.setdefault(name, np.full(roads.size, -2, values.dtype))[listed] = values
        matrix = matrices[self.algorithm != "sssp_del", self.reverse]
        if self.key is None:
            count, groups = connected_components(matrix, connection="weak")
            assert (groups[rows["component"]] == groups).all() and len(np.unique(rows["component"])) == count
            return
        distance, predecessor = np.full(roads.size, np.inf), rows["predecessor"]
        if len(self.sources):
            distance = dijkstra(matrix, indices=self.sources, min_only=True)
        assert np.array_equal(rows["distance"], distance)
        tails = np.repeat(np.arange(roads.size), np.diff(matrix.indptr))
        in_tree = (predecessor[matrix.indices] == tails) & (
            distance[tails] + matrix.data == distance[matrix.indices]
        )
        assert in_tree.sum() == (predecessor >= 0).sum() == np.isfinite(distance).sum() - len(self.sources)
        if self.key == "sources":
            roots = np.where(predecessor >= 0, rows["source"][predecessor], -1)
            roots[self.sources] = self.sources
            assert np.array_equal(rows["source"], roots)


def play(seed, is_large, state):
    """Return the number of queries that were checked."""
    rng = np.random.default_rng(seed)
    roads = Roads(rng, int(rng.choice([55, 90, 190, 260] if is_large else [3, 5, 6])), rng.random() < 0.3)
    edges, workers = (
        len(roads.src),
        int(rng.choice([1, 2, 3], p=[0.4, 0.4, 0.2] if is_large else [0.8, 0.1, 0.1])),
    )
    window = int(edges * rng.uniform(0.6, 0.9)) if rng.random() < 0.3 else None
    kinds = rng.permutation(len(KINDS))[: rng.integers(1, 4) if is_large else rng.integers(3, len(KINDS) + 1)]
    questions = {
        f"view{kind}" if place else "main": Question(roads, KINDS[kind]) for place, kind in enumerate(kinds)
    }
    restarts = rng.random() < 0.2 and (is_large or workers == 1)
    keys = {"workers": workers, "window": window, "state": state if restarts else None}
    keys |= {"epochs": "batched" if is_large or rng.random() < 0.8 else "per_deletion"}
    main = questions["main"]
    if is_large or workers == 1:
        graph = lollipy.Engine(main.algorithm, **main.draw_parameters(), **keys)
    else:
        graph = Simulation(main.algorithm, seed, **main.draw_parameters(), **keys).engine
    checked = 0
    try:
        graph.add_vertices(roads.ids(np.arange(roads.size)))
        roads.slide(graph, window or edges, window)
        for name, question in list(questions.items())[1:]:
            graph.add_view(name, question.algorithm, **question.draw_parameters())
        for _ in range(20 if is_large else 30 if workers > 1 or restarts else 1000):
            count = int((edges / 2) ** rng.random() ** (0.5 if is_large else 1))
            roads.slide(graph, count, window) if window else roads.change(graph, count)
            if restarts and rng.random() < 0.05:
                graph.close()
                keys["workers"] = int(rng.integers(1, 4)) if is_large else 1
                graph = lollipy.Engine.load(state, state=state, workers=keys["workers"])
            matrices = roads.matrices()
            for name, question in questions.items():
                if rng.random() < (0.2 if question.key == "sources" else 0.01):
                    graph.views[name].set_parameters(**question.draw_parameters())
                question.check(graph.views[name], matrices)
                checked += 1
    finally:
        graph.close()
    return checked


def soak(seconds, first_seed=0, large_share=0.5):
    checked, spent = Counter(), Counter()
    for seed in itertools.count(first_seed):
        if (total := sum(spent.values())) > seconds:
            return checked
        size, began = "large" if spent["large"] <= large_share * total else "small", time.monotonic()
        with tempfile.TemporaryDirectory() as folder, overridden({} if size == "large" else draw_tiny(seed)):
            try:
                checked[size] += play(seed, size == "large", f"{folder}/state")
            except BaseException as error:
                error.add_note(
                    f"in the {size} history of seed {seed}, after {checked.total():,} right queries"
                )
                raise
        spent[size] += time.monotonic() - began


if __name__ == "__main__":
    warnings.simplefilter("ignore", lollipy.LollipyWarning)
    counts = soak(*(kind(word) for kind, word in zip((float, int, float), sys.argv[1:], strict=False)))
    print(f"{counts.total():,} queries were right: {counts['large']:,} large and {counts['small']:,} small")
