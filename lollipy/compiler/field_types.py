"""The fields of field_kinds.py in compiled handlers: their types, and reading and writing them."""

import ctypes
import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.cpython.listobj import ListInstance
from numba.extending import lower_builtin, models, overload, overload_method, register_model, type_callable

from lollipy.compiler.containers import fields, item_types
from lollipy.compiler.containers.forms import HeapField
from lollipy.compiler.containers.item_types import Container
from lollipy.compiler.containers.primitives import require_room
from lollipy.compiler.containers.values import Emitter
from lollipy.compiler.field_kinds import NO_ROOM, STORED, Items, Kind, Word, wrong_length
from lollipy.compiler.iterables import Walked
from lollipy.native.primitives import (
    INLINE,
    OURS,
    WORD,
    Ref,
    memory_type,
    narrow,
    operation,
    pointer_to,
    raise_if,
    require_fit,
    scalar_type,
    widen,
)


class ListField(Walked):
    """The address of a list's items."""

    def __init__(self, items: Items, read_only: bool) -> None:
        self.items, self.read_only, self.dtype = items, read_only, scalar_type(items.stored)
        super().__init__(f"{'reported ' * read_only}{items}")

    def count(self, builder: Any, first: Any) -> Any:
        return WORD(self.items.count)

    def item(self, builder: Any, first: Any, index: Any) -> Any:
        return _item(builder, self.items, first, index)


register_model(ListField)(lambda manager, field: models.PrimitiveModel(manager, field, WORD))


def type_of(kind: Kind, read_only: bool = False) -> Any:
    if isinstance(kind, HeapField):
        return item_types.type_of(kind.form)
    if isinstance(kind, Items):
        as_tuple = types.UniTuple(scalar_type(kind.stored), kind.count)
        return ListField(kind, read_only) if kind.is_list else as_tuple
    plain = types.IntEnumMember(kind.hint, types.int64) if kind.members else scalar_type(STORED[kind.hint])
    return types.Optional(plain) if kind.is_optional else plain


def kind_in(owner: Any, name: str) -> tuple[Kind, int] | None:
    """The kind and the offset of a record's field, unless it is a plain number."""
    return getattr(owner.record, "_kinds_", {}).get(name) if isinstance(owner, Ref) else None


@infer_getattr
class _Fields(AttributeTemplate):
    key = Ref

    def generic_resolve(self, owner: Ref, name: str) -> Any:
        found = kind_in(owner, name)
        return found and type_of(found[0], owner.record._read_only_)


def _place(builder: Any, kind: Kind, first: Any, place: Any) -> Any:
    return builder.gep(pointer_to(builder, first, 0, memory_type(kind.stored)), [place])


def _item(builder: Any, kind: Kind, first: Any, place: Any) -> Any:
    return widen(builder, builder.load(_place(builder, kind, first, place), align=1), kind.stored)


def load(context: Any, builder: Any, kind: Kind, first: Any, read_only: bool = False) -> Any:
    if isinstance(kind, HeapField):
        word = fields.load_word(Emitter(context, builder), kind, first, read_only)
        return from_parts(context, builder, kind, [word])
    if isinstance(kind, Items) and kind.is_list:
        return first
    parts = [_item(builder, kind, first, WORD(place)) for place in range(len(kind.parts("")))]
    return from_parts(context, builder, kind, parts)


def from_parts(context: Any, builder: Any, kind: Kind, parts: list[Any]) -> Any:
    if isinstance(kind, HeapField):
        return fields.from_word(Emitter(context, builder), kind, *parts)
    if isinstance(kind, Items):
        return context.make_tuple(builder, type_of(kind), parts)
    value = word = parts[0]
    if kind.hint is float:
        value = builder.bitcast(word, ir.DoubleType())
    elif kind.hint is bool:
        value = builder.trunc(word, ir.IntType(1))
    if not kind.is_optional:
        return value
    optional = context.make_helper(builder, type_of(kind))
    optional.data, optional.valid = value, builder.icmp_signed("!=", word, WORD(kind.none))
    return optional._getvalue()


def require_kind(name: str, kind: Kind, given: Any) -> None:
    given = types.unliteral(given)
    if isinstance(kind, HeapField):
        if given != types.ellipsis:
            require_room(name, type_of(kind), given)
    elif isinstance(kind, Items):
        if isinstance(given, types.BaseTuple | ListField):
            count = len(given) if isinstance(given, types.BaseTuple) else given.items.count
            if count != kind.count:
                raise TypingError(f"{OURS}{name} gets {count} items, but {wrong_length(kind.count)}")
        elif not (isinstance(given, types.List) or getattr(given, "kind", None) in (list, tuple)):
            raise TypingError(f"{OURS}{name} takes a tuple or a list, not {given}")
        for item in given if isinstance(given, types.BaseTuple) else [given.dtype]:
            require_fit(f"an item of {name}", kind.stored, item)
    elif not (kind.is_optional and given == types.none):
        require_fit(name, STORED.get(kind.hint, ctypes.c_int64), given)


def to_parts(context: Any, builder: Any, kind: Kind, value: Any, given: Any) -> list[Any]:
    """`given` has passed `require_kind`."""
    if isinstance(kind, HeapField):
        return [fields.to_word(Emitter(context, builder), kind, value, given)]
    if isinstance(kind, Word):
        return [_word(context, builder, kind, value, given)]
    items = _items(context, builder, kind, value, given)
    return [context.cast(builder, item, its, scalar_type(kind.stored)) for item, its in items]


