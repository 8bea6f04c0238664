"""Arrow arrays from the columns of NumPy, pandas, Polars and Python, and NumPy views of Arrow arrays.

Some of Arrow's own conversions are avoided, because they import pandas, which is slow.
"""

from typing import Any

import numpy as np
import pyarrow as pa

_CONVERTIBLE = ({str}, {int}, {float})


def as_arrow(column: Any) -> pa.Array | list[object]:
    """Return a list where Arrow cannot hold the values as they are, as when integer and string ids mix.

    In pandas NaN means missing, and elsewhere it is written.
    """
    if hasattr(column, "to_arrow"):
        column = column.to_arrow()
    if isinstance(column, pa.Array | pa.ChunkedArray):
        return _plain(column)
    if not isinstance(column, list):
        if column.dtype != object and (array := _converted(column)) is not None:
            return array
        if hasattr(column, "isna") and column.isna().any():
            column = column.astype(object).where(column.notna(), None)
        column = column.tolist()
    if set(map(type, column)) - {type(None)} in _CONVERTIBLE and (array := _converted(column)) is not None:
        return array
    return column


def _converted(column: Any) -> pa.Array | None:
    try:
        return _plain(pa.array(column))
    except (pa.ArrowException, ValueError, TypeError, OverflowError):
        return None


def _plain(array: Any) -> pa.Array:
    """In one piece, of a type that Arrow's functions take, and with all nulls in plain sight."""
    if isinstance(array, pa.ChunkedArray):
        if array.type in (pa.string(), pa.string_view()) and array.num_chunks > 1:
            array = array.cast(pa.large_string())
        array = array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()
    if pa.types.is_dictionary(array.type):
        dictionary = _plain(array.dictionary)
        if dictionary.null_count or dictionary.type not in (pa.string(), pa.large_string()):
            return dictionary.take(array.indices)
        return pa.DictionaryArray.from_arrays(array.indices, dictionary, safe=False)
    return array.cast(pa.large_string()) if array.type == pa.string_view() else array


def whole_text_or_times(column: Any) -> pa.Array | None:
    """The column, if it is of that kind and has no gaps."""
    array = as_arrow(column)
    if isinstance(array, list) or array.null_count or not len(array):
        return None
    return array if is_text(array) or pa.types.is_timestamp(array.type) else None


def python_cells(column: pa.Array | list[object]) -> list[object]:
    if isinstance(column, list):
        return column
    if pa.types.is_timestamp(column.type):
        # Python's datetime has no nanoseconds, and the zone does not change the instant.
        unit, ticks = column.type.unit, column.view(pa.int64()).to_pylist()
        return [None if tick is None else np.datetime64(tick, unit) for tick in ticks]
    if column.null_count:
        return column.to_pylist()
    # Arrow makes an object of its own for each cell on the way, which takes 20 times as long as these.
    if pa.types.is_integer(column.type) or column.type in (pa.float32(), pa.float64()):
        return values(column, column.type.to_pandas_dtype()).tolist()
    if pa.types.is_dictionary(column.type) and len(column.dictionary) <= len(column):
        return list(map(python_cells(column.dictionary).__getitem__, python_cells(column.indices)))  # type: ignore[arg-type]
    return column.to_pylist()


def values(array: pa.Array, dtype: type) -> np.ndarray:
    """View a numeric array with no nulls."""
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * np.dtype(dtype).itemsize)


def flags(array: pa.Array) -> np.ndarray:
    """A boolean array with no nulls, as NumPy."""
    return values(array.cast(pa.uint8()), np.uint8).view(bool)


def _indices(places: np.ndarray) -> pa.Array:
    buffer = pa.py_buffer(np.ascontiguousarray(places, np.int32))
    return pa.Array.from_buffers(pa.int32(), len(places), [None, buffer])


def take(array: pa.Array, places: np.ndarray) -> pa.Array:
    return array.take(_indices(places))


def selection(array: pa.Array, places: np.ndarray) -> pa.Array:
    """Like `take`, but nothing is copied until `decoded` is called."""
    return pa.DictionaryArray.from_arrays(_indices(places), array, safe=False)


def decoded(array: pa.Array) -> pa.Array:
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array


def is_text(array: pa.Array) -> bool:
    kind = array.type.value_type if pa.types.is_dictionary(array.type) else array.type
    return pa.types.is_string(kind) or pa.types.is_large_string(kind)


def offsets_and_bytes(text: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Of an array of strings that is not empty."""
    _, offsets, data = text.buffers()
    dtype = np.dtype(np.int64 if pa.types.is_large_string(text.type) else np.int32)
    starts = np.frombuffer(offsets, dtype, len(text) + 1, text.offset * dtype.itemsize)
    return starts, np.frombuffer(data or b"", np.uint8)
