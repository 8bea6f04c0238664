"""The declared type of a field that holds containers, and its values as the packed words of the heap."""

from __future__ import annotations

import copy
import dataclasses
import operator
import struct
from collections import abc
from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from itertools import accumulate, pairwise
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

import numpy as np

from lollipy.api.dependencies import is_subclass
from lollipy.api.hints import hints_of
from lollipy.api.parameters import NO_VERTEX, VertexId
from lollipy.kernel.heap.records import MOST_WORDS, shape_of

HASHED_KINDS, MUTABLE_KINDS = (set, frozenset, dict), (set, list, dict)
_KINDS: dict[Any, type] = {kind: kind for kind in (set, frozenset, dict, list, tuple)}
_KINDS |= {abc.Set: frozenset, abc.MutableSet: set, abc.Mapping: dict, abc.MutableMapping: dict}
_NUMBERS: dict[Any, Any] = {int: int, float: float, bool: bool, VertexId: VertexId}
_NUMBERS |= dict.fromkeys((np.int8, np.int16, np.int32, np.int64, np.uint8, np.uint16, np.uint32), int)
_NUMBERS |= dict.fromkeys((np.float32, np.float64), float)

Translate = Callable[[np.ndarray], np.ndarray]  # from keys to ids


@dataclasses.dataclass(frozen=True, repr=False)
class Number:
    """`hint` is int, float, bool, VertexId or an IntEnum."""

    hint: Any

    def __repr__(self) -> str:
        members = self.hint.__members__.items() if is_subclass(self.hint, IntEnum) else ()
        return self.hint.__name__ + "".join(f" {name}={member.value}" for name, member in members)

    @property
    def words(self) -> str:
        return "f" if self.hint is float else "i"

    @property
    def zero(self) -> Any:
        if is_subclass(self.hint, IntEnum):
            return next(iter(self.hint))
        return NO_VERTEX if self.hint is VertexId else self.hint()

    @property
    def outline(self) -> Any:
        return (
            "enum"
            if is_subclass(self.hint, IntEnum)
            else "id"
            if self.hint is VertexId
            else self.hint.__name__
        )

    def pack(self, value: Any) -> list[Any]:
        return [struct.pack("=d", value) if self.hint is float else struct.pack("=q", operator.index(value))]

    def unpack(self, words: np.ndarray, places: np.ndarray, translate: Translate) -> list[Any]:
        found = words[places]
        if self.hint in (int, VertexId):
            return translate(found).tolist()
        return found.view(float).tolist() if self.hint is float else list(map(self.hint, found.tolist()))


@dataclasses.dataclass(frozen=True, repr=False)
class Maybe:
    """A word that says whether there is a value, and then the value."""

    inner: Form
    zero = None

    def __repr__(self) -> str:
        return f"{self.inner} | None"

    @property
    def words(self) -> str:
        return "i" + self.inner.words

    @property
    def outline(self) -> Any:
        return self.inner.outline

    def pack(self, value: Any) -> list[Any]:
        return (
            [bytes(8)] * len(self.words) if value is None else [*Number(int).pack(1), *self.inner.pack(value)]
        )

    def unpack(self, words: np.ndarray, places: np.ndarray, translate: Translate) -> list[Any]:
        are_there = words[places] != 0
        values = iter(self.inner.unpack(words, places[are_there] + 1, translate))
        return [next(values) if is_there else None for is_there in are_there.tolist()]


@dataclasses.dataclass(frozen=True, repr=False)
class Record:
    """A tuple of a fixed length, or a named tuple. Its parts lie one after another."""

    parts: tuple[Form, ...]
    cls: Any = tuple

    def __repr__(self) -> str:
        return f"{self.cls.__name__}{list(getattr(self.cls, '_fields', ())) or ''}{list(self.parts)}"

    @property
    def words(self) -> str:
        return "".join(part.words for part in self.parts)

    @property
    def zero(self) -> Any:
        return tuple.__new__(self.cls, [part.zero for part in self.parts])

    @property
    def outline(self) -> Any:
        return ["record", getattr(self.cls, "_fields", None), *(part.outline for part in self.parts)]

    def pack(self, value: Any) -> list[Any]:
        return [word for part, its in zip(self.parts, value, strict=True) for word in part.pack(its)]

    def unpack(self, words: np.ndarray, places: np.ndarray, translate: Translate) -> list[Any]:
        offsets = accumulate((len(part.words) for part in self.parts), initial=0)
        columns = (
            part.unpack(words, places + at, translate) for part, at in zip(self.parts, offsets, strict=False)
        )
        rows = zip(*columns, strict=True)
        return list(rows if self.cls is tuple else map(self.cls._make, rows))


