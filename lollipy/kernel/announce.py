"""Tells the views what a batch changed: first what was taken away, then what was gained.

Handlers see the graph as announced so far. An edge is in `out_edges` from its ADDED call until its
REMOVED call, with the weight of its latest call. All views hear of a change before any hears of the next.
"""

import math

from lollipy.api.algorithm import Change
from lollipy.kernel.accessors import edge_layout_of, store_of, table_of, vertex_at, view_at
from lollipy.kernel.attributes import (
    differ,
    exchange_attributes,
    known_attributes,
    other_attributes,
    set_attributes,
)
from lollipy.kernel.copies import details_of, free_run
from lollipy.kernel.dispatch import extend_view_edge, is_worse, retract_view_edge, tell, tell_copy, tell_edge
from lollipy.kernel.edge_notes import note_news
from lollipy.kernel.edges import add_note, erase_edge, hide, prefetch_runs, show
from lollipy.kernel.index import slot_of
from lollipy.kernel.isolation import has_edges, must_leave
from lollipy.kernel.memory import item, push_word, swap, word
from lollipy.kernel.packing import bundle_of, has_key, set_weight, weight_of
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
    Edge,
    Note,
    Side,
    Store,
    ViewState,
    Word,
)
from lollipy.kernel.table import end_of_entries, find, first_entry
from lollipy.kernel.vertices import mark_changed, put_in_order, remove_vertex
from lollipy.native.primitives import address_of, at, inlined, native, out_of_line, prefetch


@inlined
def _tell_sharers(store: Store, side: Side, slot: int, edge: Edge, change: int, old_weight: float) -> None:
    for number in range(store.views.size):
        view = view_at(store, number)
        if edge_layout_of(view, side).shares:
            tell_edge(view, side, slot, edge, change, old_weight)


@inlined
def _prefetch_note(view: ViewState, side: Side, note: Note) -> None:
    prefetch(address_of(table_of(side, note.slot)))
    prefetch(item(view.vertices, note.slot))
    prefetch(note.address)


@native
def _prefetch_notes(store: Store, side: Side, notes: Buffer, start: int) -> None:
    for number in range(store.views.size):
        for index in range(start, min(start + GROUP, notes.size)):
            _prefetch_note(view_at(store, number), side, at(Note, item(notes, index)))


@inlined
def _noted_edge(store: Store, side: Side, notes: Buffer, index: int) -> Edge:
    if index % GROUP == 0 and notes.size > store.limits.notes_in_cache:
        _prefetch_notes(store, side, notes, index)
    _prefetch_note(store.first, side, at(Note, item(notes, min(index + AHEAD, notes.size - 1))))
    note = at(Note, item(notes, index))
    table, stride, edge = table_of(side, note.slot), side.shape.stride, at(Edge, note.address)
    inside = first_entry(table) <= note.address < end_of_entries(table, stride)
    return (
        edge
        if inside and edge.flags and has_key(note.address, note.neighbour)
        else at(Edge, find(table, stride, note.neighbour))
    )


@out_of_line
def _retract_details(store: Store, side: Side, slot: int, edge: Edge, weight: float) -> bool:
    """Tell of the copies that are gone, and those views that stand apart. Return whether one keeps it."""
    while store.copy_bytes and bundle_of(edge).gone:
        copy = bundle_of(edge).gone
        for number in range(store.views.size):
            tell_copy(view_at(store, number), side, slot, edge, copy, Change.REMOVED.value)
        bundle_of(edge).gone = copy.newer
        free_run(store, copy)
    is_kept = False
    for number in range(store.views.size):
        if view_at(store, number).apart:
            is_kept |= retract_view_edge(view_at(store, number), side, slot, edge, weight)
    return is_kept


@native
def _put_back_weights(store: Store, side: Side) -> None:
    """The edges get the weights that the views know, and their notes the new ones."""
    notes = side.touched
    for index in range(notes.size if side.reweighted else 0):
        note, edge = at(Note, item(notes, index)), _noted_edge(store, side, notes, index)
        known, note.weight = note.weight, weight_of(edge)
        set_weight(edge, known)


@native
def _retract_side(store: Store, side: Side) -> None:
    notes = side.touched
    for index in range(notes.size):
        note, edge = at(Note, item(notes, index)), _noted_edge(store, side, notes, index)
        edge.flags &= ~(NOTED | KEPT)
        known = weight_of(edge)
        is_kept = store.mixed and _retract_details(store, side, note.slot, edge, note.weight)
        if edge.copies == 0:
            hide(side, table_of(side, note.slot), edge)
            _tell_sharers(store, side, note.slot, edge, Change.REMOVED.value, known)
            if edge.flags & KEPT:
                show(side, table_of(side, note.slot), edge)
            if edge.flags & KEPT or is_kept:
                add_note(side.fresh, note.slot, edge, math.nan)
            else:
                erase_edge(store, side, note.slot, edge)
            continue
        if is_worse(store.combine, note.weight, known):
            set_weight(edge, note.weight)
            _tell_sharers(store, side, note.slot, edge, Change.WORSENED.value, known)
        if note.weight != weight_of(edge):
            add_note(side.fresh, note.slot, edge, note.weight)
        elif store.mixed:
            add_note(side.fresh, note.slot, edge, math.nan)
    notes.size, side.reweighted = 0, False


