"""A view comes, starts again or goes, while all is quiet."""

from lollipy.api.algorithm import Change
from lollipy.kernel.accessors import edge_layout_of, store_of, table_of, vertex_at
from lollipy.kernel.copies import details_of
from lollipy.kernel.dispatch import blank_out, extend_view_edge, tell, tell_copy, tell_edge, view_degree
from lollipy.kernel.memory import copy_bytes, copy_few, fill_bytes, item, reserve
from lollipy.kernel.packing import bundle_of, weight_of
from lollipy.kernel.records import (
    AHEAD,
    ANNOUNCED,
    BUNDLED,
    GROUP,
    NAMED,
    UNKNOWN_RESULT,
    VERTEX_BYTES,
    VISIBLE,
    WAS_DELIVERED,
    WAS_REPORTED,
    Call,
    Edge,
    Member,
    Side,
    Store,
    ViewState,
    Word,
)
from lollipy.kernel.table import end_of_entries, first_entry
from lollipy.kernel.treap import summed_afresh
from lollipy.kernel.trial_hooks import Write, before
from lollipy.kernel.vertices import add_record, release_if_forgotten, reset_state
from lollipy.native.primitives import address_of, at, inlined, lowest_bit, native, prefetch

_REMEMBERED = WAS_REPORTED | WAS_DELIVERED


@native
def join(view: ViewState, model: ViewState, replaces: bool, has_same_results: bool) -> int:
    """Give a new view the slots of another. If it replaces that one, it takes over the earlier results."""
    size, half = model.vertices.size, view.earlier.stride >> 1
    reserve(view.vertices, size)
    reserve(view.earlier, size)
    for slot in range(size):
        add_record(view)
        vertex, old = vertex_at(view, slot), vertex_at(model, slot)
        vertex.key, vertex.flags = old.key, old.flags & (ANNOUNCED | NAMED | (_REMEMBERED if replaces else 0))
        reset_state(view, slot)
        if has_same_results:
            copy_bytes(item(view.earlier, slot), item(model.earlier, slot), view.earlier.stride)
        else:
            fill_bytes(item(view.earlier, slot) + half, UNKNOWN_RESULT, half)
    return 0


@native
def leave(view: ViewState) -> int:
    """Free the slots that only this view's earlier results held. It is no longer among the store's."""
    for slot in range(view.vertices.size):
        flags = vertex_at(view, slot).flags
        if flags & _REMEMBERED and not flags & ANNOUNCED:
            release_if_forgotten(store_of(view), slot)
    return 0


@native
def _sum_side(side: Side) -> None:
    for slot in range(side.tables.size):
        table, stride = table_of(side, slot), side.shape.stride
        for address in range(first_entry(table), end_of_entries(table, stride), stride):
            if at(Edge, address).flags & BUNDLED:
                summed_afresh(bundle_of(at(Edge, address)).root)


@native
def start_summing(store: Store) -> int:
    _sum_side(store.outgoing)
    _sum_side(store.incoming)
    return 0


@inlined
def _takes_part(view: ViewState, side: Side) -> bool:
    edge_layout = edge_layout_of(view, side)
    return edge_layout.watches or edge_layout.size > 0 or edge_layout.hears_copies


@native
def _conceal(view: ViewState, side: Side, slot: int) -> None:
    """A handler sees only its own vertex's edges, so one vertex at a time can be made to look new."""
    table, stride, edge_layout = table_of(side, slot), side.shape.stride, edge_layout_of(view, side)
    prefetch(first_entry(table_of(side, min(slot + AHEAD, side.tables.size - 1))))
    table.visible = 0
    if view.apart:
        view_degree(view, side, slot).value = 0
    for address in range(first_entry(table), end_of_entries(table, stride), stride):
        edge = at(Edge, address)
        edge.flags &= ~VISIBLE
        if edge_layout.size:
            blank_out(view, side, edge)
        if edge_layout.hears_copies and edge.flags:
            copy = bundle_of(edge).oldest
            while copy:
                details_of(copy).is_announced = 0
                copy = copy.newer


