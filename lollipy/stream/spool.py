"""Reading a whole input before applying any of it, in bounded memory."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import IO

import numpy as np

from lollipy.errors import EngineError
from lollipy.events import Events
from lollipy.ids.column import NameColumn
from lollipy.thresholds import THRESHOLDS

_BYTES_PER_OBJECT = 64
_BYTES_PER_BATCH = 1024


def spooled(batches: Iterable[Events]) -> Iterator[Events]:
    """Yield `batches` again, the first only after the last has been read without an error."""
    remaining, size = iter(batches), 0
    held: list[Events] = []
    for batch in remaining:
        size += _footprint(batch)
        if size > THRESHOLDS.spool_bytes:
            yield from _through_file(held, chain([batch], remaining))
            return
        held.append(batch)
    yield from held


def _through_file(held: list[Events], overflow: Iterator[Events]) -> Iterator[Events]:
    with _disk_errors():
        file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (the reader's own errors must pass unchanged)
    with file:
        sizes = [_write(file, batch) for batch in overflow]
        file.seek(0)
        yield from held
        for size in sizes:
            yield pickle.loads(file.read(size))


def _write(file: IO[bytes], batch: Events) -> int:
    frame = memoryview(pickle.dumps(batch, pickle.HIGHEST_PROTOCOL))
    written = 0
    with _disk_errors():
        while written < len(frame):
            written += file.write(frame[written:])
    return written


@contextmanager
def _disk_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise EngineError(
            f"cannot hold the input in a temporary file: {error.strerror}. Set TMPDIR to a folder with room"
        ) from error


def _footprint(batch: Events) -> int:
    columns = [column for column in vars(batch).values() if isinstance(column, np.ndarray | NameColumn)]
    return _BYTES_PER_BATCH + sum(map(_column_bytes, columns))


def _column_bytes(column: np.ndarray | NameColumn) -> int:
    if isinstance(column, NameColumn):
        return column.text.nbytes + column.places.nbytes
    return column.nbytes + (len(column) * _BYTES_PER_OBJECT if column.dtype == object else 0)
