"""`self.is_lower_id`, for an algorithm that declares `orders_ids`. Not every integer id is its own key."""

import ctypes

import numba
from numba import types
from numba.core.errors import TypingError
from numba.extending import overload_method

from lollipy.compiler.vertex_types import words_of
from lollipy.kernel.records import LargeInteger, Store, ViewState
from lollipy.labels import FIRST_PLAIN_KEY
from lollipy.native.primitives import INLINE, OURS, at

_ROW_BYTES = ctypes.sizeof(LargeInteger)


@numba.njit(**INLINE)
def _place(store: Store, key: int) -> tuple[int, int]:
    """An integer's high and low bits. A string comes before any of those."""
    if key >= FIRST_PLAIN_KEY:
        return key >> 32, key & 0xFFFFFFFF
    low, high = 0, store.large_integers.size
    while low < high:
        middle = (low + high) >> 1
        row = at(LargeInteger, store.large_integers.base + middle * _ROW_BYTES)
        if row.key == key:
            return row.high, row.low
        low, high = (middle + 1, high) if row.key < key else (low, middle)
    return key, 0


def define_id_order(self_type: type) -> None:
    @overload_method(self_type, "is_lower_id", jit_options=INLINE)
    def _is_lower_id(owner, one, other):  # type: ignore[no-untyped-def]
        def compare(owner, one, other):  # type: ignore[no-untyped-def]
            store = at(Store, at(ViewState, words_of(owner)[0]).store)
            if not store.large_integers.size:
                return one < other
            return _place(store, one) < _place(store, other)

        if not all(isinstance(given, types.Integer) for given in (one, other)):
            raise TypingError(f"{OURS}is_lower_id takes two ids that cannot be None, not {one} and {other}")
        return compare
