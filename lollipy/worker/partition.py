"""One partition: the kernel's records, and the questions that the coordinator can ask of them."""

import ctypes
import functools
import math
import struct
import sys
from collections.abc import Iterator
from typing import Any

from lollipy.errors import EngineError, PluginError
from lollipy.kernel import records
from lollipy.kernel.entries import Kernel
from lollipy.kernel.records import (
    NARROW_EDGE_BYTES,
    NO_SLOT,
    NO_VERTEX,
    VERTEX_BYTES,
    WIDE_EDGE_BYTES,
    Buffer,
    Call,
    Core,
)
from lollipy.native.library import CompiledCodeError, load
from lollipy.native.structs import Address, Struct, view
from lollipy.worker.segment import map_for_writing
from lollipy.worker.setup import Setup

Answer = tuple[Any, memoryview | bytes]  # a value for msgpack, and packed records
_SERIAL_BYTES = 8
_MOST_GATHERED_BYTES = 8 << 20  # of messages that wait for the end of a long run of additions


def half_event_size(windowed: bool) -> int:
    return ctypes.sizeof(records.HalfEvent) - (0 if windowed else _SERIAL_BYTES)


def contents(buffer: Buffer) -> memoryview:
    return view(buffer.base, buffer.size * buffer.stride)


def buffers_in(record: Struct) -> Iterator[Buffer]:
    for name, *_ in record._fields_:
        member = getattr(record, name)
        if isinstance(member, Buffer):
            yield member
        elif isinstance(member, Struct) and not isinstance(member, records.Arena):
            yield from buffers_in(member)


def explain(error: CompiledCodeError) -> Exception:
    if issubclass(error.kind, MemoryError):
        return EngineError("a worker ran out of memory")
    return PluginError(f"the algorithm raised an exception; compile=false shows its full traceback\n{error}")


