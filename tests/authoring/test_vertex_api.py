"""One table of cases for the compiled and the interpreted vertex API, so that they cannot drift apart.

A case is a statement in one handler. All cases make one algorithm, which compiles once. `note` adds to a
result field of the case's own, and the expected value is that field at one vertex. An algorithm that hears
of copies has no `edge.attributes`, so those have a small table of their own.
"""

import re
from typing import NamedTuple

import pytest

import lollipy
from lollipy import Change, Edge, Vertex
from lollipy.api.algorithm import attributes_of
from lollipy.api.handlers import HANDLERS

HUB, SPOKES = 50, range(100, 200)


def play(graph, changes_members=True):
    """The graph ends as 1 -> 2 (weight 2), 1 -> 3 (9), 3 -> 3 (1), 7 <-> 8 <- 9, and the hub's edges."""
    wire = {"amount": 10, "kind": "wire"}
    graph.add_edges([1, 1, 1, 3], [2, 3, 4, 3], [5.0, 7.0, 11.0, 1.0], **wire)
    graph.add_edges([HUB] * len(SPOKES), SPOKES, **wire)
    graph.add_edges([7, 7, 8, 9], [8, 8, 7, 8], [3, 4, 1, 1], times=[100, 200, 0, 0], amount=[1, 2, 0, 0])
    graph.add_vertex(7, risk=0.75, is_bank=True)
    graph.query()
    graph.set_weight(1, 2, 2.0, **wire)
    graph.add_edge(7, 8, 5.0, time=300, amount=4, kind="wire")
    graph.query()
    if changes_members:
        graph.set_parameters(some=(3, 7))
    graph.set_weight(1, 3, 9.0, **wire)
    graph.remove_vertex(4)
    graph.remove_edge(7, 8, 4.0)
    graph.add_vertex(7, risk=0.25)
    return graph.query()


class Case(NamedTuple):
    handler: str
    statement: str
    vertex: int | None = None  # None for a statement that only prepares later cases
    expected: float = 0


