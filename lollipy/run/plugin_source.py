"""A source that a plugin has opened."""

import logging
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from functools import cached_property
from typing import Any

import numpy as np

from lollipy.errors import InputError, PluginError, UsageError
from lollipy.events import Events, Op, Origin, place_in
from lollipy.run.plugin_errors import blaming, storable
from lollipy.run.summary import counted
from lollipy.sources import ItemReader, MessageReader, Reading, ReadOptions, Source
from lollipy.sources.reading import LocatedError
from lollipy.stream.span import lacks_a_time, parse_span, untimed

_END_OF_BATCH = Events(np.array([Op.POSITION], np.uint8), *np.zeros((2, 1), np.int64))
_SECONDS_BETWEEN_COUNTS = 10.0
_log = logging.getLogger("lollipy")


class _Reading(Reading):
    def error(self, message: str, row: int | None = None) -> InputError:
        return LocatedError(f"{self.name if row is None else place_in(self.name, row)}: {message}")


class PluginSource(Source):
    """Live input. A batch is applied, and its queries answered, before the plugin is asked for the next.

    A marker follows each batch that has a position, and stands for each that is empty.
    """

    def __init__(
        self, name: str, batches: Any, options: ReadOptions, settings: Mapping[str, Any], **context: Any
    ) -> None:
        origin = Origin(name)
        origin.name_row = self._name_row
        reading = _Reading(origin, options, facts=["from a plugin"], **context)
        super().__init__(reading, self._events, live=True)
        self.name = name
        self.query_within: float | None = getattr(batches, "query_within", None)
        """A source that has this never keeps the loop waiting for long."""
        self.position: object = None
        self.has_moved = False
        """The last marker came with a position."""
        self.is_within_a_batch = False
        """Events have come out whose position has yet to follow."""
        self._given = batches
        self._timed_key = _timed_key(settings)
        self._items: ItemReader | None = None
        self._first_row = 1  # of the batch in hand
        self._told, self._told_at = 0, 0.0  # of the skipped messages
        self._stack.callback(self._close_given)

    @cached_property
    def _messages(self) -> MessageReader:
        return MessageReader(self._reading, getattr(self._given, "is_compacted", False))

    def _close_given(self) -> None:
        with blaming(f"the source {self.name}"):
            getattr(self._given, "close", lambda: None)()

    def _name_row(self, row: int) -> str:
        if not hasattr(self._given, "locate") or row < self._first_row:
            return f"row {row}"
        with blaming(f"the source {self.name}"):
            return self._given.locate(row - self._first_row)

    def _events(self, _stack: ExitStack) -> Iterator[Events]:
        for batch, positions in self._lists():
            if self._first_row == 1:
                self._reading.facts[0] = getattr(self._given, "described_as", self._reading.facts[0])
            parts = self._read_batch(batch) if batch else ()
            if positions:
                parts = list(parts)  # a bad row must stop the batch before any of it is applied
                self.is_within_a_batch = True
            yield from parts
            self._first_row += len(batch)
            if "_messages" in vars(self):
                self._tell_of_skipped()
            self.is_within_a_batch, self.has_moved = False, bool(positions)
            if positions:
                self.position = positions[0]
            if positions or not (batch or self._reading.options.sort):
                yield _END_OF_BATCH

    def _read_batch(self, batch: list) -> Iterable[Events]:
        first = next((item for item in batch if item is not None), b"")
        if isinstance(first, bytes):
            read = self._messages.read(batch, self._first_row, getattr(self._given, "message_keys", ()))
            return filter(len, map(self._with_times, read))
        self._items = self._items or ItemReader(batch, self._reading, textual=False)
        return self._items.read(batch, range(self._first_row, self._first_row + len(batch)))

    def _with_times(self, events: Events) -> Events:
        """A message cannot be mended as a file can, so whatever the run would refuse must be skippable."""
        if self._timed_key is None or not len(rows := untimed(events)):
            return events
        assert events.row is not None
        bad = np.unique(events.row[rows])
        for row in bad.tolist():
            self._reading.reject(row, InputError(lacks_a_time(self._timed_key)))
        return events[~np.isin(events.row, bad)]

    def _tell_of_skipped(self) -> None:
        """Such input may never end, and so never have a summary."""
        examples, now = self.skipped_examples[self._told :], time.monotonic()
        for example in examples:
            _log.warning("skipped %s", example)
        self._told += len(examples)
        if self.skipped > self._told and now > self._told_at + _SECONDS_BETWEEN_COUNTS:
            _log.warning("%s: skipped %s so far", self.name, counted(self.skipped, "bad message"))
            self._told, self._told_at = self.skipped, now

    def _lists(self) -> Iterator[tuple[list, list[object]]]:
        """Each list of events, with its position if it has one."""
        with blaming(f"the source {self.name}"):
            for given in self._given:
                batch, *positions = given if isinstance(given, tuple) and len(given) == 2 else [given]
                if not isinstance(batch, list):
                    raise PluginError(
                        f"the source {self.name} must give lists of events, or pairs of such a list and a "
                        f"position, not {given!r}"
                    )
                if positions and self._reading.options.sort:
                    raise UsageError(f"sort=true cannot be used with {self.name}, which stores its position")
                yield batch, [storable(position, self.name) for position in positions]


def _timed_key(settings: Mapping[str, Any]) -> str | None:
    """The key that makes each addition need a time, if there is one."""
    keys = () if settings["clock"] == "wall" else ("window", "query_every")
    return next(
        (key for key in keys if settings[key] is not None and parse_span(key, settings[key]).timed), None
    )
