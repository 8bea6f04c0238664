"""Finds the vertices that leave with their last edge, under isolated=drop.

A vertex is dropped only once its epoch's events are in, so one that gains an edge again has never left.
Nothing shows the difference, except that removing a vertex that had left must count as a missing removal.
"""

from lollipy.kernel.accessors import table_of, vertex_at
from lollipy.kernel.index import slot_of
from lollipy.kernel.memory import find_sorted
from lollipy.kernel.packing import neighbour_of
from lollipy.kernel.records import NAMED, Edge, HalfEvent, IndexEntry, Side, Store
from lollipy.kernel.table import add_key, end_of_entries, find, first_entry
from lollipy.native.primitives import at, inlined, native, out_of_line


@inlined
def _stays_alone(store: Store, slot: int) -> bool:
    vertex = vertex_at(store.first, slot)
    return vertex.flags & NAMED != 0 or find_sorted(store.anchors, vertex.key) != 0


@inlined
def has_edges(store: Store, slot: int) -> bool:
    return table_of(store.outgoing, slot).size + table_of(store.incoming, slot).size > 0


@native
def must_leave(store: Store, slot: int) -> bool:
    if has_edges(store, slot) or _stays_alone(store, slot):
        return False
    return slot_of(store, vertex_at(store.first, slot).key) == slot


@out_of_line
def note_removal(store: Store, event: HalfEvent) -> None:
    entry = add_key(store.fixed_arena, store.index_shape, store.removal_rows, event.vertex)
    at(IndexEntry, entry).cell = event.neighbour


@native
def _removal_row(store: Store, key: int) -> int:
    entry = find(store.removal_rows, store.index_shape.stride, key)
    return at(IndexEntry, entry).cell if entry else 1 << 32


@native
def _had_edge_at(store: Store, side: Side, slot: int, row: int) -> bool:
    table, stride = table_of(side, slot), side.shape.stride
    for address in range(first_entry(table), end_of_entries(table, stride), stride):
        edge = at(Edge, address)
        if edge.flags and edge.copies and _removal_row(store, neighbour_of(edge)) >= row:
            return True
    return False


@native
def had_left(store: Store, slot: int) -> bool:
    """Whether a vertex that this epoch removes was gone by then. No later event of the epoch mentions it."""
    row = _removal_row(store, vertex_at(store.first, slot).key)
    if _had_edge_at(store, store.outgoing, slot, row) or _had_edge_at(store, store.incoming, slot, row):
        return False
    return not _stays_alone(store, slot)
