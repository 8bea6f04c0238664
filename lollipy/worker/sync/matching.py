"""Compiled: looks a table's rows up in the store, and then lists the edges that no row has matched.

Only an edge with one copy can match. The coordinator compares the others. Edges are marked with two flags
that are free while all is quiet, and `export_unmatched` clears them.
"""

import ctypes
import math

from lollipy.kernel.accessors import table_of, vertex_at
from lollipy.kernel.attributes import known_attributes
from lollipy.kernel.copies import serial_in, serial_of
from lollipy.kernel.cursor import CopyRow
from lollipy.kernel.edges import prefetch_runs
from lollipy.kernel.index import find_slots
from lollipy.kernel.memory import copy_bytes, push
from lollipy.kernel.packing import bundle_of, neighbour_of, weight_of
from lollipy.kernel.records import (
    AHEAD,
    BUNDLED,
    DETAILS_OFFSET,
    GROUP,
    KEPT,
    NAMED,
    NO_SLOT,
    NOTED,
    USED,
    Buffer,
    Byte,
    Edge,
    Real,
    Store,
    Word,
)
from lollipy.kernel.table import end_of_entries, find, first_entry, home
from lollipy.native.primitives import address_of, at, inlined, native, out_of_line, prefetch
from lollipy.native.structs import Address
from lollipy.worker.sync.records import DIFFERENT, EQUAL, NEW, TableRows

_MATCHED = NOTED
_OUTDATED = KEPT  # a row has differed, and the last row for an edge is the one that counts
_COPY_ROW_BYTES = ctypes.sizeof(CopyRow)
_DST, _WEIGHT, _WORDS = 1, 2, 3  # columns


@inlined
def _cell(rows: TableRows, column: int, row: int) -> Address:
    return rows.columns + 8 * (column * rows.count + row)


@out_of_line
def _is_only_copy(store: Store, edge: Edge, rows: TableRows, row: int) -> bool:
    run = bundle_of(edge).oldest
    if run.newer or run.count > 1:
        return False
    is_same = run.weight == at(Real, _cell(rows, _WEIGHT, row)).value
    for place in range(rows.first_word, store.copy_bytes // 8):
        stored = at(Word, address_of(run) + DETAILS_OFFSET + 8 * place).value
        is_same &= stored == at(Word, _cell(rows, _WORDS + place, row)).value
    return is_same


@out_of_line
def _match_vertex(store: Store, slot: int, rows: TableRows, row: int) -> int:
    """The first of a vertex's words has a bit for each of the others that is given."""
    is_same = not store.drops_isolated or vertex_at(store.first, slot).flags & NAMED != 0
    for place in range(1, store.attributes.stride // 16):
        if at(Word, _cell(rows, _WORDS, row)).value >> place & 1:
            stored = at(Word, known_attributes(store, slot) + 8 * place).value
            is_same &= stored == at(Word, _cell(rows, _WORDS + place, row)).value
    return EQUAL if is_same else DIFFERENT


@inlined
def _match(store: Store, slot: int, rows: TableRows, row: int) -> int:
    side, weight = store.outgoing, at(Real, _cell(rows, _WEIGHT, row)).value
    if slot == NO_SLOT:
        return NEW
    if math.isnan(weight):
        return _match_vertex(store, slot, rows, row)
    edge = at(Edge, find(table_of(side, slot), side.shape.stride, at(Word, _cell(rows, _DST, row)).value))
    if not edge:
        return NEW
    if edge.flags & BUNDLED:
        is_same = _is_only_copy(store, edge, rows, row)
    else:
        is_same = edge.copies == 1 and weight_of(edge) == weight
    if is_same and not edge.flags & (_MATCHED | _OUTDATED):
        edge.flags |= _MATCHED
        return EQUAL
    if rows.replaces:
        edge.flags = edge.flags & ~_MATCHED | _OUTDATED
    return DIFFERENT


@native
def match_rows(store: Store, rows: TableRows) -> int:
    core, side = store.first, store.outgoing
    slots, items = core.group_slots, core.group_items
    for start in range(0, rows.count, GROUP):
        size = min(GROUP, rows.count - start)
        find_slots(core, _cell(rows, 0, start), 8, size)
        for index in range(size):
            prefetch(address_of(table_of(side, slots[index])))
        for index in range(size):
            if slots[index] != NO_SLOT:
                dst = at(Word, _cell(rows, _DST, start + index)).value
                items[index] = home(table_of(side, slots[index]), side.shape.stride, dst)
        prefetch_runs(core, size)
        for index in range(size):
            at(Byte, rows.outcomes + start + index).value = _match(store, slots[index], rows, start + index)
    return 0


@inlined
def _add_row(copies: Buffer, src: int, edge: Edge, weight: float, serial: int) -> Address:
    row = at(CopyRow, push(copies))
    row.src, row.dst, row.weight, row.serial = src, neighbour_of(edge), weight, serial
    return address_of(row)


@out_of_line
def _add_copies(store: Store, copies: Buffer, src: int, edge: Edge) -> None:
    if not edge.flags & BUNDLED:
        for _ in range(edge.copies):
            _add_row(copies, src, edge, weight_of(edge), serial_of(store.outgoing, edge).value)
        return
    run = bundle_of(edge).oldest
    while run:
        for place in range(run.count):
            row = _add_row(copies, src, edge, run.weight, serial_in(store, run, place))
            copy_bytes(row + _COPY_ROW_BYTES, address_of(run) + DETAILS_OFFSET, store.copy_bytes)
        run = run.newer


@native
def export_unmatched(store: Store, copies: Buffer, undirected: int) -> int:
    """Add a CopyRow for each copy, oldest first. An undirected edge is that from its lower key."""
    side, stride = store.outgoing, store.outgoing.shape.stride
    for slot in range(side.tables.size):
        table = table_of(side, slot)
        prefetch(first_entry(table_of(side, min(slot + AHEAD, side.tables.size - 1))))
        for address in range(first_entry(table), end_of_entries(table, stride), stride):
            edge = at(Edge, address)
            flags, edge.flags = edge.flags, edge.flags & ~(_MATCHED | _OUTDATED)
            if flags & (USED | _MATCHED) == USED:
                src = vertex_at(store.first, slot).key
                if not undirected or src <= neighbour_of(edge):
                    _add_copies(store, copies, src, edge)
    return 0
