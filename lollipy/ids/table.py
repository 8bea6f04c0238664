"""A table of names, in the order in which they came: its memory, and the calls into its compiled code."""

from __future__ import annotations

import ctypes
import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lollipy.errors import EngineError
from lollipy.ids import records
from lollipy.ids.entries import CODE
from lollipy.ids.records import ADD, NAME_BYTES, NOTHING, SIGNED, TEXT
from lollipy.labels import FIRST_PLAIN_KEY, NO_VERTEX
from lollipy.native.structs import Address
from lollipy.native.unit import address
from lollipy.thresholds import THRESHOLDS


class Text(NamedTuple):
    """Row i is `data[offsets[i]:offsets[i + 1]]`."""

    offsets: np.ndarray  # int64
    data: np.ndarray  # uint8


class Spelling(NamedTuple):
    """The ids that a column of keys stands for."""

    kinds: np.ndarray
    present: int  # a bit for each kind that there is
    numbers: np.ndarray  # where the kind is SIGNED or UNSIGNED
    text: Text  # empty where it is not TEXT


class NameTable:
    """Results share it with their engine, so any thread may call it."""

    def __init__(self, last_key: int = NO_VERTEX) -> None:
        self._names = records.Names(last_key=last_key, seed=random.SystemRandom().getrandbits(63))
        self._lookup = records.Lookup()
        self._addresses = ctypes.addressof(self._names), ctypes.addressof(self._lookup)
        self._lock = threading.RLock()
        self._spelling_lock = threading.RLock()  # apart, so that writing a result does not hold up new names
        self._finders, self._finders_changed = 0, threading.Condition()  # threads that are in `find`
        self._records = np.empty(0, np.uint8)
        self._starts = self._keys = np.empty(0, np.int64)
        self._slots = np.zeros(1, np.int64)
        self._names.slots = address(self._slots)
        self.edition = object()
        """It is replaced when names are dropped, so keys that were looked up before can be told."""

    def __len__(self) -> int:
        return self._names.count

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self.last_key, self.keys, self.stored(self.keys))

    @property
    def last_key(self) -> int:
        return self._names.last_key

    @property
    def keys(self) -> np.ndarray:
        """All of them, rising."""
        return self._keys[: len(self)]

    @property
    def memory_bytes(self) -> int:
        return sum(array.nbytes for array in (self._records, self._starts, self._keys, self._slots))

    @cached_property
    def _code(self) -> Any:
        return CODE.bind()

    def look_up(
        self,
        action: int,
        keys: np.ndarray,
        offsets: Address,
        offset_bytes: int,
        text: Address,
        places: Address = 0,
        textual: bool = False,
        given_keys: bool = False,
    ) -> np.ndarray:
        """Fill in `keys` and return them. `records.Lookup` explains the arguments."""
        with self._lock:
            if action == ADD and self._finders:
                self._await_finders()
            lookup, row = self._lookup, 0
            lookup.action, lookup.keys, lookup.given_keys = action, address(keys), given_keys
            lookup.offsets, lookup.offset_bytes, lookup.text = offsets, offset_bytes, text
            lookup.places, lookup.textual = places, textual
            while (row := self._code.look_up(*self._addresses, row, len(keys))) < len(keys):
                self._grow(max(lookup.lengths), len(keys) - row if given_keys else 1)
        if self._names.last_key >= FIRST_PLAIN_KEY:
            raise EngineError("this graph has met 2^40 names, which is all that its keys can tell apart")
        return keys

    def find(self, lookup: records.Lookup, rows: int) -> None:
        """Like `look_up` with FIND, for several threads at once. New names wait for one slice at most."""
        code, step = CODE.bind(), THRESHOLDS.look_ahead_rows
        for start in range(0, rows, step):
            with self._lock, self._finders_changed:
                self._finders += 1
            try:
                code.look_up(self._addresses[0], ctypes.addressof(lookup), start, min(start + step, rows))
            finally:
                with self._finders_changed:
                    self._finders -= 1
                    self._finders_changed.notify_all()

    def restore(self, keys: np.ndarray, text: Text) -> None:
        """Take names that `stored` gave. Their keys must be above all that the table has."""
        offsets, data = (np.ascontiguousarray(part) for part in text)
        self.look_up(ADD, np.array(keys, np.int64), address(offsets), 8, address(data), given_keys=True)

    def stored(self, keys: np.ndarray) -> Text:
        """The bytes of these names, with integers still marked."""
        return self.spelling(keys, unmark=False).text

    def only(self, keys: np.ndarray, waste: float = 0) -> NameTable:
        """A new table with just those of `keys` that this one has, or itself if under `waste` would go."""
        own, keys = self.keys, np.sort(keys[keys <= self.last_key])  # np.unique takes many times as long
        is_first = np.diff(keys, prepend=NO_VERTEX) != 0
        kept = keys[is_first & (own.searchsorted(keys) < own.searchsorted(keys, "right"))]
        if len(kept) > (1 - waste) * len(own):
            return self
        return _rebuilt(self.last_key, kept, self.stored(kept))

    def truncate(self, count: int, last_key: int) -> None:
        """Go back to when there were so many names. Nothing may hold the keys of the others."""
        with self._lock:
            self._await_finders()
            self._code.truncate(self._addresses[0], count)
            self._names.last_key, self.edition = last_key, object()

    def unusual(self, newest: int) -> np.ndarray:
        """Of so many of the last names, the keys of those that may not be what they seem."""
        keys = np.empty(newest, np.int64)
        with self._lock:
            return keys[: self._code.sift(self._addresses[0], newest, address(keys))]

    def spelling(self, keys: np.ndarray, unmark: bool = True) -> Spelling:
        offsets = np.empty(len(keys) + 1, np.int64)
        with self._described(keys, unmark) as (kinds, present, values):
            column = address(values), address(kinds), len(keys), address(offsets)
            data = np.empty(self._code.spell(*column, 0), np.uint8)
            self._code.spell(*column, address(data))
        return Spelling(kinds, present, values, Text(offsets, data))

    def order(self, keys: np.ndarray) -> np.ndarray:
        """The indices that put ids in order: integers ascending, then strings. Keys may repeat."""
        with self._described(keys, unmark=True) as (kinds, present, values):
            if present == 1 << TEXT:
                return self._sorted(values)
            groups = [np.flatnonzero(kinds == kind) for kind in range(SIGNED, NOTHING + 1)]
            return np.concatenate(
                [
                    rows[self._sorted(values[rows]) if kind == TEXT else np.argsort(values[rows])]
                    for kind, rows in enumerate(groups, SIGNED)
                ]
            )

    @contextmanager
    def _described(self, keys: np.ndarray, unmark: bool) -> Iterator[tuple[np.ndarray, int, np.ndarray]]:
        values, kinds = np.array(keys, np.int64), np.empty(len(keys), np.uint8)
        with self._lock:
            present = self._code.describe(
                self._addresses[0], address(values), address(kinds), len(keys), unmark
            )
            _pointed_into = self._records  # it must last, although the table may outgrow it meanwhile
        with self._spelling_lock:
            yield kinds, present, values

    def _await_finders(self) -> None:
        """Call this under the lock, which keeps new ones out, before changing the table."""
        with self._finders_changed:
            self._finders_changed.wait_for(lambda: not self._finders)

    def _sorted(self, names: np.ndarray) -> np.ndarray:
        if len(names):
            items = np.empty(2 * len(names) * ctypes.sizeof(records.Ranked), np.uint8)
            self._code.sort_names(address(names), len(names), address(items))
        return names

    def _grow(self, length: int, more: int) -> None:
        """Make room for a name of this length, and for so many more names."""
        names = self._names
        if (needed := names.used + NAME_BYTES + length) > names.room:
            self._records = _longer(
                self._records, names.used, max(needed * 3 // 2, THRESHOLDS.least_name_bytes)
            )
            names.records, names.room = address(self._records), len(self._records)
        if names.count == names.capacity:
            capacity = max(1 << (names.count + more - 1).bit_length(), THRESHOLDS.fewest_names)
            self._starts, self._keys = (
                _longer(old, names.count, capacity) for old in (self._starts, self._keys)
            )
            self._slots = np.zeros(2 * capacity, np.int64)
            names.starts, names.keys, names.slots = map(address, (self._starts, self._keys, self._slots))
            names.capacity, names.mask = capacity, len(self._slots) - 1
            self._code.rehash(self._addresses[0])


def _longer(array: np.ndarray, used: int, size: int) -> np.ndarray:
    longer = np.empty(size, array.dtype)
    longer[:used] = array[:used]
    return longer


def _rebuilt(last_key: int, keys: np.ndarray, text: Text) -> NameTable:
    table = NameTable(last_key)
    if len(keys):
        table.restore(keys, text)
    return table