class Partition:
    """Its vertex records lie in the shared segment `segment`, if there is one."""

    def __init__(self, setup: Setup, worker: int, segment: int | None = None) -> None:
        layout = setup.layout
        self.kernel = Kernel(setup.kernel, keep_gil=setup.handlers is None)
        self.core = core = Core(placement=setup.placement(), worker=worker, windowed=setup.windowed)
        self.address = ctypes.addressof(core)
        self.event_size = half_event_size(setup.windowed)
        self.message_size = layout.message_size
        self.outboxes = (Buffer * setup.workers)(*[Buffer(stride=layout.message_size)] * setup.workers)
        self.remote_messages = 0
        self._own_box = self.outboxes[worker]
        self._vertices = core.vertices
        self._results = struct.Struct(layout.result_format)
        self._segment, self._mapping = segment, None
        self._pinned: list[ctypes.Array] = []

        core.combine, core.weighted = layout.combine, layout.weighted
        for kind in layout.keep_lowest:
            core.keeps_lowest[kind] = True
        if setup.handlers:
            addresses = load(setup.handlers).addresses
            core.deliver, core.announce = addresses["deliver"], addresses["announce"]
        else:
            core.deliver = core.announce = self.kernel.addresses["interpret"]
        core.floor = math.inf
        core.outboxes = ctypes.addressof(self.outboxes)
        core.blank_vertex = self._pin(bytes(VERTEX_BYTES) + layout.blank_state)
        self._buffers = [*buffers_in(core), *self.outboxes, core.arena.chunks, core.fixed_arena.chunks]
        for buffer in (*buffers_in(core), core.arena.chunks, core.fixed_arena.chunks):
            buffer.stride = ctypes.sizeof(records.Word)
        core.vertices.stride = core.changed_rows.stride = VERTEX_BYTES + len(layout.blank_state)
        core.inbox.stride = core.parcels.stride = layout.message_size
        for bucket in buffers_in(core.buckets):
            bucket.stride = ctypes.sizeof(records.Queued)
        core.index_shape.stride = ctypes.sizeof(records.IndexEntry)
        core.plain_keys.stride = core.interned_keys.stride = ctypes.sizeof(records.Cell)
        core.large_integers.stride = ctypes.sizeof(records.LargeInteger)
        core.sorted_events.stride = self.event_size
        spare_bytes = -self._results.size % 8
        core.earlier.stride = 2 * (self._results.size + spare_bytes)
        core.last_result_word = int.from_bytes(
            b"\xff" * (8 - spare_bytes) + bytes(spare_bytes), sys.byteorder, signed=True
        )
        self._lay_out(core.outgoing, Call.OUT_EDGE, layout.blank_out_edge, True)
        self._lay_out(core.incoming, Call.IN_EDGE, layout.blank_in_edge, layout.watch_in_edges)

    def _lay_out(self, side: records.Side, call: Call, blank_state: bytes, watched: bool) -> None:
        blank = bytes(NARROW_EDGE_BYTES) + blank_state + bytes(_SERIAL_BYTES if self.core.windowed else 0)
        side.blank = self._pin(blank + bytes(WIDE_EDGE_BYTES - NARROW_EDGE_BYTES))
        side.shape.stride, side.state_size = len(blank), len(blank_state)
        side.call, side.watched = call, watched
        side.tables.stride = ctypes.sizeof(records.Table)
        side.touched.stride = side.fresh.stride = ctypes.sizeof(records.Note)

    def _pin(self, data: bytes) -> Address:
        self._pinned.append(ctypes.create_string_buffer(data))
        return ctypes.addressof(self._pinned[-1])

    def close(self) -> None:
        if self._segment is not None:
            self._vertices.base = 0
        for buffer in (*buffers_in(self.core), *self.outboxes):
            self.kernel.free_buffer(ctypes.addressof(buffer))
        for arena in (self.core.arena, self.core.old_arena, self.core.fixed_arena):
            self.kernel.free_arena(ctypes.addressof(arena))

    def begin(self, phase: int, events: Address = 0, count: int = 0) -> None:
        if count:
            self.make_room(count)
        self.kernel.begin(self.address, phase, events, count)

    def make_room(self, vertices: int) -> None:
        if self._segment is not None and self._vertices.size + vertices > self._vertices.capacity:
            self._grow_segment(self._segment, vertices)

    def _grow_segment(self, segment: int, extra: int) -> None:
        vertices = self._vertices
        capacity = vertices.size + max(extra, vertices.size // 4, 1024)
        self._mapping = mapping = map_for_writing(segment, capacity * vertices.stride)  # type: ignore[assignment]
        vertices.base, vertices.capacity = ctypes.addressof(ctypes.c_char.from_buffer(mapping)), capacity

    def attachment(self, messages: memoryview) -> Any:
        """What must travel along with these outgoing messages."""
        return None

    def receive(self, messages: memoryview | bytes, attachment: Any) -> None:
        self._append(self._own_box, messages)

    def _append(self, buffer: Buffer, items: memoryview | bytes) -> None:
        count = len(items) // buffer.stride
        view(self.kernel.reserve(ctypes.addressof(buffer), count), len(items))[:] = items
        buffer.size += count

    def _keep(self, anchors: list[int] | None) -> None:
        """Name the vertices that stay without an edge, or pass None if all do."""
        self.core.drops_isolated, self.core.anchors.size = anchors is not None, 0
        if anchors:
            self._append(self.core.anchors, struct.pack(f"={len(anchors)}q", *sorted(anchors)))

    def python_objects(self) -> list[Any]:
        """All that the algorithm holds outside the store."""
        return []

    def python_bytes(self) -> int:
        return 0

    def mail_is_full(self) -> bool:
        return sum(box.size for box in self.outboxes) * self.message_size > _MOST_GATHERED_BYTES

    def holds_messages(self) -> bool:
        core = self.core
        return core.inbox_read < core.inbox.size or core.queued > 0 or any(box.size for box in self.outboxes)

    def owns(self, key: int) -> bool:
        return (
            self.kernel.find_owner(self.address, key) == self.core.worker
        )  # a Core starts with its Placement

    def values(self, slot: int) -> tuple:
        state = self._vertices.base + slot * self._vertices.stride + VERTEX_BYTES
        return self._results.unpack(view(state, self._results.size))

    # Requests, by the name that the coordinator sends.

    def configure(self, parameters: list) -> Answer:
        packed, _, _, anchors = parameters
        self.core.parameters = self._pin(packed)
        self._keep(anchors)
        return None, b""

    def large_integers(self, request: list) -> Answer:
        """Learn the values of integer ids that are not their own keys: all of them, or the newest."""
        rows, is_whole = request
        if is_whole:
            self.core.large_integers.size = 0
        if rows:
            self._append(self.core.large_integers, rows)
        return None, b""

    def names_in_use(self, _: None) -> Answer:
        """The keys of names that this partition can still mention, and perhaps a few other numbers."""
        return self._transfer.names_in_use()

    def read(self, key: int) -> Answer:
        slot = self.kernel.locate(self.address, key)
        return None if slot == NO_SLOT else self.values(slot), b""

    def climb(self, request: list[int]) -> Answer:
        """Follow a column of vertices from `key` for as long as they are in this partition."""
        key, column = request
        trail: list[int] = []
        while key != NO_VERTEX and self.owns(key) and len(trail) <= self._vertices.size:
            if (slot := self.kernel.locate(self.address, key)) == NO_SLOT:
                return None, b""
            trail.append(key := self.values(slot)[column])
        return trail, b""

    def rows(self, _: None) -> Answer:
        """Every record, unless the coordinator can read them itself. Some may be of removed vertices."""
        records = contents(self._vertices)
        has_gaps = self._vertices.size != self.core.vertex_count
        return [len(records), has_gaps, None], b"" if self._segment is not None else records

    def changes(self, _: None) -> Answer:
        self.kernel.remember(self.address, True)
        return None, contents(self.core.changed_rows)

    def unreported(self, _: None) -> Answer:
        """Like `changes`, but since the last query of either kind, and nothing is remembered."""
        return self._transfer.unreported()

    def transfer(self, request: list) -> Answer:
        """A method of `Transfer`, and its arguments."""
        return getattr(self._transfer, request[0])(*request[1:])

    @functools.cached_property
    def _transfer(self) -> Any:
        from lollipy.worker.transfer import open_transfer

        return open_transfer(self)

    def counters(self, _: None) -> Answer:
        core = self.core
        buffered = sum(buffer.capacity * buffer.stride for buffer in self._buffers)
        fixed = ctypes.sizeof(core) + sum(map(len, self._pinned))
        return {
            "vertices": core.vertex_count,
            "edges": core.outgoing.edges,
            "half_events": core.half_events,
            "missing_removals": core.missing_removals,
            "remote_messages": self.remote_messages,
            "received": core.received[:],
            "memory_bytes": core.arena.reserved
            + core.fixed_arena.reserved
            + buffered
            + fixed
            + self.python_bytes(),
        }, b""
