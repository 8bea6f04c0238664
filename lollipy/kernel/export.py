"""Reads a quiet partition out, about `limit` rows at a time."""

import ctypes

from lollipy.kernel.copies import serial_in, serial_of
from lollipy.kernel.cursor import CopyRow, Cursor, StateRow
from lollipy.kernel.memory import copy_bytes, copy_record, item, push, word
from lollipy.kernel.packing import bundle_of, neighbour_of, state_of, weight_of
from lollipy.kernel.records import (
    AHEAD,
    ANNOUNCED,
    BUNDLED,
    VERTEX_BYTES,
    WAS_REPORTED,
    Buffer,
    Byte,
    Core,
    Edge,
    Run,
    Side,
    Word,
)
from lollipy.kernel.table import end_of_entries, first_entry
from lollipy.kernel.vertices import table_of, vertex_at
from lollipy.native.primitives import address_of, at, inlined, native, prefetch
from lollipy.native.structs import Address

_STATE_ROW_BYTES = ctypes.sizeof(StateRow)


@inlined
def _next_edge(side: Side, cursor: Cursor) -> Edge:
    """The edge at the cursor or the first one after it, or null at the end."""
    stride = side.shape.stride
    while cursor.slot < side.tables.size:
        table = table_of(side, cursor.slot)
        for address in range(first_entry(table) + cursor.offset, end_of_entries(table, stride), stride):
            if at(Edge, address).flags:
                cursor.offset = address - first_entry(table)
                return at(Edge, address)
        cursor.slot, cursor.offset = cursor.slot + 1, 0
        prefetch(first_entry(table_of(side, min(cursor.slot + AHEAD, side.tables.size - 1))))
    return at(Edge, 0)


@inlined
def _add_copy_row(rows: Buffer, src: int, dst: int, weight: float, serial: int) -> None:
    row = at(CopyRow, push(rows))
    row.src, row.dst, row.weight, row.serial = src, dst, weight, serial


@native
def export_copies(core: Core, cursor: Cursor, rows: Buffer, limit: int) -> int:
    """A CopyRow for each copy of each out-edge, oldest first."""
    side = core.outgoing
    while rows.size < limit:
        edge = _next_edge(side, cursor)
        if not edge:
            break
        src = vertex_at(core, cursor.slot).key
        if edge.flags & BUNDLED:
            run = at(Run, cursor.run if cursor.run else address_of(bundle_of(edge).oldest))
            _add_copy_row(rows, src, neighbour_of(edge), run.weight, serial_in(core, run, cursor.place))
            cursor.place = (cursor.place + 1) % run.count
            cursor.run = address_of(run if cursor.place else run.newer)
        else:
            for _ in range(edge.copies):
                _add_copy_row(rows, src, neighbour_of(edge), weight_of(edge), serial_of(side, edge).value)
        if not cursor.run:
            cursor.offset += side.shape.stride
    return rows.size


@inlined
def _differ(one: Address, other: Address, size: int) -> bool:
    difference = 0
    for offset in range(size):
        difference |= at(Byte, one + offset).value ^ at(Byte, other + offset).value
    return difference != 0


@native
def export_edge_states(core: Core, side: Side, cursor: Cursor, rows: Buffer, limit: int) -> int:
    """A StateRow for each edge whose state is not the default."""
    while rows.size < limit:
        edge = _next_edge(side, cursor)
        if not edge:
            break
        state = state_of(edge)
        if _differ(state, state_of(at(Edge, side.blank)), side.state_size):
            row = at(StateRow, push(rows))
            row.vertex, row.neighbour = vertex_at(core, cursor.slot).key, neighbour_of(edge)
            copy_bytes(address_of(row) + _STATE_ROW_BYTES, state, side.state_size)
        cursor.offset += side.shape.stride
    return rows.size


@native
def export_unreported(core: Core) -> int:
    """Put in `changed_rows` the vertices whose results are not those of the last query."""
    dirty, size = core.unreported, core.earlier.stride >> 1
    core.changed_rows.size = 0
    for index in range(dirty.size):
        coming = word(dirty, min(index + AHEAD, dirty.size - 1))
        prefetch(item(core.vertices, coming))
        prefetch(item(core.earlier, coming))
        vertex, reported = vertex_at(core, word(dirty, index)), item(core.earlier, word(dirty, index))
        present, difference = vertex.flags & ANNOUNCED != 0, 0
        for offset in range(0, size if present else 0, 8):
            value = at(Word, address_of(vertex) + VERTEX_BYTES + offset).value
            mask = core.last_result_word if offset + 8 == size else -1
            difference |= (value ^ at(Word, reported + offset).value) & mask
        if difference or present != (vertex.flags & WAS_REPORTED != 0):
            copy_record(push(core.changed_rows), address_of(vertex), core.vertices.stride)
    return 0
