"""Small things that Python has and numba lacks."""

import math
from typing import Any

from numba import types
from numba.extending import overload

from lollipy.native.primitives import INLINE, operation


@operation
def present(_typing, value):  # type: ignore[no-untyped-def]
    """An optional value that is known not to be None."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = context.cast(builder, args[0], value, signature.return_type)
        context.nrt.incref(builder, signature.return_type, result)
        return result

    if isinstance(value, types.NoneType):
        return None  # type inference has yet to see the loop's body
    return (value.type if isinstance(value, types.Optional) else value)(value), generate


@overload(bool, jit_options=INLINE)
def _optional_number_is_true(value):  # type: ignore[no-untyped-def]
    numbers = types.Number | types.Boolean | types.IntEnumMember
    if isinstance(value, types.Optional) and isinstance(value.type, numbers):
        return lambda value: value is not None and present(value) != 0
    return None


@overload(sum, jit_options=INLINE)
def _sum_of_ours(iterable, start=0):  # type: ignore[no-untyped-def]
    def add_up(iterable, start=0):  # type: ignore[no-untyped-def]
        total = start
        for item in iterable:
            total += item
        return total

    is_ours = type(iterable).__module__.startswith(f"{__package__}.")
    return (
        add_up
        if is_ours and isinstance(getattr(iterable, "dtype", None), types.Number | types.Boolean)
        else None
    )


@overload(math.isclose, jit_options=INLINE)
def _is_close(a, b, rel_tol=1e-9, abs_tol=0.0):  # type: ignore[no-untyped-def]
    def is_close(a, b, rel_tol=1e-9, abs_tol=0.0):  # type: ignore[no-untyped-def]
        gap = abs(a - b)
        return a == b or (gap < math.inf and gap <= max(rel_tol * max(abs(a), abs(b)), abs_tol))

    return is_close


def stable_sorted(items: Any, key: Any = None, reverse: bool = False) -> Any:
    """Stands for `sorted`. numba's own does not keep items with equal keys in their order."""


def stable_sort(items: Any, key: Any = None, reverse: bool = False) -> None:
    """Stands for `list.sort`."""


@overload(stable_sorted, jit_options=INLINE)
def _sorted(items, key=None, reverse=False):  # type: ignore[no-untyped-def]
    def by_key(items, key=None, reverse=False):  # type: ignore[no-untyped-def]
        listed, step = list(items), -1 if reverse else 1
        order = [(key(listed[place]), step * place) for place in range(len(listed))]
        order.sort()
        return [listed[step * place] for _, place in order[::step]]

    if key is None or isinstance(key, types.NoneType | types.Omitted):
        return lambda items, key=None, reverse=False: sorted(items, reverse=reverse)
    return by_key


@overload(stable_sort, jit_options=INLINE)
def _sort(items, key=None, reverse=False):  # type: ignore[no-untyped-def]
    def in_place(items, key=None, reverse=False):  # type: ignore[no-untyped-def]
        items[:] = stable_sorted(items, key, reverse)

    return in_place
