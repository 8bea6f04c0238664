"""Beside other views, one that raises or never converges fails alone."""

import math
import threading

import pytest
from histories import simulated_engine

import lollipy
from lollipy import Algorithm, Change, Message, parameter
from lollipy.thresholds import overridden


class Ping(Message):
    pass


class Picky(Algorithm):
    """Counts out-edges. Some weights make it go wrong, each in another place."""

    name = "picky"
    is_strict: bool = parameter(True)

    class VertexState:
        degree: int = 0

    def on_edge_changed(self, vertex, edge, change):
        vertex.state.degree = vertex.out_degree
        if self.is_strict and change == Change.ADDED:
            if edge.weight == 13:
                raise ValueError("unlucky")
            if edge.weight in (14, 99):
                vertex.send(edge.target, Ping())
            if edge.weight == 98:
                vertex.call_when_quiet()

    def on_message_received(self, vertex, message):
        if (edge := vertex.in_edge(message.sender)) is not None and edge.weight == 14:
            raise ValueError("unlucky")
        vertex.send(message.sender, Ping())

    def on_quiet(self, vertex):
        vertex.call_when_quiet()


FAULTS = {13: "unlucky", 14: "unlucky", 98: "did not converge", 99: "did not converge"}
IMPATIENT = {"endless_seconds": 0.01, "endless_work": 100, "endless_work_per_item": 20}


@pytest.fixture(autouse=True)
def impatient():
    with overridden(IMPATIENT):
        yield


def degrees(view):
    return dict(view.query())


@pytest.mark.parametrize("weight", FAULTS)
@pytest.mark.parametrize("keys", [{"workers": 1}, {"workers": 3}, {"workers": 2, "compile": False}], ids=str)
def test_the_graph_and_the_others_go_on(keys, weight):
    with simulated_engine("sssp_del", weight, source=0, **keys) as graph:
        picky, hops = graph.add_view("picky", Picky), graph.add_view("hops", "bfs", source=0)
        graph.add_edge(0, 1, 1)
        assert dict(picky.changes()) == {0: 1, 1: 0} and picky.error is None
        graph.add_edges([1, 2], [2, 3], [weight, 1])
        graph.add_edge(3, 4, 1)
        assert (graph.get(4).distance, hops.get(4).distance) == (weight + 3, 4)
        for read in (picky.query, picky.changes, lambda: picky.get(0), lambda: picky.get_many([0])):
            with pytest.raises(lollipy.PluginError, match=f"(?s)view 'picky'.*{FAULTS[weight]}"):
                read()
        assert FAULTS[weight] in picky.error and graph.error is hops.error is None

        picky.restart()
        assert FAULTS[weight] in picky.error
        graph.remove_edge(1, 2)
        assert picky.error and hops.get(4).distance == math.inf
        picky.restart()
        assert dict(picky.changes()) == {2: 1, 3: 1, 4: 0}


@pytest.mark.parametrize("workers", [1, 2])
def test_the_main_view_fails_and_starts_again_with_other_parameters(workers):
    with lollipy.Engine(Picky, workers=workers) as graph:
        hops = graph.add_view("hops", "bfs", source=0)
        graph.add_edges([0, 1, 2], [1, 2, 3], [1, 13, 1])
        graph.remove_vertex(3)
        with pytest.raises(lollipy.PluginError, match="unlucky"):
            graph.get(0)
        assert hops.get(2).distance == 2 and graph.stats().edges == 2
        graph.set_parameters(is_strict=False)
        assert degrees(graph) == {0: 1, 1: 1, 2: 0}


@pytest.mark.parametrize("workers", [1, 2])
def test_a_timeout_stops_only_the_view_that_is_at_fault(workers):
    with lollipy.Engine("sssp_del", source=0, workers=workers, timeout=0.5) as graph:
        graph.add_view("picky", Picky)
        graph.add_edges([0, 1], [1, 2], [99, 1])
        assert graph.get(2).distance == 100
        assert "did not converge in 0.5 s. Messages so far: Ping" in graph.views["picky"].error
        graph.remove_view("picky")
        assert degrees(graph.add_view("picky", Picky, is_strict=False)) == {0: 1, 1: 1, 2: 0}


@pytest.mark.parametrize("workers", [1, 2])
def test_another_thread_removes_a_view_that_keeps_everyone_waiting(workers):
    with overridden({"endless_seconds": 1e6}), lollipy.Engine("bfs", source=0, workers=workers) as graph:
        graph.add_view("picky", Picky)
        graph.add_edge(0, 1, 99)
        remover = threading.Timer(0.1, graph.remove_view, ["picky"])
        remover.start()
        assert graph.get(1).distance == 1
        remover.join()
        assert list(graph.views) == ["main"]


def test_a_lone_view_stops_its_engine():
    with lollipy.Engine(Picky, workers=1) as graph:
        graph.add_edge(0, 1, 13)
        for read in (graph.query, graph.stats):
            with pytest.raises(lollipy.PluginError, match="unlucky"):
                read()


def test_a_failure_inside_a_trial_is_taken_back():
    with lollipy.Engine("bfs", source=0, workers=1) as graph:
        picky = graph.add_view("picky", Picky)
        graph.add_edge(0, 1)
        with graph.what_if():
            graph.add_edge(1, 2, 13)
            assert "unlucky" in picky.error
        graph.add_edge(1, 2)
        assert degrees(picky) == {0: 1, 1: 1, 2: 0}


PLUGIN = """
from lollipy import Algorithm

class Picky(Algorithm):
    name = "picky"
    compiled = False

    class VertexState:
        degree: int = 0

    def on_edge_changed(self, vertex, edge, change):
        vertex.state.degree = vertex.out_degree
        assert edge.weight != {unlucky}, "unlucky"
"""


@pytest.mark.parametrize("saves", [False, True])
def test_the_state_opens_and_a_mended_plugin_starts_again(tmp_path, saves):
    keys = {"source": 0, "workers": 1, "state": tmp_path / "state", "plugin": tmp_path / "picky.py"}
    keys["plugin"].write_text(PLUGIN.format(unlucky=13))
    with lollipy.Engine("bfs", **keys) as graph:
        graph.add_view("picky", "picky")
        graph.add_edges([0, 1], [1, 2], [13, 1])
        if saves:
            graph.save(keys["state"])
    with lollipy.Engine("bfs", **keys) as graph:
        assert graph.get(2).distance == 2 and "unlucky" in graph.views["picky"].error
    for loaded in Algorithm.__subclasses__():  # which a new process would not have
        if loaded.__module__ == graph.views["picky"].algorithm.__module__:
            loaded.name = "superseded"
    keys["plugin"] = tmp_path / "mended.py"
    keys["plugin"].write_text(PLUGIN.format(unlucky=666))
    with lollipy.Engine("bfs", **keys) as graph:
        assert degrees(graph.views["picky"]) == {0: 1, 1: 1, 2: 0}
