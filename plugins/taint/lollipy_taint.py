"""Taint: how few suspicious transfers lead from a flagged account to each other one, up to k.

Each account counts the senders that offer it one hop, two hops and so on, and takes the lowest that has any.
When its own number changes, it moves its offers from one count to another. After a removal, the accounts on
a cycle keep each other tainted for a while. But their numbers rise with every round, and end beyond k.
"""

import numpy as np

from lollipy import (
    Algorithm,
    Change,
    Copy,
    Edge,
    Graph,
    Message,
    UsageError,
    Vertex,
    VertexSet,
    parameter,
)

MOST_HOPS = 12


class Move(Message):
    """The sender's own hops, before and after."""

    old: int | None
    new: int | None


class Taint(Algorithm):
    """The accounts within k large transfers of one kind from a flagged account."""

    name = "taint"
    results = ("hops",)
    flagged: VertexSet = parameter(help="the accounts that are known to be bad")
    k: int = parameter(3, f"the most transfers in a row that pass taint on, up to {MOST_HOPS}")
    min_amount: float = parameter(1000.0, "smaller transfers are ignored")
    kind: str = parameter("wire", "the kind of transfer that counts")
    weighted = False

    class EdgeAttributes:
        amount: float
        kind: str

    class VertexState:
        hops: int | None = None
        senders: list[np.int32] = [0] * MOST_HOPS

    class OutEdgeState:
        transfers: int = 0  # the suspicious ones

    @classmethod
    def variant(cls, parameters):
        if parameters.get("k", 0) not in range(MOST_HOPS + 1):
            raise UsageError(f"k must be from 0 to {MOST_HOPS}, not {parameters['k']!r}")
        return cls

    def on_vertex_changed(self, vertex: Vertex, change: Change) -> None:
        if change == Change.ADDED and vertex.id in self.flagged:
            vertex.state.hops = 0

    def on_copy_changed(self, vertex: Vertex, edge: Edge, copy: Copy, change: Change) -> None:
        if copy.attributes.kind != self.kind or copy.attributes.amount < self.min_amount:
            return
        offer = self.offer(vertex.state.hops)
        edge.state.transfers += 1 if change == Change.ADDED else -1
        if offer is not None and edge.state.transfers == 0:
            vertex.send(edge.target, Move(offer, None))
        elif offer is not None and edge.state.transfers == 1 and change == Change.ADDED:
            vertex.send(edge.target, Move(None, offer))

    def on_message_received(self, vertex: Vertex, message: Message) -> None:
        state = vertex.state
        if state.hops == 0:
            return
        if message.old is not None:
            state.senders[message.old] -= 1
        if message.new is not None:
            state.senders[message.new] += 1
        old = self.offer(state.hops)
        state.hops = next((hops + 1 for hops in range(self.k) if state.senders[hops]), None)
        if (new := self.offer(state.hops)) != old:
            for edge in vertex.out_edges:
                if edge.state.transfers:
                    vertex.send(edge.target, Move(old, new))

    def offer(self, hops: int | None) -> int | None:
        """An account that is k hops away passes nothing on."""
        return hops if hops is not None and hops < self.k else None

    def reference(self, graph: Graph) -> dict:
        """SciPy's search, on a graph of only the suspicious transfers."""
        from scipy.sparse.csgraph import dijkstra

        suspicious = {
            pair: 1.0
            for pair, copies in graph.copies.items()
            if any(
                one.attributes.kind == self.kind and one.attributes.amount >= self.min_amount
                for one in copies
            )
        }
        hops = np.full(len(graph.vertices), np.inf)
        if rows := [graph.index[account] for account in self.flagged if account in graph.index]:
            hops = dijkstra(Graph(graph.vertices, suspicious).to_scipy(), indices=rows, min_only=True)
        return {
            "hops": {one: int(hops[row]) if hops[row] <= self.k else None for one, row in graph.index.items()}
        }
