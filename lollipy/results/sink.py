"""A destination together with the format that its name asks for."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import IO, Protocol

from lollipy.errors import UsageError
from lollipy.results.destination import Destination, is_stream, open_destination
from lollipy.results.kept import KeptFile
from lollipy.results.result import Result, unordered
from lollipy.results.rows import Rows, Unordered, can_join, in_order

_FORMATS = {".csv": "csv", ".jsonl": "jsonl", ".ndjson": "jsonl", ".parquet": "parquet", ".pq": "parquet"}
_MOST_HELD_ROWS, _MOST_HELD_ANSWERS = 1 << 14, 1 << 12


class Writer(Protocol):
    def write(self, rows: Rows) -> None: ...

    def finish(self, sample: Callable[[], Rows]) -> None:
        """End the file. One that got no answer takes its columns from `sample()`."""


class Sink:
    """Small answers wait for `flush`, and are then spelt together: Arrow's cost for each call is high."""

    def __init__(self, destination: Destination, writer: Writer, can_follow: bool) -> None:
        self.destination = destination
        self._writer = writer
        self._can_follow = can_follow
        self._held: list[tuple[Unordered, int | None]] = []
        self._held_rows = 0

    def write(self, result: Result, query: int | None = None) -> None:
        """Take one answer, with its query's number for the first column if it has one."""
        rows = unordered(result)
        if self._held and not can_join(self._held[-1][0], rows):
            self._write_held()
        self._held.append((rows, query))
        self._held_rows += rows.size
        if self._held_rows >= _MOST_HELD_ROWS or len(self._held) >= _MOST_HELD_ANSWERS or query is None:
            self._write_held()

    def flush(self, live: bool = False) -> None:
        """Pass on every answer so far. Answers to `live` input show under the file's own name at once."""
        self._write_held()
        self.destination.flush()
        if live and self._can_follow:
            self.destination.reveal()

    def finish(self, final: Result) -> None:
        self._write_held()
        self._writer.finish(lambda: in_order([(unordered(final), 0)]))
        self.destination.seal()

    def _write_held(self) -> None:
        held, self._held, self._held_rows = self._held, [], 0
        if held and not self.destination.abandoned:
            self._writer.write(in_order(held))


class FileSink(Sink):
    """A regular file in a built-in format, which a later process can carry on writing."""

    def __init__(self, destination: Destination, writer: Writer, kind: str, spreadsheet: bool) -> None:
        super().__init__(destination, writer, can_follow=kind != "parquet")
        self.kind, self._spreadsheet = kind, spreadsheet

    def keep(self, mark: list[int], parking: Path) -> KeptFile:
        """Write in place from `mark` on. Parquet cannot grow, so its answers wait in the file `parking`."""
        if self.kind == "parquet":
            kept = KeptFile(str(parking), parking, mark)
            self._writer = _writer(self.kind, self.destination, self._spreadsheet, kept.file, kept.length)
            return kept
        kept = KeptFile(self.destination.name, Path(os.path.realpath(self.destination.name)), mark)
        self.destination.close()
        self.destination = kept
        self._writer = _writer(self.kind, kept, self._spreadsheet, None, kept.length)
        return kept


@contextmanager
def open_sink(name: str, spreadsheet: bool = False) -> Iterator[Sink]:
    """Open `name`, and leave any earlier file of that name as it was unless the block commits."""
    kind = _FORMATS.get(os.path.splitext(name)[1].lower(), "csv" if is_stream(name) else None)
    if kind is None:
        raise UsageError(
            f"cannot write {name}: name a .csv, .jsonl or .parquet file, or - for standard output"
        )
    with ExitStack() as stack:
        destination = stack.enter_context(closing(open_destination(name)))
        scratch = None
        if kind == "parquet":
            # Beside the file, since the usual temporary folder is often small, or held in memory.
            folder = None if is_stream(name) else os.path.dirname(os.path.realpath(name))
            scratch = stack.enter_context(tempfile.TemporaryFile(dir=folder))
        writer = _writer(kind, destination, spreadsheet, scratch)
        if is_stream(name):
            yield Sink(destination, writer, can_follow=kind != "parquet")
        else:
            yield FileSink(destination, writer, kind, spreadsheet)


def _writer(
    kind: str, destination: Destination, spreadsheet: bool, scratch: IO[bytes] | None, written: int = 0
) -> Writer:
    """`written` is how many bytes an earlier process left in the destination, or in the scratch file."""
    if scratch is not None:
        from lollipy.results.parquet import ParquetWriter

        writer = ParquetWriter(destination, scratch)
        writer.recall(written)
        return writer
    if kind == "csv":
        from lollipy.results.csv import CsvWriter

        return CsvWriter(destination, spreadsheet, has_header=written > 0)
    from lollipy.results.jsonl import JsonLinesWriter

    return JsonLinesWriter(destination)
