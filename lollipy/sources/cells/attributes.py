"""From columns of attributes, as users have them, to the words that events carry."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from lollipy.api.attributes import MOST_CATEGORIES, Attribute, Kept, category_code, word_of
from lollipy.errors import InputError
from lollipy.events import Op
from lollipy.sources.cells.layout import AmbiguityError
from lollipy.sources.cells.numerals import parse_number
from lollipy.sources.cells.words import MISSING_MARKERS
from lollipy.thresholds import THRESHOLDS

_TRUTH = {"true": 1, "t": 1, "yes": 1, "y": 1, "1": 1, "false": 0, "f": 0, "no": 0, "n": 0, "0": 0}
_WANTED = {float: "a finite number", int: "a 64-bit whole number", bool: "true or false", str: "text"}
_GOOD, _MISSING, _BAD = range(3)

Words = tuple[np.ndarray, np.ndarray]  # and whether each is good, missing or bad


def encode(kept: Kept, op: np.ndarray, columns: Mapping[str, Any]) -> tuple[np.ndarray, dict[int, str]]:
    """Return a row of words for each event, and the cause for each row that is bad.

    A column is an array of NumPy, Arrow, pandas or Polars, a list, or one value for all rows. Numbers and
    truth values may be text. A null, a NaN or empty text gives no value.
    """
    words, faults = np.zeros((len(op), kept.words), np.int64), dict[int, str]()
    of_edges, of_vertices = (op == Op.ADD_EDGE) | (op == Op.SET_WEIGHT), op == Op.ADD_VERTEX
    for attributes, rows in ((kept.carried, of_edges), (kept.vertex, of_vertices)):
        for place, attribute in enumerate(attributes if rows.any() else (), 1):
            column = columns.get(attribute.name)
            values, states = _words(kept, attribute, column, len(op))
            if attribute.default is not None:
                if rows is of_vertices:  # it keeps what it has
                    words[:, 0] |= (rows & (states == _GOOD)).astype(np.int64) << place
                values = np.where(states == _MISSING, word_of(attribute.default), values)
                states = np.where(states == _MISSING, _GOOD, states)
            np.copyto(words[:, place], values, where=rows)
            for row in np.flatnonzero(rows & (states != _GOOD)).tolist():
                faults.setdefault(row, _fault(attribute, column, row, states[row]))
    return words, dict(sorted(faults.items()))


def word_in_cell(kept: Kept, attribute: Attribute, cell: Any, decimal: str) -> int | None:
    """For a cell of an input, whose numbers are spelt as its weights are. None if the cell gives no value."""
    value, kind = cell, attribute.kind
    if kind is not str and isinstance(cell, str):
        text = cell.strip()
        if text in MISSING_MARKERS:
            return None
        if kind is not bool and text and not (kind is int and text.lstrip("+-").isdigit()):
            try:
                value = parse_number(text, decimal, attribute.name)
            except AmbiguityError:
                raise
            except InputError:
                raise InputError(_fault(attribute, cell, 0, _BAD)) from None
    word, state = _cell(kept, kind, value)
    if state == _BAD:
        raise InputError(_fault(attribute, [cell], 0, state))
    return word if state == _GOOD else None


def _fault(attribute: Attribute, column: Any, row: int, state: int) -> str:
    if state == _MISSING:
        return f"the attribute {attribute.name} is missing"
    cell = column if _is_one(column) else column.iloc[row] if hasattr(column, "iloc") else column[row]
    cell = cell.as_py() if hasattr(cell, "as_py") else cell.item() if isinstance(cell, np.generic) else cell
    if attribute.kind is str and isinstance(cell, str):
        return f"the attribute {attribute.name} would be one of over {MOST_CATEGORIES:,} categories"
    return f"the attribute {attribute.name} is {_WANTED[attribute.kind]}, not {repr(cell)[:60]}"


def _is_one(column: Any) -> bool:
    return isinstance(column, str | bytes | Mapping) or not hasattr(column, "__len__")


def _words(kept: Kept, attribute: Attribute, column: Any, size: int) -> Words:
    kind = attribute.kind
    if _is_one(column):
        word, state = _cell(kept, kind, column)
        return np.full(size, word), np.full(size, state)
    if len(column) != size or getattr(column, "ndim", 1) != 1:
        raise InputError(f"there are {size} rows, but the attribute {attribute.name} has {len(column)}")
    if type(column) is np.ndarray and column.dtype.kind in "biuf" and kind is not str:
        return _numbers(kind, column)
    if size >= THRESHOLDS.fewest_column_rows and (found := _through_arrow(kept, kind, column)):
        return found
    as_list = getattr(column, "to_pylist", None) or getattr(column, "tolist", None)
    return _cells(kept, kind, as_list() if as_list else list(column))


def _cells(kept: Kept, kind: type, cells: list[Any]) -> Words:
    found = np.array([_cell(kept, kind, cell) for cell in cells], np.int64).reshape(-1, 2)
    return found[:, 0], found[:, 1]


def _numbers(kind: type, column: np.ndarray) -> Words:
    is_missing = np.isnan(column) if column.dtype.kind == "f" else np.zeros(len(column), bool)
    with np.errstate(invalid="ignore"):
        if kind is float:
            values = column.astype(np.float64)
            words, is_good = values.view(np.int64), np.isfinite(values)
        else:
            words = column.astype(np.int64)
            is_good = (words == column) & ((words >= 0) == (column >= 0))
            is_good &= (words >> 1 == 0) if kind is bool else True
    is_good &= kind is bool or column.dtype != bool
    return words, np.where(is_missing, _MISSING, np.where(is_good, _GOOD, _BAD))


def _through_arrow(kept: Kept, kind: type, column: Any) -> Words | None:
    """Whole columns of numbers, or else each distinct value once. None if the cells differ in type."""
    import pyarrow as pa
    import pyarrow.compute as pc

    try:
        array = column.to_arrow() if hasattr(column, "to_arrow") else column
        if not isinstance(array, pa.Array | pa.ChunkedArray):
            array = pa.array(array, from_pandas=True)
        array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
        array = array.dictionary_decode() if pa.types.is_dictionary(array.type) else array
        array = array.cast(pa.large_string()) if pa.types.is_string_view(array.type) else array
        is_text = pa.types.is_string(array.type) or pa.types.is_large_string(array.type)
        if is_text and kind in (float, int):
            array = _parsed(array, pa.float64() if kind is float else pa.int64())
        if kind is not str and (pa.types.is_integer(array.type) or pa.types.is_floating(array.type)):
            words, states = _numbers(kind, np.from_dlpack(array.fill_null(0)))
            return words, np.where(array.is_null().to_numpy(zero_copy_only=False), _MISSING, states)
        coded = pc.dictionary_encode(array, null_encoding="encode")
    except (pa.ArrowException, OverflowError, TypeError, UnicodeError):
        return None
    words, states = _cells(kept, kind, coded.dictionary.to_pylist())
    places = np.from_dlpack(coded.indices).astype(np.intp)
    return words[places], states[places]


def _parsed(text: Any, wanted: Any) -> Any:
    """The text as it was, if some cell needs a closer look."""
    import pyarrow as pa
    import pyarrow.compute as pc

    try:
        is_plain = pc.all(pc.match_substring_regex(text, r"^[-+.\deE]*$")).as_py()
        return pc.if_else(pc.equal(pc.binary_length(text), 0), None, text).cast(wanted) if is_plain else text
    except pa.ArrowInvalid:
        return text


def _cell(kept: Kept, kind: type, cell: Any) -> tuple[int, int]:
    cell = cell.item() if isinstance(cell, np.generic) else cell
    if cell is None or type(cell).__name__ == "NAType" or (isinstance(cell, float) and math.isnan(cell)):
        return 0, _MISSING
    if isinstance(cell, str) and not cell.strip():
        return 0, _MISSING
    try:
        return _word(kept, kind, cell), _GOOD
    except (KeyError, ValueError, TypeError, ArithmeticError):
        return 0, _BAD


def _word(kept: Kept, kind: type, cell: Any) -> int:
    if kind is str:
        return _category(kept, str(cell) if type(cell) is int else cell)
    if kind is bool:
        return _TRUTH[cell.strip().lower()] if isinstance(cell, str) else {0: 0, 1: 1}[cell]
    if isinstance(cell, bool) or (isinstance(cell, str) and not (cell.isascii() and "_" not in cell)):
        raise ValueError
    if kind is float:
        if not math.isfinite(number := float(cell)):
            raise ValueError
        return word_of(number)
    is_whole_text = isinstance(cell, str) and cell.strip().lstrip("+-").isdigit()
    exact: Any = int(cell) if is_whole_text else cell if isinstance(cell, Real) else float(cell)
    if int(exact) != exact or not -(2**63) <= exact < 2**63:
        raise ValueError
    return int(exact)


def _category(kept: Kept, text: Any) -> int:
    if not isinstance(text, str):
        raise TypeError
    code = category_code(text)
    if code not in kept.categories and len(kept.categories) >= MOST_CATEGORIES:
        raise ValueError
    if kept.categories.setdefault(code, str(text)) != text:
        raise InputError(
            f"the categories {text!r} and {kept.categories[code]!r} have one code; rename either"
        )
    return code
