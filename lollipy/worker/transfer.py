"""A partition's side of saving and restoring. Rows travel in requests and replies, a chunk at a time."""

from __future__ import annotations

import ctypes
import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from lollipy.kernel.cursor import CopyRow, Cursor, StateRow
from lollipy.kernel.records import ANNOUNCED, NO_SLOT, WAS_DELIVERED, WAS_REPORTED, Buffer, Vertex, Word
from lollipy.worker.partition import Answer, Partition, contents
from lollipy.worker.searching import names_in_objects, names_in_records
from lollipy.worker.values import UnsavableError, Values

if TYPE_CHECKING:
    from lollipy.worker.interpreted.object_partition import ObjectPartition

_FLAGS = Vertex.offset_of("flags")
_SEARCHED_ROWS = 1 << 14


def _address(data: bytes) -> int:
    return np.frombuffer(data, np.uint8).ctypes.data


def _as_rows(buffer: Buffer) -> np.ndarray:
    return np.frombuffer(contents(buffer), np.uint8).reshape(-1, buffer.stride)


def _keys(rows: np.ndarray) -> list[int]:
    return rows[:, :8].copy().view(np.int64).ravel().tolist()


def _flags(rows: np.ndarray) -> np.ndarray:
    return rows[:, _FLAGS : _FLAGS + 4].copy().view(np.uint32).ravel()


class Transfer:
    """A chunk's value holds the columns of Python objects that go with its records."""

    def __init__(self, partition: Partition) -> None:
        self._partition, self._core, self._kernel = partition, partition.core, partition.kernel
        self._chunks: Iterator[Answer] = iter(())

    def start(self, table: str, *arguments: Any) -> Answer:
        """Reply with a table's first chunk."""
        self._chunks = getattr(self, f"_{table}")(*arguments)
        return self.more()

    def more(self) -> Answer:
        """The value is None after the last chunk, and text if something cannot be saved."""
        try:
            return next(self._chunks, (None, b""))
        except UnsavableError as error:
            return str(error), b""

    def unreported(self) -> Answer:
        self._kernel.export_unreported(self._partition.address)
        return None, contents(self._core.changed_rows)

    def names_in_use(self) -> Answer:
        found = [names_in_records(rows) for rows in self._vertex_rows(_SEARCHED_ROWS)]
        for incoming, side in enumerate((self._core.outgoing, self._core.incoming)):
            if side.state_size >= ctypes.sizeof(Word):
                chunks = self._edge_states(_SEARCHED_ROWS, bool(incoming))
                found += [names_in_records(rows) for _, rows in chunks]
        found.append(names_in_objects(self._partition.python_objects()))
        return None, np.concatenate(found).tobytes()

    def restore_vertices(self, rows: bytes, _objects: dict[str, list]) -> Answer:
        count = len(rows) // (self._core.vertices.stride + self._core.earlier.stride)
        self._partition.make_room(count)
        self._kernel.restore_vertices(self._partition.address, _address(rows), count)
        return None, b""

    def restore_edge_states(self, rows: bytes, _objects: dict[str, list], incoming: bool) -> Answer:
        side = self._core.incoming if incoming else self._core.outgoing
        count = len(rows) // (ctypes.sizeof(StateRow) + side.state_size)
        self._kernel.restore_edge_states(
            self._partition.address, ctypes.addressof(side), _address(rows), count
        )
        return None, b""

    def restore_reported(self, rows: bytes, _objects: dict[str, list], mask: bytes) -> Answer:
        count = len(rows) // self._core.vertices.stride
        self._partition.make_room(count)
        self._kernel.restore_reported(self._partition.address, _address(rows), count, _address(mask))
        return None, b""

    def deliver_reported(self) -> Answer:
        self._kernel.deliver_reported(self._partition.address)
        return None, b""

    def forget_load(self) -> Answer:
        """Restoring edges is not work that the stream caused."""
        self._core.half_events = 0
        return None, b""

    def _vertex_rows(self, limit: int) -> Iterator[np.ndarray]:
        for start in range(0, self._core.vertices.size, limit):
            parts = [
                _as_rows(part)[start : start + limit] for part in (self._core.vertices, self._core.earlier)
            ]
            rows = np.hstack(parts)
            yield rows[_flags(rows) & (ANNOUNCED | WAS_REPORTED | WAS_DELIVERED) != 0]

    def _vertices(self, limit: int) -> Iterator[Answer]:
        for rows in self._vertex_rows(limit):
            yield {}, rows.tobytes()

    def _copies(self, limit: int) -> Iterator[Answer]:
        return self._scan(self._kernel.export_copies, [], ctypes.sizeof(CopyRow), limit)

    def _edge_states(self, limit: int, incoming: bool) -> Iterator[Answer]:
        side = self._core.incoming if incoming else self._core.outgoing
        if side.state_size:
            stride = ctypes.sizeof(StateRow) + side.state_size
            yield from self._scan(self._kernel.export_edge_states, [ctypes.addressof(side)], stride, limit)

    def _scan(self, entry: Any, arguments: list[int], stride: int, limit: int) -> Iterator[Answer]:
        memory = np.empty((limit + 256) * stride, np.uint8)  # an edge's count of equal copies is one byte
        cursor, rows = Cursor(), Buffer(memory.ctypes.data, 0, limit + 256, stride)
        while entry(
            self._partition.address, *arguments, ctypes.addressof(cursor), ctypes.addressof(rows), limit
        ):
            yield {}, memory[: rows.size * stride].data
            rows.size = 0


