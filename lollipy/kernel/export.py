"""Reads a quiet partition out, about `limit` rows at a time."""

import ctypes

from lollipy.kernel.accessors import edge_layout_of, store_of, table_of, vertex_at
from lollipy.kernel.attributes import known_attributes
from lollipy.kernel.copies import combined, serial_in, serial_of
from lollipy.kernel.cursor import CopyRow, Cursor, StateRow
from lollipy.kernel.index import slot_of
from lollipy.kernel.memory import copy_bytes, copy_record, item, push, word
from lollipy.kernel.packing import bundle_of, neighbour_of, weight_of
from lollipy.kernel.records import (
    AHEAD,
    ANNOUNCED,
    BUNDLED,
    DETAILS_OFFSET,
    NO_SLOT,
    VERTEX_BYTES,
    WAS_DELIVERED,
    WAS_REPORTED,
    Buffer,
    Byte,
    Combine,
    Edge,
    Run,
    Side,
    Store,
    ViewState,
    Word,
)
from lollipy.kernel.table import end_of_entries, find, first_entry
from lollipy.native.primitives import address_of, at, inlined, native, prefetch
from lollipy.native.structs import Address

_COPY_ROW_BYTES = ctypes.sizeof(CopyRow)
_STATE_ROW_BYTES = ctypes.sizeof(StateRow)


@inlined
def _next_edge(side: Side, cursor: Cursor) -> Edge:
    """The edge at the cursor or the first one after it, or null at the end."""
    stride = side.shape.stride
    while cursor.slot < cursor.end:
        table = table_of(side, cursor.slot)
        for address in range(first_entry(table) + cursor.offset, end_of_entries(table, stride), stride):
            if at(Edge, address).flags:
                cursor.offset = address - first_entry(table)
                return at(Edge, address)
        cursor.slot, cursor.offset = cursor.slot + 1, 0
        prefetch(first_entry(table_of(side, min(cursor.slot + AHEAD, side.tables.size - 1))))
    return at(Edge, 0)


@inlined
def _add_copy_row(rows: Buffer, src: int, dst: int, weight: float, serial: int) -> Address:
    """Return the place for its attributes."""
    row = at(CopyRow, push(rows))
    row.src, row.dst, row.weight, row.serial = src, dst, weight, serial
    return address_of(row) + _COPY_ROW_BYTES


@native
def export_copies(view: ViewState, cursor: Cursor, rows: Buffer, limit: int) -> int:
    """A CopyRow for each copy of each out-edge, oldest first."""
    store = store_of(view)
    side = store.outgoing
    while rows.size < limit:
        edge = _next_edge(side, cursor)
        if not edge:
            break
        src = vertex_at(view, cursor.slot).key
        if edge.flags & BUNDLED:
            run = at(Run, cursor.run if cursor.run else address_of(bundle_of(edge).oldest))
            rest = _add_copy_row(
                rows, src, neighbour_of(edge), run.weight, serial_in(store, run, cursor.place)
            )
            if store.copy_bytes:
                copy_bytes(rest, address_of(run) + DETAILS_OFFSET, store.copy_bytes)
            cursor.place = (cursor.place + 1) % run.count
            cursor.run = address_of(run if cursor.place else run.newer)
        else:
            for _ in range(edge.copies):
                _add_copy_row(rows, src, neighbour_of(edge), weight_of(edge), serial_of(side, edge).value)
        if not cursor.run:
            cursor.offset += side.shape.stride
    return rows.size


@native
def export_edges(view: ViewState, cursor: Cursor, rows: Buffer, limit: int) -> int:
    """A CopyRow for each out-edge, with its copies combined in this view's way."""
    store = store_of(view)
    while rows.size < limit:
        edge = _next_edge(store.outgoing, cursor)
        if not edge:
            break
        weight = combined(edge, view.combine, weight_of(edge))
        rest = _add_copy_row(rows, vertex_at(view, cursor.slot).key, neighbour_of(edge), weight, 0)
        if store.copy_bytes:
            copy_bytes(rest, address_of(bundle_of(edge).newest) + DETAILS_OFFSET, store.copy_bytes)
        cursor.offset += store.outgoing.shape.stride
    return rows.size


@native
def find_negative(store: Store, cursor: Cursor) -> Address:
    """The next edge that has a copy of negative weight, or 0."""
    edge = _next_edge(store.outgoing, cursor)
    while edge and combined(edge, Combine.MIN.value, weight_of(edge)) >= 0:
        cursor.offset += store.outgoing.shape.stride
        edge = _next_edge(store.outgoing, cursor)
    return address_of(edge)


