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
    nodes: Address
    arcs: Address
    heap: Address  # with room for a Queued for each arc, and a few more
    reached: Address  # with room for a word for each node
    last: int  # the node at which the latest search ended
