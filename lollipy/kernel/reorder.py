"""Puts vertices and their edges in the order of their keys, for graphs in which near ids are neighbours.

Slots are given out as vertices arrive. That suits a graph with hubs, which arrive first and so lie
together. In a road network it scatters each neighbourhood over memory.
"""

import ctypes

from lollipy.kernel.accessors import table_of, vertex_at, view_at
from lollipy.kernel.index import WITHOUT_SIGN
from lollipy.kernel.isolation import has_edges
from lollipy.kernel.memory import copy_bytes, fill_bytes, free, item, push_word, word, zeroed
from lollipy.kernel.packing import key_at
from lollipy.kernel.records import (
    AWAITS_QUIET,
    UNDELIVERED,
    UNREPORTED,
    Buffer,
    Cell,
    Edge,
    IndexEntry,
    Store,
    ViewState,
)
from lollipy.kernel.relayout import move_edges
from lollipy.kernel.table import end_of_entries, first_entry
from lollipy.kernel.vertex_queue import is_waiting
from lollipy.native.primitives import at, inlined, native, out_of_line

_BYTES_PER_VERTEX = 32  # of edges, that cost as much to move as a vertex
_SAMPLES = 256
_NEAR = 32  # a neighbour is near if its id is within this fraction of the number of vertices
_INDEX_STRIDE = ctypes.sizeof(IndexEntry)
_CELL_OFFSET = IndexEntry.offset_of("cell")


@native
def _near_ids_are_neighbours(store: Store) -> bool:
    """Vertices with no edge vote against, because they cost as much to sort and gain nothing."""
    size, votes = store.first.vertices.size, 0
    for slot in range(0, size, max(size // _SAMPLES, 1)):
        table = table_of(store.outgoing, slot)
        if not has_edges(store, slot):
            votes -= 1
        elif table.size and at(Edge, first_entry(table)).flags:
            distance = (key_at(first_entry(table)) & WITHOUT_SIGN) - (
                vertex_at(store.first, slot).key & WITHOUT_SIGN
            )
            votes += 1 if abs(distance) < size // _NEAR else -1
    return votes > store.limits.votes_to_reorder


@native
def _renumber(order: Buffer, cell: Cell) -> None:
    if cell.value:
        push_word(order, (cell.value >> 1) - 1)
        cell.value = order.size << 1 | cell.value & 1


@native
def _rearrange(records: Buffer, order: Buffer) -> None:
    if not records.size:
        return
    arranged = zeroed(order.size + 1, records.stride)
    for slot in range(order.size):
        copy_bytes(arranged + slot * records.stride, item(records, word(order, slot)), records.stride)
    copy_bytes(records.base, arranged, order.size * records.stride)
    free(arranged)
    # The coordinator may look for a vertex where it used to be.
    fill_bytes(item(records, order.size), 0, (records.size - order.size) * records.stride)
    records.size = order.size


@native
def _sort_view(view: ViewState, order: Buffer) -> None:
    for records in (view.vertices, view.earlier, view.degrees):
        _rearrange(records, order)
    view.unreported.size = view.undelivered.size = view.awaiting_quiet.size = 0
    view.lists_untotalled = False
    for slot in range(view.vertices.size):
        if vertex_at(view, slot).flags & UNREPORTED:
            push_word(view.unreported, slot)
        if vertex_at(view, slot).flags & UNDELIVERED:
            push_word(view.undelivered, slot)
        if vertex_at(view, slot).flags & AWAITS_QUIET:
            push_word(view.awaiting_quiet, slot)


@out_of_line
def _sort_slots(store: Store) -> None:
    order = store.free_slots  # there will be none
    order.size = 0
    for array in (store.interned_keys, store.plain_keys):
        for number in range(array.size):
            _renumber(order, at(Cell, item(array, number)))
    for entry in range(
        first_entry(store.other_keys), end_of_entries(store.other_keys, _INDEX_STRIDE), _INDEX_STRIDE
    ):
        if at(IndexEntry, entry).flags:
            _renumber(order, at(Cell, entry + _CELL_OFFSET))
    for records in (store.outgoing.tables, store.incoming.tables, store.attributes):
        _rearrange(records, order)
    for number in range(store.views.size):
        _sort_view(view_at(store, number), order)
    order.size = 0


@inlined
def _taken(store: Store) -> int:
    return store.outgoing.arena.taken + store.incoming.arena.taken


@inlined
def reorder(store: Store) -> None:
    """It looks again once a quarter of what it sorts is new."""
    size = store.first.vertices.size
    if size < store.limits.fewest_to_reorder or 2 * store.other_keys.size > size:
        return  # the hashed part of the index is in no useful order
    for number in range(store.views.size):
        view = view_at(store, number)
        if view.interpreter or view.vertex_queue.due.size or is_waiting(view.vertex_queue):
            return  # spreads wait by slot, through a long run of additions
    new_bytes = _taken(store) - store.reordered_bytes
    if 4 * size > 5 * store.reordered_size or 4 * new_bytes > max(
        store.reordered_bytes, size * _BYTES_PER_VERTEX
    ):
        if _near_ids_are_neighbours(store):
            _sort_slots(store)
            move_edges(store, 0)
        store.reordered_size, store.reordered_bytes = size, _taken(store)
