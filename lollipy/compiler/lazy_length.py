"""`len` and truth in compiled handlers, for collections that keep no count of their items."""

import operator

from numba import types
from numba.extending import overload

from lollipy.native.primitives import INLINE


class Uncounted(types.IterableType):
    pass


@overload(len, jit_options=INLINE)
def _count(items):  # type: ignore[no-untyped-def]
    def count(items):  # type: ignore[no-untyped-def]
        total = 0
        for _ in items:
            total += 1
        return total

    return count if isinstance(items, Uncounted) else None


@overload(bool, jit_options=INLINE)
def _has_any(items):  # type: ignore[no-untyped-def]
    def has_any(items):  # type: ignore[no-untyped-def]
        for _ in items:
            return True
        return False

    return has_any if isinstance(items, Uncounted) else None


@overload(operator.not_, jit_options=INLINE)
def _has_none(items):  # type: ignore[no-untyped-def]
    return (lambda items: not bool(items)) if isinstance(items, Uncounted) else None
