"""A view's side of saving and restoring. Rows travel in requests and replies, a chunk at a time."""

from __future__ import annotations

import ctypes
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lollipy.kernel.cursor import CopyRow, StateRow
from lollipy.kernel.records import ANNOUNCED, NO_SLOT, WAS_DELIVERED, WAS_REPORTED, Word
from lollipy.thresholds import THRESHOLDS
from lollipy.worker.buffers import Answer, contents
from lollipy.worker.object_scan import names_in_objects, names_in_records
from lollipy.worker.rows import as_rows, exported, flags_of, words_at
from lollipy.worker.values import UnsavableError, Values
from lollipy.worker.view import View

_FEW_ROWS = 256


def _address(data: bytes) -> int:
    return np.frombuffer(data, np.uint8).ctypes.data


def _keys(rows: np.ndarray) -> list[int]:
    return words_at(rows, [0]).ravel().tolist()


class Transfer:
    """A chunk's value holds the columns of Python objects that go with its records."""

    def __init__(self, view: View, views: Mapping[int, View]) -> None:
        self._view, self._views, self._view_state, self._kernel = view, views, view.view_state, view.kernel
        self._store = view.store.record
        self._vertex_row_bytes = view.view_state.vertices.stride + view.view_state.earlier.stride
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

    def out_edges(self, keys: list[int], combined: bool) -> Answer:
        """Those of the vertices that are here."""
        return None, b"".join(
            bytes(rows) for key in keys for _, rows in self._copies(_FEW_ROWS, key, combined)
        )

    def names_in_use(self) -> bytes:
        found = [names_in_records(rows) for rows in self._vertex_rows(THRESHOLDS.searched_rows)]
        for incoming, edge_layout in enumerate(self._view.edge_layouts):
            if edge_layout.state_size >= ctypes.sizeof(Word):
                chunks = self._edge_states(THRESHOLDS.searched_rows, bool(incoming))
                found += [names_in_records(rows) for _, rows in chunks]
        found.append(names_in_objects(self._view.python_objects()))
        return np.concatenate(found).tobytes()

    def restore_vertices(self, rows: bytes, _objects: dict[str, list]) -> Answer:
        count = len(rows) // self._vertex_row_bytes
        self._views[0].make_room(count)
        self._view_state.lists_untotalled = False
        self._kernel.restore_vertices(self._view.address, _address(rows), count)
        return None, b""

    def restore_edge_states(self, rows: bytes, _objects: dict[str, list], incoming: bool) -> Answer:
        side, size = self._view.store.sides[incoming], self._view.edge_layouts[incoming].state_size
        count = len(rows) // (ctypes.sizeof(StateRow) + size)
        self._kernel.restore_edge_states(self._view.address, ctypes.addressof(side), _address(rows), count)
        return None, b""

    def restore_reported(self, rows: bytes, _objects: dict[str, list], mask: bytes) -> Answer:
        count = len(rows) // self._view_state.vertices.stride
        self._views[0].make_room(count)
        self._kernel.restore_reported(self._view.address, _address(rows), count, _address(mask))
        return None, b""

    def restore_attributes(self, rows: bytes, _objects: dict[str, list]) -> Answer:
        count = 2 * len(rows) // self._store.attributes.stride
        self._kernel.restore_attributes(self._view.store.address, _address(rows), count)
        return None, b""

    def deliver_reported(self) -> Answer:
        self._kernel.deliver_reported(self._view.address)
        return None, b""

    def forget_load(self) -> Answer:
        """Restoring edges is not work that the stream caused."""
        self._store.half_events = 0
        return None, b""

    def _vertex_rows(self, limit: int) -> Iterator[np.ndarray]:
        for start in range(0, self._view_state.vertices.size, limit):
            parts = [
                as_rows(contents(part), part.stride)[start : start + limit]
                for part in (self._view_state.vertices, self._view_state.earlier)
            ]
            rows = np.hstack(parts)
            yield rows[flags_of(rows) & (ANNOUNCED | WAS_REPORTED | WAS_DELIVERED) != 0]

    def _vertices(self, limit: int) -> Iterator[Answer]:
        for rows in self._vertex_rows(limit):
            yield {}, rows.tobytes()

    def _copies(self, limit: int, key: int | None = None, combined: bool = False) -> Iterator[Answer]:
        """Those of one vertex's out-edges, or of all. `combined` makes one row of an edge's copies."""
        entry = self._kernel.export_edges if combined else self._kernel.export_copies
        slot = None if key is None else self._view.locate(key)
        if slot != NO_SLOT:
            yield from self._scan(entry, [], ctypes.sizeof(CopyRow) + self._store.copy_bytes, limit, slot)

    def _attributes(self, limit: int) -> Iterator[Answer]:
        if stride := self._store.attributes.stride // 2:
            yield from self._scan(self._kernel.export_attributes, [], stride, limit)

    def _edge_states(self, limit: int, incoming: bool) -> Iterator[Answer]:
        side, size = self._view.store.sides[incoming], self._view.edge_layouts[incoming].state_size
        if size:
            stride = ctypes.sizeof(StateRow) + size
            yield from self._scan(self._kernel.export_edge_states, [ctypes.addressof(side)], stride, limit)

    def _scan(self, entry: Any, *arguments: Any) -> Iterator[Answer]:
        return (({}, rows.ravel().data) for rows in exported(entry, self._view_state, *arguments))


