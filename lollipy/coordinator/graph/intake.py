"""Turns the calls that change a graph into keyed, timed and counted events."""

import dataclasses
import math
import sys
import time as wall
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

from lollipy.coordinator.graph.attributes import complete, with_attributes
from lollipy.coordinator.graph.edge_warnings import EdgeWarnings
from lollipy.coordinator.graph.pipeline import Pipeline
from lollipy.coordinator.program import Program
from lollipy.errors import InputError, UsageError, warn
from lollipy.events import NO_TRAITS, Events, Op, Traits
from lollipy.ids.column import NameColumn
from lollipy.labels import FIRST_PLAIN_KEY, LAST_PLAIN_KEY, NO_VERTEX, as_label
from lollipy.maps.map_data import BLANK
from lollipy.sources import (
    CallTimes,
    IdWarnings,
    ReadOptions,
    Search,
    Source,
    Surroundings,
    edge_events,
    open_source,
)
from lollipy.stream.read_ahead import in_parallel, one_ahead
from lollipy.stream.span import latest_time, require_times
from lollipy.stream.spool import spooled
from lollipy.stream.time_warnings import TimeWarnings
from lollipy.thresholds import THRESHOLDS

_ADD_EDGE, _SET_WEIGHT, _REMOVE_VERTEX = int(Op.ADD_EDGE), int(Op.SET_WEIGHT), int(Op.REMOVE_VERTEX)
_ADDING = (_ADD_EDGE, _SET_WEIGHT, int(Op.ADD_VERTEX))
_HEAVIEST = sys.float_info.max
_NUMBERS = (float, int)

Columns = dict[str, Any] | None


