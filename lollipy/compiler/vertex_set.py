"""A VertexSet parameter in compiled handlers: sorted keys, which they can search, count and loop over."""

import operator
from typing import Any

from numba import types
from numba.extending import overload, register_model

from lollipy.compiler.iterables import Walked
from lollipy.compiler.vertex_types import HandleModel, words_of
from lollipy.kernel.records import Word
from lollipy.native.primitives import INLINE, WORD, at, pointer_to


class VertexSetType(Walked):
    words = 2  # the address of the first key, and their number
    kind, dtype = frozenset, types.int64

    def count(self, builder: Any, keys: Any) -> Any:
        return builder.extract_value(keys, 1)

    def item(self, builder: Any, keys: Any, index: Any) -> Any:
        return builder.load(
            builder.gep(pointer_to(builder, builder.extract_value(keys, 0), 0, WORD), [index]), align=1
        )


VERTEX_SET = VertexSetType("VertexSet")
register_model(VertexSetType)(HandleModel)


@overload(len, jit_options=INLINE)
def _count(keys):  # type: ignore[no-untyped-def]
    return (lambda keys: words_of(keys)[1]) if keys == VERTEX_SET else None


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
