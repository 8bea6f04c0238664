"""Converts the Arrow columns of a key, with the same result as `row_key` gives for each row."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lollipy.sources.cells.row_keys import SEPARATOR, key_text
from lollipy.sources.cells.schema import Schema
from lollipy.sources.id_columns import text_array
from lollipy.sources.tables import columns
from lollipy.sources.tables.arrays import decoded, is_text, offsets_and_bytes, python_cells


def row_keys(arrays: Sequence[pa.Array], schema: Schema) -> tuple[Any, np.ndarray]:
    """Return a column for `Events`, and which of its rows are in doubt."""
    if len(arrays) == 1 and _is_plain(arrays[0]):
        return columns.ids(arrays[0], replace(schema, textual=True, missing=frozenset()))
    texts = [_as_text(decoded(array)) for array in arrays]
    doubted = np.logical_or.reduce([np.diff(offsets_and_bytes(text)[0]) == 0 for text in texts])
    return columns.names(pc.binary_join_element_wise(*texts, text_array([SEPARATOR])[0]), True), doubted


def _is_plain(array: pa.Array) -> bool:
    return is_text(array) or pa.types.is_integer(array.type)


def _as_text(array: pa.Array) -> pa.Array:
    if _is_plain(array):
        return array.cast(pa.large_string())
    return text_array(list(map(key_text, python_cells(array))))
