"""A state folder: its files, and replacing its checkpoint in one step."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lollipy.durability.lock import FolderLock
from lollipy.durability.records import SIGNATURE, DamageError, Parts, RecordFile, encode, write
from lollipy.errors import EngineError, InputError, UsageError

_LOG_NAME = re.compile(r"log\.([0-9]+)")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise EngineError(
            f"cannot write {path}: {error.strerror or error}. What was saved before is intact; "
            "make room or mend the disk, and start again to resume"
        ) from error


def _create(path: Path) -> int:
    return os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)


class Folder:
    """Locked until it is closed or the process ends: against all others, or if only read, against writers."""

    def __init__(self, path: str | os.PathLike, *, write: bool) -> None:
        self.path = Path(os.path.expanduser(path)).absolute()  # the process may change its folder later
        self.checkpoint = self.path / "checkpoint"
        try:
            if write and not self.path.exists():
                self.path.mkdir(0o700, parents=True, exist_ok=True)
                sync_folder(self.path.parent)
            descriptor = os.open(self.path, os.O_RDONLY | os.O_DIRECTORY)
        except OSError as error:
            raise UsageError(f"cannot use {path} as a state folder: {error.strerror}") from None
        try:
            self._lock = FolderLock(self.path, descriptor, write=write)
        except BlockingIOError:
            raise EngineError(f"the state folder {path} is in use by another engine or process") from None
        except OSError as error:
            raise EngineError(f"cannot lock the state folder {path}: {error.strerror}") from None

    @property
    def holds_state(self) -> bool:
        if self.checkpoint.exists():
            return True
        for path in map(self.log, self._logs()):
            with path.open("rb") as file:
                start = file.read(len(SIGNATURE) + 1)
            if not SIGNATURE.startswith(start[: len(SIGNATURE)]):
                raise UsageError(f"{path} is not lollipy's, and would be replaced; use a folder of its own")
            if len(start) > len(SIGNATURE):
                raise DamageError(self.path, "it has a log, but no file called checkpoint")
        return False

    def log(self, number: int) -> Path:
        return self.path / f"log.{number}"

    def read(self, path: Path) -> RecordFile:
        try:
            return RecordFile(path)
        except FileNotFoundError:
            raise DamageError(self.path, f"{path.name} is missing") from None
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None

    def replace(self, records: Iterable[Parts]) -> tuple[Path, int]:
        """Write a checkpoint that is followed by a new, empty log. Return that log and the checkpoint's size.

        The checkpoint names its log, so the one rename switches both.
        """
        number, draft = max(self._logs(), default=0) + 1, self.path / "checkpoint.draft"
        try:
            with writing(self.checkpoint):
                size = self._write(draft, [[SIGNATURE], encode("start", log=number)], records)
                self._write(self.log(number), [[SIGNATURE]])
                sync_folder(self.path)
        except BaseException:
            for path in (draft, self.log(number)):
                with suppress(OSError):
                    path.unlink()
            raise
        with writing(self.checkpoint):
            draft.replace(self.checkpoint)
            sync_folder(self.path)
            self.reorder(number)
        return self.log(number), size

    def reorder(self, log: int) -> None:
        """Remove what a replaced or an unfinished checkpoint has left."""
        self._lock.adopt_file()
        (self.path / "checkpoint.draft").unlink(missing_ok=True)
        for number in self._logs():
            if number != log:
                self.log(number).unlink()

    def close(self) -> None:
        self._lock.release()

    def _logs(self) -> list[int]:
        return [int(match[1]) for name in os.listdir(self.path) if (match := _LOG_NAME.fullmatch(name))]

    def _write(self, path: Path, *sections: Iterable[Parts]) -> int:
        descriptor = _create(path)
        try:
            size = sum(write(descriptor, parts) for section in sections for parts in section)
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
        return size


def sync_folder(path: Path) -> None:
    """Make the names in a folder durable."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
