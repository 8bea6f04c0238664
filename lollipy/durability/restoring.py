"""Brings a new engine to the state that a folder holds: its checkpoint, and then its log."""

import itertools
from collections.abc import Iterator
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from lollipy.durability.folder import Folder
from lollipy.durability.holdings import Holdings
from lollipy.durability.log import Survey, survey
from lollipy.durability.records import DamageError, Record, RecordFile, Table
from lollipy.durability.saving import unsavable
from lollipy.durability.tables import Shape, Shapes
from lollipy.events import Events, Op
from lollipy.runtime.answers import Columns
from lollipy.runtime.protocol import EVERYONE
from lollipy.stream.expiry import Copies


class Restored(NamedTuple):
    events: int
    log: int
    log_size: int


def saved_identity(folder: Folder) -> dict[str, Any]:
    with closing(folder.read(folder.checkpoint)) as file:
        return next(record for record in _whole(file) if record.kind == "engine").head["identity"]


def restore(held: Holdings, folder: Folder) -> Restored:
    """This only reads the folder."""
    with closing(folder.read(folder.checkpoint)) as checkpoint:
        records = _whole(checkpoint)
        number, engine = next(records).head["log"], next(records).head
        held.identity.require_same(engine["identity"], engine["first_vertex"], folder.path)
        with closing(folder.read(folder.log(number))) as log:
            surveyed = survey(log)
            restorer = _Restorer(held)
            restorer.load(engine, records)
            events = engine["events"] + restorer.replay(log, surveyed)
    held.progress = surveyed.progress or engine["progress"]
    return Restored(events, number, surveyed.end)


def _whole(file: RecordFile) -> Iterator[Record]:
    reached = 0
    for record in file.records():
        if record.kind == "end" and record.end == file.size:
            return
        reached = record.end
        yield record
    raise DamageError(file.path, f"the record after byte {reached:,} is cut short or fails its checksum")


def _columns(table: Table) -> Columns:
    """Undo `finished_table`."""
    results = {name.removeprefix("result."): values for name, values in table.items() if name != "vertex"}
    return {
        name: np.stack(list(values)) if len(values) and isinstance(values[0], np.ndarray) else values
        for name, values in results.items()
    }


