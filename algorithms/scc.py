"""Strongly connected components, which merge and split.

Most graphs have one large component, the core, and many small ones. The core is the vertices that a pivot
reaches and that reach the pivot, so it is kept as two trees. A removal cuts off one subtree, whose vertices
then ask their neighbours, as in sssp_del. The core's size and name are totals, so they cost no messages.

Any other component is solved again if it loses an edge, or lies downstream of a new edge that may close a
cycle. In each round of solving, a vertex learns the best-ranked vertex that reaches it, and the best that it
reaches. If they are the same, that is its component's root. The others go on among those with the same pair,
which takes a logarithmic number of rounds because ranks are random (Blelloch, Gu, Shun and Sun, 2016).
The root of a component that has grown to over twice the core's size becomes the pivot.
"""

from enum import IntEnum

import numpy as np
from lollipy_algorithms.narrow import Int8, Int32
from lollipy_algorithms.neighbours import hubs_first, scrambled
from lollipy_algorithms.references import by_row, by_vertex

from lollipy import (
    AT_ONCE,
    DROP,
    NO_VERTEX,
    Algorithm,
    Change,
    Edge,
    Graph,
    Message,
    Result,
    VerificationError,
    Vertex,
    VertexId,
    total,
)

FORWARD, BACKWARD = 0, 1  # along the edges, and against them


class Stage(IntEnum):
    """What a vertex does at the next quiet. One that a removal touches starts at REATTACH."""

    IDLE = 0
    STAND = 1  # for pivot, once all solving has ended
    REATTACH = 2  # ask the neighbours for a place in the pivot's trees
    REVIEW = 3  # join or leave the core, and pass doubts on
    START = 4  # begin a round of solving
    SETTLE = 5  # end one
    COUNT = 6  # ask the root for the component's size and name


class Cut(Message):
    way: Int8


class Ask(Message):
    way: Int8


class Reach(Message):
    way: Int8


class Leave(Message):
    """To the pivot: the sender may be leaving the core."""


class Recount(Message):
    """Down the pivot's tree: join again, because the core has lost the vertex that it was named after."""


class Abdicate(Message):
    pass


class Break(Message):
    component: VertexId  # which has lost an edge


class Link(Message):
    component: VertexId  # of a new edge's tail


class MayClose(Message):
    """The answer to a Link that may close a cycle."""


class Doubt(Message):
    group: Int32


class Label(Message):
    way: Int8
    group: Int32
    rank: Int32
    root: VertexId


class Join(Message):
    pass


class Count(Message):
    pass


class Counted(Message):
    component: VertexId
    size: Int32


def tell(vertex: Vertex, way: int, message: Message) -> None:
    if way == FORWARD:
        for edge in vertex.out_edges:
            vertex.send(edge.target, message)
    else:
        for in_edge in vertex.in_edges:
            vertex.send(in_edge.source, message)


def way_of(vertex: Vertex, edge: Edge) -> int:
    return FORWARD if edge.source == vertex.id else BACKWARD


def wake(vertex: Vertex, stage: Stage) -> None:
    vertex.state.stage = stage
    vertex.call_when_quiet()


def review(vertex: Vertex) -> None:
    if vertex.state.stage == Stage.IDLE:
        wake(vertex, Stage.REVIEW)


def is_in_both_trees(vertex: Vertex) -> bool:
    return vertex.state.parents[FORWARD] != NO_VERTEX and vertex.state.parents[BACKWARD] != NO_VERTEX


def group_by_trees(vertex: Vertex) -> int:
    """The members of a component agree in this."""
    return (vertex.state.parents[FORWARD] != NO_VERTEX) + 2 * (vertex.state.parents[BACKWARD] != NO_VERTEX)


