"""Vertex ids as users write them, and the 64-bit keys that workers use for them.

An integer id is its own key, so integer streams need no lookup here. The lowest 2^40 keys are set aside
for the rest: strings, and the few integers that fall in that range or above 2^63 - 1.
"""

import re

import numpy as np

from lollipy.errors import InputError
from lollipy.kernel.records import NO_VERTEX

Label = int | str

FIRST_PLAIN_KEY = NO_VERTEX + 2**40
_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,19}")


def parse_label(token: str) -> Label:
    """Read an id from text: a 64-bit integer in its plain spelling is that integer, so `007` is a string."""
    if _PLAIN_INTEGER.fullmatch(token) and NO_VERTEX <= (number := int(token)) < 2**64:
        return number
    return token


def as_label(value: object) -> Label:
    """Return `value` as a plain `int` or `str`, or refuse it."""
    if isinstance(value, str):
        return str(value)
    if (
        isinstance(value, int | np.integer)
        and not isinstance(value, bool)
        and NO_VERTEX <= int(value) < 2**64
    ):
        return int(value)
    raise InputError(f"a vertex id is a 64-bit integer or a string, not {value!r}")


class Labels:
    """Translates between labels and keys. A key, once given, never changes."""

    def __init__(self) -> None:
        self.interned: list[Label] = []
        self._keys: dict[Label, int] = {}

    def clear(self) -> None:
        """Only for an engine that is about to take a saved state's labels."""
        self.interned.clear()
        self._keys.clear()

    def find(self, label: Label) -> int:
        """Return the key of `label`, or NO_VERTEX if it has none yet."""
        if isinstance(label, int) and FIRST_PLAIN_KEY <= label < 2**63:
            return label
        return self._keys.get(label, NO_VERTEX)

    def key(self, label: Label) -> int:
        key = self.find(label)
        if key == NO_VERTEX:
            self.interned.append(label)
            key = self._keys[label] = NO_VERTEX + len(self.interned)
        return key

    def keys(self, labels: np.ndarray) -> np.ndarray:
        """Translate an int64 or object column of labels."""
        is_numbers = isinstance(labels, np.ndarray) and labels.dtype == np.int64
        if is_numbers and (not len(labels) or labels.min() >= FIRST_PLAIN_KEY):
            return labels
        known, key = self._keys.get, self.key
        return np.array([known(label) or key(label) for label in labels.tolist()], np.int64)

    def label(self, key: int) -> Label | None:
        if key >= FIRST_PLAIN_KEY:
            return key
        return None if key == NO_VERTEX else self.interned[key - NO_VERTEX - 1]

    def labels(self, keys: np.ndarray) -> np.ndarray:
        """Translate a column of keys: int64 if all are plain, else objects with None for NO_VERTEX."""
        special = np.flatnonzero(keys < FIRST_PLAIN_KEY)
        if not len(special):
            return keys
        labels = keys.astype(object)
        labels[special] = np.array([self.label(key) for key in keys[special].tolist()], object)
        return labels
