"""The base class of algorithms, and the objects that their handlers are given."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Collection, Mapping
from enum import IntEnum
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Protocol, dataclass_transform

import numpy as np

from lollipy.api.parameters import VertexId

if TYPE_CHECKING:
    from lollipy.api.graph import Copy, Graph
    from lollipy.labels import Label

AT_ONCE = -math.inf
"""The priority of a message that is handled as it arrives, in the order in which it was sent."""
DROP = math.inf
"""The priority of a message that is not worth handling."""


class Change(IntEnum):
    """What happened to an edge or a vertex.

    An edge with a new weight is IMPROVED or WORSENED: lower is better if the algorithm's `combine` is "min",
    and higher is better otherwise. A vertex is UPDATED when an attribute that the algorithm declares changes.
    """

    ADDED = 0
    REMOVED = 1
    IMPROVED = 2
    WORSENED = 3
    UPDATED = 4


@dataclass_transform()
class Message:
    """The base of message types. Declare fields as in a dataclass.

    A message that arrives also has `sender`, the id of the vertex that sent it.

    `class Share(Message, summed=True)` must have one field, a float. The engine adds up those that wait for
    one vertex, and delivers the sum, with NO_VERTEX as its sender.

    >>> class Offer(Message):
    ...     distance: float
    ...     hops: int = 1
    >>> Offer(2.5)
    Offer(distance=2.5, hops=1)
    """

    if TYPE_CHECKING:

        @property
        def sender(self) -> VertexId: ...

        def __getattr__(self, field: str) -> Any: ...

    def __init_subclass__(cls, *, summed: bool = False) -> None:
        dataclasses.dataclass(cls)
        cls._lollipy_summed = bool(summed)  # type: ignore[attr-defined]


def is_summed(message: type[Message]) -> bool:
    return bool(vars(message).get("_lollipy_summed"))


class Edge(Protocol):
    """An edge as one of its ends sees it. It is valid only during the handler that got it.

    Attributes:
        source: The id of the tail, where the edge starts.
        target: The id of the head, where it ends.
        neighbour: The id of the end that the handler is not running at.
        weight: The weight, with parallel copies combined.
        old_weight: The weight before the change that the handler is being told of.
        state: The edge's OutEdgeState at its tail, or its InEdgeState at its head.
        attributes: The fields that EdgeAttributes declares, as its newest copy has them.
        copies: For an algorithm that hears of copies: each one, oldest first. They then have the attributes.
    """

    source: VertexId
    target: VertexId
    neighbour: VertexId
    weight: float
    old_weight: float
    state: Any
    attributes: Any
    copies: Collection[Copy]

    def keep_until_quiet(self) -> None:
        """Put off this edge's removal, from the handler that hears of it.

        The edge and its vertex then stay until the messages that the batch's removals cause have run.
        """


class Vertex(Protocol):
    """The vertex that a handler runs at. It is valid only during that handler.

    Attributes:
        id: The id. A string id appears as an arbitrary integer.
        state: The fields that the algorithm's VertexState declares.
        reported: The result fields as of the last query, or their defaults if the vertex was not in it.
        attributes: The fields that VertexAttributes declares.
        old_attributes: Those before the update that the handler is being told of.
        out_edges: The edges that start here, in no particular order. Loop over them, or take their `len`.
        in_edges: The same for the edges that end here.
        neighbours: The ids at the other ends of all those edges, each once, and without its own.
        out_degree: The number of out-edges. Parallel copies count once.
        in_degree: The same for in-edges.
    """

    id: VertexId
    state: Any
    reported: Any
    attributes: Any
    old_attributes: Any
    out_edges: Collection[Edge]
    in_edges: Collection[Edge]
    neighbours: Collection[VertexId]
    out_degree: int
    in_degree: int

    def out_edge(self, target: VertexId) -> Edge | None:
        """Return the edge to the vertex whose id is `target`, or None. This takes constant time."""

    def in_edge(self, source: VertexId) -> Edge | None:
        """Return the edge from the vertex whose id is `source`, or None. This takes constant time."""

    def send(self, target: VertexId, message: Any) -> None:
        """Send a message to any vertex, this one included.

        Args:
            target: The id of the vertex. If it is not in the graph, the message is dropped.
            message: An instance of a Message class. It is copied.
        """

    def broadcast(self, message: Any, by_weight: bool = False) -> None:
        """Send a summed message along every out-edge. This is several times faster than a loop.

        Args:
            message: An instance of the Message class that is declared with `summed=True`.
            by_weight: Divide the amount among the edges by their weights. If those add up to 0, each gets 0.
        """

    def spread(
        self,
        edges: Collection[Edge],
        priority: float = AT_ONCE,
        method: Callable[[Vertex, Edge], None] | None = None,
    ) -> None:
        """Run a method for each of some edges, later. Asking again before then adds no second turn.

        Args:
            edges: This vertex's `out_edges` or `in_edges`.
            priority: AT_ONCE to go before all that is queued, or a number as from `priority`.
            method: One of the algorithm's, such as `self.offer_along`. It gets the vertex, as it is by then,
                and an edge. Without it, `message_for_edge` or `message_for_in_edge` makes the messages.
        """

    def call_when_quiet(self) -> None:
        """Have `on_quiet` run here, once, when no message is left anywhere."""

    def start_over(self) -> None:
        """Stop working incrementally: from now on, a query resets all state and announces each vertex."""


BROADCASTS_A_SUM = (
    "vertex.broadcast takes a summed message, whose class is `class Share(Message, summed=True)`"
)
NEEDS_WEIGHTS = "an algorithm with `weighted = False` cannot broadcast by weight"
SPREADS_OWN_EDGES = "vertex.spread takes vertex.out_edges or vertex.in_edges"
SPREADS_A_METHOD = (
    "vertex.spread takes a method of the algorithm to run for each edge, "
    "as in vertex.spread(vertex.out_edges, AT_ONCE, self.offer_along)"
)
INSTEAD_OF_A_COUNTER = """Count in a plain dict, as a field or a variable:
    votes = {}
    for edge in vertex.in_edges:
        votes[edge.state.label] = votes.get(edge.state.label, 0) + 1
    best = max(votes, key=votes.get)  # in place of most_common(1)
