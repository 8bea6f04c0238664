"""Between Arrow arrays and NumPy, without copies. Arrow's own conversions import pandas, which is slow."""

import numpy as np
import pyarrow as pa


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
