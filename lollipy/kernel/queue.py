"""Messages that wait their turn, lowest priority first, in a heap of four children to a node."""

import ctypes

from lollipy.kernel.memory import copy_record, item, push, push_word, word
from lollipy.kernel.records import Core, Queued
from lollipy.kernel.vertices import vertex_at
from lollipy.native.primitives import at, copy_16_bytes, inlined, native
from lollipy.native.structs import Address

_NODE = ctypes.sizeof(Queued)
_FLOAT32_STEP = 2.0**-22
_FLOAT32_TINY = 1e-37


@inlined
def _priority(heap: Address, index: int) -> float:
    return at(Queued, heap + index * _NODE).priority


@inlined
def enqueue(core: Core, slot: int, message: Address, priority: float) -> None:
    if core.keep_lowest:
        vertex = vertex_at(core, slot)
        if priority > vertex.lowest_queued:
            return
        # Rounded up, so that the narrow field never drops a message that ties.
        vertex.lowest_queued = priority + abs(priority) * _FLOAT32_STEP + _FLOAT32_TINY
    if core.free_parcels.size:
        core.free_parcels.size -= 1
        parcel = word(core.free_parcels, core.free_parcels.size)
    else:
        parcel = core.parcels.size
        push(core.parcels)
    copy_record(item(core.parcels, parcel), message, core.parcels.stride)
    index = core.queue.size
    push(core.queue)
    heap = core.queue.base
    while index and _priority(heap, (index - 1) >> 2) > priority:
        copy_16_bytes(heap + index * _NODE, heap + ((index - 1) >> 2) * _NODE)
        index = (index - 1) >> 2
    node = at(Queued, heap + index * _NODE)
    node.priority, node.parcel, node.slot = priority, parcel, slot


@native
def drop_lowest(core: Core) -> None:
    """Remove the heap's root. Its parcel stays readable until the next enqueue."""
    heap, last = core.queue.base, core.queue.size - 1
    push_word(core.free_parcels, at(Queued, heap).parcel)
    core.queue.size = last
    index, sinking = 0, _priority(heap, last)
    while 4 * index + 1 < last:
        # Past the end stands the sinking node itself, which never wins, so no child needs a branch.
        first = 4 * index + 1
        second, third, fourth = min(first + 1, last), min(first + 2, last), min(first + 3, last)
        left = first + (second - first) * (_priority(heap, second) < _priority(heap, first))
        right = third + (fourth - third) * (_priority(heap, fourth) < _priority(heap, third))
        child = left + (right - left) * (_priority(heap, right) < _priority(heap, left))
        if _priority(heap, child) >= sinking:
            break
        copy_16_bytes(heap + index * _NODE, heap + child * _NODE)
        index = child
    copy_16_bytes(heap + index * _NODE, heap + last * _NODE)
