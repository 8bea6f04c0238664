"""The fields that an algorithm declares for its state and messages."""

import dataclasses
from types import FunctionType
from typing import Any, ClassVar, NamedTuple, get_origin

from lollipy.api.hints import hints_of
from lollipy.api.source_locations import place_of
from lollipy.errors import PluginError

_NONE = dataclasses.MISSING


class Field(NamedTuple):
    hint: Any
    default: Any


def fields_of(declaration: type | None) -> dict[str, Field]:
    if declaration is None:
        return {}
    hints = hints_of(declaration)
    for name in vars(declaration):
        value = getattr(declaration, name, None)
        if not (name.startswith("_") or name in hints or callable(value) or isinstance(value, property)):
            raise PluginError(f"{place_of(declaration)}: give the field a type, as in `{name}: float = 0.0`")
    return {
        name: Field(hint, _default(declaration, name))
        for name, hint in hints.items()
        if get_origin(hint) is not ClassVar
    }


def methods_of(declaration: type | None) -> dict[str, Any]:
    members = (pair for cls in reversed(getattr(declaration, "__mro__", ())) for pair in vars(cls).items())
    return {
        name: value
        for name, value in members
        if not name.startswith("__") and isinstance(value, FunctionType | property)
    }


def _default(declaration: type, name: str) -> Any:
    default = getattr(declaration, name, getattr(declaration, "__dataclass_fields__", {}).get(name, _NONE))
    if not isinstance(default, dataclasses.Field):
        return default
    return default.default if default.default_factory is _NONE else default.default_factory()
