"""Converts one Arrow column with no nulls, with the same result as the schema gives for each cell.

A number that cannot be read comes out as NaN, and its row is then read alone, which finds the cause.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lollipy.api.attributes import Attribute
from lollipy.errors import InputError
from lollipy.ids.column import NameColumn
from lollipy.labels import Label
from lollipy.sources.cells.numerals import PLAIN_NUMBER, parse_number
from lollipy.sources.cells.row_keys import PAIR_DIGITS, SEPARATOR, key_text, pair_key
from lollipy.sources.cells.schema import Schema
from lollipy.sources.cells.times import PER_SECOND, TimeStyle
from lollipy.sources.id_columns import label_array, text_array
from lollipy.sources.limits import MAX_ID_LENGTH
from lollipy.sources.tables.arrays import (
    decoded,
    flags,
    is_text,
    offsets_and_bytes,
    python_cells,
    take,
    values,
)

# The days are those that every year has, so that Arrow takes all that matches.
_ISO_DAY = r"[12]\d{3}-((0[1-9]|1[0-2])-(0[1-9]|1\d|2[0-8])|(0[13-9]|1[0-2])-(29|30)|(0[13578]|1[02])-31)"
_ISO_CLOCK = r"[ T]([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d{1,9})?)?"
_ISO_ZONE = r"(Z|[+-]([01]\d|2[0-3])(:?[0-5]\d)?)"
_YEAR_1000 = -30_610_224_000
_ZERO, _MINUS = b"0-"

Whole = Callable[[pa.Array], np.ndarray]  # converts all cells, or raises ArrowInvalid


def _each_distinct(array: pa.Array, convert: Callable[[Any], Any], bad: Any) -> tuple[list[Any], np.ndarray]:
    encoded, found = decoded(array).dictionary_encode(), []
    for value in encoded.dictionary.to_pylist():
        try:
            found.append(convert(value))
        except InputError:
            found.append(bad)
    return found, values(encoded.indices, np.int32)


def by_value(array: pa.Array, convert: Callable[[Any], float]) -> np.ndarray:
    """For columns of few distinct values, and the last resort for the others."""
    found, at = _each_distinct(array, convert, math.nan)
    return np.array(found, np.float64)[at]


def _by_form(
    text: pa.Array, forms: Sequence[tuple[str, Whole]], convert: Callable[[Any], float]
) -> np.ndarray:
    """Convert the cells that match each pattern together, and the rest by value."""
    found, left = np.empty(len(text)), np.arange(len(text))
    for pattern, whole in forms:
        matches = flags(pc.match_substring_regex(take(text, left), f"^({pattern})$"))
        try:
            if matches.any():
                found[left[matches]] = whole(take(text, left[matches]))
        except pa.ArrowInvalid:
            continue
        left = left[~matches]
    found[left] = by_value(take(text, left), convert)
    return found


def _floats(array: pa.Array) -> np.ndarray:
    return values(array.cast(pa.float64(), safe=False), np.float64)


def _number_form(decimal: str) -> tuple[str, Whole]:
    if decimal == "comma":
        return r"-?[0-9]+(,[0-9]+)?", lambda text: _floats(pc.replace_substring(text, ",", "."))
    return PLAIN_NUMBER, _floats


def _is_numeric(array: pa.Array) -> bool:
    return pa.types.is_integer(array.type) or pa.types.is_floating(array.type)


def numbers(array: pa.Array, decimal: str, convert: Callable[[Any], float]) -> np.ndarray:
    array = decoded(array)
    if _is_numeric(array):
        return _floats(array)
    if not is_text(array):
        return by_value(array, convert)
    if decimal != "comma":
        with contextlib.suppress(pa.ArrowInvalid):
            return _floats(array)
    return _by_form(array, [_number_form(decimal)], convert)


def _iso_seconds(text: pa.Array, zone: str | None) -> np.ndarray:
    """The sum is formed as `TimeStyle` forms it, so that it rounds alike."""
    if not (offsets_and_bytes(text)[1] == ord(".")).any():
        seconds = values(text.cast(pa.timestamp("s", zone)), np.int64)
        return np.where(seconds < _YEAR_1000, np.nan, seconds)
    minutes, rest = np.divmod(values(text.cast(pa.timestamp("ns", zone)), np.int64), 60 * 10**9)
    return 60.0 * minutes + rest / 1e9


def _seconds_with_zone_name(text: pa.Array) -> np.ndarray:
    """The offset before the name settles the time."""
    return _iso_seconds(pc.replace_substring_regex(text, r"\[[\w/]+\]$", ""), "UTC")


def _text_times(text: pa.Array, style: TimeStyle, decimal: str) -> np.ndarray:
    pattern, read_numbers = _number_form(decimal)
    forms: list[tuple[str, Whole]] = [
        (f"{_ISO_DAY}({_ISO_CLOCK})?", lambda part: _iso_seconds(part, None)),
        (_ISO_DAY + _ISO_CLOCK + _ISO_ZONE, lambda part: _iso_seconds(part, "UTC")),
        (rf"{_ISO_DAY}{_ISO_CLOCK}{_ISO_ZONE}\[[\w/]+\]", _seconds_with_zone_name),
    ]
    if style.scales_numbers:
        forms.append((pattern, lambda part: style.scale(read_numbers(part))))
    for pattern, whole in forms:
        if flags(pc.match_substring_regex(text[:1], f"^({pattern})$"))[0]:
            try:
                if decimal != "comma" or pattern.startswith(_ISO_DAY):
                    return whole(text)
            except pa.ArrowInvalid:
                break
    return _by_form(text, forms, lambda value: style.parse(value, decimal))


def times(array: pa.Array, style: TimeStyle, decimal: str) -> np.ndarray:
    array = decoded(array)
    if pa.types.is_timestamp(array.type):
        return values(array, np.int64) / PER_SECOND[array.type.unit]
    if is_text(array):
        return _text_times(array, style, decimal)
    if _is_numeric(array) and style.scales_numbers:
        return style.scale(_floats(array))
    return by_value(array, lambda value: style.parse(value, decimal))


def attribute_words(array: pa.Array, attribute: Attribute, schema: Schema) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's word, and which cells are in doubt."""
    array = decoded(array)
    if attribute.kind is float:
        floats = numbers(array, schema.decimal, lambda value: parse_number(value, schema.decimal, "value"))
        return floats.view(np.int64), ~np.isfinite(floats)
    if attribute.kind is int and (pa.types.is_integer(array.type) or _are_digits(array)):
        with contextlib.suppress(pa.ArrowInvalid):
            return values(array.cast(pa.int64()), np.int64), np.zeros(len(array), bool)
    found, at = _each_distinct(array, lambda value: schema.word(attribute, value), None)
    doubted = np.array([word is None for word in found])
    return np.array([word or 0 for word in found], np.int64)[at], doubted[at]


