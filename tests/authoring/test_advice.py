"""What new authors reach for is refused with the way to write it, and that way compiles."""

import textwrap

import pytest

from lollipy import Engine, PluginError
from lollipy.api.algorithm import INSTEAD_OF_A_COUNTER

PLUGIN = """\
from collections import Counter
from lollipy import Algorithm, Message

class Label(Message):
    label: int

class Votes(Algorithm):
    name = "votes"

    class VertexState:
        winner: int = 0
        FIELD

    class InEdgeState:
        label: int = -1

    def on_edge_changed(self, vertex, edge, change):
        vertex.send(edge.target, Label(int(edge.weight)))

    def on_message_received(self, vertex, message):
        vertex.in_edge(message.sender).state.label = message.label
BODY
        vertex.state.winner = best
"""


def winner(write, field="", body="best = 0"):
    text = PLUGIN.replace("FIELD", field).replace("BODY", textwrap.indent(body, " " * 8))
    with Engine("votes", plugin=write("votes.py", text), workers=1) as graph:
        graph.add_edges([1, 2, 3], [0, 0, 0], [5, 7, 7])
        return graph.get(0).winner


@pytest.mark.parametrize(
    ("wish", "advice"),
    [
        ({"field": "heard: dict[int, str] = {}"}, "Items are numbers, ids"),
        ({"field": "votes: Counter"}, "Count in a plain dict"),
        ({"field": "kind: str = ''"}, "class EdgeAttributes:"),
        ({"field": "seen: list = []"}, "Say what list holds"),
        ({"body": "best = Counter(e.weight for e in vertex.in_edges)[1]"}, "Count in a plain dict"),
        ({"body": "best = int(vertex.in_edge(1).time)"}, "on_copy_changed"),
    ],
    ids=str,
)
def test_a_refusal_shows_the_compiled_way(write, wish, advice):
    with pytest.raises(PluginError, match=advice):
        winner(write, **wish)


def test_the_way_to_count_compiles(write):
    code = [line[4:] for line in INSTEAD_OF_A_COUNTER.splitlines() if line.startswith("    ")]
    assert winner(write, body="\n".join(code)) == 7
