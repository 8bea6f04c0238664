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
from lollipy.kernel.mail import outbox, place
from lollipy.kernel.memory import reserve
from lollipy.kernel.records import (
    ANNOUNCED,
    NO_SLOT,
    PLACE_BITS,
    VERTEX_BYTES,
    VISIBLE,
    Call,
    Core,
    Edge,
    Envelope,
    Picture,
    Vertex,
    Word,
)
from lollipy.kernel.vertices import mark_changed
from lollipy.native.primitives import OURS, address_of, at, operation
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
    """The entry that sends along the edges that the kernel has listed in `core.steps`."""
    self_type, message_type, apart = plugin.self_type, plugin.message_type, schema.apart
    stride, message_size = VERTEX_BYTES + len(schema.layout.blank_state), schema.layout.message_size

    def loop_for(incoming: bool) -> Any:
        edge_type = vertex_type.edges[incoming].edge

        @compiled
        def loop(core: Core, count: int) -> int:
            own, vertices, slots = address_of(core), core.vertices.base, core.group_slots
            algorithm, steps, placement = from_words(self_type, (own,)), core.steps.base, core.placement
            workers, fine_bits, widest = placement.workers, placement.fine_bits, placement.widest_shift
            picture = core.in_sight.picture if incoming else core.out_sight.picture
            first = end = reserve(core.inbox, count if workers == 1 else 0)
            for index in range(count):
                step = at(Word, steps + _WORD_BYTES * index).value
                slot, entry = slots[step & _PLACE_MASK], step >> PLACE_BITS
                if not (at(Picture, entry + picture).flags if apart else at(Edge, entry).flags) & VISIBLE:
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
                if workers == 1:
                    envelope = at(Envelope, end)
                    end += message_size * is_sent
                else:
                    box = outbox(core, place(target, workers, fine_bits, widest))
                    envelope = at(Envelope, reserve(box, 1))
                    box.size += is_sent
                write_message(envelope, message)
                envelope.target, envelope.sender = target, sender
            core.inbox.size = (end - first) // message_size
            return 0

        return loop

    along_out, along_in = loop_for(False), loop_for(True)

    @compiled
    def spread(core: Core, call: int, count: int, _unused: Address) -> int:
        return along_in(core, count) if call == Call.IN_STEPS else along_out(core, count)

    return spread


def sifter(schema: Schema, plugin: PluginCode, vertex_type: VertexType, compiled: Callable) -> Any:
    """The entry that counts a group of arrivals, and lists those that matter."""
    self_type, message_type = plugin.self_type, plugin.message_type
    stride, message_size = VERTEX_BYTES + len(schema.layout.blank_state), schema.layout.message_size

    @compiled
    def sift(core: Core, _call: int, count: int, group: Address) -> int:
        own, vertices, kept = address_of(core), core.vertices.base, 0
        algorithm, slots, messages = from_words(self_type, (own,)), core.group_slots, core.group_messages
        for index in range(count):
            slot, envelope = slots[index], group + index * message_size
            address, kind = vertices + slot * stride, at(Envelope, envelope).kind
            if slot != NO_SLOT and at(Vertex, address).flags & ANNOUNCED:
                vertex = from_words(vertex_type, (own, slot, address))
                matters = bool(algorithm.message_matters(vertex, read_message(message_type, envelope)))
                slots[kept], messages[kept] = slot, envelope
                kept += matters
            core.received[kind] += 1
        return kept

    return sift
