"""The files that `lollipy new` writes."""

_PROJECT = """\
[build-system]
requires = ["setuptools>=68"]
build-backend = "setuptools.build_meta"

[project]
name = "$package"
version = "0.1.0"
description = "The $name algorithm for lollipy"
readme = "README.md"
requires-python = ">=3.11"
dependencies = ["lollipy>=$version"]

[project.entry-points.lollipy]
$name = "$module"

[tool.setuptools]
py-modules = ["$module"]
"""

_ALGORITHM = '''\
"""Each edge's tail tells its head when the edge comes and goes. Replace this with your algorithm."""

from lollipy import Algorithm, Change, Edge, Graph, Message, Vertex


class Count(Message):
    step: int


class $cls(Algorithm):
    """The number of vertices that have an edge to each vertex."""

    name = "$name"

    class VertexState:
        followers: int = 0

    def on_vertex_changed(self, vertex: Vertex, change: Change) -> None:
        """Runs when a vertex is ADDED, before its edges, and when it is REMOVED, after them."""

    def on_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        """Runs at the tail of an edge that is ADDED, REMOVED, IMPROVED or WORSENED."""
        if change == Change.ADDED:
            vertex.send(edge.target, Count(1))
        elif change == Change.REMOVED:
            vertex.send(edge.target, Count(-1))

    def on_message_received(self, vertex: Vertex, message: Message) -> None:
        vertex.state.followers += message.step

    def reference(self, graph: Graph) -> dict:
        """Solve from scratch, in ordinary Python. The test and verify=true compare with this."""
        followers = dict.fromkeys(graph.vertices, 0)
        for _, target in graph.edges:
            followers[target] += 1
        return {"followers": followers}
'''

_TEST = """\
from lollipy.testing import check

from $module import $cls


def test_agrees_with_its_reference():
    check($cls)
"""

_README = """\
# $name

An algorithm for lollipy, in `$module.py`.

| To | Run |
|---|---|
| try it | `lollipy run plugin=$module.py algorithm=$name output=-` |
| test it on random histories | `pytest` |
| make it known by name alone | `pip install .` |
"""

FILES = {
    "pyproject.toml": _PROJECT,
    "$module.py": _ALGORITHM,
    "test_$name.py": _TEST,
    "README.md": _README,
}
NAMES_IN_USE = {"Algorithm", "Change", "Count", "Edge", "Graph", "Message", "Vertex"}
