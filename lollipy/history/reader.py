"""Answers questions about the past from an archive. It needs no engine and no lock."""

import bisect
from collections.abc import Iterator, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from lollipy.errors import InputError, UsageError
from lollipy.events import Op
from lollipy.history import files
from lollipy.history.archive import DETOURS, Archive, Part, Query, with_query_columns
from lollipy.history.files import IS_SOURCE, QUERY_COLUMNS, Shape
from lollipy.ids.labels import Labels
from lollipy.labels import NO_VERTEX, Label
from lollipy.maps.positions import NOWHERE, Positions
from lollipy.maps.turns import Trails
from lollipy.results.arrow import number_array, time_array
from lollipy.results.layers import Layer, rows_in
from lollipy.results.result import Result
from lollipy.results.rows import NO_TIME, microseconds
from lollipy.sources import edge_events

_NUMBER, _POSITION, _TIME = range(3)  # fields of a Query


class Past(NamedTuple):
    """A view's rows as of one recorded query."""

    query: Query
    rows: Layer
    shape: Shape
    labels: Labels
    roots: frozenset[int]
    trails: Trails | None

    def result(self, positions: Positions = NOWHERE) -> Result:
        keys, columns, _ = self.rows
        ids, backwards = frozenset(self.shape.vertex_columns), self.shape.paths_lead_to_source
        return Result(keys, columns, self.labels, ids, None, self.roots, backwards, positions, self.trails)

    def path(self, vertex: Label) -> list[Label] | None:
        """Predecessors that are not declared as a VertexId are ids, and not yet keys."""
        if "predecessor" not in (columns := self.rows.columns):
            raise UsageError("this view has no paths, because it has no predecessor column")
        if "predecessor" in self.shape.packed:
            ids = columns["predecessor"].tolist()
            keys = [NO_VERTEX if one is None else self.labels.find(one) for one in ids]
            rows = self.rows._replace(columns={"predecessor": np.array(keys, np.int64)})
            shape = self.shape._replace(vertex_columns=["predecessor"], packed={})
            return self._replace(rows=rows, shape=shape).path(vertex)
        return self.result().path(vertex)


