"""The loops around `message_for_edge` and `message_matters`. No branch in them depends on the data."""

import ctypes
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError

from lollipy.compiler.message_types import read_message, write_message
from lollipy.compiler.plugin_code import PluginCode
from lollipy.compiler.schema import Schema
from lollipy.compiler.vertex_types import VertexType, from_words
from lollipy.kernel.records import (
    ANNOUNCED,
    GROUP,
    NO_SLOT,
    PLACE_BITS,
    VERTEX_BYTES,
    VISIBLE,
    Call,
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


def spreader(
    schema: Schema, plugin: PluginCode, vertex_type: VertexType, read_results: Any, compiled: Callable
) -> Any:
    """The entry that makes the messages for some of `core.steps`, and lists them as the group."""
    self_type, message_type, apart = plugin.self_type, plugin.message_type, schema.apart
    stride, message_size = VERTEX_BYTES + len(schema.layout.blank_state), schema.layout.message_size

    def loop_for(incoming: bool) -> Any:
        edge_type = vertex_type.edges[incoming].edge

        @compiled
        def loop(core: ViewState, count: int, steps: Address) -> int:
            own, vertices, slots, messages = (
                address_of(core),
                core.vertices.base,
                core.step_slots,
                core.group_messages,
            )
            algorithm, envelopes, made = from_words(self_type, (own,)), core.inbox.base, 0
            picture = core.in_layout.picture if incoming else core.out_layout.picture
            for start in range(0, count, GROUP):
                sent = 0
                for index in range(start, min(start + GROUP, count)):
                    step = at(Word, steps + _WORD_BYTES * index).value
                    slot, entry = slots[step & _PLACE_MASK], step >> PLACE_BITS
                    if (
                        not (at(ViewEdge, entry + picture).flags if apart else at(Edge, entry).flags)
                        & VISIBLE
                    ):
                        continue
                    address = vertices + slot * stride
                    vertex, before = from_words(vertex_type, (own, slot, address)), read_results(address)
                    sender = vertex.id
                    edge = from_words(edge_type, (own, sender, entry))
                    target = edge.neighbour
                    if incoming:
                        message, is_sent = _opened(message_type, algorithm.message_for_in_edge(vertex, edge))
                    else:
                        message, is_sent = _opened(message_type, algorithm.message_for_edge(vertex, edge))
                    if read_results(address) != before:
                        mark_changed(core, slot)
                    envelope = at(Envelope, envelopes + index * message_size)
                    write_message(envelope, message)
                    envelope.target, envelope.sender = target, sender
                    sent |= int(is_sent) << (index & (GROUP - 1))
                while sent:
                    messages[made] = envelopes + (start + lowest_bit(sent)) * message_size
                    made, sent = made + 1, sent & (sent - 1)
            return made

        return loop

    along_out, along_in = loop_for(False), loop_for(True)

    @compiled
    def spread(core: ViewState, call: int, count: int, steps: Address) -> int:
        return along_in(core, count, steps) if call == Call.IN_STEPS else along_out(core, count, steps)

    return spread


def sifter(schema: Schema, plugin: PluginCode, vertex_type: VertexType, compiled: Callable) -> Any:
    """The entry that counts a group of arrivals, and keeps those that matter."""
    self_type, message_type = plugin.self_type, plugin.message_type
    stride = VERTEX_BYTES + len(schema.layout.blank_state)

    @compiled
    def sift(core: ViewState, _call: int, count: int) -> int:
        own, vertices, kept = address_of(core), core.vertices.base, 0
        algorithm, slots, messages = from_words(self_type, (own,)), core.group_slots, core.group_messages
        for start in range(0, count, GROUP):
            matter = 0
            for index in range(start, min(start + GROUP, count)):
                slot, envelope = slots[index], messages[index]
                address, kind = vertices + slot * stride, at(Envelope, envelope).kind
                if slot != NO_SLOT and at(Vertex, address).flags & ANNOUNCED:
                    vertex = from_words(vertex_type, (own, slot, address))
                    matters = bool(algorithm.message_matters(vertex, read_message(message_type, envelope)))
                    matter |= int(matters) << (index & (GROUP - 1))
                core.received[kind] += 1
            while matter:
                index, matter = start + lowest_bit(matter), matter & (matter - 1)
                slots[kept], messages[kept] = slots[index], messages[index]
                kept += 1
        return kept

    return sift
