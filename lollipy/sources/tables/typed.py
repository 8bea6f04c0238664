"""Typed tables: Parquet and Arrow files, and Arrow, pandas, Polars and NumPy data in memory."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.sources import limits
from lollipy.sources.reading import Reading
from lollipy.sources.rows.schema import Schema, make_schema, named_layout, unnamed_layout
from lollipy.sources.tables.buffers import flags, require, take
from lollipy.sources.tables.conversion import convert_columns, operations

# A column is a list where Arrow cannot hold it, as when it mixes integer and string ids.
Column: TypeAlias = pa.Array | list[object]


def _plain(column: Column) -> Column:
    if isinstance(column, list):
        return column
    if pa.types.is_dictionary(column.type):
        if column.type.value_type == pa.string_view():
            return column.to_pylist()
        column = column.dictionary_decode()
    return column.cast(pa.large_string()) if column.type == pa.string_view() else column


def _cells(column: Column) -> list[object]:
    if isinstance(column, list):
        return column
    if pa.types.is_timestamp(column.type):
        # Python's datetime has no nanoseconds, and the zone does not change the instant.
        unit, ticks = column.type.unit, column.view(pa.int64()).to_pylist()
        return [None if tick is None else np.datetime64(tick, unit) for tick in ticks]
    return column.to_pylist()


def read_table(
    names: Sequence[str] | None, parts: Iterable[Sequence[Column]], total: int | None, reading: Reading
) -> Iterator[Events]:
    """Read slices of a table's columns. There is at least one slice, if only an empty one."""
    parts = iter(parts)
    held = [next(parts)]
    while sum(len(part[0]) for part in held if part) < limits.SAMPLE_ROWS and (part := next(parts, None)):
        held.append(part)
    heads = ([_cells(column[: limits.SAMPLE_ROWS]) for column in part] for part in held)
    sample = [row for head in heads for row in zip(*head, strict=True)][: limits.SAMPLE_ROWS]
    width = len(held[0])
    if width < 2:
        raise InputError(f"a table of edges needs at least 2 columns, not {width}")
    layout = unnamed_layout(reading, width, sample) if names is None else named_layout(reading, names, sample)
    if layout.width > width:
        raise InputError(f"columns= needs {layout.width} columns, and there are {width}")
    schema = make_schema(reading, layout, sample)
    reading.facts += schema.describe(names)
    return _read_parts(itertools.chain(held, parts), total, schema, reading)


def _read_parts(
    parts: Iterable[Sequence[Column]], total: int | None, schema: Schema, reading: Reading
) -> Iterator[Events]:
    done = 0
    for part in parts:
        for start in range(0, len(part[0]), limits.BATCH_ROWS):
            rows = slice(start, start + limits.BATCH_ROWS)
            columns = {at: _plain(part[at][rows]) for at in schema.layout.positions.values()}
            size = len(columns[schema.layout.src])
            reading.progress = (done + size) / total if total else None
            yield from _convert(columns, np.arange(done + 1, done + size + 1), schema, reading)
            done += size


def _convert(
    columns: dict[int, Column], row: np.ndarray, schema: Schema, reading: Reading
) -> Iterable[Events]:
    positions = schema.layout.positions

    def cells(role: str, rows: np.ndarray) -> tuple[np.ndarray, pa.Array | None]:
        if role not in positions:
            return np.zeros(len(rows), bool), None
        array: pa.Array = columns[positions[role]]
        if array.null_count:
            rows = rows & flags(array.is_valid())
        return rows, array if rows.all() else take(array, np.flatnonzero(rows))

    try:
        require(not any(isinstance(column, list) for column in columns.values()))
        op = np.zeros(len(row), np.uint8)
        if "op" in positions:
            op = operations(columns[positions["op"]], schema.operation)
        return [convert_columns(op, cells, schema, schema.optional, row, reading.name)]
    except (InputError, pa.ArrowException):
        unused = [None] * len(row)
        lists = [_cells(columns[at]) if at in columns else unused for at in range(schema.layout.width)]
        return reading.collect(zip(row.tolist(), zip(*lists, strict=True), strict=True), schema.event)


def read_batches(
    schema: pa.Schema, batches: Iterable[pa.RecordBatch], total: int | None, reading: Reading
) -> Iterator[Events]:
    kept = [at for at, name in enumerate(schema.names) if not name.startswith("__index_level_")]

    def parts() -> Iterator[list[Column]]:
        yield [[] for _ in kept]
        with refusing_damage("table", reading):
            for batch in batches:
                batch.validate(full=True)
                yield [batch.column(at) for at in kept]

    return read_table(_names([schema.names[at] for at in kept]), parts(), total, reading)


def _names(names: Sequence[object]) -> list[str] | None:
    """Return None for the names that libraries make up."""
    texts = [str(name) for name in names]
    made_up = ([f"{prefix}{at}" for at in range(len(texts))] for prefix in ("", "f", "column_"))
    return None if texts in made_up else texts


@contextmanager
def refusing_damage(what: str, reading: Reading) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise reading.error(f"the {what} is truncated or damaged ({error})") from None


def _column(data: Any) -> Column:
    """Convert a NumPy array or a pandas Series. In pandas NaN means missing, and in NumPy it is written."""
    if data.dtype != object:
        try:
            array = pa.array(data)
            return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
        except (pa.ArrowException, ValueError, TypeError):
            pass
    if isinstance(data, np.ndarray):
        return data.tolist()
    return [None if absent else value for value, absent in zip(data.tolist(), data.isna(), strict=True)]


def read_columns(
    names: Sequence[object] | None, columns: Sequence[Any], reading: Reading
) -> Iterator[Events]:
    """Read NumPy arrays or pandas Series of one length, a slice at a time."""
    total = len(columns[0]) if len(columns) else 0
    parts = (
        [_column(getattr(column, "iloc", column)[start : start + limits.BATCH_ROWS]) for column in columns]
        for start in range(0, max(total, 1), limits.BATCH_ROWS)
    )
    return read_table(None if names is None else _names(names), parts, total, reading)
