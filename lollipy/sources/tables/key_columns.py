"""Converts the Arrow columns of a key, with the same result as `row_key` gives for each row."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lollipy.ids.column import NameColumn
from lollipy.sources.cells.row_keys import PAIR_DIGITS, SEPARATOR, key_text, pair_key
from lollipy.sources.cells.schema import Schema
from lollipy.sources.id_columns import text_array
from lollipy.sources.tables import columns
from lollipy.sources.tables.arrays import (
    decoded,
    flags,
    is_text,
    offsets_and_bytes,
    python_cells,
    take,
    values,
)


def row_keys(arrays: Sequence[pa.Array], schema: Schema) -> tuple[Any, np.ndarray]:
    """Return a column for `Events`, and which of its rows are in doubt."""
    if len(arrays) == 1 and _is_plain(arrays[0]):
        return columns.ids(arrays[0], replace(schema, textual=True, missing=frozenset()))
    arrays = [array if _is_plain(array) else _as_text(array) for array in map(decoded, arrays)]
    pair = (
        [_short_numbers(array) for array in arrays] if len(arrays) == 2 else [np.full(len(arrays[0]), -1)] * 2
    )
    is_pair = np.minimum(*pair) >= 0
    if is_pair.all():
        return pair_key(*pair), ~is_pair
    texts = [array.cast(pa.large_string()) for array in arrays]
    doubted = np.logical_or.reduce([np.diff(offsets_and_bytes(text)[0]) == 0 for text in texts])
    joined = pc.binary_join_element_wise(*texts, text_array([SEPARATOR])[0])
    places = np.where(is_pair, -1, np.arange(len(joined))).astype(np.int32)
    return NameColumn(joined, places, True, pair_key(*pair) * is_pair), doubted


def _short_numbers(array: pa.Array) -> np.ndarray:
    """With -1 for any other cell."""
    if not is_text(array):
        numbers = values(array.cast(pa.int64(), safe=False), np.int64)
        return np.where((numbers >= 0) & (numbers < 10**PAIR_DIGITS), numbers, -1)
    offsets, data = offsets_and_bytes(array)
    lengths, numbers = np.diff(offsets), np.full(len(array), -1)
    at = np.flatnonzero(flags(pc.ascii_is_decimal(array)) & (lengths <= PAIR_DIGITS))
    at = at[(lengths[at] == 1) | (data[offsets[at]] != ord("0"))]
    numbers[at] = values((array if len(at) == len(array) else take(array, at)).cast(pa.int64()), np.int64)
    return numbers


def _is_plain(array: pa.Array) -> bool:
    return is_text(array) or pa.types.is_integer(array.type)


def _as_text(array: pa.Array) -> pa.Array:
    return text_array(list(map(key_text, python_cells(array))))
