"""Keeps a state folder up to date with a running engine."""

import math
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from lollipy.coordinator.program import Program
from lollipy.durability import saving, tracked
from lollipy.durability.checkpoint_schedule import Pacing
from lollipy.durability.contents import Contents
from lollipy.durability.folder import Folder, writing
from lollipy.durability.log import Log
from lollipy.durability.records import Table, encode, object_column
from lollipy.durability.restoring import Restored
from lollipy.durability.tables import Shape, Shapes, result_table, word_columns
from lollipy.durability.typed_objects import to_numbers
from lollipy.events import Events
from lollipy.results.edge_tracker import Edges
from lollipy.results.layers import Columns, Layer
from lollipy.stream.span import latest_time
from lollipy.worker.buffers import Answer
from lollipy.worker.protocol import EVERYONE


class Journal:
    """Callers hold the pipeline's lock. It owns the folder, and closes it.

    Left alone, it logs everything and checkpoints when one is due. A run, which has its own place to keep,
    sets `is_guided` and does both through `commit` and `checkpoint`.
    """

    def __init__(self, held: Contents, folder: Folder, restored: Restored | None) -> None:
        self.folder, self.events = folder, held.graph.intake.events
        self.is_guided = False
        self.is_logging = True  # a run turns this off for input that it can read again
        self.is_behind = False  # events have been applied that are in neither the checkpoint nor the log
        self.held, self._graph = held, held.graph
        self._answers: dict[int, Shape] = {}  # by view
        self._owes_checkpoint = False
        self._categories = 0  # so many are in this log
        self._pacing = Pacing(self._count_rows)
        self._last_key = held.graph.labels.table.last_key  # that the folder has a name for
        self._in_step: set[int] = set()  # the views that have had no query() since their last changes()
        self._in_hand: list[tuple[Events, bool]] = []
        self._owner = os.getpid()
        self._log: Log
        if restored is None:
            self._log = Log(saving.write_checkpoint(held, folder, self.events)[0])
        else:
            with writing(folder.path):
                folder.reorder(restored.log)
            self._log = Log(folder.log(restored.log), restored.log_size)
            if history := held.graph.history:
                # The log's queries get new files, in place of any that they had.
                history.archive.sweep()
                history.archive.flush()

    @property
    def is_due(self) -> bool:
        if self.is_logging:
            return self._pacing.is_due(self._log.size)
        return self.is_behind and self._pacing.is_due(None)

    def record(self, events: Events, counted: bool) -> None:
        """Take events whose ids are keys, just before the window does."""
        self._in_hand = [(events, counted)]  # a close, or Ctrl-C, may cut the checkpoint short
        if not self.is_guided and self.is_due:
            self.checkpoint()
        self._record(*self._in_hand.pop())

    def sync(self) -> None:
        self._log.sync()

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """The block's records are provisional, as a run's are, until one that is not."""
        if self.is_guided:  # the run commits only between its steps
            yield
            return
        if self.is_due:
            self._graph.pipeline.guarded(self.checkpoint)
        self.is_guided = True
        try:
            yield
        finally:
            self.is_guided = False
            if self._graph.pipeline.is_open:  # a failure in the middle of a change closes it
                self._graph.pipeline.guarded(self._log.append, encode("commit"))

    def views_changed(self) -> None:
        """No record of the log tells of this. A run's checkpoint has to wait for the run's place."""
        self._answers.clear()
        self._in_step.clear()
        if self.is_guided:
            self._owes_checkpoint = self.is_behind = True
        else:
            self.checkpoint()

    def members_changed(self, program: Program) -> None:
        """The main view's parameters go in a checkpoint, against which an opening call is checked."""
        if program.number and self.is_logging and not self._owes_checkpoint:
            self._log_names()
            self._append("parameters", {}, view=program.number, given=program.given)
            self.sync()
        else:
            self.views_changed()

    def rows_replaced(self) -> None:
        self.is_behind |= not self.is_logging
        if self.is_logging:
            self._log_names()
            for parts in saving.row_records(self._graph.pipeline.rows, provisional=self.is_guided):
                self._log.append(parts)

    def reported(self, program: Program) -> None:
        """Call this just before the workers remember the answer to a query()."""
        self._in_step.discard(program.number)
        if self.is_logging:
            self._log_answer(program, self._ask("unreported", program), delivered=False)

    def changes(self, program: Program) -> Sequence[Answer]:
        """Put the request for changes(), and log its answer."""
        unreported = None
        if self.is_logging and program.number not in self._in_step:
            unreported = [(packed, bytes(records)) for packed, records in self._ask("unreported", program)]
        replies = self._ask("changes", program)
        self._in_step.add(program.number)
        if self.is_logging and any(len(records) for _, records in (*replies, *(unreported or ()))):
            self._log_answer(program, unreported or replies, delivered=True)
        return replies

    def finished(self, program: Program, keys: np.ndarray, columns: Columns, removed: np.ndarray) -> None:
        """Log what changes() gave for an algorithm with a finishing step."""
        if self.is_logging and (len(keys) or len(removed)):
            table = result_table(columns, vertex=keys)
            self._append("finished", table, removed=removed.tolist(), view=program.number)

    def selected(self, name: str, changes: Layer) -> None:
        """Log what changes() gave for a selection."""
        if self.is_logging and changes.size:
            self._log.append(tracked.rows_record("delivered", name, changes, provisional=self.is_guided))

    def recorded(
        self, query: Sequence[int], shapes: Mapping[str, Any] | None, changes: Mapping[str, Layer]
    ) -> None:
        """Log a query of the history. Its rows count only together with the record that follows them."""
        if not self.is_logging:
            self.is_behind = True
            return
        for name, rows in changes.items():
            self._log.append(tracked.rows_record("recorded", name, rows, provisional=True, is_change=True))
        plain = shapes and {name: list(shape) for name, shape in shapes.items()}
        self._append("recorded", {}, query=list(query), shapes=plain)

    def delivered_edges(self, program: Program, changes: Edges) -> None:
        if self.is_logging:
            self._append(
                "delivered_edges", result_table(changes.columns, present=changes.present), view=program.number
            )

    def commit(self, progress: dict[str, Any], receipts: dict[bytes, Any] | None = None) -> None:
        """Make the records so far count, along with the run's place and any new receipts."""
        self._graph.pipeline.drain()
        pairs = list((receipts or {}).items())
        if not self._owes_checkpoint:
            self._log.append(encode("progress", progress=progress, receipts=pairs))
        self.held.progress = progress
        self.held.add_receipts(pairs)
        if self._owes_checkpoint:
            self.checkpoint()

    def checkpoint(self) -> None:
        """Of all but the pending events. The log starts again, empty."""
        self._graph.pipeline.counters()  # waiting for the workers is no part of the cost
        began = time.monotonic()
        path, size = saving.write_checkpoint(self.held, self.folder, self.events)
        replaced, self._log = self._log, Log(path)
        replaced.close()
        self._last_key, self.is_behind = self._graph.labels.table.last_key, False
        self._owes_checkpoint, self._categories = False, 0
        self._pacing.taken(time.monotonic() - began, size)

    def close(self, unsent: Events) -> None:
        """Events that never reached the workers are logged too."""
        try:
            if self._log.is_sound and os.getpid() == self._owner:  # and not a fork of it
                for events, counted in [*self._in_hand, (unsent, True)]:
                    if len(events):
                        self._record(events, counted)
                self._log.sync()
                if self._graph.history:  # for other tools; the log has these queries too
                    self._graph.history.archive.flush()
        finally:
            self._log.close()
            self.folder.close()

    def _record(self, events: Events, counted: bool) -> None:
        self.events += len(events) * counted
        if not self.is_logging:
            self.is_behind = True
            return
        self._log_names()
        if (count := len(self._graph.pipeline.kept.categories)) > self._categories:
            for parts in saving.category_records(
                self._graph.pipeline.kept, self._categories, provisional=self.is_guided
            ):
                self._log.append(parts)
            self._categories = count
        table = {"op": events.op, "src": events.src, "dst": events.dst} | word_columns(events.attributes)
        for name in ("weight", "serial", "key", "reverse"):
            if (column := getattr(events, name)) is not None:
                table[name] = column
        if events.time is not None and (window := self._graph.pipeline.window) and window.span.timed:
            table["time"] = events.time
        clock = {"time": latest_time(events, -math.inf)} if self._graph.pipeline.keeps_time else {}
        named = {} if events.key is None else {"tables": sorted(self._graph.pipeline.keyed_tables)}
        self._append("events" if counted else "tick", table, **clock, **named)

    def _log_names(self) -> None:
        names = self._graph.labels.table
        if names.last_key > self._last_key:
            for parts in saving.label_records(names, self._last_key, provisional=self.is_guided):
                self._log.append(parts)
            self._last_key = names.last_key

    def _ask(self, name: str, program: Program) -> Sequence[Answer]:
        return self._graph.pipeline.ask(name, None, EVERYONE, program.number)

    def _log_answer(self, program: Program, changed: Sequence[Answer], delivered: bool) -> None:
        """The rows that differ from the answer before. They reach the disk with the next sync."""
        if program.number not in self._answers:
            self._answers[program.number] = Shapes(program.schema).answer
        shape = self._answers[program.number]
        table = shape.table(b"".join(records for _, records in changed))
        if program.schema.packs_results:
            name = "containers.result" if program.schema.compiled else "result.values"
            table[name] = values = object_column([None] * len(table["vertex"]))
            values[table["present"]] = object_column([row for rows, _ in changed for row in rows])
        if delivered or len(table["vertex"]):
            table = to_numbers(program.schema, shape, table)
            self._append("answer", table, delivered=delivered, view=program.number)

    def _append(self, kind: str, table: Table, **fields: Any) -> None:
        self._log.append(encode(kind, table, provisional=self.is_guided, **fields))

    def _count_rows(self) -> int:
        window = self._graph.pipeline.window
        rows = sum(one["vertices"] + one["edges"] for one in self._graph.pipeline.counters())
        return rows + (window.waiting if window else 0)