def _are_digits(array: pa.Array) -> bool:
    return is_text(array) and bool(flags(pc.match_substring_regex(array, r"^-?[0-9]+$")).all())


def names(array: pa.Array, textual: bool) -> NameColumn:
    """Of an array of text, or a dictionary of it."""
    if pa.types.is_dictionary(array.type):
        return NameColumn(array.dictionary, values(array.indices.cast(pa.int32()), np.int32), textual)
    return NameColumn(array, np.arange(len(array), dtype=np.int32), textual)


def _text_ids(array: pa.Array, schema: Schema) -> tuple[Any, np.ndarray]:
    column = names(array, schema.textual)
    offsets, data = offsets_and_bytes(column.text)
    starts = offsets.take(column.places)
    lengths = offsets[1:].take(column.places) - starts
    doubted = (lengths == 0) | (lengths > MAX_ID_LENGTH)
    if schema.textual and lengths.min() > 0 and lengths.max() <= 20:
        # Arrow also takes 007, +7 and 0x10 as integers. Their first digit tells them apart.
        negative = (data[starts] == _MINUS) & (lengths > 1)
        first = data[starts + negative] - np.uint8(_ZERO)
        if ((first < 10) & ((first > 0) | (lengths == 1))).all():
            with contextlib.suppress(pa.ArrowInvalid):
                return values(decoded(array).cast(pa.int64()), np.int64), doubted
    return column, doubted


