"""Translates between the ids that users write and the keys that workers use."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from lollipy.ids.column import NameColumn
from lollipy.ids.records import ADD, FIND, HASH, SIGNED, SIGNED_MARK, TEXT, UNSIGNED, UNSIGNED_MARK, Lookup
from lollipy.ids.table import NameTable, Spelling
from lollipy.labels import FIRST_PLAIN_KEY, LAST_PLAIN_KEY, NO_VERTEX, Label
from lollipy.native.structs import Address
from lollipy.native.unit import address
from lollipy.thresholds import THRESHOLDS


class Labels:
    """A key is never given out twice, so whatever still holds a released one cannot take on a new name."""

    def __init__(self, table: NameTable | None = None) -> None:
        self.table = NameTable() if table is None else table
        self._view: Labels | None = None
        self._lasting_names: int | None = None  # in a trial, how many there were before it
        # For calls about one vertex, where the way into compiled code would be most of the cost.
        self._recent_keys: dict[Label, int] = {}
        self._recent_labels: dict[int, Label] = {}

    @property
    def has_trial_names(self) -> bool:
        return self._lasting_names is not None and len(self.table) > self._lasting_names

    @contextmanager
    def taken_back(self) -> Iterator[None]:
        """Forget the names that come in this block, so that later ones get the keys they would have had.

        Only these keys are ever given out twice. What outlasts the block has its own table, from `lasting`.
        """
        outer, count, last_key = self._lasting_names, len(self.table), self.table.last_key
        self._lasting_names = count if outer is None else outer
        try:
            yield
        finally:
            self._lasting_names = outer
            if len(self.table) > count:
                self.table.truncate(count, last_key)
                self.replace_table(self.table)

    def lasting(self, keys: np.ndarray | None = None) -> Labels:
        """A view that still knows today's names after they have been released: all, or at least `keys`."""
        if self.has_trial_names:
            return Labels(self.table.only(self.table.keys if keys is None else keys))
        if self._view is None:
            self._view = Labels(self.table)
        return self._view

    def replace_table(self, table: NameTable) -> None:
        self.table, self._view = table, None
        self._recent_keys, self._recent_labels = {}, {}

    def find(self, label: Label) -> int:
        """Return the key of `label`, or NO_VERTEX if it has none."""
        return self._one_key(label, FIND)

    def key(self, label: Label) -> int:
        return self._one_key(label, ADD)

    def keys(self, column: Any) -> np.ndarray:
        """Translate a column of `Events`."""
        if (
            not isinstance(column, NameColumn)
            or column.known is None
            or column.known_to is not self.table.edition
        ):
            return self._translate(column, ADD)
        keys = column.known.copy()
        if len(new := np.flatnonzero(keys == NO_VERTEX)):
            keys[new] = self._translate(column[new], ADD)
        return keys

    def look_ahead(self, column: Any) -> Any:
        """The same column, with most of the work of `keys` done. Any thread may call this."""
        if not isinstance(column, NameColumn) or not len(column):
            return column
        table = self.table  # names may be released meanwhile, which replaces the table
        edition = table.edition
        keys, places, offsets, width, text = _arrays_of(column)
        lookup = Lookup(
            action=FIND,
            keys=address(keys),
            offsets=offsets,
            offset_bytes=width,
            text=text,
            places=address(places),
            textual=column.textual,
        )
        table.find(lookup, len(keys))
        return replace(column, known=keys, known_to=edition)

    def known_keys(self, column: Any) -> np.ndarray:
        """Like `keys`, with NO_VERTEX for each new name."""
        return self._translate(column, FIND)

    def fingerprints(self, column: Any) -> np.ndarray:
        """A number for each id that is the same in every process: a plain integer itself, or else a hash."""
        return self._translate(column, HASH)

    def label(self, key: int) -> Label | None:
        if key >= FIRST_PLAIN_KEY:
            return key
        if key != NO_VERTEX and key not in self._recent_labels:
            self._note(self.labels(np.array([key]))[0], key)
        return self._recent_labels.get(key)

    def labels(self, keys: np.ndarray) -> np.ndarray:
        """Translate a column of keys: int64 if all are plain, else objects with None for NO_VERTEX."""
        special = keys < FIRST_PLAIN_KEY
        if not special.any():
            return keys
        labels = keys.astype(object)
        labels[special] = None
        if len(self.table):
            labels[special] = _objects(self.table.spelling(keys[special]))
        return labels

    def names(self) -> list[Label]:
        """Every id that is not its own key, in the order in which they came."""
        return self.labels(self.table.keys).tolist()

    def order(self, keys: np.ndarray) -> np.ndarray:
        """The indices that put the ids in order: integers ascending, then strings."""
        return np.argsort(keys) if _are_plain(keys) else self.table.order(keys)

    def _one_key(self, label: Label, action: int) -> int:
        if isinstance(label, int) and FIRST_PLAIN_KEY <= label <= LAST_PLAIN_KEY:
            return label
        if (key := self._recent_keys.get(label)) is not None:
            return key
        if action == FIND and not len(self.table):
            return NO_VERTEX
        text = _encoded(label)
        offsets, data = np.array([0, len(text)]), np.frombuffer(text, np.uint8)
        key = self.table.look_up(action, np.empty(1, np.int64), address(offsets), 8, address(data)).item()
        if key != NO_VERTEX:
            self._note(label, key)
            self._recent_keys[label] = key
        return key

    def _note(self, label: Label, key: int) -> None:
        if len(self._recent_labels) >= THRESHOLDS.most_recent_names:
            self._recent_keys, self._recent_labels = {}, {}
        self._recent_labels[key] = label

    def _translate(self, column: Any, action: int) -> np.ndarray:
        if isinstance(column, NameColumn):
            return self._translate_arrow(column, action)
        if column.dtype == np.int64 and _are_plain(column):
            return column
        return self._translate_objects(column.tolist(), action)

    def _translate_arrow(self, column: NameColumn, action: int) -> np.ndarray:
        keys, places, offsets, width, text = _arrays_of(column)
        return self.table.look_up(action, keys, offsets, width, text, address(places), column.textual)

    def _translate_objects(self, labels: Sequence[Any], action: int) -> np.ndarray:
        keys, places = np.zeros(len(labels), np.int64), None
        if set(map(type, labels)) == {str} and (joined := "".join(labels)).isascii():
            data = joined.encode()
        else:
            is_plain = [type(one) is int and FIRST_PLAIN_KEY <= one <= LAST_PLAIN_KEY for one in labels]
            keys[is_plain] = list(itertools.compress(labels, is_plain))
            if all(is_plain):
                return keys
            places = np.where(is_plain, -1, np.arange(len(labels))).astype(np.int32)
            labels = [b"" if plain else _encoded(one) for one, plain in zip(labels, is_plain, strict=True)]
            data = b"".join(labels)
        offsets = np.zeros(len(labels) + 1, np.int64)
        np.cumsum(np.fromiter(map(len, labels), np.int64, len(labels)), out=offsets[1:])
        text = address(np.frombuffer(data, np.uint8))
        return self.table.look_up(
            action, keys, address(offsets), 8, text, 0 if places is None else address(places)
        )


