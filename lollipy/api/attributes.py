"""The attributes that an algorithm declares, and those that an engine keeps."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from lollipy.api.algorithm import Algorithm
from lollipy.api.compatibility import declared
from lollipy.api.fields import fields_of
from lollipy.api.handlers import handlers_of
from lollipy.api.source_locations import place_of
from lollipy.errors import PluginError, UsageError

TIME = "time"  # as an attribute of edges, it is the event's time
MOST_ATTRIBUTES = 32
MOST_CATEGORIES = 100_000
FNV_OFFSET, FNV_PRIME = 0xCBF29CE484222325 - 2**64, 0x100000001B3
_KINDS: dict[str, type] = {kind.__name__: kind for kind in (float, int, bool, str)}
_TAKEN = {"src", "dst", "weight", "weights", "times", "vertex", "vertices", "self"}


def category_code(text: str) -> int:
    """The 64 bits that stand for a text. Compiled code can work them out too."""
    code = FNV_OFFSET
    for character in text:
        code = (code ^ ord(character)) * FNV_PRIME % 2**64
    return (code + 2**63) % 2**64 - 2**63


def word_of(value: Any) -> int:
    """How a value of an attribute's own type is stored."""
    if isinstance(value, float):
        return struct.unpack("=q", struct.pack("=d", value))[0]
    return category_code(value) if isinstance(value, str) else int(value)


class Attribute(NamedTuple):
    name: str
    kind: type  # float, int, bool, or str for a category
    default: Any = None  # None where every row must give a value

    def __str__(self) -> str:
        default = str(self.default).lower() if self.kind is bool else self.default
        return f"{self.name}:{self.kind.__name__}" + ("" if self.default is None else f"={default}")

    def serves(self, wanted: Attribute) -> bool:
        return self.kind is wanted.kind and (self.default is None or str(self) == str(wanted))


