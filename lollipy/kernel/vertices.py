"""A partition's vertices: their slots, and the earlier results that make a query cost what changed.

In each view, a vertex has two earlier results side by side: the one `reported` at the last query of any
kind, and the one `delivered` by the last changes(). A removed vertex keeps its slot while it has either. That
is how changes() can list it, and how it finds its last result again if it comes back before the next query.
"""

import ctypes

from lollipy.kernel.accessors import store_of, vertex_at, view_at
from lollipy.kernel.attributes import set_attributes
from lollipy.kernel.index import add_cell, drop_cell, find_cell
from lollipy.kernel.memory import (
    WRITE_AHEAD,
    copy_record,
    fill_bytes,
    item,
    push,
    push_word,
    reserve,
    word,
)
from lollipy.kernel.records import (
    ANNOUNCED,
    GROUP,
    NAMED,
    UNDELIVERED,
    UNREPORTED,
    UNTOTALLED,
    VERTEX_BYTES,
    WAS_DELIVERED,
    WAS_REPORTED,
    Buffer,
    Cell,
    Delivery,
    Store,
    Table,
    Vertex,
    ViewState,
    Word,
)
from lollipy.kernel.trial_hooks import Write, before
from lollipy.native.primitives import address_of, at, bit_length, inlined, native, prefetch
from lollipy.native.structs import Address

_TABLE_BYTES = ctypes.sizeof(Table)
_SPARSEST_TO_SORT = 128
_NOTHING_QUEUED = float("inf")


@inlined
def mark_changed(view: ViewState, slot: int) -> int:
    vertex = vertex_at(view, slot)
    if ~vertex.flags & (UNREPORTED | UNTOTALLED):
        if not vertex.flags & UNREPORTED:
            push_word(view.unreported, slot)
        if not vertex.flags & UNDELIVERED:
            push_word(view.undelivered, slot)
        if view.lists_untotalled and not vertex.flags & UNTOTALLED:
            push_word(view.untotalled, slot)
        vertex.flags |= UNREPORTED | UNDELIVERED | UNTOTALLED
    return 0


@inlined
def reset_state(view: ViewState, slot: int) -> None:
    state = item(view.vertices, slot) + VERTEX_BYTES
    copy_record(state, view.blank_vertex + VERTEX_BYTES, view.vertices.stride - VERTEX_BYTES)
    mark_changed(view, slot)


@inlined
def _copy_results(view: ViewState, target: Address, vertex: Address) -> bool:
    """Copy a vertex's result fields, and return whether that changed anything."""
    difference = 0
    for offset in range(0, view.earlier.stride >> 1, 8):
        value = at(Word, vertex + VERTEX_BYTES + offset).value
        if offset + 8 == view.earlier.stride >> 1:
            value &= view.last_result_word
        difference |= value ^ at(Word, target + offset).value
        at(Word, target + offset).value = value
    return difference != 0


@native
def add_record(view: ViewState) -> None:
    """Give a view its records for one more slot."""
    vertex = at(Vertex, push(view.vertices))
    vertex.flags, vertex.lowest_queued = 0, _NOTHING_QUEUED
    _copy_results(view, push(view.earlier), view.blank_vertex)
    if view.apart:
        at(Word, push(view.degrees)).value = 0


@native
def _take_slot(store: Store) -> int:
    if store.free_slots.size:
        store.free_slots.size -= 1
        return word(store.free_slots, store.free_slots.size)
    for number in range(store.views.size):
        add_record(view_at(store, number))
    fill_bytes(push(store.outgoing.tables), 0, _TABLE_BYTES)
    fill_bytes(push(store.incoming.tables), 0, _TABLE_BYTES)
    if store.attributes.stride:
        push(store.attributes)
    return store.first.vertices.size - 1


@native
def add_vertex(store: Store, key: int) -> int:
    """Add a vertex that is not in the graph, and return its slot. The views hear of it later."""
    cell = add_cell(store, key)
    slot = (cell.value >> 1) - 1 if cell.value else _take_slot(store)
    cell.value = (slot + 1) << 1 | 1
    before(store, Write.SLOT.value, slot, 0)
    for number in range(store.views.size):
        vertex_at(view_at(store, number), slot).key = key
        reset_state(view_at(store, number), slot)
    if store.attributes.stride:
        set_attributes(store, slot, store.blank_attributes)
    push_word(store.born, slot)
    store.vertex_count += 1
    return slot


