"""A state that an earlier version of its algorithm saved."""

import math
import warnings

import pytest
from durability.examples import Reach, Strength
from histories import simulated_engine
from lollipy_algorithms.sssp_del import SsspDel

from lollipy import NO_VERTEX, Change, Engine, LollipyWarning, VertexId, parameter


class Reordered(Strength):
    class VertexState:
        spare: int = 7
        total: float = 0.0


class Renamed(Strength):
    class InEdgeState:
        share: float = -1.0

    def on_in_edge_changed(self, vertex, edge, change):
        weight = 0.0 if change == Change.REMOVED else edge.weight
        vertex.state.total += weight - max(edge.state.share, 0.0)
        edge.state.share = weight


class Uncompiled(Strength):
    compiled = False


class Doubled(Strength):
    state_version = 2

    def on_in_edge_changed(self, vertex, edge, change):
        weight = 0.0 if change == Change.REMOVED else 2 * edge.weight
        vertex.state.total += weight - edge.state.counted
        edge.state.counted = weight


class Widened(Strength):
    results = ("degree", "total")

    class VertexState:
        degree: int = 0
        total: float = 0.0

    def on_in_edge_changed(self, vertex, edge, change):
        Strength.on_in_edge_changed(self, vertex, edge, change)
        vertex.state.degree += (change == Change.ADDED) - (change == Change.REMOVED)


def leave_a_checkpoint_and_a_log(algorithm, folder):
    with Engine(algorithm, state=folder, workers=1, compile=False) as graph:
        graph.add_edges(["a", "a", "b", "x"], ["b", "b", "c", "y"], [1, 2, 4, 8])
        graph.add_vertex("alone")
        graph.changes()
        graph.remove_vertex("x")
        graph.save(folder)
        graph.add_edge("a", "d", 16)
        graph.changes()
        graph.remove_vertex("y")
        graph.add_edge("a", "c", 32)


@pytest.mark.parametrize(
    ("old", "new", "differs", "changed"),
    [
        (Strength, Reordered, "vertex", [("c", 36)]),
        (Reordered, Strength, "vertex", [("c", 36)]),
        (Strength, Renamed, "in_edge", [("c", 36)]),
        (Strength, Doubled, "state_version", [("b", 6), ("c", 72), ("d", 32)]),
        (Strength, Widened, "results", [("b", 1, 3), ("c", 2, 36), ("d", 1, 16)]),
        (Widened, Strength, "results", [("c", 36)]),
        (Strength, Uncompiled, "objects", [("a", 0), ("alone", 0), ("b", 3), ("c", 36), ("d", 16)]),
        (Uncompiled, Strength, "objects", [("b", 3), ("c", 36), ("d", 16)]),
    ],
)
def test_the_state_is_computed_afresh_and_changes_carry_on(old, new, differs, changed, tmp_path):
    leave_a_checkpoint_and_a_log(old, tmp_path)
    with pytest.warns(LollipyWarning, match=f"another version of strength.*{differs}"):
        graph = simulated_engine(new, 0, state=tmp_path, workers=3, compile=False)
    with graph:
        delta = graph.changes()
        assert (list(delta), delta.removed.tolist()) == (changed, ["y"])
        assert graph.query().ids.tolist() == ["a", "alone", "b", "c", "d"]
        graph.remove_edge("a", "b")
    with (
        warnings.catch_warnings(action="error"),
        Engine.load(tmp_path, new, workers=1, compile=False) as graph,
    ):
        assert [(row.vertex, row.total) for row in graph.changes()] == [("b", 4 if new is Doubled else 2)]


def test_an_algorithm_with_no_schema_says_that_it_has_changed(tmp_path):
    leave_a_checkpoint_and_a_log(Reach, tmp_path)
    later = type("Later", (Reach,), {"state_version": 1})
    with pytest.warns(LollipyWarning), Engine.load(tmp_path, later, workers=1) as graph:
        assert [row.vertex for row in graph.changes()] == ["a", "c"]
        assert graph.get("c").senders == ("a", "b")


class Annotated(SsspDel):
    name = "sssp_del"
    results = ("distance", "predecessor")

    class VertexState:
        visits: int = 0
        predecessor: VertexId = NO_VERTEX
        distance: float = math.inf


@pytest.mark.parametrize("first", [1, 2])
def test_the_tree_stays_as_it_was(first, tmp_path):
    with Engine(workers=1) as graph:
        graph.add_edges([0, 0, first], [1, 2, 3])
        graph.query()
        graph.add_edge(3 - first, 3)
        graph.save(tmp_path)
    with pytest.warns(LollipyWarning):
        graph = Engine.load(tmp_path, Annotated, workers=1, compile=False, verify=True)
    with graph:
        assert graph.query()[3] == (3, 2.0, first)
        graph.remove_edge(first, 3)
        assert graph.query()[3] == (3, 2.0, 3 - first)


class Anchored(Strength):
    anchor: VertexId = parameter("depot", "a parameter that the earlier version lacked")


def test_a_new_parameter_takes_its_default(tmp_path):
    leave_a_checkpoint_and_a_log(Strength, tmp_path)
    for vertex in ("depot", "e"):
        with (
            warnings.catch_warnings(action="ignore"),
            Engine(Anchored, state=tmp_path, workers=1, compile=False) as graph,
        ):
            graph.add_edge("f", vertex, 64)
    with Engine.load(tmp_path, Anchored, workers=1, compile=False) as graph:
        assert dict(list(graph.query())) == {
            "a": 0,
            "alone": 0,
            "b": 3,
            "c": 36,
            "d": 16,
            "depot": 64,
            "e": 64,
            "f": 0,
        }