class ObjectTransfer(Transfer):
    """Saves and restores state that is Python objects, which lie beside the store."""

    def __init__(self, view: Any, views: Mapping[int, View]) -> None:
        super().__init__(view, views)
        self._owner, self._values = view, Values(view.schema.algorithm)

    def deliver_reported(self) -> Answer:
        self._owner.superseded.clear()
        return super().deliver_reported()

    def restore_vertices(self, rows: bytes, objects: dict[str, list]) -> Answer:
        super().restore_vertices(rows, objects)
        keys = _keys(as_rows(rows, self._vertex_row_bytes))
        try:
            for key, state, reported in zip(keys, objects["state"], objects["reported.values"], strict=True):
                if state is not None:
                    self._owner.states[key] = self._values.unpack(state)
                self._set_reported(key, reported)
            for key, delivered in zip(keys, objects.get("delivered.values", ()), strict=False):
                if delivered is not None:
                    self._owner.superseded[key] = delivered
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
        """With an empty mask, only the columns of vertices are taken."""
        super().restore_reported(rows, objects, mask)
        values = objects["result.values"]
        for key, reported in zip(_keys(as_rows(rows, self._view_state.vertices.stride)), values, strict=True):
            self._set_reported(key, reported if any(mask) else self._owner.with_ids_of(key, reported))
        return None, b""

    def _set_reported(self, key: int, reported: bytes | None) -> None:
        owner = self._owner
        owner.set_reported(key, reported)
        if (slot := owner.locate(key)) != NO_SLOT:
            owner._touched[key] = slot
        elif reported is None:
            owner._touched.pop(key, None)
        else:
            owner._touched[key] = 0  # any slot: it will not hold this key, so the next query forgets it

    def _vertices(self, limit: int) -> Iterator[Answer]:
        states, reported = self._owner.states, self._owner.reported
        for rows in self._vertex_rows(limit):
            keys, present = _keys(rows), (flags_of(rows) & ANNOUNCED).tolist()
            packed = [
                self._values.pack(states[key]) if is_present and key in states else None
                for key, is_present in zip(keys, present, strict=True)
            ]
            earlier = {"reported.values": reported, "delivered.values": self._owner.superseded}
            columns = {name: [*map(values.get, keys)] for name, values in earlier.items()}
            yield {"state": packed, **columns}, rows.tobytes()

    def _edge_states(self, limit: int, incoming: bool) -> Iterator[Answer]:
        self._owner.forget_kept_edges()
        found = (
            (key, neighbour, state)
            for key, states in self._owner.edge_states.items()
            for (is_incoming, neighbour), state in states.items()
            if is_incoming == incoming
        )
        while chunk := list(itertools.islice(found, limit)):
            ends = np.array([row[:2] for row in chunk], np.int64)
            yield {"state": [self._values.pack(state) for _, _, state in chunk]}, ends.tobytes()
