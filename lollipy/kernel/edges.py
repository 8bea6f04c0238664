"""Applies events to the store, and notes what the algorithm must hear.

Each worker applies its own half of an edge. Nothing runs a handler here: an edge is noted once however
often a batch touches it, which reduces the batch to its net effect on each pair.
"""

import math

from lollipy.events import Op
from lollipy.kernel.copies import ANY_SERIAL, add_copy, add_first_copy, drop_copies, needs_bundle, remove_copy
from lollipy.kernel.index import find_slots, slot_of
from lollipy.kernel.isolation import had_left, note_removal
from lollipy.kernel.mail import new_envelope
from lollipy.kernel.memory import CACHE_LINE, copy_record, push, push_word, word
from lollipy.kernel.moving import move_edges
from lollipy.kernel.packing import neighbour_of, set_key, weight_of, widths_for
from lollipy.kernel.records import (
    AHEAD,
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
    Core,
    Edge,
    HalfEvent,
    Note,
    Side,
    Table,
)
from lollipy.kernel.table import clear, end_of_entries, erase, find, find_or_add, first_entry, home
from lollipy.kernel.vertices import add_vertex, table_of, vertex_at
from lollipy.native.primitives import address_of, at, inlined, native, out_of_line, prefetch
from lollipy.native.structs import Address


@inlined
def prefetch_runs(core: Core, count: int) -> None:
    """Fetch the start of the runs of edges at `group_items`.

    A prefetch holds up later instructions until its page is translated. So they are issued back to back,
    here and elsewhere, which lets the translations overlap.
    """
    for index in range(count):
        prefetch(core.group_items[index])
        prefetch(core.group_items[index] + CACHE_LINE)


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
def erase_edge(core: Core, side: Side, slot: int, edge: Edge) -> None:
    table = table_of(side, slot)
    hide(side, table, edge)
    erase(core.arena, side.shape, table, address_of(edge))
    if core.drops_isolated and table.size == 0:
        push_word(core.stripped, slot)


@inlined
def _after_change(core: Core, side: Side, slot: int, edge: Edge, old_weight: float) -> None:
    if side.watched and not core.muted and edge.flags & VISIBLE:
        reweighted = weight_of(edge) != old_weight
        side.reweighted |= reweighted
        if (reweighted or edge.copies == 0) and not edge.flags & NOTED:
            edge.flags |= NOTED
            add_note(side.touched, slot, edge, old_weight)
    elif edge.copies == 0:
        erase_edge(core, side, slot, edge)


@out_of_line
def _add_again(core: Core, side: Side, slot: int, edge: Edge, event: HalfEvent) -> None:
    old_weight = weight_of(edge)
    if event.op == Op.SET_WEIGHT:
        drop_copies(core, edge)
    if edge.copies and not core.widths & WIDE_WEIGHT and needs_bundle(core, edge, event.weight):
        move_edges(core, WIDE_WEIGHT)
        edge = at(Edge, find(table_of(side, slot), side.shape.stride, event.neighbour))
    add_copy(core, side, edge, event.weight, event.serial if core.windowed else 0)
    _after_change(core, side, slot, edge, old_weight)


@inlined
def _add_half(core: Core, side: Side, slot: int, event: HalfEvent) -> None:
    table, key, weight = table_of(side, slot), event.neighbour, event.weight
    if widths_for(key, weight) & ~core.widths:
        move_edges(core, widths_for(key, weight))
    edge = at(Edge, find_or_add(core.arena, side.shape, table, key))
    if edge.flags:
        _add_again(core, side, slot, edge, event)
        return
    copy_record(address_of(edge), side.blank, side.shape.stride)
    set_key(address_of(edge), key, USED | core.widths)
    add_first_copy(core, side, edge, weight, event.serial if core.windowed else 0)
    if side.watched and not core.muted:
        add_note(side.fresh, slot, edge, math.nan)
    else:
        show(side, table, edge)


