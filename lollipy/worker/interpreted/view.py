"""Views whose handlers run as plain Python. The store, scheduler and transport are the compiled ones.

A message in the kernel holds a ticket for its packed fields, which travel beside it in the frame's head.
"""

import ctypes
import dataclasses
import functools
import itertools
import math
import re
import struct
from collections.abc import Callable, Iterator
from numbers import Real
from types import SimpleNamespace
from typing import Any

from lollipy.api import algorithm as api
from lollipy.api.algorithm import (
    AT_ONCE,
    BROADCASTS_A_SUM,
    NEEDS_WEIGHTS,
    ONLY_AN_ID,
    SPREADS_A_METHOD,
    Change,
    Message,
    attributes_of,
)
from lollipy.api.attributes import category_code
from lollipy.api.fields import fields_of
from lollipy.api.source_locations import authors_traceback, place_of
from lollipy.compiler.schema import DIGEST_BYTES, Schema, digest_of
from lollipy.errors import PluginError, suggest
from lollipy.kernel.records import (
    ANNOUNCED,
    ENVELOPE_BYTES,
    KEPT,
    MOST_SPREADS,
    NO_SLOT,
    PLACE_BITS,
    TOO_MANY_SPREADS,
    VERTEX_BYTES,
    VISIBLE,
    Asked,
    Call,
    EdgeValues,
    Phase,
    Vertex,
)
from lollipy.labels import FIRST_PLAIN_KEY, NO_VERTEX
from lollipy.native.library import load
from lollipy.native.structs import Address, view
from lollipy.worker.buffers import Answer, append
from lollipy.worker.interpreted.attributes import DetailReader
from lollipy.worker.interpreted.handles import EdgeHandle, VertexHandle, view_edge_of
from lollipy.worker.interpreted.id_order import is_lower_id
from lollipy.worker.interpreted.states import StateClass, converting
from lollipy.worker.interpreted.tracing import Tracer
from lollipy.worker.object_scan import estimated_bytes
from lollipy.worker.rows import words_at
from lollipy.worker.setup import Setup
from lollipy.worker.store import Store
from lollipy.worker.values import PlainValues
from lollipy.worker.view import View

_ENVELOPE = struct.Struct("=qqBq")  # target, sender, kind, ticket
_TICKET = struct.Struct(f"={ENVELOPE_BYTES}xq")
_AMOUNT = struct.Struct("=d")  # of a summed message, in the place of its ticket
_STEP = struct.Struct("=q")
_MESSAGE_FOR = ("message_for_edge", "message_for_in_edge")
_CHANGES = list(Change)
_PYTHONS_ADVICE = re.compile(r"( and no __dict__ for setting new attributes)?(\. Did you mean: '\w+'\?)?$")


class Plain(Message):
    """The wrapper in which a value that is not of a message class arrives."""

    body: Any


