"""Small algorithms for the tests. The version-1 fixture holds a state of `Reach`, so it must not change."""

import dataclasses
import enum
import math
from collections import Counter

import lollipy
from lollipy import Change


class Mood(enum.Enum):
    NEW = "new"
    HEARD = "heard"


@dataclasses.dataclass
class Notes:
    mood: Mood
    senders: set


class Reach(lollipy.Algorithm):
    """No schema. Each vertex lists its in-neighbours, and counts the changes of its out-edges."""

    name = "reach"
    results = ("senders", "changes")

    def on_vertex_changed(self, vertex, change):
        vertex.state.notes = Notes(Mood.NEW, set())
        vertex.state.tally = Counter()
        vertex.state.senders, vertex.state.changes = (), 0

    def on_edge_changed(self, vertex, edge, change):
        if change == Change.ADDED:
            edge.state.greeting = ("hello", vertex.id)
        if change in (Change.ADDED, Change.REMOVED):
            vertex.state.tally[change.name] += 1
            vertex.state.changes = vertex.state.tally.total()
            vertex.send(edge.target, [change == Change.ADDED, edge.state.greeting[1]])

    def on_message_received(self, vertex, message):
        notes, (is_added, sender) = vertex.state.notes, message.body
        (notes.senders.add if is_added else notes.senders.discard)(sender)
        notes.mood = Mood.HEARD
        vertex.state.senders = tuple(sorted(notes.senders))


class Strength(lollipy.Algorithm):
    """The total weight of a vertex's in-edges, kept with the help of state on them."""

    name = "strength"
    combine = "sum"
    results = ("total",)

    class VertexState:
        total: float = 0.0

    class InEdgeState:
        counted: float = 0.0

    def on_in_edge_changed(self, vertex, edge, change):
        weight = 0.0 if change == Change.REMOVED else edge.weight
        vertex.state.total += weight - edge.state.counted
        edge.state.counted = weight


def totals(shadow):
    graph = shadow.graph
    return {vertex: math.fsum(w for *_, w in graph.in_edges(vertex, "weight")) for vertex in graph}
