"""One view's share of a partition, and the questions that the coordinator can ask of it."""

import ctypes
import functools
import math
import struct
import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from lollipy.errors import PluginError
from lollipy.kernel import records
from lollipy.kernel.entries import Kernel
from lollipy.kernel.records import MOST_SPREADS, NO_SLOT, NO_VERTEX, VERTEX_BYTES, Buffer, Delivery, ViewState
from lollipy.native.library import Library, MachineCode, load
from lollipy.native.structs import Address, view
from lollipy.thresholds import THRESHOLDS
from lollipy.worker.buffers import Answer, append, buffers_in, contents, fill
from lollipy.worker.segment import map_for_writing
from lollipy.worker.setup import Setup
from lollipy.worker.store import Store
from lollipy.worker.sums import make_sums


class View:
    can_share_rows = True
    has_attachments = False
    """Whether its messages need more than their records on the way to another worker."""

    def __init__(self, store: Store, setup: Setup, worker: int, number: int) -> None:
        self.store, self.number = store, number
        self.layout = layout = setup.layout
        self.name: str | None = None  # once there is another view to tell it from
        self.error: str | None = None  # why it failed, where Python found that out
        self.view_state = view_state = ViewState(
            placement=setup.placement(), worker=worker, store=store.address, bit=1 << number
        )
        self.address = ctypes.addressof(view_state)
        self.outboxes = (Buffer * setup.workers)(*[Buffer(stride=layout.message_size)] * setup.workers)
        self.anchors: list[int] | None = None
        """The vertices that stay without an edge for its sake, or None if all do."""
        self._own_box = self.outboxes[worker]
        self._vertices = view_state.vertices
        self._results = struct.Struct(layout.result_format)
        self._segment: int | None = None
        self._mapping: Any = None
        self._blank_vertex = ctypes.create_string_buffer(bytes(VERTEX_BYTES) + layout.blank_state)
        self._parameters = ctypes.create_string_buffer(0)

        view_state.combine, view_state.weighted, view_state.apart = (
            layout.combine,
            layout.weighted,
            layout.apart,
        )
        for kind in layout.keep_lowest:
            view_state.keeps_lowest[kind] = True
        if setup.handlers:
            addresses = self.load(setup.handlers).addresses
            view_state.deliver, view_state.announce = addresses["deliver"], addresses["announce"]
            view_state.filter = addresses.get("filter", 0)
            view_state.spreaders[:] = [addresses.get(f"spread_{kind}", 0) for kind in range(MOST_SPREADS)]
        else:
            view_state.deliver = view_state.announce = self.kernel.addresses["interpret"]
            view_state.spreaders[:] = [view_state.deliver] * MOST_SPREADS
        view_state.per_deletion, view_state.lasting_edge_state = setup.per_deletion, layout.lasting_edge_state
        view_state.start_over_beyond = math.inf if setup.per_deletion else layout.start_over_beyond
        view_state.ignores_edges_while_blank = layout.ignores_edges_while_blank
        view_state.floor = math.inf
        view_state.outboxes = ctypes.addressof(self.outboxes)
        view_state.blank_vertex = ctypes.addressof(self._blank_vertex)
        self._buffers = [*buffers_in(view_state), *self.outboxes]
        self._sums = make_sums(self.kernel, setup.summing, layout) if setup.summing else None
        if self._sums is not None:
            view_state.sums = ctypes.addressof(self._sums)
            self._buffers += buffers_in(self._sums)
        for buffer in buffers_in(view_state):
            buffer.stride = ctypes.sizeof(records.Word)
        for rows in (view_state.vertices, view_state.changed_rows, view_state.former_rows):
            rows.stride = VERTEX_BYTES + len(layout.blank_state)
        view_state.changed_slots.stride = ctypes.sizeof(records.Cell)
        view_state.inbox.stride = view_state.parcels.stride = layout.message_size
        view_state.vertex_queue.near.stride = view_state.vertex_queue.far.stride = ctypes.sizeof(records.Turn)
        view_state.asked.stride = ctypes.sizeof(records.Asked)
        view_state.members.stride = ctypes.sizeof(records.Member)
        spare_bytes = -self._results.size % 8
        view_state.earlier.stride = 2 * (self._results.size + spare_bytes)
        view_state.last_result_word = int.from_bytes(
            b"\xff" * (8 - spare_bytes) + bytes(spare_bytes), sys.byteorder, signed=True
        )
        fill(self.kernel, view_state.edge_words, layout.edge_words)
        fill(self.kernel, view_state.vertex_words, layout.vertex_words)
        view_state.copies_attributes = bool(layout.edge_words) and not any(layout.hears_copies)
        self.edge_layouts = view_state.out_layout, view_state.in_layout
        states, watched = (layout.blank_out_edge, layout.blank_in_edge), (True, layout.watch_in_edges)
        for edge_layout, state, watches, hears in zip(
            self.edge_layouts, states, watched, layout.hears_copies, strict=True
        ):
            edge_layout.state_size, edge_layout.watches, edge_layout.hears_copies = len(state), watches, hears
            edge_layout.shares = watches and not layout.apart
        extra = (
            ctypes.sizeof(records.ViewEdge) * layout.apart + layout.copy_bytes * view_state.copies_attributes
        )
        self.blank_edges = [state + bytes(extra) for state in states]

    @property
    def kernel(self) -> Kernel:
        return self.store.kernel

    @property
    def memory_bytes(self) -> int:
        buffered = sum(buffer.capacity * buffer.stride for buffer in self._buffers)
        return buffered + ctypes.sizeof(self.view_state) + self.python_bytes()

    def load(self, code: MachineCode) -> Library:
        return load(code)

    def taken_back(self) -> AbstractContextManager[None]:
        """Lasts as long as a trial."""
        return nullcontext()

    def join(self, model: "View", replaces: bool, has_same_results: bool) -> None:
        self.kernel.join(self.address, model.address, replaces, has_same_results)

    def move_into(self, segment: int) -> None:
        """From now on its vertex records lie in this shared segment."""
        rows = bytes(contents(self._vertices))
        self.kernel.free_buffer(ctypes.addressof(self._vertices))
        self._segment = segment
        self.make_room(len(rows) // self._vertices.stride)
        append(self.kernel, self._vertices, rows)

    def make_room(self, count: int) -> None:
        vertices = self._vertices
        if self._segment is not None and vertices.size + count > vertices.capacity:
            capacity = vertices.size + max(count, vertices.size // 4, THRESHOLDS.fewest_shared_rows)
            self._mapping = map_for_writing(self._segment, capacity * vertices.stride)
            vertices.base = ctypes.addressof(ctypes.c_char.from_buffer(self._mapping))
            vertices.capacity = capacity

    def close(self) -> None:
        if self._segment is not None:
            self._vertices.base, self._mapping = 0, None
        for buffer in self._buffers:
            self.kernel.free_buffer(ctypes.addressof(buffer))
        if self._sums is not None:
            self.kernel.free_arena(ctypes.addressof(self._sums.arena))

    def before_job(self) -> None:
        """A subclass may tidy up here, before a batch of events."""

    def fail(self, error: PluginError) -> None:
        """Fail alone if there are other views, and else raise the error."""
        if self.store.record.views.size == 1:
            raise error
        if not self.store.record.failed & self.view_state.bit:
            self.error = str(error)
        self.kernel.fail(self.address, records.Failure.RAISED)

    def attachment(self, messages: memoryview) -> Any:
        """What must travel along with these outgoing messages."""
        return None

    def receive(self, messages: memoryview | bytes, attachment: Any) -> None:
        append(self.store.kernel, self._own_box, messages)

    def python_objects(self) -> list[Any]:
        """All that the algorithm holds outside the store."""
        return []

    def python_bytes(self) -> int:
        return 0

    def holds_messages(self) -> bool:
        view_state = self.view_state
        waiting = (*self.outboxes, *buffers_in(view_state.vertex_queue))
        is_delivering = (
            view_state.inbox_read < view_state.inbox.size or view_state.steps_taken < view_state.steps.size
        )
        is_delivering |= self._sums is not None and self._sums.are_waiting
        return is_delivering or any(box.size for box in waiting)

    def message_counts(self) -> dict[str, int]:
        counts = dict.fromkeys(self.layout.message_names, 0)
        for name, count in zip(self.layout.message_names, self.view_state.received, strict=False):
            counts[name] += count  # a variant's message may have the name of the one that it extends
        return counts

    def settle(self) -> None:
        """Before a query, bring up to date what stands in the records for results that lie outside them."""

    def cells(self, records: memoryview | bytes, are_settled: bool) -> list[bytes] | None:
        """Those results, packed, for such of these vertices as are in the graph."""
        return None

    def locate(self, key: int) -> int:
        return self.store.kernel.locate(self.store.address, key)

    def record_address(self, slot: int) -> Address:
        return self._vertices.base + slot * self._vertices.stride

    def values(self, slot: int) -> tuple:
        return self._results.unpack(view(self.record_address(slot) + VERTEX_BYTES, self._results.size))

    def _owns(self, key: int) -> bool:
        return (
            self.kernel.find_owner(self.address, key) == self.view_state.worker
        )  # a ViewState starts with its Placement

    def _changed_rows(self, are_settled: bool) -> Answer:
        rows = contents(self.view_state.changed_rows)
        return self.cells(rows, are_settled), rows

    # Requests, by the name that the coordinator sends.

    def take_parameters(self, parameters: list) -> None:
        packed, _, _, self.anchors = parameters
        self._parameters = ctypes.create_string_buffer(packed)
        self.view_state.parameters = ctypes.addressof(self._parameters)

    def take_members(self, request: list) -> Answer:
        """Note the vertices that have joined or left a VertexSet, for the phase that announces them."""
        keys, change = request
        slots = (slot for key in keys if (slot := self.locate(key)) != NO_SLOT)
        append(
            self.kernel,
            self.view_state.members,
            b"".join(bytes(records.Member(slot, change)) for slot in slots),
        )
        return None, b""

    def totals(self, _: None = None) -> Answer:
        """This partition's shares of them."""
        return self._totals.shares(), b""

    @functools.cached_property
    def _totals(self) -> Any:
        from lollipy.worker.totals import Totals  # a compiled worker starts without NumPy

        return Totals(self.view_state, self.layout, self.vertex_state)

    def vertex_state(self, key: int) -> Any:
        """A vertex's state, where it is a Python object and no part of the record."""
        raise NotImplementedError

    def take_totals(self, totals: dict[str, Any]) -> None:
        """For on_quiet."""
        for number, (name, value) in enumerate(totals.items()):
            if isinstance(value, int) and not -(2**63) <= value < 2**63:
                raise PluginError(f"the total {name} is {value}, which is too large for a compiled handler")
            packing = "=dq" if isinstance(value, float) else "=qq"
            struct.pack_into(packing, self._parameters, 8 + 16 * number, value or 0, value is not None)

    def caught_up(self, _: None) -> Answer:
        """Announcing a whole graph takes far more room for messages than keeping up with it."""
        self.view_state.recent_work = 0
        self.kernel.give_back_room(self.address)
        return None, b""

    def read(self, key: int) -> Answer:
        slot = self.locate(key)
        return None if slot == NO_SLOT else self.values(slot), b""

    def edge_results(self, request: list) -> Answer:
        """Start to read out-edges, or with no request go on. The value is None after the last chunk."""
        from lollipy.worker.rows import STATE_OFFSET, exported  # a compiled worker starts without NumPy

        if request:
            only_noted, key = request
            slot = None if key is None else self.locate(key)
            stride, limit = STATE_OFFSET + self.view_state.out_layout.state_size, THRESHOLDS.edge_result_rows
            chunks = exported(
                self.kernel.export_edge_results, self.view_state, [only_noted], stride, limit, slot
            )
            self._edge_chunks = (
                (self.edge_cells(rows), rows.tobytes()) for rows in (() if slot == NO_SLOT else chunks)
            )
        return next(self._edge_chunks, (None, b""))

    def edge_cells(self, rows: Any) -> list[bytes] | str:
        """What the exported rows lack of these edges' state, or else why that cannot be sent."""
        return []

    def has_noted_edges(self, _: None) -> Answer:
        return self.view_state.notes_edges, b""

    def note_edges_afresh(self, _: None) -> Answer:
        self.view_state.notes_edges, self.view_state.noted_edges.size = True, 0
        return None, b""

    def read_many(self, keys: bytes) -> Answer:
        held = ctypes.create_string_buffer(keys)
        self.kernel.export_rows(self.address, ctypes.addressof(held), len(keys) // 8)
        return self._changed_rows(False)

    def climb(self, request: list[int]) -> Answer:
        """Follow a column of vertices from `key` for as long as they are in this partition."""
        key, column = request
        trail: list[int] = []
        while key != NO_VERTEX and self._owns(key) and len(trail) <= self._vertices.size:
            if (slot := self.locate(key)) == NO_SLOT:
                return None, b""
            key = self.values(slot)[column]
            trail.append(key := NO_VERTEX if key is None else key)
        return trail, b""

    def rows(self, _: None) -> Answer:
        """Every record, unless the coordinator can read them itself. Some may be of removed vertices."""
        records = contents(self._vertices)
        has_gaps = self._vertices.size != self.store.record.vertex_count
        return [
            len(records),
            has_gaps,
            self.cells(records, False),
        ], b"" if self._segment is not None else records

    def changes(self, is_shared: bool | None) -> Answer:
        """The records that changed. If they are many and the coordinator can read them, only their slots."""
        self.settle()
        if is_shared and self.view_state.undelivered.size >= THRESHOLDS.fewest_shared_changes:
            self.kernel.remember(self.address, Delivery.SLOTS)
            return [self.view_state.worker, self._vertices.size * self._vertices.stride], contents(
                self.view_state.changed_slots
            )
        self.kernel.remember(self.address, Delivery.ROWS)
        return self._changed_rows(True)

    def remember(self, _: None) -> Answer:
        """A query was answered: its rows become `vertex.reported`."""
        self.settle()
        self.kernel.remember(self.address, Delivery.NONE)
        return None, b""

    def delivered(self, _: None) -> Answer:
        """What the last `changes` knew of each vertex that the next one may list."""
        self.kernel.export_delivered(self.address)
        return None, contents(self.view_state.former_rows)

    def unreported(self, _: None) -> Answer:
        """Like `changes`, but since the last query of either kind, and nothing is remembered."""
        self.settle()
        self.kernel.export_unreported(self.address)
        return self._changed_rows(True)
