"""One pass over one input, whatever it is."""

import io
import os
import stat
import sys
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from lollipy.errors import InputError, UsageError, suggest, warn
from lollipy.events import Events
from lollipy.maps.map_data import BLANK, MapData
from lollipy.sources import traffic
from lollipy.sources.bodies import Body, read_body
from lollipy.sources.files import read_file, read_positions_file
from lollipy.sources.float_ids import with_integer_ids
from lollipy.sources.mirroring import mirror, with_targets_renamed
from lollipy.sources.objects.dispatch import read_object
from lollipy.sources.options import ReadOptions
from lollipy.sources.reading import LocatedError, Reading, Surroundings
from lollipy.sources.steps import (
    keyed_by_ends,
    whole_transactions,
    with_absent_weights_counted,
    without_leaps,
)
from lollipy.sources.text.chunks import file_chunks, live_chunks, text_chunks
from lollipy.thresholds import THRESHOLDS

Opener = Callable[[ExitStack], Iterator[Events]]

DEFAULTS = ReadOptions()


class Source:
    """The events of one input, in batches. It can be iterated once, and closes itself at the end."""

    def __init__(
        self, reading: Reading, opener: Opener, path: Path | None = None, live: bool = False
    ) -> None:
        self.name = reading.name
        self.path = path
        self.live = reading.is_live = live
        self.is_repeatable = False  # opening it again gives the same events
        self._reading, self._opener = reading, opener
        self._stack = ExitStack()
        self._used = False
        given = reading.options.positions
        self._positions = BLANK if given is None else MapData(read_positions_file(given, reading.options))
        self._has_news = given is not None
        # Opening live input waits for its writer, so that is left to the first batch.
        with self._closing_on_error():
            self._batches = None if live else opener(self._stack)

    @property
    def description(self) -> str:
        """One line that says how the input is read."""
        reading = self._reading
        facts = list(reading.facts) or ["not read yet"]
        if reading.is_symmetric:
            facts.append("undirected" if reading.undirected else "undirected, so each edge is mirrored")
        if prefix := self._target_prefix:
            facts.append(f"bipartite, with the targets named {prefix}ID")
        if reading.options.sort:
            facts.append("sorted by time")
        line = f"{self.name}: {'; '.join(facts)}"
        return "".join(char if char.isprintable() else repr(char)[1:-1] for char in line)

    @property
    def progress(self) -> float | None:
        return self._reading.progress

    @property
    def skipped(self) -> int:
        return self._reading.skipped

    @property
    def skipped_examples(self) -> list[str]:
        return self._reading.skipped_examples

    @property
    def is_map(self) -> bool:
        return self._reading.is_map

    @property
    def may_hold_speeds(self) -> bool:
        return self._reading.holds_speeds or self._reading.speeds.are_possible

    @property
    def has_left_a_line(self) -> bool:
        return self._reading.has_left_a_line

    @property
    def _target_prefix(self) -> str:
        return "dst:" if self._reading.options.bipartite else self._reading.target_prefix

    def warn_of_skipped_rows(self) -> None:
        if self.skipped:
            warn(f"skipped {self.skipped:,} bad rows: {'; '.join(map(str, self.skipped_examples))}")

    def enter(self, graph: Surroundings) -> None:
        """Tell it where its events go, before the first is read."""
        self._reading.graph = graph

    def use_sent_times(self) -> None:
        self._reading.has_sent_times = True

    def take_map_data(self) -> MapData:
        """Return the positions and roads that have been found since the last call."""
        found, self._reading.map_data = self._reading.map_data, BLANK
        has_news, self._has_news = self._has_news or found is not BLANK, False
        return found.updated(self._positions) if has_news else BLANK

    def __iter__(self) -> Generator[Events, None, None]:
        if self._used:
            raise UsageError(f"{self.name} has been read or closed; open it again")
        self._used = True
        return self._read()

    def _read(self) -> Generator[Events, None, None]:
        reading = self._reading
        with self._closing_on_error():
            reading.begin()
            batches = self._batches or self._opener(self._stack)
            batches = with_absent_weights_counted(with_integer_ids(batches, reading), reading)
            batches = whole_transactions(
                keyed_by_ends(batches, reading), reading, bool(self.live or self.path)
            )
            batches = traffic.as_weights(batches, reading)
            if reading.options.sort:
                from lollipy.sources.sorting import sort_by_time

                batches = sort_by_time(batches, reading)
            if reading.options.max_leap is not None:
                batches = without_leaps(batches, reading)
            for events in batches:
                events = replace(events, indivisible=reading.has_changes and not reading.options.sort)
                for part in events.pieces(THRESHOLDS.input_batch_rows):
                    if prefix := self._target_prefix:
                        part = with_targets_renamed(part, prefix)
                    if traits := reading.traits:
                        part = replace(part, traits=traits)
                    yield mirror(part) if reading.is_symmetric and not reading.undirected else part
        reading.progress = None if self.live else 1.0
        self.close()

    @contextmanager
    def _closing_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self.close()
            if isinstance(error, InputError) and not isinstance(error, LocatedError):
                raise self._reading.error(str(error)) from None
            if isinstance(error, OSError) and (self.path or self.live):
                raise self._reading.error(f"cannot be read ({error.strerror or error})") from None
            if isinstance(error, OverflowError) or type(error).__module__.startswith("pyarrow"):
                raise self._reading.error(f"it holds a value that cannot be read ({error})") from None
            raise

    def close(self) -> None:
        self._used = True
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_source(data: Any, options: ReadOptions = DEFAULTS, **context: Any) -> Source:
    """Open a path, "-", a generator spec, an open file, a request's body, or events, a table or a graph.

    `context` has the fields of `Reading` that describe the graph. `Intake.open` fills them in.
    """

    def reading(name: str) -> Reading:
        return Reading(name, options, **{key: value for key, value in context.items() if value is not None})

    if isinstance(data, Body):
        sent = reading(data.name)
        return Source(sent, lambda stack: read_body(data, sent, stack))
    if isinstance(data, io.IOBase):
        return _open_stream(data, reading(str(getattr(data, "name", "stream"))))
    if not isinstance(data, str | os.PathLike):
        held = reading(type(data).__name__)
        if options.format == "traffic":
            traffic.expect_speeds(held)
        return Source(held, lambda _: read_object(data, held))
    name = os.fsdecode(data)
    if data == "-":
        return _open_stream(sys.stdin, reading("standard input"))
    if isinstance(data, str) and not os.path.isfile(name):
        from lollipy.sources.generators import is_generator

        if is_generator(name):
            return _open_generator(reading(name))
    return _open_path(Path(os.path.expanduser(name)), reading(name))


