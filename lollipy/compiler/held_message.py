"""The message that a method sends while it spreads, held in registers until the method returns.

`if useful: vertex.send(...)` then writes no memory, so it needs no branch for the processor to mispredict.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import register_jitable

from lollipy.compiler.message_types import write_message
from lollipy.kernel.memory import item
from lollipy.kernel.records import Envelope, ViewState
from lollipy.kernel.spreading import post_steps
from lollipy.native.primitives import INLINE, INT, WORD, at, operation
from lollipy.native.structs import Address

_IS_HELD, _STEP, _TARGET, _MESSAGE = range(4)


def _fields(builder: Any, message_type: Any, held: Any) -> list[Any]:
    record = builder.inttoptr(held, _record(message_type).as_pointer())
    return [builder.gep(record, [INT(0), INT(field)], inbounds=True) for field in range(4)]


def _record(message_type: Any) -> Any:
    return ir.LiteralStructType([WORD, WORD, WORD, message_type.bits])


@operation
def held_message(_typing, kind, _step):  # type: ignore[no-untyped-def]
    """The address of an empty record on the stack, for the step with this number."""
    record = _record(kind.instance_type)

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        held = builder.ptrtoint(cgutils.alloca_once(builder, record), WORD)
        values = WORD(0), args[1], WORD(ir.Undefined), kind.instance_type.bits(ir.Undefined)
        for field, value in zip(_fields(builder, kind.instance_type, held), values, strict=True):
            builder.store(value, field)
        return held

    return types.int64(kind, types.int64), generate


@operation
def _read(_typing, kind, _held):  # type: ignore[no-untyped-def]
    result = types.Tuple([types.int64, types.int64, types.int64, kind.instance_type])

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        fields = _fields(builder, kind.instance_type, args[1])
        return context.make_tuple(builder, result, [builder.load(field) for field in fields])

    return result(kind, types.int64), generate


@operation
def _write(_typing, _held, _target, message):  # type: ignore[no-untyped-def]
    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        fields = _fields(builder, message, args[0])
        for field, value in ((_IS_HELD, WORD(1)), (_TARGET, args[1]), (_MESSAGE, args[2])):
            builder.store(value, fields[field])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, message), generate


@register_jitable(**INLINE)
def release_held(kind: Any, held: Address, envelope: Envelope) -> int:
    """Write the held message into an envelope, and return 1 if there was one."""
    is_held, _, target, message = _read(kind, held)
    write_message(envelope, message)
    envelope.target = target
    return is_held


@register_jitable(**INLINE)
def hold(kind: Any, view: ViewState, held: Address, sender: int, target: int, message: Any) -> None:
    """There is room for one. A second has all before it sent the ordinary way, which keeps their order."""
    is_held, step, _, _ = _read(kind, held)
    if is_held:
        envelope = at(Envelope, item(view.inbox, step))
        view.group_items[step] = release_held(kind, held, envelope)
        envelope.sender = sender
        post_steps(view, step)
    _write(held, target, message)
