"""Writes recorded queries to disk, and lets old ones expire.

Queries wait in memory, and are then written together as a *part*: a file that lists them, and for each view a
file of the rows that they changed. Once the changes outweigh the views' rows, a part also gets a *snapshot*
of every row. So any moment is one snapshot and a bounded amount of changes, however long the history is.
"""

from __future__ import annotations

import itertools
import re
import secrets
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lollipy.history import files
from lollipy.history.files import QUERY_COLUMNS, Cells, Shape
from lollipy.ids.labels import Labels
from lollipy.results.arrow import number_array, time_array
from lollipy.results.layers import Layer, rows_in
from lollipy.results.rows import NO_TIME
from lollipy.stream.span import Span
from lollipy.thresholds import THRESHOLDS

DETOURS = "+detours"
"""On a map with turn rules, a view's name with this ending is that of the hidden steps of its paths."""
_OWN_FILE = re.compile(r"\.?[0-9]{12}-[0-9a-f]{8}\.parquet")


class Query(NamedTuple):
    """Times are microseconds since 1970. No field is ever lower than in the query before."""

    number: int
    position: int
    time: int  # the stream's, or NO_TIME
    written: int  # the wall clock's


_BEFORE_ALL = Query(0, -1, NO_TIME, NO_TIME)


class Part(NamedTuple):
    name: str
    first: Query
    last: Query
    changed: list[str]  # the views that have a file of changes
    has_snapshot: bool
    rows: int


class Recorded(NamedTuple):
    """A view that the archive keeps."""

    since: int  # the number of its first query
    shape: Shape
    cells: Cells


class Contents(NamedTuple):
    """An archive's rows. Only `waiting` changes in place, by growing, so any thread may read these."""

    parts: tuple[Part, ...]
    waiting: list[tuple[Query, Mapping[str, Layer]]]
    views: Mapping[str, Recorded]
    labels: Labels  # of the waiting rows

    @property
    def last(self) -> Query:
        return self.waiting[-1][0] if self.waiting else self.parts[-1].last if self.parts else _BEFORE_ALL


