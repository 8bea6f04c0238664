"""A maximal independent set: no two chosen vertices are neighbours, and every other has a chosen neighbour.

The vertices stand in a fixed, scrambled order, and one is chosen unless an earlier neighbour is. Each counts
its edges to chosen earlier neighbours. News only travels to later vertices, so it cannot go round a cycle,
and a removal needs nothing that an addition does not.
"""

from lollipy import Algorithm, Change, Edge, Graph, Message, Result, VerificationError, Vertex, VertexId

PRIME = 2**31 - 1  # small enough that products fit in the 64 bits of compiled code


def place(vertex: VertexId) -> tuple[int, VertexId]:
    """In the order of ids, a change at one end of a path would flip every vertex on it."""
    mixed = (vertex % PRIME * 48271 + 11) % PRIME
    return mixed * mixed % PRIME, vertex


class Block(Message):
    step: int


class IndependentSet(Algorithm):
    """A maximal set of vertices with no edge between them, ignoring direction and self-loops."""

    name = "independent_set"
    results = ("chosen",)
    weighted = False

    class VertexState:
        chosen: bool = True
        blockers: int = 0

    def on_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        if vertex.state.chosen:
            self.tell(vertex, edge, 1 if change == Change.ADDED else -1)

    on_in_edge_changed = on_edge_changed

    def on_message_received(self, vertex: Vertex, message: Message) -> None:
        state = vertex.state
        state.blockers += message.step
        if state.chosen != (state.blockers == 0):
            state.chosen = not state.chosen
            step = 1 if state.chosen else -1
            for edge in vertex.out_edges:
                self.tell(vertex, edge, step)
            for edge in vertex.in_edges:
                self.tell(vertex, edge, step)

    def tell(self, vertex: Vertex, edge: Edge, step: int) -> None:
        if place(vertex.id) < place(edge.neighbour):
            vertex.send(edge.neighbour, Block(step))

    def verify(self, graph: Graph, result: Result) -> None:
        """Many sets are right, so this checks the two properties."""
        chosen = {row.vertex for row in result if row.chosen}
        covered = set(chosen)
        for source, target in graph.edges:
            if source != target and source in chosen and target in chosen:
                raise VerificationError(f"the neighbours {source!r} and {target!r} are both chosen")
            if source in chosen or target in chosen:
                covered |= {source, target}
        for vertex in graph.vertices:
            if vertex not in covered:
                raise VerificationError(f"neither {vertex!r} nor any of its neighbours is chosen")
