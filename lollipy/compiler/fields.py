"""How the fields of an algorithm's state and messages are stored."""

import ctypes
from dataclasses import MISSING
from typing import Any, NamedTuple

import numpy as np

from lollipy.api.algorithm import Algorithm, Message
from lollipy.api.fields import Field, fields_of
from lollipy.api.parameters import NO_VERTEX, VertexId
from lollipy.api.places import place_of
from lollipy.errors import PluginError
from lollipy.kernel.records import ENVELOPE_BYTES
from lollipy.native.structs import Struct, make_struct

STORED: dict[Any, Any] = {
    int: ctypes.c_int64,
    float: ctypes.c_double,
    bool: ctypes.c_bool,
    VertexId: ctypes.c_int64,
    **{
        scalar: np.ctypeslib.as_ctypes_type(scalar)
        for scalar in (
            np.int8,
            np.int16,
            np.int32,
            np.int64,
            np.uint8,
            np.uint16,
            np.uint32,
            np.float32,
            np.float64,
        )
    },
}


def _stored(declaration: Any, name: str, field: Field) -> Any:
    if field.hint not in STORED:
        raise PluginError(
            f"{place_of(declaration)}: the field {name!r} cannot be compiled. Use int, float, bool, "
            "VertexId or a sized NumPy number, or set `compiled = False` to keep any Python object."
        )
    return STORED[field.hint]


class State:
    """One of the nested classes VertexState, OutEdgeState and InEdgeState."""

    def __init__(self, algorithm: type[Algorithm], name: str, first: tuple[str, ...] = ()) -> None:
        self.name, self.declaration = name, getattr(algorithm, name, None)
        fields = fields_of(self.declaration)
        self.fields = {name: fields[name] for name in first if name in fields} | fields

    def record(self, count: int | None = None) -> type[Struct]:
        """The first `count` fields are the results, whose earlier values are `vertex.reported`."""
        fields = list(self.fields.items())[:count]
        stored = {name: _stored(self.declaration, name, field) for name, field in fields}
        return make_struct(self.name if count is None else "reported", stored, read_only=count is not None)

    def defaults(self) -> dict[str, Any]:
        return {
            name: _zero(field.hint) if field.default is MISSING else field.default
            for name, field in self.fields.items()
        }

    def blank(self) -> bytes:
        record = self.record()()
        for name, default in self.defaults().items():
            try:
                setattr(record, name, default)
            except TypeError:
                raise PluginError(
                    f"{place_of(self.declaration)}: {default!r} does not fit the field {name!r}"
                ) from None
        return bytes(record)


def _zero(hint: Any) -> Any:
    try:
        return NO_VERTEX if hint is VertexId else hint()
    except TypeError:
        return None


class MessageField(NamedTuple):
    stored: Any
    offset: int
    kinds: tuple[int, ...]


def lay_out_messages(messages: list[type[Message]]) -> dict[str, MessageField]:
    """Give each field name one place in all messages. Fields that never meet share their bytes."""
    uses: dict[str, dict[int, Any]] = {}
    for kind, message in enumerate(messages):
        for name, field in fields_of(message).items():
            uses.setdefault(name, {})[kind] = _stored(message, name, field)
            if name == "sender" or len(set(uses[name].values())) > 1:
                problem = (
                    "is filled in by the engine"
                    if name == "sender"
                    else "has another type in another message"
                )
                raise PluginError(f"{place_of(message)}: the field {name!r} {problem}; rename it")
    ends, fields = [ENVELOPE_BYTES] * len(messages), {}
    for name, by_kind in uses.items():
        stored, offset = next(iter(by_kind.values())), max(ends[kind] for kind in by_kind)
        fields[name] = MessageField(stored, offset, tuple(by_kind))
        for kind in by_kind:
            ends[kind] = offset + ctypes.sizeof(stored)
    return fields
