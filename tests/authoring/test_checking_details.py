"""`check` finds the mistakes that only times, copies and attributes bring out."""

import pytest

from lollipy import Algorithm, Change, InputError, UsageError, parameter
from lollipy.testing import Failure, check, replay

QUICK = {"compile": False, "histories": 4, "length": 60, "workers": 1}
KIND = "credit card"


class Spending(Algorithm):
    least: float = parameter(250.0)
    bug: str = parameter("none")

    class EdgeAttributes:
        amount: float
        kind: str = "cash"

    class VertexAttributes:
        is_frozen: bool

    class VertexState:
        large: int = 0
        latest: float = -1.0
        frozen: bool = False

    def on_vertex_changed(self, vertex, change):
        if change == Change.ADDED or self.bug != "update":
            vertex.state.frozen = vertex.attributes.is_frozen

    def on_copy_changed(self, vertex, edge, copy, change):
        amount = copy.attributes.amount
        if copy.attributes.kind == KIND and (
            amount > self.least if self.bug == "tie" else amount >= self.least
        ):
            vertex.state.large += 1 if change == Change.ADDED else -1
        times = [one.time for out in vertex.out_edges for one in out.copies]
        is_trusted = self.bug == "order" and change == Change.ADDED
        vertex.state.latest = copy.time if is_trusted else max(times, default=-1.0)

    def reference(self, graph):
        own = {vertex: [] for vertex in graph.vertices}
        for (tail, _), copies in graph.copies.items():
            own[tail] += copies
        return {
            "large": {
                vertex: sum(
                    one.attributes.kind == KIND and one.attributes.amount >= self.least for one in copies
                )
                for vertex, copies in own.items()
            },
            "latest": {vertex: max((one.time for one in own[vertex]), default=-1.0) for vertex in own},
            "frozen": {vertex: graph.vertex_attributes[vertex].is_frozen for vertex in own},
        }


@pytest.mark.parametrize("keys", [{}, {"window": "1h"}, {"window": 15}], ids=str)
def test_a_right_algorithm_passes(keys):
    check(Spending, **QUICK | {"workers": 2, "histories": 2}, **keys)


@pytest.mark.parametrize(
    ("bug", "lines", "sign"),
    [("tie", 2, 'amount=250.0 kind="credit card"'), ("update", 4, "is_frozen=true"), ("order", 3, "a 0 ")],
)
def test_a_failure_is_shrunk_and_can_be_replayed(bug, lines, sign):
    with pytest.raises(Failure) as caught:
        check(Spending, bug=bug, compile=False)
    log, keys = caught.value.log, caught.value.keys
    assert sign in log and len(log.splitlines()) <= lines + 1
    with pytest.raises(Failure):
        replay(Spending, log, **keys)
    replay(Spending, log, **keys | {"bug": "none"})


def test_given_values_replace_the_usual_ones():
    check(Spending, bug="tie", attributes={"amount": [1, 999]}, **QUICK)
    check(Spending, bug="order", attributes={"time": [5]}, **QUICK)
    with pytest.raises(UsageError, match="Did you mean 'amount'"):
        check(Spending, attributes={"amuont": [1]}, **QUICK)


def test_a_window_of_time_expires_copies():
    class Hoarder(Algorithm):
        class VertexState:
            gone: int = 0

        def on_edge_changed(self, vertex, edge, change):
            vertex.state.gone += change == Change.REMOVED

        def reference(self, graph):
            return {"gone": dict.fromkeys(graph.vertices, 0)}

    replay(Hoarder, "a 1 2 1 0\nq\nt 10", window="10s", compile=False)
    with pytest.raises(Failure):
        replay(Hoarder, "a 1 2 1 0\nq\nt 11", window="10s", compile=False)


@pytest.mark.parametrize("line", ["d 1 2 amount=3", "t", "a 1 2 3 4 5", "a 1 2 amount"])
def test_a_bad_line_is_refused_with_its_number(line):
    with pytest.raises(InputError, match="row 2"):
        replay(Spending, f"q\n{line}", compile=False)
