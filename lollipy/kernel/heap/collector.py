"""Frees the containers that no vertex, edge or message leads to, by copying the others to new memory.

It runs between two handlers, once they have allocated as much as it last had to copy and look through.
"""

import ctypes

from lollipy.kernel.accessors import edge_layout_of, store_of, table_of, vertex_at
from lollipy.kernel.heap.items import HEADER_BYTES, allocate, nested_words, new_block, stride_of
from lollipy.kernel.heap.records import Container, Heap
from lollipy.kernel.memory import copy_bytes, copy_record, fill_bytes, free_arena, item, word
from lollipy.kernel.records import ANNOUNCED, VERTEX_BYTES, WAS_DELIVERED, Arena, Buffer, Edge, Side, Word
from lollipy.kernel.table import end_of_entries, first_entry
from lollipy.native.primitives import address_of, at, lowest_bit, native
from lollipy.native.structs import Address

_ARENA_BYTES = ctypes.sizeof(Arena)
_MOVED = -1  # the shape of an old header, whose `block` is then the new header


@native
def _move(heap: Heap, holder: Word) -> int:
    if holder.value <= 0:
        return 0
    old = at(Container, holder.value)
    if old.shape != _MOVED:
        moved = at(Container, allocate(heap, HEADER_BYTES))
        copy_record(address_of(moved), address_of(old), HEADER_BYTES)
        forward = at(Word, old.block - 8)
        old.shape, old.block = _MOVED, address_of(moved)
        if not moved.size:
            moved.block = moved.capacity = 0
        elif forward.value:
            moved.block = forward.value
        else:
            new_block(heap, moved, True)
            forward.value = moved.block
            for place in range(moved.used if nested_words(moved) else 0):
                words = nested_words(moved)
                while words:
                    _move(heap, at(Word, moved.block + place * stride_of(moved) + 8 * lowest_bit(words)))
                    words &= words - 1
    holder.value = old.block
    return 0


@native
def _move_fields(heap: Heap, record: Address, offsets: Buffer, keeps: bool) -> None:
    for field in range(offsets.size):
        holder = at(Word, record + word(offsets, field))
        if keeps:
            _move(heap, holder)
        else:
            holder.value = 0


@native
def _move_edges(heap: Heap, side: Side, keeps: bool) -> int:
    """Return the bytes that it looked through."""
    offsets, stride, total = heap.in_edge if side.incoming else heap.out_edge, side.shape.stride, 0
    for slot in range(side.tables.size if offsets.size else 0):
        table = table_of(side, slot)
        for edge in range(first_entry(table), end_of_entries(table, stride), stride):
            if at(Edge, edge).flags:
                _move_fields(heap, edge + edge_layout_of(heap.view_state, side).state, offsets, keeps)
            total += stride
    return total


@native
def clear_edges(heap: Heap) -> int:
    """For a view that takes another's place, and finds that one's state in the edges."""
    store = store_of(heap.view_state)
    return _move_edges(heap, store.outgoing, False) + _move_edges(heap, store.incoming, False)


@native
def collect(heap: Heap) -> int:
    view, arena, store = heap.view_state, heap.arena, store_of(heap.view_state)
    if store.save_for_trial:  # it will put back words that lead to the present addresses
        return 0
    copy_bytes(address_of(heap.old_arena), address_of(arena), _ARENA_BYTES)
    fill_bytes(address_of(arena), 0, _ARENA_BYTES)
    arena.chunks.stride = heap.old_arena.chunks.stride
    for slot in range(view.vertices.size):
        vertex, earlier = vertex_at(view, slot), item(view.earlier, slot)
        state, is_present = address_of(vertex) + VERTEX_BYTES, vertex.flags & ANNOUNCED != 0
        _move_fields(heap, state, heap.state, is_present)
        if heap.results.size:
            is_delivered = vertex.flags & WAS_DELIVERED != 0
            _move_fields(heap, state, heap.results, is_present)
            _move_fields(heap, earlier, heap.results, True)
            _move_fields(heap, earlier + (view.earlier.stride >> 1), heap.results, is_delivered)
    for place in range(heap.in_transit.size):
        _move(heap, at(Word, item(heap.in_transit, place)))
    searched = view.vertices.size * view.vertices.stride + 8 * heap.in_transit.size
    searched += _move_edges(heap, store.outgoing, True) + _move_edges(heap, store.incoming, True)
    heap.limit = arena.taken + max(arena.taken + searched, heap.least_room)
    return free_arena(heap.old_arena)
