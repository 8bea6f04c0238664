"""Helpers for algorithms that ignore direction and self-loops."""

import math

from lollipy import Edge, Message, Vertex, VertexId

_LOW_BITS = 2**31 - 1


def degree(vertex: Vertex) -> int:
    """The cost of visiting every neighbour. A neighbour that is joined both ways counts twice."""
    return vertex.out_degree + vertex.in_degree


def is_only_link(vertex: Vertex, in_edge: Edge) -> bool:
    """Whether an in-edge leads to a neighbour that no out-edge leads to."""
    return vertex.out_edge(in_edge.source) is None


def tell_neighbours(vertex: Vertex, message: Message) -> int:
    """Send a message to each neighbour once, and return how many there are."""
    count = 0
    for edge in vertex.out_edges:
        if edge.target != vertex.id:
            vertex.send(edge.target, message)
            count += 1
    for in_edge in vertex.in_edges:
        if is_only_link(vertex, in_edge):
            vertex.send(in_edge.source, message)
            count += 1
    return count


def scrambled(vertex: VertexId) -> int:
    """A hash below 2^31. No product reaches 2^63, so compiled code and plain Python agree."""
    mixed = (vertex & _LOW_BITS) * 0x5BD1E995 + (vertex >> 31 & _LOW_BITS) * 0x2545F491 + 0x3C6EF372
    mixed = ((mixed ^ mixed >> 29) & _LOW_BITS) * 0x6C8E9CF5
    return (mixed ^ mixed >> 31) & _LOW_BITS


def hubs_first(vertex: Vertex) -> int:
    """A rank from 0 to 2^30. It is lower for a vertex with many edges each way, and otherwise random."""
    doublings = min(int(math.log2(min(vertex.in_degree, vertex.out_degree) + 1)), 31)
    return (31 - doublings) << 25 | scrambled(vertex.id) >> 6
