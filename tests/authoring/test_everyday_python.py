"""Compiled handlers give what Python gives. One algorithm holds every habit, so that it compiles once."""

import math

import pytest

import lollipy
from lollipy import NO_VERTEX, Algorithm, Change, Message, VertexId, parameter

TOLLS = [1, 2.5]
CLOSED = {3, 40}


class Offer(Message):
    value: float


class Ping(Message):
    pass


class Pong(Message):
    pass


def scaled(value, *, by=2.0):
    return value * by


class Base(Algorithm):
    def on_message_received(self, vertex, message):
        match message:
            case Offer(value) if value > 4:
                vertex.state.heard += 100 * value
            case Offer(value=1.0):
                vertex.state.heard += 0.5
            case Ping() | Pong():
                vertex.state.heard += 1
            case other:
                vertex.state.heard -= other.value


class Habits(Base):
    k: int = parameter(2)
    STEP = 4

    class VertexState:
        lightest: float
        heaviest_from: VertexId
        first_heavy: VertexId
        total: float
        pairs: int
        mixed: bool
        is_root: bool
        constants: float
        heard: float
        signals: int

    @property
    def double(self):
        return 2 * self.k

    @classmethod
    def stepped(cls, value):
        return value + cls.STEP

    def on_edge_changed(self, vertex, edge, change):
        if change in {Change.ADDED, Change.IMPROVED} and edge.target not in CLOSED:
            vertex.send(edge.target, Offer(edge.weight))
            vertex.send(edge.target, Ping())
        vertex.call_when_quiet()

    def on_message_received(self, vertex, message):
        super().on_message_received(vertex, message)
        vertex.state.signals += isinstance(message, Ping | Pong)
        vertex.call_when_quiet()

    def on_quiet(self, vertex):
        state, edges = vertex.state, vertex.out_edges
        state.lightest = min((edge.weight for edge in edges), default=math.inf)
        heaviest = max(vertex.in_edges, key=lambda edge: (edge.weight, edge.source), default=None)
        state.heaviest_from = heaviest.source if heaviest else NO_VERTEX
        state.first_heavy = next((edge.target for edge in edges if edge.weight > 4), NO_VERTEX)
        state.total = sum((max(e.weight for e in edges if e.weight <= f.weight) for f in edges), len(edges))
        state.pairs = sum(1 for one in edges for other in edges if one.weight < other.weight)
        state.mixed = any(edge.weight > 1 for edge in edges) and not all(edge.weight > 2 for edge in edges)
        state.is_root = not vertex.in_edges and math.isclose(0.1 + 0.2, 0.3) and not math.isclose(1, math.inf)
        state.constants = self.stepped(self.double) + scaled(TOLLS[vertex.id % 2]) + scaled(1, by=10.0)
        state.constants += sum(place * toll for place, toll in enumerate(TOLLS, start=1)) - 6


@pytest.mark.parametrize("compile", [True, False])
def test_habits(compile):
    with lollipy.Engine(Habits, workers=1, compile=compile) as graph:
        graph.add_edges([1, 1, 1, 2], [2, 3, 4, 4], [2.0, 3.0, 5.0, 1.0])
        rows = graph.query()
    assert rows[1] == (1, 2.0, None, 4, 13.0, 3, True, True, 23.0, 0.0, 0)
    assert rows[2] == (2, 1.0, 1, None, 2.0, 0, False, False, 20.0, -1.0, 1)
    assert rows[4] == (4, math.inf, 1, None, 0.0, 0, False, False, 20.0, 502.5, 2)


class Sorting(Algorithm):
    class VertexState:
        copied: int
        in_place: int

    def on_vertex_changed(self, vertex, change):
        numbers = list(range(vertex.id))
        for place, number in enumerate(sorted(numbers, key=lambda number: number % 3)):
            vertex.state.copied += place * number
        numbers.sort(key=lambda number: number % 3, reverse=True)
        for place, number in enumerate(numbers):
            vertex.state.in_place += place * number


def test_sorting_keeps_ties_in_their_order():
    def rows(compile):
        with lollipy.Engine(Sorting, workers=1, compile=compile) as graph:
            graph.add_edge(0, 40)
            return list(graph.query())

    assert rows(compile=True) == rows(compile=False)
