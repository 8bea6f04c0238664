"""Earliest arrival along time-respecting paths.

Every copy of an edge is a trip that leaves at its time and takes its weight. Whoever reaches the tail earlier
can catch every trip that a later traveller can, so an edge never turns an earlier arrival into a later one.
That is all that sssp_del needs of distances, so its tree, its invalidation and its offers serve here too.
"""

import heapq
import math
from collections import defaultdict
from typing import Any

from lollipy_algorithms.references import verify_tree
from lollipy_algorithms.sssp_del import SetToInfinity, Tree

from lollipy import (
    AT_ONCE,
    DROP,
    FIRST_VERTEX,
    NO_VERTEX,
    Change,
    Copy,
    Edge,
    Graph,
    Message,
    Result,
    Vertex,
    VertexId,
    parameter,
)


class Offer(Message):
    arrival: float
    from_earlier: bool  # the sender was reached strictly before that


class Query(Message):
    pass


class EarliestArrival(Tree):
    """The earliest time at which each vertex can be reached, by trips that leave at set times."""

    name = "earliest_arrival"
    source: VertexId = parameter(FIRST_VERTEX, "the vertex that journeys start from")
    start: float = parameter(
        0.0, "the earliest time of leaving it: seconds, a date or a time of day", is_time=True
    )
    nonnegative_weights = True
    weighted = False
    keep_lowest = (Offer,)

    class EdgeAttributes:
        time: float

    class VertexState:
        arrival: float = math.inf
        predecessor: VertexId = NO_VERTEX

    def on_vertex_changed(self, vertex: Vertex, change: Change) -> None:
        if change == Change.ADDED and vertex.id == self.source:
            vertex.state.arrival = self.start

    def on_copy_changed(self, vertex: Vertex, edge: Edge, copy: Copy, change: Change) -> None:
        arrival = vertex.state.arrival
        if copy.time < arrival:
            return
        if change == Change.ADDED:
            self.offer(vertex, edge.target, copy.time + copy.weight)
        elif edge.state.successor and copy.time + copy.weight < self.over(edge, arrival):
            self.cut_off(vertex, edge)

    def on_message_received(self, vertex: Vertex, message: Message) -> None:
        if isinstance(message, Offer):
            self.on_offer(vertex, message)
        elif isinstance(message, Query):
            if vertex.state.arrival < math.inf and (edge := vertex.out_edge(message.sender)) is not None:
                self.offer_along(vertex, edge)
        elif isinstance(message, SetToInfinity):
            vertex.state.arrival = math.inf
            self.invalidate(vertex)
        else:
            self.on_successor_changed(vertex, message)

    def on_offer(self, vertex: Vertex, offer: Message) -> None:
        if offer.arrival < vertex.state.arrival:
            vertex.state.arrival = offer.arrival
            self.follow(vertex, offer.sender)
            self.spread_offers(vertex, offer.arrival)
        elif self.wins_tie(vertex, offer):
            self.follow(vertex, offer.sender)

    def on_quiet(self, vertex: Vertex) -> None:
        self.recompute(vertex)

    def priority(self, vertex: Vertex, message: Message) -> float:
        if not isinstance(message, Offer):
            return AT_ONCE
        if message.arrival < vertex.state.arrival or self.wins_tie(vertex, message):
            return message.arrival if self.is_customised else AT_ONCE
        return DROP

    def offer_along(self, vertex: Vertex, edge: Edge) -> None:
        self.offer(vertex, edge.target, self.over(edge, vertex.state.arrival))

    def ask_along(self, vertex: Vertex, edge: Edge) -> None:
        vertex.send(edge.source, Query())

    def over(self, edge: Edge, earliest: float, before: float = math.inf) -> float:
        """The first arrival by the trips that leave in this span."""
        arrival = math.inf
        for copy in edge.copies:
            if earliest <= copy.time < before:
                arrival = min(arrival, copy.time + copy.weight)
        return arrival

    def offer(self, vertex: Vertex, target: VertexId, arrival: float) -> None:
        if arrival < math.inf:
            vertex.send(target, Offer(arrival, vertex.state.arrival < arrival))

    def wins_tie(self, vertex: Vertex, offer: Message) -> bool:
        """The predecessor of the last query wins, unless trips that take no time could then close a cycle."""
        tied = offer.arrival == vertex.state.arrival
        return tied and offer.from_earlier and offer.sender == vertex.reported.predecessor

    def verify(self, graph: Graph, result: Result) -> None:
        trips: dict[Any, list] = defaultdict(list)
        for (tail, head), copies in graph.copies.items():
            trips[tail] += [(copy.time, copy.time + copy.weight, head) for copy in copies]
        roots = [self.source] if self.source in graph.index else []
        arrivals = dict.fromkeys(graph.vertices, math.inf)
        waiting = [(self.start, graph.index[root]) for root in roots]
        while waiting:
            time, number = heapq.heappop(waiting)
            if time < arrivals[vertex := graph.vertices[number]]:
                arrivals[vertex] = time
                for leaves, arrives, head in trips[vertex]:
                    if leaves >= time:
                        heapq.heappush(waiting, (arrives, graph.index[head]))
        graph.compare(result, {"arrival": arrivals}, tolerance=0)
        verify_tree(
            graph,
            result,
            roots,
            {vertex for vertex, time in arrivals.items() if time < math.inf},
            lambda tail, head: any(
                copy.time >= arrivals[tail] and copy.time + copy.weight == arrivals[head]
                for copy in graph.copies[tail, head]
            ),
        )
