"""A destination together with the format that its name asks for."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Protocol

from lollipy.errors import UsageError
from lollipy.results.destination import Destination, is_stream, open_destination
from lollipy.results.result import Result

_FORMATS = {".csv": "csv", ".jsonl": "jsonl", ".ndjson": "jsonl", ".parquet": "parquet", ".pq": "parquet"}


class Writer(Protocol):
    def write(self, result: Result, query: int | None = None) -> None:
        """Write one answer, with its query's number in the first column if it has one."""

    def finish(self, final: Result) -> None:
        """End the file. One that got no answer takes its columns from `final`."""


class Sink:
    def __init__(self, destination: Destination, writer: Writer, can_follow: bool) -> None:
        self.destination = destination
        self._writer = writer
        self._can_follow = can_follow

    def write(self, result: Result, query: int | None = None, live: bool = False) -> None:
        """Write one answer. An answer to `live` input shows under the file's own name at once."""
        if self.destination.abandoned:
            return
        self._writer.write(result, query)
        self.destination.flush()
        if live and self._can_follow:
            self.destination.reveal()

    def finish(self, final: Result) -> None:
        self._writer.finish(final)
        self.destination.seal()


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
        writer: Writer
        if kind == "csv":
            from lollipy.results.csv import CsvWriter

            writer = CsvWriter(destination, spreadsheet)
        elif kind == "jsonl":
            from lollipy.results.jsonl import JsonLinesWriter

            writer = JsonLinesWriter(destination)
        else:
            from lollipy.results.parquet import ParquetWriter

            # Beside the file, since the usual temporary folder is often small, or held in memory.
            folder = None if is_stream(name) else os.path.dirname(os.path.realpath(name))
            writer = ParquetWriter(destination, stack.enter_context(tempfile.TemporaryFile(dir=folder)))
        yield Sink(destination, writer, can_follow=kind != "parquet")
