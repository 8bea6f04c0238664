"""Messages that wait their turn, in a radix heap.

A message is filed under the highest bit in which its rank differs from `base_rank`, so lower levels hold
lower ranks. The lowest level is split again only while it is too large to be handled as one group, which
is far less work than keeping every message in order.
"""

import ctypes
import math

from lollipy.kernel.accessors import vertex_at
from lollipy.kernel.memory import copy_record, item, push, push_word, word
from lollipy.kernel.records import BUFFER_BYTES, LEVELS, Buffer, Envelope, Queued, ViewState
from lollipy.native.primitives import (
    address_of,
    at,
    bit_length,
    bits_of_float,
    float_from_bits,
    inlined,
    native,
    shift_right,
)
from lollipy.native.structs import Address

_NODE = ctypes.sizeof(Queued)
_BELOW_BASE = LEVELS - 1  # the level of messages that came too late for the others
_SIGN = -(1 << 63)
_FLOAT32_STEP = 2.0**-22
_FLOAT32_TINY = 1e-37
_FLOAT32_LOWEST = -3.4e38  # anything much lower would be stored as minus infinity


@inlined
def _rank(priority: float) -> int:
    """An integer of 62 bits that sorts as the priority does."""
    bits = bits_of_float(priority)
    return shift_right(bits ^ (bits >> 63 | _SIGN), 2)


@inlined
def _bucket(core: ViewState, level: int) -> Buffer:
    return at(Buffer, address_of(core.buckets) + level * BUFFER_BYTES)


@inlined
def _lowest_level(core: ViewState) -> int:
    levels = core.filled_levels
    return _BELOW_BASE if levels < 0 else bit_length(levels & -levels) - 1


@inlined
def lowest_priority(core: ViewState) -> float:
    if not core.queued:
        return math.inf
    bits = core.lowest_ranks[_lowest_level(core)] << 2
    return float_from_bits(bits ^ (~bits >> 63 | _SIGN))


@inlined
def _file(core: ViewState, rank: int, parcel: int, slot: int) -> None:
    level = _BELOW_BASE if rank < core.base_rank else bit_length(rank ^ core.base_rank)
    bucket = _bucket(core, level)
    core.lowest_ranks[level] = min(rank, core.lowest_ranks[level]) if bucket.size else rank
    core.filled_levels |= 1 << level
    node = at(Queued, push(bucket))
    node.rank, node.parcel, node.slot = rank, parcel, slot


@native
def _refile(core: ViewState, level: int) -> None:
    """After the base has moved, none of a level's messages belongs there any more."""
    bucket = _bucket(core, level)
    for address in range(bucket.base, item(bucket, bucket.size), _NODE):
        node = at(Queued, address)
        _file(core, node.rank, node.parcel, node.slot)
    bucket.size = 0
    core.filled_levels &= ~(1 << level)


@inlined
def _split(core: ViewState, level: int) -> None:
    old_base, core.base_rank = core.base_rank, core.lowest_ranks[level]
    if level == _BELOW_BASE:
        for lower in range(bit_length(old_base ^ core.base_rank)):
            _refile(core, lower)
    _refile(core, level)


@inlined
def enqueue(core: ViewState, slot: int, message: Address, priority: float) -> None:
    if core.keeps_lowest[at(Envelope, message).kind]:
        vertex = vertex_at(core, slot)
        if priority > vertex.lowest_queued:
            return
        # Rounded up, so that the narrow field never drops a message that ties.
        vertex.lowest_queued = max(priority + abs(priority) * _FLOAT32_STEP + _FLOAT32_TINY, _FLOAT32_LOWEST)
    if core.free_parcels.size:
        core.free_parcels.size -= 1
        parcel = word(core.free_parcels, core.free_parcels.size)
    else:
        parcel = core.parcels.size
        push(core.parcels)
    copy_record(item(core.parcels, parcel), message, core.parcels.stride)
    core.queued += 1
    _file(core, _rank(priority), parcel, slot)


@native
def take_lowest(core: ViewState, wanted: int) -> int:
    """Make a group of the lowest messages: at least `wanted` if there are as many, and under twice that.

    Their parcels stay readable until the next enqueue.
    """
    taken = 0
    while taken < wanted and core.filled_levels:
        level = _lowest_level(core)
        bucket = _bucket(core, level)
        if level and bucket.size > wanted:
            _split(core, level)
            continue
        for _ in range(min(bucket.size, wanted)):
            bucket.size -= 1
            node = at(Queued, item(bucket, bucket.size))
            core.group_slots[taken], core.group_messages[taken] = node.slot, item(core.parcels, node.parcel)
            push_word(core.free_parcels, node.parcel)
            taken += 1
        if not bucket.size:
            core.filled_levels &= ~(1 << level)
    core.queued -= taken
    return taken
