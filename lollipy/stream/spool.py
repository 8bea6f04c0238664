"""Reading a whole input before applying any of it, in bounded memory."""

import os
import pickle
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain

import numpy as np

from lollipy.errors import EngineError
from lollipy.events import Events
from lollipy.ids.column import NameColumn
from lollipy.stream.read_ahead import in_parallel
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
    lock, end = threading.Lock(), 0

    def write(batch: Events) -> tuple[int, int]:
        """Return the size and the place of its frame."""
        nonlocal end
        frame, written = memoryview(pickle.dumps(batch, pickle.HIGHEST_PROTOCOL)), 0
        with lock:
            start, end = end, end + len(frame)
        with _disk_errors():
            while written < len(frame):
                written += os.pwrite(file.fileno(), frame[written:], start + written)
        return written, start

    with file:
        frames = list(in_parallel(write, overflow))
        yield from held
        yield from in_parallel(lambda frame: pickle.loads(os.pread(file.fileno(), *frame)), frames)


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