class Archive:
    """`keep` is how far back it must reach, or None for ever."""

    def __init__(self, folder: Path, keep: Span | None, labels: Labels) -> None:
        self.folder, self.keep = folder, keep
        self.contents = Contents((), [], {}, labels)
        self.pinned: set[str] = set()
        """The files that a checkpoint lists. They stay until the next one, since a crash goes back to it."""
        self._whole: Mapping[str, tuple[Layer, ...]] = {}
        self._waiting_rows = 0

    def add(
        self,
        query: Query,
        views: Mapping[str, Recorded],
        changes: Mapping[str, Layer],
        whole: Mapping[str, tuple[Layer, ...]],
        labels: Labels,
    ) -> None:
        """Take a query with the rows that it changed, and all the rows that each view then had."""
        known = self.contents.views
        is_reshaped = views is not known and any(known[n].shape != views[n].shape for n in known)
        if views is not known or labels is not self.contents.labels:
            self.flush()
            self.contents = self.contents._replace(views=views, labels=labels)
        self.contents.waiting.append((query, changes))
        self._whole = whole
        self._waiting_rows += sum(layer.size for layer in changes.values())
        if is_reshaped or self._spans_too_much(query):
            self.flush(snapshot=True)
        elif (
            self._waiting_rows >= self._part_rows or len(self.contents.waiting) >= THRESHOLDS.history_queries
        ):
            self.flush()

    def forget(self, name: str) -> None:
        views = {other: view for other, view in self.contents.views.items() if other != name}
        self.contents = self.contents._replace(views=views)
        self.sweep()

    def flush(self, snapshot: bool = False) -> None:
        """Write the waiting queries as a part."""
        parts, waiting, views, _ = self.contents
        if not waiting:
            return
        first, last = waiting[0][0], waiting[-1][0]
        changes = {view: [(query, rows[view]) for query, rows in waiting if view in rows] for view in views}
        # A name is never used twice, so saving over another state cannot harm that state's files.
        name = f"{first.number:012}-{secrets.token_hex(4)}.parquet"
        part = Part(
            name, first, last, [view for view in views if changes[view]], snapshot, self._waiting_rows
        )
        recent = [part, *itertools.takewhile(lambda one: not one.has_snapshot, reversed(parts))]
        cost = sum(max(one.rows, self._part_rows // 4) for one in recent)  # a small file costs time too
        if cost > 2 * max(self._rows, THRESHOLDS.history_rows):
            part = part._replace(has_snapshot=True)
        numbers, positions, times, written = np.array([query for query, _ in waiting]).T
        columns = {"query": number_array(numbers), "position": number_array(positions)}
        columns |= {"time": time_array(times), "written": time_array(written)}
        files.write(self.folder / "queries" / name, columns)
        for view in part.changed:
            self._write(f"changes/{view}/{name}", view, with_query_columns(changes[view]))
        for view in views if part.has_snapshot else ():
            self._write(
                f"snapshots/{view}/{name}", view, with_query_columns([(last, rows_in(self._whole[view]))])
            )
        self.contents, self._waiting_rows = self.contents._replace(parts=(*parts, part), waiting=[]), 0
        self._expire(last)

    def horizon(self, last: Query) -> tuple[int, int] | None:
        """The field of a query that ages it, and the lowest value there that must still be answered."""
        if self.keep is None:
            return None
        if not self.keep.timed:
            return Query._fields.index("position"), last.position - int(self.keep.length)
        field = Query._fields.index("written" if last.time == NO_TIME else "time")
        return field, last[field] - round(self.keep.length * 1e6)

    def files(self) -> set[str]:
        """The paths that the parts have, below the folder."""
        paths = set()
        for part in self.contents.parts:
            paths.add(f"queries/{part.name}")
            for name, view in self.contents.views.items():
                kinds = ["changes"] * (name in part.changed) + ["snapshots"] * part.has_snapshot
                paths.update(f"{kind}/{name}/{part.name}" for kind in kinds if part.last.number >= view.since)
        return paths

    def sweep(self) -> None:
        remove_others(self.folder, self.files() | self.pinned)

    @property
    def _rows(self) -> int:
        return sum(layer.size for layers in self._whole.values() for layer in layers)

    @property
    def _part_rows(self) -> int:
        return max(THRESHOLDS.history_rows, self._rows // 4)

    def _write(self, path: str, name: str, rows: Layer) -> None:
        _, _, views, labels = self.contents
        keys, ranks = np.unique(rows.keys, return_inverse=True)
        order = np.argsort(np.argsort(labels.order(keys))[ranks], kind="stable")  # by id, and then by query
        files.write(self.folder / path, files.encoded(rows.take(order), *views[name][1:], labels))

    def _spans_too_much(self, query: Query) -> bool:
        """Only what lies before a snapshot can expire, so one is due after a quarter of the time to keep."""
        if (horizon := self.horizon(query)) is None:
            return False
        (field, lowest), (parts, waiting, *_) = horizon, self.contents
        oldest = parts[0].first if parts else waiting[0][0]
        start = next((part.last for part in reversed(parts) if part.has_snapshot), oldest)
        return 4 * (query[field] - start[field]) > query[field] - lowest

    def _expire(self, last: Query) -> None:
        if horizon := self.horizon(last):
            (field, lowest), parts = horizon, self.contents.parts
            old = [at for at, part in enumerate(parts) if part.has_snapshot and part.last[field] <= lowest]
            if old:
                base = parts[old[-1]]._replace(first=parts[old[-1]].last, changed=[])
                self.contents = self.contents._replace(parts=(base, *parts[old[-1] + 1 :]))
                self.sweep()


def with_query_columns(changes: Sequence[tuple[Query, Layer]]) -> Layer:
    """These rows end to end, each with the `QUERY_COLUMNS` of its query."""
    rows = files.concatenated([layer for _, layer in changes])
    query_values = np.repeat(
        np.array([query for query, _ in changes]), [layer.size for _, layer in changes], axis=0
    )
    return rows._replace(columns=rows.columns | dict(zip(QUERY_COLUMNS, query_values.T, strict=False)))


def remove_others(folder: Path, kept: Iterable[Any]) -> None:
    """Delete an archive's files in `folder`, except these. Files that users have put there stay."""
    for path in set(folder.rglob("*.parquet")) - {folder / one for one in kept}:
        if _OWN_FILE.fullmatch(path.name):
            path.unlink(missing_ok=True)
