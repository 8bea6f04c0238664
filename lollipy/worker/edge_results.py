"""Reads a view's out-edges with their state, a chunk at a time."""

import ctypes
from collections.abc import Iterator
from typing import Any

import numpy as np

from lollipy.kernel.cursor import CopyRow, Cursor
from lollipy.kernel.records import Buffer
from lollipy.thresholds import THRESHOLDS
from lollipy.worker.buffers import Answer

STATE_OFFSET = ctypes.sizeof(CopyRow)


def edge_chunks(view: Any, only_noted: bool, slot: int | None) -> Iterator[Answer]:
    """All edges, the noted ones, or one vertex's. A chunk's value has a cell of objects for each row."""
    view_state, limit = view.view_state, THRESHOLDS.edge_result_rows
    stride = STATE_OFFSET + view_state.out_layout.state_size
    memory = np.empty((limit, stride), np.uint8)
    cursor = Cursor(end=view_state.vertices.size) if slot is None else Cursor(slot, slot + 1)
    rows = Buffer(memory.ctypes.data, 0, limit, stride)
    arguments = view.address, only_noted, ctypes.addressof(cursor), ctypes.addressof(rows), limit
    while count := view.kernel.export_edge_results(*arguments):
        yield view.edge_cells(memory[:count]), memory[:count].tobytes()
        rows.size = 0
