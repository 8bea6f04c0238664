"""Path algorithms that are subclassed outside this package.

Such a class may count messages, read the successor flags, or give `offer` a meaning of its own. So nothing is
spared for it: its flags are exact, it hears of every message, and it neither starts over nor repairs a change
of `sources` unless it says so itself.
"""

import math
from typing import Any

from lollipy import DROP, Algorithm, Edge, Message, Vertex

_PACKAGE = "lollipy_algorithms."


def queued_offer(algorithm: Any, vertex: Vertex, update: Message) -> float:
    """Offers wait their turn, because the subclass may pass each one on as it takes it."""
    if update.distance < vertex.state.distance or algorithm.wins_tie(vertex, update):
        return update.distance
    return DROP


def _offer_along(self: Any, vertex: Vertex, edge: Edge) -> None:
    if edge.neighbour != vertex.state.predecessor:
        self.offer(vertex, edge.neighbour, edge.weight)


def keep_every_message(cls: Any) -> None:
    if cls.__module__.startswith(_PACKAGE):
        return
    cls.is_customised = True
    use_unless_overridden(
        cls,
        lasting_edge_state=False,
        start_over_beyond=math.inf,
        on_member_changed=Algorithm.on_member_changed,
    )
    if cls.offer_along.__qualname__ == "SsspDel.offer_along":
        use_unless_overridden(cls, offer_along=_offer_along)


def use_unless_overridden(cls: Any, **plain: Any) -> None:
    for name, value in plain.items():
        if next(base for base in cls.__mro__ if name in vars(base)).__module__.startswith(_PACKAGE):
            setattr(cls, name, value)
