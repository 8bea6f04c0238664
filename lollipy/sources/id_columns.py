"""Operations on columns of ids, in any of their three forms: int64, a NameColumn, or objects."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from lollipy.ids.column import NameColumn
from lollipy.thresholds import THRESHOLDS


def label_array(labels: list) -> np.ndarray:
    """Pack plain labels as int64 where they all fit, and else as objects."""
    if str not in set(map(type, labels)):
        try:
            return np.array(labels, np.int64)
        except OverflowError:
            pass
    return np.array(labels, object)


def are_integers(column: Any) -> bool:
    return isinstance(column, np.ndarray) and column.dtype == np.int64


def joined_ids(columns: Sequence[Any]) -> Any:
    """Concatenate columns of one input."""
    named = [column for column in columns if isinstance(column, NameColumn)]
    if not named:
        return np.concatenate(columns)
    import pyarrow as pa

    textual = all(column.textual for column in named)  # they differ only in a column that `prefixed` made
    try:
        parts = [_as_names(column, textual) for column in columns]
    except (OverflowError, UnicodeError):
        return np.array([label for column in columns for label in column.tolist()], object)
    numbers = None
    if any(part.numbers is not None for part in parts):
        numbers = np.concatenate([_numbers(part) for part in parts])
    texts = [part.text for part in parts if len(part.text)]
    if all(text is named[0].text for text in texts):
        return NameColumn(named[0].text, np.concatenate([part.places for part in parts]), textual, numbers)
    parts = [part.compact() for part in parts]
    starts = np.cumsum([0, *(len(part.text) for part in parts)]).tolist()
    places = [
        np.where(part.places < 0, -1, part.places + at) for part, at in zip(parts, starts, strict=False)
    ]
    text = pa.concat_arrays([part.text.cast(pa.large_string()) for part in parts])
    return NameColumn(text, np.concatenate(places), textual, numbers)


def _numbers(column: NameColumn) -> np.ndarray:
    return np.zeros(len(column), np.int64) if column.numbers is None else column.numbers


def _as_names(column: Any, textual: bool) -> NameColumn:
    if isinstance(column, NameColumn):
        return column
    if are_integers(column):
        return NameColumn(text_array([]), np.full(len(column), -1, np.int32), textual, column)
    labels = column.tolist()
    if textual:
        return NameColumn(text_array(list(map(str, labels))), np.arange(len(labels), dtype=np.int32), True)
    is_name = np.array([type(label) is str for label in labels], bool)
    places = np.where(is_name, np.cumsum(is_name) - 1, -1).astype(np.int32)
    numbers = np.where(is_name, 0, column).astype(np.int64)
    return NameColumn(text_array(column[is_name].tolist()), places, False, numbers)


def text_array(names: list[str]) -> Any:
    """An Arrow array. Arrow's own conversion imports pandas, which is slow."""
    import pyarrow as pa

    data = (joined := "".join(names)).encode()
    lengths = map(len, names if joined.isascii() else map(str.encode, names))
    offsets = np.fromiter(itertools.chain([0], lengths), np.int64, len(names) + 1).cumsum()
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.large_string(), len(names), buffers)


def are_equal(left: Any, right: Any) -> np.ndarray:
    """Compare row by row."""
    if isinstance(left, np.ndarray) and isinstance(right, np.ndarray):
        return left == right
    from lollipy.ids.labels import Labels

    labels = Labels()
    return labels.fingerprints(left) == labels.fingerprints(right)


def prefixed(column: Any, prefix: str) -> Any:
    """Turn each id into a name that starts with `prefix`, which is not a number."""
    if isinstance(column, np.ndarray) and (
        len(column) < THRESHOLDS.fewest_arrow_ids or not are_integers(column)
    ):
        return np.array([f"{prefix}{label}" for label in column.tolist()], object)
    import pyarrow as pa
    import pyarrow.compute as pc

    column = _as_names(column, True) if isinstance(column, np.ndarray) else column
    numbered = column.places < 0
    numbers = np.ascontiguousarray(_numbers(column)[numbered])
    digits = pa.Array.from_buffers(pa.int64(), len(numbers), [None, pa.py_buffer(numbers)])
    column = column.compact()
    text = pa.concat_arrays([column.text.cast(pa.large_string()), digits.cast(pa.large_string())])
    places = np.where(numbered, len(column.text) + np.cumsum(numbered) - 1, column.places)
    return NameColumn(pc.binary_replace_slice(text, 0, 0, prefix), places.astype(np.int32), column.textual)
