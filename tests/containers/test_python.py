"""Compiled containers do what Python's do, or say why not and where."""

import random
import re
from collections import Counter
from typing import NamedTuple

import pytest
from containers import programs

from lollipy import Algorithm, Change, Engine, Message, PluginError, VertexId, VertexSet, parameter
from lollipy.thresholds import overridden


def test_a_generated_program_agrees_with_the_interpreter(tmp_path):
    (plugin := tmp_path / "generated.py").write_text(programs.plugin(seed=4, count=14))
    rng = random.Random(0)
    with (
        overridden({"least_heap_room": 0}),
        Engine("generated", plugin=plugin, workers=1) as compiled,
        Engine("generated", plugin=plugin, workers=1, compile=False) as interpreted,
    ):
        for _ in range(200):
            edge = rng.randrange(3), rng.randrange(3), rng.randrange(10**6)
            compiled.set_weight(*edge), interpreted.set_weight(*edge)
            assert list(compiled.query()) == list(interpreted.query())


class Habits(Algorithm):
    """The weight of an edge chooses what its tail does."""

    chosen: VertexSet = parameter((5, 3))

    class VertexState:
        numbers: list[int]
        first: set[int]
        second: set[int]
        pairs: dict[int, tuple[float, int]]

    def fill(self, items):
        items.append(1)

    def on_edge_changed(self, vertex, edge, change):
        state, choice = vertex.state, edge.weight
        if choice == 0:
            state.first = state.second = set()
            groups, path = {}, ()
            for number in range(40):
                groups.setdefault(number % 3, []).append(number)
                path += (number,)
            state.numbers = [len(group) for group in groups.values()] + [path[-1], *sorted(self.chosen)]
        elif choice == 1:
            state.first.update(range(100))
            for number in range(98):
                state.second.remove(number)
            self.fill(state.numbers)
            declared: list[int] = []
            self.fill(declared)
            state.pairs[declared[0]] = (2, 3)
            if (old := state.pairs.get(1)) is not None and old[0] < 3:
                state.numbers.append(old[1])
        elif choice == 2:
            state.numbers[0] = state.pairs[7][1]
        elif choice == 3:
            state.numbers.pop(99)
        elif choice == 4:
            for number in state.first:
                state.first.add(number + 1000)


@pytest.mark.parametrize("compile", [True, False])
def test_two_names_for_one_container_and_types_that_follow_from_use(compile):
    with Engine(Habits, workers=1, compile=compile) as graph:
        graph.add_edges([1, 3], [2, 5], [0, 9])
        assert graph.query()[1] == (1, [14, 13, 13, 39, 3, 5], set(), set(), {})
        graph.add_edge(1, 3, 1)
        assert graph.query()[1] == (1, [14, 13, 13, 39, 3, 5, 1, 3], {98, 99}, {98, 99}, {1: (2.0, 3)})


@pytest.mark.parametrize(
    ("choice", "told"),
    [(2, r"pairs\[7\]\[1\]\nKeyError"), (3, r"pop\(99\)\nIndexError"), (4, "state.first:\nRuntimeError")],
)
def test_an_error_has_pythons_class_and_the_line(choice, told):
    with pytest.raises(PluginError, match=told), Engine(Habits, workers=1) as graph:
        for head, weight in enumerate((0, 1, choice), 3):
            graph.add_edge(1, head, weight)
            graph.flush()


REFUSED = """\
from collections import deque
from lollipy import Algorithm, VertexId

class Mine(Algorithm):
    name = "mine"

    class VertexState:
        ids: set[VertexId]
        FIELD

    def on_edge_changed(self, vertex, edge, change):
        BODY
"""


@pytest.mark.parametrize(
    ("field", "body", "line", "advice"),
    [
        ("sets: set[set[int]]", "pass", 7, "use a frozenset"),
        ("queue: deque[int]", "pass", 7, "Use a list"),
        ("counts: dict[int, int] = {1: 0.5}", "pass", 7, "does not fit"),
        ("", "vertex.state.ids.add(edge.weight)", 12, r"set\[int\], but its use needs a set\[float\]"),
        ("", "vertex.state.ids = {(1, 2)}", 12, r"VertexState.ids takes set\[int\]"),
        ("", "names = ['a']; vertex.state.ids = {len(names)}", 12, "holds numbers, ids, edges"),
    ],
)
def test_a_refusal_has_the_line_and_advice(tmp_path, field, body, line, advice):
    (plugin := tmp_path / "mine.py").write_text(REFUSED.replace("FIELD", field).replace("BODY", body))
    with pytest.raises(PluginError, match=advice) as caught:
        Engine("mine", plugin=plugin, workers=1)
    assert re.search(rf'mine\.py"?, line {line}\b', str(caught.value))


class OnlyVariables(Algorithm):
    class VertexState:
        length: int

    def on_edge_changed(self, vertex, edge, change):
        path = ()
        for other in vertex.out_edges:
            path = (*path, other.target)
        vertex.state.length = len(frozenset(path))


def test_variables_grow_where_no_field_is_a_container():
    with Engine(OnlyVariables, workers=1) as graph:
        graph.add_edges([1, 1, 1], [2, 3, 4])
        assert graph.get(1).length == 3


class Hop(NamedTuple):
    tail: VertexId
    weight: float


class Hello(Message):
    hop: Hop


class Objects(Algorithm):
    """Nothing here can be compiled."""

    source: VertexId = parameter("a")
    results = ("predecessor", "votes")

    class VertexState:
        predecessor: VertexId
        votes: Counter

        def vote(self, word):
            self.votes[word] += 1

    def __init__(self):
        self.words = ["light", "heavy"]

    def on_edge_changed(self, vertex, edge, change):
        if change == Change.ADDED:
            vertex.send(edge.target, Hello(Hop(vertex.id, edge.weight)))

    def on_message_received(self, vertex, message):
        vertex.state.predecessor = message.hop.tail
        vertex.state.vote(self.words[message.hop.weight > 1])


@pytest.mark.parametrize(
    ("algorithm", "keys"),
    [(Objects, {"compile": False}), (type("Plain", (Objects,), {"compiled": False}), {})],
)
def test_both_switches_interpret_the_same_source(algorithm, keys):
    with Engine(algorithm, workers=1, **keys) as graph:
        graph.add_edges(["a", "b"], ["b", "c"], [1.0, 2.0])
        result = graph.query()
        assert graph.path("c") == result.path("c") == ["a", "b", "c"]
    assert list(result.to_networkx().edges) == [("a", "b"), ("b", "c")]
    assert result.to_arrow()["votes"].to_pylist() == [[], [("light", 1)], [("heavy", 1)]]
