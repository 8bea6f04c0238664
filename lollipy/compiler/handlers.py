"""Compiles an algorithm's handlers into the functions that the kernel calls."""

import contextlib
import ctypes
import dis
import functools
import math
import re
from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.errors import NumbaError, TypingError

from lollipy.api.algorithm import AT_ONCE, DROP, Change
from lollipy.api.dependencies import codes_in
from lollipy.compiler import neighbours  # noqa: F401  (it teaches numba)
from lollipy.compiler.attribute_types import DetailTypes
from lollipy.compiler.containers.fields import collect_if_due, prefetcher, use_heap
from lollipy.compiler.containers.inference import inferring_items
from lollipy.compiler.containers.primitives import MAKERS
from lollipy.compiler.diagnosis import diagnose
from lollipy.compiler.lowering import watching
from lollipy.compiler.message_types import discard_message, read_message
from lollipy.compiler.plugin_code import PluginCode
from lollipy.compiler.schema import Schema
from lollipy.compiler.spreading import message_filter, spreader
from lollipy.compiler.vertex_types import EdgeType, SpreadingVertexType, VertexType, from_words
from lollipy.errors import PluginError
from lollipy.kernel.records import (
    AHEAD,
    ANNOUNCED,
    MESSAGE_KINDS,
    NO_SLOT,
    UNREPORTED,
    UNTOTALLED,
    VERTEX_BYTES,
    Call,
    Envelope,
    Vertex,
    ViewState,
    Word,
)
from lollipy.kernel.vertices import mark_changed
from lollipy.native.build import build, default_settings, numbered_lines
from lollipy.native.library import MachineCode
from lollipy.native.primitives import OURS, address_of, at, inlined, native, operation, pointer_to, prefetch
from lollipy.native.structs import Address

plugin_function = functools.partial(native, _nrt=True, error_model="python")
_MAKE_CONTAINERS = {"BUILD_LIST", "BUILD_SET", "BUILD_MAP", "sorted", *(kind.__name__ for kind in MAKERS)}


@operation
def _as_change(_typing, _number):  # type: ignore[no-untyped-def]
    return types.IntEnumMember(Change, types.int64)(
        types.int64
    ), lambda _context, _builder, _signature, args: args[0]


def _result_reader(size: int) -> Any:
    """Read a vertex's result and totalled fields as words, to tell whether a handler changed them."""
    widths = [min(8, size - offset) for offset in range(0, size, 8)]

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = (
            pointer_to(builder, args[0], VERTEX_BYTES + 8 * n, ir.IntType(8 * w))
            for n, w in enumerate(widths)
        )
        words = [builder.zext(builder.load(place, align=1), ir.IntType(64)) for place in places]
        return context.make_tuple(builder, signature.return_type, words)

    return operation(
        lambda _typing, _address: (types.UniTuple(types.int64, len(widths))(types.int64), generate)
    )


def _unknown_results(_vertex: Address) -> float:
    return math.nan


