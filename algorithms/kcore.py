"""Core numbers, ignoring direction, parallel copies and self-loops.

The vertices stand in an order: by `core`, and within one shell, which is all that share a number, by `turn`.
The numbers are right if every vertex has

- at most `core` neighbours that come later. Peeling in this order then shows that no number is too low.
- at least `core` supporters, whose numbers are no lower than its own. Then no number is too high.

A batch restores the first rule by moving vertices up, waits for quiet, and restores the second by moving them
down. A vertex that falls goes behind its new peers, and so keeps the first rule.

Any way of moving up is right, and this one keeps an addition from searching a whole shell. A vertex with a
later neighbour too many steps past the nearest, which often has room for it. If that goes on, it rises by
one, on trial. The peers that it has passed may have to follow, which they do in order. As soon as enough of
them have stayed, it lands behind those. This follows the order-based method of Zhang, Yu, Zhang and Qin, with
the scheduler's queue for their heap. kcore_bounds.py spares most of the messages.

A part of the graph that is all new, as in a load or a fresh start, finds its order by peeling. Its vertices
wait above all shells, and at the k-th quiet those with at most k waiting neighbours take their places.
"""

import math
from typing import Any

import numpy as np
from lollipy_algorithms import kcore_bounds as bounds
from lollipy_algorithms.kcore_bounds import Link, Promise, ToHead, ToTail
from lollipy_algorithms.neighbours import degree, scrambled
from lollipy_algorithms.references import by_vertex, core_numbers
from lollipy_algorithms.subclasses import use_unless_overridden

from lollipy import AT_ONCE, Algorithm, Change, Edge, Graph, Message, Vertex

MOST_STEPS, MOST_TRIALS = 3, 14  # of one vertex in one batch, steps included
SHELL_WIDTH = 2.0**20  # in priorities
UNCHECKED, UNPLACED = -1, 2**30


class Move(Message):
    """To oneself, so that one move answers all the promises that arrive together."""

    rising: bool


class Land(Message):
    """To oneself: go back to the shell below, at this turn if it leaves few enough neighbours later."""

    turn: float
    bound: np.int32  # the supporters with which it was found to do so


