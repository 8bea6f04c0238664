"""Catches a misspelt handler or setting, which Python would take for a new attribute and never use."""

import difflib
from collections.abc import Collection, Iterable
from types import FunctionType

from lollipy.api.algorithm import Algorithm, Message
from lollipy.api.parameters import Parameter
from lollipy.api.places import place_of
from lollipy.api.reach import is_subclass, names_in
from lollipy.errors import PluginError

_STATES = ("VertexState", "OutEdgeState", "InEdgeState")
_LIKE_A_HANDLER, _LIKE_A_SETTING = 0.6, 0.85


def check_spelling(
    algorithm: type[Algorithm], handlers: Collection[str], reached: Iterable[FunctionType]
) -> None:
    """Refuse a name that is close to one that the engine reads, unless the algorithm itself uses it."""
    known = {*handlers, *_STATES, "name", *(name for name in vars(Algorithm) if not name.startswith("_"))}
    owners = [cls for cls in algorithm.__mro__ if cls not in Algorithm.__mro__]
    members = [
        (cls, name, getattr(value, "__func__", value)) for cls in owners for name, value in vars(cls).items()
    ]
    functions = [*reached, *(value for *_, value in members if isinstance(value, FunctionType))]
    used = {name for function in functions for name in names_in(function.__code__)}
    for owner, name, value in members:
        if name in known or name in used or name.startswith("_"):
            continue
        if isinstance(value, Parameter) or is_subclass(value, Message):
            continue
        is_method = isinstance(value, FunctionType)
        if is_method and name.startswith("on"):
            nearest = difflib.get_close_matches(name, handlers, 1, _LIKE_A_HANDLER)
        else:
            nearest = difflib.get_close_matches(name, known, 1, _LIKE_A_SETTING)
        if nearest:
            raise PluginError(
                f"{place_of(value if is_method else owner)}: nothing uses {name!r}. "
                f"Did you mean {nearest[0]!r}?"
            )
