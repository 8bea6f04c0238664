"""Primitives that numba lacks: references to packed records, and a few machine operations.

A reference is a bare address, so it costs no reference counting and has no bounds check.
"""

import ctypes
import functools
from collections.abc import Callable
from typing import Any, TypeVar, get_type_hints

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    overload,
    register_model,
    typeof_impl,
)

from lollipy.native.deferred import DeferredCompiler
from lollipy.native.structs import Struct, StructClass

Function = TypeVar("Function", bound=Callable[..., Any])

WORD, BYTE, INT = ir.IntType(64), ir.IntType(8), ir.IntType(32)
_NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
INLINE = {
    "forceinline": True,
    "pipeline_class": DeferredCompiler,
    **_NO_WRAPPERS,
}  # for code that only `build` runs
OURS = "lollipy says: "  # marks a sentence of our own, which numba buries in pages of its own
_FLOATS = {ctypes.c_double: ir.DoubleType(), ctypes.c_float: ir.FloatType()}


class Ref(types.Type):
    """The address of a record."""

    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(record.__name__)

    @property
    def key(self) -> Any:
        return self.record


@register_model(Ref)
class RefModel(models.PrimitiveModel):
    def __init__(self, manager: Any, ref: Any) -> None:
        super().__init__(manager, ref, WORD)


@typeof_impl.register(StructClass)
def _typeof_record_class(record: Any, _context: Any) -> Any:
    return types.TypeRef(Ref(record))


def scalar_type(stored: Any) -> Any:
    """Every number widens to 64 bits when read, which keeps numba from mixing signs into floats."""
    if stored is ctypes.c_bool:
        return types.boolean
    return types.float64 if stored in _FLOATS else types.int64


def pointer_to(builder: Any, address: Any, offset: int, pointee: Any) -> Any:
    return builder.inttoptr(builder.add(address, WORD(offset)), pointee.as_pointer())


def memory_type(stored: Any) -> Any:
    return _FLOATS.get(stored) or ir.IntType(8 * ctypes.sizeof(stored))


def widen(builder: Any, value: Any, stored: Any) -> Any:
    if stored is ctypes.c_bool:
        return builder.trunc(value, ir.IntType(1))
    if stored in _FLOATS:
        return builder.fpext(value, ir.DoubleType())
    return (builder.sext if stored(-1).value < 0 else builder.zext)(value, WORD)


def narrow(builder: Any, value: Any, stored: Any) -> Any:
    if stored is ctypes.c_bool:
        return builder.zext(value, BYTE)
    return (builder.fptrunc if stored in _FLOATS else builder.trunc)(value, memory_type(stored))


def require_fit(field: str, stored: Any, given: Any) -> None:
    """numba would cut a float down to a whole number without a word, where Python refuses."""
    wanted = scalar_type(stored)
    kind = given.type if isinstance(given, types.Optional) else given
    if not isinstance(kind, types.Number | types.Boolean | types.IntEnumMember):
        raise TypingError(f"{OURS}{field} takes {wanted}, not {given}")
    if wanted == types.int64 and isinstance(kind, types.Float):
        raise TypingError(f"{OURS}{field} takes int, not float; use int(...) or declare it as float")


def field_type(record: Any, name: str) -> Any:
    stored = dict(record._fields_).get(name)
    if stored is None:
        return None
    if name in record._pointees_:
        return Ref(record._pointees_[name])
    if issubclass(stored, Struct):
        return Ref(stored)
    if issubclass(stored, ctypes.Array):
        return types.CPointer(scalar_type(stored._type_))
    return scalar_type(stored)


@infer_getattr
class _RecordFields(AttributeTemplate):
    key = Ref

    def generic_resolve(self, ref: Ref, name: str) -> Any:
        return field_type(ref.record, name)