@inlined
def _differ(one: Address, other: Address, size: int) -> bool:
    difference = 0
    for offset in range(size):
        difference |= at(Byte, one + offset).value ^ at(Byte, other + offset).value
    return difference != 0


@native
def export_edge_states(view: ViewState, side: Side, cursor: Cursor, rows: Buffer, limit: int) -> int:
    """A StateRow for each edge whose state is not the default."""
    while rows.size < limit:
        edge = _next_edge(side, cursor)
        if not edge:
            break
        edge_layout = edge_layout_of(view, side)
        state = address_of(edge) + edge_layout.state
        if _differ(state, side.blank + edge_layout.state, edge_layout.state_size):
            row = at(StateRow, push(rows))
            row.vertex, row.neighbour = vertex_at(view, cursor.slot).key, neighbour_of(edge)
            copy_bytes(address_of(row) + _STATE_ROW_BYTES, state, edge_layout.state_size)
        cursor.offset += side.shape.stride
    return rows.size


@native
def export_edge_results(view: ViewState, only_noted: int, cursor: Cursor, rows: Buffer, limit: int) -> int:
    """A CopyRow and the state of each out-edge, or of each noted one. `serial` says whether it is there."""
    side, notes = store_of(view).outgoing, view.noted_edges
    while rows.size < limit:
        if only_noted:
            if cursor.place == notes.size:
                break
            src, dst = word(notes, cursor.place), word(notes, cursor.place + 1)
            slot = slot_of(store_of(view), src)
            edge = at(Edge, 0 if slot == NO_SLOT else find(table_of(side, slot), side.shape.stride, dst))
            cursor.place += 2
        else:
            edge = _next_edge(side, cursor)
            if not edge:
                break
            src, dst = vertex_at(view, cursor.slot).key, neighbour_of(edge)
            cursor.offset += side.shape.stride
        weight = combined(edge, view.combine, weight_of(edge)) if edge else 0.0
        rest = _add_copy_row(rows, src, dst, weight, address_of(edge) != 0)
        state = (address_of(edge) if edge else side.blank) + view.out_layout.state
        copy_bytes(rest, state, view.out_layout.state_size)
    return rows.size


@native
def export_attributes(view: ViewState, cursor: Cursor, rows: Buffer, limit: int) -> int:
    """The key and the attributes of each vertex whose attributes are not the default ones."""
    store = store_of(view)
    while rows.size < limit and cursor.slot < cursor.end:
        vertex, values = vertex_at(view, cursor.slot), known_attributes(store, cursor.slot)
        if vertex.flags & ANNOUNCED and _differ(values, store.blank_attributes, rows.stride):
            row = push(rows)
            copy_bytes(row, values, rows.stride)
            at(Word, row).value = vertex.key
        cursor.slot += 1
    return rows.size


@native
def export_rows(view: ViewState, keys: Address, count: int) -> int:
    """Put in `changed_rows` those of these vertices that are here."""
    view.changed_rows.size = 0
    for index in range(count):
        slot = slot_of(store_of(view), at(Word, keys + 8 * index).value)
        if slot != NO_SLOT:
            copy_record(push(view.changed_rows), item(view.vertices, slot), view.vertices.stride)
    return 0


@native
def export_delivered(view: ViewState) -> int:
    """Put in `former_rows` the last delivered row of each vertex that may have changed since."""
    view.former_rows.size, size = 0, view.earlier.stride >> 1
    for index in range(view.undelivered.size):
        slot = word(view.undelivered, index)
        if vertex_at(view, slot).flags & WAS_DELIVERED:
            row = push(view.former_rows)
            copy_record(row, item(view.vertices, slot), view.vertices.stride)
            copy_bytes(row + VERTEX_BYTES, item(view.earlier, slot) + size, size)
    return 0


@native
def export_unreported(view: ViewState) -> int:
    """Put in `changed_rows` the vertices whose results are not those of the last query."""
    dirty, size = view.unreported, view.earlier.stride >> 1
    view.changed_rows.size = 0
    for index in range(dirty.size):
        coming = word(dirty, min(index + AHEAD, dirty.size - 1))
        prefetch(item(view.vertices, coming))
        prefetch(item(view.earlier, coming))
        vertex, reported = vertex_at(view, word(dirty, index)), item(view.earlier, word(dirty, index))
        present, difference = vertex.flags & ANNOUNCED != 0, 0
        for offset in range(0, size if present else 0, 8):
            value = at(Word, address_of(vertex) + VERTEX_BYTES + offset).value
            mask = view.last_result_word if offset + 8 == size else -1
            difference |= (value ^ at(Word, reported + offset).value) & mask
        if difference or present != (vertex.flags & WAS_REPORTED != 0):
            copy_record(push(view.changed_rows), address_of(vertex), view.vertices.stride)
    return 0
