"""`compile=false` takes any source that `compiled = False` does, and shares its states with compiled code."""

from enum import IntEnum

import numpy as np
import pytest

from lollipy import Algorithm, Change, Engine, Message, UsageError, VertexId


class Note(Message):
    size: int


class Loose(Algorithm):
    """No value has the type that its field declares."""

    results = ("total", "bits", "label", "seen")
    edge_results = ("mark",)

    class VertexState:
        total: int
        bits: int = 1
        huge: int = 1
        label: float
        seen: list[int] = [0]  # noqa: RUF012

    class OutEdgeState:
        mark: int

    def on_edge_changed(self, vertex, edge, change):
        vertex.state.huge <<= 70
        vertex.state.bits = vertex.state.huge.bit_length()
        edge.state.mark, vertex.state.label = None, "tail"
        vertex.send(edge.target, Note(edge.weight))
        vertex.send(edge.target, "bare")

    def on_in_edge_changed(self, vertex, edge, change):
        edge.state.undeclared = True

    def on_message_received(self, vertex, message):
        if isinstance(message, Note):
            vertex.state.total += message.size
        else:
            vertex.state.seen.append(sum(edge.state.undeclared for edge in vertex.in_edges))


@pytest.mark.parametrize(
    ("algorithm", "keys"), [(Loose, {"compile": False}), (type("Plain", (Loose,), {"compiled": False}), {})]
)
def test_values_that_do_not_fit_their_fields(algorithm, keys, tmp_path):
    with Engine(algorithm, workers=1, state=tmp_path, history=True, **keys) as graph:
        graph.add_edge(1, 2, 0.5)
        assert list(graph.changes()) == [(1, 0, 71, "tail", [0]), (2, 0.5, 1, 0.0, [0, 1])]
        graph.save(tmp_path)
    with Engine(algorithm, workers=2, state=tmp_path, history=True, **keys) as graph:
        graph.add_edge(3, 2, 0.25)
        assert list(graph.changes()) == [(2, 0.75, 1, 0.0, [0, 1, 2]), (3, 0, 71, "tail", [0])]
        assert graph.get(1) == (1, 0, 71, "tail", [0])
        assert graph.get(2, at=1).total == 0.5
        assert graph.query_edges()["mark"].to_pylist() == [None, None]


class Mood(IntEnum):
    CALM = 1
    BUSY = 4


class Counting(Algorithm):
    """Its state depends on the history, so it cannot be computed afresh."""

    edge_results = ("changes",)

    class VertexState:
        events: np.int16
        share: np.float32
        mood: Mood
        last: VertexId
        lowest: float | None
        kinds: list[int] = [0] * 2
        pair: tuple[float, float]

    class OutEdgeState:
        changes: int

    def on_edge_changed(self, vertex, edge, change):
        state = vertex.state
        state.events += 1
        state.share += 0.1
        state.mood, state.last, state.lowest, state.pair = 4, edge.target, edge.weight, (1, state.pair[0])
        state.kinds[change == Change.REMOVED] += 1
        edge.state.changes += 1


@pytest.mark.filterwarnings("error::lollipy.LollipyWarning")
@pytest.mark.parametrize("first", [True, False])
def test_a_state_opens_with_and_without_the_key(first, tmp_path):
    with Engine(Counting, workers=1, history=True) as steady:
        for turn in range(4):
            keys = {"compile": first == (turn % 2 == 0), "state": tmp_path, "history": True}
            with Engine(Counting, workers=1, **keys) as graph:
                for one in (graph, steady):
                    one.set_weight("a", "b", 5.0 - turn)
                    one.add_edge(turn, "a")
                    one.query()
                    one.remove_vertex(turn - 2) if turn > 1 else None
                assert graph.changes().to_arrow() == steady.changes().to_arrow()
                assert graph.edge_changes() == steady.edge_changes()
                assert graph.get("a") == steady.get("a") == graph.get("a", at=graph.stats().events)
                for one in (graph, steady):
                    one.set_weight(turn, "a", 7.0)
                    one.query()


def test_compiled_code_refuses_a_saved_value_that_does_not_fit(tmp_path):
    class Doubling(Algorithm):
        class VertexState:
            paths: int = 2**62

        def on_edge_changed(self, vertex, edge, change):
            vertex.state.paths *= 4

    with Engine(Doubling, workers=1, compile=False) as graph:
        graph.add_edge(1, 2)
        graph.save(tmp_path)
    with pytest.raises(UsageError, match="Open it with compile=false"):
        Engine.load(tmp_path, Doubling, workers=1)