class ObjectTransfer(Transfer):
    """For state that is Python objects, which lie beside the store."""

    def __init__(self, partition: ObjectPartition) -> None:
        super().__init__(partition)
        self._owner, self._values = partition, Values(partition.schema.algorithm)

    def unreported(self) -> Answer:
        self._owner._remember()
        _, rows = super().unreported()
        return self._owner._results_of(rows), rows

    def restore_vertices(self, rows: bytes, objects: dict[str, list]) -> Answer:
        super().restore_vertices(rows, objects)
        keys = _keys(self._reshaped(rows, len(objects["state"])))
        try:
            for key, state, reported in zip(keys, objects["state"], objects["reported.values"], strict=True):
                if state is not None:
                    self._owner.states[key] = self._values.unpack(state)
                self._set_reported(key, reported)
        except UnsavableError as error:
            return str(error), b""
        return None, b""

    def restore_edge_states(self, rows: bytes, objects: dict[str, list], incoming: bool) -> Answer:
        ends = np.frombuffer(rows, np.int64).reshape(-1, 2).tolist()
        try:
            for (key, neighbour), state in zip(ends, objects["state"], strict=True):
                self._owner.edge_states.setdefault(key, {})[incoming, neighbour] = self._values.unpack(state)
        except UnsavableError as error:
            return str(error), b""
        return None, b""

    def restore_reported(self, rows: bytes, objects: dict[str, list], mask: bytes) -> Answer:
        super().restore_reported(rows, objects, mask)
        values = objects["result.values"]
        for key, reported in zip(_keys(self._reshaped(rows, len(values))), values, strict=True):
            self._set_reported(key, reported)
        return None, b""

    def _reshaped(self, rows: bytes, count: int) -> np.ndarray:
        return np.frombuffer(rows, np.uint8).reshape(count, -1)

    def _set_reported(self, key: int, reported: bytes | None) -> None:
        owner = self._owner
        if reported is None:
            owner.reported.pop(key, None)
        else:
            owner.reported[key] = reported
        if (slot := self._kernel.locate(owner.address, key)) != NO_SLOT:
            owner._touched[key] = slot
        elif reported is None:
            owner._touched.pop(key, None)
        else:
            owner._touched[key] = 0  # any slot: it will not hold this key, so the next query forgets it

    def _vertices(self, limit: int) -> Iterator[Answer]:
        states, reported = self._owner.states, self._owner.reported
        for rows in self._vertex_rows(limit):
            keys, present = _keys(rows), (_flags(rows) & ANNOUNCED).tolist()
            packed = [
                self._values.pack(states[key]) if is_present and key in states else None
                for key, is_present in zip(keys, present, strict=True)
            ]
            yield {"state": packed, "reported.values": list(map(reported.get, keys))}, rows.tobytes()

    def _edge_states(self, limit: int, incoming: bool) -> Iterator[Answer]:
        found = (
            (key, neighbour, state)
            for key, states in self._owner.edge_states.items()
            for (is_incoming, neighbour), state in states.items()
            if is_incoming == incoming
        )
        while chunk := list(itertools.islice(found, limit)):
            ends = np.array([row[:2] for row in chunk], np.int64)
            yield {"state": [self._values.pack(state) for _, _, state in chunk]}, ends.tobytes()


def open_transfer(partition: Any) -> Transfer:
    has_objects = hasattr(partition, "schema") and not partition.schema.numeric
    return ObjectTransfer(partition) if has_objects else Transfer(partition)