@native
def retract_edges(store: Store) -> None:
    note_news(store, store.outgoing.touched)
    _put_back_weights(store, store.outgoing)
    _put_back_weights(store, store.incoming)
    _retract_side(store, store.outgoing)
    _retract_side(store, store.incoming)


@out_of_line
def revise_vertices(store: Store) -> None:
    """New attributes may be worse than the old, so the views hear of them along with the removals."""
    for index in range(store.revised.size):
        slot = word(store.revised, index)
        exchange_attributes(store, slot)
        new, old = known_attributes(store, slot), other_attributes(store, slot)
        for number in range(store.views.size):
            view = view_at(store, number)
            if vertex_at(view, slot).flags & ANNOUNCED and differ(view.vertex_words, new, old):
                tell(view, Call.VERTEX.value, slot, 0, Change.UPDATED.value)
        set_attributes(store, slot, new)
    store.revised.size = 0


@inlined
def _sees_edges(view: ViewState, slot: int) -> bool:
    if view.apart:
        return at(Word, item(view.degrees, slot)).value != 0
    return (
        table_of(store_of(view).outgoing, slot).visible + table_of(store_of(view).incoming, slot).visible > 0
    )


@native
def _retract_vertex(store: Store, slot: int) -> bool:
    """Return whether it is gone. It stays for a view that keeps one of its edges."""
    for number in range(store.views.size):
        view = view_at(store, number)
        if vertex_at(view, slot).flags & ANNOUNCED and not _sees_edges(view, slot):
            tell(view, Call.VERTEX.value, slot, 0, Change.REMOVED.value)
            vertex_at(view, slot).flags &= ~ANNOUNCED
            mark_changed(view, slot)
    if has_edges(store, slot):
        return False
    remove_vertex(store, slot)
    return True


@native
def retract_vertices(store: Store) -> None:
    count, store.doomed.size = store.doomed.size, 0
    for index in range(count):
        slot = word(store.doomed, index)
        if not _retract_vertex(store, slot):
            push_word(store.doomed, slot)
    for index in range(store.stripped.size):
        if must_leave(store, word(store.stripped, index)):
            _retract_vertex(store, word(store.stripped, index))
    store.stripped.size = 0


@out_of_line
def _extend_details(store: Store, side: Side, slot: int, edge: Edge) -> None:
    for number in range(store.views.size):
        if view_at(store, number).apart:
            extend_view_edge(view_at(store, number), side, slot, edge, weight_of(edge))
    if not (store.copy_bytes and edge.copies):
        return
    copy = bundle_of(edge).newest
    while copy.older and not details_of(copy.older).is_announced:
        copy = copy.older
    while copy and not details_of(copy).is_announced:
        details_of(copy).is_announced = 1
        for number in range(store.views.size):
            tell_copy(view_at(store, number), side, slot, edge, copy, Change.ADDED.value)
        copy = copy.newer


@native
def _extend_side(store: Store, side: Side) -> None:
    for index in range(side.fresh.size):
        note, edge = at(Note, item(side.fresh, index)), _noted_edge(store, side, side.fresh, index)
        if not edge:  # the batch took it away again
            continue
        known = weight_of(edge)
        if not math.isnan(note.weight):
            set_weight(edge, note.weight)
            _tell_sharers(store, side, note.slot, edge, Change.IMPROVED.value, known)
        elif edge.copies and not edge.flags & VISIBLE:
            show(side, table_of(side, note.slot), edge)
            _tell_sharers(store, side, note.slot, edge, Change.ADDED.value, known)
        if store.mixed:
            _extend_details(store, side, note.slot, edge)
        if edge.copies == 0:  # it was kept until quiet
            erase_edge(store, side, note.slot, edge)
    side.fresh.size = 0


@native
def announce_additions(store: Store) -> None:
    note_news(store, store.outgoing.fresh)
    for index in range(store.born.size):
        slot = word(store.born, index)
        if slot_of(store, vertex_at(store.first, slot).key) == slot:
            for number in range(store.views.size):
                vertex_at(view_at(store, number), slot).flags |= ANNOUNCED
                mark_changed(view_at(store, number), slot)  # it counts in totals from now on
                tell(view_at(store, number), Call.VERTEX.value, slot, 0, Change.ADDED.value)
    store.born.size = 0
    _extend_side(store, store.outgoing)
    _extend_side(store, store.incoming)


@native
def close_quiet_round(view: ViewState) -> None:
    """Whoever asks from here on waits for the next quiet."""
    swap(view.quiet_round, view.awaiting_quiet)
    if not store_of(view).muted & view.bit:
        put_in_order(view, view.quiet_round)
    for index in range(view.quiet_round.size):
        vertex_at(view, word(view.quiet_round, index)).flags &= ~AWAITS_QUIET


@native
def announce_quiet(view: ViewState) -> None:
    slots, store = view.quiet_round, store_of(view)
    for start in range(0, 0 if store.muted & view.bit else slots.size, GROUP):
        stop = min(start + GROUP, slots.size)
        for index in range(start, stop):
            prefetch(item(view.vertices, word(slots, index)))
        if not view.spreaders[0]:  # which fetches the edges when it needs them
            for index in range(start, stop):
                view.group_items[index - start] = first_entry(table_of(store.incoming, word(slots, index)))
            prefetch_runs(view, stop - start)
        for index in range(start, stop):
            if vertex_at(view, word(slots, index)).flags & ANNOUNCED:
                tell(view, Call.QUIET.value, word(slots, index), 0, 0)
    slots.size = 0
