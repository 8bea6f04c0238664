"""Selections: the vertices whose rows in other views meet a condition."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from lollipy.coordinator.graph.intake import Intake
from lollipy.coordinator.views.condition import Columns, Condition
from lollipy.coordinator.views.tracker import NO_KEYS, Tracker
from lollipy.coordinator.views.view import View
from lollipy.errors import UnknownVertexError, UsageError, suggest
from lollipy.labels import FIRST_PLAIN_KEY, Label, as_label
from lollipy.results.layers import Layer, rows_in
from lollipy.results.result import Result


class Selection:
    """The vertices that meet a condition, with the questions of a view. Any thread may ask."""

    def __init__(self, name: str, intake: Intake) -> None:
        self.name, self.is_removed = name, False
        self.trackers: list[Tracker] = []
        self.members = Tracker([], self._select)
        self.delivered = Tracker([self], lambda keys: (self.read(keys), NO_KEYS))
        """The members as of the last changes()."""
        self._pipeline, self._intake, self._labels = intake.pipeline, intake, intake.pipeline.labels

    def define(self, condition: Condition, views: Mapping[str, View]) -> None:
        """`views` are those that the condition names."""
        self.members.close()
        self.condition, self.views = condition, views
        self.members = Tracker(list(views.values()), self._select)
        for tracker in self.trackers:
            tracker.mark(None)

    @property
    def vertex_columns(self) -> frozenset[str]:
        columns = self.condition.columns.items()
        return frozenset(n for n, one in columns if one.name in self.views[one.view].program.vertex_columns)

    def require_present(self) -> None:
        self._pipeline.require_open()
        if self.is_removed:
            raise UsageError(f"the view {self.name!r} has been removed")

    def report(self) -> None:
        self.require_present()
        with self._intake.paused():  # so that all its views are read at one moment
            keys = self.members.advance().keys
        for tracker in self.trackers:
            tracker.mark(keys)

    def read(self, keys: np.ndarray | None) -> Layer:
        return rows_in(self.members.layers, keys)

    def get(self, vertex: Label) -> Any:
        return self.get_many([vertex])[vertex]

    def get_many(self, vertices: Sequence[Label]) -> Result:
        with self._pipeline.lock:
            self.report()
            asked = np.array([self._labels.find(as_label(vertex)) for vertex in vertices], np.int64)
            rows = self.read(np.unique(asked))
            for place in np.flatnonzero(~rows.search(asked)[1])[:1].tolist():
                raise UnknownVertexError(vertices[place])
            return self._result(rows)

    def query(self) -> Result:
        with self._intake.paused():
            self.report()
            self._pipeline.on_query()
            return self._result(self.read(None))

    def changes(self, previous: bool = False) -> Result:
        with self._intake.paused():
            before, changes = self.delivered.layers, self.delivered.advance()
            if journal := self._pipeline.journal:
                self._pipeline.guarded(journal.selected, self.name, changes)
            result = self._result(changes.without_removed(), changes.keys[~changes.present])
            if previous:
                is_alike = before and list(before[0].columns) == list(changes.columns)
                former = rows_in(before, changes.keys) if is_alike else changes.take(NO_KEYS)
                result.previous = self._result(former)
            self._pipeline.on_query()
            return result

    def totals(self) -> dict[str, Any]:
        return {}

    def _result(self, rows: Layer, removed: np.ndarray | None = None) -> Result:
        ids, positions = self.vertex_columns, self._intake.map_data.positions
        named = [rows.keys, *(rows.columns[name] for name in ids), NO_KEYS if removed is None else removed]
        labels = self._labels.lasting(np.concatenate(named) if self._labels.has_trial_names else None)
        return Result(rows.keys, rows.columns, labels, ids, removed, positions=positions)

    def _select(self, keys: np.ndarray | None) -> tuple[Layer, np.ndarray | None]:
        """A finishing step can move any row of its view unmarked, as PageRank's does by a common factor.

        So each vertex that the other views do not rule out is looked at again next time.
        """
        condition, ids = self.condition, self.vertex_columns
        rows = _named_columns(condition, self.views, keys)
        cells = {name: _numbers_only(values) for name, values in rows.columns.items()}
        columns = _comparable(cells, ids)
        members = rows._replace(columns=cells).take(condition.holds(columns, rows.size))
        steady = {
            name: columns[name]
            for name, column in condition.columns.items()
            if not self.views[column.view].is_unsteady
        }
        if len(steady) == len(columns):
            return members, NO_KEYS
        return members, rows.keys[condition.holds(steady, rows.size)] if steady else None


def require_numbers(condition: Condition, views: Mapping[str, View]) -> None:
    """Refuse a condition that names a column which is missing, or which holds text or lists."""
    for name, values in _named_columns(condition, views, None).columns.items():
        for cell in values if values.dtype.hasobject else ():
            if not isinstance(cell, Real | None):
                raise UsageError(f"a condition compares numbers, and {name} holds {str(cell)[:40]!r}")


def _named_columns(condition: Condition, views: Mapping[str, View], keys: np.ndarray | None) -> Layer:
    """All views have the same vertices, so their sorted rows line up."""
    layers, columns = {name: view.read(keys) for name, view in views.items()}, {}
    for spelling, (view, name) in condition.columns.items():
        if name not in (known := layers[view].columns):
            raise UsageError(f"the view {view!r} has no column {name!r}. {suggest(name, known)}")
        columns[spelling] = known[name]
    return layers[view]._replace(columns=columns)


def _numbers_only(values: np.ndarray) -> np.ndarray:
    if not values.dtype.hasobject:
        return values
    return np.fromiter((cell if isinstance(cell, Real) else None for cell in values), object, len(values))


def _comparable(cells: Mapping[str, np.ndarray], ids: frozenset[str]) -> Columns:
    columns: dict[str, Any] = {}
    for name, values in cells.items():
        if values.dtype.hasobject:
            is_number = np.array([cell is not None for cell in values], bool)
            columns[name] = np.where(is_number, values, 0), is_number
        else:
            columns[name] = values, values >= FIRST_PLAIN_KEY if name in ids else True
    return columns
