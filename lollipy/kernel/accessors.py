"""Accessors that lead from a store to its views, and back."""

import ctypes

from lollipy.kernel.memory import item, word
from lollipy.kernel.records import Side, Store, Table, Vertex, ViewEdgeLayout, ViewState
from lollipy.native.primitives import address_of, at, inlined

_EDGE_LAYOUT_BYTES, _TABLE_BYTES = ctypes.sizeof(ViewEdgeLayout), ctypes.sizeof(Table)


@inlined
def store_of(core: ViewState) -> Store:
    return at(Store, core.store)


@inlined
def view_at(store: Store, index: int) -> ViewState:
    return at(ViewState, word(store.views, index))


@inlined
def edge_layout_of(core: ViewState, side: Side) -> ViewEdgeLayout:
    return at(ViewEdgeLayout, address_of(core.out_layout) + _EDGE_LAYOUT_BYTES * side.incoming)


@inlined
def vertex_at(core: ViewState, slot: int) -> Vertex:
    return at(Vertex, item(core.vertices, slot))


@inlined
def table_of(side: Side, slot: int) -> Table:
    return at(Table, side.tables.base + slot * _TABLE_BYTES)
