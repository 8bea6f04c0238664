"""The answers at one converged moment. Nothing here ever changes, so any thread reads it without a lock.

A view's rows are a stack of layers, each sorted by key and much smaller than the one below. The next moment
shares the lower layers, so making it costs about as much as its changes.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lollipy.coordinator.stats import Stats
from lollipy.errors import UnknownVertexError, UsageError
from lollipy.ids.labels import Labels
from lollipy.labels import NO_VERTEX, Label
from lollipy.maps.map_data import MapData
from lollipy.results.rows import Unordered
from lollipy.server.error_responses import unknown_view
from lollipy.thresholds import THRESHOLDS

_GROWTH = 8  # from one layer to the one below


class Layer(NamedTuple):
    keys: np.ndarray
    columns: dict[str, np.ndarray]
    present: np.ndarray
    """False for a removed vertex, whose cells mean nothing."""

    @classmethod
    def of(cls, rows: Unordered) -> Layer:
        keys = rows.keys if rows.removed is None else np.concatenate([rows.keys, rows.removed])
        order = np.argsort(keys)
        columns = {name: _flat(np.asarray(values)) for name, values in rows.columns.items()}
        if gone := len(keys) - len(rows.keys):
            columns = {name: np.concatenate([v, np.zeros(gone, v.dtype)]) for name, v in columns.items()}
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


@dataclass(frozen=True, eq=False)
class ViewSnapshot:
    name: str
    life: str
    """Tells it from any other view that has had this name, in this process or another."""
    algorithm: str
    parameters: Mapping[str, Any]
    sources: Set[Label]
    """The vertices that the parameters name."""
    paths_lead_to_source: bool
    vertex_columns: Set[str]
    labels: Labels
    layers: tuple[Layer, ...]
    position: int

    @property
    def columns(self) -> list[str]:
        return list(self.layers[0].columns)

    @property
    def has_paths(self) -> bool:
        return "predecessor" in self.vertex_columns

    @property
    def size(self) -> int:
        """Roughly its number of rows."""
        return self.layers[0].size

    @functools.cached_property
    def whole(self) -> Layer:
        return _tidied(joined(self.layers))

    def rows(self, layer: Layer | None = None) -> Unordered:
        keys, columns, _ = self.whole if layer is None else layer
        return Unordered(keys, columns, None, self.vertex_columns, self.labels)

    def row(self, vertex: Label) -> dict[str, Any] | None:
        if (found := self._find(self.labels.find(vertex))) is None:
            return None
        row: dict[str, Any] = {"vertex": vertex}
        for name, values in found[0].columns.items():
            value = values.item(found[1])
            row[name] = self.labels.label(value) if name in self.vertex_columns else value
        return row

    def at(self, vertices: Iterable[Label]) -> Layer:
        """The rows of these vertices, which must all be there."""
        named = {self.labels.find(vertex): vertex for vertex in vertices}
        keys = np.array(sorted(named), np.int64)
        found = joined(
            layer.take(places[hit]) for layer in self.layers for places, hit in [layer.search(keys)]
        )
        for key in np.setdiff1d(keys, found.keys[found.present])[:1].tolist():
            raise UnknownVertexError(named[key])
        return _tidied(found)

    def require_paths(self) -> None:
        if not self.has_paths:
            raise UsageError(f"{self.algorithm} has no paths, because it has no predecessor column")

    def trail(self, vertex: Label) -> list[int]:
        """The keys of `vertex`, of its predecessor, and so on."""
        self.require_paths()
        key, trail = self.labels.find(vertex), dict[int, None]()
        while key not in trail:
            if (found := self._find(key)) is None:
                raise UnknownVertexError(self.labels.label(key) if trail else vertex)
            trail[key] = None
            if (key := found[0].columns["predecessor"].item(found[1])) == NO_VERTEX:
                return list(trail)
        raise UsageError(f"the predecessors of {vertex!r} form a cycle")

    def path(self, vertex: Label) -> list[Label] | None:
        trail = self.trail(vertex)
        if len(trail) == 1 and vertex not in self.sources:
            return None
        return self.labels.labels(np.array(trail if self.paths_lead_to_source else trail[::-1])).tolist()

    def describe(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "algorithm": self.algorithm,
            "parameters": self.parameters,
            "columns": self.columns,
            "vertex_columns": self.vertex_columns,
            "position": self.position,
        }

    def _find(self, key: int) -> tuple[Layer, int] | None:
        for layer in reversed(self.layers):
            place = int(layer.keys.searchsorted(key))
            if place < len(layer.keys) and layer.keys.item(place) == key:
                return (layer, place) if layer.present.item(place) else None
        return None


class Snapshot(NamedTuple):
    number: int
    """It rises even where the position does not, as when a parameter changes or a copy expires."""
    views: Mapping[str, ViewSnapshot]
    stats: Stats
    atlas: MapData
    settings: Mapping[str, Any]
    """The keys that a client needs in order to read an input as the service would."""
    is_ready: bool
    latency: float
    """Seconds from the engine's taking the oldest new event to this moment."""

    @property
    def position(self) -> int:
        return self.stats.events

    def view(self, name: str) -> ViewSnapshot:
        if name not in self.views:
            raise unknown_view(name)
        return self.views[name]


def _flat(values: np.ndarray) -> np.ndarray:
    return values if values.ndim == 1 else np.fromiter(values.tolist(), object, len(values))


def _tidied(layer: Layer) -> Layer:
    keys, columns, present = layer.without_removed()
    return Layer(keys, {name: _narrowed(values) for name, values in columns.items()}, present)


def _narrowed(values: np.ndarray) -> np.ndarray:
    """An interpreted algorithm's column takes its type from the rows at hand, so layers may disagree."""
    if values.dtype == object and set(map(type, values)) in ({int}, {float}, {int, float}, {bool}):
        return np.array(values.tolist())
    return values
