"""The records that a search for routes shares with its compiled code."""

from lollipy.native.structs import Address, Struct, struct, u32


@struct
class Node(Struct):
    distance: float  # inf between searches
    first: u32  # its arcs are those from `first` up to `end`
    end: u32
    parent: u32
    goal: u32  # 0, or 1 more than the place of its distance among the answers


@struct
class Arc(Struct):
    weight: float
    head: u32


@struct
class Queued(Struct):
    distance: float
    node: int


@struct
class Search(Struct):
    """One direction of a graph, and a search in it."""

    nodes: Address
    arcs: Address
    heap: Address  # with room for a Queued for each arc and each node
    heap_size: int
    reached: Address  # with room for a word for each node, and one more
    reached_count: int
