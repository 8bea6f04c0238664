"""Finds, adds, removes, compares and sorts the items of any container.

An item is a few words, of which the first are its key. A small set or dict is searched from end to end.
A larger one has a hash index after its items: a link for each place, and then as many buckets.
"""

import ctypes

from lollipy.kernel.accessors import store_of
from lollipy.kernel.heap.records import (
    COUNT_MASK,
    FLOAT_SHIFT,
    FUNCTIONS,
    HASHED,
    KEY_SHIFT,
    MOST_WORDS,
    NESTED_SHIFT,
    WIDTH_SHIFT,
    Container,
    Heap,
)
from lollipy.kernel.memory import copy_bytes, fill_bytes, take_block
from lollipy.kernel.records import SCRAMBLE, Cell, Real, Word
from lollipy.kernel.trial_hooks import before_write
from lollipy.native.primitives import address_of, at, call_handler, inlined, native, wrapping_product
from lollipy.native.structs import Address

HEADER_BYTES = ctypes.sizeof(Container)
_FIRST_CAPACITY, _LONGEST_SEARCH, _MOST_ITEMS = 4, 8, 1 << 31
_FIRST_RUN = 8
_GAP = 0xFFFFFFFF  # the link of a removed item. Other links are a place plus 1, or 0 at a chain's end
_NOT_AN_INTEGER = 1 << NESTED_SHIFT | 1 << FLOAT_SHIFT
_EQUAL = FUNCTIONS.index("equal")


@inlined
def stride_of(container: Container) -> int:
    return 8 * (container.shape >> WIDTH_SHIFT & COUNT_MASK)


@inlined
def nested_words(container: Container) -> int:
    """A bit for each word of an item that is a container."""
    return container.shape >> NESTED_SHIFT & (1 << MOST_WORDS) - 1


@inlined
def _is_indexed(container: Container) -> bool:
    return container.shape & HASHED != 0 and container.capacity > _LONGEST_SEARCH


@inlined
def _link(container: Container, place: int) -> Cell:
    return at(Cell, container.block + container.capacity * stride_of(container) + 4 * place)


@inlined
def is_gap(container: Container, place: int) -> bool:
    return container.size < container.used and _link(container, place).value == _GAP


@inlined
def allocate(heap: Heap, size: int) -> Address:
    arena = heap.arena
    if arena.next + size > arena.end:
        return take_block(arena, arena.free_runs, size)  # that list stays empty
    arena.next, arena.taken = arena.next + size, arena.taken + size
    return arena.next - size


@inlined
def _copy_item(target: Address, source: Address, stride: int) -> None:
    """Word by word, as it has just been written. LLVM would vectorise a plain loop, which is slower."""
    for offset in range(0, 32, 8):
        if offset < stride:
            at(Word, target + offset).value = at(Word, source + offset).value
    if stride > 32:
        copy_bytes(target + 32, source + 32, stride - 32)


@inlined
def new_block(heap: Heap, container: Container, copies: bool) -> None:
    """The word before a block is where the collector notes its new address."""
    size = container.capacity * (stride_of(container) + 8 * _is_indexed(container))
    block = allocate(heap, 8 + size) + 8
    at(Word, block - 8).value = 0
    if copies:
        copy_bytes(block, container.block, size)
    container.block = block


@native
def new(heap: Heap, shape: int) -> Address:
    made = at(Container, allocate(heap, HEADER_BYTES))
    made.shape, made.owner = shape, heap.owner
    made.block = made.size = made.used = made.capacity = 0
    return address_of(made)


@native
def share(heap: Heap, container: Container, shape: int) -> Address:
    """A shallow copy, in constant time."""
    made = at(Container, allocate(heap, HEADER_BYTES))
    container.owner = 0
    _copy_item(address_of(made), address_of(container), HEADER_BYTES)
    made.shape = shape
    if not container.size:  # its block may be for other items
        made.capacity = 0
    return address_of(made)


@inlined
def _claim(heap: Heap, container: Container) -> None:
    """The caller gives it a block of its own."""
    if container.owner != heap.owner:
        before_write(store_of(heap.view_state), address_of(container), HEADER_BYTES)
        container.owner = heap.owner


@native
def own(heap: Heap, container: Container) -> int:
    """Make it safe to write to its items, which keep their places."""
    if container.owner != heap.owner:
        _claim(heap, container)
        new_block(heap, container, True)
    return 0


@inlined
def clear(heap: Heap, container: Container) -> int:
    _claim(heap, container)
    container.size = container.used = container.capacity = 0
    return 0


