"""Turns tables of edges into what has changed since the last one."""

from typing import NamedTuple

import numpy as np

from lollipy.results.layers import Layer, changes_between, rows_in, stacked

_SIGN, _LOW = np.int64(-(2**63)), 2**31 - 1


class Edges(NamedTuple):
    """Rows of edges, in no order. Their ends are keys."""

    columns: dict[str, np.ndarray]  # src and dst first
    present: np.ndarray  # false for a removed edge, whose other cells mean nothing


class EdgeTracker(NamedTuple):
    """The rows that have been given out. It never changes, so a trial need only keep the old one."""

    layers: tuple[Layer, ...] = ()

    def changes(self, rows: Edges, is_whole: bool) -> tuple["EdgeTracker", Edges]:
        """The next tracker, and the rows that differ. `rows` has all edges, or all that may have changed."""
        layers, new = self._with_keys_for(rows)
        if layers:
            new = changes_between(rows_in(layers, None if is_whole else new.keys), new.without_removed())
        return _stacked(layers, new), _edges(new)

    def taking(self, changes: Edges) -> "EdgeTracker":
        return _stacked(*self._with_keys_for(changes))

    def edges(self) -> Edges | None:
        return _edges(rows_in(self.layers)) if self.layers else None

    def _with_keys_for(self, rows: Edges) -> tuple[tuple[Layer, ...], Layer]:
        """Keys are one word, which sorts several times faster, until some id needs more than half of one."""
        was_wide = bool(self.layers) and self.layers[0].keys.dtype != np.int64
        is_wide = was_wide or bool(((rows.columns["src"] | rows.columns["dst"]) & ~(_SIGN | _LOW)).any())
        layers = self.layers
        if layers and is_wide and not was_wide:
            layers = (_layer(_edges(rows_in(layers)), True),)
        return layers, _layer(rows, is_wide)


def _stacked(layers: tuple[Layer, ...], changes: Layer) -> EdgeTracker:
    """Changes with other columns have every edge."""
    return EdgeTracker(
        stacked(layers if layers and layers[0].columns.keys() == changes.columns.keys() else (), changes)
    )


def _layer(rows: Edges, is_wide: bool) -> Layer:
    columns = dict(rows.columns)
    ends = np.stack([columns.pop("src"), columns.pop("dst")], axis=1)
    halves = ends if is_wide else (ends & _LOW | ends >> 32 & 2**31).astype(np.uint32)
    keys = halves.view("S16" if is_wide else np.int64).ravel()
    order = np.argsort(keys)
    is_first = np.ones(len(keys), bool)
    is_first[1:] = (keys := keys[order])[1:] != keys[:-1]
    order = order[is_first]
    return Layer(
        keys[is_first], {name: values[order] for name, values in columns.items()}, rows.present[order]
    )


def _edges(layer: Layer) -> Edges:
    if layer.keys.dtype == np.int64:
        halves = layer.keys.view(np.uint32).astype(np.int64)
        ends = halves & _LOW | halves >> 31 << 63
    else:
        ends = layer.keys.view(np.int64)
    return Edges({"src": ends[::2], "dst": ends[1::2], **layer.columns}, layer.present)
