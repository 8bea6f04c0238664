"""One view that raises or never converges fails alone, and the service says so."""

from server.running import eventually

PLUGIN = """
from lollipy import Algorithm, Message

class Ping(Message):
    pass

class Picky(Algorithm):
    name, compiled = "picky", False

    class VertexState:
        degree: int = 0

    def on_edge_changed(self, vertex, edge, change):
        weights = [edge.weight for edge in vertex.out_edges]
        vertex.state.degree = len(weights)
        if 13 in weights:
            raise ValueError("unlucky")
        if 99 in weights:
            vertex.send(vertex.id, Ping())

    def on_message_received(self, vertex, message):
        vertex.send(vertex.id, Ping())
"""


def test_an_engine_that_never_converges_is_not_ready(serve, tmp_path):
    (tmp_path / "picky.py").write_text(PLUGIN)
    service = serve("workers=1 plugin=picky.py algorithm=picky", {"BUSY_SECONDS": 1}).await_ready()
    service.post("a 0 1 99")
    assert (
        eventually(lambda: (answer := service.get("/readyz")).status == 503 and answer).refusal[1] == "busy"
    )
