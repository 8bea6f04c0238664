"""Plugins that are written, and written again, in the cells of a real notebook kernel."""

import sys
import uuid

import pytest

from lollipy import Engine

PLUGIN = """
import lollipy

class Share(lollipy.Message):
    weight: float

class Score(lollipy.Algorithm):
    class VertexState:
        score: float = 0.0

    def on_edge_changed(self, vertex, edge, change):
        if change == lollipy.Change.ADDED:
            vertex.send(edge.target, Share(max(e.weight for e in vertex.out_edges)))

    def on_message_received(self, vertex, message):
        vertex.state.score += bonus(message.weight)
"""
RUN = """
with lollipy.Engine(Score, {}) as graph:
    graph.add_edge("a", "b", 3.0)
    print(graph.get("b").score)
"""


@pytest.fixture
def cell(folder, monkeypatch):
    """Runs a cell, and returns what it showed."""
    manager = pytest.importorskip("jupyter_client.manager")
    with Engine(workers=1, compile=False) as graph:  # so that only the plugin is left to compile
        graph.add_edge("a", "b")
        graph.get("b")
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(folder / "jupyter"))
    kernel, client = manager.start_new_kernel(startup_timeout=200)

    def run(source):
        shown = {"stdout": "", "stderr": "", "error": ""}

        def note(message):
            content = message["content"]
            if message["msg_type"] == "stream":
                shown[content["name"]] += content["text"]
            elif message["msg_type"] == "error":
                shown["error"] += content["evalue"]

        client.execute_interactive(source, output_hook=note, timeout=400)
        return tuple(shown.values())

    try:
        assert run("import sys; print(sys.prefix)")[0].strip() == sys.prefix
        yield run
    finally:
        client.stop_channels()
        kernel.shutdown_kernel()


def test_defining_and_redefining(cell):
    notice = "lollipy: compiling Score; this takes some seconds, once\n"
    cell(PLUGIN)
    unseen = uuid.uuid4().int >> 66  # so that no earlier run has left this plugin in the cache
    cell(f"RATE = 2\ndef bonus(x):\n    unseen = {unseen}\n    return sum(x for _ in range(RATE))")
    assert cell(RUN.format("workers=1")) == ("6.0\n", notice, "")
    cell("weight = state = object()")  # named like attributes that the handlers use
    assert cell(RUN.format("workers=2")) == ("6.0\n", "", "")
    cell("RATE = 3")
    assert cell(RUN.format("workers=1")) == ("9.0\n", notice, "")
    cell(PLUGIN.replace("+=", "-="))
    assert cell(RUN.format("workers=2")) == ("-9.0\n", notice, "")
    assert cell(RUN.format("workers=2, compile=False")) == ("-9.0\n", "", "")
    cell(PLUGIN.replace("message.weight", "message.wieght"))
    error = cell(RUN.format("workers=1"))[2]
    assert "Did you mean 'weight'" in error
    assert "vertex.state.score += bonus(message.wieght)" in error
