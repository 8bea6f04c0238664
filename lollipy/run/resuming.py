"""Saves the progress of a run that has `state=`, and resumes from it.

Input that can be read again is not logged. The run goes back to the last checkpoint, passes over the
events before it, and cuts the result files back to their lengths at that time. Live input is logged, and
the place is committed after each stretch and on both sides of each query. A source that gives its position
is committed only there, so each of its batches counts wholly or not at all.
"""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from enum import Enum, auto
from typing import Any

import numpy as np

from lollipy.durability.folder import sync_folder, writing
from lollipy.durability.journal import Journal
from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.results.resumable_file import ResumableFile
from lollipy.run import resume_checks, signals
from lollipy.run.callbacks import Callbacks, Run, RunCounts, Step
from lollipy.run.extensions import PluginSink
from lollipy.run.input_progress import AppliedPart, Place, digested, saved_places
from lollipy.run.summary import counted
from lollipy.sources import Source
from lollipy.stream.queries import QuerySchedule

_log = logging.getLogger("lollipy")


class Stage(Enum):
    CHECKING = auto()  # the run may yet be refused, so nothing is written
    PASSING_OVER = auto()  # likewise, while reading what the state already holds
    IN_AGREEMENT = auto()  # of the engine, the place and the result files: only now can they be saved
    IN_A_STEP = auto()


