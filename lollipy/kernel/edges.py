"""Applies events to the store, and notes what the algorithm must hear.

Each worker applies its own half of an edge. Nothing runs a handler here: an edge is noted once however
often a batch touches it, which reduces the batch to its net effect on each pair.
"""

import math

from lollipy.events import Op
from lollipy.kernel.accessors import table_of, vertex_at, view_at
from lollipy.kernel.attributes import revise
from lollipy.kernel.copies import (
    ANY_SERIAL,
    add_copy,
    add_detailed_copy,
    add_first_copy,
    drop_copies,
    free_bundle,
    needs_bundle,
    remove_copy,
)
from lollipy.kernel.index import find_slots, slot_of
from lollipy.kernel.isolation import had_left, note_removal
from lollipy.kernel.memory import CACHE_LINE, copy_record, item, push, push_word, word
from lollipy.kernel.outbox import new_envelope
from lollipy.kernel.packing import bundle_of, neighbour_of, set_key, weight_of, widths_for
from lollipy.kernel.records import (
    AHEAD,
    BUNDLED,
    DETACH,
    DETACH_IN,
    DETACH_OUT,
    GROUP,
    NAMED,
    NO_SLOT,
    NOTED,
    USED,
    VISIBLE,
    WIDE_WEIGHT,
    Buffer,
    Edge,
    HalfEvent,
    Note,
    Side,
    Store,
    Table,
    ViewState,
)
from lollipy.kernel.relayout import move_edges
from lollipy.kernel.table import clear, end_of_entries, erase, find, find_or_add, first_entry, home
from lollipy.kernel.trial_hooks import Write, before
from lollipy.kernel.vertices import add_vertex
from lollipy.native.primitives import address_of, at, inlined, native, out_of_line, prefetch
from lollipy.native.structs import Address


@inlined
def prefetch_runs(view: ViewState, count: int) -> None:
    """Fetch the start of the runs of edges at `group_items`.

    A prefetch holds up later instructions until its page is translated. So they are issued back to back,
    here and elsewhere, which lets the translations overlap.
    """
    for index in range(count):
        prefetch(view.group_items[index])
        prefetch(view.group_items[index] + CACHE_LINE)


@inlined
def add_note(notes: Buffer, slot: int, edge: Edge, weight: float) -> None:
    note = at(Note, push(notes))
    note.slot, note.neighbour, note.weight, note.address = slot, neighbour_of(edge), weight, address_of(edge)


@inlined
def show(side: Side, table: Table, edge: Edge) -> None:
    edge.flags |= VISIBLE
    table.visible += 1
    side.edges += 1


@inlined
def hide(side: Side, table: Table, edge: Edge) -> None:
    if edge.flags & VISIBLE:
        edge.flags &= ~VISIBLE
        table.visible -= 1
        side.edges -= 1


@inlined
def erase_edge(store: Store, side: Side, slot: int, edge: Edge) -> None:
    before(store, Write.OUT_EDGE.value + side.incoming, slot, neighbour_of(edge))
    table = table_of(side, slot)
    hide(side, table, edge)
    if edge.flags & BUNDLED:
        free_bundle(store, bundle_of(edge))
    erase(side.arena, side.shape, table, address_of(edge))
    if store.drops_isolated and table.size == 0:
        push_word(store.stripped, slot)


@inlined
def _after_change(store: Store, side: Side, slot: int, edge: Edge, old_weight: float) -> None:
    if side.watched and not store.silent and edge.flags & VISIBLE:
        reweighted = weight_of(edge) != old_weight
        side.reweighted |= reweighted
        if (reweighted or edge.copies == 0 or store.mixed) and not edge.flags & NOTED:
            edge.flags |= NOTED
            add_note(side.touched, slot, edge, old_weight)
    elif edge.copies == 0:
        erase_edge(store, side, slot, edge)


@inlined
def _carried(store: Store, event: HalfEvent) -> Address:
    return address_of(event) + store.sorted_events.stride - store.carried_bytes


@out_of_line
def _add_again(store: Store, side: Side, slot: int, edge: Edge, event: HalfEvent) -> None:
    old_weight = weight_of(edge)
    if event.op == Op.SET_WEIGHT:
        drop_copies(store, edge)
    serial = event.serial if store.windowed else 0
    if edge.copies and not store.widths & WIDE_WEIGHT and needs_bundle(store, edge, event.weight):
        move_edges(store, WIDE_WEIGHT)
        edge = at(Edge, find(table_of(side, slot), side.shape.stride, event.neighbour))
    if store.copy_bytes:
        add_detailed_copy(store, edge, event.weight, serial, _carried(store, event))
    else:
        add_copy(store, side, edge, event.weight, serial)
    _after_change(store, side, slot, edge, old_weight)


@inlined
def _add_half(store: Store, side: Side, slot: int, event: HalfEvent) -> None:
    table, key, weight = table_of(side, slot), event.neighbour, event.weight
    if widths_for(key, weight) & ~store.widths:
        move_edges(store, widths_for(key, weight))
    before(store, Write.OUT_EDGE.value + side.incoming, slot, key)
    edge = at(Edge, find_or_add(side.arena, side.shape, table, key))
    if edge.flags:
        _add_again(store, side, slot, edge, event)
        return
    copy_record(address_of(edge), side.blank, side.shape.stride)
    set_key(address_of(edge), key, USED | store.widths)
    serial = event.serial if store.windowed else 0
    if store.copy_bytes:
        add_detailed_copy(store, edge, weight, serial, _carried(store, event))
    else:
        add_first_copy(store, side, edge, weight, serial)
    if side.watched and not store.silent:
        add_note(side.fresh, slot, edge, math.nan)
    else:
        show(side, table, edge)