class KCore(Algorithm):
    """The core number of each vertex, ignoring direction, parallel copies and self-loops."""

    name = "kcore"
    results = ("core",)
    weighted = False
    start_over_beyond = 0.04

    class VertexState:
        core: int = 0
        turn: float
        later: np.int32
        supporters: np.int32
        added: np.int32  # links, in this batch
        moves: np.int32  # upwards, in this batch
        looks: np.int32  # for a place to fall to, or for its first
        trial: np.int8  # by how much it has risen on trial
        is_due: bool
        is_landing: bool
        is_early: bool  # the next on_quiet comes before this batch's additions have had their effect

    OutEdgeState = InEdgeState = Link

    def __init_subclass__(cls, **keys: Any) -> None:
        super().__init_subclass__(**keys)
        use_unless_overridden(cls, start_over_beyond=math.inf)  # its own state may depend on the history

    def on_vertex_changed(self, vertex: Vertex, change: Change) -> None:
        vertex.state.turn = just_after(0.0, vertex)

    def on_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        self.on_link_changed(vertex, edge, vertex.in_edge(edge.target), change)

    def on_in_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        self.on_link_changed(vertex, edge, vertex.out_edge(edge.source), change)

    def on_link_changed(self, vertex: Vertex, edge: Edge, opposite: Edge | None, change: Change) -> None:
        """Of two opposite edges, the one from the lower id carries the promises."""
        state = vertex.state
        if edge.source == edge.target or (opposite is not None and edge.source > edge.target):
            return
        if change == Change.ADDED:
            if opposite is not None:
                bounds.close(vertex, opposite)
            if not state.core:
                state.core, state.looks = UNPLACED, 0
            bounds.start(vertex, edge)
            state.added += opposite is None
            vertex.call_when_quiet()
            if state.core != UNPLACED:
                bounds.renew(vertex, edge, True)
        elif opposite is not None:
            bounds.hand_over(edge, opposite)
        else:
            bounds.close(vertex, edge)
            if state.supporters < state.core:
                state.is_early = True
                vertex.call_when_quiet()

    def on_message_received(self, vertex: Vertex, message: Message) -> None:
        if isinstance(message, ToHead):
            bounds.hear(vertex, vertex.in_edge(message.sender), message)
        elif isinstance(message, ToTail):
            bounds.hear(vertex, vertex.out_edge(message.sender), message)
        elif isinstance(message, Land):
            vertex.state.is_landing = False
            self.land(vertex, message.turn, int(message.bound))
        else:
            vertex.state.is_due = False
            if vertex.state.core == UNPLACED:
                self.place(vertex)
            elif message.rising:
                self.rise(vertex)
            else:
                self.fall(vertex)
        if isinstance(message, Promise) and vertex.state.core == UNPLACED:
            vertex.state.turn = max(vertex.state.turn, message.turn)
            self.place_if_ready(vertex)
        elif isinstance(message, Promise):
            self.move_if_needed(vertex, message.rising)
            self.land_if_needed(vertex, max(message.turn, vertex.state.turn), UNCHECKED)

    def priority(self, vertex: Vertex, message: Message) -> float:
        """Vertices rise in order. They fall by the work that they have caused, so that hubs wait longer."""
        state = vertex.state
        if isinstance(message, Land):
            return (state.core - 1) * SHELL_WIDTH + message.turn
        if not isinstance(message, Move) or state.core == UNPLACED:
            return AT_ONCE
        if message.rising:
            return state.core * SHELL_WIDTH + state.turn
        return float((state.looks + 1) * degree(vertex))

    def on_quiet(self, vertex: Vertex) -> None:
        state = vertex.state
        if state.core == UNPLACED:
            state.looks, state.turn = state.looks + 1, 0.0
            vertex.call_when_quiet()
            self.place_if_ready(vertex)
        elif state.is_early:
            state.is_early = False
            vertex.call_when_quiet()
        else:
            state.added = state.moves = state.looks = state.trial = 0
            self.move_if_needed(vertex, False)

    def place_if_ready(self, vertex: Vertex) -> None:
        """Its supporters are the neighbours that wait too. One beside an older vertex overshoots at once."""
        state = vertex.state
        if not state.is_due and (state.supporters <= state.looks or not state.looks):
            state.is_due = True
            vertex.send(vertex.id, Move(True))

    def place(self, vertex: Vertex) -> None:
        state = vertex.state
        state.core = state.looks or state.added
        state.turn = just_after(state.turn if state.looks else 0.0, vertex)
        state.added = state.looks = 0
        self.publish(vertex, True)

    def move_if_needed(self, vertex: Vertex, rising: bool) -> None:
        state = vertex.state
        if not state.is_due and (must_rise(vertex) if rising else state.supporters < state.core):
            state.is_due = True
            vertex.send(vertex.id, Move(rising))

    def rise(self, vertex: Vertex) -> None:
        """A vertex that has far to go overshoots, and then falls."""
        state = vertex.state
        if not must_rise(vertex):
            return
        if 32 * (state.added - 2) > degree(vertex):
            state.core, state.trial, state.added = state.supporters, 0, 0
        elif state.trial == 2 or state.moves >= MOST_TRIALS:
            state.core, state.trial, state.moves = state.later, 0, MOST_TRIALS
        elif state.moves >= MOST_STEPS or state.later > state.core + 1 or not self.step(vertex):
            state.core, state.trial = state.core + 1, state.trial + 1
        state.moves += 1
        vertex.call_when_quiet()
        self.publish(vertex, True)
        self.land(vertex, state.turn, UNCHECKED)

    def step(self, vertex: Vertex) -> bool:
        """Pass the nearest later peer, if there is one."""
        peers, first, second, _ = bounds.peers_from(vertex, vertex.state.core, vertex.state.turn)
        if peers:
            vertex.state.turn = between(first, second, vertex)
        return peers > 0

    def land_if_needed(self, vertex: Vertex, turn: float, supporters: int) -> None:
        if may_land(vertex):
            vertex.state.is_landing = True
            vertex.send(vertex.id, Land(turn, np.int32(supporters)))

    def land(self, vertex: Vertex, turn: float, checked: int) -> None:
        """It lands only on the second look, because the queue hands out several turns at once."""
        state = vertex.state
        if not may_land(vertex):
            return
        if state.supporters <= checked:
            state.core, state.turn, state.trial = state.core - 1, turn, 0
            self.publish(vertex, True)
            return
        peers, first, second, last = bounds.peers_from(vertex, state.core - 1, turn)
        excess = state.supporters + peers - (state.core - 1)
        if excess <= 0:
            self.land_if_needed(vertex, turn, state.supporters)
        else:
            after = between(first, second, vertex)
            guess = min(after + (excess - 1) * (after - turn) / 2, just_after(last, vertex))
            self.land_if_needed(vertex, max(guess, first * (1 + 2.0**-50)), UNCHECKED)

    def fall(self, vertex: Vertex) -> None:
        """Fall to the highest number that enough neighbours may have, once the peers there are known."""
        state = vertex.state
        if state.supporters < state.core:
            core = bounds.highest_support(vertex, state.supporters, state.core - 1)
            last = bounds.last_turn(vertex, core)
            state.looks += 1
            if last < math.inf:
                state.core, state.turn = core, just_after(last, vertex)
                self.publish(vertex, False)

    def publish(self, vertex: Vertex, rising: bool) -> None:
        bounds.review(vertex, rising)
        self.move_if_needed(vertex, rising)

    def reference(self, graph: Graph) -> dict:
        return {"core": by_vertex(graph, core_numbers(graph.to_scipy()))}


def must_rise(vertex: Vertex) -> bool:
    return bool(vertex.state.later > vertex.state.core)


def may_land(vertex: Vertex) -> bool:
    state = vertex.state
    return state.trial > 0 and state.supporters < state.core and not state.is_landing


def between(first: float, second: float, vertex: Vertex) -> float:
    """Near the second, or two neighbours would pass each other again and again on the spot."""
    return first + 0.8 * (second - first) if second < math.inf else just_after(first, vertex)


def just_after(turn: float, vertex: Vertex) -> float:
    """Of two vertices with one turn, each counts the other as later. So they had better differ."""
    return turn + 1 + scrambled(vertex.id) / 2**31
