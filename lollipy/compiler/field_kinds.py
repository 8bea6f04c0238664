"""Fields that are more than one plain number: members of an IntEnum, optional values, and arrays.

Each is stored as plain numbers, its parts, so the store and the saved state know nothing of these kinds.
Whatever has no fixed size, or parts of several types, is a HeapField.
"""

from __future__ import annotations

import ctypes
import struct
from collections.abc import Callable, Sequence
from dataclasses import MISSING, dataclass
from enum import IntEnum
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

import numpy as np

from lollipy.api.dependencies import is_subclass
from lollipy.api.fields import Field
from lollipy.api.parameters import NO_VERTEX, VertexId
from lollipy.compiler.containers.forms import HeapField, Translate, form_of

_SIZED = (np.int8, np.int16, np.int32, np.int64, np.uint8, np.uint16, np.uint32, np.float32, np.float64)
STORED: dict[Any, Any] = {
    int: ctypes.c_int64,
    float: ctypes.c_double,
    bool: ctypes.c_bool,
    VertexId: ctypes.c_int64,
    **{scalar: np.ctypeslib.as_ctypes_type(scalar) for scalar in _SIZED},
}
MOST_ITEMS = 64
NO_ROOM = "an optional int cannot be -2**63"
_NO_FLOAT = 0x7FF8_0000_4E6F_6E65  # a NaN that no arithmetic makes


def wrong_length(count: int) -> str:
    return (
        f"this field takes {count} items. For any length, declare a list or a tuple[T, ...] with no default"
    )


@dataclass(frozen=True)
class Scalar:
    """One plain number."""

    stored: Any
    hint: Any

    def parts(self, name: str) -> list[str]:
        return [name]

    def to_parts(self, value: Any) -> list[Any]:
        return [self.stored(value).value]

    def from_parts(self, parts: Sequence[Any]) -> Any:
        return parts[0]

    def column(self, parts: Sequence[np.ndarray], _translate: Translate) -> np.ndarray:
        return parts[0]


@dataclass(frozen=True)
class Word:
    """One value in 64 bits. `hint` is int, float, bool, VertexId or an IntEnum."""

    hint: Any
    is_optional: bool
    stored = ctypes.c_int64

    def __repr__(self) -> str:
        members = self.members and f"({', '.join(f'{one.name}={one.value}' for one in self.members)})"
        return f"{self.hint.__name__}{members or ''}{' | None' * self.is_optional}"

    @property
    def members(self) -> list[IntEnum]:
        return list(self.hint) if is_subclass(self.hint, IntEnum) else []

    @property
    def none(self) -> int:
        return _NO_FLOAT if self.hint is float else NO_VERTEX

    @property
    def zero(self) -> Any:
        return None if self.is_optional else self.members[0]

    def parts(self, name: str) -> list[str]:
        return [name]

    def to_parts(self, value: Any) -> list[Any]:
        if value is None and self.is_optional:
            return [self.none]
        if self.hint is float:
            return list(struct.unpack("=q", bytes(ctypes.c_double(value))))
        word = int(STORED.get(self.hint, ctypes.c_int64)(value).value)
        if word == self.none and self.hint is int:
            raise OverflowError(NO_ROOM)
        return [self.hint(word).value if self.members else word]

    def from_parts(self, parts: Sequence[Any]) -> Any:
        if parts[0] == self.none and self.is_optional:
            return None
        return struct.unpack("=d", struct.pack("=q", *parts))[0] if self.hint is float else self.hint(*parts)

    def column(self, parts: Sequence[np.ndarray], _translate: Translate) -> np.ndarray:
        (words,) = parts
        if self.members:
            cells = np.full(len(words), None)
            for member in self.members:
                cells[words == member.value] = np.array([member], object)
            return cells
        cells = (words.view(np.float64) if self.hint is float else words.astype(self.hint)).astype(object)
        cells[words == self.none] = None
        return cells


@dataclass(frozen=True)
class Items:
    """A field of a fixed count of numbers. A list is changed in place, and a tuple is replaced whole."""

    hint: Any
    count: int
    is_list: bool

    def __repr__(self) -> str:
        return f"{'list' if self.is_list else 'tuple'} of {self.count} {self.hint.__name__}"

    @property
    def stored(self) -> Any:
        return STORED[self.hint]

    @property
    def zero(self) -> Any:
        return (NO_VERTEX if self.hint is VertexId else 0,) * self.count

    def parts(self, name: str) -> list[str]:
        return [f"{name}.{place}" for place in range(self.count)]

    def to_parts(self, value: Any) -> list[Any]:
        if len(value) != self.count:
            raise ValueError(wrong_length(self.count))
        return [self.stored(item).value for item in value]

    def from_parts(self, parts: Sequence[Any]) -> Any:
        return list(parts) if self.is_list else tuple(parts)

    def column(self, parts: Sequence[np.ndarray], translate: Translate) -> np.ndarray:
        if self.hint is VertexId:
            parts = [translate(keys).astype(object) for keys in parts]
        return np.stack(parts, axis=1)


Kind = Word | Items | HeapField


def kind_of(field: Field) -> Kind | None:
    """None for a plain number, and for what cannot be stored."""
    if field.hint in STORED:
        return None
    if kind := _kind_in_place(field):
        return kind
    try:
        form = form_of(field.hint)
    except TypeError:
        return None
    return HeapField(form, form.zero if field.default is MISSING else field.default)


def stored_kind(field: Field) -> Any:
    """Of a field that compiles: its kind, or else a Scalar."""
    return kind_of(field) or Scalar(STORED[field.hint], field.hint)


def _kind_in_place(field: Field) -> Word | Items | None:
    origin, inner = get_origin(field.hint), get_args(field.hint)
    if is_subclass(field.hint, IntEnum) and len(field.hint):
        return Word(field.hint, False)
    if origin in (Union, UnionType) and len(inner) == 2 and NoneType in inner:
        (hint,) = set(inner) - {NoneType}
        is_word = hint in (int, float, bool, VertexId) or (is_subclass(hint, IntEnum) and len(hint))
        return Word(hint, True) if is_word else None
    if origin not in (list, tuple) or len(set(inner) - {...}) != 1 or inner[0] not in STORED:
        return None
    count = len(inner)
    if origin is list or ... in inner:
        count = len(field.default) if isinstance(field.default, list | tuple) else 0
    return Items(inner[0], count, origin is list) if 0 < count <= MOST_ITEMS else None


def parts_if_fitting(kind: Scalar | Word | Items, value: Any) -> list[Any] | None:
    """None for a value that compiled code would refuse, and for an int that it would wrap around."""
    try:
        items, parts = list(value) if isinstance(kind, Items) else [value], kind.to_parts(value)
    except (TypeError, ValueError, OverflowError):
        return None
    if isinstance(kind, Items) and not isinstance(value, list | tuple | np.ndarray):
        return None
    if value is None and isinstance(kind, Word) and kind.is_optional:
        return parts
    are_numbers = all(isinstance(item, int | float | np.number | np.bool_) for item in items)
    return parts if are_numbers and (kind.hint not in (int, VertexId) or parts == items) else None


def converter(field: Field) -> Callable[[Any], Any]:
    """What gives a value the type of a field that is no container, and leaves one that does not fit."""
    kind, exact = stored_kind(field), int if field.hint is VertexId else field.hint

    def convert(value: Any) -> Any:
        parts = None if type(value) is exact and exact not in _SIZED else parts_if_fitting(kind, value)
        return value if parts is None else kind.from_parts(parts)

    return convert
