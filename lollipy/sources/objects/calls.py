"""Checks the arrays that a caller hands straight to the engine."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lollipy.errors import InputError
from lollipy.events import Events, Op
from lollipy.labels import as_label
from lollipy.sources.cells.numerals import looks_numeric, shown
from lollipy.sources.cells.times import TimeStyle
from lollipy.sources.reading import label_array
from lollipy.sources.rows.schema import weight_fault


def edge_events(
    op: int,
    src: Any,
    dst: Any,
    weights: Any = None,
    times: Any = None,
    *,
    nonnegative: bool = False,
    origin: str = "",
) -> Events:
    """Return one event of kind `op` per row. Arrays of int64 and float64 are shared, not copied.

    `weights` and `times` may also be one number for all rows. Numeric times are seconds.
    """
    try:
        src, dst = _column(src, "src"), _column(dst, "dst")
        size = len(src)
        if weights is None and op == Op.SET_WEIGHT:
            raise InputError("setting weights needs weights")
        weights, times = _optional(weights, "weights", size), _optional(times, "times", size)
        for name, column in (("dst", dst), ("weights", weights), ("times", times)):
            if column is not None and len(column) != size:
                raise InputError(f"src has {size} rows, but {name} has {len(column)}")
        return Events(
            np.full(size, op, np.uint8),
            _labels(src),
            _labels(dst),
            None if weights is None else _weights(weights, nonnegative),
            None if times is None else _times(times),
            origin=origin,
        )
    except InputError as error:
        joint = ", " if isinstance(error, _RowError) else ": "
        raise InputError(f"{origin}{joint}{error}" if origin else str(error)) from None


class _RowError(InputError):
    def __init__(self, index: int, cause: object) -> None:
        super().__init__(f"row {index + 1}: {cause}")


def _column(data: Any, name: str) -> np.ndarray | list[Any]:
    if isinstance(data, np.ma.MaskedArray) and data.ndim == 1:
        return data.tolist()
    if hasattr(data, "__array__"):
        array = np.asarray(data)
        if array.ndim != 1:
            raise InputError(f"{name} must have one dimension, not the shape {array.shape}")
        return array
    if isinstance(data, str | bytes | set | frozenset | dict) or not hasattr(data, "__iter__"):
        raise InputError(f"{name} must be an array or a sequence, not {type(data).__name__}")
    return list(data)


def _optional(data: Any, name: str, size: int) -> np.ndarray | list[Any] | None:
    if data is None:
        return None
    return [data] * size if looks_numeric(data) and not isinstance(data, str) else _column(data, name)


def _each(column: np.ndarray | list[Any], convert: Callable[[Any], Any]) -> list[Any]:
    converted: list[Any] = []
    try:
        for value in column if isinstance(column, list) else column.tolist():
            converted.append(convert(value))
    except InputError as error:
        raise _RowError(len(converted), error) from None
    return converted


def _labels(column: np.ndarray | list[Any]) -> np.ndarray:
    if isinstance(column, np.ndarray):
        kind = column.dtype.kind
        if kind == "i" or (kind == "u" and column.max(initial=0) < 2**63):
            return column.astype(np.int64, copy=False)
        if kind == "f" and np.isnan(column).any():
            raise _RowError(int(np.isnan(column).argmax()), "the vertex id is missing")
        if kind in "mM" and len(column):
            raise _RowError(0, f"a vertex id is a 64-bit integer or a string, not {column.dtype}")
    return label_array(_each(column, as_label))


def _weight(value: Any) -> float:
    if isinstance(value, str) or not looks_numeric(value):
        raise InputError(f"the weight {shown(value)} is not a number")
    try:
        return float(value)
    except OverflowError:
        return math.inf


def _weights(column: np.ndarray | list[Any], nonnegative: bool) -> np.ndarray:
    if isinstance(column, np.ndarray) and column.dtype.kind in "iuf":
        weights = column.astype(np.float64, copy=False)
    elif isinstance(column, np.ndarray) and column.dtype.kind in "mM":
        raise InputError(f"weights must be numbers, not {column.dtype}")
    elif isinstance(column, list) and set(map(type, column)) == {float}:
        weights = np.array(column)
    else:
        weights = np.array(_each(column, _weight), np.float64)
    if len(weights) and (weight_fault(weights.min(), nonnegative) or weight_fault(weights.max(), False)):
        at = int((~np.isfinite(weights) | ((weights < 0) & nonnegative)).argmax())
        raise _RowError(at, weight_fault(weights[at], nonnegative))
    return weights


def _times(column: np.ndarray | list[Any]) -> np.ndarray:
    if isinstance(column, np.ndarray) and column.dtype.kind == "M":
        times = (column - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    elif isinstance(column, np.ndarray) and column.dtype.kind == "m":
        times = column / np.timedelta64(1, "s")
    elif isinstance(column, np.ndarray) and column.dtype.kind in "iuf":
        times = column.astype(np.float64, copy=False)
    else:
        style = TimeStyle()
        times = np.array(_each(column, lambda value: style.parse(value, "point")), np.float64)
    if not (finite := np.isfinite(times)).all():
        raise _RowError(int(finite.argmin()), "the time is missing or not finite")
    return times