@dataclasses.dataclass(frozen=True, repr=False)
class Collection:
    """Any number of items. Those of a dict are records of a key and a value."""

    kind: Any
    item: Any
    words = "c"

    def __repr__(self) -> str:
        parts = self.item.parts if self.kind is dict else (self.item, *["..."] * (self.kind is tuple))
        return f"{self.kind.__name__}[{', '.join(map(str, parts))}]"

    @property
    def zero(self) -> Any:
        return self.kind()

    @property
    def outline(self) -> Any:
        """See results/containers.py."""
        return [self.kind.__name__, *(self.item.outline[2:] if self.kind is dict else [self.item.outline])]

    @property
    def shape(self) -> int:
        key, value = (part.words for part in self.item.parts) if self.kind is dict else (self.item.words, "")
        return shape_of(key, value, self.kind in HASHED_KINDS, self.kind in MUTABLE_KINDS)

    def pack(self, value: Any) -> list[Any]:
        """One word, for which a list of the container's own words stands until `packed` places it."""
        items = value.items() if self.kind is dict else self.kind(value)
        head = [*Number(int).pack(self.shape), *Number(int).pack(len(items))]
        return [head + [word for item in items for word in self.item.pack(item)]]

    def unpack(self, words: np.ndarray, places: np.ndarray, translate: Translate) -> list[Any]:
        starts, width = places + words[places], len(self.item.words)
        bounds = np.concatenate([[0], np.cumsum(sizes := words[starts + 1])])
        inner = np.repeat(starts + 2 - width * bounds[:-1], sizes) + width * np.arange(bounds[-1])
        items = self.item.unpack(words, inner, translate)
        return [self.kind(items[start:end]) for start, end in pairwise(bounds.tolist())]


Form = Number | Maybe | Record | Collection


@dataclasses.dataclass(frozen=True, repr=False)
class HeapField:
    """A field whose value lies in the heap. One that is no container lies there in a tuple of its own."""

    form: Form
    default: Any = dataclasses.field(compare=False)
    stored = np.ctypeslib.as_ctypes_type(np.int64)

    def __repr__(self) -> str:
        return f"{self.form}" + (f" = {self.default!r}" if self.default != self.form.zero else "")

    @property
    def zero(self) -> Any:
        return self.form.zero

    @property
    def container(self) -> Collection:
        return self.form if isinstance(self.form, Collection) else Collection(tuple, self.form)

    def parts(self, name: str) -> list[str]:
        return [name]

    def unpack(self, words: np.ndarray, places: np.ndarray, translate: Translate) -> np.ndarray:
        """The values whose packed words are at these places."""
        are_set = words[places] > 0
        found = self.container.unpack(words, places[are_set], translate)
        values = iter(found if self.container is self.form else [value for (value,) in found])
        if not are_set.all():
            default = np.frombuffer(packed_defaults([self]), np.int64)
            (blank,) = self.unpack(default, np.zeros(1, int), translate)
            return self.column_of(
                next(values) if is_set else copy.deepcopy(blank) for is_set in are_set.tolist()
            )
        return self.column_of(values)

    def column_of(self, values: Iterable[Any]) -> np.ndarray:
        """Its dtype carries the outline, so Arrow's type does not depend on the values."""
        return np.fromiter(values, np.dtype(object, metadata={"outline": self.form.outline}))


def packed_defaults(fields: Sequence[HeapField]) -> bytes:
    """A word for each field, and then their containers."""
    words = [
        word
        for one in fields
        for word in one.container.pack(one.default if one.container is one.form else [one.default])
    ]
    for place, word in enumerate(words):
        if isinstance(word, list):
            words[place] = struct.pack("=q", len(words) - place)
            words += word
    return b"".join(words)


def form_of(hint: Any, is_key: bool = False, outer: tuple = ()) -> Form:
    """Raise TypeError with the reason if such values cannot be kept. `outer` are the types around it."""
    origin, inner = get_origin(hint) or hint, get_args(hint)
    spelt = hint.__name__ if isinstance(hint, type) else str(hint).replace("lollipy.api.parameters.", "")
    if hint in outer:
        raise TypeError(f"{spelt} contains itself.")
    if hint in _NUMBERS or (is_subclass(hint, IntEnum) and len(hint)):
        return Number(_NUMBERS.get(hint, hint))
    if origin in (Union, UnionType) and len(inner) == 2 and NoneType in inner:
        return Maybe(form_of(inner[inner[0] is NoneType], is_key, outer))
    if is_subclass(hint, tuple) and hasattr(hint, "_fields"):
        if not (inner := tuple(hints_of(hint).values())):
            raise TypeError(f"The fields of {spelt} need types: derive it from typing.NamedTuple.")
    elif origin not in _KINDS:
        raise TypeError(f"Items are numbers, ids, tuples, named tuples and containers, not {spelt}.")
    elif len(inner) != 1 + (_KINDS[origin] is dict) and not (origin is tuple and inner):
        raise TypeError(f"Say what {spelt} holds, as in set[VertexId], dict[int, float] or tuple[int, ...].")
    if is_subclass(origin, tuple) or (origin is tuple and ... not in inner):
        form: Form = Record(tuple(form_of(part, is_key, (*outer, hint)) for part in inner), origin)
        width = len(form.words)
    else:
        if (kind := _KINDS[origin]) in MUTABLE_KINDS and is_key:
            raise TypeError(f"A key or an item of a set cannot be a {spelt}; use a frozenset or a tuple.")
        item = form_of(inner[0], is_key or kind in HASHED_KINDS, outer)
        item = Record((item, form_of(inner[1], False, outer))) if kind is dict else item
        form, width = Collection(kind, item), len(item.words)
    if width >= MOST_WORDS:
        raise TypeError(f"An item has fewer than {MOST_WORDS} numbers; use tuple[float, ...] for more.")
    return form
