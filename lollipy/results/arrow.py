"""Result columns as Arrow arrays. They are built from buffers, because `pa.array` imports pandas."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa

from lollipy.ids.labels import Labels
from lollipy.ids.records import SIGNED, TEXT, UNSIGNED
from lollipy.ids.table import Spelling, Text
from lollipy.labels import FIRST_PLAIN_KEY, NO_VERTEX
from lollipy.results.containers import CONTAINERS, nested_array, outline_of
from lollipy.results.json_text import named, to_json
from lollipy.results.rows import NO_TIME, Rows
from lollipy.thresholds import THRESHOLDS


def to_table(rows: Rows, nests: bool = True) -> pa.Table:
    """Build a table in which the columns of ids share one type. Without `nests`, containers are JSON text."""
    names = [name for name in rows.columns if name in rows.id_names]
    ids = dict(zip(names, _id_arrays([rows.columns[name] for name in names], rows.labels), strict=True))
    arrays = {} if rows.query is None else {"query": number_array(rows.query)}
    if rows.time is not None:
        arrays["time"] = time_array(rows.time)
    id_type = next((one.type for one in ids.values()), pa.int64()) if nests else None
    columns = [
        ids[name] if name in ids else value_array(values, rows.present, id_type)
        for name, values in rows.columns.items()
    ]
    return pa.Table.from_arrays([*arrays.values(), *columns], [*arrays, *rows.columns])


def stream_bytes(table: pa.Table) -> bytes:
    with pa.ipc.new_stream(sink := pa.BufferOutputStream(), table.schema) as stream:
        stream.write_table(table)
    return sink.getvalue().to_pybytes()


def number_array(values: np.ndarray, present: np.ndarray | None = None) -> pa.Array:
    data = _bits(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [_bits(present), data])


def time_array(microseconds: np.ndarray) -> pa.Array:
    return number_array(microseconds, microseconds != NO_TIME).view(pa.timestamp("us", "UTC"))


def value_array(values: np.ndarray, present: np.ndarray | None, id_type: pa.DataType | None) -> pa.Array:
    if is_numeric(values):
        return number_array(values, present)
    cells = list(map(named, values.tolist()))
    if present is not None:
        cells = [cell if is_present else None for cell, is_present in zip(cells, present, strict=True)]
    if id_type is not None or not any(isinstance(cell, CONTAINERS) for cell in cells):
        for outline in (outline_of(values), "any"):  # an interpreted algorithm need not keep to its types
            with suppress(pa.ArrowException, OverflowError, TypeError, IndexError):
                return nested_array(outline, cells, id_type or pa.int64())
    return json_array(cells)


def is_numeric(values: np.ndarray) -> bool:
    return values.ndim == 1 and values.dtype.kind in "biuf"


def spelling_of(keys: np.ndarray, labels: Labels) -> Spelling | None:
    """None if every id is its own key."""
    return None if ((keys >= FIRST_PLAIN_KEY) | (keys == NO_VERTEX)).all() else labels.table.spelling(keys)


def names_array(spelling: Spelling) -> pa.Array:
    """The ids that are strings, and nulls for the others."""
    array = _text_array(spelling.text, spelling.kinds == TEXT)
    if spelling.text.data.max(initial=0) < 0x80:
        return array
    try:
        array.validate(full=True)
    except pa.ArrowInvalid:  # a version 1 state may hold half of a character, which is written as an escape
        names = array.view(pa.large_binary() if array.type == pa.large_string() else pa.binary()).to_pylist()
        mended = (
            name and name.decode(errors="surrogatepass").encode(errors="backslashreplace") for name in names
        )
        return pa.array(mended, array.type)
    return array


def with_integers(names: pa.Array, spelling: Spelling) -> pa.Array:
    """Fill in the ids that are integers, as text."""
    for kind, stored in ((SIGNED, np.int64), (UNSIGNED, np.uint64)):
        if spelling.present >> kind & 1:
            import pyarrow.compute as pc

            names = pc.coalesce(
                names, number_array(spelling.numbers.view(stored), spelling.kinds == kind).cast(names.type)
            )
    return names


def as_text(column: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Spell a column as strings; lists and records become JSON."""
    if pa.types.is_nested(column.type) or pa.types.is_binary(column.type):
        return json_array(column.to_pylist())
    return column.cast(pa.string())


def json_array(values: list[Any]) -> pa.Array:
    return pa.array([None if value is None else to_json(value) for value in values], pa.string())


@cache
def literal(text: str) -> pa.Scalar:
    data = np.frombuffer(text.encode(), np.uint8)
    return _text_array(Text(np.array([0, len(data)]), data), None).cast(pa.string())[0]


def joined(*parts: pa.Array | str, null: str | None = None) -> pa.Array:
    """Each row's parts end to end. A null part is spelt as `null`, or else makes its row null."""
    import pyarrow.compute as pc

    arrays = (literal(part) if isinstance(part, str) else part for part in (*parts, ""))
    if null is None:
        return pc.binary_join_element_wise(*arrays)
    return pc.binary_join_element_wise(*arrays, null_handling="replace", null_replacement=null)


def text_of(strings: pa.Array) -> Text:
    """The strings' bytes, without a copy."""
    _, offsets, data = strings.buffers()
    ends = np.frombuffer(offsets, np.int32, len(strings) + 1, 4 * strings.offset)
    return Text(ends, np.frombuffer(data or b"", np.uint8)[ends[0] : ends[-1]])


def holds_any(strings: pa.Array, characters: bytes) -> bool:
    """Far quicker than a pattern, which most columns then do not need."""
    data = text_of(strings).data.tobytes()
    return any(character in data for character in characters)


def _id_arrays(columns: Sequence[np.ndarray], labels: Labels) -> list[pa.Array]:
    """Give the columns the narrowest type that holds all their ids exactly."""
    if not any(((keys < FIRST_PLAIN_KEY) & (keys != NO_VERTEX)).any() for keys in columns):
        return [number_array(keys, keys != NO_VERTEX) for keys in columns]
    spellings = [labels.table.spelling(keys) for keys in columns]
    present = int(np.bitwise_or.reduce([spelling.present for spelling in spellings]))
    if not present >> TEXT & 1:
        is_unsigned = present >> UNSIGNED & 1
        if not (is_unsigned and any((one.numbers[one.kinds == SIGNED] < 0).any() for one in spellings)):
            stored = np.uint64 if is_unsigned else np.int64
            return [number_array(one.numbers.view(stored), one.kinds <= UNSIGNED) for one in spellings]
    return [with_integers(names_array(spelling), spelling) for spelling in spellings]


def _text_array(text: Text, present: np.ndarray | None) -> pa.Array:
    is_large = len(text.data) > THRESHOLDS.most_string_bytes
    offsets = pa.py_buffer(text.offsets.astype(np.int64 if is_large else np.int32, copy=False))
    buffers = [_bits(present), offsets, pa.py_buffer(text.data)]
    return pa.Array.from_buffers(
        pa.large_string() if is_large else pa.string(), len(text.offsets) - 1, buffers
    )


def _bits(flags: np.ndarray | None) -> pa.Buffer | None:
    return None if flags is None else pa.py_buffer(np.packbits(flags, bitorder="little"))
