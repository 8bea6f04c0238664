"""Reading single vertices straight from the workers' shared memory, while all is quiet.

Only its worker knows where a vertex lies. So this keeps an index of its own, which it builds once the round
trips that it would have saved have cost as much. The index may be out of date, and each record that it
points to is checked. Whatever is not found here is asked of the worker.
"""

import struct
from bisect import bisect_left

import numpy as np

from lollipy.coordinator.graph.pipeline import Pipeline
from lollipy.kernel.layout import Layout
from lollipy.kernel.records import ANNOUNCED, VERTEX_BYTES, Vertex
from lollipy.thresholds import THRESHOLDS

_VERTICES_PER_ROUND_TRIP = 1000  # that can be indexed in the same time
_KEY_AND_FLAGS = struct.Struct(f"=q{Vertex.offset_of('flags') - 8}xI")


class SharedReader:
    """Reads the main view's rows from the workers' shared memory. Its results must be numbers."""

    def __init__(self, pipeline: Pipeline, layout: Layout) -> None:
        self._pipeline = pipeline
        self._stride = VERTEX_BYTES + len(layout.blank_state)
        self._results = struct.Struct(layout.result_format)
        self._indexes: list[tuple[memoryview, memoryview]] = []  # by worker: sorted keys, and their slots
        self._misses, self._patience = 0, THRESHOLDS.fewest_missed_reads

    def read(self, key: int) -> tuple | None:
        """The vertex's results, or None if its worker must be asked."""
        pipeline = self._pipeline
        if (
            not pipeline.is_open
            or pipeline.pending.count
            or not pipeline.guarded(pipeline.cluster.is_readable)
        ):
            return None
        if self._indexes:
            keys, slots = self._indexes[owner := pipeline.router.owner(key)]
            if (place := bisect_left(keys, key)) < len(keys):
                start = slots[place] * self._stride
                rows = pipeline.cluster.shared_rows(owner, start + self._stride)
                found, flags = _KEY_AND_FLAGS.unpack_from(rows, start)
                if found == key and flags & ANNOUNCED:
                    return self._results.unpack_from(rows, start + VERTEX_BYTES)
        self._misses += 1
        if self._misses >= self._patience:
            self._index_if_due()
        return None

    def _index_if_due(self) -> None:
        counts = [size // self._stride for (size, _, _), _ in self._pipeline.ask("rows")]
        self._patience = max(sum(counts) // _VERTICES_PER_ROUND_TRIP, THRESHOLDS.fewest_missed_reads)
        if self._misses >= self._patience:
            self._indexes, self._misses = [self._index(*share) for share in enumerate(counts)], 0

    def _index(self, worker: int, count: int) -> tuple[memoryview, memoryview]:
        offsets = [0, Vertex.offset_of("flags")]
        dtype = np.dtype(
            {"names": ["key", "flags"], "formats": ["i8", "u4"], "offsets": offsets, "itemsize": self._stride}
        )
        rows = np.frombuffer(self._pipeline.cluster.shared_rows(worker, count * self._stride), dtype)
        slots = np.flatnonzero(rows["flags"] & ANNOUNCED).astype(np.uint32)
        keys = rows["key"][slots]
        order = np.argsort(keys)
        return keys[order].data, slots[order].data
