"""Finds an algorithm's handlers, under either spelling, and checks how they are declared."""

import inspect
from types import FunctionType
from typing import Any

from lollipy.api.algorithm import Algorithm, Message
from lollipy.api.places import place_of
from lollipy.api.reach import is_subclass
from lollipy.errors import PluginError

HANDLERS = (
    "on_vertex_changed",
    "on_edge_changed",
    "on_in_edge_changed",
    "on_copy_changed",
    "on_in_copy_changed",
    "on_message_received",
    "on_quiet",
    "priority",
    "message_for_edge",
    "message_for_in_edge",
    "message_matters",
)


def _camel_case(name: str) -> str:
    first, *rest = name.split("_")
    return first + "".join(map(str.title, rest))


SPELLINGS = {spelling: name for name in HANDLERS for spelling in (name, _camel_case(name))}


def handlers_of(algorithm: type[Algorithm]) -> dict[str, FunctionType]:
    found = {}
    for cls in reversed(algorithm.__mro__):
        for spelling, function in vars(cls).items():
            if spelling in SPELLINGS:
                _check_signature(function, SPELLINGS[spelling], cls)
                found[SPELLINGS[spelling]] = function
            elif spelling in ("finish", "reference", "verify") and isinstance(function, FunctionType):
                _check_signature(function, spelling, cls)
    return found


def _check_signature(function: Any, name: str, owner: type) -> None:
    expected = list(inspect.signature(getattr(Algorithm, name)).parameters)
    if not isinstance(function, FunctionType):
        raise PluginError(
            f"{place_of(owner)}: {name} must be a plain method: def {name}({', '.join(expected)})"
        )
    if function.__code__.co_flags & (inspect.CO_GENERATOR | inspect.CO_COROUTINE):
        raise PluginError(f"{place_of(function)}: {name} would never run, because it yields or is async")
    try:
        inspect.signature(function).bind(*expected)
    except TypeError:
        raise PluginError(
            f"{place_of(function)}: write it as def {function.__name__}({', '.join(expected)})"
        ) from None


def check_message_lists(algorithm: type[Algorithm]) -> None:
    for name in ("messages", "keep_lowest"):
        listed = getattr(algorithm, name)
        if not (isinstance(listed, tuple | list) and all(is_subclass(one, Message) for one in listed)):
            raise PluginError(f"{place_of(algorithm)}: {name} is a tuple of message classes, as in (Offer,)")
