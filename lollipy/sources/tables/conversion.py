"""Converts whole Arrow columns to events, with the same result as Schema.event on each row.

Anything doubtful raises InputError with no row. The caller then goes row by row, which finds the fault.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lollipy.events import Events, Op
from lollipy.sources.cells.numerals import PLAIN_NUMBER
from lollipy.sources.cells.times import PER_SECOND
from lollipy.sources.limits import MAX_ID_LENGTH
from lollipy.sources.reading import if_given, label_array
from lollipy.sources.rows.schema import VERTEX_OPS, Schema
from lollipy.sources.tables.buffers import check_declared, check_weights, flags, require, scale_times, values


def _is_text(array: pa.Array) -> bool:
    return pa.types.is_string(array.type) or pa.types.is_large_string(array.type)


def _each_distinct(array: pa.Array, convert: Callable[[Any], Any]) -> tuple[list[Any], np.ndarray]:
    encoded = array.dictionary_encode()
    return [convert(value) for value in encoded.dictionary.to_pylist()], values(encoded.indices, np.int32)


def operations(array: pa.Array, convert: Callable[[Any], int]) -> np.ndarray:
    require(not array.null_count)
    distinct, at = _each_distinct(array, convert)
    return np.array(distinct, np.uint8)[at]


def _labels(array: pa.Array, schema: Schema) -> np.ndarray:
    try:
        if pa.types.is_integer(array.type):
            return values(array.cast(pa.int64()), np.int64)
        if _is_text(array) and schema.textual:
            numbers = array.cast(pa.int64())
            # Arrow also takes 007 and 0x10 as integers; those do not survive the way back.
            if numbers.cast(array.type).equals(array):
                return values(numbers, np.int64)
    except pa.ArrowInvalid:
        pass
    if _is_text(array):
        encoded = array.dictionary_encode()
        lengths = values(pc.binary_length(encoded.dictionary).cast(pa.int64()), np.int64)
        numbered = schema.textual and flags(pc.match_substring_regex(encoded.dictionary, r"^-?\d+$")).any()
        if not numbered and lengths.min() > 0 and lengths.max() <= MAX_ID_LENGTH:
            return np.array(encoded.dictionary.to_pylist(), object)[values(encoded.indices, np.int32)]
    distinct, at = _each_distinct(array, schema.label)
    return label_array(distinct)[at]


def _numbers(array: pa.Array, schema: Schema) -> np.ndarray | None:
    if _is_text(array):
        if schema.decimal == "comma" or not flags(pc.match_substring_regex(array, f"^{PLAIN_NUMBER}$")).all():
            return None
    elif not (pa.types.is_integer(array.type) or pa.types.is_floating(array.type)):
        return None
    return values(array.cast(pa.float64(), safe=False), np.float64)


def _weights(array: pa.Array, schema: Schema) -> np.ndarray:
    if (numbers := _numbers(array, schema)) is not None:
        return check_weights(numbers, schema)
    distinct, at = _each_distinct(array, schema.weight)
    return np.array(distinct, np.float64)[at]


def _times(array: pa.Array, schema: Schema) -> np.ndarray:
    if pa.types.is_timestamp(array.type):
        return values(array, np.int64) / PER_SECOND[array.type.unit]
    if schema.times.unit in PER_SECOND and (numbers := _numbers(array, schema)) is not None:
        return scale_times(numbers, schema)
    if (
        _is_text(array)
        and flags(pc.match_substring_regex(array, r"^[12]\d{3}-\d\d-\d\d[ T]\d\d:\d\d:\d\d$")).all()
    ):
        return values(array.cast(pa.timestamp("s")), np.int64).astype(np.float64)
    distinct, at = _each_distinct(array, schema.time)
    return np.array(distinct, np.float64)[at]


# Given a role and the rows that could hold it, returns the rows that do, and their cells.
Cells = Callable[[str, np.ndarray], tuple[np.ndarray, pa.Array | None]]


def _spread(found: np.ndarray, rows: np.ndarray, default: np.ndarray) -> np.ndarray:
    if len(found) == len(rows):
        return found
    column = default.astype(object if found.dtype == object else default.dtype)
    column[rows] = found
    return column


def _ids(cells: Cells, role: str, rows: np.ndarray, schema: Schema, default: np.ndarray) -> np.ndarray:
    if not rows.any():
        return default
    filled, array = cells(role, rows)
    require(np.array_equal(filled, rows))
    return _spread(_labels(array, schema), rows, default)


def _measures(cells: Cells, role: str, rows: np.ndarray, needed: np.ndarray, schema: Schema) -> np.ndarray:
    filled, array = cells(role, rows)
    require(not (needed & ~filled).any())
    absent = np.full(len(rows), np.nan)
    if array is None or not len(array):
        return absent
    return _spread((_weights if role == "weight" else _times)(array, schema), filled, absent)


def convert_columns(
    op: np.ndarray, cells: Cells, schema: Schema, optional: np.ndarray | bool, row: np.ndarray, origin: str
) -> Events:
    """`optional` marks the additions that may leave out their weight and time."""
    named = op != Op.QUERY
    edge = named & (op != VERTEX_OPS[0]) & (op != VERTEX_OPS[1])
    setting = op == Op.SET_WEIGHT
    required = (op == Op.ADD_EDGE) & ~np.asarray(optional)
    src = _ids(cells, "src", named, schema, np.zeros(len(op), np.int64))
    dst = _ids(cells, "dst", edge, schema, src)
    check_declared(src, dst, schema)
    time = _measures(cells, "time", named, required & (schema.layout.time is not None), schema)
    if schema.weights:
        needed = setting | (required & (schema.layout.weight is not None))
        weight = _measures(cells, "weight", edge, needed, schema)
    else:
        weight = np.where(setting, 1.0, np.nan)
    return Events(op, src, dst, if_given(weight), if_given(time), row, origin=origin)
