"""A partition's side of `what_if`: memory is saved before it is overwritten, and put back at the end."""

import ctypes
import functools
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

from lollipy.kernel.records import SAVED, Arena, Buffer, IndexEntry, UndoLog, Word
from lollipy.native.structs import Struct, view
from lollipy.worker.store import Store
from lollipy.worker.trial_objects import set_aside
from lollipy.worker.view import View


class Trial:
    """All must be quiet when it opens and when it closes."""

    def __init__(self, store: Store, views: Sequence[View], depth: int, sent_before: int) -> None:
        self.sent_before, self.was_configured = sent_before, False
        self._store, kernel = store, store.kernel
        self._log = log = UndoLog(flag=SAVED << depth)
        self._address = ctypes.addressof(log)
        log.entries.stride, log.arena.chunks.stride = 1, ctypes.sizeof(Word)
        log.seen_shape.stride = ctypes.sizeof(IndexEntry)
        self._python_state = ExitStack()
        for one in views:
            set_aside(one, self._python_state)
            one.view_state.inbox.size = one.view_state.inbox_read = (
                0  # all read, and its memory may be given back
            )
        self._arenas: list[Arena] = []
        for record in (store.record, *(one.view_state for one in views)):
            spans, arenas = _layout(type(record))
            kernel.save_spans(
                self._address, ctypes.addressof(record), ctypes.addressof(spans), len(spans) // 2
            )
            self._arenas += [Arena.from_buffer(record, offset) for offset in arenas]
        kernel.set_memory_aside(store.address)
        store.record.trial, store.record.save_for_trial = self._address, kernel.addresses["save_for_trial"]

    def close(self) -> None:
        """Put everything back."""
        store = self._store
        widths, counts = store.record.widths, [arena.chunks.size for arena in self._arenas]
        store.kernel.put_back(self._address)
        for arena, count in zip(self._arenas, counts, strict=True):
            for chunk in view(arena.chunks.base, 8 * count).cast("q")[arena.chunks.size :]:
                store.kernel.free_buffer(ctypes.addressof(_held := Buffer(base=chunk)))
        self._python_state.close()
        if widths != store.record.widths:  # or each trial like this one would lay all edges out again
            store.kernel.move_edges(store.address, widths)


def _members(kind: Any, start: int = 0) -> Iterator[tuple[Any, int]]:
    """The class and offset of each record within a record."""
    for name, stored, *_ in kind._fields_:
        if issubclass(stored, Struct):
            yield stored, start + kind.offset_of(name)
            yield from _members(stored, start + kind.offset_of(name))


@functools.cache
def _layout(kind: type[Struct]) -> tuple[ctypes.Array, list[int]]:
    """The spans of a record that are to be put back, and the offsets of its arenas.

    A buffer gets its size back, but keeps whatever memory it has by then.
    """
    spans, start = [], 0
    for member, offset in _members(kind):
        for field in ("base", "capacity") if member is Buffer else ():
            spans += [start, offset + Buffer.offset_of(field) - start]
            start = offset + Buffer.offset_of(field) + 8
    spans += [start, ctypes.sizeof(kind) - start]
    arenas = [offset for member, offset in _members(kind) if member is Arena]
    return (ctypes.c_int64 * len(spans))(*spans), arenas
