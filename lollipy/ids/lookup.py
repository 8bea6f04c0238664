"""Compiled: from names to keys."""

from lollipy.ids.records import (
    ADD,
    GROUP,
    HASH,
    MARKED_BYTES,
    NAME_BYTES,
    SIGNED_MARK,
    UNSIGNED_MARK,
    Lookup,
    Name,
    Names,
    Place,
)
from lollipy.kernel.records import Byte, Word
from lollipy.labels import FIRST_PLAIN_KEY, NO_VERTEX
from lollipy.native.primitives import (
    address_of,
    at,
    c_function,
    inlined,
    native,
    out_of_line,
    prefetch,
    shift_right,
    wrapping_product,
)
from lollipy.native.structs import Address

_copy_bytes = c_function("memmove", 3)

_MULTIPLIER = 0x2545F4914F6CDD1D
_START_BITS = 40
_START_MASK = (1 << _START_BITS) - 1
_ZERO, _MINUS = ord("0"), ord("-")
_MARKED = Lookup.offset_of("marked")
_LOW_DIGITS, _LOW = 10, 10**10  # a number is read in two halves, neither of which can overflow
_SIGNED_HIGH, _SIGNED_LOW = divmod(2**63, _LOW)
_UNSIGNED_HIGH, _UNSIGNED_LOW = divmod(2**64, _LOW)


@inlined
def _stir(state: int, word: int) -> int:
    state = wrapping_product(state ^ word, _MULTIPLIER)
    return state ^ shift_right(state, 32)


@inlined
def _last_word(text: Address, length: int) -> int:
    """The last 8 bytes, or all if there are fewer. Nothing past the end is read."""
    if length >= 8:
        return at(Word, text + length - 8).value
    word = 0
    for index in range(length):
        word |= at(Byte, text + index).value << 8 * index
    return word


@inlined
def _hash(text: Address, length: int, seed: int) -> int:
    state = _stir(seed, length)
    for offset in range(0, length - 8, 8):
        state = _stir(state, at(Word, text + offset).value)
    return _stir(_stir(state, _last_word(text, length)), 0)


@inlined
def _is_named(name: Name, text: Address, length: int) -> bool:
    if name.length != length:
        return False
    own = address_of(name) + NAME_BYTES
    difference = _last_word(own, length) ^ _last_word(text, length)
    for offset in range(0, length - 8, 8):
        difference |= at(Word, own + offset).value ^ at(Word, text + offset).value
    return difference == 0


@inlined
def _slot(names: Names, index: int) -> Word:
    return at(Word, names.slots + 8 * (index & names.mask))


@inlined
def _name_in(names: Names, slot: Word) -> Name:
    return at(Name, names.records + (slot.value & _START_MASK) - 1)


@inlined
def _probe(names: Names, text: Address, length: int, hashed: int) -> Word:
    """The name's slot, or the empty one that it would take."""
    index = hashed & names.mask
    while True:
        slot = _slot(names, index)
        if slot.value == 0:
            return slot
        if (slot.value ^ hashed) >> _START_BITS == 0 and _is_named(_name_in(names, slot), text, length):
            return slot
        index += 1


@out_of_line
def _append(names: Names, slot: Word, text: Address, length: int, hashed: int, key: int) -> bool:
    """Return False if there is no room."""
    if names.count == names.capacity or names.used + NAME_BYTES + length > names.room:
        return False
    name = at(Name, names.records + names.used)
    name.key, name.length = key, length
    _copy_bytes(address_of(name) + NAME_BYTES, text, length)
    at(Word, names.starts + 8 * names.count).value = names.used
    at(Word, names.keys + 8 * names.count).value = key
    slot.value = hashed & ~_START_MASK | names.used + 1
    names.used += NAME_BYTES + length
    names.count += 1
    names.last_key = max(names.last_key, key)
    return True


@out_of_line
def _mark(lookup: Lookup, index: int, mark: int, number: int) -> None:
    address = address_of(lookup) + _MARKED + index * MARKED_BYTES
    at(Byte, address).value, at(Word, address + 1).value = mark, number
    lookup.addresses[index], lookup.lengths[index] = address, MARKED_BYTES


@inlined
def _take_integer(lookup: Lookup, index: int, key: Word, number: int) -> None:
    if number >= FIRST_PLAIN_KEY:
        key.value, lookup.lengths[index] = number, -1
    else:
        _mark(lookup, index, SIGNED_MARK, number)


