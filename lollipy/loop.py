"""The loop of a run: batches of input in, and the answers to its queries out."""

from __future__ import annotations

import logging
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, nullcontext
from typing import TYPE_CHECKING

from lollipy import signals
from lollipy.errors import LollipyError, LollipyWarning
from lollipy.events import Events
from lollipy.observers import Observer, Query, Run
from lollipy.results.sink import Sink
from lollipy.stream.ahead import one_ahead
from lollipy.stream.queries import QuerySchedule
from lollipy.stream.rate import Throttle
from lollipy.summary import counted

if TYPE_CHECKING:
    from lollipy.results.result import Result
    from lollipy.sources import Source

OnProgress = Callable[[float | None, int, int], None]
"""Takes the share of the input that has been read, if that is known, and the events and queries so far."""

_log = logging.getLogger("lollipy")


class OutputClosedError(LollipyError):
    """Whoever was reading the results has gone, so there is no reason to go on."""


class Loop:
    def __init__(
        self,
        run: Run,
        observers: list[Observer],
        sinks: dict[str, Sink],
        schedule: QuerySchedule,
        throttle: Throttle | None,
        on_progress: OnProgress | None,
    ) -> None:
        self.events = self.queries = 0
        self.earlier_events = self.earlier_skipped = 0  # those of the processes before this one
        self._engine, self._sinks, self._schedule = run.engine, sinks, schedule
        self._run, self._observers = run, observers
        self.began = time.perf_counter()
        self._throttle, self._on_progress = throttle, on_progress
        self._is_waiting = self._child_has_ended = False

    def read(self, sources: list[Source]) -> None:
        for index, source in enumerate(sources):
            self._read(source, index, len(sources))

    def finish(self, result: Result) -> None:
        if "output" in self._sinks:
            self._sinks["output"].write(result)
        for sink in self._sinks.values():
            sink.finish(result)
        for sink in self._sinks.values():
            sink.destination.commit()
        self._require_a_reader()
        if not self.queries and (idle := [key for key in self._sinks if key != "output"]):
            warnings.warn(
                f"no query was asked, so {' and '.join(idle)} got no rows. Use query_every= or q lines",
                LollipyWarning,
                stacklevel=3,
            )

    def _read(self, source: Source, index: int, inputs: int) -> None:
        share_before = 0.0
        watching = signals.when_a_child_ends(self._check_workers) if source.live else nullcontext()
        with watching, closing(iter(source) if source.live else one_ahead(iter(source))) as batches:
            for batch in self._batches(source, batches):
                share_after, done = source.progress, 0
                for events in self._work_through(batch, source.live):
                    done += events
                    if self._on_progress is None:
                        continue
                    # A source moves a batch at a time, which under a rate limit can take minutes.
                    step = ((share_after or 0.0) - share_before) * done / len(batch)
                    share = None if share_after is None else (index + share_before + step) / inputs
                    self._on_progress(share, self.events, self.queries)
                share_before = share_after or 0.0

    def _batches(self, source: Source, batches: Iterator[Events]) -> Iterator[Events]:
        """Say how a source is read, as soon as that is known."""
        first = self._next(batches) if source.live else None
        _log.info("%s", source.description)
        if first is not None:
            yield first
        while (batch := self._next(batches)) is not None:
            yield batch

    def _next(self, batches: Iterator[Events]) -> Events | None:
        self._is_waiting = True
        try:
            if self._child_has_ended:
                self._check_workers()
            return next(batches, None)
        finally:
            self._is_waiting = False

    def _check_workers(self) -> None:
        """Live input may be silent for hours, and a lost worker should not go unnoticed for so long."""
        self._child_has_ended = not self._is_waiting
        if self._is_waiting:
            self._is_waiting = False
            self._engine.flush()
            self._is_waiting = True

    def _work_through(self, batch: Events, live: bool) -> Iterator[int]:
        """Yield the number of the batch's rows that each step took."""
        for stretch in self._schedule.split(batch):
            if stretch is None:
                self._answer(live)
                yield 0
                continue
            for piece in self._paced(stretch):
                self._apply(piece, live)
                yield len(piece)

    def _paced(self, stretch: Events) -> Iterator[Events]:
        return self._throttle.pace(stretch) if self._throttle else iter([stretch])

    def _apply(self, events: Events, live: bool) -> Events:
        is_bulk_load = not (live or self._throttle or self._schedule.every or self.queries)
        keyed = self._engine._apply(events, more_follow=is_bulk_load)
        self.events += len(events)
        return keyed

    def _answer(self, live: bool) -> None:
        self.queries += 1
        snapshots, changes = self._sinks.get("snapshots"), self._sinks.get("changes")
        if snapshots or self._observers:
            issued = time.perf_counter()
            result = self._engine.query()
            query = Query(
                self.queries, self.events, issued - self.began, time.perf_counter() - issued, result
            )
            for observer in self._observers:
                observer.query_answered(self._run, query)
            if snapshots:
                snapshots.write(result, self.queries, live)
        if changes:
            changes.write(self._engine.changes(), self.queries, live)
        if not snapshots and not changes:
            delta = self._engine.changes()
            if live:
                changed = counted(len(delta) + len(delta.removed), "vertex", "vertices")
                hint = " (changes=- prints them)" if self.queries == 1 else ""
                _log.info("query %d: %s changed%s", self.queries, changed, hint)
        self._require_a_reader()

    def _require_a_reader(self) -> None:
        if self._sinks and all(sink.destination.abandoned for sink in self._sinks.values()):
            raise OutputClosedError("the results' reader has closed its pipe")
