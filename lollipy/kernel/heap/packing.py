"""Containers as words that hold no address, for other workers, for results and for the disk.

A packed container is its shape, its size and its items. In the place of its address stands the number of
words from there to it. A word that is no address, such as 0 for a field's default, stays as it is.
"""

from lollipy.kernel.heap.items import append, is_gap, nested_words, new, resize, stride_of
from lollipy.kernel.heap.records import Container, Heap
from lollipy.kernel.memory import item, push_word, word
from lollipy.kernel.records import Word
from lollipy.native.primitives import address_of, at, lowest_bit, native
from lollipy.native.structs import Address


@native
def _pack_at(heap: Heap, index: int) -> int:
    packed, container = heap.packed, at(Container, word(heap.packed, index))
    if address_of(container) <= 0:
        return 0
    at(Word, item(packed, index)).value = packed.size - index
    push_word(packed, container.shape)
    push_word(packed, container.size)
    first, stride = packed.size, stride_of(container)
    for place in range(container.used):
        for offset in range(0, 0 if is_gap(container, place) else stride, 8):
            push_word(packed, at(Word, container.block + place * stride + offset).value)
    for place in range(container.size if nested_words(container) else 0):
        words = nested_words(container)
        while words:
            _pack_at(heap, first + place * (stride >> 3) + lowest_bit(words))
            words &= words - 1
    return 0


@native
def pack(heap: Heap, words: Address, rows: int, width: int) -> int:
    """Put each row of words in `packed`, followed by its containers."""
    heap.packed.size = heap.packed_ends.size = 0
    for row in range(rows):
        start = heap.packed.size
        for column in range(width):
            push_word(heap.packed, at(Word, words + 8 * (row * width + column)).value)
        for column in range(width):
            _pack_at(heap, start + column)
        push_word(heap.packed_ends, 8 * heap.packed.size)
    return 0


@native
def unpack(heap: Heap, place: Address) -> Address:
    """Make the container that the packed word at this place stands for."""
    distance = at(Word, place).value
    if distance <= 0:
        return distance
    start = place + 8 * distance
    made, size = at(Container, new(heap, at(Word, start).value)), at(Word, start + 8).value
    if size:
        resize(heap, made, size)
    for index in range(size):
        source, target = start + 16 + index * stride_of(made), made.block + index * stride_of(made)
        for offset in range(0, stride_of(made), 8):
            is_nested = nested_words(made) >> (offset >> 3) & 1
            value = unpack(heap, source + offset) if is_nested else at(Word, source + offset).value
            at(Word, target + offset).value = value
        append(made, target)
    return address_of(made)


@native
def unpack_all(heap: Heap, places: Address, count: int) -> int:
    for place in range(places, places + 8 * count, 8):
        at(Word, place).value = unpack(heap, at(Word, place).value)
    return 0
