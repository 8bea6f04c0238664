"""Calls one view's handlers, and keeps up the ViewEdges of those that see edges differently.

Most views share the store's record of what has been announced: an edge's VISIBLE flag and its weight.
One that combines copies another way, keeps removed edges or reads attributes has a ViewEdge of its own.
"""

import ctypes

from lollipy.api.algorithm import Change
from lollipy.kernel.accessors import edge_layout_of, store_of, table_of
from lollipy.kernel.attributes import differ
from lollipy.kernel.copies import combined
from lollipy.kernel.failure import call_view
from lollipy.kernel.memory import copy_bytes, copy_few, item
from lollipy.kernel.packing import bundle_of
from lollipy.kernel.records import (
    DETAILS_OFFSET,
    KEPT,
    NOTED,
    VISIBLE,
    Call,
    Cell,
    Combine,
    Edge,
    Run,
    Side,
    ViewEdge,
    ViewState,
)
from lollipy.kernel.sum_records import Sums
from lollipy.kernel.table import find
from lollipy.native.primitives import address_of, at, call_handler, inlined, native
from lollipy.native.structs import Address

VIEW_EDGE_BYTES = ctypes.sizeof(ViewEdge)
_CELL_BYTES = ctypes.sizeof(Cell)


@inlined
def tell(view: ViewState, call: int, slot: int, subject: Address, change: int) -> None:
    store = store_of(view)
    if view.sums and (call == Call.OUT_EDGE or call == Call.VERTEX):
        call_handler(at(Sums, view.sums).forget, view, 0, slot, 0)
    if not store.muted & view.bit:
        store.running, view.change = view.bit, change
        call_view(view.announce, view, call, slot, subject)


@inlined
def tell_edge(view: ViewState, side: Side, slot: int, edge: Edge, change: int, old_weight: float) -> None:
    if view.weighted or change == Change.ADDED or change == Change.REMOVED:
        view.changed_edge, view.old_weight = address_of(edge), old_weight
        tell(view, Call.OUT_EDGE.value + side.incoming, slot, address_of(edge), change)
        view.changed_edge = 0


@native
def tell_copy(view: ViewState, side: Side, slot: int, edge: Edge, copy: Run, change: int) -> None:
    if edge_layout_of(view, side).hears_copies:
        view.changed_copy = address_of(copy)
        tell(view, Call.OUT_COPY.value + side.incoming, slot, address_of(edge), change)


@inlined
def is_worse(combine: int, weight: float, known: float) -> bool:
    return weight != known and (weight > known) == (combine == Combine.MIN)


@inlined
def view_edge_of(view: ViewState, side: Side, edge: Edge) -> ViewEdge:
    return at(ViewEdge, address_of(edge) + edge_layout_of(view, side).view_edge)


@inlined
def view_degree(view: ViewState, side: Side, slot: int) -> Cell:
    return at(Cell, item(view.degrees, slot) + _CELL_BYTES * side.incoming)


@inlined
def find_view_edge(view: ViewState, side: Side, slot: int, neighbour: int) -> Address:
    """The edge to or from a neighbour, if a view that stands apart knows of it; else 0."""
    address = find(table_of(side, slot), side.shape.stride, neighbour)
    return address if address and view_edge_of(view, side, at(Edge, address)).flags & VISIBLE else 0


@inlined
def blank_out(view: ViewState, side: Side, edge: Edge) -> None:
    """Give a view its default state for the edge, and no knowledge of it."""
    edge_layout = edge_layout_of(view, side)
    copy_few(address_of(edge) + edge_layout.state, side.blank + edge_layout.state, edge_layout.size)


@inlined
def _newest_attributes(edge: Edge) -> Address:
    return address_of(bundle_of(edge).newest) + DETAILS_OFFSET


@native
def _tell_if_watching(
    view: ViewState, side: Side, slot: int, edge: Edge, change: int, old_weight: float
) -> None:
    if edge_layout_of(view, side).watches:
        tell_edge(view, side, slot, edge, change, old_weight)


@native
def retract_view_edge(view: ViewState, side: Side, slot: int, edge: Edge, weight: float) -> bool:
    """Return whether the view keeps the edge until quiet. One with new attributes goes, and comes again."""
    view_edge, degree = view_edge_of(view, side, edge), view_degree(view, side, slot)
    known, attributes = view_edge.weight, address_of(view_edge) + VIEW_EDGE_BYTES
    if not view_edge.flags & VISIBLE:
        return False
    if edge.copies and not (
        view.copies_attributes and differ(view.edge_words, attributes, _newest_attributes(edge))
    ):
        weight = combined(edge, view.combine, weight)
        if is_worse(view.combine, weight, known):
            view_edge.weight = weight
            _tell_if_watching(view, side, slot, edge, Change.WORSENED.value, known)
        return False
    view_edge.flags = 0
    degree.value -= 1
    _tell_if_watching(view, side, slot, edge, Change.REMOVED.value, known)
    if not view_edge.flags & KEPT:
        blank_out(view, side, edge)
        return False
    view_edge.flags = VISIBLE | NOTED
    degree.value += 1
    return True


@native
def extend_view_edge(view: ViewState, side: Side, slot: int, edge: Edge, weight: float) -> None:
    view_edge, degree = view_edge_of(view, side, edge), view_degree(view, side, slot)
    if view_edge.flags & NOTED:  # it was kept until quiet
        blank_out(view, side, edge)
        degree.value -= 1
    if not edge.copies:
        return
    known, view_edge.weight = view_edge.weight, combined(edge, view.combine, weight)
    if not view_edge.flags & VISIBLE:
        view_edge.flags = VISIBLE
        degree.value += 1
        if view.copies_attributes:
            size = store_of(view).copy_bytes
            copy_bytes(address_of(view_edge) + VIEW_EDGE_BYTES, _newest_attributes(edge), size)
        _tell_if_watching(view, side, slot, edge, Change.ADDED.value, view_edge.weight)
    elif view_edge.weight != known:
        _tell_if_watching(view, side, slot, edge, Change.IMPROVED.value, known)