def _open_stream(file: Any, reading: Reading) -> Source:
    if file is None:
        raise reading.error("it is closed")
    file = getattr(file, "buffer", file) if file is sys.stdin else file
    chunks: Iterator[bytes]
    if isinstance(file, io.TextIOBase):
        reading.options = replace(reading.options, encoding="utf-8")
        chunks = (line.encode(errors="surrogatepass") for line in text_chunks(file))
    else:
        chunks = live_chunks(file)
    return Source(reading, lambda stack: read_file(chunks, None, None, reading, stack), live=True)


def _open_path(path: Path, reading: Reading) -> Source:
    try:
        status = path.stat()
    except FileNotFoundError:
        raise reading.error(f"there is no such file{_nearest_file(path)}") from None
    except (OSError, ValueError) as error:
        raise reading.error(f"cannot be read ({getattr(error, 'strerror', error)})") from None
    if stat.S_ISDIR(status.st_mode):
        raise reading.error("this is a folder; name a file in it")
    if not os.access(path, os.R_OK):
        raise reading.error("cannot be read (Permission denied)")
    live = not stat.S_ISREG(status.st_mode)

    def opener(stack: ExitStack) -> Iterator[Events]:
        file = stack.enter_context(path.open("rb"))
        if live:
            return read_file(live_chunks(file), path, None, reading, stack)
        return read_file(file_chunks(file, status.st_size, reading), path, file, reading, stack)

    source = Source(reading, opener, path, live)
    source.is_repeatable = not live
    return source


def _nearest_file(path: Path) -> str:
    try:
        hint = suggest(path.name, os.listdir(path.parent))
    except OSError:
        return ""
    return f". {hint}" if hint.startswith("Did you mean") else ""


def _open_generator(reading: Reading) -> Source:
    from lollipy.sources.generators import generate

    total, batches = generate(reading.name, reading.seed)
    reading.facts += ["generated", f"{total:,} events", f"seed={reading.seed}"]
    reading.progress = 0.0

    def numbered(_: ExitStack) -> Iterator[Events]:
        done = 0
        for events in batches:
            row = np.arange(done + 1, done + len(events) + 1, dtype=np.int64)
            done += len(events)
            reading.progress = min(done / max(total, 1), 1.0)
            weight = events.weight
            if weight is not None and not reading.options.weights:
                weight = np.where(np.isnan(weight), np.nan, 1.0)
            yield replace(events, weight=weight, row=row, origin=reading.name)

    source = Source(reading, numbered)
    source.is_repeatable = True
    return source
