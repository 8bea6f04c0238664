"""The `vertex` and `edge` of interpreted handlers. They read the same store as the compiled ones."""

from __future__ import annotations

import ctypes
from collections.abc import Iterator
from typing import Any, Protocol

from lollipy.api.algorithm import (
    AT_ONCE,
    NO_COPIES,
    NO_EDGE_ATTRIBUTES,
    ONLY_ON_COPIES,
    SPREADS_OWN_EDGES,
    Change,
)
from lollipy.api.graph import Copy
from lollipy.compiler.schema import Schema
from lollipy.kernel import records
from lollipy.kernel.entries import Kernel
from lollipy.kernel.records import KEPT, PACKED_BITS, VISIBLE
from lollipy.worker.interpreted.attributes import DetailReader
from lollipy.worker.store import Store

_TABLE_BYTES, _DEGREES_BYTES = ctypes.sizeof(records.Table), ctypes.sizeof(records.Degrees)


class Owner(Protocol):
    """The view that the handles belong to."""

    store: Store
    schema: Schema
    details: DetailReader
    view_state: records.ViewState
    address: int
    edge_layouts: tuple[records.ViewEdgeLayout, records.ViewEdgeLayout]

    @property
    def kernel(self) -> Kernel: ...

    def record_address(self, slot: int) -> int: ...

    def read_edge(self, address: int) -> records.EdgeValues: ...

    def vertex_state(self, key: int) -> Any: ...

    def reported_state(self, key: int) -> Any: ...

    def edge_state(self, key: int, incoming: bool, neighbour: int) -> Any: ...

    def post(self, sender: int, target: int, message: Any) -> None: ...

    def broadcast(self, vertex: VertexHandle, message: Any, by_weight: bool) -> None: ...

    def spread(self, slot: int, incoming: bool, priority: float, method: Any) -> None: ...


def view_edge_of(owner: Owner, incoming: bool, address: int) -> records.ViewEdge | records.Edge:
    """The record whose flags say what this view knows of an edge."""
    if owner.view_state.apart:
        return records.ViewEdge.from_address(address + owner.edge_layouts[incoming].view_edge)
    return records.Edge.from_address(address)


class EdgeHandle:
    __slots__ = ("_address", "_incoming", "_vertex", "neighbour", "weight")

    def __init__(self, vertex: VertexHandle, incoming: bool, address: int) -> None:
        self._vertex, self._incoming, self._address = vertex, incoming, address
        values = vertex._owner.read_edge(address)
        self.neighbour, self.weight = values.neighbour, values.weight
        if isinstance(view_edge := view_edge_of(vertex._owner, incoming, address), records.ViewEdge):
            self.weight = view_edge.weight

    @property
    def source(self) -> int:
        return self.neighbour if self._incoming else self._vertex.id

    @property
    def target(self) -> int:
        return self._vertex.id if self._incoming else self.neighbour

    @property
    def old_weight(self) -> float:
        view_state = self._vertex._owner.view_state
        return view_state.old_weight if view_state.changed_edge == self._address else self.weight

    @property
    def state(self) -> Any:
        owner = self._vertex._owner
        if owner.view_state.notes_edges and not self._incoming:
            owner.kernel.note_edge(owner.address, self.source, self.target)
        return owner.edge_state(self._vertex.id, self._incoming, self.neighbour)

    @property
    def attributes(self) -> Any:
        owner = self._vertex._owner
        if not owner.view_state.copies_attributes:
            raise TypeError(ONLY_ON_COPIES if owner.schema.kept.edge else NO_EDGE_ATTRIBUTES)
        view_edge = view_edge_of(owner, self._incoming, self._address)
        return owner.details.attributes(ctypes.addressof(view_edge) + ctypes.sizeof(view_edge))

    @property
    def copies(self) -> list[Copy]:
        if not self._vertex._owner.schema.kept.copies:
            raise TypeError(NO_COPIES)
        return list(self._vertex._owner.details.copies(self._address))

    def keep_until_quiet(self) -> None:
        view_edge_of(self._vertex._owner, self._incoming, self._address).flags |= KEPT

    def __eq__(self, other: object) -> bool:
        raise TypeError("edges cannot be compared; compare edge.neighbour")

    def __repr__(self) -> str:
        return f"Edge({self.source} -> {self.target}, weight={self.weight})"


class Edges:
    __slots__ = ("_incoming", "_vertex")

    def __init__(self, vertex: VertexHandle, incoming: bool) -> None:
        self._vertex, self._incoming = vertex, incoming

    def __iter__(self) -> Iterator[EdgeHandle]:
        return self._vertex._edges(self._incoming)

    def __len__(self) -> int:
        return self._vertex._degree(self._incoming)

    def __contains__(self, _item: object) -> bool:
        raise TypeError("to look for an edge, use vertex.out_edge(id) or vertex.in_edge(id)")

    def __repr__(self) -> str:
        return repr(list(self))


