"""The few operations on containers from which methods.py builds Python's."""

import inspect
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError

from lollipy.compiler.containers.item_types import (
    ITEMS,
    KEYS,
    VALUES,
    Container,
    fits,
    item_of,
    joined,
    needs_no_copy,
    plain,
    words_in,
)
from lollipy.compiler.containers.values import Emitter
from lollipy.kernel.heap.records import shape_of
from lollipy.native.primitives import INT, OURS, WORD, operation

FAILED = INT(100)  # a status that numba does not use
_NO_ITEMS = types.Tuple(())


def primitive(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic of a function of an Emitter, the arguments' types and their values.

    `result` is its type, or a function from the arguments' types to that.
    """

    def define(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            value = emit(Emitter(context, builder), signature.args, *args)
            return context.get_dummy_value() if signature.return_type == types.none else value

        def resolve(_typing: Any, *given: Any) -> Any:
            return (result if isinstance(result, types.Type) else result(*given))(*given), generate

        declared = inspect.signature(emit)
        resolve.__name__ = emit.__name__
        resolve.__signature__ = declared.replace(parameters=list(declared.parameters.values())[1:])  # type: ignore[attr-defined]
        return operation(resolve)

    return define


def maker(kind: type) -> Any:
    """What stands for one of the classes of containers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if signature.return_type == signature.args[0] and kind is tuple:
            return args[0]
        return Emitter(context, builder).collect(args[0], signature.args[0], signature.return_type)

    def make(_typing, items=()):  # type: ignore[no-untyped-def]
        items = items if isinstance(items, types.Type) else _NO_ITEMS
        if kind is tuple and isinstance(items, types.BaseAnonymousTuple):
            return items(items), generate
        return Container(kind, item_of(items, kind))(items), generate

    make.__name__ = kind.__name__
    return operation(make)


MAKERS = {kind: maker(kind) for kind in (set, frozenset, dict, list, tuple)}


def _as_owner(items: Container) -> Container:
    """Set operations on a dict's view make sets."""
    return Container(set, items.dtype) if items.kind in (KEYS, ITEMS) else items


def _with_room_for(items: Container, other: Any) -> Container:
    return _as_owner(items).holding(item_of(other, items.kind))


def _lookup(items: Container, key: Any) -> Any:
    if not (fits(key, items.lookup) or needs_no_copy(items.lookup, plain(key)) or key == types.none):
        raise TypingError(f"{OURS}in compiled code, a {items} cannot be searched for {plain(key)}")
    return types.int64


@primitive(types.none)
def fail(emit: Emitter, _kinds: Any) -> None:
    """Leave the method. Its caller raises the method's error, and so has the author's line."""
    with emit.builder.if_then(cgutils.true_bit):
        emit.builder.ret(FAILED)


@primitive(types.int64)
def size(emit: Emitter, _kinds: Any, items: Any) -> Any:
    return emit.count(items)


@primitive(types.int64)
def end(emit: Emitter, _kinds: Any, items: Any) -> Any:
    """The place after the newest item."""
    return emit.count(items, "used")


@primitive(_lookup)
def find(emit: Emitter, kinds: Any, items: Any, key: Any) -> Any:
    """The place of the first item with this key, or -1."""
    place, (kind, given) = cgutils.alloca_once_value(emit.builder, WORD(-1)), kinds
    emit.require_typed(items, kind)
    is_possible = cgutils.true_bit
    if not isinstance(kind.lookup, types.Optional):
        is_possible, key, given = emit.opened(key, given)
    if fits(given, kind.lookup):
        with emit.builder.if_then(is_possible):
            emit.builder.store(emit.call("find", items, emit.on_stack(key, given, kind.lookup)), place)
    return emit.builder.load(place)


@primitive(lambda items, _place: items.item)
def item_at(emit: Emitter, kinds: Any, items: Any, place: Any) -> Any:
    return emit.read(items, kinds[0], emit.convert(place, kinds[1], types.int64))


@primitive(types.none)
def replace(emit: Emitter, kinds: Any, items: Any, place: Any, item: Any) -> None:
    item = emit.convert(item, kinds[2], kinds[0].item)
    emit.call("own", items)
    emit.write(emit.address(items, kinds[0], emit.convert(place, kinds[1], types.int64)), item, kinds[0].item)


@primitive(types.int64)
def put(emit: Emitter, kinds: Any, items: Any, item: Any) -> Any:
    return emit.put(items, kinds[0], item, kinds[1])


@primitive(types.none)
def put_all(emit: Emitter, kinds: Any, items: Any, iterable: Any) -> None:
    if kinds[0] == kinds[1] and kinds[0].kind is list:  # a list that is extended by itself must not run on
        with emit.builder.if_else(emit.builder.icmp_signed("==", items, iterable)) as (same, different):
            with same:
                emit.put_all(items, kinds[0], emit.collect(items, *kinds), kinds[1])
            with different:
                emit.put_all(items, kinds[0], iterable, kinds[1])
    else:
        emit.put_all(items, kinds[0], iterable, kinds[1])


@primitive(types.none)
def erase(emit: Emitter, _kinds: Any, items: Any, place: Any) -> None:
    emit.call("erase", items, place)


@primitive(types.none)
def clear(emit: Emitter, _kinds: Any, items: Any) -> None:
    emit.call("clear", items)


@primitive(_as_owner)
def empty_like(emit: Emitter, kinds: Any, _items: Any) -> Any:
    return emit.call("new", WORD(_as_owner(kinds[0]).shape))


@primitive(_with_room_for)
def copy_for(emit: Emitter, kinds: Any, items: Any, _other: Any) -> Any:
    """A copy that could also hold the other's items."""
    return emit.collect(items, kinds[0], _with_room_for(*kinds))


def _as_set(items: Any) -> Any:
    return (
        items
        if getattr(items, "kind", None) in (set, frozenset, dict, KEYS)
        else Container(set, item_of(items))
    )


@primitive(_as_set)
def as_set(emit: Emitter, kinds: Any, items: Any) -> Any:
    """Itself, if `find` is quick on it."""
    return emit.convert(items, kinds[0], _as_set(kinds[0]))


def _list_of_seconds(pairs: Container) -> Container:
    return Container(list, Container(VALUES, pairs.item).dtype)


@primitive(_list_of_seconds)
def second_parts(emit: Emitter, kinds: Any, pairs: Any) -> Any:
    """Of a list of pairs, which lie as a dict's do."""
    return emit.collect(pairs, Container(VALUES, kinds[0].item), _list_of_seconds(kinds[0]))


def viewer(kind: type) -> Any:
    return primitive(lambda pairs: Container(kind, pairs.item))(lambda _emit, _kinds, pairs: pairs)


def _common(one: Any, other: Any) -> Any:
    """The type in which two sequences or dicts are compared."""
    if (
        (both := joined(one, other)) is None and isinstance(other, types.BaseTuple) and one.kind is list
    ):  # a constant list
        both = one.holding(item_of(other))
    if both is None or getattr(other, "kind", one.kind) is not one.kind:
        raise TypingError(f"{OURS}a {one} cannot be compared with {other}; convert one of them")
    return both


@primitive(lambda one, other: _common(one, other) and types.boolean)
def are_equal(emit: Emitter, kinds: Any, one: Any, other: Any) -> Any:
    sides = (
        emit.convert(side, kind, _common(*kinds)) for side, kind in zip((one, other), kinds, strict=True)
    )
    return cgutils.is_not_null(emit.builder, emit.call("equal", *sides))


@primitive(lambda one, other: _common(one, other) and types.int64)
def order_of(emit: Emitter, kinds: Any, one: Any, other: Any) -> Any:
    """Below, at or above zero."""
    sides = (
        emit.on_stack(side, kind, _common(*kinds)) for side, kind in zip((one, other), kinds, strict=True)
    )
    return emit.call("order", *sides, WORD(shape_of("c", "", False, False)))


def sorter(by_first_part: bool) -> Any:
    @primitive(types.none)
    def sort(emit: Emitter, kinds: Any, items: Any, reverse: Any) -> None:
        key = (
            kinds[0].item[0]
            if by_first_part and isinstance(kinds[0].item, types.BaseTuple)
            else kinds[0].item
        )
        sign = emit.builder.select(emit.context.is_true(emit.builder, kinds[1], reverse), WORD(-1), WORD(1))
        emit.require_typed(items, kinds[0])
        emit.call("sort", items, WORD(len(words_in(key))), sign)

    return sort


sort_items, sort_pairs = sorter(False), sorter(True)


def require_room(name: str, held: Any, given: Any) -> Any:
    if not fits(given, held):
        raise TypingError(f"{OURS}{name} takes {held}, not {plain(given)}")
    return held


def declaring(held: Container) -> Any:
    """What gives a variable's value the type that it declares."""
    return primitive(lambda given: require_room("this variable", held, given))(
        lambda emit, kinds, value: emit.convert(value, kinds[0], held)
    )
