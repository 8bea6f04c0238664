"""The graph of one partition, in which each view has a few bytes of every edge."""

import ctypes
from collections.abc import Sequence

from lollipy.kernel import records
from lollipy.kernel.entries import Kernel
from lollipy.kernel.records import (
    NARROW_EDGE_BYTES,
    WIDE_EDGE_BYTES,
    Combine,
    Side,
    ViewEdgeLayout,
    ViewState,
)
from lollipy.native.structs import view
from lollipy.thresholds import THRESHOLDS
from lollipy.worker.buffers import buffers_in, fill
from lollipy.worker.setup import Setup

_SERIAL_BYTES = 8


class Store:
    def __init__(self, setup: Setup) -> None:
        layout = setup.layout
        self.kernel = Kernel(setup.kernel, keep_gil=setup.handlers is None)
        self.record = record = records.Store(placement=setup.placement(), windowed=setup.windowed)
        self.address = ctypes.addressof(record)
        self.sides = record.outgoing, record.incoming
        self._code, self._keeps_gil = setup.kernel, setup.handlers is None
        self._arenas = [record.fixed_arena, *(side.arena for side in self.sides)]
        self._buffers = [*buffers_in(record), *(arena.chunks for arena in self._arenas)]
        self._blanks = [ctypes.create_string_buffer(0), ctypes.create_string_buffer(0)]
        self._blank_attributes = ctypes.create_string_buffer(layout.blank_attributes)

        for buffer in self._buffers:
            buffer.stride = ctypes.sizeof(records.Word)
        record.combine = layout.combine
        record.limits = records.Limits(*(getattr(THRESHOLDS, name) for name, *_ in records.Limits._fields_))
        self._patience = int(1e9 * (setup.timeout or THRESHOLDS.endless_seconds))
        if not setup.timeout:
            record.least_work, record.work_per_item = (
                THRESHOLDS.endless_work,
                THRESHOLDS.endless_work_per_item,
            )
        record.index_shape.stride = ctypes.sizeof(records.IndexEntry)
        record.plain_keys.stride = record.interned_keys.stride = ctypes.sizeof(records.Cell)
        record.large_integers.stride = ctypes.sizeof(records.LargeInteger)
        record.sorted_events.stride = setup.event_size
        record.carried_bytes, record.copy_bytes = setup.carried_bytes, layout.copy_bytes
        serials = ctypes.sizeof(records.Cell) * records.SERIALS_PER_RUN * setup.windowed
        record.run_bytes = ctypes.sizeof(records.Run) + serials
        if layout.copy_bytes:
            record.run_bytes, record.widths = records.DETAILS_OFFSET + layout.copy_bytes, records.WIDE_WEIGHT
        record.attributes.stride = 2 * len(layout.blank_attributes)
        record.blank_attributes = ctypes.addressof(self._blank_attributes)
        for incoming, side in enumerate(self.sides):
            side.incoming = bool(incoming)
            side.tables.stride = ctypes.sizeof(records.Table)
            side.touched.stride = side.fresh.stride = ctypes.sizeof(records.Note)
            header = bytes(records.Edge(flags=record.widths)) + bytes(8 if layout.copy_bytes else 4)
            self._set_blank(side, header + bytes(_SERIAL_BYTES * setup.windowed))
            side.shape.stride = len(header) + _SERIAL_BYTES * setup.windowed

    @property
    def memory_bytes(self) -> int:
        buffered = sum(buffer.capacity * buffer.stride for buffer in self._buffers)
        return sum(arena.reserved for arena in self._arenas) + buffered + ctypes.sizeof(self.record)

    def set_views(self, view_states: Sequence[ViewState]) -> None:
        """Make these the views. The first is the engine's own."""
        record = self.record
        fill(self.kernel, record.views, [*map(ctypes.addressof, view_states)])
        record.first = ctypes.addressof(view_states[0])  # type: ignore[assignment]
        record.all_views = sum(view_state.bit for view_state in view_states)
        record.mixed = record.copy_bytes > 0 or any(view_state.apart for view_state in view_states)
        record.patience = self._patience if len(view_states) > 1 else 0
        record.failed, record.gave_up = record.failed & record.all_views, record.gave_up & record.all_views
        for view_state in view_states:
            view_state.catches = len(view_states) > 1 and not view_state.interpreter
        record.outgoing.watched = True
        record.incoming.watched = record.mixed or any(
            view_state.in_layout.watches for view_state in view_states
        )
        summed, record.sums = (
            record.sums,
            any(view_state.combine == Combine.SUM for view_state in view_states),
        )
        if record.sums and not summed:
            self.kernel.start_summing(self.address)
        if self._keeps_gil != any(view_state.interpreter for view_state in view_states):
            self._keeps_gil = not self._keeps_gil
            self.kernel = Kernel(self._code, keep_gil=self._keeps_gil)

    def replace_bytes(
        self, old: ViewState | None, new: ViewState | None, blanks: Sequence[bytes] = (b"", b"")
    ) -> None:
        """In every edge, put the new view's bytes where the old one's are, or after all the others."""
        view_states = [ViewState.from_address(address) for address in self._view_addresses()]
        for side, blank in zip(self.sides, blanks, strict=True):
            stride = side.shape.stride
            start, size = stride - _SERIAL_BYTES * self.record.windowed, 0
            if old:
                start, size = _edge_layout(old, side).state, _edge_layout(old, side).size
            edge = bytes(view(side.blank, stride))
            self._set_blank(side, edge[:start] + blank + edge[start + size :])
            side.splice_at, side.splice_bytes = start, len(blank) - size
            later = (
                view_states[[view_state.bit for view_state in view_states].index(old.bit) + 1 :]
                if old
                else []
            )
            for edge_layout in (_edge_layout(view_state, side) for view_state in later):
                edge_layout.state += side.splice_bytes
                edge_layout.view_edge += side.splice_bytes
            if new:
                edge_layout = _edge_layout(new, side)
                edge_layout.state, edge_layout.view_edge, edge_layout.size = (
                    start,
                    start + edge_layout.state_size,
                    len(blank),
                )
            if side.splice_bytes:
                self.kernel.splice_edges(self.address, ctypes.addressof(side))

    def close(self) -> None:
        for buffer in buffers_in(self.record):
            self.kernel.free_buffer(ctypes.addressof(buffer))
        for arena in (*self._arenas, self.record.old_arena):
            self.kernel.free_arena(ctypes.addressof(arena))

    def _view_addresses(self) -> list[int]:
        views = self.record.views
        return view(views.base, views.size * views.stride).cast("q").tolist()

    def _set_blank(self, side: Side, edge: bytes) -> None:
        self._blanks[side.incoming] = ctypes.create_string_buffer(
            edge + bytes(WIDE_EDGE_BYTES - NARROW_EDGE_BYTES)
        )
        side.blank = ctypes.addressof(self._blanks[side.incoming])


def _edge_layout(view_state: ViewState, side: Side) -> ViewEdgeLayout:
    return view_state.in_layout if side.incoming else view_state.out_layout
