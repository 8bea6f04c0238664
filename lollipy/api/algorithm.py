"""The base class of algorithms, and the objects that their handlers are given."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Collection, Mapping
from enum import IntEnum
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Protocol, dataclass_transform

import numpy as np

from lollipy.api.parameters import VertexId

if TYPE_CHECKING:
    from lollipy.api.graph import Graph
    from lollipy.labels import Label

AT_ONCE = -math.inf
"""The priority of a message that is handled as it arrives, in the order in which it was sent."""
DROP = math.inf
"""The priority of a message that is not worth handling."""


class Change(IntEnum):
    """What happened to an edge or a vertex. Better and worse follow the algorithm's `combine`."""

    ADDED = 0
    REMOVED = 1
    IMPROVED = 2
    WORSENED = 3


@dataclass_transform()
class Message:
    """The base of message types. Declare fields as in a dataclass."""

    if TYPE_CHECKING:

        @property
        def sender(self) -> VertexId: ...

        def __getattr__(self, field: str) -> Any: ...

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(cls)


class Edge(Protocol):
    """An edge as one of its ends sees it. It is valid only during the handler that got it."""

    source: VertexId
    target: VertexId
    neighbour: VertexId
    """The other end."""
    weight: float
    old_weight: float
    """The weight before the change that the handler is being told of."""
    state: Any

    def keep_until_quiet(self) -> None:
        """On hearing of this edge's removal: keep it and its vertex for the messages that removals cause."""


class Vertex(Protocol):
    """The vertex that a handler runs at. It is valid only during that handler."""

    id: VertexId
    state: Any
    reported: Any
    """The result fields as of the last query, or their defaults if the vertex was not in it."""
    out_edges: Collection[Edge]
    in_edges: Collection[Edge]
    out_degree: int
    in_degree: int

    def out_edge(self, target: VertexId) -> Edge | None:
        """The edge to `target`, in O(1)."""

    def in_edge(self, source: VertexId) -> Edge | None:
        """The edge from `source`, in O(1)."""

    def send(self, target: VertexId, message: Any) -> None:
        """Send a message to any vertex. It is dropped if that vertex is not in the graph."""

    def call_when_quiet(self) -> None:
        """Have `on_quiet` run here, once, when no message is left anywhere."""

    def start_over(self) -> None:
        """Stop working incrementally: from now on, a query resets all state and announces each vertex."""


ONLY_AN_ID = "Another vertex is only an id here. To learn of its state or edges, send it a message"


def attributes_of(protocol: type) -> list[str]:
    """What a Vertex or an Edge offers."""
    return [name for name in (*protocol.__annotations__, *vars(protocol)) if not name.startswith("_")]


class Algorithm:
    """Subclass this, declare state, messages and parameters, and write the handlers that you need."""

    name: ClassVar[str]
    results: ClassVar[tuple[str, ...]] = ()
    """The fields of the vertex state that are result columns; all of them by default."""
    messages: ClassVar[tuple[type[Message], ...]] = ()
    """Message types that the handlers do not mention by name. The others are found."""
    combine: ClassVar[Literal["min", "max", "sum"]] = "min"
    """How parallel copies make one weight. Lower is better under "min", and higher otherwise."""
    weighted: ClassVar[bool] = True
    """If false, handlers do not hear of changes of weight."""
    nonnegative_weights: ClassVar[bool] = False
    keep_lowest: ClassVar[tuple[type[Message], ...]] = ()
    """Types of message that may be dropped while one of lower priority is queued for the same vertex."""
    compiled: ClassVar[bool] = True
    """If false, or if there is no VertexState, state and messages may hold any Python objects."""
    state_version: ClassVar[int] = 0
    """Raise it when saved state no longer means what it did. A saved graph is then computed afresh."""

    def on_vertex_changed(self, vertex: Vertex, change: Change) -> None:
        """Runs when a vertex is added, before its edges, and when it is removed, after them."""

    def on_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        """Runs at an edge's tail."""

    def on_in_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        """Runs at an edge's head."""

    def on_message_received(self, vertex: Vertex, message: Message) -> None:
        """Runs at the vertex that a message was sent to."""

    def on_quiet(self, vertex: Vertex) -> None:
        """Runs after `vertex.call_when_quiet()`."""

    def priority(self, vertex: Vertex, message: Message) -> float:
        """Order an arriving message: lowest first, or AT_ONCE, or DROP."""
        return AT_ONCE

    @classmethod
    def variant(cls, parameters: Mapping[str, Any]) -> type[Algorithm]:
        """Choose the class to run for the parameters that the user gave."""
        return cls

    def finish(self, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Turn the whole result's columns into the ones that users see. This is ordinary Python."""
        return columns

    def reference(self, graph: Graph) -> Mapping[str, Mapping[Label, Any]]:
        """Solve from scratch by other means: for some result columns, the value at each vertex."""
        raise NotImplementedError

    def verify(self, graph: Graph, result: Any) -> None:
        """Raise VerificationError if `result` is wrong. Override this where several answers are right."""
        graph.compare(result, self.reference(graph))