@inlined
def remove_half(
    store: Store, side: Side, slot: int, neighbour: int, op: int, weight: float, serial: int
) -> bool:
    """Return whether there was something to remove."""
    edge = at(Edge, find(table_of(side, slot), side.shape.stride, neighbour))
    if not edge:
        return False
    before(store, Write.OUT_EDGE.value + side.incoming, slot, neighbour)
    old_weight = weight_of(edge)
    if op == DETACH:
        drop_copies(store, edge)
    elif not remove_copy(store, side, edge, weight, serial):
        return False
    _after_change(store, side, slot, edge, old_weight)
    return True


@inlined
def _apply(store: Store, side: Side, slot: int, event: HalfEvent) -> None:
    op, found = event.op, slot != NO_SLOT
    if op == Op.ADD_EDGE or op == Op.SET_WEIGHT:
        _add_half(store, side, slot, event)
        return
    if op == Op.REMOVE_VERTEX:
        if store.drops_isolated:
            note_removal(store, event)
        if found:
            before(store, Write.SLOT.value, slot, 0)
            push_word(store.doomed, slot)
    elif op == Op.ADD_VERTEX:
        before(store, Write.SLOT.value, slot, 0)
        vertex_at(store.first, slot).flags |= NAMED
        if store.attributes.stride:
            revise(store, slot, _carried(store, event))
    elif found:
        serial = ANY_SERIAL
        if op == Op.EXPIRE:
            serial = event.serial if store.windowed else _carried(store, event)
        found = remove_half(store, side, slot, event.neighbour, op, event.weight, serial)
    if not found and event.counted:
        store.missing_removals += 1


@native
def _detach(store: Store, side: Side, slot: int, own_kind: int, other_kind: int) -> None:
    """Have both halves of each edge dropped. This vertex's own go by message too: its table is being read."""
    table, key = table_of(side, slot), vertex_at(store.first, slot).key
    for address in range(first_entry(table), end_of_entries(table, side.shape.stride), side.shape.stride):
        edge = at(Edge, address)
        if edge.flags:
            own = new_envelope(store.first, key)
            own.sender, own.kind = neighbour_of(edge), own_kind
            other = new_envelope(store.first, neighbour_of(edge))
            other.sender, other.kind = key, other_kind


@out_of_line
def _add_if_asked(store: Store, event: HalfEvent) -> int:
    """The slot for an event whose vertex was not in the graph when its group began."""
    slot = slot_of(store, event.vertex)
    adds = event.op == Op.ADD_EDGE or event.op == Op.SET_WEIGHT or event.op == Op.ADD_VERTEX
    return add_vertex(store, event.vertex) if slot == NO_SLOT and adds else slot


@native
def apply_events(store: Store, side: Side, events: Address, end: Address) -> None:
    """An event needs three places in memory, each found from the last, so a group goes step by step."""
    view, stride, edge_stride = store.first, store.sorted_events.stride, side.shape.stride
    slots, items = view.group_slots, view.group_items
    for group in range(events, end, GROUP * stride):
        size = min(GROUP, (end - group) // stride)
        find_slots(view, group, stride, size)
        for index in range(size):
            prefetch(address_of(table_of(side, slots[index])))
        for number in range(store.views.size if side.watched else 0):
            vertices = view_at(store, number).vertices
            for index in range(size):
                prefetch(item(vertices, slots[index]))
        for index in range(size):
            event = at(HalfEvent, group + index * stride)
            if slots[index] == NO_SLOT:
                slots[index], items[index] = _add_if_asked(store, event), group
            else:
                items[index] = home(table_of(side, slots[index]), edge_stride, event.neighbour)
        prefetch_runs(view, size)
        for index in range(size):  # adding and removing go on to the end of a run, which is often further
            prefetch(items[index] + 2 * CACHE_LINE)
        for index in range(size):
            for line in range(3):
                prefetch(items[min(index + AHEAD, size - 1)] + line * CACHE_LINE)
            _apply(store, side, slots[index], at(HalfEvent, group + index * stride))


@native
def detach_doomed(store: Store) -> None:
    for index in range(store.doomed.size):
        slot = word(store.doomed, index)
        if store.drops_isolated and had_left(store, slot):
            store.missing_removals += 1
        _detach(store, store.outgoing, slot, DETACH_OUT, DETACH_IN)
        _detach(store, store.incoming, slot, DETACH_IN, DETACH_OUT)
    clear(store.index_shape, store.removal_rows)


@inlined
def find_edge(side: Side, slot: int, neighbour: int) -> Address:
    """The edge to or from a neighbour, if the views that share the store's edges know of it; else 0."""
    address = find(table_of(side, slot), side.shape.stride, neighbour)
    return address if address and at(Edge, address).flags & VISIBLE else 0
