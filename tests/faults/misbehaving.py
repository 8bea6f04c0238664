"""A plugin that never converges, in one of two ways, once it gets an edge of that weight."""

import lollipy

ECHO, SPIN = 77, 99


class Ping(lollipy.Message):
    pass


class Endless(lollipy.Algorithm):
    name = "endless"

    class VertexState:
        turns: float = 0.0

    def on_edge_changed(self, vertex, edge, change):
        if edge.weight == ECHO:
            vertex.send(edge.target, Ping())
        while edge.weight == SPIN and vertex.state.turns >= 0:
            vertex.state.turns += 1

    def on_message_received(self, vertex, message):
        vertex.send(message.sender, Ping())
