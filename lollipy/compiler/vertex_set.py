"""A VertexSet parameter in compiled handlers: sorted keys, which they can search, count and loop over."""

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, overload, register_model

from lollipy.compiler.vertex_types import HandleModel, words_of
from lollipy.kernel.records import Word
from lollipy.native.primitives import INLINE, WORD, at, pointer_to


class VertexSetType(types.IterableType):
    words = 2  # the address of the first key, and their number
    kind, dtype = frozenset, types.int64

    @property
    def iterator_type(self) -> Any:
        return KeyIterator("iterator of a VertexSet", types.int64)


class KeyIterator(types.SimpleIteratorType):
    pass


VERTEX_SET = VertexSetType("VertexSet")
register_model(VertexSetType)(HandleModel)


@register_model(KeyIterator)
class _IteratorModel(models.StructModel):
    def __init__(self, manager: Any, iterator: Any) -> None:
        super().__init__(
            manager, iterator, [("next", types.EphemeralPointer(types.int64)), ("end", types.int64)]
        )


@lower_builtin("getiter", VertexSetType)
def _iterate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    iterator, (first, count) = (
        context.make_helper(builder, signature.return_type),
        cgutils.unpack_tuple(builder, *args),
    )
    iterator.next = cgutils.alloca_once_value(builder, first)
    iterator.end = builder.add(first, builder.mul(count, WORD(8)))
    return iterator._getvalue()


@lower_builtin("iternext", KeyIterator)
@iternext_impl(RefType.UNTRACKED)
def _next_key(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    iterator = context.make_helper(builder, signature.args[0], args[0])
    place = builder.load(iterator.next)
    result.set_valid(is_valid := builder.icmp_signed("<", place, iterator.end))
    with builder.if_then(is_valid):
        result.yield_(builder.load(pointer_to(builder, place, 0, WORD), align=1))
        builder.store(builder.add(place, WORD(8)), iterator.next)


@overload(len, jit_options=INLINE)
def _count(keys):  # type: ignore[no-untyped-def]
    return (lambda keys: words_of(keys)[1]) if keys == VERTEX_SET else None


@overload(bool, jit_options=INLINE)
def _has_any(keys):  # type: ignore[no-untyped-def]
    return (lambda keys: len(keys) > 0) if keys == VERTEX_SET else None


@overload(operator.not_, jit_options=INLINE)
def _has_none(keys):  # type: ignore[no-untyped-def]
    return (lambda keys: len(keys) == 0) if keys == VERTEX_SET else None


@overload(operator.contains, jit_options=INLINE)
def _contains(keys, key):  # type: ignore[no-untyped-def]
    def search(keys, key):  # type: ignore[no-untyped-def]
        (first, count), low = words_of(keys), 0
        high = count
        while low < high:
            middle = (low + high) >> 1
            if at(Word, first + 8 * middle).value < key:
                low = middle + 1
            else:
                high = middle
        return low < count and at(Word, first + 8 * low).value == key

    return search if keys == VERTEX_SET else None
