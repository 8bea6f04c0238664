"""Brings a new engine to the state that a folder holds: its checkpoint, and then its log."""

import itertools
import warnings
from collections.abc import Iterator
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from lollipy.coordinator.answers import Columns
from lollipy.durability.atlas import read_atlas
from lollipy.durability.folder import Folder
from lollipy.durability.holdings import Holdings
from lollipy.durability.log import Survey, survey
from lollipy.durability.migration import Migration
from lollipy.durability.records import VERSION, DamageError, Record, RecordFile, Table
from lollipy.durability.saving import unsavable
from lollipy.durability.tables import Shape, Shapes
from lollipy.errors import LollipyWarning
from lollipy.events import Events, Op
from lollipy.ids.labels import Labels
from lollipy.ids.table import NameTable, Text
from lollipy.labels import NO_VERTEX
from lollipy.worker.protocol import EVERYONE

_BYTES_WORTH_SPREADING = 1 << 24


class Restored(NamedTuple):
    events: int
    log: int
    log_size: int
    is_outdated: bool  # what this engine logs would not fit the folder's checkpoint


def saved_identity(folder: Folder) -> dict[str, Any]:
    with closing(folder.read(folder.checkpoint)) as file:
        return next(record for record in _whole(file) if record.kind == "engine").head["identity"]


def restore(held: Holdings, folder: Folder) -> Restored:
    """This only reads the folder."""
    with closing(folder.read(folder.checkpoint)) as checkpoint:
        records = _whole(checkpoint)
        number, engine = next(records).head["log"], next(records).head
        held.identity.require_same(engine["identity"], engine["first_vertex"], folder.path)
        held.graph.intake.atlas, records = read_atlas(records)
        with closing(folder.read(folder.log(number))) as log:
            surveyed = survey(log)
            restorer = _Restorer(held, _migration(held, engine["identity"], folder))
            logged_labels = (record.table() for record in map(log.read, surveyed.labels) if record)
            if checkpoint.size > _BYTES_WORTH_SPREADING:
                held.graph.spread()
            restorer.load(engine, records, logged_labels)
            events = engine["events"] + restorer.replay(log, surveyed)
    held.progress = surveyed.progress or engine["progress"]
    held.add_receipts([*engine.get("receipts", ()), *surveyed.receipts])
    held.graph.intake.resume(events, engine["window"])
    return Restored(events, number, surveyed.end, restorer.is_outdated or checkpoint.version < VERSION)


def _migration(held: Holdings, saved: dict[str, Any], folder: Folder) -> Migration | None:
    if not (changed := held.identity.changed_declarations(saved)):
        return None
    warnings.warn(
        f"{folder.path} was saved by another version of {saved['algorithm']} (it differs in: "
        f"{', '.join(changed)}), so the algorithm's state is computed afresh from the saved graph",
        LollipyWarning,
        stacklevel=2,
    )
    return Migration(held.graph.schema, saved["declarations"], held.identity.declarations())


def _whole(file: RecordFile) -> Iterator[Record]:
    reached = 0
    for record in file.records():
        yield record
        if record.kind == "end" and record.end == file.size:
            return
        reached = record.end
    raise DamageError(file.path, f"the record after byte {reached:,} is cut short or fails its checksum")


def _columns(table: Table) -> Columns:
    """Undo `finished_table`."""
    results = {name.removeprefix("result."): values for name, values in table.items() if name != "vertex"}
    return {
        name: np.stack(list(values)) if len(values) and isinstance(values[0], np.ndarray) else values
        for name, values in results.items()
    }


def _restore_names(labels: Labels, table: Table) -> None:
    if "id" in table:  # version 1 lists every id that it has met, in order
        labels.keys(table["id"])
    else:
        labels.table.restore(table["number"] + NO_VERTEX, Text(np.r_[0, table["end"]], table["text"]))


