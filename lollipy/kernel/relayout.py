"""Moves all edge tables to new memory in the order of their slots, with wider entries or other views."""

import ctypes

from lollipy.kernel.accessors import edge_layout_of, table_of, view_at
from lollipy.kernel.memory import copy_bytes, copy_few, copy_record, free_arena, item
from lollipy.kernel.packing import (
    bundle_of,
    key_at,
    set_key,
    set_weight,
    state_offset,
    weight_of,
    weight_place,
)
from lollipy.kernel.records import AHEAD, BUNDLED, Arena, Buffer, Edge, Note, Side, Store, Word
from lollipy.kernel.table import end_of_entries, first_entry, forget_free_blocks, move_table
from lollipy.kernel.trial_hooks import Write, before
from lollipy.native.primitives import address_of, at, native, out_of_line, prefetch
from lollipy.native.structs import Address

_ARENA_BYTES = ctypes.sizeof(Arena)


@out_of_line
def _widen_entry(target: Address, source: Address, stride: int, widths: int) -> None:
    """The two may be the same place."""
    old, new = at(Edge, source), at(Edge, target)
    key, weight, flags, copies = key_at(source), weight_of(old), old.flags, old.copies
    bundle = address_of(bundle_of(old)) if flags & BUNDLED else 0
    state = state_offset(flags)
    copy_bytes(target + state_offset(widths), source + state, stride - state)
    set_key(target, key, flags | widths)
    new.copies = copies
    if bundle:
        at(Word, weight_place(new)).value = bundle
    else:
        set_weight(new, weight)


@native
def _splice_entries(side: Side, target: Address, first: Address, end: Address) -> None:
    """Inserted bytes are left for their view to fill in. Copying empty entries too saves a branch."""
    start, stride = side.splice_at, side.shape.stride - side.splice_bytes
    rest, shift = start + max(-side.splice_bytes, 0), side.splice_bytes
    for source in range(first, end, stride):
        copy_record(target, source, start)
        copy_few(target + rest + shift, source + rest, stride - rest)
        target += stride + shift


@native
def _forget_addresses(notes: Buffer) -> None:
    for index in range(notes.size):
        at(Note, item(notes, index)).address = 0


@out_of_line
def _move_side(store: Store, side: Side, widths: int) -> None:
    arena, stride = side.arena, side.shape.stride
    before(store, Write.SIDE.value, address_of(side), 0)
    if not store.trial:  # which needs the old tables again at its end
        copy_bytes(address_of(store.old_arena), address_of(arena), _ARENA_BYTES)
        arena.next = arena.end = arena.reserved = arena.taken = 0
        arena.chunks.base = arena.chunks.size = arena.chunks.capacity = 0
    growth = state_offset(widths) - state_offset(store.widths)
    side.shape.stride += growth + side.splice_bytes
    if growth:
        _widen_entry(side.blank, side.blank, stride, widths)
    for index in range(store.views.size):
        edge_layout = edge_layout_of(view_at(store, index), side)
        edge_layout.state += growth
        edge_layout.view_edge += growth
    forget_free_blocks(side.shape)
    _forget_addresses(side.touched)
    _forget_addresses(side.fresh)
    for slot in range(side.tables.size):
        table = table_of(side, slot)
        prefetch(first_entry(table_of(side, min(slot + AHEAD, side.tables.size - 1))))
        first, end = first_entry(table), end_of_entries(table, stride)
        move_table(arena, side.shape, table)
        target = first_entry(table)
        if side.splice_bytes:
            _splice_entries(side, target, first, end)
        elif growth:
            for source in range(first, end, stride):
                at(Edge, target).flags = 0
                if at(Edge, source).flags:
                    _widen_entry(target, source, stride, widths)
                target += side.shape.stride
        else:
            copy_bytes(target, first, end - first)
    side.splice_bytes = 0
    free_arena(store.old_arena)


@out_of_line
def move_edges(store: Store, widths: int) -> int:
    """No handler may be running. `widths` are added to those that the edges have."""
    _move_side(store, store.outgoing, store.widths | widths)
    _move_side(store, store.incoming, store.widths | widths)
    store.widths |= widths
    return 0


@native
def splice_edges(store: Store, side: Side) -> int:
    _move_side(store, side, store.widths)
    return 0
