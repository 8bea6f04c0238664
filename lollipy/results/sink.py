"""A destination together with the format that its name asks for."""

import os
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import IO, Protocol

from lollipy.errors import UsageError
from lollipy.results.destination import Destination, is_stream, open_destination
from lollipy.results.result import Result, unordered
from lollipy.results.resumable_file import ResumableFile
from lollipy.results.rows import Gathering, Rows, in_order

_FORMATS = {".csv": "csv", ".jsonl": "jsonl", ".ndjson": "jsonl", ".parquet": "parquet", ".pq": "parquet"}
_FORMATS[".geojson"] = "geojson"


class Writer(Protocol):
    def write(self, rows: Rows) -> None: ...

    def finish(self, sample: Callable[[], Rows]) -> None:
        """End the file. One that got no answer takes its columns from `sample()`."""


class Sink:
    is_hidden = False
    """Nobody sees what is written until the run ends or its input is live, so it need not be flushed."""

    def __init__(
        self, destination: Destination, writer: Writer, can_follow: bool, aside: Executor | None = None
    ) -> None:
        self.destination = destination
        self._writer = writer
        self._can_follow = can_follow
        self._gathering = Gathering(self._write, aside)

    def write(self, result: Result, query: int | None = None) -> None:
        """Take one answer, with its query's number for the first column if it has one."""
        self._gathering.add(unordered(result), query)

    def flush(self, live: bool = False) -> None:
        """Pass on every answer so far. Answers to `live` input show under the file's own name at once."""
        self._gathering.drain()
        self.destination.flush()
        if live and self._can_follow:
            self.destination.reveal()

    def begin_to_finish(self, final: Result) -> None:
        """Nothing more will be written, so the work of `finish` may start in the background."""

    def finish(self, final: Result) -> None:
        self._gathering.drain()
        self._writer.finish(lambda: in_order([(unordered(final), 0)]))
        self.destination.seal()

    def write_whole(self, rows: Rows) -> None:
        """Take the only table that the file is to hold, and end it."""
        self._write(rows)
        self._writer.finish(lambda: rows)
        self.destination.seal()

    def _write(self, rows: Rows) -> None:
        if not self.destination.abandoned:
            self._writer.write(rows)


class FileSink(Sink):
    """A regular file in a built-in format, which a later process can carry on writing."""

    def __init__(
        self, destination: Destination, writer: Writer, kind: str, spreadsheet: bool, aside: Executor
    ) -> None:
        super().__init__(destination, writer, kind != "parquet", aside)
        self.is_hidden = True
        self.kind, self._spreadsheet, self._aside = kind, spreadsheet, aside
        self._ending: Future[None] | None = None

    def begin_to_finish(self, final: Result) -> None:
        self._ending = self._aside.submit(super().finish, final)

    def finish(self, final: Result) -> None:
        if self._ending is None:
            super().finish(final)
        else:
            self._ending.result()

    def keep(self, mark: list[int], parking: Path) -> ResumableFile:
        """Write in place from `mark` on. Parquet cannot grow, so its answers wait in the file `parking`."""
        if self.kind == "parquet":
            kept = ResumableFile(str(parking), parking, mark)
            self._writer = _writer(self.kind, self.destination, self._spreadsheet, kept.file, kept.length)
            return kept
        kept = ResumableFile(self.destination.name, Path(os.path.realpath(self.destination.name)), mark)
        self.destination.close()
        self.destination, self.is_hidden = kept, False
        self._writer = _writer(self.kind, kept, self._spreadsheet, None, kept.length)
        return kept


@contextmanager
def open_sink(name: str, spreadsheet: bool = False) -> Iterator[Sink]:
    """Open `name`, and leave any earlier file of that name as it was unless the block commits."""
    kind = _FORMATS.get(os.path.splitext(name)[1].lower(), "csv" if is_stream(name) else None)
    if kind is None:
        raise UsageError(
            f"cannot write {name}: name a .csv, .jsonl, .parquet or .geojson file, or - for standard output"
        )
    with ExitStack() as stack:
        destination = stack.enter_context(closing(open_destination(name)))
        if kind == "geojson":
            from lollipy.results.geojson import GeoJsonWriter

            # One document, which is whole only at its end and so cannot be followed or continued.
            yield Sink(destination, GeoJsonWriter(destination), can_follow=False)
            return
        scratch = None
        if kind == "parquet":
            # Beside the file, since the usual temporary folder is often small, or held in memory.
            folder = None if is_stream(name) else os.path.dirname(os.path.realpath(name))
            scratch = stack.enter_context(tempfile.TemporaryFile(dir=folder))
        writer = _writer(kind, destination, spreadsheet, scratch)
        if is_stream(name):
            yield Sink(destination, writer, can_follow=kind != "parquet")
        else:
            aside = stack.enter_context(ThreadPoolExecutor(1, "lollipy-writer"))
            yield FileSink(destination, writer, kind, spreadsheet, aside)


def _writer(
    kind: str,
    destination: Destination,
    spreadsheet: bool,
    scratch: IO[bytes] | None,
    written: int | None = None,
) -> Writer:
    """`written` is how many bytes an earlier process left in the destination, or in the scratch file."""
    if scratch is not None:
        from lollipy.results.parquet import ParquetWriter

        return ParquetWriter(destination, scratch, written)
    if kind == "csv":
        from lollipy.results.csv import CsvWriter

        return CsvWriter(destination, spreadsheet, has_header=bool(written))
    from lollipy.results.jsonl import JsonLinesWriter

    return JsonLinesWriter(destination)
