"""Checks the arrays that a call such as `add_edges` hands straight to the engine, without copying them."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from lollipy.api.attributes import Kept
from lollipy.errors import InputError
from lollipy.events import Events, Op
from lollipy.labels import as_label
from lollipy.sources.cells.layout import Layout
from lollipy.sources.cells.numerals import looks_numeric, shown
from lollipy.sources.cells.schema import Schema, weight_fault
from lollipy.sources.cells.times import TimeStyle, looks_like_date, unix_seconds
from lollipy.sources.id_columns import are_integers, label_array
from lollipy.sources.limits import SAMPLE_ROWS
from lollipy.thresholds import THRESHOLDS

_FIRST_COMPACT_DATE, _SMALL = 19_000_101, 1e8


def edge_events(
    op: int,
    src: Any,
    dst: Any,
    weights: Any = None,
    times: Any = None,
    *,
    nonnegative: bool = False,
    origin: str = "",
    units: "CallTimes | None" = None,
) -> Events:
    """Return one event of kind `op` per row. Arrays of int64 and float64 are shared, not copied.

    `weights` and `times` may also be one value for all rows.
    """
    try:
        src, dst = _column(src, "src"), _column(dst, "dst")
        size = len(src)
        if weights is None and op == Op.SET_WEIGHT:
            raise InputError("setting weights needs weights")
        weights, times = _optional(weights, "weights", size), _optional(times, "times", size)
        for name, column in (("dst", dst), ("weights", weights), ("times", times)):
            if column is not None and len(column) != size:
                raise InputError(f"src has {size} rows, but {name} has {len(column)}")
        return Events(
            np.full(size, op, np.uint8),
            _labels(src),
            _labels(dst),
            None if weights is None else _weights(weights, nonnegative),
            None if times is None else (units or CallTimes()).column(times),
            origin=origin,
        )
    except InputError as error:
        joint = ", " if isinstance(error, _RowError) else ": "
        raise InputError(f"{origin}{joint}{error}" if origin else str(error)) from None


def attribute_words(kept: Kept, events: Events, given: Mapping[str, Any]) -> np.ndarray:
    """Return a row of words for each event. An attribute is `given` as a column, or as one value for all."""
    layout = Layout(attributes=tuple((name, at) for at, name in enumerate(given)))
    schema, size = Schema(layout, decimal="point", kept=kept), len(events)
    columns = [_attribute_column(name, data, size) for name, data in given.items()]
    words, doubted = np.zeros((size, kept.words), np.int64), np.ones(size, bool)
    if size >= THRESHOLDS.fewest_column_rows:
        from lollipy.sources.tables.arrays import as_arrow
        from lollipy.sources.tables.conversion import convert_attributes

        words, doubted = convert_attributes(dict(enumerate(map(as_arrow, columns))), events.op, schema)
    lists = list(map(_listed, columns)) if doubted.any() else []
    for at in np.flatnonzero(doubted).tolist():
        try:
            words[at] = schema.words([cells[at] for cells in lists], Op(events.op[at]), layout)
        except InputError as cause:
            raise InputError(f"{events.where(at)}: {cause}") from None
    return words


def _attribute_column(name: str, data: Any, size: int) -> Any:
    if isinstance(data, str | bytes | Mapping) or not hasattr(data, "__len__"):
        return [data.item() if isinstance(data, np.generic) else data] * size
    if len(data) != size or getattr(data, "ndim", 1) != 1:
        raise InputError(f"there are {size} rows, but the attribute {name} has {len(data)}")
    return data if hasattr(data, "__array__") else list(data)


class _RowError(InputError):
    def __init__(self, index: int, cause: object) -> None:
        super().__init__(f"row {index + 1}: {cause}")


def is_held_by_arrow(data: Any) -> bool:
    """Whether it is a column of Arrow, of Polars or of pandas that NumPy would turn into objects."""
    library = type(data).__module__.partition(".")[0]
    if library == "pandas":
        return hasattr(data, "iloc") and data.ndim == 1 and not isinstance(data.dtype, np.dtype)
    return library in ("pyarrow", "polars") and hasattr(data, "is_null")


def _column(data: Any, name: str) -> Any:
    """A NumPy array, a list, or an Arrow array of text or times with no nulls."""
    if is_held_by_arrow(data) or (isinstance(data, np.ndarray) and _is_much_text(data)):
        from lollipy.sources.tables.arrays import whole_text_or_times

        if (array := whole_text_or_times(data)) is not None:
            return array
    if isinstance(data, np.ma.MaskedArray) and data.ndim == 1:
        return data.tolist()
    if hasattr(data, "__array__"):
        array = np.asarray(data)
        if array.ndim != 1:
            raise InputError(f"{name} must have one dimension, not the shape {array.shape}")
        return array
    if isinstance(data, str | bytes | set | frozenset | dict) or not hasattr(data, "__iter__"):
        raise InputError(f"{name} must be an array or a sequence, not {type(data).__name__}")
    return list(data)


def _is_much_text(array: np.ndarray) -> bool:
    return array.dtype.kind in "UT" and array.ndim == 1 and len(array) >= THRESHOLDS.fewest_arrow_ids


def _optional(data: Any, name: str, size: int) -> Any:
    if data is None:
        return None
    if isinstance(data, float | np.number | np.datetime64) or (type(data) is int and abs(data) < 2**63):
        return np.full(size, data)
    is_one = (looks_numeric(data) and not isinstance(data, str)) or (
        name == "times" and looks_like_date(data)
    )
    return [data] * size if is_one else _column(data, name)


def _listed(column: Any) -> list[Any]:
    if isinstance(column, list | np.ndarray):
        return column if isinstance(column, list) else column.tolist()
    from lollipy.sources.tables.arrays import as_arrow, python_cells

    return python_cells(as_arrow(column))


def _each(column: Any, convert: Callable[[Any], Any]) -> list[Any]:
    converted: list[Any] = []
    try:
        for value in _listed(column):
            converted.append(convert(value))
    except InputError as error:
        raise _RowError(len(converted), error) from None
    return converted


def _labels(column: Any) -> Any:
    if not isinstance(column, list | np.ndarray):
        from lollipy.sources.tables import arrays, columns

        if arrays.is_text(column):
            return columns.names(column, textual=False)
    if isinstance(column, np.ndarray):
        kind = column.dtype.kind
        if kind == "i" or (kind == "u" and column.max(initial=0) < 2**63):
            return column.astype(np.int64, copy=False)
        if kind == "f" and np.isnan(column).any():
            raise _RowError(int(np.isnan(column).argmax()), "the vertex id is missing")
        if kind == "f" and ((np.abs(column) < 2.0**53) & (column == np.floor(column))).all():
            return column.astype(np.int64)
        if kind in "mM" and len(column):
            raise _RowError(0, f"a vertex id is a 64-bit integer or a string, not {column.dtype}")
    labels = _listed(column)
    if (kinds := set(map(type, labels))) == {str} and "".join(labels).isascii():
        return np.array(labels, object)
    if kinds == {int} and are_integers(numbers := label_array(labels)):
        return numbers
    return label_array(_each(labels, as_label))


def _weight(value: Any) -> float:
    if isinstance(value, str) or not looks_numeric(value):
        raise InputError(f"the weight {shown(value)} is not a number")
    try:
        return float(value)
    except OverflowError:
        return math.inf


def _weights(column: np.ndarray | list[Any], nonnegative: bool) -> np.ndarray:
    if isinstance(column, np.ndarray) and column.dtype.kind in "iuf":
        weights = column.astype(np.float64, copy=False)
    elif isinstance(column, np.ndarray) and column.dtype.kind in "mM":
        raise InputError(f"weights must be numbers, not {column.dtype}")
    elif isinstance(column, list) and set(map(type, column)) == {float}:
        weights = np.array(column)
    else:
        weights = np.array(_each(column, _weight), np.float64)
    if len(weights) and (weight_fault(weights.min(), nonnegative) or weight_fault(weights.max(), False)):
        at = int((~np.isfinite(weights) | ((weights < 0) & nonnegative)).argmax())
        advice = ". To close an edge, remove it with remove_edge" * bool(weights[at] == math.inf)
        raise _RowError(at, f"{weight_fault(weights[at], nonnegative)}{advice}")
    return weights


class CallTimes:
    """Reads the times of successive calls, in the units and types that an input's may have."""

    def __init__(self) -> None:
        self._counts_seconds = False  # the last time was a small number, so 20240115 is no date

    def plain(self, number: float) -> float | None:
        """The seconds of one finite number, unless it could be a date."""
        if _FIRST_COMPACT_DATE <= number < _SMALL and not self._counts_seconds:
            return None
        self._counts_seconds = 0 <= number < _SMALL
        return unix_seconds(number)

    def column(self, column: Any) -> np.ndarray:
        kind = column.dtype.kind if isinstance(column, np.ndarray) else ""
        if kind == "M":
            times = (column - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        elif kind == "m":
            times = column / np.timedelta64(1, "s")
        else:
            times = self._read(column, is_numeric=kind in ("i", "u", "f"))
        if not (finite := np.isfinite(times)).all():
            raise _RowError(int(finite.argmin()), "the time is missing or not finite")
        if len(times):
            self._counts_seconds = 0 <= times[-1] < _SMALL
        return times

    def _read(self, column: Any, is_numeric: bool) -> np.ndarray:
        # For numbers a few will do, and many small calls should stay cheap.
        sample = column[:: len(column) // 8 + 1] if is_numeric else column[:SAMPLE_ROWS]
        style = TimeStyle.detect(_listed(sample), "auto", "auto")
        if style.unit == "yyyymmdd" and self._counts_seconds:
            style = TimeStyle(order=style.order)
        if is_numeric and style.scales_numbers:
            times = column.astype(np.float64, copy=False)
            return times if style.unit == "s" else style.scale(times)
        if not isinstance(column, list | np.ndarray):
            from lollipy.sources.tables import columns

            if np.isfinite(times := columns.times(column, style, "point")).all():
                return times
        return np.array(_each(column, lambda value: style.parse(value, "point")), np.float64)
