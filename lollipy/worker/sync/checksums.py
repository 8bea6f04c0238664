"""Compiled: sums the hashes of copies by bucket, for the store and for a table, and lists chosen buckets."""

import ctypes
import math

from lollipy.events import Op
from lollipy.kernel.accessors import table_of, vertex_at
from lollipy.kernel.attributes import known_attributes
from lollipy.kernel.copies import serial_in, serial_of
from lollipy.kernel.cursor import CopyRow
from lollipy.kernel.index import slot_of
from lollipy.kernel.memory import copy_bytes, push, reserve, word
from lollipy.kernel.outbox import owner
from lollipy.kernel.packing import bundle_of, neighbour_of, weight_of
from lollipy.kernel.records import (
    AHEAD,
    BUNDLED,
    DETAILS_OFFSET,
    GROUP,
    NAMED,
    NO_SLOT,
    USED,
    Buffer,
    Byte,
    Cell,
    Column,
    Columns,
    Edge,
    Real,
    Store,
    Word,
)
from lollipy.kernel.table import end_of_entries, first_entry
from lollipy.native.primitives import (
    address_of,
    at,
    bits_of_float,
    inlined,
    native,
    out_of_line,
    prefetch,
    shift_right,
    wrapping_product,
)
from lollipy.native.structs import Address
from lollipy.worker.sync.records import Buckets

_COPY_ROW_BYTES = ctypes.sizeof(CopyRow)
_FIRST_MIXER, _SECOND_MIXER = 0xBF58476D1CE4E5B9 - 2**64, 0x94D049BB133111EB - 2**64


@inlined
def _mixed(hashed: int, value: int) -> int:
    """The SplitMix64 finaliser, over both."""
    bits = hashed ^ value
    bits = wrapping_product(bits ^ shift_right(bits, 30), _FIRST_MIXER)
    bits = wrapping_product(bits ^ shift_right(bits, 27), _SECOND_MIXER)
    return bits ^ shift_right(bits, 31)


@inlined
def _bucket(buckets: Buckets, pair: int) -> int:
    return shift_right(pair, 64 - buckets.bits)


@inlined
def _hash_of_copy(buckets: Buckets, pair: int, weight: float, words: Address) -> int:
    hashed = _mixed(pair, bits_of_float(weight + 0.0))  # which makes -0.0 the same as 0.0
    for place in range(buckets.first_word, buckets.words):
        hashed = _mixed(hashed, at(Word, words + 8 * place).value)
    return hashed


@out_of_line
def _add_delayed(buckets: Buckets) -> int:
    for index in range(buckets.delayed):
        prefetch(buckets.delayed_sums[index])
    for index in range(buckets.delayed):
        at(Word, buckets.delayed_sums[index]).value += buckets.delayed_hashes[index]
    buckets.delayed = 0
    return 0


@inlined
def _add_to(buckets: Buckets, bucket: int, hashed: int, count: int) -> None:
    index, buckets.delayed = buckets.delayed, buckets.delayed + 1
    buckets.delayed_sums[index] = buckets.cells + 8 * bucket
    buckets.delayed_hashes[index] = wrapping_product(hashed, count)
    if index + 1 == GROUP:
        _add_delayed(buckets)


@inlined
def _cell(column: Column, row: int) -> Address:
    return column.base + row * column.stride


@native
def add_rows(buckets: Buckets, columns: Columns, words: Column, count: int, found: Address) -> int:
    """Add a table's edges to the sums of all workers' buckets. `found` gets each edge's bucket."""
    for row in range(count):
        if at(Byte, _cell(columns.op, row)).value == Op.ADD_EDGE:
            src, dst = at(Word, _cell(columns.src, row)).value, at(Word, _cell(columns.dst, row)).value
            if buckets.undirected:
                src, dst = min(src, dst), max(src, dst)
            pair, weight = _mixed(_mixed(buckets.seed, src), dst), at(Real, _cell(columns.weight, row)).value
            bucket = owner(buckets.placement, src) << buckets.bits | _bucket(buckets, pair)
            at(Cell, found + 4 * row).value = bucket
            hashed = _hash_of_copy(buckets, pair, 1.0 if math.isnan(weight) else weight, _cell(words, row))
            _add_to(buckets, bucket, hashed, 1)
    return _add_delayed(buckets)


