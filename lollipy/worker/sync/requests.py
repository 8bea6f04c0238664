"""The requests of a sync. `packed` is the bytes of a `Buckets`."""

import ctypes

import numpy as np

from lollipy.kernel.cursor import CopyRow
from lollipy.kernel.records import Buffer, Column, ViewState
from lollipy.native.library import MachineCode
from lollipy.native.unit import Unit, address
from lollipy.worker.buffers import Answer, contents
from lollipy.worker.store import Store
from lollipy.worker.sync.records import Buckets

_ARITIES = {"add_rows": 5, "add_edges": 3, "export_buckets": 4, "find_vertices": 4, "number_rows": 5}


def _compile() -> MachineCode:
    from lollipy.native.build import build
    from lollipy.worker.sync import checksums

    return build({name: getattr(checksums, name) for name in _ARITIES})


CODE = Unit("sync", _compile, **_ARITIES)


class Matcher:
    def __init__(self, store: Store) -> None:
        self._store, self._code = store, CODE.bind()

    def sums(self, packed: bytes) -> Answer:
        buckets, listed = Buckets.from_buffer_copy(packed), Buffer(stride=8)
        buckets.cells = address(sums := np.zeros(1 << buckets.bits, np.int64))
        self._code.add_edges(self._store.address, *map(ctypes.addressof, (buckets, listed)))
        self._store.kernel.free_buffer(ctypes.addressof(listed))
        return None, sums.data.cast("B")

    def copies(self, packed: bytes, wanted: bytes) -> Answer:
        """`wanted` has a bit for each bucket of each worker."""
        buckets, listed, record = Buckets.from_buffer_copy(packed), Buffer(stride=8), self._store.record
        worker = ViewState.from_address(record.first).worker  # type: ignore[arg-type]
        own = np.frombuffer(wanted, np.uint8).reshape(record.placement.workers, -1)[worker]
        buckets.cells = address(_held := np.unpackbits(own))
        copies = Buffer(stride=ctypes.sizeof(CopyRow) + record.copy_bytes)
        self._code.export_buckets(self._store.address, *map(ctypes.addressof, (buckets, listed, copies)))
        found = bytes(contents(copies))
        for buffer in (listed, copies):
            self._store.kernel.free_buffer(ctypes.addressof(buffer))
        return None, found

    def vertices(self, rows: bytes, count: int) -> Answer:
        """A byte for each row, which is 1 if this partition has that vertex just as the row gives it."""
        column, found = (
            Column(address(np.frombuffer(rows, np.uint8)), len(rows) // count),
            np.zeros(count, bool),
        )
        self._code.find_vertices(self._store.address, ctypes.addressof(column), count, address(found))
        return None, found.tobytes()