@inlined
def _reveal_edge(view: ViewState, side: Side, slot: int, edge: Edge) -> None:
    edge_layout = edge_layout_of(view, side)
    edge.flags |= VISIBLE
    table_of(side, slot).visible += 1
    if view.apart:
        extend_view_edge(view, side, slot, edge, weight_of(edge))
    elif edge_layout.watches:
        tell_edge(view, side, slot, edge, Change.ADDED.value, weight_of(edge))
    if edge_layout.hears_copies:
        copy = bundle_of(edge).oldest
        while copy:
            details_of(copy).is_announced = 1
            tell_copy(view, side, slot, edge, copy, Change.ADDED.value)
            copy = copy.newer


@native
def _reveal(view: ViewState, side: Side, slot: int) -> None:
    """The processor cannot predict which entries are used, so they are first gathered as bits."""
    table, stride = table_of(side, slot), side.shape.stride
    end = end_of_entries(table, stride)
    for start in range(first_entry(table), end, GROUP * stride):
        used, bit = 0, 1
        for address in range(start, min(start + GROUP * stride, end), stride):
            used |= bit & -int(at(Edge, address).flags != 0)
            bit <<= 1
        while used:
            _reveal_edge(view, side, slot, at(Edge, start + lowest_bit(used) * stride))
            used &= used - 1


@native
def _reset_edges(view: ViewState, side: Side, slot: int) -> None:
    table, stride, edge_layout = table_of(side, slot), side.shape.stride, edge_layout_of(view, side)
    for address in range(
        first_entry(table), end_of_entries(table, stride) if edge_layout.state_size else 0, stride
    ):
        copy_few(address + edge_layout.state, side.blank + edge_layout.state, edge_layout.state_size)


@inlined
def _is_blank(view: ViewState, slot: int) -> bool:
    vertex, difference = item(view.vertices, slot), 0
    for offset in range(VERTEX_BYTES, view.vertices.stride, 8):
        difference |= at(Word, vertex + offset).value ^ at(Word, view.blank_vertex + offset).value
    return difference == 0


@native
def catch_up(view: ViewState, may_keep_edge_state: bool) -> None:
    """Reset a view's state, and announce the whole graph to it."""
    store = store_of(view)
    before(store, Write.VIEW.value, address_of(view), 0)
    store.failed &= ~view.bit
    store.gave_up, view.is_fresh, view.notes_edges = store.gave_up & ~view.bit, True, False
    sees_in_edges, is_told_first = _takes_part(view, store.incoming), view.ignores_edges_while_blank
    for slot in range(view.vertices.size):
        if not vertex_at(view, slot).flags & ANNOUNCED:
            continue
        reset_state(view, slot)
        if is_told_first:
            tell(view, Call.VERTEX.value, slot, 0, Change.ADDED.value)
            if _is_blank(view, slot):
                if not may_keep_edge_state:
                    _reset_edges(view, store.outgoing, slot)
                    _reset_edges(view, store.incoming, slot)
                continue
        _conceal(view, store.outgoing, slot)
        if sees_in_edges:
            _conceal(view, store.incoming, slot)
        if not is_told_first:
            tell(view, Call.VERTEX.value, slot, 0, Change.ADDED.value)
        _reveal(view, store.outgoing, slot)
        if sees_in_edges:
            _reveal(view, store.incoming, slot)


@native
def restart(view: ViewState) -> None:
    """After `vertex.start_over()`: the view's vertices are announced again, with their edges in place."""
    store = store_of(view)
    before(store, Write.VIEW.value, address_of(view), 0)
    view.is_fresh, view.notes_edges = True, False
    for slot in range(view.vertices.size):
        if vertex_at(view, slot).flags & ANNOUNCED:
            reset_state(view, slot)
            _reset_edges(view, store.outgoing, slot)
            _reset_edges(view, store.incoming, slot)
            tell(view, Call.VERTEX.value, slot, 0, Change.ADDED.value)


@native
def announce_members(view: ViewState) -> None:
    view.is_fresh = False
    for index in range(view.members.size):
        member = at(Member, item(view.members, index))
        tell(view, Call.MEMBER.value, member.slot, 0, member.change)
    view.members.size = 0
