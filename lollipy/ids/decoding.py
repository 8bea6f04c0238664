"""Compiled: from keys back to names, and into their order."""

import ctypes

from lollipy.ids.records import (
    MARKED_BYTES,
    NAME_BYTES,
    NOTHING,
    SIGNED,
    SIGNED_MARK,
    TEXT,
    UNSIGNED,
    Name,
    Names,
    Ranked,
)
from lollipy.kernel.records import Byte, Word
from lollipy.labels import FIRST_PLAIN_KEY
from lollipy.native.primitives import at, c_function, inlined, native, out_of_line, prefetch
from lollipy.native.structs import Address

_copy_bytes = c_function("memmove", 3)

_AHEAD = 16  # names between a prefetch and its use
_RANKED = ctypes.sizeof(Ranked)
_PREFIX_BYTES = 7  # so that a prefix is never negative


@inlined
def _word(words: Address, index: int) -> Word:
    return at(Word, words + 8 * index)


@inlined
def _index_of(names: Names, key: int) -> int:
    """Keys have no gaps since the last release, so for most the search is over at once."""
    if names.count == 0 or key > _word(names.keys, names.count - 1).value:
        return -1
    low, high = max(names.count - 1 - (_word(names.keys, names.count - 1).value - key), 0), names.count - 1
    if _word(names.keys, low).value == key:
        return low
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if _word(names.keys, middle).value < key else (low, middle)
    return low if _word(names.keys, low).value == key else -1


@native
def describe(names: Names, values: Address, kinds: Address, count: int, unmark: bool) -> int:
    """Replace keys by what they stand for. Return a bit for each kind that there is."""
    for row in range(count):
        value, kind = _word(values, row), SIGNED
        if value.value < FIRST_PLAIN_KEY:
            index = _index_of(names, value.value)
            kind = NOTHING if index < 0 else TEXT
            value.value = 0 if index < 0 else names.records + _word(names.starts, index).value
        at(Byte, kinds + row).value = kind
    found = 0
    for row in range(count):
        value, kind_at = _word(values, row), at(Byte, kinds + row)
        if unmark and kind_at.value == TEXT:
            prefetch(_word(values, min(row + _AHEAD, count - 1)).value)
            text = value.value + NAME_BYTES
            if at(Name, value.value).length == MARKED_BYTES and at(Byte, text).value >= SIGNED_MARK:
                kind_at.value = SIGNED if at(Byte, text).value == SIGNED_MARK else UNSIGNED
                value.value = at(Word, text + 1).value
        found |= 1 << kind_at.value
    return found


@native
def spell(values: Address, kinds: Address, count: int, offsets: Address, text: Address) -> int:
    """Lay the names out as Arrow does, or only fill in `offsets` if `text` is 0. Other rows are empty."""
    size = 0
    for row in range(count):
        prefetch(_word(values, min(row + _AHEAD, count - 1)).value)
        _word(offsets, row).value = size
        if at(Byte, kinds + row).value == TEXT:
            name = _word(values, row).value
            if text:
                _copy_bytes(text + size, name + NAME_BYTES, at(Name, name).length)
            size += at(Name, name).length
    _word(offsets, count).value = size
    return size


@inlined
def _agreement(left: Address, right: Address, most: int) -> int:
    """How many bytes two names start with in common, up to `most`."""
    most, length = min(most, at(Name, left).length, at(Name, right).length), 0
    left, right = left + NAME_BYTES, right + NAME_BYTES
    while length + 8 <= most and at(Word, left + length).value == at(Word, right + length).value:
        length += 8
    while length < most and at(Byte, left + length).value == at(Byte, right + length).value:
        length += 1
    return length


@inlined
def _byte(name: Address, index: int) -> int:
    """Past the end it is -1, so that a name comes before those that continue it."""
    return at(Byte, name + NAME_BYTES + index).value if index < at(Name, name).length else -1


@out_of_line
def _precedes(left: Address, right: Address) -> bool:
    index = _agreement(left, right, at(Name, left).length)
    return _byte(left, index) < _byte(right, index)


@inlined
def _merge(names: Address, left: Address, middle: Address, end: Address, target: Address) -> None:
    right = middle
    while left < middle and right < end:
        one, other = at(Ranked, left), at(Ranked, right)
        takes_right = other.prefix < one.prefix
        if other.prefix == one.prefix:
            takes_right = _precedes(_word(names, other.row).value, _word(names, one.row).value)
        taken, item = at(Ranked, left + (right - left) * takes_right), at(Ranked, target)
        item.prefix, item.row = taken.prefix, taken.row
        left, right = left + _RANKED * (1 - takes_right), right + _RANKED * takes_right
        target += _RANKED
    _copy_bytes(target, left, middle - left)
    _copy_bytes(target + middle - left, right, end - right)


@native
def sort_names(names: Address, count: int, items: Address) -> int:
    """Replace Names' addresses by their order. `items` has room for twice as many Ranked.

    Bytes of UTF-8 sort as Python's strings do. The first few in which the names differ decide most.
    """
    first = _word(names, 0).value
    shared = at(Name, first).length
    for row in range(count):
        shared = _agreement(first, _word(names, row).value, shared)
    for row in range(count):
        item = at(Ranked, items + _RANKED * row)
        item.prefix, item.row = 0, row
        for index in range(shared, shared + _PREFIX_BYTES):
            item.prefix = item.prefix << 8 | max(_byte(_word(names, row).value, index), 0)
    size, width = _RANKED * count, _RANKED
    spare = items + size
    while width < size:
        for start in range(0, size, 2 * width):
            middle, end = min(start + width, size), min(start + 2 * width, size)
            _merge(names, items + start, items + middle, items + end, spare + start)
        items, spare, width = spare, items, 2 * width
    for row in range(count):
        _word(names, row).value = at(Ranked, items + _RANKED * row).row
    return 0
