"""One open trial in a partition."""

import ctypes
import functools
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from types import SimpleNamespace
from typing import Any

from lollipy.kernel.records import MOST_SPREADS, SAVED, Arena, Buffer, IndexEntry, Word
from lollipy.native.cache import cached
from lollipy.native.library import MachineCode, load
from lollipy.native.structs import Address, Struct, view
from lollipy.worker.store import Store
from lollipy.worker.trial.python_state import set_aside
from lollipy.worker.trial.records import UndoLog
from lollipy.worker.view import View

_HANDLERS = ("deliver", "announce", "filter")
_ARITIES = {"save_once": 3, "save_spans": 4, "set_memory_aside": 1, "put_back": 1, "widen": 2}


def _compile() -> MachineCode:
    from lollipy.native.build import build
    from lollipy.worker.trial import undo_log

    return build(
        {name: getattr(undo_log, name) for name in (*_ARITIES, *_HANDLERS, "spread", "save_for_trial")}
    )


@functools.cache
def machine_code() -> MachineCode:
    return cached("trials", "trials", _compile)


def bind() -> SimpleNamespace:
    """The entries that Python calls, for one thread at a time, and `addresses` for the kernel to call."""
    library = load(machine_code())
    entries = {name: library.function(name, count) for name, count in _ARITIES.items()}
    return SimpleNamespace(addresses=library.addresses, **entries)


class Trial:
    """All must be quiet when it opens and when it closes."""

    def __init__(self, store: Store, views: Sequence[View], depth: int, sent_before: int) -> None:
        self.sent_before, self.was_configured = sent_before, False
        self._code, self._store = (code := bind()), store
        self._log = log = UndoLog(flag=SAVED << depth)
        self._address = ctypes.addressof(log)
        log.entries.stride, log.arena.chunks.stride = 1, ctypes.sizeof(Word)
        log.seen_shape.stride = ctypes.sizeof(IndexEntry)
        self._python_state = ExitStack()
        for one in views:
            set_aside(one, self._save, self._python_state)
            one.core.inbox.size = one.core.inbox_read = 0  # all read, and its memory may be given back
        self._arenas: list[Arena] = []
        for record in (store.record, *(one.core for one in views)):
            spans, arenas = _layout(type(record))
            code.save_spans(self._address, ctypes.addressof(record), ctypes.addressof(spans), len(spans) // 2)
            self._arenas += [Arena.from_buffer(record, offset) for offset in arenas]
        code.set_memory_aside(store.address)
        for one in views:
            self._wrap_handlers(one)
        store.record.trial, store.record.save_for_trial = self._address, code.addresses["save_for_trial"]

    def close(self) -> None:
        """Put everything back."""
        store = self._store
        widths, counts = store.record.widths, [arena.chunks.size for arena in self._arenas]
        self._code.put_back(self._address)
        for arena, count in zip(self._arenas, counts, strict=True):
            for chunk in view(arena.chunks.base, 8 * count).cast("q")[arena.chunks.size :]:
                store.kernel.free_buffer(ctypes.addressof(_held := Buffer(base=chunk)))
        self._python_state.close()
        if widths != store.record.widths:  # or each trial like this one would lay all edges out again
            self._code.widen(store.address, widths)

    def _save(self, address: Address, size: int) -> None:
        self._code.save_once(self._address, address, size)

    def _wrap_handlers(self, one: View) -> None:
        outer = self._store.record.trial and UndoLog.from_address(self._store.record.trial)
        for name in _HANDLERS:
            if handler := getattr(one.core, name):
                getattr(self._log, name)[one.number] = getattr(outer, name)[one.number] if outer else handler
                setattr(one.core, name, self._code.addresses[name])
        own = slice(one.number * MOST_SPREADS, (one.number + 1) * MOST_SPREADS)
        self._log.spreaders[own] = outer.spreaders[own] if outer else one.core.spreaders[:]
        one.core.spreaders[:] = [address and self._code.addresses["spread"] for address in one.core.spreaders]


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
