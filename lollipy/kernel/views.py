"""From a store to its views, and back."""

import ctypes

from lollipy.kernel.memory import item, word
from lollipy.kernel.records import Core, Side, Sight, Store, Table, Vertex
from lollipy.native.primitives import address_of, at, inlined

_SIGHT_BYTES, _TABLE_BYTES = ctypes.sizeof(Sight), ctypes.sizeof(Table)


@inlined
def store_of(core: Core) -> Store:
    return at(Store, core.store)


@inlined
def view_at(store: Store, index: int) -> Core:
    return at(Core, word(store.views, index))


@inlined
def sight_of(core: Core, side: Side) -> Sight:
    return at(Sight, address_of(core.out_sight) + _SIGHT_BYTES * side.incoming)


@inlined
def vertex_at(core: Core, slot: int) -> Vertex:
    return at(Vertex, item(core.vertices, slot))


@inlined
def table_of(side: Side, slot: int) -> Table:
    return at(Table, side.tables.base + slot * _TABLE_BYTES)
