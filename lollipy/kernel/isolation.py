"""For isolated=drop: which vertices leave with their last edge.

A vertex is dropped only once its epoch's events are in, so one that gains an edge again has never left.
Nothing shows the difference, except that removing a vertex that had left must count as a missing removal.
"""

from lollipy.kernel.index import slot_of
from lollipy.kernel.memory import find_sorted
from lollipy.kernel.packing import neighbour_of
from lollipy.kernel.records import NAMED, Core, Edge, HalfEvent, IndexEntry, Side
from lollipy.kernel.table import add_key, end_of_entries, find, first_entry
from lollipy.kernel.vertices import table_of, vertex_at
from lollipy.native.primitives import at, inlined, native, out_of_line


@inlined
def _stays_alone(core: Core, slot: int) -> bool:
    vertex = vertex_at(core, slot)
    return vertex.flags & NAMED != 0 or find_sorted(core.anchors, vertex.key) != 0


@inlined
def has_edges(core: Core, slot: int) -> bool:
    return table_of(core.outgoing, slot).size + table_of(core.incoming, slot).size > 0


@native
def must_leave(core: Core, slot: int) -> bool:
    if has_edges(core, slot) or _stays_alone(core, slot):
        return False
    return slot_of(core, vertex_at(core, slot).key) == slot


@out_of_line
def note_removal(core: Core, event: HalfEvent) -> None:
    entry = add_key(core.fixed_arena, core.index_shape, core.removal_rows, event.vertex)
    at(IndexEntry, entry).cell = event.neighbour


@native
def _removal_row(core: Core, key: int) -> int:
    entry = find(core.removal_rows, core.index_shape.stride, key)
    return at(IndexEntry, entry).cell if entry else 1 << 32


@native
def _had_edge_at(core: Core, side: Side, slot: int, row: int) -> bool:
    table, stride = table_of(side, slot), side.shape.stride
    for address in range(first_entry(table), end_of_entries(table, stride), stride):
        edge = at(Edge, address)
        if edge.flags and edge.copies and _removal_row(core, neighbour_of(edge)) >= row:
            return True
    return False


@native
def had_left(core: Core, slot: int) -> bool:
    """Whether a vertex that this epoch removes was gone by then. No later event of the epoch mentions it."""
    row = _removal_row(core, vertex_at(core, slot).key)
    if _had_edge_at(core, core.outgoing, slot, row) or _had_edge_at(core, core.incoming, slot, row):
        return False
    return not _stays_alone(core, slot)
