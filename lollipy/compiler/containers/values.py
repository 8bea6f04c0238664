"""Emits the code that moves values into and out of containers, converts them, and loops over them."""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, for_iter, iternext_impl
from numba.extending import lower_builtin, lower_cast

from lollipy.compiler.containers.item_types import (
    ITEMS,
    KEYS,
    NEEDS_A_TYPE,
    UNKNOWN,
    VALUES,
    Container,
    ContainerIterator,
    Unknown,
    needs_no_copy,
    words_in,
)
from lollipy.compiler.mixed_numbers import refuse_rounding, rounding_of
from lollipy.kernel.heap import records
from lollipy.native.primitives import INT, WORD, pointer_to, raise_if

_HEAP = "lollipy_heap"
_LAID_OUT_ALIKE = {set, frozenset}, {list, tuple}, {dict}


class Emitter:
    """Writes into one function. A `kind` is a numba type, and `items` the address of a container."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context, self.builder = context, builder

    @property
    def heap_variable(self) -> Any:
        """Any function can make a container. So each view loads its own copy of the code, and sets this."""
        module = self.builder.module
        if _HEAP not in module.globals:
            variable = ir.GlobalVariable(module, WORD, _HEAP)
            variable.linkage, variable.initializer = "linkonce_odr", WORD(0)
        return module.globals[_HEAP]

    def call(self, name: str, *arguments: Any) -> Any:
        """Call one of the heap's functions."""
        builder, convention = self.builder, self.context.call_conv
        heap, kinds = builder.load(self.heap_variable), (types.int64,) * (1 + len(arguments))
        function = convention.get_function_type(types.int64, kinds).as_pointer()
        callee = builder.load(pointer_to(builder, heap, 8 * records.FUNCTIONS.index(name), function))
        status, value = convention.call_function(builder, callee, types.int64, kinds, [heap, *arguments])
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value

    def raise_if(self, condition: Any, error: type[Exception], text: str) -> None:
        raise_if(self.context, self.builder, condition, error, text)

    def count(self, items: Any, name: str = "size") -> Any:
        place = pointer_to(self.builder, items, records.Container.offset_of(name), INT)
        return self.builder.zext(self.builder.load(place), WORD)

    def address(self, items: Any, kind: Container, place: Any) -> Any:
        """Of the item at this place."""
        builder = self.builder
        block = builder.load(pointer_to(builder, items, records.Container.offset_of("block"), WORD))
        return builder.add(block, builder.mul(place, WORD(8 * len(words_in(kind.item)))))

    def require_typed(self, items: Any, kind: Container) -> None:
        """It may have been filled under another name, whose type this one did not learn."""
        if UNKNOWN in (kind.lookup, kind.dtype):
            self.raise_if(cgutils.is_not_null(self.builder, self.count(items)), TypeError, NEEDS_A_TYPE)

    def read(self, items: Any, kind: Container, place: Any) -> Any:
        self.require_typed(items, kind)
        first, count = self.address(items, kind, place), len(words_in(kind.item))
        words = [self.builder.load(pointer_to(self.builder, first, 8 * n, WORD)) for n in range(count)]
        return self._from_words(iter(words), kind.item)

    def write(self, address: Any, value: Any, kind: Any) -> None:
        for place, word in enumerate(self._words(value, kind)):
            self.builder.store(word, pointer_to(self.builder, address, 8 * place, WORD))

    def on_stack(self, value: Any, given: Any, held: Any) -> Any:
        """The address of a value's words."""
        room = cgutils.alloca_once(self.builder, WORD, size=max(len(words_in(held)), 1))
        self.write(address := self.builder.ptrtoint(room, WORD), self.convert(value, given, held), held)
        return address

    def put(self, items: Any, kind: Container, value: Any, given: Any) -> Any:
        """Return its place. Adding to a list or a tuple that has room takes no call."""
        builder, value = self.builder, self.convert(value, given, kind.item)
        place = cgutils.alloca_once_value(builder, size := self.count(items))
        shape = builder.load(pointer_to(builder, items, records.Container.offset_of("shape"), WORD))
        owner = pointer_to(builder, builder.load(self.heap_variable), records.Heap.offset_of("owner"), WORD)
        is_ready = builder.and_(
            builder.icmp_signed("==", shape, WORD(kind.shape)),
            builder.icmp_signed("==", self.count(items, "owner"), builder.load(owner)),
        )
        has_room = builder.and_(is_ready, builder.icmp_signed("<", size, self.count(items, "capacity")))
        with builder.if_else(cgutils.false_bit if kind.is_hashed else has_room) as (in_place, by_call):
            with in_place:
                self.write(self.address(items, kind, size), value, kind.item)
                for name in ("size", "used"):
                    count = pointer_to(builder, items, records.Container.offset_of(name), INT)
                    builder.store(builder.trunc(builder.add(size, WORD(1)), INT), count)
            with by_call:
                item = self.on_stack(value, kind.item, kind.item)
                builder.store(self.call("put", items, item, WORD(kind.shape)), place)
        return builder.load(place)

    def put_all(self, items: Any, kind: Container, iterable: Any, given: Any) -> None:
        if isinstance(given, types.Optional):
            iterable, given = self.convert(iterable, given, given.type), given.type
        if isinstance(given, types.BaseTuple):
            for value, part in zip(
                cgutils.unpack_tuple(self.builder, iterable, len(given)), given, strict=True
            ):
                self.put(items, kind, value, part)
            return
        if kind.kind is dict and getattr(given, "kind", None) is dict:
            given = Container(ITEMS, given.item)
        with for_iter(self.context, self.builder, given, iterable) as loop:
            self.put(items, kind, loop.value, given.iterator_type.yield_type)

    def collect(self, iterable: Any, given: Any, kind: Container) -> Any:
        """A new container."""
        kinds = {given.kind, kind.kind} if isinstance(given, Container) else {None}
        if any(kinds <= family for family in _LAID_OUT_ALIKE) and needs_no_copy(given.item, kind.item):
            return self.call("share", iterable, WORD(kind.shape))
        self.put_all(made := self.call("new", WORD(kind.shape)), kind, iterable, given)
        return made

    def convert(self, value: Any, given: Any, held: Any) -> Any:
        """A container keeps its identity unless its items must be converted."""
        context, builder = self.context, self.builder
        if given == held or (isinstance(given, Container) and needs_no_copy(given, held)):
            return value
        if UNKNOWN in (given, held):
            return context.get_constant_null(held)
        if isinstance(held, types.Optional):
            result = cgutils.alloca_once_value(builder, context.make_optional_none(builder, held.type))
            if given != types.none:
                is_there, value, given = self.opened(value, given)
                with builder.if_then(is_there):
                    inner = self.convert(value, given, held.type)
                    builder.store(context.make_optional_value(builder, held.type, inner), result)
            return builder.load(result)
        if isinstance(given, types.Optional):
            return self.convert(context.cast(builder, value, given, given.type), given.type, held)
        if isinstance(held, Container):
            return self.collect(value, given, held)
        if isinstance(held, types.BaseTuple):
            parts = zip(self.parts(value, given, len(held)), held, strict=True)
            return context.make_tuple(builder, held, [self.convert(*part, its) for part, its in parts])
        if isinstance(given, types.Integer) and held == types.float64:
            refuse_rounding(
                context, builder, rounding_of(builder, context.cast(builder, value, given, types.int64))
            )
        return context.cast(builder, value, given, held)

    def opened(self, value: Any, given: Any) -> tuple[Any, Any, Any]:
        """Whether it is not None, and its value and type if so."""
        if not isinstance(given, types.Optional):
            return cgutils.true_bit, value, given
        optional = self.context.make_helper(self.builder, given, value)
        return cgutils.as_bool_bit(self.builder, optional.valid), optional.data, given.type

    def parts(self, value: Any, given: Any, count: int, fault: str = "") -> list[tuple[Any, Any]]:
        """The values and types in a sequence that must have so many."""
        if isinstance(given, types.BaseTuple):
            return list(zip(cgutils.unpack_tuple(self.builder, value, count), given, strict=True))
        is_wrong = self.builder.icmp_signed("!=", self.count(value), WORD(count))
        self.raise_if(is_wrong, ValueError, fault or f"a tuple of {count} items is needed here")
        return [(self.read(value, given, WORD(place)), given.item) for place in range(count)]

    def _words(self, value: Any, kind: Any) -> list[Any]:
        builder, count = self.builder, len(words_in(kind))
        if isinstance(kind, types.BaseTuple):
            return [word for part in self.parts(value, kind, len(kind)) for word in self._words(*part)]
        if isinstance(kind, types.Optional):
            is_there, *inner = self.opened(value, kind)
            return [builder.select(is_there, word, WORD(0)) for word in (WORD(1), *self._words(*inner))]
        if isinstance(value.type, ir.ArrayType):
            return cgutils.unpack_tuple(builder, value)
        if isinstance(kind, types.Float):
            return [builder.bitcast(value, WORD)]
        if not count:
            return []
        bits = builder.zext(value, ir.IntType(64 * count))
        return [builder.trunc(builder.lshr(bits, bits.type(64 * n)), WORD) for n in range(count)]

    def _from_words(self, words: Iterator[Any], kind: Any) -> Any:
        context, builder, count = self.context, self.builder, len(words_in(kind))
        if isinstance(kind, types.BaseTuple):
            return context.make_tuple(builder, kind, [self._from_words(words, part) for part in kind])
        if isinstance(kind, types.Optional):
            optional = context.make_helper(builder, kind)
            optional.valid = cgutils.is_not_null(builder, next(words))
            optional.data = self._from_words(words, kind.type)
            return optional._getvalue()
        if not count:
            return context.get_constant_null(kind)
        if isinstance(stored := context.get_value_type(kind), ir.ArrayType):
            return cgutils.pack_array(builder, [next(words) for _ in range(count)])
        if isinstance(kind, types.Float):
            return builder.bitcast(next(words), stored)
        bits = ir.IntType(64 * count)(0)
        for n in range(count):
            bits = builder.or_(bits, builder.shl(builder.zext(next(words), bits.type), bits.type(64 * n)))
        return builder.trunc(bits, stored)