def store(context: Any, builder: Any, kind: Kind, first: Any, value: Any, given: Any) -> None:
    for place, part in enumerate(to_parts(context, builder, kind, value, given)):
        builder.store(narrow(builder, part, kind.stored), _place(builder, kind, first, WORD(place)), align=1)


def _word(context: Any, builder: Any, kind: Word, value: Any, given: Any) -> Any:
    if given == types.none:
        return WORD(kind.none)
    is_there = cgutils.true_bit
    if kind.is_optional and isinstance(given, types.Optional):
        optional = context.make_helper(builder, given, value)
        value, given, is_there = optional.data, given.type, cgutils.as_bool_bit(builder, optional.valid)
    word = context.cast(builder, value, given, scalar_type(STORED.get(kind.hint, ctypes.c_int64)))
    word = builder.bitcast(word, WORD) if kind.hint is float else builder.zext(word, WORD)
    if kind.hint is int:
        is_taken = builder.and_(is_there, builder.icmp_signed("==", word, WORD(kind.none)))
        raise_if(context, builder, is_taken, OverflowError, NO_ROOM)
    elif kind.members and getattr(given, "instance_class", None) is not kind.hint:
        is_stray = is_there
        for member in kind.members:
            is_stray = builder.and_(is_stray, builder.icmp_signed("!=", word, WORD(member.value)))
        raise_if(context, builder, is_stray, ValueError, f"this number is not a valid {kind.hint.__name__}")
    return builder.select(is_there, word, WORD(kind.none))


def _items(context: Any, builder: Any, kind: Items, value: Any, given: Any) -> list[tuple[Any, Any]]:
    if isinstance(given, types.BaseTuple):
        return list(zip(cgutils.unpack_tuple(builder, value), given, strict=True))
    if isinstance(given, ListField):
        return [(_item(builder, given.items, value, WORD(place)), given.dtype) for place in range(kind.count)]
    if isinstance(given, Container):
        return Emitter(context, builder).parts(value, given, kind.count, wrong_length(kind.count))
    items = ListInstance(context, builder, given, value)
    is_wrong = builder.icmp_signed("!=", items.size, WORD(kind.count))
    raise_if(context, builder, is_wrong, ValueError, wrong_length(kind.count))
    return [(items.getitem(WORD(place)), given.dtype) for place in range(kind.count)]


def _is_item(field: Any, index: Any) -> bool:
    is_whole = isinstance(index, types.Integer | types.Boolean | types.IntEnumMember)
    return is_whole and isinstance(field, ListField)


def _checked_place(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    count = WORD(signature.args[0].items.count)
    place = context.cast(builder, args[1], signature.args[1], types.int64)
    place = builder.select(builder.icmp_signed("<", place, WORD(0)), builder.add(place, count), place)
    raise_if(context, builder, builder.icmp_unsigned(">=", place, count), IndexError, "invalid index")
    return place


@type_callable(operator.getitem)
def _type_get_item(_context: Any) -> Any:
    return lambda field, index: field.dtype if _is_item(field, index) else None


@lower_builtin(operator.getitem, ListField, types.Any)
def _get_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _item(builder, signature.args[0].items, args[0], _checked_place(context, builder, signature, args))


@type_callable(operator.setitem)
def _type_set_item(_context: Any) -> Any:
    return lambda field, index, _value: types.none if _is_item(field, index) else None


@lower_builtin(operator.setitem, ListField, types.Any, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    field, _, given = signature.args
    if field.read_only:
        raise TypingError(f"{OURS}vertex.reported cannot be assigned to")
    require_fit("an item of this list", field.items.stored, given)
    value = narrow(builder, context.cast(builder, args[2], given, field.dtype), field.items.stored)
    place = _checked_place(context, builder, signature, args)
    builder.store(value, _place(builder, field.items, args[0], place), align=1)
    return context.get_dummy_value()


@operation
def _as_tuple(_typing, field):  # type: ignore[no-untyped-def]
    kind = Items(field.items.hint, field.items.count, False)
    return type_of(kind)(field), lambda context, builder, _signature, args: load(
        context, builder, kind, *args
    )


@overload(tuple, jit_options=INLINE)
def _copy_of(field):  # type: ignore[no-untyped-def]
    return (lambda field: _as_tuple(field)) if isinstance(field, ListField) else None


@overload(len, jit_options=INLINE)
def _count(field):  # type: ignore[no-untyped-def]
    count = isinstance(field, ListField) and field.items.count
    return (lambda field: count) if count else None


@overload(operator.contains, jit_options=INLINE)
def _contains(field, item):  # type: ignore[no-untyped-def]
    return (lambda field, item: item in _as_tuple(field)) if isinstance(field, ListField) else None


@overload_method(ListField, "index", jit_options=INLINE)
def _index(field, item):  # type: ignore[no-untyped-def]
    return lambda field, item: _as_tuple(field).index(item)


def _are_lists(*sides: Any) -> bool:
    is_ours = [isinstance(side, ListField) for side in sides]
    return any(is_ours) and all(isinstance(side, ListField | types.List | Container) for side in sides)


@overload(operator.eq, jit_options=INLINE)
def _is_equal(one, other):  # type: ignore[no-untyped-def]
    def compare(one, other):  # type: ignore[no-untyped-def]
        is_equal = len(one) == len(other)
        for place in range(len(one) * is_equal):
            is_equal &= one[place] == other[place]
        return is_equal

    return compare if _are_lists(one, other) else None


@overload(operator.ne, jit_options=INLINE)
def _differs(one, other):  # type: ignore[no-untyped-def]
    return (lambda one, other: not one == other) if _are_lists(one, other) else None  # noqa: SIM201