class Intake:
    """`make_ready` is called before ids get their keys, with the number of events that are coming."""

    def __init__(self, pipeline: Pipeline, make_ready: Callable[[int], None]) -> None:
        self.pipeline, self._labels, self._lock = pipeline, pipeline.labels, pipeline.lock
        options, window = pipeline.options, pipeline.window
        self.events = 0
        self.map_data = BLANK
        """The inputs' positions and roads. It is replaced whole, so any thread may read it."""
        self.sample_time = -math.inf
        """One of the first times that edges have kept, which shows whether those are dates."""
        self.ticks = 0  # times that the clock has moved with no event
        self.has_removed = options.isolated == "drop"
        """Whether any name may have gone out of use."""
        self.watch = TimeWarnings(window.span.length) if window and window.span.timed else None
        self.follows_the_wall = options.clock == "wall" and self.watch is not None
        self._has_told_of_rows = self._has_told_of_outdated = False
        self.expects_more = False
        """If so, a query does not warn of a source that has yet to appear. Closing still does."""
        self.kept = pipeline.kept
        """The attributes that events must bring."""
        self._keeps_details = bool(self.kept)
        self._pauses = 0  # while there are any, the wall clock removes nothing
        self.nonnegative = pipeline.programs[0].schema.algorithm.nonnegative_weights
        """Whether some view refuses negative weights."""
        self._sources_may_be_lax = False  # one may have been opened before that view came
        self.serve(pipeline.programs.values())
        self.make_ready, self._times = make_ready, CallTimes()
        self._id_watch, self._edge_watch = IdWarnings(self._labels), EdgeWarnings(pipeline)

    def serve(self, programs: Iterable[Program]) -> None:
        """Refuse from now on what any of these views cannot take."""
        nonnegative = any(program.schema.algorithm.nonnegative_weights for program in programs)
        self._sources_may_be_lax |= nonnegative and not self.nonnegative
        self.nonnegative, self._lowest_weight = nonnegative, 0.0 if nonnegative else -_HEAVIEST

    def add(
        self, op: int, src: Any, dst: Any, weight: Any = None, time: Any = None, attributes: Columns = None
    ) -> None:
        """The plainest calls skip NumPy. Any other is a batch of one, and gets the same checks and errors."""
        if weight is None:
            is_plain = op != _SET_WEIGHT
        else:
            is_plain = type(weight) in _NUMBERS and self._lowest_weight <= weight <= _HEAVIEST
        if attributes or (self._keeps_details and op in _ADDING):
            is_plain, attributes = False, {name: [value] for name, value in (attributes or {}).items()}
        with self._lock:
            if is_plain and not (
                type(src) is type(dst) is int
                and FIRST_PLAIN_KEY <= src <= LAST_PLAIN_KEY >= dst >= FIRST_PLAIN_KEY
            ):
                self.make_ready(1)
                ends = self._keys(op, src, dst)
            else:
                ends = src, dst
                if not self.events & 1023:
                    self.make_ready(1)
            seconds = math.nan
            if is_plain and (time is not None or self.watch):
                is_plain, seconds = self._plain_time(op, time)
            if not is_plain:
                weights, times = (None if value is None else [value] for value in (weight, time))
                self.add_columns(Op(op), [src], [dst], weights, times, "", attributes)
                return
            self.pipeline.add(op, ends[0], ends[1], math.nan if weight is None else weight, seconds)
            self.events += 1
            if op:
                self.has_removed = True
            if self.map_data.traits:
                self._edge_watch.note_call(self.map_data.traits, op, ends[0], ends[1], weight)

    def add_columns(
        self, op: Op, src: Any, dst: Any, weights: Any, times: Any, origin: str, attributes: Columns = None
    ) -> None:
        nonnegative, units = self.nonnegative, self._times
        events = edge_events(
            op, src, dst, weights, times, nonnegative=nonnegative, origin=origin, units=units
        )
        self.apply(with_attributes(self.kept, events, attributes) if attributes else events)

    def advance(self, time: Any) -> None:
        self.pipeline.require_open()
        if self.watch is None:
            raise UsageError(
                "advance moves the clock of a window of time, so it needs one, such as window='1h'"
            )
        self.add_columns(Op.ADVANCE, [0], [0], None, [time], "advance")

    def open(self, data: Any, options: ReadOptions) -> Source:
        """Open any input for this graph. Calls, requests and clients all come in here."""
        self.pipeline.require_open()
        return open_source(
            data,
            options,
            nonnegative=self.nonnegative,
            undirected=self.pipeline.options.undirected,
            seed=self.pipeline.options.seed,
            follows_a_map=bool(self.map_data.roads),
            kept=self.kept,
        )

    def read(self, source: Source) -> int:
        """Apply all of a source, or none if a row is refused. Return the number of events."""
        # A caller's own iterable may be tied to its thread, and a pipe could keep another thread waiting.
        is_a_file = source.path is not None and not source.live
        with closing(source), closing(one_ahead(iter(source)) if is_a_file else iter(source)) as read:
            self.admit(source)
            batches = self.look_ahead(spooled(self.checked(_without_queries(events)) for events in read))
            batch = next(batches, None)  # reads everything, without keeping other threads waiting
            with self._lock:
                self.take_map_data(source, NO_TRAITS if batch is None else batch.traits)
                before = self.events
                while batch is not None:
                    following = next(batches, None)
                    self.apply(batch, more_follow=following is not None)
                    batch = following
                count = self.events - before
        source.warn_of_skipped_rows()
        return count

    def admit(self, source: Source) -> None:
        """Call this before reading a source."""
        length, now = (self.watch.length, self.watch.now) if self.watch else (None, -math.inf)
        pipeline, replaces = self.pipeline, self.pipeline.options.duplicates == "replace"
        keyed = pipeline.rows is not None, self._labels, pipeline.keyed_tables
        source.enter(Surroundings(self.map_data, self.searches(), length, now, replaces, *keyed))

    def searches(self) -> tuple[Search, ...]:
        """Where each view that finds paths starts from."""
        return tuple(
            Search(frozenset(map(self._labels.label, one.arguments.roots)), one.schema.paths_lead_to_source)
            for one in self.pipeline.programs.values()
            if not {"predecessor", "distance"}.isdisjoint(one.schema.results)
        )

    def take_map_data(self, source: Source, traits: Traits = NO_TRAITS) -> None:
        """Keep the positions and roads that a source has found. Call this before its events are applied."""
        with self._lock:
            map_data = self.map_data.updated(source.take_map_data()).with_traits(traits)
            if map_data != self.map_data:
                self.pipeline.drain()
                self.map_data = map_data
                self.pipeline.views_changed()

    def checked(self, events: Events) -> Events:
        """Raise the InputError that `apply` would raise, changing nothing."""
        if self.watch and not self.follows_the_wall:
            require_times("window", events)
        self._refuse_negative_weights(events)
        if self._keeps_details:
            complete(self.kept, events, self.follows_the_wall)
        return events

    def look_ahead(self, batches: Iterable[Events]) -> Generator[Events, None, None]:
        """The same batches, with the names that are known already looked up on other threads."""

        def has_many_names(events: Events) -> bool:
            is_named = any(isinstance(ids, NameColumn) for ids in (events.src, events.dst, events.key))
            return is_named and len(events) >= THRESHOLDS.fewest_rows_for_a_thread

        def looked_up(events: Events) -> Events:
            src, dst, key = map(self._labels.look_ahead, (events.src, events.dst, events.key))
            return dataclasses.replace(events, src=src, dst=dst, key=key)

        return in_parallel(looked_up, batches, has_many_names)

    def apply(self, events: Events, more_follow: bool = False) -> None:
        """Take a batch that a source has checked, and that holds no query."""
        with self._lock:
            self.pipeline.require_open()
            if not len(events):
                return
            self._refuse_negative_weights(events)
            if self.follows_the_wall:
                times = np.full(len(events), math.nan) if events.time is None else events.time
                events = dataclasses.replace(events, time=np.where(np.isnan(times), wall.time(), times))
            words = complete(self.kept, events) if self._keeps_details else None
            if self.watch:
                self.watch.look(events)
            self.make_ready(len(events))
            self.has_removed = self.has_removed or events.key is not None or bool(events.op.any())
            keyed = self.with_keys(events, words)
            self.pipeline.extend(keyed, more_follow)
            self.events += len(events)
            if keyed.key is not None:
                self._warn_of_missed_rows(events.origin)
            if self.map_data.traits:
                self._edge_watch.note(self.map_data.traits, events, keyed.src, keyed.dst)
            if events.traits:
                self.map_data = self.map_data.with_traits(events.traits)

    def with_keys(self, events: Events, words: np.ndarray | None) -> Events:
        """These events as the pipeline takes them: with keys for ids, and `words` for attributes."""
        if words is not None and self.sample_time == -math.inf:
            self.sample_time = latest_time(events, -math.inf)
        names = len(self._labels.table)
        src, dst = self._labels.keys(events.src), self._labels.keys(events.dst)
        self._id_watch.look(events, src, dst, len(self._labels.table) - names)
        key = None if events.key is None else self._labels.keys(events.key)
        columns = events.op, src, dst, events.weight, events.time
        return Events(*columns, attributes=words, key=key, reverse=events.reverse)

    def move_clock(self, time: float) -> None:
        """Take the stream to this time, by an event that is not counted."""
        none = np.zeros(1, np.int64)
        self.pipeline.tick(Events(np.array([Op.ADVANCE], np.uint8), none, none, time=np.array([time])))
        self.ticks += 1

    def resume(self, events: int, window_position: Any) -> None:
        """Carry on after a saved state has been put into the pipeline."""
        self.events, self.has_removed = events, True
        if self.watch and (window := self.pipeline.window):
            self.watch.resume(window_position, window.now, events)

    def settle_doubts(self) -> None:
        """Warn of the changes so far that have probably missed their aim."""
        if self._edge_watch.has_doubts:
            self._edge_watch.settle()

    def catch_up(self) -> None:
        """Each question starts with this. Under clock=wall, it lets the copies go whose time has run out."""
        self.settle_doubts()
        if self.follows_the_wall and self.pipeline.window and not self._pauses:
            self.pipeline.drain()
            if self.pipeline.window.is_due(now := wall.time()):
                self.move_clock(now)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Hold back other threads' events, and the wall clock."""
        with self._lock:
            self.pipeline.require_open()
            self.catch_up()
            self._pauses += 1
            try:
                yield
            finally:
                self._pauses -= 1

    def _warn_of_missed_rows(self, origin: str) -> None:
        if (rows := self.pipeline.rows) is not None and rows.has_missed and not self._has_told_of_rows:
            self._has_told_of_rows = True
            warn(
                f"{origin}: some changes name rows that the graph does not know by key, and it has edges "
                "that were read without one. If those are rows of the same table, read them with key= too"
            )
        if rows is not None and rows.has_used_outdated and not self._has_told_of_outdated:
            self._has_told_of_outdated = True
            warn(
                f"{origin}: rows change by key, after edges were removed or reweighted without one. If those "
                "were the rows' edges, an old edge may stay or a parallel one may go. Change rows only by "
                "key, or sync the whole table"
            )

    def _refuse_negative_weights(self, events: Events) -> None:
        weights = events.weight if self._sources_may_be_lax and self.nonnegative else None
        if weights is not None and (is_negative := weights < 0).any():
            row = int(is_negative.argmax())
            raise InputError(
                f"{events.where(row)}: the weight {weights[row]:g} is negative, which a view refuses"
            )

    def _keys(self, op: int, src: Any, dst: Any) -> tuple[int, int]:
        labels = self._labels
        if op == _REMOVE_VERTEX and type(src) is str and (key := labels.find(src)) != NO_VERTEX:
            return key, key  # a version 1 state may hold an id that is no longer accepted
        src, dst = as_label(src), as_label(dst)
        return labels.key(src), labels.key(dst)

    def _plain_time(self, op: int, time: Any) -> tuple[bool, float]:
        """A number near the window's clock raises no suspicion."""
        if time is None and not self.follows_the_wall:
            return op != _ADD_EDGE, math.nan
        time = wall.time() if time is None else time
        if (
            type(time) not in _NUMBERS
            or not abs(time) <= _HEAVIEST
            or (time := self._times.plain(time)) is None
        ):
            return False, math.nan
        return self.watch is None or self.watch.passes(time, time, 1), time


def _without_queries(events: Events) -> Events:
    return events if (kept := events.op != Op.QUERY).all() else events[kept]