def is_among(column: Any, labels: frozenset[Label]) -> np.ndarray:
    """For a column that `ids` has given. It may err towards True."""
    if isinstance(column, NameColumn):
        spellings = text_array([str(label) for label in labels]).cast(column.text.type)
        return flags(pc.is_in(take(column.text, column.places), spellings))
    if column.dtype == object:
        return np.fromiter(map(labels.__contains__, column), bool)
    numbers = [label for label in labels if isinstance(label, int) and label < 2**63]
    return np.isin(column, numbers) if numbers else np.zeros(len(column), bool)


def ids(array: pa.Array, schema: Schema) -> tuple[Any, np.ndarray]:
    """Return a column for `Events`, and which of its rows are in doubt."""
    if is_text(array):
        return _text_ids(array, schema)
    array = decoded(array)
    if pa.types.is_floating(array.type):
        floats = _floats(array)
        is_whole = (np.abs(floats) < 2**53) & (floats == np.floor(floats))
        return np.where(is_whole, floats, 0).astype(np.int64), ~is_whole
    if pa.types.is_integer(array.type):
        with contextlib.suppress(pa.ArrowInvalid):
            return values(array.cast(pa.int64()), np.int64), np.zeros(len(array), bool)
    found, at = _each_distinct(array, schema.label, None)
    doubted = np.array([label is None for label in found])
    return label_array([0 if label is None else label for label in found])[at], doubted[at]


def row_keys(arrays: Sequence[pa.Array], schema: Schema) -> tuple[Any, np.ndarray]:
    """Like `ids`, for the columns of a key. Each row gets what `row_key` gives it."""
    if len(arrays) == 1 and _is_plain(arrays[0]):
        return ids(arrays[0], replace(schema, textual=True, missing=frozenset()))
    arrays = [array if _is_plain(array) else _as_text(array) for array in map(decoded, arrays)]
    pair = (
        [_short_numbers(array) for array in arrays] if len(arrays) == 2 else [np.full(len(arrays[0]), -1)] * 2
    )
    is_pair = np.minimum(*pair) >= 0
    if is_pair.all():
        return pair_key(*pair), ~is_pair
    texts = [array.cast(pa.large_string()) for array in arrays]
    doubted = np.logical_or.reduce([np.diff(offsets_and_bytes(text)[0]) == 0 for text in texts])
    joined = pc.binary_join_element_wise(*texts, text_array([SEPARATOR])[0])
    places = np.where(is_pair, -1, np.arange(len(joined))).astype(np.int32)
    return NameColumn(joined, places, True, pair_key(*pair) * is_pair), doubted


def _short_numbers(array: pa.Array) -> np.ndarray:
    """With -1 for any other cell."""
    if not is_text(array):
        numbers = values(array.cast(pa.int64(), safe=False), np.int64)
        return np.where((numbers >= 0) & (numbers < 10**PAIR_DIGITS), numbers, -1)
    offsets, data = offsets_and_bytes(array)
    lengths, numbers = np.diff(offsets), np.full(len(array), -1)
    at = np.flatnonzero(flags(pc.ascii_is_decimal(array)) & (lengths <= PAIR_DIGITS))
    at = at[(lengths[at] == 1) | (data[offsets[at]] != ord("0"))]
    numbers[at] = values((array if len(at) == len(array) else take(array, at)).cast(pa.int64()), np.int64)
    return numbers


def _is_plain(array: pa.Array) -> bool:
    return is_text(array) or pa.types.is_integer(array.type)


def _as_text(array: pa.Array) -> pa.Array:
    return text_array(list(map(key_text, python_cells(array))))
