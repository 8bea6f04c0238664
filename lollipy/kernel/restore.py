"""Puts saved vertices and states back into a quiet partition. No handler runs.

Every vertex that this touches is left marked as changed, so the next query compares it afresh.
"""

import ctypes

from lollipy.kernel.accessors import edge_layout_of, store_of, vertex_at
from lollipy.kernel.attributes import known_attributes, other_attributes, set_attributes
from lollipy.kernel.cursor import StateRow
from lollipy.kernel.edges import find_edge
from lollipy.kernel.index import slot_of
from lollipy.kernel.memory import copy_bytes, item
from lollipy.kernel.outbox import owner
from lollipy.kernel.records import (
    ANNOUNCED,
    NAMED,
    NO_SLOT,
    VERTEX_BYTES,
    WAS_DELIVERED,
    WAS_REPORTED,
    Byte,
    Placement,
    Side,
    Store,
    Vertex,
    ViewState,
    Word,
)
from lollipy.kernel.vertices import add_vertex, mark_changed, remove_vertex
from lollipy.native.primitives import at, native
from lollipy.native.structs import Address

_STATE_ROW_BYTES = ctypes.sizeof(StateRow)


@native
def find_owners(placement: Placement, keys: Address, owners: Address, count: int) -> int:
    for index in range(count):
        at(Byte, owners + index).value = owner(placement, at(Word, keys + 8 * index).value)
    return 0


@native
def _add_unannounced(store: Store, key: int) -> int:
    slot = add_vertex(store, key)
    store.born.size -= 1
    return slot


@native
def restore_vertices(view: ViewState, rows: Address, count: int) -> int:
    """Each row is a vertex record followed by its two earlier results."""
    stride = view.vertices.stride + view.earlier.stride
    for row in range(rows, rows + count * stride, stride):
        saved = at(Vertex, row)
        slot = slot_of(store_of(view), saved.key)  # an earlier view may have brought it
        slot = _add_unannounced(store_of(view), saved.key) if slot == NO_SLOT else slot
        state = item(view.vertices, slot) + VERTEX_BYTES
        copy_bytes(state, row + VERTEX_BYTES, view.vertices.stride - VERTEX_BYTES)
        copy_bytes(item(view.earlier, slot), row + view.vertices.stride, view.earlier.stride)
        vertex_at(view, slot).flags |= saved.flags & (ANNOUNCED | NAMED | WAS_REPORTED | WAS_DELIVERED)
        if not saved.flags & ANNOUNCED:
            remove_vertex(store_of(view), slot)
    return 0


@native
def restore_edge_states(view: ViewState, side: Side, rows: Address, count: int) -> int:
    edge_layout = edge_layout_of(view, side)
    stride = _STATE_ROW_BYTES + edge_layout.state_size
    for row in range(rows, rows + count * stride, stride):
        slot = slot_of(store_of(view), at(StateRow, row).vertex)
        edge = 0 if slot == NO_SLOT else find_edge(side, slot, at(StateRow, row).neighbour)
        if edge:
            copy_bytes(edge + edge_layout.state, row + _STATE_ROW_BYTES, edge_layout.state_size)
    return 0


@native
def restore_attributes(store: Store, rows: Address, count: int) -> int:
    """Each row is a key and its vertex's attributes."""
    stride = store.attributes.stride >> 1
    for row in range(rows, rows + count * stride, stride):
        slot = slot_of(store, at(Word, row).value)
        set_attributes(store, slot, row)
        at(Word, known_attributes(store, slot)).value = at(Word, other_attributes(store, slot)).value = 0
    return 0


@native
def restore_reported(view: ViewState, rows: Address, count: int, mask: Address) -> int:
    """Make the rows of a logged answer the reported ones, in the bytes that are set in `mask`."""
    for row in range(rows, rows + count * view.vertices.stride, view.vertices.stride):
        key, listed = at(Vertex, row).key, at(Vertex, row).flags & ANNOUNCED != 0
        found = slot_of(store_of(view), key)
        slot = _add_unannounced(store_of(view), key) if found == NO_SLOT else found
        results, reported = (row if listed else view.blank_vertex) + VERTEX_BYTES, item(view.earlier, slot)
        for offset in range(0, view.earlier.stride >> 1, 8):
            chosen, target = at(Word, mask + offset).value, at(Word, reported + offset)
            target.value = target.value & ~chosen | at(Word, results + offset).value & chosen
        vertex = vertex_at(view, slot)
        vertex.flags = vertex.flags | WAS_REPORTED if listed else vertex.flags & ~WAS_REPORTED
        mark_changed(view, slot)
        if found == NO_SLOT:
            remove_vertex(store_of(view), slot)
    return 0


@native
def deliver_reported(view: ViewState) -> int:
    """Make the reported results the delivered ones too."""
    size = view.earlier.stride >> 1
    for slot in range(view.vertices.size):
        vertex, reported = vertex_at(view, slot), item(view.earlier, slot)
        copy_bytes(reported + size, reported, size)
        listed = vertex.flags & WAS_REPORTED != 0
        vertex.flags = vertex.flags | WAS_DELIVERED if listed else vertex.flags & ~WAS_DELIVERED
    return 0
