"""The index from a vertex's key to its slot.

Most graphs number their vertices from about 0, and string ids are numbered as they come. For such keys
the index is an array of 4 bytes a key, which mostly stays in cache. Other keys go in a hash table.
"""

import ctypes

from lollipy.kernel.accessors import store_of
from lollipy.kernel.memory import free, zeroed
from lollipy.kernel.packing import key_at
from lollipy.kernel.records import (
    BUFFER_BYTES,
    NO_SLOT,
    Buffer,
    Cell,
    Envelope,
    IndexEntry,
    Store,
    ViewState,
    Word,
)
from lollipy.kernel.table import add_key, clear, end_of_entries, erase, find, first_entry, home
from lollipy.kernel.trial_hooks import Write, before
from lollipy.native.primitives import (
    address_of,
    at,
    bit_length,
    inlined,
    is_index,
    native,
    prefetch,
    shift_right,
)
from lollipy.native.structs import Address

WITHOUT_SIGN = (1 << 63) - 1
_STRIDE = ctypes.sizeof(IndexEntry)
_CELL_OFFSET = IndexEntry.offset_of("cell")
_CELL_BYTES = ctypes.sizeof(Cell)
_KEYS_PER_VERTEX = 8  # the sparsest numbering that an array is used for


@inlined
def _array(store: Store, key: int) -> Buffer:
    return at(Buffer, address_of(store.plain_keys) + BUFFER_BYTES * shift_right(key, 63))


@inlined
def _prefetch_key(store: Store, key: int) -> None:
    array, number = _array(store, key), key & WITHOUT_SIGN
    prefetch(
        array.base + _CELL_BYTES * number if number < array.size else home(store.other_keys, _STRIDE, key)
    )


@inlined
def find_cell(store: Store, key: int) -> Cell:
    """The key's cell, or null. A cell that holds 0 is unused."""
    array, number = _array(store, key), key & WITHOUT_SIGN
    if number < array.size:
        return at(Cell, array.base + _CELL_BYTES * number)
    entry = find(store.other_keys, _STRIDE, key)
    return at(Cell, entry + _CELL_OFFSET if entry else 0)


@inlined
def slot_of(store: Store, key: int) -> int:
    """The slot of a vertex that is in the graph, or NO_SLOT."""
    cell = find_cell(store, key)
    return (cell.value >> 1) - 1 if cell and cell.value & 1 else NO_SLOT


@inlined
def find_slots(view: ViewState, keys: Address, stride: int, count: int) -> None:
    """Fill `group_slots` for keys that lie `stride` bytes apart."""
    store = store_of(view)
    cells, size, slots = store.plain_keys.base, store.plain_keys.size, view.group_slots
    for index in range(count):
        key = at(Word, keys + index * stride).value
        if is_index(key, size):
            prefetch(cells + _CELL_BYTES * key)
        else:
            _prefetch_key(store, key)
    for index in range(count):
        key = at(Word, keys + index * stride).value
        if is_index(key, size):
            cell = at(Cell, cells + _CELL_BYTES * key).value
            slots[index] = ((cell >> 1) & -(cell & 1)) - 1
        else:
            slots[index] = slot_of(store, key)


@inlined
def find_targets(view: ViewState, count: int) -> None:
    """Fill `group_slots` for the group's messages, and fetch their vertices."""
    store, slots, messages = store_of(view), view.group_slots, view.group_messages
    sign = at(Envelope, messages[0]).target & ~WITHOUT_SIGN  # most likely, that of all
    cells, size = _array(store, sign).base, _array(store, sign).size
    vertices, stride = view.vertices.base, view.vertices.stride
    for index in range(count):
        key = at(Envelope, messages[index]).target
        if is_index(key ^ sign, size):
            prefetch(cells + _CELL_BYTES * (key ^ sign))
        else:
            _prefetch_key(store, key)
    for index in range(count):
        key = at(Envelope, messages[index]).target
        if is_index(key ^ sign, size):
            cell = at(Cell, cells + _CELL_BYTES * (key ^ sign)).value
            slot = ((cell >> 1) & -(cell & 1)) - 1
        else:
            slot = slot_of(store, key)
        prefetch(vertices + slot * stride)
        slots[index] = slot


@native
def _place(store: Store, key: int) -> Cell:
    cell = find_cell(store, key)
    if not cell:
        cell = at(Cell, add_key(store.fixed_arena, store.index_shape, store.other_keys, key) + _CELL_OFFSET)
        cell.value = 0
    return cell


@native
def _widen(store: Store, array: Buffer, size: int) -> None:
    """Pages are touched only where they hold a key, so a worker pays for its own runs of ids alone."""
    wider = zeroed(size, _CELL_BYTES)
    for offset in range(0, _CELL_BYTES * array.size, _CELL_BYTES):
        if at(Cell, array.base + offset).value:
            at(Cell, wider + offset).value = at(Cell, array.base + offset).value
    free(array.base)
    array.base, array.size, array.capacity = wider, size, size
    old = store.spare_table
    old.block, old.size = store.other_keys.block, store.other_keys.size
    store.other_keys.block = store.other_keys.size = 0
    for address in range(first_entry(old), end_of_entries(old, _STRIDE), _STRIDE):
        entry = at(IndexEntry, address)
        if entry.flags:
            _place(store, key_at(address)).value = entry.cell
    clear(store.index_shape, old)


@native
def add_cell(store: Store, key: int) -> Cell:
    """Like find_cell, but never null."""
    array, number = _array(store, key), key & WITHOUT_SIGN
    dense = _KEYS_PER_VERTEX * store.vertex_count * store.placement.workers + store.limits.always_dense_keys
    if array.size <= number < dense and not store.trial:
        _widen(store, array, 1 << bit_length(number))
    before(store, Write.KEY.value, key, 0)
    return _place(store, key)


@native
def drop_cell(store: Store, key: int) -> None:
    before(store, Write.KEY.value, key, 0)
    cell = find_cell(store, key)
    cell.value = 0
    if key & WITHOUT_SIGN >= _array(store, key).size:
        erase(store.fixed_arena, store.index_shape, store.other_keys, address_of(cell) - _CELL_OFFSET)


@native
def locate(store: Store, key: int) -> int:
    return slot_of(store, key)
