import math
import subprocess
import sys
from pathlib import Path

import pytest
from lollipy_algorithms.sssp_del import SsspDel

import lollipy
from lollipy import NO_VERTEX, Algorithm, Change, Message, VertexId
from lollipy.testing import Failure, check, replay


class Count(Message):
    step: int


class InDegree(Algorithm):
    name = "in_degree"

    class VertexState:
        degree: int = 0

    def on_edge_changed(self, vertex, edge, change):
        if change in (Change.ADDED, Change.REMOVED):
            vertex.send(edge.target, Count(1 if change == Change.ADDED else -1))

    def on_message_received(self, vertex, message):
        vertex.state.degree += message.step

    def reference(self, graph):
        return {"degree": dict(graph.to_networkx().in_degree)}


class ForgetsRemovals(InDegree):
    name = "forgets_removals"

    def on_message_received(self, vertex, message):
        vertex.state.degree += max(message.step, 0)


class NeverRecomputes(SsspDel):
    def on_quiet(self, vertex):
        pass


class Hop(Message):
    left: int


class TrustsOrder(Algorithm):
    """Expects a message to beat one that was sent later and goes by another vertex."""

    class VertexState:
        overtaken: bool = False
        arrived: int = 0

    results = ("overtaken",)

    def on_vertex_changed(self, vertex, change):
        if change == Change.ADDED and vertex.id == 1:
            vertex.call_when_quiet()

    def on_quiet(self, vertex):
        vertex.send(3, Hop(0))
        vertex.send(2, Hop(1))

    def on_message_received(self, vertex, message):
        if message.left:
            vertex.send(3, Hop(0))
        else:
            vertex.state.overtaken |= vertex.state.arrived == 0 and message.sender == 2
            vertex.state.arrived += 1

    def reference(self, graph):
        return {"overtaken": dict.fromkeys(graph.vertices, False)}


class Echo(InDegree):
    def on_message_received(self, vertex, message):
        vertex.state.degree += message.step
        for edge in vertex.out_edges:
            vertex.send(edge.target, Count(0))


class Lightest(Algorithm):
    """The lowest weight on a vertex's in-edges. Its subclasses each take one short cut too many."""

    class VertexState:
        lightest: float = math.inf

    def on_in_edge_changed(self, vertex, edge, change):
        vertex.call_when_quiet()

    def on_quiet(self, vertex):
        self.keep(vertex, min((edge.weight for edge in vertex.in_edges), default=math.inf))

    def keep(self, vertex, weight):
        vertex.state.lightest = weight

    def reference(self, graph):
        lightest = dict.fromkeys(graph.vertices, math.inf)
        for (_, head), weight in graph.edges.items():
            lightest[head] = min(lightest[head], weight)
        return {"lightest": lightest}


class TakesLargeForInfinite(Lightest):
    def keep(self, vertex, weight):
        vertex.state.lightest = weight if weight < 1e18 else math.inf


class IgnoresSmallChanges(Lightest):
    def keep(self, vertex, weight):
        if abs(weight - vertex.state.lightest) > 1e-12:
            vertex.state.lightest = weight


class IgnoresCloseChanges(Lightest):
    def keep(self, vertex, weight):
        if not math.isclose(weight, vertex.state.lightest, rel_tol=1e-6):
            vertex.state.lightest = weight


class LetsChangesCancel(Algorithm):
    """Looks for its nearest in-neighbour again only if its weights have moved on balance."""

    results = ("nearest",)

    class VertexState:
        nearest: VertexId = NO_VERTEX
        moved: float = 0.0

    def on_in_edge_changed(self, vertex, edge, change):
        is_reweighed = change in (Change.IMPROVED, Change.WORSENED)
        vertex.state.moved += edge.weight - edge.old_weight if is_reweighed else math.inf
        vertex.call_when_quiet()

    def on_quiet(self, vertex):
        if vertex.state.moved:
            edges = [(edge.weight, edge.source) for edge in vertex.in_edges]
            vertex.state.nearest, vertex.state.moved = min(edges, default=(0, NO_VERTEX))[1], 0.0

    def verify(self, graph, result):
        for vertex, nearest in result:
            weights = {tail: weight for (tail, head), weight in graph.edges.items() if head == vertex}
            if weights.get(nearest) != min(weights.values(), default=None):
                raise lollipy.VerificationError(f"{nearest} is not the nearest to {vertex}")


def failure_of(algorithm, **keys):
    with pytest.raises(Failure) as caught:
        check(algorithm, **keys)
    return caught.value


def test_right_algorithms_pass():
    check(InDegree, histories=8, compile=False)
    check("sssp_del", source="depot", histories=4, workers=2, undirected=True)


