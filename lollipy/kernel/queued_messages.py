"""Messages with a priority. Each lies in a parcel, which waits its turn in the view's queue."""

from lollipy.kernel.accessors import vertex_at
from lollipy.kernel.memory import copy_record, item, push, push_word, word
from lollipy.kernel.records import GROUP, MESSAGE_TASK, TASK_BITS, Envelope, ViewState
from lollipy.kernel.vertex_queue import add_turn
from lollipy.native.primitives import at, inlined, prefetch
from lollipy.native.structs import Address

_FLOAT32_STEP = 2.0**-22
_FLOAT32_TINY = 1e-37
_FLOAT32_LOWEST = -3.4e38  # anything much lower would be stored as minus infinity


@inlined
def enqueue(view: ViewState, slot: int, message: Address, priority: float) -> None:
    if view.keeps_lowest[at(Envelope, message).kind]:
        vertex = vertex_at(view, slot)
        if priority > vertex.lowest_queued:
            return
        # Rounded up, so that the narrow field never drops a message that ties.
        vertex.lowest_queued = max(priority + abs(priority) * _FLOAT32_STEP + _FLOAT32_TINY, _FLOAT32_LOWEST)
    if view.free_parcels.size:
        view.free_parcels.size -= 1
        parcel = word(view.free_parcels, view.free_parcels.size)
    else:
        parcel = view.parcels.size
        push(view.parcels)
    copy_record(item(view.parcels, parcel), message, view.parcels.stride)
    add_turn(view.vertex_queue, parcel << TASK_BITS | MESSAGE_TASK, priority)


@inlined
def count_queued(view: ViewState) -> int:
    return view.parcels.size - view.free_parcels.size


@inlined
def is_message_due(view: ViewState) -> bool:
    due = view.vertex_queue.due
    return due.size > 0 and word(due, due.size - 1) & MESSAGE_TASK == MESSAGE_TASK


@inlined
def take_due_messages(view: ViewState) -> int:
    """Make a group of them. Their parcels stay readable until the next enqueue."""
    due, size = view.vertex_queue.due, 0
    while size < GROUP // 2 and is_message_due(view):
        due.size -= 1
        push_word(view.free_parcels, parcel := word(due, due.size) >> TASK_BITS)
        view.group_messages[size] = item(view.parcels, parcel)
        prefetch(view.group_messages[size])
        size += 1
    return size
