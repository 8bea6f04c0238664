"""Machine code on disk, keyed on everything that went into it.

numba's own cache misses on closures, overlooks edits to a callee in another file, and needs numba imported.
"""

import contextlib
import functools
import hashlib
import importlib.util
import logging
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path

import llvmlite
import msgpack

from lollipy.native.library import MachineCode, host

_ENGINE_FOLDERS = ("api", "kernel", "native")
_CHECKSUM_BYTES = 32
_log = logging.getLogger("lollipy")
_in_memory: dict[str, MachineCode] = {}
_building: dict[str, threading.Lock] = {}


def cache_folder() -> Path:
    if chosen := os.environ.get("LOLLIPY_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "lollipy")


@functools.cache
def engine_fingerprint() -> str:
    """A digest of the engine's compiled source, the same on every machine."""
    package = Path(__file__).parent.parent
    sources = [path for folder in _ENGINE_FOLDERS for path in sorted((package / folder).glob("*.py"))]
    sources += [package / "events.py", package / "labels.py"]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


@functools.cache
def _toolchain() -> str:
    # numba's version file is read, not imported: the import is most of a cold start.
    spec = importlib.util.find_spec("numba")
    numba = Path(spec.origin).with_name("_version.py").read_text() if spec and spec.origin else ""
    return repr((numba, llvmlite.__version__, sys.version_info[:2], host()))


def cached(what: str, fingerprint: str, make: Callable[[], MachineCode]) -> MachineCode:
    """Return the code for `fingerprint`, making and storing it if need be."""
    key = hashlib.sha256(f"{engine_fingerprint()} {_toolchain()} {fingerprint}".encode()).hexdigest()[:40]
    with _building.setdefault(key, threading.Lock()):
        if key not in _in_memory:
            path = cache_folder() / f"{key}.code"
            if (code := _read(path)) is None:
                _log.info("compiling %s; this takes some seconds, once", what)
                code = make()
                _write(path, code)
            _in_memory[key] = code
        return _in_memory[key]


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
