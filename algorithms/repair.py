"""sssp_del as it runs on batches: the same two phases, arranged for subtrees of any size.

In a road network one changed street moves thousands of distances, but hardly changes the tree. So:

- A successor flag outlives the invalidation, and usually is right again afterwards. An edge is flagged if
  it is in the tree or once was, and a vertex ignores a SetToInfinity that is not from its predecessor.
  The paper's protocol can carry on from such a state: a spare flag only invalidates more than it need.
- A vertex takes an offer as it arrives, and then waits its turn to spread the best that it has had.
- Where most of the vertices would be invalid, finding them and their borders costs more than starting over.
"""

import math

from lollipy_algorithms.nearest_source import NearestSource
from lollipy_algorithms.reverse import with_reversed
from lollipy_algorithms.sssp_del import (
    HUB_DEGREE,
    AddToSuccessor,
    DistanceQuery,
    Reminder,
    RemoveFromSuccessor,
    SetToInfinity,
    SsspDel,
)

from lollipy import AT_ONCE, NO_VERTEX, Change, Edge, Message, Vertex, VertexId


class BatchedSsspDel(SsspDel):
    """Shortest paths from one source, under additions and deletions."""

    messages = (RemoveFromSuccessor,)  # never sent, but the counts name the paper's messages in either mode
    keep_lowest = ()
    start_over_beyond = 2 / 3

    class DistanceUpdate(Message):
        distance: float
        from_closer: bool
        to_successor: bool  # the edge has its flag already

    def on_vertex_changed(self, vertex: Vertex, change: Change) -> None:
        super().on_vertex_changed(vertex, change)
        if vertex.state.distance == 0 and len(self.ahead(vertex)):  # the engine is starting over
            vertex.spread(self.ahead(vertex), 0.0)

    def message_for_edge(self, vertex: Vertex, edge: Edge) -> Message | None:
        update = self.update(vertex, edge.weight, edge.state.successor)
        is_useful = (edge.neighbour != vertex.state.predecessor) & self.is_in_reach(update.distance)
        is_invalid = vertex.state.distance == math.inf
        message = SetToInfinity() if is_invalid else update
        return message if is_useful | (is_invalid & edge.state.successor) else None

    def message_for_in_edge(self, vertex: Vertex, edge: Edge) -> Message | None:
        return DistanceQuery(edge.weight)

    def message_matters(self, vertex: Vertex, message: Message) -> bool:
        if isinstance(message, self.DistanceUpdate):
            return message.distance <= vertex.state.distance
        if isinstance(message, DistanceQuery):
            return vertex.state.distance < math.inf
        if isinstance(message, SetToInfinity):
            return message.sender == vertex.state.predecessor
        return True

    def priority(self, vertex: Vertex, message: Message) -> float:
        return message.weight if isinstance(message, Reminder) else AT_ONCE

    def on_message_received(self, vertex: Vertex, message: Message) -> None:
        if isinstance(message, self.DistanceUpdate):
            self.on_distance_update(vertex, message)
        elif isinstance(message, SetToInfinity):
            self.on_set_to_infinity(vertex)
        elif isinstance(message, DistanceQuery):
            self.offer(vertex, message.sender, message.weight)
        elif isinstance(message, AddToSuccessor):
            self.on_successor_changed(vertex, message)
        else:
            self.ask(vertex, message.weight, vertex.state.distance)

    def on_distance_update(self, vertex: Vertex, update: Message) -> None:
        if update.distance < vertex.state.distance:
            vertex.state.distance = update.distance
            self.accept(vertex, update)
            vertex.spread(self.ahead(vertex), update.distance)
        elif self.wins_tie(vertex, update):
            self.accept(vertex, update)

    def invalidate(self, vertex: Vertex) -> None:
        vertex.state.predecessor = NO_VERTEX
        vertex.spread(self.ahead(vertex))
        vertex.call_when_quiet()

    def on_quiet(self, vertex: Vertex) -> None:
        if len(self.behind(vertex)) > HUB_DEGREE:
            super().on_quiet(vertex)
        else:
            vertex.spread(self.behind(vertex))

    def accept(self, vertex: Vertex, update: Message) -> None:
        vertex.state.predecessor = update.sender
        if not update.to_successor:
            vertex.send(update.sender, AddToSuccessor())

    def offer(self, vertex: Vertex, target: VertexId, weight: float) -> None:
        if self.is_in_reach(vertex.state.distance + weight):
            vertex.send(target, self.update(vertex, weight, False))

    def update(self, vertex: Vertex, weight: float, to_successor: bool) -> Message:
        distance = vertex.state.distance + weight
        return self.DistanceUpdate(distance, vertex.state.distance < distance, to_successor)


class BatchedNearestSource(BatchedSsspDel, NearestSource):
    """Shortest paths from the nearest of several sources, under additions and deletions."""

    class DistanceUpdate(Message):
        distance: float
        from_closer: bool
        to_successor: bool
        source: VertexId

    def on_distance_update(self, vertex: Vertex, update: Message) -> None:
        """A vertex's source can change while its distance does not."""
        super().on_distance_update(vertex, update)
        is_from_predecessor = (update.sender, update.distance) == (
            vertex.state.predecessor,
            vertex.state.distance,
        )
        if is_from_predecessor and update.source != vertex.state.source:
            vertex.state.source = update.source
            vertex.spread(self.ahead(vertex), update.distance)

    def update(self, vertex: Vertex, weight: float, to_successor: bool) -> Message:
        distance = vertex.state.distance + weight
        from_closer = vertex.state.distance < distance
        return self.DistanceUpdate(distance, from_closer, to_successor, vertex.state.source)


FOR_BATCHES = with_reversed({SsspDel: BatchedSsspDel, NearestSource: BatchedNearestSource})
"""Any other subclass may rest on the paper's messages, and so keeps them."""
