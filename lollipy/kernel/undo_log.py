"""A trial's undo log: saves the memory that `trial_hooks` says is about to change, and puts it back.

Bytes are put back in reverse order, so the oldest copy of each wins. No block that was in use at the start is
freed or moved meanwhile, except within a Buffer.
"""

import ctypes

from lollipy.kernel.accessors import edge_layout_of, store_of, table_of, vertex_at, view_at
from lollipy.kernel.index import find_cell
from lollipy.kernel.memory import copy_few, free_arena, free_buffer, reserve, word
from lollipy.kernel.packing import bundle_of
from lollipy.kernel.records import (
    BUNDLED,
    NO_SLOT,
    PACKED_BITS,
    PLACE_BITS,
    Buffer,
    Bundle,
    Call,
    Cell,
    Edge,
    Entry,
    IndexEntry,
    Saved,
    Side,
    Store,
    Table,
    UndoLog,
    ViewState,
    Word,
)
from lollipy.kernel.table import add_key, end_of_entries, find, first_entry, forget_free_blocks, home
from lollipy.kernel.trial_hooks import Write
from lollipy.native.primitives import address_of, at, inlined, native, out_of_line
from lollipy.native.structs import Address

_SAVED_BYTES, _BUNDLE_BYTES, _CELL_BYTES = ctypes.sizeof(Saved), ctypes.sizeof(Bundle), ctypes.sizeof(Cell)
_NEVER = 1 << 56


@inlined
def _base(buffer: Address) -> Address:
    return at(Buffer, buffer).base if buffer else 0


@out_of_line
def _save(log: UndoLog, buffer: Address, place: int, size: int) -> None:
    copy = reserve(log.entries, size + _SAVED_BYTES)
    copy_few(copy, _base(buffer) + place, size)
    saved = at(Saved, copy + size)
    saved.buffer, saved.place, saved.size = buffer, place, size
    log.entries.size += size + _SAVED_BYTES


@out_of_line
def _is_new(log: UndoLog, key: int, size: int) -> bool:
    """Whether no call before had this key, with a size as large."""
    count = log.seen.size
    entry = at(IndexEntry, add_key(log.arena, log.seen_shape, log.seen, key))
    if log.seen.size == count and entry.cell >= size:
        return False
    entry.cell = size
    return True


@native
def save_once(log: UndoLog, address: Address, size: int) -> int:
    if size and _is_new(log, address, size):
        _save(log, 0, address, size)
    return 0


@native
def save_items(log: UndoLog, buffer: Buffer, first: int, count: int) -> int:
    if first < buffer.size:
        _save(log, address_of(buffer), first * buffer.stride, count * buffer.stride)
    return 0


@native
def _save_vertex(log: UndoLog, view: ViewState, slot: int) -> None:
    if not vertex_at(view, slot).flags & log.flag:
        _save(log, address_of(view.vertices), slot * view.vertices.stride, view.vertices.stride)
        vertex_at(view, slot).flags |= log.flag


@native
def _save_slot(log: UndoLog, store: Store, slot: int) -> None:
    free_slots = store.free_slots  # the slot may just have been taken from its end
    if free_slots.size < free_slots.capacity:
        _save(log, address_of(free_slots), free_slots.size * free_slots.stride, free_slots.stride)
    if _is_new(log, ~slot, 0):
        for buffer in (store.outgoing.tables, store.incoming.tables, store.attributes):
            save_items(log, buffer, slot, 1)
        for number in range(store.views.size):
            _save_vertex(log, view_at(store, number), slot)
            save_items(log, view_at(store, number).degrees, slot, 1)


@native
def _save_edge_states(log: UndoLog, view: ViewState, side: Side, slot: int) -> None:
    if edge_layout_of(view, side).size:
        first = first_entry(table_of(side, slot))
        save_once(log, first, end_of_entries(table_of(side, slot), side.shape.stride) - first)


@native
def _save_run_of(log: UndoLog, table: Table, stride: int, key: int) -> None:
    """Save the entries that adding or erasing this key can change."""
    bits, address = table.block & 63, home(table, stride, key)
    if bits <= PACKED_BITS:
        save_once(log, address, stride << bits if table.block else 0)
        return
    save_once(log, address, stride)
    while at(Entry, address).flags:
        address = (
            first_entry(table) if address + stride == end_of_entries(table, stride) else address + stride
        )
        save_once(log, address, stride)


