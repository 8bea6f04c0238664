"""A minimum spanning forest, ignoring direction.

A tree edge stays right until it goes, gets heavier, or lies on the cycle of a lighter new edge. To find that
cycle, a walk climbs from both ends of the new edge until they meet, or no heavier edge is left above them.
It cuts the cycle's heaviest edge. If two walks pass that edge, or its weight is not known in advance, it cuts
all that are heavier than the new one. Only the subtrees below the cuts are taken apart and solved again.

Solving starts from the rest of the tree, or else from the best-ranked vertex. Each vertex learns its
bottleneck: the least possible weight of the heaviest edge on a path from there. The vertices that lighter
edges then join form a pond, and the one edge by which a pond is entered belongs to the forest. Each pond is
solved next in the same way, from a random member. As in quicksort, that takes a logarithmic number of rounds.
"""

import math

import numpy as np
from lollipy_algorithms.narrow import Int8, Int32
from lollipy_algorithms.neighbours import degree, hubs_first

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

# What a vertex does at the next quiet. The walks run between the first and the second after a removal.
SETTLED, WAIT, START, FIRST_ROUND, LATER_ROUND = range(5)
_UNRANKED = 2**31 - 1
# In place of the weight of the edge that a walk is to cut
_UNDECIDED, _ALL_HEAVIER, _FOUND = math.nan, -math.inf, math.inf
_STEP = 2.0**-20  # so small that depths only break ties
_LAST = 2.0**64  # as a priority: after the offers of any better root


class Cut(Message):
    """The edge between us has left the forest."""

    stage: Int8


class Walk(Message):
    """The fields from `rank` on describe the vertex that the walk has reached on the other side."""

    weight: float
    origin: VertexId
    far: VertexId  # the new edge's other end
    to_cut: float
    rank: Int32
    root: VertexId
    bottleneck: float
    depth: Int32
    other: VertexId


class Walked(Message):
    pass


class Retry(Message):
    """To a walk's origin: cut all the heavier edges."""

    weight: float
    far: VertexId


class Yield(Message):
    """A message from a better tree, which a new edge has joined to the receiver's."""


class Offer(Message):
    rank: Int32
    root: VertexId
    bottleneck: float
    depth: Int32  # in ponds of this same bottleneck; it keeps them from hanging on each other
    other: VertexId  # the pond's entry


class Turn(Message):
    """To oneself: make your offers."""

    weight: float  # its priority


class Link(Message):
    is_outgoing: bool  # for the sender


class Adopt(Message):
    weight: float
    rank: Int32
    root: VertexId
    bottleneck: float
    depth: Int32


def weight_between(vertex: Vertex, neighbour: VertexId) -> tuple[float, bool]:
    """The weight of the lighter edge to or from a neighbour, and whether that is the out-edge."""
    out_edge, in_edge = vertex.out_edge(neighbour), vertex.in_edge(neighbour)
    if out_edge is not None and (in_edge is None or out_edge.weight <= in_edge.weight):
        return out_edge.weight, True
    return (math.inf if in_edge is None else in_edge.weight), False


def mark(vertex: Vertex, neighbour: VertexId, out_edge_is_in: bool, in_edge_is_in: bool) -> None:
    if (out_edge := vertex.out_edge(neighbour)) is not None:
        out_edge.state.in_forest = out_edge_is_in
    if (in_edge := vertex.in_edge(neighbour)) is not None:
        in_edge.state.in_forest = in_edge_is_in


def wake(vertex: Vertex, stage: int) -> None:
    vertex.state.stage = stage
    vertex.call_when_quiet()


