"""A copy of every view's converged results. It never changes, so any thread reads it without a lock.

A view's rows are a stack of layers. The next snapshot shares the lower ones.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from lollipy.coordinator.stats import Stats
from lollipy.errors import UnknownVertexError, UsageError, suggest
from lollipy.history.archive import Archive
from lollipy.history.reader import Past, Reader
from lollipy.ids.labels import Labels
from lollipy.labels import NO_VERTEX, Label
from lollipy.maps.map_data import MapData
from lollipy.maps.turns import Trails
from lollipy.results.layers import Layer, rows_in
from lollipy.results.rows import Unordered
from lollipy.server.error_responses import failed_view, unknown_view


@dataclass(frozen=True, eq=False)
class ViewSnapshot:
    name: str
    uid: str
    """Tells it from any other view that has had this name, in this process or another."""
    algorithm: str | None
    """None for a selection."""
    parameters: Mapping[str, Any]
    sources: Set[Label]
    """The vertices that the parameters name."""
    paths_lead_to_source: bool
    vertex_columns: Set[str]
    labels: Labels
    layers: tuple[Layer, ...]
    position: int
    trails: Trails | None = None
    """On a map with turn rules, these have the paths."""
    explainers: Mapping[str, ViewSnapshot] = field(default_factory=dict)
    """For a selection, the views of this snapshot that have paths. Those in its condition come first."""
    error: str | None = None
    """Why the view has failed, if it has. It then has no rows."""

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
        return rows_in(self.layers)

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
        found = rows_in(self.layers, keys)
        for key in np.setdiff1d(keys, found.keys)[:1].tolist():
            raise UnknownVertexError(named[key])
        return found

    def explainer(self, name: str | None) -> ViewSnapshot:
        """The view whose paths explain its rows: for a selection, the one named or else the first."""
        if self.algorithm and name in (None, self.name):
            self.require_paths()
            return self
        if self.algorithm:
            raise UsageError(f"{self.name!r} is no selection, so its paths cannot be those of {name!r}")
        if found := self.explainers.get(name or next(iter(self.explainers), "")):
            return found
        raise UsageError(f"there is no view {name!r} with paths. {suggest(name or '', self.explainers)}")

    def as_of(self, past: Past) -> ViewSnapshot:
        return replace(
            self,
            sources=frozenset(past.labels.labels(np.fromiter(past.roots, np.int64)).tolist()),
            paths_lead_to_source=past.shape.paths_lead_to_source,
            vertex_columns=frozenset(past.shape.vertex_columns),
            labels=past.labels,
            layers=(past.rows,),
            position=past.query.position,
            trails=past.trails,
        )

    def require_paths(self) -> None:
        if not self.has_paths:
            raise UsageError(f"{self.algorithm} has no paths, because it has no predecessor column")

    def trail(self, vertex: Label) -> list[int]:
        """The keys of `vertex`, of its predecessor, and so on."""
        self.require_paths()
        key, trail = self.labels.find(vertex), dict[int, None]()
        if self.trails and self._find(key):
            return self.trails.trail(key)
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
            "error": self.error,
        } | ({} if self.algorithm else {"where": self.parameters["where"]})

    def _find(self, key: int) -> tuple[Layer, int] | None:
        for layer in reversed(self.layers):
            place = int(layer.keys.searchsorted(key))
            if place < len(layer.keys) and layer.keys.item(place) == key:
                return (layer, place) if layer.present.item(place) else None
        return None


class Snapshot(NamedTuple):
    number: int
    """Counts the snapshots. It rises even where the position does not, as when a parameter changes."""
    views: Mapping[str, ViewSnapshot]
    stats: Stats
    map_data: MapData
    settings: Mapping[str, Any]
    """The keys that a client needs in order to read an input as the service would."""
    is_ready: bool
    latency: float
    """Seconds from the engine's taking the oldest new event to this snapshot."""
    history: Archive | None = None

    def reader(self) -> Reader:
        if not self.history:
            raise UsageError("this service keeps no history. Start it with history=true, or history=90d")
        return Reader(self.history)

    @property
    def position(self) -> int:
        return self.stats.events

    @property
    def failed_views(self) -> list[str]:
        return [name for name, view in self.views.items() if view.error]

    def whole_graph(self, view: ViewSnapshot | None = None) -> ViewSnapshot:
        """A view that has a row for every vertex: `view` itself, or for a selection one with its paths."""
        wanted = [view, *view.explainers.values()] if view else []
        sound = (one for one in (*wanted, *self.views.values()) if one.algorithm and not one.error)
        return next(sound, None) or self.view("main")

    def view(self, name: str, may_have_failed: bool = False) -> ViewSnapshot:
        if name not in self.views:
            raise unknown_view(name)
        if (error := self.views[name].error) and not may_have_failed:
            raise failed_view(name, error)
        return self.views[name]