class ProgressStore(Callbacks):
    """The callbacks that save a run's progress along with its state."""

    def __init__(
        self, run: Run, journal: Journal, counts: RunCounts, sinks: Mapping[str, Any], schedule: QuerySchedule
    ) -> None:
        self._run, self._journal, self._counts, self._schedule = run, journal, counts, schedule
        self._sinks = {key: sink for key, sink in sinks.items() if key != "output"}
        self._graph = journal.held.graph
        self._saved = saved = journal.held.progress or {}
        journal.is_guided = True
        counts.events = counts.earlier_events = saved.get("events", 0)
        counts.queries, self.owed = saved.get("queries", 0), saved.get("owed", 0)
        self._clock = saved.get("schedule", [-math.inf, -math.inf])  # the schedule's start, and the time
        self._places = saved_places(saved)
        self._kept: dict[str, ResumableFile] = {}
        self._stage = Stage.CHECKING
        self._applied: AppliedPart
        self._source: Source
        self._skipped_before = 0
        self._awaits_position = False  # a source's batch has begun, and counts only once it has ended
        self._logs_everything = self._has_no_inputs = False
        self._interjected = saved.get("interjected", 0)  # events

    @property
    def is_between_steps(self) -> bool:
        return self._stage is Stage.IN_AGREEMENT and not self.owed

    def close(self) -> None:
        for kept in self._kept.values():
            kept.close()

    @contextmanager
    def reading(self, sources: Sequence[Source]) -> Iterator[None]:
        self.first_input = self._resume(sources)
        try:
            with signals.deferred():  # one that breaks into any call of the engine's closes it
                yield
                self._agree()
            self._checkpoint(is_last=True)
        except KeyboardInterrupt as interrupt:
            if self._can_checkpoint:
                _log.info("saving the state; a second signal stops at once")
                self._checkpoint()
                interrupt.add_note(f"saved the state after {self._position()}")
            raise
        except InputError:
            if self._can_checkpoint:
                self._places[-1].size = self._places[-1].checksum = 0  # so that the bad row can be mended
                self._checkpoint()
            raise
        self._journal.is_logging = False  # the final result is no query of the stream's

    def waiting(self) -> AbstractContextManager[None]:
        return nullcontext() if self._stage is Stage.IN_A_STEP else signals.allowed()

    def input_started(self, source: Source, index: int) -> None:
        schedule = self._schedule
        if index == len(self._places):
            self._agree()
            self._places.append(Place.start_of(source, [schedule.start, schedule.now]))
        place = self._places[index]
        self._skipped_before = place.skipped if place.kind == "live" else 0
        self._source, place.is_finished = source, False
        if place.kind == "file" and place.has_sent_times:
            source.use_sent_times()
        if place.kind != "live" and (place.events or place.queries):
            self._stage, self._applied = Stage.PASSING_OVER, AppliedPart(place, source, self._graph.labels)
            schedule.resume(self._counts.events - place.events, *place.schedule)
        else:
            place.digests_keys = False
            self._begin()

    def input_ended(self, source: Source) -> None:
        if self._stage is Stage.PASSING_OVER:
            raise self._places[-1].changed(source, "it has fewer events")
        self._places[-1].is_finished = not source.has_left_a_line
        self._clock = [self._schedule.start, self._schedule.now]
        self._places[-1].skipped = self._skipped_before + source.skipped

    def unseen(self, steps: list[Step]) -> list[Step]:
        self._awaits_position = getattr(self._source, "is_within_a_batch", False)
        if self._stage is not Stage.PASSING_OVER:
            return steps
        if (beyond := self._applied.beyond(steps)) is not None:
            self._begin()
        return beyond or []

    @contextmanager
    def applying(self, piece: Events, steps: Sequence[Step], following: int) -> Iterator[None]:
        place = self._places[-1]
        self._graph.intake.checked(piece)  # between steps, where a refusal can be mended
        with self._step():
            yield
            place.events += len(piece)
            if place.kind != "live":
                place.digest = digested(place.digest, piece, self._graph.labels.fingerprints)
                if self._logs_everything:
                    self._commit()
            elif not self._awaits_position:
                self._look_ahead(steps, following)
                self._commit()

    @contextmanager
    def answering(self, steps: Sequence[Step], index: int) -> Iterator[None]:
        journal = self._journal
        commits = journal.is_logging and not self._awaits_position
        with self._step():
            if commits and steps and not self.owed and self._places[-1].kind == "live":
                self._look_ahead(steps, index)
                self._commit()
            yield
            if steps or self.owed:
                self._places[-1].queries += 1
            self.owed = max(self.owed - 1, 0)
            journal.is_behind |= not journal.is_logging
            if commits:
                self._commit()

    def position_reached(self, position: object) -> None:
        self._awaits_position = False
        with self._step():
            self._places[-1].position = position
            self._places[-1].skipped = self._skipped_before + self._source.skipped
            self._clock = [self._schedule.start, self._schedule.now]
            self._commit(syncs=True)  # the source may acknowledge its batch next

    @contextmanager
    def interjecting(self, receipts: dict[bytes, Any]) -> Iterator[None]:
        self._log_from_here()
        with self._step():
            before = self._graph.intake.events
            yield
            self._interjected += self._graph.intake.events - before
            self._commit(receipts, syncs=True)

    def inputs_ended(self) -> None:
        self._agree()
        self._log_from_here()
        self._commit()

    def _log_from_here(self) -> None:
        """What comes from no input cannot be read again, and its place among the input's events must last."""
        if not self._logs_everything:
            self._save_the_unlogged()
            self._logs_everything = self._journal.is_logging = True

    @property
    def _can_checkpoint(self) -> bool:
        return self._stage is Stage.IN_AGREEMENT and self._graph.pipeline.is_open

    def _position(self) -> str:
        """A query that is owed will be answered, so a producer must not send it again."""
        queries = counted(self._counts.queries + self.owed, "query", "queries")
        return f"{counted(self._counts.events + self._interjected, 'event')} and {queries}"

    def _resume(self, sources: Sequence[Source]) -> int:
        """Check everything against the saved state, and return the first input that is still to be read."""
        folder, places, counts = self._journal.folder.path, self._places, self._counts
        if len(sources) >= len(places):
            resume_checks.require_same_keys(folder, self._saved, self._keys())
        self._has_no_inputs = not sources  # as when a state is only served
        if sources:
            resume_checks.recognise_inputs(folder, places, sources)
        for key, sink in self._sinks.items():
            if kept := resume_checks.keep_file(folder, self._saved, self._run, key, sink):
                self._kept[key] = kept
        is_new = not (counts.events or counts.queries or self.owed or self._interjected)
        _log.info("state %s: %s", folder, "new" if is_new else f"resuming after {self._position()}")
        first = len(places) - (bool(places) and (places[-1].kind == "live" or not places[-1].is_finished))
        counts.earlier_skipped = sum(
            place.skipped for index, place in enumerate(places) if index < first or place.kind == "live"
        )
        self._schedule.resume(counts.events, *self._clock)
        return first

    def _keys(self) -> dict[str, Any]:
        if self._has_no_inputs and self._places:
            return self._saved["keys"]
        return resume_checks.meaningful_keys(self._run, self._schedule.every, self._places)

    def _agree(self) -> None:
        """All was found in order, so the result files can go back to their saved lengths."""
        if self._stage in (Stage.CHECKING, Stage.PASSING_OVER):
            for kept in self._kept.values():
                kept.rewind()
                with writing(kept.path):
                    sync_folder(kept.path.parent)
            self._stage = Stage.IN_AGREEMENT

    def _begin(self) -> None:
        """The next event is the first that the state has not seen."""
        self._agree()
        self._save_the_unlogged()
        self._commit()
        self._journal.is_logging = self._logs_everything or self._places[-1].kind == "live"

    def _look_ahead(self, steps: Sequence[Step], index: int) -> None:
        """Live input will not come again, so note the queries that are next, and the time after them.

        A stretch lies within one period of `query_every`, so its first time stands for all of it.
        """
        stop = index
        while stop < len(steps) and steps[stop] is None:
            stop += 1
        start, now = self._schedule.start, self._clock[1]
        if stop < len(steps) and (stretch := steps[stop]) is not None and stretch.time is not None:
            now = float(np.fmax(now, stretch.time[0]))
        self._clock, self.owed = [start, max(now, start)], stop - index

    @contextmanager
    def _step(self) -> Iterator[None]:
        self._stage = Stage.IN_A_STEP
        yield
        if self._awaits_position:
            return  # the step goes on to the end of the source's batch
        self._stage = Stage.IN_AGREEMENT
        with self._graph.lock:
            is_due = self._journal.is_due
        if is_due:
            self._checkpoint()

    def _progress(self) -> dict[str, Any]:
        queries = self._counts.queries
        for sink in self._sinks.values():  # no answer that the place has passed may be left in memory
            sink.flush()
        # A file that this run leaves out stays complete until a query is answered.
        earlier = self._saved if queries and queries == self._saved.get("queries") else {}
        return {
            "events": self._counts.events,
            "queries": queries,
            "owed": self.owed,
            "interjected": self._interjected,
            "schedule": self._clock,
            "keys": self._keys(),
            "inputs": [dict(vars(place)) for place in self._places],
            "columns": earlier.get("columns", resume_checks.file_columns(self._run)),
            "sinks": earlier.get("sinks", {})
            | {key: sink.position for key, sink in self._sinks.items() if isinstance(sink, PluginSink)},
            "files": earlier.get("files", {}) | {key: kept.mark() for key, kept in self._kept.items()},
        }

    def _commit(self, receipts: dict[bytes, Any] | None = None, syncs: bool = False) -> None:
        with self._graph.lock:
            self._graph.pipeline.guarded(self._journal.commit, self._progress(), receipts)
            if syncs:
                self._graph.pipeline.guarded(self._journal.sync)

    def _save_the_unlogged(self) -> None:
        with self._graph.lock:
            self._graph.pipeline.drain()  # so that the journal has heard of the latest events
        if self._journal.is_behind:
            self._checkpoint()

    def _checkpoint(self, is_last: bool = False) -> None:
        with signals.deferred():
            self._graph.flush()
            if is_last:
                self._graph.release_names()
        with signals.saving(), self._graph.lock:
            self._journal.held.progress = self._progress()
            self._graph.pipeline.guarded(self._journal.checkpoint)
