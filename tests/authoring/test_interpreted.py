import subprocess
import sys
from collections import Counter
from dataclasses import field

import pytest

import lollipy
from lollipy import Algorithm, Change, Message, PluginError
from lollipy.testing import check

PARCEL = {"text": "é", 1: [b"\x00", None, (1.5, -(2**63))], "set": {(1, 2)}, "frozen": frozenset({3})}


class Followers(Algorithm):
    """No schema: the state holds an object that could not be sent, and messages are bare values."""

    results = ("followers",)
    weighted = False

    def on_vertex_changed(self, vertex, change):
        vertex.state.followers, vertex.state.counter, vertex.state.function = set(), Counter(), lambda: None

    def on_edge_changed(self, vertex, edge, change):
        vertex.send(edge.target, [1 if change == Change.ADDED else -1, PARCEL])

    def on_message_received(self, vertex, message):
        step, parcel = message.body
        assert repr(parcel) == repr(PARCEL)
        vertex.state.counter[message.sender] += step
        vertex.state.followers = set(+vertex.state.counter)

    def reference(self, graph):
        network = graph.to_networkx()
        return {"followers": {vertex: set(network.predecessors(vertex)) for vertex in network}}


def test_any_state_and_messages_over_random_histories():
    check(Followers, histories=4)


def test_any_state_and_messages_on_worker_processes():
    with lollipy.Engine(Followers, workers=3, verify=True) as graph:
        graph.add_edges([f"fan {number}" for number in range(40)], ["star"] * 40)
        assert len(graph.changes()) == 41
        graph.remove_vertex("fan 7")
        assert [(row.vertex, len(row.followers)) for row in graph.changes()] == [("star", 39)]
        assert graph.stats().remote_messages > 0


def test_declared_objects_are_not_shared_and_may_have_methods():
    class Senders(Algorithm):
        results = ("count",)
        compiled = False

        class VertexState:
            seen: set = field(default_factory=set)
            count: int

            def note(self, sender):
                self.seen.add(sender)
                self.count = len(self.seen)

        def on_edge_changed(self, vertex, edge, change):
            vertex.send(edge.target, None)

        def on_message_received(self, vertex, message):
            vertex.state.note(message.sender)

    with lollipy.Engine(Senders, workers=2) as graph:
        graph.add_edges([1, 2, 3], [3, 3, 1])
        assert graph.query().column("count").tolist() == [1, 0, 2]


def test_what_cannot_be_sent_is_refused_with_its_line():
    class Sender(Followers):
        def on_edge_changed(self, vertex, edge, change):
            vertex.send(edge.target, object())

    with lollipy.Engine(Sender, workers=1) as graph:
        graph.add_edge(1, 2)
        with pytest.raises(PluginError, match=r"(?s)test_interpreted.py.*object\(\)\).*cannot be sent"):
            graph.query()


class Note(Message):
    weight: float


class Chatty(Algorithm):
    name = "chatty"

    class VertexState:
        heard: float = 0.0

    def on_edge_changed(self, vertex, edge, change):
        vertex.send(edge.target, Note(edge.weight))

    def on_message_received(self, vertex, message):
        print("got", message)
        vertex.state.heard += message.weight
        if message.weight == 13:
            breakpoint()


@pytest.mark.parametrize("workers", [1, 2])
def test_print_and_trace(capfd, workers):
    with lollipy.Engine(Chatty, workers=workers, trace=["b"]) as graph:
        graph.add_edges(["a", "b"], ["b", "c"], [2.0, 3.0])
        graph.flush()
    out, lines = (text.splitlines(keepends=True) for text in capfd.readouterr())
    printed = sorted(line for line in lines if line.startswith("got"))
    notes = ["got Note(weight=2.0)\n", "got Note(weight=3.0)\n"]
    assert (sorted(out), printed) == ((notes, []) if workers == 1 else ([], notes))
    assert "".join(line for line in lines if line not in printed) == (
        "[b] vertex added\n"
        "[b] edge to 'c' added, weight 3\n    sends Note(weight=3.0) to 'c'\n"
        "[b] receives Note(weight=2.0) from 'a'\n    heard: 0.0 -> 2.0\n"
    )


@pytest.mark.parametrize(("workers", "status", "shown"), [(1, 0, "(Pdb) 26.0"), (2, 1, "needs workers=1")])
def test_breakpoint(write, monkeypatch, workers, status, shown):
    monkeypatch.delenv("PYTHONBREAKPOINT", raising=False)
    write("in.log", "a 1 2 13\n")
    keys = [f"plugin={__file__}", "algorithm=chatty", "input=in.log", "compile=false", f"workers={workers}"]
    done = subprocess.run(
        [sys.executable, "-m", "lollipy", "run", *keys],
        input="p vertex.state.heard * 2\ncontinue\n",
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert (done.returncode, shown in done.stdout + done.stderr) == (status, True), done
