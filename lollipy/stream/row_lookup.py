"""Compiled: the hash table of keyed rows. It probes linearly, and a removal leaves no mark behind."""

from lollipy.kernel.records import Byte, Word
from lollipy.labels import NO_VERTEX
from lollipy.native.primitives import at, inlined, native, prefetch, shift_right, wrapping_product
from lollipy.native.structs import Address
from lollipy.stream.records import RowSlots

_GOLDEN_RATIO = 0x9E3779B97F4A7C15 - 2**64
_AHEAD = 16  # rows whose slots are being fetched


@inlined
def _home(table: RowSlots, key: int) -> int:
    return shift_right(wrapping_product(key ^ shift_right(key, 32), _GOLDEN_RATIO), table.shift)


@inlined
def _slot(table: RowSlots, index: int) -> Address:
    return table.slots + (index & table.mask) * table.row_bytes


@inlined
def _copy(table: RowSlots, target: Address, source: Address) -> None:
    for offset in range(0, table.row_bytes, 8):
        at(Word, target + offset).value = at(Word, source + offset).value


@inlined
def _erase(table: RowSlots, gap: int) -> None:
    """Move back each later row that would otherwise be cut off from its home."""
    index = gap + 1
    while (key := at(Word, _slot(table, index)).value) != NO_VERTEX:
        if (index - _home(table, key)) & table.mask >= index - gap:
            _copy(table, _slot(table, gap), _slot(table, index))
            gap = index
        index += 1
    at(Word, _slot(table, gap)).value = NO_VERTEX


@native
def exchange(table: RowSlots, rows: Address, stays: Address, earlier: Address, count: int) -> int:
    """Store each row that `stays`, and remove the others by key. `earlier` gets the row that each key had."""
    size = table.row_bytes
    for row in range(count):
        ahead = at(Word, rows + min(row + _AHEAD, count - 1) * size).value
        prefetch(_slot(table, _home(table, ahead)))
        key = at(Word, rows + row * size).value
        index = _home(table, key)
        while (found := at(Word, _slot(table, index)).value) != key and found != NO_VERTEX:
            index += 1
        if earlier:
            _copy(table, earlier + row * size, _slot(table, index))
        if at(Byte, stays + row).value:
            _copy(table, _slot(table, index), rows + row * size)
            table.count += found == NO_VERTEX
        elif found != NO_VERTEX:
            _erase(table, index)
            table.count -= 1
    return 0
