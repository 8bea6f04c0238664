"""Rows as a stack of layers, each sorted by key and much smaller than the one below.

A layer never changes. A new stack shares the lower layers of the last, so it costs only its changes.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from lollipy.results.rows import Unordered, end_to_end
from lollipy.thresholds import THRESHOLDS

Columns = dict[str, np.ndarray]
_GROWTH = 8  # from one layer to the one below


class Layer(NamedTuple):
    keys: np.ndarray
    columns: Columns
    present: np.ndarray
    """False for a removed vertex, whose cells mean nothing."""

    @classmethod
    def of(cls, rows: Unordered) -> Layer:
        keys = rows.keys if rows.removed is None else np.concatenate([rows.keys, rows.removed])
        order = np.argsort(keys)
        columns = {name: flat(np.asarray(values)) for name, values in rows.columns.items()}
        if gone := len(keys) - len(rows.keys):
            columns = {name: end_to_end([v, np.zeros(gone, v.dtype)]) for name, v in columns.items()}
        return cls(keys[order], {name: v[order] for name, v in columns.items()}, order < len(rows.keys))

    @property
    def size(self) -> int:
        return len(self.keys)

    def take(self, rows: Any) -> Layer:
        return Layer(self.keys[rows], {name: v[rows] for name, v in self.columns.items()}, self.present[rows])

    def search(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where each key is or would be, and whether it is."""
        places = self.keys.searchsorted(keys)
        return places, self.keys.take(places, mode="clip") == keys if self.size else places < 0

    def under(self, newer: Layer) -> Layer:
        """Both in one, with the rows of `newer` in place of its own."""
        if not (self.size and newer.size):
            return newer if newer.size else self
        places, is_known = self.search(newer.keys)
        is_new = ~is_known
        targets = places + np.cumsum(is_new) - is_new
        is_old = np.ones(self.size + np.count_nonzero(is_new), bool)
        is_old[targets[is_new]] = False

        def merged(old: np.ndarray, new: np.ndarray) -> np.ndarray:
            both = np.empty(len(is_old), old.dtype if old.dtype == new.dtype else object)
            both[is_old if len(is_old) > len(old) else slice(None)] = old
            both[targets] = new
            return both

        columns = {name: merged(values, newer.columns[name]) for name, values in self.columns.items()}
        return Layer(merged(self.keys, newer.keys), columns, merged(self.present, newer.present))

    def without_removed(self) -> Layer:
        return self if self.present.all() else self.take(self.present)


def joined(layers: Iterable[Layer]) -> Layer:
    """Take them oldest first. Joining neighbours in pairs keeps the cost low for any number and sizes."""
    left = list(layers)
    while len(left) > 1:
        odd = len(left) % 2
        left = left[:odd] + [left[at].under(left[at + 1]) for at in range(odd, len(left), 2)]
    return left[0]


def stacked(layers: tuple[Layer, ...], changes: Layer) -> tuple[Layer, ...]:
    while (
        layers and changes.size and layers[-1].size < max(_GROWTH * changes.size, THRESHOLDS.smallest_layer)
    ):
        layers, changes = layers[:-1], layers[-1].under(changes)
    if not layers:
        return (changes.without_removed(),)
    return (*layers, changes) if changes.size else layers


def rows_in(layers: Iterable[Layer], keys: np.ndarray | None = None) -> Layer:
    """The rows that a stack holds: all of them, or those of these sorted keys."""
    if keys is not None:
        layers = (layer.take(places[hit]) for layer in layers for places, hit in [layer.search(keys)])
    found, columns, present = joined(layers).without_removed()
    return Layer(found, {name: _narrowed(values) for name, values in columns.items()}, present)


def changes_between(old: Layer, new: Layer) -> Layer:
    """The rows of `new` that `old` lacks, and a removal for each vertex that is only in `old`."""
    if not old.size:
        return new
    places, is_same = old.search(new.keys)
    gone = np.delete(old.keys, places[is_same])
    if list(old.columns) == list(new.columns):
        for name, values in new.columns.items():
            is_same &= same_cells(old.columns[name].take(places, mode="clip"), values)
        new = new.take(~is_same)
    blanks = {name: np.zeros(len(gone), values.dtype) for name, values in new.columns.items()}
    return Layer(gone, blanks, np.zeros(len(gone), bool)).under(new)


def same_cells(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Which rows of two columns are equal. A NaN that stays NaN is no change."""
    try:
        same, is_nan = one == other, other != other
    except ValueError:  # some cells are arrays themselves
        return np.fromiter(map(_same_cell, one, other), bool, len(other))
    if is_nan.any():
        same |= is_nan & (one != one)
    return same.all(axis=tuple(range(1, same.ndim))) if same.ndim > 1 else same


def _same_cell(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return np.array_equal(one, other)
    return one == other or (one != one and other != other)


def flat(values: np.ndarray) -> np.ndarray:
    return values if values.ndim == 1 else np.fromiter(values.tolist(), object, len(values))


def _narrowed(values: np.ndarray) -> np.ndarray:
    """An interpreted algorithm's column takes its type from the rows at hand, so layers may disagree."""
    if values.dtype == object and set(map(type, values)) in ({int}, {float}, {int, float}, {bool}):
        return np.array(values.tolist())
    return values
