"""The rows of one or several answers, in the order in which they are written. Ids are still keys."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from concurrent.futures import Executor, Future
from typing import NamedTuple

import numpy as np

from lollipy.ids.labels import Labels
from lollipy.labels import NO_VERTEX
from lollipy.maps.positions import NOWHERE, Positions
from lollipy.maps.turns import Trails
from lollipy.thresholds import THRESHOLDS

NO_TIME = -(2**63)


class Unordered(NamedTuple):
    """One answer, as the workers gave it."""

    keys: np.ndarray
    columns: Mapping[str, np.ndarray]
    removed: np.ndarray | None
    vertex_columns: Set[str]
    labels: Labels
    time: int | None = None  # for a column beside the query's number, in microseconds since 1970
    positions: Positions = NOWHERE
    trails: Trails | None = None  # its legal paths, on a map with turn rules

    @property
    def size(self) -> int:
        return len(self.keys) + (0 if self.removed is None else len(self.removed))


class Rows(NamedTuple):
    query: np.ndarray | None
    columns: dict[str, np.ndarray]  # `vertex` first
    present: np.ndarray | None  # false for a removed vertex, whose other cells mean nothing; None if all true
    id_names: Set[str]
    labels: Labels
    time: np.ndarray | None = None
    positions: Positions = NOWHERE

    @property
    def size(self) -> int:
        return len(next(iter(self.columns.values())))

    def parts(self, size: int) -> Iterator["Rows"]:
        return (self.part(slice(start, start + size)) for start in range(0, self.size, size))

    def part(self, rows: slice) -> "Rows":
        query, present, time = (
            None if one is None else one[rows] for one in (self.query, self.present, self.time)
        )
        columns = {name: values[rows] for name, values in self.columns.items()}
        return Rows(query, columns, present, self.id_names, self.labels, time, self.positions)


class Gathering:
    """Small answers wait, and then go to `write` together: Arrow's cost for each call is high.

    With `aside`, that work is done on its thread while the next answers are found. `drain` waits for it.
    """

    def __init__(self, write: Callable[[Rows], None], aside: Executor | None = None) -> None:
        self._write, self._aside = write, aside
        self._held: list[tuple[Unordered, int | None]] = []
        self._held_rows = 0
        self._writing: deque[tuple[Future[None], int]] = deque()  # with the number of rows

    def add(self, rows: Unordered, query: int | None) -> None:
        size = rows.size
        if self._held and not size:
            return
        if self._held and not _can_join(self._held[-1][0], rows):
            self._pass_on(self._aside)
        self._held.append((rows, query))
        self._held_rows += size
        if query is None:
            self.drain()
        elif self._held_rows >= THRESHOLDS.most_held_rows or len(self._held) >= THRESHOLDS.most_held_answers:
            self._pass_on(self._aside)

    def drain(self) -> None:
        self._pass_on(None)

    def _pass_on(self, aside: Executor | None) -> None:
        held, size, writing = self._held, max(self._held_rows, THRESHOLDS.most_held_rows), self._writing
        room = THRESHOLDS.most_rows_aside - size if aside else 0
        while writing and (writing[0][0].done() or sum(rows for _, rows in writing) > room):
            writing[0][0].result()
            writing.popleft()
        self._held, self._held_rows = [], 0
        if aside:
            writing.append((aside.submit(lambda: self._write(in_order(held))), size))
        elif held:
            self._write(in_order(held))


def _can_join(one: Unordered, other: Unordered) -> bool:
    """Whether two answers of one engine can share columns, and each value still be written as it is."""
    if one.labels is not other.labels:
        return False
    for left, right in zip(one.columns.values(), other.columns.values(), strict=True):
        if left.dtype != right.dtype or left.dtype.hasobject or left.ndim > 1 or right.ndim > 1:
            return False
    return True


def end_to_end(columns: Sequence[np.ndarray]) -> np.ndarray:
    """NumPy would drop the outline that the dtype of a column of containers carries."""
    return np.concatenate(columns, dtype=columns[0].dtype if columns[0].dtype.metadata else None)


def in_order(answers: Sequence[tuple[Unordered, int | None]]) -> Rows:
    """For each answer and its query's number: its rows in id order, and then its removed vertices."""
    first = answers[0][0]
    parts = [(rows.keys, 2 * index) for index, (rows, _) in enumerate(answers)]
    kept = sum(len(keys) for keys, _ in parts)
    parts += [
        (rows.removed, 2 * index + 1) for index, (rows, _) in enumerate(answers) if rows.removed is not None
    ]
    keys = np.concatenate([keys for keys, _ in parts])
    groups = np.repeat(np.array([group for _, group in parts], np.uint16), [len(keys) for keys, _ in parts])
    order = first.labels.order(keys)
    if len(answers) > 1 or len(keys) > kept:
        order = order[np.argsort(groups[order], kind="stable")]
    columns = {"vertex": keys[order]}
    for name, values in first.columns.items():
        filler = NO_VERTEX if name in first.vertex_columns else None if values.dtype.hasobject else 0
        gone = np.full((len(keys) - kept, *values.shape[1:]), filler, values.dtype)
        columns[name] = end_to_end([*(rows.columns[name] for rows, _ in answers), gone])[order]
    numbers = [number for _, number in answers]
    query = None if numbers[0] is None else np.array(numbers, np.int64)[groups[order] >> 1]
    times = [rows.time for rows, _ in answers]
    time = None if query is None or first.time is None else np.array(times, np.int64)[groups[order] >> 1]
    present = order < kept if len(keys) > kept else None
    ids, positions = {"vertex", *first.vertex_columns}, answers[-1][0].positions
    return Rows(query, columns, present, ids, first.labels, time, positions)


def microseconds(seconds: float) -> int:
    """A time as tables hold it, or NO_TIME for one beyond their reach."""
    return round(seconds * 1e6) if math.fabs(seconds) < 9e12 else NO_TIME
