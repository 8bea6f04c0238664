"""Records `history=`: at each query of any view, passes the changes of all views to the archive."""

import functools
import json
import os
import shutil
import tempfile
import time
import weakref
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lollipy.compiler.schema import Schema
from lollipy.coordinator.graph.intake import Intake
from lollipy.coordinator.views.registry import Views
from lollipy.coordinator.views.selection import Selection
from lollipy.coordinator.views.tracker import NO_KEYS, Tracker
from lollipy.coordinator.views.view import View
from lollipy.errors import PluginError, UsageError
from lollipy.history.archive import DETOURS, Archive, Query, Recorded
from lollipy.history.files import IS_SOURCE, Cells, Shape
from lollipy.history.reader import Reader
from lollipy.results.containers import outline_of
from lollipy.results.layers import Layer, rows_in
from lollipy.results.rows import microseconds
from lollipy.stream.span import Span


class Recorder:
    """Callers hold the pipeline's lock. Without `state=`, the files are in a temporary folder."""

    def __init__(self, keep: Span | None, views: Views, intake: Intake) -> None:
        pipeline, options, labels = intake.pipeline, intake.pipeline.options, intake.pipeline.labels
        home = Path(options.state or tempfile.mkdtemp(prefix="lollipy-")).expanduser().absolute()
        self.close = weakref.finalize(self, _delete, None if options.state else home, os.getpid())
        self.archive = Archive(home / "history", keep, labels.lasting())
        self.trackers: dict[str, Tracker] = {}
        self._views, self._pipeline, self._intake, self._labels = views, pipeline, intake, labels
        self._tracked: dict[str, View | Selection] = {}
        self._shapes: dict[str, Shape] = {}  # as last read
        self._seen: Any = None
        pipeline.on_query = self._record
        pipeline.keep_time()

    def reader(self) -> Reader:
        self.follow_views()
        return Reader(self.archive)

    def follow_views(self) -> None:
        """Track the views that are new, and forget the history of those that have been removed."""
        present = self._views.with_selections
        for name, one in self._views.by_name.items() if len(self._intake.map_data.turns) else ():
            if "predecessor" in one.schema.vertex_columns:
                present[name + DETOURS] = one
        for name in [name for name, view in self._tracked.items() if present.get(name) is not view]:
            del self._tracked[name], self.trackers[name]
            self._pipeline.guarded(self.archive.forget, name)
        for name, view in present.items():
            if name not in self._tracked:
                self._tracked[name] = view
                self.trackers[name] = Tracker([view], functools.partial(self._read, name))

    def add(self, query: Query, shapes: Mapping[str, Shape] | None, changes: Mapping[str, Layer]) -> None:
        """Archive changes that the trackers have taken. `shapes` has every view's, if any is new."""
        views = self.archive.contents.views
        if shapes is not None:
            since = {name: views[name].since if name in views else query.number for name in shapes}
            views = {name: Recorded(since[name], shapes[name], self.cells(name)) for name in shapes}
        whole = {name: self.trackers[name].layers for name in views}
        changes = {name: rows for name, rows in changes.items() if rows.size}
        self.archive.add(query, views, changes, whole, self._labels.lasting())

    def cells(self, name: str) -> Cells:
        view = self._tracked[name]
        return _cells(view.schema.algorithm if isinstance(view, View) else None)

    def _record(self) -> None:
        pipeline = self._pipeline
        if pipeline.trials or self._seen == self._state():
            return
        with self._intake.paused():
            for view in self._views.by_name.values():  # either can bring a checkpoint, so they come first
                view.locate()
            pipeline.drain()
            self.follow_views()
            pipeline.guarded(self._record_changes)
            self._seen = self._state()

    def _state(self) -> tuple[Any, ...]:
        """While this stays the same, so do all results."""
        views = self._views.with_selections.values()
        definitions = [view.program if isinstance(view, View) else view.condition for view in views]
        return self._intake.events, self._intake.ticks, self._pipeline.time, definitions

    def _record_changes(self) -> None:
        changes = {name: rows for name in self.trackers if (rows := self._changes(name)) is not None}
        last = self.archive.contents.last
        times = map(max, (last.time, last.written), map(microseconds, (self._pipeline.now(), time.time())))
        query = Query(last.number + 1, self._intake.events, *times)
        known = {name: view.shape for name, view in self.archive.contents.views.items()}
        shapes = {name: self._shapes.get(name) or known[name] for name in changes}
        if shapes == known:
            changes = {name: rows for name, rows in changes.items() if rows.size}
            if not changes and (query.position, query.time) == (last.position, last.time):
                return
        if journal := self._pipeline.journal:
            journal.recorded(query, None if shapes == known else shapes, changes)
        self.add(query, None if shapes == known else shapes, changes)

    def _changes(self, name: str) -> Layer | None:
        """A view that has failed has no rows, for as long as that lasts."""
        tracker = self.trackers[name]
        try:
            return tracker.advance()
        except (PluginError, UsageError):
            if not self._pipeline.is_open:
                raise
        tracker.mark(None)
        if not tracker.layers:
            return None
        rows = rows_in(tracker.layers)
        tracker.take(gone := rows._replace(present=~rows.present))
        return gone

    def _read(self, name: str, keys: np.ndarray | None) -> tuple[Layer, np.ndarray | None]:
        view = self._tracked[name]
        if isinstance(view, View) and name.endswith(DETOURS):
            self._shapes[name] = Shape(["node", "predecessor"], ["node", "predecessor"], {}, False)
            states, nodes, before = view.legal.detours(keys) if view.legal else (NO_KEYS,) * 3
            return Layer(states, {"node": nodes, "predecessor": before}, np.ones(len(states), bool)), NO_KEYS
        rows = view.read(keys)
        recorded = self.archive.contents.views.get(name)
        self._shapes[name] = shape = _shape(view, rows, recorded.shape if recorded else None)
        columns = dict(rows.columns)
        for column, cells in rows.columns.items():
            if column in shape.packed:
                columns[column] = self.cells(name).packed(cells)
            elif cells.dtype == object:
                columns[column] = cells.astype(float)
        if isinstance(view, View) and "predecessor" in columns:
            is_root = view.program.arguments.roots.__contains__
            columns[IS_SOURCE] = np.fromiter(map(is_root, rows.keys.tolist()), bool, rows.size)
        is_unsteady = isinstance(view, View) and view.is_unsteady
        return rows._replace(columns=columns), None if is_unsteady else NO_KEYS