@inlined
def remove_half(
    core: Core, side: Side, slot: int, neighbour: int, op: int, weight: float, serial: int
) -> bool:
    """Return whether there was something to remove."""
    edge = at(Edge, find(table_of(side, slot), side.shape.stride, neighbour))
    if not edge:
        return False
    old_weight = weight_of(edge)
    if op == DETACH:
        drop_copies(core, edge)
    elif not remove_copy(core, side, edge, weight, serial):
        return False
    _after_change(core, side, slot, edge, old_weight)
    return True


@inlined
def _apply(core: Core, side: Side, slot: int, event: HalfEvent) -> None:
    op, found = event.op, slot != NO_SLOT
    if op == Op.ADD_EDGE or op == Op.SET_WEIGHT:
        _add_half(core, side, slot, event)
        return
    if op == Op.REMOVE_VERTEX:
        if core.drops_isolated:
            note_removal(core, event)
        if found:
            push_word(core.doomed, slot)
    elif op == Op.ADD_VERTEX:
        vertex_at(core, slot).flags |= NAMED
    elif found:
        serial = event.serial if op == Op.EXPIRE else ANY_SERIAL
        found = remove_half(core, side, slot, event.neighbour, op, event.weight, serial)
    if not found and event.counted:
        core.missing_removals += 1


@native
def _detach(core: Core, side: Side, slot: int, own_kind: int, other_kind: int) -> None:
    """Have both halves of each edge dropped. This vertex's own go by message too: its table is being read."""
    table, key = table_of(side, slot), vertex_at(core, slot).key
    for address in range(first_entry(table), end_of_entries(table, side.shape.stride), side.shape.stride):
        edge = at(Edge, address)
        if edge.flags:
            own = new_envelope(core, key)
            own.sender, own.kind = neighbour_of(edge), own_kind
            other = new_envelope(core, neighbour_of(edge))
            other.sender, other.kind = key, other_kind


@out_of_line
def _add_if_asked(core: Core, event: HalfEvent) -> int:
    """The slot for an event whose vertex was not in the graph when its group began."""
    slot = slot_of(core, event.vertex)
    adds = event.op == Op.ADD_EDGE or event.op == Op.SET_WEIGHT or event.op == Op.ADD_VERTEX
    return add_vertex(core, event.vertex) if slot == NO_SLOT and adds else slot


@native
def apply_events(core: Core, side: Side, events: Address, end: Address) -> None:
    """An event needs three places in memory, each found from the last, so a group goes step by step."""
    slots, stride, edge_stride = core.group_slots, core.sorted_events.stride, side.shape.stride
    for group in range(events, end, GROUP * stride):
        size = min(GROUP, (end - group) // stride)
        find_slots(core, group, stride, size)
        for index in range(size):
            prefetch(address_of(table_of(side, slots[index])))
        for index in range(size if side.watched else 0):
            prefetch(address_of(vertex_at(core, slots[index])))
        for index in range(size):
            event = at(HalfEvent, group + index * stride)
            if slots[index] == NO_SLOT:
                slots[index], core.group_items[index] = _add_if_asked(core, event), group
            else:
                core.group_items[index] = home(table_of(side, slots[index]), edge_stride, event.neighbour)
        prefetch_runs(core, size)
        for index in range(size):  # adding and removing go on to the end of a run, which is often further
            prefetch(core.group_items[index] + 2 * CACHE_LINE)
        for index in range(size):
            for line in range(3):
                prefetch(core.group_items[min(index + AHEAD, size - 1)] + line * CACHE_LINE)
            _apply(core, side, slots[index], at(HalfEvent, group + index * stride))


@native
def detach_doomed(core: Core) -> None:
    for index in range(core.doomed.size):
        slot = word(core.doomed, index)
        if core.drops_isolated and had_left(core, slot):
            core.missing_removals += 1
        _detach(core, core.outgoing, slot, DETACH_OUT, DETACH_IN)
        _detach(core, core.incoming, slot, DETACH_IN, DETACH_OUT)
    clear(core.index_shape, core.removal_rows)


@inlined
def find_edge(side: Side, slot: int, neighbour: int) -> Address:
    """The edge to or from a neighbour, if the algorithm knows of it; else 0."""
    address = find(table_of(side, slot), side.shape.stride, neighbour)
    return address if address and at(Edge, address).flags & VISIBLE else 0
