"""A result at a glance: its rows ranked by a column, and that column's histogram."""

from typing import NamedTuple

import numpy as np

from lollipy.labels import NO_VERTEX
from lollipy.results.arrow import is_numeric
from lollipy.results.rows import Unordered

_BINS = 32
_SKEW_FOR_LOGARITHMS = 30  # the highest value over the median


class Overview(NamedTuple):
    """A column of vertices, such as `component`, makes groups of the rows. It measures their sizes."""

    column: str
    is_of_groups: bool
    edges: np.ndarray
    """A bin runs from its edge up to the next, and the last includes its end."""
    counts: np.ndarray
    is_logarithmic: bool
    left_out: int
    """Rows whose value is not finite, or that are in no group."""
    top: np.ndarray
    """The indices of the top rows. For a group, it is one of its rows."""
    top_values: np.ndarray


def measurable(rows: Unordered) -> list[str]:
    """The columns that can be outlined, the most telling first."""
    names = [name for name, values in rows.columns.items() if is_numeric(values)]
    return sorted(names, key=lambda name: (name in rows.vertex_columns, name == "predecessor"))


def outline(rows: Unordered, column: str, count: int, lowest: bool = False) -> Overview:
    values, is_of_groups = rows.columns[column], column in rows.vertex_columns
    indices = np.flatnonzero(values != NO_VERTEX if is_of_groups else np.isfinite(values))
    left_out, values = len(values) - len(indices), values[indices]
    if is_of_groups:
        keys, first, values = np.unique(values, return_index=True, return_counts=True)
        indices = indices[first]
    else:
        keys = rows.keys[indices]
    top = ranked(Unordered(keys, {column: values}, None, set(), rows.labels), column, not lowest, count)
    edges, is_logarithmic = _edges(values)
    counts = np.histogram(values.astype(np.float64), edges)[0] if len(values) else np.zeros(0, np.int64)
    return Overview(column, is_of_groups, edges, counts, is_logarithmic, left_out, indices[top], values[top])


def ranked(rows: Unordered, column: str, descending: bool, count: int | None = None) -> np.ndarray:
    """The indices of the first `count` rows by `column`. Equal values are in id order, and NaN is last."""
    if column == "vertex":
        return rows.labels.order(rows.keys)[:: -1 if descending else 1][:count]
    values = rows.columns[column]
    if column in rows.vertex_columns:
        keys, places = np.unique(values, return_inverse=True)
        values = np.where(values == NO_VERTEX, np.nan, np.argsort(rows.labels.order(keys))[places])
    if descending:
        values = -values if values.dtype.kind == "f" else ~values
    chosen = np.arange(len(values))
    if count and count < len(values):
        chosen = np.flatnonzero(~(values > np.partition(values, count - 1)[count - 1]))
    chosen = chosen[rows.labels.order(rows.keys[chosen])]
    return chosen[np.argsort(values[chosen], kind="stable")][:count]


def _edges(values: np.ndarray) -> tuple[np.ndarray, bool]:
    if not len(values):
        return np.zeros(0), False
    values = values.astype(np.float64)
    low, high, is_whole = values.min(), values.max(), bool((values == np.round(values)).all())
    positive = values[values > 0]
    is_skewed = low >= 0 and high > 0 and high > _SKEW_FOR_LOGARITHMS * np.median(positive)
    high += is_whole  # so that every bin holds whole values from its edge up to the next
    if is_skewed:
        edges = np.r_[low, np.geomspace(positive.min(), high, _BINS + 1)]
        edges = np.round(edges) if is_whole else edges
    elif is_whole:
        step = np.ceil((high - low) / _BINS)
        edges = low + step * np.arange(np.ceil((high - low) / step) + 1) if step else np.array([low])
    else:
        shares = np.linspace(0, 1, _BINS + 1)
        edges = np.clip(low * (1 - shares) + high * shares, low, high)
    edges = np.unique(edges)
    return (edges if len(edges) > 1 else np.repeat(edges, 2)), bool(is_skewed)
