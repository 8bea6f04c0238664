"""Looks up many pairs of 64-bit keys at once."""

import numpy as np


class Pairs:
    """An index over two aligned columns. A pair may repeat."""

    def __init__(self, first: np.ndarray, second: np.ndarray) -> None:
        self._keys, numbers = np.unique(np.concatenate([first, second]), return_inverse=True)
        codes = numbers[: len(first)] * len(self._keys) + numbers[len(first) :]
        self._rows = np.argsort(codes, kind="stable")
        self._codes = codes[self._rows]

    def find(self, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each pair's last row, and its number of rows. Where that is 0, the row means nothing."""
        keys = self._keys
        if not len(keys):
            return np.zeros(len(first), np.int64), np.zeros(len(first), np.int64)
        one, other = (np.minimum(keys.searchsorted(part), len(keys) - 1) for part in (first, second))
        wanted = np.where((keys[one] == first) & (keys[other] == second), one * len(keys) + other, -1)
        end = self._codes.searchsorted(wanted, "right")
        return self._rows[end - 1], end - self._codes.searchsorted(wanted)

    def last_rows(self) -> np.ndarray:
        """One row for each distinct pair, in the order of the pairs."""
        return self._rows[np.diff(self._codes, append=-1) != 0]


def matches(ordered: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Join two columns, of which the first is sorted. Return a row of each for every pair of equal values."""
    start = ordered.searchsorted(wanted)
    return ranges(start, ordered.searchsorted(wanted, "right") - start)


def ranges(starts: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """So many numbers from each start, one range after another, and the range that each number is from."""
    which = np.repeat(np.arange(len(starts)), counts)
    return np.arange(len(which)) + (starts - np.cumsum(counts) + counts)[which], which
