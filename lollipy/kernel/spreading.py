"""`vertex.spread`: a method that runs for each of a vertex's edges, when its turn comes.

A loop over one vertex's few edges ends at a point that the processor cannot predict, and that costs more than
the edges do. So the edges of a whole group of vertices are listed first, as steps, and the method runs down
that one list.
"""

import math

from lollipy.kernel.accessors import store_of, table_of, vertex_at
from lollipy.kernel.failure import call_view
from lollipy.kernel.memory import item, push_word, reserve, word
from lollipy.kernel.outbox import place, post
from lollipy.kernel.records import (
    ANNOUNCED,
    GROUP,
    LARGEST_GROUP,
    PACKED_BITS,
    PLACE_BITS,
    SPREADS,
    TASK_BITS,
    Asked,
    Call,
    Edge,
    Envelope,
    Side,
    Vertex,
    ViewState,
    Word,
)
from lollipy.kernel.table import end_of_entries, first_entry
from lollipy.kernel.vertex_queue import add_turn
from lollipy.native.primitives import (
    address_of,
    at,
    inlined,
    lowest_bit,
    native,
    out_of_line,
    prefetch,
)

_USUAL_DEGREE, _MOST_PACKED = 4, 1 << PACKED_BITS
_TASK_MASK = (1 << TASK_BITS) - 1


@inlined
def ask_to_spread(core: ViewState, slot: int, vertex: Vertex, task: int, priority: float) -> None:
    """The vertex may now be listed twice. Its flag lets only the first turn count."""
    store = store_of(core)
    prefetch(address_of(table_of(store.incoming if task & 1 else store.outgoing, slot)))
    if priority == -math.inf:
        push_word(core.vertex_queue.due, slot << TASK_BITS | task)
    elif priority < math.inf:
        add_turn(core.vertex_queue, slot << TASK_BITS | task, priority)
    else:
        return
    vertex.flags |= SPREADS << (task >> 1)


@inlined
def take_asked(core: ViewState) -> None:
    for index in range(core.asked.size):
        asked = at(Asked, item(core.asked, index))
        ask_to_spread(core, asked.slot, vertex_at(core, asked.slot), asked.task, asked.priority)
    core.asked.size = 0


@inlined
def is_spreading(core: ViewState) -> bool:
    return core.vertex_queue.due.size > 0 or core.steps_taken < core.steps.size


@inlined
def _take_spreaders(core: ViewState, side: Side) -> int:
    """Move the last due vertices with the steps' task to `step_slots`. Return a bit for each that counts."""
    due, slots, task, size = core.vertex_queue.due, core.step_slots, core.steps_task, 0
    vertices, stride, reach = core.vertices.base, core.vertices.stride, _USUAL_DEGREE * side.shape.stride - 1
    last, most = item(due, due.size - 1), min(due.size, GROUP)
    while size < most and at(Word, last - 8 * size).value & _TASK_MASK == task:
        slot = at(Word, last - 8 * size).value >> TASK_BITS
        edges = first_entry(table_of(side, slot))
        prefetch(vertices + slot * stride)
        prefetch(edges)
        prefetch(edges + reach)
        slots[size] = slot
        size += 1
    due.size -= size
    flag, counting = SPREADS << (task >> 1), 0
    for index in range(size):
        vertex = at(Vertex, vertices + slots[index] * stride)
        counting |= int(vertex.flags & (flag | ANNOUNCED) == flag | ANNOUNCED) << index
        vertex.flags &= ~flag
    return counting


@inlined
def _list_steps(core: ViewState, side: Side, counting: int) -> None:
    steps, stride, slots = core.steps, side.shape.stride, core.step_slots
    steps.size = core.steps_taken = count = 0
    first, gap = reserve(steps, GROUP * _MOST_PACKED), stride << PLACE_BITS
    while counting:
        place_in_group = lowest_bit(counting)
        counting &= counting - 1
        table = table_of(side, slots[place_in_group])
        step, degree = first_entry(table) << PLACE_BITS | place_in_group, table.size
        if table.block & 63 <= PACKED_BITS:
            for index in range(_USUAL_DEGREE):  # the next vertex overwrites any that are too many
                at(Word, first + 8 * (count + index)).value = step + index * gap
            if degree > _USUAL_DEGREE:
                for index in range(_USUAL_DEGREE, _MOST_PACKED):
                    at(Word, first + 8 * (count + index)).value = step + index * gap
            count += degree
        else:
            steps.size = count
            reserve(steps, degree + GROUP * _MOST_PACKED)
            first, end = steps.base, end_of_entries(table, stride) << PLACE_BITS
            while step < end:
                at(Word, first + 8 * count).value = step
                count += at(Edge, step >> PLACE_BITS).flags != 0
                step += gap
    steps.size = count


@out_of_line
def post_steps(core: ViewState, last: int) -> None:
    """Send the messages of the steps up to this one through the outboxes. That step may make another."""
    for index in range(max(core.steps_posted, 0), last + 1):
        if core.group_items[index]:
            post(core, item(core.inbox, index))
    core.steps_posted = last


@inlined
def _list_messages(core: ViewState, count: int) -> int:
    """`group_items` says which steps have sent one."""
    messages, sent, envelopes, size, listed = (
        core.group_messages,
        core.group_items,
        core.inbox.base,
        core.inbox.stride,
        0,
    )
    for index in range(count):
        messages[listed] = envelopes + index * size
        listed += sent[index]
    return listed


@inlined
def _post_to_others(core: ViewState, count: int) -> int:
    """Send on the group's messages for other workers, and return how many are left."""
    messages, others, placement = core.group_messages, core.group_items, core.placement
    workers, fine_bits, widest = placement.workers, placement.fine_bits, placement.widest_shift
    worker, kept, leaving = core.worker, 0, 0
    for index in range(count):
        messages[kept] = others[leaving] = message = messages[index]
        is_own = place(at(Envelope, message).target, workers, fine_bits, widest) == worker
        kept, leaving = kept + is_own, leaving + (not is_own)
    for index in range(leaving):
        post(core, others[index])
    return kept


@native
def take_steps(core: ViewState, is_wanted: bool) -> int:
    """Make the next steps' messages. Those for this worker become the group, whose size is returned.

    They lie in the inbox's memory, so all earlier messages must have been delivered.
    """
    steps, vertex_queue, due, store = core.steps, core.vertex_queue, core.vertex_queue.due, store_of(core)
    if core.steps_taken == steps.size:
        core.steps_task = word(due, due.size - 1) & _TASK_MASK
        side = store.incoming if core.steps_task & 1 else store.outgoing
        if not vertex_queue.opening:
            vertex_queue.opening = vertex_queue.untouched = due.size
        counting = _take_spreaders(core, side)
        vertex_queue.untouched = min(vertex_queue.untouched, due.size)
        _list_steps(core, side, counting if is_wanted else 0)
    first, count = item(steps, core.steps_taken), min(steps.size - core.steps_taken, store.limits.most_steps)
    core.steps_taken += count
    if not (count and is_wanted):
        return 0
    core.inbox.size = core.inbox_read = 0
    reserve(core.inbox, LARGEST_GROUP)
    core.steps_posted = -1
    count = call_view(core.spreaders[core.steps_task >> 1], core, Call.STEPS.value, count, first)
    if count and core.steps_posted >= 0:
        post_steps(core, count - 1)
        return 0
    count = _list_messages(core, count)
    return count if core.placement.workers == 1 else _post_to_others(core, count)
