"""The kernel's records as rows of bytes in NumPy, and its exports a chunk at a time."""

import ctypes
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from lollipy.kernel.cursor import CopyRow, Cursor
from lollipy.kernel.records import Buffer, Vertex, ViewState

STATE_OFFSET = ctypes.sizeof(CopyRow)  # in an exported edge
_SPARE_ROWS = 256  # an edge's count of equal copies is one byte


def as_rows(records: Any, stride: int) -> np.ndarray:
    return np.frombuffer(records, np.uint8).reshape(-1, stride)


def flags_of(rows: np.ndarray) -> np.ndarray:
    return rows[:, Vertex.offset_of("flags") :][:, :4].copy().view(np.uint32).ravel()


def words_at(rows: np.ndarray, offsets: Sequence[int]) -> np.ndarray:
    return np.ascontiguousarray(rows[:, _bytes_at(offsets)]).view(np.int64).reshape(len(rows), len(offsets))


def set_words(rows: np.ndarray, offsets: Sequence[int], words: np.ndarray | None) -> None:
    rows[:, _bytes_at(offsets)] = 0 if words is None else np.ascontiguousarray(words).view(np.uint8)


def _bytes_at(offsets: Sequence[int]) -> list[int]:
    return [offset + byte for offset in offsets for byte in range(8)]


def exported(
    entry: Callable[..., int],
    view_state: ViewState,
    options: Sequence[int],
    stride: int,
    limit: int,
    slot: int | None = None,
) -> Iterator[np.ndarray]:
    """The rows that a kernel entry gives for one vertex, or for all. Each chunk overwrites the last."""
    memory = np.empty((limit + _SPARE_ROWS, stride), np.uint8)
    cursor = Cursor(end=view_state.vertices.size) if slot is None else Cursor(slot, slot + 1)
    rows = Buffer(memory.ctypes.data, 0, len(memory), stride)
    while entry(
        ctypes.addressof(view_state), *options, ctypes.addressof(cursor), ctypes.addressof(rows), limit
    ):
        yield memory[: rows.size]
        rows.size = 0