VERTEX, OUT, IN, COPY, IN_COPY, MESSAGE, QUIET = HANDLERS[:7]
ALONG_OUT, ALONG_IN, MATTERS = "message_for_edge", "message_for_in_edge", "message_matters"
MEMBER = "on_member_changed"
FINAL = "if vertex.reported.seen == 10: "  # in the last of the three batches
CASES = [
    Case(VERTEX, "note(vertex.id)", 3, 3),
    Case(VERTEX, "note(1 + vertex.out_degree + vertex.in_degree)", 1, 1),
    Case(VERTEX, "if change == Change.REMOVED: vertex.send(1, Farewell())"),
    Case(VERTEX, "note(self.scale + (vertex.id == self.chosen) + (vertex.id in self.some))", 3, 4.5),
    Case(VERTEX, "note(len(self.some) + (vertex.id == self.chosen) + (vertex.id in self.some))", 1, 2),
    Case(VERTEX, "note(vertex.state.default + (vertex.state.nobody == NO_VERTEX))", 1, 1.25),
    Case(VERTEX, "vertex.state.small = 200; note(vertex.state.small)", 1, -56),
    Case(VERTEX, "vertex.state.short = 2**24 + 1; note(vertex.state.short)", 1, 2**24),
    Case(OUT, "if change == Change.ADDED: note(edge.source * 100 + edge.target + edge.neighbour)", 1, 318),
    Case(OUT, "if change == Change.ADDED: note(vertex.out_edge(edge.target) is not None)", 1, 3),
    Case(OUT, "if change == Change.IMPROVED: note(edge.old_weight * 10 + edge.weight)", 1, 52),
    Case(OUT, "if change == Change.WORSENED: note(edge.old_weight * 10 + edge.weight)", 1, 79),
    Case(OUT, "if change == Change.REMOVED: note(edge.weight + (vertex.out_edge(4) is None))", 1, 12),
    Case(OUT, "edge.state.told += 1; note(edge.state.told)", 1, 3 * (11 + 12)),
    Case(OUT, "if change == Change.ADDED: vertex.send(edge.target, Offer(edge.weight))"),
    Case(OUT, "if change == Change.REMOVED: vertex.send(edge.target, Probe(True))"),
    Case(OUT, "vertex.send(999, Offer(1.0)); vertex.call_when_quiet()"),
    Case(
        IN, "if change == Change.ADDED: note(edge.source * 100 + edge.target * 10 + edge.neighbour)", 2, 121
    ),
    Case(IN, "if change == Change.IMPROVED: note(edge.old_weight - edge.weight)", 2, 3),
    Case(IN, "edge.state.heard += edge.weight; note(edge.state.heard)", 2, 5 + 7),
    Case(IN, "if change == Change.REMOVED: edge.keep_until_quiet()"),
    Case(MESSAGE, "if isinstance(message, Offer): note(message.sender * 10 + message.value)", 2, 15),
    Case(MESSAGE, "if isinstance(message, Offer): note(message.hops)", 2, 7),
    Case(MESSAGE, "if isinstance(message, Farewell): note(message.sender)", 1, 4),
    Case(MESSAGE, "if isinstance(message, Probe) and message.ask: vertex.send(1, Probe(False))"),
    Case(MESSAGE, "if isinstance(message, Probe): note(message.sender)", 1, 4),
    Case(MESSAGE, "if isinstance(message, Turn): note(SO_FAR * 9 + message.place)", 1, 123),
    Case(QUIET, "if not vertex.reported.seen:\n for k in (3, 0, 1, 2): vertex.send(vertex.id, Turn(k))"),
    Case(QUIET, "note(1)", 1, 3),
    Case(QUIET, "note(vertex.reported.seen); vertex.state.seen += 5", 1, 0 + 5 + 10),
    Case(QUIET, FINAL + "note(vertex.out_degree * 10 + vertex.in_degree)", 1, 20),
    Case(QUIET, FINAL + "note(len(vertex.out_edges) * 10 + len(vertex.in_edges))", 1, 20),
    Case(QUIET, FINAL + "note(bool(vertex.out_edges) + 2 * (not vertex.in_edges))", 1, 3),
    Case(QUIET, FINAL + "note(sum(edge.weight * edge.target for edge in vertex.out_edges))", 1, 31),
    Case(QUIET, FINAL + "note(sum(edge.old_weight + edge.state.told for edge in vertex.out_edges))", 1, 35),
    Case(QUIET, "note(sum(edge.target for edge in vertex.out_edges))", HUB, sum(SPOKES)),
    Case(QUIET, "note(sum(edge.source for edge in vertex.in_edges))", 3, 4),
    Case(QUIET, "if edge := vertex.in_edge(3): note(edge.weight + (not vertex.in_edge(2)))", 3, 2),
    Case(QUIET, "if edge := vertex.out_edge(150): note(edge.target)", HUB, 150),
    Case(QUIET, FINAL + "vertex.spread(vertex.out_edges, 9.0); vertex.spread(vertex.out_edges, 0.5)"),
    Case(QUIET, FINAL + "vertex.spread(vertex.in_edges); vertex.spread(vertex.in_edges, DROP)"),
    Case(QUIET, "if vertex.id == 50: vertex.spread(vertex.out_edges)"),
    Case(ALONG_OUT, "note(edge.weight * edge.target + edge.state.told)", 1, 31 + 24),
    Case(ALONG_OUT, "note(edge.target)", HUB, sum(SPOKES)),
    Case(ALONG_OUT, "return Ripple(edge.weight) if edge.weight != 9 else None"),
    Case(ALONG_IN, "note(edge.source + edge.state.heard)", 2, 1 + 7),
    Case(ALONG_IN, "return Ripple(-edge.weight)"),
    Case(MATTERS, "return not (isinstance(message, Ripple) and vertex.id == 150)"),
    Case(MESSAGE, "if isinstance(message, Ripple): note(message.sender * 10 + message.size)", 2, 12),
    Case(MESSAGE, "if isinstance(message, Ripple): note(message.size)", 149, 1),
    Case(MESSAGE, "if isinstance(message, Ripple): note(message.size)", 150, 0),
    Case(MESSAGE, "if isinstance(message, Ripple): note(message.sender * 100 + message.size)", 3, 0),
    Case(MESSAGE, "if isinstance(message, Ripple) and vertex.id == 2: vertex.spread(vertex.in_edges)"),
    Case(MESSAGE, "if isinstance(message, Ripple): note(message.sender * 10 + message.size)", 1, 18),
    Case(QUIET, FINAL + "vertex.spread(vertex.out_edges, AT_ONCE, self.count_along)"),
    Case("count_along", "note(edge.target)", 1, 2 + 3),
    Case("count_along", "if vertex.id == 1: vertex.send(9, Digit(edge.target))"),
    Case("count_along", "if vertex.id == 1 and edge.target == 2: vertex.send(9, Digit(7))"),
    Case(MESSAGE, "if isinstance(message, Digit): note(9 * SO_FAR + message.digit)", 9, 273),
    Case(QUIET, FINAL + "vertex.broadcast(Share(0.5)); vertex.broadcast(Share(22.0), by_weight=True)"),
    Case(MESSAGE, "if isinstance(message, Share): note(message.amount)", 2, 0.5 + 22 * 2 / (2 + 9)),
    Case(MEMBER, "note(10 * (change == Change.ADDED) + (vertex.id in self.some) + len(self.some))", 7, 14),
    Case(
        MEMBER, "note(100 * (change == Change.REMOVED) + (vertex.id in self.some) + len(self.some))", 2, 102
    ),
    Case(QUIET, "if self.restarts: vertex.start_over()"),
    Case(VERTEX, "note(vertex.attributes.risk + vertex.attributes.is_bank)", 8, 0.5),
    Case(
        VERTEX, "if change == Change.ADDED: note(vertex.attributes.risk + vertex.attributes.is_bank)", 7, 1.75
    ),
    Case(
        VERTEX,
        "if change == Change.UPDATED: note(vertex.old_attributes.risk - vertex.attributes.risk)",
        7,
        0.5,
    ),
    Case(VERTEX, "if change == Change.UPDATED: note(vertex.attributes.is_bank + vertex.out_degree)", 7, 2),
    Case(COPY, "if change == Change.ADDED: note(copy.time + copy.weight)", 7, 612),
    Case(COPY, "if change == Change.REMOVED: note(copy.time + copy.attributes.amount)", 7, 202),
    Case(COPY, "if change == Change.REMOVED: note(len(edge.copies) * 10 + edge.weight)", 7, 23),
    Case(COPY, "if change == Change.REMOVED:\n for one in edge.copies: note(SO_FAR * 9 + one.weight)", 7, 35),
    Case(COPY, "note(copy.attributes.kind == self.kind)", 7, 1),
    Case(
        COPY, "note((copy.attributes.kind != 'wire') + 10 * (copy.attributes.kind in ('a', 'cash')))", 7, 33
    ),
    Case(COPY, "note(copy.time != copy.time)", 3, 1),
    Case(IN_COPY, "note(copy.attributes.amount * (edge.source if change == Change.ADDED else -1))", 8, 47),
    Case(QUIET, "note(sum(vertex.neighbours) * 10 + len(vertex.neighbours))", 8, 162),
    Case(
        QUIET, "note(sum(vertex.neighbours) + 10 * (3 in vertex.neighbours) + (1 in vertex.neighbours))", 3, 2
    ),
    Case(QUIET, "note(max(vertex.neighbours, default=0) + bool(vertex.neighbours))", HUB, 200),
    Case(VERTEX, "note(not vertex.neighbours)", 9, 1),
    Case(VERTEX, "vertex.state.size = vertex.id"),
    # Totals are those of the moment of quiet, when vertex 4 was still being kept.
    Case(QUIET, FINAL + "note(self.everyone - sum(range(100, 200)))", 1, 1 + 2 + 3 + 4 + 7 + 8 + 9 + HUB),
    Case(QUIET, FINAL + "note(self.largest + (self.least_limit is None))", 1, 200),
    Case(VERTEX, "note(vertex.state.colour == Colour.GREEN); vertex.state.colour = Colour.BLUE", 1, 1),
    Case(VERTEX, "note(vertex.state.colour.value + (vertex.state.colour is Colour.BLUE))", 1, 8),
    Case(VERTEX, "note(vertex.state.hops is None); vertex.state.hops = 0", 1, 1),
    Case(
        VERTEX, "if vertex.state.hops is not None: vertex.state.hops += 2; note(vertex.state.hops * 2)", 1, 4
    ),
    Case(
        VERTEX, "vertex.state.hops = None; note((vertex.state.hops == 0) + 2 * (not vertex.state.hops))", 1, 2
    ),
    Case(OUT, "vertex.state.counts[change] += 1"),
    Case(QUIET, FINAL + "note(vertex.state.counts[0] * 100 + sum(vertex.state.counts))", 1, 306),
    Case(QUIET, FINAL + "note(vertex.state.counts[-1] + len(vertex.state.counts))", 1, 5),
    Case(QUIET, FINAL + "note(max(vertex.state.counts) * 10 + vertex.state.counts.index(1))", 1, 31),
    Case(QUIET, FINAL + "note(vertex.reported.counts[3] * 10 + vertex.reported.counts[2])", 1, 1),
    Case(
        VERTEX,
        "x, y = vertex.state.point; vertex.state.point = (y, x + 1); note(vertex.state.point[1])",
        1,
        1.5,
    ),
    Case(VERTEX, "if vertex.id == 9: vertex.send(8, Parcel(Colour.RED, (4, 5)))"),
    Case(
        VERTEX,
        "if vertex.id == 9: vertex.send(8, Parcel(Colour.BLUE, (6, 7), 0.5))",
    ),
    Case(
        MESSAGE,
        "if isinstance(message, Parcel) and message.limit is None:\n"
        " note(message.colour.value + message.pair[1])",
        8,
        6,
    ),
    Case(
        MESSAGE,
        "if isinstance(message, Parcel) and message.limit is not None:\n"
        " note(message.limit + sum(message.pair))",
        8,
        13.5,
    ),
]
ON_EDGES = [
    Case(OUT, "if change == Change.ADDED: note(edge.attributes.amount)", 7, 2 + 4),
    Case(OUT, "if change == Change.REMOVED: note(edge.attributes.amount * 10 + edge.weight)", 7, 23),
    Case(IN, "if change == Change.ADDED: note(edge.attributes.kind == self.kind)", 8, 1),
    Case(OUT, "note(sum(one.attributes.amount for one in vertex.out_edges))", 7, 2 + 0 + 4),
]
PLUGIN = """
from enum import IntEnum
import numpy as np
from lollipy import *

class Colour(IntEnum):
    RED = 1
    GREEN = 2
    BLUE = 7

class Parcel(Message):
    colour: Colour
    pair: tuple[int, int]
    limit: float | None = None

class Offer(Message):
    value: float
    hops: np.int8 = 7

class Probe(Message):
    ask: bool

class Turn(Message):
    place: int

class Ripple(Message):
    size: float

class Digit(Message):
    digit: int

class Share(Message, summed=True):
    amount: float

class Farewell(Message):
    pass

class Table(Algorithm):
    name = "table"
    scale: float = parameter(2.5)
    chosen: VertexId = parameter(3)
    some: VertexSet = parameter((2, 3))
    restarts: bool = parameter(False)
    kind: str = parameter("wire")
    everyone: int = total("sum", "size")
    largest: int = total("max", "size")
    least_limit: float | None = total("min", "limit")

    class EdgeAttributes:
        amount: int
        kind: str = "cash"

    class VertexAttributes:
        risk: float = 0.5
        is_bank: bool

    class VertexState:
        seen: int
        default: float = 0.25
        nobody: VertexId
        small: np.int8
        short: np.float32
        size: int
        colour: Colour = Colour.GREEN
        hops: int | None = None
        limit: float | None
        counts: list[int] = [0] * 4
        point: tuple[float, float] = (0.5, 2.0)
        {fields}

    class OutEdgeState:
        told: int = 10

    class InEdgeState:
        heard: float

    def priority(self, vertex, message):
        if isinstance(message, Turn):
            return float(message.place) if message.place else DROP
        return AT_ONCE
"""
ARGUMENTS = {VERTEX: ", change", OUT: ", edge, change", IN: ", edge, change", MESSAGE: ", message", QUIET: ""}
ARGUMENTS |= {ALONG_OUT: ", edge", ALONG_IN: ", edge", MATTERS: ", message"}
ARGUMENTS |= {MEMBER: ", change", "count_along": ", edge"}
ARGUMENTS |= dict.fromkeys((COPY, IN_COPY), ", edge, copy, change")


