"""Brings a new engine to the state that a folder holds: its checkpoint, and then its log."""

import itertools
import logging
from collections.abc import Iterator
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from lollipy.api.attributes import category_code
from lollipy.coordinator.program import MAIN
from lollipy.coordinator.workers.scale_out import ALL_SILENT, copy_dtype, shares
from lollipy.durability.contents import Contents
from lollipy.durability.folder import Folder
from lollipy.durability.identity import given_in, parameters_in
from lollipy.durability.log import Survey, survey
from lollipy.durability.map_data import read_map_data
from lollipy.durability.records import VERSION, DamageError, Record, RecordFile, Table
from lollipy.durability.tables import take_words
from lollipy.durability.tracked import TrackedRestorer
from lollipy.durability.view_restoring import ViewRestorer
from lollipy.errors import UsageError
from lollipy.events import Events
from lollipy.ids.labels import Labels
from lollipy.ids.table import NameTable, Text
from lollipy.labels import NO_VERTEX
from lollipy.thresholds import THRESHOLDS

_ONE_AT_A_TIME = ("keyed", "rows", "categories", "closed")  # kinds of record
_log = logging.getLogger("lollipy")


class Restored(NamedTuple):
    log: int
    log_size: int
    is_outdated: bool  # what this engine logs would not fit the folder's checkpoint


def saved_identity(folder: Folder) -> dict[str, Any]:
    with closing(folder.read(folder.checkpoint)) as file:
        return next(record for record in _whole(file) if record.kind == "engine").head["identity"]


def restore(held: Contents, folder: Folder) -> Restored:
    """This only reads the folder."""
    with closing(folder.read(folder.checkpoint)) as checkpoint:
        records = _whole(checkpoint)
        number, engine = next(records).head["log"], next(records).head
        has_moved_on = _has_moved_on(held, engine, folder)
        held.graph.intake.map_data, records = read_map_data(records)
        with closing(folder.read(folder.log(number))) as log:
            surveyed = survey(log)
            restorer = _Restorer(held, folder, has_moved_on)
            logged_labels = (record.table() for record in map(log.read, surveyed.labels) if record)
            if checkpoint.size > THRESHOLDS.checkpoint_bytes_for_workers:
                held.graph.pipeline.scale_out()
            restorer.load(engine, records, logged_labels)
            events = engine["events"] + restorer.replay(log, surveyed)
    held.progress = surveyed.progress or engine["progress"]
    held.add_receipts([*engine.get("receipts", ()), *surveyed.receipts])
    held.graph.intake.resume(events, engine["window"])
    return Restored(number, surveyed.end, restorer.is_outdated or checkpoint.version < VERSION)


def _has_moved_on(held: Contents, engine: dict[str, Any], folder: Folder) -> bool:
    """Whether the main view has been given new parameters since a call like the present one opened it.

    Parameters that it never had are refused.
    """
    identity, saved = held.identity(held.graph.views.main.program), engine["identity"]
    earlier = engine.get("openings", [])
    held.openings = [*(one for one in earlier if one not in held.openings), *held.openings]
    refusals = []
    for parameters in (parameters_in(saved), *earlier):
        try:
            identity.require_same(saved | parameters, engine["first_vertex"], folder.path)
        except UsageError as refusal:
            refusals.append(refusal)
        else:
            return bool(refusals)
    raise refusals[0]


def _whole(file: RecordFile) -> Iterator[Record]:
    reached = 0
    for record in file.records():
        yield record
        if record.kind == "end" and record.end == file.size:
            return
        reached = record.end
    raise DamageError(file.path, f"the record after byte {reached:,} is cut short or fails its checksum")


def _restore_names(labels: Labels, table: Table) -> None:
    if "id" in table:  # version 1 lists every id that it has met, in order
        labels.keys(table["id"])
    else:
        labels.table.restore(table["number"] + NO_VERTEX, Text(np.r_[0, table["end"]], table["text"]))


