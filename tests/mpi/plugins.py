"""Algorithms for `plugin=`. Workers cannot import them, so rank 0 sends the code."""

import math
import sys
import time

from lollipy import NO_VERTEX, Algorithm, Change, Message, VertexId, parameter


class Routes(Algorithm):
    """Path-vector routing, whose state and messages are Python objects."""

    name = "routes"
    source: VertexId = parameter(0, "the vertex that paths start from")
    compiled = False
    results = ("distance", "predecessor")

    class VertexState:
        distance: float = math.inf
        predecessor: VertexId = NO_VERTEX
        route: tuple = ()

    def on_vertex_changed(self, vertex, change):
        if change == Change.ADDED and vertex.id == self.source:
            self.adopt(vertex, 0.0, (vertex.id,))

    def on_edge_changed(self, vertex, edge, change):
        if change in (Change.REMOVED, Change.WORSENED):
            vertex.start_over()
        elif vertex.state.route:
            self.offer(vertex, edge)

    def on_message_received(self, vertex, message):
        distance, route = message.body["distance"], message.body["route"]
        if distance < vertex.state.distance:
            vertex.state.predecessor = route[-1]
            self.adopt(vertex, distance, (*route, vertex.id))

    def adopt(self, vertex, distance, route):
        vertex.state.distance, vertex.state.route = distance, route
        for edge in vertex.out_edges:
            self.offer(vertex, edge)

    def offer(self, vertex, edge):
        vertex.send(
            edge.target, {"distance": vertex.state.distance + edge.weight, "route": vertex.state.route}
        )


class Step(Message):
    weight: float


class Inflow(Algorithm):
    """The weight that was added into each vertex. It is small, so it compiles quickly."""

    name = "inflow"

    class VertexState:
        total: float = 0.0

    def on_edge_changed(self, vertex, edge, change):
        vertex.send(edge.target, Step(edge.weight))

    def on_message_received(self, vertex, message):
        if message.weight == 13:
            raise ValueError("unlucky weight")
        vertex.state.total += message.weight


class Trouble(Algorithm):
    name = "trouble"
    kind: str = parameter("raise", "raise, exit, print or hang")
    results = ("nothing",)

    def on_vertex_changed(self, vertex, change):
        if self.kind == "raise":
            raise ValueError("a mistake in a handler")
        if self.kind == "exit":
            sys.exit(3)
        print("in a handler", flush=True)
        while self.kind == "hang":
            time.sleep(1)