@lower_getattr_generic(Ref)
def _get_field(_context: Any, builder: Any, ref: Ref, address: Any, name: str) -> Any:
    stored, offset = dict(ref.record._fields_)[name], getattr(ref.record, name).offset
    if issubclass(stored, Struct):
        return builder.add(address, WORD(offset))
    if issubclass(stored, ctypes.Array):
        return pointer_to(builder, address, offset, memory_type(stored._type_))
    return widen(
        builder, builder.load(pointer_to(builder, address, offset, memory_type(stored)), align=1), stored
    )


@lower_setattr_generic(Ref)
def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    record = signature.args[0].record
    stored, offset = dict(record._fields_)[name], getattr(record, name).offset
    value = context.cast(builder, args[1], signature.args[1], field_type(record, name))
    target = pointer_to(builder, args[0], offset, memory_type(stored))
    builder.store(narrow(builder, value, stored), target, align=1)


def raise_if(context: Any, builder: Any, condition: Any, error: type[Exception], text: str) -> None:
    with cgutils.if_unlikely(builder, condition):
        context.call_conv.return_user_exc(builder, error, (text,))


def operation(definition: Callable[..., Any]) -> Any:
    """Define an intrinsic, which type checkers see as an untyped function."""
    return intrinsic(definition)


@operation
def at(_typing, record, address):  # type: ignore[no-untyped-def]
    """at(Record, address): the record that lies at an address."""
    return record.instance_type(record, types.int64), lambda _context, _builder, _signature, args: args[1]


@operation
def address_of(_typing, ref):  # type: ignore[no-untyped-def]
    return types.int64(ref), lambda _context, _builder, _signature, args: args[0]


@overload(bool, jit_options=INLINE)
def _is_not_null(ref):  # type: ignore[no-untyped-def]
    return (lambda ref: address_of(ref) != 0) if isinstance(ref, Ref) else None


