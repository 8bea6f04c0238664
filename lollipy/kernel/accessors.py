"""Accessors that lead from a store to its views, and back."""

import ctypes

from lollipy.kernel.memory import item, word
from lollipy.kernel.records import Side, Store, Table, Vertex, ViewEdgeLayout, ViewState
from lollipy.native.primitives import address_of, at, inlined

_EDGE_LAYOUT_BYTES, _TABLE_BYTES = ctypes.sizeof(ViewEdgeLayout), ctypes.sizeof(Table)


@inlined
def store_of(view: ViewState) -> Store:
    return at(Store, view.store)


@inlined
def view_at(store: Store, index: int) -> ViewState:
    return at(ViewState, word(store.views, index))


@inlined
def edge_layout_of(view: ViewState, side: Side) -> ViewEdgeLayout:
    return at(ViewEdgeLayout, address_of(view.out_layout) + _EDGE_LAYOUT_BYTES * side.incoming)


@inlined
def vertex_at(view: ViewState, slot: int) -> Vertex:
    return at(Vertex, item(view.vertices, slot))


@inlined
def table_of(side: Side, slot: int) -> Table:
    return at(Table, side.tables.base + slot * _TABLE_BYTES)
