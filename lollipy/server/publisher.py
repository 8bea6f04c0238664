"""Copies each view's changes out of the engine as a snapshot, and decides when that is worth its cost."""

import copy
import logging
import math
import secrets
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from lollipy.engine import Engine, coordinator_of
from lollipy.errors import ViewFailure
from lollipy.results.layers import Layer, changes_between, stacked
from lollipy.results.result import Result, unordered
from lollipy.server.snapshot import Snapshot, ViewSnapshot

Announce = Callable[[Snapshot, Mapping[str, Layer]], None]
"""Takes a snapshot, and the changes of those views that the one before had with the same columns."""

# While events keep coming, the next snapshot waits for so many times the cost of the last.
_USUAL_SPACING, _LEAST_SPACING = 12, 3
_STALE_SECONDS = 1.0  # beyond this, the least spacing applies
_LULL_SECONDS = 0.002
_log = logging.getLogger("lollipy")


class Publisher:
    def __init__(self, engine: Engine, announce: Announce) -> None:
        self._engine, self._graph, self._announce = engine, coordinator_of(engine), announce
        self._intake = self._graph.intake
        self.is_ready = False
        self.latest: Snapshot
        self._number = 0
        self._published = self._seen = self._mark()
        self._first_change = self._last_change = self._ended = time.monotonic()
        self._cost = 0.0
        self._views: dict[str, ViewSnapshot] = {}
        self._unsynced: set[str] = set()
        """Views whose next changes() starts from an earlier process's last, and not from their copy."""

    @property
    def has_changes(self) -> bool:
        if (mark := self._mark()) != self._seen:
            self._last_change = time.monotonic()
            if self._seen == self._published:
                self._first_change = self._last_change
            self._seen = mark
        return mark != self._published

    def seconds_until_due(self, wanted: float) -> float:
        """`wanted` is the lowest position that a reader is waiting for."""
        if not self.has_changes:
            return math.inf
        if self.latest.position < wanted <= self._intake.events or self.is_ready != self.latest.is_ready:
            return 0.0
        pause = min(_USUAL_SPACING * self._cost, max(_STALE_SECONDS, _LEAST_SPACING * self._cost))
        lull = self._last_change + max(self._cost, _LULL_SECONDS)
        return min(self._ended + pause, lull) - time.monotonic()

    def took(self, seconds: float) -> None:
        self._cost, self._ended = seconds, time.monotonic()

    def begin(self) -> None:
        """Publish what the state holds. No view's changes() is used up, since a sink may be owed it."""
        for name, view in self._engine.views.items():
            with self._noting_failure(name, view):
                self._keep(name, view, view.query(), ())
        self._unsynced = set(self._views)
        self._finish({})

    def publish(self, mains_changes: Result | None) -> None:
        began = self._first_change if self.has_changes else time.monotonic()
        changes, self._views = {}, {name: v for name, v in self._views.items() if name in self._engine.views}
        for name, view in self._engine.views.items():
            with self._noting_failure(name, view):
                result = view.changes() if name != "main" or mains_changes is None else mains_changes
                before = self._views.get(name)
                if before is None or before.error or before.columns != list(result.columns):
                    self._keep(name, view, view.query(), ())
                elif name in self._unsynced:
                    self._keep(name, view, view.query(), ())
                    changes[name] = changes_between(before.whole, self._views[name].whole)
                else:
                    changes[name] = self._keep(name, view, result, before.layers)
        self._unsynced.clear()
        self._finish(changes, began)

    def preview(self) -> Snapshot:
        """The snapshot that would come next. It uses up changes(), so call it only in a trial."""
        twin = copy.copy(self)
        twin._announce, twin._unsynced = lambda *_: None, self._unsynced.copy()
        twin.publish(self._engine.changes())
        return twin.latest

    @contextmanager
    def _noting_failure(self, name: str, view: Any) -> Iterator[None]:
        """If reading the view shows that it alone has failed, publish that in place of its rows."""
        try:
            yield
        except ViewFailure as error:
            if not ((before := self._views.get(name)) and before.error):
                _log.warning("the view %r has failed, and the others go on: %s", name, error)
            none = np.empty(0, np.int64)
            self._keep(
                name, view, Result(none, dict.fromkeys(view.columns, none), self._graph.labels, set()), ()
            )
            # With a new uid, no subscriber can resume from before the failure.
            self._views[name] = replace(self._views[name], error=str(error), uid=secrets.token_hex(6))

    def _keep(self, name: str, view: Any, result: Result, layers: tuple[Layer, ...]) -> Layer:
        rows, before, parameters = unordered(result), self._views.get(name), view.parameters
        layer, is_same = Layer.of(rows), before and before.parameters == parameters
        algorithm, labels = view.algorithm, self._graph.labels  # a selection has no algorithm
        roots = self._graph.views.by_name[name].program.arguments.roots if algorithm else ()
        named: Iterator[Any] = map(labels.label, roots)
        self._views[name] = ViewSnapshot(
            name=name,
            uid=before.uid if before else secrets.token_hex(6),
            algorithm=algorithm and algorithm.name,
            parameters=parameters,
            sources=before.sources if before and is_same else frozenset(named),
            paths_lead_to_source=bool(algorithm)
            and self._graph.views.by_name[name].schema.paths_lead_to_source,
            vertex_columns=rows.vertex_columns,
            labels=labels.lasting(),
            layers=stacked(layers, layer),
            position=self._intake.events,
            trails=rows.trails,
        )
        return layer

    def _finish(self, changes: Mapping[str, Layer], began: float | None = None) -> None:
        self._published = self._seen = self._mark()
        latency = 0.0 if began is None else time.monotonic() - began
        self._number += 1
        stats, options = self._engine.stats(), self._graph.options
        settings = {"undirected": options.undirected, "seed": options.seed, **self._intake.kept.keys()}
        views, map_data = dict(self._views), self._intake.map_data
        for name in views.keys() & self._graph.views.selections.keys():
            order = (*self._graph.views.selections[name].views, *self._graph.views.by_name)
            explainers = {one: views[one] for one in order if one in views and views[one].has_paths}
            views[name] = replace(views[name], explainers=explainers)
        history = self._graph.history.archive if self._graph.history else None
        self.latest = Snapshot(
            self._number, views, stats, map_data, settings, self.is_ready, latency, history
        )
        self._announce(self.latest, changes)

    def _mark(self) -> tuple[Any, ...]:
        return self._intake.events, self._intake.ticks, self._intake.map_data, self.is_ready
