"""The loop of a run: batches of input in, and the answers to its queries out."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, nullcontext, suppress

from lollipy.coordinator.sync import sync_batches
from lollipy.coordinator.views.registry import WHERE
from lollipy.coordinator.views.selection import Selection
from lollipy.engine import coordinator_of
from lollipy.errors import LollipyError, UsageError, ViewFailure, warn
from lollipy.events import Events, Op
from lollipy.results.result import Result, with_time
from lollipy.results.sink import Sink
from lollipy.run import signals
from lollipy.run.callbacks import Callbacks, Query, Run, RunCounts, Step
from lollipy.run.extensions import PluginSink
from lollipy.run.plugin_source import PluginSource
from lollipy.run.signals import OutputClosedError
from lollipy.run.summary import counted
from lollipy.run.whole_tables import whole_tables
from lollipy.sources import Source
from lollipy.stream.queries import QuerySchedule
from lollipy.stream.rate import Throttle
from lollipy.stream.read_ahead import one_ahead

OnProgress = Callable[[float | None, int, int], None]
"""Takes the share of the input that has been read, if that is known, and the events and queries so far."""

_SECONDS_BETWEEN_FLUSHES = 0.1  # within a batch; its end flushes too
_log = logging.getLogger("lollipy")


class Loop:
    def __init__(
        self,
        run: Run,
        counts: RunCounts,
        callbacks: Callbacks,
        sinks: dict[str, Sink],
        schedule: QuerySchedule,
        throttle: Throttle | None,
        on_progress: OnProgress | None,
    ) -> None:
        self.callbacks, self._serves = callbacks, callbacks.serves
        self._service_queries = 0
        self._run, self._graph = run, coordinator_of(run.engine)
        self._counts, self._sinks = counts, sinks
        self._schedule, self._throttle, self._on_progress = schedule, throttle, on_progress
        self.began = self._flushed = time.perf_counter()
        self._is_live = self._has_unflushed = False
        self._is_waiting = self._child_has_ended = self._needs_alarm = False
        self._edges_expire_alone = (
            self._graph.options.clock == "wall" and self._graph.intake.watch is not None
        )

    def read(self, sources: list[Source]) -> None:
        with self.callbacks.reading(sources):
            first = self.callbacks.first_input
            for source in sources[:first]:  # positions= may be new
                self._graph.intake.take_map_data(source)
            self._prepare_files()
            self.callbacks.loop_started(self, sources)
            for index, source in list(enumerate(sources))[first:]:
                self._enter(source, index)
                try:
                    while self.callbacks.owed:
                        self._answer((), 0)
                    self._flush()
                    self._read(source, index, len(sources))
                except BaseException as error:
                    if source.skipped and isinstance(error, KeyboardInterrupt):
                        error.add_note(f"skipped {counted(source.skipped, 'bad row')}")
                    with suppress(LollipyError):  # the answers so far are still right
                        self._flush()
                    raise
                self.callbacks.input_ended(source)
            if self._serves:
                self._is_live = True
                self.callbacks.inputs_ended()
                while self.callbacks.owed:
                    self._answer((), 0)
                self.callbacks.serve()

    def query(self) -> None:
        self._service_queries += 1
        self._answer((), 0)
        self._flush()

    def for_files(self, answer: Result, ask: Callable[[Selection], Result]) -> Result:
        """Return the main view's `answer` as the files hold it. With `where=`, its selection answers."""
        if self._run.settings["where"] is not None:
            answer = ask(self._graph.views.selections[WHERE])
        return with_time(answer, self._graph.pipeline.now()) if self._run.settings["with_time"] else answer

    def finish(self, result: Result) -> None:
        for key, sink in self._sinks.items():
            if key != "output":
                sink.begin_to_finish(result)
        if "output" in self._sinks:
            self._sinks["output"].write(result)
        for sink in self._sinks.values():
            sink.finish(result)
        for sink in self._sinks.values():
            sink.destination.commit()
        self._require_a_reader()
        if not self._counts.queries and (idle := [key for key in self._sinks if key != "output"]):
            warn(f"no query was asked, so {' and '.join(idle)} got no rows. Use query_every= or q lines")

    def _prepare_files(self) -> None:
        views, settings = self._graph.views, self._run.settings
        if settings["where"] is not None:
            views.select(WHERE, settings["where"], views.selections.get(WHERE))
        if settings["with_time"]:
            if "time" in self._run.engine.columns:
                raise UsageError("the algorithm has a column 'time' of its own, so with_time cannot add one")
            self._graph.pipeline.keep_time()

    def _enter(self, source: Source, index: int) -> None:
        within = source.query_within if isinstance(source, PluginSource) else None
        self._schedule.enter(within)
        self._is_live = source.live
        self._needs_alarm = source.live and within is None and self._schedule.follows_the_wall
        self.callbacks.input_started(source, index)
        if source.live and self._counts.events:  # an earlier input or process may have left some unanswered
            self._schedule.await_answer(time.monotonic())

    def _read(self, source: Source, index: int, inputs: int) -> None:
        share_before, counts = 0.0, self._counts
        with ExitStack() as stack:
            if source.live:
                stack.enter_context(signals.when_a_child_ends(self._check_workers))
            batches = iter(source)
            if not source.live:
                batches = one_ahead(self._graph.intake.look_ahead(batches))
            if not self._serves:  # a service may leave a thread waiting inside them
                stack.callback(batches.close)
            if self._run.settings["sync"] or self._run.settings["sync_by"] is not None:
                self._sync(source, self._batches(source, batches), index, inputs)
                return
            for batch in self._batches(source, batches):
                if batch.op[0] == Op.POSITION:
                    self._between_batches(source)
                    continue
                share_after, done = source.progress, 0
                for events in self._work_through(batch):
                    done += events
                    self._between_steps()
                    if self._on_progress is None:
                        continue
                    # A source moves a batch at a time, which under a rate limit can take minutes.
                    step = ((share_after or 0.0) - share_before) * done / len(batch)
                    share = None if share_after is None else (index + share_before + step) / inputs
                    self._on_progress(share, counts.events, counts.queries)
                share_before = share_after or 0.0
                self._flush()
        if self._schedule.awaits_answer:
            self._answer((), 0)
            self._flush()

    def _sync(self, source: Source, batches: Iterator[Events], index: int, inputs: int) -> None:
        if isinstance(source, PluginSource):
            raise UsageError(
                f"{source.name} gives a stream of changes, and a sync takes files of whole tables"
            )
        for table, at in whole_tables(batches, source.name, self._run.settings["sync_by"]):
            for place, rows in enumerate(steps := self.callbacks.unseen([table, None])):
                if rows is None:
                    self._answer(steps, place)
                    continue
                with self.callbacks.applying(rows, steps, place + 1):
                    added, removed, changed = sync_batches(self._graph, [table], at)
                    self._counts.events += len(rows)
                _log.info(
                    "synced %s: %s added, %s removed, %s changed",
                    counted(len(table), "row"),
                    *(f"{n:,}" for n in (added, removed, changed)),
                )
            self._flush()
            self._between_steps()
            if self._on_progress:
                self._on_progress(
                    (index + (source.progress or 0)) / inputs, self._counts.events, self._counts.queries
                )

    def _between_steps(self) -> None:
        self.callbacks.step_ended()
        with self.callbacks.waiting():  # a batch may take long, and a signal should not wait for its end
            pass

    def _between_batches(self, source: Source) -> None:
        assert isinstance(source, PluginSource)
        if source.has_moved:
            self.callbacks.position_reached(source.position)
        if self._schedule.follows_the_wall:
            self._tick()

    def _batches(self, source: Source, batches: Iterator[Events]) -> Iterator[Events]:
        """Say how a source is read, as soon as that is known."""
        intake = self._graph.intake
        intake.admit(source)
        intake.take_map_data(source)  # live input may keep its first batch waiting
        if not source.live:
            _log.info("%s", source.description)
        first = self._next(source, batches)
        while first is not None and first.op[0] == Op.POSITION and not getattr(source, "has_moved", True):
            yield first
            first = self._next(source, batches)
        if source.live:
            _log.info("%s", source.description)
        intake.take_map_data(source)
        if first is not None:
            yield first
        while (batch := self._next(source, batches)) is not None:
            yield batch

    def _next(self, source: Source, batches: Iterator[Events]) -> Events | None:
        if self._serves:
            return self.callbacks.next_batch(source, batches)
        self._is_waiting = True
        try:
            if self._child_has_ended:
                self._check_workers()
            with (
                signals.repeating(self._tick) if self._needs_alarm else nullcontext(),
                self.callbacks.waiting(),
            ):
                return next(batches, None)
        finally:
            self._is_waiting = False

    def _check_workers(self) -> None:
        """Live input may be silent for hours, and a lost worker should not go unnoticed for so long."""
        self._child_has_ended = not self._is_waiting
        if self._is_waiting:
            self._is_waiting = False
            self._graph.flush()
            self._is_waiting = True

    def _tick(self) -> float:
        """Answer the wall clock's query if it is due, and return the seconds until the next."""
        was_waiting, self._is_waiting = self._is_waiting, False
        if self._schedule.is_due(time.monotonic()):
            self._answer((), 0)
            self._flush()
        self._is_waiting = was_waiting
        return self._schedule.seconds_left(time.monotonic())

    def _work_through(self, batch: Events) -> Iterator[int]:
        """Yield the number of the batch's rows that each step took."""
        steps, intake = self.callbacks.unseen(list(self._schedule.split(batch))), self._graph.intake
        for index, stretch in enumerate(steps):
            if stretch is None:
                self._answer(steps, index)
                yield 0
                continue
            left = len(stretch)
            for piece in self._throttle.pace(intake.checked(stretch)) if self._throttle else (stretch,):
                left -= len(piece)
                if by_the_wall := self._schedule.follows_the_wall:
                    self._tick()
                    self._schedule.await_answer(time.monotonic())
                is_asked = by_the_wall or self._schedule.every or self._counts.queries > self._service_queries
                is_bulk_load = not (self._is_live or self._throttle or is_asked)
                with self.callbacks.applying(piece, steps, index if left else index + 1):
                    intake.apply(piece, more_follow=is_bulk_load)
                    self._counts.events += len(piece)
                yield len(piece)

    def _answer(self, steps: Sequence[Step], index: int) -> None:
        with self.callbacks.answering(steps, index):
            self._counts.queries += 1
            self._has_unflushed = True
            try:
                self._ask(self._counts.queries)
            except ViewFailure:
                if not self._serves:
                    raise
                self.callbacks.changes_taken(None)  # the other views are still served
        self._schedule.answered()
        if self._edges_expire_alone:
            self._schedule.await_answer(time.monotonic())
        if self._throttle or time.perf_counter() - self._flushed > _SECONDS_BETWEEN_FLUSHES:
            self._flush()

    def _ask(self, number: int) -> None:
        snapshots, changes = self._sinks.get("snapshots"), self._sinks.get("changes")
        if snapshots or self.callbacks.wants_results:
            issued = time.perf_counter()
            result = self._graph.views.main.query()
            query = Query(
                number, self._counts.events, issued - self.began, time.perf_counter() - issued, result
            )
            self.callbacks.query_answered(self._run, query)
            if snapshots:
                snapshots.write(self.for_files(result, Selection.query), number)
        if changes or self._serves or not snapshots:
            delta = self._graph.views.main.changes()
            self.callbacks.changes_taken(delta)
            if changes:
                changes.write(self.for_files(delta, Selection.changes), number)
                if isinstance(changes, PluginSink) and changes.wants_mending:
                    changes.mend(self.for_files(self._graph.views.main.query(), Selection.query), number)
            elif self._is_live and not self._serves:
                changed = counted(len(delta) + len(delta.removed), "vertex", "vertices")
                _log.info(
                    "query %d: %s changed%s", number, changed, " (changes=- prints them)" * (number == 1)
                )

    def _flush(self) -> None:
        if self._has_unflushed:
            self._has_unflushed = False
            for key, sink in self._sinks.items():
                if key != "output" and (self._is_live or not sink.is_hidden):
                    sink.flush(self._is_live)
            self._flushed = time.perf_counter()
            self._require_a_reader()

    def _require_a_reader(self) -> None:
        if self._sinks and all(sink.destination.abandoned for sink in self._sinks.values()):
            raise OutputClosedError("the results' reader has closed its pipe")
