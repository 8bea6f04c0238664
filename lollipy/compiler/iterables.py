"""Loops, `len` and truth in compiled handlers, for the engine's own collections."""

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, overload, register_model

from lollipy.native.primitives import INLINE, WORD


class Iterable(types.IterableType):
    is_counted = True
    """Whether it has a `len` of its own. Else its items are counted in a loop."""


class Walked(Iterable):
    """A loop over it keeps one word, its place."""

    dtype: Any

    @property
    def iterator_type(self) -> Any:
        return _Walk(self)

    def start(self, builder: Any, value: Any) -> Any:
        return WORD(0)

    def step(self, builder: Any, value: Any, place: Any, result: Any) -> None:
        """Emit the code that gives `result` the next item, if any, and moves on the word at `place`."""
        index = builder.load(place)
        result.set_valid(is_valid := builder.icmp_signed("<", index, self.count(builder, value)))
        with builder.if_then(is_valid):
            result.yield_(self.item(builder, value, index))
            builder.store(builder.add(index, WORD(1)), place)


class _Walk(types.SimpleIteratorType):
    def __init__(self, source: Walked) -> None:
        self.source = source
        super().__init__(f"iterator of {source}", source.dtype)

    @property
    def key(self) -> Walked:
        return self.source


@register_model(_Walk)
class _WalkModel(models.StructModel):
    def __init__(self, manager: Any, walk: _Walk) -> None:
        members = [("source", walk.source), ("place", types.EphemeralPointer(types.int64))]
        super().__init__(manager, walk, members)


@lower_builtin("getiter", Walked)
def _iterate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    walk = context.make_helper(builder, signature.return_type)
    walk.source = args[0]
    walk.place = cgutils.alloca_once_value(builder, signature.args[0].start(builder, args[0]))
    return walk._getvalue()


@lower_builtin("iternext", _Walk)
@iternext_impl(RefType.UNTRACKED)
def _next_item(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    walk = context.make_helper(builder, signature.args[0], args[0])
    signature.args[0].source.step(builder, walk.source, walk.place, result)


@overload(len, jit_options=INLINE)
def _count(items):  # type: ignore[no-untyped-def]
    def count(items):  # type: ignore[no-untyped-def]
        total = 0
        for _ in items:
            total += 1
        return total

    return count if isinstance(items, Iterable) and not items.is_counted else None


@overload(bool, jit_options=INLINE)
def _has_any(items):  # type: ignore[no-untyped-def]
    def has_any(items):  # type: ignore[no-untyped-def]
        for _ in items:
            return True
        return False

    if isinstance(items, Iterable):
        return (lambda items: len(items) > 0) if items.is_counted else has_any
    return None


@overload(operator.not_, jit_options=INLINE)
def _has_none(items):  # type: ignore[no-untyped-def]
    if isinstance(items, Iterable):
        return (lambda items: len(items) == 0) if items.is_counted else lambda items: not bool(items)
    return None