def test_a_failure_is_shrunk_and_can_be_replayed():
    failure = failure_of(ForgetsRemovals, compile=False)
    assert len(failure.log.splitlines()) == 4
    assert failure.keys["workers"] == 1
    assert "has degree 1, but the reference gives 0" in str(failure)
    replay(InDegree, failure.log, **failure.keys)
    (call,) = (line for line in str(failure).splitlines() if "lollipy.testing.replay" in line)
    with pytest.raises(Failure, match="has degree 1"):
        eval(call)


def test_the_command_in_a_failure_fails_in_the_same_way(monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    command = str(failure_of(ForgetsRemovals, compile=False)).splitlines()[-1]
    done = subprocess.run(command, shell=True, capture_output=True, text=True)
    assert done.returncode == 1
    assert "has degree 1, but the reference gives 0" in done.stderr


def test_a_missing_recomputation_is_found():
    failure = failure_of(NeverRecomputes, source=0, compile=False)
    assert f"has distance {math.inf}" in str(failure)
    assert len(failure.log.splitlines()) <= 8


@pytest.mark.parametrize("algorithm", [TakesLargeForInfinite, IgnoresSmallChanges, IgnoresCloseChanges])
def test_extreme_weights_are_tried_unless_others_are_given(algorithm):
    keys = {"compile": False, "workers": 1, "histories": 8}
    failure = failure_of(algorithm, **keys)
    assert len(failure.log.splitlines()) <= 4 and "extreme weights" in str(failure)
    replay(Lightest, failure.log, **failure.keys)
    check(algorithm, weights=[0, 0.1, 1, 9.5], **keys | {"histories": 2})


def test_one_weight_rises_and_another_falls_in_one_batch():
    failure = failure_of(LetsChangesCancel, compile=False, workers=1)
    *_, batch, _ = failure.log.split("q\n")
    assert len(batch.splitlines()) == 2
    replay(LetsChangesCancel, failure.log.replace("\n", "\nq\n"), compile=False)


def test_a_race_is_found_and_its_order_is_kept():
    keys = {"compile": False, "ids": [1, 2, 3], "length": 10, "histories": 100}
    check(TrustsOrder, workers=1, **keys)
    failure = failure_of(TrustsOrder, workers=(3, 4), **keys)
    assert len(failure.log.splitlines()) <= 4
    for _ in range(3):
        with pytest.raises(Failure, match="overtaken True"):
            replay(TrustsOrder, failure.log, **failure.keys)


@pytest.mark.parametrize("workers", [1, 2])
def test_an_endless_algorithm_is_bounded(workers):
    failure = failure_of(Echo, compile=False, workers=workers, max_messages=5000)
    assert "did not converge in 5,000 messages" in str(failure)
    assert "Messages so far: Count" in str(failure)
    assert len(failure.log.splitlines()) <= 4


def test_changes_must_rebuild_the_result(monkeypatch):
    changes = lollipy.Engine.changes
    monkeypatch.setattr(lollipy.Engine, "changes", lambda engine: changes(engine) and changes(engine))
    assert "replaying changes() gives None" in str(failure_of(InDegree, compile=False))


def test_an_exception_in_the_reference_keeps_its_traceback():
    class BrokenReference(InDegree):
        def reference(self, graph):
            return 1 / len(graph.edges) and super().reference(graph)

    assert isinstance(failure_of(BrokenReference, compile=False).__cause__, ZeroDivisionError)


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"sorce": 1}, "Did you mean 'source'"), ({"histories": 0}, "nothing"), ({"workers": ()}, "nothing")],
)
def test_bad_keys_are_not_failures(keys, words):
    with pytest.raises(lollipy.UsageError, match=words):
        check("sssp_del", **keys)


def test_a_reference_is_required():
    class Bare(Algorithm):
        results = ("seen",)

    with pytest.raises(lollipy.UsageError, match="neither reference"):
        check(Bare)


def test_a_bad_log_names_its_row():
    with pytest.raises(lollipy.InputError, match="row 2"):
        replay(InDegree, "a 1 2\nd 1\n")


class NeverRises(SsspDel):
    compiled = False

    def on_edge_changed(self, vertex, edge, change):
        assert change in (Change.ADDED, Change.IMPROVED)
        SsspDel.on_edge_changed(self, vertex, edge, change)


class CountsImprovements(InDegree):
    def on_edge_changed(self, vertex, edge, change):
        vertex.send(edge.target, Count(1))


def test_without_removals_only_additions_are_tried():
    check(NeverRises, source=1, removals=False, histories=4, workers=2)
    with pytest.raises(Failure):
        check(NeverRises, source=1, histories=4, length=30, workers=1)
    with pytest.raises(Failure) as failure:
        check(CountsImprovements, removals=False, compile=False, workers=1)
    assert {line.split()[0] for line in failure.value.log.splitlines()} == {"a", "q"}
