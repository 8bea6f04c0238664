"""Sets, dicts, lists and tuples in result columns, as Arrow's lists, maps and structs, and back.

An *outline* is a column's declared type as plain data. It is "id", "int", "float", "bool", "enum" or, where
nothing is declared, "any". Or it is a list: the name of a container's class and the outlines of what it
holds, or "record", its field names or None, and the outlines of its parts.
"""

import builtins
import functools
from collections import namedtuple
from collections.abc import Callable
from contextlib import suppress
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa

from lollipy.results.json_text import in_order, named

CONTAINERS = (dict, list, tuple, set, frozenset)
_PLAIN = {"float": pa.float64(), "bool": pa.bool_(), "enum": pa.string(), "any": None}


def outline_of(column: np.ndarray) -> Any:
    return column.dtype.metadata["outline"] if column.dtype.metadata else "any"


def nested_array(outline: Any, values: list[Any], id_type: pa.DataType) -> pa.Array:
    """Raise ArrowException, TypeError or OverflowError if the values do not fit one type."""
    outline = _guess(values) if outline == "any" else outline
    if outline in ("id", "int"):
        return _id_array(values, id_type if outline == "id" else pa.int64())
    if isinstance(outline, str):
        return pa.array(list(map(named, values)), _PLAIN[outline])
    kind, *parts = outline
    if kind == "record":
        names, *parts = parts
        if names or parts.count(parts[0]) < len(parts):
            columns = ([None if row is None else row[place] for row in values] for place in range(len(parts)))
            arrays = [nested_array(*pair, id_type) for pair in zip(parts, columns, strict=True)]
            are_missing = pa.array([row is None for row in values], pa.bool_())
            return pa.StructArray.from_arrays(arrays, names or map(str, range(len(parts))), mask=are_missing)
    there = [in_order(one) if isinstance(one, set | frozenset) else one for one in values if one is not None]
    starts = accumulate(map(len, there), initial=0)
    offsets = pa.array([None if one is None else next(starts) for one in (*values, ())], pa.int32())
    items = nested_array(parts[0], [item for one in there for item in one], id_type)
    if kind != "dict":
        return pa.ListArray.from_arrays(offsets, items)
    if items.null_count:
        raise TypeError("the key of a map cannot be null")
    inner = nested_array(parts[1], [value for one in there for value in dict(one).values()], id_type)
    return pa.MapArray.from_arrays(offsets, items, inner)


def _guess(values: list[Any]) -> Any:
    """Dicts that all have the same text keys are records, which Arrow finds by itself."""
    there = [one for one in values if one is not None]
    if there and all(isinstance(one, dict) for one in there):
        keys = there[0].keys()
        are_records = {*map(type, keys)} == {str} and all(one.keys() == keys for one in there)
        return "any" if are_records else ["dict", "any", "any"]
    return ["list", "any"] if there and all(isinstance(one, CONTAINERS[1:]) for one in there) else "any"


def _id_array(ids: list[Any], preferred: pa.DataType) -> pa.Array:
    if not {*map(type, ids)} <= {int, str, type(None)}:
        raise TypeError("these are no ids")
    for kind in (preferred, pa.uint64()) if pa.types.is_integer(preferred) else ():
        with suppress(pa.ArrowException, OverflowError):
            return pa.array(ids, kind)
    return pa.array([None if one is None else str(one) for one in ids], pa.string())


def restored(outline: Any, read_id: Callable[[Any], Any], value: Any) -> Any:
    """Undo `nested_array` for one value, as `to_pylist` gives it."""
    if value is None or isinstance(outline, str):
        return read_id(value) if outline in ("id", "int") and isinstance(value, str) else value
    kind, *parts = outline
    if kind == "dict":
        return dict(restored(["record", None, *parts], read_id, pair) for pair in value)
    if kind != "record":
        return getattr(builtins, kind)(restored(parts[0], read_id, item) for item in value)
    names, *parts = parts
    items = value.values() if isinstance(value, dict) else value
    found = (restored(part, read_id, item) for part, item in zip(parts, items, strict=True))
    return _named_tuple(*names)(*found) if names else tuple(found)


@functools.cache
def _named_tuple(*names: str) -> Any:
    return namedtuple("Record", names)
