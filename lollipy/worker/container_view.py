"""A view whose compiled handlers use containers. It owns their heap, and packs them wherever they leave it.

Rows travel as for numbers. Beside each goes a *cell*: the bytes of its containers, packed.
"""

import ctypes
import itertools
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import numpy as np

from lollipy.kernel.heap.records import FUNCTIONS, Heap, heap_code
from lollipy.kernel.layout import ContainerFields
from lollipy.kernel.records import ANNOUNCED, DETACH_OUT, NO_SLOT, VERTEX_BYTES, Envelope, Word
from lollipy.native.library import Library, MachineCode, load
from lollipy.native.structs import view
from lollipy.native.unit import address
from lollipy.thresholds import THRESHOLDS
from lollipy.worker.buffers import Answer, buffers_in, contents, fill
from lollipy.worker.rows import STATE_OFFSET, as_rows, flags_of, set_words, words_at
from lollipy.worker.setup import Setup
from lollipy.worker.store import Store
from lollipy.worker.view import View

_ARITIES = dict.fromkeys(("collect", "clear_edges", "settle"), 1)
_ARITIES |= {"pack": 4, "unpack_all": 3, "post_all": 3, "take_all": 3}
_SHARE_OF_TIME = 0.05  # for collections whose only purpose is a true count of the memory
_SAVED_SECONDS = 20  # the share of so long a time without one may be spent at once


