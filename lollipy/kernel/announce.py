"""Tells the algorithm what a batch changed: first what was taken away, then what was gained.

Handlers see the graph as announced so far. An edge is in `out_edges` from its ADDED call until its
REMOVED call, with the weight of its latest call.
"""

import math

from lollipy.api.algorithm import Change
from lollipy.kernel.edges import add_note, erase_edge, hide, prefetch_runs, show
from lollipy.kernel.index import slot_of
from lollipy.kernel.isolation import has_edges, must_leave
from lollipy.kernel.memory import copy_bytes, item, push_word, swap, word
from lollipy.kernel.packing import has_key, set_weight, state_offset, weight_of
from lollipy.kernel.records import (
    AHEAD,
    ANNOUNCED,
    AWAITS_QUIET,
    GROUP,
    KEPT,
    NOTED,
    VISIBLE,
    Buffer,
    Call,
    Combine,
    Core,
    Edge,
    Note,
    Side,
)
from lollipy.kernel.table import end_of_entries, find, first_entry
from lollipy.kernel.vertices import put_in_order, remove_vertex, reset_state, table_of, vertex_at
from lollipy.native.primitives import address_of, at, call_handler, inlined, native, prefetch

_STILL_IN_CACHE = 2048  # notes


@inlined
def _tell_vertex(core: Core, slot: int, change: int) -> None:
    if not core.muted:
        core.change = change
        call_handler(core.announce, core, Call.VERTEX.value, slot, 0)


@inlined
def _tell_edge(core: Core, side: Side, slot: int, edge: Edge, change: int, old_weight: float) -> None:
    if not core.muted and (core.weighted or change == Change.ADDED or change == Change.REMOVED):
        core.change, core.changed_edge, core.old_weight = change, address_of(edge), old_weight
        call_handler(core.announce, core, side.call, slot, address_of(edge))
        core.changed_edge = 0


@inlined
def _prefetch_note(core: Core, side: Side, note: Note) -> None:
    prefetch(address_of(table_of(side, note.slot)))
    prefetch(item(core.vertices, note.slot))
    prefetch(note.address)


@native
def _prefetch_notes(core: Core, side: Side, notes: Buffer, start: int) -> None:
    for index in range(start, min(start + GROUP, notes.size)):
        _prefetch_note(core, side, at(Note, item(notes, index)))


@inlined
def _noted_edge(core: Core, side: Side, notes: Buffer, index: int) -> Edge:
    if index % GROUP == 0 and notes.size > _STILL_IN_CACHE:
        _prefetch_notes(core, side, notes, index)
    _prefetch_note(core, side, at(Note, item(notes, min(index + AHEAD, notes.size - 1))))
    note = at(Note, item(notes, index))
    table, stride, edge = table_of(side, note.slot), side.shape.stride, at(Edge, note.address)
    inside = first_entry(table) <= note.address < end_of_entries(table, stride)
    return (
        edge
        if inside and edge.flags and has_key(note.address, note.neighbour)
        else at(Edge, find(table, stride, note.neighbour))
    )


@native
def _retract_side(core: Core, side: Side) -> None:
    notes = side.touched
    if side.reweighted:  # put back the weights that the algorithm knows, and keep the new ones in the notes
        for index in range(notes.size):
            note, edge = at(Note, item(notes, index)), _noted_edge(core, side, notes, index)
            known, note.weight = note.weight, weight_of(edge)
            set_weight(edge, known)
    for index in range(notes.size):
        note, edge = at(Note, item(notes, index)), _noted_edge(core, side, notes, index)
        edge.flags &= ~(NOTED | KEPT)
        known = weight_of(edge)
        if edge.copies == 0:
            hide(side, table_of(side, note.slot), edge)
            _tell_edge(core, side, note.slot, edge, Change.REMOVED.value, known)
            if edge.flags & KEPT:
                show(side, table_of(side, note.slot), edge)
                add_note(side.fresh, note.slot, edge, math.nan)
            else:
                erase_edge(core, side, note.slot, edge)
        elif note.weight != known:
            if (note.weight > known) == (core.combine == Combine.MIN):
                set_weight(edge, note.weight)
                _tell_edge(core, side, note.slot, edge, Change.WORSENED.value, known)
            else:
                add_note(side.fresh, note.slot, edge, note.weight)
    notes.size, side.reweighted = 0, False


