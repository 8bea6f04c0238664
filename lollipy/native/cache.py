"""Machine code on disk, keyed on everything that went into it.

numba's own cache misses on closures, overlooks edits to a callee in another file, and needs numba imported.
"""

import contextlib
import fcntl
import functools
import hashlib
import importlib.util
import logging
import os
import re
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

import llvmlite
import msgpack

from lollipy.native.library import MachineCode, host
from lollipy.native.sources import cache_folder, source_digest

_NO_EFFECT_ON_CODE = re.compile("NUMBA_(CACHE_|CUDA_|NUM_THREADS|THREADING_LAYER)")
_CHECKSUM_BYTES = 32
_log = logging.getLogger("lollipy")
_in_memory: dict[str, MachineCode] = {}
_building: dict[str, threading.Lock] = {}


@functools.cache
def _toolchain() -> str:
    versions = _version_file("numba", "_version.py"), _version_file("numpy", "version.py")
    return repr((*versions, llvmlite.__version__, sys.version_info[:2], host()))


def _version_file(package: str, name: str) -> str:
    """Read, not imported: importing numba is most of a cold start."""
    spec = importlib.util.find_spec(package)
    return Path(spec.origin).with_name(name).read_text() if spec and spec.origin else ""


def _numba_settings() -> str:
    names = (name for name in os.environ if name.startswith("NUMBA_") and not _NO_EFFECT_ON_CODE.match(name))
    file = Path(".numba_config.yaml")
    return repr((sorted((name, os.environ[name]) for name in names), file.is_file() and file.read_bytes()))


def cached(what: str, fingerprint: str | None, make: Callable[[], MachineCode]) -> MachineCode:
    """Return a unit of machine code, calling `make` and storing its result if need be.

    The key covers the module that defines `make` and all that it imports from this package. `fingerprint`
    stands for anything else that goes in. It is None if that cannot be told, and then nothing is stored.
    """
    if fingerprint is None:
        _announce(f"compiling {what}; it uses a value that cannot be cached, so every start compiles it")
        return make()
    sources = source_digest(getattr(make, "func", make).__module__)
    key = hashlib.sha256(f"{sources} {_toolchain()} {_numba_settings()} {fingerprint}".encode()).hexdigest()[
        :40
    ]
    with _building.setdefault(key, threading.Lock()):
        if key not in _in_memory:
            path = cache_folder() / f"{key}.code"
            if (code := _read(path)) is None:
                _announce(f"compiling {what}; this takes some seconds, once")
                with _sole_compiler(path):
                    if (code := _read(path)) is None:
                        code = make()
                        _write(path, code)
            _in_memory[key] = code
        return _in_memory[key]


@contextlib.contextmanager
def _sole_compiler(path: Path) -> Iterator[None]:
    """Wait for any process that is compiling the same code. Where files cannot be locked, each compiles."""
    lock = path.with_suffix(".lock")
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context(lock.open("a")), fcntl.LOCK_EX)
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                lock.unlink()


def _announce(text: str) -> None:
    """Someone who is watching is told, unless they have set up logging to show or to hide this."""
    _log.info(text)
    if _log.level or _log.isEnabledFor(logging.INFO) or sys.stderr is None:
        return
    is_notebook = type(sys.stderr).__module__.partition(".")[0] in ("ipykernel", "marimo")
    with contextlib.suppress(OSError, ValueError):  # standard error may be closed
        if is_notebook or sys.stderr.isatty():
            sys.stderr.write(f"lollipy: {text}\n")
            sys.stderr.flush()


def _read(path: Path) -> MachineCode | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, body = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return MachineCode(*msgpack.unpackb(body)) if hashlib.sha256(body).digest() == checksum else None


def _write(path: Path, code: MachineCode) -> None:
    """Write by renaming, so that processes that compile at once never see half a file."""
    body, draft = msgpack.packb(code), None
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        descriptor, draft = tempfile.mkstemp(dir=path.parent, suffix=".part")
        with open(descriptor, "wb") as file:
            file.write(hashlib.sha256(body).digest() + body)
        os.replace(draft, path)
    except OSError as error:
        _log.warning(
            "cannot keep compiled code in %s (%s), so every run will compile; "
            "set LOLLIPY_CACHE to a writable folder",
            path.parent,
            error.strerror,
        )
        if draft:
            with contextlib.suppress(OSError):
                os.unlink(draft)