def _machine_operation(result: Any, *arguments: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic of fixed types from a function of an IR builder and IR values."""

    def define(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            value = emit(builder, *(cgutils.unpack_tuple(builder, args[0])))
            return context.get_dummy_value() if result is types.void else value

        def resolve(_typing, *_given):  # type: ignore[no-untyped-def]
            return result(types.StarArgTuple.from_types(arguments)), generate

        resolve.__name__ = emit.__name__
        return intrinsic(resolve)

    return define


@_machine_operation(types.void, types.int64)
def prefetch(builder: Any, address: Any) -> None:
    """Fetch into the second-level cache: a group's worth of fetches into the first is too many at once."""
    shape = ir.FunctionType(ir.VoidType(), [BYTE.as_pointer(), INT, INT, INT])
    hint = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
    builder.call(hint, [pointer_to(builder, address, 0, BYTE), INT(0), INT(2), INT(1)])


@_machine_operation(types.int64, types.int64, types.int64)
def shift_right(builder: Any, value: Any, bits: Any) -> Any:
    """Shift without the sign."""
    return builder.lshr(value, bits)


@_machine_operation(types.int64, types.int64, types.int64)
def wrapping_product(builder: Any, left: Any, right: Any) -> Any:
    """numba promises LLVM that its own products never overflow; a hash must."""
    return builder.mul(left, right)


@_machine_operation(types.int64, types.int64)
def bit_length(builder: Any, value: Any) -> Any:
    return builder.sub(WORD(64), builder.ctlz(value, ir.IntType(1)(0)))


@_machine_operation(types.int64, types.int64)
def lowest_bit(builder: Any, value: Any) -> Any:
    """The place of the lowest bit that is set."""
    return builder.cttz(value, ir.IntType(1)(0))


@_machine_operation(types.boolean, types.int64, types.int64)
def is_index(builder: Any, value: Any, size: Any) -> Any:
    """0 <= value < size, in one comparison."""
    return builder.icmp_unsigned("<", value, size)


@_machine_operation(types.boolean, types.float64)
def is_short(builder: Any, value: Any) -> Any:
    """Whether a 32-bit float holds the value exactly."""
    return builder.fcmp_ordered(
        "==", builder.fpext(builder.fptrunc(value, ir.FloatType()), value.type), value
    )


@_machine_operation(types.int64, types.float64)
def bits_of_float(builder: Any, value: Any) -> Any:
    return builder.bitcast(value, WORD)


@_machine_operation(types.float64, types.int64)
def float_from_bits(builder: Any, bits: Any) -> Any:
    return builder.bitcast(bits, ir.DoubleType())


@_machine_operation(types.void, types.int64, types.int64)
def copy_16_bytes(builder: Any, target: Any, source: Any) -> None:
    block = ir.VectorType(WORD, 2)
    value = builder.load(pointer_to(builder, source, 0, block), align=1)
    builder.store(value, pointer_to(builder, target, 0, block), align=1)


@operation
def call_handler(_typing, function, core, call, slot, item):  # type: ignore[no-untyped-def]
    """Call separately compiled code by address, and pass on what it raises."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        convention, arguments = context.call_conv, (types.int64,) * 4
        callee = builder.inttoptr(args[0], convention.get_function_type(types.int64, arguments).as_pointer())
        status, value = convention.call_function(builder, callee, types.int64, arguments, args[1:])
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value

    return types.int64(types.int64, core, types.int64, types.int64, types.int64), generate


@operation
def try_handler(_typing, function, core, call, slot, item, raised, catches):  # type: ignore[no-untyped-def]
    """The same, but if it `catches`, an exception's address is stored at `raised` and the result is -1."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        convention, arguments = context.call_conv, (types.int64,) * 4
        callee = builder.inttoptr(args[0], convention.get_function_type(types.int64, arguments).as_pointer())
        status, value = convention.call_function(builder, callee, types.int64, arguments, args[1:5])
        with cgutils.if_unlikely(builder, status.is_error):
            with cgutils.if_unlikely(builder, builder.not_(args[6])):
                convention.return_status_propagate(builder, status)
            builder.store(
                builder.ptrtoint(status.excinfoptr, WORD), pointer_to(builder, args[5], 0, WORD), align=1
            )
        return builder.select(status.is_error, WORD(-1), value)

    return types.int64(types.int64, core, *[types.int64] * 4, types.boolean), generate


def c_function(name: str, arguments: int) -> Any:
    """A function of the C library or of Python's C API, with word-sized arguments and result."""
    return types.ExternalFunction(name, types.int64(*[types.int64] * arguments))


def _declared_type(hint: Any) -> Any:
    plain = {int: types.int64, float: types.float64, bool: types.boolean, type(None): types.void}
    return plain.get(hint) or Ref(hint)


class NativeFunction(CPUDispatcher):
    """Compiles once, on first use, for its annotated types; numba would compile again for each constant."""

    stays_apart = False

    @functools.cached_property
    def declared(self) -> Any:
        *arguments, result = map(_declared_type, get_type_hints(self.py_func).values())
        return result(*arguments)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        if not self.overloads:
            self.compile(self.declared)
            self.disable_compile()
            if self.stays_apart:
                (compiled,) = self.overloads.values()
                compiled.library.get_function(compiled.fndesc.mangled_name).add_function_attribute("noinline")
        return super().get_call_template(args, kws)


def native(function: Function, **options: Any) -> Function:
    """Mark a function of the kernel. It can be called from compiled code only."""
    options = {"nopython": True, "_nrt": False, "error_model": "numpy", **_NO_WRAPPERS, **options}
    options.setdefault("forceinline", False)  # or numba takes it from whichever caller comes first
    return NativeFunction(function, targetoptions=options, pipeline_class=DeferredCompiler)


def inlined(function: Function) -> Function:
    """Mark a function of the kernel that is always merged into its callers."""
    return native(function, forceinline=True)


def out_of_line(function: Function) -> Function:
    """Mark a function of the kernel that seldom runs, and so is kept out of its callers' loops."""
    dispatcher: Any = native(function)
    dispatcher.stays_apart = True
    return dispatcher