@inlined
def _read_integer(lookup: Lookup, index: int, key: Word) -> None:
    """Take text that is a 64-bit integer in its plain spelling as that integer."""
    text, length = lookup.addresses[index], lookup.lengths[index]
    if not 0 < length <= 20:
        return
    negative = at(Byte, text).value == _MINUS
    text, length = text + negative, length - negative
    if length == 0 or (at(Byte, text).value == _ZERO and length + negative > 1):
        return
    high = low = 0
    for place in range(length):
        digit = at(Byte, text + place).value - _ZERO
        if not 0 <= digit <= 9:
            return
        if place < length - _LOW_DIGITS:
            high = 10 * high + digit
        else:
            low = 10 * low + digit
    if negative:
        if high < _SIGNED_HIGH or (high == _SIGNED_HIGH and low <= _SIGNED_LOW):
            _take_integer(lookup, index, key, -high * _LOW - low)
    elif high < _SIGNED_HIGH or (high == _SIGNED_HIGH and low < _SIGNED_LOW):
        _take_integer(lookup, index, key, high * _LOW + low)
    elif high < _UNSIGNED_HIGH or (high == _UNSIGNED_HIGH and low < _UNSIGNED_LOW):
        _mark(lookup, index, UNSIGNED_MARK, (high - _UNSIGNED_HIGH) * _LOW + (low - _UNSIGNED_LOW))


@inlined
def _offset(lookup: Lookup, place: int) -> int:
    if lookup.offset_bytes == 4:
        return at(Place, lookup.offsets + 4 * place).value
    return at(Word, lookup.offsets + 8 * place).value


@inlined
def _gather(lookup: Lookup, first: int, size: int) -> None:
    """Find each row's bytes. An integer that is its own key is settled here, and gets the length -1."""
    for index in range(size):
        row = first + index
        place = at(Place, lookup.places + 4 * row).value if lookup.places else row
        key = at(Word, lookup.keys + 8 * row)
        if place < 0:
            _take_integer(lookup, index, key, key.value)
            continue
        start = _offset(lookup, place)
        lookup.addresses[index] = lookup.text + start
        lookup.lengths[index] = _offset(lookup, place + 1) - start
        prefetch(lookup.text + start)
        if lookup.textual:
            _read_integer(lookup, index, key)


@native
def look_up(names: Names, lookup: Lookup, start: int, stop: int) -> int:
    """Fill in the keys of some rows. Return `stop`, or the row for whose name there is no room."""
    addresses, lengths, hashes = lookup.addresses, lookup.lengths, lookup.hashes
    seed = 0 if lookup.action == HASH else names.seed
    for first in range(start, stop, GROUP):
        size = min(GROUP, stop - first)
        _gather(lookup, first, size)
        for index in range(size):
            if lengths[index] >= 0:
                hashes[index] = _hash(addresses[index], lengths[index], seed)
                prefetch(address_of(_slot(names, hashes[index])))
        for index in range(size):
            likely = address_of(_name_in(names, _slot(names, hashes[index])))
            prefetch(likely)
            prefetch(likely + NAME_BYTES + lengths[index])
        for index in range(size):
            text, length, hashed = addresses[index], lengths[index], hashes[index]
            key = at(Word, lookup.keys + 8 * (first + index))
            if length < 0:
                continue
            if lookup.action == HASH:
                key.value = hashed
                continue
            slot = _probe(names, text, length, hashed)
            if lookup.action == ADD and (slot.value == 0 or lookup.given_keys):
                new = key.value if lookup.given_keys else names.last_key + 1
                if not _append(names, slot, text, length, hashed, new):
                    return first + index
            key.value = _name_in(names, slot).key if slot.value else NO_VERTEX
    return stop


@native
def truncate(names: Names, count: int) -> int:
    """Keep only the first so many. No search for an earlier name passes a later one's slot."""
    while names.count > count:
        names.count -= 1
        names.used = at(Word, names.starts + 8 * names.count).value
        text, length = names.records + names.used + NAME_BYTES, at(Name, names.records + names.used).length
        _probe(names, text, length, _hash(text, length, names.seed)).value = 0
    return 0


@native
def rehash(names: Names) -> int:
    """Fill empty slots. Where a log gave one name two keys, the later wins."""
    for index in range(names.count):
        start = at(Word, names.starts + 8 * index).value
        text, length = names.records + start + NAME_BYTES, at(Name, names.records + start).length
        hashed = _hash(text, length, names.seed)
        _probe(names, text, length, hashed).value = hashed & ~_START_MASK | start + 1
    return 0
