"""Reading a whole input before applying any of it, in bounded memory."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import IO, Any

import msgpack
import numpy as np

from lollipy.errors import EngineError
from lollipy.events import Events

MEMORY_BYTES = 64 << 20
_BYTES_PER_OBJECT = 64
_BYTES_PER_BATCH = 1024


def spooled(batches: Iterable[Events], memory_bytes: int = MEMORY_BYTES) -> Iterator[Events]:
    """Yield `batches` again, the first only after the last has been read without an error."""
    remaining, size = iter(batches), 0
    held: list[Events] = []
    for batch in remaining:
        size += _footprint(batch)
        if size > memory_bytes:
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
            origin, columns = msgpack.unpackb(file.read(size), unicode_errors="surrogatepass")
            op, src, dst, weight, time, row, serial = map(_unpack, columns)
            yield Events(op, src, dst, weight, time, row, serial, origin)


def _write(file: IO[bytes], batch: Events) -> int:
    columns = [_pack(column) for column in _columns(batch)]
    frame = memoryview(msgpack.packb([batch.origin, columns], unicode_errors="surrogatepass"))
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


def _columns(batch: Events) -> tuple[np.ndarray | None, ...]:
    return batch.op, batch.src, batch.dst, batch.weight, batch.time, batch.row, batch.serial


def _footprint(batch: Events) -> int:
    columns = [column for column in _columns(batch) if column is not None]
    objects = sum(len(column) for column in columns if column.dtype == object)
    return _BYTES_PER_BATCH + sum(column.nbytes for column in columns) + objects * _BYTES_PER_OBJECT


def _pack(column: np.ndarray | None) -> Any:
    if column is None:
        return None
    return column.dtype.str, column.tolist() if column.dtype == object else column.tobytes()


def _unpack(packed: Any) -> Any:
    if packed is None:
        return None
    dtype, data = packed
    return np.array(data, object) if isinstance(data, list) else np.frombuffer(data, dtype).copy()
