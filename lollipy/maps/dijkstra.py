"""Compiled: Dijkstra's algorithm, which stops at the last of its goals and costs only what it has reached."""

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


@native
def search(record: Search, start: int, answers: Address, goals: int) -> int:
    """Write each goal's distance into `answers`, which hold inf. Return how many cannot be reached."""
    nodes, arcs, heap, reached = record.nodes, record.arcs, record.heap, record.reached
    at(Node, nodes + start * _NODE).distance, at(Word, reached).value = 0.0, start
    _put(heap, 1, 0.0, start)
    size, count = 1, 1
    while size and goals:
        distance, number = _queued(heap, 1).distance, _queued(heap, 1).node
        _drop_top(heap, size)
        size -= 1
        node = at(Node, nodes + number * _NODE)
        if distance > node.distance:
            continue
        if node.goal and at(Real, answers + 8 * (node.goal - 1)).value == math.inf:
            at(Real, answers + 8 * (node.goal - 1)).value, record.last = distance, number
            goals -= 1
        for index in range(node.first, node.end):
            arc = at(Arc, arcs + index * _ARC)
            head, offer = at(Node, nodes + arc.head * _NODE), distance + arc.weight
            if offer < head.distance:
                at(Word, reached + 8 * count).value = arc.head
                count += head.distance == math.inf
                head.distance, head.parent = offer, number
                prefetch(arcs + head.first * _ARC)
                size += 1
                _put(heap, size, offer, arc.head)
    for index in range(count):
        at(Node, nodes + at(Word, reached + 8 * index).value * _NODE).distance = math.inf
    return goals


@native
def climb(record: Search, start: int) -> int:
    """List in `reached` the nodes from where the latest search ended back to `start`, and count them."""
    number, count = record.last, 1
    at(Word, record.reached).value = number
    while number != start:
        number = at(Node, record.nodes + number * _NODE).parent
        at(Word, record.reached + 8 * count).value = number
        count += 1
    return count
