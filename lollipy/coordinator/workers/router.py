"""The coordinator's handle on the kernel's router."""

import ctypes
from collections.abc import Iterable

import numpy as np

from lollipy.kernel import records
from lollipy.kernel.entries import Kernel
from lollipy.kernel.layout import Layout
from lollipy.kernel.records import Buffer, Combine
from lollipy.native.structs import Address
from lollipy.options import EngineOptions
from lollipy.thresholds import THRESHOLDS
from lollipy.worker.setup import Setup


class Router:
    """Splits a batch among the workers.

    After `route`, `halves` holds each worker's events and `plan` has the epochs.
    """

    def __init__(self, setup: Setup, options: EngineOptions) -> None:
        self._kernel = Kernel(setup.kernel)
        self._halves = (Buffer * setup.workers)(*[Buffer(stride=setup.event_size)] * setup.workers)
        self.halves = list(self._halves)
        self._record = record = records.Router(
            placement=setup.placement(),
            undirected=options.undirected,
            replace=options.duplicates == "replace",
            per_deletion=options.epochs == "per_deletion",
            drops_isolated=options.isolated == "drop",
            windowed=setup.windowed,
            fewest_short_events=THRESHOLDS.fewest_short_events,
            event_size=setup.event_size,
            carried_bytes=setup.carried_bytes,
            halves=ctypes.addressof(self._halves),
        )
        record.plan.stride = record.arena.chunks.stride = ctypes.sizeof(records.Word)
        record.removed_shape.stride = ctypes.sizeof(records.IndexEntry)
        self._address, self.plan = ctypes.addressof(record), record.plan
        self.placement = record.placement
        self.epochs = 0
        self.serve([setup.layout])

    def serve(self, layouts: Iterable[Layout]) -> None:
        """Plan epochs that suit all of these views."""
        self._record.additions_only_improve = not any(
            layout.combine == Combine.SUM
            or layout.blank_attributes
            or (layout.edge_words and not any(layout.hears_copies))
            for layout in layouts
        )

    def carry(self, attributes: np.ndarray) -> None:
        """Take a row of attributes for each coming event that adds. The caller keeps them alive."""
        self._record.carried = attributes.ctypes.data

    @property
    def memory_bytes(self) -> int:
        buffers = (*self.halves, self.plan)
        return self._record.arena.reserved + sum(buffer.capacity * buffer.stride for buffer in buffers)

    def route(self, columns: Address, start: int, stop: int, more_follow: bool = False) -> None:
        self._record.gathers = more_follow
        self.epochs += self._kernel.route(self._address, columns, start, stop)

    def owner(self, key: int) -> int:
        return self._kernel.find_owner(self._address, key)  # a Router starts with its Placement

    def owners(self, keys: np.ndarray) -> np.ndarray:
        keys, owners = np.ascontiguousarray(keys, np.int64), np.empty(len(keys), np.uint8)
        self._kernel.find_owners(self._address, keys.ctypes.data, owners.ctypes.data, len(keys))
        return owners

    def close(self) -> None:
        for buffer in (*self.halves, self.plan):
            self._kernel.free_buffer(ctypes.addressof(buffer))
        self._kernel.free_arena(ctypes.addressof(self._record.arena))
