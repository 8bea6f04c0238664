"""Stability: the share of an answer that survives from one query to the next."""

from typing import NamedTuple

import numpy as np

from lollipy.labels import NO_VERTEX
from lollipy.results.result import Result, unordered


class Movement(NamedTuple):
    changed: int | None
    """Vertices that differ from the previous answer, with those that came or went."""
    stability: float | None
    """The percentage of the present vertices that are as they were."""


class _Rows(NamedTuple):
    keys: np.ndarray  # ascending
    columns: list[np.ndarray]


class StabilityMeter:
    """Compares the answers of one engine: their trees if they have predecessors, or else their whole rows.

    A vertex with no predecessor is not in the tree, so unreachable vertices never pass for stable ones.
    """

    def __init__(self) -> None:
        self._previous: _Rows | None = None

    def measure(self, result: Result) -> Movement:
        before, now = self._previous, _compared_rows(result)
        self._previous = now
        if before is None:
            return Movement(None, None)
        _, old, new = np.intersect1d(before.keys, now.keys, assume_unique=True, return_indices=True)
        is_same = np.ones(len(new), bool)
        for earlier, later in zip(before.columns, now.columns, strict=True):
            is_same &= _equal(earlier[old], later[new])
        same, in_either = int(is_same.sum()), len(before.keys) + len(now.keys) - len(new)
        return Movement(in_either - same, 100 * same / len(now.keys) if len(now.keys) else None)


def has_tree(result: Result) -> bool:
    return "predecessor" in unordered(result).vertex_columns


def tree_edge_count(result: Result) -> int:
    return int(np.count_nonzero(unordered(result).columns["predecessor"] != NO_VERTEX))


def _compared_rows(result: Result) -> _Rows:
    """Work on keys: spelling out a million ids would cost far more than the query did."""
    rows = unordered(result)
    order, columns = np.argsort(rows.keys), list(rows.columns.values())
    if has_tree(result):
        columns = [rows.columns["predecessor"]]
        order = order[columns[0][order] != NO_VERTEX]
    return _Rows(rows.keys[order], [column[order] for column in columns])


def _equal(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    if object in (earlier.dtype, later.dtype):
        return np.fromiter(map(_equal_objects, earlier, later), bool, len(later))
    same = (earlier == later) | ((earlier != earlier) & (later != later))  # NaN that stays NaN is no change
    return same.all(axis=tuple(range(1, same.ndim)))


def _equal_objects(earlier: object, later: object) -> bool:
    if isinstance(earlier, np.ndarray) or isinstance(later, np.ndarray):
        return np.array_equal(np.asarray(earlier), np.asarray(later))
    return bool(earlier == later or (earlier != earlier and later != later))
