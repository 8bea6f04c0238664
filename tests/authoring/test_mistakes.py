import re
import signal
import subprocess
import sys

import pytest

import lollipy
from lollipy import LollipyWarning, PluginError

PLUGIN = """\
from lollipy import Algorithm, Change, Message

class Offer(Message):
    value: float

def helper(vertex):
    return vertex.state.cuont

class Mine(Algorithm):
    name = "mine"

    class VertexState:
        count: int = 0

    def on_edge_changed(self, vertex, edge, change):
        pass
"""
CLASS, STATE, HANDLER, BODY = 9, 12, 15, 16


@pytest.fixture
def refusal(write):
    def refuse(old, new, **keys):
        assert old in PLUGIN
        keys = {"workers": 1} | keys
        with (
            pytest.raises(PluginError) as caught,
            lollipy.Engine("mine", plugin=write("mine.py", PLUGIN.replace(old, new)), **keys) as graph,
        ):
            graph.add_edge(1, 2, 0.5)
            graph.query()
        return str(caught.value)

    return refuse


def names_line(text, line):
    return re.search(rf'mine\.py"?, line {line}\b', text)


@pytest.mark.parametrize(
    ("old", "new", "line", "advice"),
    [
        ("on_edge_changed", "on_edge_change", HANDLER, "Did you mean 'on_edge_changed'"),
        ("on_edge_changed", "onEdgeChange", HANDLER, "Did you mean 'onEdgeChanged'"),
        ("self, vertex, edge", "vertex, edge", HANDLER, "def on_edge_changed(self, vertex, edge, change)"),
        ("pass", "yield", HANDLER, "would never run"),
        ("class VertexState", "class VertexSate", CLASS, "Did you mean 'VertexState'"),
        ('"mine"', '"mine"; results = ("cont",)', CLASS, "Did you mean 'count'"),
        ('"mine"', '"mine"; results = "count"', CLASS, "results = ('count',)"),
        ('"mine"', '"mine"; weigthed = False', CLASS, "Did you mean 'weighted'"),
        ("count: int = 0", "count = 0", STATE, "give the field a type"),
        ("count: int = 0", "count: set", STATE, "compiled = False"),
        ("int = 0\n", "int = 0\n        def reset(self): pass", STATE + 2, "a method of the algorithm"),
        ("pass", "pass\n    def __init__(self): pass", BODY + 1, "class attribute"),
        ("pass", "pass)", BODY, "SyntaxError"),
    ],
)
def test_a_wrong_declaration(refusal, old, new, line, advice):
    text = refusal(old, new)
    assert advice in text
    assert names_line(text, line), text


@pytest.mark.parametrize("compile", [True, False])
@pytest.mark.parametrize(
    ("body", "line", "advice"),
    [
        ("vertex.state.cont = 1", BODY, "Did you mean 'count'"),
        ("helper(vertex)", 7, "Did you mean 'count'"),
        ("vertex.count += 1", BODY, "Did you mean vertex.state.count"),
        ("vertex.state.count = len(range(edge.weight))", BODY, "float"),
        ("vertex.state.count = edge.target.state.count", BODY, "send it a message"),
        ("vertex.send(edge, Offer(1.0))", BODY, "such as edge.target"),
        ("vertex.send(edge.target, Offer)", BODY, "takes a message"),
        ("vertex.state.count = 2 in vertex.out_edges", BODY, "vertex.out_edge(id)"),
        ("vertex.state.count = min(e.source for e in vertex.in_edges)", BODY, "ValueError: min()"),
    ],
)
def test_a_wrong_handler(refusal, body, line, advice, compile):
    text = refusal("pass", body, compile=compile)
    assert advice in text
    assert names_line(text, line), text
    assert "numba" not in text
    assert "interpreter.py" not in text


