"""Typed tables: Parquet and Arrow files, and Arrow, pandas, Polars and NumPy data in memory."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from lollipy.errors import InputError
from lollipy.events import Events, Op
from lollipy.sources import limits
from lollipy.sources.batches import interleaved
from lollipy.sources.cells.column_rules import has_ends
from lollipy.sources.cells.schema import Schema
from lollipy.sources.guessing.cell_formats import make_schema
from lollipy.sources.guessing.named_columns import named_layout
from lollipy.sources.guessing.unnamed_columns import unnamed_layout
from lollipy.sources.reading import Reading
from lollipy.sources.rows.items import read_items
from lollipy.sources.tables.arrays import as_arrow, python_cells, take
from lollipy.sources.tables.conversion import Table, convert_table
from lollipy.stream.read_ahead import in_parallel
from lollipy.thresholds import THRESHOLDS

Column: TypeAlias = Any  # an Arrow or NumPy array, a pandas Series, or a list
Parts: TypeAlias = Iterable[Sequence[Column]]  # slices of a table, each with all its columns


def read_table(
    names: Sequence[str] | None, parts: Parts, total: int | None, reading: Reading
) -> Iterator[Events]:
    """There is at least one part, if only an empty one."""
    parts = iter(parts)
    held = [next(parts)]
    while sum(len(part[0]) for part in held if part) < limits.SAMPLE_ROWS and (part := next(parts, None)):
        held.append(part)
    if names and not has_ends(names, reading.options.columns) and _holds_records(held):
        return _read_records(names, itertools.chain(held, parts), reading)
    schema = plan_table(names, len(held[0]), held, reading)
    return read_parts(itertools.chain(held, parts), total, schema, reading)


def _holds_records(parts: Parts) -> bool:
    heads = (python_cells(_sliced(column, 0, 20)) for part in parts for column in part)
    return any(isinstance(cell, dict) for cells in heads for cell in cells)


def _read_records(names: Sequence[str], parts: Parts, reading: Reading) -> Iterator[Events]:
    """A table of change events, whose cells hold the rows."""
    rows = _rows_in(parts, THRESHOLDS.input_batch_rows)
    yield from read_items((dict(zip(names, cells, strict=True)) for cells in rows), reading, textual=False)


def _rows_in(parts: Parts, at_once: int) -> Iterator[tuple[object, ...]]:
    for part in parts:
        for start in range(0, len(part[0]), at_once):
            yield from zip(*(python_cells(_sliced(column, start, at_once)) for column in part), strict=True)


def plan_table(names: Sequence[str] | None, width: int, parts: Parts, reading: Reading) -> Schema:
    """Settle what the columns mean, from the first rows."""
    if width < 2:
        raise InputError(f"a table of edges needs at least 2 columns, not {width}")
    sample = list(itertools.islice(_rows_in(parts, limits.SAMPLE_ROWS), limits.SAMPLE_ROWS))
    layout = unnamed_layout(reading, width, sample) if names is None else named_layout(reading, names, sample)
    if layout.width > width:
        raise InputError(f"columns= needs {layout.width} columns, and there are {width}")
    schema = make_schema(reading, layout, sample, textual=False)
    reading.facts += schema.describe(names)
    return schema


def _sliced(column: Column, start: int, count: int) -> pa.Array | list[object]:
    rows: Any = getattr(column, "iloc", column)
    return as_arrow(rows[start : start + count])


def read_parts(parts: Parts, total: int | None, schema: Schema, reading: Reading) -> Iterator[Events]:
    """Slices are converted in parallel, and the rows in doubt are then read alone, in order."""

    def slices() -> Iterator[tuple[Table, np.ndarray]]:
        done, most = 0, THRESHOLDS.input_batch_rows
        for part in parts:
            for start in range(0, len(part[0]), most):
                table = {at: _sliced(part[at], start, most) for at in schema.layout.positions.values()}
                size = len(table[schema.layout.src])
                yield table, np.arange(done + 1, done + size + 1)
                done += size

    for (table, row), (events, doubted) in in_parallel(
        lambda one: (one, convert_table(one[0], Op.ADD_EDGE, schema, one[1], reading.name)),
        slices(),
        lambda one: len(one[1]) >= THRESHOLDS.fewest_rows_for_a_thread and reading.may_read_ahead,
    ):
        reading.progress = int(row[-1]) / total if total else None
        lists: list[list[Any]] = [[None] * len(doubted)] * schema.layout.width
        for at, column in table.items() if len(doubted) else ():
            lists[at] = python_cells(column if len(doubted) == len(row) else take(column, doubted))
        rows = zip(row[doubted].tolist(), zip(*lists, strict=True), strict=True)
        yield from interleaved(events, reading.collect(rows, schema.events))


def own_columns(schema: pa.Schema) -> tuple[list[str] | None, list[int]]:
    """The names and positions of a table's columns, without a nameless index that pandas has added."""
    kept = [at for at, name in enumerate(schema.names) if not name.startswith("__index_level_")]
    return _names([schema.names[at] for at in kept]), kept


def read_batches(
    schema: pa.Schema, batches: Iterable[pa.RecordBatch], total: int | None, reading: Reading
) -> Iterator[Events]:
    names, kept = own_columns(schema)

    def parts() -> Iterator[list[Column]]:
        yield [[] for _ in kept]
        with refusing_damage("table", reading):
            for batch in batches:
                batch.validate(full=True)
                yield [batch.column(at) for at in kept]

    return read_table(names, parts(), total, reading)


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


def read_columns(
    names: Sequence[object] | None, columns: Sequence[Column], reading: Reading
) -> Iterator[Events]:
    if len(lengths := {len(column) for column in columns}) > 1:
        raise InputError(f"the columns differ in length: {', '.join(map(str, sorted(lengths)))}")
    return read_table(None if names is None else _names(names), [columns], sum(lengths), reading)
