"""A partition's vertices: their slots, and the baselines that make a query cost what changed.

A removed vertex keeps its slot while a baseline still lists it. That is how changes() can report it, and
how it finds its last reported result again if it comes back before the next query.
"""

import ctypes

from lollipy.kernel.memory import compare_bytes, copy_bytes, fill_bytes, item, push, push_word, word
from lollipy.kernel.records import (
    ANNOUNCED,
    NO_SLOT,
    UNDELIVERED,
    UNREPORTED,
    VERTEX_BYTES,
    VISIBLE,
    Baseline,
    Byte,
    Core,
    IndexEntry,
    Side,
    Table,
    Vertex,
)
from lollipy.kernel.table import add_key, erase, find
from lollipy.native.primitives import address_of, at, inlined, native, prefetch
from lollipy.native.structs import Address

INDEX_STRIDE = ctypes.sizeof(IndexEntry)
_TABLE_BYTES = ctypes.sizeof(Table)
_LOOK_AHEAD = 16
_NOTHING_QUEUED = float("inf")


@inlined
def vertex_at(core: Core, slot: int) -> Vertex:
    return at(Vertex, item(core.vertices, slot))


@inlined
def table_of(side: Side, slot: int) -> Table:
    return at(Table, side.tables.base + slot * _TABLE_BYTES)


@inlined
def slot_of(core: Core, key: int) -> int:
    """The slot of a vertex that is in the graph, or NO_SLOT."""
    entry = at(IndexEntry, find(core.index, INDEX_STRIDE, key))
    return entry.slot if entry and entry.flags & VISIBLE else NO_SLOT


@native
def mark_changed(core: Core, slot: int) -> int:
    vertex = vertex_at(core, slot)
    if not vertex.flags & UNREPORTED:
        push_word(core.reported.dirty, slot)
    if not vertex.flags & UNDELIVERED:
        push_word(core.delivered.dirty, slot)
    vertex.flags |= UNREPORTED | UNDELIVERED
    return 0


@native
def reset_state(core: Core, slot: int) -> None:
    state = item(core.vertices, slot) + VERTEX_BYTES
    copy_bytes(state, core.blank_vertex + VERTEX_BYTES, core.vertices.stride - VERTEX_BYTES)
    mark_changed(core, slot)


@native
def _write_absent(core: Core, baseline: Baseline, row: Address) -> None:
    at(Byte, row).value = 0
    copy_bytes(row + 1, core.blank_vertex + VERTEX_BYTES, baseline.rows.stride - 1)


@native
def _take_slot(core: Core) -> int:
    if core.free_slots.size:
        core.free_slots.size -= 1
        return word(core.free_slots, core.free_slots.size)
    vertex = at(Vertex, push(core.vertices))
    vertex.flags, vertex.lowest_queued = 0, _NOTHING_QUEUED
    fill_bytes(push(core.outgoing.tables), 0, _TABLE_BYTES)
    fill_bytes(push(core.incoming.tables), 0, _TABLE_BYTES)
    _write_absent(core, core.reported, push(core.reported.rows))
    _write_absent(core, core.delivered, push(core.delivered.rows))
    return core.vertices.size - 1


@native
def add_vertex(core: Core, key: int) -> int:
    """Add a vertex that is not in the graph, and return its slot. The algorithm hears of it later."""
    known = core.index.size
    entry = at(IndexEntry, add_key(core.arena, core.index_shape, core.index, key))
    if core.index.size > known:
        entry.slot = _take_slot(core)
    entry.flags |= VISIBLE
    vertex_at(core, entry.slot).key = key
    reset_state(core, entry.slot)
    push_word(core.born, entry.slot)
    core.vertex_count += 1
    return entry.slot


@native
def _release_if_forgotten(core: Core, slot: int) -> None:
    if at(Byte, item(core.reported.rows, slot)).value or at(Byte, item(core.delivered.rows, slot)).value:
        return
    erase(core.arena, core.index_shape, core.index, find(core.index, INDEX_STRIDE, vertex_at(core, slot).key))
    push_word(core.free_slots, slot)


@native
def remove_vertex(core: Core, slot: int) -> None:
    """Remove a vertex that has no edges left."""
    vertex = vertex_at(core, slot)
    at(IndexEntry, find(core.index, INDEX_STRIDE, vertex.key)).flags &= ~VISIBLE
    vertex.flags &= ~ANNOUNCED
    core.vertex_count -= 1
    mark_changed(core, slot)
    _release_if_forgotten(core, slot)


@native
def refresh(core: Core, baseline: Baseline, collect: bool) -> int:
    """Bring a baseline up to date. With `collect`, leave the records that differed in `changed_rows`."""
    size, count = baseline.rows.stride - 1, baseline.dirty.size
    for index in range(count):
        coming = word(baseline.dirty, min(index + _LOOK_AHEAD, count - 1))
        prefetch(item(core.vertices, coming))
        prefetch(item(baseline.rows, coming))
        slot = word(baseline.dirty, index)
        vertex, row = vertex_at(core, slot), item(baseline.rows, slot)
        vertex.flags &= ~baseline.flag
        results, was_present = address_of(vertex) + VERTEX_BYTES, at(Byte, row).value
        if vertex.flags & ANNOUNCED:
            if was_present and compare_bytes(row + 1, results, size) & 0xFFFFFFFF == 0:
                continue
            at(Byte, row).value = 1
            copy_bytes(row + 1, results, size)
        elif was_present:
            _write_absent(core, baseline, row)
            _release_if_forgotten(core, slot)
        else:
            continue
        if collect:
            copy_bytes(push(core.changed_rows), address_of(vertex), core.vertices.stride)
    baseline.dirty.size = 0
    return 0


@native
def collect_changes(core: Core) -> int:
    core.changed_rows.size = 0
    refresh(core, core.delivered, True)
    return refresh(core, core.reported, False)


@native
def locate(core: Core, key: int) -> int:
    return slot_of(core, key)