def _entries(schema: Schema, plugin: PluginCode) -> Iterator[tuple[str, Any]]:
    self_type, message_type = plugin.self_type, plugin.message_type
    details = DetailTypes(schema.kept)
    copy_type, hears_copies = details.copy, schema.kept.copies
    out_edge, in_edge = (
        EdgeType(state.handle(), state is schema.in_edge, schema.apart, details)
        for state in (schema.out_edge, schema.in_edge)
    )
    results = schema.vertex.handle(len(schema.results))
    vertex_type = VertexType(schema.vertex.handle(), results, out_edge, in_edge)
    vertex_type.has_message_for = schema.defines("message_for_edge"), schema.defines("message_for_in_edge")
    read_results = _result_reader(ctypes.sizeof(schema.vertex.record(schema.watched)))
    if schema.layout.containers.results:  # they change in place, so any handler may have; NaN equals nothing
        read_results = inlined(_unknown_results)
    reads_totals, uses_heap = schema.layout.reads_totals, plugin.uses_heap

    stride = VERTEX_BYTES + len(schema.layout.blank_state)

    prefetch_fields = prefetcher([VERTEX_BYTES + offset for offset in schema.layout.containers.state])
    keep_what_matters = message_filter(schema, plugin, vertex_type, plugin_function)
    is_filtered = keep_what_matters is not None

    @plugin_function
    def deliver(view: ViewState, call: int, count: int) -> int:
        own, vertices, queued = address_of(view), view.vertices.base, 0
        algorithm, slots, messages = from_words(self_type, (own,)), view.group_slots, view.group_messages
        for index in range(count):
            if not is_filtered:  # which has just read them all
                prefetch(vertices + slots[min(index + AHEAD, count - 1)] * stride)
            coming = slots[min(index + AHEAD // 2, count - 1)]
            if uses_heap and coming != NO_SLOT:
                prefetch_fields(vertices + coming * stride)
            slot = slots[index]
            address = vertices + slot * stride
            if slot == NO_SLOT or not at(Vertex, address).flags & ANNOUNCED:
                continue
            if uses_heap:
                collect_if_due()
            vertex, before = from_words(vertex_type, (own, slot, address)), read_results(address)
            envelope = messages[index]
            message = read_message(message_type, envelope)
            priority = float(algorithm.priority(vertex, message)) if call == Call.ARRIVE else AT_ONCE
            if priority == AT_ONCE:
                view.uses = 0
                algorithm.on_message_received(vertex, message)
                if view.uses:
                    view.habits[call * MESSAGE_KINDS + at(Envelope, envelope).kind] |= view.uses
            elif priority < DROP:
                slots[queued], messages[queued], view.group_priorities[queued] = slot, envelope, priority
                queued += 1
            elif priority != DROP:
                raise ValueError("priority() returned NaN")
            if not AT_ONCE < priority < DROP:
                discard_message(message_type, envelope)
            if ~at(Vertex, address).flags & (UNREPORTED | UNTOTALLED) and read_results(address) != before:
                mark_changed(view, slot)
        return queued

    @plugin_function
    def announce(view: ViewState, call: int, slot: int, edge: Address) -> int:
        if uses_heap:
            collect_if_due()
        own, address = address_of(view), view.vertices.base + slot * stride
        algorithm, vertex = from_words(self_type, (own,)), from_words(vertex_type, (own, slot, address))
        before, change = read_results(address), _as_change(view.change)
        if call == Call.OUT_EDGE:
            algorithm.on_edge_changed(vertex, from_words(out_edge, (own, vertex.id, edge)), change)
        elif call == Call.IN_EDGE:
            algorithm.on_in_edge_changed(vertex, from_words(in_edge, (own, vertex.id, edge)), change)
        elif hears_copies and call == Call.OUT_COPY:
            copy = from_words(copy_type, (own, view.changed_copy))
            algorithm.on_copy_changed(vertex, from_words(out_edge, (own, vertex.id, edge)), copy, change)
        elif hears_copies and call == Call.IN_COPY:
            copy = from_words(copy_type, (own, view.changed_copy))
            algorithm.on_in_copy_changed(vertex, from_words(in_edge, (own, vertex.id, edge)), copy, change)
        elif call == Call.VERTEX:
            algorithm.on_vertex_changed(vertex, change)
        elif call == Call.MEMBER:
            algorithm.on_member_changed(vertex, change)
        else:
            if reads_totals:
                at(Word, view.parameters).value = True
            algorithm.on_quiet(vertex)
            if reads_totals:
                at(Word, view.parameters).value = False
        if read_results(address) != before:
            mark_changed(view, slot)
        return 0

    yield from {"deliver": deliver, "announce": announce}.items()
    if is_filtered:
        yield "filter", keep_what_matters
    spreading = SpreadingVertexType(vertex_type)
    for kind, _ in enumerate(vertex_type.spreads):  # the list grows as each entry is compiled
        yield f"spread_{kind}", spreader(schema, plugin, spreading, kind, read_results, plugin_function)
    if uses_heap:
        yield "use_heap", use_heap


def compile_handlers(schema: Schema) -> MachineCode:
    """With no field in the heap, numba's own containers are tried first: they also hold text and arrays."""
    has_heap_fields = any(schema.layout.containers)
    try:
        return _compile(schema, has_heap_fields)
    except PluginError as refusal:
        if has_heap_fields or not ("Tuple" in str(refusal) or _makes_containers(schema)):
            raise
        try:
            return _compile(schema, True)
        except PluginError as other:
            places = {tuple(re.findall(r'File ".*', str(one))) for one in (refusal, other)}
            raise (refusal if len(places) == 1 else other) from None


def _makes_containers(schema: Schema) -> bool:
    codes = (code for function in schema.reach.functions for code in codes_in(function.__code__))
    steps = (step for code in codes for step in dis.get_instructions(code))
    return any(step.opname in _MAKE_CONTAINERS or str(step.argval) in _MAKE_CONTAINERS for step in steps)


@default_settings()
def _compile(schema: Schema, uses_heap: bool) -> MachineCode:
    plugin = PluginCode(schema, uses_heap)
    files = {one.__code__.co_filename for one in schema.reach.functions}
    try:
        with (
            numbered_lines(schema.reach.lines),
            watching(files, bool(schema.edge_results)),
            inferring_items() if uses_heap else contextlib.nullcontext(),
        ):
            return build(_entries(schema, plugin))
    except Exception as error:
        if plugin.failures:
            raise PluginError(diagnose(schema, *plugin.failures[-1])) from None
        if ">>> float(" in str(error) or "float() only support" in str(error):
            wrong = TypingError(f"{OURS}priority() must return a number, AT_ONCE or DROP")
            raise PluginError(diagnose(schema, schema.handlers["priority"], wrong)) from None
        if isinstance(error, NumbaError | PluginError):
            raise PluginError(diagnose(schema, None, error)) from None
        raise
