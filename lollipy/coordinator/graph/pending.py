"""Events from small calls, gathered into one batch. It is bounded in size and, by a timer, in age."""

import ctypes
import math
import mmap
import struct
import threading
import time
import weakref
from collections.abc import Callable

import numpy as np

from lollipy.events import Events
from lollipy.stream.window import arrivals_of
from lollipy.thresholds import THRESHOLDS

_TICK_SECONDS = 0.02
_IDLE_TICKS = 50
_ROW = np.dtype([("src", "i8"), ("dst", "i8"), ("weight", "f8"), ("time", "f8"), ("op", "u1")])
_ROW_BYTES = _ROW.itemsize
_pack_row = struct.Struct("=qqddB").pack_into


class Pending:
    """`on_stale`, a bound method, is called from another thread when events have waited for a tick."""

    def __init__(self, on_stale: Callable[[], None] | None, words: int = 0) -> None:
        self.count, self.full = 0, THRESHOLDS.pending_events
        most = max(self.full, THRESHOLDS.pending_events_for_sums)
        self._memory = mmap.mmap(-1, 2 * most * _ROW_BYTES, mmap.MAP_PRIVATE)  # unused pages cost nothing
        self._limits = self.full, most
        rows = np.frombuffer(self._memory, _ROW)
        attributes = np.zeros((len(rows), words), np.int64) if words else None
        columns = rows["op"], rows["src"], rows["dst"], rows["weight"], rows["time"]
        self._events = Events(*columns, attributes=attributes)
        self._arrivals = arrivals_of(self._events)
        self.arrivals = ctypes.addressof(self._arrivals)
        self._batches = 0
        self._on_stale = on_stale and weakref.WeakMethod(on_stale)  # so that an abandoned engine is collected
        self._watched = on_stale is None

    def suit(self, has_sums: bool) -> None:
        """Sums cost about as much after any large batch, so it pays to gather large calls too."""
        self.full = self._limits[has_sums]

    def takes(self, count: int, more_follow: bool) -> bool:
        """Whether so many events should wait here."""
        return count < (self._limits[0] if more_follow else self.full)

    def add(self, op: int, src: int, dst: int, weight: float, time: float) -> None:
        _pack_row(self._memory, self.count * _ROW_BYTES, src, dst, weight, time, op)
        self.count += 1
        if not self._watched:
            self._start_watching()

    def extend(self, events: Events) -> None:
        rows, own = slice(self.count, self.count + len(events)), self._events
        assert own.weight is not None and own.time is not None
        own.op[rows], own.src[rows], own.dst[rows] = events.op, events.src, events.dst
        own.weight[rows] = math.nan if events.weight is None else events.weight
        own.time[rows] = math.nan if events.time is None else events.time
        if own.attributes is not None:
            own.attributes[rows] = 0 if events.attributes is None else events.attributes
        self.count = rows.stop
        if not self._watched:
            self._start_watching()

    def take(self) -> int:
        """Empty the batch, and return how many events `arrivals` still holds."""
        count, self.count = self.count, 0
        self._batches += 1
        return count

    def take_events(self) -> Events:
        return self._events[np.arange(self.take())]

    def _start_watching(self) -> None:
        self._watched = True
        threading.Thread(target=self._watch, name="lollipy-timer", daemon=True).start()

    def _watch(self) -> None:
        idle = 0
        while True:
            batches, waiting = self._batches, self.count
            time.sleep(_TICK_SECONDS)
            idle = 0 if waiting or batches != self._batches else idle + 1
            if waiting and batches == self._batches and not self._tell():
                return
            if idle >= _IDLE_TICKS:
                self._watched = False
                if not self.count or self._watched:  # else an event slipped in just before the line above
                    return
                self._watched = True

    def _tell(self) -> bool:
        on_stale = self._on_stale and self._on_stale()
        if on_stale:
            on_stale()
        return bool(on_stale)