class _Restorer:
    def __init__(self, held: Contents, folder: Folder, has_moved_on: bool) -> None:
        self._held, self._graph, self._pipeline = held, held.graph, held.graph.pipeline
        self._model, self._place, self._has_moved_on = self._pipeline.model, folder.path, has_moved_on
        self._views: dict[int, ViewRestorer] = {}
        self.is_outdated = False

    def load(self, engine: dict[str, Any], records: Iterator[Record], logged_labels: Iterator[Table]) -> None:
        labels, pipeline = self._graph.labels, self._pipeline
        labels.replace_table(NameTable(engine.get("last_key", NO_VERTEX)))
        while (first := next(records)).kind == "labels":
            _restore_names(labels, first.table())
        for table in logged_labels:
            _restore_names(labels, table)
        self._configure(engine)
        self._tracked = TrackedRestorer(self._graph, engine, self._place)
        self.is_outdated |= self._tracked.is_outdated
        pipeline.mode(ALL_SILENT)
        rest = self._tracked.among(itertools.chain([first], records))
        for (kind, view), group in itertools.groupby(rest, lambda record: (record.kind, record.view)):
            if kind in _ONE_AT_A_TIME:
                for record in group:
                    self._load_record(record)
            else:
                self._load(kind, view, (record.table() for record in group))
        kept = {number: view.saved for number, view in self._views.items() if not view.starts_afresh}
        pipeline.failed = {
            number: saved["failed"]["error"] for number, saved in kept.items() if "failed" in saved
        }
        keys = "starts_over", "stale", "failed"
        pipeline.mode([sum(bool(saved.get(key)) << number for number, saved in kept.items()) for key in keys])
        for view in self._views.values():
            if view.starts_afresh:
                pipeline.catch_up(view.program)
                self.is_outdated = True
        pipeline.request("transfer", ["forget_load"])

    def _configure(self, engine: dict[str, Any]) -> None:
        graph, pipeline, views = self._graph, self._pipeline, self._graph.views
        main, last_key = views.main.program, graph.labels.table.last_key
        pipeline.first_vertex = engine["first_vertex"]
        if self._has_moved_on:
            _log.info("%s: the parameters have been set to %s", self._place, given_in(engine["identity"]))
            views.install(
                views.prepare(MAIN, main.algorithm, given_in(engine["identity"]), main), catch_up=False
            )
        else:
            if pipeline.first_vertex is not None:
                main.arguments.take_first(pipeline.first_vertex)
            main.arguments.give_keys()
        self._views[0] = ViewRestorer(self._held, views.main, engine, self._place)
        for saved in engine.get("views", ()):
            algorithm = self._held.find(saved["identity"]["algorithm"], saved["class"])
            program = views.prepare(saved["name"], algorithm, given_in(saved["identity"]))
            program.number, program.made_with = saved["number"], saved["made_with"]
            self._held.identity(program).require_same(saved["identity"], pipeline.first_vertex, self._place)
            self._views[program.number] = ViewRestorer(
                self._held, views.install(program, False), saved, self._place
            )
        pipeline.configure()
        if pipeline.window:
            pipeline.window.resume(engine["window"])
            if self._model:
                self._model.restore_window(engine["window"])
        graph.pipeline.earlier_totals = engine["totals"]
        self.is_outdated |= graph.labels.table.last_key > last_key  # a new parameter names a vertex

    def _load(self, kind: str, view: int, tables: Iterator[Table]) -> None:
        pipeline, model = self._pipeline, self._model
        if kind == "copies":
            pipeline.restore(map(self._additions, tables))
        elif kind == "attributes":
            pipeline.scatter(map(self._attribute_shares, tables))
        elif kind == "expiring" and pipeline.window:
            for table in tables:
                pipeline.window.restore(table)
                if model:
                    model.restore_expiring(table)
        else:
            self._views[view].load(
                kind, self._noting_vertices(tables) if (kind, view) == ("vertices", 0) else tables
            )

    def _load_record(self, record: Record) -> None:
        pipeline, table = self._pipeline, record.table()
        if record.kind == "keyed":
            pipeline.rows = None
            keyed = pipeline.keyed_rows(record.head["follows_plain_edges"])
            keyed.is_outdated = record.head.get("is_outdated", False)
            pipeline.keyed_tables.update(record.head.get("tables", ()))
        elif record.kind == "rows":
            if (words := take_words(table)) is not None:
                table["words"] = words
            pipeline.keyed_rows().restore(table)
        elif record.kind == "categories":
            pipeline.kept.categories.update({category_code(text): text for text in table["text"]})
            pipeline.configure()
        else:
            words = self._additions(table).attributes
            rows = np.zeros(len(table["src"]), copy_dtype(self._graph.schema.layout.copy_bytes))
            for name, column in (table | {"details": words}).items():
                rows[name] = 0 if column is None else column
            pipeline.closures.held[tuple(record.head["ends"])] = rows

    def _noting_vertices(self, tables: Iterator[Table]) -> Iterator[Table]:
        for table in tables:
            if self._model:
                keys, named = table["vertex"], table.get("named", False)
                self._model.restore_vertices(
                    keys[table["present"]].tolist(), keys[table["present"] & named].tolist()
                )
            yield table

    def _attribute_shares(self, table: Table) -> dict[int, list]:
        rows = take_words(table)
        assert rows is not None
        if self._model:
            self._model.restore_attributes(rows)
        return shares(self._pipeline.router, "restore_attributes", rows, rows.strides[0], ())

    def _additions(self, table: Table) -> Events:
        words, adds = take_words(table), np.zeros(len(table["src"]), np.uint8)
        if self._model:
            self._model.restore_copies(table, words)
        return Events(
            adds, table["src"], table["dst"], table["weight"], serial=table.get("serial"), attributes=words
        )

    def replay(self, log: RecordFile, surveyed: Survey) -> int:
        """Apply the logged events, and return how many there were.

        Messages race, so a replay might break a tie another way than the answer that the user has seen.
        Each answer is therefore taken from the log. Its vertex-valued columns go in ahead of its events,
        which steers an algorithm that prefers what it last reported to the very same choices.
        """
        events, upcoming = 0, {view: map(log.read, starts) for view, starts in surveyed.answers.items()}
        for view, answers in upcoming.items():
            self._views[view].foretell(next(answers))
        counting = itertools.takewhile(lambda record: record.end <= surveyed.end, log.records())
        for record in self._tracked.among(counting):
            table, restorer = record.table(), self._views[record.view]
            if record.kind in ("events", "tick"):
                words = take_words(table)
                self._pipeline.keyed_tables.update(record.head.get("tables", ()))
                self._pipeline.extend(Events(**table, attributes=words))  # type: ignore[arg-type]
                events += len(table["op"]) * (record.kind == "events")
                self._pipeline.time = max(self._pipeline.time, record.head.get("time", self._pipeline.time))
            elif record.kind == "answer":
                restorer.take_answer(table, record.start in surveyed.last_deliveries)
                restorer.foretell(next(upcoming[record.view], None))
            elif record.kind in _ONE_AT_A_TIME:
                self._load_record(record)
            elif record.kind == "delivered_edges":
                restorer.load(record.kind, iter([table]))
            elif record.kind == "parameters":
                views = self._graph.views
                views.set_parameters(views.named(restorer.program.name), record.head["given"])
            elif record.kind == "finished":
                restorer.take_finished(table, record.head["removed"])
        self._pipeline.converge()
        return events
