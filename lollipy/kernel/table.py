"""Hash tables keyed by vertex: each vertex's edges, and the partition's index.

An edge list is its own hash table, so finding an edge costs one cache miss even at a hub. Small tables
are packed lists. Larger ones probe linearly and close gaps on removal, so they never hold tombstones.
"""

import random

import numpy as np

from lollipy.kernel.memory import copy_record, fill_bytes, give_block, take_block
from lollipy.kernel.packing import has_key, set_key, tag_of
from lollipy.kernel.records import PACKED_BITS, TABLE_SIZES, USED, WIDE_KEY, Arena, Entry, Shape, Table, Word
from lollipy.native.primitives import (
    address_of,
    at,
    inlined,
    native,
    out_of_line,
    shift_right,
    wrapping_product,
)
from lollipy.native.structs import Address

_MOST_SPLITS = 6
_LARGEST_SPLIT_BITS = 13  # larger blocks give their pages back instead


def _multiplier(seed: int) -> int:
    """Like the golden ratio, a continued fraction of only 1s and 2s spreads runs of ids evenly."""
    terms, numerator, denominator = random.Random(seed), 0, 1
    for _ in range(100):
        numerator, denominator = denominator, numerator + denominator * (1 + (terms.random() < 0.25))
    return (numerator << 64) // denominator | 1


# One for each capacity: with only one, keys that come in one table's order would pile up in a smaller one.
_MULTIPLIERS = np.array([_multiplier(bits) for bits in range(64)], np.uint64).view(np.int64)


@inlined
def first_entry(table: Table) -> Address:
    return table.block >> 6


@inlined
def end_of_entries(table: Table, stride: int) -> Address:
    bits = table.block & 63
    return (table.block >> 6) + stride * (table.size if bits <= PACKED_BITS else 1 << bits)


@inlined
def _home_of_tag(table: Table, stride: int, tag: int) -> Address:
    bits = table.block & 63
    index = shift_right(wrapping_product(tag, _MULTIPLIERS[bits]), 64 - bits) if bits > PACKED_BITS else 0
    return (table.block >> 6) + stride * index


@inlined
def home(table: Table, stride: int, key: int) -> Address:
    """Where the search for `key` starts."""
    return _home_of_tag(table, stride, tag_of(key))


@inlined
def _probe(table: Table, stride: int, key: int) -> Address:
    """Return the key's entry or the place for it, which in a packed table may be past the end."""
    address, end = home(table, stride, key), end_of_entries(table, stride)
    if table.block & 63 <= PACKED_BITS:
        while address != end and not has_key(address, key):
            address += stride
        return address
    while at(Entry, address).flags and not has_key(address, key):
        address += stride
        if address == end:
            address = first_entry(table)
    return address


@inlined
def _free_place(table: Table, stride: int, tag: int) -> Address:
    address, end = _home_of_tag(table, stride, tag), end_of_entries(table, stride)
    if table.block & 63 <= PACKED_BITS:
        return end
    while at(Entry, address).flags:
        address = first_entry(table) if address + stride == end else address + stride
    return address


@inlined
def find(table: Table, stride: int, key: int) -> Address:
    """Return the address of the key's entry, or 0."""
    address = _probe(table, stride, key)
    return address if address != end_of_entries(table, stride) and at(Entry, address).flags else 0


@inlined
def _free_list(shape: Shape, bits: int) -> Word:
    return at(Word, address_of(shape) + 8 + 8 * bits)


@inlined
def _split_a_larger_block(shape: Shape, bits: int) -> None:
    """A growing graph leaves outgrown blocks behind, and they can serve smaller tables."""
    larger = bits
    while larger < min(bits + _MOST_SPLITS, _LARGEST_SPLIT_BITS) and not _free_list(shape, larger).value:
        larger += 1
    block = _free_list(shape, larger).value
    if block and larger > bits:
        _free_list(shape, larger).value = at(Word, block).value
        size = shape.stride << bits
        for piece in range(block, block + (shape.stride << larger), size):
            give_block(_free_list(shape, bits), piece, size)


@out_of_line
def _resize(arena: Arena, shape: Shape, table: Table, bits: int) -> None:
    stride, old_bits = shape.stride, table.block & 63
    old, old_end = first_entry(table), end_of_entries(table, shape.stride)
    _split_a_larger_block(shape, bits)
    block = take_block(arena, _free_list(shape, bits), stride << bits)
    if bits > PACKED_BITS:
        fill_bytes(block, 0, stride << bits)
    table.block, table.size = block << 6 | bits, 0
    for address in range(old, old_end, stride):
        if at(Entry, address).flags:
            copy_record(_free_place(table, stride, at(Entry, address).tag), address, stride)
            table.size += 1
    if old and not shape.keeps_old_blocks:
        give_block(_free_list(shape, old_bits), old, stride << old_bits)


@inlined
def find_or_add(arena: Arena, shape: Shape, table: Table, key: int) -> Address:
    """Return the key's entry. A new one has no flags, and the caller must fill it in and set USED."""
    stride, bits = shape.stride, table.block & 63
    address = _probe(table, stride, key)
    if address != end_of_entries(table, stride) and at(Entry, address).flags:
        return address
    if table.block == 0 or table.size == (1 << bits if bits <= PACKED_BITS else 3 << (bits - 2)):
        _resize(arena, shape, table, bits + 1)
        address = _free_place(table, stride, tag_of(key))
    table.size += 1
    at(Entry, address).flags = 0
    return address


@native
def add_key(arena: Arena, shape: Shape, table: Table, key: int) -> Address:
    """Like find_or_add, for an IndexEntry."""
    entry = find_or_add(arena, shape, table, key)
    set_key(entry, key, USED | WIDE_KEY)
    return entry


@native
def clear(shape: Shape, table: Table) -> None:
    if table.block and not shape.keeps_old_blocks:
        bits = table.block & 63
        give_block(_free_list(shape, bits), first_entry(table), shape.stride << bits)
    table.block = table.size = 0


@inlined
def move_table(arena: Arena, shape: Shape, table: Table) -> None:
    """Give the table a new block, for the caller to fill."""
    if table.block:
        bits = table.block & 63
        table.block = take_block(arena, _free_list(shape, bits), shape.stride << bits) << 6 | bits


@inlined
def forget_free_blocks(shape: Shape) -> None:
    for bits in range(TABLE_SIZES):
        _free_list(shape, bits).value = 0


@inlined
def _close_gap(table: Table, stride: int, gap: Address) -> None:
    """Pull later entries of the run back, unless that would put one before its home."""
    first, end = first_entry(table), end_of_entries(table, stride)
    address = gap
    while True:
        address = first if address + stride == end else address + stride
        if not at(Entry, address).flags:
            break
        start = _home_of_tag(table, stride, at(Entry, address).tag)
        moves = (start <= gap) + (gap < address) + (address < start) == 2  # these are in cyclic order
        copy_record(gap, address, stride)  # harmless if it stays, and cheaper than a mispredicted branch
        gap += (address - gap) & -int(moves)
    at(Entry, gap).flags = 0


@native
def erase(arena: Arena, shape: Shape, table: Table, address: Address) -> None:
    stride, bits = shape.stride, table.block & 63
    if bits <= PACKED_BITS:
        copy_record(address, end_of_entries(table, stride) - stride, stride)
    else:
        _close_gap(table, stride, address)
    table.size -= 1
    if table.size == 0:
        clear(shape, table)
    elif 8 * table.size <= 1 << bits and bits > PACKED_BITS:  # a scan must cost about the size
        _resize(arena, shape, table, bits - 2)
