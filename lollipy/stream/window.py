"""The sliding window, which turns a stream of additions into additions and expiries."""

import ctypes
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

import numpy as np

from lollipy.errors import UsageError
from lollipy.events import Events
from lollipy.kernel.records import Column, Columns
from lollipy.native.structs import Address, view
from lollipy.native.unit import address
from lollipy.stream.entries import CODE
from lollipy.stream.records import Arrivals, Expiring, Sliding
from lollipy.stream.span import parse_span
from lollipy.thresholds import THRESHOLDS

EXPIRING = np.dtype([(name, np.dtype(stored)) for name, stored, *_ in Expiring._fields_])

_NOT_GIVEN = np.broadcast_to(np.nan, 1)


def arrivals_of(events: Events) -> Arrivals:
    """Point at the arrays of `events`, whose ids are keys. The caller keeps them alive."""
    arrays = events.op, events.src, events.dst, events.weight, events.serial, events.time
    *columns, time = (
        Column(address(_NOT_GIVEN), 0) if array is None else Column(address(array), array.strides[0])
        for array in arrays
    )
    return Arrivals(Columns(*columns), time)


def events_at(columns: Address, count: int) -> Events:
    """The operations and the ends of the events that `arrivals_of` pointed at, without a copy."""

    def array(column: Column, dtype: str) -> np.ndarray:
        memory = view(column.base, (count - 1) * column.stride + np.dtype(dtype).itemsize)
        return np.ndarray(count, dtype, memory, strides=column.stride)

    record = Columns.from_address(columns)
    return Events(array(record.op, "u1"), array(record.src, "i8"), array(record.dst, "i8"))


class Window:
    """Removes each copy, with probability `delete_prob`, once its time is below T - span.

    What comes out depends only on the events and the seed, never on where the batches end.
    """

    def __init__(self, span: int | float | str | timedelta, delete_prob: float = 1.0, seed: int = 0) -> None:
        if not 0 <= delete_prob <= 1:
            raise UsageError(f"delete_prob must be between 0 and 1, not {delete_prob!r}")
        self.span = parse_span("window", span)
        self._state = Sliding(
            length=self.span.length,
            timed=self.span.timed,
            draw_seed=int(seed) % 2**64,
            draw_limit=delete_prob * 2.0**53,
            now=-math.inf if self.span.timed else 0.0,
        )
        self._address = ctypes.addressof(self._state)
        self._code = CODE.bind()
        self._ring = self._heap = np.empty(0, EXPIRING)
        self._overwritten: list[tuple[np.ndarray, np.ndarray, np.ndarray]] | None = None  # in a trial
        self._resize_output(THRESHOLDS.fewest_window_rows)
        self.columns: Address = self._address + Sliding.offset_of("output")
        """Where the router finds the rows that `slide` has just made."""

    @property
    def waiting(self) -> int:
        """The number of copies that have yet to expire."""
        return self._state.ring_size + self._state.heap_size

    @property
    def now(self) -> float:
        return self._state.now

    @property
    def memory_bytes(self) -> int:
        return self._ring.nbytes + self._heap.nbytes + len(self.output) * 33

    def is_due(self, time: float) -> bool:
        """Whether moving the clock to `time` would be likely to remove a copy."""
        return any(len(part) and part["time"][0] < time - self.span.length for part in self.expiring())

    def slide(self, arrivals: Address, count: int, most: int) -> Iterator[int]:
        """Yield each time that so many rows of `output` are ready, at most `most` of them."""
        state, row = self._state, 0
        self._make_room(count)
        if self._overwritten is not None:
            rows = (state.ring_start + state.ring_size + np.arange(count)) % len(self._ring)
            self._overwritten.append((self._ring, rows, self._ring[rows]))
        if state.output_capacity < min(2 * count + THRESHOLDS.fewest_window_rows // 2, most):
            self._resize_output(min(3 * count + THRESHOLDS.fewest_window_rows, most))
        while True:
            row = self._code.slide(self._address, arrivals, row, count)
            if state.output_size:
                yield state.output_size
            if state.output_size < state.output_capacity:
                return
            if state.output_capacity < most:
                self._resize_output(min(4 * state.output_capacity, most))

    @contextmanager
    def taken_back(self) -> Iterator[None]:
        """After this block it is as it was before."""
        state, saved, attributes = self._state, bytes(self._state), vars(self).copy()
        self._overwritten = []
        if state.now == -math.inf:  # the first time will be given to all that wait
            self._ring = self._ring.copy()
        if state.heap_size:
            self._heap = _joined([self._heap[: state.heap_size]], len(self._heap))
        state.ring, state.heap = address(self._ring), address(self._heap)
        try:
            yield
        finally:
            for ring, rows, copies in reversed(self._overwritten or []):
                ring[rows] = copies
            vars(self).update(attributes)
            ctypes.memmove(self._address, saved, len(saved))

    def position(self) -> dict[str, Any]:
        """All that it holds, apart from `expiring`."""
        return {"now": self._state.now, "last_serial": self._state.last_serial}

    def resume(self, position: Mapping[str, Any]) -> None:
        self._state.now, self._state.last_serial = position["now"], position["last_serial"]

    def expiring(self) -> list[np.ndarray]:
        """The waiting copies, as views of a few arrays. Each starts with its earliest."""
        return [*self._ring_parts(), self._heap[: self._state.heap_size]]

    def restore(self, table: Mapping[str, np.ndarray]) -> None:
        """Take saved copies, in any order."""
        copies = np.empty(len(table["time"]), EXPIRING)
        for name in EXPIRING.names or ():
            copies[name] = table[name]
        self._make_room(len(copies))
        self._code.restore(self._address, address(copies), len(copies))

    def _ring_parts(self) -> list[np.ndarray]:
        start, end = self._state.ring_start, self._state.ring_start + self._state.ring_size
        return [self._ring[start:end], self._ring[: max(end - len(self._ring), 0)]]

    def _make_room(self, count: int) -> None:
        state = self._state
        if capacity := _new_capacity(len(self._ring), state.ring_size + count):
            if not self._extend_ring(capacity):
                self._ring, state.ring_start = _joined(self._ring_parts(), capacity), 0
            state.ring, state.ring_capacity = address(self._ring), capacity
        if capacity := _new_capacity(len(self._heap), state.heap_size + count * self.span.timed):
            self._heap = _joined([self._heap[: state.heap_size]], capacity)
            state.heap = address(self._heap)

    def _extend_ring(self, capacity: int) -> bool:
        """In place, unless it wraps round or is in use. A copy would need fresh pages, which are slow."""
        if not self._state.ring_start + self._state.ring_size <= len(self._ring) < capacity:
            return False
        try:
            self._ring.resize(capacity)
        except ValueError:
            return False
        return True

    def _resize_output(self, rows: int) -> None:
        src, dst, serial = np.empty((3, rows), np.int64)
        self.output = Events(np.empty(rows, np.uint8), src, dst, np.empty(rows), serial=serial)
        self._state.output, self._state.output_capacity = arrivals_of(self.output).columns, rows


def _new_capacity(capacity: int, needed: int) -> int:
    """0 if the present one will do."""
    fits = needed < capacity <= 8 * needed + 64 * THRESHOLDS.fewest_window_rows
    return 0 if fits else needed * 3 // 2 + THRESHOLDS.fewest_window_rows


def _joined(parts: list[np.ndarray], capacity: int) -> np.ndarray:
    joined = np.empty(capacity, EXPIRING)
    rows = [part.view(np.int64) for part in parts]  # whole words copy faster than fields
    np.concatenate(rows, out=joined.view(np.int64)[: sum(map(len, rows))])
    return joined
