"""PageRank, by passing on only what has changed.

Solve x = 1 + d P x for the damping d, where a vertex with no out-edges passes nothing on. PageRank spreads
such a vertex's rank evenly, as it does the jumps, so it is x divided by its sum, and no message needs to
reach everyone.

Each out-edge of a vertex carries the same share, and a rank is 1 plus the shares that come in. A new edge
brings its share and a removed one takes it back, so this holds exactly after any history. Shares may lag
behind their rank by a fraction e of it. In L1, that leaves x within e / (1 - d) of its sum, and the
result within twice that. So e follows from `tolerance`, and errors do not pile up along the stream.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from lollipy_algorithms.references import by_row, by_vertex, power_iteration

from lollipy import (
    AT_ONCE,
    Algorithm,
    Change,
    Edge,
    Graph,
    Message,
    Result,
    UsageError,
    VerificationError,
    Vertex,
    VertexSet,
    parameter,
    total,
)

DAMPING = 0.85
FIRST_TURN = np.float32(0)
FINEST_TOLERANCE, HIGHEST_DAMPING = 1e-10, 0.999  # together still above what rounding leaves behind
USE_WEIGHTS = parameter(False, "share a rank among the out-edges by their weights; parallel copies add up")
SOURCES = parameter((), "jump only to these vertices, which gives personalised PageRank")


class Gain(Message):
    """The share on an edge has changed by this much."""

    amount: float
    turn: np.float32  # of the push that changed it


class Gains(Message, summed=True):
    amount: float


class Withdrawal(Message):
    amount: float


class Push(Message):
    """To oneself, in an outside subclass: bring your shares up to date."""

    turn: np.float32


class PageRank(Algorithm):
    """PageRank, plain, weighted or personalised. The ranks sum to 1."""

    name = "pagerank"
    results = ("rank",)
    tolerance: float = parameter(1e-3, "the most that the ranks are off by, summed over all vertices")
    damping: float = parameter(DAMPING, "the chance of following an edge rather than jumping")
    use_weights: bool = USE_WEIGHTS
    sources: VertexSet = SOURCES
    unscaled_sum: float = total("sum", "rank")
    weighted = False
    is_customised = False

    class VertexState:
        rank: float = 1.0
        share: float = 0.0
        degree: np.int32  # out_degree, where a message finds it without a further trip to memory
        is_due: bool = False

    def __init_subclass__(cls, **keys: Any) -> None:
        """A subclass from outside may read each Gain and its sender, so nothing is summed for it."""
        super().__init_subclass__(**keys)
        cls.is_customised = not cls.__module__.startswith("lollipy_algorithms.")

    @classmethod
    def variant(cls, parameters: Mapping[str, Any]) -> type[Algorithm]:
        from lollipy_algorithms.pagerank_variants import for_parameters

        for name, low, high in (("tolerance", FINEST_TOLERANCE, 1), ("damping", 0, HIGHEST_DAMPING)):
            value = parameters.get(name, low)
            if isinstance(value, int | float | np.number) and not low <= value <= high:
                raise UsageError(f"{name} must be from {low} to {high}, not {value}")
        return for_parameters(cls, parameters)

    def on_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        """Removals wait for the additions that come with them, so that a batch converges only once."""
        state = vertex.state
        state.degree = vertex.out_degree
        if change == Change.REMOVED:
            vertex.send(edge.target, Withdrawal(state.share))
            self.await_additions(vertex)
        else:
            if state.share:
                vertex.send(edge.target, Gain(state.share, FIRST_TURN))
            self.push_if_lagging(vertex, FIRST_TURN)

    def await_additions(self, vertex: Vertex) -> None:
        """Gains and withdrawals mostly cancel. A push before all have arrived takes many rounds to undo."""
        vertex.state.is_due |= not self.is_customised
        vertex.call_when_quiet()

    def on_quiet(self, vertex: Vertex) -> None:
        if self.is_customised or vertex.state.is_due:
            vertex.state.is_due &= self.is_customised
            self.push_if_lagging(vertex, FIRST_TURN)
        elif self.is_lagging(vertex):
            vertex.send(vertex.id, Gains(0.0))

    def on_message_received(self, vertex: Vertex, message: Message) -> None:
        if isinstance(message, Gains):
            vertex.state.rank += message.amount
            self.push(vertex, FIRST_TURN)
        elif isinstance(message, Gain):
            vertex.state.rank += message.amount
            self.push_if_lagging(vertex, message.turn)
        elif isinstance(message, Withdrawal):
            vertex.state.rank -= message.amount
            self.await_additions(vertex)
        else:
            self.push(vertex, message.turn)

    def priority(self, vertex: Vertex, message: Message) -> float:
        """Pushes take turns, so each includes the gains from all before it, as in Gauss-Seidel's method."""
        return float(message.turn) if isinstance(message, Push) else AT_ONCE

    def push_if_lagging(self, vertex: Vertex, turn: np.float32) -> None:
        """At the next quiet, or by a Push. That costs more at a hub, so it waits longer there."""
        if not self.is_customised:
            vertex.call_when_quiet()
        elif not vertex.state.is_due and self.is_lagging(vertex):
            vertex.state.is_due = True
            vertex.send(vertex.id, Push(np.float32(turn + math.log2(1.0 + vertex.state.degree))))

    def push(self, vertex: Vertex, turn: np.float32) -> None:
        state = vertex.state
        state.is_due = False
        if self.is_lagging(vertex):
            share = self.damping * state.rank / state.degree
            if self.is_customised:
                for edge in vertex.out_edges:
                    vertex.send(edge.target, Gain(share - state.share, turn))
            else:
                vertex.broadcast(Gains(share - state.share))
            state.share = share

    def is_lagging(self, vertex: Vertex) -> bool:
        state = vertex.state
        lag = abs(self.damping * state.rank - state.share * state.degree)
        return state.degree > 0 and lag > self.tolerance * (1 - self.damping) / 2 * abs(state.rank)

    def finish_rows(self, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {"rank": columns["rank"] / self.unscaled_sum}

    def finish(self, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The same without the total, for a subclass that has a `finish` of its own."""
        return {"rank": columns["rank"] / columns["rank"].sum()}

    def verify(self, graph: Graph, result: Result) -> None:
        exact = power_iteration(graph.to_scipy(), self.damping, self.tolerance / 1000)
        compare_ranks(by_row(result, "rank"), by_vertex(graph, exact), self.tolerance)


def compare_ranks(ranks: Mapping[Any, float], exact: Mapping[Any, float], tolerance: float) -> None:
    errors = {vertex: abs(rank - exact[vertex]) for vertex, rank in ranks.items()}
    if not (error := math.fsum(errors.values())) <= tolerance:
        worst = max(errors, key=errors.__getitem__)
        raise VerificationError(
            f"the ranks are off by {error:.3g} in all, and most at vertex {worst!r}: "
            f"it has {ranks[worst]!r}, but the reference gives {exact[worst]!r}"
        )
