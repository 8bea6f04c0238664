"""`vertex.spread`: a message along each of a vertex's edges, when its turn comes.

A loop over one vertex's few edges ends at a point that the processor cannot predict, and that costs more than
the edges do. So the edges of a whole group of vertices are listed first, and the handler runs down one list.
"""

import math

from lollipy.kernel.memory import item, push_word, reserve, word
from lollipy.kernel.queue import enqueue_spread
from lollipy.kernel.records import (
    ANNOUNCED,
    GROUP,
    PACKED_BITS,
    PLACE_BITS,
    SPREADS,
    Asked,
    Buffer,
    Call,
    Core,
    Edge,
    Side,
    Word,
)
from lollipy.kernel.table import end_of_entries, first_entry
from lollipy.kernel.views import store_of, table_of, vertex_at
from lollipy.native.primitives import address_of, at, call_handler, inlined, native, prefetch

_USUAL_DEGREE = 4
_ENOUGH_STEPS = 512  # their messages stay in the nearest cache


@inlined
def _due(core: Core, incoming: bool) -> Buffer:
    return core.due_in if incoming else core.due_out


@inlined
def ask_to_spread(core: Core, slot: int, incoming: bool, priority: float) -> None:
    """The vertex may now be listed twice. Its flag lets only the first turn count."""
    store = store_of(core)
    prefetch(address_of(table_of(store.incoming if incoming else store.outgoing, slot)))
    if priority == -math.inf:
        push_word(_due(core, incoming), slot)
    elif priority < math.inf:
        enqueue_spread(core, slot, incoming, priority)
    else:
        return
    vertex_at(core, slot).flags |= SPREADS << incoming


@inlined
def take_asked(core: Core) -> None:
    for index in range(core.asked.size):
        asked = at(Asked, item(core.asked, index))
        ask_to_spread(core, asked.slot, asked.incoming, asked.priority)
    core.asked.size = 0


@inlined
def _list_steps(core: Core, side: Side, size: int) -> int:
    """List the edges of the group's last vertices in `steps`, and return how many vertices are left."""
    steps, flag, stride = core.steps, SPREADS << side.incoming, side.shape.stride
    slots, gap, count = core.group_slots, stride << PLACE_BITS, 0
    steps.size = 0
    first = reserve(steps, _ENOUGH_STEPS + (1 << PACKED_BITS))
    while size and count < _ENOUGH_STEPS:
        size -= 1
        vertex, table = vertex_at(core, slots[size]), table_of(side, slots[size])
        is_due = vertex.flags & (flag | ANNOUNCED) == flag | ANNOUNCED
        vertex.flags &= ~flag
        step, degree = first_entry(table) << PLACE_BITS | size, table.size
        if table.block & 63 <= PACKED_BITS:
            for index in range(_USUAL_DEGREE):  # the next vertex overwrites any that are too many
                at(Word, first + 8 * (count + index)).value = step + index * gap
            if degree > _USUAL_DEGREE:
                for index in range(_USUAL_DEGREE, 1 << PACKED_BITS):
                    at(Word, first + 8 * (count + index)).value = step + index * gap
            count += degree * is_due
        elif is_due:
            steps.size = count
            reserve(steps, degree + _ENOUGH_STEPS)
            first, end = steps.base, end_of_entries(table, stride) << PLACE_BITS
            while step < end:
                at(Word, first + 8 * count).value = step
                count += at(Edge, step >> PLACE_BITS).flags != 0
                step += gap
    steps.size = count
    return size


@native
def spread_group(core: Core, is_wanted: bool) -> int:
    """Give some of the due vertices their turn, while the inbox is empty. Return the work that this was."""
    incoming = core.due_out.size == 0
    due, side = _due(core, incoming), store_of(core).incoming if incoming else store_of(core).outgoing
    size, slots, reach = min(due.size, GROUP), core.group_slots, _USUAL_DEGREE * side.shape.stride - 1
    start = due.size - size
    for index in range(size):
        slot = word(due, start + index)
        edges = first_entry(table_of(side, slot))
        prefetch(address_of(vertex_at(core, slot)))
        prefetch(edges)
        prefetch(edges + reach)
        slots[index] = slot
    due.size = start + _list_steps(core, side, size)
    if is_wanted:
        core.inbox.size = core.inbox_read = 0
        call_handler(core.spread, core, Call.OUT_STEPS.value + incoming, core.steps.size, 0)
    return size + core.steps.size // 4
