"""NumPy views of Arrow arrays, and the checks that every whole-column path makes on them."""

import numpy as np
import pyarrow as pa

from lollipy.errors import InputError
from lollipy.sources.cells.times import PER_SECOND
from lollipy.sources.rows.schema import Schema


def require(condition: object) -> None:
    if not condition:
        raise InputError("these rows must be read one at a time")


def values(array: pa.Array, dtype: type) -> np.ndarray:
    """View a numeric array with no nulls. Arrow's own conversions import pandas, which is slow."""
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * np.dtype(dtype).itemsize)


def flags(array: pa.Array) -> np.ndarray:
    """A boolean array with no nulls, as NumPy."""
    return values(array.cast(pa.uint8()), np.uint8).view(bool)


def take(array: pa.Array, positions: np.ndarray) -> pa.Array:
    buffer = pa.py_buffer(np.ascontiguousarray(positions, np.int64))
    return array.take(pa.Array.from_buffers(pa.int64(), len(positions), [None, buffer]))


def check_weights(weights: np.ndarray, schema: Schema) -> np.ndarray:
    if len(weights):
        low, high = weights.min(), weights.max()
        require(np.isfinite(low) and np.isfinite(high) and (low >= 0 or not schema.nonnegative))
    return weights


def scale_times(times: np.ndarray, schema: Schema) -> np.ndarray:
    require(schema.times.unit in PER_SECOND and np.isfinite(times).all())
    return times / PER_SECOND[schema.times.unit]


def check_declared(src: np.ndarray, dst: np.ndarray, schema: Schema) -> None:
    if schema.declared:
        for ids, highest in zip((src, dst), schema.declared, strict=True):
            require(ids.dtype == np.int64 and ids.min() >= 1 and ids.max() <= highest)