class SpanningForest(Algorithm):
    """A minimum spanning forest, ignoring direction. Its edges are results, and its weight is a total."""

    name = "spanning_forest"
    results = ("parent",)
    edge_results = ("in_forest",)
    start_over_beyond = 0.15
    weight: float = total("sum", "parent_weight")

    class VertexState:
        parent: VertexId = NO_VERTEX
        parent_weight: float
        # The best Offer in this round of solving. Each offer reads these, so they lie together.
        stage: Int8
        owes_offers: bool
        rank: Int32
        root: VertexId = NO_VERTEX
        bottleneck: float
        depth: Int32
        entry: VertexId = NO_VERTEX
        via: VertexId = NO_VERTEX
        ceiling: float  # its pond's edges are lighter than this
        # Its place in a tree. After it is taken apart, the walks still use the old one.
        above: VertexId = NO_VERTEX
        above_weight: float
        tree: VertexId = NO_VERTEX  # the root's id
        heaviest: float = -math.inf  # no edge up to the root is heavier
        tree_rank: Int32 = _UNRANKED
        level: Int32
        # The walks that began here, and those that passed the edge above. One that cut it is in the Offer.
        open_walks: Int32
        passes: Int32
        is_claimed: bool
        is_placed: bool

    class OutEdgeState:
        in_forest: bool = False

    InEdgeState = OutEdgeState

    def on_vertex_changed(self, vertex: Vertex, change: Change) -> None:
        if change == Change.ADDED:
            vertex.state.tree = vertex.id
            wake(vertex, START)

    def on_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        self.hear_of(vertex, edge, change, vertex.state.is_placed)  # it may join two trees

    def on_in_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        self.hear_of(vertex, edge, change, False)

    def hear_of(self, vertex: Vertex, edge: Edge, change: Change, must_walk: bool) -> None:
        state = vertex.state
        if change == Change.REMOVED or change == Change.WORSENED:
            if edge.state.in_forest and edge.neighbour == state.parent:
                self.take_apart(vertex, WAIT)
        elif edge.state.in_forest:
            if edge.neighbour == state.parent:
                state.parent_weight = state.above_weight = edge.weight
        elif (must_walk or edge.weight < state.heaviest) and edge.neighbour != vertex.id:
            self.start_walk(vertex, edge.weight, edge.neighbour, _UNDECIDED)

    def start_walk(self, vertex: Vertex, weight: float, far: VertexId, to_cut: float) -> None:
        vertex.state.open_walks += 1
        vertex.send(far, self.walk_from(vertex, weight, vertex.id, far, to_cut))
        vertex.call_when_quiet()

    def walk_from(
        self, vertex: Vertex, weight: float, origin: VertexId, far: VertexId, to_cut: float
    ) -> Message:
        state = vertex.state
        return Walk(
            weight, origin, far, to_cut, state.tree_rank, state.tree, state.heaviest, state.level, vertex.id
        )

    def take_apart(self, vertex: Vertex, stage: int) -> None:
        if vertex.state.is_placed:
            self.leave_tree(vertex, Cut(stage), True)
            wake(vertex, stage)

    def leave_tree(self, vertex: Vertex, cut: Message, tells: bool) -> None:
        vertex.state.is_placed, vertex.state.parent, vertex.state.parent_weight = False, NO_VERTEX, 0.0
        for edge in vertex.out_edges:
            self.leave_along(vertex, edge, cut, tells)
        for in_edge in vertex.in_edges:
            self.leave_along(vertex, in_edge, cut, tells)

    def leave_along(self, vertex: Vertex, edge: Edge, cut: Message, tells: bool) -> None:
        if edge.state.in_forest:
            edge.state.in_forest = False
            if tells:
                vertex.send(edge.neighbour, cut)

    def priority(self, vertex: Vertex, message: Message) -> float:
        if not isinstance(message, Offer):
            return message.weight if isinstance(message, Turn) else AT_ONCE
        state = vertex.state
        is_better_root = (message.rank < state.rank) | (message.rank == state.rank) & (
            message.root < state.root
        )
        is_better_entry = (message.depth < state.depth) | (message.depth == state.depth) & (
            message.other < state.entry
        )
        is_tied = (message.bottleneck == state.bottleneck) & (message.other != vertex.id)
        is_better = (message.bottleneck < state.bottleneck) | is_tied & is_better_entry
        matters = is_better_root | (message.root == state.root) & is_better
        return AT_ONCE if matters | (state.stage == SETTLED) else DROP

    def on_message_received(self, vertex: Vertex, message: Message) -> None:
        state = vertex.state
        if isinstance(message, Offer):
            self.on_offer(vertex, message)
        elif isinstance(message, Turn):
            if state.owes_offers:
                self.offer_in_pond(vertex)
        elif isinstance(message, Walk):
            self.on_walk(vertex, message)
        elif isinstance(message, Walked):
            state.open_walks -= 1
        elif isinstance(message, Retry):
            self.start_walk(vertex, message.weight, message.far, _ALL_HEAVIER)
        elif isinstance(message, Yield):
            self.take_apart(vertex, START)
        elif isinstance(message, Cut):
            if message.sender == state.parent:
                self.take_apart(vertex, message.stage)
            else:
                mark(vertex, message.sender, False, False)
        elif isinstance(message, Link):
            mark(vertex, message.sender, not message.is_outgoing, message.is_outgoing)
            if state.is_placed:
                self.adopt(vertex, message.sender, weight_between(vertex, message.sender)[0])
        else:
            state.parent, state.parent_weight = message.sender, message.weight
            self.place(vertex, message.rank, message.root, message.bottleneck, message.depth)

    def on_walk(self, vertex: Vertex, walk: Message) -> None:
        state, to_cut = vertex.state, walk.to_cut
        if walk.root != state.tree:
            self.join_trees(vertex, walk)
            return
        if math.isnan(to_cut):  # if one end has a heavier edge above it than the other, that is on the cycle
            if walk.bottleneck < state.heaviest:  # so this end has begun a walk of its own
                vertex.send(walk.origin, Walked())
                return
            to_cut = (
                walk.bottleneck
                if max(state.heaviest, walk.weight) < walk.bottleneck < _FOUND
                else _ALL_HEAVIER
            )
        if walk.other == vertex.id or max(state.heaviest, walk.bottleneck) <= walk.weight:
            if math.isfinite(to_cut):
                vertex.send(walk.origin, Retry(walk.weight, walk.far))
            vertex.send(walk.origin, Walked())
        elif state.level < walk.depth:
            vertex.send(walk.other, self.walk_from(vertex, walk.weight, walk.origin, walk.far, to_cut))
        else:
            if state.above_weight > walk.weight:
                to_cut = self.pass_heavier_edge(vertex, walk, to_cut)
            vertex.send(
                state.above,
                Walk(
                    walk.weight,
                    walk.origin,
                    walk.far,
                    to_cut,
                    walk.rank,
                    walk.root,
                    walk.bottleneck,
                    walk.depth,
                    walk.other,
                ),
            )

    def pass_heavier_edge(self, vertex: Vertex, walk: Message, to_cut: float) -> float:
        state = vertex.state
        state.passes += 1
        vertex.call_when_quiet()
        if state.is_claimed:
            vertex.send(state.entry, Retry(state.bottleneck, state.via))
        state.is_claimed = state.passes == 1 and to_cut == state.above_weight != _FOUND
        if state.is_claimed:
            state.entry, state.via, state.bottleneck = walk.origin, walk.far, walk.weight
        if state.is_claimed or to_cut == _ALL_HEAVIER:
            self.take_apart(vertex, START)
        return _FOUND if state.is_claimed else to_cut

    def join_trees(self, vertex: Vertex, walk: Message) -> None:
        """The worse tree will be solved again. A cycle may lead through it, so the sender climbs alone."""
        if (walk.rank, walk.root) < (vertex.state.tree_rank, vertex.state.tree):
            self.take_apart(vertex, START)
        else:
            vertex.send(walk.sender, Yield())
        weight = walk.weight if degree(vertex) > 1 else math.inf
        vertex.send(
            walk.sender,
            Walk(weight, walk.origin, walk.far, _ALL_HEAVIER, walk.rank, walk.root, -math.inf, -1, NO_VERTEX),
        )

    def on_quiet(self, vertex: Vertex) -> None:
        state = vertex.state
        state.passes, state.is_claimed = 0, False
        if state.stage == WAIT:
            wake(vertex, START)
        elif state.stage >= FIRST_ROUND:
            self.end_round(vertex)
        elif state.open_walks:  # one was lost at a removed vertex, so outrank the whole tree
            state.open_walks = 0
            self.leave_tree(vertex, Cut(START), False)
            self.start_round(vertex, FIRST_ROUND, min(state.tree_rank - 1, hubs_first(vertex)))
        elif state.stage == START:
            self.start_round(vertex, FIRST_ROUND, hubs_first(vertex))

    def start_round(self, vertex: Vertex, stage: int, rank: int) -> None:
        state = vertex.state
        state.rank, state.root, state.entry = rank, vertex.id, NO_VERTEX
        state.bottleneck, state.depth = -math.inf, 0
        wake(vertex, stage)
        if rank != _UNRANKED:
            self.spread_offers(vertex, _LAST * (2 + rank / _UNRANKED), True)

    def spread_offers(self, vertex: Vertex, priority: float, is_new_pond: bool) -> None:
        if vertex.state.stage == FIRST_ROUND and is_new_pond:
            vertex.spread(vertex.out_edges, priority, self.offer_along)
            vertex.spread(vertex.in_edges, priority, self.offer_along)
        else:  # only the few edges within a pond need to hear
            vertex.state.owes_offers = True
            vertex.send(vertex.id, Turn(priority))

    def offer_in_pond(self, vertex: Vertex) -> None:
        state = vertex.state
        state.owes_offers, ceiling = False, state.bottleneck if state.stage == FIRST_ROUND else state.ceiling
        for edge in vertex.out_edges:
            if edge.weight < ceiling:
                self.offer_along(vertex, edge)
        for in_edge in vertex.in_edges:
            if in_edge.weight < ceiling:
                self.offer_along(vertex, in_edge)

    def offer_along(self, vertex: Vertex, edge: Edge) -> None:
        state, weight = vertex.state, edge.weight
        is_within = weight < state.bottleneck
        depth = state.depth + 1 - is_within if weight <= state.bottleneck else 0
        entry = state.entry if is_within else edge.neighbour
        vertex.send(
            edge.neighbour, Offer(state.rank, state.root, max(weight, state.bottleneck), depth, entry)
        )

    def on_offer(self, vertex: Vertex, offer: Message) -> None:
        state = vertex.state
        if state.stage == SETTLED:
            if (state.tree_rank, state.tree) <= (offer.rank, offer.root):
                weight = weight_between(vertex, offer.sender)[0]
                if offer.root != state.tree or offer.other != vertex.id:
                    vertex.send(offer.sender, Offer(state.tree_rank, state.tree, weight, 0, offer.sender))
                return
            self.leave_tree(vertex, Cut(START), False)  # the offers will reach the rest of its tree too
            self.start_round(vertex, FIRST_ROUND, hubs_first(vertex))
            if state.rank < offer.rank:
                return
        is_new_pond = offer.root != state.root or offer.bottleneck != state.bottleneck
        state.rank, state.root, state.via = offer.rank, offer.root, offer.sender
        state.bottleneck, state.depth, state.entry = offer.bottleneck, offer.depth, offer.other
        weight = max(-_LAST, min(offer.bottleneck, _LAST))
        self.spread_offers(vertex, weight + abs(weight) * _STEP * offer.depth, is_new_pond)

    def end_round(self, vertex: Vertex) -> None:
        state = vertex.state
        if state.entry == NO_VERTEX:
            if state.stage == FIRST_ROUND:
                self.place(vertex, state.rank, vertex.id, -math.inf, 0)
            state.stage = SETTLED
            return
        state.ceiling = state.bottleneck
        if state.entry == vertex.id:
            weight, is_outgoing = weight_between(vertex, state.via)
            mark(vertex, state.via, is_outgoing, not is_outgoing)
            vertex.send(state.via, Link(is_outgoing))
            if state.is_placed:
                self.adopt(vertex, state.via, weight)
        # Most entries are alone in their ponds, so an entry only listens.
        self.start_round(vertex, LATER_ROUND, _UNRANKED if state.entry == vertex.id else hubs_first(vertex))

    def place(self, vertex: Vertex, rank: int, tree: VertexId, heaviest: float, level: int) -> None:
        state = vertex.state
        state.tree_rank, state.tree, state.heaviest, state.level = rank, tree, heaviest, level
        state.is_placed, state.above, state.above_weight = True, state.parent, state.parent_weight
        for edge in vertex.out_edges:
            if edge.state.in_forest and edge.target != state.parent:
                self.adopt(vertex, edge.target, edge.weight)
        for in_edge in vertex.in_edges:
            if in_edge.state.in_forest and in_edge.source != state.parent:
                self.adopt(vertex, in_edge.source, in_edge.weight)

    def adopt(self, vertex: Vertex, child: VertexId, weight: float) -> None:
        state = vertex.state
        vertex.send(
            child, Adopt(weight, state.tree_rank, state.tree, max(state.heaviest, weight), state.level + 1)
        )

    def verify(self, graph: Graph, result: Result) -> None:
        """SciPy takes a weight of 0 for no edge, so it is given the weights' ranks."""
        from scipy.sparse import csgraph

        matrix = graph.to_scipy()
        weights, ranks = np.unique(matrix.data, return_inverse=True)
        matrix.data = ranks + 1.0
        least = weights[np.sort(csgraph.minimum_spanning_tree(matrix).data).astype(int) - 1]
        chosen = {pair: graph.edges[pair] for pair, is_in in result.edges["in_forest"].items() if is_in}
        if sorted(chosen.values()) != least.tolist():
            raise VerificationError(
                f"the forest's {len(chosen)} weights are not the {len(least)} least possible"
            )
        trees = csgraph.connected_components(Graph(graph.vertices, chosen).to_scipy())[0]
        if trees != len(graph.vertices) - len(chosen):
            raise VerificationError("the forest has a cycle")
        if not math.isclose(self.weight, least.sum(), abs_tol=1e-9 * abs(least).sum()):
            raise VerificationError(f"the forest weighs {least.sum()}, and not {self.weight}")
