"""The storage of the fields of an algorithm's state and messages."""

import ctypes
import struct
from collections import Counter, OrderedDict, defaultdict, deque
from dataclasses import MISSING
from enum import Enum
from typing import Any, NamedTuple, get_origin

import numpy as np

from lollipy.api.algorithm import INSTEAD_OF_A_COUNTER, Algorithm, Message
from lollipy.api.fields import Field, fields_of
from lollipy.api.parameters import NO_VERTEX, VertexId
from lollipy.api.source_locations import place_of
from lollipy.compiler.containers.forms import HeapField, form_of, packed_defaults
from lollipy.compiler.field_kinds import STORED, Items, Kind, kind_of, stored_kind
from lollipy.errors import PluginError
from lollipy.kernel.records import ENVELOPE_BYTES
from lollipy.native.structs import Struct, make_struct

_ADVICE: dict[Any, str] = {
    Counter | defaultdict: INSTEAD_OF_A_COUNTER,
    deque: "Use a list, with append() and pop(0).",
    OrderedDict: "Use a dict, which keeps its order too.",
    np.ndarray: "Use a list. A few numbers are fastest with a fixed length, as in list[int] = [0] * 4",
    str: (
        "Text that comes with the input is an attribute, and handlers read edge.attributes.kind:\n"
        "    class EdgeAttributes:\n        kind: str\nFor choices of the algorithm's own, use an IntEnum."
    ),
    Enum: "Derive its class from IntEnum.",
}


def _kind(declaration: Any, name: str, field: Field) -> Kind | None:
    kind = kind_of(field)
    if isinstance(kind, HeapField):
        try:
            packed_defaults([kind])
        except (TypeError, ValueError, AttributeError, struct.error):
            raise PluginError(
                f"{place_of(declaration)}: {field.default!r} does not fit the field {name!r}"
            ) from None
    if kind or field.hint in STORED:
        return kind
    cls = get_origin(field.hint) or field.hint
    advice = next(
        (way for base, way in _ADVICE.items() if isinstance(cls, type) and issubclass(cls, base)), ""
    )
    try:
        form_of(field.hint)
    except TypeError as fault:
        advice = advice or str(fault)
    raise PluginError(
        f"{place_of(declaration)}: the field {name!r} cannot be compiled. {advice}\n"
        "Or set `compiled = False` to keep any Python object."
    )


class State:
    """One of the nested classes VertexState, OutEdgeState and InEdgeState."""

    def __init__(self, algorithm: type[Algorithm], name: str, first: tuple[str, ...] = ()) -> None:
        self.name, self.declaration = name, getattr(algorithm, name, None)
        fields = fields_of(self.declaration)
        self.fields = {name: fields[name] for name in first if name in fields} | fields
        self.results: tuple[str, ...] = ()
        """Where one is a container, its word holds a copy for queries. The originals come last."""
        self.has_typed_zeros = False
        """Whether a Python object with no default starts as the compiled field would."""

    def kinds(self, count: int | None = None) -> dict[str, Kind | None]:
        """The first `count` fields are the results, whose earlier values are `vertex.reported`."""
        return {
            name: _kind(self.declaration, name, field) for name, field in list(self.fields.items())[:count]
        }

    def record(self, count: int | None = None) -> type[Struct]:
        """As it is stored: in plain numbers."""
        kinds = {name: stored_kind(self.fields[name]) for name in self.kinds(count)}
        stored = {part: kind.stored for name, kind in kinds.items() for part in kind.parts(name)}
        if count is None:
            stored |= dict.fromkeys(self.heap_words().values(), HeapField.stored)
        return make_struct(self.name if count is None else "reported", stored, read_only=count is not None)

    def heap_words(self) -> dict[str, str]:
        """For each field that lies in the heap, the part that handlers use."""
        names = (name for name, kind in self.kinds().items() if isinstance(kind, HeapField))
        return {name: f"{name}.live" if name in self.results else name for name in names}

    def heap_offsets(self) -> list[int]:
        return list(map(self.record().offset_of, self.heap_words().values()))

    def handle(self, count: int | None = None) -> type[Struct]:
        """The same bytes, as compiled handlers see them."""
        record, kinds = self.record(count), self.kinds(count)
        hidden = {part: f".{part}" for name, kind in kinds.items() if kind for part in kind.parts(name)}
        stored = {hidden.get(part, part): its for part, its, *_ in record._fields_}
        handle: Any = make_struct(record.__name__, stored, record._read_only_)
        handle._kinds_ = {}
        for name, kind in kinds.items():
            if isinstance(kind, HeapField):
                handle._kinds_[name] = kind, record.offset_of(name if count else self.heap_words()[name])
            elif kind:
                handle._kinds_[name] = kind, record.offset_of(kind.parts(name)[0])
        return handle

    def defaults(self, is_typed: bool = False) -> dict[str, Any]:
        return {
            name: _zero(field, is_typed or self.has_typed_zeros)
            if field.default is MISSING
            else field.default
            for name, field in self.fields.items()
        }

    def blank(self) -> bytes:
        record = self.record()()
        for name, default in self.defaults(True).items():
            if isinstance(kind := stored_kind(self.fields[name]), HeapField):
                continue  # its word stays 0
            try:
                for part, number in zip(kind.parts(name), kind.to_parts(default), strict=True):
                    setattr(record, part, number)
            except (TypeError, ValueError, OverflowError):
                raise PluginError(
                    f"{place_of(self.declaration)}: {default!r} does not fit the field {name!r}"
                ) from None
        return bytes(record)


def _zero(field: Field, is_typed: bool) -> Any:
    if is_typed and (kind := kind_of(field)):
        return kind.zero
    try:
        return NO_VERTEX if field.hint is VertexId else field.hint()
    except TypeError:
        return None


class MessageField(NamedTuple):
    stored: Any
    offset: int
    kinds: tuple[int, ...]  # of the messages that have it
    shape: Kind | None


def _in_message(message: type[Message], name: str, field: Field) -> tuple[Any, Kind | None]:
    shape = _kind(message, name, field)
    if not isinstance(shape, Items):
        return shape.stored if shape else STORED[field.hint], shape
    if shape.is_list:  # a message's own bytes cannot be written to
        return HeapField.stored, HeapField(form_of(field.hint), field.default)
    return shape.stored * shape.count, shape


def lay_out_messages(messages: list[type[Message]]) -> dict[str, MessageField]:
    """Give each field name one place in all messages. Fields that never meet share their bytes.

    Those in the heap come first, and share only with each other. So their words are known whatever the class.
    """
    uses: dict[str, dict[int, tuple[Any, Kind | None]]] = {}
    for kind, message in enumerate(messages):
        for name, field in fields_of(message).items():
            uses.setdefault(name, {})[kind] = _in_message(message, name, field)
            if name == "sender" or len(set(uses[name].values())) > 1:
                problem = (
                    "is filled in by the engine"
                    if name == "sender"
                    else "has another type in another message"
                )
                raise PluginError(f"{place_of(message)}: the field {name!r} {problem}; rename it")
    ends, fields = [ENVELOPE_BYTES] * len(messages), {}
    for in_heap in (True, False):
        for name, by_kind in uses.items():
            (stored, shape), offset = next(iter(by_kind.values())), max(ends[kind] for kind in by_kind)
            if isinstance(shape, HeapField) == in_heap:
                fields[name] = MessageField(stored, offset, tuple(by_kind), shape)
                for kind in by_kind:
                    ends[kind] = offset + ctypes.sizeof(stored)
        ends = [max(ends, default=0)] * len(messages)
    return fields
