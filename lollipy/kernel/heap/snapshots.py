"""Copies that later writes leave alone: those that messages carry, and those that queries have reported."""

from lollipy.kernel.accessors import store_of, vertex_at
from lollipy.kernel.heap.items import equal, nested_words, own, share, stride_of
from lollipy.kernel.heap.packing import unpack
from lollipy.kernel.heap.records import MUTABLE, Container, Heap
from lollipy.kernel.memory import item, push, word
from lollipy.kernel.records import ANNOUNCED, VERTEX_BYTES, WAS_DELIVERED, Word
from lollipy.kernel.trial_hooks import Write, before
from lollipy.native.primitives import address_of, at, inlined, lowest_bit, native
from lollipy.native.structs import Address


@native
def snapshot(heap: Heap, address: Address) -> Address:
    """A deep copy, which shares all that cannot change."""
    if not address:
        return 0
    original = copy = at(Container, address)
    if original.shape & MUTABLE:
        copy = at(Container, share(heap, original, original.shape))
    for place in range(original.used if nested_words(original) else 0):
        words = nested_words(original)
        while words:
            offset, words = place * stride_of(original) + 8 * lowest_bit(words), words & words - 1
            inner = snapshot(heap, at(Word, original.block + offset).value)
            if inner != at(Word, original.block + offset).value:
                if address_of(copy) == address:
                    copy = at(Container, share(heap, original, original.shape))
                own(heap, copy)
                at(Word, copy.block + offset).value = inner
    return address_of(copy)


@inlined
def _holds(heap: Heap, earlier: Word, value: Address) -> bool:
    return earlier.value > 0 and equal(heap, at(Container, earlier.value), at(Container, value)) != 0


@native
def settle(heap: Heap) -> int:
    """Bring the results that are containers up to date. Equal values get one address.

    The kernel can then find the changes as it does for numbers, by comparing words.
    """
    view = heap.view_state
    for index in range(view.unreported.size):
        slot = word(view.unreported, index)
        vertex = vertex_at(view, slot)
        before(store_of(view), Write.SLOT.value, slot, 0)
        for field in range(heap.results.size if vertex.flags & ANNOUNCED else 0):
            state, offset = address_of(vertex) + VERTEX_BYTES, word(heap.results, field)
            value = at(Word, state + word(heap.state, field)).value
            value = value if value else unpack(heap, heap.defaults + 8 * field)
            reported = at(Word, item(view.earlier, slot) + offset)
            delivered = at(Word, address_of(reported) + (view.earlier.stride >> 1))
            is_reported = _holds(heap, reported, value)
            if vertex.flags & WAS_DELIVERED and _holds(heap, delivered, value):
                value = delivered.value
            else:
                value = reported.value if is_reported else snapshot(heap, value)
            at(Word, state + offset).value = value
            if is_reported:
                reported.value = value
    return 0


@native
def post(heap: Heap, address: Address) -> int:
    """Keep a copy for a message, and return its ticket. A free place holds the next free ticket, negated."""
    if not address:
        return 0
    if not heap.free_ticket:
        at(Word, push(heap.in_transit)).value = 0
        heap.free_ticket = heap.in_transit.size
    ticket = heap.free_ticket
    place = at(Word, item(heap.in_transit, ticket - 1))
    heap.free_ticket, place.value = -place.value, snapshot(heap, address)
    heap.posted += 1
    return ticket


@native
def read_in_transit(heap: Heap, ticket: int) -> Address:
    return word(heap.in_transit, ticket - 1) if ticket else 0


@native
def drop_in_transit(heap: Heap, ticket: int) -> int:
    if ticket:
        at(Word, item(heap.in_transit, ticket - 1)).value, heap.free_ticket = -heap.free_ticket, ticket
        heap.posted -= 1
    return 0


@native
def post_all(heap: Heap, words: Address, count: int) -> int:
    """Turn the containers of messages that have come from another worker into tickets."""
    for place in range(words, words + 8 * count, 8):
        at(Word, place).value = post(heap, at(Word, place).value)
    return 0


@native
def take_all(heap: Heap, words: Address, count: int) -> int:
    """Turn the tickets of messages that are leaving into their containers."""
    for place in range(words, words + 8 * count, 8):
        ticket = at(Word, place).value
        at(Word, place).value = read_in_transit(heap, ticket)
        drop_in_transit(heap, ticket)
    return 0
