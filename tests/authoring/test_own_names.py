"""A plugin's helpers and constants may have names that meant nothing to its release."""

import warnings

import pytest

from lollipy import Algorithm, Change, Engine, LollipyWarning, Message, parameter
from lollipy.testing import check


class Count(Message):
    step: int


class Helped(Algorithm):
    class VertexState:
        fans: int = 0

    def on_edge_changed(self, vertex, edge, change):
        vertex.send(edge.target, self.message_for_edge(change))

    def message_for_edge(self, change):
        return Count(1 if change == Change.ADDED else -1)

    def on_message_received(self, vertex, message):
        if self.message_matters(message):
            self.on_copy_changed(vertex, message.step)

    def message_matters(self, message):
        return message.step > 0

    def on_copy_changed(self, vertex, step):
        vertex.state.fans += step

    def finish(self, columns):
        return {"fans": self.finish_rows(columns["fans"], columns["fans"].sum())}

    def finish_rows(self, fans, total):
        return fans / total


@pytest.mark.parametrize("compile", [True, False])
def test_a_helper_may_have_the_name_of_a_later_handler(compile):
    with Engine(Helped, workers=1, compile=compile) as graph:
        graph.add_edges([1, 2, 3, 3], [3, 3, 4, 2])
        assert graph.get(3).fans == 0.5


class Alike(Algorithm):
    """Its own members even have the form of the engine's."""

    paths_lead_to_source = "north"
    start_over_beyond: int = parameter(-2)
    totals = undirected = 3

    class EdgeAttributes:
        seen: int = 0

    class OutEdgeState(EdgeAttributes):
        pass

    class VertexState:
        heard: int = 0

    def on_edge_changed(self, vertex, edge, change):
        edge.state.seen += len(self.paths_lead_to_source)
        vertex.send(edge.target, Count(self.message_for_edge(vertex, edge)))

    def message_for_edge(self, vertex, edge):
        return edge.state.seen + self.start_over_beyond + self.totals + self.undirected

    def on_message_received(self, vertex, message):
        vertex.state.heard += message.step if self.message_matters(vertex, message) else 100

    def message_matters(self, vertex, message):
        return vertex.id == 2

    def finish(self, columns):
        return self.finish_rows(super().finish(columns))

    def finish_rows(self, columns):
        return {"heard": columns["heard"] - columns["heard"].max()}


def test_what_a_plugin_uses_itself_is_its_own():
    with warnings.catch_warnings(action="error"), Engine(Alike, workers=1, compile=False) as graph:
        graph.add_edges([1, 1], [2, 3])
        assert [graph.get(vertex).heard for vertex in (1, 2, 3)] == [-100, -91, 0]


@pytest.mark.parametrize(
    ("name", "advice"),
    [("message_matters", "write it as def"), ("finish_row", "Did you mean 'finish_rows'")],
)
def test_an_unused_member_with_a_later_name_gets_only_a_warning(name, advice):
    idle = type("Idle", (Algorithm,), {"VertexState": Helped.VertexState, name: lambda self: None})
    with pytest.warns(LollipyWarning, match=advice), Engine(idle, workers=1, compile=False) as graph:
        graph.add_vertex(1)
        assert graph.get(1).fans == 0


KEYED = """
from lollipy import Algorithm, parameter

class Keyed(Algorithm):
    name = "keyed"
    clock: int = parameter(1)
    isolated: bool = parameter(False)
    weight: float = parameter(0.5)
    query_within: str = parameter("")
    attributes: int = parameter(0)

    class VertexState:
        total: float = 0.0

    def batch_variant(self, size):
        return size

    def value(self):
        letters = self.batch_variant(len(self.query_within))
        return self.clock + self.isolated + self.weight + letters + self.attributes

    def on_vertex_changed(self, vertex, change):
        vertex.state.total = self.value()

    def reference(self, graph):
        assert self.attributes == 7
        return {"total": dict.fromkeys(graph.vertices, 8.5)}
"""


def test_a_parameter_wins_over_a_later_key_on_the_command_line(write, cli):
    write("keyed.py", KEYED)
    write("edges.txt", "1 2\n")
    keys = "plugin=keyed.py algorithm=keyed compile=false workers=1 input=edges.txt output=- state=state"
    for _ in range(2):
        done = cli(f"run {keys} clock=20 --isolated weight=0.25 query_within=abc")
        assert done.out.split()[1:] == ["1,24.25", "2,24.25"], done.err


def test_a_plugin_wins_over_a_later_built_in_algorithm(write):
    plugin = write("mine.py", KEYED.replace('"keyed"', '"kcore"'))
    with Engine("kcore", plugin=plugin, compile=False, workers=1) as graph:
        assert graph.columns == ("total",)


def test_a_parameter_wins_over_a_later_key_in_python(write):
    keys = {"plugin": write("keyed.py", KEYED), "compile": False, "workers": 1}
    with Engine("keyed", clock=20, **keys) as graph:
        graph.add_vertex(1)
        view = graph.add_view("other", "keyed", isolated=True)
        view.set_parameters(clock=5)
        assert (graph.get(1).total, view.get(1).total) == (20.5, 6.5)
        graph.save("saved")
    with Engine.load("saved", **keys) as graph:
        assert (graph.get(1).total, graph.views["other"].get(1).total) == (20.5, 6.5)
    check("keyed", attributes=7, histories=1, length=10, **keys)