def source(cases):
    lines = [PLUGIN.format(fields="; ".join(f"case_{number}: float" for number in range(len(cases))))]
    for handler in dict.fromkeys(case.handler for case in cases):
        lines.append(f"    def {handler}(self, vertex{ARGUMENTS[handler]}):")
        for number, case in enumerate(cases):
            field = f"vertex.state.case_{number}"
            statement = case.statement.replace("note(", f"{field} += (").replace("SO_FAR", field)
            lines += [f"        {line}" for line in statement.splitlines() if case.handler == handler]
    return "\n".join(lines)


@pytest.fixture(scope="module", params=[True, False], ids=["compiled", "interpreted"])
def engine(request, tmp_path_factory):
    folder = tmp_path_factory.getbasetemp()

    def start(cases=CASES, **keys):
        (plugin := folder / f"table_of_{len(cases)}.py").write_text(source(cases))
        return lollipy.Engine("table", plugin=plugin, workers=1, compile=request.param, **keys)

    return start


@pytest.fixture(scope="module")
def result(engine):
    with engine() as graph:
        return play(graph)


@pytest.mark.parametrize("case", [case for case in CASES if case.vertex], ids=lambda case: case.statement)
def test_case(result, case):
    assert getattr(result[case.vertex], f"case_{CASES.index(case)}") == case.expected


def test_an_edge_has_the_attributes_of_its_newest_copy(engine):
    with engine(ON_EDGES) as graph:
        rows = play(graph, changes_members=False)
    found = [getattr(rows[case.vertex], f"case_{number}") for number, case in enumerate(ON_EDGES)]
    assert found == [case.expected for case in ON_EDGES]


def test_results_have_the_kinds_of_their_fields(result):
    row = result[1]
    assert (row.colour.name, row.hops, row.counts, row.point) == ("BLUE", None, [3, 1, 1, 1], [2.0, 1.5])


def test_starting_over_resets_state_and_announces_vertices_with_their_edges(engine):
    with engine(restarts=True) as graph:
        row = play(graph)[1]
    assert (row.case_0, row.case_1) == (1, 1 + 2)


def test_the_table_covers_the_whole_api():
    members = [f"vertex.{name}" for name in attributes_of(Vertex)]
    members += [f"edge.{name}" for name in attributes_of(Edge)]
    members += [f"Change.{change.name}" for change in Change]
    members += [f"def {handler}" for handler in HANDLERS]
    assert [
        member for member in members if not re.search(rf"{re.escape(member)}\b", source(CASES + ON_EDGES))
    ] == []