@native
def skip_gaps(heap: Heap, container: Container, place: int) -> int:
    while place < container.used and is_gap(container, place):
        place += 1
    return place


@inlined
def _has_integer_keys(shape: int) -> bool:
    return shape & (COUNT_MASK << KEY_SHIFT | _NOT_AN_INTEGER) == 1 << KEY_SHIFT


@inlined
def _mixed(code: int, value: int) -> int:
    code = wrapping_product(code ^ value ^ value >> 32, SCRAMBLE)
    return code ^ code >> 32 & 0xFFFFFFFF


@native
def _hash(key: Address, count: int, shape: int) -> int:
    code = 0
    for index in range(count):
        value = at(Word, key + 8 * index).value
        if shape >> FLOAT_SHIFT + index & 1 and at(Real, key + 8 * index).value == 0:
            value = 0  # it may be -0.0
        elif shape >> NESTED_SHIFT + index & 1 and value:
            inner, value = at(Container, value), 0
            for place in range(inner.used):
                if not is_gap(inner, place):
                    part = _hash(inner.block + place * stride_of(inner), stride_of(inner) >> 3, inner.shape)
                    value = (value if inner.shape & HASHED else wrapping_product(value, SCRAMBLE)) ^ part
        code = _mixed(code, value)
    return code


@inlined
def _bucket(container: Container, key: Address) -> Cell:
    if _has_integer_keys(container.shape):
        code = _mixed(0, at(Word, key).value)
    else:
        code = _hash(key, container.shape >> KEY_SHIFT & COUNT_MASK, container.shape)
    return _link(container, container.capacity + (code & container.capacity - 1))


@inlined
def _are_same(heap: Heap, one: Address, other: Address, count: int, shape: int) -> bool:
    for index in range(count):
        left, right = at(Word, one + 8 * index).value, at(Word, other + 8 * index).value
        if left == right:
            continue
        if not shape >> index & _NOT_AN_INTEGER:
            return False
        if shape >> FLOAT_SHIFT + index & 1:
            if at(Real, one + 8 * index).value != at(Real, other + 8 * index).value:
                return False
        elif not call_handler(heap.functions[_EQUAL], heap, left, right, 0):  # numba has no mutual recursion
            return False
    return True


@inlined
def find(heap: Heap, container: Container, key: Address) -> int:
    """The place of the first item with this key, or -1."""
    shape, block, stride = container.shape, container.block, stride_of(container)
    count = shape >> KEY_SHIFT & COUNT_MASK
    if _is_indexed(container):
        place = _bucket(container, key).value - 1
        while place >= 0 and not _are_same(heap, block + place * stride, key, count, shape):
            place = _link(container, place).value - 1
        return place
    if shape & HASHED and _has_integer_keys(shape):  # with no branch on the keys, which cannot be predicted
        found, place, wanted = -1, container.size, at(Word, key).value
        while place:
            place -= 1
            found = place if at(Word, block + place * stride).value == wanted else found
        return found
    for place in range(container.size):
        if _are_same(heap, block + place * stride, key, count, shape):
            return place
    return -1


@inlined
def append(container: Container, item: Address) -> int:
    """There must be room. Return its place."""
    place, stride = container.used, stride_of(container)
    _copy_item(container.block + place * stride, item, stride)
    if _is_indexed(container):
        bucket = _bucket(container, item)
        _link(container, place).value, bucket.value = bucket.value, place + 1
    container.used, container.size = place + 1, container.size + 1
    return place


@native
def resize(heap: Heap, container: Container, count: int) -> None:
    """Give it a new block, with no gaps, and with room for at least so many items."""
    if count > _MOST_ITEMS:
        raise MemoryError
    block, used, stride = container.block, container.used, stride_of(container)
    links = address_of(_link(container, 0)) if container.size < used else 0
    clear(heap, container)
    container.capacity = _FIRST_CAPACITY if container.shape & HASHED else count
    while container.capacity < count:
        container.capacity *= 2
    new_block(heap, container, False)
    if _is_indexed(container):
        fill_bytes(address_of(_link(container, container.capacity)), 0, 4 * container.capacity)
    elif not links:
        if used:
            copy_bytes(container.block, block, used * stride)
        container.size = container.used = used
        return
    for place in range(used):
        if not links or at(Cell, links + 4 * place).value != _GAP:
            append(container, block + place * stride)


