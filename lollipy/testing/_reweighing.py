"""Histories in which a small graph keeps most of its shape, while each batch raises and lowers weights.

Events that are drawn one by one seldom change two neighbouring edges between the same two queries.
"""

import random
from collections.abc import Iterator, Sequence

from lollipy.labels import Label
from lollipy.testing._history import QUERY, WEIGHTS, Call

# The largest is far enough from the end of the floats that the sum along a path stays finite.
REWEIGHINGS = (
    WEIGHTS["tied"],
    [0.0, 1e-300, 1e-17, 1.0, 3.0, 1e17, 1e300],  # one absorbs another
    [1e39, 2e39, 5e39, 1e299, 1e300],  # too large for a 32-bit float or a 64-bit integer
    WEIGHTS["varied"],
    [1e-300, 2e-300, 5e-300, 1e-46, 2e-46],  # too small for a 32-bit float, and below any epsilon
    [1.0, 2.0, 3.0, 4.0, 5.0, 6.0],
    [2.0**24, 2.0**24 + 1, 2.0**24 + 2, 2.0**24 + 3],  # too close for a 32-bit float
    WEIGHTS["zero"],
)
_SIZES = (3, 4, 6, 8)


def reweighing(
    seed: int, weights: Sequence[float], length: int, ids: Sequence[Label], anchors: Sequence[Label]
) -> Iterator[Call]:
    """About `length` events: a graph that the first vertex reaches all of, and then batches of changes."""
    rng = random.Random(seed)
    graph = _Graph(rng, weights, [*anchors, *rng.sample(ids, min(rng.choice(_SIZES), len(ids)))])
    moves = [graph.swap, graph.swap, graph.swap, graph.redraw, graph.detour, graph.rewire]
    batch = list(graph.build())
    while True:
        yield from (*batch, QUERY)
        if (length := length - len(batch)) <= 0:
            return
        batch = [call for move in rng.choices(moves, k=rng.choice((1, 1, 2))) for call in move()]


class _Graph:
    """A small graph that makes random moves. Each yields its events, and leaves one copy of every edge."""

    def __init__(self, rng: random.Random, weights: Sequence[float], ids: Sequence[Label]) -> None:
        self._rng, self._weights, self._ids = rng, weights, ids
        self._edges: dict[tuple[Label, Label], float] = {}

    def build(self) -> Iterator[Call]:
        for index, head in enumerate(self._ids):
            yield self._set((self._rng.choice(self._ids[: index or 1]), head))
        for tail in self._ids:
            yield self._set((tail, self._rng.choice(self._ids)))

    def swap(self) -> Iterator[Call]:
        """Two edges that meet trade weights. Their sum stays, and so may a distance beyond them."""
        one = self._any_edge()
        weight = self._edges[one]
        others = [pair for pair, its in self._edges.items() if its != weight and {*pair} & {*one}]
        if others:
            yield self._set(one, self._edges[other := self._rng.choice(others)])
            yield self._set(other, weight)
        else:
            yield self._set(one)

    def redraw(self) -> Iterator[Call]:
        """Every edge at one vertex gets a new weight."""
        vertex = self._rng.choice(self._any_edge())
        return (self._set(pair) for pair in list(self._edges) if vertex in pair)

    def detour(self) -> Iterator[Call]:
        """One edge passes through other weights, or has a second copy for a while."""
        pair, passing = self._any_edge(), self._rng.choice(self._weights)
        if self._rng.random() < 0.5:
            yield Call("add_edge", (*pair, passing))
            yield Call("remove_edge", pair)
            self._edges[pair] = passing
        else:
            yield from (self._set(pair, passing), self._set(pair))

    def rewire(self) -> Iterator[Call]:
        """A vertex loses one way in, and gains another."""
        del self._edges[pair := self._any_edge()]
        yield Call("remove_edge", pair)
        yield self._set((self._rng.choice(self._ids), pair[1]))

    def _any_edge(self) -> tuple[Label, Label]:
        return self._rng.choice(list(self._edges))

    def _set(self, pair: tuple[Label, Label], weight: float | None = None) -> Call:
        self._edges[pair] = self._rng.choice(self._weights) if weight is None else weight
        return Call("set_weight", (*pair, self._edges[pair]))
