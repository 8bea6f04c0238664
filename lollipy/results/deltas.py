"""Tables of a result's rows, with its removed vertices and its earlier values if they are wanted."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from lollipy.errors import UsageError
from lollipy.labels import FIRST_PLAIN_KEY, NO_VERTEX
from lollipy.results.arrow import is_numeric, number_array, to_table
from lollipy.results.rows import Rows, Unordered

if TYPE_CHECKING:
    import pandas

_PREVIOUS, _REMOVED = "previous_", "removed"


def delta_table(rows: Rows, previous: Unordered | None, removed: bool) -> pa.Table:
    table = to_table(rows)
    if previous:
        earlier = to_table(_aligned(previous, rows))
        for name in previous.columns:
            table = table.append_column(_unused(_PREVIOUS + name, rows), earlier[name])
    return table.append_column(_unused(_REMOVED, rows), number_array(_are_gone(rows))) if removed else table


def delta_frame(rows: Rows, previous: Unordered | None, removed: bool) -> pandas.DataFrame:
    import pandas

    columns = {name: _series(rows, name) for name in rows.columns}
    columns["vertex"] = rows.labels.labels(rows.columns["vertex"])
    if previous:
        earlier = _aligned(previous, rows)
        columns |= {_unused(_PREVIOUS + name, rows): _series(earlier, name) for name in previous.columns}
    return pandas.DataFrame(columns | ({_unused(_REMOVED, rows): _are_gone(rows)} if removed else {}))


def _aligned(previous: Unordered, rows: Rows) -> Rows:
    """The earlier row of each of these vertices, where it had one."""
    keys, columns = rows.columns["vertex"], {}
    _, new, old = np.intersect1d(keys, previous.keys, assume_unique=True, return_indices=True)
    for name, values in previous.columns.items():
        filler = NO_VERTEX if name in previous.vertex_columns else 0
        columns[name] = np.full((len(keys), *values.shape[1:]), filler, values.dtype)
        columns[name][new] = values[old]
    present = np.zeros(len(keys), bool)
    present[new] = True
    return rows._replace(columns={"vertex": keys, **columns}, present=present)


def _are_gone(rows: Rows) -> np.ndarray:
    return np.zeros(rows.size, bool) if rows.present is None else ~rows.present


def _unused(name: str, rows: Rows) -> str:
    if name in rows.columns:
        raise UsageError(f"the algorithm has a column {name!r} of its own, so the table cannot gain one")
    return name


def _series(rows: Rows, name: str) -> Any:
    """A missing cell is NaN among floats, and else in a nullable type."""
    from pandas import arrays

    values, missing = rows.columns[name], _are_gone(rows)
    if name in rows.id_names:
        are_plain = ((values == NO_VERTEX) | (values >= FIRST_PLAIN_KEY)).all() and not len(rows.labels.table)
        return arrays.IntegerArray(values, values == NO_VERTEX) if are_plain else rows.labels.labels(values)
    if not is_numeric(values):
        return [
            None if is_missing else cell for cell, is_missing in zip(values.tolist(), missing, strict=True)
        ]
    if values.dtype.kind == "f":
        return np.where(missing, np.nan, values)
    return (arrays.BooleanArray if values.dtype == bool else arrays.IntegerArray)(values, missing)
