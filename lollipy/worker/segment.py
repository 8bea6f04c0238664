"""Shared memory for a partition's vertex records: the worker writes, and the coordinator reads when quiet."""

import errno
import mmap
import os
import threading
from multiprocessing import shared_memory
from types import SimpleNamespace

from lollipy.errors import EngineError

_CAN_GROW = hasattr(os, "posix_fallocate")
_FIXED_SIZE = 1 << 34  # where a segment's size is set once; its pages are still taken only on first use
_creating = threading.Lock()


def create_segment() -> int:
    """Return the descriptor of a new segment. Its name is gone at once, so no crash can leave it behind."""
    with _creating:
        # The resource tracker is a process that exists to unlink names, and would outlive the engine.
        tracker = shared_memory.resource_tracker  # type: ignore[attr-defined]
        ignore = SimpleNamespace(register=lambda *_: None, unregister=lambda *_: None)
        shared_memory.resource_tracker = ignore  # type: ignore[attr-defined]
        try:
            memory = shared_memory.SharedMemory(create=True, size=mmap.PAGESIZE if _CAN_GROW else _FIXED_SIZE)
            memory.unlink()
        finally:
            shared_memory.resource_tracker = tracker  # type: ignore[attr-defined]
    try:
        return os.dup(memory._fd)  # type: ignore[attr-defined]
    finally:
        memory.close()


def map_for_writing(descriptor: int, size: int) -> mmap.mmap:
    """Grow a segment in place. Space is reserved now, or a full /dev/shm would be SIGBUS on first write."""
    if _CAN_GROW:
        try:
            os.posix_fallocate(descriptor, 0, size)
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise
            raise EngineError(
                f"/dev/shm has no room for {size / 2**20:,.1f} MiB of vertices in one worker. Make it larger "
                "(docker run --shm-size=1g, or mount -o remount,size=1g /dev/shm), "
                "or use workers=1, which needs none."
            ) from None
    return mmap.mmap(descriptor, size)


class SegmentReader:
    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self._mapping: mmap.mmap | None = None

    def read(self, size: int) -> memoryview:
        """The first `size` bytes. Copy them before the worker goes on."""
        if self._mapping is None or len(self._mapping) < size:
            self._mapping = mmap.mmap(self.descriptor, 0, prot=mmap.PROT_READ)
        return memoryview(self._mapping)[:size]

    def close(self) -> None:
        self._mapping = None
        os.close(self.descriptor)