@native
def release_if_forgotten(store: Store, slot: int) -> None:
    for number in range(store.views.size):
        if vertex_at(view_at(store, number), slot).flags & (WAS_REPORTED | WAS_DELIVERED):
            return
    drop_cell(store, vertex_at(store.first, slot).key)
    push_word(store.free_slots, slot)


@native
def remove_vertex(store: Store, slot: int) -> None:
    """Remove a vertex that has no edges left."""
    before(store, Write.KEY.value, vertex_at(store.first, slot).key, 0)
    find_cell(store, vertex_at(store.first, slot).key).value &= ~1
    for number in range(store.views.size):
        vertex_at(view_at(store, number), slot).flags &= ~(ANNOUNCED | NAMED)
        mark_changed(view_at(store, number), slot)
    store.vertex_count -= 1
    release_if_forgotten(store, slot)


@native
def put_in_order(view: ViewState, slots: Buffer) -> None:
    """Sort a list of distinct slots if it is dense enough to share cache lines, and so cheap to sort."""
    if slots.size < max(store_of(view).limits.fewest_slots_to_sort, view.vertices.size // _SPARSEST_TO_SORT):
        return
    words = (view.vertices.size >> 6) + 1
    bits = reserve(view.slot_bits, words)
    fill_bytes(bits, 0, 8 * words)
    for index in range(slots.size):
        slot = word(slots, index)
        at(Word, bits + 8 * (slot >> 6)).value |= 1 << (slot & 63)
    place = slots.base
    for index in range(words):
        rest = word(view.slot_bits, index)
        while rest:
            at(Word, place).value = (index << 6) + bit_length(rest & -rest) - 1
            rest &= rest - 1
            place += 8


@inlined
def _remember_results(results: Address, earlier: Address, size: int, last_word: int, deliver: bool) -> bool:
    """Copy results to the reported ones, and perhaps to the delivered. Return whether those differed."""
    difference = 0
    for offset in range(0, size, 8):
        value = at(Word, results + offset).value & (last_word if offset + 8 == size else -1)
        at(Word, earlier + offset).value = value
        if deliver:
            difference |= value ^ at(Word, earlier + size + offset).value
            at(Word, earlier + size + offset).value = value
    return difference != 0


@native
def remember(view: ViewState, delivery: int) -> int:
    """Make the present results the reported ones, and list the changes as the Delivery says."""
    deliver = delivery != Delivery.NONE
    dirty = view.undelivered if deliver else view.unreported  # the first includes the second
    kept = WAS_REPORTED | WAS_DELIVERED if deliver else WAS_REPORTED
    cleared = UNREPORTED | UNDELIVERED if deliver else UNREPORTED
    view.changed_rows.size = view.changed_slots.size = 0
    before(store_of(view), Write.LISTED.value, address_of(view), address_of(dirty))
    put_in_order(view, dirty)
    # Read once: as far as the compiler knows, any store below could change them.
    vertices, stride, slots, count = view.vertices.base, view.vertices.stride, dirty.base, dirty.size
    earlier, half, last_word = view.earlier.base, view.earlier.stride >> 1, view.last_result_word
    changed = view.changed_slots if delivery == Delivery.SLOTS else view.changed_rows
    end, step = reserve(changed, count * deliver), changed.stride
    for start in range(slots, slots + 8 * count, 8 * GROUP):
        stop = min(start + 8 * GROUP, slots + 8 * count)
        for place in range(start, stop, 8):
            prefetch(vertices + at(Word, place).value * stride)
            prefetch(earlier + at(Word, place).value * 2 * half)
        for place in range(start, stop, 8):
            slot = at(Word, place).value
            vertex = at(Vertex, vertices + slot * stride)
            flags, present = vertex.flags, vertex.flags & ANNOUNCED != 0
            results = (address_of(vertex) if present else view.blank_vertex) + VERTEX_BYTES
            differs = _remember_results(results, earlier + slot * 2 * half, half, last_word, deliver)
            if deliver and ((differs and present) or present != (flags & WAS_DELIVERED != 0)):
                if delivery == Delivery.SLOTS:
                    at(Cell, end).value = slot
                else:
                    prefetch(end + WRITE_AHEAD)
                    copy_record(end, address_of(vertex), stride)
                end += step
            vertex.flags = flags & ~cleared | kept if present else flags & ~(cleared | kept)
            if flags & kept and not present:
                release_if_forgotten(store_of(view), slot)
    changed.size = (end - changed.base) // step
    dirty.size = view.unreported.size = 0
    return 0
