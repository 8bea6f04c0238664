import lollipy


class Spending(lollipy.Algorithm):
    """What each account has sent by wire, times its rate."""

    name = "spending"

    class EdgeAttributes:
        amount: float
        kind: str = "cash"

    class VertexAttributes:
        rate: float = 1.0

    class VertexState:
        sent: float = 0.0

    def on_copy_changed(self, vertex, edge, copy, change):
        if copy.attributes.kind == "wire":
            sign = 1 if change == lollipy.Change.ADDED else -1
            vertex.state.sent += sign * copy.attributes.amount * vertex.attributes.rate
