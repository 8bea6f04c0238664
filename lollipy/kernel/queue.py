"""Messages that wait their turn, lowest priority first, in a heap of four children to a node."""

import ctypes
import math

from lollipy.kernel.memory import copy_record, item, push, push_word, word
from lollipy.kernel.records import Core, Envelope, Queued
from lollipy.kernel.vertices import vertex_at
from lollipy.native.primitives import (
    at,
    bits_of_float,
    copy_16_bytes,
    float_from_bits,
    inlined,
    native,
    shift_right,
)
from lollipy.native.structs import Address

_NODE = ctypes.sizeof(Queued)
_FLOAT32_STEP = 2.0**-22
_FLOAT32_TINY = 1e-37


@inlined
def _rank(heap: Address, index: int) -> int:
    return at(Queued, heap + index * _NODE).rank


@inlined
def _sortable(bits: int) -> int:
    """A float's bits to an integer of the same order, and back. Integers compare without a branch."""
    return bits ^ shift_right(bits >> 63, 1)


@inlined
def lowest_priority(core: Core) -> float:
    return float_from_bits(_sortable(_rank(core.queue.base, 0))) if core.queue.size else math.inf


@inlined
def enqueue(core: Core, slot: int, message: Address, priority: float) -> None:
    if core.keeps_lowest[at(Envelope, message).kind]:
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
    heap, rank = core.queue.base, _sortable(bits_of_float(priority))
    while index and _rank(heap, (index - 1) >> 2) > rank:
        copy_16_bytes(heap + index * _NODE, heap + ((index - 1) >> 2) * _NODE)
        index = (index - 1) >> 2
    node = at(Queued, heap + index * _NODE)
    node.rank, node.parcel, node.slot = rank, parcel, slot


@native
def drop_lowest(core: Core) -> None:
    """Remove the heap's root. Its parcel stays readable until the next enqueue."""
    heap, last = core.queue.base, core.queue.size - 1
    push_word(core.free_parcels, at(Queued, heap).parcel)
    core.queue.size = last
    index, sinking = 0, _rank(heap, last)
    while 4 * index + 1 < last:
        # Past the end stands the sinking node itself, which never wins, so no child needs a branch.
        first = 4 * index + 1
        second, third, fourth = min(first + 1, last), min(first + 2, last), min(first + 3, last)
        left = second if _rank(heap, second) < _rank(heap, first) else first
        right = fourth if _rank(heap, fourth) < _rank(heap, third) else third
        left_rank, right_rank = (
            min(_rank(heap, first), _rank(heap, second)),
            min(_rank(heap, third), _rank(heap, fourth)),
        )
        child = right if right_rank < left_rank else left
        if min(left_rank, right_rank) >= sinking:
            break
        copy_16_bytes(heap + index * _NODE, heap + child * _NODE)
        index = child
    copy_16_bytes(heap + index * _NODE, heap + last * _NODE)
