"""The two requests of a sync. No event may come between them."""

import ctypes

import numpy as np

from lollipy.kernel.cursor import CopyRow
from lollipy.kernel.records import Buffer
from lollipy.native.library import MachineCode
from lollipy.native.unit import Unit, address
from lollipy.worker.buffers import Answer, contents
from lollipy.worker.store import Store
from lollipy.worker.sync.records import TableRows


def _compile() -> MachineCode:
    from lollipy.native.build import build
    from lollipy.worker.sync.matching import export_unmatched, match_rows

    return build({"match_rows": match_rows, "export_unmatched": export_unmatched})


CODE = Unit("sync", _compile, match_rows=2, export_unmatched=3)


class Matcher:
    def __init__(self, store: Store) -> None:
        self._store, self._code = store, CODE.bind()

    def match(self, number: int, columns: bytes, count: int, first_word: int, replaces: bool) -> Answer:
        """The value is the request's `number`, and a byte for what became of each row."""
        outcomes = np.empty(count, np.uint8)
        rows = TableRows(
            address(np.frombuffer(columns, np.uint8)), count, address(outcomes), first_word, replaces
        )
        self._code.match_rows(self._store.address, ctypes.addressof(rows))
        return [number, outcomes.tobytes()], b""

    def unmatched(self, undirected: bool) -> Answer:
        copies = Buffer(stride=ctypes.sizeof(CopyRow) + self._store.record.copy_bytes)
        self._code.export_unmatched(self._store.address, ctypes.addressof(copies), undirected)
        found = bytes(contents(copies))
        self._store.kernel.free_buffer(ctypes.addressof(copies))
        return None, found
