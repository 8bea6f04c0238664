"""The loops that spread along edges and that filter arrivals. No branch in them depends on the data."""

import ctypes
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError

from lollipy.api.algorithm import DROP
from lollipy.compiler.containers.fields import collect_if_due
from lollipy.compiler.held_message import held_message, release_held
from lollipy.compiler.message_types import discard_message, read_message
from lollipy.compiler.plugin_code import PluginCode
from lollipy.compiler.schema import Schema
from lollipy.compiler.shortcuts import drops_without_effects
from lollipy.compiler.vertex_types import SpreadingVertexType, VertexType, from_words
from lollipy.kernel.records import (
    ANNOUNCED,
    GROUP,
    MARKS,
    NO_SLOT,
    PLACE_BITS,
    VERTEX_BYTES,
    VISIBLE,
    Byte,
    Edge,
    Envelope,
    Vertex,
    ViewEdge,
    ViewState,
    Word,
)
from lollipy.kernel.vertices import mark_changed
from lollipy.native.primitives import OURS, address_of, at, lowest_bit, operation
from lollipy.native.structs import Address

_PLACE_MASK, _WORD_BYTES = (1 << PLACE_BITS) - 1, ctypes.sizeof(Word)
_MARKS_OFFSET = ViewState.offset_of("marks")


@operation
def _opened(_typing, kind, returned):  # type: ignore[no-untyped-def]
    """A message or None, as the message's bits and whether there is one."""
    message = kind.instance_type
    optional = types.Optional(message)
    if returned not in (message, optional, types.none):
        raise TypingError(f"{OURS}message_for_edge must return a message or None, not {returned}")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        both = context.make_helper(builder, optional, context.cast(builder, args[1], returned, optional))
        parts = [both.data, cgutils.as_bool_bit(builder, both.valid)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.Tuple([message, types.boolean])(kind, returned), generate


def _sending_the_result(plugin: PluginCode, handler: str) -> Any:
    """What `vertex.spread` runs when it is given no method."""
    make, message_type = plugin.methods[handler], plugin.message_type

    def send_result(algorithm, vertex, edge):  # type: ignore[no-untyped-def]
        target = edge.neighbour
        message, is_sent = _opened(message_type, make(algorithm, vertex, edge))
        if is_sent:
            vertex.send(target, message)

    return plugin.inlined(send_result)


def spreader(
    schema: Schema,
    plugin: PluginCode,
    vertex_type: SpreadingVertexType,
    kind: int,
    read_results: Any,
    compiled: Callable,
) -> Any:
    """The entry that runs one method for some of `view.steps`. Each step has an envelope in the inbox."""
    self_type, message_type, apart = plugin.self_type, plugin.message_type, schema.apart
    stride, message_size = VERTEX_BYTES + len(schema.layout.blank_state), schema.layout.message_size
    name, incoming, returns = vertex_type.spreads[kind]
    method = _sending_the_result(plugin, name) if returns else plugin.methods[name]
    edge_type, uses_heap = vertex_type.edges[incoming].edge, plugin.uses_heap

    @compiled
    def spread(view: ViewState, _call: int, count: int, steps: Address) -> int:
        own, vertices, slots, sent = address_of(view), view.vertices.base, view.step_slots, view.group_items
        algorithm, envelopes = from_words(self_type, (own,)), view.inbox.base
        view_edge = view.in_layout.view_edge if incoming else view.out_layout.view_edge
        for index in range(count):
            if uses_heap:
                collect_if_due()
            step = at(Word, steps + _WORD_BYTES * index).value
            slot, entry = slots[step & _PLACE_MASK], step >> PLACE_BITS
            if not (at(ViewEdge, entry + view_edge).flags if apart else at(Edge, entry).flags) & VISIBLE:
                sent[index] = 0
                continue
            address, envelope = vertices + slot * stride, at(Envelope, envelopes + index * message_size)
            held, before = held_message(message_type, index), read_results(address)
            vertex = from_words(vertex_type, (own, slot, address, held))
            sender = vertex.id
            method(algorithm, vertex, from_words(edge_type, (own, sender, entry)))
            if read_results(address) != before:
                mark_changed(view, slot)
            sent[index] = release_held(message_type, held, envelope)
            envelope.sender = sender
        return count

    return spread


def message_filter(schema: Schema, plugin: PluginCode, vertex_type: VertexType, compiled: Callable) -> Any:
    """The entry that counts a group of arrivals and keeps those that matter, or None if there is no need.

    `priority` is asked before any of the group is handled. That gives its true answer, unless an earlier
    message for the same vertex is kept, and such vertices are marked.
    """
    self_type, message_type = plugin.self_type, plugin.message_type
    stride = VERTEX_BYTES + len(schema.layout.blank_state)
    by_priority = not schema.defines("message_matters")
    if by_priority and not drops_without_effects(schema.algorithm, schema.handlers["priority"]):
        return None

    @compiled
    def keep_what_matters(view: ViewState, _call: int, count: int) -> int:
        own, vertices, kept = address_of(view), view.vertices.base, 0
        algorithm, slots, messages = from_words(self_type, (own,)), view.group_slots, view.group_messages
        marks, mark = own + _MARKS_OFFSET, (view.mark + 2) % 256
        view.mark = mark
        for start in range(0, count, GROUP):
            matter = 0
            for index in range(start, min(start + GROUP, count)):
                slot, envelope = slots[index], messages[index]
                address, kind = vertices + slot * stride, at(Envelope, envelope).kind
                if slot != NO_SLOT and at(Vertex, address).flags & ANNOUNCED:
                    vertex = from_words(vertex_type, (own, slot, address))
                    message, marked = (
                        read_message(message_type, envelope),
                        at(Byte, marks + (slot & MARKS - 1)),
                    )
                    if by_priority:
                        matters = (
                            marked.value == mark + 1 or float(algorithm.priority(vertex, message)) != DROP
                        )
                        marked.value = mark + int(matters)  # a choice here would become a branch
                    else:
                        matters = bool(algorithm.message_matters(vertex, message))
                    if not matters:
                        discard_message(message_type, envelope)
                    matter |= int(matters) << (index & (GROUP - 1))
                view.received[kind] += 1
            while matter:
                index, matter = start + lowest_bit(matter), matter & (matter - 1)
                slots[kept], messages[kept] = slots[index], messages[index]
                kept += 1
        return kept

    return keep_what_matters