class _Restorer:
    def __init__(self, held: Holdings) -> None:
        self._held, self._pipeline, self._shapes = held, held.pipeline, Shapes(held.schema)

    def load(self, engine: dict[str, Any], records: Iterator[Record]) -> None:
        held, pipeline = self._held, self._pipeline
        held.labels.clear()
        pipeline.mode([True, False])  # handlers stay silent while the edges go in
        for kind, group in itertools.groupby(records, lambda record: record.kind):
            self._load(kind, (record.table() for record in group))
        pipeline.mode([engine["starts_over"], engine["stale"]])
        pipeline.request("transfer", ["forget_load"], EVERYONE)
        if engine["first_vertex"] is not None and held.arguments.is_watching:
            first = np.array([held.labels.key(engine["first_vertex"])])
            held.arguments.watch(Events(np.array([Op.ADD_VERTEX], np.uint8), first, first))
        held.arguments.absent = {
            key: name for key, name in held.arguments.vertices() if key in engine["absent"]
        }
        pipeline.request("configure", held.arguments.to_wire(), EVERYONE)
        if pipeline.window:
            pipeline.window.resume(engine["window"])
        held.earlier = engine["totals"]

    def _load(self, kind: str, tables: Iterator[Table]) -> None:
        held, pipeline = self._held, self._pipeline
        if kind == "labels":
            for table in tables:
                held.labels.keys(table["id"])
        elif kind == "vertices":
            self._scatter("restore_vertices", self._shapes.vertices, self._noting_vertices(tables), "vertex")
        elif kind == "copies":
            pipeline.restore_copies(
                Events(
                    np.zeros(len(table["src"]), np.uint8),
                    table["src"],
                    table["dst"],
                    table["weight"],
                    serial=table.get("serial"),
                )
                for table in tables
            )
        elif kind in ("out_edges", "in_edges"):
            incoming = kind == "in_edges"
            shape = self._shapes.edge_states[incoming]
            self._scatter("restore_edge_states", shape, tables, "dst" if incoming else "src", incoming)
        elif kind == "expiring" and pipeline.window:
            for table in tables:
                pipeline.window.doomed.push(Copies(*(table[name].copy() for name in Copies._fields)))
        elif kind == "finished":
            parts = list(tables)
            whole = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
            held.finished = whole["vertex"], _columns(whole)

    def _noting_vertices(self, tables: Iterator[Table]) -> Iterator[Table]:
        for table in tables:
            if model := self._pipeline.model:
                model.neighbours.update((key, set()) for key in table["vertex"][table["present"]].tolist())
            yield table

    def _scatter(self, request: str, shape: Shape, tables: Iterator[Table], by: str, *arguments: Any) -> None:
        """Send each row to the owner of the vertex in its column `by`."""

        def shares(table: Table) -> dict[int, list]:
            records, owners = shape.records(table), self._pipeline.router.owners(table[by])
            objects = {name: column for name, column in table.items() if column.dtype == object}
            requests = {}
            for worker in np.flatnonzero(np.bincount(owners)).tolist():
                rows = np.flatnonzero(owners == worker)
                beside = {name: column[rows].tolist() for name, column in objects.items()}
                requests[worker] = [request, records[rows].tobytes(), beside, *arguments]
            return requests

        for fault in self._pipeline.scatter("transfer", map(shares, tables)):
            raise unsavable(self._held, fault)

    def replay(self, log: RecordFile, surveyed: Survey) -> int:
        """Apply the logged events, and return how many there were.

        Messages race, so a replay might break a tie another way than the answer that the user has seen.
        Each answer is therefore taken from the log. Its vertex-valued columns go in ahead of its events,
        which steers an algorithm that prefers what it last reported to the very same choices.
        """
        events, upcoming = 0, iter(surveyed.answers)
        self._foretell(log, next(upcoming, None))
        for record in itertools.takewhile(lambda record: record.end <= surveyed.end, log.records()):
            table = record.table()
            if record.kind == "labels":
                self._held.labels.keys(table["id"])
            elif record.kind == "events":
                self._pipeline.extend(Events(**table))  # type: ignore[arg-type]
                events += len(table["op"])
            elif record.kind == "answer":
                self._pipeline.ask("counters")
                self._report(table, self._shapes.result_mask())
                if record.start == surveyed.last_delivery:
                    self._pipeline.ask("transfer", ["deliver_reported"])
                self._foretell(log, next(upcoming, None))
            elif record.kind == "finished":
                self._overlay_finished(table, record.head["removed"])
        self._pipeline.ask("counters")
        return events

    def _foretell(self, log: RecordFile, start: int | None) -> None:
        if (
            start is not None
            and (choices := self._held.schema.vertex_columns)
            and (record := log.read(start))
        ):
            table = record.table()
            listed = {name: column[table["present"]] for name, column in table.items()}
            self._report(listed, self._shapes.result_mask(choices))

    def _report(self, table: Table, mask: bytes) -> None:
        self._scatter("restore_reported", self._shapes.answer, iter([table]), "vertex", mask)

    def _overlay_finished(self, table: Table, removed: list[int]) -> None:
        keys, columns = table["vertex"], _columns(table)
        if self._held.finished and len(self._held.finished[0]):
            old_keys, old = self._held.finished
            kept = ~np.isin(old_keys, np.r_[keys, np.array(removed, np.int64)])
            columns = {
                name: np.concatenate([old[name][kept], values]) if len(keys) else old[name][kept]
                for name, values in columns.items()
            }
            keys = np.concatenate([old_keys[kept], keys])
        self._held.finished = keys, columns
