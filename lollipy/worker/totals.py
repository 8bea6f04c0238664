"""One partition's share of a view's totals.

Each is a tree over the slots. A change recomputes the nodes above it from their children, so a sum depends
on the present values alone, and no rounding error outlives the value that caused it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from lollipy.errors import PluginError
from lollipy.kernel.layout import Layout, TotalField
from lollipy.kernel.records import ANNOUNCED, UNTOTALLED, Vertex, ViewState
from lollipy.worker.buffers import contents

_CHILDREN = 64
_HALF = 32  # the halves of ints are summed apart, so that neither overflows


class _Tree:
    def __init__(self, join: np.ufunc, nothing: Any) -> None:
        self._join, self._nothing = join, nothing
        self._levels = [np.full(_CHILDREN, nothing)]

    def put(self, slots: np.ndarray, values: np.ndarray, counts: np.ndarray, size: int) -> Any:
        """Give these slots new values, or none where `counts` is false. Return the total."""
        if is_new := size > len(self._levels[0]):
            self._grow(size)
        self._levels[0][slots] = np.where(counts, values, self._nothing)
        for lower, upper in zip(self._levels, self._levels[1:], strict=False):
            groups = lower.reshape(-1, _CHILDREN)
            if is_new or len(slots) > len(groups):
                upper[: len(groups)], is_new = self._join.reduce(groups, axis=1), True
            else:
                slots = slots // _CHILDREN
                upper[slots] = self._join.reduce(groups[slots], axis=1)
        return self._join.reduce(self._levels[-1]).item()

    def _grow(self, size: int) -> None:
        old, size, self._levels = self._levels[0], size + size // 4, []
        while size > 1:
            size = -(-size // _CHILDREN)
            self._levels.append(np.full(size * _CHILDREN, self._nothing))
        self._levels[0][: len(old)] = old


class _Total:
    def __init__(self, total_field: TotalField) -> None:
        self._is_halved = total_field.how == "sum" and not total_field.is_float
        lowest, highest = (-np.inf, np.inf) if total_field.is_float else (-(2**63), 2**63 - 1)
        ways = {"sum": (np.add, 0), "min": (np.minimum, highest), "max": (np.maximum, lowest)}
        join, nothing = ways[total_field.how]
        self._main = _Tree(join, np.float64(nothing) if total_field.is_float else np.int64(nothing))
        self._other = _Tree(np.add, np.int64(0))  # the high halves, or the number of values
        self._is_sum = total_field.how == "sum"

    def put(self, slots: np.ndarray, values: np.ndarray, counts: np.ndarray, size: int) -> Any:
        if self._is_halved:
            high = self._other.put(slots, values >> _HALF, counts, size)
            return [high, self._main.put(slots, values & (1 << _HALF) - 1, counts, size)]
        value = self._main.put(slots, values, counts, size)
        return value if self._is_sum or self._other.put(slots, counts, counts, size) else None


class Totals:
    def __init__(self, view_state: ViewState, layout: Layout, state_of: Callable[[int], Any]) -> None:
        self._view_state, self._state_of = view_state, state_of
        self._total_fields = [TotalField(*total_field) for total_field in layout.total_fields]
        self._totals: list[_Total] = []
        self._shares: list[Any] = []
        self._counted: list[np.ndarray] | None = None  # the slots that have been counted again in a trial

    def shares(self) -> list[Any]:
        """For `shares.joined`. The kernel lists the slots that change, until it has to renumber them."""
        view_state, size = self._view_state, self._view_state.vertices.size
        if view_state.lists_untotalled:
            if not view_state.untotalled.size:
                return self._shares
            slots = np.frombuffer(contents(view_state.untotalled), np.int64)
        else:
            slots, self._totals = np.arange(size), [*map(_Total, self._total_fields)]
        if self._counted is not None:
            self._counted.append(slots.copy())
        return self._count(slots)

    @contextmanager
    def taken_back(self) -> Iterator[None]:
        """Around a trial, which puts the vertices back before this block ends."""
        self.shares()
        outer, self._counted = self._counted, []
        yield
        counted, self._counted = self._counted, outer
        if counted:
            slots, size = np.unique(np.concatenate(counted)), self._view_state.vertices.size
            for total in self._totals:
                total.put(gone := slots[slots >= size], gone * 0, gone < 0, size)
            self._count(slots[slots < size])

    def _count(self, slots: np.ndarray) -> list[Any]:
        view_state, size = self._view_state, self._view_state.vertices.size
        flags = self._column("u4", Vertex.offset_of("flags"))
        flags[slots] &= ~np.uint32(UNTOTALLED)
        present = flags[slots] & ANNOUNCED != 0
        with np.errstate(all="ignore"):
            self._shares = [
                total.put(slots, *self._values(total_field, slots, present), size)
                for total, total_field in zip(self._totals, self._total_fields, strict=True)
            ]
        view_state.lists_untotalled, view_state.untotalled.size = True, 0
        return self._shares

    def _column(self, stored: str, offset: int) -> np.ndarray:
        rows = self._view_state.vertices
        if not rows.size:
            return np.empty(0, stored)
        return np.ndarray(rows.size, stored, contents(rows), offset, (rows.stride,))

    def _values(
        self, total_field: TotalField, slots: np.ndarray, present: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        wide = np.float64 if total_field.is_float else np.int64
        if not total_field.stored:
            return self._objects(total_field, self._column("i8", 0)[slots], present)
        values = self._column(total_field.stored, total_field.offset)[slots]
        if total_field.none is None:
            return values.astype(wide), present
        return values.view(wide), present & (values != total_field.none)

    def _objects(
        self, total_field: TotalField, keys: np.ndarray, present: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        cells: list[Any] = [
            getattr(self._state_of(key), total_field.field, None) if is_present else None
            for key, is_present in zip(keys.tolist(), present.tolist(), strict=True)
        ]
        allowed: Any = (int, np.integer, np.bool_, *[float, np.floating] * total_field.is_float)
        for cell in cells:
            fits = isinstance(cell, allowed) and (total_field.is_float or -(2**63) <= cell < 2**63)
            if not (fits or cell is None):
                wanted = "a number" if total_field.is_float else "a 64-bit int"
                raise PluginError(
                    f"{total_field.field} is totalled, so it must be {wanted} or None, not {cell!r}"
                )
        values = np.array([cell or 0 for cell in cells], np.float64 if total_field.is_float else np.int64)
        return values, np.array([cell is not None for cell in cells], bool)
