"""Keeps a state folder up to date with a running engine."""

import os
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from lollipy.coordinator.answers import Columns
from lollipy.durability import saving
from lollipy.durability.folder import Folder, writing
from lollipy.durability.holdings import Holdings
from lollipy.durability.log import Log
from lollipy.durability.pacing import Pacing
from lollipy.durability.records import Table, encode, object_column
from lollipy.durability.restoring import Restored
from lollipy.durability.tables import Shapes
from lollipy.events import Events
from lollipy.worker.partition import Answer


class Journal:
    """Callers hold the pipeline's lock. It owns the folder, and closes it.

    Left alone, it logs everything and checkpoints when one is due. A run, which has its own place to keep,
    sets `is_guided` and does both through `commit` and `checkpoint`.
    """

    def __init__(self, held: Holdings, folder: Folder, events: int, restored: Restored | None) -> None:
        self.folder, self.events = folder, events
        self.is_guided = False
        self.is_logging = True  # a run turns this off for input that it can read again
        self.is_behind = False  # events have been applied that are in neither the checkpoint nor the log
        self.held, self._graph, self._answer = held, held.graph, Shapes(held.graph.schema).answer
        self._pacing = Pacing(self._count_rows)
        self._last_key = held.graph.labels.table.last_key  # that the folder has a name for
        self._reported_is_ahead = True  # a query() may have come since the last changes()
        self._in_hand: list[tuple[Events, bool]] = []
        self._owner = os.getpid()
        self._log: Log
        if restored is None:
            self._log = Log(folder.replace(saving.checkpoint(held, events))[0])
        else:
            with writing(folder.path):
                folder.tidy(restored.log)
            self._log = Log(folder.log(restored.log), restored.log_size)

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

    def reported(self) -> None:
        """Call this just before the workers remember the answer to a query()."""
        self._reported_is_ahead = True
        if self.is_logging:
            self._log_answer(self._graph.pipeline.ask("unreported"), delivered=False)

    def changes(self) -> Sequence[Answer]:
        """Put the request for changes(), and log its answer."""
        ask, was_ahead = self._graph.pipeline.ask, self._reported_is_ahead
        unreported = None
        if self.is_logging and was_ahead:
            unreported = [(packed, bytes(records)) for packed, records in ask("unreported")]
        replies, self._reported_is_ahead = ask("changes"), False
        if self.is_logging and any(len(records) for _, records in (*replies, *(unreported or ()))):
            self._log_answer(unreported or replies, delivered=True)
        return replies

    def finished(self, keys: np.ndarray, columns: Columns, removed: np.ndarray) -> None:
        """Log what changes() gave for an algorithm with a finishing step."""
        if self.is_logging and (len(keys) or len(removed)):
            self._append("finished", saving.finished_table(keys, columns), removed=removed.tolist())

    def commit(self, progress: dict[str, Any], receipts: dict[bytes, Any] | None = None) -> None:
        """Make the records so far count, along with the run's place and any new receipts."""
        self._graph.pipeline.drain()
        pairs = list((receipts or {}).items())
        self._log.append(encode("progress", progress=progress, receipts=pairs))
        self.held.progress = progress
        self.held.add_receipts(pairs)

    def checkpoint(self) -> None:
        """Of all but the pending events. The log starts again, empty."""
        self._graph.counters()  # waiting for the workers is no part of the cost
        began = time.monotonic()
        path, size = self.folder.replace(saving.checkpoint(self.held, self.events))
        replaced, self._log = self._log, Log(path)
        replaced.close()
        self._last_key, self.is_behind = self._graph.labels.table.last_key, False
        self._pacing.taken(time.monotonic() - began, size)

    def close(self, unsent: Events) -> None:
        """Events that never reached the workers are logged too."""
        try:
            if self._log.is_sound and os.getpid() == self._owner:  # and not a fork of it
                for events, counted in [*self._in_hand, (unsent, True)]:
                    if len(events):
                        self._record(events, counted)
                self._log.sync()
        finally:
            self._log.close()
            self.folder.close()

    def _record(self, events: Events, counted: bool) -> None:
        self.events += len(events) * counted
        if not self.is_logging:
            self.is_behind = True
            return
        names = self._graph.labels.table
        if names.last_key > self._last_key:
            for parts in saving.label_records(names, self._last_key, provisional=self.is_guided):
                self._log.append(parts)
            self._last_key = names.last_key
        table = {"op": events.op, "src": events.src, "dst": events.dst}
        if events.weight is not None:
            table["weight"] = events.weight
        if events.time is not None and (window := self._graph.pipeline.window) and window.span.timed:
            table["time"] = events.time
        self._append("events" if counted else "tick", table)

    def _log_answer(self, changed: Sequence[Answer], delivered: bool) -> None:
        """The rows that differ from the answer before. They reach the disk with the next sync."""
        table = self._answer.table(b"".join(records for _, records in changed))
        if not self._graph.schema.numeric:
            table["result.values"] = values = object_column([None] * len(table["vertex"]))
            values[table["present"]] = object_column([row for rows, _ in changed for row in rows])
        if delivered or len(table["vertex"]):
            self._append("answer", table, delivered=delivered)

    def _append(self, kind: str, table: Table, **fields: Any) -> None:
        self._log.append(encode(kind, table, provisional=self.is_guided, **fields))

    def _count_rows(self) -> int:
        window = self._graph.pipeline.window
        rows = sum(one["vertices"] + one["edges"] for one in self._graph.counters())
        return rows + (window.waiting if window else 0)
