"""The bytes of a checkpoint or a log: a signature, then checksummed records that hold named columns."""

import os
import struct
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lollipy.errors import InputError
from lollipy.thresholds import THRESHOLDS
from lollipy.worker.values import Values

VERSION = 3
_MAGIC = b"LOLLIPY\0"
_SIGNATURE = struct.Struct("<8sI")
_SIZES = struct.Struct("<IQI")  # of the head, of the columns, and the checksum of both
_CHECKSUM = struct.Struct("<I")
_HEADER_BYTES = _SIZES.size + _CHECKSUM.size
_plain = Values()

Table = dict[str, np.ndarray]
Parts = list[bytes | memoryview]


def _sealed(data: bytes) -> bytes:
    return data + _CHECKSUM.pack(zlib.crc32(data))


SIGNATURE = _sealed(_SIGNATURE.pack(_MAGIC, VERSION))


class DamageError(InputError):
    def __init__(self, path: Path, fault: str) -> None:
        super().__init__(f"{path} is damaged: {fault}. Nothing was changed; restore the folder from a copy")


class Record(NamedTuple):
    head: dict[str, Any]
    body: memoryview
    start: int
    end: int

    @property
    def kind(self) -> str:
        return self.head["kind"]

    @property
    def view(self) -> int:
        """The number of the view that it belongs to. Version 1 has only the main one."""
        return self.head.get("view", 0)

    def table(self) -> Table:
        columns, start = {}, 0
        for name, kind, stored, size in self.head.get("columns", ()):
            data, start = self.body[start : start + size], start + size
            if kind == "values":
                columns[name] = object_column(_plain.unpack(data))
            else:
                columns[name] = np.frombuffer(data, stored).astype(kind, copy=False)
        return columns


def object_column(values: list[Any]) -> np.ndarray:
    return np.fromiter(values, object, len(values))


def _narrowed(column: np.ndarray) -> np.ndarray:
    """Half as wide, where that loses nothing. It is quicker than checksumming and writing the other half."""
    if len(column) >= THRESHOLDS.fewest_narrowed_rows and column.dtype.str in ("<i8", "<f8"):
        with np.errstate(all="ignore"):
            narrow = column.astype(column.dtype.kind + "4")
        if np.array_equal(narrow, column):
            return narrow
    return np.ascontiguousarray(column)


def encode(kind: str, table: Mapping[str, np.ndarray] | None = None, /, **fields: Any) -> Parts:
    """The parts of one record. They may be views of the table's columns."""
    parts: Parts = []
    columns = []
    for name, column in (table or {}).items():
        if column.dtype == object:
            parts.append(_plain.pack(column.tolist()))
            columns.append([name, "values", "values", len(parts[-1])])
        else:
            stored = _narrowed(column)
            parts.append(stored.view(np.uint8).data)
            columns.append([name, column.dtype.str, stored.dtype.str, stored.nbytes])
    head = _plain.pack({"kind": kind, **fields, **({"columns": columns} if columns else {})})
    checksum = zlib.crc32(head)
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return [_sealed(_SIZES.pack(len(head), sum(map(len, parts)), checksum)) + head, *parts]


def write(descriptor: int, parts: Parts) -> int:
    """Write everything, and return how many bytes that was."""
    rest, total = [part for part in parts if len(part)], sum(map(len, parts))
    while rest:
        written = os.writev(descriptor, rest[: THRESHOLDS.most_written_parts])
        while rest and written >= len(rest[0]):
            written -= len(rest.pop(0))
        if written:
            rest[0] = memoryview(rest[0])[written:]
    return total


class RecordFile:
    """A checkpoint or a log, open for reading."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = path.open("rb")
        try:
            self.size = os.fstat(self._file.fileno()).st_size
            self._check_signature(self._file.read(len(SIGNATURE)))
        except BaseException:
            self.close()
            raise

    def _check_signature(self, data: bytes) -> None:
        if not data.startswith(_MAGIC) or data != _sealed(data[: _SIGNATURE.size].ljust(_SIGNATURE.size)):
            raise DamageError(self.path, "it does not start with lollipy's signature")
        self.version = _SIGNATURE.unpack_from(data)[1]
        if not 1 <= self.version <= VERSION:
            raise InputError(
                f"{self.path} has format version {self.version}, and this release reads 1 to {VERSION}. "
                "Nothing was changed; use a newer lollipy"
            )

    def read(self, start: int) -> Record | None:
        """The record at `start`, or None if no whole record with the right checksums is there."""
        self._file.seek(start)
        header = self._file.read(_HEADER_BYTES)
        if len(header) < _HEADER_BYTES or header != _sealed(header[: _SIZES.size]):
            return None
        head_size, body_size, checksum = _SIZES.unpack_from(header)
        end = start + _HEADER_BYTES + head_size + body_size
        if end > self.size or zlib.crc32(data := self._file.read(head_size + body_size)) != checksum:
            return None
        return Record(_plain.unpack(data[:head_size]), memoryview(data)[head_size:], start, end)

    def records(self, start: int = len(SIGNATURE)) -> Iterator[Record]:
        """Up to the end of the file, or the first bad record."""
        while record := self.read(start):
            yield record
            start = record.end

    def fileno(self) -> int:
        return self._file.fileno()

    def close(self) -> None:
        self._file.close()