class InterpretedView(View):
    """Its state is Python objects. The store holds a digest of the results, which is how it finds changes."""

    can_share_rows = False

    def __init__(self, store: Store, setup: Setup, worker: int, number: int, schema: Schema) -> None:
        super().__init__(store, setup, worker, number)
        self.schema = schema
        self.details = DetailReader(schema.kept, self.layout)
        self._algorithm = schema.algorithm()
        if getattr(schema.algorithm, "orders_ids", False):
            vars(self._algorithm)["is_lower_id"] = functools.partial(is_lower_id, store)
        if "per_deletion" not in schema.own_names:
            vars(self._algorithm).setdefault("per_deletion", setup.per_deletion)
        self._spreads: list[tuple[Callable[..., None], bool]] = []
        self._on: dict[str, Callable[..., Any]] = {
            name: function.__get__(self._algorithm) for name, function in schema.handlers.items()
        }
        self._kinds = {cls: kind for kind, cls in enumerate([*schema.messages, Plain])}
        self._classes = list(self._kinds)
        self._field_names = [[field.name for field in dataclasses.fields(cls)] for cls in self._classes]
        self._convert = [converting(fields_of(cls), schema.typed) for cls in schema.messages]
        self._convert.append(converting({}, False))
        self._values = PlainValues(schema.algorithm)
        self._summed = self._classes[self.layout.summed[0]] if self.layout.summed else None
        if setup.summing:
            self._add, self._broadcast = (
                load(setup.summing).function(name, 4) for name in ("add", "broadcast")
            )
        self._tracer: Tracer | None = None
        self._visited = NO_VERTEX
        self._quiet_totals: dict[str, Any] = {}
        self._tickets = itertools.count(worker, setup.workers)
        self._parcels: dict[int, bytes] = {}
        self._envelope = ctypes.create_string_buffer(_ENVELOPE.size)
        self._edge_values = EdgeValues()
        self.states: dict[int, Any] = {}
        self.edge_states: dict[int, dict[tuple[bool, int], Any]] = {}
        self.reported: dict[int, bytes] = {}
        self.superseded: dict[int, bytes] = {}  # delivered results that are no longer the reported ones
        self._touched: dict[int, int] = {}  # slots by key, since the last query
        self._of_vertex = StateClass(schema.vertex, schema.typed)
        self._of_edge = [StateClass(state, schema.typed) for state in (schema.out_edge, schema.in_edge)]
        self._kept: set[tuple[int, bool, int]] = set()  # removed edges whose state handlers may still read
        self._callback = self._call
        self.view_state.interpreter = id(self._callback)

    def read_edge(self, address: Address) -> EdgeValues:
        """The answer holds until the next call."""
        self.kernel.read_edge(address, ctypes.addressof(self._edge_values))
        return self._edge_values

    def post(self, sender: int, target: int, message: Any) -> None:
        kind = self._kinds.get(type(message))
        if kind is None:
            if isinstance(message, Message):
                raise TypeError(f"list {type(message).__name__} in the algorithm's `messages`")
            if isinstance(message, type):
                raise TypeError(f"vertex.send takes a message, such as Offer(1.0), not {message!r}")
            kind, message = self._kinds[Plain], Plain(message)
        ticket, values = next(self._tickets), [getattr(message, name) for name in self._field_names[kind]]
        try:
            _ENVELOPE.pack_into(self._envelope, 0, target, sender, kind, ticket)
        except struct.error:
            raise TypeError(
                f"a message goes to a vertex's id, such as edge.target, not to {target!r}"
            ) from None
        if type(message) is self._summed:
            self._add(self.address, 0, int(target), self._amount_bits(message))
        else:
            self._parcels[ticket] = self._values.pack(values)
            self.kernel.post(self.address, ctypes.addressof(self._envelope))
        if self._tracer:
            self._tracer.note_sent(target, message)

    def broadcast(self, vertex: VertexHandle, message: Any, by_weight: bool) -> None:
        if type(message) is not self._summed:
            raise TypeError(BROADCASTS_A_SUM)
        if by_weight and not self.layout.weighted:
            raise ValueError(NEEDS_WEIGHTS)
        self._broadcast(self.address, bool(by_weight), vertex._slot, self._amount_bits(message))
        if self._tracer:
            self._tracer.note_broadcast(message)

    def _amount_bits(self, message: object) -> int:
        (name,) = self._field_names[self.layout.summed[0]]
        if not isinstance(amount := getattr(message, name), Real):
            raise TypeError(f"{type(message).__name__}.{name} takes float, not {amount!r}")
        return _STEP.unpack(_AMOUNT.pack(amount))[0]

    def spread(self, slot: int, incoming: bool, priority: float, method: Any) -> None:
        if method is None and self.schema.defines(_MESSAGE_FOR[incoming]):
            method = self._send_result
        elif getattr(method, "__self__", None) is not self._algorithm:
            raise TypeError(SPREADS_A_METHOD)
        if math.isnan(priority):
            raise ValueError("vertex.spread was given the priority NaN")
        if (method, incoming) not in self._spreads:
            if len(self._spreads) == MOST_SPREADS:
                raise TypeError(TOO_MANY_SPREADS)
            self._spreads.append((method, incoming))
        task = self._spreads.index((method, incoming)) << 1 | incoming
        append(self.kernel, self.view_state.asked, bytes(Asked(slot, task, priority)))

    def attachment(self, messages: memoryview) -> Any:
        return [
            None if kind in self.layout.summed[:1] else self._parcels.pop(ticket, None)
            for _, _, kind, ticket in _ENVELOPE.iter_unpack(messages)
        ]

    def receive(self, messages: memoryview | bytes, attachment: Any) -> None:
        super().receive(messages, attachment)
        arrivals = zip(_TICKET.iter_unpack(messages), attachment, strict=True)
        self._parcels.update((ticket, parcel) for (ticket,), parcel in arrivals if parcel is not None)

    def before(self, phase: int, is_own: bool) -> None:
        """A phase begins, which may concern this view alone."""
        if phase in (Phase.RESTART, Phase.START_OVER) and is_own:
            self.states.clear()  # no handler has heard of the vertices that left since the last
            self.edge_states.clear()
            self._touched = dict.fromkeys(self.reported, 0)
        if phase == Phase.RETRACT:  # in EXTEND, a kept edge stays in sight until its own turn
            self.forget_kept_edges()
        if not self.holds_messages():
            self._parcels.clear()  # of messages that the kernel dropped

    def close(self) -> None:
        super().close()
        self._spreads.clear()
        vars(self).pop("_callback", None)  # which refers to this view, and would keep its objects alive

    def take_parameters(self, parameters: list) -> None:
        _, packed, trace, self.anchors = parameters
        values, categories = self._values.unpack(packed)
        known = self.details.kept.categories
        known.update((category_code(text), text) for text in set(categories).difference(known.values()))
        vars(self._algorithm).update(values)
        if trace:
            if self._tracer is None:
                self._tracer = tracer = Tracer(trace[0])
                unheard = set() if self.schema.defines("on_in_edge_changed") else {"on_in_edge_changed"}
                self._on |= {one: tracer.watching(one, self._on[one]) for one in self._on.keys() - unheard}
            self._tracer.learn(*trace[1:])

    def take_totals(self, totals: dict[str, Any]) -> None:
        self._quiet_totals = totals

    def python_objects(self) -> list[Any]:
        classes = [dict(vars(cls)) for cls in type(self._algorithm).__mro__[:-1]]
        earlier = (*self.reported.items(), *self.superseded.items())
        reported = [(key, self._values.unpack(packed)) for key, packed in earlier]
        return [self._algorithm, *classes, self.states, self.edge_states, reported]

    def _call(self) -> None:
        view_state = self.view_state
        try:
            if view_state.call <= Call.RECEIVE:
                view_state.returned = self._deliver_group(view_state.slot, view_state.call == Call.ARRIVE)
            elif view_state.call == Call.PHASE:
                self.before(view_state.slot, bool(view_state.item))
            elif view_state.call == Call.STEPS:
                self._take_steps(view(view_state.item, _STEP.size * view_state.slot))
                view_state.returned = 0
            else:
                self._announce(self._visit(view_state.slot), view_state.call, view_state.item)
            return
        except Exception as error:
            is_explained = isinstance(error, PluginError) and view_state.call == Call.PHASE
            failure = PluginError(*error.args) if is_explained else self._explain(error)
        view_state.returned = 0
        self.fail(failure)

    def _explain(self, error: Exception) -> PluginError:
        vertex = self._tracer.label(self._visited) if self._tracer else self._visited
        is_known = self._tracer or self._visited >= FIRST_PLAIN_KEY
        text = authors_traceback(error)
        if isinstance(error, AttributeError) and (advice := _nearest_attribute(self.schema, error)):
            text = _PYTHONS_ADVICE.sub("", text) + advice
        where = f" at vertex {vertex!r}" if is_known else ""
        whose = f" of the view {self.name!r}" if self.name else ""
        return PluginError(f"the algorithm{whose} raised an exception{where}\n{text}")

    def _visit(self, slot: int) -> VertexHandle:
        self.kernel.mark_changed(self.address, slot)
        vertex = VertexHandle(self, slot)
        self._visited, self._touched[vertex.id] = vertex.id, slot
        return vertex

    def _call_handler(self, vertex: VertexHandle, call: int, edge: Address) -> None:
        if call == Call.VERTEX:
            self._on["on_vertex_changed"](vertex, _CHANGES[self.view_state.change])
        elif call == Call.MEMBER:
            self._on["on_member_changed"](vertex, _CHANGES[self.view_state.change])
        elif call == Call.QUIET:
            vars(self._algorithm).update(self._quiet_totals)
            self._on["on_quiet"](vertex)
            for name in self._quiet_totals:
                del vars(self._algorithm)[name]
        elif call in (Call.OUT_COPY, Call.IN_COPY):
            incoming, copy = call == Call.IN_COPY, self.details.copy(self.view_state.changed_copy)
            handler = self._on["on_in_copy_changed" if incoming else "on_copy_changed"]
            handler(vertex, EdgeHandle(vertex, incoming, edge), copy, _CHANGES[self.view_state.change])
        else:
            incoming = call == Call.IN_EDGE
            handler = self._on["on_in_edge_changed" if incoming else "on_edge_changed"]
            handler(vertex, EdgeHandle(vertex, incoming, edge), _CHANGES[self.view_state.change])

    def _take_steps(self, steps: memoryview) -> None:
        method, incoming = self._spreads[self.view_state.steps_task >> 1]
        if self._tracer:
            method = self._tracer.watching("spread", method)
        for (step,) in _STEP.iter_unpack(steps):
            address, place = divmod(step, 1 << PLACE_BITS)
            if view_edge_of(self, incoming, address).flags & VISIBLE:
                vertex = self._visit(self.view_state.step_slots[place])
                method(vertex, EdgeHandle(vertex, incoming, address))

    def _send_result(self, vertex: VertexHandle, edge: EdgeHandle) -> None:
        make = self.schema.handlers[_MESSAGE_FOR[edge._incoming]]
        if (message := make(self._algorithm, vertex, edge)) is not None:
            vertex.send(edge.neighbour, message)

    def _deliver_group(self, count: int, arriving: bool) -> int:
        slots, messages, queued = self.view_state.group_slots, self.view_state.group_messages, 0
        for slot, address in zip(slots[:count], messages[:count], strict=True):
            if slot == NO_SLOT or not Vertex.from_address(self.record_address(slot)).flags & ANNOUNCED:
                continue
            priority = self._deliver(self._visit(slot), address, arriving)
            if math.isfinite(priority):
                slots[queued], messages[queued], self.view_state.group_priorities[queued] = (
                    slot,
                    address,
                    priority,
                )
                queued += 1
        return queued

    def _deliver(self, vertex: VertexHandle, address: Address, arriving: bool) -> float:
        _, sender, kind, ticket = _ENVELOPE.unpack(view(address, _ENVELOPE.size))
        is_sum = self._classes[kind] is self._summed
        values = _AMOUNT.unpack(_STEP.pack(ticket)) if is_sum else self._values.unpack(self._parcels[ticket])
        message = self._classes[kind](*map(self._convert[kind], self._field_names[kind], values))
        message.sender = sender
        priority: Any = AT_ONCE
        if arriving:
            matters = self._on["message_matters"](vertex, message)
            priority = self._on["priority"](vertex, message) if matters else math.inf
        if priority is not AT_ONCE and (not isinstance(priority, Real) or math.isnan(priority)):
            place = place_of(self.schema.handlers["priority"])
            raise ValueError(f"{place}: priority() must return a number, AT_ONCE or DROP, not {priority!r}")
        if math.isinf(priority) and not is_sum:
            del self._parcels[ticket]
        if priority == AT_ONCE:
            self._on["on_message_received"](vertex, message)
        return float(priority)

    def join(self, model: View, replaces: bool, has_same_results: bool) -> None:
        super().join(model, replaces, has_same_results)
        if has_same_results and isinstance(model, InterpretedView):
            self.reported, self.superseded = model.reported, model.superseded
            self._touched = dict.fromkeys(self.reported, 0)

    def set_reported(self, key: int, packed: bytes | None) -> None:
        if key in self.reported and self.reported[key] != packed:
            self.superseded.setdefault(key, self.reported[key])
        if packed is None:
            self.reported.pop(key, None)
        else:
            self.reported[key] = packed

    def vertex_state(self, key: int) -> Any:
        if key not in self.states:
            self.states[key] = self._of_vertex.new()
        return self._of_vertex.checked(self.states[key])

    def reported_state(self, key: int) -> Any:
        if key in self.reported:
            values = zip(self.schema.results, self._values.unpack(self.reported[key]), strict=True)
            return SimpleNamespace(**{name: self._of_vertex.convert(name, value) for name, value in values})
        return SimpleNamespace(**dict.fromkeys(self.schema.results) | self._of_vertex.defaults)

    def with_ids_of(self, key: int, packed: bytes) -> bytes:
        """A vertex's reported results, but with the columns of vertices from these."""
        old, ids = vars(self.reported_state(key)), self.schema.vertex_columns
        new = zip(self.schema.results, self._values.unpack(packed), strict=True)
        return self._values.pack([value if name in ids else old[name] for name, value in new])

    def edge_state(self, key: int, incoming: bool, neighbour: int) -> Any:
        states = self.edge_states.setdefault(key, {})
        if (incoming, neighbour) not in states:
            states[incoming, neighbour] = self._of_edge[incoming].new()
        return self._of_edge[incoming].checked(states[incoming, neighbour])

    def _announce(self, vertex: VertexHandle, call: int, edge: Address) -> None:
        change, incoming = self.view_state.change, call == Call.IN_EDGE
        is_edge = incoming or call == Call.OUT_EDGE
        if change == Change.ADDED and call == Call.VERTEX:
            self._forget(vertex.id)
        elif change == Change.ADDED and is_edge and self._kept:
            half = vertex.id, incoming, self.read_edge(edge).neighbour
            if half in self._kept:
                self._kept.remove(half)
                self._forget_edge(*half)
        self._call_handler(vertex, call, edge)
        if change == Change.REMOVED and call == Call.VERTEX:
            self._forget(vertex.id)
            if vertex.id not in self.reported:
                del self._touched[vertex.id]
        elif change == Change.REMOVED and is_edge:
            half = vertex.id, incoming, self.read_edge(edge).neighbour
            if view_edge_of(self, incoming, edge).flags & KEPT:
                self._kept.add(half)
            else:
                self._forget_edge(*half)

    def forget_kept_edges(self) -> None:
        while self._kept:
            self._forget_edge(*self._kept.pop())

    def _forget_edge(self, key: int, incoming: bool, neighbour: int) -> None:
        self.edge_states.get(key, {}).pop((incoming, neighbour), None)

    def _forget(self, key: int) -> None:
        self.states.pop(key, None)
        self.edge_states.pop(key, None)

    def _packed_results(self, key: int) -> bytes:
        state, convert = self.vertex_state(key), self._of_vertex.convert
        try:
            return self._values.pack([convert(one, getattr(state, one, None)) for one in self.schema.results])
        except (TypeError, OverflowError) as error:
            raise PluginError(f"{self.schema.name} has a result that cannot be collected: {error}") from None

    def edge_cells(self, rows: Any) -> list[bytes] | str:
        blank, names = self._of_edge[False].new(), self.schema.edge_results
        ends = words_at(rows, [0, 8]).tolist()
        states = (self.edge_states.get(src, {}).get((False, dst), blank) for src, dst in ends)
        try:
            return [self._values.pack([getattr(state, name, None) for name in names]) for state in states]
        except (TypeError, OverflowError) as error:
            return f"{self.schema.name} has an edge result that cannot be collected: {error}"

    def settle(self) -> None:
        for key, slot in self._touched.items():
            record = Vertex.from_address(self.record_address(slot))
            if record.key == key and record.flags & ANNOUNCED:
                self.set_reported(key, packed := self._packed_results(key))
                view(self.record_address(slot) + VERTEX_BYTES, DIGEST_BYTES)[:] = digest_of(packed)
            else:
                self.set_reported(key, None)
        self._touched.clear()
        if len(self.superseded) > 2 * self._vertices.size:  # where changes() is never called
            needed = {record.key for record in self._records_in(super().delivered(None)[1])}
            self.superseded = {key: packed for key, packed in self.superseded.items() if key in needed}

    def _records_in(self, rows: memoryview | bytes) -> Iterator[Vertex]:
        return (Vertex.from_buffer_copy(rows, start) for start in range(0, len(rows), self._vertices.stride))

    def cells(self, records: memoryview | bytes, are_settled: bool) -> list[bytes]:
        return [self._packed_results(one.key) for one in self._records_in(records) if one.flags & ANNOUNCED]

    def python_bytes(self) -> int:
        return sum(
            map(
                estimated_bytes,
                (self.states, self.edge_states, self.reported, self.superseded, self._touched),
            )
        )

    def values(self, slot: int) -> Any:
        return self._values.unpack(self._packed_results(Vertex.from_address(self.record_address(slot)).key))

    def read(self, key: int) -> Answer:
        values, _ = super().read(key)
        return None if values is None else self._values.pack(values), b""

    def changes(self, _: bool | None) -> Answer:
        answer = super().changes(None)
        self.superseded.clear()
        return answer

    def delivered(self, _: None) -> Answer:
        _, rows = super().delivered(None)
        keys = [record.key for record in self._records_in(rows)]
        return [self.superseded.get(key) or self.reported.get(key) for key in keys], rows


def _nearest_attribute(schema: Schema, error: AttributeError) -> str:
    """Python's own advice depends on its version, and knows nothing of vertices."""
    named = re.match(r"'(\w+)' object has no attribute '(\w+)'", str(error))
    if not named:
        return ""
    owner, name = named.groups()
    if owner == "Vertex" and name in schema.vertex.fields:
        return f". Did you mean vertex.state.{name}?"
    states = {state.name: state.fields for state in (schema.vertex, schema.out_edge, schema.in_edge)}
    if owner == "int" and name in (*attributes_of(api.Vertex), *schema.vertex.fields):
        return f". {ONLY_AN_ID}"
    known = states.get(owner, [one for one in dir(error.obj) if not one.startswith("_")])
    return f". {suggest(name, known)}" if known else ""
