"""Compiles an algorithm's handlers into the one function that the kernel calls."""

import ctypes
import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from lollipy.api.algorithm import AT_ONCE, Change
from lollipy.api.schema import Schema
from lollipy.errors import PluginError
from lollipy.kernel.memory import item
from lollipy.kernel.records import VERTEX_BYTES, Call, Core
from lollipy.kernel.vertices import mark_changed
from lollipy.native.build import build
from lollipy.native.library import MachineCode
from lollipy.native.message_types import read_message
from lollipy.native.plugin_code import PluginCode
from lollipy.native.primitives import address_of, native, operation, pointer_to
from lollipy.native.structs import Address
from lollipy.native.vertex_types import EdgeType, VertexType, from_words


@operation
def _as_change(_typing, _number):  # type: ignore[no-untyped-def]
    return types.IntEnumMember(Change, types.int64)(
        types.int64
    ), lambda _context, _builder, _signature, args: args[0]


def _result_reader(size: int) -> Any:
    """Read a vertex's result fields as a tuple of words, to tell whether a handler changed them."""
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


def _entry(schema: Schema) -> Any:
    plugin = PluginCode(schema)
    self_type, message_type = plugin.self_type, plugin.message_type
    out_edge, in_edge = EdgeType(schema.out_edge.record(), False), EdgeType(schema.in_edge.record(), True)
    results = schema.vertex.record(len(schema.results))
    vertex_type = VertexType(schema.vertex.record(), results, out_edge, in_edge)
    read_results = _result_reader(ctypes.sizeof(results))

    def handler(core: Core, call: int, slot: int, subject: Address) -> float:
        own, address = address_of(core), item(core.vertices, slot)
        algorithm, vertex = from_words(self_type, (own,)), from_words(vertex_type, (own, slot, address))
        before, priority = read_results(address), AT_ONCE
        if call == Call.ARRIVE or call == Call.RECEIVE:
            message = read_message(message_type, subject)
            if call == Call.ARRIVE:
                priority = float(algorithm.priority(vertex, message))
            if priority == AT_ONCE:
                algorithm.on_message_received(vertex, message)
            elif math.isnan(priority):
                raise ValueError("priority() returned NaN")
        elif call == Call.OUT_EDGE:
            algorithm.on_edge_changed(
                vertex, from_words(out_edge, (own, vertex.id, subject)), _as_change(core.change)
            )
        elif call == Call.IN_EDGE:
            algorithm.on_in_edge_changed(
                vertex, from_words(in_edge, (own, vertex.id, subject)), _as_change(core.change)
            )
        elif call == Call.VERTEX:
            algorithm.on_vertex_changed(vertex, _as_change(core.change))
        else:
            algorithm.on_quiet(vertex)
        if read_results(address) != before:
            mark_changed(core, slot)
        return priority

    return native(handler, _nrt=True, error_model="python")


def compile_handlers(schema: Schema) -> MachineCode:
    try:
        return build({"handler": _entry(schema)})
    except (NumbaError, UnsupportedBytecodeError) as error:
        raise PluginError(
            f"{schema.name} cannot be compiled; compile=false runs it as plain Python.\n{error}"
        ) from None
