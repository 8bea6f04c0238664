"""PageRank, by passing on only what has changed.

Solve x = 1 + 0.85 P x, where a vertex with no out-edges passes nothing on. PageRank spreads such a vertex's
rank evenly, as it does the jumps, so it is x divided by its sum, and no message needs to reach everyone.

Each out-edge of a vertex carries the same share, and a rank is 1 plus the shares that come in. A new edge
brings its share and a removed one takes it back, so this holds exactly after any history. Shares may lag
behind their rank by a fraction e of it. In L1, that leaves x within e / 0.15 of its sum, and the result
within twice that. So e follows from `tolerance`, and errors do not pile up along the stream.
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
    parameter,
)

DAMPING = 0.85
FIRST_TURN = np.float32(0)
FINEST_TOLERANCE = 1e-10  # well above what rounding leaves behind


class Gain(Message):
    """The share on an edge has changed by this much."""

    amount: float
    turn: np.float32  # of the push that changed it


class Withdrawal(Message):
    amount: float


class Push(Message):
    """To oneself: bring your shares up to date."""

    turn: np.float32


class PageRank(Algorithm):
    """PageRank with damping 0.85, whatever the weights. The ranks sum to 1."""

    name = "pagerank"
    results = ("rank",)
    tolerance: float = parameter(1e-3, "the most that the ranks are off by, summed over all vertices")
    weighted = False

    class VertexState:
        rank: float = 1.0
        share: float = 0.0
        degree: np.int32  # out_degree, where a message finds it without a further trip to memory
        is_due: bool = False

    @classmethod
    def variant(cls, parameters: Mapping[str, Any]) -> type[Algorithm]:
        tolerance = parameters.get("tolerance", 1)
        if isinstance(tolerance, int | float | np.number) and not FINEST_TOLERANCE <= tolerance <= 1:
            raise UsageError(f"tolerance must be from {FINEST_TOLERANCE} to 1, not {tolerance}")
        return cls

    def on_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        """Removals wait for the additions that come with them, so that a batch converges only once."""
        state = vertex.state
        state.degree = vertex.out_degree
        if change == Change.REMOVED:
            vertex.send(edge.target, Withdrawal(state.share))
            vertex.call_when_quiet()
        else:
            if state.share:
                vertex.send(edge.target, Gain(state.share, FIRST_TURN))
            self.push_if_lagging(vertex, FIRST_TURN)

    def on_quiet(self, vertex: Vertex) -> None:
        self.push_if_lagging(vertex, FIRST_TURN)

    def on_message_received(self, vertex: Vertex, message: Message) -> None:
        if isinstance(message, Gain):
            vertex.state.rank += message.amount
            self.push_if_lagging(vertex, message.turn)
        elif isinstance(message, Withdrawal):
            vertex.state.rank -= message.amount
            vertex.call_when_quiet()
        else:
            self.push(vertex, message.turn)

    def priority(self, vertex: Vertex, message: Message) -> float:
        """Pushes take turns, so each includes the gains from all before it, as in Gauss-Seidel's method."""
        return float(message.turn) if isinstance(message, Push) else AT_ONCE

    def push_if_lagging(self, vertex: Vertex, turn: np.float32) -> None:
        """A push costs more at a hub, so it waits longer there and gathers more."""
        if not vertex.state.is_due and self.is_lagging(vertex):
            vertex.state.is_due = True
            vertex.send(vertex.id, Push(np.float32(turn + math.log2(1.0 + vertex.state.degree))))

    def push(self, vertex: Vertex, turn: np.float32) -> None:
        state = vertex.state
        state.is_due = False
        if self.is_lagging(vertex):
            share = DAMPING * state.rank / state.degree
            for edge in vertex.out_edges:
                vertex.send(edge.target, Gain(share - state.share, turn))
            state.share = share

    def is_lagging(self, vertex: Vertex) -> bool:
        state = vertex.state
        lag = abs(DAMPING * state.rank - state.share * state.degree)
        return state.degree > 0 and lag > self.tolerance * (1 - DAMPING) / 2 * abs(state.rank)

    def finish(self, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {"rank": columns["rank"] / columns["rank"].sum()}

    def verify(self, graph: Graph, result: Result) -> None:
        exact = by_vertex(graph, power_iteration(graph.to_scipy(), DAMPING, self.tolerance / 1000))
        errors = {vertex: abs(rank - exact[vertex]) for vertex, rank in by_row(result, "rank").items()}
        if not (total := math.fsum(errors.values())) <= self.tolerance:
            worst = max(errors, key=errors.__getitem__)
            raise VerificationError(
                f"the ranks are off by {total:.3g} in all, and most at vertex {worst!r}: "
                f"it has {result[worst].rank!r}, but the reference gives {exact[worst]!r}"
            )