@native
def put(heap: Heap, container: Container, item: Address, shape: int) -> int:
    """Add an item, or put it in the place of one with its key in a set or dict. Return its place."""
    if container.shape != shape:  # it was made empty, before the type of its items was known
        if container.size:
            raise TypeError("a compiled container holds items of one type")
        clear(heap, container)
        container.shape = shape
    if shape & HASHED:
        place = find(heap, container, item)
        if place >= 0:
            key_bytes, stride = 8 * (shape >> KEY_SHIFT & COUNT_MASK), stride_of(container)
            if key_bytes < stride:
                own(heap, container)
                _copy_item(container.block + place * stride + key_bytes, item + key_bytes, stride - key_bytes)
            return place
    if container.owner != heap.owner and not _is_indexed(container):
        resize(heap, container, container.size + 1)
    elif container.used == container.capacity:
        resize(heap, container, max(2 * container.size, _FIRST_CAPACITY))
    elif container.owner != heap.owner:
        own(heap, container)
    return append(container, item)


@native
def erase(heap: Heap, container: Container, place: int) -> int:
    own(heap, container)
    stride = stride_of(container)
    item = container.block + place * stride
    container.size -= 1
    if _is_indexed(container):
        link = _bucket(container, item)
        while link.value != place + 1:
            link = _link(container, link.value - 1)
        link.value, _link(container, place).value = _link(container, place).value, _GAP
        fill_bytes(item, 0, stride)  # so a gap leads to no container
        while container.used and _link(container, container.used - 1).value == _GAP:
            container.used -= 1
    else:
        container.used -= 1
        copy_bytes(item, item + stride, (container.used - place) * stride)
    if container.capacity > max(_LONGEST_SEARCH, 8 * container.size):
        resize(heap, container, 2 * container.size)
    return 0


@native
def equal(heap: Heap, one: Container, other: Container) -> int:
    if one.size != other.size:
        return 0
    stride = stride_of(one)
    for place in range(0 if one.block == other.block else one.used):
        if not is_gap(one, place):
            item = one.block + place * stride
            match = find(heap, other, item) if one.shape & HASHED else place
            if match < 0 or not _are_same(heap, item, other.block + match * stride, stride >> 3, one.shape):
                return 0
    return 1


@native
def _compare(one: Address, other: Address, count: int, shape: int) -> int:
    """Below, at or above zero, by the first words that differ."""
    for index in range(count):
        left, right, sign = at(Word, one + 8 * index).value, at(Word, other + 8 * index).value, 0
        if shape >> FLOAT_SHIFT + index & 1:
            first, second = at(Real, one + 8 * index).value, at(Real, other + 8 * index).value
            sign = int(first > second) - int(first < second)
        elif not shape >> NESTED_SHIFT + index & 1:
            sign = int(left > right) - int(left < right)
        elif left != right:
            mine, theirs = at(Container, left), at(Container, right)
            stride, place = stride_of(mine), 0
            while not sign and place < min(mine.size, theirs.size):
                offset, place = place * stride, place + 1
                sign = _compare(mine.block + offset, theirs.block + offset, stride >> 3, mine.shape)
            sign = sign if sign else mine.size - theirs.size
        if sign:
            return sign
    return 0


@native
def order(heap: Heap, one: Address, other: Address, shape: int) -> int:
    """Compare two items that have this shape."""
    return _compare(one, other, shape >> KEY_SHIFT & COUNT_MASK, shape)


@native
def sort(heap: Heap, container: Container, count: int, sign: int) -> int:
    """Sort a list, stably, by the first so many words of its items: in short runs, which are then merged."""
    own(heap, container)
    shape, stride, source = container.shape, stride_of(container), container.block
    end, run, spare = container.size * stride, _FIRST_RUN * stride, allocate(heap, stride)
    for place in range(1, container.size):
        item = source + place * stride
        first = item - place % _FIRST_RUN * stride
        _copy_item(spare, item, stride)
        while item > first and sign * _compare(item - stride, spare, count, shape) > 0:
            _copy_item(item, item - stride, stride)
            item -= stride
        _copy_item(item, spare, stride)
    if run < end:
        new_block(heap, container, False)
    target = container.block
    while run < end:
        for start in range(0, end, 2 * run):
            left, middle, stop = start, min(start + run, end), min(start + 2 * run, end)
            right = middle
            for place in range(start, stop, stride):
                if left < middle and (
                    right == stop or sign * _compare(source + left, source + right, count, shape) <= 0
                ):
                    item, left = source + left, left + stride
                else:
                    item, right = source + right, right + stride
                _copy_item(target + place, item, stride)
        source, target, run = target, source, 2 * run
    container.block = source
    return 0
