"""Saving and restoring a view with containers. Their words are zero in the records, and cells go beside."""

import ctypes
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lollipy.kernel.cursor import StateRow
from lollipy.kernel.records import ANNOUNCED, VERTEX_BYTES, WAS_DELIVERED
from lollipy.thresholds import THRESHOLDS
from lollipy.worker.buffers import Answer
from lollipy.worker.container_view import ContainerView
from lollipy.worker.object_scan import names_in_records
from lollipy.worker.rows import as_rows, flags_of, set_words, words_at
from lollipy.worker.transfer import Transfer
from lollipy.worker.view import View

Places = dict[str, list[int]]  # by the name of a column of cells, the offsets of their words in a row


class ContainerTransfer(Transfer):
    def __init__(self, view: ContainerView, views: Mapping[int, View]) -> None:
        super().__init__(view, views)
        self._owner, fields = view, view.fields
        record, half = view.view_state.vertices.stride, view.view_state.earlier.stride // 2
        self._in_answer = _places("result", fields.results, VERTEX_BYTES)
        self._in_vertex = _places("state", fields.state, VERTEX_BYTES) | _places(
            "reported", fields.results, record
        )
        self._in_vertex |= _places("delivered", fields.results, record + half)
        self._in_edge = [
            _places("state", side, ctypes.sizeof(StateRow)) for side in (fields.out_edge, fields.in_edge)
        ]

    def names_in_use(self) -> bytes:
        tables = (
            self._vertices(THRESHOLDS.searched_rows),
            *(self._edge_states(THRESHOLDS.searched_rows, side) for side in (False, True)),
        )
        cells = (b"".join(column) for table in tables for columns, _ in table for column in columns.values())
        return super().names_in_use() + b"".join(names_in_records(some).tobytes() for some in cells)

    def restore_vertices(self, rows: bytes, objects: dict[str, list]) -> Answer:
        return super().restore_vertices(
            self._unpacked(rows, self._vertex_row_bytes, self._in_vertex, objects), {}
        )

    def restore_edge_states(self, rows: bytes, objects: dict[str, list], incoming: bool) -> Answer:
        rows = self._unpacked(rows, self._edge_row_bytes(incoming), self._in_edge[incoming], objects)
        return super().restore_edge_states(rows, {}, incoming)

    def restore_reported(self, rows: bytes, objects: dict[str, list], mask: bytes) -> Answer:
        rows = self._unpacked(rows, self._view_state.vertices.stride, self._in_answer, objects)
        return super().restore_reported(rows, {}, mask)

    def _vertices(self, limit: int) -> Iterator[Answer]:
        for rows in self._vertex_rows(limit):
            for name, flag in (("state", ANNOUNCED), ("delivered", WAS_DELIVERED)):  # else they mean nothing
                offsets = self._in_vertex.get(f"containers.{name}", [])
                set_words(rows, offsets, words_at(rows, offsets) * (flags_of(rows) & flag != 0)[:, None])
            set_words(rows, self._in_answer.get("containers.result", []), None)
            yield self._packed(rows, self._in_vertex)

    def _edge_states(self, limit: int, incoming: bool) -> Iterator[Answer]:
        for _, records in super()._edge_states(limit, incoming):
            yield self._packed(as_rows(records, self._edge_row_bytes(incoming)), self._in_edge[incoming])

    def _edge_row_bytes(self, incoming: bool) -> int:
        return ctypes.sizeof(StateRow) + self._view.edge_layouts[incoming].state_size

    def _packed(self, rows: np.ndarray, places: Places) -> Answer:
        columns = {name: self._owner.pack(words_at(rows, offsets)) for name, offsets in places.items()}
        set_words(rows, [offset for offsets in places.values() for offset in offsets], None)
        return columns, rows.tobytes()

    def _unpacked(self, records: bytes, stride: int, places: Places, columns: Mapping[str, Any]) -> bytes:
        rows = as_rows(bytearray(records), stride)
        for name, offsets in places.items():
            set_words(rows, offsets, self._owner.unpack(columns.get(name, [None] * len(rows)), len(offsets)))
        return rows.tobytes()


def _places(name: str, offsets: list[int], start: int) -> Places:
    return {f"containers.{name}": [start + offset for offset in offsets]} if offsets else {}
