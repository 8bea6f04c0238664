"""The destination of a result's bytes: a file that only a finished run replaces, or a stream."""

import errno
import fcntl
import glob
import logging
import os
import secrets
import shutil
import stat
import sys
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from lollipy.errors import EngineError, UsageError
from lollipy.thresholds import THRESHOLDS

STANDARD_OUTPUT = ("-", "/dev/stdout")

_log = logging.getLogger("lollipy")
_drafts: "weakref.WeakSet[_ReplacedFile]" = weakref.WeakSet()


class Destination:
    """A stream, which gets each byte as it comes. Its reader may leave early, as `head` does."""

    can_take_back = False

    def __init__(self, name: str, file: IO[bytes]) -> None:
        self.name = name
        self.abandoned = False
        self._file = file

    def write(self, data: bytes | memoryview) -> None:
        rest = memoryview(data)
        with self.reporting_errors():
            while len(rest) and not self.abandoned:
                rest = rest[self._file.write(rest) :]  # an unbuffered stream may take only a part

    def flush(self) -> None:
        with self.reporting_errors():
            self._file.flush()

    def reveal(self) -> None:
        """Let a reader see what has been written so far, and all that follows."""

    def take_back(self, into: IO[bytes]) -> None:
        """Move all that has been written to another file, and start again."""
        raise NotImplementedError

    def seal(self) -> None:
        """Finish writing. Whatever can fail for lack of space fails here, before any file is replaced."""
        self.flush()

    def commit(self) -> None:
        """Keep what was written."""

    def close(self) -> None:
        """Let go, undoing whatever was not committed."""
        with suppress(OSError):
            self._file.close()

    @contextmanager
    def reporting_errors(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            self.abandoned = True
        except OSError as error:
            raise EngineError(f"cannot write {self.name}: {error.strerror or error}") from error


class _StandardOutput(Destination):
    def __init__(self) -> None:
        if not hasattr(sys.stdout, "buffer"):
            raise UsageError("standard output cannot take data here; name a file instead of -")
        sys.stdout.flush()
        super().__init__("standard output", sys.stdout.buffer)

    def close(self) -> None:
        """Leave the stream open for its owner."""


class _ReplacedFile(Destination):
    """Written under a hidden name beside its target, and renamed at the end."""

    can_take_back = True

    def __init__(self, name: str, target: Path) -> None:
        self._target = target
        self._draft = self._hidden("draft")
        self._previous: Path | None = None
        self._revealed = False
        self._unsent = 0
        self._remove_orphans()
        super().__init__(name, self._draft.open("x+b"))
        _drafts.add(self)
        with suppress(OSError):
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)  # tells other runs that it is no orphan
        with suppress(OSError):
            self._draft.chmod(stat.S_IMODE(target.stat().st_mode))

    def write(self, data: bytes | memoryview) -> None:
        super().write(data)
        self._unsent += len(data)
        if (
            self._unsent >= THRESHOLDS.write_back_bytes
            and not self._revealed
            and hasattr(os, "posix_fadvise")
        ):
            start = self._file.tell() - self._unsent
            with suppress(OSError):  # this starts them on their way to the disk, so `seal` waits less
                os.posix_fadvise(self._file.fileno(), start, 0, os.POSIX_FADV_DONTNEED)
            self._unsent = 0

    def take_back(self, into: IO[bytes]) -> None:
        self._file.seek(0)
        shutil.copyfileobj(self._file, into)
        self._file.seek(0)
        self._file.truncate()
        self._unsent = 0

    def reveal(self) -> None:
        if self._revealed:
            return
        with self.reporting_errors():
            if self._target.exists():
                self._previous = self._target.rename(self._hidden("previous"))
            self._draft.replace(self._target)
        self._revealed = True

    def seal(self) -> None:
        self.flush()
        with self.reporting_errors():
            os.fsync(self._file.fileno())

    def commit(self) -> None:
        with self.reporting_errors():
            if not self._revealed:
                self._draft.replace(self._target)
            elif self._previous:
                self._previous.unlink()
        self._previous = None

    def close(self) -> None:
        super().close()
        self._draft.unlink(missing_ok=True)
        if self._previous:
            # Live input cannot be read again, so its answers are kept as well as the earlier file.
            with suppress(OSError):
                partial = self._target.replace(self._target.with_suffix(f".partial{self._target.suffix}"))
                _log.warning("%s is as it was before; this run's answers are in %s", self.name, partial)
            self._previous.replace(self._target)

    def _remove_orphans(self) -> None:
        """A run that was killed could not remove its draft."""
        for draft in self._target.parent.glob(f".{glob.escape(self._target.name[:40])}.{'?' * 8}.draft"):
            with suppress(OSError), draft.open("ab") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                draft.unlink()

    def _hidden(self, role: str) -> Path:
        return self._target.with_name(f".{self._target.name[:40]}.{secrets.token_hex(4)}.{role}")


def discard_drafts() -> None:
    """For a process that must exit without unwinding."""
    for destination in list(_drafts):
        with suppress(OSError):
            destination.close()


def is_stream(name: str) -> bool:
    """Tell whether `name` is standard output, a pipe or a device, none of which can be replaced."""
    if name in STANDARD_OUTPUT or name.startswith("/dev/fd/"):
        return True
    return os.path.exists(name) and not os.path.isfile(name) and not os.path.isdir(name)


def open_destination(name: str) -> Destination:
    """Open `name` now, so that a path that cannot be written fails before the work starts."""
    if name in STANDARD_OUTPUT:
        return _StandardOutput()
    try:
        if is_stream(name):
            return Destination(name, open(name, "wb"))
        target = Path(os.path.realpath(name))
        if target.is_dir():
            raise OSError(errno.EISDIR, "it is a folder")
        if not target.parent.is_dir():
            raise OSError(errno.ENOENT, f"there is no folder {os.path.dirname(name) or target.parent}")
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError(errno.EACCES, "it is read-only")
        return _ReplacedFile(name, target)
    except OSError as error:
        raise UsageError(f"cannot write {name}: {error.strerror}") from error