class Neighbours:
    __slots__ = ("_vertex",)

    def __init__(self, vertex: VertexHandle) -> None:
        self._vertex = vertex

    def __iter__(self) -> Iterator[int]:
        vertex = self._vertex
        keys = dict.fromkeys(
            edge.neighbour for edges in (vertex.out_edges, vertex.in_edges) for edge in edges
        )
        return (key for key in keys if key != vertex.id)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __contains__(self, key: int) -> bool:
        return key != self._vertex.id and bool(self._vertex.out_edge(key) or self._vertex.in_edge(key))

    def __repr__(self) -> str:
        return repr(list(self))


class VertexHandle:
    __slots__ = ("_owner", "_slot", "id")

    def __init__(self, owner: Owner, slot: int) -> None:
        self._owner, self._slot = owner, slot
        self.id = records.Word.from_address(owner.record_address(slot)).value

    @property
    def state(self) -> Any:
        return self._owner.vertex_state(self.id)

    @property
    def reported(self) -> Any:
        return self._owner.reported_state(self.id)

    @property
    def attributes(self) -> Any:
        return self._attributes(False)

    @property
    def old_attributes(self) -> Any:
        return self._attributes(self._owner.view_state.change == Change.UPDATED)

    def _attributes(self, are_old: bool) -> Any:
        rows = self._owner.store.record.attributes
        return self._owner.details.attributes(
            rows.base + self._slot * rows.stride + are_old * rows.stride // 2, True
        )

    @property
    def out_edges(self) -> Edges:
        return Edges(self, False)

    @property
    def in_edges(self) -> Edges:
        return Edges(self, True)

    @property
    def neighbours(self) -> Neighbours:
        return Neighbours(self)

    @property
    def out_degree(self) -> int:
        return self._degree(False)

    @property
    def in_degree(self) -> int:
        return self._degree(True)

    def out_edge(self, target: int) -> EdgeHandle | None:
        return self._find(False, target)

    def in_edge(self, source: int) -> EdgeHandle | None:
        return self._find(True, source)

    def send(self, target: int, message: Any) -> None:
        self._owner.post(self.id, target, message)

    def broadcast(self, message: Any, by_weight: bool = False) -> None:
        self._owner.broadcast(self, message, by_weight)

    def spread(self, edges: Edges, priority: float = AT_ONCE, method: Any = None) -> None:
        if not isinstance(edges, Edges):
            raise TypeError(SPREADS_OWN_EDGES)
        self._owner.spread(self._slot, edges._incoming, priority, method)

    def call_when_quiet(self) -> None:
        self._owner.kernel.call_when_quiet(self._owner.address, self._slot)

    def start_over(self) -> None:
        self._owner.store.record.wants_restart |= self._owner.view_state.bit

    def __repr__(self) -> str:
        return f"Vertex({self.id}, {self.state})"

    def _table(self, incoming: bool) -> records.Table:
        return records.Table.from_address(
            self._owner.store.sides[incoming].tables.base + self._slot * _TABLE_BYTES
        )

    def _degree(self, incoming: bool) -> int:
        if not self._owner.view_state.apart:
            return self._table(incoming).visible
        degrees = records.Degrees.from_address(
            self._owner.view_state.degrees.base + self._slot * _DEGREES_BYTES
        )
        return degrees.incoming if incoming else degrees.outgoing

    def _edges(self, incoming: bool) -> Iterator[EdgeHandle]:
        table, stride = self._table(incoming), self._owner.store.sides[incoming].shape.stride
        first, bits = divmod(table.block, 64)
        for address in range(
            first, first + stride * (table.size if bits <= PACKED_BITS else 1 << bits), stride
        ):
            if (
                records.Edge.from_address(address).flags
                and view_edge_of(self._owner, incoming, address).flags & VISIBLE
            ):
                yield EdgeHandle(self, incoming, address)

    def _find(self, incoming: bool, neighbour: int) -> EdgeHandle | None:
        side = ctypes.addressof(self._owner.store.sides[incoming])
        if self._owner.view_state.apart:
            address = self._owner.kernel.find_view_edge(self._owner.address, side, self._slot, neighbour)
        else:
            address = self._owner.kernel.find_edge(side, self._slot, neighbour)
        return EdgeHandle(self, incoming, address) if address else None


# Python's own error messages then use the names that authors know.
VertexHandle.__name__, EdgeHandle.__name__ = "Vertex", "Edge"