@native
def _save_edge(log: UndoLog, store: Store, side: Side, slot: int, neighbour: int) -> None:
    _save_run_of(log, table_of(side, slot), side.shape.stride, neighbour)
    edge = at(Edge, find(table_of(side, slot), side.shape.stride, neighbour))
    if edge and edge.flags & BUNDLED and _is_new(log, address_of(bundle_of(edge)), _BUNDLE_BYTES):
        _save(log, 0, address_of(bundle_of(edge)), _BUNDLE_BYTES)
        run = bundle_of(edge).oldest
        while run:
            _save(log, 0, address_of(run), store.run_bytes)
            run = run.newer


@native
def _save_listed(log: UndoLog, view: ViewState, slots: Buffer) -> None:
    save_items(log, slots, 0, slots.size)
    save_items(log, view.unreported, 0, view.unreported.size)  # which is emptied along with either list
    for index in range(slots.size):
        _save_vertex(log, view, word(slots, index))
        save_items(log, view.earlier, word(slots, index), 1)


@inlined
def _save_for_handler(log: UndoLog, view: ViewState, call: int, argument: int) -> None:
    """An edge that is announced has been saved already, and so has a vertex that has asked to spread."""
    if call == Call.STEPS:
        side, last = store_of(view).incoming if view.steps_task & 1 else store_of(view).outgoing, NO_SLOT
        for index in range(view.steps_taken - argument, view.steps_taken):
            slot = view.step_slots[word(view.steps, index) & (1 << PLACE_BITS) - 1]
            if slot != last:
                _save_edge_states(log, view, side, slot)
                last = slot
    elif call == Call.ARRIVE or call == Call.RECEIVE:
        for index in range(argument):
            if view.group_slots[index] != NO_SLOT:
                _save_vertex(log, view, view.group_slots[index])
    else:
        _save_vertex(log, view, argument)


@native
def save_for_trial(store: Store, write: int, first: int, second: int) -> int:
    log = at(UndoLog, store.trial)
    if write >= Write.HANDLER:
        _save_for_handler(log, at(ViewState, first), write - Write.HANDLER.value, second)
    elif write == Write.BYTES:
        save_once(log, first, second)
    elif write == Write.KEY:
        save_once(log, address_of(find_cell(store, first)), _CELL_BYTES if find_cell(store, first) else 0)
        _save_run_of(log, store.other_keys, store.index_shape.stride, first)
    elif write == Write.LISTED:
        _save_listed(log, at(ViewState, first), at(Buffer, second))
    elif write == Write.VIEW:
        view = at(ViewState, first)
        for slot in range(view.vertices.size):
            _save_vertex(log, view, slot)
            _save_edge_states(log, view, store.outgoing, slot)
            _save_edge_states(log, view, store.incoming, slot)
    elif write == Write.SIDE:
        side = at(Side, first)
        save_items(log, side.tables, 0, side.tables.size)
        _save(log, 0, side.blank, side.shape.stride)
    else:
        _save_slot(log, store, first)
        if write != Write.SLOT:
            _save_edge(
                log, store, store.incoming if write == Write.IN_EDGE else store.outgoing, first, second
            )
    return 0


@native
def save_spans(log: UndoLog, record: Address, spans: Address, count: int) -> int:
    """Each span is an offset in the record, and a size."""
    for span in range(spans, spans + 16 * count, 16):
        _save(log, 0, record + at(Word, span).value, at(Word, span + 8).value)
    return 0


@native
def set_memory_aside(store: Store) -> int:
    """From here on, no block from before is used for anything else, and vertices keep their slots."""
    for shape in (store.outgoing.shape, store.incoming.shape, store.index_shape):
        forget_free_blocks(shape)
        shape.keeps_old_blocks = True
    store.fixed_arena.free_runs.value = store.fixed_arena.free_bundles.value = 0
    store.reordered_size = store.reordered_bytes = _NEVER
    return 0


@native
def put_back(log: UndoLog) -> int:
    """This empties the log, and frees its memory."""
    end = log.entries.base + log.entries.size
    while end != log.entries.base:
        saved = at(Saved, end - _SAVED_BYTES)
        end -= _SAVED_BYTES + saved.size
        copy_few(_base(saved.buffer) + saved.place, end, saved.size)
    free_arena(log.arena)
    return free_buffer(log.entries)
