"""A result file that grows in place, so that a resumed run can carry on from a mark in it."""

import os
import zlib
from pathlib import Path

from lollipy.errors import InputError, UsageError
from lollipy.results.destination import Destination
from lollipy.thresholds import THRESHOLDS


def checksum(descriptor: int, start: int, stop: int, before: int = 0) -> int:
    """Carry a CRC-32 on over a stretch of a file."""
    for offset in range(start, stop, THRESHOLDS.file_block_bytes):
        before = zlib.crc32(
            os.pread(descriptor, min(THRESHOLDS.file_block_bytes, stop - offset), offset), before
        )
    return before


class ResumableFile(Destination):
    """A mark is the file's length and the checksum of so many bytes. Nothing changes until `rewind`."""

    def __init__(self, name: str, path: Path, mark: list[int]) -> None:
        self.path = path
        self.length, self._checksum = mark
        if self.length and not path.exists():
            raise InputError(f"{name} is missing, so the answers that it held cannot be continued")
        try:
            self.file = open(os.open(path, os.O_RDWR | os.O_CREAT, 0o666), "r+b")  # noqa: SIM115
        except OSError as error:
            raise UsageError(f"cannot write {name}: {error.strerror}") from error
        super().__init__(name, self.file)
        if checksum(self.file.fileno(), 0, self.length) != self._checksum:
            self.close()
            raise InputError(
                f"{name} no longer holds the answers that were written, so it cannot be continued"
            )

    def rewind(self) -> None:
        """Drop what was written after the mark. The run will answer those queries again."""
        with self.reporting_errors():
            self.file.truncate(self.length)
            self.file.seek(self.length)

    def mark(self) -> list[int]:
        """Make all that was written durable."""
        if (length := self.file.tell()) != self.length:
            self.seal()
            self._checksum = checksum(self.file.fileno(), self.length, length, self._checksum)
            self.length = length
        return [self.length, self._checksum]

    def seal(self) -> None:
        self.flush()
        with self.reporting_errors():
            os.fsync(self.file.fileno())