def _arrays_of(column: NameColumn) -> tuple[np.ndarray, np.ndarray, Address, int, Address]:
    """The keys to fill in, the places, the offsets with their width in bytes, and the text."""
    keys = np.zeros(len(column), np.int64) if column.numbers is None else np.array(column.numbers, np.int64)
    _, offsets, data = column.text.buffers()
    width = 8 if _is_large(column.text.type) else 4
    first = offsets.address + width * column.text.offset if offsets else 0
    return keys, np.ascontiguousarray(column.places, np.int32), first, width, data.address if data else 0


def _are_plain(keys: np.ndarray) -> bool:
    return not len(keys) or keys.min() >= FIRST_PLAIN_KEY


def _is_large(kind: Any) -> bool:
    import pyarrow

    return kind.id == pyarrow.lib.Type_LARGE_STRING


def _encoded(label: Label) -> bytes:
    if isinstance(label, str):
        return label.encode(errors="surrogatepass")  # a version 1 state may hold half of a character
    return bytes([SIGNED_MARK if label < 0 else UNSIGNED_MARK]) + np.uint64(label % 2**64).tobytes()


def _objects(spelling: Spelling) -> np.ndarray:
    kinds, present, numbers, (offsets, data) = spelling
    text, ends = data.tobytes(), itertools.pairwise(offsets.tolist())
    if text.isascii():
        whole = text.decode()
        names = [whole[start:stop] for start, stop in ends]
    else:
        names = [text[start:stop].decode(errors="surrogatepass") for start, stop in ends]
    labels = np.fromiter(names, object, len(names))
    if present != 1 << TEXT:
        labels[kinds != TEXT] = None
        labels[kinds == SIGNED] = numbers[kinds == SIGNED]
        labels[kinds == UNSIGNED] = numbers[kinds == UNSIGNED].view(np.uint64)
    return labels
