"""A proper colouring that changes little, ignoring direction and self-loops.

A removal cannot spoil a colouring, so it changes nothing. An addition matters only if both ends have one
colour, and then the end with fewer edges gives it up. A vertex without a colour asks its neighbours and takes
the lowest that none of them has, so it disturbs no one.

Two neighbours can be choosing at the same time. Then at least one finds the other without a colour, and so
announces its choice. A junior waits for that where it can, or a clique would choose again for each member.
If they choose alike all the same, that is a clash like any other. The senior of the two keeps its colour, so
the most senior chooser is always done, and the choosing ends.
"""

import numpy as np
from lollipy_algorithms.neighbours import degree, scrambled, tell_neighbours
from lollipy_algorithms.references import by_row

from lollipy import AT_ONCE, Algorithm, Change, Edge, Graph, Message, Result, VerificationError, Vertex

NO_COLOUR = -1
AFTER_ME = -2  # the answer of a senior that has yet to choose
PALETTE = 63  # the colours that one round of asking covers: a bit for each


class Claim(Message):
    colour: int
    degree: np.int32


class Choose(Message):
    """To oneself: it is your turn to ask."""


class Ask(Message):
    degree: np.int32


class Answer(Message):
    colour: int


class Colouring(Algorithm):
    """A proper colouring that changes little, ignoring direction and self-loops."""

    name = "colouring"
    results = ("colour",)
    weighted = False

    class VertexState:
        colour: int = NO_COLOUR
        taken: int = 0  # a bit for each colour from `first` on
        first: np.int32
        awaited: np.int32  # answers
        seniors: np.int32  # that have promised a Claim
        must_claim: bool = False

    def on_vertex_changed(self, vertex: Vertex, change: Change) -> None:
        if change == Change.ADDED:
            self.give_up(vertex)

    def on_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        if change == Change.ADDED and edge.target != vertex.id and vertex.state.colour != NO_COLOUR:
            vertex.send(edge.target, Claim(vertex.state.colour, np.int32(0)))  # too early to know the degree

    def on_message_received(self, vertex: Vertex, message: Message) -> None:
        if isinstance(message, Claim):
            self.on_claim(vertex, message)
        elif isinstance(message, Ask):
            is_first = vertex.state.colour == NO_COLOUR and not self.is_junior(vertex, message)
            vertex.state.must_claim |= is_first
            vertex.send(message.sender, Answer(AFTER_ME if is_first else vertex.state.colour))
        elif isinstance(message, Answer):
            vertex.state.must_claim |= message.colour < 0
            vertex.state.seniors += int(message.colour == AFTER_ME)
            vertex.state.awaited -= 1
            self.rule_out(vertex, message.colour)
            self.choose_if_ready(vertex)
        else:
            self.ask(vertex, 0)

    def priority(self, vertex: Vertex, message: Message) -> float:
        """Taking turns avoids most clashes, and hubs going first saves colours."""
        if isinstance(message, Choose):
            return -degree(vertex) - scrambled(vertex.id) / 2**31
        return AT_ONCE

    def on_claim(self, vertex: Vertex, claim: Message) -> None:
        if vertex.state.colour == NO_COLOUR:
            self.rule_out(vertex, claim.colour)
            if vertex.state.seniors > 0:
                # Any Claim counts. Marking who promised would slow every graph to spare cliques some clashes.
                vertex.state.seniors -= 1
                self.choose_if_ready(vertex)
        elif vertex.state.colour == claim.colour:
            if self.is_junior(vertex, claim):
                self.give_up(vertex)
            else:
                vertex.send(claim.sender, Claim(vertex.state.colour, np.int32(degree(vertex))))

    def is_junior(self, vertex: Vertex, message: Message) -> bool:
        own = degree(vertex), scrambled(vertex.id), vertex.id
        return own < (int(message.degree), scrambled(message.sender), message.sender)

    def give_up(self, vertex: Vertex) -> None:
        vertex.state.colour = NO_COLOUR
        vertex.send(vertex.id, Choose())

    def ask(self, vertex: Vertex, first: int) -> None:
        state = vertex.state
        state.first, state.taken = first, 0
        state.awaited = tell_neighbours(vertex, Ask(np.int32(degree(vertex))))
        if state.awaited == 0:
            state.colour = 0

    def rule_out(self, vertex: Vertex, colour: int) -> None:
        if 0 <= colour - vertex.state.first < PALETTE:
            vertex.state.taken |= 1 << colour - vertex.state.first

    def choose_if_ready(self, vertex: Vertex) -> None:
        state = vertex.state
        if state.awaited > 0 or state.seniors > 0:
            return
        for free in range(PALETTE):
            if not state.taken >> free & 1:
                state.colour = state.first + free
                if state.must_claim:
                    state.must_claim = False
                    tell_neighbours(vertex, Claim(state.colour, np.int32(degree(vertex))))
                return
        self.ask(vertex, state.first + PALETTE)

    def verify(self, graph: Graph, result: Result) -> None:
        colours = by_row(result, "colour")
        for vertex, colour in colours.items():
            if colour < 0:
                raise VerificationError(f"vertex {vertex!r} has no colour")
        for tail, head in graph.edges:
            if tail != head and colours[tail] == colours[head]:
                raise VerificationError(
                    f"the neighbours {tail!r} and {head!r} both have colour {colours[tail]}"
                )
