"""Stability: the share of an answer that survives from one query to the next."""

from typing import NamedTuple

import numpy as np

from lollipy.labels import NO_VERTEX
from lollipy.results.layers import Layer, changes_between
from lollipy.results.result import Result, unordered


class Movement(NamedTuple):
    changed: int | None
    """Vertices that differ from the previous answer, with those that came or went."""
    stability: float | None
    """The percentage of the present vertices that are as they were."""


class StabilityMeter:
    """Compares the answers of one engine: their trees if they have predecessors, or else their whole rows.

    A vertex with no predecessor is not in the tree, so unreachable vertices never pass for stable ones.
    """

    def __init__(self) -> None:
        self._previous: Layer | None = None

    def measure(self, result: Result) -> Movement:
        rows = unordered(result)  # spelling out a million ids would cost far more than the query did
        if has_tree(result):
            in_tree = (parents := rows.columns["predecessor"]) != NO_VERTEX
            rows = rows._replace(keys=rows.keys[in_tree], columns={"predecessor": parents[in_tree]})
        before = self._previous
        self._previous = now = Layer.of(rows)
        if before is None:
            return Movement(None, None)
        changes = changes_between(before, now)
        same = now.size - int(np.count_nonzero(changes.present))
        return Movement(changes.size, 100 * same / now.size if now.size else None)


def has_tree(result: Result) -> bool:
    return "predecessor" in unordered(result).vertex_columns


def tree_edge_count(result: Result) -> int:
    return int(np.count_nonzero(unordered(result).columns["predecessor"] != NO_VERTEX))
