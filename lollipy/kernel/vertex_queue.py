"""A view's priority queue: the vertices that wait to spread, and the messages that wait to be handled.

A turn goes to all whose priority is within `width` of the lowest. A wider window makes larger groups, but
more of them spread too early and must do so again. So it narrows while many newcomers fall inside the last.

Newcomers join `near`, which each turn scans. When that grows long, its upper half becomes a run at the end of
`far`, and comes back when the window reaches it. Each run lies below the runs before it.
"""

import ctypes
import math

from lollipy.kernel.memory import copy_bytes, item, reserve
from lollipy.kernel.records import GROUP, Limits, Turn, VertexQueue, Word
from lollipy.native.primitives import at, bit_length, copy_16_bytes, inlined, native

_TURN_BYTES = ctypes.sizeof(Turn)
_SCANNED_PER_TAKEN = 6
_WIDER, _NARROWER = 1.15, 0.8
_LATE_PER_TAKEN = 0.4


@inlined
def _priority(first: int, index: int) -> float:
    return at(Turn, first + index * _TURN_BYTES).priority


@inlined
def add_turn(vertex_queue: VertexQueue, spreader: int, priority: float) -> None:
    near, size = vertex_queue.near, vertex_queue.near.size
    if size == near.capacity:
        reserve(near, 1)
    turn, near.size = at(Turn, near.base + size * _TURN_BYTES), size + 1
    turn.priority, turn.spreader = priority, spreader


@inlined
def is_waiting(vertex_queue: VertexQueue) -> bool:
    return vertex_queue.near.size + vertex_queue.far.size > 0


@inlined
def _lowest_far(vertex_queue: VertexQueue) -> float:
    return vertex_queue.run_floors[vertex_queue.runs - 1] if vertex_queue.runs else math.inf


@native
def lowest_turn(vertex_queue: VertexQueue) -> float:
    """The lowest priority. This looks at the newcomers."""
    first, reached, late = vertex_queue.near.base, vertex_queue.reached, 0
    floor = vertex_queue.near_floor if vertex_queue.seen else math.inf
    for index in range(vertex_queue.seen, vertex_queue.near.size):
        priority = _priority(first, index)
        floor = priority if priority < floor else floor
        late += priority < reached
    vertex_queue.near_floor, vertex_queue.seen = floor, vertex_queue.near.size
    vertex_queue.late += late
    return min(floor, _lowest_far(vertex_queue))


@native
def _move_above(vertex_queue: VertexQueue, limit: float) -> float:
    """Move the turns above `limit` to the end of `far`, and return the lowest of them."""
    near, far = vertex_queue.near, vertex_queue.far
    kept, start, floor = near.base, reserve(far, near.size + 1), math.inf
    moved = start
    for address in range(near.base, item(near, near.size), _TURN_BYTES):
        is_above = at(Turn, address).priority > limit
        copy_16_bytes(moved, address)
        copy_16_bytes(kept, address)
        moved, kept = moved + _TURN_BYTES * is_above, kept + _TURN_BYTES * (not is_above)
    near.size = (kept - near.base) // _TURN_BYTES
    far.size += (moved - start) // _TURN_BYTES
    for address in range(start, moved, _TURN_BYTES):
        floor = min(floor, at(Turn, address).priority)
    return floor


@inlined
def _shorten(vertex_queue: VertexQueue, limits: Limits) -> None:
    near = vertex_queue.near
    longest = _SCANNED_PER_TAKEN * min(max(vertex_queue.taken, limits.fewest_turns), limits.most_turns)
    if near.size > longest and vertex_queue.runs:
        _move_above(vertex_queue, _lowest_far(vertex_queue))
        longest -= longest // 4  # or the next few newcomers would bring it here again
    while near.size > longest and vertex_queue.runs < limits.most_runs:
        first, size, start = near.base, near.size, vertex_queue.far.size
        one, two, three = (
            _priority(first, size // 6),
            _priority(first, size // 2),
            _priority(first, max(size - 7, 0)),
        )
        floor = _move_above(vertex_queue, max(min(one, two), min(max(one, two), three)))
        if vertex_queue.far.size == start:  # many are tied for last
            floor = _move_above(vertex_queue, 0.5 * vertex_queue.near_floor + 0.5 * max(one, two, three))
        if vertex_queue.far.size == start:
            break
        vertex_queue.run_starts[vertex_queue.runs], vertex_queue.run_floors[vertex_queue.runs] = start, floor
        vertex_queue.runs += 1


@inlined
def _bring_back_run(vertex_queue: VertexQueue) -> None:
    near, far = vertex_queue.near, vertex_queue.far
    vertex_queue.near_floor = min(vertex_queue.near_floor, _lowest_far(vertex_queue))
    vertex_queue.runs -= 1
    start = vertex_queue.run_starts[vertex_queue.runs]
    copy_bytes(reserve(near, far.size - start), item(far, start), (far.size - start) * _TURN_BYTES)
    near.size, far.size = near.size + far.size - start, start


@inlined
def _adapt(vertex_queue: VertexQueue, floor: float, limits: Limits) -> None:
    if vertex_queue.late > _LATE_PER_TAKEN * vertex_queue.taken or vertex_queue.taken > limits.most_turns:
        vertex_queue.width = _NARROWER * min(vertex_queue.width, vertex_queue.reached - vertex_queue.lowest)
    else:
        vertex_queue.width = (
            _WIDER * vertex_queue.width if vertex_queue.width else max(floor - vertex_queue.lowest, 0.0)
        )


@inlined
def _put_newest_on_top(low: int, high: int) -> None:
    """On ties, run the newest vertex first. It becomes the predecessor, and its edge expires last."""
    while low < high:
        at(Word, low).value, at(Word, high).value = at(Word, high).value, at(Word, low).value
        low, high = low + 8, high - 8


@native
def take_turns(vertex_queue: VertexQueue, limits: Limits, is_exact: bool) -> int:
    """Make the lowest turns due, and return how many they are."""
    near, due, floor = vertex_queue.near, vertex_queue.due, lowest_turn(vertex_queue)
    if is_exact:
        vertex_queue.width = 0.0
    elif vertex_queue.taken:
        _adapt(vertex_queue, floor, limits)
    if vertex_queue.runs and _lowest_far(vertex_queue) <= floor + vertex_queue.width:
        _bring_back_run(vertex_queue)
    _shorten(vertex_queue, limits)
    limit, reached = min(floor + vertex_queue.width, _lowest_far(vertex_queue)), floor
    first, size, place = near.base, near.size, reserve(due, near.size)
    for stop in range(size, 0, -GROUP):  # backwards, as the last turn fills each hole
        start, chosen = max(stop - GROUP, 0), 0
        for index in range(stop - 1, start - 1, -1):
            chosen = chosen << 1 | (_priority(first, index) <= limit)
        while chosen:
            bit = bit_length(chosen) - 1
            chosen ^= 1 << bit
            hole, size = first + (start + bit) * _TURN_BYTES, size - 1
            reached = max(reached, at(Turn, hole).priority)
            at(Word, place).value, place = at(Turn, hole).spreader, place + 8
            copy_16_bytes(hole, first + size * _TURN_BYTES)
    vertex_queue.taken, vertex_queue.late, vertex_queue.lowest, vertex_queue.reached = (
        near.size - size,
        0,
        floor,
        reached,
    )
    vertex_queue.seen, near.size = 0, size
    _put_newest_on_top(item(due, due.size), place - 8)
    due.size += vertex_queue.taken
    return vertex_queue.taken