class _Restorer:
    def __init__(self, held: Holdings, migration: Migration | None) -> None:
        self._held, self._graph, self._pipeline = held, held.graph, held.graph.pipeline
        self._shapes = Shapes(held.graph.schema)
        self._model = held.graph.verifier and held.graph.verifier.model
        self._migration = migration
        self._keeps_finished = migration is None or migration.has_same_results
        self.is_outdated = migration is not None

    def load(self, engine: dict[str, Any], records: Iterator[Record], logged_labels: Iterator[Table]) -> None:
        labels, pipeline = self._graph.labels, self._pipeline
        labels.replace_table(NameTable(engine.get("last_key", NO_VERTEX)))
        while (first := next(records)).kind == "labels":
            _restore_names(labels, first.table())
        for table in logged_labels:
            _restore_names(labels, table)
        self._configure(engine)
        if not self._migration:
            pipeline.mode([True, False])  # handlers stay silent while the edges go in
        for kind, group in itertools.groupby(itertools.chain([first], records), lambda record: record.kind):
            self._load(kind, (record.table() for record in group))
        if not self._migration:
            pipeline.mode([engine["starts_over"], engine["stale"]])
        pipeline.request("transfer", ["forget_load"], EVERYONE)

    def _configure(self, engine: dict[str, Any]) -> None:
        graph, window = self._graph, self._pipeline.window
        arguments, last_key = graph.arguments, graph.labels.table.last_key
        arguments.give_keys()
        if engine["first_vertex"] is not None and arguments.is_watching:
            first = np.array([graph.labels.key(engine["first_vertex"])])
            arguments.watch(Events(np.array([Op.ADD_VERTEX], np.uint8), first, first))
        arguments.absent = {key: name for key, name in arguments.absent.items() if key in engine["absent"]}
        self._pipeline.configure()
        if window:
            window.resume(engine["window"])
            if self._model:
                self._model.restore_window(engine["window"])
        if graph.verifier:
            graph.verifier.delivered = None
        graph.earlier_totals = engine["totals"]
        self.is_outdated |= graph.labels.table.last_key > last_key  # a new parameter names a vertex

    def _load(self, kind: str, tables: Iterator[Table]) -> None:
        pipeline, model = self._pipeline, self._model
        if kind == "vertices" and self._migration:
            for table in self._noting_vertices(tables):
                departed = iter([self._migration.departed(table)])
                self._scatter("restore_vertices", self._shapes.vertices, departed, "vertex")
                is_added = table["present"]
                if self._graph.options.isolated == "drop":  # the others come back with their edges
                    is_added = is_added & (
                        table["named"] | np.isin(table["vertex"], list(self._graph.arguments.roots))
                    )
                if len(keys := table["vertex"][is_added]):
                    pipeline.restore([Events(np.full(len(keys), Op.ADD_VERTEX, np.uint8), keys, keys)])
        elif kind == "vertices":
            self._scatter("restore_vertices", self._shapes.vertices, self._noting_vertices(tables), "vertex")
        elif kind == "copies":
            pipeline.restore(map(self._additions, tables))
        elif kind in ("out_edges", "in_edges") and not self._migration:
            incoming = kind == "in_edges"
            shape = self._shapes.edge_states[incoming]
            self._scatter("restore_edge_states", shape, tables, "dst" if incoming else "src", incoming)
        elif kind == "expiring" and pipeline.window:
            for table in tables:
                pipeline.window.restore(table)
                if model:
                    model.restore_expiring(table)
        elif kind == "finished" and self._keeps_finished:
            parts = list(tables)
            whole = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
            self._graph.finished = whole["vertex"], _columns(whole)

    def _noting_vertices(self, tables: Iterator[Table]) -> Iterator[Table]:
        for table in tables:
            if self._model:
                keys, named = table["vertex"], table.get("named", False)
                self._model.restore_vertices(
                    keys[table["present"]].tolist(), keys[table["present"] & named].tolist()
                )
            yield table

    def _additions(self, table: Table) -> Events:
        if self._model:
            self._model.restore_copies(table)
        adds = np.zeros(len(table["src"]), np.uint8)
        return Events(adds, table["src"], table["dst"], table["weight"], serial=table.get("serial"))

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
            if record.kind in ("events", "tick"):
                self._pipeline.extend(Events(**table))  # type: ignore[arg-type]
                events += len(table["op"]) * (record.kind == "events")
            elif record.kind == "answer":
                self._pipeline.ask("counters")
                self._report(table, self._shapes.result_mask())
                if record.start == surveyed.last_delivery:
                    self._pipeline.ask("transfer", ["deliver_reported"])
                self._foretell(log, next(upcoming, None))
            elif record.kind == "finished" and self._keeps_finished:
                self._overlay_finished(table, record.head["removed"])
        self._pipeline.ask("counters")
        return events

    def _foretell(self, log: RecordFile, start: int | None) -> None:
        if (
            start is not None
            and (choices := self._graph.schema.vertex_columns)
            and (record := log.read(start))
        ):
            table = record.table()
            listed = {name: column[table["present"]] for name, column in table.items()}
            self._report(listed, self._shapes.result_mask(choices))

    def _report(self, table: Table, mask: bytes) -> None:
        table = self._migration.answer(table) if self._migration else table
        self._scatter("restore_reported", self._shapes.answer, iter([table]), "vertex", mask)

    def _overlay_finished(self, table: Table, removed: list[int]) -> None:
        keys, columns = table["vertex"], _columns(table)
        if self._graph.finished and len(self._graph.finished[0]):
            old_keys, old = self._graph.finished
            kept = ~np.isin(old_keys, np.r_[keys, np.array(removed, np.int64)])
            columns = {
                name: np.concatenate([old[name][kept], values]) if len(keys) else old[name][kept]
                for name, values in columns.items()
            }
            keys = np.concatenate([old_keys[kept], keys])
        self._graph.finished = keys, columns