@native
def retract_edges(core: Core) -> None:
    _retract_side(core, core.outgoing)
    _retract_side(core, core.incoming)


@native
def _retract_vertex(core: Core, slot: int) -> None:
    if vertex_at(core, slot).flags & ANNOUNCED:
        _tell_vertex(core, slot, Change.REMOVED.value)
    remove_vertex(core, slot)


@native
def retract_vertices(core: Core) -> None:
    """A vertex whose edges are kept until quiet stays in `doomed` as long as they do."""
    count, core.doomed.size = core.doomed.size, 0
    for index in range(count):
        slot = word(core.doomed, index)
        if has_edges(core, slot):
            push_word(core.doomed, slot)
        else:
            _retract_vertex(core, slot)
    for index in range(core.stripped.size):
        if must_leave(core, word(core.stripped, index)):
            _retract_vertex(core, word(core.stripped, index))
    core.stripped.size = 0


@native
def _extend_side(core: Core, side: Side) -> None:
    for index in range(side.fresh.size):
        note, edge = at(Note, item(side.fresh, index)), _noted_edge(core, side, side.fresh, index)
        if not math.isnan(note.weight):
            known = weight_of(edge)
            set_weight(edge, note.weight)
            _tell_edge(core, side, note.slot, edge, Change.IMPROVED.value, known)
        elif edge and edge.copies == 0:  # it was kept until quiet
            erase_edge(core, side, note.slot, edge)
        elif edge and not edge.flags & VISIBLE:  # else the batch took it away again, or noted it twice
            show(side, table_of(side, note.slot), edge)
            _tell_edge(core, side, note.slot, edge, Change.ADDED.value, weight_of(edge))
    side.fresh.size = 0


@native
def announce_additions(core: Core) -> None:
    for index in range(core.born.size):
        slot = word(core.born, index)
        if slot_of(core, vertex_at(core, slot).key) == slot:
            vertex_at(core, slot).flags |= ANNOUNCED
            _tell_vertex(core, slot, Change.ADDED.value)
    core.born.size = 0
    _extend_side(core, core.outgoing)
    _extend_side(core, core.incoming)


@native
def close_quiet_round(core: Core) -> None:
    """Whoever asks from here on waits for the next quiet."""
    swap(core.quiet_round, core.awaiting_quiet)
    put_in_order(core, core.quiet_round)
    for index in range(core.quiet_round.size):
        vertex_at(core, word(core.quiet_round, index)).flags &= ~AWAITS_QUIET


@native
def announce_quiet(core: Core) -> None:
    slots = core.quiet_round
    for start in range(0, 0 if core.muted else slots.size, GROUP):
        stop = min(start + GROUP, slots.size)
        for index in range(start, stop):
            prefetch(item(core.vertices, word(slots, index)))
            core.group_items[index - start] = first_entry(table_of(core.incoming, word(slots, index)))
        prefetch_runs(core, stop - start)
        for index in range(start, stop):
            if vertex_at(core, word(slots, index)).flags & ANNOUNCED:
                call_handler(core.announce, core, Call.QUIET.value, word(slots, index), 0)
    slots.size = 0


@native
def _reset_edges(side: Side, slot: int) -> None:
    if side.state_size:
        offset = state_offset(at(Edge, side.blank).flags)
        table, stride = table_of(side, slot), side.shape.stride
        for address in range(first_entry(table), end_of_entries(table, stride), stride):
            copy_bytes(address + offset, side.blank + offset, side.state_size)


@native
def restart(core: Core) -> None:
    for slot in range(core.vertices.size):
        if vertex_at(core, slot).flags & ANNOUNCED:
            reset_state(core, slot)
            _reset_edges(core.outgoing, slot)
            _reset_edges(core.incoming, slot)
            _tell_vertex(core, slot, Change.ADDED.value)
