"""The `vertex` and `edge` of interpreted handlers. They read the same store as the compiled ones."""

from __future__ import annotations

import ctypes
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from lollipy.kernel import records
from lollipy.kernel.records import KEPT, PACKED_BITS, VISIBLE

if TYPE_CHECKING:
    from lollipy.worker.interpreted.partition import InterpretedPartition

_TABLE_BYTES = ctypes.sizeof(records.Table)


class EdgeHandle:
    __slots__ = ("_address", "_incoming", "_state", "_vertex", "neighbour", "weight")

    def __init__(self, vertex: VertexHandle, incoming: bool, address: int) -> None:
        self._vertex, self._incoming, self._address = vertex, incoming, address
        values = vertex._partition.read_edge(address)
        self.neighbour, self.weight, self._state = values.neighbour, values.weight, values.state

    @property
    def source(self) -> int:
        return self.neighbour if self._incoming else self._vertex.id

    @property
    def target(self) -> int:
        return self._vertex.id if self._incoming else self.neighbour

    @property
    def old_weight(self) -> float:
        core = self._vertex._partition.core
        return core.old_weight if core.changed_edge == self._address else self.weight

    @property
    def state(self) -> Any:
        return self._vertex._partition.edge_state(
            self._vertex.id, self._incoming, self.neighbour, self._state
        )

    def keep_until_quiet(self) -> None:
        records.Edge.from_address(self._address).flags |= KEPT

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
        return self._vertex._table(self._incoming).visible

    def __contains__(self, _item: object) -> bool:
        raise TypeError("to look for an edge, use vertex.out_edge(id) or vertex.in_edge(id)")

    def __repr__(self) -> str:
        return repr(list(self))


class VertexHandle:
    __slots__ = ("_partition", "_slot", "id")

    def __init__(self, partition: InterpretedPartition, slot: int) -> None:
        self._partition, self._slot = partition, slot
        self.id = records.Word.from_address(partition.record_address(slot)).value

    @property
    def state(self) -> Any:
        return self._partition.vertex_state(self.id, self._slot)

    @property
    def reported(self) -> Any:
        return self._partition.reported_state(self.id, self._slot)

    @property
    def out_edges(self) -> Edges:
        return Edges(self, False)

    @property
    def in_edges(self) -> Edges:
        return Edges(self, True)

    @property
    def out_degree(self) -> int:
        return self._table(False).visible

    @property
    def in_degree(self) -> int:
        return self._table(True).visible

    def out_edge(self, target: int) -> EdgeHandle | None:
        return self._find(False, target)

    def in_edge(self, source: int) -> EdgeHandle | None:
        return self._find(True, source)

    def send(self, target: int, message: Any) -> None:
        self._partition.post(self.id, target, message)

    def call_when_quiet(self) -> None:
        self._partition.kernel.call_when_quiet(self._partition.address, self._slot)

    def start_over(self) -> None:
        self._partition.core.wants_restart = True

    def __repr__(self) -> str:
        return f"Vertex({self.id}, {self.state})"

    def _table(self, incoming: bool) -> records.Table:
        return records.Table.from_address(
            self._partition.sides[incoming].tables.base + self._slot * _TABLE_BYTES
        )

    def _edges(self, incoming: bool) -> Iterator[EdgeHandle]:
        table, stride = self._table(incoming), self._partition.sides[incoming].shape.stride
        first, bits = divmod(table.block, 64)
        for address in range(
            first, first + stride * (table.size if bits <= PACKED_BITS else 1 << bits), stride
        ):
            if records.Edge.from_address(address).flags & VISIBLE:
                yield EdgeHandle(self, incoming, address)

    def _find(self, incoming: bool, neighbour: int) -> EdgeHandle | None:
        side = ctypes.addressof(self._partition.sides[incoming])
        address = self._partition.kernel.find_edge(side, self._slot, neighbour)
        return EdgeHandle(self, incoming, address) if address else None


# Python's own error messages then use the names that authors know.
VertexHandle.__name__, EdgeHandle.__name__ = "Vertex", "Edge"