_cells: Callable[[Any], Cells] = functools.lru_cache(64)(Cells)


def _delete(scratch: Path | None, owner: int) -> None:
    if scratch and os.getpid() == owner:  # and not a fork of it
        shutil.rmtree(scratch, ignore_errors=True)


def _shape(view: View | Selection, rows: Layer, before: Shape | None) -> Shape:
    """Where a column's type depends on the rows at hand, it is packed whatever they are."""

    def is_loose(schema: Schema, name: str) -> bool:
        """The key `compile` may differ from one run to the next, and a column stays as it began."""
        return name in before.packed if before and schema.typed else not schema.compiled

    if isinstance(view, View):
        ids, backwards = view.program.vertex_columns, view.schema.paths_lead_to_source
        loose = {
            name
            for name, cells in rows.columns.items()
            if cells.dtype == object or is_loose(view.schema, name)
        }
    else:
        ids, backwards, loose = view.vertex_columns, False, set()
        for name, column in view.condition.columns.items():
            schema = view.views[column.view].schema
            if is_loose(schema, name) or schema.result_kinds.get(column.name):
                loose.add(name)
    packed = {name: outline_of(rows.columns[name]) for name in sorted(loose - ids)}
    as_saved = json.loads(json.dumps(packed))  # with lists for tuples, so that it equals a restored one
    return Shape(list(rows.columns), sorted(ids & rows.columns.keys()), as_saved, backwards)