class StrongComponents(Algorithm):
    """Strongly connected components, with the lowest id and the size of each."""

    name = "scc"
    results = ("component", "size")
    weighted = False
    orders_ids = True
    start_over_beyond = 2 / 3  # a fresh start builds both trees, and solves every other component
    core_size: int = total("sum", "in_core")
    core_name: int = total("max", "lowest_in_core")
    pivot: int = total("max", "as_pivot")
    best_claim: int = total("max", "claim")
    latest_stage: int = total("max", "stage")

    class VertexState:
        component: VertexId = NO_VERTEX
        size: int = 1  # 0 in the core
        lowest_in_core: int = NO_VERTEX  # at the pivot. These two are ids, which as such cannot be totalled
        as_pivot: int = NO_VERTEX  # its own id, if it is the pivot or stands for it
        parents: list[VertexId] = [NO_VERTEX] * 2
        roots: list[VertexId] = [NO_VERTEX] * 2
        ranks: list[Int32] = [0] * 2
        claim: Int32  # to be the pivot
        group: Int32
        stage: Int8
        in_core: bool
        in_doubt: bool  # its component must be solved again

    def on_vertex_changed(self, vertex: Vertex, change: Change) -> None:
        if change == Change.ADDED:
            vertex.state.in_doubt = True
            review(vertex)

    def on_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        state = vertex.state
        self.update_trees(vertex, edge.target, change, FORWARD)
        if change == Change.REMOVED:
            if state.size > 1 and edge.target != vertex.id:
                vertex.send(edge.target, Break(state.component))
        elif not (state.in_doubt or is_in_both_trees(vertex)):
            vertex.send(edge.target, Link(state.component))

    def on_in_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        self.update_trees(vertex, edge.source, change, BACKWARD)

    def update_trees(self, vertex: Vertex, neighbour: VertexId, change: Change, way: int) -> None:
        if change == Change.ADDED:
            if vertex.state.parents[way] != NO_VERTEX:
                vertex.send(neighbour, Reach(way))
        elif vertex.state.parents[1 - way] == neighbour != vertex.id:
            self.cut_off(vertex, 1 - way)

    def cut_off(self, vertex: Vertex, way: int) -> None:
        vertex.state.parents[way] = NO_VERTEX
        if vertex.state.in_core:
            vertex.send(vertex.state.roots[FORWARD], Leave())
        tell(vertex, way, Cut(way))
        wake(vertex, Stage.REATTACH)

    def priority(self, vertex: Vertex, message: Message) -> float:
        state, matters = vertex.state, True
        if isinstance(message, Label):
            is_better = (message.rank, message.root) < (state.ranks[message.way], state.roots[message.way])
            matters = is_better and state.stage == Stage.SETTLE and state.group == message.group
        elif isinstance(message, Cut):
            matters = state.parents[message.way] == message.sender
        elif isinstance(message, Ask):
            matters = state.parents[message.way] != NO_VERTEX
        elif isinstance(message, Reach):
            matters = state.parents[message.way] == NO_VERTEX
        elif isinstance(message, Doubt):
            matters = state.stage == Stage.IDLE and group_by_trees(vertex) == message.group
        elif isinstance(message, Recount):
            matters = state.parents[FORWARD] == message.sender != vertex.id
        elif isinstance(message, Leave):
            matters = state.lowest_in_core == message.sender
        elif isinstance(message, Break):
            matters = state.size > 1 and state.component == message.component and not state.in_doubt
        elif isinstance(message, Link):
            is_covered = state.in_doubt or is_in_both_trees(vertex) or state.component == message.component
            matters = not is_covered and vertex.out_degree > 0
        return AT_ONCE if matters else DROP

    def on_message_received(self, vertex: Vertex, message: Message) -> None:
        state = vertex.state
        if isinstance(message, Label):
            self.take_label(vertex, message.way, message.rank, message.root)
        elif isinstance(message, Cut):
            self.cut_off(vertex, message.way)
        elif isinstance(message, Ask):
            vertex.send(message.sender, Reach(message.way))
        elif isinstance(message, Reach):
            self.attach(vertex, message.way, message.sender)
        elif isinstance(message, Doubt):
            self.doubt(vertex)
        elif isinstance(message, (Leave, Recount)):
            if isinstance(message, Leave):
                state.lowest_in_core = vertex.id
            tell(vertex, FORWARD, Recount())
            wake(vertex, Stage.REATTACH)
        elif isinstance(message, Abdicate):
            state.as_pivot = state.lowest_in_core = NO_VERTEX
            self.cut_off(vertex, FORWARD)
            self.cut_off(vertex, BACKWARD)
        elif isinstance(message, Break):
            state.in_doubt = True
            tell(vertex, FORWARD, Break(state.component))
            wake(vertex, Stage.REATTACH)
        elif isinstance(message, Link):
            vertex.send(message.sender, MayClose())
        elif isinstance(message, MayClose):
            state.in_doubt = True
            review(vertex)
        elif isinstance(message, Join):
            self.admit(vertex, message.sender)
        elif isinstance(message, Count):
            vertex.send(message.sender, Counted(state.component, state.size))
        else:
            state.component, state.size = message.component, message.size

    def on_quiet(self, vertex: Vertex) -> None:
        state = vertex.state
        stage, state.stage = state.stage, Stage.IDLE
        if stage == Stage.REATTACH:
            self.reattach(vertex)
        elif stage == Stage.REVIEW and self.pivot == NO_VERTEX:
            state.claim = 2**30 - hubs_first(vertex)
            wake(vertex, Stage.STAND)
        elif stage == Stage.REVIEW:
            self.join_or_doubt(vertex)
        elif stage == Stage.START or (stage == Stage.SETTLE and state.roots[0] != state.roots[1]):
            if stage == Stage.SETTLE:  # a clash of two groups only keeps them together for longer
                state.group = scrambled(scrambled(state.roots[FORWARD]) ^ state.roots[BACKWARD])
            for way in (FORWARD, BACKWARD):
                self.take_label(vertex, way, hubs_first(vertex), vertex.id)
            wake(vertex, Stage.SETTLE)
        elif stage == Stage.STAND:
            self.stand(vertex)
        elif stage == Stage.SETTLE:
            if state.roots[FORWARD] != vertex.id:
                vertex.send(state.roots[FORWARD], Join())
            wake(vertex, Stage.COUNT)
        elif state.roots[FORWARD] != vertex.id:
            vertex.send(state.roots[FORWARD], Count())
        elif state.size > 2 * self.core_size:
            state.claim = state.size
            wake(vertex, Stage.STAND)

    def reattach(self, vertex: Vertex) -> None:
        state = vertex.state
        wake(vertex, Stage.REVIEW)
        if self.pivot != vertex.id:
            state.as_pivot = NO_VERTEX
        elif state.lowest_in_core == NO_VERTEX:  # it has just been elected
            state.lowest_in_core = vertex.id
            self.attach(vertex, FORWARD, vertex.id)
            self.attach(vertex, BACKWARD, vertex.id)
        for way in (FORWARD, BACKWARD):
            if state.parents[way] == NO_VERTEX != self.core_name:  # a new pivot reaches all by itself
                tell(vertex, 1 - way, Ask(way))

    def attach(self, vertex: Vertex, way: int, parent: VertexId) -> None:
        vertex.state.parents[way] = parent
        if way == FORWARD:
            vertex.spread(vertex.out_edges, 0.0, self.reach_along)
        else:
            vertex.spread(vertex.in_edges, 0.0, self.reach_along)
        review(vertex)

    def reach_along(self, vertex: Vertex, edge: Edge) -> None:
        if edge.neighbour != vertex.id:  # a self-loop leads both ways
            vertex.send(edge.neighbour, Reach(way_of(vertex, edge)))

    def join_or_doubt(self, vertex: Vertex) -> None:
        state = vertex.state
        in_doubt, state.in_doubt = state.in_doubt or state.in_core, False
        state.in_core = is_in_both_trees(vertex)
        if state.in_core:
            state.component, state.size, state.roots[FORWARD] = NO_VERTEX, 0, self.pivot
            vertex.send(state.roots[FORWARD], Join())
        elif in_doubt:
            self.doubt(vertex)

    def doubt(self, vertex: Vertex) -> None:
        state = vertex.state
        state.component, state.size, state.group = vertex.id, 1, group_by_trees(vertex)
        if vertex.in_degree and vertex.out_degree:
            tell(vertex, FORWARD, Doubt(state.group))
            wake(vertex, Stage.START)

    def take_label(self, vertex: Vertex, way: int, rank: int, root: VertexId) -> None:
        vertex.state.ranks[way], vertex.state.roots[way] = rank, root
        if way == FORWARD:
            vertex.spread(vertex.out_edges, rank, self.label_along)
        else:
            vertex.spread(vertex.in_edges, rank, self.label_along)

    def label_along(self, vertex: Vertex, edge: Edge) -> None:
        state, way = vertex.state, way_of(vertex, edge)
        vertex.send(edge.neighbour, Label(way, state.group, state.ranks[way], state.roots[way]))

    def admit(self, vertex: Vertex, member: VertexId) -> None:
        state = vertex.state
        if state.lowest_in_core == NO_VERTEX:
            state.size += 1
            if self.is_lower_id(member, state.component):
                state.component = member
        elif self.is_lower_id(member, state.lowest_in_core):
            state.lowest_in_core = member

    def stand(self, vertex: Vertex) -> None:
        """Among equal claims, the total `pivot` picks one."""
        if self.latest_stage > Stage.STAND:
            wake(vertex, Stage.STAND)
            return
        if vertex.state.claim == self.best_claim:
            vertex.send(self.pivot, Abdicate())  # type: ignore[arg-type]
            vertex.state.as_pivot = vertex.id
        vertex.state.claim = 0
        wake(vertex, Stage.REATTACH)

    def finish_rows(self, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        in_core = columns["size"] == 0
        return {
            "component": np.where(in_core, self.core_name or 0, columns["component"]),
            "size": np.where(in_core, self.core_size, columns["size"]),
        }

    def verify(self, graph: Graph, result: Result) -> None:
        from scipy.sparse.csgraph import connected_components

        groups = connected_components(graph.to_scipy(), connection="strong")[1]
        graph.compare(result, {"size": by_vertex(graph, np.bincount(groups)[groups])})
        group, names = by_vertex(graph, groups), dict[int, object]()
        for vertex, name in by_row(result, "component").items():
            if group.get(name) != group[vertex] or names.setdefault(group[vertex], name) != name:
                raise VerificationError(f"{name!r} is not the name of the component of vertex {vertex!r}")
            if isinstance(name, int) and not (isinstance(vertex, int) and name <= vertex):
                raise VerificationError(f"the component {name!r} holds the lower id {vertex!r}")
