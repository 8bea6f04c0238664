"""Compiled: Dijkstra's algorithm, from one end or from both. It costs only what it has reached."""

import ctypes
import math

from lollipy.kernel.records import Real, Word
from lollipy.maps.search_records import Arc, Node, Queued, Search
from lollipy.native.primitives import at, inlined, native, prefetch
from lollipy.native.structs import Address

_NODE, _ARC, _QUEUED = map(ctypes.sizeof, (Node, Arc, Queued))


@inlined
def _queued(heap: Address, place: int) -> Queued:
    return at(Queued, heap + place * _QUEUED)


@inlined
def _put(heap: Address, place: int, distance: float, node: int) -> None:
    """Fill the gap at `place` of a binary heap whose top is at 1, moving up as far as need be."""
    while place > 1 and _queued(heap, place >> 1).distance > distance:
        gap, above = _queued(heap, place), _queued(heap, place >> 1)
        gap.distance, gap.node, place = above.distance, above.node, place >> 1
    gap = _queued(heap, place)
    gap.distance, gap.node = distance, node


@inlined
def _drop_top(heap: Address, size: int) -> None:
    """The gap sinks to the bottom, with no branch that is hard to predict. The last entry fills it."""
    place = 1
    while 2 * place < size:
        lower = 2 * place + (_queued(heap, 2 * place + 1).distance < _queued(heap, 2 * place).distance)
        gap, below = _queued(heap, place), _queued(heap, lower)
        gap.distance, gap.node, place = below.distance, below.node, lower
    _put(heap, place, _queued(heap, size).distance, _queued(heap, size).node)


@inlined
def _node(search: Search, number: int) -> Node:
    return at(Node, search.nodes + number * _NODE)


@native
def start_at(search: Search, number: int) -> int:
    node = _node(search, number)
    node.distance, node.parent = 0.0, number
    at(Word, search.reached + 8 * search.reached_count).value = number
    search.reached_count, search.heap_size = search.reached_count + 1, search.heap_size + 1
    _put(search.heap, search.heap_size, 0.0, number)
    return 0


@native
def forget(search: Search) -> int:
    """End a search. Its parents stay."""
    for index in range(search.reached_count):
        _node(search, at(Word, search.reached + 8 * index).value).distance = math.inf
    search.reached_count = search.heap_size = 0
    return 0


@inlined
def _settle_next(search: Search) -> int:
    """Take the nearest node off the heap, follow its arcs, and return it. It may have been settled before."""
    nodes, arcs, heap = search.nodes, search.arcs, search.heap
    size, count = search.heap_size, search.reached_count
    distance, number = _queued(heap, 1).distance, _queued(heap, 1).node
    _drop_top(heap, size)
    size, node = size - 1, at(Node, nodes + number * _NODE)
    for index in range(node.first, node.end if distance == node.distance else 0):
        arc = at(Arc, arcs + index * _ARC)
        head, offer = at(Node, nodes + arc.head * _NODE), distance + arc.weight
        if offer < head.distance:
            at(Word, search.reached + 8 * count).value = arc.head
            count, size = count + (head.distance == math.inf), size + 1
            head.distance, head.parent = offer, number
            prefetch(arcs + head.first * _ARC)
            _put(heap, size, offer, arc.head)
    search.heap_size, search.reached_count = size, count
    return number


@native
def reach_goals(search: Search, answers: Address, goals: int) -> int:
    """Write each goal's distance into `answers`, which hold inf."""
    while search.heap_size and goals:
        node = _node(search, _settle_next(search))
        if node.goal and at(Real, answers + 8 * (node.goal - 1)).value == math.inf:
            at(Real, answers + 8 * (node.goal - 1)).value, goals = node.distance, goals - 1
    return 0


@native
def meet(forward: Search, backward: Search) -> int:
    """Search from both ends, always on the narrower front. Return a node of a shortest route, or -1."""
    shortest, middle = math.inf, -1
    while forward.heap_size and backward.heap_size:
        if _queued(forward.heap, 1).distance + _queued(backward.heap, 1).distance >= shortest:
            break
        number = _settle_next(forward if forward.heap_size <= backward.heap_size else backward)
        length = _node(forward, number).distance + _node(backward, number).distance
        if length < shortest:
            shortest, middle = length, number
    return middle


@native
def climb(search: Search, number: int) -> int:
    """List in `reached` the nodes from this one back to a start of the latest search, and count them."""
    count = 0
    while not count or number != at(Word, search.reached + 8 * (count - 1)).value:
        at(Word, search.reached + 8 * count).value = number
        count, number = count + 1, _node(search, number).parent
    return count
