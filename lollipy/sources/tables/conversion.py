"""Converts whole Arrow columns to events, with the same result as Schema.event on each row.

A row that may be bad is marked as doubted. The caller has it read alone, which finds any fault.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from lollipy.events import Events, Op
from lollipy.sources.id_columns import are_integers, joined_ids
from lollipy.sources.reading import if_given
from lollipy.sources.rows.schema import VERTEX_OPS, Schema
from lollipy.sources.tables import columns

# Whether each row, or all, has a place for a role.
Has = Callable[[str], Any]
# Given a role and the rows that could hold it, returns the rows that do, and their cells.
Cells = Callable[[str, np.ndarray], tuple[np.ndarray, pa.Array]]


def outside_declared(src: Any, dst: Any, schema: Schema) -> np.ndarray:
    assert schema.declared
    if not (are_integers(src) and are_integers(dst)):
        return np.ones(len(src), bool)
    return (src < 1) | (src > schema.declared[0]) | (dst < 1) | (dst > schema.declared[1])


class _Conversion:
    def __init__(self, has: Has, cells: Cells, schema: Schema, doubted: np.ndarray) -> None:
        self._has, self._cells, self._schema = has, cells, schema
        self.doubted = doubted.copy()

    def ids(self, role: str, rows: np.ndarray, default: Any) -> Any:
        filled, array = self._cells(role, rows)
        self.doubted |= rows & ~filled
        if not filled.any():
            return default
        found, doubted = columns.ids(array, self._schema)
        if len(found) == len(rows):
            self.doubted |= doubted
            return found
        self.doubted[filled] |= doubted
        places = np.where(filled, np.cumsum(filled), len(found) + np.cumsum(~filled)) - 1
        return joined_ids([found, default[~filled]])[places]

    def numbers(
        self, role: str, rows: np.ndarray, needed: Any, convert: Callable[[pa.Array], np.ndarray]
    ) -> np.ndarray:
        """NaN where the cell is empty."""
        column = np.full(len(rows), np.nan)
        if not np.any(self._has(role)):
            self.doubted |= needed
            return column
        filled, array = self._cells(role, rows)
        if len(array) == len(rows) > 0:
            column = convert(array)
        elif len(array):
            column[filled] = convert(array)
        self.doubted |= (filled | needed) & ~np.isfinite(column)
        return column


def convert_columns(
    op: np.ndarray,
    has: Has,
    cells: Cells,
    schema: Schema,
    optional: np.ndarray | bool,
    doubted: np.ndarray,
    row: np.ndarray,
    origin: str,
) -> tuple[Events, np.ndarray]:
    """Return an event for every row, and which of them are in doubt.

    `op` holds where a row has no operation of its own. `optional` marks the additions that may leave out
    their weight and time.
    """
    read = _Conversion(has, cells, schema, doubted)
    if np.any(has("op")):
        stated = ~doubted & has("op")
        words = read.numbers("op", stated, stated, lambda array: columns.by_value(array, schema.operation))
        op = np.where(np.isnan(words), op, words).astype(np.uint8)
    timed = ~read.doubted & (op != Op.QUERY)
    advances = op == Op.ADVANCE
    named = timed & ~advances
    edge = named & (op != VERTEX_OPS[0]) & (op != VERTEX_OPS[1])
    setting = op == Op.SET_WEIGHT
    required = (op == Op.ADD_EDGE) & ~np.asarray(optional)
    src = read.ids("src", named, np.zeros(len(op), np.int64))
    dst = read.ids("dst", edge, src)
    if schema.declared:
        read.doubted |= outside_declared(src, dst, schema)
    time = read.numbers(
        "time",
        timed,
        advances | (required & has("time")),
        lambda array: columns.times(array, schema.times, schema.decimal),
    )
    if schema.weights:
        weight = read.numbers(
            "weight",
            edge,
            setting | (required & has("weight")),
            lambda array: columns.numbers(array, schema.decimal, schema.weight),
        )
        if schema.nonnegative:
            read.doubted |= weight < 0
    else:
        weight = np.where(setting, 1.0, np.nan)
    return Events(op, src, dst, if_given(weight), if_given(time), row, origin=origin), read.doubted
