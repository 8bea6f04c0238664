"""Finds an algorithm's handlers, under either spelling, and checks how they are declared."""

from types import FunctionType
from typing import Any

from lollipy.api.algorithm import Algorithm, Message
from lollipy.api.compatibility import camel_case, misfit, own_names
from lollipy.api.dependencies import is_subclass
from lollipy.api.source_locations import place_of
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
    "on_member_changed",
    "message_for_edge",
    "message_for_in_edge",
    "message_matters",
)


SPELLINGS = {spelling: name for name in HANDLERS for spelling in (name, camel_case(name))}


def handlers_of(algorithm: type[Algorithm]) -> dict[str, FunctionType]:
    found, own = {}, own_names(algorithm)
    for cls in reversed(algorithm.__mro__):
        for spelling, function in vars(cls).items():
            if spelling in own and cls is not Algorithm:
                continue
            if spelling in SPELLINGS:
                _check_signature(function, SPELLINGS[spelling], cls)
                found[SPELLINGS[spelling]] = function
            elif spelling in ("finish", "reference", "verify") and isinstance(function, FunctionType):
                _check_signature(function, spelling, cls)
    return found


def finishing_step(algorithm: type[Algorithm]) -> str | None:
    """The method that makes the columns that users see. A subclass's own comes before an inherited one."""
    own = own_names(algorithm)
    owners = (cls for cls in algorithm.__mro__ if cls is not Algorithm)
    defined = (name for cls in owners for name in ("finish_rows", "finish") if name in vars(cls))
    return next((name for name in defined if name not in own), None)


def _check_signature(function: Any, name: str, owner: type) -> None:
    if owner is not Algorithm and (fault := misfit(function, name, owner)):
        raise PluginError(fault)


def check_message_lists(algorithm: type[Algorithm]) -> None:
    for name in ("messages", "keep_lowest"):
        listed = getattr(algorithm, name)
        if not (isinstance(listed, tuple | list) and all(is_subclass(one, Message) for one in listed)):
            raise PluginError(f"{place_of(algorithm)}: {name} is a tuple of message classes, as in (Offer,)")
