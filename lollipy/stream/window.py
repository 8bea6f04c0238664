"""The sliding window, which turns a stream of additions into additions and expiries."""

import math
import warnings
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import numpy as np

from lollipy.errors import LollipyWarning, UsageError
from lollipy.events import Events, Op
from lollipy.stream.expiry import Copies, ExpiryQueue
from lollipy.stream.span import parse_span, require_times, running_time

# Times are badly unsorted once one copy in this many, or this many copies, lag by over half a window.
_STRAGGLER_LIMIT = 100
_POSITION = ("now", "last_serial", "stragglers", "warned")


class Window:
    """Removes each copy, with probability `delete_prob`, once its time is below T - span.

    What comes out depends only on the events and the seed, never on where the batches end.
    """

    def __init__(self, span: int | float | str | timedelta, delete_prob: float = 1.0, seed: int = 0) -> None:
        if not 0 <= delete_prob <= 1:
            raise UsageError(f"delete_prob must be between 0 and 1, not {delete_prob!r}")
        self.span = parse_span("window", span)
        self.delete_prob = delete_prob
        self.seed = seed
        self.now = -math.inf if self.span.timed else 0.0
        self.last_serial = 0
        self.stragglers = 0
        self.warned = False
        self.doomed = ExpiryQueue()

    def position(self) -> dict[str, Any]:
        """All that it holds, apart from `doomed`."""
        return {name: getattr(self, name) for name in _POSITION}

    def resume(self, position: Mapping[str, Any]) -> None:
        for name in _POSITION:
            setattr(self, name, position[name])

    def check(self, events: Events) -> None:
        """Raise the InputError that `slide` would raise, changing nothing."""
        if self.span.timed:
            require_times("window", events)

    def slide(self, events: Events) -> Events:
        """Number the copies, and put an EXPIRE row right after each event that pushes one out."""
        self.check(events)
        if not len(events):
            return events
        is_addition = events.op == Op.ADD_EDGE.value
        clock = running_time(events, self.now) if self.span.timed else self.now + is_addition.cumsum()
        rows = (is_addition | (events.op == Op.SET_WEIGHT.value)).nonzero()[0]
        copies = self._copies(events, rows, clock)
        if self.span.timed and not self.warned:
            self._watch_order(events, rows, copies, clock)
        if self.now == -math.inf:
            for run in self.doomed.runs:  # weights set before the stream's first time take that time
                run.time[:] = clock[0]

        first_serial = self.last_serial + 1
        self.now, self.last_serial = float(clock[-1]), self.last_serial + len(rows)
        self.doomed.push(copies if self.delete_prob == 1 else copies.select(self._is_doomed(copies.serial)))
        serial = np.zeros(len(events), np.int64)
        serial[rows] = copies.serial
        numbered = Events(
            events.op, events.src, events.dst, events.weight, events.time, events.row, serial, events.origin
        )
        expired = self.doomed.pop_before(self.now - self.span.length)
        if expired is None:
            return numbered
        after = (clock - self.span.length).searchsorted(expired.time, side="right")
        if (is_new := expired.serial >= first_serial).any():  # a late copy goes only after it has come
            after[is_new] = np.maximum(after[is_new], rows[expired.serial[is_new] - first_serial])
        return _insert_expiries(numbered, expired.sorted_by(after), np.sort(after, kind="stable"))

    def _copies(self, events: Events, rows: np.ndarray, clock: np.ndarray) -> Copies:
        time = clock[rows]
        if self.span.timed and events.time is not None:
            time = _given_or(events.time[rows], time)
        weight = np.ones(len(rows)) if events.weight is None else _given_or(events.weight[rows], 1.0)
        serial = np.arange(self.last_serial + 1, self.last_serial + 1 + len(rows))
        return Copies(time, serial, events.src[rows], events.dst[rows], weight)

    def _is_doomed(self, serial: np.ndarray) -> np.ndarray:
        """Draw by hashing, so that a copy's fate needs no generator state."""
        start = _mix(np.array([int(self.seed) % 2**64], np.uint64))
        bits = _mix(start + serial.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15))
        return (bits >> np.uint64(11)) < self.delete_prob * 2.0**53

    def _watch_order(self, events: Events, rows: np.ndarray, copies: Copies, clock: np.ndarray) -> None:
        late = (copies.time < clock[rows] - self.span.length / 2).nonzero()[0]
        if not len(late):
            return
        so_far = self.stragglers + np.arange(1, len(late) + 1)
        too_many = (so_far >= _STRAGGLER_LIMIT) | (so_far * _STRAGGLER_LIMIT >= copies.serial[late])
        if too_many.any():
            warnings.warn(
                f"{events.where(int(rows[late[too_many.argmax()]]))}: times are badly out of order, so edges "
                "leave the window early or as they arrive. Use sort=true to order the input by time",
                LollipyWarning,
                stacklevel=3,
            )
            self.warned = True
        self.stragglers += len(late)


def _insert_expiries(events: Events, expired: Copies, after: np.ndarray) -> Events:
    """Merge in one EXPIRE row per copy, behind the event whose index `after` gives."""
    places = after + np.arange(1, len(after) + 1)
    is_original = np.ones(len(events) + len(after), bool)
    is_original[places] = False
    originals = is_original.nonzero()[0]

    def weave(own: np.ndarray | float, added: np.ndarray | float, dtype: type) -> np.ndarray:
        column: np.ndarray = np.empty(len(is_original), dtype)
        column[originals], column[places] = own, added
        return column

    assert events.serial is not None
    return Events(
        weave(events.op, Op.EXPIRE.value, np.uint8),
        weave(events.src, expired.src, np.int64),
        weave(events.dst, expired.dst, np.int64),
        weave(math.nan if events.weight is None else events.weight, expired.weight, np.float64),
        None if events.time is None else weave(events.time, math.nan, np.float64),
        None if events.row is None else weave(events.row, events.row[after], np.int64),
        weave(events.serial, expired.serial, np.int64),
        events.origin,
    )


def _given_or(values: np.ndarray, default: np.ndarray | float) -> np.ndarray:
    return np.where(np.isnan(values), default, values)


def _mix(bits: np.ndarray) -> np.ndarray:
    """The SplitMix64 finaliser."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
