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
def ask_to_spread(view: ViewState, slot: int, vertex: Vertex, task: int, priority: float) -> None:
    """The vertex may now be listed twice. Its flag lets only the first turn count."""
    store = store_of(view)
    prefetch(address_of(table_of(store.incoming if task & 1 else store.outgoing, slot)))
    if priority == -math.inf:
        push_word(view.vertex_queue.due, slot << TASK_BITS | task)
    elif priority < math.inf:
        add_turn(view.vertex_queue, slot << TASK_BITS | task, priority)
    else:
        return
    vertex.flags |= SPREADS << (task >> 1)


@inlined
def take_asked(view: ViewState) -> None:
    for index in range(view.asked.size):
        asked = at(Asked, item(view.asked, index))
        ask_to_spread(view, asked.slot, vertex_at(view, asked.slot), asked.task, asked.priority)
    view.asked.size = 0


@inlined
def is_spreading(view: ViewState) -> bool:
    return view.vertex_queue.due.size > 0 or view.steps_taken < view.steps.size


@inlined
def _take_spreaders(view: ViewState, side: Side) -> int:
    """Move the last due vertices with the steps' task to `step_slots`. Return a bit for each that counts."""
    due, slots, task, size = view.vertex_queue.due, view.step_slots, view.steps_task, 0
    vertices, stride, reach = view.vertices.base, view.vertices.stride, _USUAL_DEGREE * side.shape.stride - 1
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
def _list_steps(view: ViewState, side: Side, counting: int) -> None:
    steps, stride, slots = view.steps, side.shape.stride, view.step_slots
    steps.size = view.steps_taken = count = 0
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
def post_steps(view: ViewState, last: int) -> None:
    """Send the messages of the steps up to this one through the outboxes. That step may make another."""
    for index in range(max(view.steps_posted, 0), last + 1):
        if view.group_items[index]:
            post(view, item(view.inbox, index))
    view.steps_posted = last


@inlined
def _list_messages(view: ViewState, count: int) -> int:
    """`group_items` says which steps have sent one."""
    messages, sent, envelopes, size, listed = (
        view.group_messages,
        view.group_items,
        view.inbox.base,
        view.inbox.stride,
        0,
    )
    for index in range(count):
        messages[listed] = envelopes + index * size
        listed += sent[index]
    return listed


@inlined
def _post_to_others(view: ViewState, count: int) -> int:
    """Send on the group's messages for other workers, and return how many are left."""
    messages, others, placement = view.group_messages, view.group_items, view.placement
    workers, fine_bits, widest = placement.workers, placement.fine_bits, placement.widest_shift
    worker, kept, leaving = view.worker, 0, 0
    for index in range(count):
        messages[kept] = others[leaving] = message = messages[index]
        is_own = place(at(Envelope, message).target, workers, fine_bits, widest) == worker
        kept, leaving = kept + is_own, leaving + (not is_own)
    for index in range(leaving):
        post(view, others[index])
    return kept


@native
def take_steps(view: ViewState, is_wanted: bool) -> int:
    """Make the next steps' messages. Those for this worker become the group, whose size is returned.

    They lie in the inbox's memory, so all earlier messages must have been delivered.
    """
    steps, vertex_queue, due, store = view.steps, view.vertex_queue, view.vertex_queue.due, store_of(view)
    if view.steps_taken == steps.size:
        view.steps_task = word(due, due.size - 1) & _TASK_MASK
        side = store.incoming if view.steps_task & 1 else store.outgoing
        if not vertex_queue.opening:
            vertex_queue.opening = vertex_queue.untouched = due.size
        counting = _take_spreaders(view, side)
        vertex_queue.untouched = min(vertex_queue.untouched, due.size)
        _list_steps(view, side, counting if is_wanted else 0)
    first, count = item(steps, view.steps_taken), min(steps.size - view.steps_taken, store.limits.most_steps)
    view.steps_taken += count
    if not (count and is_wanted):
        return 0
    view.inbox.size = view.inbox_read = 0
    reserve(view.inbox, LARGEST_GROUP)
    view.steps_posted = -1
    count = call_view(view.spreaders[view.steps_task >> 1], view, Call.STEPS.value, count, first)
    if count and view.steps_posted >= 0:
        post_steps(view, count - 1)
        return 0
    count = _list_messages(view, count)
    return count if view.placement.workers == 1 else _post_to_others(view, count)