@lower_cast(Container, Container)
@lower_cast(types.BaseTuple, Container)
@lower_cast(types.BaseNamedTuple, types.BaseNamedTuple)
@lower_cast(types.BaseAnonymousTuple, types.BaseNamedTuple)
@lower_cast(Unknown, types.Type)
@lower_cast(Unknown, types.Optional)
def _cast(context: Any, builder: Any, given: Any, held: Any, value: Any) -> Any:
    return Emitter(context, builder).convert(value, given, held)


@lower_builtin("static_getitem", types.Optional, types.IntegerLiteral)
def _part_of_optional(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Of a tuple that `get` has given."""
    optional, index = signature.args
    part_of = context.get_function("static_getitem", signature.return_type(optional.type, index))
    return part_of(builder, (context.cast(builder, args[0], optional, optional.type), args[1]))


@lower_builtin("getiter", Container)
def _iterate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    iterator = context.make_helper(builder, signature.return_type)
    iterator.items, iterator.size = args[0], Emitter(context, builder).count(args[0])
    iterator.place = cgutils.alloca_once_value(builder, WORD(0))
    return iterator._getvalue()


@lower_builtin("iternext", ContainerIterator)
@iternext_impl(RefType.UNTRACKED)
def _next_item(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    emit, kind = Emitter(context, builder), signature.args[0].container
    iterator = context.make_helper(builder, signature.args[0], args[0])
    size, used = emit.count(iterator.items), emit.count(iterator.items, "used")
    if kind.is_hashed:
        text = f"{'dictionary' if kind.has_pairs else 'Set'} changed size during iteration"
        emit.raise_if(builder.icmp_signed("!=", size, iterator.size), RuntimeError, text)
        with cgutils.if_unlikely(builder, builder.icmp_signed("!=", size, used)):
            builder.store(
                emit.call("skip_gaps", iterator.items, builder.load(iterator.place)), iterator.place
            )
    place = builder.load(iterator.place)
    result.set_valid(is_valid := builder.icmp_signed("<", place, used))
    with builder.if_then(is_valid):
        item = emit.read(iterator.items, kind, place)
        is_half = kind.kind in (dict, KEYS, VALUES)
        result.yield_(builder.extract_value(item, int(kind.kind is VALUES)) if is_half else item)
        builder.store(builder.add(place, WORD(1)), iterator.place)
