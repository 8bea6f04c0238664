"""Messages in compiled handlers. All of an algorithm's message classes are one type: the record's bits."""

import ctypes
import dataclasses
import inspect
import sys
from typing import Any

from llvmlite import ir
from numba import typeof, types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_getattr_generic, models, register_model

from lollipy.api.fields import fields_of
from lollipy.compiler.containers.forms import HeapField
from lollipy.compiler.containers.values import Emitter
from lollipy.compiler.field_types import from_parts, require_kind, to_parts, type_of
from lollipy.compiler.fields import MessageField
from lollipy.compiler.schema import Schema
from lollipy.kernel.records import Envelope
from lollipy.native.primitives import (
    BYTE,
    INT,
    OURS,
    WORD,
    memory_type,
    narrow,
    operation,
    pointer_to,
    raise_if,
    require_fit,
    scalar_type,
    widen,
)

_SKIPPED = Envelope.offset_of("sender")  # the target is no part of the value
_KIND = Envelope.offset_of("kind")


class MessageType(types.Type):
    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        self.bits = ir.IntType(8 * (schema.layout.message_size - _SKIPPED))
        super().__init__("message")

    @property
    def key(self) -> Schema:
        return self.schema


@register_model(MessageType)
class _MessageModel(models.PrimitiveModel):
    def __init__(self, manager: Any, message: MessageType) -> None:
        super().__init__(manager, message, message.bits)


def _shift(bits: Any, offset: int, pointee: Any) -> Any:
    """Fields go in and out by shifts. Through a copy on the stack, loads would wait for narrower stores."""
    before = 8 * (offset - _SKIPPED)
    return bits(before if sys.byteorder == "little" else bits.width - before - _as_integer(pointee).width)


def _as_integer(pointee: Any) -> Any:
    return {ir.DoubleType(): WORD, ir.FloatType(): INT}.get(pointee, pointee)


def _read(builder: Any, message: Any, offset: int, pointee: Any) -> Any:
    shifted = builder.lshr(message, _shift(message.type, offset, pointee))
    return builder.bitcast(builder.trunc(shifted, _as_integer(pointee)), pointee)


def _with_field(builder: Any, message: Any, offset: int, value: Any) -> Any:
    widened = builder.zext(builder.bitcast(value, _as_integer(value.type)), message.type)
    return builder.or_(message, builder.shl(widened, _shift(message.type, offset, value.type)))


def _places(field: MessageField) -> list[tuple[int, Any]]:
    """The offset and the type of each plain number in a field."""
    stored, end = (field.shape or field).stored, field.offset + ctypes.sizeof(field.stored)
    return [(offset, stored) for offset in range(field.offset, end, ctypes.sizeof(stored))]


def _is_one_of(builder: Any, message: Any, kinds: Any) -> Any:
    kind, result = _read(builder, message, _KIND, BYTE), cgutils.false_bit
    for candidate in kinds:
        result = builder.or_(result, builder.icmp_unsigned("==", kind, BYTE(candidate)))
    return result


@infer_getattr
class _MessageFields(AttributeTemplate):
    key = MessageType

    def generic_resolve(self, message: MessageType, name: str) -> Any:
        if field := message.schema.message_fields.get(name):
            return type_of(field.shape) if field.shape else scalar_type(field.stored)
        return types.int64 if name == "sender" else None


@lower_getattr_generic(MessageType)
def _get_field(context: Any, builder: Any, kind: MessageType, message: Any, name: str) -> Any:
    if name == "sender":
        return _read(builder, message, _SKIPPED, WORD)
    field = kind.schema.message_fields[name]
    is_missing = builder.not_(_is_one_of(builder, message, field.kinds))
    raise_if(context, builder, is_missing, AttributeError, f"this type of message has no field {name!r}")
    parts = [
        widen(builder, _read(builder, message, offset, memory_type(stored)), stored)
        for offset, stored in _places(field)
    ]
    return from_parts(context, builder, field.shape, parts) if field.shape else parts[0]