@pytest.mark.parametrize(
    ("body", "advice"),
    [
        ("print(vertex.id)", "cannot print"),
        ("vertex.state.count = edge.weight", "takes int, not float"),
        ("vertex.send(edge.target, 1.0)", "takes a message"),
        ("counts = [1, 2]; counts[0] = (1, 2)", "cannot take"),
        ("vertex.state.count = edge.weight in set((1, 2))", "list or set of int cannot take float"),
        ("vertex.state.count = ~(edge.weight > 1)", "~True is -2"),
        ("import json", "top of the file"),
        ("vertex.state.count = vertex.id == 'depot'", "VertexId parameter"),
    ],
)
def test_what_only_python_can_run(refusal, body, advice):
    text = refusal("pass", body)
    assert advice in text
    assert "compile=false" in text
    assert names_line(text, BODY), text


def test_a_worker_process_gives_the_line_and_its_source(refusal):
    text = refusal("pass", "vertex.state.count //= 0", compile=False, workers=2)
    assert names_line(text, BODY), text
    assert "vertex.state.count //= 0" in text


@pytest.mark.parametrize("answer", ["None", "{}", "{1: 0, 2: 0}", "{'count': [0, 0]}", "{'cont': {1: 0}}"])
def test_a_reference_of_the_wrong_shape(refusal, answer):
    text = refusal(
        "pass", f"pass\n    def reference(self, graph): return {answer}", compile=False, verify=True
    )
    assert "as in {'count': {vertex: value, ...}}" in text


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("undirected = True", "Engine(Mine, undirected=True), or undirected=true on the command line"),
        ("directed = False", "Engine(Mine, undirected=True)"),
        ("window = '30d'", "Engine(Mine, window='30d'), or window=30d"),
    ],
)
def test_an_engine_key_in_the_class_is_pointed_out(write, line, advice):
    plugin = write("mine.py", PLUGIN.replace('"mine"', f'"mine"; {line}'))
    with pytest.warns(LollipyWarning, match=f"mine.py, line {CLASS}: .*{re.escape(advice)}") as caught:
        lollipy.Engine("mine", plugin=plugin, workers=1, compile=False).close()
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("body", "keys"), [("pass", {"seed": 7}), ("vertex.state.count = self.seed", {})])
def test_an_attribute_that_is_used_or_also_given_is_no_mistake(write, body, keys):
    plugin = write("mine.py", PLUGIN.replace('"mine"', '"mine"; seed = 7').replace("pass", body))
    lollipy.Engine("mine", plugin=plugin, workers=1, compile=False, **keys).close()


def test_a_plugin_file_that_goes_unused_is_pointed_out(write, cli):
    write("mine.py", PLUGIN)
    assert "give algorithm=mine" in cli("run plugin=mine.py input=grid:3 workers=1").err


ENDLESS = """
    import os, signal
    from lollipy import Algorithm, Message

    class Ball(Message):
        hits: int

    class Rally(Algorithm):
        name = "rally"

        class VertexState:
            unused: int

        def on_edge_changed(self, vertex, edge, change):
            vertex.send(edge.target, Ball(0))

        def on_message_received(self, vertex, message):
            vertex.send(message.sender, Ball(message.hits + 1))
            INTERRUPT
"""


@pytest.mark.parametrize("workers", [1, 2])
def test_a_timeout_shows_the_message_counts(write, cli, workers):
    write("rally.py", ENDLESS.replace("INTERRUPT", ""))
    write("in.log", "a 1 2\n")
    done = cli(
        f"run plugin=rally.py algorithm=rally input=in.log workers={workers} timeout=2 compile={workers == 1}"
    )
    assert done.status == 1
    assert re.search(r"rally did not converge in 2 s. Messages so far: Ball [1-9]", done.err), done.err


def test_an_interrupt_shows_the_message_counts(write):
    write(
        "rally.py",
        ENDLESS.replace("INTERRUPT", "message.hits == 500 and os.kill(os.getpid(), signal.SIGINT)"),
    )
    done = subprocess.run(
        [
            sys.executable,
            "-m",
            "lollipy",
            "run",
            "plugin=rally.py",
            "algorithm=rally",
            "input=-",
            "workers=1",
            "compile=false",
        ],
        input="a 1 2\n",
        capture_output=True,
        text=True,
        timeout=400,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    assert done.returncode == 130
    assert re.search(r"Messages so far: Ball 50\d", done.stderr), done.stderr
