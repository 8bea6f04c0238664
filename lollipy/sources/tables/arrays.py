"""Arrow arrays from the columns of NumPy, pandas, Polars and Python, and NumPy views of Arrow arrays.

Some of Arrow's own conversions are avoided, because they import pandas, which is slow.
"""

from contextlib import suppress
from types import NoneType
from typing import Any

import numpy as np
import pyarrow as pa

from lollipy.sources.id_columns import text_array

_PLAIN_TYPES = {str, int, float, bool}


def as_arrow(column: Any) -> pa.Array | list[object]:
    """Return a list where Arrow cannot hold the values exactly, as when integer and string ids mix.

    In pandas NaN means missing, and elsewhere it is written.
    """
    if hasattr(column, "to_arrow"):
        column = column.to_arrow()
    if isinstance(column, pa.Array | pa.ChunkedArray):
        return _plain(column)
    if isinstance(column, list):
        return _from_values(column)
    if type(column) is np.ndarray and column.dtype.kind in "iuf" and column.dtype.isnative:
        with suppress(pa.ArrowException):
            return _from_numbers(column)
    with suppress(pa.ArrowException, ValueError, TypeError, OverflowError):
        if column.dtype != object:
            return _plain(pa.array(column))
    if hasattr(column, "isna") and column.isna().any():
        column = column.astype(object).where(column.notna(), None)
    return _from_values(column.tolist())


def _from_values(cells: list[Any]) -> pa.Array | list[object]:
    kinds, valid, filled = set(map(type, cells)), None, cells
    if NoneType in kinds:
        kinds.remove(NoneType)
        valid = pa.py_buffer(np.packbits([cell is not None for cell in cells], bitorder="little"))
        blank = next(iter(kinds), int)
        filled = [blank() if cell is None else cell for cell in cells] if kinds <= _PLAIN_TYPES else cells
    with suppress(OverflowError, UnicodeError):
        if kinds == {str}:
            array = text_array(filled)
        elif kinds == {bool}:
            array = _from_numbers(np.array(filled, np.uint8)).cast(pa.bool_())
        elif kinds <= {int}:
            array = _from_numbers(np.array(filled, np.int64))
        elif kinds == {float} or (kinds == {int, float} and np.abs(np.array(filled, float)).max() < 2**53):
            array = _from_numbers(np.array(filled, np.float64))
        else:
            return cells
        return pa.Array.from_buffers(array.type, len(array), [valid, *array.buffers()[1:]])
    return cells


def _from_numbers(numbers: np.ndarray) -> pa.Array:
    buffer = pa.py_buffer(np.ascontiguousarray(numbers))
    return pa.Array.from_buffers(pa.from_numpy_dtype(numbers.dtype), len(numbers), [None, buffer])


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


def take(array: pa.Array, places: np.ndarray) -> pa.Array:
    return array.take(_from_numbers(places.astype(np.int32, copy=False)))


def selection(array: pa.Array, places: np.ndarray) -> pa.Array:
    """Like `take`, but nothing is copied until `decoded` is called."""
    return pa.DictionaryArray.from_arrays(
        _from_numbers(places.astype(np.int32, copy=False)), array, safe=False
    )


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
