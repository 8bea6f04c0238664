"""pagerank with `sources`, with `use_weights`, or with both. The plain class pays for neither."""

from collections.abc import Mapping, Sized
from typing import Any

import numpy as np
from lollipy_algorithms.pagerank import (
    FIRST_TURN,
    SOURCES,
    USE_WEIGHTS,
    Gain,
    Gains,
    PageRank,
    Withdrawal,
    compare_ranks,
)
from lollipy_algorithms.references import by_row, by_vertex, random_walk, unweighted

from lollipy import Algorithm, Change, Edge, Graph, Result, UsageError, Vertex

NEGLIGIBLE = 1e-11  # of the tolerance: too little to count, even at each of a billion vertices


class Personalised(PageRank):
    """Personalised PageRank. Only the sources start with a rank of 1. Every jump leads to one of them."""

    def on_vertex_changed(self, vertex: Vertex, change: Change) -> None:
        if vertex.id not in self.sources:
            vertex.state.rank = 0.0

    def is_lagging(self, vertex: Vertex) -> bool:
        """A rank that has lost its sources fades for ever, and must be let go."""
        state = vertex.state
        size = max(abs(state.rank), abs(state.share) * state.degree)
        return super().is_lagging(vertex) and size > NEGLIGIBLE * self.tolerance * (1 - self.damping)

    def finish_rows(self, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """With a source in the graph the sum is at least 1. Without one, only rounding errors are left."""
        scale = self.unscaled_sum if self.unscaled_sum > 0.5 else np.inf
        return {"rank": np.maximum(columns["rank"], 0.0) / scale}

    def verify(self, graph: Graph, result: Result) -> None:
        sources = set(self.sources)
        verify_walk(self, graph, result, np.array([vertex in sources for vertex in graph.vertices], bool))


class Weighted(PageRank):
    """Weighted PageRank.

    `share` is the mean of what the edges carry. While they are uneven, each remembers its own part.
    """

    weighted = nonnegative_weights = True
    combine = "sum"

    class VertexState(PageRank.VertexState):
        is_uneven: bool = False  # its edges have changed since it shared its rank among them

    class OutEdgeState:
        carried: float = 0.0

    def on_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        if not (vertex.state.is_uneven or self.is_customised):
            self.note_parts(vertex, edge, 0.0 if change == Change.ADDED else edge.old_weight)
        vertex.state.degree, vertex.state.is_uneven = vertex.out_degree, True
        if change == Change.REMOVED:
            vertex.send(edge.target, Withdrawal(edge.state.carried))
        elif change == Change.ADDED and vertex.state.share and not self.is_customised:
            edge.state.carried = vertex.state.share  # a guess, which balances the withdrawals
            vertex.send(edge.target, Gain(vertex.state.share, FIRST_TURN))
        if change == Change.REMOVED or change == Change.WORSENED:
            self.await_additions(vertex)
        else:
            self.push_if_lagging(vertex, FIRST_TURN)

    def note_parts(self, vertex: Vertex, changed: Edge, old_weight: float) -> None:
        """Work out what each edge carried before this first change."""
        passed, whole = vertex.state.share * vertex.state.degree, old_weight
        for edge in vertex.out_edges:
            whole += edge.weight * (edge.target != changed.target)
        for edge in vertex.out_edges:
            edge.state.carried = passed * (edge.weight / whole) if whole else 0.0
        changed.state.carried = passed * (old_weight / whole) if whole else 0.0

    def is_lagging(self, vertex: Vertex) -> bool:
        return (vertex.state.is_uneven and vertex.state.degree > 0) or super().is_lagging(vertex)

    def push(self, vertex: Vertex, turn: np.float32) -> None:
        """The weights are added up afresh, because a running sum would keep the errors of removed ones."""
        state = vertex.state
        state.is_due = False
        if not self.is_lagging(vertex):
            return
        passed = self.damping * state.rank
        if state.is_uneven or self.is_customised:
            whole = sum(edge.weight for edge in vertex.out_edges)
            for edge in vertex.out_edges:
                carried = passed * (edge.weight / whole) if whole else 0.0
                if gain := carried - edge.state.carried:
                    vertex.send(edge.target, Gain(gain, turn) if self.is_customised else Gains(gain))
                    edge.state.carried = carried
        else:
            vertex.broadcast(Gains(passed - state.share * state.degree), by_weight=True)
        state.share, state.is_uneven = passed / state.degree, False

    def verify(self, graph: Graph, result: Result) -> None:
        verify_walk(self, graph, result, np.ones(len(graph.vertices), bool))


class PersonalisedWeighted(Weighted, Personalised):
    verify = Personalised.verify


def verify_walk(algorithm: PageRank, graph: Graph, result: Result, is_target: np.ndarray) -> None:
    matrix = graph.to_scipy() if algorithm.weighted else unweighted(graph.to_scipy())
    jumps = is_target / max(is_target.sum(), 1)
    exact = random_walk(matrix, jumps, algorithm.damping, algorithm.tolerance / 1000)
    compare_ranks(by_row(result, "rank"), by_vertex(graph, exact), algorithm.tolerance)


def for_parameters(algorithm: type[PageRank], parameters: Mapping[str, Any]) -> type[Algorithm]:
    """The class to run. A subclass that has one of these parameters of its own gives it its own meaning."""
    sources = parameters.get("sources") if algorithm.sources is SOURCES else None
    is_personalised = sources is not None and not (isinstance(sources, Sized) and len(sources) == 0)
    is_weighted = algorithm.use_weights is USE_WEIGHTS and bool(parameters.get("use_weights"))
    wanted = [[PageRank, Personalised], [Weighted, PersonalisedWeighted]][is_weighted][is_personalised]
    if algorithm is not PageRank and not issubclass(algorithm, wanted):
        raise UsageError(
            f"for these parameters, {algorithm.__name__} must be a subclass of {wanted.__name__}"
        )
    return wanted if algorithm is PageRank else algorithm