class Reader:
    """Reads earlier results. It sees the queries that had been recorded when it was made."""

    def __init__(self, archive: Archive) -> None:
        contents = (growing := archive.contents)._replace(waiting=growing.waiting[:])
        self._parts, self._waiting, self._views, self._labels = contents
        self._archive, self._last = archive, contents.last

    def at(self, name: str, at: Any, vertex: Label | None = None) -> Past:
        """The rows of the view `name` as of a position or a time: all of them, or any that `vertex` had."""
        field, value = (_POSITION, int(at)) if _is_position(at) else (_TIME, _microseconds(at))
        if (oldest := self._oldest(name)) is None:
            raise UsageError(f"the view {name!r} has no history yet. Each query() or changes() adds to it")
        if field == _TIME and self._last.time == NO_TIME:
            raise UsageError(
                "this stream has no times, so at= must be a position. Give events times, or set clock=wall"
            )
        query = self._find(field, value)
        if query is None or query.number < oldest.number or query[field] == NO_TIME:
            when = "" if oldest.time == NO_TIME else f", at {spelt_time(oldest.time)}"
            raise UsageError(
                f"at={at} is too early: the history of {name!r} begins at position {oldest.position}{when}"
            )
        labels = Labels()
        stored, shape = self._stored(name, query, vertex, labels)
        roots = stored.keys[stored.columns[IS_SOURCE]].tolist() if IS_SOURCE in stored.columns else ()
        rows = stored._replace(columns=self._views[name].cells.unpacked(stored, shape))
        trails = None
        if vertex is None and name + DETOURS in self._views:
            states, steps, _ = self._stored(name + DETOURS, query, None, labels)[0]
            detours = np.array([states, steps["node"], steps["predecessor"]])
            trails = Trails.joined(rows.keys, rows.columns["predecessor"], detours)
        return Past(query, rows_in([rows]), shape, labels, frozenset(roots), trails)

    def changes_of(self, name: str, vertex: Label, columns: Sequence[str]) -> pa.Table:
        """A vertex's row at the oldest query, and each change since. An empty history has `columns`."""
        labels, found, shape = Labels(), [], Shape(list(columns), [], {}, False)
        if oldest := self._oldest(name):
            shape, start = self._views[name].shape, oldest.number
            for rows, its_shape in self._newest_first(name, vertex, labels, start + 1, self._last.number):
                if its_shape != shape:  # parameters have given it other columns since
                    break
                found.append(rows)
            else:
                first, its_shape = self._stored(name, oldest, vertex, labels)
                found += [with_query_columns([(oldest, first)])] * (its_shape == shape)
        rows = files.concatenated([one for one in found[::-1] if one.size] or [_no_rows(shape)])
        cells = self._views[name].cells if oldest else files.Cells()
        return pa.table(files.readable(rows, shape, cells, labels)).drop_columns(["query", "vertex"])

    def queries(self, most: int | None = None) -> tuple[pa.Table, int]:
        """The positions and times of the kept queries, or of so many spread evenly, and their count."""
        listed, count = [np.empty((0, len(Query._fields)), np.int64)], 0
        if oldest := self._oldest(None):
            count = self._last.number - oldest.number + 1
            wanted = np.linspace(
                self._last.number, oldest.number, count if most is None else min(most, count)
            ).round()[::-1]
            for part in (*self._parts, None):
                if (
                    part is None
                    or np.diff(wanted.searchsorted([part.first.number, part.last.number + 1])).any()
                ):
                    listed.append((queries := self._queries(part))[np.isin(queries[:, _NUMBER], wanted)])
        _, positions, times, _ = np.concatenate(listed).T
        return pa.table({"position": number_array(positions), "time": time_array(times)}), count

    def _oldest(self, name: str | None) -> Query | None:
        """The first query that a view, or any, is still kept for. The files may reach further back."""
        if not self._views or (name and name not in self._views):
            return None
        oldest = self._parts[0].first if self._parts else self._waiting[0][0]
        if horizon := self._archive.horizon(self._last):
            oldest = self._find(*horizon) or oldest
        since = self._views[name].since if name else 0
        return oldest if since <= oldest.number else self._find(_NUMBER, since)

    def _find(self, field: int, value: int) -> Query | None:
        """The last query that has at most this value in this field."""
        if place := bisect.bisect_right(self._waiting, value, key=lambda one: one[0][field]):
            return self._waiting[place - 1][0]
        if not (place := bisect.bisect_right(self._parts, value, key=lambda part: part.first[field])):
            return None
        if (part := self._parts[place - 1]).last[field] <= value:
            return part.last
        queries = self._queries(part)
        return Query(*queries[queries[:, field].searchsorted(value, "right") - 1].tolist())

    def _queries(self, part: Part | None) -> np.ndarray:
        """A row for each query of a part, or for each that is waiting."""
        if part is None:
            return np.array([query for query, _ in self._waiting], np.int64).reshape(-1, len(Query._fields))
        table = files.read(self._archive.folder / "queries" / part.name)
        return np.stack(list(map(files.numbers_in, table.columns)), axis=1)

    def _stored(self, name: str, query: Query, vertex: Label | None, labels: Labels) -> tuple[Layer, Shape]:
        """The rows as of a query, sorted by key, and with their cells still packed."""
        found, shape = [], self._views[name].shape
        for rows, shape in self._newest_first(name, vertex, labels, None, query.number):  # noqa: B007
            if rows.size:
                found.append(rows.take(slice(None, None, -1)))
                if vertex is not None:
                    break
        rows = files.concatenated(found or [_no_rows(shape)])
        return rows.take(np.unique(rows.keys, return_index=True)[1]).without_removed(), shape

    def _newest_first(
        self, name: str, vertex: Label | None, labels: Labels, first: int | None, last: int
    ) -> Iterator[tuple[Layer, Shape]]:
        """The changes of these queries, a file at a time. With no first, they go back to a snapshot."""
        for table in self._tables(name, vertex, first, last):
            rows, shape = files.decoded(table, labels)
            wanted = (rows.columns[QUERY_COLUMNS[0]] >= (first or 0)) & (
                rows.columns[QUERY_COLUMNS[0]] <= last
            )
            yield rows.take(wanted if vertex is None else wanted & (rows.keys == labels.find(vertex))), shape

    def _tables(self, name: str, vertex: Label | None, first: int | None, last: int) -> Iterator[pa.Table]:
        folder, view = self._archive.folder, self._views[name]
        key, waiting = None if vertex is None else self._labels.find(vertex), []
        for query, changes in self._waiting:
            if view.since <= query.number <= last and (rows := changes.get(name)) is not None:
                if key is None:
                    waiting.append((query, rows))
                elif (place := rows.keys.searchsorted(key)) < rows.size and rows.keys[place] == key:
                    waiting.append((query, rows.take([place])))
        if waiting:
            yield files.encoded(with_query_columns(waiting), view.shape, view.cells, self._labels)
        end = bisect.bisect_right(self._parts, last, key=lambda part: part.first.number)
        for part in reversed(self._parts[:end]):
            if part.last.number < max(view.since, first or 0):
                return
            if first is None and part.has_snapshot and part.last.number <= last:
                yield files.read(folder / "snapshots" / name / part.name, vertex)
                return
            if name in part.changed:
                yield files.read(folder / "changes" / name / part.name, vertex)


def spelt_time(time: int) -> str:
    """Spell microseconds since 1970 as in 2025-03-03T09:30:00Z."""
    return f"{np.datetime64(time, 'us')}Z".replace(".000000", "")


def spelt_moment(at: Any) -> str:
    """Spell a position or a time for a URL."""
    return str(at) if _is_position(at) else spelt_time(_microseconds(at))


def _is_position(at: Any) -> bool:
    if isinstance(at, bool):
        raise UsageError(f"at= is a position or a time, not {at}")
    return isinstance(at, Integral)


def _microseconds(at: Any) -> int:
    try:
        times = edge_events(Op.ADVANCE, [0], [0], None, [at]).time
    except InputError as error:
        raise UsageError(f"at= is a position, which is an integer, or a time: {error}") from None
    assert times is not None
    return microseconds(times.item())


def _no_rows(shape: Shape) -> Layer:
    none = np.empty(0, np.int64)
    columns = {name: np.empty(0) for name in shape.columns} | dict.fromkeys(
        (*shape.vertex_columns, *QUERY_COLUMNS), none
    )
    return Layer(none, columns, np.empty(0, bool))
