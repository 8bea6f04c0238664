"""The vertices that wait their turn to spread.

A turn goes to all whose priority is within `width` of the lowest. A wider window makes larger groups, but
more of them spread too early and must do so again. So it narrows while many newcomers fall inside the last.

Newcomers join `near`, which each turn scans. When that grows long, its upper half becomes a run at the end of
`far`, and comes back when the window reaches it. Each run lies below the runs before it.
"""

import ctypes
import math

from lollipy.kernel.memory import copy_bytes, item, reserve
from lollipy.kernel.records import GROUP, MOST_RUNS, Agenda, Turn, Word
from lollipy.native.primitives import at, bit_length, copy_16_bytes, inlined, native

_TURN_BYTES = ctypes.sizeof(Turn)
_SCANNED_PER_TAKEN, _FEWEST_TAKEN, _MOST_TAKEN = 6, 16, 256
_WIDER, _NARROWER = 1.15, 0.8
_LATE_PER_TAKEN = 0.4


@inlined
def _priority(first: int, index: int) -> float:
    return at(Turn, first + index * _TURN_BYTES).priority


@inlined
def add_turn(agenda: Agenda, slot: int, incoming: bool, priority: float) -> None:
    near, size = agenda.near, agenda.near.size
    if size == near.capacity:
        reserve(near, 1)
    turn, near.size = at(Turn, near.base + size * _TURN_BYTES), size + 1
    turn.priority, turn.spreader = priority, slot << 1 | incoming


@inlined
def is_waiting(agenda: Agenda) -> bool:
    return agenda.near.size + agenda.far.size > 0


@inlined
def _lowest_far(agenda: Agenda) -> float:
    return agenda.run_floors[agenda.runs - 1] if agenda.runs else math.inf


@native
def lowest_turn(agenda: Agenda) -> float:
    """The lowest priority. This looks at the newcomers."""
    first, reached, late = agenda.near.base, agenda.reached, 0
    floor = agenda.near_floor if agenda.seen else math.inf
    for index in range(agenda.seen, agenda.near.size):
        priority = _priority(first, index)
        floor = priority if priority < floor else floor
        late += priority < reached
    agenda.near_floor, agenda.seen = floor, agenda.near.size
    agenda.late += late
    return min(floor, _lowest_far(agenda))


@native
def _move_above(agenda: Agenda, limit: float) -> float:
    """Move the turns above `limit` to the end of `far`, and return the lowest of them."""
    near, far = agenda.near, agenda.far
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
def _shorten(agenda: Agenda) -> None:
    near = agenda.near
    longest = _SCANNED_PER_TAKEN * min(max(agenda.taken, _FEWEST_TAKEN), _MOST_TAKEN)
    if near.size > longest and agenda.runs:
        _move_above(agenda, _lowest_far(agenda))
        longest -= longest // 4  # or the next few newcomers would bring it here again
    while near.size > longest and agenda.runs < MOST_RUNS:
        first, size, start = near.base, near.size, agenda.far.size
        one, two, three = _priority(first, size // 6), _priority(first, size // 2), _priority(first, size - 7)
        floor = _move_above(agenda, max(min(one, two), min(max(one, two), three)))
        if agenda.far.size == start:  # many are tied for last
            floor = _move_above(agenda, 0.5 * agenda.near_floor + 0.5 * max(one, two, three))
        if agenda.far.size == start:
            break
        agenda.run_starts[agenda.runs], agenda.run_floors[agenda.runs] = start, floor
        agenda.runs += 1


@inlined
def _bring_back_run(agenda: Agenda) -> None:
    near, far = agenda.near, agenda.far
    agenda.near_floor = min(agenda.near_floor, _lowest_far(agenda))
    agenda.runs -= 1
    start = agenda.run_starts[agenda.runs]
    copy_bytes(reserve(near, far.size - start), item(far, start), (far.size - start) * _TURN_BYTES)
    near.size, far.size = near.size + far.size - start, start


@inlined
def _adapt(agenda: Agenda, floor: float) -> None:
    if agenda.late > _LATE_PER_TAKEN * agenda.taken or agenda.taken > _MOST_TAKEN:
        agenda.width = _NARROWER * min(agenda.width, agenda.reached - agenda.lowest)
    else:
        agenda.width = _WIDER * agenda.width if agenda.width else max(floor - agenda.lowest, 0.0)


@inlined
def _put_newest_on_top(low: int, high: int) -> None:
    """Among ties the first to spread gains the most followers. In a window, its edge should expire last."""
    while low < high:
        at(Word, low).value, at(Word, high).value = at(Word, high).value, at(Word, low).value
        low, high = low + 8, high - 8


@native
def take_turns(agenda: Agenda) -> int:
    """Make the lowest turns due, and return how many they are."""
    near, due, floor = agenda.near, agenda.due, lowest_turn(agenda)
    if agenda.taken:
        _adapt(agenda, floor)
    if agenda.runs and _lowest_far(agenda) <= floor + agenda.width:
        _bring_back_run(agenda)
    _shorten(agenda)
    limit, reached = min(floor + agenda.width, _lowest_far(agenda)), floor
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
    agenda.taken, agenda.late, agenda.lowest, agenda.reached = near.size - size, 0, floor, reached
    agenda.seen, near.size = 0, size
    _put_newest_on_top(item(due, due.size), place - 8)
    due.size += agenda.taken
    return agenda.taken
