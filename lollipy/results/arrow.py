"""Result columns as Arrow arrays."""

from collections.abc import Mapping, Sequence, Set
from typing import Any

import numpy as np
import pyarrow as pa

from lollipy.labels import FIRST_PLAIN_KEY, NO_VERTEX, Labels
from lollipy.results.json_text import to_json


def to_table(columns: Mapping[str, np.ndarray], id_names: Set[str], labels: Labels) -> pa.Table:
    """Build a table in which the columns named in `id_names`, which hold keys, share one type."""
    id_columns = {name: columns[name] for name in id_names}
    if all(((keys >= FIRST_PLAIN_KEY) | (keys == NO_VERTEX)).all() for keys in id_columns.values()):
        ids = {name: number_array(keys, keys != NO_VERTEX) for name, keys in id_columns.items()}
    else:
        arrays = label_arrays([labels.labels(keys).tolist() for keys in id_columns.values()])
        ids = dict(zip(id_columns, arrays, strict=True))
    arrays = [ids[name] if name in ids else _value_array(values) for name, values in columns.items()]
    return pa.Table.from_arrays(arrays, list(columns))


def number_array(values: np.ndarray, present: np.ndarray | None = None) -> pa.Array:
    """Wrap numbers without `pa.array`, which imports pandas wherever that is installed."""
    validity = None if present is None else pa.py_buffer(np.packbits(present, bitorder="little"))
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [validity, data])


def label_arrays(columns: Sequence[list[Any]]) -> list[pa.Array]:
    """Give lists of labels the narrowest type that holds them all exactly."""
    for kind in (pa.int64(), pa.uint64()):
        try:
            return [pa.array(column, kind) for column in columns]
        except (pa.ArrowException, OverflowError):
            continue
    return [pa.array([None if x is None else str(x) for x in column], pa.string()) for column in columns]


def as_text(column: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Spell a column as strings; lists and records become JSON."""
    if pa.types.is_nested(column.type) or pa.types.is_binary(column.type):
        return _json_array(column.to_pylist())
    return column.cast(pa.string())


def _value_array(values: np.ndarray) -> pa.Array:
    if values.ndim == 1 and values.dtype.kind in "iuf":
        return number_array(values)
    try:
        return pa.array(values if values.dtype == bool and values.ndim == 1 else values.tolist())
    except (pa.ArrowException, OverflowError):  # an interpreted algorithm's objects need not share a type
        return _json_array(values.tolist())


def _json_array(values: list[Any]) -> pa.Array:
    return pa.array([None if value is None else to_json(value) for value in values], pa.string())
