"""The copies that a window will remove, as a priority queue that works in whole arrays."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

_LONG_RUN = 1 << 14
_RUNS_PER_DOUBLING = 16  # of what counts as long, which keeps the runs few


class Copies(NamedTuple):
    """Aligned columns, one row per copy of an edge."""

    time: np.ndarray
    serial: np.ndarray
    src: np.ndarray
    dst: np.ndarray
    weight: np.ndarray

    @property
    def size(self) -> int:
        return len(self.time)

    def select(self, rows: slice | np.ndarray) -> Copies:
        return Copies(*[column[rows] for column in self])

    def sorted_by(self, key: np.ndarray) -> Copies:
        if len(key) < 2 or (key[:-1] <= key[1:]).all():
            return self
        return self.select(np.argsort(key, kind="stable"))


class ExpiryQueue:
    """Runs sorted by time. The newest are merged while they are of like size, until they are long.

    A copy is moved O(log n) times however the stream is batched and however unsorted its times are, and
    hardly at all if the batches are large.
    Older runs come first and every sort is stable, so equal times stay in serial order.
    """

    def __init__(self) -> None:
        self.runs: list[Copies] = []

    def __len__(self) -> int:
        return sum(run.size for run in self.runs)

    def push(self, copies: Copies) -> None:
        parts, size = [copies], copies.size
        long = _LONG_RUN << len(self.runs) // _RUNS_PER_DOUBLING
        while self.runs and self.runs[-1].size <= min(2 * size, long):
            size += self.runs[-1].size
            parts.insert(0, self.runs.pop())
        if size:
            self.runs.append(_merge(parts))

    def pop_before(self, cutoff: float) -> Copies | None:
        """Take out the copies whose time is below `cutoff`, earliest first."""
        due, kept = [], []
        for run in self.runs:
            if run.time[0] >= cutoff:
                kept.append(run)
                continue
            count = int(run.time.searchsorted(cutoff))
            due.append(run.select(slice(count)))
            if count < run.size:
                kept.append(_trimmed(run.select(slice(count, None))))
        self.runs = kept
        return _merge(due) if due else None


def _merge(parts: list[Copies]) -> Copies:
    merged = parts[0] if len(parts) == 1 else Copies(*map(np.concatenate, zip(*parts, strict=True)))
    return merged.sorted_by(merged.time)


def _trimmed(run: Copies) -> Copies:
    """A view keeps its whole array alive, so copy it once it is the smaller half."""
    whole = run.time.base
    return run if whole is None or 2 * run.size > len(whole) else Copies(*[column.copy() for column in run])