@out_of_line
def _add_bundle(buckets: Buckets, pair: int, edge: Edge) -> None:
    run = bundle_of(edge).oldest
    while run:
        hashed = _hash_of_copy(buckets, pair, run.weight, address_of(run) + DETAILS_OFFSET)
        _add_to(buckets, _bucket(buckets, pair), hashed, run.count)
        run = run.newer


@inlined
def _list_edges(store: Store, slot: int, listed: Buffer) -> int:
    """List a vertex's out-edges, and return their number. A branch on each entry would be mispredicted."""
    side, table = store.outgoing, table_of(store.outgoing, slot)
    prefetch(first_entry(table_of(side, min(slot + AHEAD, side.tables.size - 1))))
    first, count = reserve(listed, table.size + 1), 0
    for address in range(first_entry(table), end_of_entries(table, side.shape.stride), side.shape.stride):
        at(Word, first + 8 * count).value = address
        count += at(Edge, address).flags & USED
    return count


@native
def add_edges(store: Store, buckets: Buckets, listed: Buffer) -> int:
    """Add this partition's edges to its sums. `listed` is room to work in."""
    for slot in range(store.outgoing.tables.size):
        src = vertex_at(store.first, slot).key
        start = _mixed(buckets.seed, src)
        for index in range(_list_edges(store, slot, listed)):
            edge = at(Edge, word(listed, index))
            pair = _mixed(start, neighbour_of(edge))
            if buckets.undirected and src > neighbour_of(edge):
                continue
            if edge.flags & BUNDLED:
                _add_bundle(buckets, pair, edge)
            else:
                _add_to(
                    buckets,
                    _bucket(buckets, pair),
                    _hash_of_copy(buckets, pair, weight_of(edge), 0),
                    edge.copies,
                )
    return _add_delayed(buckets)


@inlined
def _add_row(copies: Buffer, src: int, edge: Edge, weight: float, serial: int) -> Address:
    row = at(CopyRow, push(copies))
    row.src, row.dst, row.weight, row.serial = src, neighbour_of(edge), weight, serial
    return address_of(row)


@out_of_line
def _export_edge(store: Store, copies: Buffer, src: int, edge: Edge) -> None:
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
def export_buckets(store: Store, buckets: Buckets, listed: Buffer, copies: Buffer) -> int:
    """Add a CopyRow for each copy in the wanted buckets, oldest first."""
    for slot in range(store.outgoing.tables.size):
        src = vertex_at(store.first, slot).key
        start = _mixed(buckets.seed, src)
        for index in range(_list_edges(store, slot, listed)):
            edge = at(Edge, word(listed, index))
            is_wanted = at(Byte, buckets.cells + _bucket(buckets, _mixed(start, neighbour_of(edge)))).value
            if is_wanted and (not buckets.undirected or src <= neighbour_of(edge)):
                _export_edge(store, copies, src, edge)
    return 0


@native
def find_vertices(store: Store, rows: Column, count: int, found: Address) -> int:
    """Set a byte for each row that would change nothing: a key, a bit for each attribute given, and those."""
    for row in range(count):
        slot, words = slot_of(store, at(Word, _cell(rows, row)).value), _cell(rows, row) + 8
        if slot != NO_SLOT:
            is_same = not store.drops_isolated or vertex_at(store.first, slot).flags & NAMED != 0
            for place in range(1, store.attributes.stride // 16):
                stored, given = (
                    at(Word, known_attributes(store, slot) + 8 * place),
                    at(Word, words + 8 * place),
                )
                is_same &= stored.value == given.value or not at(Word, words).value >> place & 1
            at(Byte, found + row).value = is_same
    return 0


@native
def number_rows(rows: Column, count: int, places: Address, bits: int, numbers: Address) -> int:
    """Give each row of words the index of the first equal one. `places` is an empty hash table of Cells."""
    for row in range(count):
        place = numbers  # an address makes a seed that no input can aim at
        for offset in range(0, rows.stride, 8):
            place = _mixed(place, at(Word, _cell(rows, row) + offset).value)
        while True:
            first, differs = at(Cell, places + 4 * (place & (1 << bits) - 1)), 0
            first.value = first.value if first.value else row + 1
            for offset in range(0, rows.stride, 8):
                own, other = _cell(rows, row) + offset, _cell(rows, first.value - 1) + offset
                differs |= at(Word, own).value ^ at(Word, other).value
            if not differs:
                break
            place += 1
        at(Word, numbers + 8 * row).value = first.value - 1
    return 0