To gather items, write groups.setdefault(key, []).append(item)."""
ONLY_AN_ID = "Another vertex is only an id here. To learn of its state or edges, send it a message"
NO_COPIES = "To loop over edge.copies, define on_copy_changed(self, vertex, edge, copy, change)"
NO_EDGE_ATTRIBUTES = "Declare the edge's attributes in a nested class EdgeAttributes"
ONLY_ON_COPIES = "This algorithm hears of copies, so each of edge.copies has its own attributes"


def attributes_of(protocol: type) -> list[str]:
    """What a Vertex or an Edge offers."""
    return [name for name in (*protocol.__annotations__, *vars(protocol)) if not name.startswith("_")]


class Algorithm:
    """The base of algorithms. Declare state, messages and parameters, and write the handlers that you need.

    The nested classes VertexState, OutEdgeState and InEdgeState declare fields, as a dataclass does.
    So do EdgeAttributes and VertexAttributes, for values that come with the input.
    `class Name(Algorithm, undirected=True)` has the engine mirror every event, as its key of that name does.

    >>> from lollipy import Engine
    >>> class Degree(Algorithm):
    ...     class VertexState:
    ...         degree: int = 0
    ...
    ...     def on_edge_changed(self, vertex, edge, change):
    ...         vertex.state.degree = vertex.out_degree
    >>> with Engine(Degree, workers=1) as graph:
    ...     graph.add_edges(["ann", "ann"], ["bob", "cy"])
    ...     graph.get("ann").degree
    2
    """

    name: ClassVar[str]
    """What `algorithm=` calls it. A class that is given to Engine itself needs none."""
    results: ClassVar[tuple[str, ...]] = ()
    """The fields of the vertex state that are result columns; all of them by default."""
    edge_results: ClassVar[tuple[str, ...]] = ()
    """The fields of OutEdgeState that are columns of `query_edges()`."""
    messages: ClassVar[tuple[type[Message], ...]] = ()
    """Message types that the handlers do not mention by name. The others are found."""
    combine: ClassVar[Literal["min", "max", "sum"]] = "min"
    """How parallel copies make one weight. Lower is better under "min", and higher otherwise."""
    weighted: ClassVar[bool] = True
    """If false, handlers do not hear of changes of weight."""
    nonnegative_weights: ClassVar[bool] = False
    """If true, input with a negative weight is refused."""
    keep_lowest: ClassVar[tuple[type[Message], ...]] = ()
    """Types of message that may be dropped while one of lower priority is queued for the same vertex."""
    start_over_beyond: ClassVar[float] = math.inf
    """Once this share of the vertices awaits quiet, the engine resets all state and announces the graph."""
    lasting_edge_state: ClassVar[bool] = False
    """If true, the state of edges is only a hint, which the engine need not reset when it starts over."""
    per_deletion: bool = False
    """Handlers can read here whether the engine runs with `epochs=per_deletion`."""
    paths_lead_to_source: ClassVar[bool] = False
    """If true, `path()` starts at the vertex and follows the column `predecessor` to the source."""
    compiled: ClassVar[bool] = True
    """If false, or if there is no VertexState, state and messages may hold any Python objects."""
    state_version: ClassVar[int] = 0
    """Raise it when saved state no longer means what it did. A saved graph is then computed afresh."""

    _lollipy_undirected: ClassVar[bool] = False

    def __init_subclass__(cls, *, undirected: bool | None = None, **others: Any) -> None:
        super().__init_subclass__(**others)
        if undirected is not None:
            cls._lollipy_undirected = bool(undirected)

    def on_vertex_changed(self, vertex: Vertex, change: Change) -> None:
        """Runs when a vertex is added, before its edges, and when it is removed, after them.

        Args:
            vertex: That vertex.
            change: Change.ADDED or Change.REMOVED, or Change.UPDATED if it has new attributes.
        """

    def on_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        """Runs at an edge's tail when the edge is added or removed, or has a new weight.

        Args:
            vertex: The tail. Its `out_edges` already show the change.
            edge: The edge. Its state can be read even if it is being removed.
            change: The net effect of the batch on this edge.
        """

    def on_in_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        """The same as `on_edge_changed`, but `vertex` is the edge's head, and has it in `in_edges`."""

    def on_copy_changed(self, vertex: Vertex, edge: Edge, copy: Copy, change: Change) -> None:
        """Runs at an edge's tail when one of its copies comes or goes. Defining it has the copies kept.

        Args:
            vertex: The tail.
            edge: The edge. Its `copies` have the added one, and lack all that the batch removes.
            copy: That copy.
            change: Change.ADDED, after the edge has been added, or Change.REMOVED, before it is removed.
        """

    def on_in_copy_changed(self, vertex: Vertex, edge: Edge, copy: Copy, change: Change) -> None:
        """The same as `on_copy_changed`, but `vertex` is the edge's head."""

    def on_member_changed(self, vertex: Vertex, change: Change) -> None:
        """Runs when `set_parameters` puts a vertex into a VertexSet, or takes it out.

        Defining it makes such a change a repair. All additions converge before the first removal.

        Args:
            vertex: That vertex. The parameter already shows the change.
            change: Change.ADDED or Change.REMOVED.
        """

    def on_message_received(self, vertex: Vertex, message: Message) -> None:
        """Runs when a message's turn comes.

        Args:
            vertex: The vertex that it was sent to.
            message: The message, with its `sender`. Tell the classes apart with `isinstance` or `match`.
        """

    def on_quiet(self, vertex: Vertex) -> None:
        """Runs at a `vertex` that has called `call_when_quiet()`, once no message is left anywhere."""

    def priority(self, vertex: Vertex, message: Message) -> float:
        """Decide when a message is handled. The order is approximate, so use it only for speed.

        Args:
            vertex: The vertex that the message has arrived at.
            message: The message.

        Returns:
            AT_ONCE to handle it now, DROP to discard it, or a number to queue it. The lowest go first.
        """
        return AT_ONCE

    def message_for_edge(self, vertex: Vertex, edge: Edge) -> Message | None:
        """For `vertex.spread` with no method: return the message to send along an out-edge, or None.

        Args:
            vertex: The vertex that called `spread`, as it is now.
            edge: One of its out-edges.
        """
        return None

    def message_for_in_edge(self, vertex: Vertex, edge: Edge) -> Message | None:
        """The same as `message_for_edge`, for an in-edge of `vertex`. Its tail gets the message."""
        return None

    def message_matters(self, vertex: Vertex, message: Message) -> bool:
        """Return False to drop a message. New code returns DROP from `priority` instead.

        It must change nothing, and the messages that came just before may be yet to be handled.

        Args:
            vertex: The vertex that the message has arrived at.
            message: The message.
        """
        return True

    @classmethod
    def variant(cls, parameters: Mapping[str, Any]) -> type[Algorithm]:
        """Return the class to run, which is this one by default.

        Args:
            parameters: The values that the user gave, by name. Defaults are not filled in.
        """
        return cls

    if TYPE_CHECKING:  # the engine supplies it, and only where `orders_ids` is declared

        def is_lower_id(self, one: int, other: int) -> bool:
            """Compare two vertices by the ids that users gave them."""

    @classmethod
    def batch_variant(cls) -> type[Algorithm]:
        """Return the class to run in place of this variant, unless `epochs=per_deletion`."""
        return cls

    def finish(self, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Return the columns that users see, for example normalised ones. This is ordinary Python.

        Args:
            columns: An array for each result field, with a row for every vertex.
        """
        return columns

    def finish_rows(self, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Write this in place of `finish` if a row needs only itself and totals. Then `get` stays cheap.

        Args:
            columns: An array for each result field, with rows for some of the vertices.
        """
        return columns

    def reference(self, graph: Graph) -> Mapping[str, Mapping[Label, Any]]:
        """Solve from scratch by other means, for `verify=true` and `lollipy.testing.check`.

        Args:
            graph: A plain copy of the present graph.

        Returns:
            `{column: {vertex: value}}`, for some or all of the result columns. A column of
            `edge_results` is `{(source, target): value}`.
        """
        raise NotImplementedError

    def verify(self, graph: Graph, result: Any) -> None:
        """Raise VerificationError if the result is wrong. Override this where several answers are right.

        Args:
            graph: A plain copy of the present graph.
            result: The engine's `Result` for it.
        """
        graph.compare(result, self.reference(graph))


def is_undirected(algorithm: type[Algorithm]) -> bool:
    return algorithm._lollipy_undirected


def keys_for(algorithm: type[Algorithm], keys: Mapping[str, Any]) -> dict[str, Any]:
    """The user's keys, over those that the algorithm's declaration implies."""
    return {"undirected": True, **keys} if is_undirected(algorithm) else dict(keys)
