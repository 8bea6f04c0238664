"""Follows the results of views, at the cost of what changes, without using up their own changes().

Before a view's workers remember a query, the view marks in each of its trackers the vertices that differ from
the query before. A tracker reads only the marked vertices, and compares them with its own copy of the rows.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

import numpy as np

from lollipy.results.layers import Layer, changes_between, rows_in, stacked
from lollipy.thresholds import THRESHOLDS

NO_KEYS = np.empty(0, np.int64)

Read = Callable[[np.ndarray | None], tuple[Layer, np.ndarray | None]]
"""Takes sorted keys. Gives their rows, and the keys that could change with no mark. None stands for all."""


class Tracked(Protocol):
    """A view or a selection."""

    trackers: list["Tracker"]

    def report(self) -> None:
        """Mark what has changed in each of `trackers`."""


class Tracker:
    """Callers hold the pipeline's lock."""

    def __init__(self, sources: Sequence[Tracked], read: Read) -> None:
        self.layers: tuple[Layer, ...] = ()
        """The rows as of the last `advance`."""
        self._sources, self._read = sources, read
        self._marked: bytearray | None = None
        for source in sources:
            source.trackers.append(self)

    def mark(self, keys: np.ndarray | None) -> None:
        """Note that these vertices may have changed, or with None that any may have."""
        if (
            keys is None
            or self._marked is None
            or len(self._marked) // 8 + len(keys) > THRESHOLDS.most_marked
        ):
            self._marked = None
        else:
            self._marked += keys.tobytes()

    def advance(self) -> Layer:
        """Catch up with the sources, and return the rows that changed."""
        for source in self._sources:
            source.report()
        keys = None if self._marked is None else _distinct(self._marked)
        if keys is not None and not len(keys) and self.layers:
            return self.layers[0].take(keys)
        rows, unsteady = self._read(keys)
        changes = changes_between(rows_in(self.layers, keys), rows) if self.layers else rows
        self.take(changes)
        self._marked = bytearray()
        self.mark(unsteady)
        return changes

    def take(self, changes: Layer) -> None:
        """Changes with other columns replace all the rows."""
        is_alike = self.layers and list(self.layers[0].columns) == list(changes.columns)
        self.layers = stacked(self.layers if is_alike else (), changes)

    @contextmanager
    def taken_back(self) -> Iterator[None]:
        """After this block it is as it was before."""
        before = self.layers, None if self._marked is None else self._marked.copy()
        try:
            yield
        finally:
            self.layers, self._marked = before

    def close(self) -> None:
        for source in self._sources:
            source.trackers.remove(self)


def _distinct(marked: bytearray) -> np.ndarray:
    """Sorting is several times as quick as `np.unique`, which hashes."""
    keys = np.sort(np.frombuffer(marked, np.int64))
    return np.append(keys[:1], keys[1:][keys[1:] != keys[:-1]])
