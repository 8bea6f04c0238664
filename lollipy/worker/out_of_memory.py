"""Running out of memory, which each library reports in its own way, as one error of one line."""

import errno
import mmap
import re
import resource

from lollipy.errors import EngineError

# From the loader, C++, LLVM, Arrow and the C library, and from the traceback of a child process.
_SIGNS = re.compile(
    r"failed to map segment|cannot map zero-fill|cannot allocate memory|bad_alloc|out of memory"
    r"|(m|re)alloc of size \d+ failed|^\S*MemoryError\b",
    re.IGNORECASE | re.MULTILINE,
)
_NO_THREAD = re.compile(r"can't start new thread|Failed to launch worker thread")
_LIMITS = ((resource.RLIMIT_AS, "ulimit -v"), (resource.RLIMIT_DATA, "ulimit -d"))


class OutOfMemoryError(EngineError, MemoryError):
    """Callers may catch it as either."""


def out_of_memory(error: BaseException, who: str = "") -> OutOfMemoryError | None:
    """The error to raise in place of `error`, if that came from a lack of memory. `who` is what ran out."""
    if isinstance(error, OutOfMemoryError):
        return error
    start = f"{who} ran out of memory" if who else "out of memory"
    cause: BaseException | None = error
    for _ in range(8):  # libraries wrap each other's errors
        if cause is None:
            break
        if isinstance(cause, MemoryError) or getattr(cause, "kind", None) is MemoryError:
            return OutOfMemoryError(start + memory_limit())
        if text := _words_of_a_library(cause):
            if _NO_THREAD.search(text):
                return OutOfMemoryError(f"{start} or of threads{memory_limit()}")
            if getattr(cause, "errno", None) == errno.ENOMEM or _SIGNS.search(text):
                return OutOfMemoryError(start + memory_limit())
        cause = cause.__cause__ or cause.__context__
    return None


def _words_of_a_library(error: BaseException) -> str:
    """Other errors quote the user's data and file names, which may say anything."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    is_from_a_child = isinstance(error, EngineError) and "\n" in str(error)
    is_plain = (
        isinstance(error, OSError | ImportError | RuntimeError) or type(error).__name__ == "ArrowException"
    )
    return str(error) if is_plain or is_from_a_child else ""


def memory_limit() -> str:
    """A clause that names this process's limit, if it has one."""
    for kind, command in _LIMITS:
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            return f"; each process is limited to {limit / 1e6:,.0f} MB ({command})"
    return ""


def require_room(size: int) -> None:
    """Raise now, ahead of a library that would crash if it could not get `size` bytes."""
    try:
        mmap.mmap(-1, size, mmap.MAP_PRIVATE).close()
    except OSError:
        raise OutOfMemoryError("out of memory" + memory_limit()) from None