def constructor(message_type: MessageType, declaration: Any) -> Any:
    """What stands for a message class in compiled code: call it, or give it to isinstance."""
    schema = message_type.schema
    kind = schema.messages.index(declaration)
    fields = [schema.message_fields[field.name] for field in dataclasses.fields(declaration)]
    call, declared = inspect.signature(declaration), list(fields_of(declaration).values())
    parameters = list(call.parameters.values())
    for place, field in enumerate(fields):
        if isinstance(field.shape, HeapField) and parameters[place].default is not inspect.Parameter.empty:
            parameters[place] = parameters[place].replace(default=...)
            fields[place] = field._replace(shape=HeapField(field.shape.form, declared[place].default))
    call = call.replace(parameters=parameters)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        message = _with_field(builder, message_type.bits(0), _KIND, BYTE(kind))
        for field, value, given in zip(fields, args, signature.args, strict=True):
            parts = to_parts(context, builder, field.shape, value, given) if field.shape else [value]
            for (offset, stored), part in zip(_places(field), parts, strict=True):
                message = _with_field(builder, message, offset, narrow(builder, part, stored))
        return message

    def resolve(_typing: Any, *args: Any, **kwargs: Any) -> Any:
        try:
            given = call.bind(*args, **kwargs).arguments
        except TypeError as error:
            raise TypingError(f"{OURS}{declaration.__name__}(): {error}") from None
        wanted = []
        for (name, parameter), field in zip(call.parameters.items(), fields, strict=True):
            kind, whole = given.get(name, types.Omitted(None)), f"{declaration.__name__}.{name}"
            if field.shape:
                kind = typeof(parameter.default) if isinstance(kind, types.Omitted) else types.unliteral(kind)
                require_kind(whole, field.shape, kind)
            elif not isinstance(kind, types.Omitted):
                require_fit(whole, field.stored, kind)
            wanted.append(kind if field.shape else scalar_type(field.stored))
        return message_type(*wanted), generate

    typing = inspect.Parameter("_typing", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    resolve.__name__ = declaration.__name__
    resolve.__signature__ = call.replace(parameters=[typing, *call.parameters.values()])  # type: ignore[attr-defined]
    made = operation(resolve)
    made.kinds = [number for number, other in enumerate(schema.messages) if issubclass(other, declaration)]
    return made


@operation
def is_message(_typing, message, classes):  # type: ignore[no-untyped-def]
    """Stands for isinstance."""
    choices = classes.types if isinstance(classes, types.BaseTuple) else [classes]
    kinds = [getattr(getattr(choice, "typing_key", None), "kinds", None) for choice in choices]
    if not isinstance(message, MessageType) or None in kinds:
        raise TypingError(f"{OURS}in compiled handlers, isinstance takes a message and message classes")
    wanted = {kind for some in kinds for kind in some}
    return types.boolean(message, classes), lambda _context, builder, _signature, args: _is_one_of(
        builder, args[0], wanted
    )


@operation
def as_sum(_typing, message):  # type: ignore[no-untyped-def]
    """Whether a message is of the summed class, and if so its amount's bits."""
    kind, offset = message.schema.layout.summed

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = [_is_one_of(builder, args[0], [kind]), _read(builder, args[0], offset, WORD)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.Tuple([types.boolean, types.int64])(message), generate


def _through_heap(context: Any, builder: Any, kind: MessageType, message: Any, function: str) -> Any:
    """On its way, a message holds a ticket for a copy of each of its containers."""
    for offset in kind.schema.layout.containers.message:
        word = _read(builder, message, offset, WORD)
        change = builder.xor(word, Emitter(context, builder).call(function, word))
        message = builder.xor(message, _with_field(builder, message.type(0), offset, change))
    return message


def _reader(function: str) -> Any:
    def read(_typing, kind, _address):  # type: ignore[no-untyped-def]
        def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            message = builder.load(pointer_to(builder, args[1], _SKIPPED, kind.instance_type.bits), align=1)
            return _through_heap(context, builder, kind.instance_type, message, function)

        return kind.instance_type(kind, types.int64), generate

    return operation(read)


read_message, discard_message = _reader("read_in_transit"), _reader("drop_in_transit")


@operation
def posted(_typing, message):  # type: ignore[no-untyped-def]
    """The message as it is sent."""
    return message(message), lambda context, builder, _signature, args: _through_heap(
        context, builder, message, args[0], "post"
    )


@operation
def write_message(_typing, envelope, message):  # type: ignore[no-untyped-def]
    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        builder.store(args[1], pointer_to(builder, args[0], _SKIPPED, message.bits), align=1)
        return context.get_dummy_value()

    return types.void(envelope, message), generate
