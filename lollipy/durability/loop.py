"""The loop of a run that has `state=`: it keeps its place, and goes back to it.

Input that can be read again is not logged. The run goes back to the last checkpoint, passes over the
events before it, and cuts the result files back to their lengths at that time. Live input is logged, and
the place is committed after each batch and on both sides of each query.
"""

from __future__ import annotations

import dataclasses
import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from lollipy import signals
from lollipy.durability.folder import sync_folder, writing
from lollipy.durability.inputs import Place, digested
from lollipy.errors import InputError, LollipyWarning, UsageError
from lollipy.events import Events
from lollipy.loop import Loop
from lollipy.results.destination import is_stream
from lollipy.results.kept import KeptFile
from lollipy.results.sink import FileSink
from lollipy.sources import ReadOptions, Source
from lollipy.summary import counted

_READING_KEYS = [key.name for key in dataclasses.fields(ReadOptions) if key.name != "on_error"]
_log = logging.getLogger("lollipy")


class DurableLoop(Loop):
    def __init__(self, *parts: Any) -> None:
        super().__init__(*parts)
        self._held = self._engine._held
        self._pipeline = self._held.pipeline
        assert self._pipeline.journal
        self._journal = self._pipeline.journal
        self._journal.is_guided = True
        saved = self._held.progress or {}
        self.events = self.earlier_events = saved.get("events", 0)
        self.queries, self._owed = saved.get("queries", 0), saved.get("owed", 0)
        self._clock = saved.get("schedule", [-math.inf, -math.inf])  # the schedule's start, and the time
        self._places = [Place(**fields) for fields in saved.get("inputs", [])]
        self._passed: Place | None = None  # what has been passed over, while there is more to pass
        self._kept: dict[str, KeptFile] = {}
        self._is_settled = False  # all was found in order, so files may be written
        self._is_between_steps = True
        self._saved = saved
        self._source: Source
        self._skipped_before = 0

    def close(self) -> None:
        for kept in self._kept.values():
            kept.close()

    def read(self, sources: list[Source]) -> None:
        first = self._resume(sources)
        try:
            for index, source in list(enumerate(sources))[first:]:
                self._enter(source, index)
                self._read(source, index, len(sources))
                self._leave(source)
            self._settle()
            self._checkpoint()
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

    @property
    def _can_checkpoint(self) -> bool:
        return self._is_settled and self._is_between_steps and self._pipeline.is_open

    def _position(self) -> str:
        """A query that is owed will be answered, so a producer must not send it again."""
        queries = counted(self.queries + self._owed, "query", "queries")
        return f"{counted(self.events, 'event')} and {queries}"

    # Going back to the saved place.

    def _resume(self, sources: list[Source]) -> int:
        """Check everything against the saved state, and return the first input that is still to be read."""
        folder, places = self._journal.folder.path, self._places
        if len(sources) < len(places):
            names = " ".join(f"input={place.name}" for place in places)
            raise UsageError(f"{folder} was reading {names}. Give all of them, in that order, to resume")
        for key, value in self._keys().items():
            if (before := self._saved.get("keys", {}).get(key, value)) != value and self.events:
                raise UsageError(
                    f"{folder} was saved with {key}={before}, not {value}. "
                    "Give the same value to resume, or use another folder to start afresh"
                )
        for place, source in zip(places, sources, strict=False):
            if place.recognise(source):
                if place is not places[-1]:
                    raise InputError(
                        f"{source.name} has grown, but {places[-1].name} has since been read, so the new "
                        "events would be out of order. Give them as a further input instead"
                    )
                place.is_finished = False
        self._keep_sinks()
        is_new = not (self.events or self.queries or self._owed)
        _log.info("state %s: %s", folder, "new" if is_new else f"resuming after {self._position()}")
        goes_on = bool(places) and (places[-1].kind == "live" or not places[-1].is_finished)
        first = len(places) - goes_on
        self.earlier_skipped = sum(
            place.skipped for index, place in enumerate(places) if index < first or place.kind == "live"
        )
        self._schedule.resume(self.events, *self._clock)
        return first

    def _keys(self) -> dict[str, Any]:
        settings, every = self._run.settings, self._schedule.every
        keys = {key: settings[key] for key in _READING_KEYS}
        keys["query_every"] = every and (f"{every.length!r}s" if every.timed else int(every.length))
        if any(place.kind == "generated" for place in self._places):
            keys["seed"] = settings["seed"]
        return keys

    def _keep_sinks(self) -> None:
        marks = self._saved.get("files", {})
        for key, sink in self._sinks.items():
            if key == "output":
                continue
            name = sink.destination.name
            if isinstance(sink, FileSink):
                if self.queries and key not in marks:
                    raise UsageError(
                        f"{name} would lack the first {counted(self.queries, 'query', 'queries')}, because "
                        f"they were answered without a {key} file. Leave it out, or use another state folder"
                    )
                if self.queries and self._saved["columns"] != list(self._engine.columns):
                    raise UsageError(
                        f"{name} has the columns {', '.join(self._saved['columns'])}, which are no longer "
                        "the algorithm's. Leave it out, or use another state folder"
                    )
                parking = self._journal.folder.path / f"{key}.arrows"
                self._kept[key] = sink.keep(marks.get(key, [0, 0]), parking)
            elif self.queries and not is_stream(self._run.settings[key]):
                message = f"{name} cannot be continued, so it gets only the queries after {self.queries:,}"
                warnings.warn(message, LollipyWarning, stacklevel=2)

    def _enter(self, source: Source, index: int) -> None:
        schedule = self._schedule
        if index == len(self._places):
            self._settle()
            self._places.append(Place.start_of(source, [schedule.start, schedule.now]))
        place = self._places[index]
        self._skipped_before = place.skipped if place.kind == "live" else 0
        self._source, place.is_finished = source, False
        if place.kind != "live" and (place.events or place.queries):
            self._passed = Place(place.name, place.kind, place.schedule)
            schedule.resume(self.events - place.events, *place.schedule)
        else:
            self._begin()

    def _begin(self) -> None:
        """The next event is the first that the state has not seen."""
        self._settle()
        with self._pipeline.lock:
            self._pipeline.drain()  # so that the journal has heard of the last input's final events
        if self._journal.is_behind:
            self._checkpoint()
        self._commit()
        self._journal.is_logging = self._places[-1].kind == "live"

    def _settle(self) -> None:
        if self._is_settled:
            return
        for kept in self._kept.values():
            kept.rewind()
            with writing(kept.path):
                sync_folder(kept.path.parent)
        self._is_settled = True
        while self._owed:  # live queries whose answers may not have been written
            with self._step():
                self._ask(live=True)

    def _leave(self, source: Source) -> None:
        if self._passed:
            raise self._places[-1].changed(source, "it has fewer events")
        self._places[-1].is_finished = True
        self._clock = [self._schedule.start, self._schedule.now]
        self._places[-1].skipped = self._skipped_before + source.skipped

    def _pass_over(self, steps: list[Events | None]) -> list[Events | None]:
        """Return the steps that lie beyond the saved place."""
        place, passed = self._places[-1], self._passed
        assert passed
        for index, step in enumerate(steps):
            left: list[Events | None] = []
            if step is None:
                passed.queries += 1
            else:
                seen, unseen = step[: place.events - passed.events], step[place.events - passed.events :]
                passed.events += len(seen)
                keys = self._held.labels.keys
                keyed = dataclasses.replace(seen, src=keys(seen.src), dst=keys(seen.dst))
                passed.digest = digested(passed.digest, keyed)
                left = [unseen] if len(unseen) else []
            if passed.events == place.events and passed.queries >= place.queries:
                if (passed.queries, passed.digest) != (place.queries, place.digest):
                    raise place.changed(self._source, f"its first {place.events:,} events are not the same")
                self._passed = None
                self._begin()
                return left + steps[index + 1 :]
            if left:
                raise place.changed(self._source, "it has fewer queries")
        return []

    # Keeping the place.

    def _work_through(self, batch: Events, live: bool) -> Iterator[int]:
        steps = list(self._schedule.split(batch))
        if self._passed:
            steps = self._pass_over(steps)
        place = self._places[-1]
        for index, stretch in enumerate(steps):
            if stretch is None:
                with self._step():
                    if self._journal.is_logging and not self._owed:
                        self._look_ahead(steps, index)
                        self._commit()
                    self._ask(live)
                yield 0
                continue
            left = len(self._engine._checked(stretch))  # between steps, where a refusal can be mended
            for piece in self._paced(stretch):
                left -= len(piece)
                with self._step():
                    keyed = self._apply(piece, live)
                    place.events += len(piece)
                    if place.kind != "live":
                        place.digest = digested(place.digest, keyed)
                    else:
                        self._look_ahead(steps, index if left else index + 1)
                        self._commit()
                yield len(piece)

    def _look_ahead(self, steps: list[Events | None], index: int) -> None:
        """Live input will not come again, so note the queries that are next, and the time after them.

        A stretch lies within one period of `query_every`, so its first time stands for all of it.
        """
        stop = index
        while stop < len(steps) and steps[stop] is None:
            stop += 1
        start, now = self._schedule.start, self._clock[1]
        if stop < len(steps) and (stretch := steps[stop]) is not None and stretch.time is not None:
            now = float(np.fmax(now, stretch.time[0]))
        self._clock, self._owed = [start, max(now, start)], stop - index

    def _ask(self, live: bool) -> None:
        self._answer(live)
        self._places[-1].queries += 1
        if self._journal.is_logging:
            self._owed -= 1
            self._commit()
        else:
            self._journal.is_behind = True

    @contextmanager
    def _step(self) -> Iterator[None]:
        """Between two steps, the engine, the place and the result files agree."""
        with signals.deferred():
            self._is_between_steps = False
            yield
            self._is_between_steps = True
            with self._pipeline.lock:
                is_due = self._journal.is_due
        if is_due:
            self._checkpoint()

    def _progress(self) -> dict[str, Any]:
        # A file that this run leaves out stays complete until a query is answered.
        earlier = self._saved if self.queries and self.queries == self._saved.get("queries") else {}
        return {
            "events": self.events,
            "queries": self.queries,
            "owed": self._owed,
            "schedule": self._clock,
            "keys": self._keys(),
            "inputs": [dict(vars(place)) for place in self._places],
            "columns": earlier.get("columns", list(self._engine.columns)),
            "files": earlier.get("files", {}) | {key: kept.mark() for key, kept in self._kept.items()},
        }

    def _commit(self) -> None:
        with self._pipeline.lock:
            self._pipeline.guarded(self._journal.commit, self._progress())

    def _checkpoint(self) -> None:
        with signals.deferred():
            self._engine.flush()
        with signals.saving(), self._pipeline.lock:
            self._held.progress = self._progress()
            self._pipeline.guarded(self._journal.checkpoint)
