"""The locks that keep a state folder to one writer, or to any number of readers.

A lock on the folder itself excludes every process on this machine, of any release, but NFS shows other
hosts only the locks on regular files. So a writer also holds the file `lock`, and a reader, which must write
nothing, holds `checkpoint`. Each takes its own file first and then tries the other's, so of two that start
at once, at least one sees the other.
"""

import errno
import fcntl
import logging
import os
from contextlib import suppress
from pathlib import Path

_WITHOUT_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
_log = logging.getLogger("lollipy")


class FolderLock:
    """Raises BlockingIOError if another holds the folder. It takes over the folder's `descriptor`."""

    def __init__(self, path: Path, descriptor: int, *, write: bool) -> None:
        self._file, self._checkpoint = path / "lock", path / "checkpoint"
        self._mode = (fcntl.LOCK_EX if write else fcntl.LOCK_SH) | fcntl.LOCK_NB
        self._access = (os.O_RDWR if write else os.O_RDONLY) | os.O_NONBLOCK  # NFS asks for the right access
        self._held, self._owner = [descriptor], os.getpid()
        self._removes_file = False
        try:
            fcntl.flock(descriptor, self._mode)
            self._exclude_other_hosts(write)
        except BaseException:
            self.release()
            raise

    def adopt_file(self) -> None:
        """The folder has proved to be ours, so an empty `lock` that was found there is left from a crash."""
        with suppress(OSError):
            self._removes_file |= self._file.stat().st_size == 0

    def release(self) -> None:
        if os.getpid() == self._owner:  # a fork closes its copies, and no more
            if self._removes_file and self._held:
                with suppress(OSError):
                    self._file.unlink()
            for descriptor in reversed(self._held):
                with suppress(OSError):
                    fcntl.flock(descriptor, fcntl.LOCK_UN)  # else a fork would keep it locked
        while self._held:
            os.close(self._held.pop())

    def _exclude_other_hosts(self, write: bool) -> None:
        try:
            if write:
                self._hold_file()
            else:
                self._hold_if_there(self._checkpoint)
            if self._hold_if_there(self._checkpoint if write else self._file):
                os.close(self._held.pop())
        except OSError as error:
            if error.errno not in _WITHOUT_LOCKS:
                raise
            _log.warning(
                "%s is on a file system without locks, so nothing keeps another host from using it too",
                self._file.parent,
            )

    def _hold_file(self) -> None:
        """Its last holder removes the file, so make sure that the one which is locked still has the name."""
        while True:
            is_new = False
            with suppress(FileExistsError):
                os.close(os.open(self._file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600))
                is_new = True
            with suppress(FileNotFoundError):
                self._held.append(descriptor := os.open(self._file, self._access | os.O_NOFOLLOW))
                try:
                    fcntl.flock(descriptor, self._mode)
                except OSError as error:
                    self._removes_file = is_new and error.errno in _WITHOUT_LOCKS
                    raise
                with open(self._file, "rb") as named:  # unlike stat, this makes NFS ask its server
                    if os.path.sameopenfile(descriptor, named.fileno()):
                        self._removes_file = is_new
                        return

    def _hold_if_there(self, path: Path) -> bool:
        try:
            self._held.append(os.open(path, self._access))
        except OSError:
            return False  # if it matters, reading the file will say why
        fcntl.flock(self._held[-1], self._mode)
        return True