class ContainerView(View):
    def __init__(self, store: Store, setup: Setup, worker: int, number: int) -> None:
        self.heap = heap = Heap(
            owner=1, limit=THRESHOLDS.least_heap_room, least_room=THRESHOLDS.least_heap_room
        )
        self._heap = ctypes.addressof(heap)
        super().__init__(store, setup, worker, number)
        library, self.fields = load(heap_code()), ContainerFields(*self.layout.containers)
        self._run = SimpleNamespace(**{name: library.function(name, n) for name, n in _ARITIES.items()})
        self._defaults = ctypes.create_string_buffer(self.fields.defaults)
        heap.functions[:] = [library.addresses[name] for name in FUNCTIONS]
        heap.view_state, heap.defaults = self.address, ctypes.addressof(self._defaults)  # type: ignore[assignment]
        self._buffers += buffers_in(heap)
        for buffer in (*buffers_in(heap), heap.arena.chunks):
            buffer.stride = ctypes.sizeof(Word)
        for name in ("results", "state", "out_edge", "in_edge"):
            fill(self.kernel, getattr(heap, name), getattr(self.fields, name))
        self.can_share_rows, self.has_attachments = not self.fields.results, bool(self.fields.message)
        self._snapshots = [VERTEX_BYTES + offset for offset in self.fields.results]
        self._present = [VERTEX_BYTES + offset for offset in self.fields.state[: len(self._snapshots)]]
        self._counted = SimpleNamespace(due=0.0, events=0, size=0)

    def load(self, code: MachineCode) -> Library:
        self._library = load(code, is_shared=False)
        self._library.function("use_heap", 1)(self._heap)
        return self._library

    def join(self, model: View, replaces: bool, has_same_results: bool) -> None:
        super().join(model, replaces, has_same_results)
        self._run.clear_edges(self._heap)
        self.collect()  # which brings the earlier results over from the other's heap

    def close(self) -> None:
        super().close()
        for arena in (self.heap.arena, self.heap.old_arena):
            self.kernel.free_arena(ctypes.addressof(arena))

    def before_job(self) -> None:
        self._drop_undelivered()

    @contextmanager
    def taken_back(self) -> Iterator[None]:
        self.heap.owner += 1
        yield
        self.heap.owner -= 1

    def collect(self) -> None:
        self._drop_undelivered()
        self._run.collect(self._heap)
        for buffer in (
            self.heap.packed,
            self.heap.packed_ends,
            *[self.heap.in_transit] * (not self.heap.posted),
        ):
            self.kernel.free_buffer(ctypes.addressof(buffer))
        self.heap.free_ticket *= bool(self.heap.posted)

    @property
    def memory_bytes(self) -> int:
        """What is no longer in use is freed first, unless that has lately taken too much time."""
        record, counted, start = self.store.record, self._counted, time.monotonic()
        size = record.vertex_count + record.outgoing.edges
        if record.half_events != counted.events and (start >= counted.due or 2 * size < counted.size):
            self.collect()
            counted.due = (
                max(counted.due, start - _SAVED_SECONDS) + (time.monotonic() - start) / _SHARE_OF_TIME
            )
            counted.events, counted.size = record.half_events, size
        counted.size = max(counted.size, size)
        return super().memory_bytes + self.heap.arena.reserved

    def pack(self, words: np.ndarray) -> list[bytes]:
        """A cell for each row of containers."""
        self._run.pack(self._heap, address(words), *words.shape)
        data, ends = bytes(contents(self.heap.packed)), contents(self.heap.packed_ends).cast("q")
        return [data[start:end] for start, end in itertools.pairwise([0, *ends])]

    def unpack(self, cells: Sequence[bytes | None], width: int) -> np.ndarray:
        """Undo `pack`. None stands for defaults."""
        parts = [cell or bytes(8 * width) for cell in cells]
        data, sizes = np.frombuffer(b"".join(parts), np.uint8), np.fromiter(map(len, parts), np.int64)
        words = address(data) + (np.cumsum(sizes) - sizes)[:, None] + 8 * np.arange(width)
        self._run.unpack_all(self._heap, address(words), words.size)
        return words

    def attachment(self, messages: memoryview) -> Any:
        rows = as_rows(messages, self.layout.message_size)
        if not self.has_attachments or rows[0, Envelope.offset_of("kind")] >= DETACH_OUT:
            return None
        words = words_at(rows, self.fields.message)
        self._run.take_all(self._heap, address(words), words.size)
        return self.pack(words.reshape(1, -1))[0]

    def receive(self, messages: memoryview | bytes, attachment: Any) -> None:
        if attachment:
            rows = as_rows(messages := bytearray(messages), self.layout.message_size)  # type: ignore[assignment]
            words = self.unpack([attachment], len(rows) * len(self.fields.message))
            self._run.post_all(self._heap, address(words), words.size)
            set_words(rows, self.fields.message, words.reshape(len(rows), -1))
        super().receive(messages, None)

    def _drop_undelivered(self) -> None:
        """The kernel drops a message without a word, as it does one for a vertex that is gone."""
        heap = self.heap
        if heap.posted and not self.holds_messages():
            heap.in_transit.size = heap.free_ticket = heap.posted = 0

    def settle(self) -> None:
        if self._snapshots:
            self._run.settle(self._heap)

    def cells(self, records: Any, are_settled: bool) -> list[bytes] | None:
        if not (offsets := self._snapshots if are_settled else self._present):
            return None
        rows = as_rows(records, self._vertices.stride)
        return self.pack(words_at(rows, offsets)[flags_of(rows) & ANNOUNCED != 0])

    def edge_cells(self, rows: np.ndarray) -> list[bytes]:
        offsets = [STATE_OFFSET + offset for offset in self.fields.out_edge]
        return self.pack(words_at(rows, offsets)) if offsets else []

    # Requests, by the name that the coordinator sends.

    def read(self, key: int) -> Answer:
        if not self._snapshots or (slot := self.locate(key)) == NO_SLOT:
            return super().read(key)
        record = as_rows(view(self.record_address(slot), self._vertices.stride), self._vertices.stride)
        return [*self.values(slot), *self.pack(words_at(record, self._present))], b""

    def delivered(self, _: None) -> Answer:
        _, rows = super().delivered(None)
        words = words_at(as_rows(rows, self._vertices.stride), self._snapshots)
        return self.pack(words) if self._snapshots else None, rows