@dataclass(frozen=True)
class Kept:
    """Attributes are in the order of their names. A row of words holds them after one word for the engine."""

    edge: tuple[Attribute, ...] = ()
    vertex: tuple[Attribute, ...] = ()
    copies: bool = False  # each copy by itself, with its time
    categories: dict[int, str] = field(default_factory=dict, compare=False, repr=False)
    """The text of each code that has been met."""

    def __post_init__(self) -> None:
        defaults = (one.default for one in (*self.edge, *self.vertex))
        self.categories.update({category_code(text): text for text in defaults if isinstance(text, str)})

    def __bool__(self) -> bool:
        return self.copies or bool(self.edge or self.vertex)

    @cached_property
    def carried(self) -> tuple[Attribute, ...]:
        """The edges' attributes that come from columns of their own."""
        return tuple(one for one in self.edge if one.name != TIME)

    @cached_property
    def names(self) -> list[str]:
        """Of the columns that an input may give."""
        return list(dict.fromkeys(one.name for one in (*self.carried, *self.vertex)))

    @cached_property
    def needs_time(self) -> bool:
        return any(one.name == TIME and one.default is None for one in self.edge)

    @cached_property
    def copy_words(self) -> int:
        return 1 + len(self.carried) if self.copies or self.edge else 0

    @cached_property
    def words(self) -> int:
        """In each event."""
        return max(self.copy_words, len(self.blank_vertex) // 8)

    @cached_property
    def blank_vertex(self) -> bytes:
        words = [0, *(word_of(one.default) for one in self.vertex)] if self.vertex else []
        return struct.pack(f"={len(words)}q", *words)

    def edge_word(self, name: str) -> int:
        return 0 if name == TIME else 1 + [one.name for one in self.carried].index(name)

    def vertex_word(self, name: str) -> int:
        return 1 + [one.name for one in self.vertex].index(name)

    def value(self, kind: type, word: int) -> Any:
        """Undo `word_of`."""
        if kind is float:
            return struct.unpack("=d", struct.pack("=q", word))[0]
        return self.categories[word] if kind is str else kind(word)

    def keys(self) -> dict[str, Any]:
        """The engine's keys that keep all this."""
        edge, vertex = (",".join(map(str, side)) or None for side in (self.edge, self.vertex))
        return {"edge_attributes": edge, "vertex_attributes": vertex, "keep_copies": self.copy_words > 0}

    def joined(self, other: Kept) -> Kept:
        edge, vertex = _united(self.edge, other.edge), _united(self.vertex, other.vertex)
        return Kept(edge, vertex, self.copies or other.copies)

    def require(self, wanted: Kept, algorithm: str) -> None:
        """Refuse an algorithm that needs more than this."""
        lacking = [
            f"{key}={','.join(map(str, missing))!r}"
            for key, kept, asked in (
                ("edge_attributes", self.edge, wanted.edge),
                ("vertex_attributes", self.vertex, wanted.vertex),
            )
            if (missing := [one for one in asked if not any(_serves(other, one) for other in kept)])
        ]
        if wanted.copies and not (self.copy_words or wanted.edge):
            lacking.append("keep_copies=True")
        if lacking:
            raise UsageError(
                f"{algorithm} needs what this engine has not kept. Make it with {' and '.join(lacking)}"
            )


def declared_by(algorithm: type) -> Kept:
    sides: list[tuple[Attribute, ...]] = []
    for name in ("EdgeAttributes", "VertexAttributes"):
        declaration = declared(algorithm, name)
        fields = [
            (key, one.hint, None if one.default is MISSING else one.default)
            for key, one in fields_of(declaration).items()
        ]
        try:
            sides.append(_checked(fields, is_of_vertices=bool(sides)))
        except ValueError as fault:
            raise PluginError(f"{place_of(declaration)}: {fault}") from None
    return Kept(sides[0], sides[1], any(hears_copies(algorithm)))


def hears_copies(algorithm: type) -> list[bool]:
    """At an edge's tail, and at its head."""
    handlers = handlers_of(algorithm)
    return [handlers[name] is not vars(Algorithm)[name] for name in ("on_copy_changed", "on_in_copy_changed")]


def kept_by_keys(edge: Any, vertex: Any, copies: bool) -> Kept:
    """Each of the first two is text such as "amount:float,kind:str=cash", or maps names to types."""
    sides: list[tuple[Attribute, ...]] = []
    for key, given in (("edge_attributes", edge), ("vertex_attributes", vertex)):
        try:
            sides.append(_checked(_fields_in(given), is_of_vertices=bool(sides)))
        except ValueError as fault:
            raise UsageError(f"{key}: {fault}") from None
    return Kept(sides[0], sides[1], copies)


def _fields_in(given: Any) -> list[tuple[str, Any, Any]]:
    if given is None or isinstance(given, Mapping):
        return [(name, kind, None) for name, kind in (given or {}).items()]
    if not isinstance(given, str):
        raise ValueError(f"write it as 'amount:float,kind:str', not {given!r}")
    fields = []
    for part in filter(None, map(str.strip, given.split(","))):
        named, has_default, text = part.partition("=")
        name, _, word = (piece.strip() for piece in named.partition(":"))
        kind, default = _KINDS.get(word or ("float" if name == TIME else "")), None
        if kind and has_default:
            try:
                default = {"true": True, "false": False}[text.lower()] if kind is bool else kind(text)
            except (KeyError, ValueError):
                raise ValueError(f"the default of {name}, {text!r}, is no {kind.__name__}") from None
        fields.append((name, kind, default))
    return fields


def _checked(fields: Iterable[tuple[str, Any, Any]], is_of_vertices: bool) -> tuple[Attribute, ...]:
    """A vertex can come with an edge, and so its attributes always have defaults."""
    attributes = []
    for name, kind, default in fields:
        if not (isinstance(name, str) and name.isidentifier()) or name in _TAKEN:
            raise ValueError(f"an attribute cannot be called {name!r}")
        if kind not in _KINDS.values():
            raise ValueError(f"give the attribute {name!r} one of the types float, int, bool and str")
        if name == TIME and not is_of_vertices and (kind, default) != (float, None):
            raise ValueError("time is the event's time in seconds: declare it as a float with no default")
        default = kind() if default is None and is_of_vertices else default
        default = float(default) if kind is float and type(default) is int else default
        if default is not None and (type(default) is not kind or (kind is str and "," in str(default))):
            raise ValueError(f"{default!r} cannot be the default of {name}")
        attributes.append(Attribute(name, kind, default))
    if len(attributes) > MOST_ATTRIBUTES:
        raise ValueError(f"there can be at most {MOST_ATTRIBUTES} attributes")
    return _united(attributes, ())


def _serves(kept: Attribute, wanted: Attribute) -> bool:
    return kept.name == wanted.name and kept.serves(wanted)


def _united(first: Iterable[Attribute], second: Iterable[Attribute]) -> tuple[Attribute, ...]:
    """Where both have an attribute, the stricter declaration holds."""
    united: dict[str, Attribute] = {}
    for one in (*first, *second):
        if (other := united.setdefault(one.name, one)).serves(one):
            continue
        if not one.serves(other):
            raise UsageError(f"the attribute {one.name} is declared both as {other} and as {one}")
        united[one.name] = one
    return tuple(united[name] for name in sorted(united))
